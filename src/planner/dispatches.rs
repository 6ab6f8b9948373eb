//! The dispatch behind a decision's cost in each scenario, worked out when it is asked for.

use rayon::prelude::*;

use crate::domain::detail::Response;
use crate::domain::dispatch_table::ScenarioDispatch;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::model::Model;
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::schedule::Decision;
use crate::domain::site::Site;
use crate::domain::text::{composed, likely_meant, listed, quoted};
use crate::problems::SiteProblem;
use crate::problems::dispatch::Dispatch;
use crate::reduction::problem::Keyed;
use crate::solver::Budget;

/// So many scenarios for each thread are solved at once, and held until they are taken.
const BATCH_PER_THREAD: usize = 4;

/// One decision, ready to be followed in any scenario of its day.
pub struct Dispatches {
    problem: Dispatch,
    decision: Vec<f64>,
}

impl Dispatches {
    /// Refuses what [`evaluate`](super::evaluate) does, and a unit commitment.
    pub fn new(set: &ScenarioSet, decision: &Decision) -> Result<Self> {
        let site = set.site().tightened(&decision.margins)?;
        let Model::Dispatch(model) = site.model() else { return Err(no_table()) };
        let problem = Dispatch::new(model, set.day());
        Ok(Self { decision: problem.interpret(decision)?, problem })
    }

    /// Refuses a site whose problem has no dispatch table.
    pub fn check_site(site: &Site) -> Result<()> {
        if matches!(site.model(), Model::Dispatch(_)) { Ok(()) } else { Err(no_table()) }
    }

    /// Refuses an id that the set does not have.
    pub fn find<'a>(set: &'a ScenarioSet, id: &str) -> Result<&'a Scenario> {
        let in_another_form = || set.scenarios().iter().find(|scenario| composed(scenario.id()) == composed(id));
        set.find(id).or_else(in_another_form).ok_or_else(|| {
            let ids = || set.scenarios().iter().map(Scenario::id);
            let advice = match likely_meant(id, ids()) {
                Some(near) => format!("did you mean {}?", quoted(near)),
                None => format!("the scenarios are {}", listed(ids().map(quoted))),
            };
            bad_input!("there is no scenario {}; {advice}", quoted(id))
        })
    }

    /// Priced as [`evaluate`](super::evaluate) prices it, and passed by the independent checker.
    pub fn of(&self, scenario: &Scenario, budget: &Budget) -> Result<ScenarioDispatch> {
        let prepared = self.problem.prepare_within(scenario.profile(), budget)?;
        self.problem.table(scenario.id(), &prepared, &self.decision, budget).map_err(|error| placed(error, scenario))
    }

    /// The same dispatch by asset, for charts. Refuses a scenario that cannot follow the decision.
    pub fn response(&self, scenario: &Scenario, budget: &Budget) -> Result<Response> {
        let prepared = self.problem.prepare_within(scenario.profile(), budget)?;
        let response = self.problem.confirmed_response(&prepared, &self.decision, budget);
        response.map_err(|error| placed(error, scenario))?.ok_or_else(|| cannot_follow(&[scenario.id().into()]))
    }

    /// In their order, solved a few at a time on the threads of the current pool.
    pub fn of_each(&self, scenarios: &[Scenario], budget: &Budget) -> impl Iterator<Item = Result<ScenarioDispatch>> {
        let solve = move |scenario: &Scenario| budget.check().and_then(|()| self.of(scenario, budget));
        let batches = scenarios.chunks(BATCH_PER_THREAD * rayon::current_num_threads());
        batches.flat_map(move |batch| batch.par_iter().map(solve).collect::<Vec<_>>())
    }
}

/// For scenarios that have no dispatch.
pub fn cannot_follow(ids: &[String]) -> Error {
    let noun = if ids.len() == 1 { "scenario" } else { "scenarios" };
    Error::Infeasible(format!(
        "no dispatch of {noun} {} follows this schedule within the site's limits; plan with these scenarios, to get a \
         schedule that suits them or a flag that names the limit",
        listed(ids.iter().map(|id| quoted(id)))
    ))
}

fn placed(error: Error, scenario: &Scenario) -> Error {
    error.at(format!("scenario {}", quoted(scenario.id())))
}

fn no_table() -> Error {
    bad_input!(
        "the dispatch table has no rows for the generators of a unit commitment; `pdsr evaluate` gives its costs, and \
         the report of `pdsr plan --out` each unit's output in the flagged scenarios"
    )
}

#[cfg(test)]
mod tests;
