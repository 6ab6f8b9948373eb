//! Chooses a direction for each step in which the relaxation would dissipate: a *dive*, with no backtracking.
//!
//! Discharging 1 MW less and charging `drain/gain` MW less stores the same energy, and draws less power by
//!
//! ```text
//! dissipation = drain/gain − 1
//! ```
//!
//! So two-way use pays only at a negative local price, and not even there once either side has a surcharge
//!
//! ```text
//! σ > −π · dissipation − wear
//! ```
//!
//! That side is not barred: it is still used alone where it pays enough. The cost with surcharges lies above the true
//! cost, and touches it wherever the favoured side is used. So once the surcharges favour the directions of some
//! one-way dispatch, the linear programme can only improve on that dispatch.

use super::interior::Solution;
use super::programme::Programme;
use super::unit::Unit;
use crate::problems::dispatch::surcharge::{Directions, Surcharge};

/// A surcharge starts at this many times what would just do.
const SAFETY_FACTOR: f64 = 2.0;
/// For that, `−π` is taken to lie between these multiples of a typical price.
const LEAST_PRICE_MULTIPLE: f64 = 0.2;
const MOST_PRICE_MULTIPLE: f64 = 20.0;
/// How much a surcharge is raised if a step is used both ways in spite of it.
const ESCALATION: f64 = 4.0;
/// Noise is measured against at least this much power.
const LEAST_MW: f64 = 1e-3;

#[derive(Clone, Copy)]
enum Direction {
    Charging,
    Discharging,
}

impl Direction {
    fn of(drawn_mw: f64) -> Self {
        if drawn_mw > 0.0 { Self::Charging } else { Self::Discharging }
    }
}

impl Surcharge {
    fn favouring(direction: Direction, amount: f64) -> Self {
        match direction {
            Direction::Charging => Self { charging: 0.0, discharging: amount },
            Direction::Discharging => Self { charging: amount, discharging: 0.0 },
        }
    }

    fn amount(&self) -> f64 {
        self.charging + self.discharging
    }

    fn is_set(&self) -> bool {
        self.amount() > 0.0
    }

    fn favoured(&self) -> Direction {
        if self.discharging > 0.0 { Direction::Charging } else { Direction::Discharging }
    }
}

fn first_amount(programme: &Programme, unit: &Unit, local_price: f64) -> f64 {
    let least_price = LEAST_PRICE_MULTIPLE * programme.typical_price;
    let most_price = MOST_PRICE_MULTIPLE * programme.typical_price;
    SAFETY_FACTOR * unit.dissipation() * (-local_price).clamp(least_price, most_price)
}

impl Directions {
    /// In each step where the lesser of `c` and `d` is above `noise`, as a share of the power, favours the way that the
    /// stored energy moves. Says whether there were any.
    pub fn dive(&mut self, programme: &Programme, solution: &Solution, noise: f64) -> bool {
        self.surcharges.resize(solution.uses.len(), Surcharge::default());
        let mut has_changed = false;
        let units = programme.units.iter().cycle();
        for ((surcharge, used), unit) in self.surcharges.iter_mut().zip(&solution.uses).zip(units) {
            let two_way_mw = used.charge_mw.min(used.discharge_mw);
            if unit.dissipation() == 0.0 || two_way_mw <= noise * unit.power_mw.max(LEAST_MW) {
                continue;
            }
            has_changed = true;
            *surcharge = if surcharge.is_set() {
                Surcharge::favouring(surcharge.favoured(), ESCALATION * surcharge.amount())
            } else {
                let amount = first_amount(programme, unit, used.local_price);
                Surcharge::favouring(Direction::of(used.netted_mw(unit)), amount)
            };
        }
        has_changed
    }

    /// Whether any step of this storage has a direction.
    pub fn any_for(&self, storage: usize, storage_count: usize) -> bool {
        self.surcharges.iter().skip(storage).step_by(storage_count).any(Surcharge::is_set)
    }

    /// Favours the side that `drawn_mw` is on, if this step of this storage has a direction or needs one. It needs one
    /// if there is a `dissipation_price`: a local price at which two-way use would pay.
    pub fn follow(&mut self, programme: &Programme, place: usize, drawn_mw: f64, dissipation_price: Option<f64>) {
        let surcharge = &mut self.surcharges[place];
        let direction = if drawn_mw == 0.0 { surcharge.favoured() } else { Direction::of(drawn_mw) };
        let amount = match dissipation_price {
            _ if surcharge.is_set() => surcharge.amount(),
            Some(price) => first_amount(programme, &programme.units[place % programme.units.len()], price),
            None => 0.0,
        };
        *surcharge = Surcharge::favouring(direction, amount);
    }
}
