//! The first point, and how a solution is carried over to a larger programme.
//!
//! The method converges fastest from the central path. So every product starts the same, and the rooms of the columns
//! and limits are chosen so that their prices already balance their costs:
//!
//! ```text
//! μ₀ = typical price · mean P
//! column    μ₀/x − μ₀/(max − x)    = cost + Σi f·y
//! limit     μ₀/slack + μ₀/overrun  = ρ                 y = μ₀/slack
//! ```
//!
//! The rows need not be met, a storage's limits start too wide, and its day ends where it starts. Newton steps remove
//! these errors.

use super::day_end::last_energies_mwh;
use super::inequality::Inequality;
use super::point::{LimitBounds, Point, RangeBounds, Shift, StorageBounds};
use crate::problems::dispatch::fleet::programme::{Column, FIRST_LIMIT, Programme, StepRows};
use crate::reduction::problem::dot;
use crate::solver::Lanes;

/// A storage with less power starts as if it had this much.
const LEAST_START_MW: f64 = 1e-3;
/// A storage starts by charging at this share of its power, and discharging the same energy.
const STARTING_CHARGE_SHARE: f64 = 0.3;
/// A storage's limits end this much wider than the true ones, in MWh or MW. Without an interior, rounding would block
/// every step.
const MARGIN: f64 = 2e-9;
/// A limit starts with at least this share of a storage's power as slack. With many storages, it is a share of their
/// whole swing from charging to discharging.
const LEAST_SLACK_SHARE: f64 = 0.3;
/// Gives a scale where the storages are tiny, or there is none.
const LEAST_TYPICAL_MW: f64 = 0.05;

/// How large a step was when a point was taken.
pub struct StepShape {
    row_count: usize,
    column_count: usize,
}

impl StepShape {
    pub fn of(step: &StepRows) -> Self {
        Self { row_count: step.row_count(), column_count: step.columns.len() }
    }
}

/// `μ₀`.
pub fn starting_product(programme: &Programme) -> f64 {
    programme.typical_price * typical_mw(programme)
}

fn typical_mw(programme: &Programme) -> f64 {
    (programme.storage_mw() / programme.units.len().max(1) as f64).max(LEAST_TYPICAL_MW)
}

/// What multiplies the share that is left of the first point's error, where that is held against a tolerance. Power that
/// a step should not have, and an end that is missed, add up in the stored energy. So it is their sum in MWh, or 1.
pub fn error_scale<const WIDTH: usize>(programme: &Programme, start: &Point<WIDTH>) -> Lanes<WIDTH> {
    let mut scale = Lanes::all(1.0);
    for (storage, unit) in programme.units.iter().enumerate() {
        let lost_mw = (0..programme.steps.len()).map(|step| unit.power_mw - programme.powers.at_mw(step, storage));
        let missing_mwh = start.missing_mwh.get(storage).copied().unwrap_or_default();
        scale = scale.max(missing_mwh.abs() + unit.drain * lost_mw.sum::<f64>());
    }
    scale
}

impl<const WIDTH: usize> Point<WIDTH> {
    pub fn start(programme: &Programme, capacities_mwh: &[Lanes<WIDTH>]) -> Self {
        Self::centred(programme, capacities_mwh, starting_product(programme))
    }

    /// With every product at this value.
    pub fn centred(programme: &Programme, capacities_mwh: &[Lanes<WIDTH>], product: f64) -> Self {
        let mut point = Self { missing_mwh: last_energies_mwh(programme, capacities_mwh), ..Self::default() };
        point.start_storages(programme, capacities_mwh, product);
        point.columns.reserve_exact(programme.column_count());
        let mut row_prices = Vec::new();
        for step in &programme.steps {
            row_prices.clear();
            row_prices.push(0.5 * (step.prices.buy + step.prices.sell));
            for row in FIRST_LIMIT..step.row_count() {
                let limit = starting_limit(programme, step, row, product);
                row_prices.push(limit.slack.price[0]);
                point.limits.push(limit);
            }
            for (column, factors) in step.columns_with_factors() {
                point.columns.push(starting_column(column, column.cost + dot(factors, &row_prices), product));
            }
            point.row_prices.extend(row_prices.iter().copied().map(Lanes::all));
        }
        point
    }

    /// Each stays at its starting level, and charges and discharges a little in every step.
    fn start_storages(&mut self, programme: &Programme, capacities_mwh: &[Lanes<WIDTH>], product: f64) {
        let mut first_step = Vec::with_capacity(programme.units.len());
        let count = programme.units.len();
        let powers_mw = &programme.powers.by_span_mw;
        self.shifts = vec![Shift::default(); powers_mw.len()];
        for (storage, (unit, &capacity_mwh)) in programme.units.iter().zip(capacities_mwh).enumerate() {
            let power_mw = unit.power_mw.max(LEAST_START_MW);
            let peak_mwh = STARTING_CHARGE_SHARE * power_mw * unit.gain;
            let spare_mw = power_mw - peak_mwh / unit.gain - peak_mwh / unit.drain;
            let headroom_mwh = capacity_mwh * unit.ceiling + (MARGIN - peak_mwh);
            let reserve_mwh = capacity_mwh * -unit.floor + (MARGIN - peak_mwh);
            let least_mwh = Lanes::all(power_mw * unit.gain);
            first_step.push(StorageBounds {
                charged: Inequality::centred(Lanes::all(peak_mwh), product),
                discharged: Inequality::centred(Lanes::all(peak_mwh), product),
                power: Inequality::centred(Lanes::all(spare_mw), product),
                headroom: Inequality::centred(headroom_mwh.max(least_mwh), product),
                reserve: Inequality::centred(reserve_mwh.max(least_mwh), product),
            });
            for place in (storage..powers_mw.len()).step_by(count) {
                self.shifts[place] = Shift {
                    power_mw: Lanes::all(powers_mw[place].max(MARGIN) - power_mw),
                    headroom_mwh: (headroom_mwh - least_mwh).min(Lanes::ZERO),
                    reserve_mwh: (reserve_mwh - least_mwh).min(Lanes::ZERO),
                };
            }
        }
        self.storages = first_step.repeat(programme.steps.len());
    }
}

