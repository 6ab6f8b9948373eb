//! Between a decision as a vector and as it is published.

use super::Commitment;
use super::rules::{Ramps, is_set, whole_steps};
use crate::domain::decision::{CommitmentDecision, CommitmentStep, Decision, Step, UnitState};
use crate::domain::error::{Result, bad_input};
use crate::domain::settings::Generator;
use crate::domain::text::{listed, quoted};

/// A schedule that was rounded on its way here may lie this far outside a limit.
const ROUNDING_MW: f64 = 1e-5;

pub fn describe(problem: &Commitment, decision: &[f64]) -> CommitmentDecision {
    let mut decision = decision.to_vec();
    problem.tidy(&mut decision);
    let empty = |step: usize| CommitmentStep { start: problem.day.step_start(step), generators: Default::default() };
    let mut steps: Vec<CommitmentStep> = (0..problem.day.step_count()).map(empty).collect();
    for slot in problem.unit_steps() {
        let state = UnitState { on: is_set(decision[slot.places.on]), output_mw: decision[slot.places.output] };
        steps[slot.step].generators.insert(slot.unit.name.clone(), state);
    }
    CommitmentDecision { steps }
}

/// Matches steps by instant and units by name. Anything missing, repeated or against a unit's rules is refused.
pub fn interpret(problem: &Commitment, given: &Decision) -> Result<Vec<f64>> {
    if let Some(procured) = given.storage.first() {
        return Err(bad_input!("the site has no storage {}; it commits generators", quoted(&procured.name)));
    }
    let steps = given.in_order(&problem.day)?;
    refuse_unknown_units(problem, &steps)?;
    let mut decision = vec![0.0; problem.day_ahead_costs.len()];
    for index in 0..problem.units().len() {
        read_unit(problem, index, &steps, &mut decision)?;
    }
    problem.tidy(&mut decision);
    Ok(decision)
}

fn refuse_unknown_units(problem: &Commitment, steps: &[&Step]) -> Result<()> {
    let mut names = steps.iter().flat_map(|step| step.generators.keys());
    let Some(unknown) = names.find(|&name| problem.units().iter().all(|unit| unit.name != *name)) else {
        return Ok(());
    };
    let known = listed(problem.units().iter().map(|unit| &unit.name));
    Err(bad_input!("the site has no generator {}; its generators are {known}", quoted(unknown)))
}

fn read_unit(problem: &Commitment, index: usize, steps: &[&Step], decision: &mut [f64]) -> Result<()> {
    let unit = &problem.units()[index];
    let mut before = UnitState { on: unit.initial_mw > 0.0, output_mw: unit.initial_mw };
    // A unit is free to switch at the day's start.
    let mut last_switch = None;
    for (step, given) in steps.iter().enumerate() {
        let place = || format!("generator {}, {}", quoted(&unit.name), problem.day.step_label(step));
        let state = *given.generators.get(&unit.name).ok_or_else(|| bad_input!("{} is missing", place()))?;
        check_output(unit, problem.hours(), before, state).map_err(|error| error.at(place()))?;
        if state.on != before.on
            && let Some(earlier) = last_switch.replace(step)
        {
            check_switch(unit, problem.hours(), state, step - earlier).map_err(|error| error.at(place()))?;
        }
        let places = problem.places(step, index);
        decision[places.on] = state.on.into();
        decision[places.output] = state.output_mw;
        before = state;
    }
    Ok(())
}

fn on_or_off(state: UnitState) -> &'static str {
    if state.on { "on" } else { "off" }
}

fn check_output(unit: &Generator, step_hours: f64, before: UnitState, state: UnitState) -> Result<()> {
    let output_mw = state.output_mw;
    let min_mw = if state.on { unit.min_mw } else { 0.0 };
    let max_mw = if state.on { unit.max_mw } else { 0.0 };
    if !(min_mw - ROUNDING_MW..=max_mw + ROUNDING_MW).contains(&output_mw) {
        let word = on_or_off(state);
        return Err(bad_input!("output_mw is {output_mw}; while {word}, the site allows {min_mw} to {max_mw}"));
    }
    let ramps = Ramps::of(unit, step_hours);
    if !ramps.allow(output_mw - before.output_mw, ROUNDING_MW) {
        return Err(bad_input!(
            "output_mw goes from {} to {output_mw}; in a step it can rise by {} and fall by {}",
            before.output_mw,
            ramps.rise_mw,
            ramps.fall_mw
        ));
    }
    Ok(())
}

/// For a unit that switches to `state` after `held_steps` in the other.
fn check_switch(unit: &Generator, step_hours: f64, state: UnitState, held_steps: usize) -> Result<()> {
    let key = if state.on { "min_down_hours" } else { "min_up_hours" };
    let least_hours = if state.on { unit.min_down_hours } else { unit.min_up_hours };
    if held_steps < whole_steps(least_hours, step_hours) {
        let held_hours = held_steps as f64 * step_hours;
        return Err(bad_input!("it goes {} after {held_hours} h; its {key} is {least_hours}", on_or_off(state)));
    }
    Ok(())
}
