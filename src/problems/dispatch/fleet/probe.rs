//! Finds, once for each scenario, the levers and limits that most decisions will need.
//!
//! From a first [`guess()`], the programme is solved for a few trial decisions, and gains what they lack. A trial has a
//! share of every capacity on offer, and trades that stray from the net demand by an autoregressive error:
//!
//! ```text
//! trade[t]   = net demand[t] + error size · Σs P · error[t]
//! error[t+1] = kept · error[t] + √(1 − kept²) · draw         kept = persistence ^ Δt,  draw uniform in (−1, 1)
//! ```
//!
//! Any selection is safe, as whatever it misses is added for the decision that needs it. The draws are seeded, so the
//! selection depends on the scenario alone, and a cost does not depend on what was priced before.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::guess::guess;
use super::interior::{Interior, Solution};
use super::programme::{FIRST_LIMIT, Objective, Programme, Selection};
use super::restricted::Restricted;
use super::tolerances::{SAME_COST, SHARE_FOR_MISSING_LEVERS};
use crate::domain::error::Result;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::evaluator::Case;
use crate::problems::dispatch::step::Step;
use crate::solver::Budget;

/// Trials are solved in batches, one for each of these shares of the capacities, until a batch needs nothing new.
const CAPACITY_SHARES: [f64; BATCH] = [0.1, 0.5, 1.0, 1.0];
const BATCH: usize = 4;
/// As a share of the turnover.
const GAP: f64 = 1e-5;

/// How trials are drawn, and what is kept of them.
struct Probing {
    most_batches: usize,
    /// How far a trade strays from the net demand, in units of the storages' whole power.
    error_size: f64,
    /// The correlation of that error from one hour to the next.
    persistence: f64,
    /// A limit is dropped again if its price never reached this share of a typical one.
    least_price: f64,
}

/// A spare limit costs little, so the errors are erratic ones that meet every limit.
const FOR_FEW_STORAGES: Probing = Probing { most_batches: 3, error_size: 1.0, persistence: 0.0, least_price: 0.0 };
/// The work is cubic in the limits, so the errors are like a forecast's, and only the limits that they meet are kept.
const FOR_MANY_STORAGES: Probing = Probing { most_batches: 6, error_size: 2.0, persistence: 0.7, least_price: 1e-4 };

/// The highest price that each selected limit has had.
struct HighestPrices {
    by_step: Vec<Vec<f64>>,
}

/// The scenario's programme, with the levers and limits that most decisions need. The first call probes for them.
pub fn starting_programme<'a>(
    case: Case<'a>,
    steps: &'a [Step],
    objective: Objective,
    budget: &Budget,
) -> Result<Restricted<'a>> {
    let known = &case.scenario.selections;
    let selections = match known.get() {
        Some(selections) => selections,
        None => {
            let probed = probe(case.dispatch, steps, budget)?;
            known.get_or_init(|| probed)
        }
    };
    Ok(Restricted::new(case.dispatch, steps, selections.clone(), objective))
}

fn probe(dispatch: &Dispatch, steps: &[Step], budget: &Budget) -> Result<Vec<Selection>> {
    let guesses = steps.iter().map(|step| guess(dispatch, step)).collect();
    let mut restricted = Restricted::new(dispatch, steps, guesses, Objective::Intraday);
    let probing = if restricted.programme.has_many_storages() { FOR_MANY_STORAGES } else { FOR_FEW_STORAGES };
    let tolerance = SHARE_FOR_MISSING_LEVERS * SAME_COST * restricted.programme.turnover();
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut highest_prices = HighestPrices { by_step: vec![Vec::new(); steps.len()] };
    for _ in 0..probing.most_batches {
        let trials = CAPACITY_SHARES.map(|share| probing.trial(dispatch, steps, share, &mut random));
        let mut interior = Interior::new(&restricted.programme, trials.each_ref().map(Vec::as_slice));
        let has_converged = interior.solve([Some(GAP); BATCH], budget)?;
        let mut lacking = Vec::new();
        for lane in (0..BATCH).filter(|&lane| has_converged[lane]) {
            let solution = interior.solution(lane);
            highest_prices.note(&restricted.programme, &solution);
            let omissions = restricted.omissions(&solution, &trials[lane], &solution.drawn_mw());
            if omissions.matter(tolerance) && !omissions.is_faint {
                lacking.push(omissions);
            }
        }
        if lacking.is_empty() {
            break;
        }
        for omissions in &lacking {
            restricted.include(omissions);
        }
    }
    let least_price = probing.least_price * restricted.programme.typical_price;
    highest_prices.drop_limits_below(least_price, steps, &mut restricted.selections);
    Ok(restricted.selections)
}

impl Probing {
    fn trial(&self, dispatch: &Dispatch, steps: &[Step], capacity_share: f64, random: &mut impl Rng) -> Vec<f64> {
        let limit_mw = dispatch.market().max_trade_mw;
        let kept = libm::pow(self.persistence, dispatch.hours());
        let mut error = random.random_range(-1.0..1.0);
        let mut decision = Vec::with_capacity(steps.len() + dispatch.storages().len());
        for step in steps {
            let trade_mw = step.net_demand_mw + self.error_size * error * dispatch.storage_mw;
            decision.push(trade_mw.clamp(-limit_mw, limit_mw));
            error = kept * error + (1.0 - kept * kept).sqrt() * random.random_range(-1.0..1.0);
        }
        for unit in dispatch.storages() {
            decision.push(unit.min_capacity_mwh + capacity_share * (unit.max_capacity_mwh - unit.min_capacity_mwh));
        }
        decision
    }
}

impl HighestPrices {
    fn note(&mut self, programme: &Programme, solution: &Solution) {
        for (highest, solved) in self.by_step.iter_mut().zip(solution.steps(programme)) {
            let limit_prices = &solved.row_prices[FIRST_LIMIT..];
            highest.resize(limit_prices.len(), 0.0);
            for (highest, price) in highest.iter_mut().zip(limit_prices) {
                *highest = price.max(*highest);
            }
        }
    }

    /// Those that the last batch broke have no price yet, and stay. So do those of a step with a free lever, which keeps
    /// a limit at no price.
    fn drop_limits_below(self, least_price: f64, steps: &[Step], selections: &mut [Selection]) {
        for ((selection, highest), step) in selections.iter_mut().zip(self.by_step).zip(steps) {
            if selection.levers.iter().any(|&lever| step.levers[lever].is_free()) {
                continue;
            }
            let mut highest = highest.into_iter();
            selection.limits.retain(|_| highest.next().is_none_or(|price| price >= least_price));
        }
    }
}
