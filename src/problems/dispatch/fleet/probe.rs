//! Finds, once for each scenario, the levers and limits that most decisions will need.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::day::{Day, NOISE_MW};
use super::interior::{Interior, Solution};
use super::programme::{Objective, Programme, Row, Selection, Side};
use super::search::SAME_COST;
use crate::domain::error::Result;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::Step;
use crate::reduction::problem::dot;
use crate::solver::Budget;

/// How many limits of a step are mended in turn, for a first guess.
const MOST_MENDED: usize = 12;

/// Made-up decisions are solved in batches of this many, until a batch needs nothing new.
const BATCH: usize = 4;
const GAP: f64 = 1e-5;

/// How decisions are made up, and what is kept of them.
struct Probing {
    most_batches: usize,
    /// How far a trade strays from the net demand, in units of the storages' whole power.
    error_size: f64,
    /// The correlation of that error from one hour to the next.
    persistence: f64,
    /// A limit is dropped again if its price never reached this share of a typical one.
    least_price: f64,
}

/// A spare limit costs little, so the errors are wild ones that meet every limit.
const FOR_FEW_STORAGES: Probing = Probing { most_batches: 3, error_size: 1.0, persistence: 0.0, least_price: 0.0 };
/// The work is cubic in the limits, so the errors are like a forecast's, and only the limits that they meet are kept.
const FOR_MANY_STORAGES: Probing = Probing { most_batches: 6, error_size: 2.0, persistence: 0.7, least_price: 1e-4 };

/// They depend on the scenario alone. Whatever they miss is added for the decision that needs it.
pub fn select(dispatch: &Dispatch, steps: &[Step], budget: &Budget) -> Result<Vec<Selection>> {
    let guesses = steps.iter().map(|step| guess(dispatch, step)).collect();
    let mut day = Day::new(dispatch, steps, guesses, Objective::Intraday);
    let probing = if day.programme.has_many_storages() { FOR_MANY_STORAGES } else { FOR_FEW_STORAGES };
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut highest_prices = HighestPrices { by_step: vec![Vec::new(); steps.len()] };
    for _ in 0..probing.most_batches {
        let decisions: [_; BATCH] =
            [0.1, 0.5, 1.0, 1.0].map(|share| probing.made_up(dispatch, steps, share, &mut random));
        let mut interior = Interior::new(&day.programme, decisions.each_ref().map(Vec::as_slice));
        let has_arrived = interior.solve([Some(GAP); BATCH], budget)?;
        let mut found = Vec::new();
        for lane in (0..BATCH).filter(|&lane| has_arrived[lane]) {
            let solution = interior.solution(lane);
            highest_prices.note(&day.programme, &solution);
            found.push(day.omissions(&solution, &decisions[lane], &solution.drawn_mw()));
        }
        found.retain(|omissions| omissions.matter(0.1 * SAME_COST * day.programme.turnover()));
        if found.is_empty() {
            break;
        }
        found.iter().for_each(|omissions| _ = day.include(omissions));
    }
    highest_prices.drop_limits_below(probing.least_price * day.programme.typical_price, &mut day.selections);
    Ok(day.selections)
}

/// The highest price that each selected limit has had.
struct HighestPrices {
    by_step: Vec<Vec<f64>>,
}

impl HighestPrices {
    fn note(&mut self, programme: &Programme, solution: &Solution) {
        for (highest, solved) in self.by_step.iter_mut().zip(solution.steps(programme)) {
            let limit_prices = &solved.row_prices[1..];
            highest.resize(limit_prices.len(), 0.0);
            for (highest, price) in highest.iter_mut().zip(limit_prices) {
                *highest = price.max(*highest);
            }
        }
    }

    /// Those that the last batch broke have no price yet, and stay.
    fn drop_limits_below(self, least_price: f64, selections: &mut [Selection]) {
        for (selection, highest) in selections.iter_mut().zip(self.by_step) {
            let mut highest = highest.into_iter();
            selection.limits.retain(|_| highest.next().is_none_or(|price| price >= least_price));
        }
    }
}

