//! One connection, from the broker's CONNACK to its end: subscribing, publishing, receiving and pings.

use std::time::{Duration, Instant};

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Disconnect, DisconnectReasonCode, Filter, Packet, PingReq, PubAck, Publish, PublishProperties, RetainForwardRule,
    Subscribe, SubscribeReasonCode,
};
use tokio::time::{Interval, MissedTickBehavior};

use super::burst::{self, Burst};
use super::ending::{Ending, NO_RETAIN};
use super::handshake::{Granted, refused_subscriptions};
use super::state::LinkState;
use super::transport::{Received, Refusal, Transport};
use super::{Command, Incoming, LinkEvent, Outgoing, Ticket};

const RETRY_REFUSED_EVERY: Duration = Duration::from_secs(10);
const SUBSCRIBE_TIMEOUT: Duration = Duration::from_secs(10);
const DISCONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Connection<'a> {
    link: &'a mut LinkState,
    transport: Transport,
    granted: Granted,
    subscribing: Subscribing,
    burst: Burst,
    last_packet_id: u16,
    /// Whether the connection is to be made anew, for the broker to send what it has held back.
    needs_renewing: bool,
}

#[derive(PartialEq)]
enum Subscribing {
    Asked,
    AskedAgain(Instant),
    Done,
}

impl<'a> Connection<'a> {
    pub fn new(link: &'a mut LinkState, transport: Transport, granted: Granted) -> Self {
        Self {
            link,
            transport,
            granted,
            subscribing: Subscribing::Asked,
            burst: Burst::default(),
            last_packet_id: 0,
            needs_renewing: false,
        }
    }

    pub fn is_subscribing(&self) -> bool {
        self.subscribing != Subscribing::Done
    }

    /// `is_subscribing_denied` leaves out the subscriptions, as the broker would hang up on them.
    pub async fn run(&mut self, is_subscribing_denied: bool) -> Result<(), Ending> {
        self.begin(is_subscribing_denied)?;
        let mut pings = every(self.granted.ping_every);
        let mut retries = every(RETRY_REFUSED_EVERY);
        let mut burst_checks = every(burst::CHECK_EVERY);
        while !self.link.is_done() && !self.needs_renewing {
            self.send_queued()?;
            // A full inbox stops the reading, so that the rest waits at the broker. All else goes on.
            let is_full = self.link.inbox.is_full();
            tokio::select! {
                received = self.transport.exchange(!is_full) => self.on_packet(received?)?,
                // The pause in reading must not count as the broker's silence.
                () = self.link.inbox.make_room(), if is_full => self.transport.has_received = true,
                command = self.link.commands.recv(), if !self.link.is_closing => self.on_command(command)?,
                _ = pings.tick() => self.keep_alive(!is_full)?,
                _ = burst_checks.tick(), if self.burst.needs_checking() => {
                    if self.burst.check() {
                        self.ping()?;
                    }
                }
                _ = retries.tick() => self.link.outbox.retry_refused(),
            }
        }
        self.disconnect().await
    }

    fn begin(&mut self, is_subscribing_denied: bool) -> Result<(), Ending> {
        self.link.outbox.requeue();
        self.link.has_received_retained &= self.granted.has_session && self.link.options.is_persistent;
        let count = self.link.options.subscriptions.len();
        if count == 0 || is_subscribing_denied {
            return self.subscribed(&vec![SubscribeReasonCode::NotAuthorized; count]);
        }
        // Even into a session that survived: it may date from before a subscription went through.
        self.subscribe(if self.link.has_received_retained {
            RetainForwardRule::OnNewSubscribe
        } else {
            RetainForwardRule::OnEverySubscribe
        })?;
        // The answer to this comes after the retained messages.
        self.ping()
    }

    async fn disconnect(&mut self) -> Result<(), Ending> {
        self.transport.send(&Packet::Disconnect(Disconnect::new(DisconnectReasonCode::NormalDisconnection)))?;
        // The broker hangs up in reply. What it sends until then is not acknowledged, so it keeps that.
        let hung_up = async { while self.transport.exchange(true).await.is_ok() {} };
        let _ = tokio::time::timeout(DISCONNECT_TIMEOUT, hung_up).await;
        Ok(())
    }

    /// Pings, unless nothing has come since the last time. While nothing is read, silence says nothing.
    fn keep_alive(&mut self, is_reading: bool) -> Result<(), Ending> {
        let has_received = std::mem::take(&mut self.transport.has_received);
        if is_reading && !has_received {
            return Err(Ending::Silent);
        }
        self.ping()
    }

    fn subscribe(&mut self, retained: RetainForwardRule) -> Result<(), Ending> {
        let filter = |topic| Filter { retain_forward_rule: retained.clone(), ..Filter::new(topic, QoS::AtLeastOnce) };
        let filters = self.link.options.subscriptions.iter().map(filter).collect();
        let pkid = self.next_packet_id();
        self.transport.send(&Packet::Subscribe(Subscribe { pkid, filters, properties: None }))
    }

    /// Takes the broker's answer to each subscription, in their order. One without a code counts as refused.
    fn subscribed(&mut self, codes: &[SubscribeReasonCode]) -> Result<(), Ending> {
        self.subscribing = Subscribing::Done;
        let options = &self.link.options;
        let lacks_first =
            options.subscriptions.get(..1).and_then(|first| refused_subscriptions(first, codes)).is_some();
        let limit = match refused_subscriptions(&options.subscriptions, codes) {
            Some(refusals) if options.is_persistent && lacks_first => return Err(Ending::NotSubscribed(refusals)),
            Some(refusals) => Some(format!("The broker {refusals}.")),
            None => self.granted.short_session().filter(|_| options.is_persistent),
        };
        self.link.report(LinkEvent::Up);
        if let Some(sentence) = limit {
            self.link.report(LinkEvent::Limited(sentence));
        }
        Ok(())
    }

