//! Scenarios built in memory, and a set that changes one scenario at a time.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::{Profile, Scenario, ScenarioSet};
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};

/// One possible day, not yet checked against a site.
#[derive(Debug, Clone)]
#[must_use]
pub struct ScenarioValues {
    id: String,
    weight: f64,
    series: BTreeMap<String, Vec<f64>>,
}

impl ScenarioValues {
    /// With a weight of 1, and no series yet.
    pub fn new(id: impl ToString) -> Self {
        Self { id: id.to_string(), weight: 1.0, series: BTreeMap::new() }
    }

    /// Relative to the other scenarios of its set.
    pub fn weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// One value per step from local midnight, or one per hour. A series that the site does not name is ignored.
    pub fn series(mut self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.series.insert(name.into(), values.into_iter().collect());
        self
    }

    fn check(&self, site: &Site, day: &DeliveryDay) -> Result<Scenario> {
        let values_of = |series: &Series| {
            series.names().find_map(|name| self.series.get(name)).cloned().ok_or_else(|| {
                let given = listed(self.series.keys().map(|name| quoted(name)));
                bad_input!("series {} is missing; the scenario has [{given}]", series.any_name())
            })
        };
        let values: Result<Vec<Vec<f64>>> = site.series().iter().map(values_of).collect();
        values
            .and_then(|values| Profile::new(site, day, &values))
            .and_then(|profile| Scenario::new(&self.id, self.weight, profile))
            .map_err(|error| error.at(format_args!("scenario {}", quoted(&self.id))))
    }
}

impl ScenarioSet {
    /// The scenarios of one delivery day, which is a date in the site's time zone.
    ///
    /// # Errors
    /// Names the scenario, series and step of the first value that is wrong. There must be 1 to 10,000 scenarios, each
    /// with an id of its own.
    pub fn from_values(site: &Site, date: Date, scenarios: impl IntoIterator<Item = ScenarioValues>) -> Result<Self> {
        let day = site.calendar().day(date)?;
        let checked = scenarios.into_iter().map(|values| values.check(site, &day)).collect::<Result<_>>()?;
        Self::new(site, day, checked)
    }

    /// Adds a scenario, or replaces the one with its id.
    ///
    /// # Errors
    /// As [`ScenarioSet::from_values`]. The set is then unchanged.
    pub fn insert(&mut self, scenario: ScenarioValues) -> Result<()> {
        let scenario = scenario.check(self.site(), self.day())?;
        let mut scenarios = self.all_but(scenario.id());
        scenarios.push(scenario);
        *self = Self::new(self.site(), self.day().clone(), scenarios)?;
        Ok(())
    }

    /// Takes a scenario out.
    ///
    /// # Errors
    /// If no scenario has this id, or it is the only one. The set is then unchanged.
    pub fn remove(&mut self, id: &str) -> Result<()> {
        if self.find(id).is_none() {
            return Err(bad_input!("{} has no scenario {}; check the id", self.date(), quoted(id)));
        }
        if self.count() == 1 {
            return Err(bad_input!("scenario {} is the only one left, and a plan needs one", quoted(id)));
        }
        *self = Self::new(self.site(), self.day().clone(), self.all_but(id))?;
        Ok(())
    }

    fn all_but(&self, id: &str) -> Vec<Scenario> {
        self.scenarios().iter().filter(|scenario| scenario.id() != id).cloned().collect()
    }
}
