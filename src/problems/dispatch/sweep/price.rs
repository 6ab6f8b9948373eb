//! A column of F: the cost of many decisions in one scenario.
//!
//! ```text
//! F = Σ Δ·π_t·P_t + c_E·E + V_T(φ·E)
//! ```
//!
//! Before the first step in which dissipation may pay, and after the last, every `h_t` is convex, and decisions share
//! a pass in vector lanes. Each of those two ends of the day then acts as a single step, whose cost is its value
//! function. Only the middle of the day is swept for each decision alone, and on most days it is empty. Steps
//! that have a ladder count to the middle too.

use std::ops::Range;

use super::Sweep;
use super::lanes::LaneRecursion;
use super::step_cost::StepCost;
use crate::domain::error::Result;
use crate::solver::Budget;

/// How many decisions share a pass.
const LANES: usize = 8;

impl Sweep<'_> {
    /// Infinite for a decision that has no dispatch.
    pub fn price(mut self, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        self = self.within(budget);
        let mut intraday_costs = vec![None; decisions.len()];

        let covered_rows = self.covered_rows(decisions);
        let (batches, rest) = covered_rows.as_chunks::<LANES>();
        let (singles, _) = rest.as_chunks::<1>();
        self.price_in_lanes(decisions, batches, &mut intraday_costs)?;
        self.price_in_lanes(decisions, singles, &mut intraday_costs)?;

        // The curves do not cover these, or the lanes found them infeasible and they may only lie on the edge.
        for (cost, decision) in intraday_costs.iter_mut().zip(decisions).filter(|(cost, _)| cost.is_none()) {
            *cost = self.price_alone(decision)?;
        }

        let whole_cost = |(intraday_cost, decision): (Option<f64>, &&[f64])| {
            intraday_cost.map_or(f64::INFINITY, |cost| cost + self.day_ahead_cost(decision))
        };
        Ok(intraday_costs.into_iter().zip(decisions).map(whole_cost).collect())
    }

    /// The decisions whose every trade the curves cover, by rising capacity. Similar capacities keep similar slopes,
    /// which keeps the lanes' shared list short.
    fn covered_rows(&self, decisions: &[&[f64]]) -> Vec<usize> {
        let is_covered = |&row: &usize| {
            self.curves.steps.iter().zip(decisions[row]).all(|(curve, &trade_mw)| curve.covers(trade_mw))
        };
        let capacity_mwh = |row: usize| self.capacity_mwh(decisions[row]);
        let mut rows: Vec<usize> = (0..decisions.len()).filter(is_covered).collect();
        rows.sort_by(|&one, &other| capacity_mwh(one).total_cmp(&capacity_mwh(other)));
        rows
    }

    /// From the first step that the lanes cannot take to the last. Empty, at the day's end, if there is none.
    fn middle_steps(&self) -> Range<usize> {
        let is_apart = |&step: &usize| self.curves.may_dissipate[step] || self.curves.steps[step].has_ladder();
        let count = self.steps.len();
        let first = (0..count).find(is_apart).unwrap_or(count);
        let end = (first..count).rfind(is_apart).map_or(count, |last| last + 1);
        first..end
    }

    /// Sets `V_T(φ·E)` for each row of the batches that is feasible without slack.
    fn price_in_lanes<const WIDTH: usize>(
        &mut self,
        decisions: &[&[f64]],
        batches: &[[usize; WIDTH]],
        intraday_costs: &mut [Option<f64>],
    ) -> Result<()> {
        let curves = self.curves;
        let middle = self.middle_steps();
        let mut early = LaneRecursion::new();
        let mut late = LaneRecursion::new();
        // The early steps as one, each step of the middle, and the late steps as one.
        let mut short_day = vec![StepCost::default(); middle.len() + 2];
        for rows in batches {
            self.budget.check()?;
            let batch = rows.map(|row| decisions[row]);
            early.sweep(curves, &self.battery, batch, 0..middle.start);
            late.sweep(curves, &self.battery, batch, middle.end..self.steps.len());
            for (lane, &row) in rows.iter().enumerate() {
                for (step, cost) in middle.clone().zip(&mut short_day[1..]) {
                    curves.cost(step, batch[lane][step], cost);
                    cost.convert_to_energy(&self.battery);
                }
                if early.extract(lane, &mut short_day[0]) && late.extract(lane, &mut short_day[middle.len() + 1]) {
                    let capacity_mwh = self.capacity_mwh(batch[lane]);
                    intraday_costs[row] = self.recursion.cost(&self.battery, &short_day, capacity_mwh);
                }
            }
        }
        Ok(())
    }

    /// `V_T(φ·E)` for any decision, with slack if it needs some.
    fn price_alone(&mut self, decision: &[f64]) -> Result<Option<f64>> {
        self.budget.check()?;
        if !self.load_exact(decision)? {
            return Ok(None);
        }
        let capacity_mwh = self.capacity_mwh(decision);
        Ok(self.recursion.cost(&self.battery, &self.steps, capacity_mwh))
    }
}
