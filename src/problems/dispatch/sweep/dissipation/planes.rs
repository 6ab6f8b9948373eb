//! The cost of a step that may dissipate, as the highest of some planes in the energies `e` before and `e′` after it.
//!
//! For a given `m = e′ − e`, the energy `w` that is drawn from the grid can be anything from `w_min`, with the storage
//! used one way, to `w_max`, with as much dissipation as its limits allow:
//!
//! ```text
//! w_min = max(m/η_c, m·η_d)
//!
//!             ⎧ 2·(m + Δ·p_max/η_d)/(η_c + 1/η_d) − Δ·p_max     charge and discharge share the rating
//! w_max = min ⎨ (ceiling·E − e)/η_c − (ceiling·E − e′)·η_d      the charge alone must not overfill the storage
//!             ⎩ (e′ − floor·E)/η_c − (e − floor·E)·η_d          the discharge alone must not overdraw it
//!
//! cost  = min over w_min ≤ w ≤ w_max of  Δ·g(w/Δ)
//! ```
//!
//! `g` is convex, so the best `w` is `w_max` if `g` still falls there, `w_min` if it already rises there, and otherwise
//! where `g` is least. That gives three planes for each falling part of `g`, one that is flat, and one for each rising
//! part. Beyond the powers that the grid allows, `g` is continued by a steep *penalty part* at each end.
//!
//! The step discharges `(η_c·w − m)/(1/η_d − η_c)`, so its wear is `ω·(η_c·w − m)`, with `ω = c_W/(1/η_d − η_c)`. That
//! is linear: the term in `w` tilts `g` before the planes are made, and the term in `m` is added to each of them.

use super::Corner;
use crate::problems::dispatch::sweep::battery::Battery;
use crate::problems::dispatch::sweep::step_cost::{Part, Plane, StepCost};

/// How many terms `w_max` has. That of the rating is the first.
const LIMIT_COUNT: usize = 3;
/// Room for the usual step.
const USUAL_PLANE_COUNT: usize = 20;
const USUAL_EDGE_COUNT: usize = 32;

/// The step's cost.
pub struct Surface {
    pub planes: Vec<Plane>,
    pub edges: Vec<Edge>,
}

/// The places of two planes that can be the highest together.
#[derive(Clone, Copy)]
pub struct Edge {
    pub first: usize,
    pub second: usize,
}

/// `w`, in MWh, as a linear function of `e`, `e′` and `E`.
#[derive(Clone, Copy, Default)]
struct Drawn {
    constant: f64,
    per_energy_before: f64,
    per_energy_after: f64,
    per_capacity: f64,
}

impl Drawn {
    /// `factor·m`
    fn per_stored(factor: f64) -> Self {
        Self { per_energy_before: -factor, per_energy_after: factor, ..Self::default() }
    }

    /// The three terms of `w_max`.
    fn limits(battery: &Battery) -> [Self; LIMIT_COUNT] {
        let per_charged = 1.0 / battery.stored_per_drawn;
        let per_discharged = 1.0 / battery.spent_per_given;
        let per_shared = 2.0 / (battery.stored_per_drawn + battery.spent_per_given);
        let by_rating = Self {
            constant: battery.rating_mw * battery.hours * (per_shared * battery.spent_per_given - 1.0),
            ..Self::per_stored(per_shared)
        };
        let by_ceiling = Self {
            constant: 0.0,
            per_energy_before: -per_charged,
            per_energy_after: per_discharged,
            per_capacity: battery.ceiling * (per_charged - per_discharged),
        };
        let by_floor = Self {
            constant: 0.0,
            per_energy_before: -per_discharged,
            per_energy_after: per_charged,
            per_capacity: battery.floor * (per_discharged - per_charged),
        };
        [by_rating, by_ceiling, by_floor]
    }

    /// `Δ·g(w/Δ)`, along the line of a part of `g` that begins at `start`.
    fn cost_along(self, part: &Part, start: Corner, hours: f64) -> Plane {
        Plane {
            constant: hours * (start.cost - part.slope * start.at) + part.slope * self.constant,
            per_energy_before: part.slope * self.per_energy_before,
            per_energy_after: part.slope * self.per_energy_after,
            per_capacity: part.slope * self.per_capacity,
            balance_price: part.balance_price,
        }
    }
}

