//! The third stage of reading: what each column of a table means.
//!
//! Its columns are sorted into times, labels and values. The values are matched to series, and given a role and a
//! unit. Whatever a heading or a note says of these is used, or the table is refused. Scenarios, forecasts, histories
//! and meters are all read this way; they differ only in what they do with each row.

pub mod declared;
mod doubts;
mod fields;
mod labels;
mod matching;
mod moment;
mod notes;
mod numbering;
mod publishers;
mod reading;
mod repeated_hour;
mod request;
mod scaling;
mod stamping;
mod time_columns;
mod time_kinds;
mod time_sources;
mod times;
mod unnamed;

use std::collections::HashSet;

use jiff::tz::TimeZone;

use self::declared::{OfTimes, of_series};
use self::fields::Fields;
pub use self::labels::WEIGHTS;
use self::labels::{Labels, Search};
use self::matching::Alias;
use self::notes::Notes;
use self::publishers::Conventions;
pub use self::reading::{Reading, WithReadings, read_back};
pub use self::request::Request;
use self::scaling::{Scale, Scaler};
use self::time_columns::{Finder, TimeColumns};
pub use self::times::{Times, Track, Understood, When};
use super::cells::Sheet;
use super::inert::as_typed;
use super::notation::headings::Stem;
use super::notation::numbers::Notation;
use super::notation::roles::Role;
use super::notation::words::normalised;
use super::table::{Row, Table};
use crate::domain::error::Result;
use crate::domain::series::Series;
use crate::domain::settings::DateOrder;
use crate::domain::site::Site;
use crate::domain::text::listed;

/// A column's values, in the rows of one group, as a series'.
pub struct Binding {
    /// Among those that are wanted.
    pub series: usize,
    /// Which of the series' names it was found under: 0 for its own, and then its substitutes.
    pub name_rank: usize,
    pub role: Role,
    /// Where a scenario file has a column for each.
    pub scenario: Option<String>,
    pub column: usize,
    pub heading: String,
    pub is_called_forecast: bool,
    pub scale: Scale,
}

/// A table, with the meaning of each column.
pub struct Interpreted<'a> {
    pub request: Request<'a>,
    pub table: Table<'a>,
    pub bindings: Vec<Binding>,
    pub notation: Notation,
    /// The headings of what is passed over.
    pub unused: Vec<String>,
    labels: Labels,
    fields: Fields,
    /// Places in `bindings`.
    by_group: Vec<Vec<usize>>,
    timing: Timing,
}

/// All that decides a table's times.
struct Timing {
    notes: Notes,
    conventions: Conventions,
    date_order: Option<DateOrder>,
    columns: TimeColumns,
}

impl Timing {
    fn find(table: &Table<'_>, is_reserved: &[bool], declared: OfTimes<'_>, order: Option<DateOrder>) -> Result<Self> {
        let notes = Notes::of(table);
        let conventions = Conventions::of(table.header(), &notes);
        let date_order = conventions.date_order.or(order);
        let columns = Finder { table, notes: &notes, declared, date_order }.find(is_reserved)?;
        Ok(Self { notes, conventions, date_order, columns })
    }

    fn times(
        &self,
        table: &Table<'_>,
        declared: OfTimes<'_>,
        site_zone: Option<&TimeZone>,
        seconds: Option<i64>,
    ) -> Result<Times> {
        let Self { notes, conventions, date_order, columns } = self;
        let given_seconds = seconds.or(notes.row_seconds());
        let issued = notes.issued(notes.date_order().or(*date_order));
        Times::new(
            &time_sources::Context { table, notes, conventions, declared, site_zone, given_seconds, issued },
            columns.clone(),
        )
    }
}

/// The times alone, of a table whose other columns the caller knows. Without a site, each must state its zone.
pub fn times_of(table: &Table<'_>, site: Option<&Site>) -> Result<Times> {
    let order = site.and_then(|site| site.service().files.date_order);
    let timing = Timing::find(table, &vec![false; table.header().len()], OfTimes::default(), order)?;
    timing.times(table, OfTimes::default(), site.map(|site| &site.calendar().zone), None)
}

