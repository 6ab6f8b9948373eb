//! The dual of a convex day: a bound on its cost, from a marginal cost `λ_t` of stored energy in each step.
//!
//! Whatever `λ_t` is, the tangent with that slope lies below the step's cost: `h_t(m) ≥ k_t + λ_t·m`. Add those up over
//! the day, and put each `e_t` at whichever of its bounds makes the sum least:
//!
//! ```text
//! V_T(φ·E) ≥ Σ k_t + λ_T·φ·E + Σ (λ_t − λ_{t+1})·e_t
//!          ≥ Σ k_t + λ_T·φ·E + E · Σ min((λ_t − λ_{t+1})·floor, (λ_t − λ_{t+1})·ceiling)
//! ```
//!
//! So the bound holds whatever the rounding, and the factor of `E` is its slope in the capacity. It is tight if `λ`
//! jumps only where the storage is full or empty. Such a path is traced back from the last step: `λ_t` is `λ_{t+1}`,
//! brought between the slopes that were clipped off `V_t`. Slopes chosen step by step would not give a valid cut.
//!
//! A step that may dissipate gives a [`Plane`] of a more general form in place of a tangent, and the sum is the same.

use super::battery::Battery;
use super::dissipation::{DissipatingStep, Dissipation};
use super::interval::Interval;
use super::recursion::Recursion;
use super::step_cost::{Plane, StepCost};

pub struct Dual {
    /// The bound on `V_T(φ·E)`.
    pub cost: f64,
    /// Of that cost, per MWh of capacity.
    pub capacity_slope: f64,
    /// By step: `y_t`, what one more MW of trade saves per hour.
    pub balance_prices: Vec<f64>,
}

/// What the forward pass keeps of a step for the backward one.
struct TakenStep {
    dissipating: Option<DissipatingStep>,
    /// Between these, `λ` passes the storage's bounds unchanged.
    free_slopes: Interval,
}

impl TakenStep {
    fn plane_at(&self, cost: &StepCost, energy_price: f64) -> Plane {
        match &self.dissipating {
            Some(dissipating) => dissipating.plane_at(energy_price),
            None => cost.tangent(energy_price),
        }
    }
}

impl Recursion {
    /// None if the day is infeasible. Each step is a convex `h_t`, but for those that may dissipate: they are still
    /// `g_t`, and `dissipation_in` gives their terms.
    pub fn dual(
        &mut self,
        battery: &Battery,
        steps: &[StepCost],
        capacity_mwh: f64,
        dissipation_in: impl Fn(usize) -> Option<Dissipation>,
    ) -> Option<Dual> {
        let mut taken = Vec::with_capacity(steps.len());
        self.function.reset();
        for (index, step) in steps.iter().enumerate() {
            let dissipating = match dissipation_in(index) {
                Some(terms) => Some(DissipatingStep::take(&mut self.function, step, battery, capacity_mwh, terms)),
                None => {
                    self.function.advance(step, &mut self.buffers);
                    None
                }
            };
            let free_slopes = self.function.clip(battery.energy_bounds_after(index, steps.len(), capacity_mwh))?;
            taken.push(TakenStep { dissipating, free_slopes });
        }
        Some(trace_back(&taken, steps, battery, capacity_mwh))
    }
}

fn trace_back(taken: &[TakenStep], steps: &[StepCost], battery: &Battery, capacity_mwh: f64) -> Dual {
    let mut constant = 0.0;
    // Through the bounds on the way, and apart from where the day ends.
    let mut capacity_slope = 0.0;
    // `λ_T`
    let mut final_price = 0.0;
    let mut balance_prices = vec![0.0; steps.len()];
    // `λ_{t+1}`. The last step has none, and no jump, since `e_T` is given.
    let mut later_price: Option<f64> = None;
    for (index, step) in taken.iter().enumerate().rev() {
        let energy_price = step.free_slopes.nearest_to(later_price.unwrap_or(0.0));
        let plane = step.plane_at(&steps[index], energy_price);
        let jump = later_price.map_or(0.0, |later_price| plane.per_energy_after - later_price);
        let cheapest_bound = if jump > 0.0 { battery.floor } else { battery.ceiling };
        capacity_slope += plane.per_capacity + jump * cheapest_bound;
        constant += plane.constant;
        if later_price.is_none() {
            final_price = plane.per_energy_after;
        }
        balance_prices[index] = plane.balance_price;
        later_price = Some(-plane.per_energy_before);
    }
    let final_mwh = battery.final_bounds(capacity_mwh);
    let final_cost = final_price * if final_price > 0.0 { final_mwh.min } else { final_mwh.max };
    Dual {
        cost: constant + capacity_slope * battery.with_slack_mwh(capacity_mwh) + final_cost,
        capacity_slope: capacity_slope + final_price * battery.final_gain,
        balance_prices,
    }
}
