//! One scenario under a schedule, in words: what stands out in it, and what that does to the grid.

use super::cause::Ensemble;
use super::consequence::Stress;
use super::losses::NOISE_MW;
use super::{Explained, bottlenecks};
use crate::domain::detail::Outcome;
use crate::domain::error::Result;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Flag, FlagKind};
use crate::problems::{Prepared, Problem};
use crate::solver::Budget;

pub struct Explainer<'a> {
    set: &'a ScenarioSet,
    problem: &'a Problem,
    decision: &'a [f64],
    ensemble: Ensemble<'a>,
    expected_cost: f64,
    /// Of all of `set`. The rest is that of the scenarios that no decision suits.
    served_probability: f64,
}

impl<'a> Explainer<'a> {
    /// `set` and `outcomes` have the scenarios that can be served.
    pub fn new(
        set: &'a ScenarioSet,
        problem: &'a Problem,
        decision: &'a [f64],
        outcomes: &[Outcome],
        unservable_probability: f64,
    ) -> Self {
        Self {
            set,
            problem,
            decision,
            ensemble: Ensemble::new(set),
            expected_cost: outcomes.iter().map(|outcome| outcome.probability * outcome.cost).sum(),
            served_probability: 1.0 - unservable_probability,
        }
    }

    pub fn explain(
        &self,
        scenario: &Prepared,
        outcome: &Outcome,
        kinds: Vec<FlagKind>,
        budget: &Budget,
    ) -> Result<Explained> {
        let Self { set, problem, decision, ensemble, .. } = self;
        let profile = scenario.profile();
        let response = problem.respond(scenario, decision, budget)?;
        let stress = Stress::find(set, &problem.unattended(profile, decision)?, &response);
        let has_loss = outcome.shed_mwh + outcome.curtailed_mwh > NOISE_MW;
        let unusual = if kinds == [FlagKind::AcLimit] {
            // Nothing is lost, so the harm is whatever strains the grid.
            ensemble.unusual_in(profile, stress.step..stress.step + 1)
        } else if kinds.is_empty() && !has_loss && outcome.cost < self.expected_cost {
            ensemble.favourable(profile, &response)
        } else {
            ensemble.unusual(profile, &response, &kinds)
        };
        let mut causes = Vec::new();
        if has_loss {
            causes = bottlenecks::in_words(set, &problem.bottlenecks(scenario, decision, budget)?);
        }
        if causes.is_empty() || !unusual.is_empty() {
            causes.insert(0, ensemble.in_words(&unusual));
        }
        let flag = Flag {
            id: outcome.id.clone(),
            probability: outcome.probability * self.served_probability,
            cost: outcome.cost,
            excess_cost: outcome.cost - self.expected_cost,
            shed_mwh: outcome.shed_mwh,
            curtailed_mwh: outcome.curtailed_mwh,
            cause: causes.join(" "),
            unusual,
            consequence: stress.in_words(set, &response, &kinds),
            kinds,
            bus: stress.bus.map(|bus| set.site().grid().buses()[bus].name.clone()),
            at: set.day().step_start(stress.step),
            voltage_pu: stress.voltage_pu,
            acknowledged: false,
        };
        Ok(Explained { flag, response })
    }
}
