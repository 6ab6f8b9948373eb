//! Chooses among the missing levers that cost nothing: steering and taps.
//!
//! Any price on a limit makes every free lever that relieves it pay, and there can be hundreds. They are taken by what
//! they would save, the greatest first, until that covers what the step's limits could be costing:
//!
//! ```text
//! at stake = Σi y · (overrun + the relief that is paid for + Σs |a|·P)
//! ```
//!
//! An interior point also leaves a little price on a limit that does not bind. What pays only by that is *faint*.

use super::Restricted;
use crate::problems::dispatch::fleet::interior::SolvedStep;
use crate::problems::dispatch::fleet::programme::{FIRST_LEVER, FIRST_LIMIT};

/// A step gains at least this many, or as many again as it has.
const LEAST_NEW_LEVERS: usize = 2;
/// As a share of a typical price.
const FAINT_PRICE: f64 = 1e-2;

/// The free levers that one step should gain.
pub struct FreeLevers {
    pub step: usize,
    pub levers: Vec<usize>,
    pub is_faint: bool,
    /// Of all its missing free levers, per hour.
    pub saving: f64,
}

impl Restricted<'_> {
    /// None if no free lever would pay.
    pub(super) fn paying_free_levers(
        &self,
        step: usize,
        solved: &SolvedStep<'_>,
        reduced_costs: &[f64],
    ) -> Option<FreeLevers> {
        let all = &self.steps[step].levers;
        let free = (0..all.len()).rev().take_while(|&lever| all[lever].is_free());
        let mut levers: Vec<usize> = free.filter(|&lever| reduced_costs[lever] < 0.0).collect();
        if levers.is_empty() {
            return None;
        }
        let saving_of = |lever: usize| -reduced_costs[lever] * all[lever].max_mw;
        levers.sort_by(|&one, &other| saving_of(other).total_cmp(&saving_of(one)));
        let saving = levers.iter().map(|&lever| saving_of(lever)).sum();
        let is_faint = levers.iter().all(|&lever| -reduced_costs[lever] < FAINT_PRICE * self.programme.typical_price);

        let selected_count = self.selections[step].levers.iter().filter(|&&lever| all[lever].is_free()).count();
        let mut at_stake = self.at_stake(step, solved);
        let is_needed = |&&lever: &&usize| {
            let was_left = at_stake > 0.0;
            at_stake -= saving_of(lever);
            was_left
        };
        let needed_count = levers.iter().take_while(is_needed).count();
        levers.truncate(needed_count.max(selected_count).max(LEAST_NEW_LEVERS));
        Some(FreeLevers { step, levers, is_faint, saving })
    }

    /// Per hour.
    fn at_stake(&self, step: usize, solved: &SolvedStep<'_>) -> f64 {
        let of_limit = |index: usize| {
            let row = &self.rows[step][index];
            let used = self.selections[step].levers.iter().zip(&solved.columns_mw[FIRST_LEVER..]);
            let paid = used.filter(|&(&lever, _)| !self.steps[step].levers[lever].is_free());
            let paid_mw: f64 = paid.map(|(&lever, amount_mw)| (-row.per_lever[lever]).max(0.0) * amount_mw).sum();
            let factors = row.per_storage.iter().enumerate();
            let swing_mw: f64 =
                factors.map(|(storage, factor)| factor.abs() * self.programme.powers.at_mw(step, storage)).sum();
            solved.row_prices[index] * (solved.overruns_mw[index] + paid_mw + swing_mw)
        };
        (FIRST_LIMIT..solved.row_prices.len()).map(of_limit).sum()
    }
}
