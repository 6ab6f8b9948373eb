//! The values of one possible day.

use std::sync::Arc;

use super::digest::{Digest, Digester};

/// The values of every series of a site through one day. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Profile {
    /// Series after series, in the site's order.
    values: Arc<[f64]>,
    step_count: usize,
    digest: Digest,
}

impl Profile {
    /// Each value must be one that its series accepts.
    pub(super) fn from_accepted(values: Vec<f64>, step_count: usize) -> Self {
        Self { digest: Digester::default().numbers(&values).finish(), values: values.into(), step_count }
    }

    /// For a blend of accepted profiles of this one's site and day.
    pub fn with_values(&self, values: Vec<f64>) -> Self {
        Self::from_accepted(values, self.step_count)
    }

    pub fn series(&self, index: usize) -> &[f64] {
        &self.values[index * self.step_count..][..self.step_count]
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn digest(&self) -> Digest {
        self.digest
    }
}
