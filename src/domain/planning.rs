//! How a site is planned. These settings choose among decisions, and change the cost of none.

use std::time::Duration;

use serde::Serialize;

use super::settings::{Flags, Identity, Reduction, Risk};

/// A schedule's `inputs_digest` covers the whole of this, unless a field is marked `#[serde(skip)]`.
#[derive(Debug, Serialize)]
pub struct Planning {
    pub identity: Identity,
    pub reduction: Reduction,
    pub risk: Risk,
    pub flags: Flags,
    pub refine: bool,
    /// As a share of the cost.
    pub target_gap: f64,
    /// In currency, for costs near zero.
    pub gap_floor: f64,
    /// None follows the model's `ac_correction`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ac_tightening: Option<bool>,
    /// A plan that is given enough time does not depend on it.
    #[serde(skip)]
    pub time_limit: Duration,
}
