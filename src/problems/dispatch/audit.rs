//! Has the checker replay a decision's dispatch in every scenario, and holds its cost against the one that was priced.

use super::ac_check::Inspector;
use super::checker::{self, Claim};
use super::exchanges::Exchanges;
use super::operation::Operation;
use super::{Dispatch, Prepared, ac_check, decision, lots};
use crate::domain::decision::DispatchDecision;
use crate::domain::error::{Result, failed};
use crate::problems::ac_findings::AcFindings;
use crate::problems::site_problem::{Checked, Heading, Totals, replay_each};
use crate::reduction::problem::{Priced, Weighted, dot, probabilities};
use crate::solver::Budget;

/// Two solves of one MILP may differ by this share of the cost, for its gap.
const MILP_AGREEMENT: f64 = 1e-5;
/// Two solves of one LP, by this share.
const LP_AGREEMENT: f64 = 1e-7;
/// A day's cost can be near zero, so those shares are of this much more.
const COST_FLOOR: f64 = 100.0;
/// A dispatch counts as proven if its gap is within this part of what two solves may differ by.
const PROVEN_SHARE: f64 = 0.2;

pub struct Audit {
    /// By scenario.
    pub totals: Vec<Totals>,
    exchanges: Exchanges,
    /// By scenario, if it was asked for.
    ac: Vec<AcFindings>,
}

struct Replay {
    totals: Totals,
    exchanges_mw: Vec<f64>,
    ac: Option<AcFindings>,
}

/// Breaks the ties in the trade, and checks the result. If that has cost anything, the decision stays as it is.
pub fn with_ties_broken(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    priced: Priced,
    heading: Heading<'_>,
    budget: &Budget,
) -> Result<Checked> {
    let inspector = Inspector::new(dispatch);
    let audit = |priced: &Priced| audit(dispatch, scenarios, priced, Some(&inspector), heading, budget);
    let Audit { totals, exchanges, ac } = audit(&priced)?;
    let mut moved = priced.decision.clone();
    let has_moved = exchanges.break_ties(&mut moved);
    let adjusted = lots::nearest(dispatch, if has_moved { &moved } else { &priced.decision });
    if adjusted == priced.decision {
        return Ok(Checked { priced, totals, ac });
    }
    let adjusted = Priced::new(dispatch, scenarios, adjusted, budget)?;
    // Rounding to lots, or a search that ends elsewhere, can make the adjusted decision the dearer.
    let cost_before = dot(&priced.costs, &probabilities(scenarios));
    let cost_after = dot(&adjusted.costs, &probabilities(scenarios));
    if cost_after > cost_before + LP_AGREEMENT * (cost_before.abs() + COST_FLOOR) {
        return Ok(Checked { priced, totals, ac });
    }
    let Audit { totals, ac, .. } = audit(&adjusted)?;
    Ok(Checked { priced: adjusted, totals, ac })
}

/// Checks the decision as it is.
pub fn as_given(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    priced: &Priced,
    heading: Heading<'_>,
    budget: &Budget,
) -> Result<Audit> {
    audit(dispatch, scenarios, priced, None, heading, budget)
}

/// The inspector sees each dispatch while it is at hand.
fn audit(
    dispatch: &Dispatch,
    scenarios: &[Weighted<'_, Prepared>],
    priced: &Priced,
    inspector: Option<&Inspector<'_>>,
    heading: Heading<'_>,
    budget: &Budget,
) -> Result<Audit> {
    let described = decision::describe(dispatch, &priced.decision);
    let mut replays = replay_each(scenarios, priced, heading, budget, |scenario, cost| {
        let operation = dispatch.operate(scenario, &priced.decision, budget)?;
        let operation = operation.ok_or_else(|| scenario.evaluator.no_dispatch(cost))?;
        let totals = confirm(dispatch, scenario, &described, &operation, cost)?;
        let ac = inspector.map(|inspector| inspector.screen(&scenario.profile, &operation));
        Ok(Replay { totals, exchanges_mw: operation.exchanges_mw(), ac })
    })?;
    Ok(Audit {
        totals: replays.iter().map(|replay| replay.totals).collect(),
        ac: replays.iter_mut().filter_map(|replay| replay.ac.take()).collect(),
        exchanges: Exchanges::new(dispatch, scenarios, replays.into_iter().map(|replay| replay.exchanges_mw)),
    })
}

/// Fails unless the dispatch passes the checker, and is the one behind `priced_cost`.
pub(super) fn confirm(
    dispatch: &Dispatch,
    scenario: &Prepared,
    decision: &DispatchDecision,
    operation: &Operation,
    priced_cost: f64,
) -> Result<Totals> {
    let mut totals = checker::check(&dispatch.model, &dispatch.day, &scenario.profile, &Claim { decision, operation })?;
    let claimed = operation.relaxation.map_or(operation.cost, |relaxation| relaxation.cost);
    let tolerance = MILP_AGREEMENT * (claimed.abs() + COST_FLOOR);
    let agrees = (claimed - priced_cost).abs() <= tolerance;
    if !agrees {
        return Err(failed!("the dispatch costs {claimed:.4}, but was priced at {priced_cost:.4}"));
    }
    if operation.unproven_cost > PROVEN_SHARE * tolerance {
        totals.unproven_cost = operation.unproven_cost;
    }
    if let Some(relaxation) = operation.relaxation {
        totals.slack_mva = relaxation.slack_mva;
        if operation.cost - claimed > tolerance {
            totals.repair_cost = operation.cost - claimed;
        }
        if totals.is_exact() {
            ac_check::confirm_tight(dispatch, &scenario.profile, operation)?;
        }
    }
    Ok(totals)
}
