//! One step of an unservable scenario: how near it can come to each limit, and how severe a breach is.

use super::hindrances::{Attempt, Extent};
use crate::domain::scenario::Profile;
use crate::problems::dispatch::feeder::{Flows, Limit};
use crate::problems::dispatch::step::{Effects, Step};
use crate::problems::dispatch::{Dispatch, correction};
use crate::problems::unkept::{Kind, Unkept};
use crate::reduction::problem::dot;

/// A hundredth of the squared voltage is as severe as a MW.
const SEVERITY_PER_SQUARED_PU: f64 = 100.0;
/// Far more, so that a tap changer stops at the end of its range, and the voltage that this leaves is named.
const SEVERITY_PER_BOOST: f64 = 10.0 * SEVERITY_PER_SQUARED_PU;
/// Of the limits that are broken in a step if nobody acts. Each takes a pass over the grid.
const MOST_TRIED_ALONE: usize = 64;

pub struct Examined<'a> {
    pub dispatch: &'a Dispatch,
    profile: &'a Profile,
    pub step: Step,
}

/// What is done in one step.
pub struct Actions {
    pub pulled_mw: Vec<f64>,
    pub drawn_mw: Vec<f64>,
}

pub fn severity_per_unit(limit: Limit) -> f64 {
    match limit {
        Limit::Voltage(_) => SEVERITY_PER_SQUARED_PU,
        Limit::Boost(_) => SEVERITY_PER_BOOST,
        _ => 1.0,
    }
}

impl<'a> Examined<'a> {
    /// The AC correction stands in for an evaluator's own power flow.
    pub fn new(dispatch: &'a Dispatch, profile: &'a Profile, index: usize) -> Self {
        let mut step = dispatch.linear_step(profile, index);
        if dispatch.counts_losses() {
            correction::apply(dispatch, &mut step);
        }
        Self { dispatch, profile, step }
    }

    /// The limits that stay broken when everything is done for one of them alone.
    pub fn out_of_reach(&self) -> Vec<Unkept> {
        let Self { dispatch, step, .. } = self;
        let mut found = Vec::new();
        for breach in dispatch.breaches(step, &[], &[]).into_iter().take(MOST_TRIED_ALONE) {
            let effects = dispatch.effects(step, breach.limit);
            let actions = self.utmost(&effects, if breach.is_above { -1.0 } else { 1.0 });
            let moved = dot(&effects.per_lever, &actions.pulled_mw) + dot(&effects.per_storage, &actions.drawn_mw);
            let room = dispatch.room(step, breach.limit, &step.flows, &[]);
            let stays_broken = if breach.is_above { moved > room.up } else { moved < room.down };
            if stays_broken {
                found.extend(self.of_grid(breach.limit, &actions, Extent::Step));
            }
        }
        let on_exchange = Effects {
            per_lever: step.levers.iter().map(|lever| lever.mw).collect(),
            per_storage: vec![1.0; dispatch.storages().len()],
        };
        let actions = self.utmost(&on_exchange, -step.net_demand_mw.signum());
        let keeps_its_direction = self.exchange_after(&actions) * step.net_demand_mw > 0.0;
        if keeps_its_direction {
            found.extend(self.of_exchange(&actions, Extent::Step));
        }
        found
    }

    /// Everything that moves a quantity up, for a `sign` of 1, or down, for −1.
    fn utmost(&self, effects: &Effects, sign: f64) -> Actions {
        let storages = self.dispatch.storages().iter().zip(&effects.per_storage);
        let drawn_mw = storages.map(|(unit, per_mw)| unit.step_power_mw[self.step.index].copysign(sign * per_mw));
        Actions { pulled_mw: self.step.utmost(&effects.per_lever, sign), drawn_mw: drawn_mw.collect() }
    }

    pub fn flows_after(&self, actions: &Actions) -> Flows {
        self.dispatch.flows_after(&self.step, &actions.pulled_mw, &actions.drawn_mw)
    }

    fn exchange_after(&self, actions: &Actions) -> f64 {
        let by_levers_mw: f64 = self.step.levers.iter().zip(&actions.pulled_mw).map(|(lever, mw)| lever.mw * mw).sum();
        self.step.net_demand_mw + by_levers_mw + actions.drawn_mw.iter().sum::<f64>()
    }

    /// None for a plant's steering, which is a lever's own range and is never given up.
    pub fn of_grid(&self, limit: Limit, actions: &Actions, extent: Extent) -> Option<Unkept> {
        let Self { dispatch, step, profile } = self;
        let network = dispatch.network(step.index);
        let flows = self.flows_after(actions);
        let room = dispatch.room(step, limit, &flows, &actions.pulled_mw);
        let is_above = room.is_above();
        let links = &network.topology.links;
        let (kind, bus, at_best) = match limit {
            Limit::Voltage(line) => {
                let kind = if is_above { Kind::HighVoltage } else { Kind::LowVoltage };
                (kind, links[line].bus, flows.voltages_pu()[links[line].bus])
            }
            Limit::Flow(line) => {
                let link = links[line];
                (Kind::Rating { branch: link.branch }, link.bus, flows.inflow_mw(link.bus).abs())
            }
            Limit::Apparent { line, .. } => {
                let link = links[line];
                let flow_mva = flows.inflow_mw(link.bus).hypot(flows.inflow_mvar(link.bus));
                (Kind::Rating { branch: link.branch }, link.bus, flow_mva)
            }
            Limit::Boost(regulator) => {
                (Kind::TapRange { regulator }, dispatch.model.regulators[regulator].bus, flows.boost(regulator))
            }
            Limit::Supply { bus } => {
                let import_mw = flows.inflow_mw(bus);
                if is_above { (Kind::SupplyImport, bus, import_mw) } else { (Kind::SupplyExport, bus, -import_mw) }
            }
            Limit::Steering { .. } => return None,
        };
        let sensitivity = network.feeder.sensitivity(limit);
        let attempt = Attempt { dispatch, profile, step, pulled_mw: &actions.pulled_mw, flows: &flows, extent };
        Some(Unkept {
            kind,
            step: step.index,
            bus,
            at_best,
            severity: severity_per_unit(limit) * room.excess(),
            unattended_pu: Some(step.flows.voltages_pu()[bus]),
            hindrances: attempt.hindrances(&sensitivity, is_above),
        })
    }

    /// None if it is within its limit. Several supply points have one limit together, which is put at the first.
    pub fn of_exchange(&self, actions: &Actions, extent: Extent) -> Option<Unkept> {
        let Self { dispatch, step, profile } = self;
        let exchange_mw = self.exchange_after(actions);
        let severity = exchange_mw.abs() - dispatch.market().max_trade_mw;
        if severity <= 0.0 {
            return None;
        }
        let bus = (0..step.demand.mw.len()).find(|&bus| dispatch.model.supply_pu(bus).is_some()).unwrap_or(0);
        let mut sensitivity = dispatch.network(step.index).feeder.sensitivity(Limit::Supply { bus });
        sensitivity.per_demand.mw.fill(1.0);
        let flows = &self.flows_after(actions);
        let attempt = Attempt { dispatch, profile, step, pulled_mw: &actions.pulled_mw, flows, extent };
        Some(Unkept {
            kind: if exchange_mw > 0.0 { Kind::Import } else { Kind::Export },
            step: step.index,
            bus,
            at_best: exchange_mw.abs(),
            severity,
            unattended_pu: Some(step.flows.voltages_pu()[bus]),
            hindrances: attempt.hindrances(&sensitivity, exchange_mw > 0.0),
        })
    }
}
