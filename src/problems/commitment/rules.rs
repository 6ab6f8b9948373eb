//! The day-ahead rules of the units, in the tight form with start and stop variables (Rajan and Takriti, 2005).
//!
//! For one unit, with `U` and `D` its minimum up and down times in steps, and `rise` and `fall` its ramps in a step:
//!
//! ```text
//! u_t − u_t−1 = y_t − z_t
//! y_t−U+1 + … + y_t ≤ u_t                          z_t−D+1 + … + z_t ≤ 1 − u_t
//! min · u_t ≤ p_t ≤ ceiling_t
//! p_t − p_t−1 ≤ rise · u_t − min · z_t             p_t−1 − p_t ≤ fall · u_t−1 − min · y_t
//!
//! ceiling_t = most_t · u_t − Σ_k (most_t − (k + 1) · rise)⁺ · y_t−k − (most_t − fall)⁺ · z_t+1
//! ```
//!
//! `most_t` is the unit's maximum, or what it can have ramped to from `initial_mw`. With `u` whole, so are `y` and `z`,
//! and these rows allow just what [the model](super) does. With `u` fractional they allow much less than the plain
//! rows would, which keeps the bounds close.

use std::ops::{Range, RangeInclusive};

use super::Commitment;
use crate::domain::model::CommitmentModel;
use crate::domain::numbers::without_negative_zero;
use crate::domain::settings::Generator;
use crate::reduction::space::Space;
use crate::solver::{Expression, Variable};

const AT_MOST_ZERO: RangeInclusive<f64> = f64::NEG_INFINITY..=0.0;
/// In a decision, for one unit in one step.
const NUMBERS_PER_UNIT: usize = 4;
/// Keeps a whole number of steps from being rounded up to the next.
const QUOTIENT_ROUNDING: f64 = 1e-9;

/// Where one unit's numbers for one step sit in a decision.
#[derive(Clone, Copy)]
pub struct Places {
    pub on: usize,
    pub output: usize,
    pub start: usize,
    pub stop: usize,
}

/// One unit in one step.
#[derive(Clone, Copy)]
pub struct UnitStep<'a> {
    pub step: usize,
    /// Among the site's units.
    pub index: usize,
    pub unit: &'a Generator,
    pub places: Places,
}

/// How far a unit's output can move from one step to the next.
#[derive(Clone, Copy)]
pub struct Ramps {
    pub fall_mw: f64,
    pub rise_mw: f64,
}

/// The most that one unit can give in one step, in the plan and in every scenario, as a sum over the decision.
pub struct Ceiling {
    terms: Vec<Term>,
}

struct Term {
    place: usize,
    mw: f64,
}

/// Between what one unit can be moved in one step, and where the plan has it.
#[derive(Clone, Copy)]
pub struct Room {
    pub floor_mw: f64,
    pub planned_mw: f64,
    pub ceiling_mw: f64,
}

impl Places {
    fn of(model: &CommitmentModel, step: usize, unit: usize) -> Self {
        let on = NUMBERS_PER_UNIT * (step * model.generators.len() + unit);
        Self { on, output: on + 1, start: on + 2, stop: on + 3 }
    }
}

impl Ramps {
    pub fn of(unit: &Generator, step_hours: f64) -> Self {
        Self { fall_mw: unit.ramp_down_mw_per_hour * step_hours, rise_mw: unit.ramp_up_mw_per_hour * step_hours }
    }

    pub fn allow(self, change_mw: f64, tolerance_mw: f64) -> bool {
        (-self.fall_mw - tolerance_mw..=self.rise_mw + tolerance_mw).contains(&change_mw)
    }
}

impl Ceiling {
    /// The ramps hold a unit below its maximum just after a start and just before a stop. Only terms that the minimum
    /// up time keeps from occurring together may be added.
    fn new(model: &CommitmentModel, step_count: usize, step: usize, index: usize) -> Self {
        let unit = &model.generators[index];
        let ramps = Ramps::of(unit, model.system.step_hours());
        let up_steps = whole_steps(unit.min_up_hours, model.system.step_hours());
        let most_mw = unit.max_mw.min(unit.initial_mw + (step + 1) as f64 * ramps.rise_mw);
        let mut terms = Vec::new();
        for ago in 0..(up_steps - 1).clamp(1, step + 1) {
            let place = Places::of(model, step - ago, index).start;
            terms.push(Term { place, mw: (ago + 1) as f64 * ramps.rise_mw - most_mw });
        }
        if up_steps > 1 && step + 1 < step_count {
            terms.push(Term { place: Places::of(model, step + 1, index).stop, mw: ramps.fall_mw - most_mw });
        }
        terms.retain(|term| term.mw < 0.0);
        terms.push(Term { place: Places::of(model, step, index).on, mw: most_mw });
        Self { terms }
    }

    fn at(&self, decision: &[f64]) -> f64 {
        self.terms.iter().map(|term| term.mw * decision[term.place]).sum()
    }

    pub fn over(&self, decision: &[Variable]) -> Expression {
        self.terms.iter().map(|term| term.mw * decision[term.place]).sum()
    }

    /// Its terms times `factor`, as a cut or a [`Space`] takes them.
    pub fn scaled(&self, factor: f64) -> impl Iterator<Item = (usize, f64)> {
        self.terms.iter().map(move |term| (term.place, factor * term.mw))
    }
}

/// Rounded up, and at least one.
pub fn whole_steps(hours: f64, step_hours: f64) -> usize {
    ((hours / step_hours - QUOTIENT_ROUNDING).ceil() as usize).max(1)
}

