//! The two connections of the daemon that publishes for a site, and what it says on them.
//!
//! Scenarios come in on one and everything goes out on the other, so that neither a flood nor a stalled store can hold
//! back a schedule or an alarm.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

use super::engine::retained_until;
use super::mqtt::{Broker, Incoming, Link, LinkEvent, LinkOptions, Outgoing, Ticket};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::{self, OFFLINE, Receipt, RevisionMark, StatusReport};
use crate::formats::topics::Topics;

/// The status is published on a change, at most this often, and when nothing changes, this often.
const STATUS_PAUSE: Duration = Duration::from_millis(250);
const STATUS_HEARTBEAT: Duration = Duration::from_secs(10);
const CLOSING_PATIENCE: Duration = Duration::from_secs(2);
/// These share one write to the disk.
const MESSAGES_PER_TURN: usize = 256;

pub struct Publisher {
    pub topics: Topics,
    intake: Link,
    outlet: Link,
    address: String,
    /// Up, or why not. None before the first attempt has ended.
    intake_state: Option<Result<(), String>>,
    outlet_state: Option<Result<(), String>>,
    /// How the broker limits the intake, if it does.
    limit: Option<String>,
    /// By kind of topic: one that the broker refuses, and why.
    refusals: BTreeMap<String, (String, String)>,
    status_sent_at: Option<Instant>,
    /// None if the broker is not known to hold it.
    last_status: Option<StatusReport>,
}

pub enum Heard {
    Scenario(Incoming),
    Feed { is_up: bool },
    Delivered(RevisionMark),
}

pub fn client_id(site: &Site, suffix: &str) -> String {
    let mqtt = &site.settings().mqtt;
    format!("{}-{suffix}", mqtt.client_id.clone().unwrap_or_else(|| format!("{}-{}", mqtt.prefix, site.name())))
}

pub fn connection_alarm(address: &str, reason: &str) -> Alarm {
    Alarm::new(AlarmKind::Broker, format!("There is no connection to the broker at {address}: {reason}"))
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
        Self {
            topics,
            intake: Link::open(broker, intake),
            outlet: open_outlet(site, broker),
            address: broker.address(),
            intake_state: None,
            outlet_state: None,
            limit: None,
            refusals: BTreeMap::new(),
            status_sent_at: None,
            last_status: None,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.intake_state == Some(Ok(())) && self.outlet_state == Some(Ok(()))
    }

    pub fn has_unread(&self) -> bool {
        !self.intake.inbox.is_empty()
    }

    /// Waits for word from the broker. Can be cancelled without loss.
    pub async fn listen(&mut self, can_receive: bool) -> Vec<Heard> {
        let (mut heard, mut messages) = (Vec::new(), Vec::new());
        tokio::select! {
            Some(event) = self.intake.events.recv() => heard.extend(self.follow_intake(event)),
            Some(event) = self.outlet.events.recv() => heard.extend(self.follow_outlet(event)),
            1.. = self.intake.inbox.recv_many(&mut messages, MESSAGES_PER_TURN), if can_receive => {
                heard.extend(messages.into_iter().map(Heard::Scenario));
            }
            else => std::future::pending().await,
        }
        // Each receipt brings an event, and none of those is worth a turn of its own.
        while let Ok(event) = self.outlet.events.try_recv() {
            heard.extend(self.follow_outlet(event));
        }
        heard
    }

    fn follow_intake(&mut self, event: LinkEvent) -> Option<Heard> {
        let was_connected = self.is_connected();
        (self.intake_state, self.limit) = match event {
            LinkEvent::Up => (Some(Ok(())), None),
            LinkEvent::Limited(sentence) => (Some(Ok(())), Some(sentence)),
            LinkEvent::Down { reason, .. } => (Some(Err(reason)), None),
            LinkEvent::Accepted(_) | LinkEvent::Refused(..) => return None,
        };
        self.log_connection(was_connected);
        Some(Heard::Feed { is_up: self.intake_state == Some(Ok(())) })
    }

    fn follow_outlet(&mut self, event: LinkEvent) -> Option<Heard> {
        let was_connected = self.is_connected();
        match event {
            LinkEvent::Up | LinkEvent::Limited(_) => self.outlet_state = Some(Ok(())),
            LinkEvent::Down { reason, .. } => self.outlet_state = Some(Err(reason)),
            LinkEvent::Refused(message, reason) => {
                self.refusals.insert(self.topics.kind_of(&message.topic).into(), (message.topic.clone(), reason));
            }
            LinkEvent::Accepted(message) => {
                let kind = self.topics.kind_of(&message.topic);
                self.refusals.remove(kind);
                return (kind == "schedule")
                    .then(|| serde_json::from_slice(&message.payload).ok())?
                    .map(Heard::Delivered);
            }
        }
        self.log_connection(was_connected);
        None
    }

    fn log_connection(&self, was_connected: bool) {
        if self.is_connected() && !was_connected {
            tracing::info!("connected to {}; listening to {}", self.address, self.topics.all_scenarios());
        }
    }

    pub fn alarms(&self) -> Vec<Alarm> {
        let outage =
            [&self.intake_state, &self.outlet_state].into_iter().find_map(|state| state.as_ref()?.as_ref().err());
        let refusal = self.refusals.get("schedule").or(self.refusals.values().next());
        let alarms = [
            outage.map(|reason| connection_alarm(&self.address, reason)),
            refusal.map(|(topic, reason)| {
                Alarm::new(AlarmKind::BrokerRefused, format!("The broker refused a message on {topic}: {reason}"))
            }),
            self.limit.as_ref().map(|sentence| Alarm::new(AlarmKind::BrokerLimited, sentence.trim_end_matches('.'))),
        ];
        alarms.into_iter().flatten().collect()
    }

    pub fn acknowledge(&self, ticket: Ticket) {
        self.intake.acknowledge(ticket);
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

    /// Until scenarios can be heard, saying "online" would invite a forecaster to send them into the void.
    pub fn may_announce(&self) -> bool {
        self.intake_state.is_some()
    }

    /// `at_once` puts the status ahead of a schedule, so that whoever sees the one finds the other up to date.
    pub fn status(&mut self, report: StatusReport, at_once: bool) {
        let as_of_report = |last: &StatusReport| StatusReport { updated_at: report.updated_at, ..last.clone() };
        let is_same = self.last_status.as_ref().is_some_and(|last| as_of_report(last) == report);
        let pause = if is_same { STATUS_HEARTBEAT } else { STATUS_PAUSE };
        if at_once || self.status_sent_at.is_none_or(|at| at.elapsed() >= pause) {
            self.outlet.publish(Outgoing::new(self.topics.status(), &report).retained());
            (self.status_sent_at, self.last_status) = (Some(Instant::now()), Some(report));
        }
    }

    /// Someone else has written over it.
    pub fn repeat_status(&mut self) {
        self.last_status = None;
    }

    /// Drops what is queued, as it may contradict another daemon.
    pub fn abort(self) {
        self.intake.abort();
        self.outlet.abort();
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
