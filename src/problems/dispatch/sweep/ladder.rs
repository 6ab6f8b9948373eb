//! A step's cost for every trade, where the best mix of levers changes between the two imbalance prices.
//!
//! Let `g^y(p)` be the trace with the whole exchange at the price `y`. Imbalance costs the most of `y·(x − P)` over
//! `π⁻ ≤ y ≤ π⁺`, so by LP duality
//!
//! ```text
//! g(p) = max over π⁻ ≤ y ≤ π⁺ of  g^y(p) − y·P
//! ```
//!
//! Only the prices at which the best dispatch changes matter. With one penalty that is the penalty itself. With several
//! it is also each price at which a cheap lever that relieves a limit little ties with a dear one that relieves it
//! much. The *ladder* has a *rung* at each such price, and finds them by cutting the range of prices in two.
//!
//! Take two neighbouring rungs at some power. The *regret* of each is how much more its dispatch costs at the other's
//! price than the other's own does. If either has none, it is best at all prices in between, and no rung is missing.
//! Otherwise the next rung is the price at which the two dispatches cost the same. Regret is linear along a piece and
//! never negative, so it is enough to look at each piece's middle.

use super::interval::Interval;
use super::regime::{LEAST_GAP_MW, Regime, TradeLine, inner_corners_mw, shared_powers_mw};
use super::step_cost::{Part, StepCost};
use super::step_lp::{SAME_MW, Terms};
use super::trace::Trace;
use crate::domain::error::Result;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::Step;
use crate::solver::Budget;

/// A step that needs more has no ladder, and is traced afresh for each decision.
const MOST_RUNGS: usize = 48;
/// Per hour. Less regret is rounding.
const LEAST_REGRET: f64 = 1e-7;

pub struct Ladder {
    /// The lowest feasible storage power.
    lowest_mw: f64,
    /// By rung. `g` at that power is the greatest of them.
    lines_at_lowest: Vec<TradeLine>,
    /// By rising power.
    pieces: Vec<Piece>,
}

/// A range of storage power on one side of zero, over which every rung is straight.
struct Piece {
    length_mw: f64,
    is_charging: bool,
    /// By falling price, and so by rising exchange. Each applies where those before it do not.
    bands: Vec<Band>,
    /// Of the selling price, which applies to the rest.
    selling_slope: f64,
}

/// A rung along a piece. It applies up to some exchange.
struct Band {
    price: f64,
    regime: Regime,
}

struct Rung {
    price: f64,
    trace: Trace,
}

/// Two neighbouring rungs, at one power.
struct Regrets {
    /// Of the dispatch of the one with the higher price.
    dearer: f64,
    cheaper: f64,
    gap_mw: f64,
}

impl Rung {
    /// At the two ends of a piece.
    fn exchanges_mw(&self, piece_mw: Interval) -> [f64; 2] {
        let chord = self.trace.chord_at(piece_mw.middle());
        [chord.exchange_mw(piece_mw.min), chord.exchange_mw(piece_mw.max)]
    }
}

impl Regrets {
    fn at(power_mw: f64, dearer: &Rung, cheaper: &Rung) -> Self {
        let exchange_mw = |rung: &Rung| rung.trace.chord_at(power_mw).exchange_mw(power_mw);
        let spread = dearer.price - cheaper.price;
        let cost_apart = dearer.trace.cost_at(power_mw) - cheaper.trace.cost_at(power_mw);
        Self {
            dearer: cost_apart - spread * exchange_mw(dearer),
            cheaper: spread * exchange_mw(cheaper) - cost_apart,
            gap_mw: exchange_mw(cheaper) - exchange_mw(dearer),
        }
    }
}

impl Ladder {
    /// From the traces at the buying and the selling price. None if it would need too many rungs.
    pub fn between(
        dispatch: &Dispatch,
        step: &Step,
        buying: Trace,
        selling: Trace,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        let mut rungs =
            vec![Rung { price: step.prices.buy, trace: buying }, Rung { price: step.prices.sell, trace: selling }];
        let mut place = 1;
        while place < rungs.len() {
            match missing_price(&rungs[place - 1], &rungs[place]) {
                None => place += 1,
                Some(_) if rungs.len() == MOST_RUNGS => return Ok(None),
                Some(price) => {
                    budget.check()?;
                    rungs.insert(place, Rung { price, trace: Trace::new(dispatch, step, Terms::flat(price))? });
                }
            }
        }
        Ok(Self::of(&rungs))
    }

