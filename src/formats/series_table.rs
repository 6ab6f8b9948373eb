//! Forecasts, histories and meters: tables over time, in one file or several, as timelines.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;

use super::cells::Book;
use super::files::name_of;
use super::meaning::declared::Declared;
use super::meaning::{Binding, Interpreted, Reading, Request, Times, Track, When, read_back};
use super::notation::numbers::is_blank;
use super::notation::roles::Role;
use super::scenario_table::MAX_FILE_BYTES;
use super::series_rows::{Clash, Rows};
use super::table::Row;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::plausibility::greatest_size;
use crate::domain::scenario::MAX_SCENARIOS;
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};
use crate::forecast::{Columns, Forecast, Interval, Issue, Quantile, Timeline};

const MAX_MAGNITUDE: f64 = 1e15;
/// Levels that all lie below this are far likelier to be tenths or quartiles that have lost their point.
const LEAST_TOP_LEVEL: f64 = 0.1;

/// Reads some series from tables.
#[derive(Clone, Copy)]
pub struct SeriesReader<'a> {
    pub site: &'a Site,
    /// They need not be the site's own.
    pub wanted: &'a [Series],
    pub declared: &'a Declared,
    /// Of several issues of a forecast, the latest before the gate is then taken. Otherwise it is the latest of all.
    pub heeds_gate: bool,
}

/// What some files hold, with their columns added together.
pub struct Contents {
    /// By the series that were wanted.
    pub forecast: Forecast,
    pub unused_headings: Vec<String>,
    /// By those series, and then file.
    readings: Vec<Vec<Reading>>,
}

impl Contents {
    pub fn empty(series_count: usize) -> Self {
        let forecast = Forecast { series: vec![Columns::default(); series_count] };
        Self { forecast, unused_headings: Vec::new(), readings: vec![Vec::new(); series_count] }
    }

    pub fn readings(&self) -> Vec<Reading> {
        self.readings.concat()
    }

    /// What was understood, and what was passed over.
    pub fn summary(&self) -> String {
        let read = read_back(&self.readings());
        if self.unused_headings.is_empty() {
            return read;
        }
        format!(
            "{read}\nColumns that were not used: {}.",
            listed(self.unused_headings.iter().map(|heading| quoted(heading)))
        )
    }
}

impl SeriesReader<'_> {
    pub fn read(self, paths: &[PathBuf]) -> Result<Contents> {
        let mut contents = Contents::empty(self.wanted.len());
        for path in paths {
            let name = name_of(path);
            self.add(&Book::read(path, MAX_FILE_BYTES)?, &name, &mut contents).map_err(|error| error.at(&name))?;
        }
        Ok(contents)
    }

    /// Adds one file's columns to `contents`.
    pub fn add(self, book: &Book, file: &str, contents: &mut Contents) -> Result<()> {
        let Self { site, wanted, declared, heeds_gate } = self;
        let request = Request { site, wanted, declared, file, is_for_scenarios: false };
        let table = &book.only(|sheet| Interpreted::of(sheet, request))?;
        table.check()?;
        let mut gathering = Gathering {
            table,
            times: table.times()?,
            gates: heeds_gate.then(HashMap::new),
            members: BTreeMap::new(),
            weight: None,
            rows: BTreeMap::new(),
        };
        table.table.for_each_row(|row| gathering.read_row(row))?;
        contents.unused_headings.extend(table.unused.iter().cloned());
        gathering.finish(contents)
    }
}

/// One table, as far as it has been read.
struct Gathering<'a> {
    table: &'a Interpreted<'a>,
    times: Times,
    /// By delivery day. None if they are not heeded.
    gates: Option<HashMap<Date, Timestamp>>,
    /// The place of each cell of a column of members.
    members: BTreeMap<String, usize>,
    weight: Option<String>,
    /// By binding and member.
    rows: BTreeMap<(usize, usize), Rows>,
}

