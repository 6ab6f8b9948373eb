//! Finds the limits that no dispatch keeps in an unservable scenario.
//!
//! Most often one limit is out of reach in some step even with every lever and storage working for it alone, which
//! takes only sums to see. Otherwise the limits conflict, or the storages run full or empty. The limits are then made
//! elastic, and a linear programme finds the day's dispatch that breaks them least:
//!
//! ```text
//! minimise  Σ_t ( worst breach of a voltage limit_t + worst breach of a rating_t + overrun of the exchange_t )
//! ```
//!
//! with the largest capacities and no prices. The trade is left out, as for one scenario it can follow the exchange.

use super::builder::StoragePower;
use super::feeder::{Flows, Limit};
use super::step::{Effects, Step};
use super::{Dispatch, correction};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::problems::unkept::{Kind, NOISE, Unkept};
use crate::reduction::problem::dot;
use crate::solver::{Budget, Expression, Model, Session, Solution, Variable, constraint};

/// A hundredth of the squared voltage is as severe as a MW.
const SEVERITY_PER_SQUARED_PU: f64 = 100.0;
/// Of the limits that are broken in a step if nobody acts. Each takes a pass over the grid.
const MOST_TRIED_ALONE: usize = 64;

/// The step under examination.
struct Examined<'a> {
    dispatch: &'a Dispatch,
    index: usize,
    step: Step,
}

/// What is done in one step.
struct Actions {
    pulled_mw: Vec<f64>,
    drawn_mw: Vec<f64>,
}

/// One step in the linear programme.
struct Elastic<'a> {
    examined: &'a Examined<'a>,
    levers: Vec<Variable>,
    storages: Vec<StoragePower>,
    /// The severity of the worst breach of any voltage limit, and of any rating.
    voltage_slack: Variable,
    rating_slack: Variable,
    /// The limits that have rows.
    held: Vec<Limit>,
}

pub fn find(dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
    let steps: Vec<Examined<'_>> =
        (0..dispatch.step_count()).map(|index| Examined::new(dispatch, profile, index)).collect();
    let is_real = |unkept: &Unkept| unkept.severity > NOISE;
    let alone: Vec<Unkept> = steps.iter().flat_map(Examined::out_of_reach).filter(is_real).collect();
    if !alone.is_empty() {
        return Ok(alone);
    }
    Ok(least_broken(dispatch, &steps, budget)?.into_iter().filter(is_real).collect())
}

fn severity_per_unit(limit: Limit) -> f64 {
    if limit.is_voltage() { SEVERITY_PER_SQUARED_PU } else { 1.0 }
}

impl<'a> Examined<'a> {
    /// The AC correction stands in for an evaluator's own power flow.
    fn new(dispatch: &'a Dispatch, profile: &Profile, index: usize) -> Self {
        let mut step = dispatch.linear_step(profile, index);
        if dispatch.counts_losses() {
            correction::apply(dispatch, &mut step);
        }
        Self { dispatch, index, step }
    }

    /// The limits that stay broken when everything is done for one of them alone.
    fn out_of_reach(&self) -> Vec<Unkept> {
        let Self { dispatch, step, .. } = self;
        let mut found = Vec::new();
        for breach in dispatch.breaches(step, &[], &[]).into_iter().take(MOST_TRIED_ALONE) {
            let effects = dispatch.effects(step, breach.limit);
            let actions = self.utmost(&effects, if breach.is_above { -1.0 } else { 1.0 });
            let moved = dot(&effects.per_lever, &actions.pulled_mw) + dot(&effects.per_storage, &actions.drawn_mw);
            let room = dispatch.room(step, breach.limit, &step.flows, &[]);
            let stays_broken = if breach.is_above { moved > room.up } else { moved < room.down };
            if stays_broken && breach.limit.line().is_some() {
                found.push(self.of_grid(breach.limit, &self.flows_after(&actions)));
            }
        }
        let on_exchange = Effects {
            per_lever: step.levers.iter().map(|lever| lever.mw).collect(),
            per_storage: vec![1.0; dispatch.storages().len()],
        };
        let exchange_mw = self.exchange_after(&self.utmost(&on_exchange, -step.net_demand_mw.signum()));
        let keeps_its_direction = exchange_mw * step.net_demand_mw > 0.0;
        if keeps_its_direction {
            found.push(self.of_exchange(exchange_mw));
        }
        found
    }

