//! The model of a site: all that a cost depends on, beside the scenario.
//!
//! A site poses one of two problems, and each has a type of its own. Entries of F are stored under a digest of the
//! whole of that type, so a new field is covered unless it is marked `#[serde(skip)]`.

mod commitment;
mod conditions;
mod dated;
mod day_terms;
mod dispatch;
mod injections;
mod layout;
mod margins;
mod regulator;
mod system;
#[cfg(test)]
mod tests;
mod topology;

use std::sync::Arc;

pub use self::commitment::CommitmentModel;
pub use self::dated::{Dated, Subject, find_supply};
pub use self::day_terms::{DayStorage, DaySupply, DayTerms, SupplyLimits};
pub use self::dispatch::{DispatchModel, Market};
pub use self::injections::{Consumer, Factor, Moment, Penalties, Plant, Reactive, Scaled};
pub use self::layout::{Entries, Layout};
pub use self::margins::{GridLimit, Margins};
pub use self::regulator::{Band, Boost, Regulator};
pub use self::system::System;
pub use self::topology::{Limits, Topology};

/// Cheap to clone.
#[derive(Debug, Clone)]
pub enum Model {
    Dispatch(Arc<DispatchModel>),
    Commitment(Arc<CommitmentModel>),
}

impl Model {
    pub fn system(&self) -> &System {
        match self {
            Self::Dispatch(model) => &model.system,
            Self::Commitment(model) => &model.system,
        }
    }

    /// Whether costs may be only lower bounds.
    pub fn is_conic(&self) -> bool {
        matches!(self, Self::Dispatch(model) if model.is_conic())
    }

    /// The lot that a trade is rounded to, if there is a trade.
    pub fn lot_mw(&self) -> Option<f64> {
        if let Self::Dispatch(model) = self { model.lot_mw } else { None }
    }

    pub fn penalties(&self) -> Penalties {
        match self {
            Self::Dispatch(model) => Penalties {
                curtailment_penalty: model.market.curtailment_penalty,
                shedding_penalty: model.market.shedding_penalty,
            },
            Self::Commitment(model) => model.penalties,
        }
    }
}