impl Gathering<'_> {
    fn read_row(&mut self, row: &Row<'_>) -> Result<()> {
        let table = self.table;
        let Some(group) = table.group_of(row) else { return Ok(()) };
        let filled =
            || table.in_group(group).iter().copied().filter(|&place| !is_blank(row.cell(table.bindings[place].column)));
        let member = self.member_of(row)?;
        let when = match self.times.read(row, Track { group, member }) {
            // Downloads have footers, and blank rows for the hour that spring skips.
            _ if filled().next().is_none() => return Ok(()),
            when => when?.ok_or_else(|| self.times.skipped(row))?,
        };
        for place in filled() {
            let binding = &table.bindings[place];
            let value = self.value_in(row, binding).map_err(|error| error.at(quoted(&binding.heading)))?;
            let interval = Interval { value, seconds: when.seconds, issue: self.issue_of(when, binding.role)? };
            let rows = self.rows.entry((place, if binding.role == Role::Point { member } else { 0 })).or_default();
            if let Err(clash) = rows.insert(when.start, interval, row.line) {
                return Err(self.explain(&clash, row, binding));
            }
        }
        Ok(())
    }

    fn member_of(&mut self, row: &Row<'_>) -> Result<usize> {
        let Some(id) = self.table.member_column().map(|column| row.cell(column)) else { return Ok(0) };
        if let Some(&place) = self.members.get(id) {
            return Ok(place);
        }
        if self.members.len() == MAX_SCENARIOS {
            return Err(bad_input!("there are more than {MAX_SCENARIOS} members, which is the limit"));
        }
        let weight = self.table.weight_column().map(|column| row.cell(column)).filter(|cell| !cell.is_empty());
        if let Some(weight) = weight.filter(|weight| self.weight.get_or_insert_with(|| (*weight).into()) != weight) {
            return Err(bad_input!(
                "member {} has another weight, {}, and an ensemble's members count alike; plan from the file as it \
                 is, or remove the weights",
                quoted(id),
                quoted(weight)
            ));
        }
        let place = self.members.len();
        self.members.insert(id.into(), place);
        Ok(place)
    }

    fn value_in(&self, row: &Row<'_>, binding: &Binding) -> Result<f64> {
        let value = self.table.notation.read(row.cell(binding.column))? * binding.scale.conversion.factor;
        if value.abs() <= MAX_MAGNITUDE {
            return Ok(value);
        }
        Err(bad_input!("{value} is not a usable number; leave the cell empty if it is not known"))
    }

    fn issue_of(&mut self, when: When, role: Role) -> Result<Option<Issue>> {
        let Some(at) = when.issued else { return Ok(None) };
        let Some(gates) = self.gates.as_mut().filter(|_| role != Role::Actual) else {
            return Ok(Some(Issue { is_in_time: true, at }));
        };
        let calendar = self.table.request.site.calendar();
        let date = calendar.date_of(when.start);
        let gate_at = match gates.get(&date) {
            Some(&gate_at) => gate_at,
            None => *gates.entry(date).or_insert(calendar.day(date)?.gate_at()),
        };
        Ok(Some(Issue { is_in_time: at < gate_at, at }))
    }

    /// Names a column in which the two rows differ, as that is likely to tell two areas or products apart.
    fn explain(
        &self,
        Clash { start, earlier, later, earlier_line }: &Clash,
        row: &Row<'_>,
        binding: &Binding,
    ) -> Error {
        let advice = match self.difference(row, *earlier_line) {
            Some(Difference { heading, cell }) if self.table.request.declared.has_flags && !heading.is_empty() => {
                format!(
                    "the rows differ in column {}, so choose with --where {}, or with --issued if that is their time \
                 of issue",
                    quoted(heading),
                    quoted(&format!("{heading}={cell}"))
                )
            }
            _ => "keep one".into(),
        };
        bad_input!("column {} has both {earlier} and {later} for {start}; {advice}", quoted(&binding.heading))
    }

    /// The first column that is not read and in which the two rows differ, one of text before one of numbers.
    fn difference(&self, row: &Row<'_>, earlier_line: u64) -> Option<Difference<'_>> {
        let Interpreted { table, bindings, .. } = self.table;
        let header = table.header();
        let cells_of = |other: &Row<'_>| (0..header.len()).map(|column| other.cell(column).to_owned()).collect();
        let earlier = table.find_in_rows(|other| Ok((other.line == earlier_line).then(|| cells_of(other))));
        let earlier: Vec<String> = earlier.ok()??;
        let is_read =
            |column: usize| self.times.columns().contains(&column) || bindings.iter().any(|one| one.column == column);
        let differing = (0..header.len()).filter(|&column| earlier[column] != row.cell(column) && !is_read(column));
        let column = differing.min_by_key(|&column| row.cell(column).parse::<f64>().is_ok())?;
        Some(Difference { heading: &header[column], cell: earlier[column].clone() })
    }

    fn finish(mut self, contents: &mut Contents) -> Result<()> {
        let understood = self.times.finish()?;
        let table = self.table;
        let mut rows = std::mem::take(&mut self.rows);
        // A column with no values is still there, so that a message can say that it is empty.
        for place in 0..table.bindings.len() {
            if rows.range((place, 0)..(place + 1, 0)).next().is_none() {
                rows.insert((place, 0), Rows::default());
            }
        }
        let mut by_series: BTreeMap<usize, Vec<Found<'_>>> = BTreeMap::new();
        for ((place, member), rows) in rows {
            let binding = &table.bindings[place];
            let timeline = self
                .timeline(binding, rows)
                .map_err(|error| error.at(format_args!("column {}", quoted(&binding.heading))))?;
            by_series.entry(binding.series).or_default().push(Found { binding, member, timeline });
        }
        let ids: BTreeMap<usize, &String> = self.members.iter().map(|(id, &place)| (place, id)).collect();
        for (series, found) in by_series {
            self.check_plausible(&found)?;
            let mut reading = table.reading(
                series,
                &understood,
                found.iter().flat_map(|one| one.timeline.row_lengths(table.request.site)).collect::<BTreeSet<_>>(),
            );
            reading.remarks.extend(self.remark_on_issues(&found));
            let is_ensemble = found.iter().any(|one| one.binding.role == Role::Point && one.member != found[0].member);
            reading.remarks.extend(is_ensemble.then(|| "as an ensemble".into()));

            // In whichever order the files come, a substitute counts only where none has a better name.
            let name_rank = found[0].binding.name_rank;
            let held = &mut contents.forecast.series[series];
            if held.is_empty() || name_rank < held.name_rank {
                *held = Columns { name_rank, ..Columns::default() };
                contents.readings[series].clear();
            }
            if name_rank > held.name_rank {
                contents.unused_headings.extend(reading.columns);
                continue;
            }
            contents.readings[series].push(reading);
            for Found { binding, member, timeline } in found {
                merge(held, binding.role, ids.get(&member).filter(|_| is_ensemble).map(|id| id.as_str()), timeline)?;
            }
        }
        Ok(())
    }

    fn timeline(&self, binding: &Binding, rows: Rows) -> Result<Timeline> {
        let declared_minutes = self.table.declared_minutes(binding);
        let choose = format!("--resolution {}=MINUTES", self.table.series_of(binding).name);
        let is_energy = binding.scale.conversion.is_energy;
        Ok(Timeline {
            source: format!("{}, column {}", self.table.request.file, quoted(&binding.heading)),
            rows: rows
                .without_overlaps(declared_minutes, is_energy)
                .map_err(|error| bad_input!("{error}{}", self.table.request.declared.or_give(&choose)))?,
            is_energy,
            is_called_forecast: binding.is_called_forecast,
            declared_minutes,
        })
    }

    /// What one series' columns show as a whole. Each value is checked when its day is used.
    fn check_plausible(&self, found: &[Found<'_>]) -> Result<()> {
        let Request { site, declared, .. } = self.table.request;
        let series = self.table.series_of(found[0].binding);
        for is_outcome in [false, true] {
            let unstated = || {
                found
                    .iter()
                    .filter(|one| (one.binding.role == Role::Actual) == is_outcome && !one.binding.scale.is_stated())
            };
            let greatest = greatest_size(unstated().flat_map(|one| one.timeline.rows.values().map(|row| &row.value)));
            site.service().files.check_price_level(series.quantity, greatest, site.currency()).map_err(|error| {
                let headings = listed(unstated().map(|one| quoted(&one.binding.heading)));
                bad_input!("column {headings}: {error}{}", declared.or_give(&format!("--unit {}=UNIT", series.name)))
            })?;
        }
        let levels: Vec<&Binding> =
            found.iter().map(|one| one.binding).filter(|one| matches!(one.role, Role::Quantile(_))).collect();
        if levels.len() > 2
            && levels.iter().all(|one| matches!(one.role, Role::Quantile(level) if level < LEAST_TOP_LEVEL))
        {
            return Err(bad_input!(
                "the levels of {} could be in percent or in tenths; write them like P10 or q0.1",
                listed(levels.iter().map(|one| quoted(&one.heading)))
            ));
        }
        Ok(())
    }

    fn remark_on_issues(&self, found: &[Found<'_>]) -> Option<String> {
        let forecasts = found.iter().filter(|one| one.binding.role != Role::Actual);
        let issues = || forecasts.clone().flat_map(|one| one.timeline.rows.values()).filter_map(|row| row.issue);
        let calendar = self.table.request.site.calendar();
        let first = issues().map(|issue| issue.at).min()?;
        Some(match self.gates {
            _ if issues().all(|issue| issue.at == first) => format!("issued at {}", calendar.local(first)),
            Some(_) => "the latest issue before each gate".into(),
            None => "the latest issue".into(),
        })
    }
}

/// A column that tells two rows apart, with the earlier one's cell.
struct Difference<'a> {
    heading: &'a str,
    cell: String,
}

/// One binding's values, or those of one of its members.
struct Found<'a> {
    binding: &'a Binding,
    member: usize,
    timeline: Timeline,
}

