//! Between a decision as a vector and as it is published.

use super::Commitment;
use crate::domain::error::{Result, bad_input};
use crate::domain::schedule::{Decision, Step, UnitState};
use crate::domain::settings::Generator;
use crate::domain::text::{listed, quoted};

/// A schedule that was rounded on its way here may lie this far outside a limit.
const ROUNDING_MW: f64 = 1e-5;

impl Commitment {
    pub fn describe(&self, decision: &[f64]) -> Decision {
        let mut decision = decision.to_vec();
        self.tidy(&mut decision);
        let state = |step: usize, (index, unit): (usize, &Generator)| {
            let places = self.places(step, index);
            (unit.name.clone(), UnitState { on: decision[places.on] > 0.5, output_mw: decision[places.output] })
        };
        let step = |step: usize| Step {
            start: self.day.step_start(step),
            trade_mw: None,
            generators: self.units().iter().enumerate().map(|unit| state(step, unit)).collect(),
        };
        Decision { storage: Vec::new(), steps: (0..self.day.step_count()).map(step).collect() }
    }

    /// Matches steps by instant and units by name. Anything missing, repeated or against a unit's rules is refused.
    pub fn interpret(&self, given: &Decision) -> Result<Vec<f64>> {
        if let Some(procured) = given.storage.first() {
            return Err(bad_input!("the site has no storage {}; it commits generators", quoted(&procured.name)));
        }
        let mut decision = vec![0.0; self.day_ahead_costs.len()];
        let steps = given.in_order(&self.day)?;
        let names = || self.units().iter().map(|unit| &unit.name);
        if let Some(name) = steps.iter().flat_map(|it| it.generators.keys()).find(|name| names().all(|it| it != *name))
        {
            return Err(bad_input!(
                "the site has no generator {}; its generators are {}",
                quoted(name),
                listed(names())
            ));
        }
        for (index, unit) in self.units().iter().enumerate() {
            let mut before = UnitState { on: unit.initial_mw > 0.0, output_mw: unit.initial_mw };
            let mut switched_at = None;
            for (step, given) in steps.iter().enumerate() {
                let place = || format!("generator {}, {}", quoted(&unit.name), self.day.step_label(step));
                let now = *given.generators.get(&unit.name).ok_or_else(|| bad_input!("{} is missing", place()))?;
                self.check_move(unit, before, now, switched_at.map(|at| step - at))
                    .map_err(|error| error.at(place()))?;
                let places = self.places(step, index);
                (decision[places.on], decision[places.output]) = (now.on.into(), now.output_mw);
                switched_at = if now.on == before.on { switched_at } else { Some(step) };
                before = now;
            }
        }
        self.tidy(&mut decision);
        Ok(decision)
    }

    fn check_move(&self, unit: &Generator, before: UnitState, now: UnitState, held_steps: Option<usize>) -> Result<()> {
        let is_within = |mw: f64, min: f64, max: f64| (min - ROUNDING_MW..=max + ROUNDING_MW).contains(&mw);
        let (state, min, max) = if now.on { ("on", unit.min_mw, unit.max_mw) } else { ("off", 0.0, 0.0) };
        if !is_within(now.output_mw, min, max) {
            return Err(bad_input!("output_mw is {}; while {state}, the site allows {min} to {max}", now.output_mw));
        }
        let (fall_mw, rise_mw) = self.ramps_mw(unit);
        if !is_within(now.output_mw - before.output_mw, -fall_mw, rise_mw) {
            return Err(bad_input!(
                "output_mw goes from {} to {}; in a step it can rise by {rise_mw} and fall by {fall_mw}",
                before.output_mw,
                now.output_mw
            ));
        }
        let (key, hours) =
            if before.on { ("min_up_hours", unit.min_up_hours) } else { ("min_down_hours", unit.min_down_hours) };
        match held_steps.filter(|&held| now.on != before.on && held < self.steps_in(hours)) {
            Some(held) => {
                Err(bad_input!("it goes {state} after {} h; its {key} is {hours}", held as f64 * self.hours()))
            }
            None => Ok(()),
        }
    }
}
