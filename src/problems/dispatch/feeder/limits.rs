//! The limits of a step, and which of the feeder's own are broken.
//!
//! ```text
//! voltage     v_min_j² ≤ v_j ≤ v_max_j²
//! flow        −rating_j ≤ P_j ≤ rating_j,     or (P_j, Q_j) within the rating's polygon
//! boost       least ≤ boost ≤ greatest,       at a regulator that a branch feeds
//! ```
//!
//! Those of a supply point and of a plant's reactive power change from step to step, so the step has their ranges.

use super::regulation::Regulated;
use super::{Feeder, Flows, Line, polygon};
use crate::solver::greater;

/// In squared per-unit voltage, or MW.
const TOLERANCE: f64 = 1e-10;
/// Close to a supply point a voltage hardly moves, and that tolerance would be worth a lot of power. So it is also
/// kept to what this much power does, down to the rounding of a squared voltage.
const TOLERANCE_MW: f64 = 1e-9;
const VOLTAGE_ROUNDING: f64 = 4e-15;
/// The tolerance for an interior point, which meets its rows less exactly.
pub(super) const BREACH: f64 = 1e-8;

/// A quantity that must keep within a range. A line is known by its place among the topology's links.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    /// At the far end of a line.
    Voltage(usize),
    /// The active power on a line.
    Flow(usize),
    /// The power on a line, between one pair of opposite sides of its rating's polygon.
    Apparent { line: usize, sides: u8 },
    /// What a regulator adds to the squared voltage.
    Boost(usize),
    /// The import at a supply point.
    Supply { bus: usize },
    /// The reactive power that a plant gives or takes, against its output. By its place among the step's couplings.
    Steering { coupling: usize, is_injecting: bool },
}

/// A limit whose range is the same in every step.
#[derive(Clone, Copy)]
pub(super) struct Watched {
    limit: Limit,
    /// Of its quantity among the flows: a bus, or for a boost a regulator.
    place: usize,
    min: f64,
    max: f64,
}

/// How far the storages together can move each quantity, either way, with the powers that they have in some step.
pub struct Swings(pub(super) Flows);

/// How far a limited quantity may move. While the limit holds, `down ≤ 0 ≤ up`.
#[derive(Debug, Clone, Copy)]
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

impl Limit {
    pub fn is_voltage(self) -> bool {
        matches!(self, Self::Voltage(_))
    }

    fn line(self) -> Option<usize> {
        match self {
            Self::Voltage(line) | Self::Flow(line) | Self::Apparent { line, .. } => Some(line),
            Self::Boost(_) | Self::Supply { .. } | Self::Steering { .. } => None,
        }
    }
}

impl Room {
    /// Of a quantity that is now at `value`.
    #[inline]
    pub fn between(min: f64, value: f64, max: f64) -> Self {
        Self { down: min - value, up: max - value }
    }

    /// How far the limit is exceeded; negative while it holds.
    #[inline]
    pub fn excess(self) -> f64 {
        greater(self.down, -self.up)
    }

    #[inline]
    pub fn is_above(self) -> bool {
        self.up < 0.0
    }

    /// Whether the quantity can move this far either way.
    #[inline]
    pub fn allows(self, swing: f64) -> bool {
        self.down <= -swing && swing <= self.up
    }
}

impl Breach {
    /// None if the limit is kept, to the tolerance of an interior point.
    #[inline]
    pub fn of(limit: Limit, room: Room) -> Option<Self> {
        let excess = room.excess();
        (excess > BREACH).then_some(Self { limit, is_above: room.is_above(), is_peak: true, excess })
    }
}

impl Swings {
    pub fn inflow_mw(&self, bus: usize) -> f64 {
        self.0.inflow.mw[bus]
    }
}

impl Watched {
    pub(super) fn all(lines: &[Line], rated_in_mw: &[usize], regulated: &[Regulated]) -> Vec<Self> {
        let unheld = lines.iter().enumerate().filter(|(_, line)| line.band.max.is_finite());
        let voltages = unheld.map(|(index, line)| Self::voltage(index, line));
        let flows = rated_in_mw.iter().map(|&index| Self::flow(index, &lines[index]));
        let fed = regulated.iter().enumerate().filter(|(_, held)| held.feed.is_some());
        voltages.chain(flows).chain(fed.map(|(index, held)| Self::boost(index, held))).collect()
    }

    fn voltage(index: usize, line: &Line) -> Self {
        Self { limit: Limit::Voltage(index), place: line.bus, min: line.band.min, max: line.band.max }
    }

    fn flow(index: usize, line: &Line) -> Self {
        Self { limit: Limit::Flow(index), place: line.bus, min: -line.rating, max: line.rating }
    }

    fn boost(index: usize, held: &Regulated) -> Self {
        Self { limit: Limit::Boost(index), place: index, min: held.boost_range.min, max: held.boost_range.max }
    }

    #[inline]
    fn value(&self, flows: &Flows) -> f64 {
        match self.limit {
            Limit::Voltage(_) => flows.squared_pu[self.place],
            Limit::Flow(_) => flows.inflow.mw[self.place],
            _ => flows.boosts[self.place],
        }
    }

    #[inline]
    fn room(&self, flows: &Flows) -> Room {
        Room::between(self.min, self.value(flows), self.max)
    }
}

