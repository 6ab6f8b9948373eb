//! Finds what makes a dispatch shed or curtail.
//!
//! A loss that the price does not explain is *forced*. A limit is to blame if it has no room left, and taking back some
//! of a forced loss would break it. With `a_l` what one MW of lever `l` does to the limited quantity, that is
//!
//! ```text
//! at its upper end and a_l < 0,      or at its lower end and a_l > 0
//! ```
//!
//! The same factors, of the other levers and of the storages, tell what else would relieve that limit. Each of those
//! that is at the end of what it may do is to blame as well.

mod devices;
mod storages;

use super::feeder::{Feeder, Flows, Limit, Room};
use super::operation::{StepOperation, no_feasible_dispatch};
use super::step::{Action, Effects, Lever, Step};
use super::{Dispatch, Prepared};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::domain::settings::Ratings;
use crate::problems::bottleneck::{Bottleneck, Kind};
use crate::solver::Budget;

/// In MW, Mvar or MWh. A device that is this close to a limit is at it, as an interior point stays a little inside.
const NEAR: f64 = 1e-4;
/// The same for a squared voltage in per unit.
const NEAR_SQUARED_PU: f64 = 1e-6;
/// Everything behind one transformer moves every voltage there a little. What does less than this is not blamed.
const LEAST_SHARE_OF_RELIEF: f64 = 0.25;

/// One step of the dispatch.
struct Acted<'a> {
    dispatch: &'a Dispatch,
    profile: &'a Profile,
    decision: &'a [f64],
    /// The whole day's.
    operations: &'a [StepOperation],
    step: Step,
    pulled_mw: Vec<f64>,
    flows: Flows,
}

/// A limit without room.
struct Strain {
    /// None for the limit on the exchange.
    limit: Option<Limit>,
    /// 1 at its upper end, and −1 at its lower.
    side: f64,
    effects: Effects,
}

/// One MW that is shed or curtailed against a limit.
#[derive(Clone, Copy)]
struct Loss {
    penalty: f64,
    relief: f64,
}

