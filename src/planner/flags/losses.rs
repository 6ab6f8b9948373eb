//! What a response sheds or curtails, by load or plant, with the penalty that each has.

use crate::domain::detail::{Response, Trace};
use crate::domain::site::Site;

/// Less than this is a solver's rounding.
pub const NOISE_MW: f64 = 1e-5;

pub struct Losses<'a> {
    /// Empty where the response has only totals.
    by_asset: Vec<Loss<'a>>,
    /// For those without one of their own.
    usual_penalty: f64,
}

pub struct Loss<'a> {
    pub trace: &'a Trace,
    pub penalty: f64,
}

impl<'a> Losses<'a> {
    pub fn shed(site: &Site, response: &'a Response) -> Self {
        let loads = &site.layout().loads;
        Self::new(&response.shed_by_load, site.model().penalties().shedding_penalty, |name| {
            loads.iter().find(|load| load.name == name).map(|load| load.shedding_penalty)
        })
    }

    pub fn curtailed(site: &Site, response: &'a Response) -> Self {
        let plants = &site.layout().renewables;
        Self::new(&response.curtailed_by_plant, site.model().penalties().curtailment_penalty, |name| {
            plants.iter().find(|plant| plant.name == name).map(|plant| plant.curtailment_penalty)
        })
    }

    fn new(traces: &'a [Trace], usual_penalty: f64, penalty_of: impl Fn(&str) -> Option<f64>) -> Self {
        let loss = |trace: &'a Trace| Loss { trace, penalty: penalty_of(&trace.name).unwrap_or(usual_penalty) };
        Self { by_asset: traces.iter().map(loss).collect(), usual_penalty }
    }

    /// Of the last MW that is lost in this step, which is the dearest.
    pub fn penalty_in(&self, step: usize) -> f64 {
        let lost = self.by_asset.iter().filter(|loss| loss.trace.values[step] > NOISE_MW);
        lost.map(|loss| loss.penalty).reduce(f64::max).unwrap_or(self.usual_penalty)
    }

    /// The one that loses most, among those with a penalty of their own.
    pub fn most_on_own_terms(&self) -> Option<&Loss<'a>> {
        let own = self.by_asset.iter().filter(|loss| loss.penalty != self.usual_penalty);
        own.max_by(|one, other| one.total_mw().total_cmp(&other.total_mw()))
    }
}

impl Loss<'_> {
    /// Over all steps.
    pub fn total_mw(&self) -> f64 {
        self.trace.values.iter().sum()
    }
}
