//! Scenarios from what users have: a point forecast with a history of its errors, or quantiles.

mod history;
mod quantiles;
#[cfg(test)]
mod tests;
mod timeline;

use std::collections::BTreeSet;

use jiff::civil::Date;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use self::history::History;
pub use self::quantiles::Dependence;
pub use self::timeline::Timeline;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{MAX_SCENARIOS, Profile, Scenario, ScenarioSet};
use crate::domain::series::Quantity;
use crate::domain::site::Site;
use crate::domain::text::{counted, listed};

/// Errors are drawn from this many of the latest days, or from as many as there are scenarios if that is more.
const USUAL_WINDOW_DAYS: usize = 120;

/// What some files say, by the site's series.
#[derive(Debug, Clone)]
pub struct Forecast {
    pub series: Vec<Columns>,
}

#[derive(Debug, Clone, Default)]
pub struct Columns {
    pub point: Option<Timeline>,
    pub actual: Option<Timeline>,
    /// Each with its level, between 0 and 1.
    pub quantiles: Vec<(f64, Timeline)>,
}

#[derive(Debug, Clone)]
pub struct Recipe {
    pub count: usize,
    pub seed: u64,
    pub window_days: Option<usize>,
    pub dependence: Dependence,
}

impl Columns {
    fn central(&self) -> Option<&Timeline> {
        self.point.as_ref().or(self.quantiles.iter().find(|(level, _)| *level == 0.5).map(|(_, median)| median))
    }

    fn has_spread(&self) -> bool {
        self.quantiles.len() > 1 || (self.point.is_some() && self.quantiles.iter().any(|(level, _)| *level != 0.5))
    }
}

impl Forecast {
    pub fn empty(site: &Site) -> Self {
        Self { series: vec![Columns::default(); site.series().len()] }
    }

    fn any_of(&self, site: &Site, series: usize) -> Result<&Timeline> {
        let (columns, name) = (&self.series[series], &site.series()[series].name);
        columns.central().or(columns.quantiles.first().map(|it| &it.1).filter(|_| columns.has_spread())).ok_or_else(|| {
            bad_input!(
                "no file has a forecast of series {name}; call a column \"{name}\", or \"{name} P10\" and so on, or point to \
                 one with --column {name}=HEADING"
            )
        })
    }

    /// The day that is forecast in full, if there is just one; or the last, if all the others are already known.
    pub fn only_day(&self, site: &Site) -> Result<Date> {
        let timelines = (0..self.series.len()).map(|series| self.any_of(site, series)).collect::<Result<Vec<_>>>()?;
        let covers = |timeline: &Timeline, date: Date| {
            site.calendar().day(date).and_then(|day| timeline.day(site, &day)).is_ok()
        };
        let dates: BTreeSet<Date> = timelines[0].dates(site);
        let whole: Vec<Date> =
            dates.iter().copied().filter(|&date| timelines.iter().all(|it| covers(it, date))).collect();
        let is_open =
            |date: &&Date| self.series.iter().all(|it| it.actual.as_ref().is_none_or(|it| !covers(it, **date)));
        match (&whole[..], &whole.iter().filter(is_open).collect::<Vec<_>>()[..]) {
            ([only], _) | (_, &[only]) => Ok(*only),
            ([first, .., last], _) => Err(bad_input!("the forecast covers {first} to {last}; choose a day with --day")),
            // Drawing then says what that day lacks.
            ([], _) => dates.last().copied().ok_or_else(|| bad_input!("{} has no values", timelines[0].source)),
        }
    }

    /// What the day turned out to be.
    pub fn outcome(&self, site: &Site, day: &DeliveryDay) -> Result<Profile> {
        let of_series = |(series, columns): (usize, &Columns)| {
            columns.actual.as_ref().map_or_else(|| self.any_of(site, series), Ok)?.day(site, day)
        };
        Profile::new(site, day, &self.series.iter().enumerate().map(of_series).collect::<Result<Vec<_>>>()?)
    }

