//! The exact evaluator for at most one storage, with no integer programming.
//!
//! Steps are coupled only by the stored energy. So each step's cost is a piecewise-linear curve in the change of that
//! energy, and dynamic programming over such curves gives the day's cost.

pub mod alone;
mod basis;
mod burning;
mod capacity;
mod curves;
mod day;
mod edge;
mod lanes;
pub mod simplex;
mod step_cost;
mod step_lp;
mod value;

pub use self::curves::Curves;
use self::day::Sweeper;
use self::edge::WIDEST_SLACK;
use self::lanes::LaneSweeper;
use self::step_cost::{Battery, StepCost};
use self::step_lp::{Point, StepLp, Terms, exchange_on, piece_at, trace};
use super::Dispatch;
use super::operation::{Operation, StepOperation};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::reduction::problem::{Cut, Recourse, Solved};
use crate::solver::Budget;

/// How many decisions share a sweep.
const LANES: usize = 8;
/// How far rounding may have moved a storage power off the edge of what is feasible.
const ROUNDING_MW: f64 = 1e-6;
/// As a share of the day's turnover. No looser than the checker, so that HiGHS is asked before that would object.
const COST_AGREEMENT: f64 = 1e-6;

/// One scenario, ready to be swept.
pub struct Sweep<'a> {
    dispatch: &'a Dispatch,
    profile: &'a Profile,
    curves: &'a Curves,
    battery: Battery,
    steps: Vec<StepCost>,
    sweeper: Sweeper,
    budget: Budget,
    /// How far the limits of the loaded steps are widened, in MW, and the capacity, in MWh.
    slack: f64,
}

impl<'a> Sweep<'a> {
    pub fn new(dispatch: &'a Dispatch, profile: &'a Profile, curves: &'a Curves) -> Self {
        let steps = vec![StepCost::default(); dispatch.step_count()];
        Self {
            dispatch,
            profile,
            curves,
            battery: Battery::new(dispatch),
            steps,
            sweeper: Sweeper::default(),
            budget: Budget::unlimited(),
            slack: 0.0,
        }
    }

    /// The work then ends within one step's LP, or one pass over the day, of this budget being spent.
    pub fn within(self, budget: &Budget) -> Self {
        Self { budget: budget.clone(), ..self }
    }

    fn capacity_mwh(&self, decision: &[f64]) -> f64 {
        decision.get(self.steps.len()).copied().unwrap_or(0.0)
    }

    fn usable_mwh(&self, decision: &[f64]) -> f64 {
        self.capacity_mwh(decision) + self.slack
    }

    fn day_ahead_cost(&self, decision: &[f64]) -> f64 {
        let traded: f64 = self.curves.steps.iter().zip(decision).map(|(it, trade)| it.prices.day_ahead * trade).sum();
        traded * self.battery.hours + self.battery.capacity_price * self.capacity_mwh(decision)
    }

    fn trace_afresh(&self, step: usize, trade_mw: f64, elastic: bool, slack_mw: f64) -> Result<Vec<Point>> {
        self.budget.check()?;
        let terms = Terms { prices: self.curves.steps[step].prices, trade_mw, elastic, slack_mw };
        trace(self.dispatch, &self.dispatch.step(self.profile, step), terms)
    }

    /// Sets each step's cost against power, or gives the first step that is infeasible whatever the storage does.
    fn load(&mut self, decision: &[f64], elastic: bool) -> Result<Result<(), usize>> {
        for (step, &trade_mw) in decision.iter().enumerate().take(self.steps.len()) {
            if self.slack == 0.0 && self.curves.steps[step].covers(trade_mw) {
                self.curves.cost(step, trade_mw, &mut self.steps[step]);
            } else {
                let traced = self.trace_afresh(step, trade_mw, elastic, self.slack)?;
                if traced.is_empty() {
                    return Ok(Err(step));
                }
                self.steps[step].set_from_trace(&traced);
            }
        }
        Ok(Ok(()))
    }

    /// Sets each step's cost against stored energy, with the storage used one way only. False if there is no dispatch.
    fn load_exact(&mut self, decision: &[f64]) -> Result<bool> {
        let is_feasible = self.load_with_least_slack(decision)?;
        self.steps.iter_mut().for_each(|cost| cost.convert(&self.battery));
        Ok(is_feasible)
    }

    /// The whole cost and each step's change of stored energy, leaving the step costs loaded.
    fn path(&mut self, decision: &[f64]) -> Result<Option<(f64, Vec<f64>)>> {
        let is_feasible = self.load_exact(decision)?;
        let usable_mwh = self.usable_mwh(decision);
        let path = is_feasible.then(|| self.sweeper.path(&self.battery, &self.steps, usable_mwh));
        Ok(path.flatten().map(|(cost, moves)| (cost + self.day_ahead_cost(decision), moves)))
    }

