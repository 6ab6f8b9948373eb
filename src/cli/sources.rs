//! The options that say how to read forecasts and draw from them, shared by `scenarios` and `backtest`.

use std::str::FromStr;

use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::numbers::without_negative_zero;
use crate::domain::text::{listed, quoted};
use crate::forecast::{Dependence, NamedPair, Recipe};
use crate::formats::headings::Unit;
use crate::formats::series_csv::{BySeries, Mapping, fits};

/// The longest day, on which the clocks go back.
const MAX_ROW_MINUTES: u32 = 25 * 60;
const MAX_MEMORY_HOURS: f64 = 1e6;

#[derive(clap::Args)]
pub struct Sources {
    /// Another seed gives other scenarios
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Draw errors from this many of the latest days [default: 120, or the count if that is more]
    #[arg(long, value_name = "DAYS")]
    window: Option<std::num::NonZeroUsize>,
    /// Read a series from the column with this heading, and its quantiles beside it. SERIES may end in *
    #[arg(long, value_name = "SERIES=HEADING", value_parser = assignment::<String>)]
    column: Vec<(String, String)>,
    /// Read a series' outcome from the column with this heading
    #[arg(long, value_name = "SERIES=HEADING", value_parser = assignment::<String>)]
    actual: Vec<(String, String)>,
    /// In place of the heading's: kW, MW, kWh (per row), EUR/MWh, ct/kWh, or % or pu of capacity
    #[arg(long, value_name = "SERIES=UNIT", value_parser = assignment::<Unit>)]
    unit: Vec<(String, Unit)>,
    /// Multiply a series by this, such as to take a share of a national total
    #[arg(long, value_name = "SERIES=FACTOR", value_parser = assignment::<f64>)]
    scale: Vec<(String, f64)>,
    /// How long each row lasts [default: as far as the rows are apart, up to 60]
    #[arg(long, value_name = "SERIES=MINUTES", value_parser = assignment::<u32>)]
    resolution: Vec<(String, u32)>,
    /// For quantiles: the time over which an error fades to 1/e
    #[arg(long, value_name = "HOURS", default_value_t = 4.0)]
    memory: f64,
    /// For quantiles: between the errors of all series, or with A,B=R of those two [default: 0]
    #[arg(long, value_name = "[A,B=]R", allow_hyphen_values = true)]
    correlation: Vec<String>,
}

/// Reads `SERIES=VALUE`.
fn assignment<T: FromStr<Err: ToString>>(text: &str) -> Result<(String, T), String> {
    let (series, value) = text.split_once('=').ok_or("give a series, an equals sign and a value")?;
    Ok((series.trim().into(), value.trim().parse().map_err(|error: T::Err| error.to_string())?))
}

/// How to read the files, and how to draw scenarios from them.
pub struct Resolved {
    pub mapping: Mapping,
    pub recipe: Recipe,
}

impl Sources {
    /// Checks the options against the site. Gives how to read the tables, and how to draw from them.
    pub fn resolve(self, site: &Site, count: usize) -> Result<Resolved> {
        check_patterns(site, &self.column)?;
        check_patterns(site, &self.actual)?;
        check_patterns(site, &self.unit)?;
        check_patterns(site, &self.scale)?;
        check_patterns(site, &self.resolution)?;
        for (_, minutes) in &self.resolution {
            if !(1..=MAX_ROW_MINUTES).contains(minutes) {
                return Err(bad_input!("--resolution is {minutes}; give 1 to {MAX_ROW_MINUTES} minutes"));
            }
        }
        let dependence = self.dependence(site)?;
        let mapping = Mapping {
            columns: self.column,
            actuals: self.actual,
            units: self.unit,
            scales: self.scale,
            resolutions: self.resolution,
        };
        let recipe = Recipe { count, seed: self.seed, window_days: self.window.map(Into::into), dependence };
        Ok(Resolved { mapping, recipe })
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
                    let seconds = matching(site, second)?;
                    for first in matching(site, first)? {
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

fn check_patterns<T>(site: &Site, values: &BySeries<T>) -> Result<()> {
    for (pattern, _) in values {
        matching(site, pattern)?;
    }
    Ok(())
}

/// The series that a name, or a pattern ending in `*`, stands for: at least one.
fn matching(site: &Site, pattern: &str) -> Result<Vec<usize>> {
    let all = site.series();
    let found: Vec<usize> = (0..all.len()).filter(|&index| fits(pattern.trim(), &all[index].name)).collect();
    if found.is_empty() {
        let names = listed(all.iter().map(|series| &series.name));
        return Err(bad_input!("the site has no series {}; its series are {names}", quoted(pattern)));
    }
    Ok(found)
}
