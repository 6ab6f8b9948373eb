//! One connection, from the broker's welcome to its end: subscribing, publishing, receiving and pings.

use std::time::{Duration, Instant};

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Disconnect, DisconnectReasonCode, Filter, Packet, PingReq, PubAck, Publish, PublishProperties, RetainForwardRule,
    Subscribe, SubscribeReasonCode,
};
use tokio::time::{Interval, MissedTickBehavior};

use super::burst::{self, Burst};
use super::ending::{Ending, NO_RETAIN};
use super::keeper::LinkState;
use super::terms::{Terms, refused_subscriptions};
use super::wire::{Heard, Refusal, Wire};
use super::{Command, Incoming, LinkEvent, Outgoing, Ticket};

const RETRY_REFUSED_EVERY: Duration = Duration::from_secs(10);
const SUBSCRIBE_PATIENCE: Duration = Duration::from_secs(10);
const GOODBYE_PATIENCE: Duration = Duration::from_secs(2);

pub struct Connection<'a> {
    link: &'a mut LinkState,
    wire: Wire,
    terms: Terms,
    pub subscribing: Subscribing,
    burst: Burst,
    last_packet_id: u16,
    /// Whether the connection is to be made anew, for the broker to send what it has held back.
    is_spent: bool,
}

#[derive(PartialEq)]
pub enum Subscribing {
    Asked,
    AskedAgain(Instant),
    Done,
}

impl<'a> Connection<'a> {
    pub fn new(link: &'a mut LinkState, wire: Wire, terms: Terms) -> Self {
        let (subscribing, burst) = (Subscribing::Asked, Burst::default());
        Self { link, wire, terms, subscribing, burst, last_packet_id: 0, is_spent: false }
    }

    /// `is_denied` leaves out the subscriptions, as the broker would hang up on them.
    pub async fn run(&mut self, is_denied: bool) -> Result<(), Ending> {
        self.begin(is_denied)?;
        let (mut pings, mut retries) = (every(self.terms.ping_every), every(RETRY_REFUSED_EVERY));
        let mut looks = every(burst::LOOK_EVERY);
        while !self.link.is_done() && !self.is_spent {
            self.send_queued()?;
            // A full inbox stops the reading, so that the rest waits at the broker. All else goes on.
            let is_full = self.link.inbox.is_full();
            tokio::select! {
                heard = self.wire.exchange(!is_full) => self.follow(heard?)?,
                () = self.link.inbox.make_room(), if is_full => self.wire.has_heard = true,
                command = self.link.commands.recv(), if !self.link.is_closing => self.obey(command)?,
                _ = pings.tick() => {
                    // While nothing is read, silence says nothing.
                    if !std::mem::take(&mut self.wire.has_heard) && !is_full {
                        return Err(Ending::Silent);
                    }
                    self.ping()?;
                }
                _ = looks.tick(), if self.burst.needs_looking_at() => {
                    if self.burst.look() {
                        self.ping()?;
                    }
                }
                _ = retries.tick() => self.link.queue.retry_refused(),
            }
        }
        self.wire.send(&Packet::Disconnect(Disconnect::new(DisconnectReasonCode::NormalDisconnection)))?;
        // The broker hangs up in reply. What it sends until then is not acknowledged, so it keeps that.
        let goodbye = async { while self.wire.exchange(true).await.is_ok() {} };
        let _ = tokio::time::timeout(GOODBYE_PATIENCE, goodbye).await;
        Ok(())
    }

    fn begin(&mut self, is_denied: bool) -> Result<(), Ending> {
        self.link.queue.reconnected();
        self.link.has_retained &= self.terms.has_session && self.link.options.is_persistent;
        let count = self.link.options.subscriptions.len();
        if count == 0 || is_denied {
            return self.subscribed(&vec![SubscribeReasonCode::NotAuthorized; count]);
        }
        // Even into a session that survived: it may date from before a subscription went through.
        self.subscribe(if self.link.has_retained {
            RetainForwardRule::OnNewSubscribe
        } else {
            RetainForwardRule::OnEverySubscribe
        })?;
        // The answer to this comes after the retained messages.
        self.ping()
    }

    fn subscribe(&mut self, retained: RetainForwardRule) -> Result<(), Ending> {
        let filter = |topic| Filter { retain_forward_rule: retained.clone(), ..Filter::new(topic, QoS::AtLeastOnce) };
        let filters = self.link.options.subscriptions.iter().map(filter).collect();
        let pkid = self.next_packet_id();
        self.wire.send(&Packet::Subscribe(Subscribe { pkid, filters, properties: None }))
    }

    fn subscribed(&mut self, codes: &[SubscribeReasonCode]) -> Result<(), Ending> {
        self.subscribing = Subscribing::Done;
        let options = &self.link.options;
        let limit = match refused_subscriptions(&options.subscriptions, codes) {
            Some(refusals) if options.is_persistent => return Err(Ending::NotSubscribed(refusals)),
            Some(refusals) => Some(format!("The broker {refusals}.")),
            None => self.terms.short_session().filter(|_| options.is_persistent),
        };
        self.link.tell(LinkEvent::Up);
        if let Some(sentence) = limit {
            self.link.tell(LinkEvent::Limited(sentence));
        }
        Ok(())
    }

    fn ping(&mut self) -> Result<(), Ending> {
        self.wire.send(&Packet::PingReq(PingReq))
    }

