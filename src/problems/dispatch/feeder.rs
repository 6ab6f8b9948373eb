//! LinDistFlow on a radial grid: flows, squared voltages, and how each limit feels a change of demand.

use super::correction::Correction;
use crate::domain::site::Site;
use crate::problems::power_flow::{Demand, State};
use crate::solver::{Lanes, greater, with_wide_vectors};

/// In squared per-unit voltage, or MW.
const TOLERANCE: f64 = 1e-10;
/// Close to a supply point a voltage hardly moves, and that tolerance would be worth a lot of power. So it is also
/// kept to what this much power does, down to the rounding of a squared voltage.
const TOLERANCE_MW: f64 = 1e-9;
const VOLTAGE_ROUNDING: f64 = 4e-15;
/// The tolerance for an interior point, which meets its rows less exactly.
const BREACH: f64 = 1e-8;

/// How a bus is fed: `v = gain · v[parent] − per_mw · P − per_mvar · Q`, in squared voltage.
struct Line {
    bus: usize,
    parent: usize,
    gain: f64,
    per_mw: f64,
    per_mvar: f64,
    rating_mw: f64,
}

/// The voltage at the far end of a line, or the flow on it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    Voltage(usize),
    Flow(usize),
}

/// Further demand at a bus, in several steps, and how its squared voltage moves with all of that.
#[derive(Clone, Copy, Default)]
pub struct Added<const WIDTH: usize> {
    pub mw: Lanes<WIDTH>,
    pub mvar: Lanes<WIDTH>,
    squared_pu: Lanes<WIDTH>,
}

pub struct Breach {
    pub limit: Limit,
    pub is_above: bool,
    /// The same limit is not exceeded by more on a neighbouring line.
    pub is_peak: bool,
    excess: f64,
}

/// By bus: what flows into it from its parent, and its squared voltage.
pub struct Flows {
    inflow: Demand,
    squared_pu: Vec<f64>,
}

impl Flows {
    pub fn short_of(&self, exact: &State, loss_mw: f64) -> Correction {
        let apart = |exact: &[f64], own: &[f64]| exact.iter().zip(own).map(|(exact, own)| exact - own).collect();
        Correction {
            loss_mw,
            squared_pu: apart(&exact.squared_pu, &self.squared_pu),
            inflow_mw: apart(&exact.inflow_mw, &self.inflow.mw),
        }
    }

    pub fn corrected(mut self, correction: Option<&Correction>) -> Self {
        if let Some(Correction { squared_pu, inflow_mw, .. }) = correction {
            self.squared_pu
                .iter_mut()
                .zip(squared_pu)
                .chain(self.inflow.mw.iter_mut().zip(inflow_mw))
                .for_each(|(own, more)| *own += more);
        }
        self
    }

    pub fn inflow_mw(&self, bus: usize) -> f64 {
        self.inflow.mw[bus]
    }

    pub fn voltages_pu(&self) -> Vec<f64> {
        self.squared_pu.iter().map(|squared| squared.max(0.0).sqrt()).collect()
    }
}

pub struct Feeder {
    /// Parents before children.
    lines: Vec<Line>,
    /// Zero but at supply points.
    held_squared_pu: Vec<f64>,
    squared_limits: (f64, f64),
    /// Each limit, with how far the storages together can move it either way.
    limits: Vec<(Limit, f64)>,
    /// By bus: how far its squared voltage may pass a limit unnoticed.
    voltage_tolerances: Vec<f64>,
}

