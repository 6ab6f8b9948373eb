//! The options that say how to read forecasts and draw from them, shared by `scenarios` and `backtest`.

use std::str::FromStr;

use crate::Site;
use crate::domain::error::{Result, bad_input};
use crate::domain::text::{listed, quoted};
use crate::forecast::{Dependence, Recipe};
use crate::formats::headings::Unit;
use crate::formats::series_csv::{Mapping, fits};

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

fn assignment<T: FromStr<Err: ToString>>(text: &str) -> Result<(String, T), String> {
    let (series, value) = text.split_once('=').ok_or("give a series, an equals sign and a value")?;
    Ok((series.trim().into(), value.trim().parse().map_err(|error: T::Err| error.to_string())?))
}

fn matching(site: &Site, pattern: &str) -> Result<Vec<usize>> {
    let found: Vec<usize> =
        (0..site.series().len()).filter(|&it| fits(pattern.trim(), &site.series()[it].name)).collect();
    let names = || listed(site.series().iter().map(|series| &series.name));
    if found.is_empty() {
        Err(bad_input!("the site has no series {}; its series are {}", quoted(pattern), names()))
    } else {
        Ok(found)
    }
}

impl Sources {
    pub fn resolve(self, site: &Site, count: usize) -> Result<(Mapping, Recipe)> {
        let named = self.column.iter().chain(&self.actual).map(|it| &it.0).chain(self.unit.iter().map(|it| &it.0));
        let mut named = named.chain(self.scale.iter().map(|it| &it.0)).chain(self.resolution.iter().map(|it| &it.0));
        named.try_for_each(|pattern| matching(site, pattern).map(drop))?;
        if let Some((_, minutes)) = self.resolution.iter().find(|(_, minutes)| !(1..=1500).contains(minutes)) {
            return Err(bad_input!("--resolution is {minutes}; give 1 to 1500 minutes"));
        }
        if !(0.0..=1e6).contains(&self.memory) {
            return Err(bad_input!("--memory is {}; give a number of hours, 0 or more", self.memory));
        }
        let mut dependence = Dependence { memory_hours: self.memory.abs(), correlation: 0.0, pairs: Vec::new() };
        for given in &self.correlation {
            let wrong = || {
                bad_input!(
                    "--correlation is {}; give a number from -1 to 1, or two series as in pv_1,pv_2=0.8",
                    quoted(given)
                )
            };
            let (pair, value) =
                given.split_once('=').map_or((None, given.as_str()), |(pair, value)| (Some(pair), value));
            let value = value.trim().parse().ok().filter(|it| (-1.0..=1.0).contains(it)).ok_or_else(wrong)?;
            let Some((first, second)) = pair.map(|pair| pair.split_once(',').ok_or_else(wrong)).transpose()? else {
                dependence.correlation = value;
                continue;
            };
            let seconds = matching(site, second)?;
            dependence
                .pairs
                .extend(matching(site, first)?.into_iter().flat_map(|a| seconds.iter().map(move |&b| ([a, b], value))));
        }
        let mapping = Mapping {
            columns: self.column,
            actuals: self.actual,
            units: self.unit,
            scales: self.scale,
            resolutions: self.resolution,
        };
        Ok((mapping, Recipe { count, seed: self.seed, window_days: self.window.map(Into::into), dependence }))
    }
}
