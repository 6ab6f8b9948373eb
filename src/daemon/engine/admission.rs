//! Which scenario messages are taken.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp, ToSpan};

use super::Engine;
use super::day::{Day, Phase};
use super::saved::Change;
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::check_id;
use crate::domain::text::{quoted, trimmed};
use crate::domain::update::Update;
use crate::formats::messages::{self, Envelope, Receipt};
use crate::formats::topics::Address;

/// Clocks differ a little. A stamp further ahead would outrank every correction until its time came.
const MAX_STAMP_AHEAD: SignedDuration = SignedDuration::from_mins(5);
/// A day is distant if it is this many days away, or more: over a week.
const DISTANT_FROM_DAYS: i64 = 8;
/// Scenarios are held for at most this many distant days.
pub const MAX_DISTANT_DAYS: usize = 16;

impl Engine {
    /// Takes a message from `scenario/<address>`: its payload, or the size of one too large to keep.
    /// The receipt may be sent once [`Self::is_saved`].
    pub fn receive(&mut self, address: &str, payload: Result<&[u8], usize>, now: Timestamp) -> Receipt {
        self.backlog.note_traffic(now);
        let mut receipt = Receipt { issued_at: None, accepted: false, reason: None };
        match self.take_message(address, payload, &mut receipt, now) {
            Ok(()) => receipt.accepted = true,
            Err(error) => {
                receipt.reason = Some(error.to_string());
                self.count_refusal(address);
            }
        }
        receipt
    }

    /// Puts the message's stamp on the receipt as soon as it is read, so that a refusal repeats it too.
    fn take_message(
        &mut self,
        address: &str,
        payload: Result<&[u8], usize>,
        receipt: &mut Receipt,
        now: Timestamp,
    ) -> Result<()> {
        let Address { date, id: given_id } = Address::parse(address)?;
        let text = messages::as_json_text(self.admit_size(payload)?)?;
        let envelope = Envelope::open(&text)?;
        receipt.issued_at = envelope.stamp();
        let delivery = self.admit_day(date, now)?;
        let id = self.admit_id(date, given_id)?;
        let update = envelope
            .update(&self.site, &delivery, id)
            .map_err(|error| error.at(format_args!("scenario {}", quoted(id))))?;
        self.accept(delivery, update, now)
    }

    fn count_refusal(&mut self, address: &str) {
        if let Ok(Address { date, .. }) = Address::parse(address)
            && let Some(day) = self.days.get_mut(&date)
        {
            day.refused_count += 1;
        }
    }

    fn admit_size<'a>(&self, payload: Result<&'a [u8], usize>) -> Result<&'a [u8]> {
        let limit = self.site.service().daemon.max_message_bytes;
        let size = match payload {
            Ok(bytes) if bytes.len() <= limit => return Ok(bytes),
            Ok(bytes) => bytes.len(),
            Err(size) => size,
        };
        Err(bad_input!("the message has {size} bytes; the limit is {limit} (daemon.max_message_bytes)"))
    }

    pub(super) fn admit_day(&self, date: Date, now: Timestamp) -> Result<DeliveryDay> {
        let delivery = self.site.calendar().day(date)?;
        let today = self.site.calendar().date_of(now);
        if now >= delivery.ends_at() {
            return Err(bad_input!("the delivery day {date} is over; today is {today}"));
        }
        let limit = self.site.service().daemon.max_days_ahead;
        if date > today.saturating_add(i64::from(limit).days()) {
            return Err(bad_input!("{date} is more than {limit} days ahead (daemon.max_days_ahead); today is {today}"));
        }
        let first_distant = today.saturating_add(DISTANT_FROM_DAYS.days());
        let is_new_and_distant = date >= first_distant && !self.days.contains_key(&date);
        if is_new_and_distant && self.days.range(first_distant..).count() >= MAX_DISTANT_DAYS {
            return Err(bad_input!(
                "scenarios are held for {MAX_DISTANT_DAYS} days over a week ahead, which is the \
                 limit; send {date} later"
            ));
        }
        Ok(delivery)
    }

    /// Blanks around an id do not count, as in a file. The store of an earlier release may hold an id with them.
    fn admit_id<'a>(&self, date: Date, given: &'a str) -> Result<&'a str> {
        let id = trimmed(given);
        if id != given && self.days.get(&date).is_some_and(|day| day.ledger.knows(given)) {
            return Ok(given);
        }
        check_id(id)?;
        Ok(id)
    }

    fn accept(&mut self, delivery: DeliveryDay, update: Update, now: Timestamp) -> Result<()> {
        let date = delivery.date();
        let issued_at = update.issued_at;
        check_stamp(issued_at, now)?;
        let day = self.days.entry(date).or_insert_with(|| Day::empty(delivery, now));
        if day.phase != Phase::Collecting && !day.ledger.holds(&update) {
            let own_status = day.status().filter(|_| !day.is_closed_by_other_daemon());
            let last = own_status.map_or("last", |status| status.name());
            return Err(bad_input!("the {last} schedule for {date} is out, and new input no longer changes it"));
        }
        let limit = self.site.service().daemon.max_scenarios_per_day;
        let Some(applied) = day.ledger.apply(update.clone(), limit)? else { return Ok(()) };
        day.note_change(applied.completes_batch, now);
        self.journal.push(Change::Hold { day: date, update });
        if applied.completes_batch {
            self.journal.push(Change::DropBefore { day: date, issued_at });
        }
        for issued_at in applied.dropped_batches {
            self.journal.push(Change::DropBatch { day: date, issued_at });
        }
        Ok(())
    }
}

pub fn check_stamp(issued_at: Timestamp, now: Timestamp) -> Result<()> {
    if issued_at > now + MAX_STAMP_AHEAD {
        return Err(bad_input!(
            "issued_at is {issued_at}, in the future: it is now {now:.0}; check the sender's clock and offset"
        ));
    }
    Ok(())
}
