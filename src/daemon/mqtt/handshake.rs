//! What we ask of the broker, and what it grants in its CONNACK and SUBACK.

use std::time::Duration;

use jiff::SignedDuration;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    ConnAck, Connect, ConnectProperties, ConnectReturnCode, LastWill, Packet, SubscribeReasonCode,
};

use super::ending::Ending;
use super::transport::{MAX_PACKET_BYTES, Received, Transport};
use super::{Broker, LinkOptions};

const KEEP_ALIVE_SECONDS: u16 = 15;
const SESSION_EXPIRY_SECONDS: u32 = 7 * 24 * 3600;
/// Messages that may await an answer at once: below Mosquitto's window of 20.
const WINDOW: u16 = 16;

/// The CONNECT packet.
pub fn request(broker: &Broker, options: &LinkOptions) -> Packet {
    let properties = ConnectProperties {
        session_expiry_interval: options.is_persistent.then_some(SESSION_EXPIRY_SECONDS),
        // With a small window, Mosquitto queues a burst and silently drops all but 1,000 messages of it.
        receive_maximum: Some(u16::MAX),
        max_packet_size: Some(MAX_PACKET_BYTES),
        ..ConnectProperties::new()
    };
    let connect = Connect {
        keep_alive: KEEP_ALIVE_SECONDS,
        client_id: options.client_id.clone(),
        clean_start: !options.is_persistent,
        properties: Some(properties),
    };
    let retain = true;
    let will =
        options.will.as_ref().map(|will| LastWill::new(&will.topic, will.payload, QoS::AtLeastOnce, retain, None));
    Packet::Connect(connect, will, broker.login())
}

/// What the CONNACK allows.
pub struct Granted {
    /// The broker still had our session.
    pub has_session: bool,
    pub ping_every: Duration,
    /// The broker asks for no pings, and so will not notice if we vanish.
    pub is_keep_alive_off: bool,
    /// How many messages may await an answer at once.
    pub window: usize,
    pub max_packet_bytes: usize,
    pub can_retain: bool,
    session_expiry_seconds: u32,
}

/// A connection that the broker has accepted.
pub struct Accepted {
    pub transport: Transport,
    pub granted: Granted,
}

/// Opens a socket, sends the [`request`] and reads the answer.
pub async fn connect(broker: &Broker, request: Packet) -> Result<Accepted, Ending> {
    let mut transport = broker.open_socket().await.map_err(Ending::Unreachable)?;
    transport.send(&request)?;
    match transport.exchange(true).await {
        Ok(Received::Other(ref packet)) if let Packet::ConnAck(answer) = &**packet => {
            Ok(Accepted { transport, granted: Granted::read(answer)? })
        }
        Ok(_) => Err(Ending::Malformed("it did not begin with a CONNACK".into())),
        Err(Ending::HungUp) => Err(Ending::HungUpOnConnect),
        Err(ending) => Err(ending),
    }
}

impl Granted {
    fn read(answer: &ConnAck) -> Result<Self, Ending> {
        if answer.code != ConnectReturnCode::Success {
            return Err(Ending::Rejected(answer.code));
        }
        let properties = answer.properties.as_ref();
        if properties.and_then(|granted| granted.max_qos) == Some(0) {
            return Err(Ending::NoQos1);
        }
        let keep_alive = properties.and_then(|granted| granted.server_keep_alive);
        // Pings are also how we notice a dead broker, so they go on when it wants fewer, or none.
        let ping_seconds = match keep_alive {
            None | Some(0) => KEEP_ALIVE_SECONDS,
            Some(seconds) => seconds.min(KEEP_ALIVE_SECONDS),
        };
        Ok(Self {
            has_session: answer.session_present,
            ping_every: Duration::from_secs(ping_seconds.into()),
            is_keep_alive_off: keep_alive == Some(0),
            window: properties.and_then(|granted| granted.receive_max).unwrap_or(WINDOW).clamp(1, WINDOW).into(),
            max_packet_bytes: properties.and_then(|granted| granted.max_packet_size).unwrap_or(u32::MAX) as usize,
            can_retain: properties.and_then(|granted| granted.retain_available) != Some(0),
            session_expiry_seconds: properties
                .and_then(|granted| granted.session_expiry_interval)
                .unwrap_or(SESSION_EXPIRY_SECONDS),
        })
    }

    /// Whether a persistent session outlasts its connection at all.
    pub fn keeps_session(&self) -> bool {
        self.session_expiry_seconds > 0
    }

    /// A sentence, if a persistent session is kept for less long than we asked.
    pub fn short_session(&self) -> Option<String> {
        if self.session_expiry_seconds >= SESSION_EXPIRY_SECONDS {
            return None;
        }
        let kept_for = SignedDuration::from_secs(self.session_expiry_seconds.into());
        Some(format!(
            "The broker keeps a session for only {kept_for:#} after a disconnection, not the \
             {SESSION_EXPIRY_SECONDS} s asked for, so what is sent during a longer outage is lost."
        ))
    }
}

/// What the broker did not grant, if anything, and what to do: a clause to follow "it" or "the broker".
pub fn refused_subscriptions(filters: &[String], codes: &[SubscribeReasonCode]) -> Option<String> {
    let mut refusals = Vec::new();
    for (index, filter) in filters.iter().enumerate() {
        match codes.get(index) {
            Some(SubscribeReasonCode::Success(QoS::AtMostOnce)) => {
                refusals.push(format!("{filter} (only QoS 0 is granted)"));
            }
            Some(SubscribeReasonCode::Success(_)) => {}
            Some(code) => refusals.push(format!("{filter} ({code:?})")),
            None => refusals.push(format!("{filter} (no answer)")),
        }
    }
    if refusals.is_empty() {
        return None;
    }
    let refusals = refusals.join(" and ");
    Some(format!("refused a subscription to {refusals}; let this login read that with QoS 1, in its ACL"))
}
