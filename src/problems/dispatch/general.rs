//! The general evaluator, on HiGHS: the linear programme first, and branching only if it burns energy.

use super::builder::Exclusivity;
use super::evaluator::{Branching, Case, Evaluator, each_or_all};
use super::model::{Outline, Programme};
use super::need::Need;
use super::operation::Operation;
use super::{Dispatch, Prepared};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::reduction::problem::{Cut, Recourse, Solved, Weighted};
use crate::solver::{Budget, Effort, Solution};

/// For a cost. One that the nodes do not prove is given with how far off it may be.
const EXACT: Effort = Effort { relative_gap: 1e-6, absolute_gap: 1e-4, max_nodes: 2000 };
/// For several scenarios at once. The decision is priced exactly afterwards, so a proof here is worth little time.
const JOINT: Effort = Effort { relative_gap: 1e-4, absolute_gap: 1e-3, max_nodes: 100 };
/// How often directions are held and then chosen afresh, in search of a good joint decision.
const ALTERNATIONS: usize = 3;

/// With more storages a node costs more, and no number of them that can be waited for would give a proof.
fn exact_effort(dispatch: &Dispatch) -> Effort {
    if dispatch.storages().len() <= 3 { EXACT } else { Effort { max_nodes: 20, ..EXACT } }
}

pub struct Highs;

impl Evaluator for Highs {
    fn solve(
        &self,
        dispatch: &Dispatch,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let profiles: Vec<_> =
            scenarios.iter().map(|&(scenario, probability)| (&scenario.profile, probability)).collect();
        solve(
            dispatch,
            &profiles,
            |index, decision| dispatch.operate(scenarios[index].0, decision, budget),
            branching,
            budget,
        )
    }

    fn own(&self, case: Case<'_>, budget: &Budget) -> Result<Option<Solved>> {
        self.solve(case.dispatch, &[(case.scenario, 1.0)], Branching::IfUnproven, budget)
    }

    fn price(&self, case: Case<'_>, decisions: &[&[f64]], budget: &Budget) -> Vec<Result<f64>> {
        let costs = Column::new(case.dispatch, &case.scenario.profile, decisions)
            .and_then(|mut column| decisions.iter().map(|decision| column.price(decision, budget)).collect());
        each_or_all(costs, decisions.len())
    }

    fn cut(&self, case: Case<'_>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        cut(case.dispatch, &case.scenario.profile, decision, recourse, budget)
    }

    fn operate(&self, case: Case<'_>, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        Column::new(case.dispatch, &case.scenario.profile, &[decision])?.operate(decision, budget)
    }
}

/// One scenario's programme, kept warm while decisions change.
struct Column<'a> {
    dispatch: &'a Dispatch,
    relaxed: Programme<'a>,
}

impl<'a> Column<'a> {
    /// Only these decisions may be asked for afterwards.
    fn new(dispatch: &'a Dispatch, profile: &Profile, decisions: &[&[f64]]) -> Result<Self> {
        let outline = outline_for(dispatch, profile, decisions);
        Ok(Self { dispatch, relaxed: Programme::new(dispatch, vec![outline], Exclusivity::Relaxed)? })
    }