    /// Equally likely scenarios, and how each series was drawn. Only days that were over by the gate are drawn from.
    pub fn draw(
        &self,
        history: &History,
        site: &Site,
        day: &DeliveryDay,
        recipe: &Recipe,
    ) -> Result<(ScenarioSet, Vec<String>)> {
        if !(1..=MAX_SCENARIOS).contains(&recipe.count) {
            return Err(bad_input!("--count is {}; give 1 to {MAX_SCENARIOS}", recipe.count));
        }
        let (all, mut random) = (0..self.series.len(), ChaCha8Rng::seed_from_u64(recipe.seed));
        let checked = |series: usize| site.series()[series].per_step(day, &self.any_of(site, series)?.day(site, day)?);
        let points: Vec<Vec<f64>> = all.clone().map(checked).collect::<Result<_>>()?;
        let (by_quantiles, others): (Vec<usize>, Vec<usize>) = all.partition(|&it| self.series[it].has_spread());
        let (by_history, certain): (Vec<usize>, Vec<usize>) = others.into_iter().partition(|&it| history.knows(it));
        if certain.len() == points.len() {
            return Err(bad_input!(
                "the files say nothing of how wrong the forecast may be; add quantile columns such as \"{0} P10\" and \
                 \"{0} P90\", or a --history with \"{0}_forecast\" and \"{0}_actual\"",
                site.series()[0].name
            ));
        }
        let names = |series: &[usize]| listed(series.iter().map(|&it| &site.series()[it].name));
        let (mut drawn, mut notes) = (vec![points.clone(); recipe.count], Vec::new());
        if !by_history.is_empty() {
            let past =
                history.known_at(day.gate_at(), recipe.window_days.unwrap_or(recipe.count.max(USUAL_WINDOW_DAYS)))?;
            history::add_errors(&past, site, day, &by_history, &mut drawn, &mut random);
            let repeats = if past.len() < recipe.count { ", so some repeat" } else { "" };
            let span = format!("{} to {}", past[past.len() - 1].day.date(), past[0].day.date());
            notes.push(format!(
                "Errors of {}, {span}{repeats}: {}.",
                counted(past.len(), "whole day"),
                names(&by_history)
            ));
        }
        if !by_quantiles.is_empty() {
            quantiles::draw(self, site, day, (&by_quantiles, &recipe.dependence), &mut drawn, &mut random)?;
            notes.push(format!("From quantiles, {}: {}.", recipe.dependence, names(&by_quantiles)));
        }
        notes.extend(
            (!certain.is_empty())
                .then(|| format!("Taken as certain, having no quantiles or history: {}.", names(&certain))),
        );
        let scenario = |(index, mut values): (usize, Vec<Vec<f64>>)| {
            for ((series, values), points) in site.series().iter().zip(&mut values).zip(&points) {
                values
                    .iter_mut()
                    .zip(points)
                    .for_each(|(value, &point)| *value = plausible(series.quantity, *value, point));
            }
            Scenario::new(&format!("s{:04}", index + 1), 1.0, Profile::new(site, day, &values)?)
        };
        let scenarios = drawn.into_iter().enumerate().map(scenario).collect::<Result<_>>()?;
        Ok((ScenarioSet::new(site, day.clone(), scenarios)?, notes))
    }
}

fn plausible(quantity: Quantity, drawn: f64, point: f64) -> f64 {
    let (min, max) = match quantity {
        Quantity::Generation { capacity_mw } => (0.0, capacity_mw.max(point)),
        Quantity::Load { max_mw } => (if point < 0.0 { -max_mw } else { 0.0 }, max_mw),
        Quantity::LoadFactor => (0.0, crate::domain::series::MAX_LOAD_FACTOR),
        Quantity::Price { min, max } => (min, max),
    };
    ((drawn * 1e6).round() / 1e6).clamp(min, max) + 0.0
}
