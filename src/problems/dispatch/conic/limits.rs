//! The limits of a step beside its voltages, as rows on the cones' own flows.
//!
//! ```text
//! rating in MW    |P| ≤ rating,  at both ends of the line
//! rating in MVA   (P, Q) within the 24-gon,  at both ends
//! supply          −max_export ≤ what a supply point gives ≤ max_import
//! steering        injected + absorbed + tan φ · curtailed ≤ tan φ · offered
//! ```

use crate::domain::settings::Ratings;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::builder::StepVariables;
use crate::problems::dispatch::feeder::polygon;
use crate::problems::dispatch::step::{Action, Step};
use crate::solver::{Expression, Model};

/// What flows at one end of a line, away from the supply.
pub struct End {
    pub mw: Expression,
    pub mvar: Expression,
}

pub fn require_rating(model: &mut Model, ratings: Ratings, rating: f64, received: &End, sent: &End) {
    if ratings == Ratings::Mw {
        // Either way, the flow is greatest at the end that it comes from.
        model.require_within(received.mw.clone(), -rating, f64::INFINITY);
        model.require_within(sent.mw.clone(), f64::NEG_INFINITY, rating);
        return;
    }
    let distance = polygon::SIDE_DISTANCE * rating;
    for end in [received, sent] {
        for normal in (0..polygon::PAIR_COUNT).map(polygon::normal) {
            let along = normal.per_mw * end.mw.clone() + normal.per_mvar * end.mvar.clone();
            model.require_within(along, -distance, distance);
        }
    }
}

/// `drawn_mw` is by bus, with all that is below it.
pub fn require_supplies(model: &mut Model, dispatch: &Dispatch, step: &Step, drawn_mw: &[Expression]) {
    for supply in &dispatch.terms.supplies {
        let limits = supply.limits[step.index];
        model.require_within(drawn_mw[supply.bus].clone(), -limits.max_export_mw, limits.max_import_mw);
    }
}

pub fn require_steering(model: &mut Model, dispatch: &Dispatch, step: &Step, actions: &StepVariables) {
    let plants = &dispatch.model.system.layout.renewables;
    let mut used_mvar = vec![Expression::default(); plants.len()];
    let mut most_mvar = vec![None; plants.len()];
    for (lever, &pulled) in step.levers.iter().zip(&actions.levers) {
        match lever.action {
            Action::Curtail { plant } => used_mvar[plant].add_mul(plants[plant].steerable_mvar_per_mw, pulled),
            Action::Inject { plant } | Action::Absorb { plant } => {
                used_mvar[plant] += pulled;
                most_mvar[plant] = Some(lever.max_mw);
            }
            Action::Shed { .. } | Action::Raise { .. } | Action::Lower { .. } => {}
        }
    }
    for (used_mvar, most_mvar) in used_mvar.into_iter().zip(most_mvar) {
        if let Some(most_mvar) = most_mvar {
            model.require_within(used_mvar, f64::NEG_INFINITY, most_mvar);
        }
    }
}
