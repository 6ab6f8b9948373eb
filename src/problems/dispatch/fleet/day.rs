//! One scenario's programme, and how it grows.
//!
//! A step has a lever for every load and plant, and a limit for every bus and line, but few of them matter. So the
//! programme starts with few. A solution that breaks a missing limit, or whose prices make a missing lever worth
//! pulling, has it added and is solved again. A solution that does neither is optimal with all of them.

use super::interior::{Solution, SolvedStep};
use super::programme::{FIRST_LEVER, Limited, Objective, Programme, Row, Selection, Side, StepRows};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::feeder::Added;
use crate::problems::dispatch::step::Step;
use crate::solver::with_wide_vectors;

/// An interior point leaves this much of what should be nothing.
pub const NOISE_MW: f64 = 1e-7;
/// How many limits a step may gain at once.
const MOST_NEW_LIMITS: usize = 4;
/// A step gains this many of the levers that would pay, or as many as would mend an overrun this many times over.
const LEAST_NEW_LEVERS: usize = 3;
const SPARE_RELIEF: f64 = 1.3;
/// How many steps are held against the grid's limits at once.
const SCREENED: usize = 8;

#[derive(Clone)]
pub struct Day<'a> {
    pub dispatch: &'a Dispatch,
    pub steps: &'a [Step],
    pub objective: Objective,
    pub selections: Vec<Selection>,
    /// By step: the balance, then the selected limits.
    rows: Vec<Vec<Row>>,
    /// By step and lever, selected or not.
    lever_costs: Vec<Vec<f64>>,
    pub programme: Programme,
}

/// What a solution shows to be missing, by step.
#[derive(Default)]
pub struct Omissions {
    levers: Vec<Omitted<usize>>,
    limits: Vec<Omitted<Side>>,
    /// The most that the missing levers could save at the solution's prices. It comes off the bound.
    pub saving: f64,
}

/// What is done in one step.
pub struct Actions<'a> {
    pub step: usize,
    pub columns_mw: &'a [f64],
    /// By storage.
    pub drawn_mw: &'a [f64],
}

pub struct Pull {
    pub step: usize,
    pub lever: usize,
    pub amount_mw: f64,
}

struct Omitted<T> {
    step: usize,
    what: T,
}

/// A lever that is not selected, at a solution's prices.
struct Candidate {
    lever: usize,
    reduced_cost: f64,
}

impl Omissions {
    /// Whether a limit is broken, or the levers could save more than `tolerance`.
    pub fn matter(&self, tolerance: f64) -> bool {
        !self.limits.is_empty() || self.saving > tolerance
    }
}

impl<'a> Day<'a> {
    pub fn new(dispatch: &'a Dispatch, steps: &'a [Step], selections: Vec<Selection>, objective: Objective) -> Self {
        let rows_of = |(step, selection): (&Step, &Selection)| {
            let limits = selection.limits.iter().map(|&side| Row::limit(dispatch, step, side));
            std::iter::once(Row::balance(dispatch, step)).chain(limits).collect()
        };
        let rows: Vec<Vec<Row>> = steps.iter().zip(&selections).map(rows_of).collect();
        let step_rows =
            |step: usize| StepRows::new(dispatch, &steps[step], &rows[step], &selections[step].levers, objective);
        let programme = Programme::new(dispatch, (0..steps.len()).map(step_rows).collect());
        let costs_of = |step: &Step| step.levers.iter().map(|lever| objective.cost(lever.penalty)).collect();
        let lever_costs = steps.iter().map(costs_of).collect();
        Self { dispatch, steps, objective, selections, rows, lever_costs, programme }
    }

    fn step_rows(&self, step: usize) -> StepRows {
        StepRows::new(self.dispatch, &self.steps[step], &self.rows[step], &self.selections[step].levers, self.objective)
    }