    /// `rungs` go by falling price.
    fn of(rungs: &[Rung]) -> Option<Self> {
        let pieces_mw = pieces_mw(rungs.iter().map(|rung| &rung.trace));
        let lowest_mw = pieces_mw.first()?.min;
        let line = |rung: &Rung| TradeLine { intercept: rung.trace.cost_at(lowest_mw), price: rung.price };
        Some(Self {
            lowest_mw,
            lines_at_lowest: rungs.iter().map(line).collect(),
            pieces: pieces_mw.into_iter().map(|piece_mw| Piece::new(rungs, piece_mw)).collect(),
        })
    }

    /// Sets `out` to `g`, at a trade with which the imbalance limit does not bind.
    pub fn cost(&self, trade_mw: f64, out: &mut StepCost) {
        let lines = &self.lines_at_lowest;
        out.reset(self.lowest_mw, lines.iter().map(|line| line.cost(trade_mw)).fold(f64::NEG_INFINITY, f64::max));
        let selling_price = lines[lines.len() - 1].price;
        for piece in &self.pieces {
            let mut taken_share = 0.0;
            let mut take_up_to = |share: f64, slope: f64, balance_price: f64| {
                if share > taken_share {
                    let length = (share - taken_share) * piece.length_mw;
                    out.push_sorted(Part { length, slope, balance_price }, piece.is_charging);
                    taken_share = share;
                }
            };
            for Band { price, regime } in &piece.bands {
                take_up_to(regime.share(trade_mw), regime.slope, *price);
            }
            take_up_to(1.0, piece.selling_slope, selling_price);
        }
    }
}

impl Piece {
    fn new(rungs: &[Rung], piece_mw: Interval) -> Self {
        let slope = |rung: &Rung| rung.trace.mean_slope(piece_mw.min, piece_mw.max);
        let mut bands = Vec::new();
        let mut reached_mw = [f64::NEG_INFINITY; 2];
        for (dearer, cheaper) in rungs.iter().zip(&rungs[1..]) {
            // The price changes at the exchange of the dispatch that is best at both.
            let regrets = Regrets::at(piece_mw.middle(), dearer, cheaper);
            let best_at_both = if regrets.cheaper < regrets.dearer { cheaper } else { dearer };
            let [from_mw, to_mw] = best_at_both.exchanges_mw(piece_mw);
            let has_width = from_mw > reached_mw[0] + SAME_MW || to_mw > reached_mw[1] + SAME_MW;
            if has_width {
                let regime = Regime::buying(slope(dearer), Interval::between(from_mw, to_mw));
                bands.push(Band { price: dearer.price, regime });
                reached_mw = [from_mw, to_mw];
            }
        }
        Self {
            length_mw: piece_mw.max - piece_mw.min,
            is_charging: piece_mw.middle() > 0.0,
            bands,
            selling_slope: slope(&rungs[rungs.len() - 1]),
        }
    }
}

/// A price between two rungs at which neither's dispatch may be best, if there is one.
fn missing_price(dearer: &Rung, cheaper: &Rung) -> Option<f64> {
    pieces_mw([&dearer.trace, &cheaper.trace]).into_iter().find_map(|piece_mw| {
        let regrets = Regrets::at(piece_mw.middle(), dearer, cheaper);
        let is_missing = regrets.gap_mw > LEAST_GAP_MW && regrets.dearer.min(regrets.cheaper) > LEAST_REGRET;
        is_missing.then(|| cheaper.price + regrets.dearer / regrets.gap_mw)
    })
}

/// By rising power. There are none if a trace is empty.
fn pieces_mw<'a>(traces: impl IntoIterator<Item = &'a Trace> + Clone) -> Vec<Interval> {
    let Some(powers_mw) = shared_powers_mw(traces.clone()) else { return Vec::new() };
    let corners_mw = inner_corners_mw(traces, powers_mw);
    let starts_mw = [&powers_mw.min].into_iter().chain(&corners_mw);
    starts_mw.zip(corners_mw.iter().chain([&powers_mw.max])).map(|(&min, &max)| Interval { min, max }).collect()
}
