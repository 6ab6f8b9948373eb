//! A day's scenarios as a table: read in any layout, and written as `scenario`, `weight`, `time` and each series.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Write};
use std::path::Path;

use super::cells::Book;
use super::files::{MEGABYTE, name_of};
use super::inert::{as_typed, inert};
use super::meaning::declared::{Declared, ForFile, NO_COLUMN};
use super::meaning::{Binding, Interpreted, Reading, Request, Times, Track, WEIGHTS, When};
use super::scenario_drafts::Draft;
use super::table::{self, Row};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::scenario::{MAX_SCENARIOS, Scenario, ScenarioSet, check_id};
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{composed, listed, quoted};

pub const MAX_FILE_BYTES: u64 = 512 * MEGABYTE;

pub struct ScenarioFile {
    pub set: ScenarioSet,
    /// One for each series.
    pub readings: Vec<Reading>,
}

impl ScenarioSet {
    /// Reads a table, or standard input for `-`, and checks it against the site. It may be CSV, a workbook, Parquet or
    /// JSON.
    ///
    /// # Errors
    /// Names the line, scenario, series and step of the first thing that is wrong.
    pub fn read(site: &Site, path: impl AsRef<Path>) -> Result<Self> {
        read(site, path.as_ref()).map(|file| file.set)
    }
}

pub fn read(site: &Site, path: &Path) -> Result<ScenarioFile> {
    let name = name_of(path);
    of_book(site, &Book::read(path, MAX_FILE_BYTES)?, &name).map_err(|error| error.at(name))
}

#[cfg(any(test, feature = "fuzz"))]
pub fn parse(site: &Site, text: &str) -> Result<ScenarioSet> {
    of_book(site, &Book::parse(text.into())?, "scenarios").map(|file| file.set)
}

pub fn of_book(site: &Site, book: &Book, file: &str) -> Result<ScenarioFile> {
    // Any other column of times only describes a scenario, such as the day that it was drawn from.
    let for_all = |heading: &str| vec![ForFile { file: None, value: heading.to_owned() }];
    let declared = &Declared { times: for_all("time"), issues: for_all(NO_COLUMN), ..Declared::default() };
    let request = Request { site, wanted: site.series(), declared, file, is_for_scenarios: true };
    let table = &book.only(|sheet| Interpreted::of(sheet, request).and_then(with_every_series))?;
    table.check()?;
    warn_of_unused(table);
    let mut reader =
        Reader { site, table, times: table.times()?, day: None, drafts: Vec::new(), places: HashMap::new() };
    table.table.for_each_row(|row| reader.read_row(row))?;
    reader.finish()
}

fn with_every_series(table: Interpreted<'_>) -> Result<Interpreted<'_>> {
    let present: BTreeSet<usize> = table.bindings.iter().map(|binding| binding.series).collect();
    let Some((_, missing)) = table.request.wanted.iter().enumerate().find(|(index, _)| !present.contains(index)) else {
        return Ok(table);
    };
    let error = table.table.no_column(&missing.name);
    Err(match &missing.substitutes[..] {
        [] => error,
        others => bad_input!("{error}. A column {} would do as well", others.join(" or ")),
    })
}

fn warn_of_unused(table: &Interpreted<'_>) {
    if !table.unused.is_empty() {
        tracing::warn!(
            "the site has no use for these columns: {}",
            listed(table.unused.iter().map(|name| quoted(name)))
        );
    }
}

/// Gathers rows, in any order, into scenarios.
struct Reader<'a> {
    site: &'a Site,
    table: &'a Interpreted<'a>,
    times: Times,
    /// That of the first row.
    day: Option<DeliveryDay>,
    drafts: Vec<Draft>,
    /// In `drafts`, by id.
    places: HashMap<String, usize>,
}

