//! A day's scenarios as a table: `scenario`, an optional `weight`, `time`, and a column per series.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::num::NonZeroU64;
use std::path::Path;

use super::files::{MEGABYTE, name_of};
use super::inert::{as_typed, inert};
use super::instants::{self, RepeatedHour, Written};
use super::numbers::Notation;
use super::row_limits::read_table;
use super::table::{self, Row, Table};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::scenario::{MAX_SCENARIOS, Profile, Scenario, ScenarioSet, check_id, check_weight};
use crate::domain::series::Series;
use crate::domain::settings::DateOrder;
use crate::domain::site::Site;
use crate::domain::text::{likely_meant, listed, quoted};

pub const MAX_FILE_BYTES: u64 = 512 * MEGABYTE;
const NAMES_FOR_WEIGHT: [&str; 3] = ["weight", "probability", "prob"];

impl ScenarioSet {
    /// Reads a CSV file, or standard input for `-`, and checks it against the site.
    ///
    /// # Errors
    /// Names the line, scenario, series and step of the first thing that is wrong.
    pub fn read(site: &Site, path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        parse(site, &read_table(path, MAX_FILE_BYTES)?).map_err(|error| error.at(name_of(path)))
    }
}

pub fn parse(site: &Site, text: &str) -> Result<ScenarioSet> {
    let table = Table::find(text, "scenario")?;
    let mut reader = Reader::new(site, &table)?;
    table.for_each_row(|row| reader.read_row(row))?;
    reader.finish()
}

struct Columns {
    id: usize,
    time: usize,
    weight: Option<usize>,
    /// In the order of the site's series.
    series: Vec<usize>,
}

impl Columns {
    fn find(site: &Site, table: &Table<'_>) -> Result<Self> {
        let columns = Self {
            series: site.series().iter().map(|series| column_of(series, table)).collect::<Result<_>>()?,
            id: table.required_column("scenario")?,
            time: table.required_column("time")?,
            weight: table.column("weight")?,
        };
        columns.check_unused(table)?;
        Ok(columns)
    }

    fn with_numbers(&self) -> Vec<usize> {
        self.series.iter().copied().chain(self.weight).collect()
    }

    fn is_used(&self, column: usize) -> bool {
        column == self.id || column == self.time || self.weight == Some(column) || self.series.contains(&column)
    }

    fn check_unused(&self, table: &Table<'_>) -> Result<()> {
        let header = table.header();
        let unused = (0..header.len()).filter(|&column| !self.is_used(column)).map(|column| header[column].as_str());
        let unused: Vec<&str> = unused.filter(|name| !name.is_empty()).collect();
        // Passing over a column of weights would change the result without a word.
        if self.weight.is_none()
            && let Some(name) = unused.iter().find(|name| likely_meant(name, NAMES_FOR_WEIGHT).is_some())
        {
            return Err(bad_input!(
                "line {}: if column {} holds weights, call it \"weight\"; if not, remove it",
                table.header_line(),
                quoted(name)
            ));
        }
        if !unused.is_empty() {
            tracing::warn!("the site has no use for these columns: {}", listed(unused.iter().map(|name| quoted(name))));
        }
        Ok(())
    }
}

/// Under its own name, or else that of its first substitute that is there.
fn column_of(series: &Series, table: &Table<'_>) -> Result<usize> {
    for name in series.names() {
        if let Some(column) = table.column(name)? {
            return Ok(column);
        }
    }
    table.required_column(&series.name).map_err(|error| match &series.substitutes[..] {
        [] => error,
        others => bad_input!("{error}. A column {} would do as well", others.join(" or ")),
    })
}

/// Gathers rows, in any order, into scenarios.
struct Reader<'a> {
    site: &'a Site,
    columns: Columns,
    notation: Notation,
    date_order: Option<DateOrder>,
    /// By cell. Every scenario repeats the same times, which are slow to read.
    known_times: HashMap<String, Written>,
    /// That of the first row.
    day: Option<DeliveryDay>,
    /// By id.
    drafts: BTreeMap<String, Draft>,
}

