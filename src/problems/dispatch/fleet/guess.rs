//! A first guess at the levers and limits of one step, made without solving anything.
//!
//! A lever is taken if it pays at an imbalance price alone. Then the storages are set idle, all charging, and all
//! discharging. Each time, the worst broken limit is taken, and its
//!
//! ```text
//! excess = Σs a·p + Σj f·x − b
//! ```
//!
//! is removed greedily: by free levers, by turning storages down, and then by the other levers. All levers that are
//! pulled are taken too. That is repeated with the next broken limit. A poor guess costs only time.

use super::programme::{Row, Selection, Side};
use super::tolerances::NOISE_MW;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::{Action, Lever, Prices, Step};
use crate::reduction::problem::dot;

/// Idle, charging and discharging, as shares of each storage's power.
const POWER_SHARES: [f64; 3] = [0.0, 1.0, -1.0];
/// How many limits are relieved in turn, from each of those.
const MOST_RELIEVED: usize = 12;

pub fn guess(dispatch: &Dispatch, step: &Step) -> Selection {
    let paying = (0..step.levers.len()).filter(|&lever| pays_by_itself(&step.levers[lever], &step.prices));
    let mut selection = Selection { levers: paying.collect(), limits: Vec::new() };
    for share in POWER_SHARES {
        let mut drawn_mw: Vec<f64> =
            dispatch.storages().iter().map(|unit| share * unit.step_power_mw[step.index]).collect();
        // Empty until a limit is broken, which spares a clear step its power flow.
        let mut levers_mw = Vec::new();
        let mut relieved = Vec::new();
        for _ in 0..MOST_RELIEVED {
            let breaches = dispatch.breaches(step, &levers_mw, &drawn_mw);
            // Steering that curtailing has ruled out is only noted, as relieving it would steer the other way.
            for side in breaches.iter().map(Side::of).filter(|side| side.is_steering()) {
                selection.add_limit(side);
            }
            let Some(side) = breaches.iter().map(Side::of).find(|side| !side.is_steering()) else { break };
            let row = Row::limit(dispatch, step, side);
            levers_mw.resize(step.levers.len(), 0.0);
            // A tap moves a whole zone. If a limit breaks again, the tap has been moved back for another.
            relieve_for_free(step, &row, !relieved.contains(&side), &drawn_mw, &mut levers_mw);
            relieve_by_storages(&row, &mut drawn_mw, &levers_mw);
            relieve_at_a_price(step, &row, &drawn_mw, &mut levers_mw);
            relieved.push(side);
            selection.add_limit(side);
        }
        selection.levers.extend((0..levers_mw.len()).filter(|&lever| levers_mw[lever] > 0.0));
    }
    selection.levers.sort_unstable();
    selection.levers.dedup();
    selection
}

impl Selection {
    fn add_limit(&mut self, side: Side) {
        if !self.limits.contains(&side) {
            self.limits.push(side);
        }
    }
}

fn pays_by_itself(lever: &Lever, prices: &Prices) -> bool {
    lever.penalty + (prices.buy * lever.mw).min(prices.sell * lever.mw) < 0.0
}

fn excess_mw(row: &Row, drawn_mw: &[f64], levers_mw: &[f64]) -> f64 {
    dot(&row.per_storage, drawn_mw) + dot(&row.per_lever, levers_mw) - row.target_mw
}

/// The storages that strain the limit most come first.
fn relieve_by_storages(row: &Row, drawn_mw: &mut [f64], levers_mw: &[f64]) {
    let mut excess_mw = excess_mw(row, drawn_mw, levers_mw);
    let factors = &row.per_storage;
    let mut straining: Vec<usize> =
        (0..drawn_mw.len()).filter(|&storage| factors[storage] * drawn_mw[storage] > 0.0).collect();
    straining.sort_by(|&one, &other| factors[other].abs().total_cmp(&factors[one].abs()));
    for storage in straining {
        let relief_mw = (factors[storage] * drawn_mw[storage]).min(excess_mw.max(0.0));
        drawn_mw[storage] -= relief_mw / factors[storage];
        excess_mw -= relief_mw;
    }
}

/// The levers that can relieve the limit most come first, so that few are needed.
fn relieve_for_free(step: &Step, row: &Row, may_tap: bool, drawn_mw: &[f64], levers_mw: &mut [f64]) {
    let is_tap = |lever: usize| matches!(step.levers[lever].action, Action::Raise { .. } | Action::Lower { .. });
    let free = (0..levers_mw.len()).rev().take_while(|&lever| step.levers[lever].is_free());
    let mut relieving: Vec<usize> =
        free.filter(|&lever| row.per_lever[lever] < 0.0 && (may_tap || !is_tap(lever))).collect();
    if relieving.is_empty() {
        return;
    }
    let relief_mw = |lever: usize| -row.per_lever[lever] * step.levers[lever].max_mw;
    relieving.sort_by(|&one, &other| relief_mw(other).total_cmp(&relief_mw(one)));
    pull_in_turn(step, row, &relieving, excess_mw(row, drawn_mw, levers_mw), levers_mw);
}

/// The levers that relieve the limit most cheaply come first.
fn relieve_at_a_price(step: &Step, row: &Row, drawn_mw: &[f64], levers_mw: &mut [f64]) {
    let excess_mw = excess_mw(row, drawn_mw, levers_mw);
    if excess_mw <= NOISE_MW {
        return;
    }
    let factors = &row.per_lever;
    let price_of_relief =
        |lever: usize| (step.levers[lever].penalty + step.prices.day_ahead * step.levers[lever].mw) / -factors[lever];
    let mut relieving: Vec<usize> =
        (0..levers_mw.len()).filter(|&lever| factors[lever] < 0.0 && !step.levers[lever].is_free()).collect();
    relieving.sort_by(|&one, &other| price_of_relief(one).total_cmp(&price_of_relief(other)));
    pull_in_turn(step, row, &relieving, excess_mw, levers_mw);
}

fn pull_in_turn(step: &Step, row: &Row, relieving: &[usize], mut excess_mw: f64, levers_mw: &mut [f64]) {
    for &lever in relieving {
        if excess_mw <= NOISE_MW {
            break;
        }
        let more_mw = (step.levers[lever].max_mw - levers_mw[lever]).min(excess_mw / -row.per_lever[lever]);
        levers_mw[lever] += more_mw;
        excess_mw += more_mw * row.per_lever[lever];
    }
}
