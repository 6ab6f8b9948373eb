//! The options that say how to read forecasts and draw from them, shared by `scenarios` and `backtest`.

use std::path::PathBuf;

use super::table_options::{TableOptions, matching};
use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::numbers::without_negative_zero;
use crate::domain::series::Series;
use crate::domain::text::quoted;
use crate::forecast::{Dependence, NamedPair, Recipe};
use crate::formats::meaning::declared::Declared;

const MAX_MEMORY_HOURS: f64 = 1e6;

#[derive(clap::Args)]
pub struct Sources {
    /// Another seed gives other scenarios
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Draw errors from this many of the latest days [default: 120, or the count if that is more]
    #[arg(long, value_name = "DAYS")]
    window: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    pub tables: TableOptions,
    /// For quantiles: the time over which an error fades to 1/e
    #[arg(long, value_name = "HOURS", default_value_t = 4.0)]
    memory: f64,
    /// For quantiles: between the errors of all series, or with A,B=R of those two [default: 0]
    #[arg(long, value_name = "[A,B=]R", allow_hyphen_values = true)]
    correlation: Vec<String>,
}

/// How to read the files, and how to draw scenarios from them.
pub struct Resolved {
    pub declared: Declared,
    pub recipe: Recipe,
}

impl Sources {
    /// Checks the options against the site, and the series and files that will be read.
    pub fn resolve(self, site: &Site, series: &[Series], files: &[PathBuf], count: usize) -> Result<Resolved> {
        let dependence = self.dependence(site)?;
        let declared = self.tables.resolve(series, files)?;
        let recipe = Recipe { count, seed: self.seed, window_days: self.window.map(Into::into), dependence };
        Ok(Resolved { declared, recipe })
    }

    fn dependence(&self, site: &Site) -> Result<Dependence> {
        if !(0.0..=MAX_MEMORY_HOURS).contains(&self.memory) {
            return Err(bad_input!("--memory is {}; give a number of hours, 0 or more", self.memory));
        }
        let memory_hours = without_negative_zero(self.memory);
        let mut dependence = Dependence { memory_hours, correlation: 0.0, pairs: Vec::new() };
        for given in &self.correlation {
            let correlation = Correlation::parse(given).ok_or_else(|| {
                bad_input!(
                    "--correlation is {}; give a number from -1 to 1, or two series as in pv_1,pv_2=0.8",
                    quoted(given)
                )
            })?;
            match correlation {
                Correlation::OfAll(value) => dependence.correlation = value,
                Correlation::OfPair { first, second, value } => {
                    let seconds = matching(site.series(), second)?;
                    for first in matching(site.series(), first)? {
                        dependence.pairs.extend(
                            seconds.iter().map(|&second| NamedPair { series: [first, second], correlation: value }),
                        );
                    }
                }
            }
        }
        Ok(dependence)
    }
}

enum Correlation<'a> {
    OfAll(f64),
    /// Between every series that fits one pattern and every one that fits the other.
    OfPair {
        first: &'a str,
        second: &'a str,
        value: f64,
    },
}

impl<'a> Correlation<'a> {
    /// Reads `R` or `A,B=R`.
    fn parse(text: &'a str) -> Option<Self> {
        let coefficient = |text: &str| text.trim().parse().ok().filter(|value| (-1.0..=1.0).contains(value));
        let Some((pair, value)) = text.split_once('=') else { return coefficient(text).map(Self::OfAll) };
        let (first, second) = pair.split_once(',')?;
        Some(Self::OfPair { first, second, value: coefficient(value)? })
    }
}
