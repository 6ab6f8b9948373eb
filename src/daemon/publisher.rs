//! The two connections of the daemon that publishes for a site, and what it says on them.
//!
//! Scenarios and conditions come in on one, the *intake*, and everything goes out on the other, the *outlet*, so that
//! neither a flood nor a stalled store can hold back a schedule or an alarm.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

use super::engine::retained_until;
use super::mqtt::{Broker, Incoming, Link, LinkEvent, LinkOptions, Outgoing, Ticket, Will};
use crate::domain::schedule::Schedule;
use crate::domain::site::Site;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::{self, OFFLINE, Receipt, RevisionMark, SettlementMessage, StatusReport};
use crate::formats::topics::Topics;

/// The status is published on a change, at most this often, and when nothing changes, this often.
const STATUS_PAUSE: Duration = Duration::from_millis(250);
const STATUS_HEARTBEAT: Duration = Duration::from_secs(10);
const CLOSING_TIMEOUT: Duration = Duration::from_secs(2);
/// So many scenario messages are taken in one turn, and share one write to the disk.
const MESSAGES_PER_TURN: usize = 256;

pub struct Publisher {
    pub topics: Topics,
    intake: Link,
    outlet: Link,
    address: String,
    intake_state: LinkState,
    outlet_state: LinkState,
    /// How the broker limits the intake, if it does.
    limit: Option<String>,
    /// By kind of topic, the latest refusal, until a message of that kind is accepted.
    refusals: BTreeMap<String, BrokerRefusal>,
    status_sent_at: Option<Instant>,
    /// None if the broker is not known to hold it.
    last_status: Option<StatusReport>,
}

#[derive(PartialEq)]
enum LinkState {
    /// The first attempt has not ended.
    Connecting,
    Up,
    Down {
        reason: String,
    },
}

impl LinkState {
    fn outage(&self) -> Option<&str> {
        if let Self::Down { reason } = self { Some(reason) } else { None }
    }
}

struct BrokerRefusal {
    topic: String,
    reason: String,
}

/// What the engine must be told of.
pub enum Heard {
    /// A scenario, a condition or cleared prices.
    Message(Incoming),
    /// The intake has come up or gone down.
    Feed { is_up: bool },
    /// The broker has accepted a schedule.
    Delivered(RevisionMark),
}

pub fn client_id(site: &Site, suffix: &str) -> String {
    let mqtt = &site.service().mqtt;
    match &mqtt.client_id {
        Some(client_id) => format!("{client_id}-{suffix}"),
        None => format!("{}-{}-{suffix}", mqtt.prefix, site.name()),
    }
}

pub fn connection_alarm(address: &str, reason: &str) -> Alarm {
    Alarm::new(AlarmKind::Broker, format!("There is no connection to the broker at {address}: {reason}"))
}

fn expiry_of_topics(site: &Site, date: Date, now: Timestamp) -> Option<Instant> {
    let lifetime = retained_until(site, &site.calendar().day(date).ok()?).duration_since(now);
    Some(Instant::now() + Duration::try_from(lifetime).unwrap_or_default())
}

fn open_outlet(site: &Site, broker: &Broker) -> Link {
    let options = LinkOptions {
        client_id: client_id(site, "out"),
        subscriptions: Vec::new(),
        is_persistent: false,
        will: Some(Will { topic: Topics::new(site).status(), payload: OFFLINE }),
        max_payload_bytes: 0,
    };
    Link::open(broker, options)
}

/// Leaves word on the status topic of why the daemon could not start.
pub async fn announce_failure(site: &Site, broker: &Broker, alarm: Alarm) {
    let outlet = open_outlet(site, broker);
    let status = serde_json::json!({"online": false, "ready": false, "alarms": [alarm]});
    outlet.publish(Outgoing::new(Topics::new(site).status(), &status).retained());
    outlet.close(CLOSING_TIMEOUT).await;
}

