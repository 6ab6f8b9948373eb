//! `pdsr settle`: prices a day that is over, from its meter.

use std::path::PathBuf;

use super::output::{Output, money, note, table};
use super::table_options::TableOptions;
use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::counted;
use crate::formats::files::name_of;
use crate::formats::messages::SettlementMessage;
use crate::formats::meter::{self, Meter};
use crate::formats::schedule_files::{Planned, read_planned};
use crate::formats::series_table::SeriesReader;
use crate::operation::Commitments;
use crate::operation::settlement::{Settlement, settle};

/// Price a day from the meter, with real imbalance prices if there are any
#[derive(clap::Args)]
#[command(after_help = "\
Together the tables need time, exchange_mw (positive imports) and the site's price series. They may have
imbalance_price, or imbalance_buy_price and imbalance_sell_price; and trade_mw, if the market cleared another trade.

Examples:
  pdsr settle site.toml schedule.json meter.csv
  pdsr settle site.toml schedule.json meter.csv prices.csv --column price=Belgium --unit exchange_mw=kWh")]
pub struct Arguments {
    /// The site file
    site: PathBuf,
    /// The schedule: a table like schedule.csv, or JSON with `storage` and `steps`
    schedule: PathBuf,
    /// One or more tables that cover the schedule's day
    #[arg(required = true)]
    meter: Vec<PathBuf>,
    #[command(flatten)]
    tables: TableOptions,
}

pub fn run(arguments: Arguments, output: Output) -> Result<()> {
    let site = arguments.tables.applied_to(Site::read(&arguments.site)?)?;
    let planned = read_planned(&arguments.schedule, Some(&site))?;
    let mut commitments = commitments_of(&site, planned).map_err(|error| error.at(name_of(&arguments.schedule)))?;
    let series = meter::series(commitments.dispatch.model());
    let declared = arguments.tables.resolve(&series, &arguments.meter)?;
    let contents =
        SeriesReader { site: &site, wanted: &series, declared: &declared, heeds_gate: false }.read(&arguments.meter)?;
    declared.check_filters_were_used()?;
    note(&contents.summary());
    let meter = Meter::of(&site, commitments.dispatch.day(), &series, &contents)?;
    meter.notes.iter().for_each(|sentence| note(sentence));
    if let Some(trades_mw) = &meter.trades_mw {
        commitments.set_trades(trades_mw);
    }
    let message = SettlementMessage::new(&site, commitments.dispatch.day().date(), settle(&commitments, &meter.steps));
    output.result(&message, || render(&message))
}

/// A daemon's schedule may have been planned under a capacity price that the site file does not have.
fn commitments_of(site: &Site, Planned { decision, conditions }: Planned) -> Result<Commitments> {
    let start = decision.steps.iter().map(|step| step.start).min();
    let start = start.ok_or_else(|| bad_input!("steps is empty; give one for each step of the day"))?;
    let day = site.calendar().day(site.calendar().date_of(start))?;
    let site = match conditions {
        Some(conditions) => &site.with(|settings| settings.condition = conditions)?,
        None => site,
    };
    Commitments::new(site, &day, &decision)
}

fn render(SettlementMessage { site, day, currency, settlement }: &SettlementMessage) -> String {
    let &Settlement { shortfall_mwh, surplus_mwh, step_count, outside_rule_step_count, .. } = settlement;
    let row = |name: &str, real: f64, by_rule: f64| [name.into(), money(real), money(by_rule)];
    let rows = [
        row("Trade", settlement.trade_cost, settlement.trade_cost),
        row("Storage", settlement.capacity_cost, settlement.capacity_cost),
        row("Imbalance", settlement.imbalance_cost, settlement.imbalance_cost_by_rule),
        row("Total", settlement.total_cost, settlement.total_cost_by_rule),
    ];
    let (costs, remark) = if settlement.real_price_step_count == 0 {
        let remark = "With no real imbalance prices, it is priced by the site's premium and discount.".into();
        (table(["", ">"], rows.map(|[name, _, by_rule]| [name, by_rule])), remark)
    } else {
        let steps = counted(step_count, "step");
        let remark = format!(
            "In {outside_rule_step_count} of {steps}, a real price lay outside the site's premium and discount."
        );
        (table(["", ">at real imbalance prices", ">by the site's rule"], rows), remark)
    };
    format!(
        "{site}, {day}, in {currency}\n{costs}\nThe imbalance was {shortfall_mwh:.3} MWh short and {surplus_mwh:.3} MWh \
         over. {remark}\nPenalties for shedding and curtailing, and wear, do not show on a meter.\n"
    )
}
