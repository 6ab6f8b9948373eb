//! The dispatch as a linear or mixed-integer programme, for any number of scenarios and storages.
//!
//! A step gets levers only where one could be worth pulling, and a row for a grid limit only once a solution has
//! broken it. The optimum is that of the whole model.

use super::Dispatch;
use super::builder::{Builder, Exclusivity, StepVariables, is_lossless};
use super::feeder::Limit;
use super::operation::{Operation, StepOperation};
use super::step::{Prices, Step};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::solver::{Budget, Session, Solution, Variable};

/// Less power than this in the opposite direction is solver noise.
const TWO_WAY_MW: f64 = 1e-8;

/// One scenario, and how much of it has turned out to matter.
#[derive(Clone)]
pub struct Outline {
    pub probability: f64,
    pub steps: std::sync::Arc<[Step]>,
    pub has_levers: Vec<bool>,
    /// The exchange is then left for a power flow to tie to the demand.
    pub has_losses: bool,
    /// Wasting energy can pay only where taking more from the grid can.
    pub may_burn: Vec<bool>,
    limits: Vec<Vec<Limit>>,
}

pub struct Programme<'a> {
    dispatch: &'a Dispatch,
    pub outlines: Vec<Outline>,
    pub session: Session,
    /// The trades, then the capacities.
    pub decision: Vec<Variable>,
    recourse: Vec<Vec<StepVariables>>,
}

impl Outline {
    pub fn new(dispatch: &Dispatch, profile: &Profile, probability: f64) -> Self {
        let steps: Vec<Step> = (0..dispatch.step_count()).map(|step| dispatch.step(profile, step)).collect();
        let has_levers: Vec<bool> =
            steps.iter().map(|it| !dispatch.is_plain(it, it.prices, it.net_demand_mw)).collect();
        let may_burn =
            steps.iter().zip(&has_levers).map(|(step, &has_levers)| has_levers || step.prices.sell <= 0.0).collect();
        // What full charging or discharging breaks is nearly always all that binds.
        let likely_limits = |step: &Step| {
            let mut limits = Vec::new();
            for sign in [1.0, -1.0] {
                let storage_mw: Vec<f64> = dispatch.storages().iter().map(|unit| sign * unit.power_mw).collect();
                limits.extend(dispatch.violation(step, &[], &storage_mw, &[]));
            }
            limits.dedup();
            limits
        };
        Self {
            probability,
            limits: steps.iter().map(likely_limits).collect(),
            steps: steps.into(),
            has_levers,
            has_losses: false,
            may_burn,
        }
    }

    /// With every lever, and nothing of LinDistFlow.
    pub fn with_losses(dispatch: &Dispatch, profile: &Profile, probability: f64) -> Self {
        let steps = (0..dispatch.step_count()).map(|step| dispatch.linear_step(profile, step)).collect();
        let all = vec![true; dispatch.step_count()];
        Self { probability, steps, has_levers: all.clone(), has_losses: true, may_burn: all, limits: Vec::new() }
    }

    /// Gives levers to the steps where this trade could reach the imbalance limit. Says whether there were any.
    pub fn allow_for(&mut self, dispatch: &Dispatch, trade_mw: &[f64]) -> bool {
        let mut widened = false;
        for (index, (step, &trade)) in self.steps.iter().zip(trade_mw).enumerate() {
            if !self.has_levers[index] && !dispatch.is_plain(step, step.prices, trade) {
                (self.has_levers[index], self.may_burn[index], widened) = (true, true, true);
            }
        }
        widened
    }

    pub fn prices(&self, step: usize) -> Prices {
        self.steps[step].prices
    }
}

impl<'a> Programme<'a> {
    pub fn new(dispatch: &'a Dispatch, outlines: Vec<Outline>, exclusivity: Exclusivity<'_>) -> Result<Self> {
        let (model, decision, recourse) = Builder::build(dispatch, &outlines, exclusivity);
        let mut programme = Self { dispatch, outlines, session: model.load()?, decision, recourse };
        for (scenario, step) in programme.steps_with_levers() {
            for limit in programme.outlines[scenario].limits[step].clone() {
                programme.add_limit(scenario, step, limit)?;
            }
        }
        Ok(programme)
    }

    fn steps_with_levers(&self) -> Vec<(usize, usize)> {
        let all = (0..self.outlines.len()).flat_map(|it| (0..self.dispatch.step_count()).map(move |step| (it, step)));
        all.filter(|&(scenario, step)| self.outlines[scenario].has_levers[step]).collect()
    }

    fn add_limit(&mut self, scenario: usize, step: usize, limit: Limit) -> Result<()> {
        let row = self.dispatch.limit_row(&self.outlines[scenario].steps[step], limit);
        let StepVariables { storages, levers, .. } = &self.recourse[scenario][step];
        let storages = storages.iter().zip(row.per_storage).flat_map(|(&(c, d), factor)| [(c, factor), (d, -factor)]);
        self.session.add_row(row.min, levers.iter().copied().zip(row.per_lever).chain(storages), row.max)
    }

    pub fn fix(&mut self, decision: &[f64]) -> Result<()> {
        self.decision.iter().zip(decision).try_for_each(|(&variable, &at)| self.session.set_bounds(variable, at, at))
    }

    /// Solves until no limit of the grid is broken. None if there is no feasible dispatch.
    pub fn solve(&mut self, budget: &Budget) -> Result<Option<Solution>> {
        loop {
            let Some(solution) = self.session.solve(budget)?.into_solution() else { return Ok(None) };
            if !self.add_broken_limits(&solution)? {
                return Ok(Some(solution));
            }
        }
    }

    /// Says whether there were any.
    pub fn add_broken_limits(&mut self, solution: &Solution) -> Result<bool> {
        let mut any = false;
        for (scenario, step) in self.steps_with_levers() {
            let (outline, variables) = (&self.outlines[scenario], &self.recourse[scenario][step]);
            let pulled: Vec<f64> = variables.levers.iter().map(|&lever| solution.value(lever)).collect();
            let drawn: Vec<f64> =
                variables.storages.iter().map(|&(c, d)| solution.value(c) - solution.value(d)).collect();
            if let Some(limit) = self.dispatch.violation(&outline.steps[step], &pulled, &drawn, &outline.limits[step]) {
                self.outlines[scenario].limits[step].push(limit);
                self.add_limit(scenario, step, limit)?;
                any = true;
            }
        }
        Ok(any)
    }

    pub fn burns_energy(&self, solution: &Solution) -> bool {
        let mut uses =
            self.recourse.iter().flatten().flat_map(|step| step.storages.iter().zip(self.dispatch.storages()));
        uses.any(|(&(c, d), unit)| !is_lossless(unit) && solution.value(c).min(solution.value(d)) > TWO_WAY_MW)
    }

    /// One per scenario. Each carries the cost of the whole programme.
    pub fn operations(&self, solution: &Solution) -> Vec<Operation> {
        let of_step = |(step, variables): (&Step, &StepVariables)| {
            let (charge, discharge) = variables.storage_mw(self.dispatch.storages(), solution);
            let pulled: Vec<f64> = variables.levers.iter().map(|&lever| solution.value(lever)).collect();
            StepOperation::new(step, &pulled, charge, discharge)
        };
        let of_scenario = |(outline, variables): (&Outline, &Vec<StepVariables>)| Operation {
            cost: solution.cost,
            unproven_cost: solution.cost - solution.bound,
            relaxation: None,
            steps: outline.steps.iter().zip(variables).map(of_step).collect(),
        };
        self.outlines.iter().zip(&self.recourse).map(of_scenario).collect()
    }
}
