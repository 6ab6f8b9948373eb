//! Which evaluator a site gets.

use super::Dispatch;
use super::conic::Conic;
use super::evaluator::Evaluator;
use super::fallback::{WithFallback, or_highs};
use super::fleet::Fleet;
use super::highs::Highs;
use super::one_storage::OneStorage;
use crate::domain::error::Result;
use crate::domain::model::DispatchModel;
use crate::domain::scenario::Profile;
use crate::domain::settings;
use crate::problems::site_problem::HIGHS_IN_WORDS;
use crate::solver::Budget;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    /// Dynamic programming, for at most one storage.
    Sweep,
    /// An interior point, for several.
    Fleet,
    Highs,
    Conic,
}

impl Method {
    pub fn of(model: &DispatchModel) -> Self {
        if model.is_conic() {
            Self::Conic
        } else if model.system.evaluator == settings::Evaluator::Highs {
            Self::Highs
        } else if model.storages.len() <= 1 {
            Self::Sweep
        } else {
            Self::Fleet
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Sweep => "the sweep (fast)",
            Self::Fleet => "the interior point for several storages",
            Self::Highs => HIGHS_IN_WORDS,
            Self::Conic => "the conic solver (slow, and its costs may be only bounds)",
        }
    }

    /// Whether it has a power flow with losses, in place of LinDistFlow.
    pub fn has_own_power_flow(self) -> bool {
        self == Self::Conic
    }

    /// The evaluator for one scenario.
    pub fn prepare(self, dispatch: &Dispatch, profile: &Profile, budget: &Budget) -> Result<Box<dyn Evaluator>> {
        match self {
            Self::Sweep => {
                let sweep = OneStorage::new(dispatch, profile, budget).map(|fast| boxed(WithFallback { fast }));
                or_highs(dispatch, sweep, || Ok(boxed(Highs)))
            }
            Self::Fleet => Ok(boxed(WithFallback { fast: Fleet::default() })),
            Self::Highs => Ok(boxed(Highs)),
            Self::Conic => Ok(boxed(Conic::default())),
        }
    }
}

fn boxed(evaluator: impl Evaluator + 'static) -> Box<dyn Evaluator> {
    Box::new(evaluator)
}
