//! Sweeps several decisions at once through steps in which burning energy never pays.
//!
//! The slopes of the value function belong to the scenario; only their lengths depend on the decision. So one sorted
//! list serves all decisions, with a vector of lengths per slope, and nearly every branch is shared. A decision's cost
//! does not depend, even in its last bit, on which others share the sweep.

use std::array::from_fn;
use std::ops::Range;

use super::curves::{Curves, StepCurve};
use super::step_cost::{Battery, Part, StepCost};
use super::value::FEASIBLE_MWH;
use crate::solver::{greater, lesser, with_wide_vectors};

/// The cost of some steps against the energy gained over them, for each decision.
pub struct LaneSweeper<const WIDTH: usize> {
    /// Slopes in ascending order, from `first` on, each with its place in `lengths`.
    order: Vec<(f64, usize)>,
    first: usize,
    /// The same for the step being taken.
    fresh: Vec<(f64, usize)>,
    lengths: Vec<[f64; WIDTH]>,
    start: [f64; WIDTH],
    end: [f64; WIDTH],
    cost: [f64; WIDTH],
    /// The most energy that any step lacked.
    missing: [f64; WIDTH],
}

/// For lanes that are never negative.
#[inline(always)]
fn is_zero<const WIDTH: usize>(lanes: &[f64; WIDTH]) -> bool {
    lanes.iter().fold(0, |bits, lane| bits | lane.to_bits()) == 0
}

impl<const WIDTH: usize> LaneSweeper<WIDTH> {
    pub fn new() -> Self {
        let ((order, fresh, lengths), [start, end, cost, missing]) = (Default::default(), [[0.0; WIDTH]; 4]);
        Self { order, first: 0, fresh, lengths, start, end, cost, missing }
    }

    /// Sweeps the steps at one end of the day, from that end inwards. The curves must cover the decisions' trades.
    pub fn sweep(&mut self, curves: &Curves, battery: &Battery, decisions: [&[f64]; WIDTH], steps: Range<usize>) {
        let capacity: [f64; WIDTH] = from_fn(|lane| decisions[lane].get(curves.steps.len()).copied().unwrap_or(0.0));
        // Seen from the day's end, the energy still to be gained is the negative of that gained so far.
        let is_backward = steps.start > 0;
        let (floor, ceiling) =
            if is_backward { (-battery.ceiling, -battery.floor) } else { (battery.floor, battery.ceiling) };
        let (floor, ceiling) = (capacity.map(|mwh| floor * mwh), capacity.map(|mwh| ceiling * mwh));
        self.order.clear();
        self.lengths.clear();
        (self.first, [self.start, self.end, self.cost, self.missing]) = (0, [[0.0; WIDTH]; 4]);
        with_wide_vectors(
            #[inline(always)]
            || {
                for taken in 0..steps.len() {
                    let step = if is_backward { steps.end - 1 - taken } else { taken };
                    self.advance(curves, &curves.steps[step], battery, from_fn(|lane| decisions[lane][step]));
                    self.clip(&floor, &ceiling);
                }
            },
        );
    }

    /// One decision's result, as if it were a single step. False if it is infeasible.
    pub fn extract(&self, lane: usize, out: &mut StepCost) -> bool {
        out.reset(self.start[lane], self.cost[lane]);
        let part =
            |&(slope, place): &(f64, usize)| Part { length: self.lengths[place][lane], slope, balance_price: 0.0 };
        out.parts.extend(self.order[self.first..].iter().map(part).filter(|part| part.length > 0.0));
        self.missing[lane] <= FEASIBLE_MWH
    }

