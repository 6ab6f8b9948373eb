//! The daemon's two connections, and what it says on them.
//!
//! Scenarios come in on one and everything goes out on the other, so that neither a flood nor a stalled store can hold
//! back a schedule or an alarm.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

use super::engine::retained_until;
use super::mqtt::{Broker, Link, LinkEvent, LinkOptions, Outgoing};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::messages::{self, Alarm, OFFLINE, Receipt, StatusReport};
use crate::formats::topics::Topics;

/// The status is published on a change, at most this often, and when nothing changes, this often.
const STATUS_PAUSE: Duration = Duration::from_millis(250);
const STATUS_HEARTBEAT: Duration = Duration::from_secs(10);
const CLOSING_PATIENCE: Duration = Duration::from_secs(2);

pub struct Publisher {
    pub topics: Topics,
    pub intake: Link,
    pub outlet: Link,
    address: String,
    /// For the intake and the outlet: up, or why not. None before the first attempt has ended.
    states: [Option<Result<(), String>>; 2],
    /// By kind of topic: one that the broker refuses, and why.
    refusals: BTreeMap<String, (String, String)>,
    last_status: Option<(Instant, StatusReport)>,
}

fn client_id(site: &Site, suffix: &str) -> String {
    let mqtt = &site.settings().mqtt;
    format!("{}-{suffix}", mqtt.client_id.clone().unwrap_or_else(|| format!("{}-{}", mqtt.prefix, site.name())))
}

fn open_outlet(site: &Site, broker: &Broker) -> Link {
    let (client_id, will) = (client_id(site, "out"), Some((Topics::new(site).status(), OFFLINE)));
    Link::open(
        broker,
        LinkOptions { client_id, subscriptions: Vec::new(), is_persistent: false, will, max_payload_bytes: 0 },
    )
}

/// Leaves word on the status topic of why the daemon could not start.
pub async fn announce_failure(site: &Site, broker: &Broker, alarm: Alarm) {
    let (outlet, status) =
        (open_outlet(site, broker), serde_json::json!({"online": false, "ready": false, "alarms": [alarm]}));
    outlet.publish(Outgoing::new(Topics::new(site).status(), &status).retained());
    outlet.close(CLOSING_PATIENCE).await;
}

impl Publisher {
    pub fn open(site: &Site, broker: &Broker) -> Self {
        let topics = Topics::new(site);
        let intake = LinkOptions {
            client_id: client_id(site, "in"),
            subscriptions: vec![topics.all_scenarios()],
            is_persistent: true,
            will: None,
            max_payload_bytes: site.settings().daemon.max_message_bytes,
        };
        let (intake, outlet) = (Link::open(broker, intake), open_outlet(site, broker));
        Self {
            topics,
            intake,
            outlet,
            address: broker.address(),
            states: [None, None],
            refusals: BTreeMap::new(),
            last_status: None,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.states == [Some(Ok(())), Some(Ok(()))]
    }

    /// Follows an event of the intake (0) or the outlet (1). Gives the day and revision of a schedule that got through.
    pub fn follow(&mut self, link: usize, event: LinkEvent) -> Option<(Date, u32)> {
        match event {
            LinkEvent::Up => {
                self.states[link] = Some(Ok(()));
                if self.is_connected() {
                    tracing::info!("connected to {}; listening to {}", self.address, self.topics.all_scenarios());
                }
            }
            LinkEvent::Limited(_) => {}
            LinkEvent::Down(reason) => self.states[link] = Some(Err(reason)),
            LinkEvent::Refused(message, reason) => {
                self.refusals.insert(self.topics.kind_of(&message.topic).into(), (message.topic.clone(), reason));
            }
            LinkEvent::Accepted(message) => {
                let kind = self.topics.kind_of(&message.topic);
                self.refusals.remove(kind);
                let schedule =
                    (kind == "schedule").then(|| serde_json::from_slice::<Schedule>(&message.payload).ok())??;
                return Some((schedule.day, schedule.revision));
            }
        }
        None
    }

    pub fn connection_fault(&self) -> Option<String> {
        let reason = self.states.iter().find_map(|state| state.clone()?.err())?;
        Some(format!(
            "There is no connection to the broker at {}: {reason}. Schedules still reach the outbox folder.",
            self.address
        ))
    }

    pub fn refusal_fault(&self) -> Option<String> {
        let (topic, reason) = self.refusals.get("schedule").or(self.refusals.values().next())?;
        Some(format!("The broker refused a message on {topic}: {reason}. Check its ACL and limits."))
    }

    pub fn receipt(&self, address: &str, receipt: &Receipt) {
        self.outlet.publish(Outgoing::new(self.topics.receipt(address), receipt));
    }

    pub fn schedule(&self, site: &Site, schedule: &Schedule, now: Timestamp) {
        let lifetime = site.calendar().day(schedule.day).ok().map(|day| retained_until(site, &day).duration_since(now));
        let expires_at = lifetime.map(|lifetime| Instant::now() + Duration::try_from(lifetime).unwrap_or_default());
        let flags = Outgoing::new(self.topics.flags(schedule.day), &messages::flags(schedule));
        for message in [flags, Outgoing::new(self.topics.schedule(schedule.day), schedule)] {
            self.outlet.publish(Outgoing { expires_at, ..message.retained() });
        }
    }

    pub fn retire(&self, day: Date) {
        self.outlet.forget(self.topics.schedule(day));
        self.outlet.forget(self.topics.flags(day));
    }

    /// `at_once` puts the status ahead of a schedule, so that whoever sees the one finds the other up to date.
    pub fn status(&mut self, report: &StatusReport, at_once: bool) {
        // Until scenarios can be heard, saying "online" would invite a forecaster to send them into the void.
        if self.states[0].is_none() {
            return;
        }
        let is_due = self.last_status.as_ref().is_none_or(|(sent_at, last)| {
            let has_changed = StatusReport { updated_at: report.updated_at, ..last.clone() } != *report;
            sent_at.elapsed() >= if has_changed { STATUS_PAUSE } else { STATUS_HEARTBEAT }
        });
        if is_due || at_once {
            self.outlet.publish(Outgoing::new(self.topics.status(), report).retained());
            self.last_status = Some((Instant::now(), report.clone()));
        }
    }

    pub async fn close(self) {
        self.outlet.publish(Outgoing {
            topic: self.topics.status(),
            payload: OFFLINE.into(),
            retain: true,
            expires_at: None,
        });
        tokio::join!(self.intake.close(CLOSING_PATIENCE), self.outlet.close(CLOSING_PATIENCE));
    }
}
