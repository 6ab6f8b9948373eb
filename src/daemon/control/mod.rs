//! Answers measurements with setpoints, on a thread and a connection of its own. So nothing that the rest of the daemon
//! does, such as planning tomorrow or waiting for the disk, can hold one up. What it hears and says is stored afterwards.
//!
//! [`controller`] decides, with [`admission`] for what is taken and a [`day_policy`] for each day.

mod admission;
mod controller;
mod day_policy;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::civil::Date;
use tokio::sync::{mpsc, watch};

use self::admission::Arrival;
use self::controller::Controller;
use super::briefing::{Briefing, Observation};
use super::clock::Clock;
use super::engine::read_clearing;
use super::mqtt::{Broker, Incoming, Link, LinkEvent, LinkOptions, Outgoing};
use super::publisher::{client_id, connection_alarm};
use crate::domain::delivery::{DayRecords, Setpoints};
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::delivery_messages::MAX_BYTES;
use crate::formats::topics::Topics;

const TICK: Duration = Duration::from_millis(200);
const CLOSING_TIMEOUT: Duration = Duration::from_secs(1);

/// The rest of the daemon's handle on the thread, which ends when this is dropped.
pub struct Control {
    briefing: watch::Sender<Briefing>,
    observations: mpsc::UnboundedReceiver<Observation>,
    state: watch::Receiver<State>,
}

#[derive(Default)]
struct State {
    /// Its first attempt to connect has ended.
    has_started: bool,
    alarms: Vec<Alarm>,
}

/// The thread's own.
struct Loop {
    controller: Controller,
    clock: Clock,
    topics: Topics,
    address: String,
    link: Link,
    briefing: watch::Receiver<Briefing>,
    observations: mpsc::UnboundedSender<Observation>,
    state: watch::Sender<State>,
    has_started: bool,
    link_alarm: Option<Alarm>,
}

impl Control {
    /// `records` are what the store holds of the days in delivery.
    pub fn start(briefing: Briefing, records: BTreeMap<Date, DayRecords>, broker: &Broker, clock: Clock) -> Self {
        let site = briefing.site.clone();
        let topics = Topics::new(&site);
        // The broker keeps nothing for it: an old measurement is of no use, and the intake sees to the cleared prices.
        let options = LinkOptions {
            client_id: client_id(&site, "control"),
            subscriptions: vec![topics.measurement(), topics.all_cleared()],
            is_persistent: false,
            will: None,
            max_payload_bytes: MAX_BYTES,
        };
        let (briefing, mut briefings) = watch::channel(briefing);
        briefings.mark_changed();
        let (observation_sender, observations) = mpsc::unbounded_channel();
        let (state_sender, state) = watch::channel(State::default());
        let running = Loop {
            controller: Controller::new(site, records, clock.now()),
            clock,
            topics,
            address: broker.address(),
            link: Link::open(broker, options),
            briefing: briefings,
            observations: observation_sender,
            state: state_sender,
            has_started: false,
            link_alarm: None,
        };
        let runtime = tokio::runtime::Handle::current();
        // A thread that cannot be had, or that dies, shows in `alarms`.
        let _ = std::thread::Builder::new().name("control".into()).spawn(move || runtime.block_on(running.run()));
        Self { briefing, observations, state }
    }

    pub fn brief(&self, briefing: Briefing) {
        self.briefing.send_if_modified(|held| {
            let is_new = !held.site.is(&briefing.site) || held.briefs != briefing.briefs;
            *held = briefing;
            is_new
        });
    }

    pub fn take_observation(&mut self) -> Option<Observation> {
        self.observations.try_recv().ok()
    }

    /// Until it has, a measurement could be lost.
    pub fn has_started(&self) -> bool {
        self.state.has_changed().is_err() || self.state.borrow().has_started
    }

    pub fn alarms(&self) -> Vec<Alarm> {
        if self.state.has_changed().is_err() {
            let cause = "The thread that answers measurements has stopped";
            return vec![Alarm::with_action(AlarmKind::NoSetpoints, cause, "See the log, and restart the daemon.")];
        }
        self.state.borrow().alarms.clone()
    }
}

impl Loop {
    async fn run(mut self) {
        loop {
            tokio::select! {
                // A brief that came before a measurement counts for it.
                biased;
                changed = self.briefing.changed() => {
                    if changed.is_err() {
                        break;
                    }
                    let briefing = self.briefing.borrow_and_update().clone();
                    self.controller.follow(briefing);
                }
                Some(event) = self.link.events.recv() => self.follow_link(event),
                Some(message) = self.link.inbox.recv() => self.hear(&message),
                () = tokio::time::sleep(TICK) => {}
            }
            let alarms = self.link_alarm.iter().cloned().chain(self.controller.alarms(self.clock.now())).collect();
            self.state.send_replace(State { has_started: self.has_started, alarms });
        }
        self.link.close(CLOSING_TIMEOUT).await;
    }

    fn follow_link(&mut self, event: LinkEvent) {
        self.has_started = true;
        self.link_alarm = match event {
            LinkEvent::Up | LinkEvent::Accepted(_) => None,
            // The intake reports what it lacks of the cleared prices.
            LinkEvent::Limited(sentence) => sentence.contains(&self.topics.measurement()).then(|| {
                let action = "Until then there are no setpoints, so operate the devices by their own rules.";
                Alarm::with_action(AlarmKind::BrokerLimited, sentence.trim_end_matches('.'), action)
            }),
            LinkEvent::Down { reason, .. } => Some(connection_alarm(&self.address, &reason)),
            LinkEvent::Refused(message, reason) => {
                let cause = format!("The broker refused a message on {}: {reason}", message.topic);
                Some(Alarm::new(AlarmKind::BrokerRefused, cause))
            }
        };
    }

    fn hear(&mut self, message: &Incoming) {
        self.link.acknowledge(message.ticket);
        let payload = message.payload.as_deref().map_err(|&size| size);
        let now = self.clock.now();
        // An empty payload only clears a retained message.
        if payload.is_ok_and(<[u8]>::is_empty) {
            return;
        }
        if let Some(day) = self.topics.cleared_day(&message.topic) {
            // The intake gives the receipt.
            if let Ok((date, clearing)) = read_clearing(self.controller.site(), day, payload, now).taken {
                self.controller.hear_clearing(date, clearing);
            }
        } else if let Some(observation) =
            self.controller.receive(Arrival { payload, is_retained: message.is_retained }, now)
        {
            if let Some(setpoints) = &observation.entry.setpoints {
                self.send(setpoints);
            }
            // Nobody listens once the daemon is stopping.
            let _ = self.observations.send(observation);
        }
    }

    fn send(&self, setpoints: &Setpoints) {
        let validity = self.controller.site().service().control.validity();
        let Ok(life) = Duration::try_from(setpoints.valid_until.duration_since(self.clock.now()).min(validity)) else {
            return;
        };
        self.link.publish(Outgoing {
            expires_at: Some(Instant::now() + life),
            ..Outgoing::new(self.topics.setpoints(), setpoints)
        });
    }
}
