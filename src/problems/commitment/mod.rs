//! The paper's unit commitment. A decision holds, for each step and unit: whether it is on, its planned output in MW,
//! whether it starts and whether it stops.

mod checker;
mod decision;
#[cfg(any(test, feature = "bench"))]
mod literal;
mod merit;
mod model;
mod network;
mod response;
mod rules;
mod step;
#[cfg(test)]
mod tests;
mod unkept;

use std::sync::OnceLock;

use rayon::prelude::*;

use self::model::{Aim, Column};
use self::network::Network;
use self::step::{Operation, Step};
use super::Checked;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::{Result, failed};
use crate::domain::model::{CommitmentModel, System};
use crate::domain::scenario::Profile;
use crate::domain::settings::{Evaluator, Generator};
use crate::domain::site::Site;
use crate::reduction::problem::{Cut, Keyed, Part, Priced, Recourse, Solved, TwoStageProblem, Weighted, dot};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Part of every key. Change it with the model, or with the rule for ties, so that no stored entry outlives them.
const MODEL_VERSION: &str = "unit-commitment 1";

/// The problem for one site and delivery day.
pub struct Commitment {
    site: Site,
    day: DeliveryDay,
    /// Inverting the grid's matrix is put off until something is solved.
    network: OnceLock<Result<Network>>,
    /// By place in a decision.
    day_ahead_costs: Vec<f64>,
    /// By step and unit: the most it can give, as a sum over the decision.
    ceilings: Vec<Vec<Vec<(usize, f64)>>>,
    merit_order: merit::Order,
    digest: Digest,
}

pub struct Prepared {
    pub profile: Profile,
    steps: Vec<Step>,
}

fn tries_merit_order(system: &System) -> bool {
    system.evaluator == Evaluator::Auto
}

pub fn evaluator_in_words(model: &CommitmentModel) -> &'static str {
    if tries_merit_order(&model.system) {
        "the merit order (fast), and HiGHS where a ramp or the grid binds"
    } else {
        super::HIGHS_IN_WORDS
    }
}

impl Commitment {
    pub fn new(site: &Site, day: &DeliveryDay) -> Self {
        let (settings, market) = (site.settings(), &site.settings().market);
        let local_hours: Vec<usize> = (0..day.step_count()).map(|step| day.local_hour(step)).collect();
        let assets = (&settings.renewable, &settings.load, &settings.generator, &settings.network.background_load);
        let penalties = (market.curtailment_penalty, market.shedding_penalty);
        let parts =
            (site.grid(), assets, penalties, settings.site.step_minutes, local_hours, settings.solver.evaluator);
        let mut problem = Self {
            site: site.clone(),
            day: day.clone(),
            network: OnceLock::new(),
            day_ahead_costs: Vec::new(),
            ceilings: Vec::new(),
            merit_order: merit::Order::new(settings),
            digest: Digester::default().text(MODEL_VERSION).text(&serde_json::json!(parts).to_string()).finish(),
        };
        (problem.day_ahead_costs, problem.ceilings) = (problem.list_day_ahead_costs(), problem.list_ceilings());
        problem
    }

    /// Covers everything but the scenario that a cost depends on.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// Only energy can have a negative cost.
    pub fn least_conceivable_cost(&self, _: &Profile) -> f64 {
        let per_hour: f64 =
            self.site.settings().generator.iter().map(|unit| unit.energy_cost.min(0.0) * unit.max_mw).sum();
        per_hour * self.site.step_hours() * self.day.step_count() as f64
    }

    pub fn day_ahead_cost(&self, decision: &[f64]) -> f64 {
        dot(&self.day_ahead_costs, decision)
    }

    fn units(&self) -> &[Generator] {
        &self.site.settings().generator
    }

    fn hours(&self) -> f64 {
        self.site.step_hours()
    }

    fn network(&self) -> Result<&Network> {
        self.network.get_or_init(|| Network::new(self.site.grid())).as_ref().map_err(Clone::clone)
    }

