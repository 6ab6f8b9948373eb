//! Gives the columns of times their roles: the time that a row is for, its end, and when it was issued.

use super::declared::{ForFile, NO_COLUMN, OfTimes};
use super::moment::{DateSource, Moment, date_parts, has_tight_intervals};
use super::notes::Notes;
use super::time_kinds::{Candidate, Kind, candidates};
use crate::domain::calendar::{HOUR_SECONDS, LONGEST_DAY_SECONDS};
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::settings::DateOrder;
use crate::domain::text::quoted;
use crate::formats::notation::instants::{Stamp, not_a_time};
use crate::formats::notation::roles::FORECAST_WORDS;
use crate::formats::notation::time_headings::{Edge, TimeHeading, zone_in};
use crate::formats::notation::words::{normalised, words};
use crate::formats::table::Table;

const LONGEST_ROW_HOURS: f64 = (LONGEST_DAY_SECONDS / HOUR_SECONDS) as f64;
/// No two clocks that one table would use are further apart.
const MOST_HOURS_BETWEEN_ZONES: f64 = 14.0;

/// It has `stamps`, or `numbers`, or both.
#[derive(Clone)]
pub struct TimeColumns {
    pub stamps: Option<Moment>,
    /// If the stamps are starts.
    pub end: Option<Moment>,
    pub numbers: Option<NumberColumns>,
    pub length: Option<usize>,
    pub issued: Option<Moment>,
    /// Every column that has to do with time, whether it is read or not.
    pub all: Vec<usize>,
}

/// A date, and the number of an hour or period of it.
#[derive(Clone)]
pub struct NumberColumns {
    /// Its heading is that of both.
    pub date: Moment,
    pub number: usize,
    pub counts_hours: bool,
    /// The part of that hour.
    pub part: Option<usize>,
}

pub struct Finder<'a> {
    pub table: &'a Table<'a>,
    pub notes: &'a Notes,
    pub declared: OfTimes<'a>,
    /// For a column whose own dates do not show it.
    pub date_order: Option<DateOrder>,
}

