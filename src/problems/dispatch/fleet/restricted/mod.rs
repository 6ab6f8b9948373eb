//! One scenario's programme, restricted to the levers and limits that have been found to matter.
//!
//! A step has a lever for every load and plant, and a limit for every bus and line, but few of them matter. So rows and
//! columns are generated. Give each missing lever `x = 0` and each missing limit `y = 0`. A solution is then optimal in
//! the whole programme if
//!
//! ```text
//! every missing limit is kept,    and    cost + Σi f·y ≥ 0  for every missing lever.
//! ```
//!
//! Otherwise [`omissions`] finds what fails, which is added before the programme is solved again.

mod free_levers;
mod omissions;

pub use self::omissions::Omissions;
use super::programme::{FIRST_LEVER, Objective, Programme, Row, Selection, StepRows};
use super::tolerances::{FEASIBLE_MW, NOISE_MW};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::Step;

#[derive(Clone)]
pub struct Restricted<'a> {
    pub dispatch: &'a Dispatch,
    pub steps: &'a [Step],
    pub objective: Objective,
    /// By step.
    pub selections: Vec<Selection>,
    /// By step: the balance, then the selected limits.
    rows: Vec<Vec<Row>>,
    /// By step and lever, selected or not.
    lever_costs: Vec<Vec<f64>>,
    pub programme: Programme,
}

/// What is done in one step.
pub struct Actions<'a> {
    pub step: usize,
    /// `x`, by column.
    pub columns_mw: &'a [f64],
    /// `p`, by storage.
    pub drawn_mw: &'a [f64],
}

/// How far one lever is used. `lever` counts among all of its step's, selected or not.
pub struct LeverUse {
    pub step: usize,
    pub lever: usize,
    pub amount_mw: f64,
}

impl<'a> Restricted<'a> {
    pub fn new(dispatch: &'a Dispatch, steps: &'a [Step], selections: Vec<Selection>, objective: Objective) -> Self {
        let rows_of = |(step, selection): (&Step, &Selection)| {
            let limits = selection.limits.iter().map(|&side| Row::limit(dispatch, step, side));
            std::iter::once(Row::balance(dispatch, step)).chain(limits).collect()
        };
        let rows: Vec<Vec<Row>> = steps.iter().zip(&selections).map(rows_of).collect();
        let step_rows =
            |step: usize| StepRows::new(dispatch, &steps[step], &rows[step], &selections[step].levers, objective);
        let programme = Programme::new(dispatch, (0..steps.len()).map(step_rows).collect(), objective);
        let costs_of = |step: &Step| step.levers.iter().map(|lever| objective.cost(lever.penalty)).collect();
        let lever_costs = steps.iter().map(costs_of).collect();
        Self { dispatch, steps, objective, selections, rows, lever_costs, programme }
    }

    /// New rows and columns come last in their step, which a warm start relies on. Says whether anything was new.
    pub fn include(&mut self, omissions: &Omissions) -> bool {
        let mut changed_steps = Vec::new();
        for missing in &omissions.levers {
            let selected = &mut self.selections[missing.step].levers;
            if !selected.contains(&missing.lever) {
                selected.push(missing.lever);
                changed_steps.push(missing.step);
            }
        }
        for missing in &omissions.limits {
            let selected = &mut self.selections[missing.step].limits;
            if !selected.contains(&missing.side) {
                selected.push(missing.side);
                self.rows[missing.step].push(Row::limit(self.dispatch, &self.steps[missing.step], missing.side));
                changed_steps.push(missing.step);
            }
        }
        changed_steps.sort_unstable();
        changed_steps.dedup();
        for &step in &changed_steps {
            let levers = &self.selections[step].levers;
            self.programme.steps[step] =
                StepRows::new(self.dispatch, &self.steps[step], &self.rows[step], levers, self.objective);
        }
        !changed_steps.is_empty()
    }

    /// One for each selected lever of the step, rid of the interior point's noise.
    pub fn lever_uses(&self, actions: &Actions<'_>) -> impl Iterator<Item = LeverUse> {
        let step = actions.step;
        // What is dropped from a hundred levers must not add up to breaking a limit.
        let noise_mw = NOISE_MW.min(0.5 * FEASIBLE_MW / self.selections[step].levers.len() as f64);
        let lever_use = move |(&lever, &amount_mw): (&usize, &f64)| {
            let amount_mw =
                if amount_mw > noise_mw { amount_mw.min(self.steps[step].levers[lever].max_mw) } else { 0.0 };
            LeverUse { step, lever, amount_mw }
        };
        self.selections[step].levers.iter().zip(&actions.columns_mw[FIRST_LEVER..]).map(lever_use)
    }

    /// What is taken from the upstream grid.
    pub fn exchange_mw(&self, actions: &Actions<'_>) -> f64 {
        let step = &self.steps[actions.step];
        let by_levers_mw: f64 = self.lever_uses(actions).map(|used| step.levers[used.lever].mw * used.amount_mw).sum();
        step.net_demand_mw + by_levers_mw + actions.drawn_mw.iter().sum::<f64>()
    }
}
