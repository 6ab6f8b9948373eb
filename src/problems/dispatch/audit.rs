//! Has the checker replay a decision's dispatch in every scenario.

use rayon::prelude::*;

use super::checker::{self, Claim};
use super::need::Need;
use super::{Dispatch, Prepared};
use crate::domain::error::{Error, Result, failed};
use crate::problems::{Checked, Totals};
use crate::reduction::problem::{Priced, Weighted, dot, probabilities};
use crate::solver::Budget;

/// Two solves of one MILP may differ by its gap.
const COST_AGREEMENT: f64 = 1e-5;
/// Two solves of one LP, by this much.
const NOISE_SHARE: f64 = 1e-7;

type Place<'a> = &'a (dyn Fn(usize) -> String + Sync);

impl Dispatch {
    /// Lets the free trades follow expected need, and checks the result. `place` names a scenario in a finding.
    pub fn check(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        priced: Priced,
        place: Place<'_>,
        budget: &Budget,
    ) -> Result<Checked> {
        let (totals, need) = self.audit(scenarios, &priced, place, budget)?;
        let mut settled = priced.decision.clone();
        let has_moved = need.follow(&mut settled, self.market().max_trade_mw);
        let settled = self.nearest_lots(if has_moved { &settled } else { &priced.decision });
        if settled == priced.decision {
            return Ok(Checked { priced, totals });
        }
        let settled = Priced::new(self, scenarios, settled, budget)?;
        // Rounding to lots, or a search that ends elsewhere, can undo what following the need would gain.
        let [before, after] = [&priced, &settled].map(|priced| dot(&priced.costs, &probabilities(scenarios)));
        if after > before + NOISE_SHARE * (before.abs() + 100.0) {
            return Ok(Checked { priced, totals });
        }
        Ok(Checked { totals: self.audit(scenarios, &settled, place, budget)?.0, priced: settled })
    }

    /// Checks the decision as it is.
    pub fn audit(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        priced: &Priced,
        place: Place<'_>,
        budget: &Budget,
    ) -> Result<(Vec<Totals>, Need)> {
        let (trade_mw, capacity_mwh) = priced.decision.split_at(self.step_count());
        let replay = |scenario: &Prepared, cost: f64| {
            budget.check()?;
            let operation = self.operate(scenario, &priced.decision, budget)?;
            let operation = operation.ok_or_else(|| self.no_dispatch(cost))?;
            let claim = Claim { trade_mw, capacity_mwh, operation: &operation };
            let mut totals = checker::check(&self.site, &self.day, &scenario.profile, &claim)?;
            let claimed = operation.relaxation.map_or(operation.cost, |relaxation| relaxation.cost);
            let tolerance = COST_AGREEMENT * (claimed.abs() + 100.0);
            let agrees = (claimed - cost).abs() <= tolerance;
            if !agrees {
                return Err(failed!("the dispatch costs {claimed:.4}, but was priced at {cost:.4}"));
            }
            totals.unproven_cost = Some(operation.unproven_cost).filter(|&less| less > 0.2 * tolerance).unwrap_or(0.0);
            if let Some(relaxation) = operation.relaxation {
                totals.slack_mva = relaxation.slack_mva;
                totals.repair_cost = Some(operation.cost - claimed).filter(|&more| more > tolerance).unwrap_or(0.0);
                if totals.is_exact() {
                    self.confirm_tight(&scenario.profile, &operation)?;
                }
            }
            Ok((totals, operation.steps.iter().map(|step| step.exchange_mw).collect::<Vec<_>>()))
        };
        let replays = scenarios.par_iter().zip(&priced.costs).enumerate();
        let replays = replays.map(|(index, ((it, _), &cost))| replay(it, cost).map_err(|error| error.at(place(index))));
        let (totals, exchanges): (Vec<_>, Vec<_>) = replays.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let mut need = Need::new(self.step_count());
        for ((scenario, probability), exchanges) in scenarios.iter().zip(exchanges) {
            need.add_exchanges(*probability, exchanges.into_iter(), |step| self.prices(&scenario.profile, step));
        }
        Ok((totals, need))
    }

    /// A conic cost is that of a relaxation, which can be finite where no true dispatch exists.
    fn no_dispatch(&self, cost: f64) -> Error {
        if self.site.is_conic() && cost.is_finite() {
            failed!(
                "the conic relaxation keeps the limits only by charging and discharging a storage at once; plan this \
                 day with network.power_flow = \"lindistflow\""
            )
        } else {
            failed!("there is no feasible dispatch")
        }
    }
}
