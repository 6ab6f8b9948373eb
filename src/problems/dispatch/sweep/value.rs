//! The value function `V(e)`: the least cost so far against the stored energy. It is continuous and piecewise linear.
//!
//! A step of the recursion is an *infimal convolution*, and then a clip to the storage's bounds:
//!
//! ```text
//! (V □ h)(e) = min over m of  V(e − m) + h(m)
//! ```
//!
//! An `h` with a concave kink is the lower of two convex curves, its discharging and its charging side. Two minima can
//! be taken in either order, so the result is still exact, though no longer convex:
//!
//! ```text
//! V □ h = min(V □ h_discharging, V □ h_charging)
//! ```

use super::convolution::{SLIVER_MWH, Segment, convolve_convex, convolve_with_part, lower_envelope};
use super::interval::Interval;
use super::step_cost::{Part, StepCost};

/// Energy that may be missing by rounding alone. A day that lacks more needs slack, or is infeasible.
pub const FEASIBLE_MWH: f64 = 2e-11;
/// Two moves tie if their costs differ by less than this much energy is worth.
const TIE_MWH: f64 = 1e-13;

#[derive(Debug, Clone, Default)]
pub struct ValueFunction {
    /// The least and the most energy that can be reached.
    pub start_mwh: f64,
    pub end_mwh: f64,
    pub cost_at_start: f64,
    /// From `start_mwh` upwards.
    pub segments: Vec<Segment>,
    may_be_nonconvex: bool,
}

/// A point on a value function.
#[derive(Clone, Copy)]
pub struct Reached {
    pub energy_mwh: f64,
    pub cost: f64,
}

/// Reused from step to step.
#[derive(Default)]
pub struct Buffers {
    discharged: Vec<Segment>,
    charged: Vec<Segment>,
    spare: Vec<Segment>,
}

impl ValueFunction {
    /// To `V_0`: no energy gained, and nothing spent.
    pub fn reset(&mut self) {
        self.start_mwh = 0.0;
        self.end_mwh = 0.0;
        self.cost_at_start = 0.0;
        self.segments.clear();
        self.may_be_nonconvex = false;
    }

    /// From `V` to `V □ h`.
    pub fn advance(&mut self, step: &StepCost, buffers: &mut Buffers) {
        let Buffers { discharged, charged, spare } = buffers;
        if step.has_concave_kink() {
            let (discharging, charging) = step.parts.split_at(step.discharging_count);
            self.convolve(discharging, discharged, spare);
            self.convolve(charging, charged, spare);
            let offset_mwh = -step.start;
            let difference = step.cost_at_start - step.cost_at_zero();
            lower_envelope(discharged, charged, offset_mwh, difference, &mut self.segments);
            self.may_be_nonconvex = true;
        } else {
            self.convolve(&step.parts, charged, spare);
            std::mem::swap(&mut self.segments, charged);
            // Clipping may have removed the last concave corner.
            self.may_be_nonconvex =
                self.may_be_nonconvex && self.segments.windows(2).any(|pair| pair[1].slope < pair[0].slope);
        }
        self.start_mwh += step.start;
        self.end_mwh += step.end();
        self.cost_at_start += step.cost_at_start;
    }

    /// With a convex curve, which is the convolution of its parts, so that those can be taken one at a time.
    fn convolve(&self, parts: &[Part], out: &mut Vec<Segment>, spare: &mut Vec<Segment>) {
        match parts {
            [first, others @ ..] if self.may_be_nonconvex => {
                convolve_with_part(&self.segments, first, out);
                for part in others {
                    std::mem::swap(out, spare);
                    convolve_with_part(spare, part, out);
                }
            }
            _ => convolve_convex(&self.segments, parts, out),
        }
    }

    /// Keeps the energies within the bounds. Gives the innermost slope cut off at each end, or none if no energy is
    /// left. Between those two slopes, the bounds do not change what stored energy is worth.
    pub fn clip(&mut self, bounds_mwh: Interval) -> Option<Interval> {
        if self.end_mwh < bounds_mwh.min - FEASIBLE_MWH || self.start_mwh > bounds_mwh.max + FEASIBLE_MWH {
            return None;
        }
        let min = self.cut_below(bounds_mwh.min - self.start_mwh);
        let max = self.cut_above(self.end_mwh - bounds_mwh.max);
        self.start_mwh = bounds_mwh.nearest_to(self.start_mwh);
        self.end_mwh = bounds_mwh.nearest_to(self.end_mwh);
        Some(Interval { min, max })
    }

