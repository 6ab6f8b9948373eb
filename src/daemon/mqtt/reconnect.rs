//! Keeps a link up: one connection after another, with back-off.

use std::time::{Duration, Instant};

use rumqttc::v5::mqttbytes::v5::{DisconnectReasonCode, Packet};

use super::Broker;
use super::LinkEvent;
use super::connection::Connection;
use super::ending::Ending;
use super::handshake::{self, Accepted, Granted};
use super::state::LinkState;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
/// Another client with our id takes the session back within this long.
const SHORT_CONNECTION: Duration = Duration::from_secs(60);
/// Some brokers deny a subscription by hanging up. This many times in a row are taken for that.
const HANG_UPS_THAT_DENY: usize = 2;

/// The background task of a link.
pub(super) struct Reconnector {
    broker: Broker,
    link: LinkState,
    /// Whether the last attempt ended with the broker hanging up without a reason.
    was_hung_up_on: bool,
    /// In a row.
    hang_ups_on_subscribing: usize,
    has_warned_of_keep_alive: bool,
}

impl Reconnector {
    pub fn new(broker: Broker, link: LinkState) -> Self {
        Self { broker, link, was_hung_up_on: false, hang_ups_on_subscribing: 0, has_warned_of_keep_alive: false }
    }

    pub async fn run(mut self) {
        let mut back_off = FIRST_BACK_OFF;
        while !self.link.is_closing {
            let began = Instant::now();
            let outcome = self.connect_and_serve().await;
            let lasted = began.elapsed();
            let Err(ending) = self.notice_repeated_hang_up(outcome, lasted) else { continue };
            self.requeue_after(&ending);
            let reason = ending.explain(&self.link.options.client_id);
            self.link.report(LinkEvent::Down { reason, is_refusal: ending.is_refusal() });
            back_off = if lasted > LONGEST_BACK_OFF { FIRST_BACK_OFF } else { LONGEST_BACK_OFF.min(2 * back_off) };
            self.wait(back_off).await;
        }
    }

    /// Ends well when the link is closed, or the connection is to be made anew at once.
    async fn connect_and_serve(&mut self) -> Result<(), Ending> {
        self.link.connection_number += 1;
        let request = handshake::request(&self.broker, &self.link.options);
        let Some(Accepted { transport, granted }) = self.connect(request).await? else { return Ok(()) };
        self.warn_once_if_keep_alive_is_off(&granted);
        // A link that is not persistent can still be of use without its subscriptions.
        let is_subscribing_denied =
            !self.link.options.is_persistent && self.hang_ups_on_subscribing >= HANG_UPS_THAT_DENY;
        let mut connection = Connection::new(&mut self.link, transport, granted);
        let outcome = connection.run(is_subscribing_denied).await;
        if connection.is_subscribing() && matches!(outcome, Err(Ending::HungUp | Ending::Disconnected { .. })) {
            self.hang_ups_on_subscribing += 1;
        } else {
            self.hang_ups_on_subscribing = 0;
        }
        outcome
    }

    /// Takes commands meanwhile, and gives none if they have closed the link.
    async fn connect(&mut self, request: Packet) -> Result<Option<Accepted>, Ending> {
        let mut attempt =
            std::pin::pin!(tokio::time::timeout(CONNECT_TIMEOUT, handshake::connect(&self.broker, request)));
        loop {
            tokio::select! {
                answer = &mut attempt => return answer.map_err(|_| Ending::Silent)?.map(Some),
                command = self.link.commands.recv(), if !self.link.is_closing => drop(self.link.apply(command)),
            }
            if self.link.is_done() {
                return Ok(None);
            }
        }
    }

    /// Takes commands meanwhile, and ends early if they close the link.
    async fn wait(&mut self, back_off: Duration) {
        let until = tokio::time::Instant::now() + back_off;
        while !self.link.is_closing
            && let Ok(command) = tokio::time::timeout_at(until, self.link.commands.recv()).await
        {
            self.link.apply(command);
        }
    }

    fn warn_once_if_keep_alive_is_off(&mut self, granted: &Granted) {
        if granted.is_keep_alive_off && !self.has_warned_of_keep_alive {
            self.has_warned_of_keep_alive = true;
            tracing::warn!(
                "the broker at {} sets a keep-alive of 0; pings go on every {} s, but it may not notice if this host \
                 vanishes, and then publishes no last will; let it accept the client's keep-alive",
                self.broker.address(),
                granted.ping_every.as_secs()
            );
        }
    }

    /// Turns a second hang-up in a row, after a short connection, into [`Ending::HungUpAgain`].
    fn notice_repeated_hang_up(&mut self, outcome: Result<(), Ending>, lasted: Duration) -> Result<(), Ending> {
        let is_hang_up = matches!(outcome, Err(Ending::HungUp));
        let is_repeated = is_hang_up && self.was_hung_up_on;
        self.was_hung_up_on = is_hang_up;
        if is_repeated && lasted < SHORT_CONNECTION { Err(Ending::HungUpAgain) } else { outcome }
    }

    /// Some brokers refuse a message by ending the connection. Sending it first on the next would block all others.
    fn requeue_after(&mut self, ending: &Ending) {
        use DisconnectReasonCode::{NotAuthorized, PacketTooLarge, PayloadFormatInvalid, TopicNameInvalid};
        if let Ending::Disconnected { code, .. } = ending
            && matches!(code, NotAuthorized | PacketTooLarge | PayloadFormatInvalid | TopicNameInvalid)
            && let Some(message) = self.link.outbox.take_oldest_in_flight()
        {
            self.link.report_refusal(message, format!("{code:?}"));
        } else {
            // The broker may come back with other limits.
            self.link.outbox.retry_refused();
        }
        self.link.outbox.requeue();
    }
}
