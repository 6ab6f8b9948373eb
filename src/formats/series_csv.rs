//! Forecasts and outcomes over time, as they are downloaded: a column of times, and columns found by their headings.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::files::name_of;
use super::headings::{Conversion, Heading, Meaning, Role, Unit, words};
use super::instants::{self, RepeatedHour, Written};
use super::numbers::Notation;
use super::row_limits::read_table;
use super::scenarios_csv::MAX_FILE_BYTES;
use super::table::{self, Row, Table};
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::settings::DateOrder;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};
use crate::forecast::{Columns, Forecast, Quantile, Timeline};

/// In English, German, Dutch, French and Spanish, and as pandas calls an index.
const TIME_WORDS: &str = "time timestamp datetime date day datum zeit zeitstempel zeitpunkt start from von period \
                          interval mtu utc tijd heure horodate fecha index unnamed";
const END_WORDS: [&str; 5] = ["end", "bis", "to", "until", "ende"];
const BLANKS: [&str; 9] = ["", "-", "–", "n/a", "na", "n/e", "nan", "null", "#n/a"];
const MAX_MAGNITUDE: f64 = 1e15;

/// Patterns, each with a value for the series that it [`fits`]. The last that fits counts.
pub type BySeries<T> = Vec<(String, T)>;

/// What the user has declared.
#[derive(Default)]
pub struct Mapping {
    /// The heading of a series' forecast, where it is not the series' name.
    pub columns: BySeries<String>,
    /// The heading of its outcome.
    pub actuals: BySeries<String>,
    /// In place of the heading's.
    pub units: BySeries<Unit>,
    /// To multiply by, after the unit.
    pub scales: BySeries<f64>,
    /// How many minutes a row lasts.
    pub resolutions: BySeries<u32>,
}

/// What some files hold, with their columns added together.
pub struct Contents {
    pub forecast: Forecast,
    pub unused_headings: Vec<String>,
}

/// A pattern is a series' name, or the start of names and a `*`. Letter case does not count.
pub fn fits(pattern: &str, name: &str) -> bool {
    let pattern = pattern.to_lowercase();
    let name = name.to_lowercase();
    pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
}

fn declared<'a, T>(values: &'a BySeries<T>, name: &str) -> Option<&'a T> {
    values.iter().rfind(|(pattern, _)| fits(pattern, name)).map(|(_, value)| value)
}

/// A series under one of its names.
#[derive(Clone, Copy)]
struct Alias<'a> {
    series: &'a Series,
    name: &'a str,
    /// Among the series' names.
    rank: usize,
}

impl Alias<'_> {
    /// What is declared of the series, or else of the one that stands in for it.
    fn declared<T>(self, values: &BySeries<T>) -> Option<&T> {
        declared(values, &self.series.name).or_else(|| declared(values, self.name))
    }
}

impl Mapping {
    pub fn read_files(&self, site: &Site, paths: &[PathBuf]) -> Result<Contents> {
        self.read_series(site, site.series(), paths)
    }

    /// The contents go by `series`, which need not be the site's own.
    pub fn read_series(&self, site: &Site, series: &[Series], paths: &[PathBuf]) -> Result<Contents> {
        let mut forecast = Forecast { series: vec![Columns::default(); series.len()] };
        let mut unused_headings = Vec::new();
        for path in paths {
            let name = name_of(path);
            let text = read_table(path, MAX_FILE_BYTES)?;
            let unused = self.parse_series(site, series, &name, &text, &mut forecast);
            unused_headings.extend(unused.map_err(|error| error.at(&name))?);
        }
        Ok(Contents { forecast, unused_headings })
    }

    #[cfg(any(test, feature = "fuzz"))]
    pub fn parse(&self, site: &Site, file_name: &str, text: &str, forecast: &mut Forecast) -> Result<Vec<String>> {
        self.parse_series(site, site.series(), file_name, text, forecast)
    }

    /// Adds one file's columns to `forecast`, and gives the headings that were passed over.
    pub fn parse_series(
        &self,
        site: &Site,
        series: &[Series],
        file_name: &str,
        text: &str,
        forecast: &mut Forecast,
    ) -> Result<Vec<String>> {
        let is_header = |header: &[String], first_row: &[String]| {
            !table::are_units(first_row) && time_column(header, first_row).is_some()
        };
        let table = Table::find_by(text, "a column of start times, such as \"time\", and dates below it", is_header)?;
        let columns = self.value_columns(site, series, file_name, table.header())?;
        let mut reader = Reader::new(site, &table, columns)?;
        table.for_each_row(|row| reader.read_row(row))?;
        reader.finish(forecast)
    }

