//! What a control centre or an operator can say about one condition while the daemon runs.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::digest::{Digest, Digester};
use super::settings::Condition;

/// Adds the condition with this id, or replaces it, or withdraws it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Notice {
    pub id: String,
    pub issued_at: Timestamp,
    /// Its `name` is the id. None withdraws.
    pub condition: Option<Condition>,
    /// The sender's own text.
    pub note: String,
}

/// A notice that was accepted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct NoticeEntry {
    /// When it was accepted.
    pub at: Timestamp,
    /// The name on the credential; none if it came from the broker.
    pub operator: Option<String>,
    #[serde(flatten)]
    pub notice: Notice,
}

/// What an operator asks for. The daemon stamps it.
#[derive(Debug, Clone, PartialEq)]
pub struct NoticeRequest {
    pub id: String,
    /// The `issued_at` of the condition with this id that the operator saw.
    pub replaces: Option<Timestamp>,
    /// None withdraws.
    pub condition: Option<Condition>,
    pub note: String,
    /// That of the preview which the operator saw. The request is refused if another would be given now.
    pub basis: Option<String>,
}

/// Of two notices with one id the greater wins. The fields are compared in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    issued_at: Timestamp,
    is_withdrawal: bool,
    digest: Digest,
}

impl Notice {
    pub fn rank(&self) -> Rank {
        let digest = Digester::default().text(&json!(self.condition).to_string()).text(&self.note).finish();
        Rank { issued_at: self.issued_at, is_withdrawal: self.condition.is_none(), digest }
    }
}
