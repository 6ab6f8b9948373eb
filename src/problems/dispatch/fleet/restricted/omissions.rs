//! Finds the missing limits that a solution breaks, and the missing levers that would pay at its prices.
//!
//! A missing limit can only lower the optimum, so a bound stays true without it. A missing lever can raise the optimum,
//! but by no more than the term that it would have in the bound:
//!
//! ```text
//! saving = Δt · Σ max · max(0, −reduced cost)        reduced cost = cost + Σi f·y
//! ```
//!
//! So a bound less the saving is true for the whole programme.

use super::free_levers::FreeLevers;
use super::{Actions, Restricted};
use crate::problems::dispatch::feeder::Added;
use crate::problems::dispatch::fleet::interior::{Solution, SolvedStep};
use crate::problems::dispatch::fleet::programme::{BALANCE, Limited, Objective, Row, Side};
use crate::problems::dispatch::fleet::tolerances::NOISE_MW;
use crate::solver::with_wide_vectors;

/// How many limits a step may gain at once: of the market's, and again of the grid's. A plant's own limit on steering
/// stands in for no other, so all of those are taken.
const MOST_NEW_LIMITS: usize = 4;
/// A step gains this many of the levers that would pay, or as many as would relieve an overrun this many times over.
const LEAST_NEW_LEVERS: usize = 3;
const SPARE_RELIEF: f64 = 1.3;
/// A smaller overrun calls for no more levers.
const RELIEVED_MW: f64 = 1e-4;
/// Faint levers are taken in the steps that could save this share of what the best step could.
const LEAST_SHARE_OF_FAINT_SAVING: f64 = 0.01;
/// How many steps are held against the grid's limits at once.
const SCREENED: usize = 8;

/// What a solution shows to be missing.
#[derive(Default)]
pub struct Omissions {
    pub(super) levers: Vec<MissingLever>,
    pub(super) limits: Vec<MissingLimit>,
    /// The most that the missing levers could save, whether they are listed here or not.
    pub saving: f64,
    /// Whether all that is listed are free levers that may pay only by noise. See [`free_levers`](super::free_levers).
    pub is_faint: bool,
}

pub(super) struct MissingLever {
    pub step: usize,
    pub lever: usize,
}

pub(super) struct MissingLimit {
    pub step: usize,
    pub side: Side,
}

/// A missing lever that would pay.
struct Candidate {
    lever: usize,
    reduced_cost: f64,
}

impl Omissions {
    /// Whether a limit is broken, or the levers could save more than `tolerance`.
    pub fn matter(&self, tolerance: f64) -> bool {
        !self.limits.is_empty() || self.saving > tolerance
    }

    fn add_free_levers(&mut self, free: &FreeLevers) {
        self.levers.extend(free.levers.iter().map(|&lever| MissingLever { step: free.step, lever }));
    }

    /// They are listed only if nothing else is, so that whatever matters can always be included.
    fn resort_to(&mut self, faint: &[FreeLevers]) {
        self.is_faint = !faint.is_empty() && self.levers.is_empty() && self.limits.is_empty();
        if self.is_faint {
            let least = LEAST_SHARE_OF_FAINT_SAVING * faint.iter().map(|free| free.saving).fold(0.0, f64::max);
            for free in faint.iter().filter(|free| free.saving >= least) {
                self.add_free_levers(free);
            }
        }
    }
}

