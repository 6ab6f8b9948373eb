//! What the network does at each storage power, worked out once per scenario and step, whatever the decision.
//!
//! There are two curves: the best dispatch when imbalance is bought, and when it is sold. Where the first exchanges
//! more than the trade it applies; where the second exchanges less, that does; in between, the levers close the gap.

use std::ops::Range;

use super::step_cost::{Part, StepCost};
use super::step_lp::{Point, SAME_MW, Terms, cost_on, exchange_on, piece_at, same_when_selling, slope_on, trace};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::{Prices, Step};
use crate::solver::{Budget, greater, lesser};

/// A range of storage power on one side of zero, over which both curves are straight.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub length_mw: f64,
    pub is_charging: bool,
    /// The curves differ here.
    pub has_gap: bool,
    pub buying: Regime,
    pub selling: Regime,
}

/// One curve along a piece. It applies on a share of the piece that is linear in the trade, from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub struct Regime {
    pub slope: f64,
    pub none_at_mw: f64,
    pub share_per_mw: f64,
}

pub struct StepCurve {
    pub prices: Prices,
    /// The trades that the curves cover. At any other, the step is traced afresh.
    pub trades_mw: (f64, f64),
    pub pieces: Range<usize>,
    pub lowest_mw: f64,
    /// At the lowest power, the cost per hour is the greatest of `intercept − price · trade`.
    pub lines: [TradeLine; 3],
}

#[derive(Debug, Clone, Copy)]
pub struct TradeLine {
    pub intercept: f64,
    pub price: f64,
}

pub struct Curves {
    pub steps: Vec<StepCurve>,
    pub pieces: Vec<Piece>,
    /// By step: burning energy could pay at some trade.
    pub may_burn: Vec<bool>,
}

impl Regime {
    fn new(slope: f64, none_at_mw: f64, all_at_mw: f64, direction: f64) -> Self {
        Self { slope, none_at_mw, share_per_mw: direction / (all_at_mw - none_at_mw).abs().max(1e-14) }
    }

    #[inline(always)]
    pub fn share(&self, trade_mw: f64) -> f64 {
        lesser(greater((trade_mw - self.none_at_mw) * self.share_per_mw, 0.0), 1.0)
    }
}

impl StepCurve {
    pub fn covers(&self, trade_mw: f64) -> bool {
        self.trades_mw.0 <= trade_mw && trade_mw <= self.trades_mw.1
    }

    /// The price of the lever that closes the gap between the curves.
    pub fn gap_price(&self) -> f64 {
        self.lines[2].price
    }

    #[inline(always)]
    pub fn cost_at_lowest(&self, trade_mw: f64) -> f64 {
        let cost = |line: usize| self.lines[line].intercept - self.lines[line].price * trade_mw;
        greater(greater(cost(0), cost(1)), cost(2))
    }
}

impl Curves {
    #[cfg(test)]
    pub fn new(dispatch: &Dispatch, profile: &Profile) -> Result<Self> {
        Self::within(dispatch, profile, &Budget::unlimited())
    }

