//! One storage of several, planned exactly while the others keep their powers.
//!
//! ```text
//! min Σ Δ·(g_t(p_t) + c_W·max(−p_t, 0))    within this storage's bounds, for a given capacity
//! ```
//!
//! With the others fixed, the steps are again coupled by one stored energy, so the recursion applies as it is. The
//! caller gives each `g_t` by its corners.

use super::battery::Battery;
use super::recursion::Recursion;
use super::step_cost::StepCost;
use super::step_lp::Point;
use crate::domain::model::DayStorage;

/// A corner of a step's convex cost per hour, against the storage's power.
pub struct Corner {
    pub power_mw: f64,
    pub cost: f64,
}

pub struct Path {
    /// With the wear.
    pub cost: f64,
    /// By step: `p_t`.
    pub drawn_mw: Vec<f64>,
    /// By step: whether dissipation would pay.
    pub would_dissipate: Vec<bool>,
}

/// The cheapest path that never charges and discharges at once. Each step has its corners by rising power, and
/// only one if the storage is out.
pub fn best_path(storage: &DayStorage, hours: f64, capacity_mwh: f64, steps: &[Vec<Corner>]) -> Option<Path> {
    let battery = Battery::new(Some(storage), hours);
    let mut points = Vec::new();
    let step_cost = |corners: &Vec<Corner>| {
        set_points(&mut points, corners);
        let mut cost = StepCost::default();
        cost.set_from_points(&points);
        cost.convert_to_energy(&battery);
        cost
    };
    let costs: Vec<StepCost> = steps.iter().map(step_cost).collect();
    let path = Recursion::default().path(&battery, &costs, capacity_mwh)?;
    Some(Path {
        cost: path.cost,
        drawn_mw: path.stored_mwh.into_iter().map(|stored_mwh| battery.power_mw(stored_mwh)).collect(),
        would_dissipate: costs.iter().map(StepCost::has_concave_kink).collect(),
    })
}

/// The corners, each with the slope to the next.
fn set_points(points: &mut Vec<Point>, corners: &[Corner]) {
    points.clear();
    points.extend(corners.iter().map(|&Corner { power_mw, cost }| Point { power_mw, cost, ..Point::default() }));
    for left in 0..points.len() - 1 {
        let right = points[left + 1];
        let length_mw = right.power_mw - points[left].power_mw;
        points[left].slope = if length_mw > 0.0 { (right.cost - points[left].cost) / length_mw } else { 0.0 };
    }
    if let [only] = points[..] {
        points.push(only);
    }
}