impl<'a> Interpreted<'a> {
    /// Refuses a sheet that has none of the wanted series.
    pub fn of(sheet: &'a Sheet, request: Request<'a>) -> Result<Self> {
        let Request { site, wanted, declared, is_for_scenarios, .. } = request;
        let table = Table::over_time(sheet)?;
        let aliases = Alias::all(wanted, declared);
        let is_series = |heading: &String| {
            let heading = normalised(as_typed(heading));
            aliases.iter().any(|alias| alias.is_named(&heading))
        };
        let mut is_reserved: Vec<bool> = table.header().iter().map(is_series).collect();
        let member = labels::member_column(&table, &is_reserved)?;
        if let Some(column) = member {
            is_reserved[column] = true;
        }
        let files = &site.service().files;
        let timing = Timing::find(&table, &is_reserved, declared.of_times(request.file), files.date_order)?;

        let untimed = || (0..is_reserved.len()).filter(|column| !timing.columns.all.contains(column));
        let free: Vec<usize> = untimed().filter(|&column| !is_reserved[column]).collect();
        let stems: Vec<&Stem> = aliases.iter().flat_map(|alias| alias.outcome.iter().chain([&alias.stem])).collect();
        let time_columns = &timing.columns.all;
        let search =
            Search { table: &table, declared, free: &free, time_columns, member, stems: &stems, is_for_scenarios };
        let labels = Labels::find(&search)?;
        let label_columns: HashSet<usize> = labels.columns().collect();
        let value_columns: Vec<usize> = untimed().filter(|column| !label_columns.contains(column)).collect();
        let fields = Fields::of(&table, &labels, &value_columns)?;
        let matches = request.matches(&table, &aliases, &fields.all, &timing.notes, member.is_some())?;

        let scaler = Scaler::new(wanted, declared, site.currency(), &timing.notes, &matches);
        let mut bindings = Vec::new();
        let mut by_group = vec![Vec::new(); fields.group_count()];
        for one in &matches {
            let field = &fields.all[one.field];
            by_group[field.group].push(bindings.len());
            bindings.push(Binding {
                series: one.series,
                name_rank: one.name_rank,
                role: one.role,
                scenario: one.scenario.clone(),
                column: field.column,
                heading: field.text.clone(),
                is_called_forecast: field.heading.says_forecast(),
                scale: scaler.scale(one, field)?,
            });
        }
        let mut with_numbers: Vec<usize> = bindings.iter().map(|binding| binding.column).chain(labels.weight).collect();
        with_numbers.sort_unstable();
        with_numbers.dedup();
        let notation = table.notation(&with_numbers, files.decimal_mark)?;
        let unused = fields::headings_but(&fields.all, bindings.iter().map(|binding| &binding.heading));
        Ok(Self { request, table, bindings, notation, unused, labels, fields, by_group, timing })
    }

    /// To read the rows' times with, in one pass.
    pub fn times(&self) -> Result<Times> {
        let Request { site, declared, file, .. } = self.request;
        // Series that differ in it share no length of a row.
        let mut minutes = self.bindings.iter().map(|binding| self.declared_minutes(binding));
        let shared = minutes.next().flatten().filter(|&first| minutes.all(|other| other == Some(first)));
        let seconds = shared.map(|minutes| 60 * i64::from(minutes));
        self.timing.times(&self.table, declared.of_times(file), Some(&site.calendar().zone), seconds)
    }

    pub fn declared_minutes(&self, binding: &Binding) -> Option<u32> {
        of_series(&self.request.declared.resolutions, self.series_of(binding), binding.name_rank).copied()
    }

    pub fn series_of(&self, binding: &Binding) -> &'a Series {
        &self.request.wanted[binding.series]
    }

    /// None for a row that is left out, or has none of the wanted series.
    pub fn group_of(&self, row: &Row<'_>) -> Option<usize> {
        self.fields.group_of(row, &self.labels).filter(|&group| !self.by_group[group].is_empty())
    }

    /// Places in `bindings`.
    pub fn in_group(&self, group: usize) -> &[usize] {
        &self.by_group[group]
    }

    /// Of scenarios, or an ensemble's members.
    pub fn member_column(&self) -> Option<usize> {
        self.labels.member
    }

    pub fn weight_column(&self) -> Option<usize> {
        self.labels.weight
    }

    /// Of a series that the table has. `row_seconds` are the lengths that its rows turned out to have.
    pub fn reading(&self, series: usize, times: &Understood, row_seconds: impl IntoIterator<Item = i64>) -> Reading {
        let own = || self.bindings.iter().filter(move |binding| binding.series == series);
        let distinct = |texts: &mut dyn Iterator<Item = String>| {
            let mut seen = HashSet::new();
            texts.filter(|text| seen.insert(text.clone())).collect::<Vec<String>>()
        };
        let Request { site, wanted, file, .. } = self.request;
        let units = distinct(&mut own().map(|binding| binding.scale.describe(&wanted[series], site.currency())));
        let roles = distinct(&mut own().map(|binding| binding.role).map(|role| match role {
            Role::Member(_) => "an ensemble".into(),
            Role::Point => "forecast".into(),
            role => role.to_string(),
        }));
        let as_roles = own().any(|binding| binding.role != Role::Point).then(|| format!("as {}", listed(roles)));
        Reading {
            series: wanted[series].name.clone(),
            file: file.into(),
            columns: distinct(&mut own().map(|binding| binding.heading.clone())),
            unit: units.join(" or "),
            zone: times.zone.clone(),
            stamps: times.edge,
            resolution_minutes: row_seconds.into_iter().map(|seconds| seconds as f64 / 60.0).collect(),
            remarks: times
                .remark
                .clone()
                .into_iter()
                .chain(self.labels.remarks(self.table.header()))
                .chain(as_roles)
                .collect(),
        }
    }
}