/// Adds a column to what earlier files have given in the same role. `member` is the id in a column of members.
fn merge(columns: &mut Columns, role: Role, member: Option<&str>, new: Timeline) -> Result<()> {
    let empty = || Timeline { rows: BTreeMap::new(), source: new.source.clone(), ..new };
    let held = match (role, member) {
        (Role::Point, None) => columns.point.get_or_insert_with(empty),
        (Role::Point, Some(id)) => columns.members.entry(id.into()).or_insert_with(empty),
        (Role::Member(number), _) => columns.members.entry(number.to_string()).or_insert_with(empty),
        (Role::Actual, _) => columns.actual.get_or_insert_with(empty),
        (Role::Quantile(level), _) => quantile_or_insert(columns, level, empty),
    };
    if held.is_energy != new.is_energy {
        return Err(bad_input!(
            "of {} and {}, one is power and the other energy; give them one unit",
            held.source,
            new.source
        ));
    }
    if held.rows.is_empty() {
        held.rows = new.rows;
        return Ok(());
    }
    for (start, row) in new.rows {
        let kept = held.rows.entry(start).or_insert(row);
        *kept = kept.or_better(row).ok_or_else(|| {
            bad_input!("{} has {} for {start}, and {} has {}; keep one", held.source, kept.value, new.source, row.value)
        })?;
    }
    Ok(())
}

fn quantile_or_insert(columns: &mut Columns, level: f64, empty: impl FnOnce() -> Timeline) -> &mut Timeline {
    let place = columns.quantiles.iter().position(|held| held.level == level).unwrap_or_else(|| {
        columns.quantiles.push(Quantile { level, timeline: empty() });
        columns.quantiles.len() - 1
    });
    &mut columns.quantiles[place].timeline
}