    /// Everything that moves a quantity up, for a `sign` of 1, or down, for −1.
    fn utmost(&self, effects: &Effects, sign: f64) -> Actions {
        let levers = self.step.levers.iter().zip(&effects.per_lever);
        let storages = self.dispatch.storages().iter().zip(&effects.per_storage);
        Actions {
            pulled_mw: levers.map(|(lever, per_mw)| if sign * per_mw > 0.0 { lever.max_mw } else { 0.0 }).collect(),
            drawn_mw: storages.map(|(unit, per_mw)| unit.power_mw.copysign(sign * per_mw)).collect(),
        }
    }

    fn flows_after(&self, actions: &Actions) -> Flows {
        self.dispatch.flows_after(&self.step, &actions.pulled_mw, &actions.drawn_mw)
    }

    fn exchange_after(&self, actions: &Actions) -> f64 {
        let by_levers_mw: f64 = self.step.levers.iter().zip(&actions.pulled_mw).map(|(lever, mw)| lever.mw * mw).sum();
        self.step.net_demand_mw + by_levers_mw + actions.drawn_mw.iter().sum::<f64>()
    }

    /// The voltage limit and the rating that are furthest exceeded, where any is.
    fn worst_limits(&self, actions: &Actions) -> Vec<Limit> {
        let mut breaches = self.dispatch.breaches(&self.step, &actions.pulled_mw, &actions.drawn_mw);
        breaches.retain(|breach| breach.limit.line().is_some());
        let worst_voltage = breaches.iter().find(|breach| breach.limit.is_voltage());
        let worst_rating = breaches.iter().find(|breach| !breach.limit.is_voltage());
        worst_voltage.into_iter().chain(worst_rating).map(|breach| breach.limit).collect()
    }

    fn severity(&self, limit: Limit, flows: &Flows) -> f64 {
        severity_per_unit(limit) * self.dispatch.network(self.index).feeder.room(limit, flows).excess()
    }

    fn of_grid(&self, limit: Limit, flows: &Flows) -> Unkept {
        let link = self.dispatch.network(self.index).topology.links[limit.line().unwrap_or(0)];
        let kind = match limit {
            Limit::Voltage(_) if self.dispatch.network(self.index).feeder.room(limit, flows).is_above() => {
                Kind::HighVoltage
            }
            Limit::Voltage(_) => Kind::LowVoltage,
            _ => Kind::Rating { branch: link.branch },
        };
        Unkept {
            kind,
            step: self.index,
            bus: link.bus,
            at_best: if limit.is_voltage() { flows.voltages_pu()[link.bus] } else { flows.inflow_mw(link.bus).abs() },
            severity: self.severity(limit, flows),
            unattended_pu: Some(self.step.flows.voltages_pu()[link.bus]),
        }
    }

    /// Several supply points have one limit together, which is put at the first.
    fn of_exchange(&self, exchange_mw: f64) -> Unkept {
        let model = &self.dispatch.model;
        let bus = (0..self.step.demand.mw.len()).find(|&bus| model.supply_pu(bus).is_some()).unwrap_or(0);
        Unkept {
            kind: if exchange_mw > 0.0 { Kind::Import } else { Kind::Export },
            step: self.index,
            bus,
            at_best: exchange_mw.abs(),
            severity: exchange_mw.abs() - model.market.max_trade_mw,
            unattended_pu: model.supply_pu(bus),
        }
    }
}