    /// Says whether anything was new.
    pub fn include(&mut self, omissions: &Omissions) -> bool {
        let mut changed = Vec::new();
        for &Omitted { step, what } in &omissions.levers {
            if !self.selections[step].levers.contains(&what) {
                self.selections[step].levers.push(what);
                changed.push(step);
            }
        }
        for &Omitted { step, what } in &omissions.limits {
            if !self.selections[step].limits.contains(&what) {
                self.selections[step].limits.push(what);
                self.rows[step].push(Row::limit(self.dispatch, &self.steps[step], what));
                changed.push(step);
            }
        }
        changed.sort_unstable();
        changed.dedup();
        for &step in &changed {
            self.programme.steps[step] = self.step_rows(step);
        }
        !changed.is_empty()
    }

    /// `drawn_mw` is by step and storage.
    pub fn omissions(&self, solution: &Solution, trades_mw: &[f64], drawn_mw: &[f64]) -> Omissions {
        let count = self.programme.units.len();
        let mut omissions = Omissions::default();
        let mut reduced_costs = Vec::new();
        let mut done = Vec::with_capacity(self.steps.len());
        for (step, solved) in solution.steps(&self.programme).enumerate() {
            if self.price_levers(step, &solved, &mut reduced_costs) {
                self.find_paying_levers(step, &solved, &reduced_costs, &mut omissions);
            }
            let actions = Actions { step, columns_mw: solved.columns_mw, drawn_mw: &drawn_mw[step * count..][..count] };
            self.find_broken_market_limits(&actions, trades_mw[step], &mut omissions);
            done.push(actions);
        }
        done.retain(|actions| {
            !self.steps[actions.step].is_clear() || self.pulls(actions).any(|pull| pull.amount_mw > 0.0)
        });
        let mut added = vec![Added::default(); self.dispatch.model.system.grid.buses().len()];
        for batch in done.chunks(SCREENED) {
            let broken = batch.iter().zip(self.screen(batch, &mut added)).filter(|(_, holds)| !holds);
            broken.for_each(|(actions, _)| self.find_broken_grid_limits(actions, &mut omissions));
        }
        omissions
    }

    /// One for each selected lever of the step.
    pub fn pulls(&self, actions: &Actions<'_>) -> impl Iterator<Item = Pull> {
        let step = actions.step;
        let pull = move |(&lever, &amount_mw): (&usize, &f64)| {
            let amount_mw =
                if amount_mw > NOISE_MW { amount_mw.min(self.steps[step].levers[lever].max_mw) } else { 0.0 };
            Pull { step, lever, amount_mw }
        };
        self.selections[step].levers.iter().zip(&actions.columns_mw[FIRST_LEVER..]).map(pull)
    }

    pub fn exchange_mw(&self, actions: &Actions<'_>) -> f64 {
        let step = &self.steps[actions.step];
        let by_levers_mw: f64 = self.pulls(actions).map(|pull| step.levers[pull.lever].mw * pull.amount_mw).sum();
        step.net_demand_mw + by_levers_mw + actions.drawn_mw.iter().sum::<f64>()
    }

    /// Gives the levers that are not selected their reduced costs, and the others none. Says whether any would pay.
    fn price_levers(&self, step: usize, solved: &SolvedStep<'_>, reduced_costs: &mut Vec<f64>) -> bool {
        reduced_costs.clone_from(&self.lever_costs[step]);
        with_wide_vectors(
            #[inline(always)]
            || {
                for (row, &price) in self.rows[step].iter().zip(solved.row_prices) {
                    reduced_costs.iter_mut().zip(&row.per_lever).for_each(|(sum, factor)| *sum += price * factor);
                }
                self.selections[step].levers.iter().for_each(|&lever| reduced_costs[lever] = 0.0);
                reduced_costs.iter().fold(false, |pays, &cost| pays | (cost < 0.0))
            },
        )
    }