    fn value_columns(
        &self,
        site: &Site,
        wanted: &[Series],
        file_name: &str,
        header: &[String],
    ) -> Result<Vec<ValueColumn>> {
        let headings: Vec<Heading> = header.iter().map(|text| Heading::read(text)).collect();
        let mut found: Vec<ValueColumn> = Vec::new();
        for (index, series) in wanted.iter().enumerate() {
            let aliases = series.names().enumerate().map(|(rank, name)| Alias { series, name, rank });
            let mut matches = aliases.map(|alias| (alias, self.meanings(alias, &headings)));
            let Some((alias, meanings)) = matches.find(|(_, meanings)| !meanings.is_empty()) else { continue };
            for (column, Meaning { role, unit }) in meanings {
                let shown = quoted(&header[column]);
                if let Some(earlier) = found.iter().find(|earlier| earlier.series == index && earlier.role == role) {
                    return Err(bad_input!(
                        "the columns {} and {shown} say the same of series {}; remove one",
                        quoted(&header[earlier.column]),
                        series.name
                    ));
                }
                let Some(Conversion { factor, is_energy }) = self.conversion(alias, unit) else {
                    return Err(bad_input!(
                        "the unit of column {shown} does not suit series {}, which is a {}; give its --unit, or a \
                         --scale",
                        series.name,
                        series.quantity.describe(site.currency())
                    ));
                };
                let timeline = Timeline {
                    source: format!("{file_name}, column {shown}"),
                    values: BTreeMap::new(),
                    is_energy,
                    is_called_forecast: headings[column].says_forecast(),
                    declared_minutes: alias.declared(&self.resolutions).copied(),
                };
                found.push(ValueColumn { column, series: index, name_rank: alias.rank, role, factor, timeline });
            }
        }
        if found.is_empty() {
            return Err(bad_input!(
                "no column is one of the series {}; the headings are {}. Point to one with --column SERIES=HEADING",
                listed(wanted.iter().map(|series| &series.name)),
                listed(header.iter().map(|heading| quoted(heading)))
            ));
        }
        Ok(found)
    }

    /// By column, of those that go by this name.
    fn meanings(&self, Alias { series, name, .. }: Alias<'_>, headings: &[Heading]) -> BTreeMap<usize, Meaning> {
        let declared_stem = declared(&self.columns, name).map(|heading| Heading::read(heading).stem());
        let stems = Stems {
            forecast: declared_stem.unwrap_or_else(|| words(name)),
            outcome: declared(&self.actuals, name).map(|heading| Heading::read(heading).name()),
        };
        let is_its_own = |meaning: &Meaning| !meaning.unit.is_some_and(|unit| unit.is_counterpart_of(series.quantity));
        let of_column = |(column, heading)| Some((column, stems.meaning_of(heading).filter(is_its_own)?));
        headings.iter().enumerate().filter_map(of_column).collect()
    }

    /// None if the unit does not suit the series.
    fn conversion(&self, alias: Alias<'_>, heading_unit: Option<Unit>) -> Option<Conversion> {
        let unit = alias.declared(&self.units).copied().or(heading_unit);
        let of_unit = unit.map_or(Some(Conversion::NONE), |unit| unit.conversion(alias.series.quantity));
        let Some(scale) = alias.declared(&self.scales) else { return of_unit };
        // A scale may turn a total in MW into a factor, so the unit then counts only where it fits.
        let of_unit = of_unit.unwrap_or(Conversion::NONE);
        Some(Conversion { factor: of_unit.factor * scale, ..of_unit })
    }
}

/// The words that the headings of one series start with.
struct Stems {
    forecast: Vec<String>,
    /// If the user has named that column.
    outcome: Option<Vec<String>>,
}

impl Stems {
    fn meaning_of(&self, heading: &Heading) -> Option<Meaning> {
        match self.outcome.as_ref().and_then(|stem| heading.meaning_for(stem)) {
            // With no word of a role after the stem, it is the very column that was named.
            Some(Meaning { role: Role::Point, unit }) => Some(Meaning { role: Role::Actual, unit }),
            _ => heading.meaning_for(&self.forecast),
        }
    }
}

/// The column of each row's start: by its heading, and by a date in the row below.
fn time_column(header: &[String], first_row: &[String]) -> Option<usize> {
    header.iter().zip(first_row).position(|(heading, cell)| {
        let words = words(heading);
        let is_time = words.is_empty() || TIME_WORDS.split(' ').any(|known| words.iter().any(|word| word == known));
        let is_end = words.iter().any(|word| END_WORDS.contains(&word.as_str()));
        is_time && !is_end && instants::looks_like_a_date(cell)
    })
}

/// Where a row's start is, and how it is written.
struct TimeColumns {
    start: usize,
    /// The time of day, if `start` holds only the date.
    clock: Option<usize>,
    zone: TimeZone,
    date_order: Option<DateOrder>,
}

impl TimeColumns {
    fn find(site: &Site, table: &Table<'_>) -> Result<Self> {
        let first_row = table.first_row();
        let start = time_column(table.header(), &first_row).unwrap_or(0);
        let has_clock_beside = !first_row[start].contains(':')
            && first_row.get(start + 1).is_some_and(|cell| instants::looks_like_a_clock(cell));
        let is_in_utc = words(&table.header()[start]).iter().any(|word| word == "utc");
        Ok(Self {
            start,
            clock: has_clock_beside.then_some(start + 1),
            zone: if is_in_utc { TimeZone::UTC } else { site.calendar().zone.clone() },
            date_order: table.date_order(start, site.service().files.date_order)?,
        })
    }

