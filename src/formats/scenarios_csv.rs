//! A day's scenarios as a table: `scenario`, an optional `weight`, `time`, and a column per series.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::files::{MEGABYTE, name_of, read_table};
use super::instants::{self, Folds, Written};
use super::numbers::Notation;
use super::table::{self, Row, Table};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::scenario::{MAX_SCENARIOS, Profile, Scenario, ScenarioSet, check_id, check_weight};
use crate::domain::settings::DateOrder;
use crate::domain::site::Site;
use crate::domain::text::{likely_meant, listed, quoted};

pub const MAX_FILE_BYTES: u64 = 512 * MEGABYTE;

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

struct Columns {
    id: usize,
    time: usize,
    weight: Option<usize>,
    series: Vec<usize>,
}

/// A scenario as far as it has been read.
struct Draft {
    weight: Option<f64>,
    folds: Folds,
    /// By step; zero until its row is met.
    lines: Vec<u64>,
    /// By series, then step; NaN where there is no value.
    values: Vec<f64>,
}

struct Reader<'a> {
    site: &'a Site,
    columns: Columns,
    notation: Notation,
    order: Option<DateOrder>,
    times: HashMap<String, Written>,
    day: Option<DeliveryDay>,
    drafts: BTreeMap<String, Draft>,
}

pub fn parse(site: &Site, text: &str) -> Result<ScenarioSet> {
    let table = Table::find(text, "scenario")?;
    let columns = Columns::find(site, &table)?;
    let notation = table.notation(
        &columns.series.iter().copied().chain(columns.weight).collect::<Vec<_>>(),
        site.settings().files.decimal_mark,
    )?;
    let order = table.date_order(columns.time, site.settings().files.date_order)?;
    let mut reader =
        Reader { site, columns, notation, order, times: HashMap::new(), day: None, drafts: BTreeMap::new() };
    table.for_each_row(|row| reader.read(row))?;
    let day = reader.day.ok_or_else(|| bad_input!("there are no rows below the header"))?;
    let is_weighted = reader.drafts.values().any(|draft| draft.weight.is_some());
    let finish = |(id, draft): (String, Draft)| draft.finish(site, &day, &id, is_weighted);
    let scenarios = reader.drafts.into_iter().map(finish).collect::<Result<_>>()?;
    ScenarioSet::new(site, day, scenarios)
}

impl Columns {
    fn find(site: &Site, table: &Table<'_>) -> Result<Self> {
        let series = site.series().iter().map(|series| table.required_column(&series.name)).collect::<Result<_>>()?;
        let (id, time) = (table.required_column("scenario")?, table.required_column("time")?);
        let columns = Self { id, time, weight: table.column("weight")?, series };
        let is_used =
            |column| [id, time].contains(&column) || columns.weight == Some(column) || columns.series.contains(&column);
        let header = table.header().iter().enumerate();
        let unused: Vec<&String> =
            header.filter(|(at, name)| !is_used(*at) && !name.is_empty()).map(|it| it.1).collect();
        // Passing over a column of weights would change the result without a word.
        if let Some(name) = unused.iter().find(|name| likely_meant(name, ["weight", "probability", "prob"]).is_some())
            && columns.weight.is_none()
        {
            let line = table.header_line();
            return Err(bad_input!(
                "line {line}: if column {} holds weights, call it \"weight\"; if not, remove it",
                quoted(name)
            ));
        }
        if !unused.is_empty() {
            tracing::warn!("the site has no use for these columns: {}", listed(unused.iter().map(|name| quoted(name))));
        }
        Ok(columns)
    }
}

