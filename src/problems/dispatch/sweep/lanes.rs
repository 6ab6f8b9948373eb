//! The recursion for several decisions at once, through steps in which every `h_t` is convex.
//!
//! ```text
//! V_t = the segments of V_{t−1} and of h_t, sorted by slope, less what lies outside [floor·E, ceiling·E]
//! ```
//!
//! The slopes that can occur belong to the scenario. A decision only sets their lengths: its trades by sharing each
//! piece out between buying and selling, and its capacity by the clip. So one sorted list serves all decisions, with a
//! vector of lengths for each slope, and nearly every branch is shared. A length of zero changes no sum, so a
//! decision's cost does not depend, even in its last bit, on which others share the pass.
//!
//! Everything below [`LaneRecursion::sweep`] is `#[inline(always)]`, or it would not be compiled for wide vectors.

use std::array::from_fn;
use std::ops::Range;

use super::battery::Battery;
use super::curves::{Curves, Piece, StepCurve};
use super::step_cost::{Part, StepCost};
use super::value::FEASIBLE_MWH;
use crate::solver::{greater, lesser, with_wide_vectors};

/// For each of `WIDTH` decisions, the cost of some steps against the energy gained over them.
pub struct LaneRecursion<const WIDTH: usize> {
    /// By rising slope. Those before `first` have been clipped off in every lane.
    segments: Vec<SharedSegment>,
    first: usize,
    /// Those of the step that is being taken, by rising slope.
    step_segments: Vec<SharedSegment>,
    /// Kept apart from the segments, so that sorting does not move them.
    lengths_mwh: Vec<[f64; WIDTH]>,
    start_mwh: [f64; WIDTH],
    end_mwh: [f64; WIDTH],
    cost_at_start: [f64; WIDTH],
    /// The most by which any step missed the storage's bounds.
    missing_mwh: [f64; WIDTH],
}

#[derive(Clone, Copy, Default)]
struct SharedSegment {
    slope: f64,
    /// Of its lengths, in [`LaneRecursion::lengths_mwh`].
    place: usize,
}

impl<const WIDTH: usize> LaneRecursion<WIDTH> {
    pub fn new() -> Self {
        Self {
            segments: Vec::new(),
            first: 0,
            step_segments: Vec::new(),
            lengths_mwh: Vec::new(),
            start_mwh: [0.0; WIDTH],
            end_mwh: [0.0; WIDTH],
            cost_at_start: [0.0; WIDTH],
            missing_mwh: [0.0; WIDTH],
        }
    }

    fn reset(&mut self) {
        self.segments.clear();
        self.first = 0;
        self.lengths_mwh.clear();
        self.start_mwh = [0.0; WIDTH];
        self.end_mwh = [0.0; WIDTH];
        self.cost_at_start = [0.0; WIDTH];
        self.missing_mwh = [0.0; WIDTH];
    }

    /// Sweeps the steps at one end of the day, from that end inwards. The curves must cover the decisions' trades.
    pub fn sweep(&mut self, curves: &Curves, battery: &Battery, decisions: [&[f64]; WIDTH], steps: Range<usize>) {
        let capacities_mwh = decisions.map(|decision| decision.get(curves.steps.len()).copied().unwrap_or(0.0));
        // Seen from the day's end, the energy still to be gained is `φ·E` less that gained so far.
        let is_backward = steps.start > 0;
        let floor = if is_backward { battery.final_gain - battery.ceiling } else { battery.floor };
        let ceiling = if is_backward { battery.final_gain - battery.floor } else { battery.ceiling };
        let floor_mwh = capacities_mwh.map(|capacity_mwh| floor * capacity_mwh);
        let ceiling_mwh = capacities_mwh.map(|capacity_mwh| ceiling * capacity_mwh);
        self.reset();
        with_wide_vectors(
            #[inline(always)]
            || {
                for taken in 0..steps.len() {
                    let step = if is_backward { steps.end - 1 - taken } else { taken };
                    self.advance(curves, &curves.steps[step], battery, from_fn(|lane| decisions[lane][step]));
                    self.clip(&floor_mwh, &ceiling_mwh);
                }
            },
        );
    }

