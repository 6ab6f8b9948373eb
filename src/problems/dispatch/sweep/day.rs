//! Sweeps a day of step costs: for its cost, for the storage's path, or for the value of stored energy.

use super::burning::BurningStep;
use super::step_cost::{Battery, StepCost};
use super::value::{Scratch, ValueFunction};

#[derive(Default)]
pub struct Sweeper {
    function: ValueFunction,
    scratch: Scratch,
}

/// The optimum of a convex day, seen from its prices.
pub struct Dual {
    pub cost: f64,
    /// Of the cost, per MWh of capacity; the price of capacity is not in either.
    pub capacity_slope: f64,
    /// By step: what one more MW of trade saves per hour.
    pub balance_prices: Vec<f64>,
}

impl Sweeper {
    fn clip(&mut self, battery: &Battery, capacity_mwh: f64, is_last: bool) -> Option<(f64, f64)> {
        // The day ends where it began.
        let usable_mwh = if is_last { 0.0 } else { capacity_mwh };
        self.function.clip(battery.floor * usable_mwh, battery.ceiling * usable_mwh)
    }

    /// None if the day is infeasible.
    fn sweep(
        &mut self,
        battery: &Battery,
        steps: &[StepCost],
        capacity_mwh: f64,
        mut after_step: impl FnMut(&ValueFunction),
    ) -> Option<f64> {
        self.function.reset();
        for (index, step) in steps.iter().enumerate() {
            self.function.advance(step, &mut self.scratch);
            self.clip(battery, capacity_mwh, index + 1 == steps.len())?;
            after_step(&self.function);
        }
        Some(self.function.value)
    }

    pub fn cost(&mut self, battery: &Battery, steps: &[StepCost], capacity_mwh: f64) -> Option<f64> {
        self.sweep(battery, steps, capacity_mwh, |_| {})
    }

    /// The cost, and each step's change of stored energy.
    pub fn path(&mut self, battery: &Battery, steps: &[StepCost], capacity_mwh: f64) -> Option<(f64, Vec<f64>)> {
        let mut before = vec![ValueFunction::default()];
        let cost = self.sweep(battery, steps, capacity_mwh, |function| before.push(function.clone()))?;
        let (mut moves, mut energy) = (vec![0.0; steps.len()], 0.0);
        for (index, step) in steps.iter().enumerate().rev() {
            moves[index] = before[index].best_move(step, energy);
            energy -= moves[index];
        }
        Some((cost, moves))
    }

    /// For convex steps. Traces one consistent path of energy values back from the last step; it jumps only where
    /// the storage is full or empty. The cost is that path's dual value, so it is a bound whatever the rounding.
    ///
    /// A step for which `burning` gives a steep price is still against power, and may use the storage both ways.
    pub fn dual(
        &mut self,
        battery: &Battery,
        steps: &[StepCost],
        capacity_mwh: f64,
        burning: impl Fn(usize) -> Option<f64>,
    ) -> Option<Dual> {
        let mut taken = Vec::with_capacity(steps.len());
        self.function.reset();
        for (index, step) in steps.iter().enumerate() {
            let burnt = burning(index)
                .map(|steep| BurningStep::advance(&mut self.function, step, battery, capacity_mwh, steep));
            if burnt.is_none() {
                self.function.advance(step, &mut self.scratch);
            }
            taken.push((burnt, self.clip(battery, capacity_mwh, index + 1 == steps.len())?));
        }
        let (mut constant, mut capacity_slope, mut later) = (0.0, 0.0, None);
        let mut balance_prices = vec![0.0; steps.len()];
        for (index, (burnt, (lowest, highest))) in taken.into_iter().enumerate().rev() {
            let value = later.unwrap_or(0.0f64).max(lowest).min(highest);
            let plane = burnt.map_or_else(|| steps[index].plane_at(value), |burnt| burnt.plane_at(value));
            let jump = later.map_or(0.0, |later| plane.after - later);
            capacity_slope += plane.per_capacity + jump * if jump > 0.0 { battery.floor } else { battery.ceiling };
            (constant, balance_prices[index]) = (constant + plane.constant, plane.balance_price);
            later = Some(-plane.before);
        }
        Some(Dual { cost: constant + capacity_slope * capacity_mwh, capacity_slope, balance_prices })
    }
}
