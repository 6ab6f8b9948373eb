//! Every limit of a step, as the evaluators ask for it: whether it is broken, and its row.
//!
//! Beside the feeder's, there are those of each supply point and of each plant that can be both steered and curtailed:
//!
//! ```text
//! supply      −max_export ≤ P ≤ max_import
//! steering    ±(injected − absorbed) + tan φ · curtailed ≤ tan φ · offered
//! ```

use super::{Action, Coupling, Lever, Step};
use crate::domain::model::SupplyLimits;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::{Added, Breach, Flows, Limit, Room};

/// Keeps the row of a limit that nothing can move from being divided by zero.
const LEAST_ROW_SCALE: f64 = 1e-9;
/// An end of a row that nothing can reach, or that is infinite, is put this far beyond what can be reached.
const SPARE_ROOM_MW: f64 = 1.0;

/// What one unit of each lever, and one MW drawn by each storage, does to a limited quantity.
pub struct Effects {
    pub per_lever: Vec<f64>,
    pub per_storage: Vec<f64>,
}

/// A limit as a row: `min ≤ Σ factor · amount ≤ max`, scaled up until its largest factor is 1. Both ends are finite.
///
/// It is never scaled down: on a weak grid, a solver's tolerance on the row would be more voltage than the checker's.
#[derive(Clone)]
pub struct LimitRow {
    pub min: f64,
    pub max: f64,
    pub per_lever: Vec<f64>,
    pub per_storage: Vec<f64>,
}

impl LimitRow {
    /// Until its largest factor is 1, which the simplex's tolerances are for.
    pub fn scaled_down(mut self) -> Self {
        let factors = self.per_lever.iter().chain(&self.per_storage);
        let largest = factors.fold(1.0, |largest, factor| factor.abs().max(largest));
        for number in self.per_lever.iter_mut().chain(&mut self.per_storage).chain([&mut self.min, &mut self.max]) {
            *number /= largest;
        }
        self
    }
}

fn supply_room(limits: SupplyLimits, import_mw: f64) -> Room {
    Room::between(-limits.max_export_mw, import_mw, limits.max_import_mw)
}

impl Step {
    /// The amounts that move a quantity furthest up, for a `sign` of 1, or down, for −1.
    pub fn utmost(&self, per_lever: &[f64], sign: f64) -> Vec<f64> {
        let all_if_it_helps = |(lever, factor): (&Lever, &f64)| if sign * factor > 0.0 { lever.max_mw } else { 0.0 };
        let mut pulled_mw: Vec<f64> = self.levers.iter().zip(per_lever).map(all_if_it_helps).collect();
        // A plant that is wholly curtailed cannot steer, so it does whichever helps more.
        for &Coupling { curtailing, injecting, .. } in &self.couplings {
            let help = |lever: usize| sign * per_lever[lever] * pulled_mw[lever];
            if help(curtailing) > help(injecting) + help(injecting + 1) {
                pulled_mw[injecting..=injecting + 1].fill(0.0);
            } else {
                pulled_mw[curtailing] = 0.0;
            }
        }
        pulled_mw
    }

    fn steering_room(&self, coupling: usize, is_injecting: bool, pulled_mw: &[f64]) -> Room {
        let coupling = &self.couplings[coupling];
        let terms = coupling.terms(is_injecting).into_iter();
        let used_mvar = terms.map(|(lever, factor)| factor * pulled_mw.get(lever).unwrap_or(&0.0)).sum();
        Room::between(f64::NEG_INFINITY, used_mvar, self.levers[coupling.injecting].max_mw)
    }
}

impl Dispatch {
    /// Whether every limit of the grid holds with no lever pulled, whatever the storages do.
    pub(super) fn keeps_grid_limits(&self, step: &Step) -> bool {
        let network = self.network(step.index);
        let swings = network.swings(step.index);
        network.feeder.is_clear(&step.flows, swings)
            && self.terms.supplies.iter().all(|supply| {
                let room = supply_room(supply.limits[step.index], step.flows.inflow_mw(supply.bus));
                room.allows(swings.inflow_mw(supply.bus))
            })
    }

    /// What is left of a limit under the `flows` that `pulled_mw` leads to. An end may be infinite.
    pub(crate) fn room(&self, step: &Step, limit: Limit, flows: &Flows, pulled_mw: &[f64]) -> Room {
        match limit {
            Limit::Supply { bus } => {
                let supply = self.terms.supplies.iter().find(|supply| supply.bus == bus);
                supply_room(supply.map_or(SupplyLimits::NONE, |supply| supply.limits[step.index]), flows.inflow_mw(bus))
            }
            Limit::Steering { coupling, is_injecting } => step.steering_room(coupling, is_injecting, pulled_mw),
            _ => self.network(step.index).feeder.room(limit, flows),
        }
    }

    /// Visits every limit that may be broken.
    #[inline]
    pub(crate) fn visit_limits(
        &self,
        step: &Step,
        flows: &Flows,
        pulled_mw: &[f64],
        mut visit: impl FnMut(Limit, Room),
    ) {
        self.network(step.index).feeder.visit_limits(flows, &mut visit);
        for supply in &self.terms.supplies {
            let bus = supply.bus;
            visit(Limit::Supply { bus }, supply_room(supply.limits[step.index], flows.inflow_mw(bus)));
        }
        for coupling in 0..step.couplings.len() {
            for is_injecting in [true, false] {
                visit(
                    Limit::Steering { coupling, is_injecting },
                    step.steering_room(coupling, is_injecting, pulled_mw),
                );
            }
        }
    }

