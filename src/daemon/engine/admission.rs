//! Which scenario messages are taken.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

use super::Engine;
use super::day::{Day, Phase};
use super::saved::{Change, SavedDay};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::check_id;
use crate::domain::text::{quoted, trimmed};
use crate::domain::update::Update;
use crate::formats::messages::{self, Envelope, Receipt};
use crate::formats::topics::parse_address;

/// Clocks differ a little. A stamp further ahead would outrank every correction until its time came.
const MAX_STAMP_AHEAD: SignedDuration = SignedDuration::from_mins(5);
/// Scenarios are held for at most this many days that are more than a week away.
pub const MAX_DISTANT_DAYS: usize = 16;

impl Engine {
    /// Takes a message from `scenario/<address>`: its payload, or the size of one too large to keep.
    /// The receipt may be sent once [`Self::is_saved`].
    pub fn receive(&mut self, address: &str, payload: Result<&[u8], usize>, now: Timestamp) -> Receipt {
        self.backlog.note_traffic(now);
        let mut issued_at = None;
        let mut take = || {
            let (date, given_id) = parse_address(address)?;
            let limit = self.site.settings().daemon.max_message_bytes;
            let too_large =
                |size| bad_input!("the message has {size} bytes; the limit is {limit} (daemon.max_message_bytes)");
            let payload = payload.and_then(|bytes| if bytes.len() > limit { Err(bytes.len()) } else { Ok(bytes) });
            let text = messages::as_json_text(payload.map_err(too_large)?)?;
            let envelope = Envelope::open(&text)?;
            issued_at = envelope.stamp();
            let (delivery, id) = (self.admit_day(date, now)?, self.admit_id(date, given_id)?);
            let update = envelope
                .update(&self.site, &delivery, id)
                .map_err(|error| error.at(format_args!("scenario {}", quoted(id))))?;
            self.accept(delivery, update, now)
        };
        let reason = take().err().map(|error| error.to_string());
        if reason.is_some()
            && let Some(day) = parse_address(address).ok().and_then(|(date, _)| self.days.get_mut(&date))
        {
            day.refused += 1;
        }
        Receipt { issued_at, accepted: reason.is_none(), reason }
    }

    /// Blanks around an id do not count, as in a file. A store from before that rule may still hold an id with them.
    fn admit_id<'a>(&self, date: Date, given: &'a str) -> Result<&'a str> {
        let id = trimmed(given);
        let is_held_as_given = id != given && self.days.get(&date).is_some_and(|day| day.ledger.knows(given));
        if is_held_as_given { Ok(given) } else { check_id(id).map(|()| id) }
    }

    pub(super) fn admit_day(&self, date: Date, now: Timestamp) -> Result<DeliveryDay> {
        let (delivery, today) = (self.site.calendar().day(date)?, self.site.calendar().date_of(now));
        let limit = self.site.settings().daemon.max_days_ahead;
        if now >= delivery.ends_at() {
            return Err(bad_input!("the delivery day {date} is over; today is {today}"));
        }
        if date > today.saturating_add(i64::from(limit).days()) {
            return Err(bad_input!("{date} is more than {limit} days ahead (daemon.max_days_ahead); today is {today}"));
        }
        let distant = today.saturating_add(8.days());
        if date >= distant && !self.days.contains_key(&date) && self.days.range(distant..).count() >= MAX_DISTANT_DAYS {
            return Err(bad_input!(
                "scenarios are held for {MAX_DISTANT_DAYS} days over a week ahead, which is the \
                 limit; send {date} later"
            ));
        }
        Ok(delivery)
    }

    fn accept(&mut self, delivery: DeliveryDay, update: Update, now: Timestamp) -> Result<()> {
        let (date, issued_at) = (delivery.date(), update.issued_at);
        if issued_at > now + MAX_STAMP_AHEAD {
            return Err(bad_input!(
                "issued_at is {issued_at}, in the future: it is now {now:.0}; check the sender's clock and offset"
            ));
        }
        let day = self.days.entry(date).or_insert_with(|| Day::new(delivery, SavedDay::default(), now));
        if day.phase != Phase::Collecting && !day.ledger.holds(&update) {
            let last = day.status().filter(|_| !day.is_ceded()).map_or("last", |status| status.name());
            return Err(bad_input!("the {last} schedule for {date} is out, and new input no longer changes it"));
        }
        let effect = day.ledger.apply(update.clone(), self.site.settings().daemon.max_scenarios_per_day)?;
        if effect.is_new {
            day.note_change(effect.completed, now);
            self.journal.push(Change::Hold { day: date, update });
            if effect.completed {
                self.journal.push(Change::DropBefore { day: date, issued_at });
            }
            effect
                .dropped
                .into_iter()
                .for_each(|batch| self.journal.push(Change::DropBatch { day: date, issued_at: batch }));
        }
        Ok(())
    }
}