    /// Sets `out` to one decision's result, as if it were the `h` of a single step. False if it is infeasible.
    pub fn extract(&self, lane: usize, out: &mut StepCost) -> bool {
        out.reset(self.start_mwh[lane], self.cost_at_start[lane]);
        let part = |segment: &SharedSegment| Part {
            length: self.lengths_mwh[segment.place][lane],
            slope: segment.slope,
            balance_price: 0.0,
        };
        out.parts.extend(self.segments[self.first..].iter().map(part).filter(|part| part.length > 0.0));
        self.missing_mwh[lane] <= FEASIBLE_MWH
    }

    /// [`Curves::cost`], [`StepCost::convert_to_energy`] and the convolution, in one.
    #[inline(always)]
    fn advance(&mut self, curves: &Curves, curve: &StepCurve, battery: &Battery, trade_mw: [f64; WIDTH]) {
        let lowest_mwh = battery.stored_mwh(curve.lowest_mw);
        let mut highest_mwh = lowest_mwh;
        for piece in &curves.pieces[curve.pieces.clone()] {
            let length_mwh = piece.length_mw * battery.hours * battery.rate(piece.is_charging);
            highest_mwh += length_mwh;
            let buying_mwh: [f64; WIDTH] = from_fn(|lane| length_mwh * piece.buying.share(trade_mw[lane]));
            let mut selling_mwh: [f64; WIDTH] = from_fn(|lane| length_mwh - buying_mwh[lane]);
            if piece.has_gap {
                let rest_mwh = selling_mwh;
                selling_mwh = from_fn(|lane| lesser(length_mwh * piece.selling.share(trade_mw[lane]), rest_mwh[lane]));
                let gap_mwh = from_fn(|lane| rest_mwh[lane] - selling_mwh[lane]);
                self.add_step_segment(battery, piece, curve.gap_price(), gap_mwh);
            }
            self.add_step_segment(battery, piece, piece.selling.slope, selling_mwh);
            self.add_step_segment(battery, piece, piece.buying.slope, buying_mwh);
        }
        self.merge_step_segments();
        self.start_mwh = from_fn(|lane| self.start_mwh[lane] + lowest_mwh);
        self.end_mwh = from_fn(|lane| self.end_mwh[lane] + highest_mwh);
        let wear = battery.wear_per_hour(curve.lowest_mw);
        self.cost_at_start =
            from_fn(|lane| self.cost_at_start[lane] + battery.hours * (curve.cost_at_lowest(trade_mw[lane]) + wear));
    }

    /// By insertion, as a step's slopes come nearly in order.
    #[inline(always)]
    fn add_step_segment(&mut self, battery: &Battery, piece: &Piece, slope_at_grid: f64, lengths_mwh: [f64; WIDTH]) {
        if all_zero(&lengths_mwh) {
            return;
        }
        let slope = battery.slope_in_storage(slope_at_grid, piece.is_charging);
        let segment = SharedSegment { slope, place: self.lengths_mwh.len() };
        let mut position = self.step_segments.len();
        self.lengths_mwh.push(lengths_mwh);
        self.step_segments.push(segment);
        while position > 0 && self.step_segments[position - 1].slope > segment.slope {
            self.step_segments[position] = self.step_segments[position - 1];
            position -= 1;
        }
        self.step_segments[position] = segment;
    }