    /// The limit that is furthest exceeded once the levers are pulled by `pulled_mw` and the storages draw `drawn_mw`,
    /// other than those already `held`.
    pub(crate) fn violation(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64], held: &[Limit]) -> Option<Limit> {
        self.worst_limit(step, &self.flows_after(step, pulled_mw, drawn_mw), pulled_mw, held)
    }

    /// The limit that is furthest exceeded if nothing is done.
    pub(crate) fn idle_violation(&self, step: &Step) -> Option<Limit> {
        self.worst_limit(step, &step.flows, &[], &[])
    }

    fn worst_limit(&self, step: &Step, flows: &Flows, pulled_mw: &[f64], held: &[Limit]) -> Option<Limit> {
        let feeder = &self.network(step.index).feeder;
        let mut worst = None;
        let mut worst_excess = 0.0;
        self.visit_limits(
            step,
            flows,
            pulled_mw,
            #[inline(always)]
            |limit, room| {
                let excess = room.excess();
                if excess > worst_excess && excess > feeder.tolerance(limit) && !held.contains(&limit) {
                    worst = Some(limit);
                    worst_excess = excess;
                }
            },
        );
        worst
    }

    /// Every limit that is then exceeded: the peaks first, and then the worst.
    pub(crate) fn breaches(&self, step: &Step, pulled_mw: &[f64], drawn_mw: &[f64]) -> Vec<Breach> {
        let mut breaches = Vec::new();
        if step.is_clear && pulled_mw.is_empty() {
            return breaches;
        }
        self.visit_limits(
            step,
            &self.flows_after(step, pulled_mw, drawn_mw),
            pulled_mw,
            #[inline(always)]
            |limit, room| {
                if let Some(breach) = Breach::of(limit, room) {
                    breaches.push(breach);
                }
            },
        );
        self.network(step.index).feeder.rank(&mut breaches);
        breaches
    }

    /// For several steps in one state of switching: whether every limit is sure to hold once `added` is drawn. That
    /// says nothing of a step in which a free lever is pulled.
    pub(crate) fn holds<const WIDTH: usize>(&self, steps: [&Step; WIDTH], added: &mut [Added<WIDTH>]) -> [bool; WIDTH] {
        let mut holds = self.network(steps[0].index).feeder.holds(steps.map(|step| &step.flows), added);
        for supply in &self.terms.supplies {
            for (lane, step) in steps.iter().enumerate() {
                let import_mw = step.flows.inflow_mw(supply.bus) + added[supply.bus].mw[lane];
                let room = supply_room(supply.limits[step.index], import_mw);
                holds[lane] &= Breach::of(Limit::Supply { bus: supply.bus }, room).is_none();
            }
        }
        holds
    }

    pub(crate) fn effects(&self, step: &Step, limit: Limit) -> Effects {
        let sensitivity = self.network(step.index).feeder.sensitivity(limit);
        let per_bus = &sensitivity.per_demand;
        let of_lever = |lever: &Lever| per_bus.mw[lever.bus] * lever.mw + per_bus.mvar[lever.bus] * lever.mvar;
        let mut per_lever: Vec<f64> = step.levers.iter().map(of_lever).collect();
        for (factor, lever) in per_lever.iter_mut().zip(&step.levers).skip(step.first_tap_lever) {
            if let Action::Raise { regulator } | Action::Lower { regulator } = lever.action {
                *factor = sensitivity.per_held[regulator] * step.held_per_unit(lever);
            }
        }
        if let Limit::Steering { coupling, is_injecting } = limit {
            for (lever, factor) in step.couplings[coupling].terms(is_injecting) {
                per_lever[lever] = factor;
            }
        }
        Effects { per_lever, per_storage: self.model.storage_buses.iter().map(|&bus| per_bus.mw[bus]).collect() }
    }

    pub(crate) fn limit_row(&self, step: &Step, limit: Limit) -> LimitRow {
        let Effects { mut per_lever, mut per_storage } = self.effects(step, limit);
        let mut room = self.room(step, limit, &step.flows, &[]);
        if let Limit::Supply { .. } | Limit::Steering { .. } = limit {
            let by_levers_mw: f64 =
                step.levers.iter().zip(&per_lever).map(|(lever, factor)| lever.max_mw * factor.abs()).sum();
            let reach_mw = SPARE_ROOM_MW + self.storage_mw + by_levers_mw;
            room = Room {
                down: room.down.max(room.up.min(0.0) - reach_mw),
                up: room.up.min(room.down.max(0.0) + reach_mw),
            };
        }
        let factors = per_lever.iter().chain(&per_storage);
        let scale = factors.fold(LEAST_ROW_SCALE, |largest, factor| factor.abs().max(largest)).min(1.0);
        for factors in [&mut per_lever, &mut per_storage] {
            for factor in factors {
                *factor /= scale;
            }
        }
        LimitRow { min: room.down / scale, max: room.up / scale, per_lever, per_storage }
    }
}
