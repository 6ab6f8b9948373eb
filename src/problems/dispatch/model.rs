//! The dispatch as a linear or mixed-integer programme, for any number of scenarios and storages.
//!
//! A step gets levers only where one could be worth pulling, and a row for a grid limit only once a solution has
//! broken it. The optimum is that of the whole model.

use super::Dispatch;
use super::feeder::Limit;
use super::operation::{Operation, StepOperation};
use super::step::{Prices, Step};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::domain::settings::Storage;
use crate::solver::{Budget, Expression, Model, Session, Solution, Variable, constraint};

/// Less power than this in the opposite direction is solver noise.
const TWO_WAY_MW: f64 = 1e-8;

/// One scenario, and how much of it has turned out to matter.
#[derive(Clone)]
pub struct Outline {
    pub probability: f64,
    steps: std::sync::Arc<[Step]>,
    has_levers: Vec<bool>,
    /// Wasting energy can pay only where taking more from the grid can.
    pub may_burn: Vec<bool>,
    limits: Vec<Vec<Limit>>,
}

/// What keeps a storage from charging and discharging at once.
#[derive(Clone, Copy)]
pub enum Exclusivity<'a> {
    Binary,
    /// Only that both share the power rating.
    Relaxed,
    /// As `Relaxed`, and the imbalance limit may be overrun at a steep price, so that every trade has a cost.
    Elastic,
    /// Each storage keeps the direction it has in these dispatches, one per scenario.
    Held(&'a [Operation]),
}

struct StepVariables {
    /// Charging and discharging, by storage.
    storages: Vec<(Variable, Variable)>,
    levers: Vec<Variable>,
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
            may_burn,
        }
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
        let mut builder = Builder { dispatch, model: Model::default(), exclusivity };
        let (trades, capacities) = builder.day_ahead(&outlines);
        let recourse = (outlines.iter().enumerate())
            .map(|(scenario, outline)| builder.intraday(scenario, outline, &trades, &capacities))
            .collect();
        let session = builder.model.load()?;
        let mut programme = Self { dispatch, outlines, session, decision: [trades, capacities].concat(), recourse };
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
        let StepVariables { storages, levers } = &self.recourse[scenario][step];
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
            let one_way = |(&(c, d), unit): (&(Variable, Variable), &Storage)| {
                let (charge, discharge) = (solution.value(c), solution.value(d));
                let both = if is_lossless(unit) { charge.min(discharge) } else { 0.0 };
                (charge - both, discharge - both)
            };
            let (charge, discharge) = variables.storages.iter().zip(self.dispatch.storages()).map(one_way).unzip();
            let pulled: Vec<f64> = variables.levers.iter().map(|&lever| solution.value(lever)).collect();
            StepOperation::new(step, &pulled, charge, discharge)
        };
        let of_scenario = |(outline, variables): (&Outline, &Vec<StepVariables>)| Operation {
            cost: solution.cost,
            steps: outline.steps.iter().zip(variables).map(of_step).collect(),
        };
        self.outlines.iter().zip(&self.recourse).map(of_scenario).collect()
    }
}

/// Without losses, charging and discharging at once is the same as their difference.
fn is_lossless(unit: &Storage) -> bool {
    unit.charge_efficiency * unit.discharge_efficiency == 1.0
}

struct Builder<'a> {
    dispatch: &'a Dispatch,
    model: Model,
    exclusivity: Exclusivity<'a>,
}

