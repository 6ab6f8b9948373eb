//! LinDistFlow on a radial grid: flows, squared voltages, and how each limit moves with the demand.
//!
//! Bus `j` is fed from its parent `i`. With `p` and `q` its demand, `P` and `Q` what flows into it, and `v` the squared
//! voltage:
//!
//! ```text
//! P_j = p_j + Σ over children k of P_k           and Q_j likewise
//! v_j = gain_j · v_i − per_mw_j · P_j − per_mvar_j · Q_j
//!
//! v_min² ≤ v_j ≤ v_max²          −rating_j ≤ P_j ≤ rating_j
//! ```
//!
//! These are the equations of [`power_flow`](crate::problems::power_flow) without their terms in the squared current,
//! and so without losses. For a plain line, `gain` is 1, `per_mw` is `2r` and `per_mvar` is `2x`. All is linear, so the
//! effects of several actions add up, and one pass each way over the tree solves it.

use crate::domain::grid::Grid;
use crate::domain::model::{DispatchModel, Topology};
use crate::domain::radial::Link;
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

pub struct Feeder {
    /// Parents before children.
    lines: Vec<Line>,
    /// By bus; zero but at supply points.
    held_squared_pu: Vec<f64>,
    pub squared_limits: SquaredLimits,
    /// Every voltage, and every flow that has a rating.
    limits: Vec<Watched>,
    /// By bus: how far its squared voltage may pass a limit unnoticed.
    voltage_tolerances: Vec<f64>,
}

/// How a bus is fed.
struct Line {
    bus: usize,
    parent: usize,
    gain: f64,
    per_mw: f64,
    per_mvar: f64,
    rating_mw: f64,
}

/// The band of the squared voltage, in per unit.
#[derive(Clone, Copy)]
pub struct SquaredLimits {
    pub min: f64,
    pub max: f64,
}

/// The voltage at the far end of a line, or the flow on it, by the line's index.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    Voltage(usize),
    Flow(usize),
}

#[derive(Clone, Copy)]
struct Watched {
    limit: Limit,
    /// How far the storages together can move the limited quantity, either way.
    swing: f64,
}

/// How far a limited quantity may move. While the limit holds, `down ≤ 0 ≤ up`.
#[derive(Clone, Copy)]
pub struct Room {
    pub down: f64,
    pub up: f64,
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

/// What a power flow with losses has beyond LinDistFlow, in one step.
#[derive(Debug, Clone)]
pub struct Correction {
    pub loss_mw: f64,
    /// By bus.
    pub squared_pu: Vec<f64>,
    pub inflow_mw: Vec<f64>,
}

/// Further demand at a bus, in several steps, and how its squared voltage moves with all of that.
#[derive(Clone, Copy, Default)]
pub struct Added<const WIDTH: usize> {
    pub mw: Lanes<WIDTH>,
    pub mvar: Lanes<WIDTH>,
    squared_pu: Lanes<WIDTH>,
}

impl Line {
    fn new(grid: &Grid, link: &Link) -> Self {
        let branch = &grid.branches()[link.branch];
        let squared_ratio = branch.ratio.powi(2);
        // Seen from its `to` end, a transformer's ratio comes after the impedance, and so scales the drop too.
        let is_fed_at_from = branch.from == link.parent;
        let drop_factor = if is_fed_at_from { 1.0 } else { squared_ratio };
        let scale = 2.0 * drop_factor / grid.base_mva();
        Self {
            bus: link.bus,
            parent: link.parent,
            gain: if is_fed_at_from { 1.0 / squared_ratio } else { squared_ratio },
            per_mw: scale * branch.r_pu,
            per_mvar: scale * branch.x_pu,
            rating_mw: branch.rating_mw.unwrap_or(f64::INFINITY),
        }
    }
}

impl Limit {
    pub fn line(self) -> usize {
        let (Self::Voltage(line) | Self::Flow(line)) = self;
        line
    }

