//! A second opinion before anything is published: replays a commitment and its dispatch in plain arithmetic.
//!
//! It holds the decision, as it will be published, and the dispatch to every row of [the model](super), and adds up
//! the cost. It shares no code with the evaluators. They have the grid as an inverted matrix. This takes their angles
//! as a claim, and checks the equation that defines them, at each bus `i`:
//!
//! ```text
//! generation_i − load_i = Σ over its branches of  base MVA · (θ_i − θ_j) / (x_ij · tap ratio)
//! ```

use std::fmt::Display;

use super::step::StepOperation;
use crate::domain::calendar::DeliveryDay;
use crate::domain::decision::CommitmentDecision;
use crate::domain::error::{Result, failed};
use crate::domain::model::CommitmentModel;
use crate::domain::scenario::Profile;
use crate::domain::settings::{Background, Generator};
use crate::problems::Totals;

/// In MW and radians: ten times what HiGHS allows itself in a MILP.
const TOLERANCE: f64 = 1e-5;
/// As a share of the cost with `COST_FLOOR` added, since the cost itself can be near zero.
const COST_TOLERANCE: f64 = 1e-6;
const COST_FLOOR: f64 = 100.0;
const MAX_ANGLE_DEGREES: f64 = 60.0;

pub struct Claim<'a> {
    pub decision: &'a CommitmentDecision,
    pub operation: &'a [StepOperation],
    /// By step, then bus.
    pub angles: &'a [Vec<f64>],
    pub cost: f64,
}

struct Checker<'a> {
    model: &'a CommitmentModel,
    day: &'a DeliveryDay,
    profile: &'a Profile,
    hours: f64,
}

/// One unit in one step.
#[derive(Clone, Copy)]
struct Running {
    is_on: bool,
    planned_mw: f64,
    actual_mw: f64,
}

/// Fails with the first breach of a unit's limits, ramps or minimum times, of balance, ratings or angles, or of cost.
pub fn check(model: &CommitmentModel, day: &DeliveryDay, profile: &Profile, claim: &Claim<'_>) -> Result<Totals> {
    let checker = Checker { model, day, profile, hours: model.system.step_hours() };
    checker.check_shape(claim)?;
    let mut cost = (0..model.generators.len()).map(|unit| checker.check_unit(unit, claim)).sum::<Result<f64>>()?;
    let mut totals = Totals::default();
    for (index, (step, angles)) in claim.operation.iter().zip(claim.angles).enumerate() {
        let balanced = checker.surpluses_mw(index, step).and_then(|surplus_mw| checker.check_grid(surplus_mw, angles));
        balanced.map_err(|error| error.at(day.step_label(index)))?;
        totals.shed_mwh += checker.hours * step.shed.iter().map(|shed| shed.mw).sum::<f64>();
        totals.curtailed_mwh += checker.hours * step.curtailed.iter().map(|curtailed| curtailed.mw).sum::<f64>();
    }
    let penalties = model.penalties;
    cost += penalties.shedding_penalty * totals.shed_mwh + penalties.curtailment_penalty * totals.curtailed_mwh;
    if (cost - claim.cost).abs() <= COST_TOLERANCE * (cost.abs() + COST_FLOOR) {
        Ok(totals)
    } else {
        Err(failed!("the dispatch costs {cost:.4}, not the {:.4} that was claimed", claim.cost))
    }
}

/// A value that is not a number is outside any range.
fn between(what: impl Display, value: f64, min: f64, max: f64) -> Result<()> {
    if value >= min - TOLERANCE && value <= max + TOLERANCE {
        return Ok(());
    }
    Err(failed!("{what} is {value:.6}, outside {min:.6} to {max:.6}"))
}

