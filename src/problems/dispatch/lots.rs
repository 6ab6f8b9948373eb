//! Rounds the trades to the exchange's lots, without leaving what every scenario can follow.

use rayon::prelude::*;

use super::need::Need;
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, bad_input};
use crate::reduction::problem::{Cut, Priced, TwoStageProblem, Weighted, dot};
use crate::solver::{Budget, Effort, Expression, Model, constraint};

/// A trade this little beyond an edge is on it.
const ON_EDGE_MW: f64 = 1e-6;
const MOST_SEARCHES: usize = 200;
const NEAR_ENOUGH: Effort = Effort { relative_gap: 0.05, absolute_gap: 1e-3, max_nodes: 500 };

/// The second rounding keeps 3 lots of 0.1 from being 0.30000000000000004.
fn in_mw(lots: f64, lot_mw: f64) -> f64 {
    (lots * lot_mw * 1e9).round() / 1e9 + 0.0
}

impl Dispatch {
    fn most_lots(&self, lot_mw: f64) -> f64 {
        (self.market().max_trade_mw / lot_mw + 1e-9).floor()
    }

    /// With each trade at the nearest lot, whether or not that can be followed.
    pub fn nearest_lots(&self, decision: &[f64]) -> Vec<f64> {
        let mut rounded = decision.to_vec();
        if let Some(lot_mw) = self.market().lot_mw {
            let most = self.most_lots(lot_mw);
            rounded[..self.step_count()]
                .iter_mut()
                .for_each(|mw| *mw = in_mw((*mw / lot_mw).round().clamp(-most, most), lot_mw));
        }
        rounded
    }

    /// The nearest lots that every scenario can follow, given a decision that they all can.
    pub fn in_lots(&self, scenarios: &[Weighted<'_, Prepared>], priced: Priced, budget: &Budget) -> Result<Priced> {
        let nearest = self.nearest_lots(&priced.decision);
        let Some(lot_mw) = self.market().lot_mw.filter(|_| nearest != priced.decision) else { return Ok(priced) };
        let mut tried = Priced::new(self, scenarios, nearest, budget)?;
        if tried.is_feasible() {
            return Ok(tried);
        }
        let wanted = self.rounded_inwards(scenarios, &priced.decision, lot_mw, budget)?;
        let mut edges = Vec::new();
        tried = Priced::new(self, scenarios, wanted.clone(), budget)?;
        for _ in 0..MOST_SEARCHES {
            if tried.is_feasible() {
                return Ok(tried);
            }
            let failing: Vec<usize> = tried.infeasible_in().collect();
            let shortfalls =
                failing.par_iter().map(|&scenario| self.shortfall(scenarios[scenario].0, &tried.decision, budget));
            let cuts: Vec<Cut> = shortfalls.filter_map(Result::transpose).collect::<Result<_>>()?;
            let at_zero = |cut: Cut| Cut::new(cut.cost - dot(&cut.slopes, &tried.decision), cut.slopes);
            let known_count = edges.len();
            edges.extend(cuts.into_iter().map(at_zero));
            match self.nearest_within(&wanted, &edges, lot_mw, budget)?.filter(|_| edges.len() > known_count) {
                Some(decision) => tried = Priced::new(self, scenarios, decision, budget)?,
                None => break,
            }
        }
        Err(bad_input!(
            "no trade in whole lots of {lot_mw} MW was found that every scenario can follow; lower market.lot_mw, or \
             raise market.max_trade_mw"
        ))
    }

    /// Each scenario keeps its dispatch if the trade stays within the imbalance limit of its exchange. So where a lot
    /// lies in that range for all of them, the nearest such lot is safe.
    fn rounded_inwards(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        decision: &[f64],
        lot_mw: f64,
        budget: &Budget,
    ) -> Result<Vec<f64>> {
        let exchanges_of = |&(scenario, _): &Weighted<'_, Prepared>| {
            let steps = self.operate(scenario, decision, budget)?.into_iter().flat_map(|operation| operation.steps);
            Ok(steps.map(|step| step.exchange_mw).collect::<Vec<f64>>())
        };
        let exchanges_mw = scenarios.par_iter().map(exchanges_of).collect::<Result<Vec<_>>>()?;
        let mut need = Need::new(self.step_count());
        for (&(scenario, probability), exchanges_mw) in scenarios.iter().zip(exchanges_mw) {
            need.add_exchanges(probability, exchanges_mw.into_iter(), |step| self.prices(&scenario.profile, step));
        }
        let mut rounded = self.nearest_lots(decision);
        for (trade_mw, safe_mw) in rounded.iter_mut().zip(need.safe_trades_mw(self.market().max_trade_mw)) {
            let fewest = ((safe_mw.start() - ON_EDGE_MW) / lot_mw).ceil().max(-self.most_lots(lot_mw));
            let most = ((safe_mw.end() + ON_EDGE_MW) / lot_mw).floor().min(self.most_lots(lot_mw));
            if fewest <= most {
                *trade_mw = in_mw((*trade_mw / lot_mw).round().clamp(fewest, most), lot_mw);
            }
        }
        Ok(rounded)
    }

    /// The decision in lots that is nearest to `wanted`, of those at which no edge is positive. Each edge is a cut
    /// taken at zero.
    fn nearest_within(&self, wanted: &[f64], edges: &[Cut], lot_mw: f64, budget: &Budget) -> Result<Option<Vec<f64>>> {
        let mut model = Model::default();
        let most = self.most_lots(lot_mw);
        let lots: Vec<_> = (0..self.step_count()).map(|_| model.continuous(-most, most, 0.0)).collect();
        let capacities: Vec<_> =
            self.storages().iter().map(|unit| model.continuous(0.0, unit.max_capacity_mwh, 0.0)).collect();
        let decision: Vec<Expression> = lots
            .iter()
            .map(|&count| lot_mw * count)
            .chain(capacities.iter().map(|&capacity| capacity.into()))
            .collect();
        for (number, &wanted) in decision.iter().zip(wanted) {
            let distance = model.continuous(0.0, f64::INFINITY, 1.0);
            model.require(constraint!(number.clone() - wanted <= distance));
            model.require(constraint!(wanted - number.clone() <= distance));
        }
        for edge in edges {
            let sum: Expression =
                decision.iter().zip(&edge.slopes).map(|(number, &slope)| number.clone() * slope).sum();
            model.require(constraint!(sum + edge.cost <= 0.0));
        }
        let mut session = model.load()?;
        session.set_integers(&lots, true)?;
        session.set_effort(NEAR_ENOUGH)?;
        Ok(session.solve(budget)?.into_solution().map(|solution| {
            let trades_mw = lots.iter().map(|&count| in_mw(solution.value(count).round(), lot_mw));
            let within = |(&capacity, unit): (_, &crate::domain::settings::Storage)| {
                solution.value(capacity).clamp(0.0, unit.max_capacity_mwh)
            };
            trades_mw.chain(capacities.iter().zip(self.storages()).map(within)).collect()
        }))
    }
}
