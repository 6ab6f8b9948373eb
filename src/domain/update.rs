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
    /// None withdraws the scenario.
    pub scenario: Option<Scenario>,
}

impl Update {
    /// Of two updates to one id the greater wins: the later stamp, then a withdrawal, then the greater digest.
    pub fn rank(&self) -> (Timestamp, bool, Option<Digest>) {
        (self.issued_at, self.scenario.is_none(), self.scenario.as_ref().map(Scenario::digest))
    }
}
