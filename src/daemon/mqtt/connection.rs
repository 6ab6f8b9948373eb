//! Keeps one connection up: a new client after every error, with back-off, subscription and republishing.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Filter, LastWill, Packet, PubAckReason, Publish, PublishProperties, SubscribeReasonCode,
};
use rumqttc::v5::{AsyncClient, Event, EventLoop, MqttOptions};
use tokio::sync::Semaphore;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::task::JoinSet;

use super::queue::{Queue, WINDOW};
use super::{Broker, Command, Incoming, LinkEvent, LinkOptions, Outgoing, Ticket};

/// Far above any limit on scenarios, so that an oversize one still arrives and gets a receipt.
const MAX_PACKET_BYTES: u32 = 32 << 20;
/// What may wait to be read before the broker is made to wait. Mosquitto drops messages once 1,000 are stuck behind a
/// slow reader, so this holds the largest batch whole.
const INBOX_BYTES: usize = 72 << 20;
const KEEP_ALIVE: Duration = Duration::from_secs(15);
const SESSION_EXPIRY_SECONDS: u32 = 7 * 24 * 3600;
const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
const RETRY_REFUSED_EVERY: Duration = Duration::from_secs(10);

pub struct Keeper {
    broker: Broker,
    options: LinkOptions,
    commands: UnboundedReceiver<Command>,
    events: UnboundedSender<LinkEvent>,
    inbox: Inbox,
    queue: Queue,
    connection: u64,
    is_closing: bool,
}

#[derive(Clone)]
struct Inbox {
    messages: UnboundedSender<Incoming>,
    room: Arc<Semaphore>,
}

/// One connection's state.
struct Line {
    client: AsyncClient,
    /// Known once the broker has let us in.
    max_packet_bytes: Option<usize>,
    refused_topics: BTreeSet<String>,
}

impl Keeper {
    pub(super) fn new(
        broker: Broker,
        options: LinkOptions,
        commands: UnboundedReceiver<Command>,
        events: UnboundedSender<LinkEvent>,
        messages: UnboundedSender<Incoming>,
    ) -> Self {
        let inbox = Inbox { messages, room: Semaphore::new(INBOX_BYTES).into() };
        Self { broker, options, commands, events, inbox, queue: Queue::default(), connection: 0, is_closing: false }
    }

    pub async fn run(mut self) {
        let mut back_off = FIRST_BACK_OFF;
        while !self.is_closing {
            let began = Instant::now();
            let Err(reason) = self.connect().await else { return };
            self.tell(LinkEvent::Down(reason));
            back_off =
                if began.elapsed() > LONGEST_BACK_OFF { FIRST_BACK_OFF } else { LONGEST_BACK_OFF.min(2 * back_off) };
            let until = tokio::time::Instant::now() + back_off;
            while !self.is_closing
                && let Ok(command) = tokio::time::timeout_at(until, self.commands.recv()).await
            {
                self.take(command);
            }
        }
    }

    fn tell(&self, event: LinkEvent) {
        // Nobody listens once the link is being closed.
        let _ = self.events.send(event);
    }

    /// Gives the packet to acknowledge, if that is what is asked and it came on this connection.
    fn take(&mut self, command: Option<Command>) -> Option<u16> {
        match command {
            Some(Command::Publish(message)) => self.queue.push(message),
            Some(Command::Forget(topic)) => self.queue.forget(&topic),
            Some(Command::Acknowledge(ticket)) => {
                return ticket.packet_id.filter(|_| ticket.connection == self.connection);
            }
            Some(Command::Close) | None => self.is_closing = true,
        }
        None
    }

    fn client_options(&self) -> MqttOptions {
        let LinkOptions { client_id, is_persistent, will, .. } = &self.options;
        let mut options = self.broker.options(client_id);
        options.set_keep_alive(KEEP_ALIVE).set_manual_acks(true).set_max_packet_size(Some(MAX_PACKET_BYTES));
        // With a small window, Mosquitto queues a burst and silently drops all but 1,000 messages of it.
        options.set_receive_maximum(Some(u16::MAX));
        options
            .set_clean_start(!is_persistent)
            .set_session_expiry_interval(is_persistent.then_some(SESSION_EXPIRY_SECONDS));
        let mut network = options.network_options();
        network.set_tcp_nodelay(true);
        options.set_network_options(network);
        if let Some((topic, payload)) = will {
            options.set_last_will(LastWill::new(topic, *payload, QoS::AtLeastOnce, true, None));
        }
        options
    }

