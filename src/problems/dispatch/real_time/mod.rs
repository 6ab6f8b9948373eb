//! One step dispatched by itself, as on the delivery day. The rest of the day shows only in what stored energy is worth.
//!
//! | Module | Its job |
//! |---|---|
//! | [`programme`] | The step's linear programme. |
//! | [`clearing`] | The dispatch that is best for the storages' bids. |
//! | [`strain`] | What the grid's limits add to a storage's cost, for working out those bids. |
//! | [`grounds`] | The limit behind each action, in words. |

mod clearing;
#[cfg(feature = "demo")]
mod following;
mod grounds;
mod programme;
mod strain;

pub use self::clearing::{Bid, Cleared, Tranche};
pub use self::strain::Strain;
use super::checker::{self, Claim};
use super::operation::{Operation, StepOperation};
use super::{Dispatch, decision};
use crate::domain::dispatch_table::DispatchStep;
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::Totals;

/// A day's steps as they were dispatched one by one.
#[derive(Default)]
pub struct Course {
    steps: Vec<StepOperation>,
    /// Imbalance, penalties and wear.
    intraday_cost: f64,
    totals: Totals,
}

impl Course {
    pub fn push(&mut self, cleared: Cleared, hours: f64) {
        self.intraday_cost += hours * (cleared.imbalance_per_hour + cleared.penalties_per_hour + cleared.wear_per_hour);
        self.totals.wear_cost += hours * cleared.wear_per_hour;
        self.totals.shed_mwh += hours * cleared.shed_mw();
        self.totals.curtailed_mwh += hours * cleared.curtailed_mw();
        self.steps.push(cleared.done);
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// By step.
    pub fn exchanges_mw(&self) -> Vec<f64> {
        self.steps.iter().map(|step| step.exchange_mw).collect()
    }
}

impl Dispatch {
    /// The whole cost of a day that took this course under this decision.
    pub fn cost_of(&self, course: &Course, profile: &Profile, decision: &[f64]) -> f64 {
        let (trades_mw, capacities_mwh) = decision.split_at(self.step_count());
        let trades = profile.series(self.model.price_series).iter().zip(trades_mw);
        let capacities = self.storages().iter().zip(capacities_mwh);
        course.intraday_cost
            + self.hours() * trades.map(|(price, trade_mw)| price * trade_mw).sum::<f64>()
            + capacities.map(|(unit, capacity_mwh)| unit.capacity_price * capacity_mwh).sum::<f64>()
    }

    /// Has the independent checker replay a course. Fails with its first finding.
    pub fn check_course(&self, course: &Course, profile: &Profile, decision: &[f64]) -> Result<()> {
        let cost = self.cost_of(course, profile, decision);
        let operation = &Operation { cost, unproven_cost: 0.0, steps: course.steps.clone(), relaxation: None };
        let decision = &decision::describe(self, decision);
        checker::check(&self.model, &self.day, profile, &Claim { decision, operation }).map(drop)
    }

    pub fn rows_of(&self, course: &Course, profile: &Profile, decision: &[f64]) -> Vec<DispatchStep> {
        self.rows(profile, decision, &course.steps)
    }
}
