//! One possible day, and a weighted set of them.

use std::sync::Arc;

use jiff::civil::Date;

use super::calendar::DeliveryDay;
use super::digest::{Digest, Digester};
use super::error::{Result, bad_input};
use super::margin::Margin;
use super::model::Model;
use super::plausibility;
pub use super::profile::Profile;
use super::series::Quantity;
use super::site::Site;
use super::text::quoted;

pub const MAX_ID_BYTES: usize = 128;
/// F grows with the square of this: 800 MB at the limit.
pub const MAX_SCENARIOS: usize = 10_000;
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

impl Profile {
    /// `given` holds each of the site's series in turn, per step or per hour.
    pub fn new(site: &Site, day: &DeliveryDay, given: &[Vec<f64>]) -> Result<Self> {
        if given.len() != site.series().len() {
            return Err(bad_input!("there are {} series, but the site has {}", given.len(), site.series().len()));
        }
        let mut values = Vec::with_capacity(given.len() * day.step_count());
        for (series, given) in site.series().iter().zip(given) {
            values.extend(series.per_step(day, given)?);
        }
        Ok(Self::from_accepted(values, day.step_count()))
    }
}

#[derive(Debug, Clone)]
pub struct Scenario {
    id: Arc<str>,
    weight: f64,
    profile: Profile,
}

impl Scenario {
    pub fn new(id: &str, weight: f64, profile: Profile) -> Result<Self> {
        check_id(id)?;
        check_weight(weight)?;
        Ok(Self { id: id.into(), weight, profile })
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// Relative to the other scenarios of its set.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    pub fn with_weight(&self, weight: f64) -> Self {
        Self { weight: weight.clamp(*WEIGHTS.start(), *WEIGHTS.end()), ..self.clone() }
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// Covers the id, the weight and the values.
    pub fn digest(&self) -> Digest {
        Digester::default().text(&self.id).numbers(&[self.weight]).digest(self.profile.digest()).finish()
    }
}

pub fn check_id(id: &str) -> Result<()> {
    if id.is_empty() || id.len() > MAX_ID_BYTES || id.chars().any(char::is_control) {
        return Err(bad_input!("the id {} must be 1 to {MAX_ID_BYTES} bytes of text on one line", quoted(id)));
    }
    Ok(())
}

pub fn check_weight(weight: f64) -> Result<()> {
    if !WEIGHTS.contains(&weight) {
        let (least, most) = WEIGHTS.into_inner();
        return Err(bad_input!("the weight is {weight:?}; give {least:e} to {most:e}, or leave the scenario out"));
    }
    Ok(())
}

/// The weighted scenarios of one site and delivery day, in order of id.
#[derive(Debug, Clone)]
pub struct ScenarioSet {
    site: Site,
    day: DeliveryDay,
    scenarios: Vec<Scenario>,
}

impl ScenarioSet {
    pub(crate) fn new(site: &Site, day: DeliveryDay, mut scenarios: Vec<Scenario>) -> Result<Self> {
        if !(1..=MAX_SCENARIOS).contains(&scenarios.len()) {
            return Err(bad_input!("there are {} scenarios; give 1 to {MAX_SCENARIOS}", scenarios.len()));
        }
        // A day on which the clocks go forward may be too short for what all other days allow.
        if let Model::Dispatch(model) = site.model() {
            model.check_end_states(&day).map_err(|fault| fault.into_error().at(day.date()))?;
        }
        scenarios.sort_by(|a, b| a.id.cmp(&b.id));
        if let Some(pair) = scenarios.windows(2).find(|pair| pair[0].id == pair[1].id) {
            return Err(bad_input!("two scenarios have the id {}; give each its own", quoted(&pair[0].id)));
        }
        Ok(Self { site: site.clone(), day, scenarios })
    }

    /// The delivery day, in the site's time zone.
    pub fn date(&self) -> Date {
        self.day.date()
    }

    /// How many scenarios there are: at least one.
    pub fn count(&self) -> usize {
        self.scenarios.len()
    }

    /// The site that the scenarios were checked against.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// The same scenarios for a site that has the same series and calendar.
    pub(crate) fn for_site(&self, site: Site) -> Self {
        Self { site, day: self.day.clone(), scenarios: self.scenarios.clone() }
    }

    /// The same scenarios in [`Site::tightened`].
    pub(crate) fn tightened(&self, margins: &[Margin]) -> Result<Self> {
        Ok(self.for_site(self.site.tightened(margins)?))
    }

    pub(crate) fn day(&self) -> &DeliveryDay {
        &self.day
    }

    pub(crate) fn scenarios(&self) -> &[Scenario] {
        &self.scenarios
    }

    pub(crate) fn find(&self, id: &str) -> Option<&Scenario> {
        self.scenarios.binary_search_by(|scenario| scenario.id().cmp(id)).ok().map(|place| &self.scenarios[place])
    }

    pub(crate) fn profiles(&self) -> Vec<&Profile> {
        self.scenarios.iter().map(Scenario::profile).collect()
    }

    /// The weights, scaled to sum to one.
    pub(crate) fn probabilities(&self) -> Vec<f64> {
        let total: f64 = self.scenarios.iter().map(Scenario::weight).sum();
        self.scenarios.iter().map(|scenario| scenario.weight / total).collect()
    }

    /// Of one series, in any step of any scenario.
    pub(crate) fn greatest_size(&self, series: usize) -> f64 {
        plausibility::greatest_size(self.scenarios.iter().flat_map(|scenario| scenario.profile.series(series)))
    }

    pub(crate) fn looks_per_kwh(&self, series: usize) -> bool {
        let quantity = self.site.series()[series].quantity;
        matches!(quantity, Quantity::Price { .. }) && plausibility::looks_per_kwh(quantity, self.greatest_size(series))
    }

    /// The mean forecast.
    pub(crate) fn mean(&self) -> Profile {
        let mut mean = vec![0.0; self.scenarios[0].profile.values().len()];
        for (scenario, probability) in self.scenarios.iter().zip(self.probabilities()) {
            for (sum, value) in mean.iter_mut().zip(scenario.profile.values()) {
                *sum += probability * value;
            }
        }
        Profile::from_accepted(mean, self.day.step_count())
    }

    pub(crate) fn digest(&self) -> Digest {
        let mut digester = Digester::default();
        digester.text(&self.date().to_string());
        for scenario in &self.scenarios {
            digester.digest(scenario.digest());
        }
        digester.finish()
    }
}