    /// Looks at the budget before each step.
    pub fn within(dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Self> {
        let mut curves = Self { steps: Vec::new(), pieces: Vec::new(), may_burn: Vec::new() };
        for step in 0..dispatch.step_count() {
            budget.check()?;
            curves.add(dispatch, &dispatch.step(profile, step))?;
        }
        curves.steps.shrink_to_fit();
        curves.pieces.shrink_to_fit();
        Ok(curves)
    }

    fn add(&mut self, dispatch: &Dispatch, step: &Step) -> Result<()> {
        let (prices, market, first) = (step.prices, dispatch.market(), self.pieces.len());
        let buying = trace(dispatch, step, Terms::flat(prices.buy))?;
        let selling = same_when_selling(&buying, prices, market);
        let selling = selling.map_or_else(|| trace(dispatch, step, Terms::flat(prices.sell)), Ok)?;
        let unused = TradeLine { intercept: f64::NEG_INFINITY, price: 0.0 };
        let mut curve =
            StepCurve { prices, trades_mw: (1.0, -1.0), pieces: first..first, lowest_mw: 0.0, lines: [unused; 3] };
        if let (Some(bought), Some(sold)) = (buying.first(), selling.first()) {
            // Rounding may set the two traces' ends a little apart, and there the cost can be all but vertical.
            curve.lowest_mw = bought.power_mw.max(sold.power_mw);
            let (gap_sheds, gap_curtails) = self.add_pieces(&buying, &selling, curve.lowest_mw);
            curve.pieces.end = self.pieces.len();
            curve.lines[0] = TradeLine { intercept: cost_on(&buying, curve.lowest_mw), price: prices.buy };
            curve.lines[1] = TradeLine { intercept: cost_on(&selling, curve.lowest_mw), price: prices.sell };
            if gap_sheds != gap_curtails {
                let price = if gap_sheds { market.shedding_penalty } else { -market.curtailment_penalty };
                curve.lines[2] = TradeLine { intercept: price * (step.net_demand_mw + curve.lowest_mw), price };
            }
            // With both kinds of lever in the gap, the best mix depends on the trade.
            let gap_is_simple = !(gap_sheds || gap_curtails)
                || (gap_sheds != gap_curtails && (prices.sell..=prices.buy).contains(&curve.gap_price()));
            if gap_is_simple {
                let exchanges = buying.iter().chain(&selling).map(|point| point.exchange_mw);
                let reach = market.max_trade_mw + SAME_MW;
                let (least, most) =
                    (exchanges.clone().fold(f64::INFINITY, f64::min), exchanges.fold(f64::MIN, f64::max));
                curve.trades_mw = (most - reach, least + reach);
            }
        }
        let falls = |it: &Piece| it.buying.slope.min(it.selling.slope) < 0.0 || (it.has_gap && curve.gap_price() < 0.0);
        let either_side_of_zero =
            self.pieces[first..].windows(2).find(|pair| pair[0].is_charging != pair[1].is_charging);
        self.may_burn.push(either_side_of_zero.is_some_and(|pair| pair.iter().any(falls)));
        self.steps.push(curve);
        Ok(())
    }

    /// Cuts both curves at each other's corners and at zero. Says whether there is shedding, and curtailing, in a gap.
    fn add_pieces(&mut self, buying: &[Point], selling: &[Point], lowest: f64) -> (bool, bool) {
        let highest = buying[buying.len() - 1].power_mw.min(selling[selling.len() - 1].power_mw).max(lowest);
        let mut corners: Vec<f64> = buying.iter().chain(selling).map(|point| point.power_mw).collect();
        corners.retain(|&power| power > lowest + SAME_MW && power < highest - SAME_MW && power.abs() > SAME_MW);
        corners.extend((lowest < 0.0 && highest > 0.0).then_some(0.0));
        corners.sort_unstable_by(f64::total_cmp);
        corners.dedup_by(|later, earlier| *later - *earlier <= SAME_MW);
        let (mut from, mut gap_sheds, mut gap_curtails) = (lowest, false, false);
        for to in corners.into_iter().chain([highest]) {
            let middle = 0.5 * (from + to);
            let (bought, sold) = (piece_at(buying, middle), piece_at(selling, middle));
            let (buys, sells) =
                ([from, to].map(|it| exchange_on(bought, it)), [from, to].map(|it| exchange_on(sold, it)));
            let has_gap = (buys[0] - sells[0]).abs().max((buys[1] - sells[1]).abs()) > 10.0 * SAME_MW;
            for point in [bought.0, bought.1, sold.0, sold.1].into_iter().filter(|_| has_gap) {
                (gap_sheds, gap_curtails) = (gap_sheds || point.sheds, gap_curtails || point.curtails);
            }
            self.pieces.push(Piece {
                length_mw: to - from,
                is_charging: middle > 0.0,
                has_gap,
                buying: Regime::new(slope_on(buying, from, to), buys[0].max(buys[1]), buys[0].min(buys[1]), -1.0),
                selling: Regime::new(slope_on(selling, from, to), sells[0].min(sells[1]), sells[0].max(sells[1]), 1.0),
            });
            from = to;
        }
        (gap_sheds, gap_curtails)
    }

    /// The step's trace at a price between the two, if the curves give it: a dispatch that is best at the buying and
    /// the selling price is best in between, and the difference of its two costs is its exchange.
    pub fn at_price(&self, step: usize, price: f64) -> Option<Vec<Point>> {
        let (curve, Prices { buy, sell, .. }) = (&self.steps[step], self.steps[step].prices);
        let pieces = &self.pieces[curve.pieces.clone()];
        if pieces.is_empty() || pieces.iter().any(|piece| piece.has_gap) || buy - sell < 1.0 {
            return None;
        }
        let exchange = |bought: f64, sold: f64| (bought - sold) / (buy - sell);
        let [bought, sold] = [0, 1].map(|line| curve.lines[line].intercept);
        let mut point = Point {
            power_mw: curve.lowest_mw,
            cost: sold + (price - sell) * exchange(bought, sold),
            exchange_mw: exchange(bought, sold),
            ..Point::default()
        };
        let mut traced = Vec::with_capacity(pieces.len() + 1);
        for Piece { length_mw, buying, selling, .. } in pieces {
            let per_mw = exchange(buying.slope, selling.slope);
            point.slope = selling.slope + (price - sell) * per_mw;
            traced.push(point);
            let end_mw = point.power_mw + length_mw;
            point.power_mw = if end_mw.abs() < SAME_MW { 0.0 } else { end_mw };
            (point.cost, point.exchange_mw) =
                (point.cost + length_mw * point.slope, point.exchange_mw + length_mw * per_mw);
        }
        traced.push(point);
        Some(traced)
    }

    /// The step's cost against storage power, at a trade that its curve covers.
    pub fn cost(&self, step: usize, trade_mw: f64, out: &mut StepCost) {
        let curve = &self.steps[step];
        out.reset(curve.lowest_mw, curve.cost_at_lowest(trade_mw));
        for piece in &self.pieces[curve.pieces.clone()] {
            let bought = piece.buying.share(trade_mw);
            let sold = if piece.has_gap { piece.selling.share(trade_mw).min(1.0 - bought) } else { 1.0 - bought };
            let mut push = |share: f64, slope: f64, balance_price: f64| {
                if share > 0.0 {
                    out.push_sorted(Part { length: share * piece.length_mw, slope, balance_price }, piece.is_charging);
                }
            };
            push(sold, piece.selling.slope, curve.prices.sell);
            push(1.0 - bought - sold, curve.gap_price(), curve.gap_price());
            push(bought, piece.buying.slope, curve.prices.buy);
        }
    }
}