    /// Ends well only when the link is closed.
    async fn connect(&mut self) -> Result<(), String> {
        self.connection += 1;
        let (client, event_loop) = AsyncClient::new(self.client_options(), 4 * WINDOW);
        let (forward, mut events) = mpsc::unbounded_channel();
        // Dropping the set ends the task, and with it the socket.
        let mut poller = JoinSet::new();
        poller.spawn(poll(event_loop, self.connection, self.options.max_payload_bytes, self.inbox.clone(), forward));
        let mut line = Line { client, max_packet_bytes: None, refused_topics: BTreeSet::new() };
        let mut retry = tokio::time::interval(RETRY_REFUSED_EVERY);
        while !(self.is_closing && self.queue.is_idle()) {
            tokio::select! {
                command = self.commands.recv(), if !self.is_closing => {
                    if let Some(pkid) = self.take(command) {
                        // If this fails, the poller is about to say why.
                        let _ = line.client.ack(&Publish { pkid, qos: QoS::AtLeastOnce, ..Publish::default() }).await;
                    }
                }
                event = events.recv() => self.follow(&mut line, event.ok_or("the connection ended")??).await?,
                _ = retry.tick() => std::mem::take(&mut line.refused_topics).iter().for_each(|it| self.queue.retry(it)),
            }
            self.send_queued(&line).await;
        }
        if line.max_packet_bytes.is_some() && line.client.disconnect().await.is_ok() {
            // The broker hangs up in reply.
            while let Some(Ok(_)) = events.recv().await {}
        }
        Ok(())
    }

    async fn follow(&mut self, line: &mut Line, event: Event) -> Result<(), String> {
        match event {
            Event::Incoming(Packet::ConnAck(welcome)) => {
                let limit = welcome.properties.and_then(|properties| properties.max_packet_size);
                line.max_packet_bytes = Some(limit.map_or(usize::MAX, |limit| limit as usize));
                self.queue.reconnected();
                // Even into a session that survived: it may date from before a subscription went through.
                if self.options.subscriptions.is_empty() {
                    self.tell(LinkEvent::Up);
                } else {
                    let filters = self.options.subscriptions.iter().map(|topic| Filter::new(topic, QoS::AtLeastOnce));
                    line.client.subscribe_many(filters.collect::<Vec<_>>()).await.map_err(|it| it.to_string())?;
                }
            }
            Event::Incoming(Packet::SubAck(answer)) => match answer.return_codes.first() {
                Some(SubscribeReasonCode::Success(QoS::AtLeastOnce)) => self.tell(LinkEvent::Up),
                other => return Err(format!("it refused a subscription with QoS 1 ({other:?}); check its ACL")),
            },
            Event::Outgoing(rumqttc::Outgoing::Publish(packet_id)) => self.queue.numbered(packet_id),
            Event::Incoming(Packet::PubAck(answer)) => {
                let Some(message) = self.queue.answered(answer.pkid) else { return Ok(()) };
                if matches!(answer.reason, PubAckReason::Success | PubAckReason::NoMatchingSubscribers) {
                    self.tell(LinkEvent::Accepted(message));
                } else {
                    line.refused_topics.extend(message.retain.then(|| message.topic.clone()));
                    self.tell(LinkEvent::Refused(message, format!("{:?}", answer.reason)));
                }
            }
            _ => {}
        }
        Ok(())
    }

    async fn send_queued(&mut self, line: &Line) {
        let Some(max_packet_bytes) = line.max_packet_bytes else { return };
        while let Some(message) = self.queue.take_next() {
            // Publishing too much would break the connection, again and again.
            if message.topic.len() + message.payload.len() + 32 > max_packet_bytes {
                self.queue.withdraw_last();
                self.tell(LinkEvent::Refused(
                    message,
                    format!("it is larger than the broker's limit of {max_packet_bytes} bytes"),
                ));
                continue;
            }
            let Outgoing { topic, payload, retain, expires_at } = &*message;
            let seconds_left =
                expires_at.map(|at| at.saturating_duration_since(Instant::now()).as_secs().clamp(1, u32::MAX.into()));
            let properties =
                PublishProperties { message_expiry_interval: seconds_left.map(|it| it as u32), ..Default::default() };
            if let Err(error) =
                line.client.publish_with_properties(topic, QoS::AtLeastOnce, *retain, payload.clone(), properties).await
            {
                // With a valid topic the connection is ending, and the message stays ours for the next one.
                if !rumqttc::valid_topic(topic) {
                    self.queue.withdraw_last();
                    self.tell(LinkEvent::Refused(message, error.to_string()));
                }
                return;
            }
        }
    }
}

/// Does nothing but poll, which is also what sends pings and queued packets.
async fn poll(
    mut event_loop: EventLoop,
    connection: u64,
    max_payload_bytes: usize,
    inbox: Inbox,
    forward: UnboundedSender<Result<Event, String>>,
) {
    loop {
        match event_loop.poll().await {
            Ok(Event::Incoming(Packet::Publish(Publish { topic, payload, pkid, qos, retain, .. }))) => {
                let payload = if payload.len() > max_payload_bytes { Err(payload.len()) } else { Ok(payload.to_vec()) };
                let ticket = Ticket { connection, packet_id: (qos != QoS::AtMostOnce).then_some(pkid) };
                let size = 256 + topic.len() + payload.as_ref().map_or(0, Vec::len);
                let _room = inbox.room.clone().acquire_many_owned(size.min(INBOX_BYTES) as u32).await.ok();
                // A closed inbox leaves the message unacknowledged, for the broker to keep.
                let _ = inbox.messages.send(Incoming {
                    topic: String::from_utf8_lossy(&topic).into_owned(),
                    payload,
                    is_retained: retain,
                    ticket,
                    _room,
                });
            }
            Ok(event) => drop(forward.send(Ok(event))),
            Err(error) => return drop(forward.send(Err(error.to_string()))),
        }
    }
}
