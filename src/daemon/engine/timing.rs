//! The spans and instants that the whole engine measures by.

use jiff::{SignedDuration, Timestamp};

use crate::domain::calendar::DeliveryDay;
use crate::domain::site::Site;

/// Whether `now` lies in the `span` that begins at `since`.
///
/// Every wait is measured with this, so that a clock that is set back ends it and does not stretch it.
pub fn is_within(span: SignedDuration, since: Timestamp, now: Timestamp) -> bool {
    now >= since && now.duration_since(since) < span
}

/// Whether `now` lies in the `span` that ends at `deadline`.
pub fn is_shortly_before(span: SignedDuration, deadline: Timestamp, now: Timestamp) -> bool {
    is_within(span, deadline - span, now)
}

pub fn whole_seconds(instant: Timestamp) -> Timestamp {
    Timestamp::from_second(instant.as_second()).unwrap_or(instant)
}

/// From when a day needs its forecast: `daemon.alarm_minutes` before the gate, and at the cut-off at the latest.
pub fn feed_due_at(site: &Site, day: &DeliveryDay) -> Timestamp {
    let minutes = site.service().daemon.alarm_minutes.max(site.calendar().lead_minutes);
    day.gate_at() - SignedDuration::from_mins(minutes.into())
}

/// When a day's retained topics expire.
pub fn retained_until(site: &Site, day: &DeliveryDay) -> Timestamp {
    day.ends_at() + SignedDuration::from_hours(24 * i64::from(site.service().mqtt.retain_days))
}
