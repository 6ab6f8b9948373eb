//! Improves a one-way dispatch by planning each storage in turn, exactly, while the others keep their powers.
//!
//! A linear programme cannot swap a step of charging with one of discharging, as every point in between is worse. The
//! sweep can. It needs each step's cost against the one storage's power, which is a small parametric LP:
//!
//! ```text
//! curve(p) = min Σj cost·x + ρ·overrun
//!
//! balance       p + Σj f·x            = left        left = b − Σ a·p  over the other storages;
//! each limit  a·p + Σj f·x − overrun  ≤ left        the balance adds the trade
//! ```
//!
//! The sweep gives the one-way path with the least `Δt · Σt (curve(p) + wear·d)`. The storage's present path is one of
//! those, so the cost does not rise. Only the new directions are kept: the next solve finds the powers again, for all
//! storages together.

use super::programme::{BALANCE, BOUGHT, FIRST_LIMIT, Programme, StepRows};
use super::restricted::Restricted;
use crate::problems::dispatch::surcharge::Directions;
use crate::problems::dispatch::sweep::alone::{Corner, best_path};
use crate::problems::dispatch::sweep::simplex::{Column, Simplex};
use crate::reduction::problem::dot;

/// Corners closer than this are one.
const SAME_MW: f64 = 1e-7;
const MOST_CORNERS: usize = 200;

/// The storages' powers, and what they leave of each row's target.
struct Powers<'a> {
    programme: &'a Programme,
    /// By step and storage.
    drawn_mw: Vec<f64>,
    /// By step and row.
    left_mw: Vec<Vec<f64>>,
}

/// Has `directions` follow the new paths, and gives what those save. `drawn_mw` is by step and storage. A storage with
/// no directions keeps its path, and so does one whose curves or new path cannot be found.
pub fn replan(restricted: &Restricted<'_>, decision: &[f64], drawn_mw: Vec<f64>, directions: &mut Directions) -> f64 {
    let programme = &restricted.programme;
    let count = programme.units.len();
    let (trades_mw, capacities_mwh) = decision.split_at(programme.steps.len());
    let mut powers = Powers::new(programme, trades_mw, drawn_mw);
    let mut saving = 0.0;
    for (storage, settings) in restricted.dispatch.storages().iter().enumerate() {
        if !directions.any_for(storage, count) {
            continue;
        }
        powers.take_out(storage);
        if let Some(curves) = powers.curves(storage)
            && let Some(path) = best_path(settings, programme.hours, capacities_mwh[storage], &curves)
        {
            saving += powers.present_cost(storage, &curves) - path.cost;
            for (step, curve) in curves.iter().enumerate() {
                let place = step * count + storage;
                powers.drawn_mw[place] = path.drawn_mw[step];
                let would_dissipate = path.would_dissipate[step] && curve.len() > 1;
                let dissipation_price = would_dissipate.then(|| mean_discharging_price(curve));
                directions.follow(programme, place, path.drawn_mw[step], dissipation_price);
            }
        }
        powers.put_back(storage);
    }
    saving
}

impl<'a> Powers<'a> {
    fn new(programme: &'a Programme, trades_mw: &[f64], drawn_mw: Vec<f64>) -> Self {
        let count = programme.units.len();
        let mut left_mw = Vec::with_capacity(programme.steps.len());
        for ((step, drawn_mw), trade_mw) in programme.steps.iter().zip(drawn_mw.chunks_exact(count)).zip(trades_mw) {
            let rows = step.targets_mw.iter().zip(step.per_storage.chunks_exact(count));
            let mut by_row_mw: Vec<f64> = rows.map(|(target_mw, factors)| target_mw - dot(factors, drawn_mw)).collect();
            by_row_mw[BALANCE] += trade_mw;
            left_mw.push(by_row_mw);
        }
        Self { programme, drawn_mw, left_mw }
    }

    /// What is left then takes no account of this storage.
    fn take_out(&mut self, storage: usize) {
        self.add_to_left(storage, 1.0);
    }

    fn put_back(&mut self, storage: usize) {
        self.add_to_left(storage, -1.0);
    }

    fn add_to_left(&mut self, storage: usize, sign: f64) {
        let count = self.programme.units.len();
        for (index, (step, by_row_mw)) in self.programme.steps.iter().zip(&mut self.left_mw).enumerate() {
            for (row, left_mw) in by_row_mw.iter_mut().enumerate() {
                *left_mw += sign * step.per_storage[row * count + storage] * self.drawn_mw[index * count + storage];
            }
        }
    }

