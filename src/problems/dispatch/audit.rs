//! Has the checker replay a decision's dispatch in every scenario.

use rayon::prelude::*;

use super::checker::{self, Claim, Totals};
use super::need::Need;
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::domain::text::quoted;
use crate::reduction::problem::{Priced, Weighted};
use crate::solver::Budget;

/// Two solves of one MILP may differ by its gap.
const COST_AGREEMENT: f64 = 1e-5;

/// A decision whose cost and dispatch the checker has confirmed in every scenario.
pub struct Audit {
    pub totals: Vec<Totals>,
    need: Need,
}

impl Dispatch {
    /// `ids` name the scenarios in a finding.
    pub fn audit(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        ids: &[&str],
        priced: &Priced,
        budget: &Budget,
    ) -> Result<Audit> {
        let (trade_mw, capacity_mwh) = priced.decision.split_at(self.step_count());
        let replay = |scenario: &Prepared, cost: f64| {
            budget.check()?;
            let operation = self.operate(scenario, &priced.decision, budget)?;
            let operation = operation.ok_or_else(|| failed!("there is no feasible dispatch"))?;
            let claim = Claim { trade_mw, capacity_mwh, operation: &operation };
            let totals = checker::check(&self.site, &self.day, &scenario.profile, &claim)?;
            let agrees = (operation.cost - cost).abs() <= COST_AGREEMENT * (operation.cost.abs() + 100.0);
            if !agrees {
                return Err(failed!("the dispatch costs {:.4}, but was priced at {cost:.4}", operation.cost));
            }
            Ok((totals, operation.steps.iter().map(|step| step.exchange_mw).collect::<Vec<_>>()))
        };
        let replays = scenarios.par_iter().zip(&priced.costs).zip(ids).map(|(((scenario, _), &cost), id)| {
            let place = || format!("the independent check blocked a schedule: scenario {}", quoted(id));
            replay(scenario, cost).map_err(|error| error.at(place()))
        });
        let (totals, exchanges): (Vec<_>, Vec<_>) = replays.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let mut need = Need::new(self.step_count());
        for ((scenario, probability), exchanges) in scenarios.iter().zip(exchanges) {
            need.add_exchanges(*probability, exchanges.into_iter(), |step| self.prices(&scenario.profile, step));
        }
        Ok(Audit { totals, need })
    }

    /// The decision with its free trades following expected need, if that moves any.
    pub fn settle_ties(&self, decision: &[f64], audit: &Audit) -> Option<Vec<f64>> {
        let mut settled = decision.to_vec();
        audit.need.follow(&mut settled, self.market().max_trade_mw).then_some(settled)
    }
}