impl Publisher {
    pub fn open(site: &Site, broker: &Broker) -> Self {
        let topics = Topics::new(site);
        let mut subscriptions = vec![topics.all_scenarios(), topics.all_conditions()];
        subscriptions.extend(site.service().control.enabled.then(|| topics.all_cleared()));
        let intake = LinkOptions {
            client_id: client_id(site, "in"),
            subscriptions,
            is_persistent: true,
            will: None,
            max_payload_bytes: site.service().daemon.max_message_bytes,
        };
        Self {
            topics,
            intake: Link::open(broker, intake),
            outlet: open_outlet(site, broker),
            address: broker.address(),
            intake_state: LinkState::Connecting,
            outlet_state: LinkState::Connecting,
            limit: None,
            refusals: BTreeMap::new(),
            status_sent_at: None,
            last_status: None,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.intake_state == LinkState::Up && self.outlet_state == LinkState::Up
    }

    pub fn has_unread(&self) -> bool {
        !self.intake.inbox.is_empty()
    }

    /// Waits for word from the broker. Can be cancelled without loss.
    pub async fn listen(&mut self, can_receive: bool) -> Vec<Heard> {
        let mut heard = Vec::new();
        let mut messages = Vec::new();
        tokio::select! {
            Some(event) = self.intake.events.recv() => heard.extend(self.follow_intake(event)),
            Some(event) = self.outlet.events.recv() => heard.extend(self.follow_outlet(event)),
            1.. = self.intake.inbox.recv_many(&mut messages, MESSAGES_PER_TURN), if can_receive => {
                heard.extend(messages.into_iter().map(Heard::Message));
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
        match event {
            LinkEvent::Up => {
                self.intake_state = LinkState::Up;
                self.limit = None;
            }
            LinkEvent::Limited(sentence) => {
                self.intake_state = LinkState::Up;
                self.limit = Some(sentence);
            }
            LinkEvent::Down { reason, .. } => {
                self.intake_state = LinkState::Down { reason };
                self.limit = None;
            }
            LinkEvent::Accepted(_) | LinkEvent::Refused(..) => return None,
        }
        self.log_connection(was_connected);
        Some(Heard::Feed { is_up: self.intake_state == LinkState::Up })
    }

    fn follow_outlet(&mut self, event: LinkEvent) -> Option<Heard> {
        let was_connected = self.is_connected();
        match event {
            LinkEvent::Up | LinkEvent::Limited(_) => self.outlet_state = LinkState::Up,
            LinkEvent::Down { reason, .. } => self.outlet_state = LinkState::Down { reason },
            LinkEvent::Refused(message, reason) => {
                let kind = self.topics.kind_of(&message.topic);
                self.refusals.insert(kind.into(), BrokerRefusal { topic: message.topic.clone(), reason });
            }
            LinkEvent::Accepted(message) => {
                let kind = self.topics.kind_of(&message.topic);
                self.refusals.remove(kind);
                if kind == "schedule" {
                    return serde_json::from_slice(&message.payload).ok().map(Heard::Delivered);
                }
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
        let mut alarms = Vec::new();
        if let Some(reason) = self.intake_state.outage().or(self.outlet_state.outage()) {
            alarms.push(connection_alarm(&self.address, reason));
        }
        // A refused schedule matters most.
        if let Some(BrokerRefusal { topic, reason }) = self.refusals.get("schedule").or(self.refusals.values().next()) {
            let cause = format!("The broker refused a message on {topic}: {reason}");
            alarms.push(Alarm::new(AlarmKind::BrokerRefused, cause));
        }
        if let Some(sentence) = &self.limit {
            let cause = sentence.trim_end_matches('.');
            alarms.push(if sentence.contains(&self.topics.all_conditions()) {
                Alarm::with_action(AlarmKind::BrokerLimited, cause, "Until then, enter conditions in the console.")
            } else if sentence.contains(&self.topics.all_cleared()) {
                Alarm::with_action(
                    AlarmKind::BrokerLimited,
                    cause,
                    "Until then, tell the trader that no cleared prices are heard.",
                )
            } else {
                Alarm::new(AlarmKind::BrokerLimited, cause)
            });
        }
        alarms
    }

    pub fn acknowledge(&self, ticket: Ticket) {
        self.intake.acknowledge(ticket);
    }

    pub fn send_receipt(&self, address: &str, receipt: &Receipt) {
        self.outlet.publish(Outgoing::new(self.topics.receipt(address), receipt));
    }

    /// The flags go first, so that whoever sees the schedule finds its flags.
    pub fn send_schedule(&self, site: &Site, schedule: &Schedule, now: Timestamp) {
        let expires_at = expiry_of_topics(site, schedule.day, now);
        let flags = Outgoing::new(self.topics.flags(schedule.day), &messages::flags(schedule));
        for message in [flags, Outgoing::new(self.topics.schedule(schedule.day), schedule)] {
            self.outlet.publish(Outgoing { expires_at, ..message.retained() });
        }
    }

    pub fn send_settlement(&self, site: &Site, settlement: &SettlementMessage, now: Timestamp) {
        let message = Outgoing::new(self.topics.settlement(settlement.day), settlement).retained();
        self.outlet.publish(Outgoing { expires_at: expiry_of_topics(site, settlement.day, now), ..message });
    }

    pub fn retire(&self, day: Date) {
        self.outlet.forget(self.topics.settlement(day));
        self.outlet.forget(self.topics.schedule(day));
        self.outlet.forget(self.topics.flags(day));
    }

    /// Until scenarios can be heard, saying "online" would invite a forecaster to send some that are lost.
    pub fn may_announce(&self) -> bool {
        self.intake_state != LinkState::Connecting
    }

    /// `at_once` puts the status ahead of a schedule, so that whoever sees the one finds the other up to date.
    pub fn send_status(&mut self, report: StatusReport, at_once: bool) {
        let as_of_report = |last: &StatusReport| StatusReport { updated_at: report.updated_at, ..last.clone() };
        let is_same = self.last_status.as_ref().is_some_and(|last| as_of_report(last) == report);
        let pause = if is_same { STATUS_HEARTBEAT } else { STATUS_PAUSE };
        if at_once || self.status_sent_at.is_none_or(|at| at.elapsed() >= pause) {
            self.outlet.publish(Outgoing::new(self.topics.status(), &report).retained());
            self.status_sent_at = Some(Instant::now());
            self.last_status = Some(report);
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
        tokio::join!(self.intake.close(CLOSING_TIMEOUT), self.outlet.close(CLOSING_TIMEOUT));
    }
}
