//! A schedule from a table in the form of `schedule.csv`, also as a spreadsheet saves that again.

use std::collections::BTreeMap;

use super::cells::Sheet;
use super::inert::as_typed;
use super::meaning::{self, Track};
use super::notation::numbers::Notation;
use super::notation::words::normalised;
use super::table::{Row, Table};
use crate::domain::decision::{Decision, Procurement, Step, UnitState};
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;
use crate::domain::text::quoted;

pub const CAPACITY_SUFFIX: &str = "_capacity_mwh";
pub const ON_SUFFIX: &str = "_on";
pub const OUTPUT_SUFFIX: &str = "_output_mw";

struct Columns {
    trade: Option<Trade>,
    capacities: Vec<Named>,
    generators: Vec<Generator>,
}

#[derive(Clone, Copy)]
enum Trade {
    ByDirection { buy: usize, sell: usize },
    Net(usize),
}

struct Named {
    name: String,
    column: usize,
}

struct Generator {
    output: Named,
    on: usize,
}

/// Without a site, each time must state its zone, as `start_utc` does.
pub fn parse(sheet: &Sheet, site: Option<&Site>) -> Result<Decision> {
    let table = Table::over_time(sheet)?;
    let columns = Columns::find(&table)?;
    let mut times = meaning::times_of(&table, site)?;
    let cells = Cells {
        header: table.header(),
        notation: table.notation(&columns.all(), site.and_then(|site| site.service().files.decimal_mark))?,
    };
    let mut capacities: Vec<Option<f64>> = vec![None; columns.capacities.len()];
    let mut steps = Vec::new();
    table.for_each_row(|row| {
        if columns.all().iter().all(|&column| row.cell(column).is_empty()) {
            return Ok(());
        }
        let when = times.read(row, Track::default())?;
        let start = when.ok_or_else(|| times.skipped(row))?.start;
        let trade_mw = columns.trade.map(|trade| cells.trade_mw(row, trade)).transpose()?;
        let state = |unit: &Generator| Ok((unit.output.name.clone(), cells.state(row, unit)?));
        steps.push(Step {
            start,
            trade_mw,
            generators: columns.generators.iter().map(state).collect::<Result<BTreeMap<_, _>>>()?,
        });
        for (held, Named { name, column }) in
            capacities.iter_mut().zip(&columns.capacities).filter(|(_, named)| !row.cell(named.column).is_empty())
        {
            let capacity_mwh = cells.number(row, *column)?;
            if let Some(above) = held.replace(capacity_mwh).filter(|&above| above != capacity_mwh) {
                return Err(bad_input!(
                    "storage {} has {capacity_mwh} MWh here but {above} above; give one capacity for the day",
                    quoted(name)
                ));
            }
        }
        Ok(())
    })?;
    times.finish()?;
    steps.sort_by_key(|step| step.start);
    let procure = |(Named { name, .. }, capacity): (Named, Option<f64>)| {
        Some(Procurement { name, capacity_mwh: capacity?, owned: false })
    };
    Ok(Decision {
        storage: columns.capacities.into_iter().zip(capacities).filter_map(procure).collect(),
        steps,
        margins: Vec::new(),
    })
}

impl Columns {
    fn find(table: &Table<'_>) -> Result<Self> {
        let ending_in = |suffix: &str| -> Vec<Named> {
            let named = |(column, heading): (usize, &String)| {
                let heading = as_typed(heading);
                let (name, end) = heading.split_at_checked(heading.len().checked_sub(suffix.len())?)?;
                (normalised(end) == suffix).then(|| Named { name: name.into(), column })
            };
            table.header().iter().enumerate().filter_map(named).collect()
        };
        let generator = |output: Named| {
            Ok(Generator { on: table.required_column(&format!("{}{ON_SUFFIX}", output.name))?, output })
        };
        let generators: Vec<Generator> = ending_in(OUTPUT_SUFFIX).into_iter().map(generator).collect::<Result<_>>()?;
        let trade = match (table.column("trade_mw")?, table.column("buy_mw")?) {
            (Some(_), Some(_)) => {
                return Err(bad_input!("it has both trade_mw and buy_mw; keep the first, or buy_mw and sell_mw"));
            }
            (Some(net), None) => Some(Trade::Net(net)),
            (None, None) if !generators.is_empty() => None,
            (None, _) => Some(Trade::ByDirection {
                buy: table.required_column("buy_mw")?,
                sell: table.required_column("sell_mw")?,
            }),
        };
        Ok(Self { trade, capacities: ending_in(CAPACITY_SUFFIX), generators })
    }

    fn all(&self) -> Vec<usize> {
        let trade = match self.trade {
            Some(Trade::ByDirection { buy, sell }) => vec![buy, sell],
            Some(Trade::Net(net)) => vec![net],
            None => Vec::new(),
        };
        let named = self.capacities.iter().chain(self.generators.iter().map(|unit| &unit.output));
        named.map(|named| named.column).chain(trade).collect()
    }
}

struct Cells<'a> {
    header: &'a [String],
    notation: Notation,
}

impl Cells<'_> {
    fn number(&self, row: &Row<'_>, column: usize) -> Result<f64> {
        self.notation.read(row.cell(column)).map_err(|error| error.at(quoted(&self.header[column])))
    }

    fn trade_mw(&self, row: &Row<'_>, trade: Trade) -> Result<f64> {
        let amount = |column: usize| match self.number(row, column)? {
            mw if mw < 0.0 => {
                Err(bad_input!("{} is {mw}; give each direction as a positive number", quoted(&self.header[column])))
            }
            mw => Ok(mw),
        };
        match trade {
            Trade::ByDirection { buy, sell } => Ok(amount(buy)? - amount(sell)?),
            Trade::Net(net) => self.number(row, net),
        }
    }

    fn state(&self, row: &Row<'_>, unit: &Generator) -> Result<UnitState> {
        let on = match row.cell(unit.on).to_lowercase().as_str() {
            "1" | "true" => true,
            "0" | "false" => false,
            other => return Err(bad_input!("{} is {}; give 1 or 0", quoted(&self.header[unit.on]), quoted(other))),
        };
        Ok(UnitState { on, output_mw: self.number(row, unit.output.column)? })
    }
}
