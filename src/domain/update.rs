//! What a forecaster can say about one scenario.

use jiff::Timestamp;

use super::digest::Digest;
use super::scenario::Scenario;

#[derive(Debug, Clone)]
pub struct Update {
    pub id: String,
    pub issued_at: Timestamp,
    /// The size of the batch that this belongs to; none for an addition or a withdrawal.
    pub count: Option<usize>,
    pub content: Content,
}

#[derive(Debug, Clone)]
pub enum Content {
    Scenario(Scenario),
    Withdrawn,
    /// A scenario that was accepted once, and why the site refuses it since a change.
    RefusedBySite(String),
}

impl Update {
    pub fn scenario(&self) -> Option<&Scenario> {
        if let Content::Scenario(scenario) = &self.content { Some(scenario) } else { None }
    }

    pub fn is_withdrawal(&self) -> bool {
        matches!(self.content, Content::Withdrawn)
    }

    pub fn rank(&self) -> Rank {
        Rank {
            issued_at: self.issued_at,
            is_withdrawal: self.is_withdrawal(),
            digest: self.scenario().map(Scenario::digest),
        }
    }
}

/// Of two updates to one id the greater wins. The fields are compared in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    issued_at: Timestamp,
    is_withdrawal: bool,
    digest: Option<Digest>,
}
