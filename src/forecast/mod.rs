//! Scenarios from what users have: a point forecast with a history of its errors, or quantiles.
//!
//! Each series is drawn in one of three ways. One with quantiles goes to `quantiles`, any other with a history goes to
//! `history`, and the rest are taken as certain. Every value is then brought within what its series can be.

mod history;
mod imbalance;
mod quantiles;
#[cfg(test)]
mod tests;
mod timeline;

use jiff::civil::Date;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use self::history::History;
use self::history::PastDay;
pub use self::imbalance::ImbalanceRecord;
pub use self::quantiles::{Dependence, NamedPair};
pub use self::timeline::Timeline;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::{MAX_SCENARIOS, Profile, Scenario, ScenarioSet};
use crate::domain::series::{MAX_LOAD_FACTOR, Quantity};
use crate::domain::site::Site;
use crate::domain::text::{counted, listed};

/// Errors are drawn from this many of the latest days, or from as many as there are scenarios if that is more.
const USUAL_WINDOW_DAYS: usize = 120;
const MEDIAN: f64 = 0.5;
/// Drawn values have six decimals.
const ROUNDING: f64 = 1e6;

/// One day's values by series, then step.
type DayValues = Vec<Vec<f64>>;

/// What some files say, by the site's series.
#[derive(Debug, Clone)]
pub struct Forecast {
    pub series: Vec<Columns>,
}

/// What they say of one series.
#[derive(Debug, Clone, Default)]
pub struct Columns {
    pub point: Option<Timeline>,
    pub actual: Option<Timeline>,
    pub quantiles: Vec<Quantile>,
    /// Which of the series' names they were found under: 0 for its own, and then its substitutes.
    pub name_rank: usize,
}

#[derive(Debug, Clone)]
pub struct Quantile {
    /// Between 0 and 1.
    pub level: f64,
    pub timeline: Timeline,
}

/// How to draw.
#[derive(Debug, Clone)]
pub struct Recipe {
    pub count: usize,
    pub seed: u64,
    /// How many of the latest days errors are drawn from.
    pub window_days: Option<usize>,
    pub dependence: Dependence,
}

pub struct Drawn {
    /// All equally likely.
    pub set: ScenarioSet,
    /// Sentences that say how each series was drawn.
    pub notes: Vec<String>,
}

/// The series, by where their uncertainty comes from.
#[derive(Default)]
struct Sources {
    quantiles: Vec<usize>,
    history: Vec<usize>,
    certain: Vec<usize>,
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        self.point.is_none() && self.actual.is_none() && self.quantiles.is_empty()
    }

    /// What happened: the column that says so, or else a plain one.
    pub fn outcome(&self) -> Option<&Timeline> {
        self.actual.as_ref().or(self.point.as_ref().filter(|point| !point.is_called_forecast))
    }

    fn median(&self) -> Option<&Timeline> {
        self.quantiles.iter().find(|quantile| quantile.level == MEDIAN).map(|quantile| &quantile.timeline)
    }

    fn central(&self) -> Option<&Timeline> {
        self.point.as_ref().or(self.median())
    }

    fn first_quantile(&self) -> Option<&Timeline> {
        self.quantiles.first().map(|quantile| &quantile.timeline)
    }

    /// Whether two levels are known, where a point forecast counts as the median.
    fn has_spread(&self) -> bool {
        self.quantiles.len() > 1
            || (self.point.is_some() && self.quantiles.iter().any(|quantile| quantile.level != MEDIAN))
    }
}

impl Forecast {
    #[cfg(any(test, feature = "fuzz"))]
    pub fn empty(site: &Site) -> Self {
        Self { series: vec![Columns::default(); site.series().len()] }
    }

    /// The central forecast, or else one of the quantiles that the series will be drawn from.
    fn forecast_of(&self, site: &Site, series: usize) -> Result<&Timeline> {
        let columns = &self.series[series];
        let name = &site.series()[series].name;
        let quantile = if columns.has_spread() { columns.first_quantile() } else { None };
        columns.central().or(quantile).ok_or_else(|| {
            bad_input!(
                "no file has a forecast of series {}; call a column \"{name}\", or \"{name} P10\" and so on, or \
                 point to one with --column {name}=HEADING",
                site.series()[series].any_name()
            )
        })
    }

    /// The day that is forecast in full, if there is just one, or just one whose outcome is not yet known.
    pub fn only_day(&self, site: &Site) -> Result<Date> {
        let timelines =
            (0..self.series.len()).map(|series| self.forecast_of(site, series)).collect::<Result<Vec<_>>>()?;
        let dates = timelines[0].dates(site);
        let is_forecast = |&date: &Date| timelines.iter().all(|timeline| timeline.covers(site, date));
        let forecast: Vec<Date> = dates.iter().copied().filter(is_forecast).collect();
        let actuals = || self.series.iter().filter_map(|columns| columns.actual.as_ref());
        let is_to_come = |&date: &Date| !actuals().any(|actual| actual.covers(site, date));
        let to_come: Vec<Date> = forecast.iter().copied().filter(is_to_come).collect();
        if let [only] = to_come[..] {
            return Ok(only);
        }
        match forecast[..] {
            [only] => Ok(only),
            [first, .., last] => Err(bad_input!("the forecast covers {first} to {last}; choose a day with --day")),
            // Drawing then says what that day lacks.
            [] => dates.last().copied().ok_or_else(|| bad_input!("{} has no values", timelines[0].source)),
        }
    }