    fn find_paying_levers(
        &self,
        step: usize,
        solved: &SolvedStep<'_>,
        reduced_costs: &[f64],
        omissions: &mut Omissions,
    ) {
        let levers = &self.steps[step].levers;
        let mut candidates = Vec::new();
        for (lever, &reduced_cost) in reduced_costs.iter().enumerate() {
            if reduced_cost < 0.0 {
                omissions.saving -= self.programme.hours * levers[lever].max_mw * reduced_cost;
                candidates.push(Candidate { lever, reduced_cost });
            }
        }
        // Under the steep price of an overrun nearly every lever pays, but only the best few will be needed.
        candidates.sort_by(|a, b| a.reduced_cost.total_cmp(&b.reduced_cost));
        let mut unmended_mw: Vec<f64> = solved.overruns_mw.iter().map(|mw| SPARE_RELIEF * mw).collect();
        let least_count = LEAST_NEW_LEVERS.max(self.selections[step].levers.len() / 2);
        for (taken, Candidate { lever, .. }) in candidates.into_iter().enumerate() {
            let pays_by_itself = self.lever_costs[step][lever] + solved.row_prices[0] * levers[lever].mw < 0.0;
            let mends = |(row, &left_mw): (&Row, &f64)| left_mw > 1e-4 && row.per_lever[lever] < 0.0;
            if taken < least_count || pays_by_itself || self.rows[step].iter().zip(&unmended_mw).any(mends) {
                omissions.levers.push(Omitted { step, what: lever });
                for (row, left_mw) in self.rows[step].iter().zip(&mut unmended_mw) {
                    *left_mw += row.per_lever[lever] * levers[lever].max_mw;
                }
            }
        }
    }

    fn add_limits(&self, step: usize, broken: impl Iterator<Item = Side>, omissions: &mut Omissions) {
        let new = broken.filter(|side| !self.selections[step].limits.contains(side)).take(MOST_NEW_LIMITS);
        omissions.limits.extend(new.map(|what| Omitted { step, what }));
    }

    fn find_broken_market_limits(&self, actions: &Actions<'_>, trade_mw: f64, omissions: &mut Omissions) {
        let beyond = |limited: Limited, mw: f64| {
            (mw.abs() > self.dispatch.market().max_trade_mw + NOISE_MW).then_some(Side { limited, is_upper: mw > 0.0 })
        };
        let exchange_mw = self.exchange_mw(actions);
        // With foresight the trade follows the exchange, and there is no imbalance.
        let imbalance_mw = if self.objective == Objective::Foresight { 0.0 } else { exchange_mw - trade_mw };
        let broken = [beyond(Limited::Exchange, exchange_mw), beyond(Limited::Imbalance, imbalance_mw)];
        self.add_limits(actions.step, broken.into_iter().flatten(), omissions);
    }

    /// Whether the grid is within its limits, in each of a few steps.
    fn screen(&self, batch: &[Actions<'_>], added: &mut [Added<SCREENED>]) -> [bool; SCREENED] {
        added.fill(Added::default());
        for (lane, actions) in batch.iter().enumerate() {
            for Pull { step, lever, amount_mw } in self.pulls(actions) {
                let lever = &self.steps[step].levers[lever];
                added[lever.bus].mw[lane] += lever.mw * amount_mw;
                added[lever.bus].mvar[lane] += lever.mvar * amount_mw;
            }
            for (&bus, drawn_mw) in self.dispatch.model.storage_buses.iter().zip(actions.drawn_mw) {
                added[bus].mw[lane] += drawn_mw;
            }
        }
        self.dispatch.feeder.holds(std::array::from_fn(|lane| &self.steps[batch[lane % batch.len()].step].flows), added)
    }

    fn find_broken_grid_limits(&self, actions: &Actions<'_>, omissions: &mut Omissions) {
        let step = &self.steps[actions.step];
        let mut pulled_mw = vec![0.0; step.levers.len()];
        self.pulls(actions).for_each(|pull| pulled_mw[pull.lever] = pull.amount_mw);
        let breaches = self.dispatch.breaches(step, &pulled_mw, actions.drawn_mw);
        self.add_limits(
            actions.step,
            breaches.iter().filter(|breach| breach.is_peak || self.programme.has_many_storages()).map(Side::of),
            omissions,
        );
    }
}
