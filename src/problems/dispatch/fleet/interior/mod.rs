//! Mehrotra's primal-dual interior point method, for the [`Programme`] of one scenario under several decisions at once.
//!
//! Every inequality has a `room ≥ 0` and a `price ≥ 0`, and at the optimum each product of the two is zero. Newton
//! steps lower all the products together. A storage has five inequalities in a step. With `u` and `v` its energy before
//! and after, and `m` the peak it would reach if it charged first and discharged afterwards:
//!
//! ```text
//! charged     m − u                                    = gain · charge
//! discharged  m − v                                    = drain · discharge
//! power       power − (m − u)/gain − (m − v)/drain     the two share the rating
//! headroom    ceiling · capacity − m                   charging alone would not overfill it
//! reserve     u + v − m − floor · capacity             discharging alone would not empty it
//! ```
//!
//! Each Newton step eliminates `m` and the columns, which leaves the system in [`system`].

/// Compiles a step's work apart for the commonest numbers of rows, so that the short loops over them unroll.
macro_rules! with_row_count {
    ($step:expr, |$row_count:ident| $work:block) => {
        match $step.row_count() {
            $row_count @ 1 => $work,
            $row_count @ 2 => $work,
            $row_count @ 3 => $work,
            $row_count @ 4 => $work,
            $row_count => $work,
        }
    };
}

mod assemble;
mod bound;
mod by_step;
mod by_storage;
mod direction;
mod joint;
mod point;
mod solution;
mod system;
mod workspace;

use self::bound::{Corrector, Predictor, Stride};
pub use self::joint::{FirstStage, Joint, Member, solve_jointly};
use self::point::{Point, StepSize};
pub use self::solution::{Plane, Solution, SolvedStep, Use};
use self::system::System;
use self::workspace::Workspace;
use super::programme::{Programme, StepRows};
use crate::domain::error::Result;
use crate::solver::{Budget, Lanes, with_wide_vectors};

const CHARGED: usize = 0;
const DISCHARGED: usize = 1;
const POWER: usize = 2;
const HEADROOM: usize = 3;
const RESERVE: usize = 4;

const MAX_ITERATIONS: usize = 120;
/// Products of this many times the turnover do not come down again.
const DIVERGED: f64 = 1e9;
/// Where steps have become short, this many times the gap that was asked for will do.
const NEAR_ENOUGH: f64 = 10.0;
/// In MW, per unit of the relative gap that is asked for.
const RESIDUAL_PER_GAP: f64 = 10.0;

/// What is added to the cost of a storage's step, per MWh.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Surcharge<const WIDTH: usize> {
    pub charging: Lanes<WIDTH>,
    pub discharging: Lanes<WIDTH>,
}

/// A point of a programme that may since have gained levers and limits.
pub struct Progress {
    point: Point<1>,
    sizes: Vec<StepSize>,
}

pub struct Interior<'a, const WIDTH: usize> {
    programme: &'a Programme,
    trades_mw: Vec<Lanes<WIDTH>>,
    capacities_mwh: Vec<Lanes<WIDTH>>,
    /// By step and storage.
    pub surcharges: Vec<Surcharge<WIDTH>>,
    point: Point<WIDTH>,
    /// Kept once it has been needed again.
    start: Option<Point<WIDTH>>,
    /// The share that is left of the error in the first point's limits, and in its prices.
    primal_error: Lanes<WIDTH>,
    dual_error: Lanes<WIDTH>,
    system: System<WIDTH>,
    workspace: Workspace<WIDTH>,
}

impl<'a, const WIDTH: usize> Interior<'a, WIDTH> {
    /// A decision is each step's trade, then each storage's capacity.
    pub fn new(programme: &'a Programme, decisions: [&[f64]; WIDTH]) -> Self {
        let step_count = programme.steps.len();
        let across = |place: usize| Lanes::from_fn(|lane| decisions[lane][place]);
        let capacities_mwh: Vec<_> = (step_count..step_count + programme.units.len()).map(across).collect();
        Self {
            programme,
            trades_mw: (0..step_count).map(across).collect(),
            surcharges: vec![Surcharge::default(); step_count * programme.units.len()],
            point: Point::start(programme, &capacities_mwh),
            start: None,
            capacities_mwh,
            primal_error: Lanes::all(1.0),
            dual_error: Lanes::all(1.0),
            system: System::new(programme),
            workspace: Workspace::new(programme),
        }
    }

