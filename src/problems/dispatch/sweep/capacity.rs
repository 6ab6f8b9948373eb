//! The best capacity for a day whose `h_t` are known.
//!
//! ```text
//! min over E_min ≤ E ≤ E_max of  C(E) = c_E·E + V_T(φ·E)
//! ```
//!
//! An owned storage has only one `E`. Otherwise the feasible ones are an interval. A small storage may be unable to
//! keep the grid within its limits, and a large one to gain or lose `φ·E` within the day.
//!
//! If every `h_t` is convex, `C` is convex and piecewise linear, and intersecting its tangents ends on the minimum.
//! Otherwise the convex envelopes of the `h_t` give a first guess and a bound, and branch and bound closes the gap.
//! It bounds `C` between two capacities `L ≤ E ≤ R` by two facts:
//!
//! ```text
//! C(E) ≥ c_E·E + V_T(φ·E) as it is for R     wider bounds never make the dispatch dearer
//! C(E) ≥ C(L) + (C(L) − C(0))·(E − L)/L      the mean gain per MWh never rises with the capacity
//! ```
//!
//! With `φ = 0` the first is `C(R) − c_E·(R − E)`, and otherwise a line through `C(R)` is laid below it.
//! The second holds because a path can be scaled down without any step changing direction, and each `h_t` is convex on
//! either side of zero. It needs the day to be feasible with no storage.

use super::battery::Battery;
use super::interval::Interval;
use super::recursion::Recursion;
use super::step_cost::StepCost;
use super::value::Reached;
use crate::solver::Budget;

/// Branch and bound ends once no capacity can be better by more than these together.
const RELATIVE_GAP: f64 = 2e-5;
const ABSOLUTE_GAP: f64 = 2e-3;
const MAX_BRANCHINGS: usize = 2000;
/// Tangents have met the cost once it lies above them by no more than this share.
const TANGENT_ROUNDING: f64 = 1e-12;
const MAX_TANGENTS: usize = 200;
/// Enough to halve a range down to its last digits.
const BISECTIONS: usize = 50;
/// Clear of the sweep's own tolerance, so that every evaluator agrees that a capacity is feasible.
const FEASIBILITY_MARGIN_MWH: f64 = 1e-6;
/// Between closer capacities, the slope of a chord is rounding.
const SAME_CAPACITY_MWH: f64 = 1e-9;

pub struct CapacitySearch<'a> {
    pub battery: &'a Battery,
    pub recursion: &'a mut Recursion,
    /// Once it is spent the search ends early, and its result means nothing.
    pub budget: &'a Budget,
}

pub struct BestCapacity {
    pub capacity_mwh: f64,
    /// No capacity has a lower `C`.
    pub bound: f64,
}

/// `E`, and `C` or a bound on it there.
#[derive(Clone, Copy)]
struct Sample {
    mwh: f64,
    cost: f64,
}

/// A line that lies below `C` where it is used.
#[derive(Clone, Copy)]
struct Line {
    through: Sample,
    slope: f64,
}

/// The capacities between two that were tried.
struct Branch {
    left: Sample,
    /// Through the right one, by the first fact.
    right: Line,
    bound: f64,
}