impl<'a> Reader<'a> {
    fn new(site: &'a Site, table: &Table<'_>) -> Result<Self> {
        let declared = site.service().files;
        let columns = Columns::find(site, table)?;
        Ok(Self {
            site,
            notation: table.notation(&columns.with_numbers(), declared.decimal_mark)?,
            date_order: table.date_order(columns.time, declared.date_order)?,
            columns,
            known_times: HashMap::new(),
            day: None,
            drafts: BTreeMap::new(),
        })
    }

    fn read_row(&mut self, row: &Row<'_>) -> Result<()> {
        let id = as_typed(row.cell(self.columns.id));
        let time = row.cell(self.columns.time);
        if time.is_empty() {
            return Err(bad_input!("the time is empty; give each row its step's start, and remove notes and totals"));
        }
        check_id(id)?;
        self.read_step(row, id, time).map_err(|error| error.at(format_args!("scenario {}", quoted(id))))
    }

    fn read_step(&mut self, row: &Row<'_>, id: &str, time: &str) -> Result<()> {
        let calendar = self.site.calendar();
        let written = self.read_time(time)?;
        let day = match &mut self.day {
            Some(day) => day,
            unknown => unknown.insert(calendar.day(written.date(&calendar.zone))?),
        };
        let is_full = self.drafts.len() == MAX_SCENARIOS;
        let draft = match self.drafts.get_mut(id) {
            Some(draft) => draft,
            None if is_full => {
                return Err(bad_input!("there are more than {MAX_SCENARIOS} scenarios, which is the limit"));
            }
            None => self.drafts.entry(id.into()).or_insert(Draft::new(day.step_count(), self.columns.series.len())),
        };
        let step = draft.repeated_hour.resolve(written).and_then(|instant| day.step_at(instant));
        let step = step.ok_or_else(|| no_such_step(day, time))?;
        draft.record_line(day, step, row.line)?;
        for (index, (series, &column)) in self.site.series().iter().zip(&self.columns.series).enumerate() {
            let cell = row.cell(column);
            if !cell.is_empty() {
                let value = self.notation.read(cell).and_then(|value| series.quantity.accept(value));
                draft.set_value(index, step, value.map_err(|error| error.at(series.place(day, step)))?);
            }
        }
        if let Some(cell) = self.columns.weight.map(|column| row.cell(column)).filter(|cell| !cell.is_empty()) {
            draft.set_weight(self.notation.read(cell).map_err(|error| error.at("weight"))?)?;
        }
        Ok(())
    }

    fn read_time(&mut self, cell: &str) -> Result<Written> {
        if let Some(&written) = self.known_times.get(cell) {
            return Ok(written);
        }
        let written = instants::read(cell, &self.site.calendar().zone, self.date_order)?;
        self.known_times.insert(cell.into(), written);
        Ok(written)
    }

    fn finish(self) -> Result<ScenarioSet> {
        let day = self.day.ok_or_else(|| bad_input!("there are no rows below the header"))?;
        let is_weighted = self.drafts.values().any(|draft| draft.weight.is_some());
        let scenarios = self.drafts.into_iter().map(|(id, draft)| draft.finish(self.site, &day, &id, is_weighted));
        let scenarios = scenarios.collect::<Result<_>>()?;
        ScenarioSet::new(self.site, day, scenarios)
    }
}

fn no_such_step(day: &DeliveryDay, time: &str) -> Error {
    let step_count = day.step_count();
    bad_input!(
        "no step of {} starts at {}: this day has {step_count} steps, from {} to {}, and one file is one delivery day \
         in the site's zone",
        day.date(),
        quoted(time),
        day.clock_label(0),
        day.clock_label(step_count - 1)
    )
}

/// A scenario as far as it has been read.
struct Draft {
    weight: Option<f64>,
    repeated_hour: RepeatedHour,
    /// By step, the line of its row.
    lines: Vec<Option<NonZeroU64>>,
    /// By series, then step; NaN where there is no value.
    values: Vec<f64>,
}

