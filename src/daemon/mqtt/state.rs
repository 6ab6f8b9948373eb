//! What a link keeps from one connection to the next.

use std::sync::Arc;

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};

use super::inbox::Inbox;
use super::outbox::Outbox;
use super::{Command, LinkEvent, LinkOptions, Outgoing};

pub(super) struct LinkState {
    pub options: LinkOptions,
    pub commands: UnboundedReceiver<Command>,
    events: UnboundedSender<LinkEvent>,
    pub inbox: Inbox,
    pub outbox: Outbox,
    /// Counts the attempts to connect, and so names the present connection.
    pub connection_number: u64,
    /// Whether the broker has sent this link what it retains, in the present session.
    pub has_received_retained: bool,
    pub is_closing: bool,
}

impl LinkState {
    pub fn new(
        options: LinkOptions,
        commands: UnboundedReceiver<Command>,
        events: UnboundedSender<LinkEvent>,
        inbox: Inbox,
    ) -> Self {
        Self {
            options,
            commands,
            events,
            inbox,
            outbox: Outbox::default(),
            connection_number: 0,
            has_received_retained: false,
            is_closing: false,
        }
    }

    pub fn report(&self, event: LinkEvent) {
        // Nobody listens once the link is being closed.
        let _ = self.events.send(event);
    }

    pub fn report_refusal(&mut self, message: Arc<Outgoing>, reason: String) {
        self.outbox.note_refusal(&message);
        self.report(LinkEvent::Refused(message, reason));
    }

    /// Does all of a command that needs no connection; none means that the link was dropped. Gives the id of the packet
    /// to acknowledge, if that is what is asked and the packet came on the present connection.
    pub fn apply(&mut self, command: Option<Command>) -> Option<u16> {
        match command {
            Some(Command::Publish(message)) => self.outbox.push(message),
            Some(Command::Forget(topic)) => self.outbox.forget(&topic),
            Some(Command::Acknowledge(ticket)) => {
                return ticket.packet_id.filter(|_| ticket.connection_number == self.connection_number);
            }
            Some(Command::Close) | None => self.is_closing = true,
        }
        None
    }

    /// Whether it is closing, and has nothing left to deliver.
    pub fn is_done(&self) -> bool {
        self.is_closing && self.outbox.is_idle()
    }
}
