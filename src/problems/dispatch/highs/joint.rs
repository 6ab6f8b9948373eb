//! The best decision for some scenarios together, with the decision and every dispatch in one programme.
//!
//! ```text
//! optimum of the relaxation  ≤  true optimum  ≤  optimum with every storage's directions held
//! ```
//!
//! Both ends are linear programmes. The left gives the bound, and is the answer if it dissipates nothing. Otherwise
//! directions are taken from the exact dispatches under the best decision so far, which gives the right. Branching
//! comes last, if the two are still apart.

use super::exact_effort;
use crate::domain::error::Result;
use crate::domain::numbers::without_negative_zero;
use crate::problems::dispatch::block::Block;
use crate::problems::dispatch::builder::Exclusivity;
use crate::problems::dispatch::evaluator::Branching;
use crate::problems::dispatch::exchanges::Exchanges;
use crate::problems::dispatch::programme::Programme;
use crate::problems::dispatch::{Dispatch, Prepared};
use crate::reduction::problem::{Solved, Weighted};
use crate::solver::{Budget, Effort, Solution};

/// For several scenarios at once. The decision is priced exactly afterwards, so a proof here is worth little time.
const JOINT: Effort = Effort { relative_gap: 1e-4, absolute_gap: 1e-3, max_nodes: 100 };
/// How often directions are held and then chosen afresh.
const ALTERNATIONS: usize = 3;

struct Joint<'a> {
    dispatch: &'a Dispatch,
    scenarios: &'a [Weighted<'a, Prepared>],
    /// Each programme starts with the levers and limits that those before it needed.
    blocks: Vec<Block>,
    effort: Effort,
    budget: &'a Budget,
}

/// Of one programme.
struct Optimum {
    decision: Vec<f64>,
    cost: f64,
    bound: f64,
    dissipates: bool,
}

/// The best decision so far.
struct Incumbent {
    decision: Vec<f64>,
    /// Infinite until every scenario is known to follow it without dissipation.
    cost: f64,
}

pub fn solve(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    branching: Branching,
    budget: &Budget,
) -> Result<Option<Solved>> {
    let blocks = scenarios.iter().map(|&(scenario, probability)| Block::new(dispatch, &scenario.profile, probability));
    let effort = if scenarios.len() == 1 { exact_effort(dispatch) } else { JOINT };
    let mut joint = Joint { dispatch, scenarios, blocks: blocks.collect(), effort, budget };

    let Some(relaxed) = joint.solve(Exclusivity::Relaxed)? else { return Ok(None) };
    let bound = relaxed.bound;
    if !relaxed.dissipates {
        return Ok(Some(Solved::new(relaxed.decision, bound)));
    }

    let mut best = Incumbent { decision: relaxed.decision, cost: f64::INFINITY };
    if scenarios.len() > 1 {
        joint.alternate(&mut best)?;
    }
    let is_proven = best.cost - bound <= effort.absolute_gap.max(effort.relative_gap * bound.abs());
    if is_proven || (branching == Branching::IfInfeasible && best.cost.is_finite()) {
        return Ok(Some(Solved::new(best.decision, bound)));
    }

    match joint.solve(Exclusivity::Binary) {
        Ok(Some(exact)) => {
            let decision = if exact.cost < best.cost { exact.decision } else { best.decision };
            Ok(Some(Solved::new(decision, exact.bound.max(bound))))
        }
        Ok(None) => Ok(None),
        Err(_) if best.cost.is_finite() => Ok(Some(Solved::new(best.decision, bound))),
        Err(error) => Err(error),
    }
}

impl Joint<'_> {
    /// Takes turns to find the directions for the best decision, and the best decision for those directions.
    fn alternate(&mut self, best: &mut Incumbent) -> Result<()> {
        for _ in 0..ALTERNATIONS {
            let exact =
                self.scenarios.iter().map(|(scenario, _)| self.dispatch.operate(scenario, &best.decision, self.budget));
            let Some(held) = exact.collect::<Result<Option<Vec<_>>>>()? else { break };
            match self.solve(Exclusivity::Held(&held))? {
                Some(found) if found.cost < best.cost - self.effort.absolute_gap => {
                    *best = Incumbent { decision: found.decision, cost: found.cost };
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// Starts again whenever the decision that it finds needs levers in a step that has none.
    fn solve(&mut self, exclusivity: Exclusivity<'_>) -> Result<Option<Optimum>> {
        loop {
            let mut programme = Programme::new(self.dispatch, self.blocks.clone(), exclusivity)?;
            programme.session.set_effort(self.effort)?;
            let Some(solution) = programme.solve(self.budget)? else { return Ok(None) };
            let decision = self.read_decision(&programme, &solution);
            let dissipates = programme.dissipates(&solution);
            self.blocks = programme.blocks;
            let mut has_grown = false;
            for block in &mut self.blocks {
                has_grown |= block.allow_for(self.dispatch, &decision);
            }
            if !has_grown {
                return Ok(Some(Optimum { decision, cost: solution.cost, bound: solution.bound, dissipates }));
            }
        }
    }

    /// Within its ranges, and with ties in the trade broken.
    fn read_decision(&self, programme: &Programme<'_>, solution: &Solution) -> Vec<f64> {
        let ranges = programme.decision.iter().zip(self.dispatch.decision_ranges());
        let mut decision: Vec<f64> = ranges
            .map(|(&variable, range)| solution.value(variable).clamp(*range.start(), *range.end()))
            .map(without_negative_zero)
            .collect();
        let exchanges_mw = (0..self.scenarios.len()).map(|index| programme.operation(index, solution).exchanges_mw());
        Exchanges::new(self.dispatch, self.scenarios, exchanges_mw).break_ties(&mut decision);
        decision
    }
}
