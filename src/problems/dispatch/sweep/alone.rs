//! One storage of a fleet, planned exactly while the others keep their powers.

use super::day::Sweeper;
use super::step_cost::{Battery, StepCost};
use super::step_lp::Point;
use crate::domain::settings::Storage;

/// A corner of a step's convex cost per hour, against the storage's power.
pub struct Corner {
    pub power_mw: f64,
    pub cost: f64,
}

pub struct Path {
    pub cost: f64,
    pub drawn_mw: Vec<f64>,
    /// By step: whether using the storage both ways would pay.
    pub would_burn: Vec<bool>,
}

/// The cheapest one-way path. Each step has at least two corners, by rising power.
pub fn best_path(storage: &Storage, hours: f64, capacity_mwh: f64, steps: &[Vec<Corner>]) -> Option<Path> {
    let battery = Battery::of(Some(storage), hours);
    let mut points = Vec::new();
    let step_cost = |corners: &Vec<Corner>| {
        points.clear();
        points.extend(corners.iter().map(|&Corner { power_mw, cost }| Point { power_mw, cost, ..Point::default() }));
        for left in 0..points.len() - 1 {
            let right = points[left + 1];
            points[left].slope = (right.cost - points[left].cost) / (right.power_mw - points[left].power_mw);
        }
        let mut cost = StepCost::default();
        cost.set_from_trace(&points);
        cost.convert(&battery);
        cost
    };
    let costs: Vec<StepCost> = steps.iter().map(step_cost).collect();
    let (cost, moves) = Sweeper::default().path(&battery, &costs, capacity_mwh)?;
    Some(Path {
        cost,
        drawn_mw: moves.into_iter().map(|stored_mwh| battery.power_mw(stored_mwh)).collect(),
        would_burn: costs.iter().map(StepCost::is_kinked).collect(),
    })
}
