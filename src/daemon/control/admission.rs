//! Which measurements are taken.

use jiff::{SignedDuration, Timestamp};

use crate::domain::delivery::Measurement;
use crate::domain::error::Result;
use crate::domain::site::Site;
use crate::formats::alarms::AlarmKind;
use crate::formats::delivery_messages::{self, measured_at};
use crate::formats::messages::Envelope;

/// One measurement is taken in each such time, after a burst of this many.
pub const LEAST_INTERVAL: SignedDuration = SignedDuration::from_secs(1);
pub const BURST: i32 = 30;

/// A message on the measurement topic.
#[derive(Clone, Copy)]
pub struct Arrival<'a> {
    /// Or the size of one that was too large to keep.
    pub payload: Result<&'a [u8], usize>,
    /// The broker had kept it.
    pub is_retained: bool,
}

pub struct Refusal {
    pub kind: AlarmKind,
    /// A clause.
    pub reason: String,
}

#[derive(Default)]
pub struct Admission {
    /// That of the latest measurement that was taken.
    pub latest_at: Option<Timestamp>,
    /// Each message moves this on by [`LEAST_INTERVAL`].
    allowance_spent_until: Option<Timestamp>,
}

fn refused(reason: impl ToString) -> Refusal {
    Refusal { kind: AlarmKind::MeasurementRefused, reason: reason.to_string() }
}

impl Admission {
    pub fn after(latest_at: Option<Timestamp>) -> Self {
        Self { latest_at, allowance_spent_until: None }
    }

    /// Counts a message, unless that would pass the limit on the rate.
    pub fn has_room(&mut self, now: Timestamp) -> bool {
        let whole_allowance = LEAST_INTERVAL * BURST;
        // A clock that is set back must not shut every measurement out.
        let spent_until = self.allowance_spent_until.filter(|&until| until <= now + whole_allowance + LEAST_INTERVAL);
        let spent_until = spent_until.map_or(now, |until| until.max(now)) + LEAST_INTERVAL;
        let has_room = spent_until <= now + whole_allowance;
        if has_room {
            self.allowance_spent_until = Some(spent_until);
        }
        has_room
    }

    /// `site_at` gives the site that is in force at an instant. A repeat is taken again.
    pub fn admit<'a>(
        &mut self,
        arrival: Arrival<'_>,
        validity: SignedDuration,
        site_at: impl FnOnce(Timestamp) -> &'a Site,
        now: Timestamp,
    ) -> Result<Measurement, Refusal> {
        if arrival.is_retained {
            return Err(refused("it was retained, and may be old; clear it, and publish without the retain flag"));
        }
        let text = delivery_messages::text_of(arrival.payload).map_err(refused)?;
        let envelope = Envelope::open(&text).map_err(refused)?;
        let at = measured_at(&envelope).map_err(refused)?;
        self.check_time(at, validity, now)?;
        let measurement = delivery_messages::measurement(&envelope, site_at(at)).map_err(refused)?;
        self.latest_at = Some(at);
        Ok(measurement)
    }

    fn check_time(&self, at: Timestamp, validity: SignedDuration, now: Timestamp) -> Result<(), Refusal> {
        let seconds = validity.as_secs();
        if at + validity <= now {
            let reason =
                format!("it is from {at:.0}, and it is now {now:.0}: over {seconds} s (control.valid_seconds) later");
            return Err(Refusal { kind: AlarmKind::MeasurementStale, reason });
        }
        if at > now + validity {
            return Err(refused(format!(
                "at is {at:.0}, in the future: it is now {now:.0}; check the sender's clock and offset"
            )));
        }
        // One that now lies in the future is from before the clock was set back.
        match self.latest_at.filter(|&latest| at < latest && latest <= now + validity) {
            Some(latest) => {
                Err(refused(format!("it is from {at}, and came after one from {latest}; send them in order")))
            }
            None => Ok(()),
        }
    }
}
