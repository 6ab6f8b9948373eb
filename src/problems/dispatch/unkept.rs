//! Finds the limits that no dispatch keeps in a scenario.
//!
//! Most often one limit is out of reach in some step even with every lever and storage working for it alone, which
//! takes only sums to see. Otherwise the limits conflict, or the storages run full or empty. A linear programme then
//! finds the day's dispatch that breaks them least.

use super::Dispatch;
use super::feeder::{Flows, Limit};
use super::step::Step;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::problems::unkept::{Kind, NOISE, Unkept};
use crate::reduction::problem::dot;
use crate::solver::{Budget, Expression, Model, Session, Solution, Variable, constraint};

/// A hundredth of the squared voltage is as severe as a MW.
const SEVERITY_PER_SQUARED_PU: f64 = 100.0;
/// Of the limits that are broken in a step if nobody acts. Each takes a pass over the grid.
const MOST_TRIED_ALONE: usize = 64;

/// What one MW of each lever, and one MW drawn by each storage, does to a limited quantity.
struct Effects {
    per_lever: Vec<f64>,
    per_storage: Vec<f64>,
}

struct StorageFlows {
    charge: Variable,
    discharge: Variable,
}

/// One step in the linear programme.
struct Elastic {
    levers: Vec<Variable>,
    storages: Vec<StorageFlows>,
    /// The severity of the worst breach of any voltage limit, and of any rating.
    voltage_slack: Variable,
    rating_slack: Variable,
    held: Vec<Limit>,
}

fn severity_per_unit(limit: Limit) -> f64 {
    if let Limit::Voltage(_) = limit { SEVERITY_PER_SQUARED_PU } else { 1.0 }
}

impl Elastic {
    fn pulled_mw(&self, solution: &Solution) -> Vec<f64> {
        self.levers.iter().map(|&lever| solution.value(lever)).collect()
    }

    fn drawn_mw(&self, solution: &Solution) -> Vec<f64> {
        self.storages.iter().map(|flows| solution.value(flows.charge) - solution.value(flows.discharge)).collect()
    }

    fn slack(&self, limit: Limit) -> Variable {
        if let Limit::Voltage(_) = limit { self.voltage_slack } else { self.rating_slack }
    }
}