    fn ping(&mut self) -> Result<(), Ending> {
        self.transport.send(&Packet::PingReq(PingReq))
    }

    fn on_ping_response(&mut self) -> Result<(), Ending> {
        self.link.has_received_retained = true;
        if self.burst.ping_answered() && self.link.options.is_persistent && self.granted.keeps_session() {
            tracing::debug!("connecting anew after a burst, in case the broker has held some of it back");
            self.needs_renewing = true;
            return Ok(());
        }
        match self.subscribing {
            // Behind a burst, Mosquitto drops a SUBACK too.
            Subscribing::Asked => {
                self.subscribing = Subscribing::AskedAgain(Instant::now());
                self.subscribe(RetainForwardRule::OnNewSubscribe)
            }
            Subscribing::AskedAgain(asked_at) if asked_at.elapsed() > SUBSCRIBE_TIMEOUT => self.subscribed(&[]),
            _ => Ok(()),
        }
    }

    fn on_command(&mut self, command: Option<Command>) -> Result<(), Ending> {
        let Some(packet_id) = self.link.apply(command) else { return Ok(()) };
        self.burst.acknowledged();
        self.transport.send(&Packet::PubAck(PubAck::new(packet_id, None)))
    }

    fn on_packet(&mut self, received: Received) -> Result<(), Ending> {
        match received {
            Received::PubAck { packet_id, refusal } => self.on_puback(packet_id, refusal),
            Received::Other(packet) => match *packet {
                Packet::Publish(publish) => self.on_publish(publish),
                Packet::SubAck(answer) if self.is_subscribing() => {
                    self.subscribed(&answer.return_codes)?;
                }
                Packet::PingResp(_) => self.on_ping_response()?,
                Packet::Disconnect(Disconnect { reason_code, properties }) => {
                    let reason = properties.and_then(|properties| properties.reason_string);
                    return Err(Ending::Disconnected { code: reason_code, reason });
                }
                _ => {}
            },
        }
        Ok(())
    }

    fn on_publish(&mut self, Publish { topic, payload, pkid, qos, retain, .. }: Publish) {
        let packet_id = (qos != QoS::AtMostOnce).then_some(pkid);
        if packet_id.is_some() {
            self.burst.received();
        }
        let is_too_large = payload.len() > self.link.options.max_payload_bytes;
        self.link.inbox.put(Incoming {
            topic: String::from_utf8_lossy(&topic).into_owned(),
            payload: if is_too_large { Err(payload.len()) } else { Ok(payload.to_vec()) },
            is_retained: retain,
            ticket: Ticket { connection_number: self.link.connection_number, packet_id },
            _room: None,
        });
    }

    fn on_puback(&mut self, packet_id: u16, refusal: Option<Refusal>) {
        let Some(message) = self.link.outbox.answered(packet_id) else { return };
        let reason = match refusal {
            None => return self.link.report(LinkEvent::Accepted(message)),
            Some(Refusal::Other(reason)) => reason,
            Some(Refusal::TooLarge) => format!(
                "its {} bytes are over the broker's limit (message_size_limit in Mosquitto)",
                message.payload.len()
            ),
        };
        self.link.report_refusal(message, reason);
    }

    /// Nothing is published before the subscriptions stand, so that no reply is missed.
    fn send_queued(&mut self) -> Result<(), Ending> {
        while !self.is_subscribing()
            && let Some(message) = self.link.outbox.take_next(self.granted.window)
        {
            let packet_id = self.next_packet_id();
            match self.packet_for(&message, packet_id) {
                Ok(packet) => {
                    self.link.outbox.sent(packet_id, message);
                    self.transport.send(&packet)?;
                }
                Err(reason) => self.link.report_refusal(message, reason),
            }
        }
        Ok(())
    }

    /// Or why it cannot be sent: the broker would end the connection over it, again and again.
    fn packet_for(&self, message: &Outgoing, packet_id: u16) -> Result<Packet, String> {
        let Outgoing { topic, payload, retain, expires_at } = message;
        let properties =
            PublishProperties { message_expiry_interval: expires_at.map(seconds_until), ..Default::default() };
        let publish = Publish::new(topic, QoS::AtLeastOnce, payload.clone(), Some(properties));
        let packet = Packet::Publish(Publish { pkid: packet_id, retain: *retain, ..publish });
        if !rumqttc::valid_topic(topic) || topic.len() > u16::MAX.into() {
            Err("that is not a topic to publish on".into())
        } else if *retain && !self.granted.can_retain {
            Err(NO_RETAIN.into())
        } else if packet.size() > self.granted.max_packet_bytes {
            Err(format!("it is larger than the broker's limit of {} bytes", self.granted.max_packet_bytes))
        } else {
            Ok(packet)
        }
    }

    /// Never 0, which MQTT forbids, nor one that still awaits an answer.
    fn next_packet_id(&mut self) -> u16 {
        loop {
            self.last_packet_id = self.last_packet_id.checked_add(1).unwrap_or(1);
            if !self.link.outbox.is_in_flight(self.last_packet_id) {
                return self.last_packet_id;
            }
        }
    }
}

/// As an expiry interval, so at least 1.
fn seconds_until(instant: Instant) -> u32 {
    instant.saturating_duration_since(Instant::now()).as_secs().clamp(1, u32::MAX.into()) as u32
}

/// Ticks first after one period, and does not catch up on ticks that it has missed.
fn every(period: Duration) -> Interval {
    let mut interval = tokio::time::interval_at(tokio::time::Instant::now() + period, period);
    interval.set_missed_tick_behavior(MissedTickBehavior::Delay);
    interval
}
