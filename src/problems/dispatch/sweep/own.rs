//! A scenario's own decision: the trades and the capacity that are best if it is known to come true.
//!
//! Imbalance is never cheaper than the day-ahead market, so with the day known there is none. The whole exchange `x_t`
//! is then priced at `π_t`, the trades drop out, and one number is left to search for:
//!
//! ```text
//! min over E of  c_E·E + V_T(φ·E),    with each g_t taken at  π⁺ = π⁻ = π_t  and no trade;    then  P_t = x_t
//! ```

use super::Sweep;
use super::capacity::CapacitySearch;
use super::edge::WIDEST_SLACK;
use super::step_lp::Terms;
use super::trace::Trace;
use crate::domain::error::Result;
use crate::reduction::problem::Solved;

impl Sweep<'_> {
    /// None if the scenario is unservable.
    pub fn own(mut self) -> Result<Option<Solved>> {
        match self.best_decision(None, 0.0)? {
            Some(own) => Ok(Some(own)),
            None => self.best_decision(None, WIDEST_SLACK),
        }
    }

    /// The same if each number of the decision has the given price: per MW of a trade, and per MWh of capacity.
    pub fn own_at(mut self, prices: &[f64]) -> Result<Option<Solved>> {
        self.battery.capacity_price = prices.get(self.steps.len()).copied().unwrap_or(0.0);
        self.best_decision(Some(prices), 0.0)
    }

    fn best_decision(&mut self, prices: Option<&[f64]>, slack_mw: f64) -> Result<Option<Solved>> {
        let Some(traces) = self.load_without_imbalance(prices, slack_mw)? else { return Ok(None) };

        let mut search =
            CapacitySearch { battery: &self.battery, recursion: &mut self.recursion, budget: &self.budget };
        let best = search.best(&self.steps);
        self.budget.check()?;
        let Some(best) = best else { return Ok(None) };
        let Some(path) = self.recursion.path(&self.battery, &self.steps, best.capacity_mwh) else { return Ok(None) };

        let limit_mw = self.dispatch.market().max_trade_mw;
        let trades_mw = traces.iter().zip(path.stored_mwh).map(|(trace, stored_mwh)| {
            let power_mw = self.battery.power_mw(stored_mwh);
            trace.chord_at(power_mw).exchange_mw(power_mw).clamp(-limit_mw, limit_mw)
        });
        let capacities_mwh = self.dispatch.storages().iter().map(|_| best.capacity_mwh);
        Ok(Some(Solved { decision: trades_mw.chain(capacities_mwh).collect(), bound: best.bound }))
    }

    /// Sets each step to `h_t` at one price, and gives the traces, which know the exchange. None if one is infeasible.
    fn load_without_imbalance(&mut self, prices: Option<&[f64]>, slack_mw: f64) -> Result<Option<Vec<Trace>>> {
        let mut traces = Vec::with_capacity(self.steps.len());
        for (step, curve) in self.curves.steps.iter().enumerate() {
            let price = prices.map_or(curve.prices.day_ahead, |prices| prices[step] / self.battery.hours);
            let trace = match self.curves.trace_at_price(step, price) {
                Some(trace) if slack_mw == 0.0 => trace,
                _ => self.trace_afresh(step, Terms { slack_mw, ..Terms::flat(price) })?,
            };
            if trace.is_empty() {
                return Ok(None);
            }
            let cost = &mut self.steps[step];
            cost.set_from_points(&trace.points);
            cost.convert_to_energy(&self.battery);
            traces.push(trace);
        }
        Ok(Some(traces))
    }
}