    /// Gives the last slope that was cut, or −∞.
    #[inline(always)]
    fn cut_below(&mut self, mut excess_mwh: f64) -> f64 {
        let mut last_slope = f64::NEG_INFINITY;
        let mut spent_count = 0;
        while excess_mwh > 0.0
            && let Some(segment) = self.segments.get_mut(spent_count)
        {
            let cut_mwh = if segment.length < excess_mwh { segment.length } else { excess_mwh };
            last_slope = segment.slope;
            self.cost_at_start += cut_mwh * segment.slope;
            segment.length -= cut_mwh;
            excess_mwh -= cut_mwh;
            spent_count += usize::from(segment.length <= 0.0);
        }
        self.segments.drain(..spent_count);
        last_slope
    }

    /// Gives the last slope that was cut, or ∞.
    #[inline(always)]
    fn cut_above(&mut self, mut excess_mwh: f64) -> f64 {
        let mut last_slope = f64::INFINITY;
        while excess_mwh > 0.0
            && let Some(segment) = self.segments.last_mut()
        {
            let length_mwh = segment.length;
            last_slope = segment.slope;
            segment.length -= excess_mwh;
            excess_mwh -= length_mwh;
            if segment.length <= 0.0 {
                self.segments.pop();
            }
        }
        last_slope
    }

    /// Its corners, by rising energy.
    pub fn corners(&self) -> impl Iterator<Item = Reached> {
        let start = Reached { energy_mwh: self.start_mwh, cost: self.cost_at_start };
        let later = self.segments.iter().scan(start, |corner, segment| {
            corner.energy_mwh += segment.length;
            corner.cost += segment.length * segment.slope;
            Some(*corner)
        });
        std::iter::once(start).chain(later)
    }

    /// Where it is least.
    #[inline]
    pub fn cheapest(&self) -> Reached {
        let start = Reached { energy_mwh: self.start_mwh, cost: self.cost_at_start };
        if self.end_mwh <= self.start_mwh {
            return start;
        }
        self.corners().fold(start, |least, corner| if corner.cost < least.cost { corner } else { least })
    }

    /// The `m` that minimises `V(target − m) + h(m)`. Of ties, the one nearest to zero.
    ///
    /// The sum is piecewise linear in `m`, so it is enough to try each corner of either term.
    pub fn best_move(&self, step: &StepCost, target_mwh: f64) -> f64 {
        let step_end_mwh = step.end();
        let lowest_mwh = step.start.max(target_mwh - self.end_mwh);
        let highest_mwh = step_end_mwh.min(target_mwh - self.start_mwh);
        // As the move grows, the step's parts are walked forwards and this function's segments backwards.
        let mut parts = Cursor::new(step.parts.iter().map(|part| Segment { length: part.length, slope: part.slope }));
        let mut segments = Cursor::new(self.segments.iter().rev().copied());
        parts.skip(lowest_mwh - step.start);
        segments.skip(lowest_mwh - (target_mwh - self.end_mwh));

        // Costs are counted from that of the lowest move.
        let mut tried = Move { mwh: lowest_mwh, cost: 0.0 };
        let mut best = Move { mwh: lowest_mwh.min(step_end_mwh), cost: 0.0 };
        while tried.mwh < highest_mwh
            && let Some(part) = parts.current
            && let Some(segment) = segments.current
        {
            let length_mwh = part.length.min(segment.length);
            tried.mwh += length_mwh;
            tried.cost += length_mwh * (part.slope - segment.slope);
            let noise = TIE_MWH * (part.slope.abs() + segment.slope.abs());
            if tried.cost < best.cost - noise || (tried.cost <= best.cost + noise && tried.mwh.abs() < best.mwh.abs()) {
                best = tried;
            }
            parts.skip(length_mwh);
            segments.skip(length_mwh);
        }
        if best.mwh.abs() < SLIVER_MWH { 0.0 } else { best.mwh }
    }
}

#[derive(Clone, Copy)]
struct Move {
    mwh: f64,
    cost: f64,
}

/// A position along a curve.
struct Cursor<Segments> {
    /// What lies ahead of the segment that it is on.
    current: Option<Segment>,
    rest: Segments,
}

impl<Segments: Iterator<Item = Segment>> Cursor<Segments> {
    fn new(mut rest: Segments) -> Self {
        Self { current: rest.next(), rest }
    }

    fn skip(&mut self, mut length_mwh: f64) {
        while let Some(segment) = &mut self.current {
            if segment.length > length_mwh {
                segment.length -= length_mwh;
                return;
            }
            length_mwh -= segment.length;
            self.current = self.rest.next();
        }
    }
}