    /// In place, from the steepest down.
    #[inline(always)]
    fn merge_step_segments(&mut self) {
        let mut old_count = self.segments.len() - self.first;
        self.segments.resize(self.segments.len() + self.step_segments.len(), SharedSegment::default());
        let segments = &mut self.segments[self.first..];
        while let Some(segment) = self.step_segments.pop() {
            let waiting_count = self.step_segments.len();
            while old_count > 0 && segments[old_count - 1].slope > segment.slope {
                segments[old_count + waiting_count] = segments[old_count - 1];
                old_count -= 1;
            }
            segments[old_count + waiting_count] = segment;
        }
    }

    /// A lane that is infeasible goes on with the others, and [`Self::extract`] tells.
    #[inline(always)]
    fn clip(&mut self, floor_mwh: &[f64; WIDTH], ceiling_mwh: &[f64; WIDTH]) {
        let start_mwh = self.start_mwh;
        let end_mwh = self.end_mwh;
        let within_bounds = |energy_mwh: [f64; WIDTH]| {
            from_fn(|lane| lesser(greater(energy_mwh[lane], floor_mwh[lane]), ceiling_mwh[lane]))
        };
        self.missing_mwh = from_fn(|lane| {
            let missed_mwh = greater(floor_mwh[lane] - end_mwh[lane], start_mwh[lane] - ceiling_mwh[lane]);
            greater(self.missing_mwh[lane], missed_mwh)
        });
        self.start_mwh = within_bounds(start_mwh);
        self.end_mwh = within_bounds(end_mwh);
        self.cut_below(from_fn(|lane| greater(floor_mwh[lane] - start_mwh[lane], 0.0)));
        self.cut_above(from_fn(|lane| greater(end_mwh[lane] - ceiling_mwh[lane], 0.0)));
    }

    #[inline(always)]
    fn cut_below(&mut self, mut excess_mwh: [f64; WIDTH]) {
        // Local, so that they stay in registers.
        let mut cost = self.cost_at_start;
        let lengths_mwh = self.lengths_mwh.as_mut_slice();
        for &SharedSegment { slope, place } in &self.segments[self.first..] {
            if all_zero(&excess_mwh) {
                break;
            }
            let cut_mwh = shorten(&mut lengths_mwh[place], &mut excess_mwh);
            cost = from_fn(|lane| cost[lane] + cut_mwh[lane] * slope);
        }
        self.cost_at_start = cost;
        let segments = self.segments[self.first..].iter();
        self.first += segments.take_while(|segment| all_zero(&lengths_mwh[segment.place])).count();
    }

    #[inline(always)]
    fn cut_above(&mut self, mut excess_mwh: [f64; WIDTH]) {
        let lengths_mwh = self.lengths_mwh.as_mut_slice();
        for &SharedSegment { place, .. } in self.segments[self.first..].iter().rev() {
            if all_zero(&excess_mwh) {
                break;
            }
            shorten(&mut lengths_mwh[place], &mut excess_mwh);
        }
        let steepest_first = self.segments[self.first..].iter().rev();
        let spent_count = steepest_first.take_while(|segment| all_zero(&lengths_mwh[segment.place])).count();
        self.segments.truncate(self.segments.len() - spent_count);
    }
}

/// For lanes that are never negative. Testing their bits together takes one branch.
#[inline(always)]
fn all_zero<const WIDTH: usize>(lanes: &[f64; WIDTH]) -> bool {
    lanes.iter().fold(0, |bits, lane| bits | lane.to_bits()) == 0
}

/// Takes as much as it can off both, and gives that.
#[inline(always)]
fn shorten<const WIDTH: usize>(lengths_mwh: &mut [f64; WIDTH], excess_mwh: &mut [f64; WIDTH]) -> [f64; WIDTH] {
    let cut_mwh: [f64; WIDTH] = from_fn(|lane| lesser(lengths_mwh[lane], excess_mwh[lane]));
    *lengths_mwh = from_fn(|lane| lengths_mwh[lane] - cut_mwh[lane]);
    *excess_mwh = from_fn(|lane| excess_mwh[lane] - cut_mwh[lane]);
    cut_mwh
}