impl Surface {
    /// `cost` is `g`. A power that the grid does not allow costs `penalty` more per MWh.
    pub fn new(cost: &StepCost, battery: &Battery, penalty: f64) -> Self {
        if battery.wear_cost == 0.0 {
            return Self::without_wear(cost, battery, penalty);
        }
        let tilt = battery.dissipation_cost();
        let mut tilted = cost.clone();
        tilted.cost_at_start += tilt * cost.start;
        for part in &mut tilted.parts {
            part.slope += tilt;
        }
        let mut surface = Self::without_wear(&tilted, battery, penalty);
        let wear = battery.wear_per_lost_mwh();
        for plane in &mut surface.planes {
            plane.per_energy_before += wear;
            plane.per_energy_after -= wear;
        }
        surface
    }

    fn without_wear(cost: &StepCost, battery: &Battery, penalty: f64) -> Self {
        let steeper = |part: &Part, by: f64| Part { length: 0.0, slope: part.slope + by, ..*part };
        let lower_penalty_part = cost.parts.first().map(|first| steeper(first, -penalty));
        // It must rise, however steeply `g` falls before it.
        let upper_penalty_part = cost.parts.last().map(|last| steeper(last, penalty.max(-2.0 * last.slope)));
        let (falling, rising) = cost.parts.split_at(cost.parts.iter().take_while(|part| part.slope < 0.0).count());

        let mut surface =
            Self { planes: Vec::with_capacity(USUAL_PLANE_COUNT), edges: Vec::with_capacity(USUAL_EDGE_COUNT) };
        let lowest_point = surface.add_falling(lower_penalty_part.iter().chain(falling), cost, battery);
        surface.add_flat(battery.hours * lowest_point.cost, cost.balance_price_at(0.0));
        surface.add_rising(rising.iter().chain(&upper_penalty_part), lowest_point, battery);
        surface
    }

    /// A part's three planes meet each other, and each meets the plane of the same limit on the part before. Gives the
    /// corner at which `g` stops falling.
    fn add_falling<'a>(&mut self, parts: impl Iterator<Item = &'a Part>, cost: &StepCost, battery: &Battery) -> Corner {
        let limits = Drawn::limits(battery);
        let starts_at_rating = cost.start <= -battery.rating_mw;
        let mut corner = Corner { at: cost.start, cost: cost.cost_at_start };
        // The places of the planes on the part before that can be the highest.
        let mut previous = 0..0;
        for (index, part) in parts.enumerate() {
            let by_rating = self.planes.len();
            let by_ceiling = by_rating + 1;
            let by_floor = by_rating + 2;
            self.planes.extend(limits.map(|limit| limit.cost_along(part, corner, battery.hours)));
            // Beyond full discharging, the rating's term of `w_max` is always the least.
            let is_beyond_rating = index == 0 && starts_at_rating;
            if !is_beyond_rating {
                self.edges.extend([
                    Edge { first: by_rating, second: by_ceiling },
                    Edge { first: by_rating, second: by_floor },
                    Edge { first: by_ceiling, second: by_floor },
                ]);
            }
            self.edges.extend(previous.map(|plane| Edge { first: plane, second: plane + LIMIT_COUNT }));
            previous = by_rating..by_rating + if is_beyond_rating { 1 } else { LIMIT_COUNT };
            corner = corner.next(part.length, part.slope);
        }
        corner
    }

    /// It meets the planes of the last falling part.
    fn add_flat(&mut self, least_cost: f64, balance_price: f64) {
        let flat = self.planes.len();
        self.planes.push(Plane { constant: least_cost, balance_price, ..Plane::default() });
        self.edges.extend((flat.saturating_sub(LIMIT_COUNT)..flat).map(|plane| Edge { first: plane, second: flat }));
    }

    /// Each meets the plane before it.
    fn add_rising<'a>(&mut self, parts: impl Iterator<Item = &'a Part>, mut corner: Corner, battery: &Battery) {
        for part in parts {
            let is_charging = corner.at + 0.5 * part.length > 0.0;
            let one_way = Drawn::per_stored(1.0 / battery.rate(is_charging));
            self.edges.push(Edge { first: self.planes.len() - 1, second: self.planes.len() });
            self.planes.push(one_way.cost_along(part, corner, battery.hours));
            corner = corner.next(part.length, part.slope);
        }
    }
}
