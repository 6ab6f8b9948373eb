//! The voltage that each regulator holds before any lever is pulled.
//!
//! It changes no cost, since levers reach the whole band from it. But a step in which it keeps every limit needs no
//! linear programme. A regulator's *zone* is the buses below it, down to the next regulators. With `V` the squared
//! voltage that it holds, each of them has `v_j = G_j · V + v_j⁰`, and so is safe from the storages' swing `s_j` while
//!
//! ```text
//! (v_min_j² + s_j − v_j⁰) / G_j  ≤  V  ≤  (v_max_j² − s_j − v_j⁰) / G_j
//! ```
//!
//! The regulator's own band and its boost give two more such ranges. `V` is the middle of what they have in common. Of
//! real taps that lie well within that, the one nearest to the grid file's is taken, so that it seldom has to move.

use super::{Feeder, Flows, Line, SquaredLimits};
use crate::domain::model::{Regulator, Topology};
use crate::problems::power_flow::Demand;

/// A tap is well within a range at this squared voltage from its ends, which leaves room for the AC correction.
const TAP_MARGIN: f64 = 0.004;
/// A start this near an end of the band is moved there, so that no lever has a range that is all rounding.
const LEAST_LEVER_RANGE: f64 = 1e-6;
/// Bounds on the squared voltage that one unit of a lever moves.
const LEAST_LEVER_SCALE: f64 = 1e-3;
const GREATEST_LEVER_SCALE: f64 = 1.0;

/// A regulator in one state of switching.
pub(super) struct Regulated {
    pub bus: usize,
    /// None at a supply point.
    pub feed: Option<Feed>,
    pub boost_range: SquaredLimits,
    band: SquaredLimits,
    zone: Vec<Member>,
    /// The real taps' factors on the squared voltage, the nearest to 1 first.
    squared_taps: Vec<f64>,
    /// What a MW does to the weakest bus of the zone.
    lever_scale: f64,
}

/// The line that feeds a held bus, as it would be without the regulator.
pub(super) struct Feed {
    pub place: usize,
    pub line: Line,
}

/// A bus of a zone.
struct Member {
    bus: usize,
    /// `G_j`.
    gain: f64,
    band: SquaredLimits,
}

/// Where a regulator starts in one step, and how far it can go. All are squared voltages.
#[derive(Debug, Clone, Copy)]
pub struct Setpoint {
    pub start: f64,
    pub band: SquaredLimits,
    /// Per unit of its levers.
    pub lever_scale: f64,
}

impl SquaredLimits {
    fn common(self, other: Self) -> Self {
        Self { min: self.min.max(other.min), max: self.max.min(other.max) }
    }

    fn narrowed(self, by: f64) -> Self {
        Self { min: self.min + by, max: self.max - by }
    }

    fn shifted(self, by: f64) -> Self {
        Self { min: self.min + by, max: self.max + by }
    }

    fn nearest_to(self, value: f64) -> f64 {
        value.max(self.min).min(self.max)
    }
}

impl Regulated {
    pub fn all(regulators: &[Regulator], topology: &Topology, lines: &[Line]) -> Vec<Self> {
        let new = |regulator: &Regulator| Self::without_zone(regulator, topology, lines);
        let mut all: Vec<Self> = regulators.iter().map(new).collect();
        let mut gains = vec![1.0; topology.bands.len()];
        let mut drops_per_mw = vec![0.0; topology.bands.len()];
        for line in lines {
            drops_per_mw[line.bus] = drops_per_mw[line.parent] + line.per_mw.abs();
            let Some(held) = topology.regulator_above[line.bus].map(|regulator| &mut all[regulator]) else { continue };
            held.lever_scale = held.lever_scale.max(drops_per_mw[line.bus]).min(GREATEST_LEVER_SCALE);
            if line.bus != held.bus {
                gains[line.bus] = gains[line.parent] * line.gain;
                held.zone.push(Member { bus: line.bus, gain: gains[line.bus], band: line.band });
            }
        }
        all
    }

    fn without_zone(regulator: &Regulator, topology: &Topology, lines: &[Line]) -> Self {
        let place = lines.iter().position(|line| line.bus == regulator.bus);
        let mut squared_taps: Vec<f64> = regulator.tap_factors.iter().map(|factor| factor * factor).collect();
        squared_taps.sort_by(|one, other| (one - 1.0).abs().total_cmp(&(other - 1.0).abs()));
        Self {
            bus: regulator.bus,
            feed: place.map(|place| Feed { place, line: lines[place] }),
            boost_range: (regulator.boost)
                .map_or(SquaredLimits::NONE, |boost| SquaredLimits { min: boost.min, max: boost.max }),
            band: SquaredLimits::of(topology.planned_bands[regulator.bus]),
            zone: Vec::new(),
            squared_taps,
            lever_scale: LEAST_LEVER_SCALE,
        }
    }

    pub fn boost(&self, inflow: &Demand, squared_pu: &[f64]) -> f64 {
        self.feed.as_ref().map_or(0.0, |feed| squared_pu[self.bus] - feed.line.passed_on(inflow, squared_pu))
    }

    /// `flows` has this regulator at zero, and those above it at their starts.
    fn start(&self, flows: &Flows, swings: &Flows, boost_swing: f64) -> f64 {
        let unboosted = -self.boost(&flows.inflow, &flows.squared_pu);
        let reach = self.boost_range.shifted(unboosted);
        let mut safe = self.band.common(reach.narrowed(boost_swing));
        for &Member { bus, gain, band } in &self.zone {
            let own = band.narrowed(swings.squared_pu[bus]).shifted(-flows.squared_pu[bus]);
            safe = safe.common(SquaredLimits { min: own.min / gain, max: own.max / gain });
        }
        let middle = 0.5 * (safe.min + safe.max);
        let start = self.band.nearest_to(reach.nearest_to(self.tap_within(safe, flows).unwrap_or(middle)));
        let mut ends = [self.band.min, self.band.max].into_iter();
        ends.find(|end| (end - start).abs() < LEAST_LEVER_RANGE).unwrap_or(start)
    }

    /// The squared voltage that the first real tap well within `safe` gives, or else the first within it.
    fn tap_within(&self, safe: SquaredLimits, flows: &Flows) -> Option<f64> {
        let line = &self.feed.as_ref()?.line;
        let at_no_load = line.gain * flows.squared_pu[line.parent];
        let first_within = |range: SquaredLimits| {
            let mut given = self.squared_taps.iter().map(|factor| factor * at_no_load - line.drop(&flows.inflow));
            given.find(|squared_pu| (range.min..=range.max).contains(squared_pu))
        };
        first_within(safe.narrowed(TAP_MARGIN)).or_else(|| first_within(safe))
    }
}

impl Feeder {
    /// Chooses each regulator's start, and moves `flows` there. They are given with no voltage held at all.
    pub(super) fn choose_setpoints(&self, flows: &mut Flows, swings: &Flows) -> Vec<Setpoint> {
        let unset = |held: &Regulated| Setpoint { start: 0.0, band: held.band, lever_scale: held.lever_scale };
        let mut setpoints: Vec<Setpoint> = self.regulated.iter().map(unset).collect();
        for &regulator in &self.downstream_order {
            let held = &self.regulated[regulator];
            let start = held.start(flows, swings, swings.boosts[regulator]);
            flows.squared_pu[held.bus] = start;
            for member in &held.zone {
                flows.squared_pu[member.bus] += member.gain * start;
            }
            flows.boosts[regulator] = held.boost(&flows.inflow, &flows.squared_pu);
            setpoints[regulator].start = start;
        }
        setpoints
    }
}
