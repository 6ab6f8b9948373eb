//! Scenarios from what users have: an ensemble, quantiles, or a point forecast with a history of its errors.
//!
//! Each series is drawn in the first of these ways that it allows, and one that allows none is taken as certain. Every
//! value is then brought within what its series can be.

mod bounds;
mod ensemble;
mod history;
mod imbalance;
mod past_days;
mod quantiles;
#[cfg(test)]
mod tests;
mod timeline;

use std::collections::BTreeMap;

use jiff::civil::Date;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::bounds::Bounds;
pub use self::history::History;
use self::history::PastDay;
pub use self::imbalance::ImbalanceRecord;
pub use self::past_days::PastDays;
pub use self::quantiles::{Dependence, NamedPair};
pub use self::timeline::{Interval, Issue, Timeline};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{MAX_SCENARIOS, Profile, Scenario, ScenarioSet};
use crate::domain::site::Site;
use crate::domain::text::{counted, listed};

/// Errors are drawn from this many of the latest days, or from as many as there are scenarios if that is more.
const USUAL_WINDOW_DAYS: usize = 120;
const MEDIAN: f64 = 0.5;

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
    /// Of an ensemble, by their ids.
    pub members: BTreeMap<String, Timeline>,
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
    ensemble: Vec<usize>,
    quantiles: Vec<usize>,
    history: Vec<usize>,
    certain: Vec<usize>,
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        self.point.is_none() && self.actual.is_none() && self.quantiles.is_empty() && self.members.is_empty()
    }

    /// All but the outcome.
    fn forecasts(&self) -> impl Iterator<Item = &Timeline> {
        self.point.iter().chain(self.quantiles.iter().map(|quantile| &quantile.timeline)).chain(self.members.values())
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
    /// The central forecast, or else one of the members or quantiles that the series will be drawn from.
    fn forecast_of(&self, site: &Site, series: usize) -> Result<&Timeline> {
        let columns = &self.series[series];
        let name = &site.series()[series].name;
        let quantile = if columns.has_spread() { columns.first_quantile() } else { None };
        columns.central().or(columns.members.values().next()).or(quantile).ok_or_else(|| {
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
            Some(actual) => actual.accepted_day(site, day, site.series()[series].quantity),
            None => self.expected(site, day, series),
        };
        Profile::new(site, day, &self.series.iter().enumerate().map(of_series).collect::<Result<DayValues>>()?)
    }

    /// By step. An ensemble that has no central forecast gives its mean.
    fn expected(&self, site: &Site, day: &DeliveryDay, series: usize) -> Result<Vec<f64>> {
        if self.series[series].central().is_some() || self.series[series].members.is_empty() {
            return self.forecast_of(site, series)?.accepted_day(site, day, site.series()[series].quantity);
        }
        let members = ensemble::members_of(self, site, day, series)?;
        let mean = |step: usize| members.iter().map(|values| values[step]).sum::<f64>() / members.len() as f64;
        Ok((0..day.step_count()).map(mean).collect())
    }

    /// A sentence on the first forecast of that day that has no issue from before the gate.
    pub fn late_issue(&self, site: &Site, day: &DeliveryDay) -> Option<String> {
        let mut forecasts = self.series.iter().flat_map(Columns::forecasts);
        let (source, at) = forecasts.find_map(|timeline| Some((&timeline.source, timeline.late_issue(day)?)))?;
        let [at, gate_at] = [at, day.gate_at()].map(|instant| site.calendar().local(instant));
        Some(format!("{source} was issued at {at}, and has no issue from before the gate at {gate_at}"))
    }

    /// Only days that were over by the gate are drawn from.
    pub fn scenarios(&self, history: &History, site: &Site, day: &DeliveryDay, recipe: &Recipe) -> Result<Drawn> {
        if !(1..=MAX_SCENARIOS).contains(&recipe.count) {
            return Err(bad_input!("--count is {}; give 1 to {MAX_SCENARIOS}", recipe.count));
        }
        let expected = (0..self.series.len()).map(|series| self.expected(site, day, series));
        let forecast: DayValues = expected.collect::<Result<_>>()?;
        let sources = self.sources(history, site)?;
        let names = |series: &[usize]| listed(series.iter().map(|&series| &site.series()[series].name));

        let mut random = ChaCha8Rng::seed_from_u64(recipe.seed);
        let mut drawn = vec![forecast; recipe.count];
        let mut notes = Vec::from_iter(self.late_issue(site, day).map(|sentence| sentence + "."));
        if !sources.ensemble.is_empty() {
            let count = ensemble::draw_into(self, site, day, &sources.ensemble, &mut drawn, &mut random)?;
            let uneven =
                if recipe.count.is_multiple_of(count) { "" } else { ", unevenly, as --count is no multiple of that" };
            notes.push(format!(
                "From an ensemble of {}{uneven}: {}.",
                counted(count, "member"),
                names(&sources.ensemble)
            ));
        }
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
        Ok(Drawn { set: self.bounded_set(history, site, day, drawn)?, notes })
    }

    fn bounded_set(
        &self,
        history: &History,
        site: &Site,
        day: &DeliveryDay,
        drawn: Vec<DayValues>,
    ) -> Result<ScenarioSet> {
        let of_series = |(series, columns): (usize, &Columns)| {
            Bounds::of(columns, site.series()[series].quantity, site, day, history.has_been_negative(series))
        };
        let bounds: Vec<Bounds> = self.series.iter().enumerate().map(of_series).collect();
        let mut scenarios = Vec::with_capacity(drawn.len());
        for (mut values, number) in drawn.into_iter().zip(1..) {
            bounds.iter().zip(&mut values).for_each(|(bounds, values)| bounds.apply(values));
            scenarios.push(Scenario::new(&format!("s{number:04}"), 1.0, Profile::new(site, day, &values)?)?);
        }
        ScenarioSet::new(site, day.clone(), scenarios)
    }

    fn sources(&self, history: &History, site: &Site) -> Result<Sources> {
        let mut sources = Sources::default();
        for (series, columns) in self.series.iter().enumerate() {
            if !columns.members.is_empty() {
                sources.ensemble.push(series);
            } else if columns.has_spread() {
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