impl Builder<'_> {
    fn day_ahead(&mut self, outlines: &[Outline]) -> (Vec<Variable>, Vec<Variable>) {
        let (limit, hours) = (self.dispatch.market().max_trade_mw, self.dispatch.hours());
        let price =
            |step: usize| outlines.iter().map(|it| it.probability * it.steps[step].prices.day_ahead).sum::<f64>();
        let steps = 0..self.dispatch.step_count();
        let trades = steps.map(|step| self.model.continuous(-limit, limit, hours * price(step))).collect();
        let procure = |unit: &Storage| self.model.continuous(0.0, unit.max_capacity_mwh, unit.capacity_price);
        (trades, self.dispatch.storages().iter().map(procure).collect())
    }

    fn intraday(
        &mut self,
        scenario: usize,
        outline: &Outline,
        trades: &[Variable],
        capacities: &[Variable],
    ) -> Vec<StepVariables> {
        let by_storage: Vec<_> =
            capacities.iter().enumerate().map(|(unit, &it)| self.storage(scenario, outline, unit, it)).collect();
        let of_step = |(step, &trade): (usize, &Variable)| {
            let storages: Vec<_> = by_storage.iter().map(|flows| flows[step]).collect();
            StepVariables { levers: self.balance(outline, step, trade, &storages), storages }
        };
        trades.iter().enumerate().map(of_step).collect()
    }

    fn storage(
        &mut self,
        scenario: usize,
        outline: &Outline,
        index: usize,
        capacity: Variable,
    ) -> Vec<(Variable, Variable)> {
        let (model, unit, hours) = (&mut self.model, &self.dispatch.storages()[index], self.dispatch.hours());
        let power = unit.power_mw;
        // Energy is counted from the level at which the day starts and ends.
        let (floor, ceiling) =
            ((unit.soc_min - unit.soc_initial) * capacity, (unit.soc_max - unit.soc_initial) * capacity);
        let (mut before, mut flows) = (Expression::default(), Vec::new());
        for step in 0..outline.steps.len() {
            let may_burn = outline.may_burn[step] && !is_lossless(unit);
            let (max_charge, max_discharge) = match self.exclusivity {
                Exclusivity::Held(operations) if may_burn => {
                    let held = &operations[scenario].steps[step];
                    if held.charge_mw[index] > held.discharge_mw[index] { (power, 0.0) } else { (0.0, power) }
                }
                _ => (power, power),
            };
            let (charge, discharge) =
                (model.continuous(0.0, max_charge, 0.0), model.continuous(0.0, max_discharge, 0.0));
            let (gained, spent) =
                (hours * unit.charge_efficiency * charge, hours / unit.discharge_efficiency * discharge);
            let reach = if step + 1 == outline.steps.len() { 0.0 } else { f64::INFINITY };
            let stored = model.continuous(-reach, reach, 0.0);
            model.require(constraint!(stored == before.clone() + gained.clone() - spent.clone()));
            if may_burn {
                // Stronger than bounds on the energy afterwards, as only one of the two can happen.
                model.require(constraint!(before.clone() + gained <= ceiling.clone()));
                model.require(constraint!(before - spent >= floor.clone()));
                if let Exclusivity::Binary = self.exclusivity {
                    let charging = model.binary(0.0);
                    model.require(constraint!(charge <= power * charging));
                    model.require(constraint!(discharge + power * charging <= power));
                } else {
                    model.require(constraint!(charge + discharge <= power));
                }
            } else {
                model.require(constraint!(stored <= ceiling.clone()));
                model.require(constraint!(stored >= floor.clone()));
            }
            before = stored.into();
            flows.push((charge, discharge));
        }
        flows
    }

    /// Gives the step's levers.
    fn balance(
        &mut self,
        outline: &Outline,
        index: usize,
        trade: Variable,
        storages: &[(Variable, Variable)],
    ) -> Vec<Variable> {
        let (model, market, step) = (&mut self.model, self.dispatch.market(), &outline.steps[index]);
        let (scale, limit) = (outline.probability * self.dispatch.hours(), market.max_trade_mw);
        // Without levers nothing could hold the imbalance to its limit; `Outline::allow_for` sees that none need to.
        let max_imbalance = if outline.has_levers[index] { limit } else { 2.0 * limit };
        let mut imbalance = model.continuous(0.0, max_imbalance, scale * step.prices.buy)
            - model.continuous(0.0, max_imbalance, -scale * step.prices.sell);
        let mut need = step.net_demand_mw + storages.iter().map(|&(c, d)| c - d).sum::<Expression>();
        let mut levers = Vec::new();
        if outline.has_levers[index] {
            if let Exclusivity::Elastic = self.exclusivity {
                let penalty = step.prices.overrun_penalty(market);
                imbalance += model.continuous(0.0, limit, scale * (step.prices.buy + penalty));
                imbalance -= model.continuous(0.0, limit, -scale * (step.prices.sell - penalty));
            }
            for lever in &step.levers {
                let pulled = model.continuous(0.0, lever.max_mw, scale * lever.penalty);
                need.add_mul(lever.mw, pulled);
                levers.push(pulled);
            }
            let exchange = model.continuous(-limit, limit, 0.0);
            model.require(constraint!(exchange == need));
            need = exchange.into();
        }
        model.require(constraint!(trade + imbalance == need));
        levers
    }
}
