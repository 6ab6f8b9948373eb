//! What a schedule may claim: the bounds, held against the decision as it is published.

use super::basis::{Basis, Improvement};
use super::context::Context;
use crate::domain::schedule::{Cause, Ending, RefinementSummary};
use crate::reduction::problem::Priced;
use crate::reduction::refine::held_against;

pub struct Proof {
    /// On the expected cost.
    pub lower_bound: f64,
    /// On what was minimised.
    pub objective_bound: f64,
    pub refinement: Option<RefinementSummary>,
    /// A bound was found above a cost that was reached. Both bounds then rest on no solver.
    pub has_false_bound: bool,
}

impl Proof {
    pub fn of(context: &Context<'_>, published: &Priced, basis: &Basis, improvement: Option<&Improvement>) -> Self {
        let objective = context.objective(published);
        let floor = || context.problem.least_conceivable_cost(context.scenarios);
        let or_floor = |bound: f64| if bound == f64::NEG_INFINITY { floor() } else { bound };
        let claimed = or_floor(improvement.map_or(basis.lower_bound, |improvement| improvement.lower_bound));
        let claimed_for_objective = improvement.map_or(claimed, |improvement| or_floor(improvement.objective_bound));
        let summary = improvement.map(|improvement| &improvement.summary);
        let stalled = |cause: Cause| {
            summary.map(|summary| RefinementSummary {
                rounds: summary.rounds,
                ended: Ending::Stalled,
                cause: Some(cause),
            })
        };

        if summary.is_none_or(|summary| summary.cause != Some(Cause::FalseBound))
            && let Some(lower_bound) = held_against(claimed, context.expected_cost(published))
            && let Some(objective_bound) = held_against(claimed_for_objective, objective)
        {
            let is_spoilt_by_lots = improvement.is_some_and(|improvement| {
                improvement.summary.ended == Ending::Proven
                    && improvement.rounding_cost > 0.0
                    && objective - objective_bound > context.goal().allowed_gap(objective)
            });
            let refinement = if is_spoilt_by_lots { stalled(Cause::Lots) } else { summary.cloned() };
            return Self { lower_bound, objective_bound, refinement, has_false_bound: false };
        }
        let refinement = stalled(Cause::FalseBound);
        Self { lower_bound: floor(), objective_bound: floor(), refinement, has_false_bound: true }
    }
}