    fn solve<T>(
        &mut self,
        decision: &[f64],
        budget: &Budget,
        read: impl Fn(&Programme<'_>, &Solution) -> T,
    ) -> Result<Option<T>> {
        self.relaxed.fix(decision)?;
        let Some(solution) = self.relaxed.solve(budget)? else { return Ok(None) };
        if !self.relaxed.burns_energy(&solution) {
            return Ok(Some(read(&self.relaxed, &solution)));
        }
        let mut exact = Programme::new(self.dispatch, self.relaxed.outlines.clone(), Exclusivity::Binary)?;
        exact.fix(decision)?;
        exact.session.set_effort(exact_effort(self.dispatch))?;
        let solution = exact.solve(budget)?;
        // A search that was cut short has not found the cost.
        budget.check()?;
        Ok(solution.map(|solution| read(&exact, &solution)))
    }

    fn price(&mut self, decision: &[f64], budget: &Budget) -> Result<f64> {
        Ok(self.solve(decision, budget, |_, solution| solution.cost)?.unwrap_or(f64::INFINITY))
    }

    fn operate(&mut self, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        self.solve(decision, budget, |programme, solution| programme.operations(solution).swap_remove(0))
    }
}

#[cfg(any(test, feature = "bench"))]
impl Dispatch {
    /// One LP, re-solved for each decision. Too cheap where burning energy pays.
    pub fn by_warm_lp(&self, scenario: &Prepared, decisions: &[&[f64]]) -> Result<Vec<f64>> {
        let mut programme =
            Programme::new(self, vec![outline_for(self, &scenario.profile, decisions)], Exclusivity::Relaxed)?;
        let cost = |decision: &&[f64]| {
            programme.fix(decision)?;
            Ok(programme.solve(&Budget::unlimited())?.map_or(f64::INFINITY, |solution| solution.cost))
        };
        decisions.iter().map(cost).collect()
    }
}

pub fn outline_for(dispatch: &Dispatch, profile: &Profile, decisions: &[&[f64]]) -> Outline {
    let mut outline = Outline::new(dispatch, profile, 1.0);
    for decision in decisions {
        outline.allow_for(dispatch, decision);
    }
    outline
}

fn cut(
    dispatch: &Dispatch,
    profile: &Profile,
    decision: &[f64],
    recourse: Recourse,
    budget: &Budget,
) -> Result<Option<Cut>> {
    let held = match recourse {
        Recourse::Relaxed => None,
        Recourse::Held => match Column::new(dispatch, profile, &[decision])?.operate(decision, budget)? {
            None => return Ok(None),
            Some(operation) => Some([operation]),
        },
    };
    let exclusivity = held.as_ref().map_or(Exclusivity::Elastic, |held| Exclusivity::Held(held));
    let mut programme = Programme::new(dispatch, vec![outline_for(dispatch, profile, &[decision])], exclusivity)?;
    programme.fix(decision)?;
    Ok(programme.solve(budget)?.map(|solution| Cut {
        cost: solution.cost,
        slopes: programme.decision.iter().map(|&variable| solution.reduced_cost(variable)).collect(),
    }))
}

/// A solution for the decision and all its scenarios at once.
struct Joint {
    decision: Vec<f64>,
    cost: f64,
    bound: f64,
    burns_energy: bool,
}

fn solve_jointly(
    dispatch: &Dispatch,
    outlines: &mut Vec<Outline>,
    exclusivity: Exclusivity<'_>,
    effort: Effort,
    budget: &Budget,
) -> Result<Option<Joint>> {
    loop {
        let mut programme = Programme::new(dispatch, outlines.clone(), exclusivity)?;
        programme.session.set_effort(effort)?;
        let Some(solution) = programme.solve(budget)? else { return Ok(None) };
        let (operations, burns_energy) = (programme.operations(&solution), programme.burns_energy(&solution));
        let within = |(&variable, range): (_, std::ops::RangeInclusive<f64>)| {
            solution.value(variable).clamp(*range.start(), *range.end()) + 0.0
        };
        let mut decision: Vec<f64> = programme.decision.iter().zip(dispatch.decision_ranges()).map(within).collect();
        *outlines = programme.outlines;
        let mut need = Need::new(dispatch.step_count());
        for (outline, operation) in outlines.iter().zip(&operations) {
            need.add(outline.probability, operation, |step| outline.prices(step));
        }
        need.follow(&mut decision, dispatch.market().max_trade_mw);
        if outlines.iter_mut().map(|outline| outline.allow_for(dispatch, &decision)).filter(|&it| it).count() == 0 {
            return Ok(Some(Joint { decision, cost: solution.cost, bound: solution.bound, burns_energy }));
        }
    }
}

/// The best decision for the scenarios together. `operate` gives the exact dispatch of one of them under a decision.
fn solve(
    dispatch: &Dispatch,
    scenarios: &[(&Profile, f64)],
    operate: impl Fn(usize, &[f64]) -> Result<Option<Operation>>,
    branching: Branching,
    budget: &Budget,
) -> Result<Option<Solved>> {
    let mut outlines =
        scenarios.iter().map(|&(profile, probability)| Outline::new(dispatch, profile, probability)).collect();
    let effort = if scenarios.len() == 1 { exact_effort(dispatch) } else { JOINT };
    let Some(relaxed) = solve_jointly(dispatch, &mut outlines, Exclusivity::Relaxed, effort, budget)? else {
        return Ok(None);
    };
    let mut best = Solved { decision: relaxed.decision, bound: relaxed.bound };
    if !relaxed.burns_energy {
        return Ok(Some(best));
    }
    let mut best_cost = f64::INFINITY;
    for _ in (0..ALTERNATIONS).filter(|_| scenarios.len() > 1) {
        let exact = (0..scenarios.len()).map(|scenario| operate(scenario, &best.decision));
        let Some(held) = exact.collect::<Result<Option<Vec<_>>>>()? else { break };
        match solve_jointly(dispatch, &mut outlines, Exclusivity::Held(&held), effort, budget)? {
            Some(joint) if joint.cost < best_cost - effort.absolute_gap => {
                (best.decision, best_cost) = (joint.decision, joint.cost);
            }
            _ => break,
        }
    }
    let is_proven = best_cost - best.bound <= effort.absolute_gap.max(effort.relative_gap * best.bound.abs());
    if is_proven || (branching == Branching::IfInfeasible && best_cost.is_finite()) {
        return Ok(Some(best));
    }
    match solve_jointly(dispatch, &mut outlines, Exclusivity::Binary, effort, budget) {
        Ok(Some(joint)) => {
            let decision = if joint.cost < best_cost { joint.decision } else { best.decision };
            Ok(Some(Solved { decision, bound: joint.bound.max(best.bound) }))
        }
        Err(_) if best_cost.is_finite() => Ok(Some(best)),
        other => other.map(|_| None),
    }
}