/// The root of the column's equation, measured from the nearer bound so that nothing cancels:
///
/// ```text
/// distance = 2·max / (slope + 2 + √(slope² + 4))        slope = |reduced cost| · max / μ₀
/// ```
#[inline]
fn starting_column<const WIDTH: usize>(column: &Column, reduced_cost: f64, product: f64) -> RangeBounds<WIDTH> {
    let slope = reduced_cost.abs() * column.max_mw / product;
    let near_mw = 2.0 * column.max_mw / (slope + 2.0 + (slope * slope + 4.0).sqrt());
    let far_mw = column.max_mw - near_mw;
    if reduced_cost > 0.0 {
        RangeBounds::centred(near_mw, far_mw, product)
    } else {
        RangeBounds::centred(far_mw, near_mw, product)
    }
}

/// A limit that nothing can keep starts with its overrun, and any other with its slack. The limit's equation gives the
/// other room.
fn starting_limit<const WIDTH: usize>(
    programme: &Programme,
    step: &StepRows,
    row: usize,
    product: f64,
) -> LimitBounds<WIDTH> {
    let factors = &step.per_storage[row * programme.units.len()..];
    let swing_mw: f64 =
        programme.units.iter().zip(factors).map(|(unit, factor)| 2.0 * unit.power_mw * factor.abs()).sum();
    let relief_mw: f64 =
        step.columns_with_factors().map(|(column, factors)| (-factors[row]).max(0.0) * column.max_mw).sum();
    // Where the slack and the overrun would be equal.
    let even_mw = 2.0 * product / step.overrun_price;
    let other_mw = |room_mw: f64| 0.5 * even_mw / (1.0 - 0.5 * even_mw / room_mw);
    let centred = |room_mw: f64| Inequality::centred(Lanes::all(room_mw), product);
    let unavoidable_mw = -step.targets_mw[row] - swing_mw - relief_mw;
    if unavoidable_mw > even_mw {
        return LimitBounds { slack: centred(other_mw(unavoidable_mw)), overrun: centred(unavoidable_mw) };
    }
    let scale_mw = typical_mw(programme).max(if programme.has_many_storages() { swing_mw } else { 0.0 });
    let slack_mw = step.targets_mw[row].max(LEAST_SLACK_SHARE * scale_mw).max(even_mw);
    LimitBounds { slack: centred(slack_mw), overrun: centred(other_mw(slack_mw)) }
}

impl Point<1> {
    /// The same in a larger programme, whose first point is `start`. New levers are at zero. The result is on the
    /// boundary, and must be backed off by `share` before it is used.
    pub fn extended(self, shapes: &[StepShape], start: &Self, programme: &Programme, share: f64) -> Self {
        let mut larger =
            Self { storages: self.storages, shifts: self.shifts, missing_mwh: self.missing_mwh, ..Self::default() };
        let mut columns = self.columns.into_iter();
        let mut limits = self.limits.into_iter();
        let mut row_prices = self.row_prices.into_iter();
        for (shape, step) in shapes.iter().zip(&programme.steps) {
            larger.columns.extend(columns.by_ref().take(shape.column_count));
            for column in &step.columns[shape.column_count..] {
                let price = start.columns[larger.columns.len()].lower.price;
                larger.columns.push(RangeBounds {
                    lower: Inequality::new(Lanes::ZERO, price),
                    upper: Inequality::new(Lanes([column.max_mw]), Lanes::ZERO),
                });
            }
            larger.row_prices.extend(row_prices.by_ref().take(shape.row_count));
            larger.limits.extend(limits.by_ref().take(shape.row_count - FIRST_LIMIT));
            for _ in shape.row_count..step.row_count() {
                let limit = added_limit(start.limits[larger.limits.len()], step.overrun_price, share);
                larger.row_prices.push(limit.slack.price);
                larger.limits.push(limit);
            }
        }
        larger
    }
}

/// Its slack gets a product of `share · μ₀`, as the other bounds will once they are backed off. A limit that cannot be
/// kept stays as it is at the first point.
fn added_limit(at_start: LimitBounds<1>, overrun_price: f64, share: f64) -> LimitBounds<1> {
    if at_start.overrun.room[0] > at_start.slack.room[0] {
        return at_start;
    }
    let slack = Inequality::new(at_start.slack.room * share.sqrt(), at_start.slack.price * share.sqrt());
    LimitBounds { slack, overrun: Inequality::new(Lanes::ZERO, Lanes([overrun_price]) - slack.price) }
}
