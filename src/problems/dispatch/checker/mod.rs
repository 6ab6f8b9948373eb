//! A second opinion before anything is published: replays a dispatch in plain arithmetic.
//!
//! It holds the decision, as it will be published, and the dispatch to every row of [the model](super), and adds up
//!
//! ```text
//! Σ_j capacity_price_j · E_j + Σ_t Δ · ( π_t · X_t + spread_t · |X_t − P_t| + penalties_t + Σ_j wear_j · p⁻_jt )
//! ```
//!
//! which is the model's cost in another form. It shares no code with the evaluators. It reads the site's terms for the
//! day and the scenario itself, and walks the grid its own way. So a fault in an evaluator is unlikely to be here too.

mod grid;
mod withdrawals;

use std::fmt::Display;

use super::operation::{Operation, StepOperation};
use crate::domain::calendar::DeliveryDay;
use crate::domain::decision::DispatchDecision;
use crate::domain::error::{Result, failed};
use crate::domain::model::{DayTerms, DispatchModel};
use crate::domain::scenario::Profile;
use crate::problems::Totals;

/// In MW, MWh and per-unit voltage: ten times what HiGHS allows itself in a MILP.
const TOLERANCE: f64 = 1e-5;
/// As a share of the day's turnover, since the cost itself can be near zero.
const COST_TOLERANCE: f64 = 1e-6;

pub struct Claim<'a> {
    pub decision: &'a DispatchDecision,
    pub operation: &'a Operation,
}

struct Checker<'a> {
    model: &'a DispatchModel,
    day: &'a DeliveryDay,
    terms: DayTerms,
    profile: &'a Profile,
    hours: f64,
}

/// By bus: what is taken from it.
struct Withdrawals {
    mw: Vec<f64>,
    mvar: Vec<f64>,
}

/// Fails with the first breach of balance, energy, a contract, a limit of the grid or the cost.
pub fn check(model: &DispatchModel, day: &DeliveryDay, profile: &Profile, claim: &Claim<'_>) -> Result<Totals> {
    let checker = Checker { model, day, terms: model.on(day), profile, hours: model.system.step_hours() };
    checker.check_shape(claim)?;
    for storage in 0..model.storages.len() {
        checker.check_storage(storage, claim)?;
    }
    for (index, (step, planned)) in claim.operation.steps.iter().zip(&claim.decision.steps).enumerate() {
        checker.check_step(index, step, planned.trade_mw).map_err(|error| error.at(day.step_label(index)))?;
    }
    checker.check_cost(claim)
}

/// A value that is not a number is outside any range.
fn between(what: impl Display, value: f64, min: f64, max: f64) -> Result<()> {
    if value >= min - TOLERANCE && value <= max + TOLERANCE {
        return Ok(());
    }
    Err(failed!("{what} is {value:.6}, outside {min:.6} to {max:.6}"))
}

