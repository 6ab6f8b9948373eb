//! Prices several decisions at once in a scenario where burning energy never pays.
//!
//! The slopes of the value function belong to the scenario; only their lengths depend on the decision. So one sorted
//! list serves all decisions, with a vector of lengths per slope, and nearly every branch is shared. A decision's cost
//! does not depend, even in its last bit, on which others share the sweep.

use std::array::from_fn;

use super::curves::Curves;
use super::step_cost::Battery;
use super::value::FEASIBLE_MWH;

pub const WIDTH: usize = 8;
type Lanes = [f64; WIDTH];

#[derive(Default)]
pub struct LaneSweeper {
    /// Slopes in ascending order, from `first` on, each with its place in `lengths`.
    order: Vec<(f64, usize)>,
    first: usize,
    lengths: Vec<Lanes>,
}

#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// For lanes that are never negative.
#[inline(always)]
fn is_zero(lanes: &Lanes) -> bool {
    lanes.iter().fold(0, |bits, lane| bits | lane.to_bits()) == 0
}

impl LaneSweeper {
    /// The whole cost of each decision. The curves must cover its trades, and have no step that may burn.
    pub fn price(&mut self, curves: &Curves, battery: &Battery, decisions: [&[f64]; WIDTH]) -> Lanes {
        let step_count = curves.steps.len();
        let capacity: Lanes = from_fn(|lane| decisions[lane].get(step_count).copied().unwrap_or(0.0));
        let mut cost: Lanes = from_fn(|lane| battery.capacity_price * capacity[lane]);
        let (mut start, mut end, mut missing) = ([0.0; WIDTH], [0.0; WIDTH], [0.0; WIDTH]);
        self.order.clear();
        self.lengths.clear();
        self.first = 0;
        for (step, curve) in curves.steps.iter().enumerate() {
            let trade: Lanes = from_fn(|lane| decisions[lane][step]);
            let lowest_mwh = battery.stored_mwh(curve.lowest_mw);
            let mut highest_mwh = lowest_mwh;
            for piece in &curves.pieces[curve.pieces.clone()] {
                let rate = battery.rate(piece.is_charging);
                let length = piece.length_mw * battery.hours * rate;
                highest_mwh += length;
                let bought: Lanes = from_fn(|lane| length * piece.buying.share(trade[lane]));
                let mut sold: Lanes = from_fn(|lane| length - bought[lane]);
                if piece.has_gap {
                    let rest = sold;
                    sold = from_fn(|lane| lesser(length * piece.selling.share(trade[lane]), rest[lane]));
                    self.insert(curve.gap_price() / rate, from_fn(|lane| rest[lane] - sold[lane]));
                }
                self.insert(piece.selling.slope / rate, sold);
                self.insert(piece.buying.slope / rate, bought);
            }
            // The day ends where it began.
            let usable = if step + 1 == step_count { 0.0 } else { 1.0 };
            let (mut below, mut above) = ([0.0; WIDTH], [0.0; WIDTH]);
            for lane in 0..WIDTH {
                let (floor, ceiling) = (usable * battery.floor * capacity[lane], usable * battery.ceiling * capacity[lane]);
                let (lowest, highest) = (start[lane] + lowest_mwh, end[lane] + highest_mwh);
                cost[lane] += battery.hours * (curve.prices.day_ahead * trade[lane] + curve.cost_at_lowest(trade[lane]));
                missing[lane] = greater(missing[lane], greater(floor - highest, lowest - ceiling));
                (below[lane], above[lane]) = (greater(floor - lowest, 0.0), greater(highest - ceiling, 0.0));
                (start[lane], end[lane]) = (lesser(greater(lowest, floor), ceiling), lesser(greater(highest, floor), ceiling));
            }
            self.cut_below(below, &mut cost);
            self.cut_above(above);
        }
        from_fn(|lane| if missing[lane] > FEASIBLE_MWH { f64::INFINITY } else { cost[lane] })
    }

    #[inline(always)]
    fn insert(&mut self, slope: f64, lengths: Lanes) {
        if is_zero(&lengths) {
            return;
        }
        let entry = (slope, self.lengths.len());
        self.lengths.push(lengths);
        self.order.push(entry);
        let order = &mut self.order[self.first..];
        let mut place = order.len() - 1;
        while place > 0 && order[place - 1].0 > slope {
            order[place] = order[place - 1];
            place -= 1;
        }
        order[place] = entry;
    }

    #[inline(always)]
    fn cut_below(&mut self, mut excess: Lanes, cost: &mut Lanes) {
        let (mut next, mut sum) = (self.first, *cost);
        while next < self.order.len() && !is_zero(&excess) {
            let (slope, lengths) = (self.order[next].0, &mut self.lengths[self.order[next].1]);
            for lane in 0..WIDTH {
                let cut = lesser(lengths[lane], excess[lane]);
                sum[lane] += cut * slope;
                (lengths[lane], excess[lane]) = (lengths[lane] - cut, excess[lane] - cut);
            }
            next += 1;
        }
        *cost = sum;
        while self.first < next && is_zero(&self.lengths[self.order[self.first].1]) {
            self.first += 1;
        }
    }

    #[inline(always)]
    fn cut_above(&mut self, mut excess: Lanes) {
        let mut next = self.order.len();
        while next > self.first && !is_zero(&excess) {
            next -= 1;
            let lengths = &mut self.lengths[self.order[next].1];
            for lane in 0..WIDTH {
                let cut = lesser(lengths[lane], excess[lane]);
                (lengths[lane], excess[lane]) = (lengths[lane] - cut, excess[lane] - cut);
            }
        }
        while self.order.len() > next && is_zero(&self.lengths[self.order[self.order.len() - 1].1]) {
            self.order.pop();
        }
    }
}
