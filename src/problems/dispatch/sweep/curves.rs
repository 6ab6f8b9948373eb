//! A scenario's cost curves: `g_t(p)` for every trade, from LPs that are solved once, whatever the decision.
//!
//! The trade `P` only sets where the price of the exchange changes from `π⁻` to `π⁺`. So a step is traced twice with no
//! trade: `g⁺` with the whole exchange at the buying price, and `g⁻` at the selling price. If their best dispatches
//! exchange `x⁺(p) ≤ x⁻(p)`, then
//!
//! ```text
//!        ⎧ g⁺(p) − π⁺·P     if x⁺(p) ≥ P     a shortfall is bought
//! g(p) = ⎨ g⁻(p) − π⁻·P     if x⁻(p) ≤ P     a surplus is sold
//!        ⎩ ρ·(d + p − P)    otherwise        in the gap: a lever holds the exchange at the trade
//! ```
//!
//! The first two hold because a dispatch that is best at one price, and whose imbalance has that price, cannot be
//! bettered. In the gap, `ρ` is the shedding penalty, or minus the curtailment penalty. The curves do not *cover* a
//! trade if the gap needs both kinds of lever, or if the imbalance limit could bind. Its step is then traced afresh.
//!
//! Where loads or plants differ in their penalties, a gap has several prices, and a [`Ladder`] gives its step's cost.

use std::ops::Range;

use super::battery::Battery;
use super::interval::Interval;
use super::ladder::Ladder;
use super::regime::{LEAST_GAP_MW, Regime, TradeLine, inner_corners_mw, shared_powers_mw};
use super::step_cost::{Part, StepCost};
use super::step_lp::{Point, SAME_MW, Terms};
use super::trace::Trace;
use crate::domain::error::Result;
use crate::domain::model::Market;
use crate::domain::scenario::Profile;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::step::{LeverPenalties, Prices, Step};
use crate::solver::{Budget, greater};

/// Per MWh. With closer imbalance prices, the difference of `g⁺` and `g⁻` tells the exchange too roughly.
const LEAST_PRICE_SPREAD: f64 = 1.0;

pub struct Curves {
    pub steps: Vec<StepCurve>,
    /// Of all steps, one after another.
    pub pieces: Vec<Piece>,
    /// By step: dissipation could pay at some trade, so that `h_t` may not be convex.
    pub may_dissipate: Vec<bool>,
}

pub struct StepCurve {
    pub prices: Prices,
    pub covered_trades_mw: Interval,
    /// Its places in [`Curves::pieces`], by rising power.
    pub pieces: Range<usize>,
    /// The lowest feasible storage power.
    pub lowest_mw: f64,
    /// The three cases of `g` at that power. It is convex in the trade, and so the greatest of them.
    buying: TradeLine,
    selling: TradeLine,
    gap: TradeLine,
    /// Where there is one, it takes the place of the pieces and of those lines.
    ladder: Option<Box<Ladder>>,
}

/// A range of storage power on one side of zero, over which both `g⁺` and `g⁻` are straight.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub length_mw: f64,
    pub is_charging: bool,
    /// `x⁺` and `x⁻` differ here.
    pub has_gap: bool,
    pub buying: Regime,
    pub selling: Regime,
}

/// The kinds of lever that are pulled anywhere in a step's gap.
#[derive(Clone, Copy, Default)]
struct GapLevers {
    sheds: bool,
    curtails: bool,
}

impl GapLevers {
    /// `ρ`, if just one kind is pulled.
    fn price(self, penalties: LeverPenalties) -> Option<f64> {
        let price = if self.sheds { penalties.least_shedding } else { -penalties.least_curtailment };
        (self.sheds != self.curtails).then_some(price)
    }

    /// Whether `ρ·(d + p − P)` is the cost in the gap. With both kinds of lever, the best mix depends on the trade.
    fn have_one_price(self, prices: Prices, penalties: LeverPenalties) -> bool {
        match self.price(penalties) {
            Some(price) => (prices.sell..=prices.buy).contains(&price),
            None => !self.sheds && !self.curtails,
        }
    }
}

impl StepCurve {
    /// For a step in which no storage power is feasible.
    fn empty(prices: Prices, first_piece: usize) -> Self {
        Self {
            prices,
            covered_trades_mw: Interval::EMPTY,
            pieces: first_piece..first_piece,
            lowest_mw: 0.0,
            buying: TradeLine::UNUSED,
            selling: TradeLine::UNUSED,
            gap: TradeLine::UNUSED,
            ladder: None,
        }
    }

    pub fn has_ladder(&self) -> bool {
        self.ladder.is_some()
    }

    #[inline]
    pub fn covers(&self, trade_mw: f64) -> bool {
        self.covered_trades_mw.contains(trade_mw)
    }

    /// `ρ`
    #[inline]
    pub fn gap_price(&self) -> f64 {
        self.gap.price
    }