impl Draft {
    fn new(step_count: usize, series_count: usize) -> Self {
        Self {
            weight: None,
            repeated_hour: RepeatedHour::default(),
            lines: vec![None; step_count],
            values: vec![f64::NAN; step_count * series_count],
        }
    }

    fn step_count(&self) -> usize {
        self.lines.len()
    }

    fn record_line(&mut self, day: &DeliveryDay, step: usize, line: u64) -> Result<()> {
        if let Some(earlier) = self.lines[step] {
            return Err(bad_input!(
                "{} is already on line {earlier}; this day has {} steps, so keep one row for each",
                day.step_label(step),
                day.step_count()
            ));
        }
        self.lines[step] = NonZeroU64::new(line);
        Ok(())
    }

    fn set_value(&mut self, series: usize, step: usize, value: f64) {
        let place = series * self.step_count() + step;
        self.values[place] = value;
    }

    fn set_weight(&mut self, weight: f64) -> Result<()> {
        check_weight(weight)?;
        match self.weight.replace(weight) {
            Some(earlier) if earlier != weight => {
                Err(bad_input!("the weight is {weight} here but {earlier} on an earlier line; give it one weight"))
            }
            _ => Ok(()),
        }
    }

    /// For a message. A step without a row is placed by the nearest row before it, or else after it.
    fn place(&self, id: &str, step: usize) -> String {
        let line = self.lines[..=step].iter().rev().chain(&self.lines[step..]).flatten().next();
        format!("line {}: scenario {}", line.map_or(0, |line| line.get()), quoted(id))
    }

    fn finish(self, site: &Site, day: &DeliveryDay, id: &str, is_weighted: bool) -> Result<Scenario> {
        self.repeated_hour.check_order().map_err(|error| error.at(self.place(id, 0)))?;
        let step_count = self.step_count();
        let mut given = Vec::new();
        for (series, values) in site.series().iter().zip(self.values.chunks(step_count)) {
            let present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
            if let Some(step) = first_gap(values, day.steps_per_hour()) {
                return Err(bad_input!(
                    "{}: {} has no {}: the series has {} values, but this day has {step_count} steps; give one value \
                     per step, or one at the start of each hour",
                    self.place(id, step),
                    series.place(day, step),
                    if self.lines[step].is_none() { "row" } else { "value" },
                    present.len()
                ));
            }
            given.push(present);
        }
        if is_weighted && self.weight.is_none() {
            return Err(bad_input!("{}: the weight is empty; give every scenario one, or none", self.place(id, 0)));
        }
        Scenario::new(id, self.weight.unwrap_or(1.0), Profile::new(site, day, &given)?)
    }
}

/// The first step without a value. None if there is a value at the start of each hour and nowhere else.
fn first_gap(values: &[f64], steps_per_hour: usize) -> Option<usize> {
    let is_hourly = values.iter().enumerate().all(|(step, value)| value.is_nan() != (step % steps_per_hour == 0));
    if is_hourly { None } else { values.iter().position(|value| value.is_nan()) }
}

pub fn to_bytes(set: &ScenarioSet) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(set, &mut bytes).map_err(|error| failed!("cannot write the scenarios: {error}"))?;
    Ok(bytes)
}

pub fn write(set: &ScenarioSet, out: impl Write) -> io::Result<()> {
    let series = set.site().series();
    let day = set.day();
    let names = ["scenario", "weight", "time"].into_iter().chain(series.iter().map(|series| series.name.as_str()));
    let times: Vec<String> =
        (0..day.step_count()).map(|step| set.site().calendar().local(day.step_start(step))).collect();
    let row = |scenario: &Scenario, step: usize| {
        let labels = [inert(scenario.id()), scenario.weight().to_string(), times[step].clone()];
        let values = (0..series.len()).map(|index| scenario.profile().series(index)[step].to_string());
        labels.into_iter().chain(values).collect()
    };
    let rows = set.scenarios().iter().flat_map(|scenario| (0..day.step_count()).map(move |step| row(scenario, step)));
    table::write(names.map(inert).collect(), rows, out)
}
