//! Writes a checked decision, and what was learnt on the way to it, as a schedule.

use jiff::Timestamp;

use super::flags::unservable;
use super::run::Run;
use crate::domain::detail::{Detail, Outcome, SweepPoint};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Scenario;
use crate::domain::schedule::{
    Cause, ConeCheck, Ending, ReductionSummary, RefinementSummary, Representative, RiskSummary, SCHEMA, Schedule,
    Status, percent_of,
};
use crate::problems::{Checked, Totals};
use crate::reduction::cluster::Clustering;
use crate::reduction::indices::Cluster;
use crate::reduction::outliers::above_knee;
use crate::reduction::problem::Priced;
use crate::reduction::refine::held_against;
use crate::solver::Budget;

/// The decision before any refining, and where it came from.
#[derive(Clone)]
pub struct Basis {
    pub method: &'static str,
    pub priced: Priced,
    pub clustered: Vec<usize>,
    pub clustering: Option<Clustering>,
    pub clusters: Vec<Cluster>,
}

#[derive(Clone)]
pub struct Findings {
    pub lower_bound: f64,
    pub objective_bound: Option<f64>,
    pub mean_forecast_cost: Option<f64>,
    pub perfect_foresight_cost: Option<f64>,
    /// None without the whole of F; the schedule's own costs then stand in for F's columns.
    pub outliers: Option<Vec<usize>>,
    pub without_recourse: Vec<usize>,
    /// What whole lots add to the refined objective.
    pub rounding_cost: f64,
    pub sweep: Vec<SweepPoint>,
    pub refinement: Option<RefinementSummary>,
    pub solver_error: Option<String>,
}

/// What a schedule may claim.
struct Proof {
    lower_bound: f64,
    objective_bound: f64,
    refinement: Option<RefinementSummary>,
    /// A bound was found above a cost that was reached.
    has_false_bound: bool,
}

impl Basis {
    pub fn stand_in(method: &'static str, priced: Priced) -> Self {
        Self { method, priced, clustered: Vec::new(), clustering: None, clusters: Vec::new() }
    }
}

impl Findings {
    pub fn new(mean_forecast_cost: Option<f64>) -> Self {
        Self {
            lower_bound: f64::NEG_INFINITY,
            objective_bound: None,
            mean_forecast_cost,
            perfect_foresight_cost: None,
            outliers: None,
            without_recourse: Vec::new(),
            rounding_cost: 0.0,
            sweep: Vec::new(),
            refinement: None,
            solver_error: None,
        }
    }
}