pub fn find(dispatch: &Dispatch, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Vec<Bottleneck>> {
    let operations = &dispatch.operate(scenario, decision, budget)?.ok_or_else(no_feasible_dispatch)?.steps;
    let profile = &scenario.profile;
    let mut found = Vec::new();
    for (index, done) in operations.iter().enumerate() {
        if done.shed.iter().chain(&done.curtailed).any(|lost| lost.mw > NEAR) {
            let mut step = dispatch.linear_step(profile, index);
            step.correction.clone_from(&done.correction);
            let pulled_mw = done.pulled_mw(&step);
            let flows = dispatch.flows_after(&step, &pulled_mw, &done.drawn_mw());
            found.extend(Acted { dispatch, profile, decision, operations, step, pulled_mw, flows }.bottlenecks());
        }
    }
    Ok(found)
}

impl Loss {
    /// What a unit of relief costs this way.
    fn worth(self) -> f64 {
        self.penalty / self.relief
    }

    /// Whether a MW or Mvar of something else, with this relief either way, would save much of it.
    fn is_rivalled_by(self, relief: f64) -> bool {
        relief.abs() >= LEAST_SHARE_OF_RELIEF * self.relief
    }
}

impl Strain {
    /// How far one unit of something with this effect takes the quantity away from the limit.
    fn relief(&self, effect: f64) -> f64 {
        -self.side * effect
    }
}

impl Acted<'_> {
    fn done(&self) -> &StepOperation {
        &self.operations[self.step.index]
    }

    fn bottlenecks(&self) -> Vec<Bottleneck> {
        let step = self.step.index;
        let levers = &self.step.levers;
        let losses = (0..levers.len()).filter(|&lever| !levers[lever].is_free() && self.pulled_mw[lever] > NEAR);
        let (for_money, forced): (Vec<usize>, Vec<usize>) = losses.partition(|&lever| self.pays(&levers[lever]));
        let mut found = Vec::new();
        for lever in for_money {
            let lost_mw = self.pulled_mw[lever];
            found.extend(self.own_penalty(&levers[lever]).map(|kind| Bottleneck { kind, step, lost_mw }));
        }
        for strain in self.strains() {
            let relief = |lever: usize| strain.relief(strain.effects.per_lever[lever]);
            let room = self.room_left(&strain);
            let blocked = forced.iter().copied().filter(|&lever| relief(lever) > 0.0 && room <= NEAR * relief(lever));
            let lost_mw = blocked.clone().map(|lever| self.pulled_mw[lever]).sum();
            let losses = blocked.map(|lever| Loss { penalty: levers[lever].penalty, relief: relief(lever) });
            let Some(last) = losses.max_by(|one, other| one.worth().total_cmp(&other.worth())) else { continue };
            let mut kinds = Vec::from_iter(self.named_limit(&strain));
            kinds.extend(self.is_due_to_switching(&strain).then_some(Kind::Switching));
            kinds.extend(self.spent_devices(&strain, last));
            kinds.extend(self.spent_storages(&strain, last));
            found.extend(kinds.into_iter().map(|kind| Bottleneck { kind, step, lost_mw }));
        }
        found
    }

    /// Whether taking the lever back would cost more in imbalance than it saves in penalty.
    fn pays(&self, lever: &Lever) -> bool {
        let imbalance_mw = self.done().exchange_mw - self.decision[self.step.index] - NEAR * lever.mw;
        let price = if imbalance_mw > 0.0 { self.step.prices.buy } else { self.step.prices.sell };
        -lever.mw * price > lever.penalty
    }

    fn own_penalty(&self, lever: &Lever) -> Option<Kind> {
        let market = self.dispatch.market();
        match lever.action {
            Action::Shed { load } if lever.penalty < market.shedding_penalty => Some(Kind::CheapToShed { load }),
            Action::Curtail { plant } if lever.penalty < market.curtailment_penalty => {
                Some(Kind::CheapToCurtail { plant })
            }
            _ => None,
        }
    }

    fn room(&self, limit: Option<Limit>) -> Room {
        let limit_mw = self.dispatch.market().max_trade_mw;
        match limit {
            Some(limit) => self.dispatch.room(&self.step, limit, &self.flows, &self.pulled_mw),
            None => Room::between(-limit_mw, self.done().exchange_mw, limit_mw),
        }
    }

    fn room_left(&self, strain: &Strain) -> f64 {
        let room = self.room(strain.limit);
        if strain.side > 0.0 { room.up } else { -room.down }
    }

    /// A range that is a single point is at both its ends.
    fn strains(&self) -> Vec<Strain> {
        let mut limits = vec![None];
        self.dispatch.visit_limits(&self.step, &self.flows, &self.pulled_mw, |limit, _| {
            if !matches!(limit, Limit::Steering { .. }) {
                limits.push(Some(limit));
            }
        });
        let mut strains = Vec::new();
        for limit in limits {
            let room = self.room(limit);
            for side in [(room.up <= NEAR).then_some(1.0), (room.down >= -NEAR).then_some(-1.0)].into_iter().flatten() {
                strains.push(Strain { limit, side, effects: self.effects(limit) });
            }
        }
        strains
    }

    fn effects(&self, limit: Option<Limit>) -> Effects {
        match limit {
            Some(limit) => self.dispatch.effects(&self.step, limit),
            None => Effects {
                per_lever: self.step.levers.iter().map(|lever| lever.mw).collect(),
                per_storage: vec![1.0; self.dispatch.storages().len()],
            },
        }
    }

    /// None for the grid's voltage band and a rating in MW, which a flag's consequence gives.
    fn named_limit(&self, strain: &Strain) -> Option<Kind> {
        let topology = self.dispatch.terms.topology(self.step.index);
        let is_import = strain.side > 0.0;
        match strain.limit {
            None => Some(Kind::Exchange { is_import }),
            Some(Limit::Supply { bus }) => Some(Kind::Supply { bus, is_import }),
            Some(Limit::Boost(regulator)) => Some(Kind::Range { regulator }),
            Some(Limit::Flow(line) | Limit::Apparent { line, .. }) => (self.dispatch.model.ratings == Ratings::Mva)
                .then_some(Kind::Rating { branch: topology.links[line].branch }),
            Some(Limit::Voltage(line)) => {
                let bus = topology.links[line].bus;
                let (band, planned) = (topology.bands[bus], topology.planned_bands[bus]);
                let is_drawn_in =
                    if strain.side > 0.0 { planned.max_pu < band.max_pu } else { planned.min_pu > band.min_pu };
                is_drawn_in.then_some(Kind::VoltageMargin)
            }
            Some(Limit::Steering { .. }) => None,
        }
    }

    /// Whether the same demand would strain the limit less in the grid as it is usually switched.
    fn is_due_to_switching(&self, strain: &Strain) -> bool {
        let Self { dispatch, step, pulled_mw, .. } = self;
        let (usual, switched) = (&dispatch.model.topology, dispatch.network(step.index));
        let Some(limit) = strain.limit.filter(|_| switched.topology.switching != usual.switching) else { return false };
        let demand = dispatch.demand_after(step, pulled_mw, &self.done().drawn_mw());
        let held = step.held_squared_pu(pulled_mw);
        let before = Feeder::new(&dispatch.model, usual).flows(demand.clone(), &held);
        let after = switched.feeder.flows(demand, &held);
        let is_pushed =
            |quantity: &dyn Fn(&Flows) -> f64| strain.side * (quantity(&after) - quantity(&before)) > NEAR_SQUARED_PU;
        match limit {
            Limit::Voltage(line) => is_pushed(&|flows| flows.voltages_pu()[switched.topology.links[line].bus]),
            Limit::Supply { bus } => is_pushed(&|flows| flows.inflow_mw(bus)),
            Limit::Boost(regulator) => is_pushed(&|flows| flows.boost(regulator)),
            Limit::Flow(line) | Limit::Apparent { line, .. } => {
                let link = switched.topology.links[line];
                let size = |flows: &Flows| flows.inflow_mw(link.bus).hypot(flows.inflow_mvar(link.bus));
                let is_fed_as_usual = usual.links.iter().any(|same| same.bus == link.bus && same.parent == link.parent);
                !is_fed_as_usual || size(&after) > size(&before) + NEAR
            }
            Limit::Steering { .. } => false,
        }
    }
}