impl Feeder {
    pub fn new(site: &Site) -> Self {
        let (grid, network) = (site.grid(), &site.settings().network);
        let line = |link: &crate::domain::radial::Link| {
            let branch = &grid.branches()[link.branch];
            let ratio = branch.ratio.powi(2);
            // Seen from its `to` end, a transformer's ratio comes after the impedance.
            let (gain, drop) = if branch.from == link.parent { (1.0 / ratio, 1.0) } else { (ratio, ratio) };
            let scale = 2.0 * drop / grid.base_mva();
            let (per_mw, per_mvar) = (scale * branch.r_pu, scale * branch.x_pu);
            let rating_mw = branch.rating_mw.unwrap_or(f64::INFINITY);
            Line { bus: link.bus, parent: link.parent, gain, per_mw, per_mvar, rating_mw }
        };
        let lines: Vec<Line> = site.links().iter().map(line).collect();
        let rated = (0..lines.len()).filter(|&line| lines[line].rating_mw.is_finite()).map(Limit::Flow);
        let limits = (0..lines.len()).map(Limit::Voltage).chain(rated).map(|limit| (limit, 0.0)).collect();
        let held_squared_pu = (0..grid.buses().len()).map(|bus| site.supply_pu(bus).unwrap_or(0.0).powi(2)).collect();
        let squared_limits = (network.v_min_pu.powi(2), network.v_max_pu.powi(2));
        let mut drop_per_mva = vec![0.0; grid.buses().len()];
        for line in &lines {
            drop_per_mva[line.bus] = drop_per_mva[line.parent] + line.per_mw.abs() + line.per_mvar.abs();
        }
        let voltage_tolerances =
            drop_per_mva.iter().map(|drop| (TOLERANCE_MW * drop).clamp(VOLTAGE_ROUNDING, TOLERANCE)).collect();
        let mut feeder = Self { lines, held_squared_pu, squared_limits, limits, voltage_tolerances };

        let unloaded = feeder.flows(feeder.no_demand());
        for (unit, &bus) in site.settings().storage.iter().zip(site.storage_buses()) {
            let mut demand = feeder.no_demand();
            demand.mw[bus] = unit.power_mw;
            let charging = feeder.flows(demand);
            for index in 0..feeder.limits.len() {
                let limit = feeder.limits[index].0;
                feeder.limits[index].1 += (feeder.value(limit, &charging) - feeder.value(limit, &unloaded)).abs();
            }
        }
        feeder
    }

    pub fn no_demand(&self) -> Demand {
        Demand { mw: vec![0.0; self.held_squared_pu.len()], mvar: vec![0.0; self.held_squared_pu.len()] }
    }

    pub fn flows(&self, mut inflow: Demand) -> Flows {
        for line in self.lines.iter().rev() {
            inflow.mw[line.parent] += inflow.mw[line.bus];
            inflow.mvar[line.parent] += inflow.mvar[line.bus];
        }
        let mut squared_pu = self.held_squared_pu.clone();
        for line in &self.lines {
            let drop = line.per_mw * inflow.mw[line.bus] + line.per_mvar * inflow.mvar[line.bus];
            squared_pu[line.bus] = line.gain * squared_pu[line.parent] - drop;
        }
        Flows { inflow, squared_pu }
    }

    #[inline]
    fn value(&self, limit: Limit, flows: &Flows) -> f64 {
        match limit {
            Limit::Voltage(line) => flows.squared_pu[self.lines[line].bus],
            Limit::Flow(line) => flows.inflow.mw[self.lines[line].bus],
        }
    }

    /// How far the limited quantity may move from its value in `flows`: down, as a negative number, and up.
    #[inline]
    pub fn room(&self, limit: Limit, flows: &Flows) -> (f64, f64) {
        let (min, max) = match limit {
            Limit::Voltage(_) => self.squared_limits,
            Limit::Flow(line) => (-self.lines[line].rating_mw, self.lines[line].rating_mw),
        };
        let value = self.value(limit, flows);
        (min - value, max - value)
    }

    /// Whether every limit holds whatever the storages do.
    pub fn is_clear(&self, flows: &Flows) -> bool {
        self.limits.iter().all(|&(limit, swing)| {
            let (down, up) = self.room(limit, flows);
            down <= -swing && swing <= up
        })
    }

    /// The limit that is furthest exceeded, other than those already `held`.
    pub fn worst_violation(&self, flows: &Flows, held: &[Limit]) -> Option<Limit> {
        let mut worst = None;
        let mut worst_excess = 0.0;
        for &(limit, _) in &self.limits {
            let (down, up) = self.room(limit, flows);
            let excess = greater(down, -up);
            if excess > worst_excess && excess > self.tolerance(limit) && !held.contains(&limit) {
                worst = Some(limit);
                worst_excess = excess;
            }
        }
        worst
    }

