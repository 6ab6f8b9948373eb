//! A [`Link`] to an MQTT 5 broker, which reconnects by itself. The only code that touches rumqttc, and only for its
//! packets.
//!
//! A link is a handle on a background task. That task, in `reconnect`, makes one `connection` after another, each begun
//! by a `handshake` over a `transport`. What outlasts a connection is its `state`, with the `inbox` and the `outbox`.

mod broker;
mod burst;
mod connection;
mod ending;
mod handshake;
mod inbox;
mod outbox;
mod reconnect;
mod state;
#[cfg(test)]
mod tests;
mod transport;

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::JoinHandle;

pub use self::broker::Broker;
use self::inbox::Inbox;
use self::reconnect::Reconnector;
use self::state::LinkState;

/// A retained message, for the broker to publish if we vanish.
pub struct Will {
    pub topic: String,
    pub payload: &'static str,
}

pub struct LinkOptions {
    pub client_id: String,
    /// A persistent link is down without the first of them, and only limited without another.
    pub subscriptions: Vec<String>,
    /// Whether the broker keeps messages for us while we are away.
    pub is_persistent: bool,
    pub will: Option<Will>,
    /// A larger payload is dropped on arrival, and only its size is passed on.
    pub max_payload_bytes: usize,
}

/// Published with QoS 1.
#[derive(Debug)]
pub struct Outgoing {
    pub topic: String,
    pub payload: Vec<u8>,
    pub retain: bool,
    pub expires_at: Option<Instant>,
}

pub struct Incoming {
    pub topic: String,
    /// Or the size of one that was too large.
    pub payload: Result<Vec<u8>, usize>,
    /// The broker had kept it, and sends it because of a new subscription.
    pub is_retained: bool,
    pub ticket: Ticket,
    /// Its share of the inbox, given back when this is dropped.
    _room: Option<OwnedSemaphorePermit>,
}

/// Names a message for [`Link::acknowledge`]. It holds on the connection that brought the message, and on no other.
#[derive(Debug, Clone, Copy)]
pub struct Ticket {
    connection_number: u64,
    /// None for a message with QoS 0, which is not acknowledged.
    packet_id: Option<u16>,
}

#[derive(Debug)]
pub enum LinkEvent {
    /// Connected, and subscribed if that was asked for. May come again with no `Down` between, after a burst.
    Up,
    /// The link is up, but the broker limits it as this sentence says. Follows `Up`, and holds until the next `Up` or
    /// `Down`.
    Limited(String),
    Down {
        reason: String,
        /// The broker is there, and turns this link away.
        is_refusal: bool,
    },
    Accepted(Arc<Outgoing>),
    /// With the reason.
    Refused(Arc<Outgoing>, String),
}

enum Command {
    Publish(Outgoing),
    Forget(String),
    Acknowledge(Ticket),
    Close,
}

pub struct Link {
    commands: mpsc::UnboundedSender<Command>,
    task: JoinHandle<()>,
    pub events: mpsc::UnboundedReceiver<LinkEvent>,
    pub inbox: mpsc::UnboundedReceiver<Incoming>,
}

impl LinkOptions {
    /// For a client that is there only briefly: the broker keeps nothing for it, and it leaves no last will.
    pub fn transient(client_id: String, subscription: String, max_payload_bytes: usize) -> Self {
        Self { client_id, subscriptions: vec![subscription], is_persistent: false, will: None, max_payload_bytes }
    }
}

impl Outgoing {
    pub fn new(topic: String, payload: &impl serde::Serialize) -> Self {
        // Our payloads are plain data with text for keys, which always serialises.
        Self { topic, payload: serde_json::to_vec(payload).unwrap_or_default(), retain: false, expires_at: None }
    }

    pub fn retained(self) -> Self {
        Self { retain: true, ..self }
    }
}

impl Link {
    /// Connects in the background, for ever, with back-off.
    pub fn open(broker: &Broker, options: LinkOptions) -> Self {
        let (commands, command_receiver) = mpsc::unbounded_channel();
        let (event_sender, events) = mpsc::unbounded_channel();
        let (inbox_sender, inbox) = mpsc::unbounded_channel();
        let state = LinkState::new(options, command_receiver, event_sender, Inbox::new(inbox_sender));
        let task = tokio::spawn(Reconnector::new(broker.clone(), state).run());
        Self { commands, task, events, inbox }
    }

    fn command(&self, command: Command) {
        // The task ends only when told to.
        let _ = self.commands.send(command);
    }

    /// Kept until the broker answers. A retained message is published again on every new connection.
    pub fn publish(&self, message: Outgoing) {
        self.command(Command::Publish(message));
    }

    /// Stops publishing a retained topic again.
    pub fn forget(&self, topic: String) {
        self.command(Command::Forget(topic));
    }

    pub fn acknowledge(&self, ticket: Ticket) {
        self.command(Command::Acknowledge(ticket));
    }

    /// Hangs up at once, which has the broker publish the last will.
    pub fn abort(self) {
        self.task.abort();
    }

    /// Sends what is queued and disconnects, giving up after `timeout`.
    pub async fn close(mut self, timeout: Duration) {
        self.command(Command::Close);
        self.inbox.close();
        if tokio::time::timeout(timeout, &mut self.task).await.is_err() {
            self.task.abort();
        }
    }
}
