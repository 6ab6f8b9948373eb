//! The day-ahead rules of the units, in the tight form with start and stop variables (Rajan and Takriti, 2005).

use super::Commitment;
use crate::domain::settings::Generator;
use crate::reduction::space::Space;

const AT_MOST_ZERO: std::ops::RangeInclusive<f64> = f64::NEG_INFINITY..=0.0;

/// Where one unit's numbers for one step sit in a decision.
#[derive(Clone, Copy)]
pub struct Places {
    pub on: usize,
    pub output: usize,
    pub start: usize,
    pub stop: usize,
}

/// Between what one unit can be moved in one step, and where the plan has it.
#[derive(Clone, Copy)]
pub struct Room {
    pub floor_mw: f64,
    pub planned_mw: f64,
    pub ceiling_mw: f64,
}

impl Commitment {
    pub(super) fn places(&self, step: usize, unit: usize) -> Places {
        let on = 4 * (step * self.units().len() + unit);
        Places { on, output: on + 1, start: on + 2, stop: on + 3 }
    }

    /// Each step's units in turn, with their places in `Self::units`.
    pub(super) fn unit_steps(&self) -> impl Iterator<Item = (usize, usize, &Generator)> {
        (0..self.day.step_count()).flat_map(|step| self.units().iter().enumerate().map(move |(at, it)| (step, at, it)))
    }

    /// Hours as whole steps, rounded up.
    pub(super) fn steps_in(&self, hours: f64) -> usize {
        ((hours / self.hours() - 1e-9).ceil() as usize).max(1)
    }

    /// How far the output can fall and rise from one step to the next.
    pub(super) fn ramps_mw(&self, unit: &Generator) -> (f64, f64) {
        (unit.ramp_down_mw_per_hour * self.hours(), unit.ramp_up_mw_per_hour * self.hours())
    }

    pub(super) fn list_day_ahead_costs(&self) -> Vec<f64> {
        let costs = |(_, _, unit): (_, _, &Generator)| {
            [self.hours() * unit.no_load_cost, self.hours() * unit.energy_cost, unit.startup_cost, unit.shutdown_cost]
        };
        self.unit_steps().flat_map(costs).collect()
    }

    /// The ramps hold a unit below its maximum just after a start and just before a stop, in the plan and in every
    /// scenario. Only terms that the minimum up time keeps from occurring together may be added.
    pub(super) fn list_ceilings(&self) -> Vec<Vec<Vec<(usize, f64)>>> {
        let ceiling = |step: usize, index: usize| {
            let unit = &self.units()[index];
            let ((fall_mw, rise_mw), up_steps) = (self.ramps_mw(unit), self.steps_in(unit.min_up_hours));
            let most_mw = unit.max_mw.min(unit.initial_mw + (step + 1) as f64 * rise_mw);
            let after_start = |ago: usize| (self.places(step - ago, index).start, (ago + 1) as f64 * rise_mw - most_mw);
            let before_stop = (up_steps > 1 && step + 1 < self.day.step_count())
                .then(|| (self.places(step + 1, index).stop, fall_mw - most_mw));
            let lowered = (0..(up_steps - 1).clamp(1, step + 1)).map(after_start).chain(before_stop);
            lowered.filter(|(_, mw)| *mw < 0.0).chain([(self.places(step, index).on, most_mw)]).collect()
        };
        (0..self.day.step_count())
            .map(|step| (0..self.units().len()).map(|unit| ceiling(step, unit)).collect())
            .collect()
    }

    pub(super) fn room(&self, step: usize, unit: usize, decision: &[f64]) -> Room {
        let (places, ceiling) = (self.places(step, unit), &self.ceilings[step][unit]);
        let (planned_mw, ceiling_mw) =
            (decision[places.output], ceiling.iter().map(|&(at, mw)| mw * decision[at]).sum());
        // A master's proposal may be outside its constraints by the solver's tolerance.
        let floor_mw = planned_mw.min(self.units()[unit].min_mw * decision[places.on]);
        Room { floor_mw, planned_mw, ceiling_mw: planned_mw.max(ceiling_mw) }
    }

    pub(super) fn rules(&self) -> Space {
        let ranges = |(_, _, unit): (_, _, &Generator)| [0.0..=1.0, 0.0..=unit.max_mw, 0.0..=1.0, 0.0..=1.0];
        let mut space = Space::new(self.unit_steps().flat_map(ranges));
        for (step, index, unit) in self.unit_steps() {
            let (Places { on, output, start, stop }, (fall_mw, rise_mw)) =
                (self.places(step, index), self.ramps_mw(unit));
            space.require_integer(on);
            space.require([(on, unit.min_mw), (output, -1.0)], AT_MOST_ZERO);
            let ceiling = self.ceilings[step][index].iter().map(|&(place, mw)| (place, -mw));
            space.require(ceiling.chain([(output, 1.0)]), AT_MOST_ZERO);
            let lately = |hours: f64| {
                ((step + 1).saturating_sub(self.steps_in(hours))..=step).map(move |step| self.places(step, index))
            };
            space.require(lately(unit.min_up_hours).map(|it| (it.start, 1.0)).chain([(on, -1.0)]), AT_MOST_ZERO);
            space.require(lately(unit.min_down_hours).map(|it| (it.stop, 1.0)).chain([(on, 1.0)]), 0.0..=1.0);
            let switching = [(on, 1.0), (start, -1.0), (stop, 1.0)];
            let Some(before) = step.checked_sub(1).map(|step| self.places(step, index)) else {
                let was_on = f64::from(unit.initial_mw > 0.0);
                space.require(switching, was_on..=was_on);
                space.require([(output, 1.0)], unit.initial_mw - fall_mw..=unit.initial_mw + rise_mw);
                continue;
            };
            space.require(switching.into_iter().chain([(before.on, -1.0)]), 0.0..=0.0);
            space.require([(output, 1.0), (before.output, -1.0), (on, -rise_mw), (stop, unit.min_mw)], AT_MOST_ZERO);
            let falling = [(before.output, 1.0), (output, -1.0), (before.on, -fall_mw), (start, unit.min_mw)];
            space.require(falling, AT_MOST_ZERO);
        }
        space
    }

    /// Rounds off a solver's tolerances, and derives the starts and stops.
    pub(super) fn tidy(&self, decision: &mut [f64]) {
        for (step, index, unit) in self.unit_steps() {
            let Places { on, output, start, stop } = self.places(step, index);
            let was_on =
                step.checked_sub(1).map_or(unit.initial_mw > 0.0, |it| decision[self.places(it, index).on] > 0.5);
            let is_on = decision[on] > 0.5;
            decision[output] = if is_on { decision[output].clamp(unit.min_mw, unit.max_mw) + 0.0 } else { 0.0 };
            [decision[on], decision[start], decision[stop]] =
                [is_on, is_on && !was_on, was_on && !is_on].map(f64::from);
        }
    }
}
