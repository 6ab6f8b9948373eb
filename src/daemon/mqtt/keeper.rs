//! Keeps a link up: one connection after another, with back-off, and what must be remembered between them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rumqttc::v5::mqttbytes::v5::{DisconnectReasonCode, Packet};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};

use super::connection::{Connection, Subscribing};
use super::ending::Ending;
use super::inbox::Inbox;
use super::queue::Queue;
use super::terms::{self, Terms};
use super::wire::{Heard, Wire};
use super::{Broker, Command, Incoming, LinkEvent, LinkOptions, Outgoing};

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);
const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
/// A rival with our client id is back within this long.
const SHORT_CONNECTION: Duration = Duration::from_secs(60);
/// Some brokers deny a subscription by hanging up. This many times in a row are taken for that.
const HANG_UPS_THAT_DENY: usize = 2;

pub struct Keeper {
    broker: Broker,
    link: LinkState,
    /// Whether the last attempt ended with the broker hanging up without a word.
    was_hung_up_on: bool,
    hang_ups_on_subscribing: usize,
    has_told_of_keep_alive: bool,
}

/// What a connection works with, and leaves to the next.
pub struct LinkState {
    pub options: LinkOptions,
    pub commands: UnboundedReceiver<Command>,
    events: UnboundedSender<LinkEvent>,
    pub inbox: Inbox,
    pub queue: Queue,
    /// The number of the present connection.
    pub connection: u64,
    /// Whether the broker has sent this link what it retains, in the present session.
    pub has_retained: bool,
    pub is_closing: bool,
}

impl LinkState {
    pub fn tell(&self, event: LinkEvent) {
        // Nobody listens once the link is being closed.
        let _ = self.events.send(event);
    }

    pub fn refuse(&mut self, message: Arc<Outgoing>, reason: String) {
        self.queue.note_refusal(&message);
        self.tell(LinkEvent::Refused(message, reason));
    }

    /// Gives the packet to acknowledge, if that is what is asked and it came on this connection.
    pub fn take(&mut self, command: Option<Command>) -> Option<u16> {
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

    pub fn is_done(&self) -> bool {
        self.is_closing && self.queue.is_idle()
    }
}

impl Keeper {
    pub(super) fn new(
        broker: Broker,
        options: LinkOptions,
        commands: UnboundedReceiver<Command>,
        events: UnboundedSender<LinkEvent>,
        messages: UnboundedSender<Incoming>,
    ) -> Self {
        let link = LinkState {
            options,
            commands,
            events,
            inbox: Inbox::new(messages),
            queue: Queue::default(),
            connection: 0,
            has_retained: false,
            is_closing: false,
        };
        Self { broker, link, was_hung_up_on: false, hang_ups_on_subscribing: 0, has_told_of_keep_alive: false }
    }

    pub async fn run(mut self) {
        let mut back_off = FIRST_BACK_OFF;
        while !self.link.is_closing {
            let began = Instant::now();
            let outcome = self.connect().await;
            let is_hang_up = matches!(outcome, Err(Ending::HungUp));
            let is_again = std::mem::replace(&mut self.was_hung_up_on, is_hang_up) && is_hang_up;
            let ending = match outcome {
                Ok(()) => continue,
                Err(_) if is_again && began.elapsed() < SHORT_CONNECTION => Ending::HungUpAgain,
                Err(ending) => ending,
            };
            self.settle_outbox(&ending);
            let reason = ending.explain(&self.link.options.client_id);
            self.link.tell(LinkEvent::Down { reason, is_refusal: ending.is_refusal() });
            back_off =
                if began.elapsed() > LONGEST_BACK_OFF { FIRST_BACK_OFF } else { LONGEST_BACK_OFF.min(2 * back_off) };
            let until = tokio::time::Instant::now() + back_off;
            while !self.link.is_closing
                && let Ok(command) = tokio::time::timeout_at(until, self.link.commands.recv()).await
            {
                self.link.take(command);
            }
        }
    }

    /// Ends well when the link is closed, or the connection is to be made anew at once.
    async fn connect(&mut self) -> Result<(), Ending> {
        self.link.connection += 1;
        let request = terms::request(&self.broker, &self.link.options);
        let mut greeting = std::pin::pin!(tokio::time::timeout(CONNECT_PATIENCE, greet(&self.broker, request)));
        let (wire, terms) = loop {
            tokio::select! {
                greeted = &mut greeting => break greeted.map_err(|_| Ending::Silent)??,
                command = self.link.commands.recv(), if !self.link.is_closing => drop(self.link.take(command)),
            }
            if self.link.is_done() {
                return Ok(());
            }
        };
        if terms.is_keep_alive_off && !std::mem::replace(&mut self.has_told_of_keep_alive, true) {
            tracing::warn!(
                "the broker at {} sets a keep-alive of 0; pings go on every {} s, but it may not notice if this host \
                 vanishes, and then publishes no last will; let it accept the client's keep-alive",
                self.broker.address(),
                terms.ping_every.as_secs()
            );
        }
        // A link that is not persistent can still be of use without its subscriptions.
        let is_denied = !self.link.options.is_persistent && self.hang_ups_on_subscribing >= HANG_UPS_THAT_DENY;
        let mut connection = Connection::new(&mut self.link, wire, terms);
        let outcome = connection.run(is_denied).await;
        let was_subscribing = connection.subscribing != Subscribing::Done;
        let is_hang_up = matches!(outcome, Err(Ending::HungUp | Ending::Dismissed(..)));
        self.hang_ups_on_subscribing = if was_subscribing && is_hang_up { self.hang_ups_on_subscribing + 1 } else { 0 };
        outcome
    }

    /// Some brokers refuse a message by ending the connection. Sending it first on the next would block all others.
    fn settle_outbox(&mut self, ending: &Ending) {
        use DisconnectReasonCode::{NotAuthorized, PacketTooLarge, PayloadFormatInvalid, TopicNameInvalid};
        let oldest = self.link.queue.unanswered().next();
        if let Ending::Dismissed(code @ (NotAuthorized | PacketTooLarge | PayloadFormatInvalid | TopicNameInvalid), _) =
            ending
            && let Some(message) = oldest.and_then(|packet_id| self.link.queue.answered(packet_id))
        {
            self.link.refuse(message, format!("{code:?}"));
        } else {
            // The broker may come back with other limits.
            self.link.queue.retry_refused();
        }
        self.link.queue.reconnected();
    }
}

async fn greet(broker: &Broker, request: Packet) -> Result<(Wire, Terms), Ending> {
    let mut wire = broker.dial().await.map_err(Ending::Unreachable)?;
    wire.send(&request)?;
    match wire.exchange(true).await {
        Ok(Heard::Packet(ref packet)) if let Packet::ConnAck(welcome) = &**packet => Ok((wire, Terms::read(welcome)?)),
        Ok(_) => Err(Ending::Garbled("it did not begin with a CONNACK".into())),
        Err(Ending::HungUp) => Err(Ending::TurnedAway),
        Err(ending) => Err(ending),
    }
}
