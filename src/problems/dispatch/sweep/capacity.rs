//! The best capacity for a day whose step costs are known.

use super::day::Sweeper;
use super::step_cost::{Battery, StepCost};
use crate::solver::Budget;

/// Where the day is not convex, the search ends once no capacity can be better by more than this.
const RELATIVE_GAP: f64 = 2e-5;
const ABSOLUTE_GAP: f64 = 2e-3;
const MAX_SWEEPS: usize = 2000;

/// A capacity and the whole cost there.
#[derive(Clone, Copy)]
struct Tried {
    mwh: f64,
    cost: f64,
}

/// A line below the cost.
#[derive(Clone, Copy)]
struct Tangent {
    at: Tried,
    slope: f64,
}

impl Tangent {
    fn cost_at(self, mwh: f64) -> f64 {
        self.at.cost + self.slope * (mwh - self.at.mwh)
    }

    /// Where the higher of two lines is least between their points, and how high it is there.
    fn valley(self, right: Self) -> Tried {
        let crossing = self.at.mwh + (right.cost_at(self.at.mwh) - self.at.cost) / (self.slope - right.slope);
        let mwh = if self.slope >= 0.0 { self.at.mwh } else { crossing.max(self.at.mwh).min(right.at.mwh) };
        Tried { mwh, cost: self.cost_at(mwh).max(right.cost_at(mwh)) }
    }
}

pub struct Search<'a> {
    pub battery: &'a Battery,
    pub sweeper: &'a mut Sweeper,
    /// Once it is spent the search ends early, and its result means nothing.
    pub budget: &'a Budget,
}

impl Search<'_> {
    /// The capacity and a bound on the whole cost, or none if the day is infeasible with any.
    pub fn best(&mut self, steps: &[StepCost]) -> Option<(f64, f64)> {
        if !steps.iter().any(StepCost::is_kinked) {
            return self.convex(steps).map(|best| (best.mwh, best.cost));
        }
        let relaxed = self.convex(&steps.iter().map(StepCost::convex_envelope).collect::<Vec<_>>())?;
        let start = self.polish(steps, relaxed.mwh)?;
        let (best, bound) = self.global(steps, start, relaxed.cost)?;
        let best = if best.mwh == start.mwh { best } else { self.polish(steps, best.mwh)? };
        Some((best.mwh, bound.min(best.cost)))
    }

    fn exact(&mut self, steps: &[StepCost], mwh: f64) -> Option<Tried> {
        self.budget.check().ok()?;
        Some(Tried { mwh, cost: self.sweeper.cost(self.battery, steps, mwh)? + self.battery.capacity_price * mwh })
    }

    fn tangent(&mut self, steps: &[StepCost], mwh: f64) -> Option<Tangent> {
        self.budget.check().ok()?;
        let (dual, price) = (self.sweeper.dual(self.battery, steps, mwh, |_| None)?, self.battery.capacity_price);
        Some(Tangent { at: Tried { mwh, cost: dual.cost + price * mwh }, slope: dual.capacity_slope + price })
    }

    /// Zero, unless the grid cannot be kept within its limits without the storage.
    fn least_feasible(&mut self, steps: &[StepCost]) -> f64 {
        if self.exact(steps, 0.0).is_some() {
            return 0.0;
        }
        let (mut short, mut enough) = (0.0, self.battery.max_capacity_mwh);
        for _ in 0..50 {
            let middle = 0.5 * (short + enough);
            *if self.exact(steps, middle).is_some() { &mut enough } else { &mut short } = middle;
        }
        // Clear of the sweep's own tolerance, so that every evaluator agrees that it is feasible.
        (enough + 1e-6).min(self.battery.max_capacity_mwh)
    }

    /// Intersects tangents, which ends exactly on a piecewise-linear cost. Of ties, the smallest capacity.
    fn convex(&mut self, steps: &[StepCost]) -> Option<Tried> {
        let mut right = self.tangent(steps, self.battery.max_capacity_mwh)?;
        if right.slope < 0.0 {
            return Some(right.at);
        }
        let least = self.least_feasible(steps);
        let mut left = self.tangent(steps, least)?;
        for _ in 0..200 {
            let valley = left.valley(right);
            let found = self.tangent(steps, valley.mwh)?;
            if found.at.cost - valley.cost <= 1e-12 * (1.0 + valley.cost.abs()) {
                return Some(found.at);
            }
            *if found.slope < 0.0 { &mut left } else { &mut right } = found;
        }
        Some(right.at)
    }

    /// The best capacity if each step keeps the direction that it has at `mwh`.
    fn polish(&mut self, steps: &[StepCost], mwh: f64) -> Option<Tried> {
        let (_, moves) = self.sweeper.path(self.battery, steps, mwh)?;
        let mut held = steps.to_vec();
        held.iter_mut().zip(moves).for_each(|(step, stored_mwh)| step.hold_direction(stored_mwh));
        let polished = self.convex(&held).map_or(mwh, |best| best.mwh);
        self.exact(steps, polished)
    }

    /// Branch and bound over intervals of capacity, on two facts. More capacity never makes the day dearer. And a
    /// path can be scaled down, so the day's gain per MWh of capacity never rises with the capacity.
    fn global(&mut self, steps: &[StepCost], mut best: Tried, relaxed_bound: f64) -> Option<(Tried, f64)> {
        let allowed = ABSOLUTE_GAP + RELATIVE_GAP * best.cost.abs();
        if best.cost - relaxed_bound <= allowed {
            return Some((best, relaxed_bound));
        }
        let least = self.least_feasible(steps);
        let (smallest, largest) = (self.exact(steps, least)?, self.exact(steps, self.battery.max_capacity_mwh)?);
        let price = self.battery.capacity_price;
        let interval = |left: Tried, right: Tried| {
            let from_right = Tangent { at: right, slope: price };
            let mut bound = from_right.cost_at(left.mwh);
            if least == 0.0 && left.mwh > 0.0 {
                bound = Tangent { at: left, slope: (left.cost - smallest.cost) / left.mwh }.valley(from_right).cost;
            }
            (bound.max(relaxed_bound), left, right)
        };
        let mut open = vec![interval(smallest, best), interval(best, largest)];
        best = [smallest, largest].into_iter().fold(best, |best, end| if end.cost < best.cost { end } else { best });
        for sweeps in 0.. {
            let lowest = (0..open.len()).min_by(|&a, &b| open[a].0.total_cmp(&open[b].0))?;
            let (bound, left, right) = open.swap_remove(lowest);
            if best.cost - bound <= allowed || sweeps == MAX_SWEEPS {
                return Some((best, bound));
            }
            let middle = self.exact(steps, 0.5 * (left.mwh + right.mwh))?;
            best = if middle.cost < best.cost { middle } else { best };
            open.extend([interval(left, middle), interval(middle, right)]);
        }
        None
    }
}
