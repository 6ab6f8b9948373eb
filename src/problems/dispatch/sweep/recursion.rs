//! Bellman's recursion over the stored energy, forwards through the day.
//!
//! ```text
//! V_0(0) = 0,    V_t(e) = min over m of  V_{t−1}(e − m) + h_t(m)    for  floor·E ≤ e ≤ ceiling·E
//! ```
//!
//! The least intraday cost is `V_T(0)`. This is right because what steps up to `t` have done matters to the later ones
//! only through `e_t`. The best path is read backwards from `e_T = 0`, by asking which `m` gave each minimum.

use super::battery::Battery;
use super::step_cost::StepCost;
use super::value::{Buffers, ValueFunction};

/// Reused from day to day, so that it seldom allocates.
#[derive(Default)]
pub struct Recursion {
    /// `V_t`, after the step that was taken last.
    pub function: ValueFunction,
    pub buffers: Buffers,
}

pub struct StoragePath {
    /// `V_T(0)`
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
    /// `V_T(0)`, or none if the day is infeasible.
    pub fn cost(&mut self, battery: &Battery, steps: &[StepCost], capacity_mwh: f64) -> Option<f64> {
        self.sweep(battery, steps, capacity_mwh, |_| {})
    }

    pub fn path(&mut self, battery: &Battery, steps: &[StepCost], capacity_mwh: f64) -> Option<StoragePath> {
        let mut functions = vec![ValueFunction::default()];
        let cost = self.sweep(battery, steps, capacity_mwh, |function| functions.push(function.clone()))?;
        let mut stored_mwh = vec![0.0; steps.len()];
        let mut energy_mwh = 0.0;
        for (index, step) in steps.iter().enumerate().rev() {
            stored_mwh[index] = functions[index].best_move(step, energy_mwh);
            energy_mwh -= stored_mwh[index];
        }
        Some(StoragePath { cost, stored_mwh })
    }

    fn sweep(
        &mut self,
        battery: &Battery,
        steps: &[StepCost],
        capacity_mwh: f64,
        mut after_step: impl FnMut(&ValueFunction),
    ) -> Option<f64> {
        self.function.reset();
        for (index, step) in steps.iter().enumerate() {
            self.function.advance(step, &mut self.buffers);
            self.function.clip(battery.energy_bounds_after(index, steps.len(), capacity_mwh))?;
            after_step(&self.function);
        }
        Some(self.function.cost_at_start)
    }
}
