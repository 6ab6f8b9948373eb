//! Sets one step from what is known by then.

use super::bids::Position;
use super::commitments::Commitments;
use super::experience::Experience;
use super::worth::Worth;
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::problems::dispatch::real_time::{Bid, Cleared};

/// For one day, whose prices have cleared.
#[derive(Clone, Copy)]
pub struct Policy<'a> {
    pub commitments: &'a Commitments,
    pub experience: &'a Experience,
    pub worth: &'a Worth,
}

/// What is known as a step is decided.
pub struct Situation<'a> {
    pub step: usize,
    /// Nothing after `step` is read.
    pub today: &'a Profile,
    /// By storage. One whose energy is not known is left idle.
    pub stored_mwh: &'a [Option<f64>],
    /// For how long the decision will be followed. That may be into the next step.
    pub hours: f64,
    /// The last step that it will be followed in.
    pub last_step: usize,
}

pub struct Decided {
    pub cleared: Cleared,
    /// By storage.
    pub bids: Vec<Bid>,
    /// By how much the net demand of the next hours is expected to lie above its forecast.
    pub outlook_mw: f64,
}

impl Policy<'_> {
    pub fn decide(&self, situation: &Situation<'_>) -> Result<Decided> {
        let &Situation { step, today, hours, last_step, .. } = situation;
        let Commitments { dispatch, batteries, .. } = self.commitments;
        let outlook_mw = self.experience.outlook.at(today, step);
        let place = self.experience.steps[step].knots.place_of(outlook_mw);
        let bid = |storage: usize| {
            let battery = &batteries[storage];
            let stored_mwh = situation.stored_mwh[storage].filter(|_| battery.has_room())?;
            let power_mw = battery.unit.step_power_mw[step..=last_step].iter().copied().reduce(f64::min)?;
            let worths = self.worth.at(step, storage, place);
            Some(Position { battery, step, stored_mwh, power_mw, hours, worths }.bid(dispatch.penalties()))
        };
        let bids: Vec<Bid> = (0..batteries.len()).map(|storage| bid(storage).unwrap_or_default()).collect();
        let cleared = dispatch.clear(today, step, self.commitments.trades_mw()[step], &bids)?;
        Ok(Decided { cleared, bids, outlook_mw })
    }
}