    fn text(&self, row: &Row<'_>) -> String {
        match self.clock {
            Some(clock) => format!("{} {}", row.cell(self.start), row.cell(clock)),
            None => row.cell(self.start).into(),
        }
    }
}

/// A column that belongs to a series, and what has been read of it.
struct ValueColumn {
    column: usize,
    /// Among those that are wanted.
    series: usize,
    name_rank: usize,
    role: Role,
    /// To the series' unit.
    factor: f64,
    timeline: Timeline,
}

impl ValueColumn {
    fn is_blank_in(&self, row: &Row<'_>) -> bool {
        BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(row.cell(self.column)))
    }

    fn value_in(&self, row: &Row<'_>, notation: Notation) -> Result<f64> {
        let value = notation.read(row.cell(self.column))? * self.factor;
        if value.abs() <= MAX_MAGNITUDE {
            return Ok(value);
        }
        Err(bad_input!("{value} is not a usable number; leave the cell empty if it is not known"))
    }
}

struct Reader<'a> {
    header: &'a [String],
    notation: Notation,
    times: TimeColumns,
    columns: Vec<ValueColumn>,
    repeated_hours: HashMap<Date, RepeatedHour>,
}

impl<'a> Reader<'a> {
    fn new(site: &Site, table: &'a Table<'_>, columns: Vec<ValueColumn>) -> Result<Self> {
        let with_numbers: Vec<usize> = columns.iter().map(|values| values.column).collect();
        Ok(Self {
            header: table.header(),
            notation: table.notation(&with_numbers, site.service().files.decimal_mark)?,
            times: TimeColumns::find(site, table)?,
            columns,
            repeated_hours: HashMap::new(),
        })
    }

    fn read_row(&mut self, row: &Row<'_>) -> Result<()> {
        let time = self.times.text(row);
        let written = match instants::read(&time, &self.times.zone, self.times.date_order) {
            // Downloads have footers, and blank rows for the hour that spring skips.
            Ok(Written::Never(_)) | Err(_) if self.columns.iter().all(|values| values.is_blank_in(row)) => {
                return Ok(());
            }
            written => written?,
        };
        let repeated_hour = self.repeated_hours.entry(written.date(&self.times.zone)).or_default();
        let instant = repeated_hour.resolve(written).ok_or_else(|| {
            bad_input!("the clocks skip {}; are these times in UTC, or in another zone?", quoted(&time))
        })?;
        for values in self.columns.iter_mut().filter(|values| !values.is_blank_in(row)) {
            let heading = &self.header[values.column];
            let value = values.value_in(row, self.notation).map_err(|error| error.at(quoted(heading)))?;
            insert(&mut values.timeline, instant, value)?;
        }
        Ok(())
    }

    fn unused_headings(&self) -> Vec<String> {
        let is_used = |column: usize| {
            let is_time = column == self.times.start || Some(column) == self.times.clock;
            is_time || self.columns.iter().any(|values| values.column == column)
        };
        let unused =
            self.header.iter().enumerate().filter(|(column, heading)| !is_used(*column) && !heading.is_empty());
        unused.map(|(_, heading)| heading.clone()).collect()
    }

    fn finish(self, forecast: &mut Forecast) -> Result<Vec<String>> {
        for repeated_hour in self.repeated_hours.values() {
            repeated_hour.check_order()?;
        }
        let unused_headings = self.unused_headings();
        for values in self.columns {
            // In whichever order the files come, a substitute counts only where none has a better name.
            let held = &mut forecast.series[values.series];
            if held.is_empty() || values.name_rank < held.name_rank {
                *held = Columns { name_rank: values.name_rank, ..Columns::default() };
            }
            if values.name_rank == held.name_rank {
                merge(held, values.role, values.timeline)?;
            }
        }
        Ok(unused_headings)
    }
}

fn insert(timeline: &mut Timeline, instant: Timestamp, value: f64) -> Result<()> {
    match timeline.values.insert(instant, value).filter(|&earlier| earlier != value) {
        Some(earlier) => Err(bad_input!("{} has both {earlier} and {value} for {instant}; keep one", timeline.source)),
        None => Ok(()),
    }
}

/// Adds a column to what earlier files have given in the same role.
fn merge(columns: &mut Columns, role: Role, new: Timeline) -> Result<()> {
    let empty = || Timeline { values: BTreeMap::new(), source: new.source.clone(), ..new };
    let held = match role {
        Role::Point => columns.point.get_or_insert_with(empty),
        Role::Actual => columns.actual.get_or_insert_with(empty),
        Role::Quantile(level) => quantile_or_insert(columns, level, empty),
    };
    if held.is_energy != new.is_energy {
        return Err(bad_input!(
            "of {} and {}, one is power and the other energy; give them one unit",
            held.source,
            new.source
        ));
    }
    for (instant, value) in new.values {
        insert(held, instant, value)?;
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
