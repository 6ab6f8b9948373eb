//! Why a connection ended or never began, and what to do about it.

use std::io::{self, ErrorKind};

use rumqttc::v5::mqttbytes::Error;
use rumqttc::v5::mqttbytes::v5::{ConnectReturnCode, DisconnectReasonCode};

use crate::domain::text::quoted;

pub const NO_RETAIN: &str = "it does not keep retained messages; allow them (retain_available in Mosquitto)";
const TAKEOVER_ADVICE: &str = "stop the other one, or give each its own mqtt.client_id";

/// "It" is the broker throughout.
#[derive(Debug)]
pub enum Ending {
    Unreachable(io::Error),
    /// No answer came to the attempt to connect, or to a ping.
    Silent,
    /// It closed the connection in place of a CONNACK.
    HungUpOnConnect,
    Rejected(ConnectReturnCode),
    OldProtocol,
    NoQos1,
    /// The subscriptions that it did not grant, each with the reason.
    NotSubscribed(String),
    /// It sent DISCONNECT, perhaps with a reason in its own words.
    Disconnected {
        code: DisconnectReasonCode,
        reason: Option<String>,
    },
    /// It closed the connection without a reason.
    HungUp,
    /// As `HungUp`, but once more, and soon after letting us back in.
    HungUpAgain,
    Broken(io::Error),
    Malformed(String),
}

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::ConnectionReset | ErrorKind::BrokenPipe | ErrorKind::UnexpectedEof => Self::HungUp,
            _ => Self::Broken(error),
        }
    }
}

impl From<Error> for Ending {
    fn from(error: Error) -> Self {
        Self::Malformed(error.to_string())
    }
}

impl Ending {
    /// Whether the broker is there and objects, as opposed to being out of reach or going down.
    pub fn is_refusal(&self) -> bool {
        use DisconnectReasonCode::ServerShuttingDown;
        !matches!(
            self,
            Self::Unreachable(_)
                | Self::Silent
                | Self::HungUp
                | Self::Broken(_)
                | Self::Disconnected { code: ServerShuttingDown, .. }
        )
    }

    /// A clause about the broker, to follow a colon.
    pub fn explain(&self, client_id: &str) -> String {
        use ConnectReturnCode as Code;
        let client_id = quoted(client_id);
        match self {
            Self::Unreachable(error) if error.kind() == ErrorKind::InvalidData => {
                format!("TLS failed ({error}); check mqtt.url, mqtt.ca_file and the broker's certificate")
            }
            Self::Unreachable(error) => format!("{error}; check mqtt.url, and that the broker is running"),
            Self::Silent => "it does not answer; check mqtt.url and the network".into(),
            Self::HungUpOnConnect => {
                "it hung up without answering; it may expect TLS (mqtts://) or a client certificate, \
                or speak only MQTT 3.1.1 where MQTT 5 is needed"
                    .into()
            }
            Self::OldProtocol | Self::Rejected(Code::UnsupportedProtocolVersion) => {
                "it speaks only MQTT 3.1.1 or older; use a broker with MQTT 5, such as Mosquitto 2".into()
            }
            Self::NoQos1
            | Self::Rejected(Code::QoSNotSupported)
            | Self::Disconnected { code: DisconnectReasonCode::QoSNotSupported, .. } => {
                "it does not offer QoS 1, so messages could be lost unnoticed; allow QoS 1 (max_qos in Mosquitto)"
                    .into()
            }
            Self::Rejected(Code::RetainNotSupported) => NO_RETAIN.into(),
            Self::Rejected(code @ (Code::NotAuthorized | Code::BadUserNamePassword)) => {
                format!("it refused the login ({code:?}); check mqtt.username and the password")
            }
            Self::Rejected(Code::ClientIdentifierNotValid) => {
                format!("it refused the client id {client_id}; set another mqtt.client_id")
            }
            Self::Rejected(code) => format!("it refused the connection ({code:?}); see its log"),
            Self::NotSubscribed(refusals) => format!("it {refusals}"),
            Self::Disconnected { code: DisconnectReasonCode::SessionTakenOver, .. } => {
                format!("another client with the id {client_id} took over the session; {TAKEOVER_ADVICE}")
            }
            Self::Disconnected { code, reason: None } => format!("it ended the connection ({code:?})"),
            Self::Disconnected { code, reason: Some(reason) } => {
                format!("it ended the connection ({code:?}: {})", quoted(reason))
            }
            Self::HungUp => "it closed the connection".into(),
            // Mosquitto 2.0.11 gives no other sign of a takeover.
            Self::HungUpAgain => format!(
                "it keeps closing the connection without a reason, most likely as another client with the id \
                 {client_id} takes over the session, which its log would show; {TAKEOVER_ADVICE}"
            ),
            Self::Broken(error) => format!("the connection broke ({error})"),
            Self::Malformed(what) => format!("what it sent is not MQTT 5 ({what}); check the port in mqtt.url"),
        }
    }
}
