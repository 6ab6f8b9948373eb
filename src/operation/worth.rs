//! What stored energy is worth after each step, at today's prices: stochastic dynamic programming.
//!
//! `W_t(e, x)` is what a storage can expect to gain over the rest of the day, if it ends step `t` with the energy `e`
//! and the outlook is `x`. With `h` the [step's cost](super::step_cost) of gaining `m`, from the last step back:
//!
//! ```text
//! U_tω(e)        = max over m of  W_t(e + m, x_tω) − h_tω(m)          in each scenario ω
//! W_t−1(e, x)    = the fit of U_tω(e) against x_t−1,ω                 over the scenarios
//! ```
//!
//! Only the slope `∂W/∂e` is kept: the *worth* of a MWh, in each of some equal cells of the storage's corridor. It falls
//! as the storage fills, so the maximum is a merge of two sorted lists. A scenario in which the storage averts shedding
//! raises the worth in the hours before, which is what holds energy back.

use super::commitments::{Battery, Commitments, Energies};
use super::experience::Experience;
use super::knots::{Knots, Place};
use super::step_cost::{Slice, StepMarket};
use crate::domain::error::Result;
use crate::problems::dispatch::Prices;
use crate::solver::Budget;

pub const CELLS: usize = 32;
/// A narrower corridor is one point, and its cells would hold only rounding.
const LEAST_CELL_MWH: f64 = 1e-11;

/// Per MWh, from the emptiest cell to the fullest.
pub type Cells = [f64; CELLS];

pub struct Worth {
    /// By step, storage and knot.
    cells: Vec<Vec<Vec<Cells>>>,
}

/// The scenarios' `∂U/∂e` around one knot.
#[derive(Clone)]
struct Gathered {
    weighted_sum: Cells,
    least: Cells,
    most: Cells,
}

impl Worth {
    /// `prices` has the day-ahead price of each step.
    pub fn new(commitments: &Commitments, experience: &Experience, prices: &[f64], budget: &Budget) -> Result<Self> {
        let Commitments { dispatch, batteries, .. } = commitments;
        let nothing = |knots: &Knots| vec![vec![[0.0; CELLS]; knots.count()]; batteries.len()];
        let mut worth = Self { cells: experience.steps.iter().map(|step| nothing(&step.knots)).collect() };
        let mut spans = Vec::new();
        let mut slices = Vec::new();
        for step in (1..experience.steps.len()).rev() {
            budget.check()?;
            let now = &experience.steps[step];
            let knots_before = &experience.steps[step - 1].knots;
            let market = StepMarket {
                prices: Prices::new(&dispatch.model().market, prices[step]),
                penalties: dispatch.penalties(),
                trade_mw: commitments.trades_mw()[step],
                powers_mw: &now.powers_mw,
                hours: dispatch.hours(),
            };
            let mut gathered = vec![vec![Gathered::NOTHING; knots_before.count()]; batteries.len()];
            for (scenario, strain) in now.strains.iter().enumerate() {
                market.set_spans(strain, &mut spans);
                for (storage, battery) in batteries.iter().enumerate().filter(|(_, battery)| battery.has_room()) {
                    market.set_slices(strain, &spans, storage, battery, &mut slices);
                    let after = worth.at(step, storage, now.knots.places[scenario]);
                    let most_gained_mwh = battery.gained_mwh(now.powers_mw[storage], market.hours);
                    let before = one_step_back(battery, step, &after, &slices, most_gained_mwh);
                    for (knot, share) in knots_before.places[scenario].shares() {
                        gathered[storage][knot].add(&before, share * experience.probabilities[scenario]);
                    }
                }
            }
            worth.cells[step - 1] = gathered.iter().map(|by_knot| fitted(by_knot, knots_before)).collect();
        }
        Ok(worth)
    }

    /// After this step.
    #[inline]
    pub fn at(&self, step: usize, storage: usize, place: Place) -> Cells {
        let by_knot = &self.cells[step][storage];
        let (below, above) = (&by_knot[place.below], &by_knot[place.above]);
        std::array::from_fn(|cell| below[cell] + place.share_above * (above[cell] - below[cell]))
    }
}