impl Finder<'_> {
    pub fn find(&self, is_reserved: &[bool]) -> Result<TimeColumns> {
        let is_picked = |heading: &str| names(self.declared.time, heading) || names(self.declared.issue, heading);
        let mut found = candidates(self.table, is_reserved, is_picked)?;
        self.apply_declared(&mut found)?;
        let (issues, targets): (Vec<Candidate>, Vec<Candidate>) = found.iter().partition(|one| one.says.is_issue);
        let numbers = self.numbers(&targets)?;
        let mut moments = self.moments(&targets, numbers.is_none())?;
        if numbers.as_ref().is_some_and(|numbers| self.is_named(&numbers.date, self.declared.time)) {
            moments.retain(|moment| self.is_named(moment, self.declared.time));
        }
        if moments.is_empty() && numbers.is_none() {
            return Err(self.no_times(&issues, &targets));
        }
        let mut issued =
            self.moments(&issues, true)?.into_iter().min_by_key(|moment| !self.is_named(moment, self.declared.issue));
        // Beside "target time", a "forecast time" is that of issue.
        if issued.is_none() && moments.iter().any(|moment| moment.says.is_target) {
            let is_issue = |moment: &Moment| {
                !moment.says.is_target && moment.says.edge.is_none() && FORECAST_WORDS.is_in(&moment.heading)
            };
            issued = moments.iter().position(is_issue).map(|place| moments.remove(place));
        }
        let (ends, starts): (Vec<Moment>, Vec<Moment>) =
            moments.into_iter().partition(|moment| moment.says.edge == Some(Edge::End));
        let (stamps, end) = match (self.best(starts)?, self.best(ends)?) {
            (Some(start), Some(end)) if self.is_start_of(&start, &end) => {
                // An end on another clock says nothing that the next start does not.
                let clock_of = |moment: &Moment| zone_in(&moment.heading).map(|zone| zone.clock);
                let is_on_one_clock = clock_of(&end).is_none() || clock_of(&end) == clock_of(&start);
                (Some(start), is_on_one_clock.then_some(end))
            }
            (start, end) => (end.or(start), None),
        };
        Ok(TimeColumns {
            stamps,
            end,
            numbers,
            length: found.iter().find(|one| one.kind == Kind::Length).map(|one| one.column),
            issued: issued.filter(|_| !names(self.declared.issue, NO_COLUMN)),
            all: found
                .iter()
                .map(|one| one.column)
                .chain(date_parts(self.table.header()).into_iter().flat_map(DateSource::columns))
                .collect(),
        })
    }

    fn heading(&self, column: usize) -> &str {
        &self.table.header()[column]
    }

    fn is_named(&self, moment: &Moment, declared: Option<&ForFile<String>>) -> bool {
        moment.columns().any(|column| names(declared, self.heading(column)))
    }

    fn apply_declared(&self, found: &mut [Candidate]) -> Result<()> {
        for (flag, declared, is_issue) in
            [("--time", self.declared.time, false), ("--issued", self.declared.issue, true)]
        {
            let named = found.iter_mut().find(|one| names(declared, self.heading(one.column)));
            match (named, declared.and_then(ForFile::overriding)) {
                (Some(candidate), _) => candidate.says.is_issue = is_issue,
                (None, Some(heading)) if heading != NO_COLUMN => {
                    return Err(bad_input!("{flag}: there is no column {} with times in it", quoted(heading)));
                }
                (None, _) => {}
            }
        }
        Ok(())
    }

    /// Each column of stamps, and each of clocks with its date. Failing those, and if `may_be_days`, each of dates.
    fn moments(&self, among: &[Candidate], may_be_days: bool) -> Result<Vec<Moment>> {
        let of_kind = |kind: Kind| among.iter().filter(move |one| one.kind == kind);
        let mut moments = Vec::new();
        for stamps in of_kind(Kind::Stamp) {
            moments.push(self.moment(DateSource::Column(stamps.column), None, among)?);
        }
        let has_stamps = !moments.is_empty();
        for clock in of_kind(Kind::Clock) {
            let nearest =
                of_kind(Kind::Date).min_by_key(|date| (date.column > clock.column, date.column.abs_diff(clock.column)));
            let date = match nearest {
                Some(date) => Some(DateSource::Column(date.column)),
                None if has_stamps || clock.says.is_issue => None,
                None => self.date_without_a_column()?,
            };
            moments.extend(date.map(|date| self.moment(date, Some(clock.column), among)).transpose()?);
        }
        if moments.is_empty() && may_be_days {
            for date in of_kind(Kind::Date) {
                moments.push(self.moment(DateSource::Column(date.column), None, among)?);
            }
        }
        Ok(moments)
    }

    fn date_without_a_column(&self) -> Result<Option<DateSource>> {
        match date_parts(self.table.header()) {
            Some(parts) => Ok(Some(parts)),
            None => Ok(self.notes.delivery_date(self.date_order)?.map(DateSource::Title)),
        }
    }

    fn moment(&self, date: DateSource, clock: Option<usize>, among: &[Candidate]) -> Result<Moment> {
        let mut moment = Moment {
            date,
            clock,
            zone_column: None,
            heading: String::new(),
            says: TimeHeading::default(),
            order: self.date_order,
            has_tight_intervals: false,
        };
        let columns: Vec<usize> = moment.columns().collect();
        moment.heading = columns.iter().map(|&column| self.heading(column)).collect::<Vec<_>>().join(" ");
        moment.says = TimeHeading::read(&moment.heading);
        if let DateSource::Column(column) = date {
            moment.order = self.table.date_order(column, self.date_order)?;
            moment.has_tight_intervals = has_tight_intervals(self.table, column)?;
        }
        if let Some(clock) = clock {
            moment.says.edge = TimeHeading::read(self.heading(clock)).edge.or(moment.says.edge);
        }
        let zones = among.iter().filter(|one| one.kind == Kind::Zone).map(|one| one.column);
        let last = columns.last().copied().unwrap_or(0);
        let names_its_zone = zone_in(&moment.heading).is_some();
        moment.zone_column = zones.filter(|_| !names_its_zone).min_by_key(|&zone| (zone < last, zone.abs_diff(last)));
        Ok(moment)
    }

    fn numbers(&self, among: &[Candidate]) -> Result<Option<NumberColumns>> {
        let first_of = |kind: Kind| among.iter().find(|one| one.kind == kind).map(|one| one.column);
        let (hour, period) = (first_of(Kind::Hour), first_of(Kind::Period));
        let Some(number) = hour.or(period) else { return Ok(None) };
        let own_words = words(self.heading(number));
        let dates = among.iter().filter(|one| one.kind == Kind::Date);
        // "Settlement date" goes with "Settlement period".
        let date = dates.min_by_key(|date| {
            let heading = self.heading(date.column);
            (
                !names(self.declared.time, heading),
                !words(heading).iter().any(|word| own_words.contains(word)),
                !date.says.is_target,
            )
        });
        let date = match date {
            Some(date) => DateSource::Column(date.column),
            None if first_of(Kind::Stamp).is_some() => return Ok(None),
            None => match self.date_without_a_column()? {
                Some(date) => date,
                None => return Ok(None),
            },
        };
        let mut date = self.moment(date, None, &[])?;
        date.heading = format!("{} {}", date.heading, self.heading(number));
        date.says = TimeHeading::read(self.heading(number));
        Ok(Some(NumberColumns { date, number, counts_hours: hour.is_some(), part: hour.and(period) }))
    }

    /// The one whose heading says most. Refuses two that say as much, and differ.
    fn best(&self, mut moments: Vec<Moment>) -> Result<Option<Moment>> {
        let rank = |moment: &Moment| {
            let TimeHeading { edge, is_target, is_of_time, .. } = moment.says;
            (
                self.is_named(moment, self.declared.time),
                edge.is_some() || is_target,
                is_of_time || moment.heading.is_empty(),
            )
        };
        let top = moments.iter().map(rank).max();
        moments.retain(|moment| Some(rank(moment)) == top);
        moments.sort_by_key(|moment| self.example_of(moment).is_none_or(|stamp| stamp.zone.is_none()));
        let mut moments = moments.into_iter();
        let Some(best) = moments.next() else { return Ok(None) };
        let differs = |other: &Moment| match self.hours_between(&best, other) {
            Some(Apart::OnOneClock(hours)) => hours != 0.0,
            Some(Apart::ButForZones(hours)) => hours.abs() > MOST_HOURS_BETWEEN_ZONES,
            None => false,
        };
        match moments.find(differs) {
            Some(other) => Err(bad_input!(
                "{}: the values could be for the times in {} or for those in {}; call one \"target time\", and one of \
                 issue \"issue time\"{}",
                self.table.header_place(),
                quoted(&best.heading),
                quoted(&other.heading),
                self.declared.or_give("--time", "HEADING")
            )),
            None => Ok(Some(best)),
        }
    }

    /// A plain "time" beside an end may also repeat that end, or be something else altogether.
    fn is_start_of(&self, start: &Moment, end: &Moment) -> bool {
        let is_shortly_before = |apart: Apart| match apart {
            Apart::OnOneClock(hours) => hours > 0.0 && hours <= LONGEST_ROW_HOURS,
            Apart::ButForZones(_) => false,
        };
        start.says.edge.is_some()
            || self.is_named(start, self.declared.time)
            || (start.clock.is_some() && start.date == end.date && !self.is_named(end, self.declared.time))
            || self.hours_between(start, end).is_some_and(is_shortly_before)
    }

    /// With the zone that its heading names.
    fn example_of(&self, moment: &Moment) -> Option<Stamp> {
        let stamp = moment.read(&self.table.example()).ok()?.stamp;
        let of_heading = || zone_in(&moment.heading).map(|zone| zone.clock);
        Some(Stamp { zone: stamp.zone.clone().or_else(of_heading), ..stamp })
    }

    /// In the first row.
    fn hours_between(&self, from: &Moment, to: &Moment) -> Option<Apart> {
        let (from, to) = (self.example_of(from)?, self.example_of(to)?);
        let on_wall = to.wall.duration_since(from.wall);
        let hours = |span: jiff::SignedDuration| span.as_secs_f64() / 3600.0;
        Some(match (&from.zone, &to.zone) {
            (Some(one), Some(other)) => Apart::OnOneClock(hours(
                other.to_timestamp(to.wall).ok()?.duration_since(one.to_timestamp(from.wall).ok()?),
            )),
            (None, None) => Apart::OnOneClock(hours(on_wall)),
            _ => Apart::ButForZones(hours(on_wall)),
        })
    }

    fn no_times(&self, issues: &[Candidate], others: &[Candidate]) -> Error {
        let example = self.table.example();
        let header = self.table.header();
        let place = self.table.header_place();
        if let Some(issue) = issues.first() {
            let heading = quoted(&header[issue.column]);
            let flag = self.declared.or_give("--time", "HEADING");
            return bad_input!(
                "{place}: {heading} is a time of issue, and no column has the time that each value is for; add one, \
                 or call that column \"time\"{flag}"
            );
        }
        if others.iter().any(|one| matches!(one.kind, Kind::Clock | Kind::Hour | Kind::Period)) {
            return bad_input!(
                "{place}: there are times of day, but no day; add a column \"date\", or the day in a title"
            );
        }
        match header.iter().position(|heading| TimeHeading::read(heading).is_of_time) {
            _ if (0..header.len()).all(|column| example.cell(column).is_empty()) => {
                bad_input!("there are no rows below the header")
            }
            Some(column) => not_a_time(example.cell(column)).at(self.table.place(example.line)),
            None => self.table.no_column("time"),
        }
    }
}

enum Apart {
    OnOneClock(f64),
    /// The zone of one of the two is not known.
    ButForZones(f64),
}

fn names(declared: Option<&ForFile<String>>, heading: &str) -> bool {
    declared.is_some_and(|declared| normalised(&declared.value) == normalised(heading))
}