impl Line {
    #[inline]
    fn room_between(&self, sides: u8, flows: &Flows) -> Room {
        let value = polygon::normal(sides).along(flows.inflow.mw[self.bus], flows.inflow.mvar[self.bus]);
        let distance = polygon::SIDE_DISTANCE * self.rating;
        Room::between(-distance, value, distance)
    }
}

impl Feeder {
    /// `powers_mw` is by storage, like `buses`.
    pub fn swings(&self, buses: &[usize], powers_mw: &[f64]) -> Swings {
        let held = vec![0.0; self.regulated.len()];
        let unloaded = self.flows(self.no_demand(), &held);
        let mut swings =
            Flows { inflow: self.no_demand(), squared_pu: vec![0.0; self.bus_count()], boosts: held.clone() };
        let add_distance = |sums: &mut [f64], moved: &[f64], from: &[f64]| {
            for (sum, (moved, from)) in sums.iter_mut().zip(moved.iter().zip(from)) {
                *sum += (moved - from).abs();
            }
        };
        for (&bus, &power_mw) in buses.iter().zip(powers_mw) {
            let mut demand = self.no_demand();
            demand.mw[bus] = power_mw;
            let charging = self.flows(demand, &held);
            add_distance(&mut swings.inflow.mw, &charging.inflow.mw, &unloaded.inflow.mw);
            add_distance(&mut swings.squared_pu, &charging.squared_pu, &unloaded.squared_pu);
            add_distance(&mut swings.boosts, &charging.boosts, &unloaded.boosts);
        }
        Swings(swings)
    }

    /// Endless for a limit that is the step's and not the feeder's.
    #[inline]
    pub fn room(&self, limit: Limit, flows: &Flows) -> Room {
        match limit {
            Limit::Voltage(line) => Watched::voltage(line, &self.lines[line]).room(flows),
            Limit::Flow(line) => Watched::flow(line, &self.lines[line]).room(flows),
            Limit::Apparent { line, sides } => self.lines[line].room_between(sides, flows),
            Limit::Boost(regulator) => Watched::boost(regulator, &self.regulated[regulator]).room(flows),
            Limit::Supply { .. } | Limit::Steering { .. } => Room { down: f64::NEG_INFINITY, up: f64::INFINITY },
        }
    }

    /// Whether every limit holds whatever the storages do.
    pub fn is_clear(&self, flows: &Flows, Swings(swings): &Swings) -> bool {
        // The polygon is convex and symmetric, so the greater end of the swing decides.
        let is_within_polygon = |&line: &usize| {
            let Line { bus, rating, .. } = self.lines[line];
            polygon::contains(flows.inflow.mw[bus].abs() + swings.inflow.mw[bus], flows.inflow.mvar[bus], rating)
        };
        self.watched.iter().all(|watched| watched.room(flows).allows(watched.value(swings)))
            && self.rated_in_mva.iter().all(is_within_polygon)
    }

    /// Visits every limit that may be broken. Of a rating in MVA, that is none while the flow is well within it.
    #[inline]
    pub fn visit_limits(&self, flows: &Flows, mut visit: impl FnMut(Limit, Room)) {
        for watched in &self.watched {
            visit(watched.limit, watched.room(flows));
        }
        for &index in &self.rated_in_mva {
            let line = &self.lines[index];
            if !polygon::is_within_inner_circle(flows.inflow.mw[line.bus], flows.inflow.mvar[line.bus], line.rating) {
                for sides in 0..polygon::PAIR_COUNT {
                    visit(Limit::Apparent { line: index, sides }, line.room_between(sides, flows));
                }
            }
        }
    }

    /// How far a limit may be exceeded unnoticed.
    pub fn tolerance(&self, limit: Limit) -> f64 {
        match limit {
            Limit::Voltage(line) => self.voltage_tolerances[self.lines[line].bus],
            Limit::Boost(regulator) => self.voltage_tolerances[self.regulated[regulator].bus],
            _ => TOLERANCE,
        }
    }

    /// Puts the peaks first, and then the worst.
    pub fn rank(&self, breaches: &mut [Breach]) {
        if breaches.len() > 1 {
            breaches.sort_by(|one, other| other.excess.total_cmp(&one.excess));
            self.mark_peaks(breaches);
            breaches.sort_by_key(|breach| !breach.is_peak);
        }
    }

    fn mark_peaks(&self, worst_first: &mut [Breach]) {
        // By bus, then flow or voltage, then below or above: whether a worse breach is on a line that touches the bus.
        let mut is_touched = vec![[[false; 2]; 2]; self.bus_count()];
        for breach in worst_first {
            let Some(line) = breach.limit.line().map(|line| &self.lines[line]) else { continue };
            let quantity = usize::from(breach.limit.is_voltage());
            let side = usize::from(breach.is_above);
            for bus in [line.bus, line.parent] {
                breach.is_peak &= !is_touched[bus][quantity][side];
                is_touched[bus][quantity][side] = true;
            }
        }
    }
}

pub(super) fn voltage_tolerances(lines: &[Line], bus_count: usize) -> Vec<f64> {
    let mut drop_per_mva = vec![0.0; bus_count];
    for line in lines {
        drop_per_mva[line.bus] = drop_per_mva[line.parent] + line.per_mw.abs() + line.per_mvar.abs();
    }
    drop_per_mva.iter().map(|drop| (TOLERANCE_MW * drop).clamp(VOLTAGE_ROUNDING, TOLERANCE)).collect()
}