    /// `g` at the lowest feasible power.
    #[inline(always)]
    pub fn cost_at_lowest(&self, trade_mw: f64) -> f64 {
        greater(greater(self.buying.cost(trade_mw), self.selling.cost(trade_mw)), self.gap.cost(trade_mw))
    }

    /// `h` can have a concave kink only if, at some trade, `g` falls next to zero power by more than dissipation wears.
    fn may_dissipate(&self, all_pieces: &[Piece], dissipation_cost: f64) -> bool {
        let may_fall = |piece: &Piece| {
            piece.buying.slope.min(piece.selling.slope) < -dissipation_cost
                || (piece.has_gap && self.gap_price() < -dissipation_cost)
        };
        let mut neighbours = all_pieces[self.pieces.clone()].windows(2);
        let around_zero = neighbours.find(|pair| pair[0].is_charging != pair[1].is_charging);
        around_zero.is_some_and(|pair| pair.iter().any(may_fall))
    }
}

impl Curves {
    #[cfg(test)]
    pub fn new(dispatch: &Dispatch, profile: &Profile) -> Result<Self> {
        Self::within(dispatch, profile, &Budget::unlimited())
    }

    /// Looks at the budget before each step.
    pub fn within(dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Self> {
        let mut curves = Self { steps: Vec::new(), pieces: Vec::new(), may_dissipate: Vec::new() };
        let is_uniform = has_uniform_penalties(dispatch);
        let dissipation_cost = Battery::new(dispatch.storages().first(), dispatch.hours()).dissipation_cost();
        for step in 0..dispatch.step_count() {
            budget.check()?;
            let curve = curves.trace_step(dispatch, &dispatch.step(profile, step), is_uniform, budget)?;
            curves.may_dissipate.push(curve.may_dissipate(&curves.pieces, dissipation_cost));
            curves.steps.push(curve);
        }
        curves.steps.shrink_to_fit();
        curves.pieces.shrink_to_fit();
        Ok(curves)
    }

    /// Traces `g⁺` and `g⁻`, and adds their pieces.
    fn trace_step(&mut self, dispatch: &Dispatch, step: &Step, is_uniform: bool, budget: &Budget) -> Result<StepCurve> {
        let prices = step.prices;
        let penalties = dispatch.penalties;
        let buying = Trace::new(dispatch, step, Terms::flat(prices.buy))?;
        let repriced = if is_uniform { buying.repriced_for_selling(prices, penalties) } else { None };
        let selling = match repriced {
            Some(selling) => selling,
            None => Trace::new(dispatch, step, Terms::flat(prices.sell))?,
        };
        let mut curve = StepCurve::empty(prices, self.pieces.len());
        let Some(powers_mw) = shared_powers_mw([&buying, &selling]) else { return Ok(curve) };

        let gap_levers = self.add_pieces(&buying, &selling, powers_mw);
        curve.pieces.end = self.pieces.len();
        curve.lowest_mw = powers_mw.min;
        curve.buying = TradeLine { intercept: buying.cost_at(curve.lowest_mw), price: prices.buy };
        curve.selling = TradeLine { intercept: selling.cost_at(curve.lowest_mw), price: prices.sell };
        let trades_mw = trades_within_imbalance_limit(&buying, &selling, dispatch.market());
        let is_covered = if is_uniform {
            if let Some(price) = gap_levers.price(penalties) {
                curve.gap = TradeLine { intercept: price * (step.net_demand_mw + curve.lowest_mw), price };
            }
            gap_levers.have_one_price(prices, penalties)
        } else if self.pieces[curve.pieces.clone()].iter().any(|piece| piece.has_gap) {
            curve.ladder = Ladder::between(dispatch, step, buying, selling, budget)?.map(Box::new);
            curve.has_ladder()
        } else {
            true
        };
        if is_covered {
            curve.covered_trades_mw = trades_mw;
        }
        Ok(curve)
    }

    fn add_pieces(&mut self, buying: &Trace, selling: &Trace, powers_mw: Interval) -> GapLevers {
        let mut gap_levers = GapLevers::default();
        let mut from_mw = powers_mw.min;
        for to_mw in inner_corners_mw([buying, selling], powers_mw).into_iter().chain([powers_mw.max]) {
            let middle_mw = 0.5 * (from_mw + to_mw);
            let buying_chord = buying.chord_at(middle_mw);
            let selling_chord = selling.chord_at(middle_mw);
            let buying_from_mw = buying_chord.exchange_mw(from_mw);
            let buying_to_mw = buying_chord.exchange_mw(to_mw);
            let selling_from_mw = selling_chord.exchange_mw(from_mw);
            let selling_to_mw = selling_chord.exchange_mw(to_mw);
            let gap_mw = (buying_from_mw - selling_from_mw).abs().max((buying_to_mw - selling_to_mw).abs());
            let has_gap = gap_mw > LEAST_GAP_MW;
            if has_gap {
                for point in [buying_chord.left, buying_chord.right, selling_chord.left, selling_chord.right] {
                    gap_levers.sheds |= point.sheds;
                    gap_levers.curtails |= point.curtails;
                }
            }
            let buying_exchanges_mw = Interval::between(buying_from_mw, buying_to_mw);
            let selling_exchanges_mw = Interval::between(selling_from_mw, selling_to_mw);
            self.pieces.push(Piece {
                length_mw: to_mw - from_mw,
                is_charging: middle_mw > 0.0,
                has_gap,
                buying: Regime::buying(buying.mean_slope(from_mw, to_mw), buying_exchanges_mw),
                selling: Regime::selling(selling.mean_slope(from_mw, to_mw), selling_exchanges_mw),
            });
            from_mw = to_mw;
        }
        gap_levers
    }

    /// Sets `out` to `g_t`, at a trade that the step's curve covers. `g_t` is convex, so sorting its parts by slope
    /// puts them in order of power.
    pub fn cost(&self, step: usize, trade_mw: f64, out: &mut StepCost) {
        let curve = &self.steps[step];
        if let Some(ladder) = &curve.ladder {
            return ladder.cost(trade_mw, out);
        }
        out.reset(curve.lowest_mw, curve.cost_at_lowest(trade_mw));
        for piece in &self.pieces[curve.pieces.clone()] {
            let buying_share = piece.buying.share(trade_mw);
            let other_share = 1.0 - buying_share;
            let selling_share =
                if piece.has_gap { piece.selling.share(trade_mw).min(other_share) } else { other_share };
            let mut push = |share: f64, slope: f64, balance_price: f64| {
                if share > 0.0 {
                    out.push_sorted(Part { length: share * piece.length_mw, slope, balance_price }, piece.is_charging);
                }
            };
            push(selling_share, piece.selling.slope, curve.prices.sell);
            push(other_share - selling_share, curve.gap_price(), curve.gap_price());
            push(buying_share, piece.buying.slope, curve.prices.buy);
        }
    }

    /// The step's trace with the whole exchange at a price between the two, if the curves give it. A dispatch that is
    /// best at `π⁺` and at `π⁻` is best in between, and its exchange is `(g⁺ − g⁻) / (π⁺ − π⁻)`.
    pub fn trace_at_price(&self, step: usize, price: f64) -> Option<Trace> {
        let curve = &self.steps[step];
        let Prices { buy, sell, .. } = curve.prices;
        let pieces = &self.pieces[curve.pieces.clone()];
        if pieces.is_empty() || pieces.iter().any(|piece| piece.has_gap) || buy - sell < LEAST_PRICE_SPREAD {
            return None;
        }
        let exchange_mw = (curve.buying.intercept - curve.selling.intercept) / (buy - sell);
        let cost = curve.selling.intercept + (price - sell) * exchange_mw;
        let mut point = Point { power_mw: curve.lowest_mw, cost, exchange_mw, ..Point::default() };
        let mut points = Vec::with_capacity(pieces.len() + 1);
        for Piece { length_mw, buying, selling, .. } in pieces {
            let exchange_per_mw = (buying.slope - selling.slope) / (buy - sell);
            point.slope = selling.slope + (price - sell) * exchange_per_mw;
            points.push(point);
            let end_mw = point.power_mw + length_mw;
            point.power_mw = if end_mw.abs() < SAME_MW { 0.0 } else { end_mw };
            point.cost += length_mw * point.slope;
            point.exchange_mw += length_mw * exchange_per_mw;
        }
        points.push(point);
        Some(Trace { points })
    }
}

/// Whether all loads cost the same to shed, and all plants the same to curtail.
fn has_uniform_penalties(dispatch: &Dispatch) -> bool {
    let layout = &dispatch.model.system.layout;
    let LeverPenalties { least_shedding, least_curtailment, .. } = dispatch.penalties;
    layout.loads.iter().all(|load| !load.is_sheddable || load.shedding_penalty == least_shedding)
        && layout.renewables.iter().all(|plant| !plant.is_curtailable || plant.curtailment_penalty == least_curtailment)
}

/// The trades with `|x − P| ≤ X` for every exchange on either trace.
fn trades_within_imbalance_limit(buying: &Trace, selling: &Trace, market: &Market) -> Interval {
    let exchanges_mw = buying.points.iter().chain(&selling.points).map(|point| point.exchange_mw);
    let least_mw = exchanges_mw.clone().fold(f64::INFINITY, f64::min);
    let most_mw = exchanges_mw.fold(f64::MIN, f64::max);
    let limit_mw = market.max_trade_mw + SAME_MW;
    Interval { min: most_mw - limit_mw, max: least_mw + limit_mw }
}
