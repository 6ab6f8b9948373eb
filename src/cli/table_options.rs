//! The options that say how to read tables of values over time.

use std::str::FromStr;

use crate::domain::error::{Result, bad_input};
use crate::domain::series::Series;
use crate::domain::text::{listed, quoted};
use crate::formats::headings::Unit;
use crate::formats::series_csv::{BySeries, Mapping, fits};

/// The longest day, on which the clocks go back.
const MAX_ROW_MINUTES: u32 = 25 * 60;

#[derive(clap::Args)]
pub struct TableOptions {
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
}

/// Reads `SERIES=VALUE`.
fn assignment<T: FromStr<Err: ToString>>(text: &str) -> Result<(String, T), String> {
    let (series, value) = text.split_once('=').ok_or("give a series, an equals sign and a value")?;
    Ok((series.trim().into(), value.trim().parse().map_err(|error: T::Err| error.to_string())?))
}

impl TableOptions {
    /// Checks them against the series that will be read.
    pub fn resolve(self, series: &[Series]) -> Result<Mapping> {
        check_patterns(series, &self.column)?;
        check_patterns(series, &self.actual)?;
        check_patterns(series, &self.unit)?;
        check_patterns(series, &self.scale)?;
        check_patterns(series, &self.resolution)?;
        for (_, minutes) in &self.resolution {
            if !(1..=MAX_ROW_MINUTES).contains(minutes) {
                return Err(bad_input!("--resolution is {minutes}; give 1 to {MAX_ROW_MINUTES} minutes"));
            }
        }
        Ok(Mapping {
            columns: self.column,
            actuals: self.actual,
            units: self.unit,
            scales: self.scale,
            resolutions: self.resolution,
        })
    }
}

fn check_patterns<T>(all: &[Series], values: &BySeries<T>) -> Result<()> {
    for (pattern, _) in values {
        matching(all, pattern)?;
    }
    Ok(())
}

/// The series that a name, or a pattern ending in `*`, stands for: at least one.
pub fn matching(all: &[Series], pattern: &str) -> Result<Vec<usize>> {
    let found: Vec<usize> = (0..all.len()).filter(|&index| fits(pattern.trim(), &all[index].name)).collect();
    if found.is_empty() {
        let names = listed(all.iter().map(|series| &series.name));
        return Err(bad_input!("the site has no series {}; its series are {names}", quoted(pattern)));
    }
    Ok(found)
}
