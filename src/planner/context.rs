//! What every stage of a plan reads, and none changes.

use super::helpers::Helped;
use super::options::{Observer, Options};
use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::domain::model::Model;
use crate::domain::planning::Planning;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Decision, Flag};
use crate::problems::Prepared;
use crate::reduction::problem::{Priced, Weighted, dot};
use crate::reduction::refine::{self, Goal};
use crate::reduction::risk::Blend;
use crate::solver::Budget;

pub struct Context<'a> {
    pub set: &'a ScenarioSet,
    pub problem: &'a Helped,
    /// This and the next two are in the order of `set`.
    pub keys: &'a [Digest],
    pub scenarios: &'a [Weighted<'a, Prepared>],
    pub probabilities: &'a [f64],
    pub inputs_digest: &'a str,
    /// For the scenarios that were left out of `set`, as no decision suits them.
    pub unservable: &'a [Flag],
    pub options: &'a Options,
    pub observer: &'a dyn Observer,
}

impl Context<'_> {
    pub fn planning(&self) -> &Planning {
        self.set.site().planning()
    }

    pub fn prepared(&self, scenario: usize) -> &Prepared {
        let (prepared, _) = self.scenarios[scenario];
        prepared
    }

    pub fn refines(&self) -> bool {
        self.options.retrace.as_ref().map_or(self.planning().refine, |stored| stored.refinement.is_some())
    }

    /// Whether the site asks for margins on the limits that the AC check finds broken.
    pub fn tightens(&self) -> bool {
        let Model::Dispatch(model) = self.set.site().model() else { return false };
        self.planning().ac_tightening.unwrap_or(model.ac_correction)
    }

    /// As it is published, with the margins that it is priced under.
    pub fn describe(&self, decision: &[f64]) -> Decision {
        let described = self.problem.describe(decision);
        let Model::Dispatch(model) = self.set.site().model() else { return described };
        Decision { margins: model.margins.published(&model.system.grid), ..described }
    }

    /// What the site asks to have minimised, and how closely.
    pub fn goal(&self) -> Goal {
        let Planning { risk, target_gap, gap_floor, .. } = *self.planning();
        Goal { blend: Blend { alpha: risk.cvar_alpha, weight: risk.cvar_weight }, target_gap, gap_floor }
    }

    pub fn objective(&self, priced: &Priced) -> f64 {
        self.goal().blend.objective(&priced.costs, self.probabilities)
    }

    pub fn expected_cost(&self, priced: &Priced) -> f64 {
        dot(&priced.costs, self.probabilities)
    }

    pub fn price(&self, decision: Vec<f64>, budget: &Budget) -> Result<Priced> {
        Priced::new(self.problem, self.scenarios, decision, budget)
    }

    pub fn in_lots(&self, priced: Priced, budget: &Budget) -> Result<Priced> {
        self.problem.in_lots(self.scenarios, priced, budget)
    }

    /// A true but loose bound on the expected cost, from the cuts at one decision.
    pub fn bound_from(&self, priced: &Priced, budget: &Budget) -> Result<f64> {
        refine::bound_from(self.problem, self.scenarios, &priced.decision, budget)
    }
}
