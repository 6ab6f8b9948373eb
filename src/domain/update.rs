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
    Unfit(String),
}

impl Update {
    pub fn scenario(&self) -> Option<&Scenario> {
        if let Content::Scenario(scenario) = &self.content { Some(scenario) } else { None }
    }

    pub fn is_withdrawal(&self) -> bool {
        matches!(self.content, Content::Withdrawn)
    }

    /// Of two updates to one id the greater wins: the later stamp, then a withdrawal, then the greater digest.
    pub fn rank(&self) -> (Timestamp, bool, Option<Digest>) {
        (self.issued_at, self.is_withdrawal(), self.scenario().map(Scenario::digest))
    }
}
