//! Turns a solution into a dispatch that can be carried out, and prices that in plain arithmetic.
//!
//! Each storage's two powers are *netted* into the one that stores the same energy:
//!
//! ```text
//! stored = gain·c − drain·d        p = stored / gain  if stored > 0,  else  stored / drain
//! ```
//!
//! Every stored energy stays as it was, and `|p| ≤ max(c, d)`, so the storages keep their own limits. The levers stay
//! too, and the imbalance takes up the power that is no longer dissipated. That can break a limit of the grid or the
//! market, so those rows are worked out again.

use super::interior::{Solution, StorageUse};
use super::programme::{BOUGHT, FIRST_LEVER, FIRST_LIMIT, SOLD, StepRows};
use super::restricted::{Actions, LeverUse, Restricted};
use super::tolerances::NOISE_MW;
use super::unit::Unit;
use crate::problems::dispatch::operation::StepOperation;
use crate::problems::dispatch::step::Step;
use crate::reduction::problem::dot;

/// A storage that draws less is idle. It is far below the noise, as what is dropped adds up in the stored energy.
const IDLE_MW: f64 = 0.01 * NOISE_MW;

/// A dispatch in which no storage charges and discharges at once.
pub struct OneWay {
    /// `p`, by step and storage.
    pub drawn_mw: Vec<f64>,
    /// Those that are above zero, step after step.
    lever_uses: Vec<LeverUse>,
    pub exchanges_mw: Vec<f64>,
    /// Imbalance, penalties and wear.
    pub cost: f64,
    /// How far the worst of the programme's limits is exceeded.
    pub excess_mw: f64,
}

impl StorageUse {
    pub fn netted_mw(&self, unit: &Unit) -> f64 {
        let stored_mwh = unit.gain * self.charge_mw - unit.drain * self.discharge_mw;
        let drawn_mw = stored_mwh / if stored_mwh > 0.0 { unit.gain } else { unit.drain };
        if drawn_mw.abs() < IDLE_MW { 0.0 } else { drawn_mw }
    }
}

impl OneWay {
    pub fn new(restricted: &Restricted<'_>, solution: &Solution, trades_mw: &[f64]) -> Self {
        let programme = &restricted.programme;
        let mut one_way = Self {
            drawn_mw: Vec::with_capacity(solution.uses.len()),
            lever_uses: Vec::new(),
            exchanges_mw: Vec::with_capacity(programme.steps.len()),
            cost: 0.0,
            excess_mw: 0.0,
        };
        let mut columns_mw = Vec::new();
        for (step, solved) in solution.steps(programme).enumerate() {
            let first = one_way.drawn_mw.len();
            let mut wear_per_hour = 0.0;
            for (storage, (used, unit)) in solved.uses.iter().zip(&programme.units).enumerate() {
                let power_mw = programme.powers.at_mw(step, storage);
                let drawn_mw = used.netted_mw(unit).clamp(-power_mw, power_mw);
                wear_per_hour += unit.wear_per_hour(drawn_mw);
                one_way.drawn_mw.push(drawn_mw);
            }
            let drawn_mw = &one_way.drawn_mw[first..];
            let actions = Actions { step, columns_mw: solved.columns_mw, drawn_mw };
            let exchange_mw = restricted.exchange_mw(&actions);
            one_way.exchanges_mw.push(exchange_mw);

            columns_mw.clear();
            columns_mw.resize(FIRST_LEVER, 0.0);
            columns_mw[BOUGHT] = (exchange_mw - trades_mw[step]).max(0.0);
            columns_mw[SOLD] = (trades_mw[step] - exchange_mw).max(0.0);
            for used in restricted.lever_uses(&actions) {
                columns_mw.push(used.amount_mw);
                if used.amount_mw > 0.0 {
                    one_way.lever_uses.push(used);
                }
            }

            one_way.cost += programme.hours * (cost_per_hour(solved.rows, &columns_mw) + wear_per_hour);
            for row in FIRST_LIMIT..solved.rows.row_count() {
                one_way.excess_mw = one_way.excess_mw.max(excess_mw(solved.rows, row, drawn_mw, &columns_mw));
            }
        }
        one_way
    }

    /// In the form that the checker reads.
    pub fn step_operations(&self, steps: &[Step]) -> Vec<StepOperation> {
        let count = self.drawn_mw.len() / steps.len();
        let mut lever_uses = self.lever_uses.iter().peekable();
        let of_step = |(index, step): (usize, &Step)| {
            let mut levers_mw = vec![0.0; step.levers.len()];
            while let Some(used) = lever_uses.next_if(|used| used.step == index) {
                levers_mw[used.lever] = used.amount_mw;
            }
            let drawn_mw = &self.drawn_mw[index * count..][..count];
            let charge_mw = drawn_mw.iter().map(|&power_mw| power_mw.max(0.0)).collect();
            let discharge_mw = drawn_mw.iter().map(|&power_mw| (-power_mw).max(0.0)).collect();
            StepOperation::new(step, &levers_mw, charge_mw, discharge_mw)
        };
        steps.iter().enumerate().map(of_step).collect()
    }
}

/// `Σj cost·x`.
#[inline]
fn cost_per_hour(rows: &StepRows, columns_mw: &[f64]) -> f64 {
    rows.columns.iter().zip(columns_mw).map(|(column, amount_mw)| column.cost * amount_mw).sum()
}

/// `Σs a·p + Σj f·x − b`.
#[inline]
fn excess_mw(rows: &StepRows, row: usize, drawn_mw: &[f64], columns_mw: &[f64]) -> f64 {
    let by_storages_mw = dot(&rows.per_storage[row * drawn_mw.len()..], drawn_mw);
    let columns = rows.columns_with_factors().zip(columns_mw);
    let by_columns_mw: f64 = columns.map(|((_, factors), amount_mw)| factors[row] * amount_mw).sum();
    by_storages_mw + by_columns_mw - rows.targets_mw[row]
}
