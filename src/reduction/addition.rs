//! Finished work on F, in a form that can be saved, sent and given back to a matrix.

use super::problem::Solved;
use crate::domain::digest::Digest;

#[derive(Debug, Clone, PartialEq)]
pub enum Addition {
    Decisions(Vec<OwnDecision>),
    /// A rectangle of F, column after column; NaN where unsolved.
    Entries {
        decisions: Vec<Digest>,
        scenarios: Vec<Digest>,
        costs: Vec<f64>,
    },
}

#[derive(Debug, Clone, PartialEq)]
pub struct OwnDecision {
    pub key: Digest,
    /// None for a scenario in which no decision is feasible.
    pub solved: Option<Solved>,
}

impl Addition {
    /// Whether any of its entries is unsolved.
    pub fn has_gaps(&self) -> bool {
        matches!(self, Self::Entries { costs, .. } if costs.iter().any(|cost| cost.is_nan()))
    }
}