    #[inline(always)]
    fn advance(&mut self, curves: &Curves, curve: &StepCurve, battery: &Battery, trade: [f64; WIDTH]) {
        let lowest_mwh = battery.stored_mwh(curve.lowest_mw);
        let mut highest_mwh = lowest_mwh;
        for piece in &curves.pieces[curve.pieces.clone()] {
            let rate = battery.rate(piece.is_charging);
            let length = piece.length_mw * battery.hours * rate;
            highest_mwh += length;
            let bought: [f64; WIDTH] = from_fn(|lane| length * piece.buying.share(trade[lane]));
            let mut sold: [f64; WIDTH] = from_fn(|lane| length - bought[lane]);
            if piece.has_gap {
                let rest = sold;
                sold = from_fn(|lane| lesser(length * piece.selling.share(trade[lane]), rest[lane]));
                self.note(curve.gap_price(), rate, from_fn(|lane| rest[lane] - sold[lane]));
            }
            self.note(piece.selling.slope, rate, sold);
            self.note(piece.buying.slope, rate, bought);
        }
        self.merge_fresh();
        self.start = from_fn(|lane| self.start[lane] + lowest_mwh);
        self.end = from_fn(|lane| self.end[lane] + highest_mwh);
        self.cost = from_fn(|lane| self.cost[lane] + battery.hours * curve.cost_at_lowest(trade[lane]));
    }

    /// A step's slopes come nearly in order.
    #[inline(always)]
    fn note(&mut self, slope_per_mw: f64, rate: f64, lengths: [f64; WIDTH]) {
        if is_zero(&lengths) {
            return;
        }
        let (entry, mut place) = ((slope_per_mw / rate, self.lengths.len()), self.fresh.len());
        self.lengths.push(lengths);
        self.fresh.push(entry);
        while place > 0 && self.fresh[place - 1].0 > entry.0 {
            self.fresh[place] = self.fresh[place - 1];
            place -= 1;
        }
        self.fresh[place] = entry;
    }

    #[inline(always)]
    fn merge_fresh(&mut self) {
        let mut old = self.order.len() - self.first;
        self.order.resize(self.order.len() + self.fresh.len(), (0.0, 0));
        let order = &mut self.order[self.first..];
        while let Some(entry) = self.fresh.pop() {
            let waiting = self.fresh.len();
            while old > 0 && order[old - 1].0 > entry.0 {
                order[old + waiting] = order[old - 1];
                old -= 1;
            }
            order[old + waiting] = entry;
        }
    }

    #[inline(always)]
    fn clip(&mut self, floor: &[f64; WIDTH], ceiling: &[f64; WIDTH]) {
        let (start, end) = (self.start, self.end);
        let within = |energy: [f64; WIDTH]| from_fn(|lane| lesser(greater(energy[lane], floor[lane]), ceiling[lane]));
        self.missing =
            from_fn(|lane| greater(self.missing[lane], greater(floor[lane] - end[lane], start[lane] - ceiling[lane])));
        (self.start, self.end) = (within(start), within(end));
        self.cut_below(from_fn(|lane| greater(floor[lane] - start[lane], 0.0)));
        self.cut_above(from_fn(|lane| greater(end[lane] - ceiling[lane], 0.0)));
    }

    #[inline(always)]
    fn cut_below(&mut self, mut excess: [f64; WIDTH]) {
        let (mut cost, all_lengths) = (self.cost, self.lengths.as_mut_slice());
        for &(slope, place) in &self.order[self.first..] {
            if is_zero(&excess) {
                break;
            }
            let cut = take(&mut all_lengths[place], &mut excess);
            cost = from_fn(|lane| cost[lane] + cut[lane] * slope);
        }
        self.cost = cost;
        self.first += self.order[self.first..].iter().take_while(|&&(_, place)| is_zero(&all_lengths[place])).count();
    }

    #[inline(always)]
    fn cut_above(&mut self, mut excess: [f64; WIDTH]) {
        let all_lengths = self.lengths.as_mut_slice();
        for &(_, place) in self.order[self.first..].iter().rev() {
            if is_zero(&excess) {
                break;
            }
            take(&mut all_lengths[place], &mut excess);
        }
        let spent =
            self.order[self.first..].iter().rev().take_while(|&&(_, place)| is_zero(&all_lengths[place])).count();
        self.order.truncate(self.order.len() - spent);
    }
}

/// Takes as much as it can off both, and gives that.
#[inline(always)]
fn take<const WIDTH: usize>(lengths: &mut [f64; WIDTH], excess: &mut [f64; WIDTH]) -> [f64; WIDTH] {
    let cut: [f64; WIDTH] = from_fn(|lane| lesser(lengths[lane], excess[lane]));
    (*lengths, *excess) = (from_fn(|lane| lengths[lane] - cut[lane]), from_fn(|lane| excess[lane] - cut[lane]));
    cut
}