impl Checker<'_> {
    fn check_shape(&self, claim: &Claim<'_>) -> Result<()> {
        let step_counts = [claim.decision.steps.len(), claim.operation.len(), claim.angles.len()];
        let is_whole = step_counts.iter().all(|&count| count == self.day.step_count())
            && claim.operation.iter().all(|step| step.output_mw.len() == self.model.generators.len())
            && claim.angles.iter().all(|angles| angles.len() == self.model.system.grid.buses().len());
        if is_whole { Ok(()) } else { Err(failed!("the dispatch does not cover every step, unit and bus")) }
    }

    /// Gives the unit's cost, in both stages.
    fn check_unit(&self, index: usize, claim: &Claim<'_>) -> Result<f64> {
        let unit = &self.model.generators[index];
        let mut before =
            Running { is_on: unit.initial_mw > 0.0, planned_mw: unit.initial_mw, actual_mw: unit.initial_mw };
        // A unit is free to switch at the day's start.
        let mut hours_since_switch = f64::INFINITY;
        let mut cost = 0.0;
        for (step, (planned, done)) in claim.decision.steps.iter().zip(claim.operation).enumerate() {
            let state =
                planned.generators.get(&unit.name).ok_or_else(|| failed!("the schedule lacks {}", unit.name))?;
            let running = Running { is_on: state.on, planned_mw: state.output_mw, actual_mw: done.output_mw[index] };
            self.check_move(unit, before, running, hours_since_switch)
                .map_err(|error| error.at(self.day.step_label(step)))?;
            if running.is_on != before.is_on {
                cost += if running.is_on { unit.startup_cost } else { unit.shutdown_cost };
                hours_since_switch = 0.0;
            }
            cost += self.hours * running.cost_per_hour(unit);
            hours_since_switch += self.hours;
            before = running;
        }
        Ok(cost)
    }

    fn check_move(&self, unit: &Generator, before: Running, running: Running, hours_since_switch: f64) -> Result<()> {
        let name = &unit.name;
        let on = f64::from(running.is_on);
        let fall_mw = self.hours * unit.ramp_down_mw_per_hour;
        let rise_mw = self.hours * unit.ramp_up_mw_per_hour;
        let check_output = |stage: &str, before_mw: f64, mw: f64| {
            between(format_args!("the {stage} output of {name}"), mw, on * unit.min_mw, on * unit.max_mw)?;
            between(format_args!("the {stage} ramp of {name}"), mw - before_mw, -fall_mw, rise_mw)
        };
        check_output("planned", before.planned_mw, running.planned_mw)?;
        check_output("actual", before.actual_mw, running.actual_mw)?;
        if running.is_on == before.is_on {
            return Ok(());
        }
        let least_hours = if before.is_on { unit.min_up_hours } else { unit.min_down_hours };
        between(format_args!("the time since {name} last switched"), hours_since_switch, least_hours, f64::INFINITY)
    }

    /// What each bus must send into the grid.
    fn surpluses_mw(&self, index: usize, step: &StepOperation) -> Result<Vec<f64>> {
        let buses = self.model.system.grid.buses();
        let layout = &self.model.system.layout;
        let value_of = |series: usize| self.profile.series(series)[index];
        let factor = match &self.model.system.background_load {
            Background::Hourly(factors) => factors[self.day.local_hour(index)],
            Background::Series(_) => layout.background_series.map_or(f64::NAN, value_of),
        };
        let mut served_mw: Vec<f64> = buses.iter().map(|bus| bus.load_mw * factor).collect();
        for load in layout.load_series() {
            served_mw[load.bus] = value_of(load.series);
        }
        for shed in &step.shed {
            let name = &buses[shed.place].name;
            between(format_args!("shedding at bus {name}"), shed.mw, 0.0, served_mw[shed.place].max(0.0))?;
            served_mw[shed.place] -= shed.mw;
        }
        let mut surplus_mw: Vec<f64> = buses.iter().zip(served_mw).map(|(bus, mw)| -bus.fixed_mw - mw).collect();
        for (plant, placed) in layout.renewables.iter().enumerate() {
            let name = &layout.series[placed.series].name;
            let available_mw = value_of(placed.series);
            let at_plant = step.curtailed.iter().filter(|curtailed| curtailed.place == plant);
            let curtailed_mw: f64 = at_plant.map(|curtailed| curtailed.mw).sum();
            between(format_args!("curtailing of {name}"), curtailed_mw, 0.0, available_mw)?;
            surplus_mw[placed.bus] += available_mw - curtailed_mw;
        }
        for (&bus, output_mw) in self.model.generator_buses.iter().zip(&step.output_mw) {
            surplus_mw[bus] += output_mw;
        }
        Ok(surplus_mw)
    }

    fn check_grid(&self, mut surplus_mw: Vec<f64>, angles: &[f64]) -> Result<()> {
        let grid = &self.model.system.grid;
        for branch in grid.branches() {
            let flow_mw = (angles[branch.from] - angles[branch.to]) * grid.base_mva() / branch.x_pu / branch.ratio;
            if let Some(rating_mw) = branch.rating_mw.filter(|&rating_mw| flow_mw.abs() > rating_mw) {
                between(format!("the flow on branch {}", grid.branch_name(branch)), flow_mw, -rating_mw, rating_mw)?;
            }
            surplus_mw[branch.from] -= flow_mw;
            surplus_mw[branch.to] += flow_mw;
        }
        for ((bus, left_mw), &angle) in grid.buses().iter().zip(surplus_mw).zip(angles) {
            let max_angle = if bus.supply_pu.is_some() { 0.0 } else { MAX_ANGLE_DEGREES.to_radians() };
            between(format_args!("the imbalance at bus {}", bus.name), left_mw, 0.0, 0.0)?;
            between(format_args!("the angle at bus {}", bus.name), angle, -max_angle, max_angle)?;
        }
        Ok(())
    }
}

impl Running {
    fn cost_per_hour(self, unit: &Generator) -> f64 {
        let regulation_price = if self.actual_mw > self.planned_mw { unit.up_cost } else { unit.down_cost };
        let regulation = regulation_price * (self.actual_mw - self.planned_mw).abs();
        f64::from(self.is_on) * unit.no_load_cost + unit.energy_cost * self.planned_mw + regulation
    }
}