    pub fn price(mut self, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        self = self.within(budget);
        let is_covered =
            |&row: &usize| self.curves.steps.iter().zip(decisions[row]).all(|(it, &trade)| it.covers(trade));
        let mut covered: Vec<usize> = (0..decisions.len()).filter(is_covered).collect();
        // Similar capacities keep similar slopes, which keeps the lanes' shared list short.
        covered.sort_by(|&a, &b| self.capacity_mwh(decisions[a]).total_cmp(&self.capacity_mwh(decisions[b])));
        let (mut costs, (batches, rest)) = (vec![None; decisions.len()], covered.as_chunks::<LANES>());
        self.price_in_lanes(decisions, batches, &mut costs)?;
        self.price_in_lanes(decisions, rest.as_chunks::<1>().0, &mut costs)?;
        // What the lanes found infeasible may lie on the edge.
        for (cost, decision) in costs.iter_mut().zip(decisions).filter(|(cost, _)| cost.is_none()) {
            budget.check()?;
            if self.load_exact(decision)? {
                let usable_mwh = self.usable_mwh(decision);
                *cost = self.sweeper.cost(&self.battery, &self.steps, usable_mwh);
            }
        }
        let whole = |(cost, decision): (Option<f64>, &&[f64])| {
            cost.map_or(f64::INFINITY, |it| it + self.day_ahead_cost(decision))
        };
        Ok(costs.into_iter().zip(decisions).map(whole).collect())
    }

    /// Both ends of the day are swept in lanes. The stretch between them, in which burning energy may pay, is swept
    /// for each decision alone. Sets the intraday cost of each row that has one.
    fn price_in_lanes<const WIDTH: usize>(
        &mut self,
        decisions: &[&[f64]],
        batches: &[[usize; WIDTH]],
        costs: &mut [Option<f64>],
    ) -> Result<()> {
        let (curves, step_count) = (self.curves, self.steps.len());
        let first_burn = curves.may_burn.iter().position(|&it| it).unwrap_or(step_count);
        let between = first_burn..curves.may_burn.iter().rposition(|&it| it).map_or(step_count, |last| last + 1);
        let (mut early, mut late) = (LaneSweeper::new(), LaneSweeper::new());
        let mut day = vec![StepCost::default(); between.len() + 2];
        for rows in batches {
            self.budget.check()?;
            let batch = rows.map(|row| decisions[row]);
            early.sweep(curves, &self.battery, batch, 0..between.start);
            late.sweep(curves, &self.battery, batch, between.end..step_count);
            for (lane, &row) in rows.iter().enumerate() {
                for (step, cost) in between.clone().zip(&mut day[1..]) {
                    curves.cost(step, batch[lane][step], cost);
                    cost.convert(&self.battery);
                }
                if early.extract(lane, &mut day[0]) && late.extract(lane, &mut day[between.len() + 1]) {
                    let capacity_mwh = self.capacity_mwh(batch[lane]);
                    costs[row] = self.sweeper.cost(&self.battery, &day, capacity_mwh);
                }
            }
        }
        Ok(())
    }

    /// Each step's LP is solved again at the storage power of the best path, which must bear out the path's cost.
    pub fn operate(mut self, decision: &[f64]) -> Result<Option<Operation>> {
        let Some((cost, moves)) = self.path(decision)? else { return Ok(None) };
        let storage_count = self.dispatch.storages().len();
        let mut steps = Vec::with_capacity(moves.len());
        let mut replayed_cost = self.day_ahead_cost(decision);
        let mut turnover = 1.0 + (cost - self.battery.capacity_price * self.capacity_mwh(decision)).abs();
        for (index, (stored_mwh, &trade_mw)) in moves.into_iter().zip(decision).enumerate() {
            let step = self.dispatch.step(self.profile, index);
            let mut power_mw = self.battery.power_mw(stored_mwh);
            let mut pulled_mw = Vec::new();
            let cost_per_hour = if self.dispatch.is_plain(&step, step.prices, trade_mw) {
                let imbalance_mw = step.net_demand_mw + power_mw - trade_mw;
                imbalance_mw * if imbalance_mw > 0.0 { step.prices.buy } else { step.prices.sell }
            } else {
                self.budget.check()?;
                let terms = Terms { prices: step.prices, trade_mw, elastic: false, slack_mw: self.slack };
                let mut lp = StepLp::new(self.dispatch, &step, terms);
                let point = lp.nearest(power_mw, power_mw - ROUNDING_MW, power_mw + ROUNDING_MW)?;
                let point = point.ok_or_else(|| failed!("the storage's path leaves what the grid allows"))?;
                power_mw = point.power_mw;
                pulled_mw = lp.pulled_mw().to_vec();
                point.cost
            };
            replayed_cost += self.battery.hours * cost_per_hour;
            turnover += self.battery.hours * step.prices.day_ahead.abs();
            let charge_mw = vec![power_mw.max(0.0); storage_count];
            let discharge_mw = vec![(-power_mw).max(0.0); storage_count];
            steps.push(StepOperation::new(&step, &pulled_mw, charge_mw, discharge_mw));
        }
        let agrees = (replayed_cost - cost).abs() <= COST_AGREEMENT * turnover;
        if !agrees {
            return Err(failed!("the steps cost {replayed_cost:.4}, but their curves gave {cost:.4}"));
        }
        Ok(Some(Operation { cost, unproven_cost: 0.0, steps, relaxation: None }))
    }