/// A solver leaves a binary within its tolerance of 0 or 1.
pub fn is_set(binary: f64) -> bool {
    binary > 0.5
}

/// By place in a decision.
pub fn day_ahead_costs(model: &CommitmentModel, step_count: usize) -> Vec<f64> {
    let hours = model.system.step_hours();
    let of_unit =
        |unit: &Generator| [hours * unit.no_load_cost, hours * unit.energy_cost, unit.startup_cost, unit.shutdown_cost];
    (0..step_count).flat_map(|_| model.generators.iter().flat_map(of_unit)).collect()
}

/// By step, then unit.
pub fn ceilings(model: &CommitmentModel, step_count: usize) -> Vec<Vec<Ceiling>> {
    let of_step = |step| (0..model.generators.len()).map(|unit| Ceiling::new(model, step_count, step, unit)).collect();
    (0..step_count).map(of_step).collect()
}

pub fn space(problem: &Commitment) -> Space {
    let ranges = |slot: UnitStep<'_>| [0.0..=1.0, 0.0..=slot.unit.max_mw, 0.0..=1.0, 0.0..=1.0];
    let mut space = Space::new(problem.unit_steps().flat_map(ranges));
    for slot in problem.unit_steps() {
        space.require_integer(slot.places.on);
        require_output_limits(&mut space, problem, slot);
        require_minimum_times(&mut space, problem, slot);
        require_switching_and_ramps(&mut space, problem, slot);
    }
    space
}

fn require_output_limits(space: &mut Space, problem: &Commitment, slot: UnitStep<'_>) {
    let Places { on, output, .. } = slot.places;
    space.require([(on, slot.unit.min_mw), (output, -1.0)], AT_MOST_ZERO);
    space.require(problem.ceilings[slot.step][slot.index].scaled(-1.0).chain([(output, 1.0)]), AT_MOST_ZERO);
}

fn require_minimum_times(space: &mut Space, problem: &Commitment, slot: UnitStep<'_>) {
    let within_last = |hours: f64| {
        let first = (slot.step + 1).saturating_sub(whole_steps(hours, problem.hours()));
        (first..=slot.step).map(|step| problem.places(step, slot.index))
    };
    let starts = within_last(slot.unit.min_up_hours).map(|places| (places.start, 1.0));
    space.require(starts.chain([(slot.places.on, -1.0)]), AT_MOST_ZERO);
    let stops = within_last(slot.unit.min_down_hours).map(|places| (places.stop, 1.0));
    space.require(stops.chain([(slot.places.on, 1.0)]), 0.0..=1.0);
}

fn require_switching_and_ramps(space: &mut Space, problem: &Commitment, slot: UnitStep<'_>) {
    let unit = slot.unit;
    let Places { on, output, start, stop } = slot.places;
    let Ramps { fall_mw, rise_mw } = Ramps::of(unit, problem.hours());
    let switching = [(on, 1.0), (start, -1.0), (stop, 1.0)];
    if slot.step == 0 {
        let was_on = f64::from(unit.initial_mw > 0.0);
        space.require(switching, was_on..=was_on);
        space.require([(output, 1.0)], unit.initial_mw - fall_mw..=unit.initial_mw + rise_mw);
        return;
    }
    let before = problem.places(slot.step - 1, slot.index);
    space.require(switching.into_iter().chain([(before.on, -1.0)]), 0.0..=0.0);
    space.require([(output, 1.0), (before.output, -1.0), (on, -rise_mw), (stop, unit.min_mw)], AT_MOST_ZERO);
    space.require([(before.output, 1.0), (output, -1.0), (before.on, -fall_mw), (start, unit.min_mw)], AT_MOST_ZERO);
}

impl Commitment {
    pub(super) fn places(&self, step: usize, unit: usize) -> Places {
        Places::of(&self.model, step, unit)
    }

    /// Those of all units in one step.
    pub(super) fn places_of_step(&self, step: usize) -> Range<usize> {
        self.places(step, 0).on..self.places(step + 1, 0).on
    }

    /// In the order of a decision: each step's units in turn.
    pub(super) fn unit_steps(&self) -> impl Iterator<Item = UnitStep<'_>> {
        (0..self.day.step_count()).flat_map(move |step| {
            let units = self.units().iter().enumerate();
            units.map(move |(index, unit)| UnitStep { step, index, unit, places: self.places(step, index) })
        })
    }

    pub(super) fn room(&self, step: usize, unit: usize, decision: &[f64]) -> Room {
        let places = self.places(step, unit);
        let planned_mw = decision[places.output];
        // A decision from a solver may be outside its rules by that solver's tolerance.
        Room {
            floor_mw: planned_mw.min(self.units()[unit].min_mw * decision[places.on]),
            planned_mw,
            ceiling_mw: planned_mw.max(self.ceilings[step][unit].at(decision)),
        }
    }

    /// Rounds off a solver's tolerances, and derives the starts and stops.
    pub(super) fn tidy(&self, decision: &mut [f64]) {
        for UnitStep { step, index, unit, places } in self.unit_steps() {
            let was_on =
                if step == 0 { unit.initial_mw > 0.0 } else { is_set(decision[self.places(step - 1, index).on]) };
            let is_on = is_set(decision[places.on]);
            let output_mw = if is_on { decision[places.output].clamp(unit.min_mw, unit.max_mw) } else { 0.0 };
            decision[places.on] = f64::from(is_on);
            decision[places.output] = without_negative_zero(output_mw);
            decision[places.start] = f64::from(is_on && !was_on);
            decision[places.stop] = f64::from(was_on && !is_on);
        }
    }
}