impl Reader<'_> {
    fn read_row(&mut self, row: &Row<'_>) -> Result<()> {
        let table = self.table;
        let Some(group) = table.group_of(row) else { return Ok(()) };
        let bindings = table.in_group(group).iter().map(|&place| &table.bindings[place]);
        // A sentence below the table has been read as a note.
        if bindings.clone().all(|binding| row.cell(binding.column).is_empty()) && row.filled_columns().count() == 1 {
            return Ok(());
        }
        if self.times.columns().iter().all(|&column| row.cell(column).is_empty()) {
            return Err(bad_input!("the time is empty; give each row its step's start, and remove notes and totals"));
        }
        let Some(id) = table.member_column().map(|column| as_typed(row.cell(column))) else {
            return self.read_wide_row(row, group, bindings);
        };
        let draft = self.place_of(id)?;
        let mut read = || {
            let step = self.step_of(row, Track { group, member: draft })?;
            for binding in bindings.clone() {
                self.read_value(row, binding, draft, step)?;
            }
            table.weight_column().map_or(Ok(()), |column| self.read_weight(row, column, draft))
        };
        read().map_err(|error| error.at(format_args!("scenario {}", quoted(id))))
    }

    fn is_of_weights(&self, row: &Row<'_>) -> bool {
        self.table.member_column().is_none() && WEIGHTS.covers(&self.times.text(row))
    }

    /// It has all scenarios at one time, or their weights.
    fn read_wide_row<'b>(
        &mut self,
        row: &Row<'_>,
        group: usize,
        bindings: impl Iterator<Item = &'b Binding>,
    ) -> Result<()> {
        let step = (!self.is_of_weights(row)).then(|| self.step_of(row, Track { group, member: 0 })).transpose()?;
        for binding in bindings {
            let id = binding.scenario.as_deref().unwrap_or_default();
            let draft = self.place_of(id)?;
            let read = match step {
                Some(step) => self.read_value(row, binding, draft, step),
                None => self.read_weight(row, binding.column, draft),
            };
            read.map_err(|error| error.at(format_args!("scenario {}", quoted(id))))?;
        }
        Ok(())
    }

    /// An id keeps its first spelling, where Unicode has two.
    fn place_of(&mut self, id: &str) -> Result<usize> {
        let key = composed(id);
        if let Some(&place) = self.places.get(&*key) {
            return Ok(place);
        }
        check_id(id)?;
        if self.drafts.len() == MAX_SCENARIOS {
            return Err(bad_input!("there are more than {MAX_SCENARIOS} scenarios, which is the limit"));
        }
        self.places.insert(key.into_owned(), self.drafts.len());
        self.drafts.push(Draft::new(id));
        Ok(self.drafts.len() - 1)
    }

    fn step_of(&mut self, row: &Row<'_>, track: Track) -> Result<Placed> {
        let calendar = self.site.calendar();
        let when = self.times.read(row, track)?;
        let day = match (&mut self.day, when) {
            (Some(day), _) => day,
            (unknown, Some(When { start, .. })) => unknown.insert(calendar.day(calendar.date_of(start))?),
            (None, None) => return Err(self.times.skipped(row)),
        };
        let step =
            when.and_then(|when| day.step_at(when.start)).ok_or_else(|| no_such_step(day, &self.times.text(row)))?;
        Ok(Placed { step, seconds: when.and_then(|when| when.seconds) })
    }

    fn read_value(
        &mut self,
        row: &Row<'_>,
        binding: &Binding,
        draft: usize,
        Placed { step, seconds }: Placed,
    ) -> Result<()> {
        let Some(day) = &self.day else { return Ok(()) };
        let series = self.table.series_of(binding);
        let draft = &mut self.drafts[draft];
        draft.enter(self.site, day, binding.series, step, row.line).map_err(|earlier| {
            let (earlier, step_count) = (self.table.table.place(earlier), day.step_count());
            bad_input!(
                "{} is already on {earlier}; this day has {step_count} steps, so keep one row for each",
                day.step_label(step)
            )
        })?;
        let cell = row.cell(binding.column);
        if cell.is_empty() {
            return Ok(());
        }
        let conversion = binding.scale.conversion;
        let value = self.table.notation.read(cell).map_err(|error| error.at(series.place(day, step)))?;
        if !value.is_finite() {
            return Err(bad_input!("{}: {value} is not a finite number", series.place(day, step)));
        }
        draft.set_value(binding.series, step, value * conversion.factor, conversion.is_energy, seconds)
    }

    fn read_weight(&mut self, row: &Row<'_>, column: usize, draft: usize) -> Result<()> {
        match row.cell(column) {
            "" => Ok(()),
            cell => self.drafts[draft].set_weight(self.table.notation.read(cell).map_err(|error| error.at("weight"))?),
        }
    }

    fn finish(self) -> Result<ScenarioFile> {
        let Self { site, table, times, day, drafts, .. } = self;
        let day = day.ok_or_else(|| bad_input!("there are no rows below the header"))?;
        let understood = times.finish()?;
        let reading = |series: usize| {
            let lengths: BTreeSet<i64> = drafts.iter().map(|draft| draft.row_seconds(&day, series)).collect();
            table.reading(series, &understood, lengths)
        };
        let readings = (0..site.series().len()).map(reading).collect();
        let is_weighted = drafts.iter().any(Draft::has_weight);
        let scenarios =
            drafts.into_iter().map(|draft| draft.finish(site, &day, is_weighted, &|line| table.table.place(line)));
        let scenarios: Vec<Scenario> = scenarios.collect::<Result<_>>()?;
        let set = ScenarioSet::new(site, day, scenarios)?;
        let unstated: BTreeSet<usize> =
            table.bindings.iter().filter(|one| !one.scale.is_stated()).map(|one| one.series).collect();
        for index in unstated.into_iter().filter(|&index| set.looks_per_kwh(index)) {
            let series = &site.series()[index];
            let greatest = set.greatest_size(index);
            let checked = site.service().files.check_price_level(series.quantity, greatest, site.currency());
            checked.map_err(|error| error.at(format_args!("series {}", series.name)))?;
        }
        Ok(ScenarioFile { set, readings })
    }
}

/// A row's place in the day.
#[derive(Clone, Copy)]
struct Placed {
    step: usize,
    /// How long it lasts, if it says so.
    seconds: Option<i64>,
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

pub fn to_bytes(set: &ScenarioSet) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(set, &mut bytes).map_err(|error| failed!("cannot write the scenarios: {error}"))?;
    Ok(bytes)
}

pub fn write(set: &ScenarioSet, out: impl Write) -> io::Result<()> {
    let series = set.site().series();
    let day = set.day();
    // Prices that are all truly low state their unit, so that they are not refused when they are read again.
    let heading = |(index, series): (usize, &Series)| {
        let name = inert(&series.name);
        if set.looks_per_kwh(index) { format!("{name} [per MWh]") } else { name }
    };
    let header =
        ["scenario", "weight", "time"].map(String::from).into_iter().chain(series.iter().enumerate().map(heading));
    let times: Vec<String> =
        (0..day.step_count()).map(|step| set.site().calendar().local(day.step_start(step))).collect();
    let row = |scenario: &Scenario, step: usize| {
        let labels = [inert(scenario.id()), scenario.weight().to_string(), times[step].clone()];
        let values = (0..series.len()).map(|index| scenario.profile().series(index)[step].to_string());
        labels.into_iter().chain(values).collect()
    };
    let rows = set.scenarios().iter().flat_map(|scenario| (0..day.step_count()).map(move |step| row(scenario, step)));
    table::write(header.collect(), rows, out)
}