impl Restricted<'_> {
    /// The limits are tried with the storages drawing `drawn_mw`, by step and storage: the solution's own powers, or
    /// those of its one-way dispatch.
    pub fn omissions(&self, solution: &Solution, trades_mw: &[f64], drawn_mw: &[f64]) -> Omissions {
        let count = self.programme.units.len();
        let mut omissions = Omissions::default();
        let mut reduced_costs = Vec::new();
        let mut faint = Vec::new();
        let mut at_risk = Vec::with_capacity(self.steps.len());
        for (step, solved) in solution.steps(&self.programme).enumerate() {
            if self.price_levers(step, &solved, &mut reduced_costs) {
                let free = self.paying_free_levers(step, &solved, &reduced_costs);
                let taken = free.as_ref().filter(|free| !free.is_faint);
                self.find_paying_levers(step, &solved, &reduced_costs, taken, &mut omissions);
                faint.extend(free.filter(|free| free.is_faint));
            }
            let actions = Actions { step, columns_mw: solved.columns_mw, drawn_mw: &drawn_mw[step * count..][..count] };
            self.find_broken_market_limits(&actions, trades_mw[step], &mut omissions);
            // A clear step keeps the grid's limits whatever the storages do, but not whatever the levers do.
            if !self.steps[step].is_clear() || self.lever_uses(&actions).any(|used| used.amount_mw > 0.0) {
                at_risk.push(actions);
            }
        }
        let mut added = vec![Added::default(); self.dispatch.model.system.grid.buses().len()];
        let state_of = |actions: &Actions<'_>| self.dispatch.terms.topology_of_step[actions.step];
        let switched_alike = at_risk.chunk_by(|one, next| state_of(one) == state_of(next));
        for batch in switched_alike.flat_map(|run| run.chunks(SCREENED)) {
            for (actions, is_within_limits) in batch.iter().zip(self.screen(batch, &mut added)) {
                if !is_within_limits {
                    self.find_broken_grid_limits(actions, &mut omissions);
                }
            }
        }
        omissions.resort_to(&faint);
        omissions
    }

    /// Gives the missing levers their reduced costs, and the others zero. Says whether any would pay.
    fn price_levers(&self, step: usize, solved: &SolvedStep<'_>, reduced_costs: &mut Vec<f64>) -> bool {
        reduced_costs.clone_from(&self.lever_costs[step]);
        with_wide_vectors(
            #[inline(always)]
            || {
                for (row, &price) in self.rows[step].iter().zip(solved.row_prices) {
                    for (sum, factor) in reduced_costs.iter_mut().zip(&row.per_lever) {
                        *sum += price * factor;
                    }
                }
                for &lever in &self.selections[step].levers {
                    reduced_costs[lever] = 0.0;
                }
                // Unlike `any`, this has no early exit, and so runs in vectors.
                reduced_costs.iter().fold(false, |pays, &cost| pays | (cost < 0.0))
            },
        )
    }

    /// Under the steep price of an overrun nearly every lever pays, but only the best few will be needed. All count
    /// towards the saving. The `free` ones that are taken relieve it first.
    fn find_paying_levers(
        &self,
        step: usize,
        solved: &SolvedStep<'_>,
        reduced_costs: &[f64],
        free: Option<&FreeLevers>,
        omissions: &mut Omissions,
    ) {
        let levers = &self.steps[step].levers;
        let rows = &self.rows[step];
        let mut candidates = Vec::new();
        for (lever, &reduced_cost) in reduced_costs.iter().enumerate() {
            if reduced_cost < 0.0 {
                omissions.saving -= self.programme.hours * levers[lever].max_mw * reduced_cost;
                if !levers[lever].is_free() {
                    candidates.push(Candidate { lever, reduced_cost });
                }
            }
        }
        candidates.sort_by(|one, other| one.reduced_cost.total_cmp(&other.reduced_cost));
        let mut to_relieve_mw: Vec<f64> =
            solved.overruns_mw.iter().map(|overrun_mw| SPARE_RELIEF * overrun_mw).collect();
        let relieve = |lever: usize, to_relieve_mw: &mut [f64]| {
            for (row, left_mw) in rows.iter().zip(to_relieve_mw) {
                *left_mw += row.per_lever[lever] * levers[lever].max_mw;
            }
        };
        if let Some(free) = free {
            omissions.add_free_levers(free);
            for &lever in &free.levers {
                relieve(lever, &mut to_relieve_mw);
            }
        }
        // Growing by half each time keeps the number of solves small.
        let paid_count = self.selections[step].levers.iter().filter(|&&lever| !levers[lever].is_free()).count();
        let least_count = LEAST_NEW_LEVERS.max(paid_count / 2);
        for (rank, Candidate { lever, .. }) in candidates.into_iter().enumerate() {
            let pays_by_itself = self.lever_costs[step][lever] + solved.row_prices[BALANCE] * levers[lever].mw < 0.0;
            let relieves = |(row, &left_mw): (&Row, &f64)| left_mw > RELIEVED_MW && row.per_lever[lever] < 0.0;
            if rank < least_count || pays_by_itself || rows.iter().zip(&to_relieve_mw).any(relieves) {
                omissions.levers.push(MissingLever { step, lever });
                relieve(lever, &mut to_relieve_mw);
            }
        }
    }

    fn find_broken_market_limits(&self, actions: &Actions<'_>, trade_mw: f64, omissions: &mut Omissions) {
        let broken_side = |limited: Limited, power_mw: f64| {
            let is_broken = power_mw.abs() > self.dispatch.market().max_trade_mw + NOISE_MW;
            is_broken.then_some(Side { limited, is_upper: power_mw > 0.0 })
        };
        let exchange_mw = self.exchange_mw(actions);
        // With foresight the trade follows the exchange, and there is no imbalance.
        let imbalance_mw = if self.objective == Objective::Foresight { 0.0 } else { exchange_mw - trade_mw };
        let broken = [broken_side(Limited::Exchange, exchange_mw), broken_side(Limited::Imbalance, imbalance_mw)];
        self.note_limits(actions.step, broken.into_iter().flatten(), omissions);
    }

    /// Whether the grid is sure to be within its limits, in each of a few steps. Spare lanes repeat the first steps.
    fn screen(&self, batch: &[Actions<'_>], added: &mut [Added<SCREENED>]) -> [bool; SCREENED] {
        added.fill(Added::default());
        let mut pulls_free_lever = [false; SCREENED];
        for (lane, actions) in batch.iter().enumerate() {
            for used in self.lever_uses(actions) {
                let lever = &self.steps[used.step].levers[used.lever];
                pulls_free_lever[lane] |= lever.is_free() && used.amount_mw > 0.0;
                added[lever.bus].mw[lane] += lever.mw * used.amount_mw;
                added[lever.bus].mvar[lane] += lever.mvar * used.amount_mw;
            }
            for (&bus, drawn_mw) in self.dispatch.model.storage_buses.iter().zip(actions.drawn_mw) {
                added[bus].mw[lane] += drawn_mw;
            }
        }
        let holds = self.dispatch.holds(std::array::from_fn(|lane| &self.steps[batch[lane % batch.len()].step]), added);
        std::array::from_fn(|lane| holds[lane] && !pulls_free_lever[lane])
    }

    /// With few storages, keeping the worst limit of a stretch of feeder usually keeps its neighbours too.
    fn find_broken_grid_limits(&self, actions: &Actions<'_>, omissions: &mut Omissions) {
        let step = &self.steps[actions.step];
        let mut levers_mw = vec![0.0; step.levers.len()];
        for used in self.lever_uses(actions) {
            levers_mw[used.lever] = used.amount_mw;
        }
        let breaches = self.dispatch.breaches(step, &levers_mw, actions.drawn_mw);
        let worth_a_row = breaches.iter().filter(|breach| breach.is_peak || self.programme.has_many_storages());
        self.note_limits(actions.step, worth_a_row.map(Side::of), omissions);
    }

    fn note_limits(&self, step: usize, broken: impl Iterator<Item = Side>, omissions: &mut Omissions) {
        let mut grid_count = 0;
        for side in broken.filter(|side| !self.selections[step].limits.contains(side)) {
            grid_count += usize::from(!side.is_steering());
            if side.is_steering() || grid_count <= MOST_NEW_LIMITS {
                omissions.limits.push(MissingLimit { step, side });
            }
        }
    }
}
