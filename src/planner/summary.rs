//! Writes a checked decision, and what was learnt on the way to it, as a schedule.

use jiff::Timestamp;

use super::run::Run;
use crate::domain::detail::{Detail, Outcome, SweepPoint};
use crate::domain::error::Result;
use crate::domain::scenario::Scenario;
use crate::domain::schedule::{
    ConeCheck, ReductionSummary, RefinementSummary, Representative, RiskSummary, SCHEMA, Schedule, Status, percent_of,
};
use crate::problems::{Checked, Totals};
use crate::reduction::cluster::Clustering;
use crate::reduction::indices::Cluster;
use crate::reduction::outliers::above_knee;
use crate::reduction::problem::Priced;
use crate::reduction::risk::Blend;
use crate::solver::Budget;

/// The decision before any refining, and where it came from.
pub struct Basis {
    pub method: &'static str,
    pub priced: Priced,
    pub clustered: Vec<usize>,
    pub clustering: Option<Clustering>,
    pub clusters: Vec<Cluster>,
}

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
        }
    }
}

impl Run<'_> {
    /// Checks a decision, and gives it as the first provisional revision. The daemon numbers and stamps its own.
    pub fn schedule(&self, priced: Priced, basis: &Basis, findings: &Findings, budget: &Budget) -> Result<Schedule> {
        let checked = self.check(priced, budget)?;
        let (site, priced, outcomes) = (self.set.site(), &checked.priced, self.outcomes(&checked, basis));
        let expected_cost = self.expected(priced);
        let lower_bound = findings.lower_bound.min(expected_cost);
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
            decision: self.problem.describe(&priced.decision),
            exact,
            expected_cost,
            lower_bound,
            gap: expected_cost - lower_bound,
            gap_percent: percent_of(expected_cost - lower_bound, expected_cost).filter(|_| exact),
            mean_forecast_cost: findings.mean_forecast_cost,
            perfect_foresight_cost: findings.perfect_foresight_cost,
            expected_shed_mwh: expected(|outcome| outcome.shed_mwh),
            expected_curtailed_mwh: expected(|outcome| outcome.curtailed_mwh),
            shedding_probability: flagged.shedding_probability,
            curtailment_probability: flagged.curtailment_probability,
            risk: self.risk(priced, findings.objective_bound.unwrap_or(lower_bound)),
            reduction: self.reduction(basis, unrefined, lower_bound),
            refinement: findings.refinement.clone(),
            ac_check: self.problem.ac_check(&shown, &priced.decision, budget)?,
            cone: site.is_conic().then(|| cone_check(&checked.totals)),
            flags: flagged.flags,
            unlisted_flag_count: flagged.unlisted_count,
            review: Vec::new(),
            detail: Detail { outcomes, sweep: findings.sweep.clone(), responses: flagged.responses }.into(),
        };
        schedule.warnings = self.warnings(&schedule, findings.rounding_cost);
        Ok(schedule)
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
        let risk = self.set.site().settings().risk;
        let blend = Blend { alpha: risk.cvar_alpha, weight: risk.cvar_weight };
        let objective = (blend.weight > 0.0).then(|| blend.objective(&priced.costs, &self.probabilities));
        RiskSummary {
            cvar_alpha: blend.alpha,
            cvar_weight: blend.weight,
            cvar: blend.cvar(&priced.costs, &self.probabilities),
            objective,
            objective_bound: objective.map(|objective| bound.min(objective)),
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
