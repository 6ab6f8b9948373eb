//! What the user has said of the tables, by flags.

use std::cell::Cell;
use std::path::Path;

use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::text::quoted;
use crate::formats::notation::time_headings::Edge;
use crate::formats::notation::units::Unit;
use crate::formats::notation::zones::Zone;

/// In place of a heading for `--issued`.
pub const NO_COLUMN: &str = "none";

/// Patterns, each with a value for the series that it [`fits`]. The last that fits counts.
pub type BySeries<T> = Vec<(String, T)>;

#[derive(Default)]
pub struct Declared {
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
    /// The heading of the times that the values are for.
    pub times: Vec<ForFile<String>>,
    /// The heading of the times at which they were issued.
    pub issues: Vec<ForFile<String>>,
    pub zones: Vec<ForFile<Zone>>,
    pub edges: Vec<ForFile<Edge>>,
    pub filters: Vec<Filter>,
    /// Whether the command has these flags, so that a message can name them.
    pub has_flags: bool,
}

/// For one file, in place of what that says; or else for every file that is silent.
#[derive(Clone)]
pub struct ForFile<T> {
    pub file: Option<String>,
    pub value: T,
}

/// Keeps the rows that have this value under this heading.
pub struct Filter {
    pub heading: String,
    pub value: String,
    pub is_used: Cell<bool>,
}

/// What is declared of one file's times.
#[derive(Default, Clone, Copy)]
pub struct OfTimes<'a> {
    pub time: Option<&'a ForFile<String>>,
    pub issue: Option<&'a ForFile<String>>,
    pub zone: Option<&'a ForFile<Zone>>,
    pub edge: Option<&'a ForFile<Edge>>,
    /// For a message that names a flag. None if there are no flags.
    file: Option<&'a str>,
}

/// A pattern is a series' name, or the start of names and a `*`. Letter case does not count.
pub fn fits(pattern: &str, name: &str) -> bool {
    let pattern = pattern.to_lowercase();
    let name = name.to_lowercase();
    pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
}

pub fn of_name<'a, T>(values: &'a BySeries<T>, name: &str) -> Option<&'a T> {
    values.iter().rfind(|(pattern, _)| fits(pattern, name)).map(|(_, value)| value)
}

/// What is declared of the series, or else of the name that stands in for it.
pub fn of_series<'a, T>(values: &'a BySeries<T>, series: &Series, name_rank: usize) -> Option<&'a T> {
    of_name(values, &series.name).or_else(|| of_name(values, series.names().nth(name_rank)?))
}

impl<T> ForFile<T> {
    /// By its path as it was given, or by the end of that.
    pub fn is_for(&self, file: &str) -> bool {
        self.file.as_ref().is_some_and(|own| Path::new(file).ends_with(own))
    }

    /// The value, if it goes before what the file itself says.
    pub fn overriding(&self) -> Option<&T> {
        self.file.is_some().then_some(&self.value)
    }
}

impl Declared {
    pub fn of_times<'a>(&'a self, file: &'a str) -> OfTimes<'a> {
        fn last<'a, T>(values: &'a [ForFile<T>], file: &str) -> Option<&'a ForFile<T>> {
            values.iter().rfind(|given| given.is_for(file)).or(values.iter().rfind(|given| given.file.is_none()))
        }
        OfTimes {
            time: last(&self.times, file),
            issue: last(&self.issues, file),
            zone: last(&self.zones, file),
            edge: last(&self.edges, file),
            file: self.has_flags.then_some(file),
        }
    }

    /// To end a message that has said what to change in the file.
    pub fn or_give(&self, flag: &str) -> String {
        if self.has_flags { format!(", or give {flag}") } else { String::new() }
    }

    /// For when all tables have been read. A misspelt filter would otherwise leave other rows in use.
    pub fn check_filters_were_used(&self) -> Result<()> {
        match self.filters.iter().find(|filter| !filter.is_used.get()) {
            Some(unused) => Err(bad_input!("--where: no table has a column {}; check it", quoted(&unused.heading))),
            None => Ok(()),
        }
    }
}

impl OfTimes<'_> {
    /// As [`Declared::or_give`], for a flag that takes a file.
    pub fn or_give(self, flag: &str, value: &str) -> String {
        self.file.map_or(String::new(), |file| format!(", or give {flag} {file}={value}"))
    }
}
