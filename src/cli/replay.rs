use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::Serialize;

use super::output::{Output, money, note, table};
use super::progress::Progress;
use crate::daemon::store::Store;
use crate::domain::error::{Result, bad_input, failed};
use crate::formats::files::write_atomically;
use crate::formats::{scenarios_csv, schedule_files, site_file};
use crate::planner::{Options, Planner};
use crate::{ScenarioSet, Schedule, Site};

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
struct Difference {
    field: String,
    stored: serde_json::Value,
    replayed: serde_json::Value,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let (site, day) = (Site::read(&arguments.site)?, arguments.day);
    let dir = &site.settings().store.dir;
    let revision = Store::open_to_read(dir).and_then(|store| store.revision(day, arguments.revision));
    let revision = revision.map_err(|fault| fault.explain(dir))?.ok_or_else(|| {
        let which = arguments.revision.map_or("schedule".into(), |number| format!("revision {number}"));
        bad_input!("the store {} has no {which} for {day}; its outbox folder shows those it has", dir.display())
    })?;
    let (stored, scenarios) = (&*revision.schedule, &revision.scenarios);
    if let Some(folder) = &arguments.export {
        export(folder, scenarios, stored)?;
        note(&format!("Wrote site.toml, grid.json, scenarios.csv and the schedule into {}", folder.display()));
    }
    let previous = (stored.reduction.method == "previous-schedule").then(|| stored.reduction.decision.clone());
    let options = Options { previous, retrace: Some(stored.clone()), ..Options::default() };
    let replayed = Planner::default().plan(scenarios, &options, &Progress::new())?;
    let differences = differences(stored, &replayed);
    let document = serde_json::json!({
        "day": day,
        "revision": stored.revision,
        "identical": differences.is_empty(),
        "expected_cost": replayed.expected_cost,
        "differences": differences,
    });
    output.result(&document, || render(stored, &differences))?;
    if differences.is_empty() { Ok(()) } else { Err(failed!("the replay differs from the stored schedule")) }
}

fn export(folder: &Path, scenarios: &ScenarioSet, schedule: &Schedule) -> Result<()> {
    write_atomically(&folder.join("scenarios.csv"), &scenarios_csv::to_bytes(scenarios)?)?;
    site_file::export(scenarios.site(), folder)?;
    schedule_files::write(folder, "schedule", scenarios.site().calendar(), schedule).map(drop)
}

fn differences(stored: &Schedule, replayed: &Schedule) -> Vec<Difference> {
    let numbers = |schedule: &Schedule| {
        let costs = [
            ("expected_cost", schedule.expected_cost),
            ("lower_bound", schedule.lower_bound),
            ("risk.cvar", schedule.risk.cvar),
            ("reduction.expected_cost", schedule.reduction.expected_cost),
        ];
        let capacities = schedule
            .decision
            .storage
            .iter()
            .map(|it| (format!("capacity_mwh of {}", it.name), it.capacity_mwh, SAME_AMOUNT));
        let trades = schedule.decision.steps.iter().flat_map(|step| {
            let units = step.generators.iter().flat_map(|(name, it)| {
                [(format!("{name} on"), it.on.into()), (format!("{name} output_mw"), it.output_mw)]
            });
            let amounts = step.trade_mw.map(|mw| ("trade_mw".to_owned(), mw)).into_iter().chain(units);
            amounts.map(|(field, amount)| (format!("{field} at {}", step.start), amount, SAME_AMOUNT))
        });
        costs
            .map(|(field, cost)| (field.to_owned(), cost, SAME_COST))
            .into_iter()
            .chain(capacities)
            .chain(trades)
            .collect::<Vec<_>>()
    };
    let texts = |schedule: &Schedule| {
        let representatives: Vec<&str> = schedule.reduction.representatives.iter().map(|it| it.id.as_str()).collect();
        // A store may hold revisions that leave a scenario out without flagging it.
        let flags = schedule.flags.iter().filter(|flag| stored.unservable_probability > 0.0 || !flag.is_unservable());
        let flags: Vec<&str> = flags.map(|it| it.id.as_str()).collect();
        [
            ("inputs_digest", schedule.inputs_digest.clone()),
            ("representatives", representatives.join(", ")),
            ("flags", flags.join(", ")),
        ]
    };
    let texts = texts(stored).into_iter().zip(texts(replayed)).filter(|(was, is)| was != is);
    let numbers = numbers(stored).into_iter().zip(numbers(replayed));
    let numbers = numbers.filter(|(was, is)| was.1.is_nan() || (was.1 - is.1).abs() > was.2);
    (texts.map(|(was, is)| Difference { field: was.0.into(), stored: was.1.into(), replayed: is.1.into() }))
        .chain(numbers.map(|(was, is)| Difference { field: was.0, stored: was.1.into(), replayed: is.1.into() }))
        .collect()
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
    let rows = differences.iter().map(|it| [it.field.clone(), it.stored.to_string(), it.replayed.to_string()]);
    format!("{title}: the replay differs.\n{}", table(["field", ">stored", ">replayed"], rows))
}