    fn tolerance(&self, limit: Limit) -> f64 {
        match limit {
            Limit::Voltage(line) => self.voltage_tolerances[self.lines[line].bus],
            Limit::Flow(_) => TOLERANCE,
        }
    }

    /// For several steps at once: whether every limit holds once `added` is drawn on top of their `flows`.
    pub fn holds<const WIDTH: usize>(&self, flows: [&Flows; WIDTH], added: &mut [Added<WIDTH>]) -> [bool; WIDTH] {
        with_wide_vectors(
            #[inline(always)]
            || {
                for line in self.lines.iter().rev() {
                    let Added { mw, mvar, .. } = added[line.bus];
                    added[line.parent].mw += mw;
                    added[line.parent].mvar += mvar;
                }
                let mut excess = Lanes::ZERO;
                for line in &self.lines {
                    let Added { mw, mvar, .. } = added[line.bus];
                    let risen = added[line.parent].squared_pu * line.gain - (mw * line.per_mw + mvar * line.per_mvar);
                    added[line.bus].squared_pu = risen;
                    let squared_pu = risen + Lanes::from_fn(|lane| flows[lane].squared_pu[line.bus]);
                    excess =
                        excess.max((squared_pu - self.squared_limits.1).max(-(squared_pu - self.squared_limits.0)));
                    if line.rating_mw.is_finite() {
                        let flow_mw = mw + Lanes::from_fn(|lane| flows[lane].inflow.mw[line.bus]);
                        excess = excess.max(flow_mw.abs() - line.rating_mw);
                    }
                }
                excess.0.map(|excess| excess <= BREACH)
            },
        )
    }

    /// The limits that are exceeded: the peaks first, and then the worst.
    pub fn breaches(&self, flows: &Flows) -> Vec<Breach> {
        let mut breaches = Vec::new();
        for &(limit, _) in &self.limits {
            let (down, up) = self.room(limit, flows);
            if down.max(-up) > BREACH {
                breaches.push(Breach { limit, is_above: up < 0.0, is_peak: true, excess: down.max(-up) });
            }
        }
        if breaches.len() < 2 {
            return breaches;
        }
        breaches.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        // By bus and kind of breach: whether a worse one is on a line that touches it.
        let mut is_touched = vec![[false; 4]; self.held_squared_pu.len()];
        for breach in &mut breaches {
            let (line, kind) = match breach.limit {
                Limit::Voltage(line) => (&self.lines[line], usize::from(breach.is_above)),
                Limit::Flow(line) => (&self.lines[line], 2 + usize::from(breach.is_above)),
            };
            let was_touched = [line.bus, line.parent].map(|bus| std::mem::replace(&mut is_touched[bus][kind], true));
            breach.is_peak = !was_touched.contains(&true);
        }
        breaches.sort_by_key(|breach| !breach.is_peak);
        breaches
    }

    /// How the limited quantity moves per MW and per Mvar of further demand at each bus.
    pub fn sensitivity(&self, limit: Limit) -> Demand {
        let mut felt = self.no_demand();
        match limit {
            Limit::Flow(line) => felt.mw[self.lines[line].bus] = 1.0,
            Limit::Voltage(line) => {
                let (mut bus, mut gain) = (self.lines[line].bus, 1.0);
                for upstream in self.lines[..=line].iter().rev() {
                    if upstream.bus == bus {
                        (felt.mw[bus], felt.mvar[bus]) = (-gain * upstream.per_mw, -gain * upstream.per_mvar);
                        (bus, gain) = (upstream.parent, gain * upstream.gain);
                    }
                }
            }
        }
        // Demand at a bus flows through every line above it.
        for line in &self.lines {
            felt.mw[line.bus] += felt.mw[line.parent];
            felt.mvar[line.bus] += felt.mvar[line.parent];
        }
        felt
    }
}
