//! Turns a solution into a dispatch that can be carried out, and prices that in plain arithmetic.

use super::day::{Actions, Day, NOISE_MW, Pull};
use super::interior::{Solution, StorageUse};
use super::programme::{BOUGHT, FIRST_LEVER, SOLD, Unit};
use crate::problems::dispatch::operation::StepOperation;
use crate::problems::dispatch::step::Step;
use crate::reduction::problem::dot;

/// A dispatch in which no storage charges and discharges at once.
pub struct OneWay {
    /// By step and storage; negative when it discharges.
    pub drawn_mw: Vec<f64>,
    pulls: Vec<Pull>,
    pub exchanges_mw: Vec<f64>,
    /// Imbalance and penalties.
    pub cost: f64,
    /// How far the worst of the programme's limits is exceeded.
    pub excess_mw: f64,
}

impl StorageUse {
    /// The one-way power that changes the stored energy as much as both ways together do.
    pub fn netted_mw(&self, unit: &Unit) -> f64 {
        let stored_mwh = unit.gain * self.charge_mw - unit.drain * self.discharge_mw;
        let drawn_mw = stored_mwh / if stored_mwh > 0.0 { unit.gain } else { unit.drain };
        if drawn_mw.abs() < 0.01 * NOISE_MW { 0.0 } else { drawn_mw.clamp(-unit.power_mw, unit.power_mw) }
    }
}

impl OneWay {
    /// The stored energies and the levers stay as they are; the imbalance takes up the difference.
    pub fn new(day: &Day<'_>, solution: &Solution, trades_mw: &[f64]) -> Self {
        let programme = &day.programme;
        let mut one_way = Self {
            drawn_mw: Vec::with_capacity(solution.uses.len()),
            pulls: Vec::new(),
            exchanges_mw: Vec::with_capacity(programme.steps.len()),
            cost: 0.0,
            excess_mw: 0.0,
        };
        let mut columns_mw = Vec::new();
        for (step, solved) in solution.steps(programme).enumerate() {
            let first = one_way.drawn_mw.len();
            one_way.drawn_mw.extend(solved.uses.iter().zip(&programme.units).map(|(used, unit)| used.netted_mw(unit)));
            let drawn_mw = &one_way.drawn_mw[first..];
            let actions = Actions { step, columns_mw: solved.columns_mw, drawn_mw };
            let exchange_mw = day.exchange_mw(&actions);
            columns_mw.clear();
            columns_mw.resize(FIRST_LEVER, 0.0);
            columns_mw[BOUGHT] = (exchange_mw - trades_mw[step]).max(0.0);
            columns_mw[SOLD] = (trades_mw[step] - exchange_mw).max(0.0);
            for pull in day.pulls(&actions) {
                columns_mw.push(pull.amount_mw);
                one_way.pulls.extend((pull.amount_mw > 0.0).then_some(pull));
            }
            let columns = || solved.rows.columns_with_factors().zip(&columns_mw);
            one_way.cost += programme.hours * columns().map(|((column, _), mw)| column.cost * mw).sum::<f64>();
            for row in 1..solved.rows.row_count() {
                let by_storages = dot(&solved.rows.per_storage[row * drawn_mw.len()..], drawn_mw);
                let by_columns: f64 = columns().map(|((_, factors), mw)| factors[row] * mw).sum();
                one_way.excess_mw = one_way.excess_mw.max(by_storages + by_columns - solved.rows.targets_mw[row]);
            }
            one_way.exchanges_mw.push(exchange_mw);
        }
        one_way
    }

    pub fn spelt_out(&self, steps: &[Step]) -> Vec<StepOperation> {
        let count = self.drawn_mw.len() / steps.len();
        let mut pulls = self.pulls.iter().peekable();
        let of_step = |(index, step): (usize, &Step)| {
            let mut pulled_mw = vec![0.0; step.levers.len()];
            while let Some(pull) = pulls.next_if(|pull| pull.step == index) {
                pulled_mw[pull.lever] = pull.amount_mw;
            }
            let drawn_mw = &self.drawn_mw[index * count..][..count];
            let one_side = |sign: f64| drawn_mw.iter().map(|mw| (sign * mw).max(0.0)).collect();
            StepOperation::new(step, &pulled_mw, one_side(1.0), one_side(-1.0))
        };
        steps.iter().enumerate().map(of_step).collect()
    }
}