impl Reader<'_> {
    fn read(&mut self, row: &Row<'_>) -> Result<()> {
        let (id, time) = (table::as_typed(row.cell(self.columns.id)), row.cell(self.columns.time));
        if time.is_empty() {
            return Err(bad_input!("the time is empty; give each row its step's start, and remove notes and totals"));
        }
        check_id(id)?;
        self.read_step(row, id, time).map_err(|error| error.at(format_args!("scenario {}", quoted(id))))
    }

    fn read_step(&mut self, row: &Row<'_>, id: &str, time: &str) -> Result<()> {
        let calendar = self.site.calendar();
        let written = match self.times.get(time) {
            Some(written) => *written,
            None => *self.times.entry(time.into()).or_insert(instants::read(time, &calendar.zone, self.order)?),
        };
        let day = match &mut self.day {
            Some(day) => day,
            none => none.insert(calendar.day(written.date(&calendar.zone))?),
        };
        let step_count = day.step_count();
        if !self.drafts.contains_key(id) && self.drafts.len() == MAX_SCENARIOS {
            return Err(bad_input!("there are more than {MAX_SCENARIOS} scenarios, which is the limit"));
        }
        let draft = match self.drafts.get_mut(id) {
            Some(draft) => draft,
            None => self.drafts.entry(id.into()).or_insert(Draft {
                weight: None,
                folds: Folds::default(),
                lines: vec![0; step_count],
                values: vec![f64::NAN; step_count * self.columns.series.len()],
            }),
        };
        let step = draft.folds.place(written).and_then(|instant| day.step_at(instant)).ok_or_else(|| {
            bad_input!(
                "no step of {} starts at {}: this day has {step_count} steps, from {} to {}, and one file is one \
                 delivery day in the site's zone",
                day.date(),
                quoted(time),
                day.clock_label(0),
                day.clock_label(step_count - 1)
            )
        })?;
        if draft.lines[step] != 0 {
            let (label, line) = (day.step_label(step), draft.lines[step]);
            return Err(bad_input!(
                "{label} is already on line {line}; this day has {step_count} steps, so keep one row for each"
            ));
        }
        draft.lines[step] = row.line;
        for (index, (series, &column)) in self.site.series().iter().zip(&self.columns.series).enumerate() {
            if !row.cell(column).is_empty() {
                let value = self.notation.read(row.cell(column)).and_then(|value| series.quantity.accept(value));
                draft.values[index * step_count + step] = value.map_err(|error| error.at(series.place(day, step)))?;
            }
        }
        if let Some(cell) = self.columns.weight.map(|column| row.cell(column)).filter(|cell| !cell.is_empty()) {
            let weight = self.notation.read(cell).map_err(|error| error.at("weight"))?;
            check_weight(weight)?;
            if let Some(earlier) = draft.weight.replace(weight).filter(|earlier| *earlier != weight) {
                return Err(bad_input!(
                    "the weight is {weight} here but {earlier} on an earlier line; give it one weight"
                ));
            }
        }
        Ok(())
    }
}

impl Draft {
    fn finish(self, site: &Site, day: &DeliveryDay, id: &str, is_weighted: bool) -> Result<Scenario> {
        let (step_count, per_hour) = (day.step_count(), day.steps_per_hour());
        // A step without a row is placed by the nearest row before it.
        let place = |step: usize| {
            let line = self.lines[..=step].iter().rev().chain(&self.lines[step..]).find(|&&line| line != 0);
            format!("line {}: scenario {}", line.unwrap_or(&0), quoted(id))
        };
        self.folds.check().map_err(|error| error.at(place(0)))?;
        let mut given = Vec::new();
        for (series, values) in site.series().iter().zip(self.values.chunks(step_count)) {
            let present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
            let is_hourly = values.iter().enumerate().all(|(step, value)| value.is_nan() != (step % per_hour == 0));
            if let Some(step) = values.iter().position(|value| value.is_nan()).filter(|_| !is_hourly) {
                return Err(bad_input!(
                    "{}: {} has no {}: the series has {} values, but this day has {step_count} steps; give one value \
                     per step, or one at the start of each hour",
                    place(step),
                    series.place(day, step),
                    if self.lines[step] == 0 { "row" } else { "value" },
                    present.len()
                ));
            }
            given.push(present);
        }
        if is_weighted && self.weight.is_none() {
            return Err(bad_input!("{}: the weight is empty; give every scenario one, or none", place(0)));
        }
        Scenario::new(id, self.weight.unwrap_or(1.0), Profile::new(site, day, &given)?)
    }
}

pub fn to_bytes(set: &ScenarioSet) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(set, &mut bytes).map(|()| bytes).map_err(|error| failed!("cannot write the scenarios: {error}"))
}

pub fn write(set: &ScenarioSet, out: impl std::io::Write) -> std::io::Result<()> {
    let (series, day) = (set.site().series(), set.day());
    let names = ["scenario", "weight", "time"].into_iter().chain(series.iter().map(|series| series.name.as_str()));
    let times: Vec<String> =
        (0..day.step_count()).map(|step| set.site().calendar().local(day.step_start(step))).collect();
    let rows = set.scenarios().iter().flat_map(|scenario| {
        times.iter().enumerate().map(move |(step, time)| {
            let values = (0..series.len()).map(|index| scenario.profile().series(index)[step].to_string());
            [table::inert(scenario.id()), scenario.weight().to_string(), time.clone()]
                .into_iter()
                .chain(values)
                .collect()
        })
    });
    table::write(std::iter::once(names.map(table::inert).collect()).chain(rows), out)
}
