//! Bellman's recursion over the stored energy, forwards through the day.
//!
//! ```text
//! V_0(0) = 0,    V_t(e) = min over m of  V_{t−1}(e − m) + h_t(m)    for  floor·E ≤ e ≤ ceiling·E
//! ```
//!
//! The least intraday cost is `V_T(φ·E)`. This is right because what steps up to `t` have done matters to the later
//! ones only through `e_t`. The best path is read backwards from `e_T = φ·E`, by asking which `m` gave each minimum.

use super::battery::Battery;
use super::interval::Interval;
use super::step_cost::StepCost;
use super::value::{Buffers, Reached, ValueFunction};

/// Reused from day to day, so that it seldom allocates.
#[derive(Default)]
pub struct Recursion {
    /// `V_t`, after the step that was taken last.
    pub function: ValueFunction,
    pub buffers: Buffers,
}

pub struct StoragePath {
    /// `V_T(φ·E)`
    pub cost: f64,
    /// By step: `m_t`.
    pub stored_mwh: Vec<f64>,
}

impl StoragePath {
    /// Makes each `h_t` convex, by keeping the side of a concave kink that this path is on.
    pub fn hold_directions(&self, steps: &mut [StepCost]) {
        for (step, &stored_mwh) in steps.iter_mut().zip(&self.stored_mwh) {
            step.hold_direction(stored_mwh);
        }
    }
}

impl Recursion {
    /// `V_T(φ·E)`, or none if the day is infeasible.
    pub fn cost(&mut self, battery: &Battery, steps: &[StepCost], capacity_mwh: f64) -> Option<f64> {
        self.sweep(steps, battery.energy_bounds(capacity_mwh), battery.final_bounds(capacity_mwh), |_| {})?;
        Some(self.function.cheapest().cost)
    }

    /// `V_T` over these final energies, or none if the day can end at none of them.
    pub fn final_function(
        &mut self,
        steps: &[StepCost],
        bounds_mwh: Interval,
        final_mwh: Interval,
    ) -> Option<&ValueFunction> {
        self.sweep(steps, bounds_mwh, final_mwh, |_| {})?;
        Some(&self.function)
    }

    pub fn path(&mut self, battery: &Battery, steps: &[StepCost], capacity_mwh: f64) -> Option<StoragePath> {
        let mut functions = vec![ValueFunction::default()];
        let keep = |function: &ValueFunction| functions.push(function.clone());
        self.sweep(steps, battery.energy_bounds(capacity_mwh), battery.final_bounds(capacity_mwh), keep)?;
        let Reached { mut energy_mwh, cost } = self.function.cheapest();
        let mut stored_mwh = vec![0.0; steps.len()];
        for (index, step) in steps.iter().enumerate().rev() {
            stored_mwh[index] = functions[index].best_move(step, energy_mwh);
            energy_mwh -= stored_mwh[index];
        }
        Some(StoragePath { cost, stored_mwh })
    }

    fn sweep(
        &mut self,
        steps: &[StepCost],
        bounds_mwh: Interval,
        final_mwh: Interval,
        mut after_step: impl FnMut(&ValueFunction),
    ) -> Option<()> {
        self.function.reset();
        for (index, step) in steps.iter().enumerate() {
            self.function.advance(step, &mut self.buffers);
            self.function.clip(if index + 1 == steps.len() { final_mwh } else { bounds_mwh })?;
            after_step(&self.function);
        }
        Some(())
    }
}
