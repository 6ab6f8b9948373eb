//! Improves a one-way dispatch by planning each storage in turn, exactly, while the others keep their powers.
//!
//! A linear programme cannot swap a step of charging with one of discharging, as every point in between is worse. The
//! sweep can. It needs each step's cost against the one storage's power, which is a small parametric LP.

use super::day::Day;
use super::directions::Directions;
use super::programme::StepRows;
use crate::problems::dispatch::sweep::alone::{Corner, best_path};
use crate::problems::dispatch::sweep::simplex::{Column, Simplex};
use crate::reduction::problem::dot;

/// Corners closer than this are one.
const SAME_MW: f64 = 1e-7;
const MOST_CORNERS: usize = 200;

/// Has `directions` follow the new paths, and gives what those save. `drawn_mw` is by step and storage.
pub fn replan(day: &Day<'_>, decision: &[f64], mut drawn_mw: Vec<f64>, directions: &mut Directions) -> f64 {
    let programme = &day.programme;
    let count = programme.units.len();
    let (trades_mw, capacities_mwh) = decision.split_at(programme.steps.len());
    // By step and row: what the storages leave of its target.
    let left_of = |((rows, drawn_mw), trade_mw): ((&StepRows, &[f64]), &f64)| {
        let left = rows.targets_mw.iter().zip(rows.per_storage.chunks_exact(count));
        let mut left_mw: Vec<f64> = left.map(|(target_mw, factors)| target_mw - dot(factors, drawn_mw)).collect();
        left_mw[0] += trade_mw;
        left_mw
    };
    let mut left_mw: Vec<Vec<f64>> =
        programme.steps.iter().zip(drawn_mw.chunks_exact(count)).zip(trades_mw).map(left_of).collect();
    let mut saving = 0.0;
    for (index, storage) in day.dispatch.storages().iter().enumerate() {
        if !directions.steers(index, count) {
            continue;
        }
        let mut release = |drawn_mw: &[f64], sign: f64| {
            for (step, (rows, left_mw)) in programme.steps.iter().zip(&mut left_mw).enumerate() {
                for (row, left_mw) in left_mw.iter_mut().enumerate() {
                    *left_mw += sign * rows.per_storage[row * count + index] * drawn_mw[step * count + index];
                }
            }
            left_mw.clone()
        };
        let own_mw = release(&drawn_mw, 1.0);
        let curves: Option<Vec<_>> = programme
            .steps
            .iter()
            .zip(&own_mw)
            .map(|(rows, left_mw)| trace(rows, index, storage.power_mw, left_mw))
            .collect();
        let found = curves
            .and_then(|curves| Some((best_path(storage, programme.hours, capacities_mwh[index], &curves)?, curves)));
        if let Some((path, curves)) = found {
            let present =
                curves.iter().enumerate().map(|(step, corners)| cost_at(corners, drawn_mw[step * count + index]));
            saving += programme.hours * present.sum::<f64>() - path.cost;
            for (step, corners) in curves.iter().enumerate() {
                drawn_mw[step * count + index] = path.drawn_mw[step];
                let price =
                    path.would_burn[step].then(|| (cost_at(corners, 0.0) - corners[0].cost) / -corners[0].power_mw);
                directions.follow(programme, step * count + index, path.drawn_mw[step], price);
            }
        }
        release(&drawn_mw, -1.0);
    }
    saving
}

fn cost_at(corners: &[Corner], power_mw: f64) -> f64 {
    let right = corners.partition_point(|corner| corner.power_mw <= power_mw).clamp(1, corners.len() - 1);
    let [left, right] = [&corners[right - 1], &corners[right]];
    left.cost + (right.cost - left.cost) * (power_mw - left.power_mw) / (right.power_mw - left.power_mw)
}

/// The step's cost from full discharging to full charging of one storage. None if the simplex cannot follow it, and the
/// storage then keeps its path.
fn trace(rows: &StepRows, storage: usize, power_mw: f64, left_mw: &[f64]) -> Option<Vec<Corner>> {
    let row_count = rows.row_count();
    let storage_count = rows.per_storage.len() / row_count;
    let felt = |row: usize| rows.per_storage[row * storage_count + storage];
    // A limit that nothing here can reach would only slow the simplex.
    let can_bind = |&row: &usize| {
        let by_columns: f64 =
            rows.columns_with_factors().map(|(column, factors)| factors[row].max(0.0) * column.max_mw).sum();
        felt(row).abs() * power_mw + by_columns > left_mw[row]
    };
    let limits: Vec<usize> = (1..row_count).filter(can_bind).collect();
    let columns = rows.columns.iter().map(|column| Column { cost: column.cost, min: 0.0, max: column.max_mw });
    let drawn = Column { cost: 0.0, min: -power_mw, max: power_mw };
    // One overrun serves all the limits, as it is only there to be avoided.
    let overrun = Column { cost: rows.overrun_price, min: 0.0, max: rows.columns[0].max_mw };
    let mut simplex = Simplex::new(columns.chain([drawn, overrun]), rows.columns.len());
    let factors = |row: usize| rows.columns_with_factors().map(move |(_, factors)| factors[row]).chain([felt(row)]);
    simplex.add_row(left_mw[0], factors(0), left_mw[0]);
    for row in limits {
        simplex.add_row(f64::NEG_INFINITY, factors(row).chain([-1.0]), left_mw[row]);
    }
    simplex.move_parameter(-power_mw);
    simplex.solve().ok()?.ok()?;
    let mut corners = vec![Corner { power_mw: -power_mw, cost: simplex.cost() }];
    let mut at_mw = -power_mw;
    for _ in 0..MOST_CORNERS {
        let stride = simplex.stride(power_mw - at_mw);
        simplex.move_parameter(stride.amount);
        at_mw += stride.amount;
        if at_mw - corners[corners.len() - 1].power_mw > SAME_MW {
            corners.push(Corner { power_mw: at_mw, cost: simplex.cost() });
        }
        match stride.blocked {
            Some(blocked) if simplex.unblock(blocked).ok()? => {}
            _ => return (corners.len() > 1).then_some(corners),
        }
    }
    None
}