    fn ping_answered(&mut self) -> Result<(), Ending> {
        self.link.has_retained = true;
        if self.burst.ping_answered() && self.link.options.is_persistent && self.terms.keeps_session() {
            tracing::debug!("connecting anew after a burst, in case the broker has held some of it back");
            self.is_spent = true;
            return Ok(());
        }
        match self.subscribing {
            // Behind a burst, Mosquitto drops a SUBACK too.
            Subscribing::Asked => {
                self.subscribing = Subscribing::AskedAgain(Instant::now());
                self.subscribe(RetainForwardRule::OnNewSubscribe)
            }
            Subscribing::AskedAgain(at) if at.elapsed() > SUBSCRIBE_PATIENCE => self.subscribed(&[]),
            _ => Ok(()),
        }
    }

    fn obey(&mut self, command: Option<Command>) -> Result<(), Ending> {
        let Some(packet_id) = self.link.take(command) else { return Ok(()) };
        self.burst.acknowledged();
        self.wire.send(&Packet::PubAck(PubAck::new(packet_id, None)))
    }

    fn follow(&mut self, heard: Heard) -> Result<(), Ending> {
        match heard {
            Heard::Answer { packet_id, refusal } => self.answered(packet_id, refusal),
            Heard::Packet(packet) => match *packet {
                Packet::Publish(publish) => self.receive(publish),
                Packet::SubAck(answer) if self.subscribing != Subscribing::Done => {
                    self.subscribed(&answer.return_codes)?;
                }
                Packet::PingResp(_) => self.ping_answered()?,
                Packet::Disconnect(Disconnect { reason_code, properties }) => {
                    return Err(Ending::Dismissed(reason_code, properties.and_then(|said| said.reason_string)));
                }
                _ => {}
            },
        }
        Ok(())
    }

    fn receive(&mut self, Publish { topic, payload, pkid, qos, retain, .. }: Publish) {
        let packet_id = (qos != QoS::AtMostOnce).then_some(pkid);
        if packet_id.is_some() {
            self.burst.received();
        }
        let is_too_large = payload.len() > self.link.options.max_payload_bytes;
        self.link.inbox.put(Incoming {
            topic: String::from_utf8_lossy(&topic).into_owned(),
            payload: if is_too_large { Err(payload.len()) } else { Ok(payload.to_vec()) },
            is_retained: retain,
            ticket: Ticket { connection: self.link.connection, packet_id },
            _room: None,
        });
    }

    fn answered(&mut self, packet_id: u16, refusal: Option<Refusal>) {
        let Some(message) = self.link.queue.answered(packet_id) else { return };
        let reason = match refusal {
            None => return self.link.tell(LinkEvent::Accepted(message)),
            Some(Refusal::Other(reason)) => reason,
            Some(Refusal::TooLarge) => format!(
                "its {} bytes are over the broker's limit (message_size_limit in Mosquitto)",
                message.payload.len()
            ),
        };
        self.link.refuse(message, reason);
    }

    /// Nothing is published before the subscriptions stand, so that no reply is missed.
    fn send_queued(&mut self) -> Result<(), Ending> {
        while self.subscribing == Subscribing::Done
            && let Some(message) = self.link.queue.take_next(self.terms.window)
        {
            let packet_id = self.next_packet_id();
            match self.packet_for(&message, packet_id) {
                Ok(packet) => {
                    self.link.queue.sent(packet_id, message);
                    self.wire.send(&packet)?;
                }
                Err(reason) => self.link.refuse(message, reason),
            }
        }
        Ok(())
    }

    /// Or why it cannot be sent: the broker would end the connection over it, again and again.
    fn packet_for(&self, message: &Outgoing, pkid: u16) -> Result<Packet, String> {
        let Outgoing { topic, payload, retain, expires_at } = message;
        let seconds_left =
            |at: Instant| at.saturating_duration_since(Instant::now()).as_secs().clamp(1, u32::MAX.into()) as u32;
        let properties =
            PublishProperties { message_expiry_interval: expires_at.map(seconds_left), ..Default::default() };
        let publish = Publish::new(topic, QoS::AtLeastOnce, payload.clone(), Some(properties));
        let packet = Packet::Publish(Publish { pkid, retain: *retain, ..publish });
        if !rumqttc::valid_topic(topic) || topic.len() > u16::MAX.into() {
            Err("that is not a topic to publish on".into())
        } else if *retain && !self.terms.can_retain {
            Err(NO_RETAIN.into())
        } else if packet.size() > self.terms.max_packet_bytes {
            Err(format!("it is larger than the broker's limit of {} bytes", self.terms.max_packet_bytes))
        } else {
            Ok(packet)
        }
    }

    fn next_packet_id(&mut self) -> u16 {
        loop {
            self.last_packet_id = self.last_packet_id.checked_add(1).unwrap_or(1);
            if self.link.queue.unanswered().all(|packet_id| packet_id != self.last_packet_id) {
                return self.last_packet_id;
            }
        }
    }
}

/// First after one period, and never twice in a hurry after a delay.
fn every(period: Duration) -> Interval {
    let mut interval = tokio::time::interval_at(tokio::time::Instant::now() + period, period);
    interval.set_missed_tick_behavior(MissedTickBehavior::Delay);
    interval
}