    /// The merit order's dispatch, if it happens to keep the ramps and the grid's limits: it is then the cheapest.
    fn shortcut(&self, scenario: &Prepared, decision: &[f64]) -> Option<merit::Day> {
        tries_merit_order(self.site.system()).then(|| self.by_merit(scenario, decision))?
    }

    fn operate(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Operation> {
        let operation = match self.shortcut(scenario, decision) {
            Some(day) => Some(day.spelt_out(scenario)),
            None => Column::new(self, scenario, Aim::Cost)?.operate(decision, budget)?,
        };
        operation.ok_or_else(|| failed!("there is no feasible dispatch"))
    }

    /// Has the checker replay the decision in every scenario. `place` names a scenario in a finding.
    pub fn check(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        priced: Priced,
        place: &(dyn Fn(usize) -> String + Sync),
        budget: &Budget,
    ) -> Result<Checked> {
        let (published, network) = (self.describe(&priced.decision), self.network()?);
        let replay = |scenario: &Prepared, cost: f64| {
            budget.check()?;
            let operation = self.operate(scenario, &priced.decision, budget)?;
            let angles = |(step, done)| network.angles(&self.injections(step, done));
            let angles: Vec<Vec<f64>> = scenario.steps.iter().zip(&operation).map(angles).collect();
            let claim = checker::Claim { decision: &published, operation: &operation, angles: &angles, cost };
            checker::check(&self.site, &self.day, &scenario.profile, &claim)
        };
        let replays = scenarios.par_iter().zip(&priced.costs).enumerate();
        let replays = replays.map(|(index, ((it, _), &cost))| replay(it, cost).map_err(|error| error.at(place(index))));
        Ok(Checked { totals: replays.collect::<Result<_>>()?, priced })
    }
}

impl Keyed for Commitment {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        Digester::default().digest(self.digest).digest(profile.digest()).finish()
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        let network = self.network()?;
        let steps = (0..self.day.step_count()).map(|step| self.step(network, profile, step)).collect();
        Ok(Prepared { profile: profile.clone(), steps })
    }
}

impl TwoStageProblem for Commitment {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        self.rules()
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        model::solve(self, scenarios, budget)
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        let mut costs: Vec<f64> = Vec::with_capacity(decisions.len());
        let mut column = None;
        for decision in decisions {
            costs.push(match (self.shortcut(scenario, decision), &mut column) {
                (Some(day), _) => day.cost,
                (None, Some(column)) => Column::price(column, decision, budget)?,
                (None, none) => none.insert(Column::new(self, scenario, Aim::Cost)?).price(decision, budget)?,
            });
        }
        Ok(costs)
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], _: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let parts = match self.shortcut(scenario, decision) {
            Some(_) => Some(self.parts(scenario, decision)),
            None => Column::new(self, scenario, Aim::Cost)?.cuts(decision, budget)?,
        };
        Ok(parts.map(|parts| Cut::of_parts(&parts, decision.len())))
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        if self.shortcut(scenario, decision).is_some() {
            return Ok(None);
        }
        let parts = Column::new(self, scenario, Aim::Spill)?.cuts(decision, budget)?;
        Ok(parts.map(|parts| Cut::of_parts(&parts, decision.len())).filter(|cut| cut.cost > 0.0))
    }

    /// Each step by itself, without intraday ramps. The merit order's cuts are true in any case, but weak in
    /// congestion.
    fn parts(&self, scenario: &Prepared, decision: &[f64]) -> Vec<Part> {
        let by_merit = scenario.steps.iter().enumerate().map(|(index, step)| self.part(index, step, decision));
        let (parts, keeps_limits): (Vec<Part>, Vec<bool>) = by_merit.unzip();
        let by_highs =
            || Column::new(self, scenario, Aim::CostByStep).ok()?.cuts(decision, &Budget::unlimited()).ok()?;
        keeps_limits.contains(&false).then(by_highs).flatten().unwrap_or(parts)
    }
}
