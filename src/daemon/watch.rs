//! The connection on which a daemon looks out for others of its site, and tells them of itself while it stands by.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

use super::mqtt::{Broker, Incoming, Link, LinkEvent, LinkOptions, Outgoing};
use super::publisher::{client_id, connection_alarm};
use super::rivals::{Overwritten, Rivals, Role, WatchState};
use crate::domain::error::{Result, failed};
use crate::domain::site::Site;
use crate::formats::alarms::Alarm;
use crate::formats::files::MEGABYTE;
use crate::formats::messages::{Identity, RevisionMark, Standby};
use crate::formats::topics::Topics;

const STANDBY_EVERY: Duration = Duration::from_secs(2);
const MAX_SCHEDULE_BYTES: usize = 16 * MEGABYTE as usize;
/// Beyond this many days' schedules, the oldest is forgotten.
const MAX_DAYS: usize = 400;

pub struct Watch {
    broker: Broker,
    topics: Topics,
    link: Link,
    /// Why the link is down, if it is.
    outage: Option<String>,
    rivals: Rivals,
    standby_sent_at: Option<Instant>,
    /// The last that the broker has passed on for each day, whoever sent it.
    revisions: BTreeMap<Date, RevisionMark>,
    /// The most that has been written over since the service last asked.
    overwritten: Option<Overwritten>,
}

impl Watch {
    pub fn open(site: &Site, broker: Broker) -> Result<Self> {
        let tag = getrandom::u32().map_err(|error| failed!("the system gave no random numbers: {error}"))?;
        // The host's name tells a person where to find the daemon.
        let host = std::fs::read_to_string("/etc/hostname").unwrap_or_else(|_| "pdsr".into());
        let topics = Topics::new(site);
        let options = LinkOptions {
            // Its own for each process, so that it throws no other daemon off the broker.
            client_id: client_id(site, &format!("watch-{tag:08x}")),
            subscriptions: vec![topics.status(), topics.standby(), topics.all_schedules()],
            is_persistent: false,
            will: None,
            max_payload_bytes: MAX_SCHEDULE_BYTES,
        };
        Ok(Self {
            link: Link::open(&broker, options),
            broker,
            topics,
            outage: None,
            rivals: Rivals::new(format!("{}-{tag:08x}", host.trim()), Instant::now()),
            standby_sent_at: None,
            revisions: BTreeMap::new(),
            overwritten: None,
        })
    }

    pub fn broker(&self) -> &Broker {
        &self.broker
    }

    /// Waits for word from the broker, and takes it in. Can be cancelled without loss.
    pub async fn listen(&mut self) {
        tokio::select! {
            Some(event) = self.link.events.recv() => self.follow(event),
            Some(message) = self.link.inbox.recv() => self.hear(message),
            else => std::future::pending().await,
        }
    }

    fn follow(&mut self, event: LinkEvent) {
        match event {
            LinkEvent::Up => {
                self.outage = None;
                self.rivals.follow_link(WatchState::Up, Instant::now());
            }
            LinkEvent::Down { reason, is_refusal } => {
                if is_refusal && self.outage.as_ref() != Some(&reason) {
                    tracing::warn!("a second daemon would go unnoticed, as the broker cannot be watched: {reason}");
                }
                self.outage = Some(reason);
                let state = if is_refusal { WatchState::Refused } else { WatchState::Unreachable };
                self.rivals.follow_link(state, Instant::now());
            }
            LinkEvent::Limited(sentence) => tracing::warn!("a second daemon may go unnoticed. {sentence}"),
            LinkEvent::Accepted(_) | LinkEvent::Refused(..) => {}
        }
    }

    /// What cannot be read is not a daemon's, and is passed over.
    fn hear(&mut self, Incoming { topic, payload, is_retained, ticket, .. }: Incoming) {
        self.link.acknowledge(ticket);
        let payload = payload.unwrap_or_default();
        match self.topics.kind_of(&topic) {
            "status" => {
                let Ok(status) = serde_json::from_slice(&payload) else { return };
                let overwritten = self.rivals.hear_status(status, is_retained, Instant::now());
                self.overwritten = self.overwritten.max(overwritten);
            }
            "standby" => {
                let Ok(Standby { id }) = serde_json::from_slice(&payload) else { return };
                self.rivals.hear_standby(&id, Instant::now());
            }
            // The one other subscription is to the schedules.
            _ => {
                let Ok(mark) = serde_json::from_slice::<RevisionMark>(&payload) else { return };
                self.revisions.insert(mark.day, mark);
                if self.revisions.len() > MAX_DAYS {
                    self.revisions.pop_first();
                }
            }
        }
    }

    /// As of all that has arrived. Until it may publish, a daemon makes itself known, to which another one answers.
    pub fn role(&mut self) -> Role {
        while let Ok(message) = self.link.inbox.try_recv() {
            self.hear(message);
        }
        let role = self.rivals.role(Instant::now());
        let is_due = self.standby_sent_at.is_none_or(|at| at.elapsed() >= STANDBY_EVERY);
        if is_due && self.outage.is_none() && self.rivals.is_waiting() {
            self.link.publish(Outgoing::new(self.topics.standby(), &Standby { id: self.rivals.id().into() }));
            self.standby_sent_at = Some(Instant::now());
        }
        role
    }

    pub fn announce(&mut self) -> Identity {
        // By the system's clock even in a rehearsal, as two of those need not have begun at the same instant.
        self.rivals.announce(Timestamp::now())
    }

    pub fn take_revisions(&mut self) -> impl Iterator<Item = RevisionMark> + use<> {
        std::mem::take(&mut self.revisions).into_values()
    }

    pub fn take_overwritten(&mut self) -> Option<Overwritten> {
        self.overwritten.take()
    }

    pub fn rival_alarm(&self) -> Option<Alarm> {
        self.rivals.alarm(Instant::now())
    }

    pub fn connection_alarms(&self) -> Vec<Alarm> {
        self.outage.iter().map(|reason| connection_alarm(&self.broker.address(), reason)).collect()
    }
}
