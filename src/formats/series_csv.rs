//! Forecasts and outcomes over time, as they are downloaded: a column of times, and columns found by their headings.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use jiff::tz::TimeZone;

use super::files::{name_of, read_table};
use super::headings::{Heading, Role, Unit, words};
use super::instants::{self, Folds, Written};
use super::scenarios_csv::MAX_FILE_BYTES;
use super::table::{Row, Table};
use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};
use crate::forecast::{Columns, Forecast, Timeline};

const TIME_WORDS: &str = "time timestamp datetime date day datum zeit zeitstempel zeitpunkt start from von period interval mtu \
                          utc tijd heure horodate fecha index unnamed";
const END_WORDS: [&str; 5] = ["end", "bis", "to", "until", "ende"];
const BLANKS: [&str; 9] = ["", "-", "–", "n/a", "na", "n/e", "nan", "null", "#n/a"];

/// A value for the series of this name, or for all that start so if it ends in `*`. The last that fits counts.
pub type BySeries<T> = Vec<(String, T)>;

/// What the user has declared.
#[derive(Default)]
pub struct Mapping {
    pub columns: BySeries<String>,
    pub actuals: BySeries<String>,
    pub units: BySeries<Unit>,
    pub scales: BySeries<f64>,
    pub resolutions: BySeries<u32>,
}

pub fn fits(pattern: &str, name: &str) -> bool {
    let (pattern, name) = (pattern.to_lowercase(), name.to_lowercase());
    pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
}

fn declared<'a, T>(values: &'a BySeries<T>, series: &Series) -> Option<&'a T> {
    values.iter().rfind(|(pattern, _)| fits(pattern, &series.name)).map(|(_, value)| value)
}

/// A column that is in use, and what has been read of it.
struct Use {
    column: usize,
    series: usize,
    role: Role,
    factor: f64,
    timeline: Timeline,
}

/// The column of each row's start: by its heading, and by a date in the row below.
fn time_column(header: &[String], below: &[String]) -> Option<usize> {
    let is_time = |column: &usize| {
        let words = words(&header[*column]);
        let is_named = words.is_empty() || words.iter().any(|word| TIME_WORDS.split(' ').any(|it| it == word));
        let is_end = words.iter().any(|word| END_WORDS.contains(&word.as_str()));
        is_named && !is_end && below.get(*column).is_some_and(|cell| instants::looks_like_a_date(cell))
    };
    (0..header.len()).find(is_time)
}

impl Mapping {
    /// Adds the files' columns together. Gives the headings that were passed over too.
    pub fn read(&self, site: &Site, paths: &[PathBuf]) -> Result<(Forecast, Vec<String>)> {
        let (mut forecast, mut unused) = (Forecast::empty(site), Vec::new());
        for path in paths {
            let (name, text) = (name_of(path), read_table(path, MAX_FILE_BYTES)?);
            unused.extend(self.parse(site, &name, &text, &mut forecast).map_err(|error| error.at(&name))?);
        }
        Ok((forecast, unused))
    }

