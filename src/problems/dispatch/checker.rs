//! A second opinion before anything is published: replays a dispatch in plain arithmetic.
//!
//! It holds the decision, as it will be published, and the dispatch to every row of [the model](super), and adds up
//!
//! ```text
//! Σ_j capacity_price_j · E_j + Σ_t Δ · ( π_t · X_t + spread_t · |X_t − P_t| + penalties_t )
//! ```
//!
//! which is the model's cost in another form. It shares no code with the evaluators. It reads the site's model and the
//! scenario itself, and walks the grid its own way. So a fault in an evaluator is unlikely to be here too.

use std::fmt::Display;

use super::operation::{Operation, StepOperation};
use crate::domain::calendar::DeliveryDay;
use crate::domain::decision::DispatchDecision;
use crate::domain::error::{Result, failed};
use crate::domain::grid::Branch;
use crate::domain::model::DispatchModel;
use crate::domain::scenario::Profile;
use crate::domain::settings::Background;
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
    profile: &'a Profile,
    hours: f64,
}

/// By bus: what is taken from it.
struct Withdrawals {
    mw: Vec<f64>,
    mvar: Vec<f64>,
}

/// A bus, and the branch that feeds it.
struct Fed<'a> {
    bus: usize,
    branch: &'a Branch,
}