    /// By step, for a storage that has been taken out.
    fn curves(&self, storage: usize) -> Option<Vec<Vec<Corner>>> {
        let curve = |(index, (step, left_mw)): (usize, (&StepRows, &Vec<f64>))| {
            let power_mw = self.programme.powers.at_mw(index, storage);
            if power_mw == 0.0 {
                // Every path has the same cost in an outage, so it is left out.
                return Some(vec![Corner { power_mw, cost: 0.0 }]);
            }
            trace(step_lp(step, storage, power_mw, left_mw), power_mw)
        };
        self.programme.steps.iter().zip(&self.left_mw).enumerate().map(curve).collect()
    }

    fn present_cost(&self, storage: usize, curves: &[Vec<Corner>]) -> f64 {
        let units = &self.programme.units;
        let costs = curves.iter().enumerate().map(|(step, curve)| {
            let drawn_mw = self.drawn_mw[step * units.len() + storage];
            cost_at(curve, drawn_mw) + units[storage].wear_per_hour(drawn_mw)
        });
        self.programme.hours * costs.sum::<f64>()
    }
}

fn cost_at(curve: &[Corner], power_mw: f64) -> f64 {
    if let [only] = curve {
        return only.cost;
    }
    let next = curve.partition_point(|corner| corner.power_mw <= power_mw).clamp(1, curve.len() - 1);
    let left = &curve[next - 1];
    let right = &curve[next];
    left.cost + (right.cost - left.cost) * (power_mw - left.power_mw) / (right.power_mw - left.power_mw)
}

/// The curve's mean slope from full discharging to idle, which stands in for `π`.
fn mean_discharging_price(curve: &[Corner]) -> f64 {
    (cost_at(curve, 0.0) - curve[0].cost) / -curve[0].power_mw
}

/// Its columns are the step's, then the parameter `p`, then the overrun.
fn step_lp(step: &StepRows, storage: usize, power_mw: f64, left_mw: &[f64]) -> Simplex {
    let storage_count = step.per_storage.len() / step.row_count();
    let storage_factor = |row: usize| step.per_storage[row * storage_count + storage];
    let factors = |row: usize| {
        let of_columns = step.columns_with_factors().map(move |(_, factors)| factors[row]);
        of_columns.chain([storage_factor(row)])
    };
    let columns = step.columns.iter().map(|column| Column { cost: column.cost, min: 0.0, max: column.max_mw });
    let drawn = Column { cost: 0.0, min: -power_mw, max: power_mw };
    // One overrun serves all the limits, as it is only there to be avoided.
    let overrun = Column { cost: step.overrun_price, min: 0.0, max: step.columns[BOUGHT].max_mw };
    let mut simplex = Simplex::new(columns.chain([drawn, overrun]), step.columns.len());
    simplex.add_row(left_mw[BALANCE], factors(BALANCE), left_mw[BALANCE]);
    for (row, &room_mw) in left_mw.iter().enumerate().skip(FIRST_LIMIT) {
        let most_by_columns_mw: f64 =
            step.columns_with_factors().map(|(column, factors)| factors[row].max(0.0) * column.max_mw).sum();
        // A limit that nothing here can reach would only slow the simplex.
        if storage_factor(row).abs() * power_mw + most_by_columns_mw > room_mw {
            simplex.add_row(f64::NEG_INFINITY, factors(row).chain([-1.0]), room_mw);
        }
    }
    simplex
}

/// The curve from full discharging to full charging, with a corner at each change of basis. None if the simplex cannot
/// follow it.
fn trace(mut simplex: Simplex, power_mw: f64) -> Option<Vec<Corner>> {
    simplex.move_parameter(-power_mw);
    simplex.solve().ok()?.ok()?;
    let mut curve = vec![Corner { power_mw: -power_mw, cost: simplex.cost() }];
    let mut at_mw = -power_mw;
    for _ in 0..MOST_CORNERS {
        let stride = simplex.stride(power_mw - at_mw);
        simplex.move_parameter(stride.amount);
        at_mw += stride.amount;
        if at_mw - curve[curve.len() - 1].power_mw > SAME_MW {
            curve.push(Corner { power_mw: at_mw, cost: simplex.cost() });
        }
        let can_go_on = match stride.blocked {
            Some(blocked) => simplex.unblock(blocked).ok()?,
            None => false,
        };
        if !can_go_on {
            return (curve.len() > 1).then_some(curve);
        }
    }
    None
}