impl Dispatch {
    pub fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
        let with_losses = |index: usize| {
            let mut step = self.linear_step(profile, index);
            self.correct(&mut step);
            step
        };
        let step = |index: usize| if self.site.is_conic() { with_losses(index) } else { self.step(profile, index) };
        let steps: Vec<Step> = (0..self.step_count()).map(step).collect();
        let alone: Vec<Unkept> =
            steps.iter().enumerate().flat_map(|(index, it)| self.out_of_reach(index, it)).collect();
        if alone.is_empty() { self.least_broken(&steps, budget) } else { Ok(alone) }
    }

    fn effects(&self, step: &Step, limit: Limit) -> Effects {
        let felt = self.feeder.sensitivity(limit);
        Effects {
            per_lever: step.levers.iter().map(|it| felt.mw[it.bus] * it.mw + felt.mvar[it.bus] * it.mvar).collect(),
            per_storage: self.site.storage_buses().iter().map(|&bus| felt.mw[bus]).collect(),
        }
    }

    /// The limits that stay broken when everything is done for one of them alone.
    fn out_of_reach(&self, index: usize, step: &Step) -> Vec<Unkept> {
        // Everything that moves a quantity up, for a `sign` of 1, or down.
        let all_out = |effects: &Effects, sign: f64| {
            let levers = step.levers.iter().zip(&effects.per_lever);
            let pulled_mw: Vec<f64> =
                levers.map(|(it, felt)| if sign * felt > 0.0 { it.max_mw } else { 0.0 }).collect();
            let storages = self.storages().iter().zip(&effects.per_storage);
            (pulled_mw, storages.map(|(unit, felt)| unit.power_mw.copysign(sign * felt)).collect::<Vec<f64>>())
        };
        let mut found = Vec::new();
        for breach in self.breaches(step, &[], &[]).into_iter().take(MOST_TRIED_ALONE) {
            let effects = self.effects(step, breach.limit);
            let (pulled_mw, drawn_mw) = all_out(&effects, if breach.is_above { -1.0 } else { 1.0 });
            let moved = dot(&effects.per_lever, &pulled_mw) + dot(&effects.per_storage, &drawn_mw);
            let (down, up) = self.feeder.room(breach.limit, &step.flows);
            let stays_broken = if breach.is_above { moved > up } else { moved < down };
            if stays_broken {
                found.push(self.of_grid(index, step, breach.limit, &self.flows_after(step, &pulled_mw, &drawn_mw)));
            }
        }
        let on_exchange = Effects {
            per_lever: step.levers.iter().map(|lever| lever.mw).collect(),
            per_storage: vec![1.0; self.storages().len()],
        };
        let (pulled_mw, drawn_mw) = all_out(&on_exchange, -step.net_demand_mw.signum());
        let exchange_mw = exchange_after(step, &pulled_mw, &drawn_mw);
        found.extend((exchange_mw * step.net_demand_mw > 0.0).then(|| self.of_exchange(index, step, exchange_mw)));
        found.retain(|unkept| unkept.severity > NOISE);
        found
    }

    /// What is broken by the dispatch of least severity, added up over the steps.
    fn least_broken(&self, steps: &[Step], budget: &Budget) -> Result<Vec<Unkept>> {
        let (mut session, mut elastic) = self.elastic_day(steps)?;
        let relaxed = self.solve_elastic(&mut session, steps, &mut elastic, budget)?;
        // Charging and discharging at once could waste a surplus, so each storage keeps one direction in each step.
        for flows in elastic.iter().flat_map(|step| &step.storages) {
            let is_charging = relaxed.value(flows.charge) > relaxed.value(flows.discharge);
            session.set_bounds(if is_charging { flows.discharge } else { flows.charge }, 0.0, 0.0)?;
        }
        let solution = self.solve_elastic(&mut session, steps, &mut elastic, budget)?;
        let mut found = Vec::new();
        for (index, (step, variables)) in steps.iter().zip(&elastic).enumerate() {
            let (pulled_mw, drawn_mw) = (variables.pulled_mw(&solution), variables.drawn_mw(&solution));
            let flows = self.flows_after(step, &pulled_mw, &drawn_mw);
            found.extend(self.worst_limits(&flows).map(|limit| self.of_grid(index, step, limit, &flows)));
            found.push(self.of_exchange(index, step, exchange_after(step, &pulled_mw, &drawn_mw)));
        }
        found.retain(|unkept| unkept.severity > NOISE);
        Ok(found)
    }

    /// With the largest capacities, and as yet no limit of the grid.
    fn elastic_day(&self, steps: &[Step]) -> Result<(Session, Vec<Elastic>)> {
        let (mut model, hours, limit_mw) = (Model::default(), self.hours(), self.market().max_trade_mw);
        // Counted from the level at which the day starts and ends.
        let mut stored_mwh = vec![Expression::default(); self.storages().len()];
        let mut elastic = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            let levers: Vec<Variable> = step.levers.iter().map(|it| model.continuous(0.0, it.max_mw, 0.0)).collect();
            let mut exchange: Expression = step.levers.iter().zip(&levers).map(|(it, &pulled)| it.mw * pulled).sum();
            let mut storages = Vec::new();
            for (unit, before) in self.storages().iter().zip(&mut stored_mwh) {
                let [charge, discharge] = [(); 2].map(|()| model.continuous(0.0, unit.power_mw, 0.0));
                let room_mwh = if index + 1 < steps.len() { unit.max_capacity_mwh } else { 0.0 };
                let [floor, ceiling] = [unit.soc_min, unit.soc_max].map(|soc| (soc - unit.soc_initial) * room_mwh);
                let after = model.continuous(floor, ceiling, 0.0);
                let gained = hours * unit.charge_efficiency * charge - hours / unit.discharge_efficiency * discharge;
                model.require(constraint!(after == std::mem::replace(before, after.into()) + gained));
                exchange += charge - discharge;
                storages.push(StorageFlows { charge, discharge });
            }
            let [voltage_slack, rating_slack, overrun] = [(); 3].map(|()| model.continuous(0.0, f64::INFINITY, 1.0));
            model.require(constraint!(exchange.clone() - overrun <= limit_mw - step.net_demand_mw));
            model.require(constraint!(exchange + overrun >= -limit_mw - step.net_demand_mw));
            elastic.push(Elastic { levers, storages, voltage_slack, rating_slack, held: Vec::new() });
        }
        Ok((model.load()?, elastic))
    }

    /// Adds each limit that a solution breaks by more than it has paid for, until there is none.
    fn solve_elastic(
        &self,
        session: &mut Session,
        steps: &[Step],
        elastic: &mut [Elastic],
        budget: &Budget,
    ) -> Result<Solution> {
        loop {
            let solution = session.solve(budget)?.into_solution();
            let solution = solution.ok_or_else(|| failed!("a model whose limits may all be broken has no solution"))?;
            let row_count = session.row_count();
            for (step, variables) in steps.iter().zip(&mut *elastic) {
                let flows = self.flows_after(step, &variables.pulled_mw(&solution), &variables.drawn_mw(&solution));
                for limit in self.worst_limits(&flows) {
                    let is_paid = self.severity(limit, &flows) <= solution.value(variables.slack(limit)) + NOISE;
                    if !is_paid && !variables.held.contains(&limit) {
                        self.hold(session, step, variables, limit)?;
                    }
                }
            }
            if session.row_count() == row_count {
                return Ok(solution);
            }
        }
    }

    fn hold(&self, session: &mut Session, step: &Step, variables: &mut Elastic, limit: Limit) -> Result<()> {
        variables.held.push(limit);
        let (effects, scale) = (self.effects(step, limit), severity_per_unit(limit));
        let terms = |slack_factor: f64| {
            let levers = variables.levers.iter().copied().zip(effects.per_lever.iter().copied());
            let storages = variables.storages.iter().zip(&effects.per_storage);
            let storages = storages.flat_map(|(flows, &felt)| [(flows.charge, felt), (flows.discharge, -felt)]);
            let moved = levers.chain(storages).map(|(variable, felt)| (variable, scale * felt));
            moved.chain([(variables.slack(limit), slack_factor)])
        };
        let (down, up) = self.feeder.room(limit, &step.flows);
        session.add_row(scale * down, terms(1.0), f64::INFINITY)?;
        session.add_row(f64::NEG_INFINITY, terms(-1.0), scale * up)
    }

    fn flows_after(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64]) -> Flows {
        self.feeder.flows(self.demand_after(step, pulled_mw, drawn_mw)).corrected(step.correction.as_ref())
    }

    /// The voltage limit and the rating that are furthest exceeded, where any is.
    fn worst_limits(&self, flows: &Flows) -> impl Iterator<Item = Limit> + use<> {
        let limits: Vec<Limit> = self.feeder.breaches(flows).iter().map(|breach| breach.limit).collect();
        let first = |is_voltage: bool| limits.iter().copied().find(|it| matches!(it, Limit::Voltage(_)) == is_voltage);
        [first(true), first(false)].into_iter().flatten()
    }

    fn severity(&self, limit: Limit, flows: &Flows) -> f64 {
        let (down, up) = self.feeder.room(limit, flows);
        severity_per_unit(limit) * down.max(-up)
    }

    fn of_grid(&self, index: usize, step: &Step, limit: Limit, flows: &Flows) -> Unkept {
        let (Limit::Voltage(line) | Limit::Flow(line)) = limit;
        let (link, is_above) = (self.site.links()[line], self.feeder.room(limit, flows).1 < 0.0);
        let (kind, at_best) = match limit {
            Limit::Voltage(_) if is_above => (Kind::HighVoltage, flows.voltages_pu()[link.bus]),
            Limit::Voltage(_) => (Kind::LowVoltage, flows.voltages_pu()[link.bus]),
            Limit::Flow(_) => (Kind::Rating { branch: link.branch }, flows.inflow_mw(link.bus).abs()),
        };
        let unattended_pu = Some(step.flows.voltages_pu()[link.bus]);
        Unkept { kind, step: index, bus: link.bus, at_best, severity: self.severity(limit, flows), unattended_pu }
    }

    /// Several supply points have one limit together, which is put at the first.
    fn of_exchange(&self, index: usize, step: &Step, exchange_mw: f64) -> Unkept {
        let bus = (0..step.demand.mw.len()).find(|&bus| self.site.supply_pu(bus).is_some()).unwrap_or(0);
        Unkept {
            kind: if exchange_mw > 0.0 { Kind::Import } else { Kind::Export },
            step: index,
            bus,
            at_best: exchange_mw.abs(),
            severity: exchange_mw.abs() - self.market().max_trade_mw,
            unattended_pu: self.site.supply_pu(bus),
        }
    }
}

fn exchange_after(step: &Step, pulled_mw: &[f64], drawn_mw: &[f64]) -> f64 {
    let by_levers: f64 = step.levers.iter().zip(pulled_mw).map(|(lever, mw)| lever.mw * mw).sum();
    step.net_demand_mw + by_levers + drawn_mw.iter().sum::<f64>()
}