    /// Moves each lane this share of the way back to the first point, from where it can follow new surcharges in a few
    /// iterations (Skajaa, Andersen and Ye, 2013).
    pub fn back_off(&mut self, share: Lanes<WIDTH>) {
        let start = self.start.get_or_insert_with(|| Point::start(self.programme, &self.capacities_mwh));
        self.point.blend(start, share);
        self.primal_error += share * (Lanes::all(1.0) - self.primal_error);
        self.dual_error += share * (Lanes::all(1.0) - self.dual_error);
    }

    /// Where one lane has got to.
    pub fn progress(&self, lane: usize) -> Progress {
        let size = |step: &StepRows| StepSize { rows: step.row_count(), columns: step.columns.len() };
        Progress { point: self.point.lane(lane), sizes: self.programme.steps.iter().map(size).collect() }
    }

    /// Iterates until each lane's gap is within its share of the day's turnover; a lane with none is left as it is.
    /// Says which lanes got there.
    pub fn solve(&mut self, relative_gaps: [Option<f64>; WIDTH], budget: &Budget) -> Result<[bool; WIDTH]> {
        let turnover_per_hour = self.programme.turnover() / self.programme.hours;
        let bound_count = self.point.bound_count();
        let mut has_arrived = [false; WIDTH];
        let mut stride = Stride::default();
        for iteration in 0.. {
            budget.check()?;
            let products = self.advance(stride);
            let enough = Lanes::from_fn(|lane| relative_gaps[lane].unwrap_or(0.0))
                * (self.workspace.overrun_cost + turnover_per_hour);
            let mut is_moving = [false; WIDTH];
            for lane in 0..WIDTH {
                let Some(gap) = relative_gaps[lane] else { continue };
                let is_crawling = iteration > 0 && stride.shorter(lane) < 0.5;
                let allowed = if is_crawling { NEAR_ENOUGH * enough[lane] } else { enough[lane] };
                has_arrived[lane] |= products[lane] <= allowed && self.is_feasible(lane, gap);
                is_moving[lane] = !has_arrived[lane] && products[lane] < DIVERGED * enough[lane] / gap;
            }
            if iteration == MAX_ITERATIONS || !is_moving.contains(&true) {
                break;
            }
            self.factor();
            let corrector =
                Corrector::after(self.find_direction(Predictor, &[]), stride, products, enough, bound_count);
            let longest = self.find_direction(corrector, &[]).stride();
            let masked = |share: Lanes<WIDTH>| Lanes::from_fn(|lane| if is_moving[lane] { share[lane] } else { 0.0 });
            stride = Stride { primal: masked(longest.primal), dual: masked(longest.dual) };
        }
        Ok(has_arrived)
    }

    fn is_feasible(&self, lane: usize, relative_gap: f64) -> bool {
        let allowed = RESIDUAL_PER_GAP * relative_gap;
        self.workspace.worst_residual_mw[lane] <= allowed
            && self.primal_error[lane] <= allowed
            && self.dual_error[lane] <= allowed
    }

    /// Takes a step, sets up the Newton system there, and gives the sum of the products.
    fn advance(&mut self, stride: Stride<WIDTH>) -> Lanes<WIDTH> {
        for (price, &change) in self.point.row_prices.iter_mut().zip(&self.workspace.changes.rows) {
            *price += stride.dual * change;
        }
        let left = Lanes::all(1.0) - stride.primal;
        for shift in &mut self.point.shifts {
            shift.power_mw = shift.power_mw * left;
            shift.headroom_mwh = shift.headroom_mwh * left;
            shift.reserve_mwh = shift.reserve_mwh * left;
        }
        self.primal_error = self.primal_error * left;
        self.dual_error -= self.dual_error * stride.dual;
        with_wide_vectors(
            #[inline(always)]
            || self.assemble(stride),
        )
    }
}

impl Interior<'_, 1> {
    /// Goes on from a solution of a smaller programme, backed off by this share.
    pub fn resume(&mut self, progress: Progress, share: f64) {
        self.start = Some(self.point.clone());
        self.primal_error = Lanes([share.sqrt()]);
        self.dual_error = Lanes([share.sqrt()]);
        self.point = progress.point.extended(&progress.sizes, &self.point, self.programme, share);
        self.back_off(Lanes([share]));
    }
}
