//! What the planner needs of a problem.

use rayon::prelude::*;

use super::ac_findings::AcFindings;
use super::bottleneck::Bottleneck;
use super::unkept::Unkept;
use crate::domain::decision::Decision;
use crate::domain::detail::{Response, Unattended};
use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::domain::warning::Warning;
use crate::reduction::problem::{Keyed, Priced, Weighted};
use crate::reduction::refine::Shortcuts;
use crate::solver::Budget;

/// Less slack in a cone than this is solver noise.
const TIGHT_MVA: f64 = 1e-4;

/// Any problem can be left to HiGHS by `solver.evaluator`.
pub const HIGHS_IN_WORDS: &str = "HiGHS (slow beyond a few dozen scenarios)";

/// From a scenario's index, the words that go in front of what the checker finds in it.
pub type Heading<'a> = &'a (dyn Fn(usize) -> String + Sync);

/// A two-stage problem that a site can pose for a delivery day.
///
/// Reducing and refining need only the supertraits, and [`Shortcuts`] may be left empty. This trait adds what it takes
/// to publish, check and explain a schedule. A method with a default is for something that a problem may lack.
pub trait SiteProblem: Keyed<Source = Profile> + Shortcuts {
    /// The part of a site that its costs depend on.
    type Model;
    /// A decision with names and instants, in place of a vector.
    type Decision;

    /// What prices the entries of F for this model.
    fn evaluator_in_words(model: &Self::Model) -> &'static str;

    /// Covers everything but the scenario that a cost depends on.
    fn digest(&self) -> Digest;

    fn describe(&self, decision: &[f64]) -> Self::Decision;

    /// The vector for a decision from outside. Anything missing, repeated or not allowed is refused.
    fn interpret(&self, given: &Decision) -> Result<Vec<f64>>;

    /// Has the problem's checker replay the decision, exactly as it is, in each scenario.
    fn audit(
        &self,
        scenarios: &[Weighted<'_, Self::Scenario>],
        priced: &Priced,
        heading: Heading<'_>,
        budget: &Budget,
    ) -> Result<Vec<Totals>>;

    /// The audit of a decision that is to be published. A problem may first break ties in it.
    fn check(
        &self,
        scenarios: &[Weighted<'_, Self::Scenario>],
        priced: Priced,
        heading: Heading<'_>,
        budget: &Budget,
    ) -> Result<Checked> {
        Ok(Checked { totals: self.audit(scenarios, &priced, heading, budget)?, priced, ac: Vec::new() })
    }

    /// A bound on one scenario's cost that rests on no solver.
    fn least_conceivable_cost(&self, profile: &Profile) -> f64;

    /// What the best dispatch does in one scenario, for people to read.
    fn respond(&self, scenario: &Self::Scenario, decision: &[f64], budget: &Budget) -> Result<Response>;

    /// The contracts, devices and conditions that make that dispatch shed or curtail, in order of step.
    fn bottlenecks(&self, _scenario: &Self::Scenario, _decision: &[f64], _budget: &Budget) -> Result<Vec<Bottleneck>> {
        Ok(Vec::new())
    }

    /// The grid in one scenario if nobody acts on the day.
    fn unattended(&self, profile: &Profile, decision: &[f64]) -> Result<Unattended>;

    /// Why this scenario is unservable, in order of step. Empty if it fails by too little to tell.
    fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>>;

    /// The nearest decision that the market takes, whether or not it can be followed.
    fn nearest_lots(&self, decision: &[f64]) -> Vec<f64> {
        decision.to_vec()
    }

    /// The nearest decision that the market takes and every scenario can follow, given one that they all can follow.
    fn in_lots(&self, _scenarios: &[Weighted<'_, Self::Scenario>], priced: Priced, _budget: &Budget) -> Result<Priced> {
        Ok(priced)
    }

    /// The worst differences from an AC power flow in these scenarios. None for a model without voltages.
    fn ac_check(&self, _scenarios: &[&Self::Scenario], _decision: &[f64], _budget: &Budget) -> Result<Option<AcCheck>> {
        Ok(None)
    }

    /// What to know of any schedule for these scenarios.
    fn warnings(&self, _profiles: &[&Profile]) -> Vec<Warning> {
        Vec::new()
    }

    /// Whether refining does as well from any start, and an entry of F is too slow to make it wait for them all.
    fn refines_without_matrix(&self) -> bool {
        false
    }

    /// How many solves HiGHS has taken over from a fast evaluator that failed.
    fn fallback_count(&self) -> usize {
        0
    }
}

/// What a dispatch that passed its checker adds up to.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Totals {
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    /// What discharging wears off the storages. It is part of the cost.
    pub wear_cost: f64,
    /// The slack in the worst step's cones. Zero but in a conic model.
    pub slack_mva: f64,
    /// What it adds to use each storage one way at a time. Zero but in a conic model.
    pub repair_cost: f64,
    /// How much less the best dispatch could cost.
    pub unproven_cost: f64,
}

impl Totals {
    /// Whether the cost that was priced is this dispatch's true one, and not only a lower bound.
    pub fn is_exact(&self) -> bool {
        self.slack_mva <= TIGHT_MVA && self.repair_cost == 0.0
    }
}

/// A decision that has passed the checker in every scenario.
pub struct Checked {
    pub priced: Priced,
    /// By scenario.
    pub totals: Vec<Totals>,
    /// By scenario; empty for a model without voltages.
    pub ac: Vec<AcFindings>,
}

/// Gives `replay` each scenario and the cost that it was priced at, in parallel. A finding gets its scenario's heading.
pub fn replay_each<Scenario: Sync, Replayed: Send>(
    scenarios: &[Weighted<'_, Scenario>],
    priced: &Priced,
    heading: Heading<'_>,
    budget: &Budget,
    replay: impl Fn(&Scenario, f64) -> Result<Replayed> + Sync,
) -> Result<Vec<Replayed>> {
    let costed = scenarios.par_iter().zip(&priced.costs).enumerate();
    costed
        .map(|(index, (&(scenario, _), &cost))| {
            budget.check().and_then(|()| replay(scenario, cost)).map_err(|error| error.at(heading(index)))
        })
        .collect()
}