    pub fn cut(mut self, decision: &[f64], recourse: Recourse) -> Result<Option<Cut>> {
        let mut burns = vec![false; self.steps.len()];
        if recourse == Recourse::Held {
            let Some((_, moves)) = self.path(decision)? else { return Ok(None) };
            self.steps.iter_mut().zip(moves).for_each(|(step, stored_mwh)| step.hold_direction(stored_mwh));
        } else if self.load_relaxed(decision)? {
            for (step, burns) in self.steps.iter_mut().zip(&mut burns) {
                *burns = self.battery.can_burn() && step.parts.first().is_some_and(|part| part.slope < 0.0);
                if !*burns {
                    step.convert(&self.battery);
                }
            }
        } else {
            return Ok(None);
        }
        let usable_mwh = self.usable_mwh(decision);
        let market = self.dispatch.market();
        let steep = |step: usize| burns[step].then(|| self.curves.steps[step].prices.overrun_penalty(market));
        Ok(self.sweeper.dual(&self.battery, &self.steps, usable_mwh, steep).map(|dual| {
            let trades = self.curves.steps.iter().zip(dual.balance_prices);
            let trades =
                trades.map(|(curve, balance_price)| self.battery.hours * (curve.prices.day_ahead - balance_price));
            let capacity = dual.capacity_slope + self.battery.capacity_price;
            let slopes = trades.chain([capacity]).take(decision.len()).collect();
            Cut { cost: dual.cost + self.day_ahead_cost(decision), slopes }
        }))
    }

    /// With the day known there is no imbalance: the trade is whatever the best dispatch at day-ahead prices exchanges.
    pub fn own(mut self) -> Result<Option<Solved>> {
        self.own_with(None, 0.0)?.map_or_else(|| self.own_with(None, WIDEST_SLACK), |own| Ok(Some(own)))
    }

    /// The same if each number of the decision has the given price.
    pub fn own_at(mut self, prices: &[f64]) -> Result<Option<Solved>> {
        self.battery.capacity_price = prices.get(self.steps.len()).copied().unwrap_or(0.0);
        self.own_with(Some(prices), 0.0)
    }

    fn own_with(&mut self, prices: Option<&[f64]>, slack_mw: f64) -> Result<Option<Solved>> {
        let mut traces = Vec::with_capacity(self.steps.len());
        for (index, cost) in self.steps.iter_mut().enumerate() {
            let price =
                prices.map_or(self.curves.steps[index].prices.day_ahead, |prices| prices[index] / self.battery.hours);
            let afresh = || {
                self.budget.check()?;
                let step = self.dispatch.step(self.profile, index);
                trace(self.dispatch, &step, Terms { slack_mw, ..Terms::flat(price) })
            };
            let traced = self.curves.at_price(index, price).filter(|_| slack_mw == 0.0).map_or_else(afresh, Ok)?;
            if traced.is_empty() {
                return Ok(None);
            }
            cost.set_from_trace(&traced);
            cost.convert(&self.battery);
            traces.push(traced);
        }
        let mut search = capacity::Search { battery: &self.battery, sweeper: &mut self.sweeper, budget: &self.budget };
        let best = search.best(&self.steps);
        self.budget.check()?;
        let Some((capacity_mwh, bound)) = best else { return Ok(None) };
        let Some((_, moves)) = self.sweeper.path(&self.battery, &self.steps, capacity_mwh) else { return Ok(None) };
        let limit = self.dispatch.market().max_trade_mw;
        let trades = traces.iter().zip(moves).map(|(traced, stored_mwh)| {
            let power_mw = self.battery.power_mw(stored_mwh);
            exchange_on(piece_at(traced, power_mw), power_mw).clamp(-limit, limit)
        });
        let capacities = self.dispatch.storages().iter().map(|_| capacity_mwh);
        Ok(Some(Solved { decision: trades.chain(capacities).collect(), bound }))
    }
}