    pub fn parse(&self, site: &Site, name: &str, text: &str, forecast: &mut Forecast) -> Result<Vec<String>> {
        let table =
            Table::find_by(text, "a column of start times, such as \"time\", and dates below it", |header, below| {
                !super::table::are_units(below) && time_column(header, below).is_some()
            })?;
        let (header, below) = (table.header(), table.first_row());
        let time = time_column(header, &below).unwrap_or(0);
        // A date and a time of day may have a column each.
        let clock = Some(time + 1).filter(|&next| {
            !below[time].contains(':') && below.get(next).is_some_and(|it| instants::looks_like_a_clock(it))
        });
        let mut uses = self.uses(site, name, header)?;
        if uses.is_empty() {
            return Err(bad_input!(
                "no column is one of the series {}; the headings are {}. Point to one with --column SERIES=HEADING",
                listed(site.series().iter().map(|it| &it.name)),
                listed(header.iter().map(|it| quoted(it)))
            ));
        }
        let files = site.settings().files;
        let notation = table.notation(&uses.iter().map(|it| it.column).collect::<Vec<_>>(), files.decimal_mark)?;
        let order = table.date_order(time, files.date_order)?;
        let zone = if words(&header[time]).iter().any(|word| word == "utc") {
            TimeZone::UTC
        } else {
            site.calendar().zone.clone()
        };
        let mut folds: HashMap<_, Folds> = HashMap::new();
        table.for_each_row(|row: &Row<'_>| {
            let is_blank = |it: &Use| BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(row.cell(it.column)));
            let cell = clock.map_or(row.cell(time).into(), |clock| format!("{} {}", row.cell(time), row.cell(clock)));
            let written = match instants::read(&cell, &zone, order) {
                Ok(Written::Never(_)) | Err(_) if uses.iter().all(is_blank) => return Ok(()),
                written => written?,
            };
            let instant = folds.entry(written.date(&zone)).or_default().place(written);
            let instant = instant.ok_or_else(|| {
                bad_input!("the clocks skip {}; are these times in UTC, or in another zone?", quoted(&cell))
            })?;
            for it in uses.iter_mut().filter(|it| !is_blank(it)) {
                let value = notation.read(row.cell(it.column)).and_then(|value| finite(value * it.factor));
                insert(&mut it.timeline, instant, value.map_err(|error| error.at(quoted(&header[it.column])))?)?;
            }
            Ok(())
        })?;
        folds.values().try_for_each(Folds::check)?;
        let is_used =
            |column: usize| column == time || Some(column) == clock || uses.iter().any(|it| it.column == column);
        let unused = (0..header.len())
            .filter(|&column| !is_used(column) && !header[column].is_empty())
            .map(|it| header[it].clone())
            .collect();
        uses.into_iter().try_for_each(|it| merge(&mut forecast.series[it.series], it.role, it.timeline))?;
        Ok(unused)
    }

    fn uses(&self, site: &Site, name: &str, header: &[String]) -> Result<Vec<Use>> {
        let (headings, mut uses): (Vec<Heading>, Vec<Use>) =
            (header.iter().map(|it| Heading::read(it)).collect(), Vec::new());
        for (index, series) in site.series().iter().enumerate() {
            let stem_of = |given: &String| Heading::read(given).stem();
            let stem = declared(&self.columns, series).map_or_else(|| words(&series.name), stem_of);
            let outcome = declared(&self.actuals, series).map(|given| Heading::read(given).whole());
            for (column, heading) in headings.iter().enumerate() {
                let as_outcome =
                    outcome.as_ref().and_then(|it| heading.role_for(it)).filter(|(role, _)| *role == Role::Point);
                let Some((role, unit)) =
                    as_outcome.map(|(_, unit)| (Role::Actual, unit)).or_else(|| heading.role_for(&stem))
                else {
                    continue;
                };
                if let Some(twin) = uses.iter().find(|it| it.series == index && it.role == role) {
                    let both = [twin.column, column].map(|it| quoted(&header[it]));
                    return Err(bad_input!(
                        "the columns {} and {} say the same of series {}; remove one",
                        both[0],
                        both[1],
                        series.name
                    ));
                }
                // A scale may turn a total in MW into a factor, so the heading's unit then counts only where it fits.
                let scale = declared(&self.scales, series).copied();
                let factor = declared(&self.units, series)
                    .copied()
                    .or(unit)
                    .map_or(Some((1.0, false)), |unit| unit.factor(series.quantity));
                let (factor, is_energy) = factor.or(scale.map(|_| (1.0, false))).ok_or_else(|| {
                    let (heading, wanted) = (quoted(&header[column]), series.quantity.describe(site.currency()));
                    bad_input!("the unit of column {heading} does not suit series {}, which is a {wanted}; give its --unit, or a --scale", series.name)
                })?;
                let (source, declared_minutes) = (
                    format!("{name}, column {}", quoted(&header[column])),
                    declared(&self.resolutions, series).copied(),
                );
                let timeline = Timeline { source, values: BTreeMap::new(), is_energy, declared_minutes };
                uses.push(Use { column, series: index, role, factor: factor * scale.unwrap_or(1.0), timeline });
            }
        }
        Ok(uses)
    }
}

fn finite(value: f64) -> Result<f64> {
    if value.abs() <= 1e15 {
        Ok(value)
    } else {
        Err(bad_input!("{value} is not a usable number; leave the cell empty if it is not known"))
    }
}

fn insert(timeline: &mut Timeline, instant: jiff::Timestamp, value: f64) -> Result<()> {
    match timeline.values.insert(instant, value).filter(|&earlier| earlier != value) {
        Some(earlier) => Err(bad_input!("{} has both {earlier} and {value} for {instant}; keep one", timeline.source)),
        None => Ok(()),
    }
}

fn merge(columns: &mut Columns, role: Role, new: Timeline) -> Result<()> {
    let empty = || Timeline { values: BTreeMap::new(), source: new.source.clone(), ..new };
    let held = match role {
        Role::Point => columns.point.get_or_insert_with(empty),
        Role::Actual => columns.actual.get_or_insert_with(empty),
        Role::Quantile(level) => {
            let place = columns.quantiles.iter().position(|(it, _)| *it == level).unwrap_or(columns.quantiles.len());
            columns.quantiles.extend((place == columns.quantiles.len()).then(|| (level, empty())));
            &mut columns.quantiles[place].1
        }
    };
    if held.is_energy != new.is_energy {
        return Err(bad_input!(
            "of {} and {}, one is power and the other energy; give them one unit",
            held.source,
            new.source
        ));
    }
    new.values.iter().try_for_each(|(&instant, &value)| insert(held, instant, value))
}
