use std::path::PathBuf;

use jiff::civil::Date;
use serde::Serialize;

use super::output::{Output, money, note, table};
use super::progress::Progress;
use crate::daemon::store::Store;
use crate::domain::decision::DayAhead;
use crate::domain::error::{Result, bad_input, failed};
use crate::formats::inputs_folder::{self, GRID_FILE, SCENARIOS_FILE, SITE_FILE};
use crate::formats::{schedule_document, schedule_files};
use crate::operation::Appraisal;
use crate::planner::{DayPlanner, Options};
use crate::{Schedule, Site};

/// Smaller differences are rounding: in MW or MWh, and in currency.
const SAME_AMOUNT: f64 = 1e-6;
const SAME_COST: f64 = 0.005;

/// Recompute a stored schedule from its stored site and scenarios, and report any difference
#[derive(clap::Args)]
#[command(after_help = "\
Exits with 1 if the result differs. It can be run beside the daemon.

Examples:
  pdsr replay site.toml 2027-01-19
  pdsr replay site.toml 2027-01-19 --revision 2 --export audit")]
pub struct Arguments {
    /// The site file, which says where the store is
    site: PathBuf,
    /// The delivery day, as YYYY-MM-DD
    day: Date,
    /// [default: the day's last]
    #[arg(long)]
    revision: Option<u32>,
    /// Write the site, grid, scenarios and schedule as they were into this folder, ready for `plan`
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
}

#[derive(Serialize)]
struct Document<'a> {
    day: Date,
    revision: u32,
    identical: bool,
    expected_cost: f64,
    differences: &'a [Difference],
}

#[derive(Serialize)]
struct Difference {
    field: String,
    stored: serde_json::Value,
    replayed: serde_json::Value,
}

/// A number of a schedule, and how far a replay's may be from it.
struct Figure {
    field: String,
    value: f64,
    tolerance: f64,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = Site::read(&arguments.site)?;
    let day = arguments.day;
    let dir = &site.service().store.dir;
    let revision = Store::open_to_read(dir).and_then(|store| store.revision(day, arguments.revision));
    let revision = revision.map_err(|fault| fault.explain(dir))?.ok_or_else(|| {
        let which = arguments.revision.map_or("schedule".into(), |number| format!("revision {number}"));
        bad_input!("the store {} has no {which} for {day}; its outbox folder shows those it has", dir.display())
    })?;
    let stored = &*revision.schedule;
    let scenarios = &revision.scenarios;
    if let Some(folder) = &arguments.export {
        inputs_folder::write(scenarios, folder)?;
        schedule_files::write(
            folder,
            "schedule",
            scenarios.site().calendar(),
            stored,
            schedule_document::Document::of(&site, stored),
        )?;
        note(&format!("Wrote {SITE_FILE}, {GRID_FILE}, {SCENARIOS_FILE} and the schedule into {}", folder.display()));
    }
    let options = Options { retrace: Some(stored.clone()), ..Options::default() };
    let mut replayed = DayPlanner::default().plan(scenarios, &options, &Progress::new())?;
    if stored.operated_cost.is_some()
        && let Some(appraisal) = Appraisal::of(&replayed, scenarios, &options.budget)?
    {
        replayed = appraisal.added_to(&replayed);
    }
    let differences = &differences(stored, &replayed);
    let identical = differences.is_empty();
    let document =
        Document { day, revision: stored.revision, identical, expected_cost: replayed.expected_cost, differences };
    output.result(&document, || render(stored, differences))?;
    if identical { Ok(()) } else { Err(failed!("the replay differs from the stored schedule")) }
}

fn differences(stored: &Schedule, replayed: &Schedule) -> Vec<Difference> {
    let mut differences = Vec::new();
    let mut compare_text = |field: &str, text_of: &dyn Fn(&Schedule) -> String| {
        if text_of(stored) != text_of(replayed) {
            let field = field.into();
            differences.push(Difference { field, stored: text_of(stored).into(), replayed: text_of(replayed).into() });
        }
    };
    compare_text("inputs_digest", &|schedule| schedule.inputs_digest.clone());
    compare_text("representatives", &|schedule| {
        let representatives = schedule.reduction.representatives.iter();
        representatives.map(|representative| representative.id.as_str()).collect::<Vec<_>>().join(", ")
    });
    compare_text("flags", &|schedule| {
        // A store may hold revisions that leave a scenario out without flagging it.
        let flags = schedule.flags.iter().filter(|flag| stored.unservable_probability > 0.0 || !flag.is_unservable());
        flags.map(|flag| flag.id.as_str()).collect::<Vec<_>>().join(", ")
    });
    for (was, is) in figures(stored).into_iter().zip(figures(replayed)) {
        if was.value.is_nan() || (was.value - is.value).abs() > was.tolerance {
            differences.push(Difference { field: was.field, stored: was.value.into(), replayed: is.value.into() });
        }
    }
    differences
}

fn figures(schedule: &Schedule) -> Vec<Figure> {
    let cost = |field: &str, value: f64| Figure { field: field.into(), value, tolerance: SAME_COST };
    let amount = |field: String, value: f64| Figure { field, value, tolerance: SAME_AMOUNT };
    let mut figures = vec![
        cost("expected_cost", schedule.expected_cost),
        cost("lower_bound", schedule.lower_bound),
        cost("risk.cvar", schedule.risk.cvar),
        cost("reduction.expected_cost", schedule.reduction.expected_cost),
    ];
    match schedule.decision.typed() {
        DayAhead::Dispatch(decision) => {
            for unit in decision.storage {
                figures.push(amount(format!("capacity_mwh of {}", unit.name), unit.capacity_mwh));
            }
            for step in decision.steps {
                figures.push(amount(format!("trade_mw at {}", step.start), step.trade_mw));
            }
        }
        DayAhead::Commitment(decision) => {
            for step in decision.steps {
                for (name, state) in step.generators {
                    figures.push(amount(format!("{name} on at {}", step.start), state.on.into()));
                    figures.push(amount(format!("{name} output_mw at {}", step.start), state.output_mw));
                }
            }
        }
    }
    figures.extend(schedule.operated_cost.map(|operated| cost("operated_cost", operated)));
    figures
}

fn render(stored: &Schedule, differences: &[Difference]) -> String {
    let title = format!("{}, revision {} ({})", stored.day, stored.revision, stored.status.name());
    if differences.is_empty() {
        return format!(
            "{title}: the replay gives the same schedule, at {} {}.\n",
            money(stored.expected_cost),
            stored.currency
        );
    }
    let rows = differences
        .iter()
        .map(|Difference { field, stored, replayed }| [field.clone(), stored.to_string(), replayed.to_string()]);
    format!("{title}: the replay differs.\n{}", table(["field", ">stored", ">replayed"], rows))
}