/// `∂U/∂e`. It starts from the least energy with which full charging reaches the corridor. Each further MWh then goes
/// where it is worth most: to charging less, to discharging more, or to ending the step fuller.
fn one_step_back(battery: &Battery, step: usize, after: &Cells, costs: &[Slice], most_gained_mwh: f64) -> Cells {
    let corridor = battery.corridor_after(step);
    let cell_mwh = corridor.width_mwh() / CELLS as f64;
    let mut means = CellMeans::new(battery.corridor_after(step - 1), corridor.min_mwh - most_gained_mwh);
    let mut costs = costs.iter().rev().peekable();
    for &price in after {
        while let Some(&dearer) = costs.next_if(|cost| cost.price > price) {
            means.add(dearer);
        }
        means.add(Slice { mwh: cell_mwh, price });
    }
    costs.for_each(|&cheaper| means.add(cheaper));
    means.finish()
}

/// Averages a run of slices over each cell of a corridor.
struct CellMeans {
    cell_mwh: f64,
    /// By edge of a cell: the value of all the energy below it.
    values: [f64; CELLS + 1],
    edges_passed: usize,
    next_edge_mwh: f64,
    reached_mwh: f64,
    value: f64,
    last_price: f64,
}

impl CellMeans {
    fn new(corridor: Energies, start_mwh: f64) -> Self {
        Self {
            cell_mwh: corridor.width_mwh() / CELLS as f64,
            values: [0.0; CELLS + 1],
            edges_passed: 0,
            next_edge_mwh: corridor.min_mwh,
            reached_mwh: start_mwh,
            value: 0.0,
            last_price: 0.0,
        }
    }

    #[inline]
    fn add(&mut self, Slice { mwh, price }: Slice) {
        self.reached_mwh += mwh;
        self.value += mwh * price;
        self.last_price = price;
        self.pass_edges_up_to(self.reached_mwh);
    }

    #[inline]
    fn pass_edges_up_to(&mut self, stored_mwh: f64) {
        while self.next_edge_mwh <= stored_mwh && self.edges_passed <= CELLS {
            self.values[self.edges_passed] = self.value - self.last_price * (self.reached_mwh - self.next_edge_mwh);
            self.edges_passed += 1;
            self.next_edge_mwh += self.cell_mwh;
        }
    }

    fn finish(mut self) -> Cells {
        // Rounding may leave the last edge just beyond the slices.
        self.pass_edges_up_to(f64::INFINITY);
        let cells_per_mwh = if self.cell_mwh > LEAST_CELL_MWH { 1.0 / self.cell_mwh } else { 0.0 };
        std::array::from_fn(|cell| (self.values[cell + 1] - self.values[cell]) * cells_per_mwh)
    }
}

impl Gathered {
    const NOTHING: Self =
        Self { weighted_sum: [0.0; CELLS], least: [f64::INFINITY; CELLS], most: [f64::NEG_INFINITY; CELLS] };

    #[inline]
    fn add(&mut self, worths: &Cells, weight: f64) {
        if weight > 0.0 {
            for (cell, &worth) in worths.iter().enumerate() {
                self.weighted_sum[cell] += weight * worth;
                self.least[cell] = if worth < self.least[cell] { worth } else { self.least[cell] };
                self.most[cell] = if worth > self.most[cell] { worth } else { self.most[cell] };
            }
        }
    }
}

/// By knot. Beside a scenario that sheds, least squares can overshoot, so each value is kept within those of the
/// scenarios around its knot, and the cells are put in order again.
fn fitted(gathered: &[Gathered], knots: &Knots) -> Vec<Cells> {
    let of_knot = |(knot, own): (usize, &Gathered)| {
        let mut cells: Cells = std::array::from_fn(|cell| {
            let terms = gathered.iter().enumerate();
            let fit: f64 = terms.map(|(other, sums)| knots.inverse[(knot, other)] * sums.weighted_sum[cell]).sum();
            if own.least[cell] <= own.most[cell] { fit.clamp(own.least[cell], own.most[cell]) } else { fit }
        });
        cells.sort_unstable_by(|one, other| other.total_cmp(one));
        cells
    };
    gathered.iter().enumerate().map(of_knot).collect()
}
