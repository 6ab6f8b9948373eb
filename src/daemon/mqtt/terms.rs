//! What we ask of the broker, and what it grants in its CONNACK and SUBACK.

use std::time::Duration;

use jiff::SignedDuration;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    ConnAck, Connect, ConnectProperties, ConnectReturnCode, LastWill, Packet, SubscribeReasonCode,
};

use super::ending::Ending;
use super::wire::MAX_PACKET_BYTES;
use super::{Broker, LinkOptions};

const KEEP_ALIVE_SECONDS: u16 = 15;
const SESSION_EXPIRY_SECONDS: u32 = 7 * 24 * 3600;
/// Messages that may await an answer at once: below Mosquitto's window of 20.
const WINDOW: u16 = 16;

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
    let will =
        options.will.as_ref().map(|(topic, payload)| LastWill::new(topic, *payload, QoS::AtLeastOnce, true, None));
    Packet::Connect(connect, will, broker.login())
}

pub struct Terms {
    pub has_session: bool,
    pub ping_every: Duration,
    /// The broker asks for no pings, and so will not notice if we vanish without a word.
    pub is_keep_alive_off: bool,
    pub window: usize,
    pub max_packet_bytes: usize,
    pub can_retain: bool,
    session_expiry_seconds: u32,
}

impl Terms {
    pub fn read(welcome: &ConnAck) -> Result<Self, Ending> {
        if welcome.code != ConnectReturnCode::Success {
            return Err(Ending::Rejected(welcome.code));
        }
        let granted = welcome.properties.as_ref();
        if granted.and_then(|granted| granted.max_qos) == Some(0) {
            return Err(Ending::NoQos1);
        }
        let keep_alive = granted.and_then(|granted| granted.server_keep_alive);
        // Pings are also how we notice a dead broker, so they go on when it wants fewer, or none.
        let ping_seconds = keep_alive.filter(|&seconds| seconds > 0).unwrap_or(u16::MAX).min(KEEP_ALIVE_SECONDS);
        Ok(Self {
            has_session: welcome.session_present,
            ping_every: Duration::from_secs(ping_seconds.into()),
            is_keep_alive_off: keep_alive == Some(0),
            window: granted.and_then(|granted| granted.receive_max).unwrap_or(WINDOW).clamp(1, WINDOW).into(),
            max_packet_bytes: granted.and_then(|granted| granted.max_packet_size).unwrap_or(u32::MAX) as usize,
            can_retain: granted.and_then(|granted| granted.retain_available) != Some(0),
            session_expiry_seconds: granted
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
        (self.session_expiry_seconds < SESSION_EXPIRY_SECONDS).then(|| {
            format!(
                "The broker keeps a session for only {:#} after a disconnection, not the \
                 {SESSION_EXPIRY_SECONDS} s asked for, so what is sent during a longer outage is lost.",
                SignedDuration::from_secs(self.session_expiry_seconds.into())
            )
        })
    }
}

/// What the broker did not grant, if anything, and what to do: a clause to follow "it" or "the broker".
pub fn refused_subscriptions(filters: &[String], codes: &[SubscribeReasonCode]) -> Option<String> {
    let refusal = |(place, filter): (usize, &String)| match codes.get(place) {
        Some(SubscribeReasonCode::Success(QoS::AtMostOnce)) => Some(format!("{filter} (only QoS 0 is granted)")),
        Some(SubscribeReasonCode::Success(_)) => None,
        Some(code) => Some(format!("{filter} ({code:?})")),
        None => Some(format!("{filter} (no answer)")),
    };
    let refusals: Vec<String> = filters.iter().enumerate().filter_map(refusal).collect();
    (!refusals.is_empty()).then(|| {
        format!("refused a subscription to {}; let this login read that with QoS 1, in its ACL", refusals.join(" and "))
    })
}