    pub fn is_voltage(self) -> bool {
        matches!(self, Self::Voltage(_))
    }
}

impl Room {
    /// How far the limit is exceeded; negative while it holds.
    #[inline]
    pub fn excess(self) -> f64 {
        self.down.max(-self.up)
    }

    #[inline]
    pub fn is_above(self) -> bool {
        self.up < 0.0
    }
}

impl Flows {
    /// What must be added to these flows to give `exact`.
    pub fn short_of(&self, exact: &State, loss_mw: f64) -> Correction {
        let apart = |exact: &[f64], own: &[f64]| exact.iter().zip(own).map(|(exact, own)| exact - own).collect();
        Correction {
            loss_mw,
            squared_pu: apart(&exact.squared_pu, &self.squared_pu),
            inflow_mw: apart(&exact.inflow_mw, &self.inflow.mw),
        }
    }

    pub fn corrected(mut self, correction: Option<&Correction>) -> Self {
        if let Some(correction) = correction {
            for (squared_pu, more) in self.squared_pu.iter_mut().zip(&correction.squared_pu) {
                *squared_pu += more;
            }
            for (inflow_mw, more) in self.inflow.mw.iter_mut().zip(&correction.inflow_mw) {
                *inflow_mw += more;
            }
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

impl Feeder {
    pub fn new(model: &DispatchModel, topology: &Topology) -> Self {
        let grid = &topology.grid;
        let bus_count = grid.buses().len();
        let lines: Vec<Line> = topology.links.iter().map(|link| Line::new(grid, link)).collect();
        let voltages = (0..lines.len()).map(Limit::Voltage);
        let rated = (0..lines.len()).filter(|&line| lines[line].rating_mw.is_finite()).map(Limit::Flow);
        let mut feeder = Self {
            held_squared_pu: (0..bus_count).map(|bus| model.supply_pu(bus).unwrap_or(0.0).powi(2)).collect(),
            squared_limits: SquaredLimits { min: model.v_min_pu.powi(2), max: model.v_max_pu.powi(2) },
            limits: voltages.chain(rated).map(|limit| Watched { limit, swing: 0.0 }).collect(),
            voltage_tolerances: voltage_tolerances(&lines, bus_count),
            lines,
        };
        feeder.add_swings(model);
        feeder
    }

    fn add_swings(&mut self, model: &DispatchModel) {
        let unloaded = self.flows(self.no_demand());
        for (unit, &bus) in model.storages.iter().zip(&model.storage_buses) {
            let mut demand = self.no_demand();
            demand.mw[bus] = unit.power_mw;
            let charging = self.flows(demand);
            for index in 0..self.limits.len() {
                let limit = self.limits[index].limit;
                self.limits[index].swing += (self.value(limit, &charging) - self.value(limit, &unloaded)).abs();
            }
        }
    }

    fn bus_count(&self) -> usize {
        self.held_squared_pu.len()
    }

    pub fn no_demand(&self) -> Demand {
        Demand { mw: vec![0.0; self.bus_count()], mvar: vec![0.0; self.bus_count()] }
    }

    pub fn flows(&self, demand: Demand) -> Flows {
        let mut inflow = demand;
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

    #[inline]
    pub fn room(&self, limit: Limit, flows: &Flows) -> Room {
        let value = self.value(limit, flows);
        match limit {
            Limit::Voltage(_) => Room { down: self.squared_limits.min - value, up: self.squared_limits.max - value },
            Limit::Flow(line) => {
                let rating_mw = self.lines[line].rating_mw;
                Room { down: -rating_mw - value, up: rating_mw - value }
            }
        }
    }

    /// Whether every limit holds whatever the storages do.
    pub fn is_clear(&self, flows: &Flows) -> bool {
        self.limits.iter().all(|&Watched { limit, swing }| {
            let room = self.room(limit, flows);
            room.down <= -swing && swing <= room.up
        })
    }

    /// The limit that is furthest exceeded, other than those already `held`.
    pub fn worst_violation(&self, flows: &Flows, held: &[Limit]) -> Option<Limit> {
        let mut worst = None;
        let mut worst_excess = 0.0;
        for &Watched { limit, .. } in &self.limits {
            let room = self.room(limit, flows);
            let excess = greater(room.down, -room.up);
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
                let mut excess = Lanes::<WIDTH>::ZERO;
                for line in &self.lines {
                    let Added { mw, mvar, .. } = added[line.bus];
                    let risen = added[line.parent].squared_pu * line.gain - (mw * line.per_mw + mvar * line.per_mvar);
                    added[line.bus].squared_pu = risen;
                    let squared_pu = risen + Lanes::from_fn(|lane| flows[lane].squared_pu[line.bus]);
                    let above = squared_pu - self.squared_limits.max;
                    let below = -(squared_pu - self.squared_limits.min);
                    excess = excess.max(above.max(below));
                    if line.rating_mw.is_finite() {
                        let flow_mw = mw + Lanes::from_fn(|lane| flows[lane].inflow.mw[line.bus]);
                        excess = excess.max(flow_mw.abs() - line.rating_mw);
                    }
                }
                let Lanes(by_step) = excess;
                by_step.map(|excess| excess <= BREACH)
            },
        )
    }

    /// The limits that are exceeded: the peaks first, and then the worst.
    pub fn breaches(&self, flows: &Flows) -> Vec<Breach> {
        let mut breaches = Vec::new();
        for &Watched { limit, .. } in &self.limits {
            let room = self.room(limit, flows);
            if room.excess() > BREACH {
                breaches.push(Breach { limit, is_above: room.is_above(), is_peak: true, excess: room.excess() });
            }
        }
        if breaches.len() > 1 {
            breaches.sort_by(|one, other| other.excess.total_cmp(&one.excess));
            self.mark_peaks(&mut breaches);
            breaches.sort_by_key(|breach| !breach.is_peak);
        }
        breaches
    }

    fn mark_peaks(&self, worst_first: &mut [Breach]) {
        // By bus, then flow or voltage, then below or above: whether a worse breach is on a line that touches the bus.
        let mut is_touched = vec![[[false; 2]; 2]; self.bus_count()];
        for breach in worst_first {
            let line = &self.lines[breach.limit.line()];
            let quantity = usize::from(breach.limit.is_voltage());
            let side = usize::from(breach.is_above);
            for bus in [line.bus, line.parent] {
                breach.is_peak &= !is_touched[bus][quantity][side];
                is_touched[bus][quantity][side] = true;
            }
        }
    }

    /// How the limited quantity moves per MW and per Mvar of further demand at each bus.
    pub fn sensitivity(&self, limit: Limit) -> Demand {
        // First, per MW and Mvar on the line that feeds each bus.
        let mut factors = self.no_demand();
        match limit {
            Limit::Flow(line) => factors.mw[self.lines[line].bus] = 1.0,
            Limit::Voltage(line) => {
                let mut bus = self.lines[line].bus;
                let mut gain = 1.0;
                for upstream in self.lines[..=line].iter().rev() {
                    if upstream.bus == bus {
                        factors.mw[bus] = -gain * upstream.per_mw;
                        factors.mvar[bus] = -gain * upstream.per_mvar;
                        bus = upstream.parent;
                        gain *= upstream.gain;
                    }
                }
            }
        }
        // Demand at a bus flows through every line above it.
        for line in &self.lines {
            factors.mw[line.bus] += factors.mw[line.parent];
            factors.mvar[line.bus] += factors.mvar[line.parent];
        }
        factors
    }
}

fn voltage_tolerances(lines: &[Line], bus_count: usize) -> Vec<f64> {
    let mut drop_per_mva = vec![0.0; bus_count];
    for line in lines {
        drop_per_mva[line.bus] = drop_per_mva[line.parent] + line.per_mw.abs() + line.per_mvar.abs();
    }
    drop_per_mva.iter().map(|drop| (TOLERANCE_MW * drop).clamp(VOLTAGE_ROUNDING, TOLERANCE)).collect()
}
