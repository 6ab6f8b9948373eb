//! Has a decision checked, and writes it as a schedule with what was learnt on the way to it.

use jiff::Timestamp;

use super::basis::{Basis, Improvement};
use super::context::Context;
use super::flags::{self, unservable};
use super::proof::Proof;
use super::written::{Shortfall, Written};
use super::{ac_limits, warnings};
use crate::domain::detail::{Detail, Outcome};
use crate::domain::error::{Error, Result};
use crate::domain::model::Model;
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::Scenario;
use crate::domain::schedule::{
    AcCheck, ConeCheck, Flag, ReductionSummary, Representative, RiskSummary, SCHEMA, Schedule, Status, percent_of,
};
use crate::problems::ac_findings::AcFindings;
use crate::problems::{Checked, Prepared, Totals};
use crate::reduction::indices::Cluster;
use crate::reduction::outliers::above_knee;
use crate::reduction::problem::Priced;
use crate::reduction::progress::Activity;
use crate::solver::Budget;

/// The improved decision, or else the basis's, as the first provisional revision. The daemon numbers and stamps its
/// own.
pub fn write(
    context: &Context<'_>,
    basis: &Basis,
    improvement: Option<&Improvement>,
    budget: &Budget,
) -> Result<Written> {
    let checked = check(context, improvement.map_or(&basis.priced, |improvement| &improvement.priced), budget)?;
    let Checked { priced, totals, ac } = &checked;
    let site = context.set.site();
    let found = basis.reduction.as_ref();
    let outcomes = outcomes(context, &checked, basis.clusters());
    let mean_of =
        |figure: fn(&Outcome) -> f64| outcomes.iter().map(|outcome| figure(outcome) * outcome.probability).sum();
    let expected_cost = context.expected_cost(priced);
    let proof = Proof::of(context, priced, basis, improvement);
    let gap = expected_cost - proof.lower_bound;
    let exact = totals.iter().all(Totals::is_exact);
    let dispatch_gaps = totals.iter().zip(context.probabilities).map(|(totals, share)| share * totals.unproven_cost);

    // Without the whole of F, the schedule's own costs stand in for its columns.
    let outliers = found.and_then(|found| found.outliers.clone()).unwrap_or_else(|| above_knee(&priced.costs));
    let without_recourse = found.map_or(Vec::new(), |found| found.without_recourse.clone());
    let beyond_ac = ac_limits::to_flag(context, ac);
    let mut flagged = flags::flag(context, &priced.decision, &outcomes, outliers, without_recourse, beyond_ac, budget)?;
    ac_limits::explain(context, ac, &mut flagged.flags);
    let shown = shown_scenarios(context, basis.clusters(), &flagged.flags);
    // Without refining, the basis's decision is the published one, with the checker's last touches.
    let unrefined = if improvement.is_some() { &basis.priced } else { priced };

    let mut schedule = Schedule {
        schema: SCHEMA,
        site: site.name().into(),
        day: context.set.date(),
        revision: 1,
        status: Status::Provisional,
        currency: site.currency().into(),
        created_at: Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default(),
        gate_at: context.set.day().gate_at(),
        inputs_digest: context.inputs_digest.into(),
        scenario_count: outcomes.len(),
        warnings: Vec::new(),
        warning_details: Vec::new(),
        decision: context.describe(&priced.decision),
        exact,
        expected_cost,
        lower_bound: proof.lower_bound,
        gap,
        gap_percent: percent_of(gap, expected_cost).filter(|_| exact),
        dispatch_gap: dispatch_gaps.sum(),
        fallback_count: context.problem.fallback_count(),
        mean_forecast_cost: basis.mean_forecast_cost,
        perfect_foresight_cost: found.and_then(|found| found.foresight_cost).filter(|cost| cost.is_finite()),
        expected_shed_mwh: mean_of(|outcome| outcome.shed_mwh),
        expected_curtailed_mwh: mean_of(|outcome| outcome.curtailed_mwh),
        operated_cost: None,
        operated_breach_probability: 0.0,
        expected_wear_cost: expected_wear_cost(context, totals),
        shedding_probability: flagged.shedding_probability,
        curtailment_probability: flagged.curtailment_probability,
        unservable_probability: unservable::probability(context.unservable),
        risk: risk(context, priced, proof.objective_bound),
        reduction: reduction(context, basis, unrefined, proof.lower_bound),
        refinement: proof.refinement,
        ac_check: ac_check(context, &shown, &priced.decision, ac, budget)?,
        cone: cone_check(site.model(), totals),
        flags: flagged.flags,
        unlisted_flag_count: flagged.unlisted_count,
        review: Vec::new(),
        conditions: site.conditions_on(context.set.day()),
        detail: Detail {
            outcomes,
            scan: found.map_or(Vec::new(), |found| found.scan.clone()),
            responses: flagged.responses,
        }
        .into(),
    };
    schedule.set_warnings(warnings::all(context, &schedule, basis.method, improvement, proof.has_false_bound, ac));
    if !schedule.is_finite() {
        return Err(Error::Blocked("a solver left a figure of the schedule infinite, so it is blocked".into()));
    }
    Ok(Written { schedule, shortfall: Shortfall::of(ac) })
}