/// Fails with the first breach of balance, energy, voltage, ratings or cost.
pub fn check(model: &DispatchModel, day: &DeliveryDay, profile: &Profile, claim: &Claim<'_>) -> Result<Totals> {
    let checker = Checker { model, day, profile, hours: model.system.step_hours() };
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
        let storage_count = self.model.storages.len();
        let has_every_storage =
            |step: &StepOperation| step.charge_mw.len() == storage_count && step.discharge_mw.len() == storage_count;
        let is_whole = operation.steps.len() == self.day.step_count()
            && decision.steps.len() == self.day.step_count()
            && decision.storage.len() == storage_count
            && operation.steps.iter().all(has_every_storage);
        if is_whole { Ok(()) } else { Err(failed!("the dispatch does not cover every step and storage")) }
    }

    fn check_storage(&self, storage: usize, claim: &Claim<'_>) -> Result<()> {
        let unit = &self.model.storages[storage];
        let name = &unit.name;
        let capacity_mwh = claim.decision.storage[storage].capacity_mwh;
        between(format_args!("the capacity of {name}"), capacity_mwh, 0.0, unit.max_capacity_mwh.unwrap_or(0.0))?;
        let initial_mwh = unit.soc_initial * capacity_mwh;
        let empty_mwh = unit.soc_min * capacity_mwh;
        let full_mwh = unit.soc_max * capacity_mwh;
        let mut stored_mwh = initial_mwh;
        let mut advance = |charge_mw: f64, discharge_mw: f64| {
            stored_mwh += self.hours * (charge_mw * unit.charge_efficiency - discharge_mw / unit.discharge_efficiency);
            between(format_args!("the charging of {name}"), charge_mw, 0.0, unit.power_mw)?;
            between(format_args!("the discharging of {name}"), discharge_mw, 0.0, unit.power_mw)?;
            between(format_args!("two-way use of {name}"), charge_mw.min(discharge_mw), 0.0, 0.0)?;
            between(format_args!("the energy in {name}"), stored_mwh, empty_mwh, full_mwh)
        };
        for (index, step) in claim.operation.steps.iter().enumerate() {
            advance(step.charge_mw[storage], step.discharge_mw[storage])
                .map_err(|error| error.at(self.day.step_label(index)))?;
        }
        between(format_args!("the energy in {name} at the day's end"), stored_mwh, initial_mwh, initial_mwh)
    }

    fn check_step(&self, index: usize, step: &StepOperation, trade_mw: f64) -> Result<()> {
        let limit_mw = self.model.market.max_trade_mw;
        between("the trade", trade_mw, -limit_mw, limit_mw)?;
        between("the imbalance", step.exchange_mw - trade_mw, -limit_mw, limit_mw)?;
        between("the exchange", step.exchange_mw, -limit_mw, limit_mw)?;
        let mut taken = self.served_loads(index, step)?;
        self.add_plants_and_storages(index, step, &mut taken)?;
        self.check_grid(step, taken)
    }

    /// The loads after shedding, with what the grid itself draws.
    fn served_loads(&self, index: usize, step: &StepOperation) -> Result<Withdrawals> {
        let grid = &self.model.system.grid;
        let layout = &self.model.system.layout;
        let value_of = |series: usize| self.profile.series(series)[index];
        let factor = match &self.model.system.background_load {
            Background::Hourly(factors) => factors[self.day.local_hour(index)],
            Background::Series(_) => layout.background_series.map_or(f64::NAN, value_of),
        };
        let mut served_mw: Vec<f64> = grid.buses().iter().map(|bus| bus.load_mw * factor).collect();
        for load in layout.load_series() {
            served_mw[load.bus] = value_of(load.series);
        }
        for shed in &step.shed {
            let bus = layout.loads[shed.place].bus;
            let name = &grid.buses()[bus].name;
            between(format_args!("shedding at bus {name}"), shed.mw, 0.0, served_mw[bus].max(0.0))?;
            served_mw[bus] -= shed.mw;
        }
        let mut taken = Withdrawals { mw: Vec::new(), mvar: Vec::new() };
        for (bus, served_mw) in grid.buses().iter().zip(served_mw) {
            let share_of_file = if bus.load_mw > 0.0 { served_mw / bus.load_mw } else { factor };
            taken.mw.push(bus.fixed_mw + served_mw);
            taken.mvar.push(bus.fixed_mvar + bus.load_mvar * share_of_file);
        }
        for branch in grid.branches() {
            taken.mvar[branch.from] -= branch.charging_pu * grid.base_mva() / 2.0;
            taken.mvar[branch.to] -= branch.charging_pu * grid.base_mva() / 2.0;
        }
        Ok(taken)
    }

    fn add_plants_and_storages(&self, index: usize, step: &StepOperation, taken: &mut Withdrawals) -> Result<()> {
        let layout = &self.model.system.layout;
        for (plant, placed) in layout.renewables.iter().enumerate() {
            let name = &layout.series[placed.series].name;
            let available_mw = self.profile.series(placed.series)[index];
            let at_plant = step.curtailed.iter().filter(|curtailed| curtailed.place == plant);
            let curtailed_mw: f64 = at_plant.map(|curtailed| curtailed.mw).sum();
            between(format_args!("curtailing of {name}"), curtailed_mw, 0.0, available_mw)?;
            taken.mw[placed.bus] -= available_mw - curtailed_mw;
        }
        for (storage, &bus) in self.model.storage_buses.iter().enumerate() {
            taken.mw[bus] += step.charge_mw[storage] - step.discharge_mw[storage];
        }
        Ok(())
    }

    /// The balance, the ratings and the voltages.
    fn check_grid(&self, step: &StepOperation, mut taken: Withdrawals) -> Result<()> {
        let model = self.model;
        let grid = &model.system.grid;
        // The fixed terms of an AC correction or of the cones are taken as given here. The AC check judges those.
        let correction = step.correction.as_ref().filter(|_| model.ac_correction || model.is_conic());
        let taken_mw = taken.mw.iter().sum::<f64>() + correction.map_or(0.0, |terms| terms.loss_mw);
        between("the exchange less what the grid takes", step.exchange_mw - taken_mw, 0.0, 0.0)?;

        let leaves_first = self.strip_leaves(&mut taken);
        let mut squared_pu: Vec<f64> =
            (0..grid.buses().len()).map(|bus| model.supply_pu(bus).unwrap_or(f64::NAN).powi(2)).collect();
        for Fed { bus, branch } in leaves_first.into_iter().rev() {
            let flow_mw = taken.mw[bus] + correction.map_or(0.0, |terms| terms.inflow_mw[bus]);
            if let Some(rating_mw) = branch.rating_mw.filter(|&rating_mw| flow_mw.abs() > rating_mw) {
                between(format!("the flow on branch {}", grid.branch_name(branch)), flow_mw, -rating_mw, rating_mw)?;
            }
            let drop = 2.0 * (branch.r_pu * taken.mw[bus] + branch.x_pu * taken.mvar[bus]) / grid.base_mva();
            squared_pu[bus] = if bus == branch.to {
                squared_pu[branch.from] / branch.ratio.powi(2) - drop
            } else {
                (squared_pu[branch.to] - drop) * branch.ratio.powi(2)
            };
        }
        for (index, bus) in grid.buses().iter().enumerate() {
            let voltage_pu = (squared_pu[index] + correction.map_or(0.0, |terms| terms.squared_pu[index])).sqrt();
            between(format_args!("the voltage at bus {}", bus.name), voltage_pu, model.v_min_pu, model.v_max_pu)?;
        }
        Ok(())
    }

    /// Takes leaves off the tree one at a time, and adds what each takes to the bus that feeds it. So each bus is left
    /// with the flow into it.
    fn strip_leaves(&self, taken: &mut Withdrawals) -> Vec<Fed<'_>> {
        let branches = self.model.system.grid.branches();
        let bus_count = taken.mw.len();
        let mut degree = vec![0usize; bus_count];
        // The exclusive-or of the indices of a bus's branches is, at a leaf, the index of its one branch.
        let mut branch_at = vec![0usize; bus_count];
        for (index, branch) in branches.iter().enumerate() {
            for end in [branch.from, branch.to] {
                degree[end] += 1;
                branch_at[end] ^= index;
            }
        }
        let mut stripped = Vec::with_capacity(bus_count);
        for mut leaf in 0..bus_count {
            while degree[leaf] == 1 && self.model.supply_pu(leaf).is_none() {
                let branch = &branches[branch_at[leaf]];
                let parent = branch.from + branch.to - leaf;
                taken.mw[parent] += taken.mw[leaf];
                taken.mvar[parent] += taken.mvar[leaf];
                degree[leaf] = 0;
                degree[parent] -= 1;
                branch_at[parent] ^= branch_at[leaf];
                stripped.push(Fed { bus: leaf, branch });
                leaf = parent;
            }
        }
        stripped
    }

    fn check_cost(&self, Claim { decision, operation }: &Claim<'_>) -> Result<Totals> {
        let market = &self.model.market;
        let mut totals = Totals::default();
        let mut cost = 0.0;
        let mut turnover = 1.0;
        for (unit, procured) in self.model.storages.iter().zip(&decision.storage) {
            cost += unit.capacity_price.unwrap_or(0.0) * procured.capacity_mwh;
        }
        let prices = self.profile.series(self.model.price_series);
        for ((step, planned), price) in operation.steps.iter().zip(&decision.steps).zip(prices) {
            let imbalance_mw = step.exchange_mw - planned.trade_mw;
            let margin = if imbalance_mw > 0.0 { market.imbalance_premium } else { market.imbalance_discount };
            let spread = (margin * price.abs()).max(market.min_imbalance_spread);
            let shed_mw: f64 = step.shed.iter().map(|shed| shed.mw).sum();
            let curtailed_mw: f64 = step.curtailed.iter().map(|curtailed| curtailed.mw).sum();
            let cost_per_hour = price * step.exchange_mw
                + spread * imbalance_mw.abs()
                + market.shedding_penalty * shed_mw
                + market.curtailment_penalty * curtailed_mw;
            cost += self.hours * cost_per_hour;
            turnover += self.hours * (cost_per_hour.abs() + price.abs());
            totals.shed_mwh += self.hours * shed_mw;
            totals.curtailed_mwh += self.hours * curtailed_mw;
        }
        if (cost - operation.cost).abs() <= COST_TOLERANCE * turnover {
            Ok(totals)
        } else {
            Err(failed!("the dispatch costs {cost:.4}, not the {:.4} that was claimed", operation.cost))
        }
    }
}