impl Checker<'_> {
    fn check_shape(&self, Claim { decision, operation }: &Claim<'_>) -> Result<()> {
        let layout = &self.model.system.layout;
        let storage_count = self.model.storages.len();
        let has_every_device = |step: &StepOperation| {
            step.charge_mw.len() == storage_count
                && step.discharge_mw.len() == storage_count
                && step.held_pu.len() == self.model.regulators.len()
        };
        let is_whole = operation.steps.len() == self.day.step_count()
            && decision.steps.len() == self.day.step_count()
            && decision.storage.len() == storage_count
            && operation.steps.iter().all(has_every_device);
        if !is_whole {
            return Err(failed!("the dispatch does not cover every step, storage and regulator"));
        }
        let knows_all = |step: &StepOperation| {
            step.shed.iter().all(|shed| shed.place < layout.loads.len())
                && step.curtailed.iter().all(|curtailed| curtailed.place < layout.renewables.len())
                && step.steered.iter().all(|steered| steered.plant < layout.renewables.len())
        };
        if !operation.steps.iter().all(knows_all) {
            return Err(failed!("the dispatch acts on a load or a plant that the site does not have"));
        }
        Ok(())
    }

    fn check_storage(&self, storage: usize, claim: &Claim<'_>) -> Result<()> {
        let unit = &self.terms.storages[storage];
        let name = &unit.name;
        let capacity_mwh = claim.decision.storage[storage].capacity_mwh;
        // Whether so much can be brought to `soc_final` shows at the day's end.
        let offered_mwh = unit.offered_capacity_mwh;
        between(format_args!("the capacity of {name}"), capacity_mwh, unit.min_capacity_mwh, offered_mwh)?;
        let empty_mwh = unit.soc_min * capacity_mwh;
        let full_mwh = unit.soc_max * capacity_mwh;
        let mut stored_mwh = unit.soc_initial * capacity_mwh;
        let mut advance = |charge_mw: f64, discharge_mw: f64, power_mw: f64| {
            stored_mwh += self.hours * (charge_mw * unit.charge_efficiency - discharge_mw / unit.discharge_efficiency);
            between(format_args!("the charging of {name}"), charge_mw, 0.0, power_mw)?;
            between(format_args!("the discharging of {name}"), discharge_mw, 0.0, power_mw)?;
            between(format_args!("two-way use of {name}"), charge_mw.min(discharge_mw), 0.0, 0.0)?;
            between(format_args!("the energy in {name}"), stored_mwh, empty_mwh, full_mwh)
        };
        for (index, step) in claim.operation.steps.iter().enumerate() {
            advance(step.charge_mw[storage], step.discharge_mw[storage], unit.step_power_mw[index])
                .map_err(|error| error.at(self.day.step_label(index)))?;
        }
        let final_mwh = unit.soc_final * capacity_mwh;
        between(format_args!("the energy in {name} at the day's end"), stored_mwh, final_mwh, final_mwh)
    }

    fn check_step(&self, index: usize, step: &StepOperation, trade_mw: f64) -> Result<()> {
        let limit_mw = self.model.market.max_trade_mw;
        between("the trade", trade_mw, -limit_mw, limit_mw)?;
        between("the imbalance", step.exchange_mw - trade_mw, -limit_mw, limit_mw)?;
        between("the exchange", step.exchange_mw, -limit_mw, limit_mw)?;
        self.check_grid(index, step, self.withdrawals(index, step)?)
    }

    fn check_cost(&self, Claim { decision, operation }: &Claim<'_>) -> Result<Totals> {
        let market = &self.model.market;
        let layout = &self.model.system.layout;
        let mut totals = Totals::default();
        let mut cost = 0.0;
        let mut turnover = 1.0;
        for (unit, procured) in self.terms.storages.iter().zip(&decision.storage) {
            cost += unit.capacity_price * procured.capacity_mwh;
        }
        let prices = self.profile.series(self.model.price_series);
        for ((step, planned), price) in operation.steps.iter().zip(&decision.steps).zip(prices) {
            let imbalance_mw = step.exchange_mw - planned.trade_mw;
            let margin = if imbalance_mw > 0.0 { market.imbalance_premium } else { market.imbalance_discount };
            let spread = (margin * price.abs()).max(market.min_imbalance_spread);
            let mut cost_per_hour = price * step.exchange_mw + spread * imbalance_mw.abs();
            for shed in &step.shed {
                cost_per_hour += layout.loads[shed.place].shedding_penalty * shed.mw;
            }
            for curtailed in &step.curtailed {
                cost_per_hour += layout.renewables[curtailed.place].curtailment_penalty * curtailed.mw;
            }
            for (unit, discharge_mw) in self.terms.storages.iter().zip(&step.discharge_mw) {
                cost_per_hour += unit.wear_cost * discharge_mw;
                totals.wear_cost += self.hours * unit.wear_cost * discharge_mw;
            }
            cost += self.hours * cost_per_hour;
            turnover += self.hours * (cost_per_hour.abs() + price.abs());
            totals.shed_mwh += self.hours * step.shed.iter().map(|shed| shed.mw).sum::<f64>();
            totals.curtailed_mwh += self.hours * step.curtailed.iter().map(|curtailed| curtailed.mw).sum::<f64>();
        }
        if (cost - operation.cost).abs() <= COST_TOLERANCE * turnover {
            Ok(totals)
        } else {
            Err(failed!("the dispatch costs {cost:.4}, not the {:.4} that was claimed", operation.cost))
        }
    }
}