fn check(context: &Context<'_>, priced: &Priced, budget: &Budget) -> Result<Checked> {
    context.observer.busy(Activity::Checking);
    let ids: Vec<&str> = context.set.scenarios().iter().map(Scenario::id).collect();
    context.problem.check(context.scenarios, &ids, priced.clone(), budget).map_err(|error| match error {
        Error::Failed(finding) => Error::Blocked(finding),
        other => other,
    })
}

fn outcomes(context: &Context<'_>, Checked { priced, totals, .. }: &Checked, clusters: &[Cluster]) -> Vec<Outcome> {
    let outcome = |(index, scenario): (usize, &Scenario)| Outcome {
        id: scenario.id().into(),
        probability: context.probabilities[index],
        cost: priced.costs[index],
        shed_mwh: without_negative_zero(totals[index].shed_mwh),
        curtailed_mwh: without_negative_zero(totals[index].curtailed_mwh),
        cluster: None,
    };
    let mut outcomes: Vec<Outcome> = context.set.scenarios().iter().enumerate().map(outcome).collect();
    for (place, cluster) in clusters.iter().enumerate() {
        for &member in &cluster.members {
            outcomes[member].cluster = Some(place);
        }
    }
    outcomes
}

/// The flagged scenarios and the representatives. In a stand-in, the first scenario takes the representatives' place.
fn shown_scenarios(context: &Context<'_>, clusters: &[Cluster], flags: &[Flag]) -> Vec<usize> {
    let is_shown = |&index: &usize| {
        flags.iter().any(|flag| flag.id == context.set.scenarios()[index].id())
            || clusters.iter().any(|cluster| cluster.representative == index)
            || (clusters.is_empty() && index == 0)
    };
    (0..context.set.count()).filter(is_shown).collect()
}

/// The whole day of each scenario that is shown, and what the check has run of the others.
fn ac_check(
    context: &Context<'_>,
    shown: &[usize],
    decision: &[f64],
    findings: &[AcFindings],
    budget: &Budget,
) -> Result<Option<AcCheck>> {
    let prepared: Vec<&Prepared> = shown.iter().map(|&scenario| context.prepared(scenario)).collect();
    let of_shown = context.problem.ac_check(&prepared, decision, budget)?;
    let others = findings.iter().enumerate().filter(|(scenario, _)| !shown.contains(scenario));
    Ok(of_shown.map(|check| others.filter_map(|(_, found)| found.check.clone()).fold(check, AcCheck::worse)))
}

fn expected_wear_cost(context: &Context<'_>, totals: &[Totals]) -> Option<f64> {
    let Model::Dispatch(model) = context.set.site().model() else { return None };
    let has_wear = model.storages.iter().any(|unit| unit.wear_cost.is_some_and(|cost| cost > 0.0));
    let shares = totals.iter().zip(context.probabilities).map(|(totals, share)| share * totals.wear_cost);
    has_wear.then(|| without_negative_zero(shares.sum()))
}

fn risk(context: &Context<'_>, priced: &Priced, objective_bound: f64) -> RiskSummary {
    let blend = context.goal().blend;
    let is_averse = blend.weight > 0.0;
    RiskSummary {
        cvar_alpha: blend.alpha,
        cvar_weight: blend.weight,
        cvar: blend.cvar(&priced.costs, context.probabilities),
        objective: is_averse.then(|| context.objective(priced)),
        objective_bound: is_averse.then_some(objective_bound),
    }
}

fn reduction(context: &Context<'_>, basis: &Basis, priced: &Priced, lower_bound: f64) -> ReductionSummary {
    let representative = |cluster: &Cluster| Representative {
        id: context.set.scenarios()[cluster.representative].id().into(),
        weight: cluster.probability,
        member_count: cluster.members.len(),
    };
    let clustering = basis.reduction.as_ref().map(|found| &found.clustering);
    let expected_cost = context.expected_cost(priced);
    let gap = (expected_cost - lower_bound).max(0.0);
    ReductionSummary {
        method: basis.method.name().into(),
        clustered_count: basis.clustered().len(),
        spdd: clustering.map(|clustering| clustering.spdd),
        spdd_bound: clustering.map(|clustering| clustering.bound),
        pddbi: clustering.and_then(|clustering| clustering.pddbi),
        expected_cost,
        gap,
        gap_percent: percent_of(gap, expected_cost),
        representatives: basis.clusters().iter().map(representative).collect(),
        decision: context.describe(&priced.decision),
    }
}

fn cone_check(model: &Model, totals: &[Totals]) -> Option<ConeCheck> {
    model.is_conic().then(|| ConeCheck {
        inexact_count: totals.iter().filter(|totals| !totals.is_exact()).count(),
        slack_mva: totals.iter().map(|totals| totals.slack_mva).fold(0.0, f64::max),
        repair_cost: totals.iter().map(|totals| totals.repair_cost).fold(0.0, f64::max),
    })
}