impl Probing {
    /// Trades around the net demand, and this share of every capacity. The error is autoregressive, with `draw`
    /// uniform between −1 and 1:
    ///
    /// ```text
    /// trade[t]   = net demand[t] + error size · storage power · error[t]
    /// error[t+1] = kept · error[t] + √(1 − kept²) · draw            kept = persistence ^ hours
    /// ```
    fn made_up(&self, dispatch: &Dispatch, steps: &[Step], capacity_share: f64, random: &mut impl Rng) -> Vec<f64> {
        let limit_mw = dispatch.market().max_trade_mw;
        let kept = libm::pow(self.persistence, dispatch.hours());
        let mut error = random.random_range(-1.0..1.0);
        let trade_mw = |step: &Step| {
            let trade_mw = step.net_demand_mw + self.error_size * error * dispatch.storage_mw;
            error = kept * error + (1.0 - kept * kept).sqrt() * random.random_range(-1.0..1.0);
            trade_mw.clamp(-limit_mw, limit_mw)
        };
        let capacities_mwh = dispatch.storages().iter().map(|unit| capacity_share * unit.max_capacity_mwh);
        steps.iter().map(trade_mw).chain(capacities_mwh).collect()
    }
}

/// The levers that pay by themselves; those that mend the limits while the storages are idle; and the limits that stop
/// the storages when they all charge, or all discharge.
fn guess(dispatch: &Dispatch, step: &Step) -> Selection {
    let pays = |&lever: &usize| {
        let lever = &step.levers[lever];
        lever.penalty + (step.prices.buy * lever.mw).min(step.prices.sell * lever.mw) < 0.0
    };
    let mut selection = Selection { levers: (0..step.levers.len()).filter(pays).collect(), limits: Vec::new() };
    for share in [0.0, 1.0, -1.0] {
        let mut drawn_mw: Vec<f64> = dispatch.storages().iter().map(|unit| share * unit.power_mw).collect();
        let mut pulled_mw = Vec::new();
        for _ in 0..MOST_MENDED {
            let Some(side) = dispatch.breaches(step, &pulled_mw, &drawn_mw).first().map(Side::of) else { break };
            let row = Row::limit(dispatch, step, side);
            pulled_mw.resize(step.levers.len(), 0.0);
            turn_down(&row, &mut drawn_mw, &pulled_mw);
            pull_levers(step, &row, &drawn_mw, &mut pulled_mw);
            if !selection.limits.contains(&side) {
                selection.limits.push(side);
            }
        }
        selection.levers.extend((0..pulled_mw.len()).filter(|&lever| pulled_mw[lever] > 0.0));
    }
    selection.levers.sort_unstable();
    selection.levers.dedup();
    selection
}

fn excess_mw(row: &Row, drawn_mw: &[f64], pulled_mw: &[f64]) -> f64 {
    dot(&row.per_storage, drawn_mw) + dot(&row.per_lever, pulled_mw) - row.target_mw
}

/// The storages that strain the limit most come first.
fn turn_down(row: &Row, drawn_mw: &mut [f64], pulled_mw: &[f64]) {
    let mut excess_mw = excess_mw(row, drawn_mw, pulled_mw);
    let mut storages: Vec<usize> =
        (0..drawn_mw.len()).filter(|&unit| row.per_storage[unit] * drawn_mw[unit] > 0.0).collect();
    storages.sort_by(|&a, &b| row.per_storage[b].abs().total_cmp(&row.per_storage[a].abs()));
    for unit in storages {
        let relief_mw = (row.per_storage[unit] * drawn_mw[unit]).min(excess_mw.max(0.0));
        drawn_mw[unit] -= relief_mw / row.per_storage[unit];
        excess_mw -= relief_mw;
    }
}

/// The levers that relieve the limit most cheaply come first.
fn pull_levers(step: &Step, row: &Row, drawn_mw: &[f64], pulled_mw: &mut [f64]) {
    let mut excess_mw = excess_mw(row, drawn_mw, pulled_mw);
    if excess_mw <= NOISE_MW {
        return;
    }
    let price = |lever: usize| {
        (step.levers[lever].penalty + step.prices.day_ahead * step.levers[lever].mw) / -row.per_lever[lever]
    };
    let mut levers: Vec<usize> = (0..pulled_mw.len()).filter(|&lever| row.per_lever[lever] < 0.0).collect();
    levers.sort_by(|&a, &b| price(a).total_cmp(&price(b)));
    for lever in levers {
        let more_mw = (step.levers[lever].max_mw - pulled_mw[lever]).min(excess_mw / -row.per_lever[lever]);
        pulled_mw[lever] += more_mw;
        excess_mw += more_mw * row.per_lever[lever];
        if excess_mw <= NOISE_MW {
            break;
        }
    }
}
