//! LinDistFlow on a radial grid: flows, squared voltages, and how each limit moves with the demand.
//!
//! Bus `j` is fed from its parent `i`. With `p` and `q` its demand, `P` and `Q` what flows into it, and `v` the squared
//! voltage:
//!
//! ```text
//! P_j = p_j + Σ over children k of P_k           and Q_j likewise
//! v_j = gain_j · v_i − per_mw_j · P_j − per_mvar_j · Q_j
//! ```
//!
//! These are the equations of [`power_flow`](crate::problems::power_flow) without their terms in the squared current,
//! and so without losses. For a plain line, `gain` is 1, `per_mw` is `2r` and `per_mvar` is `2x`. All is linear, so the
//! effects of several actions add up, and one pass each way over the tree solves it.
//!
//! A regulator *holds* its bus: there `v_j` is given, and the *boost* is what it has beyond the second equation. So
//! nothing above a regulator moves a voltage below it. [`regulation`] chooses what to hold, and [`limits`] has the
//! limits.

mod correction;
mod limits;
pub mod polygon;
mod regulation;
mod screen;

pub use self::correction::Correction;
pub use self::limits::{Breach, Limit, Room, Swings};
use self::limits::{Watched, voltage_tolerances};
use self::regulation::Regulated;
pub use self::regulation::Setpoint;
pub use self::screen::Added;
use crate::domain::model::{Band, DispatchModel, Topology};
use crate::domain::radial::Link;
use crate::domain::settings::Ratings;
use crate::problems::power_flow::Demand;

pub struct Feeder {
    /// Parents before children. One that feeds a held bus passes on its flow, and no voltage.
    lines: Vec<Line>,
    /// By bus; zero but at the supply points without a regulator.
    supply_squared_pu: Vec<f64>,
    /// By regulator.
    regulated: Vec<Regulated>,
    /// The regulators, each after those that feed it.
    downstream_order: Vec<usize>,
    /// Every voltage that is not held, every boost, and every flow that has a rating in MW.
    watched: Vec<Watched>,
    /// The lines that have a rating in MVA.
    rated_in_mva: Vec<usize>,
    /// By bus: how far its squared voltage may pass a limit unnoticed.
    voltage_tolerances: Vec<f64>,
}

/// How a bus is fed.
#[derive(Clone, Copy)]
struct Line {
    bus: usize,
    parent: usize,
    gain: f64,
    per_mw: f64,
    per_mvar: f64,
    /// Of the bus.
    band: SquaredLimits,
    /// In MW or MVA, as the site has its ratings. Infinite if there is none.
    rating: f64,
}

/// A range of the squared voltage, in per unit.
#[derive(Debug, Clone, Copy)]
pub struct SquaredLimits {
    pub min: f64,
    pub max: f64,
}

pub struct Flows {
    /// By bus: what flows into it from its parent, or at a supply point from the grid above.
    inflow: Demand,
    /// By bus.
    squared_pu: Vec<f64>,
    /// By regulator; zero at a supply point.
    boosts: Vec<f64>,
}

/// How a limited quantity moves.
pub struct Sensitivity {
    /// Per MW and per Mvar of further demand at each bus.
    pub per_demand: Demand,
    /// By regulator: per squared voltage that it holds.
    pub per_held: Vec<f64>,
}

impl SquaredLimits {
    const NONE: Self = Self { min: f64::NEG_INFINITY, max: f64::INFINITY };

    pub fn of(band: Band) -> Self {
        Self { min: band.min_pu.powi(2), max: band.max_pu.powi(2) }
    }
}

impl Line {
    fn new(topology: &Topology, link: &Link) -> Self {
        let grid = &topology.grid;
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
            band: SquaredLimits::of(topology.planned_bands[link.bus]),
            rating: topology.planned_ratings_mw[link.bus],
        }
    }

    #[inline]
    fn drop(&self, inflow: &Demand) -> f64 {
        self.per_mw * inflow.mw[self.bus] + self.per_mvar * inflow.mvar[self.bus]
    }

    /// The squared voltage that it gives its bus.
    #[inline]
    fn passed_on(&self, inflow: &Demand, squared_pu: &[f64]) -> f64 {
        self.gain * squared_pu[self.parent] - self.drop(inflow)
    }

    /// As it is once a regulator holds its bus.
    fn cut_off(self) -> Self {
        Self { gain: 0.0, per_mw: 0.0, per_mvar: 0.0, band: SquaredLimits::NONE, ..self }
    }
}

impl Flows {
    pub fn inflow_mw(&self, bus: usize) -> f64 {
        self.inflow.mw[bus]
    }

    pub fn inflow_mvar(&self, bus: usize) -> f64 {
        self.inflow.mvar[bus]
    }

    pub fn boost(&self, regulator: usize) -> f64 {
        self.boosts[regulator]
    }

    pub fn voltages_pu(&self) -> Vec<f64> {
        self.squared_pu.iter().map(|squared| squared.max(0.0).sqrt()).collect()
    }
}

