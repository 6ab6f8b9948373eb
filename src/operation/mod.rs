//! The delivery day: a policy that cannot see ahead, its simulation, and settlement. No I/O.
//!
//! A plan is priced as if the whole day were known at midnight. The *policy* knows only the schedule, the cleared
//! prices, the scenarios, the stored energy and the day so far. It is made in three stages:
//!
//! | When | What | Where |
//! |---|---|---|
//! | at the gate | how errors last, and what the grid's limits cost in each scenario | [`experience`], [`outlook`], [`knots`] |
//! | when prices clear | what stored energy is worth, by step, level and outlook | [`worth`], [`step_cost`] |
//! | in each step | each storage bids that worth, and one small LP sets every device | [`policy`], [`bids`] |
//!
//! The *baseline* is the same with the mean forecast as its only scenario, which is to plan again each step on that.
//!
//! [`simulation`] and [`appraisal`] run the policy through whole days, and [`live`] from one measurement to the next.

mod appraisal;
mod bids;
mod commitments;
mod experience;
mod knots;
pub mod live;
mod outlook;
mod policy;
mod reasons;
pub mod settlement;
pub mod simulation;
mod step_cost;
#[cfg(test)]
mod tests;
mod worth;

pub use self::appraisal::Appraisal;
pub use self::commitments::{Battery, Commitments};
pub use self::experience::Experience;