    /// What the day turned out to be. A series without an outcome is taken to have met its forecast.
    pub fn outcome(&self, site: &Site, day: &DeliveryDay) -> Result<Profile> {
        let of_series = |(series, columns): (usize, &Columns)| match &columns.actual {
            Some(actual) => actual.day(site, day),
            None => self.forecast_of(site, series)?.day(site, day),
        };
        Profile::new(site, day, &self.series.iter().enumerate().map(of_series).collect::<Result<DayValues>>()?)
    }

    /// Only days that were over by the gate are drawn from.
    pub fn scenarios(&self, history: &History, site: &Site, day: &DeliveryDay, recipe: &Recipe) -> Result<Drawn> {
        if !(1..=MAX_SCENARIOS).contains(&recipe.count) {
            return Err(bad_input!("--count is {}; give 1 to {MAX_SCENARIOS}", recipe.count));
        }
        let checked =
            |series: usize| site.series()[series].per_step(day, &self.forecast_of(site, series)?.day(site, day)?);
        let forecast: DayValues = (0..self.series.len()).map(checked).collect::<Result<_>>()?;
        let sources = self.sources(history, site)?;
        let names = |series: &[usize]| listed(series.iter().map(|&series| &site.series()[series].name));

        let mut random = ChaCha8Rng::seed_from_u64(recipe.seed);
        let mut drawn = vec![forecast.clone(); recipe.count];
        let mut notes = Vec::new();
        if !sources.history.is_empty() {
            let window_days = recipe.window_days.unwrap_or(recipe.count.max(USUAL_WINDOW_DAYS));
            let past = history.known_at(day.gate_at(), window_days)?;
            history::add_errors(&past, site, day, &sources.history, &mut drawn, &mut random);
            notes.push(format!("Errors of {}: {}.", days_in_words(&past, recipe.count), names(&sources.history)));
        }
        if !sources.quantiles.is_empty() {
            let copula = quantiles::Copula::new(self, site, day, &sources.quantiles, &recipe.dependence)?;
            for scenario in &mut drawn {
                copula.draw_into(scenario, &mut random);
            }
            notes.push(format!("From quantiles, {}: {}.", recipe.dependence, names(&sources.quantiles)));
        }
        if !sources.certain.is_empty() {
            notes.push(format!("Taken as certain, having no quantiles or history: {}.", names(&sources.certain)));
        }
        Ok(Drawn { set: plausible_set(site, day, drawn, &forecast)?, notes })
    }

    fn sources(&self, history: &History, site: &Site) -> Result<Sources> {
        let mut sources = Sources::default();
        for (series, columns) in self.series.iter().enumerate() {
            if columns.has_spread() {
                sources.quantiles.push(series);
            } else if history.knows(series) {
                sources.history.push(series);
            } else {
                sources.certain.push(series);
            }
        }
        if sources.certain.len() == self.series.len() {
            return Err(bad_input!(
                "the files say nothing of how wrong the forecast may be; add quantile columns such as \"{0} P10\" and \
                 \"{0} P90\", or a --history with \"{0}_forecast\" and \"{0}_actual\"",
                site.series()[0].name
            ));
        }
        Ok(sources)
    }
}

fn days_in_words(newest_first: &[&PastDay], scenario_count: usize) -> String {
    format!(
        "{}, {} to {}{}",
        counted(newest_first.len(), "whole day"),
        newest_first[newest_first.len() - 1].day.date(),
        newest_first[0].day.date(),
        if newest_first.len() < scenario_count { ", so some repeat" } else { "" },
    )
}

fn plausible_set(site: &Site, day: &DeliveryDay, drawn: Vec<DayValues>, forecast: &DayValues) -> Result<ScenarioSet> {
    let mut scenarios = Vec::with_capacity(drawn.len());
    for (index, mut values) in drawn.into_iter().enumerate() {
        for ((series, values), forecast) in site.series().iter().zip(&mut values).zip(forecast) {
            for (value, &forecast) in values.iter_mut().zip(forecast) {
                *value = plausible(series.quantity, *value, forecast);
            }
        }
        scenarios.push(Scenario::new(&format!("s{:04}", index + 1), 1.0, Profile::new(site, day, &values)?)?);
    }
    ScenarioSet::new(site, day.clone(), scenarios)
}

/// Rounded, and within what the quantity can be. A plant may pass its capacity, and a load may be negative, only where
/// its forecast is so too.
fn plausible(quantity: Quantity, drawn: f64, forecast: f64) -> f64 {
    let rounded = (drawn * ROUNDING).round() / ROUNDING;
    without_negative_zero(match quantity {
        Quantity::Generation { capacity_mw } => rounded.clamp(0.0, capacity_mw.max(forecast)),
        Quantity::Load { max_mw } if forecast < 0.0 => rounded.clamp(-max_mw, max_mw),
        Quantity::Exchange { max_mw } => rounded.clamp(-max_mw, max_mw),
        Quantity::Load { max_mw } => rounded.clamp(0.0, max_mw),
        Quantity::ReactiveLoad { max_mvar } => rounded.clamp(-max_mvar, max_mvar),
        Quantity::LoadProfile if forecast < 0.0 => rounded.clamp(-MAX_LOAD_FACTOR, MAX_LOAD_FACTOR),
        Quantity::LoadFactor | Quantity::LoadProfile => rounded.clamp(0.0, MAX_LOAD_FACTOR),
        Quantity::PlantProfile => rounded.clamp(0.0, forecast.max(1.0)),
        Quantity::Price { min, max } => rounded.clamp(min, max),
    })
}
