//! The point that the method moves, and where it starts.

use super::bound::Bound;
use crate::problems::dispatch::fleet::programme::{Programme, StepRows};
use crate::reduction::problem::dot;
use crate::solver::{Lanes, with_wide_vectors};

/// A storage with less power starts as if it had this much.
const LEAST_START_MW: f64 = 1e-3;
/// A storage's limits end this much wider than the true ones, in MWh or MW. Without an interior, rounding would block
/// every step.
const MARGIN: f64 = 2e-9;
/// A limit starts with at least this share of a storage's power as slack. With many storages, it is a share of their
/// whole swing from charging to discharging.
const LEAST_SLACK_SHARE: f64 = 0.3;

/// How far a storage's limits still are from the true ones. They start wider, so that there is an interior even where
/// the capacity is zero or the day starts full.
#[derive(Clone, Copy, Default)]
pub struct Shift<const WIDTH: usize> {
    pub power_mw: Lanes<WIDTH>,
    pub headroom_mwh: Lanes<WIDTH>,
    pub reserve_mwh: Lanes<WIDTH>,
}

/// The rooms and prices alone.
#[derive(Clone, Default)]
pub struct Point<const WIDTH: usize> {
    /// By step and storage.
    pub cells: Vec<[Bound<WIDTH>; 5]>,
    /// Each column's lower and upper bound.
    pub columns: Vec<[Bound<WIDTH>; 2]>,
    /// Each limit's slack and overrun.
    pub limits: Vec<[Bound<WIDTH>; 2]>,
    pub row_prices: Vec<Lanes<WIDTH>>,
    pub shifts: Vec<Shift<WIDTH>>,
}

pub struct StepSize {
    pub rows: usize,
    pub columns: usize,
}

impl<const WIDTH: usize> Point<WIDTH> {
    #[inline(always)]
    fn bounds(&mut self) -> [&mut [Bound<WIDTH>]; 3] {
        [self.cells.as_flattened_mut(), self.columns.as_flattened_mut(), self.limits.as_flattened_mut()]
    }

    pub fn bound_count(&self) -> f64 {
        (5 * self.cells.len() + 2 * (self.columns.len() + self.limits.len())) as f64
    }

    /// Every product is the same, and the prices of the rows and columns already agree.
    pub fn start(programme: &Programme, capacities_mwh: &[Lanes<WIDTH>]) -> Self {
        let product = starting_product(programme);
        let mut point = Self::default();
        point.start_storages(programme, capacities_mwh);
        point.columns.reserve_exact(programme.column_count());
        let centred = |rooms: [f64; 2]| rooms.map(|room| Bound::centred(Lanes::all(room), product));
        let mut row_prices = Vec::new();
        for step in &programme.steps {
            row_prices.clear();
            row_prices.push(0.5 * (step.prices.buy + step.prices.sell));
            for row in 1..step.row_count() {
                let [slack_mw, overrun_mw] = starting_limit(programme, step, row);
                point.limits.push(centred([slack_mw, overrun_mw]));
                row_prices.push(product / slack_mw);
            }
            for (column, factors) in step.columns_with_factors() {
                // The root of `product/x − product/(max − x) = reduced cost`, measured from the nearer bound.
                let reduced_cost = column.cost + dot(factors, &row_prices);
                let pull = reduced_cost.abs() * column.max_mw / product;
                let near_mw = 2.0 * column.max_mw / (pull + 2.0 + (pull * pull + 4.0).sqrt());
                let far_mw = column.max_mw - near_mw;
                point.columns.push(centred(if reduced_cost > 0.0 { [near_mw, far_mw] } else { [far_mw, near_mw] }));
            }
            point.row_prices.extend(row_prices.iter().copied().map(Lanes::all));
        }
        point
    }

    /// Each stays at its starting level, and charges and discharges a little in every step.
    fn start_storages(&mut self, programme: &Programme, capacities_mwh: &[Lanes<WIDTH>]) {
        let product = starting_product(programme);
        let mut first_step = Vec::with_capacity(programme.units.len());
        for (unit, &capacity_mwh) in programme.units.iter().zip(capacities_mwh) {
            let power_mw = unit.power_mw.max(LEAST_START_MW);
            let peak_mwh = 0.3 * power_mw * unit.gain;
            let spare_mw = power_mw - peak_mwh / unit.gain - peak_mwh / unit.drain;
            let headroom_mwh = capacity_mwh * unit.ceiling + (MARGIN - peak_mwh);
            let reserve_mwh = capacity_mwh * -unit.floor + (MARGIN - peak_mwh);
            let least_mwh = Lanes::all(power_mw * unit.gain);
            let rooms = [
                Lanes::all(peak_mwh),
                Lanes::all(peak_mwh),
                Lanes::all(spare_mw),
                headroom_mwh.max(least_mwh),
                reserve_mwh.max(least_mwh),
            ];
            first_step.push(rooms.map(|room| Bound::centred(room, product)));
            self.shifts.push(Shift {
                power_mw: Lanes::all(unit.power_mw.max(MARGIN) - power_mw),
                headroom_mwh: (headroom_mwh - least_mwh).min(Lanes::ZERO),
                reserve_mwh: (reserve_mwh - least_mwh).min(Lanes::ZERO),
            });
        }
        self.cells = first_step.repeat(programme.steps.len());
    }

