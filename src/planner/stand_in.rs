//! The first checked decision, made without F so that there is something to publish whatever happens next.

use super::run::Run;
use super::summary::{Basis, Findings};
use crate::domain::digest::Digest;
use crate::domain::error::Result;
use crate::domain::schedule::Schedule;
use crate::problems::Prepared;
use crate::reduction::matrix::Matrix;
use crate::reduction::problem::{Keyed, Priced, TwoStageProblem, Weighted};
use crate::reduction::refine::{self, Shortcuts};
use crate::solver::Budget;

/// How many of the scenarios that a decision fails join the mean forecast at once.
const MOST_ADDED: usize = 4;

impl Run<'_> {
    /// The mean forecast's decision. Scenarios in which it fails are tried alone, to see whether any decision would do.
    pub fn plan_on_mean(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<Option<Priced>> {
        let Some(solved) = self.problem.solve_own(&self.problem.prepare(&self.set.mean())?, budget)? else {
            return self.find_hopeless(matrix, budget).map(|()| None);
        };
        let priced = self.price(self.problem.nearest_lots(&solved.decision), budget)?;
        self.try_failing_alone(matrix, &priced, budget)?;
        Ok(Some(priced))
    }

    fn try_failing_alone(&self, matrix: &mut Matrix<Prepared>, priced: &Priced, budget: &Budget) -> Result<()> {
        let failing: Vec<Digest> = priced.infeasible_in().map(|scenario| self.keys[scenario]).collect();
        matrix.solve_own(self.problem, &failing, budget, self.observer)
    }

    /// For when the scenarios that no decision suits are likely enough to spoil the mean forecast too. Any decision
    /// fails in all of them, so that of the first scenario to have one will do.
    fn find_hopeless(&self, matrix: &mut Matrix<Prepared>, budget: &Budget) -> Result<()> {
        for keys in self.keys.chunks(rayon::current_num_threads()) {
            matrix.solve_own(self.problem, keys, budget, self.observer)?;
            if let Some(own) = keys.iter().find_map(|&key| matrix.own(key)) {
                let priced = self.price(own.decision.clone(), budget)?;
                return self.try_failing_alone(matrix, &priced, budget);
            }
        }
        Ok(())
    }

    /// The better of the mean forecast's decision and the one last published, of those that every scenario can follow.
    pub fn stand_in(&self, mean: Option<&Priced>, budget: &Budget) -> Result<Option<Basis>> {
        let previous = self.options.previous.as_ref().and_then(|previous| self.problem.interpret(previous).ok());
        let previous = previous.map(|decision| self.price(self.problem.nearest_lots(&decision), budget)).transpose()?;
        let candidates = [(mean.cloned(), "mean-forecast"), (previous, "previous-schedule")];
        let feasible = candidates.into_iter().filter_map(|(priced, method)| Some(Basis::stand_in(method, priced?)));
        let feasible = feasible.filter(|basis| basis.priced.is_feasible());
        Ok(feasible.min_by(|a, b| self.expected(&a.priced).total_cmp(&self.expected(&b.priced))))
    }

    /// Solves for the mean forecast together with the scenarios that its decision fails, until it fails none. None if
    /// no decision suits those.
    pub fn mended_stand_in(&self, mean: Option<&Priced>, budget: &Budget) -> Result<Option<Basis>> {
        let forecast = self.problem.prepare(&self.set.mean())?;
        let mut failing: Vec<usize> = mean.map_or(vec![0], |mean| mean.infeasible_in().take(MOST_ADDED).collect());
        let mut added: Vec<usize> = Vec::new();
        while !failing.iter().any(|scenario| added.contains(scenario)) {
            added.append(&mut failing);
            let mut chosen: Vec<Weighted<'_, Prepared>> =
                added.iter().map(|&scenario| self.scenarios[scenario]).collect();
            let rest = 1.0 - chosen.iter().map(|(_, probability)| probability).sum::<f64>();
            chosen.extend((mean.is_some() && rest > 1e-9).then_some((&forecast, rest)));
            let total: f64 = chosen.iter().map(|(_, probability)| probability).sum();
            chosen.iter_mut().for_each(|(_, probability)| *probability /= total);
            let Some(solved) = self.problem.solve_for_start(&chosen, budget)? else { break };
            let priced = self.price(solved.decision, budget)?;
            if priced.is_feasible() {
                return Ok(Some(Basis::stand_in("mean-forecast", self.in_lots(priced, budget)?)));
            }
            failing.extend(priced.infeasible_in().take(MOST_ADDED));
        }
        Ok(None)
    }

    /// With the loose bound that the cuts at its own decision give.
    pub fn stand_in_findings(
        &self,
        basis: &Basis,
        mean_forecast_cost: Option<f64>,
        budget: &Budget,
    ) -> Result<Findings> {
        let lower_bound = refine::bound_from(self.problem, &self.scenarios, &basis.priced.decision, budget)?;
        Ok(Findings { lower_bound, ..Findings::new(mean_forecast_cost) })
    }

    pub fn unrefined(&self, basis: &Basis, findings: &Findings, budget: &Budget) -> Result<Schedule> {
        self.schedule(basis.priced.clone(), basis, findings, budget)
    }
}