impl Feeder {
    pub fn new(model: &DispatchModel, topology: &Topology) -> Self {
        let bus_count = topology.grid.buses().len();
        let mut lines: Vec<Line> = topology.links.iter().map(|link| Line::new(topology, link)).collect();
        let voltage_tolerances = voltage_tolerances(&lines, bus_count);
        let regulated = Regulated::all(&model.regulators, topology, &lines);
        let mut supply_squared_pu: Vec<f64> =
            (0..bus_count).map(|bus| model.supply_pu(bus).unwrap_or(0.0).powi(2)).collect();
        for held in &regulated {
            supply_squared_pu[held.bus] = 0.0;
            if let Some(feed) = &held.feed {
                lines[feed.place] = feed.line.cut_off();
            }
        }
        let mut downstream_order: Vec<usize> = (0..regulated.len()).collect();
        downstream_order.sort_by_key(|&regulator| regulated[regulator].feed.as_ref().map(|feed| feed.place));
        let rated: Vec<usize> = (0..lines.len()).filter(|&line| lines[line].rating.is_finite()).collect();
        let (rated_in_mw, rated_in_mva) = match model.ratings {
            Ratings::Mw => (rated, Vec::new()),
            Ratings::Mva => (Vec::new(), rated),
        };
        let watched = Watched::all(&lines, &rated_in_mw, &regulated);
        Self { lines, supply_squared_pu, regulated, downstream_order, watched, rated_in_mva, voltage_tolerances }
    }

    fn bus_count(&self) -> usize {
        self.supply_squared_pu.len()
    }

    pub fn no_demand(&self) -> Demand {
        Demand { mw: vec![0.0; self.bus_count()], mvar: vec![0.0; self.bus_count()] }
    }

    /// `held_squared_pu` is by regulator.
    pub fn flows(&self, demand: Demand, held_squared_pu: &[f64]) -> Flows {
        let mut inflow = demand;
        for line in self.lines.iter().rev() {
            inflow.mw[line.parent] += inflow.mw[line.bus];
            inflow.mvar[line.parent] += inflow.mvar[line.bus];
        }
        let mut squared_pu = self.supply_squared_pu.clone();
        for (held, &value) in self.regulated.iter().zip(held_squared_pu) {
            squared_pu[held.bus] = value;
        }
        for line in &self.lines {
            squared_pu[line.bus] += line.passed_on(&inflow, &squared_pu);
        }
        let boosts = self.regulated.iter().map(|held| held.boost(&inflow, &squared_pu)).collect();
        Flows { inflow, squared_pu, boosts }
    }

    /// With each regulator at the start that is chosen for it.
    pub fn starting_flows(&self, demand: Demand, Swings(swings): &Swings) -> (Flows, Vec<Setpoint>) {
        let mut flows = self.flows(demand, &[]);
        let setpoints = self.choose_setpoints(&mut flows, swings);
        (flows, setpoints)
    }

    pub fn sensitivity(&self, limit: Limit) -> Sensitivity {
        // First, per MW and Mvar that flow into each bus.
        let mut found = Sensitivity { per_demand: self.no_demand(), per_held: vec![0.0; self.regulated.len()] };
        match limit {
            Limit::Voltage(line) => self.add_voltage(&mut found, self.lines[line].bus, &self.lines[..=line], 1.0),
            Limit::Flow(line) => found.per_demand.mw[self.lines[line].bus] = 1.0,
            Limit::Apparent { line, sides } => {
                let normal = polygon::normal(sides);
                found.per_demand.mw[self.lines[line].bus] = normal.per_mw;
                found.per_demand.mvar[self.lines[line].bus] = normal.per_mvar;
            }
            Limit::Boost(regulator) => {
                if let Some(feed) = &self.regulated[regulator].feed {
                    let line = &feed.line;
                    found.per_held[regulator] = 1.0;
                    found.per_demand.mw[line.bus] = line.per_mw;
                    found.per_demand.mvar[line.bus] = line.per_mvar;
                    self.add_voltage(&mut found, line.parent, &self.lines[..feed.place], -line.gain);
                }
            }
            Limit::Supply { bus } => found.per_demand.mw[bus] = 1.0,
            Limit::Steering { .. } => {}
        }
        // Demand at a bus flows through every line above it.
        let factors = &mut found.per_demand;
        for line in &self.lines {
            factors.mw[line.bus] += factors.mw[line.parent];
            factors.mvar[line.bus] += factors.mvar[line.parent];
        }
        found
    }

    /// Adds `weight` times the squared voltage of `bus`, following `lines` up to the bus that is held.
    fn add_voltage(&self, found: &mut Sensitivity, mut bus: usize, lines: &[Line], mut weight: f64) {
        for upstream in lines.iter().rev() {
            if upstream.bus == bus {
                if upstream.gain == 0.0 {
                    break;
                }
                found.per_demand.mw[bus] = -weight * upstream.per_mw;
                found.per_demand.mvar[bus] = -weight * upstream.per_mvar;
                bus = upstream.parent;
                weight *= upstream.gain;
            }
        }
        if let Some(regulator) = self.regulated.iter().position(|held| held.bus == bus) {
            found.per_held[regulator] += weight;
        }
    }
}