impl Sample {
    /// Of equals, this one.
    fn or_cheaper(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

impl Line {
    fn cost_at(self, mwh: f64) -> f64 {
        self.through.cost + self.slope * (mwh - self.through.mwh)
    }

    /// Where the higher of two lines is least between their points, and how high it is there.
    fn lowest_with(self, right: Self) -> Sample {
        let left = self.through;
        let crossing_mwh = left.mwh + (right.cost_at(left.mwh) - left.cost) / (self.slope - right.slope);
        let mwh = if self.slope >= 0.0 { left.mwh } else { crossing_mwh.max(left.mwh).min(right.through.mwh) };
        Sample { mwh, cost: self.cost_at(mwh).max(right.cost_at(mwh)) }
    }
}

impl CapacitySearch<'_> {
    /// None if the day is infeasible with any capacity.
    pub fn best(&mut self, steps: &[StepCost]) -> Option<BestCapacity> {
        let Interval { min, max } = self.battery.capacities_mwh;
        let is_owned = min > 0.0 && min == max;
        if is_owned {
            let only = self.sample(steps, min)?;
            return Some(BestCapacity { capacity_mwh: only.mwh, bound: only.cost });
        }
        if !steps.iter().any(StepCost::has_concave_kink) {
            let best = self.minimise_convex(steps)?;
            return Some(BestCapacity { capacity_mwh: best.mwh, bound: best.cost });
        }
        let envelopes: Vec<StepCost> = steps.iter().map(StepCost::convex_envelope).collect();
        let relaxed = self.minimise_convex(&envelopes)?;
        let guess = self.polish(steps, relaxed.mwh)?;
        let found = self.branch_and_bound(steps, guess, relaxed.cost)?;
        let best = if found.capacity_mwh == guess.mwh { guess } else { self.polish(steps, found.capacity_mwh)? };
        Some(BestCapacity { capacity_mwh: best.mwh, bound: found.bound.min(best.cost) })
    }

    /// `C(E)`
    fn sample(&mut self, steps: &[StepCost], mwh: f64) -> Option<Sample> {
        self.budget.check().ok()?;
        let intraday_cost = self.recursion.cost(self.battery, steps, mwh)?;
        Some(Sample { mwh, cost: intraday_cost + self.battery.capacity_price * mwh })
    }

    /// For convex steps.
    fn tangent(&mut self, steps: &[StepCost], mwh: f64) -> Option<Line> {
        self.budget.check().ok()?;
        let dual = self.recursion.dual(self.battery, steps, mwh, |_| None)?;
        let price = self.battery.capacity_price;
        Some(Line { through: Sample { mwh, cost: dual.cost + price * mwh }, slope: dual.capacity_slope + price })
    }

    /// All that is on offer, unless the steps together cannot move `φ·E`. Every other bound is eased by a larger `E`,
    /// so if any capacity is feasible, this one is.
    fn most_feasible_mwh(&mut self, steps: &[StepCost]) -> f64 {
        let Battery { final_gain, capacities_mwh, .. } = *self.battery;
        if final_gain == 0.0 || self.sample(steps, capacities_mwh.max).is_some() {
            return capacities_mwh.max;
        }
        let reach_mwh: f64 = steps.iter().map(|step| if final_gain > 0.0 { step.end() } else { step.start }).sum();
        let edge_mwh = capacities_mwh.nearest_to(reach_mwh / final_gain);
        let clear_mwh = capacities_mwh.nearest_to(edge_mwh - FEASIBILITY_MARGIN_MWH);
        if self.sample(steps, clear_mwh).is_some() { clear_mwh } else { edge_mwh }
    }

    /// The least on offer, unless the grid cannot be kept within its limits with that. `most_mwh` is feasible.
    fn least_feasible_mwh(&mut self, steps: &[StepCost], most_mwh: f64) -> f64 {
        let mut too_small_mwh = self.battery.capacities_mwh.min;
        if self.sample(steps, too_small_mwh).is_some() {
            return too_small_mwh;
        }
        let mut enough_mwh = most_mwh;
        for _ in 0..BISECTIONS {
            let middle_mwh = 0.5 * (too_small_mwh + enough_mwh);
            if self.sample(steps, middle_mwh).is_some() {
                enough_mwh = middle_mwh;
            } else {
                too_small_mwh = middle_mwh;
            }
        }
        (enough_mwh + FEASIBILITY_MARGIN_MWH).min(most_mwh)
    }

    /// Tries where a falling and a rising tangent cross, until the cost there is on them. Of ties, the least capacity.
    fn minimise_convex(&mut self, steps: &[StepCost]) -> Option<Sample> {
        let most_mwh = self.most_feasible_mwh(steps);
        let mut right = self.tangent(steps, most_mwh)?;
        if right.slope < 0.0 {
            return Some(right.through);
        }
        let least_mwh = self.least_feasible_mwh(steps, most_mwh);
        let mut left = self.tangent(steps, least_mwh)?;
        for _ in 0..MAX_TANGENTS {
            let lowest = left.lowest_with(right);
            let found = self.tangent(steps, lowest.mwh)?;
            if found.through.cost - lowest.cost <= TANGENT_ROUNDING * (1.0 + lowest.cost.abs()) {
                return Some(found.through);
            }
            if found.slope < 0.0 {
                left = found;
            } else {
                right = found;
            }
        }
        Some(right.through)
    }

    /// The best capacity if each step keeps the direction that it has at `mwh`.
    fn polish(&mut self, steps: &[StepCost], mwh: f64) -> Option<Sample> {
        let path = self.recursion.path(self.battery, steps, mwh)?;
        let mut held = steps.to_vec();
        path.hold_directions(&mut held);
        let polished_mwh = self.minimise_convex(&held).map_or(mwh, |best| best.mwh);
        self.sample(steps, polished_mwh)
    }

    /// Halves the branch with the lowest bound, until that is near enough to the best cost.
    fn branch_and_bound(&mut self, steps: &[StepCost], guess: Sample, relaxed_bound: f64) -> Option<BestCapacity> {
        let allowed_gap = ABSOLUTE_GAP + RELATIVE_GAP * guess.cost.abs();
        if guess.cost - relaxed_bound <= allowed_gap {
            return Some(BestCapacity { capacity_mwh: guess.mwh, bound: relaxed_bound });
        }
        let most_mwh = self.most_feasible_mwh(steps);
        let least_mwh = self.least_feasible_mwh(steps, most_mwh);
        let smallest = self.sample(steps, least_mwh)?;
        let largest = self.sample(steps, most_mwh)?;
        let cost_at_zero = (least_mwh == 0.0).then_some(smallest.cost);
        let branch = |left: Sample, right: Line| {
            let bound = bound_between(left, right, cost_at_zero).max(relaxed_bound);
            Branch { left, right, bound }
        };

        let mut open = vec![
            branch(smallest, self.line_from_right(steps, smallest, guess)?),
            branch(guess, self.line_from_right(steps, guess, largest)?),
        ];
        let mut best = guess.or_cheaper(smallest).or_cheaper(largest);
        let mut branchings = 0;
        loop {
            let lowest = (0..open.len()).min_by(|&one, &other| open[one].bound.total_cmp(&open[other].bound))?;
            let Branch { left, right, bound } = open.swap_remove(lowest);
            if best.cost - bound <= allowed_gap || branchings == MAX_BRANCHINGS {
                return Some(BestCapacity { capacity_mwh: best.mwh, bound });
            }
            let middle = self.sample(steps, 0.5 * (left.mwh + right.through.mwh))?;
            best = best.or_cheaper(middle);
            open.extend([branch(left, self.line_from_right(steps, left, middle)?), branch(middle, right)]);
            branchings += 1;
        }
    }

    /// By the first fact: the least steep line through `right` that lies below it as far as `left`.
    fn line_from_right(&mut self, steps: &[StepCost], left: Sample, right: Sample) -> Option<Line> {
        let Battery { final_gain, capacity_price, .. } = *self.battery;
        if final_gain == 0.0 {
            return Some(Line { through: right, slope: capacity_price });
        }
        let final_mwh = Interval::between(final_gain * left.mwh, final_gain * right.mwh);
        let function = self.recursion.final_function(steps, self.battery.energy_bounds(right.mwh), final_mwh)?;
        let chord_slope = |corner: Reached| {
            let mwh = corner.energy_mwh / final_gain;
            let is_apart = right.mwh - mwh > SAME_CAPACITY_MWH;
            is_apart.then(|| (right.cost - (corner.cost + capacity_price * mwh)) / (right.mwh - mwh))
        };
        Some(Line { through: right, slope: function.corners().filter_map(chord_slope).fold(0.0, f64::max) })
    }
}

/// The least that `C` can be between two samples, by the two facts above. `cost_at_zero` is `C(0)`, if that is finite.
fn bound_between(left: Sample, from_right: Line, cost_at_zero: Option<f64>) -> f64 {
    match cost_at_zero {
        Some(cost_at_zero) if left.mwh > 0.0 => {
            let from_left = Line { through: left, slope: (left.cost - cost_at_zero) / left.mwh };
            from_left.lowest_with(from_right).cost
        }
        _ => from_right.cost_at(left.mwh),
    }
}