/// The worst limits of each step, under the dispatch of least severity.
fn least_broken(dispatch: &Dispatch, steps: &[Examined<'_>], budget: &Budget) -> Result<Vec<Unkept>> {
    let mut model = Model::default();
    // By storage, and counted from the level at which the day starts and ends.
    let mut stored_mwh = vec![Expression::default(); dispatch.storages().len()];
    let mut day: Vec<Elastic<'_>> = steps.iter().map(|step| Elastic::add(&mut model, step, &mut stored_mwh)).collect();
    let mut session = model.load()?;
    let relaxed = solve(&mut session, &mut day, budget)?;
    // Dissipation could hide a surplus, so each storage keeps one direction in each step.
    for power in day.iter().flat_map(|step| &step.storages) {
        let is_charging = relaxed.value(power.charge) > relaxed.value(power.discharge);
        session.set_bounds(if is_charging { power.discharge } else { power.charge }, 0.0, 0.0)?;
    }
    let solution = solve(&mut session, &mut day, budget)?;
    let mut found = Vec::new();
    for (examined, elastic) in steps.iter().zip(&day) {
        let actions = elastic.actions(&solution);
        let flows = examined.flows_after(&actions);
        found.extend(examined.worst_limits(&actions).into_iter().map(|limit| examined.of_grid(limit, &flows)));
        found.push(examined.of_exchange(examined.exchange_after(&actions)));
    }
    Ok(found)
}

/// Adds each limit that a solution breaks by more than it has paid for, until there is none.
fn solve(session: &mut Session, day: &mut [Elastic<'_>], budget: &Budget) -> Result<Solution> {
    loop {
        let solution = session.solve(budget)?.into_solution();
        let solution = solution.ok_or_else(|| failed!("a model whose limits may all be broken has no solution"))?;
        let row_count = session.row_count();
        for step in &mut *day {
            step.hold_unpaid_limits(session, &solution)?;
        }
        if session.row_count() == row_count {
            return Ok(solution);
        }
    }
}

impl<'a> Elastic<'a> {
    /// As yet with no limit of the grid. `stored_mwh` is moved on to the step's end.
    fn add(model: &mut Model, examined: &'a Examined<'a>, stored_mwh: &mut [Expression]) -> Self {
        let Examined { dispatch, index, step } = examined;
        let hours = dispatch.hours();
        let is_last = index + 1 == dispatch.step_count();
        let levers: Vec<Variable> = step.levers.iter().map(|lever| model.continuous(0.0, lever.max_mw, 0.0)).collect();
        let mut added_mw: Expression = step.levers.iter().zip(&levers).map(|(lever, &pulled)| lever.mw * pulled).sum();
        let mut storages = Vec::new();
        for (unit, stored) in dispatch.storages().iter().zip(stored_mwh) {
            let charge = model.continuous(0.0, unit.power_mw, 0.0);
            let discharge = model.continuous(0.0, unit.power_mw, 0.0);
            let usable_mwh = if is_last { 0.0 } else { unit.max_capacity_mwh };
            let floor_mwh = (unit.soc_min - unit.soc_initial) * usable_mwh;
            let ceiling_mwh = (unit.soc_max - unit.soc_initial) * usable_mwh;
            let after = model.continuous(floor_mwh, ceiling_mwh, 0.0);
            let before = std::mem::replace(stored, after.into());
            let gained = hours * unit.charge_efficiency * charge - hours / unit.discharge_efficiency * discharge;
            model.require(constraint!(after == before + gained));
            added_mw += charge - discharge;
            storages.push(StoragePower { charge, discharge });
        }
        let voltage_slack = model.continuous(0.0, f64::INFINITY, 1.0);
        let rating_slack = model.continuous(0.0, f64::INFINITY, 1.0);
        let overrun = model.continuous(0.0, f64::INFINITY, 1.0);
        let limit_mw = dispatch.market().max_trade_mw;
        model.require(constraint!(added_mw.clone() - overrun <= limit_mw - step.net_demand_mw));
        model.require(constraint!(added_mw + overrun >= -limit_mw - step.net_demand_mw));
        Self { examined, levers, storages, voltage_slack, rating_slack, held: Vec::new() }
    }

    fn actions(&self, solution: &Solution) -> Actions {
        Actions {
            pulled_mw: self.levers.iter().map(|&lever| solution.value(lever)).collect(),
            drawn_mw: self.storages.iter().map(|power| power.drawn_mw(solution)).collect(),
        }
    }

    fn slack(&self, limit: Limit) -> Variable {
        if limit.is_voltage() { self.voltage_slack } else { self.rating_slack }
    }

    fn hold_unpaid_limits(&mut self, session: &mut Session, solution: &Solution) -> Result<()> {
        let flows = self.examined.flows_after(&self.actions(solution));
        for limit in self.examined.worst_limits(&self.actions(solution)) {
            let is_paid = self.examined.severity(limit, &flows) <= solution.value(self.slack(limit)) + NOISE;
            if !is_paid && !self.held.contains(&limit) {
                self.held.push(limit);
                self.add_rows(session, limit)?;
            }
        }
        Ok(())
    }

    /// `down − slack ≤ what the actions move ≤ up + slack`, in units of severity.
    fn add_rows(&self, session: &mut Session, limit: Limit) -> Result<()> {
        let Examined { dispatch, step, .. } = self.examined;
        let effects = dispatch.effects(step, limit);
        let scale = severity_per_unit(limit);
        let terms = |slack_factor: f64| {
            let levers = self.levers.iter().zip(&effects.per_lever).map(|(&lever, per_mw)| (lever, scale * per_mw));
            let storages = self.storages.iter().zip(&effects.per_storage);
            let storages = storages.flat_map(|(power, per_mw)| power.terms(scale * per_mw));
            levers.chain(storages).chain([(self.slack(limit), slack_factor)])
        };
        let room = dispatch.room(step, limit, &step.flows, &[]);
        session.add_row(scale * room.down, terms(1.0), f64::INFINITY)?;
        session.add_row(f64::NEG_INFINITY, terms(-1.0), scale * room.up)
    }
}