    /// Moves each lane this share of the way to another point of the same programme.
    pub fn blend(&mut self, other: &mut Self, share: Lanes<WIDTH>) {
        with_wide_vectors(
            #[inline(always)]
            || {
                let blend = |value: &mut Lanes<WIDTH>, other: Lanes<WIDTH>| *value += share * (other - *value);
                for (bounds, others) in self.bounds().into_iter().zip(other.bounds()) {
                    for (bound, other) in bounds.iter_mut().zip(others) {
                        blend(&mut bound.room, other.room);
                        blend(&mut bound.price, other.price);
                    }
                }
                for (price, &other) in self.row_prices.iter_mut().zip(&other.row_prices) {
                    blend(price, other);
                }
                for (shift, other) in self.shifts.iter_mut().zip(&other.shifts) {
                    blend(&mut shift.power_mw, other.power_mw);
                    blend(&mut shift.headroom_mwh, other.headroom_mwh);
                    blend(&mut shift.reserve_mwh, other.reserve_mwh);
                }
            },
        );
    }

    pub fn lane(&self, lane: usize) -> Point<1> {
        let one = |value: Lanes<WIDTH>| Lanes([value[lane]]);
        let bound = |bound: Bound<WIDTH>| Bound::new(one(bound.room), one(bound.price));
        let shift = |shift: &Shift<WIDTH>| Shift {
            power_mw: one(shift.power_mw),
            headroom_mwh: one(shift.headroom_mwh),
            reserve_mwh: one(shift.reserve_mwh),
        };
        Point {
            cells: self.cells.iter().map(|cell| cell.map(bound)).collect(),
            columns: self.columns.iter().map(|pair| pair.map(bound)).collect(),
            limits: self.limits.iter().map(|pair| pair.map(bound)).collect(),
            row_prices: self.row_prices.iter().copied().map(one).collect(),
            shifts: self.shifts.iter().map(shift).collect(),
        }
    }
}

impl Point<1> {
    /// The same in a larger programme, whose first point is `start`. New levers are at rest. A new limit gets a product
    /// of this `share` of the first, as the other bounds will once they are backed off.
    pub fn extended(self, sizes: &[StepSize], start: &Self, programme: &Programme, share: f64) -> Self {
        let mut larger = Self { cells: self.cells, shifts: self.shifts, ..Self::default() };
        let mut columns = self.columns.into_iter();
        let mut limits = self.limits.into_iter();
        let mut row_prices = self.row_prices.into_iter();
        for (size, step) in sizes.iter().zip(&programme.steps) {
            larger.columns.extend(columns.by_ref().take(size.columns));
            for column in &step.columns[size.columns..] {
                let price = start.columns[larger.columns.len()][0].price;
                larger.columns.push([Bound::new(Lanes::ZERO, price), Bound::new(Lanes([column.max_mw]), Lanes::ZERO)]);
            }
            larger.row_prices.extend(row_prices.by_ref().take(size.rows));
            larger.limits.extend(limits.by_ref().take(size.rows - 1));
            for _ in size.rows..step.row_count() {
                let [slack, overrun] = start.limits[larger.limits.len()];
                if overrun.room[0] > slack.room[0] {
                    larger.row_prices.push(slack.price);
                    larger.limits.push([slack, overrun]);
                    continue;
                }
                let slack = Bound::new(slack.room * share.sqrt(), slack.price * share.sqrt());
                larger.row_prices.push(slack.price);
                larger.limits.push([slack, Bound::new(Lanes::ZERO, Lanes([step.overrun_price]) - slack.price)]);
            }
        }
        larger
    }
}

/// A limit's slack and overrun, whose prices add up to that of an overrun.
fn starting_limit(programme: &Programme, step: &StepRows, row: usize) -> [f64; 2] {
    let factors = &step.per_storage[row * programme.units.len()..];
    let swing_mw: f64 =
        programme.units.iter().zip(factors).map(|(unit, factor)| 2.0 * unit.power_mw * factor.abs()).sum();
    let relief_mw: f64 =
        step.columns_with_factors().map(|(column, factors)| (-factors[row]).max(0.0) * column.max_mw).sum();
    let even_mw = 2.0 * starting_product(programme) / step.overrun_price;
    let other = |room_mw: f64| 0.5 * even_mw / (1.0 - 0.5 * even_mw / room_mw);
    let unavoidable_mw = -step.targets_mw[row] - swing_mw - relief_mw;
    if unavoidable_mw > even_mw {
        return [other(unavoidable_mw), unavoidable_mw];
    }
    let scale_mw = typical_mw(programme).max(if programme.has_many_storages() { swing_mw } else { 0.0 });
    let slack_mw = step.targets_mw[row].max(LEAST_SLACK_SHARE * scale_mw).max(even_mw);
    [slack_mw, other(slack_mw)]
}

fn typical_mw(programme: &Programme) -> f64 {
    let storage_mw: f64 = programme.units.iter().map(|unit| unit.power_mw).sum();
    (storage_mw / programme.units.len().max(1) as f64).max(0.05)
}

pub fn starting_product(programme: &Programme) -> f64 {
    programme.typical_price * typical_mw(programme)
}