impl Run<'_> {
    /// Checks a decision, and gives it as the first provisional revision. The daemon numbers and stamps its own.
    pub fn schedule(&self, priced: Priced, basis: &Basis, findings: &Findings, budget: &Budget) -> Result<Schedule> {
        let checked = self.check(priced, budget)?;
        let (site, priced, outcomes) = (self.set.site(), &checked.priced, self.outcomes(&checked, basis));
        let expected_cost = self.expected(priced);
        let proof = self.proof(priced, findings);
        let lower_bound = proof.lower_bound;
        let expected = |of: fn(&Outcome) -> f64| outcomes.iter().map(|it| of(it) * it.probability).sum();
        let outliers = findings.outliers.clone().unwrap_or_else(|| above_knee(&priced.costs));
        let flagged = self.flag(&priced.decision, &outcomes, (outliers, &findings.without_recourse), budget)?;
        let is_shown = |(index, it): &(usize, &Outcome)| {
            flagged.flags.iter().any(|flag| flag.id == it.id)
                || basis.clusters.iter().any(|cluster| cluster.representative == *index)
                || (basis.clusters.is_empty() && *index == 0)
        };
        let shown: Vec<_> =
            outcomes.iter().enumerate().filter(is_shown).map(|(index, _)| self.scenarios[index].0).collect();
        // Without refining, the decision is the basis's own, with its ties settled.
        let unrefined = if findings.refinement.is_some() { &basis.priced } else { priced };
        let exact = checked.totals.iter().all(Totals::is_exact);
        let mut schedule = Schedule {
            schema: SCHEMA,
            site: site.name().into(),
            day: self.set.date(),
            revision: 1,
            status: Status::Provisional,
            currency: site.currency().into(),
            created_at: Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default(),
            gate_at: self.set.day().gate_at(),
            inputs_digest: self.inputs_digest.into(),
            scenario_count: outcomes.len(),
            warnings: Vec::new(),
            warning_details: Vec::new(),
            decision: self.problem.describe(&priced.decision),
            exact,
            expected_cost,
            lower_bound,
            gap: expected_cost - lower_bound,
            gap_percent: percent_of(expected_cost - lower_bound, expected_cost).filter(|_| exact),
            dispatch_gap: checked
                .totals
                .iter()
                .zip(&self.probabilities)
                .map(|(totals, share)| share * totals.unproven_cost)
                .sum(),
            fallback_count: self.problem.fallback_count(),
            mean_forecast_cost: findings.mean_forecast_cost,
            perfect_foresight_cost: findings.perfect_foresight_cost.filter(|cost| cost.is_finite()),
            expected_shed_mwh: expected(|outcome| outcome.shed_mwh),
            expected_curtailed_mwh: expected(|outcome| outcome.curtailed_mwh),
            shedding_probability: flagged.shedding_probability,
            curtailment_probability: flagged.curtailment_probability,
            unservable_probability: unservable::probability(self.unservable),
            risk: self.risk(priced, proof.objective_bound),
            reduction: self.reduction(basis, unrefined, lower_bound),
            refinement: proof.refinement,
            ac_check: self.problem.ac_check(&shown, &priced.decision, budget)?,
            cone: site.is_conic().then(|| cone_check(&checked.totals)),
            flags: flagged.flags,
            unlisted_flag_count: flagged.unlisted_count,
            review: Vec::new(),
            detail: Detail { outcomes, sweep: findings.sweep.clone(), responses: flagged.responses }.into(),
        };
        schedule.warnings = self.warnings(&schedule, findings, proof.has_false_bound);
        if !schedule.is_finite() {
            return Err(failed!("a solver left a figure of the schedule infinite, so it is blocked"));
        }
        Ok(schedule)
    }

    /// Holds the bounds, and the claim of a proof, against the decision as it is published.
    fn proof(&self, priced: &Priced, findings: &Findings) -> Proof {
        let objective = self.objective(priced);
        let floor = || self.problem.least_conceivable_cost(&self.scenarios);
        // A search that is stopped before its first node has no bound.
        let or_floor = |bound: f64| if bound == f64::NEG_INFINITY { floor() } else { bound };
        let lower_bound = or_floor(findings.lower_bound);
        let claimed = findings.objective_bound.map_or(lower_bound, or_floor);
        let stalled = |cause: Cause| {
            let summary = findings.refinement.clone();
            summary.map(|summary| RefinementSummary { ended: Ending::Stalled, cause: Some(cause), ..summary })
        };
        let cause = findings.refinement.as_ref().and_then(|summary| summary.cause);
        let bounds = held_against(lower_bound, self.expected(priced)).zip(held_against(claimed, objective));
        let Some((lower_bound, objective_bound)) = bounds.filter(|_| cause != Some(Cause::FalseBound)) else {
            let refinement = stalled(Cause::FalseBound);
            return Proof { lower_bound: floor(), objective_bound: floor(), refinement, has_false_bound: true };
        };
        let was_proven = findings.refinement.as_ref().is_some_and(|summary| summary.ended == Ending::Proven);
        let is_broken = findings.rounding_cost > 0.0
            && objective - objective_bound > self.goal(self.blend()).allowed_gap(objective);
        let refinement = if was_proven && is_broken { stalled(Cause::Lots) } else { findings.refinement.clone() };
        Proof { lower_bound, objective_bound, refinement, has_false_bound: false }
    }

    fn outcomes(&self, Checked { priced, totals }: &Checked, basis: &Basis) -> Vec<Outcome> {
        let outcome = |(index, scenario): (usize, &Scenario)| Outcome {
            id: scenario.id().into(),
            probability: self.probabilities[index],
            cost: priced.costs[index],
            shed_mwh: totals[index].shed_mwh + 0.0,
            curtailed_mwh: totals[index].curtailed_mwh + 0.0,
            cluster: None,
        };
        let mut outcomes: Vec<Outcome> = self.set.scenarios().iter().enumerate().map(outcome).collect();
        for (place, cluster) in basis.clusters.iter().enumerate() {
            cluster.members.iter().for_each(|&member| outcomes[member].cluster = Some(place));
        }
        outcomes
    }

    fn risk(&self, priced: &Priced, bound: f64) -> RiskSummary {
        let blend = self.blend();
        let objective = (blend.weight > 0.0).then(|| blend.objective(&priced.costs, &self.probabilities));
        RiskSummary {
            cvar_alpha: blend.alpha,
            cvar_weight: blend.weight,
            cvar: blend.cvar(&priced.costs, &self.probabilities),
            objective,
            objective_bound: objective.map(|_| bound),
        }
    }

    fn reduction(&self, basis: &Basis, priced: &Priced, lower_bound: f64) -> ReductionSummary {
        let representative = |cluster: &Cluster| Representative {
            id: self.set.scenarios()[cluster.representative].id().into(),
            weight: cluster.probability,
            member_count: cluster.members.len(),
        };
        let (expected_cost, clustering) = (self.expected(priced), basis.clustering.as_ref());
        let gap = (expected_cost - lower_bound).max(0.0);
        ReductionSummary {
            method: basis.method.into(),
            clustered_count: basis.clustered.len(),
            spdd: clustering.map(|it| it.spdd),
            spdd_bound: clustering.map(|it| it.bound),
            pddbi: clustering.and_then(|it| it.pddbi),
            expected_cost,
            gap,
            gap_percent: percent_of(gap, expected_cost),
            representatives: basis.clusters.iter().map(representative).collect(),
            decision: self.problem.describe(&priced.decision),
        }
    }
}

fn cone_check(totals: &[Totals]) -> ConeCheck {
    ConeCheck {
        inexact_count: totals.iter().filter(|it| !it.is_exact()).count(),
        slack_mva: totals.iter().map(|it| it.slack_mva).fold(0.0, f64::max),
        repair_cost: totals.iter().map(|it| it.repair_cost).fold(0.0, f64::max),
    }
}
