//! Mehrotra's primal-dual interior point method, for the [`Programme`] of one scenario under several decisions at once,
//! one to a vector lane. The symbols are those of [`programme`](super::programme).
//!
//! Every inequality has a `room ≥ 0`, by which it is met, and a `price ≥ 0`. The method follows the central path
//!
//! ```text
//! the rows are met,    the prices balance the costs,    room · price = μ  for every inequality
//! ```
//!
//! towards `μ = 0`, where these are the conditions for an optimum. Once the first two hold, the sum of the products is
//! the duality gap, and so says when to stop.
//!
//! A storage is described by energies, which removes its energy equation. With `u = e[t]` before a step, `v = e[t+1]`
//! after it, and the peak `m = u + gain·c` that it would reach if it charged first, its five rooms are:
//!
//! ```text
//! charged     m − u                                = gain·c
//! discharged  m − v                                = drain·d
//! power       P − (m − u)/gain − (m − v)/drain     = P − c − d
//! headroom    ceiling·E − m
//! reserve     u + v − m − floor·E
//! ```
//!
//! From the first point in [`start`], each iteration
//!
//! 1. linearises every product ([`inequality`]), and eliminates all but `Δe` and `Δy` ([`elimination`], [`assemble`]);
//! 2. factors what is left ([`system`]);
//! 3. solves it twice, for a predictor and a corrector ([`newton`], [`day_end`]);
//! 4. moves nearly as far as the rooms and prices allow.
//!
//! [`solution`] reads off a dispatch and a lower bound. [`joint`] is the same method with the decision free.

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
mod day_end;
mod elimination;
mod inequality;
mod joint;
mod newton;
mod point;
mod sensitivity;
mod solution;
mod start;
mod system;

use self::elimination::{EliminatedColumn, EliminatedPeak, Rates};
use self::inequality::{Corrector, Predictor, StepLength};
pub use self::joint::{FirstStage, JointSolution, WeightedProgramme, solve_jointly};
use self::point::Point;
pub use self::solution::{Plane, Solution, SolvedStep, StorageUse};
use self::start::{StepShape, error_scale, starting_product};
use self::system::{System, Vector};
use super::programme::Programme;
use crate::domain::error::Result;
use crate::problems::dispatch::surcharge::Surcharge;
use crate::solver::{Budget, Lanes, with_wide_vectors};

const MAX_ITERATIONS: usize = 120;
/// A restart's products are this many times the first point's.
const RESTART_FACTOR: f64 = 1e3;
/// Products of this many times the turnover do not come down again.
const DIVERGED: f64 = 1e9;
/// After a step length below `SLOW_LENGTH`, this many times the gap that was asked for will do.
const NEAR_ENOUGH: f64 = 10.0;
const SLOW_LENGTH: f64 = 0.5;
/// In MW, per unit of the relative gap that is asked for.
const RESIDUAL_PER_GAP: f64 = 10.0;

/// A point of a programme that may since have gained levers and limits.
pub struct WarmStart {
    point: Point<1>,
    shapes: Vec<StepShape>,
}

pub struct Interior<'a, const WIDTH: usize> {
    programme: &'a Programme,
    trades_mw: Vec<Lanes<WIDTH>>,
    capacities_mwh: Vec<Lanes<WIDTH>>,
    /// By step and storage.
    surcharges: Vec<Surcharge<Lanes<WIDTH>>>,
    point: Point<WIDTH>,
    /// The first point, kept once it has been needed again.
    start: Option<Point<WIDTH>>,
    /// The share that is left of the error in the first point's limits, and in its prices.
    primal_error: Lanes<WIDTH>,
    dual_error: Lanes<WIDTH>,
    /// How large the first of those errors is.
    error_scale: Lanes<WIDTH>,
    system: System<WIDTH>,
    workspace: Workspace<WIDTH>,
}

/// What an iteration keeps between its passes over the day.
struct Workspace<const WIDTH: usize> {
    /// By storage.
    rates: Vec<Rates>,
    /// By step and storage.
    peaks: Vec<EliminatedPeak<WIDTH>>,
    columns: Vec<EliminatedColumn<WIDTH>>,
    /// By row: its right side less its left.
    residuals_mw: Vec<Lanes<WIDTH>>,
    worst_residual_mw: Lanes<WIDTH>,
    /// `Σ ρ·overrun`, per hour.
    overrun_cost: Lanes<WIDTH>,
    /// The Newton system's right-hand side, and then its solution.
    changes: Vector<WIDTH>,
}

impl<const WIDTH: usize> Workspace<WIDTH> {
    fn new(programme: &Programme) -> Self {
        Self {
            rates: programme.units.iter().map(Rates::new).collect(),
            peaks: vec![EliminatedPeak::default(); programme.steps.len() * programme.units.len()],
            columns: vec![EliminatedColumn::default(); programme.column_count()],
            residuals_mw: vec![Lanes::ZERO; programme.row_count()],
            worst_residual_mw: Lanes::ZERO,
            overrun_cost: Lanes::ZERO,
            changes: Vector::new(programme),
        }
    }
}

impl<'a, const WIDTH: usize> Interior<'a, WIDTH> {
    pub fn new(programme: &'a Programme, decisions: [&[f64]; WIDTH]) -> Self {
        let step_count = programme.steps.len();
        let in_lanes = |place: usize| Lanes::from_fn(|lane| decisions[lane][place]);
        let capacities_mwh: Vec<_> = (step_count..step_count + programme.units.len()).map(in_lanes).collect();
        let point = Point::start(programme, &capacities_mwh);
        Self {
            programme,
            trades_mw: (0..step_count).map(in_lanes).collect(),
            surcharges: vec![Surcharge::default(); step_count * programme.units.len()],
            error_scale: error_scale(programme, &point),
            point,
            start: None,
            capacities_mwh,
            primal_error: Lanes::all(1.0),
            dual_error: Lanes::all(1.0),
            system: System::new(programme),
            workspace: Workspace::new(programme),
        }
    }

    /// By step and storage. An empty slice changes nothing.
    pub fn set_surcharges(&mut self, lane: usize, surcharges: &[Surcharge]) {
        for (in_lanes, surcharge) in self.surcharges.iter_mut().zip(surcharges) {
            in_lanes.charging[lane] = surcharge.charging;
            in_lanes.discharging[lane] = surcharge.discharging;
        }
    }

    /// Moves each lane this share of the way back to the first point, from where it can follow new surcharges in a few
    /// iterations (Skajaa, Andersen and Ye, 2013).
    pub fn back_off(&mut self, share: Lanes<WIDTH>) {
        let start = self.start.get_or_insert_with(|| Point::start(self.programme, &self.capacities_mwh));
        self.point.blend(start, share);
        self.restore_errors(share);
    }

    /// Starts one lane again, from far larger products. From small ones the steps jam where a limit must be overrun, as
    /// its price then has to climb all the way to `ρ`.
    pub fn restart(&mut self, lane: usize) {
        let product = RESTART_FACTOR * starting_product(self.programme);
        let share = Lanes::from_fn(|other| if other == lane { 1.0 } else { 0.0 });
        self.point.blend(&Point::centred(self.programme, &self.capacities_mwh, product), share);
        self.restore_errors(share);
    }

    fn restore_errors(&mut self, share: Lanes<WIDTH>) {
        self.primal_error += share * (Lanes::all(1.0) - self.primal_error);
        self.dual_error += share * (Lanes::all(1.0) - self.dual_error);
    }

    /// Where one lane has got to.
    pub fn warm_start(&self, lane: usize) -> WarmStart {
        WarmStart { point: self.point.lane(lane), shapes: self.programme.steps.iter().map(StepShape::of).collect() }
    }

    /// Iterates until each lane's gap is within its share of the day's turnover; a lane with none is left as it is.
    /// Says which lanes got there.
    pub fn solve(&mut self, relative_gaps: [Option<f64>; WIDTH], budget: &Budget) -> Result<[bool; WIDTH]> {
        let turnover_per_hour = self.programme.turnover() / self.programme.hours;
        let bound_count = self.point.bound_count();
        let mut has_converged = [false; WIDTH];
        let mut length = StepLength::default();
        for iteration in 0.. {
            budget.check()?;
            let products = self.advance(length);
            let enough = Lanes::from_fn(|lane| relative_gaps[lane].unwrap_or(0.0))
                * (self.workspace.overrun_cost + turnover_per_hour);
            let mut is_moving = [false; WIDTH];
            for lane in 0..WIDTH {
                let Some(gap) = relative_gaps[lane] else { continue };
                let is_slow = iteration > 0 && length.shorter(lane) < SLOW_LENGTH;
                let allowed = if is_slow { NEAR_ENOUGH * enough[lane] } else { enough[lane] };
                has_converged[lane] |= products[lane] <= allowed && self.is_feasible(lane, gap);
                is_moving[lane] = !has_converged[lane] && products[lane] < DIVERGED * enough[lane] / gap;
            }
            if iteration == MAX_ITERATIONS || !is_moving.contains(&true) {
                break;
            }
            self.system.factor(self.programme);
            let predicted = self.find_newton_direction(Predictor, &[]);
            let corrector = Corrector::after(predicted, length, products, enough, bound_count);
            length = self.find_newton_direction(corrector, &[]).step_length().only_in(is_moving);
        }
        Ok(has_converged)
    }

    fn is_feasible(&self, lane: usize, relative_gap: f64) -> bool {
        let allowed = RESIDUAL_PER_GAP * relative_gap;
        self.workspace.worst_residual_mw[lane] <= allowed
            && self.primal_error[lane] * self.error_scale[lane] <= allowed
            && self.dual_error[lane] <= allowed
    }

    /// Moves along the last Newton direction, sets up the system there, and gives the sum of the products.
    fn advance(&mut self, length: StepLength<WIDTH>) -> Lanes<WIDTH> {
        for (price, &change) in self.point.row_prices.iter_mut().zip(&self.workspace.changes.rows) {
            *price += length.dual * change;
        }
        let share_left = Lanes::all(1.0) - length.primal;
        for shift in &mut self.point.shifts {
            shift.power_mw = shift.power_mw * share_left;
            shift.headroom_mwh = shift.headroom_mwh * share_left;
            shift.reserve_mwh = shift.reserve_mwh * share_left;
        }
        for missing_mwh in &mut self.point.missing_mwh {
            *missing_mwh = *missing_mwh * share_left;
        }
        self.primal_error = self.primal_error * share_left;
        self.dual_error -= self.dual_error * length.dual;
        with_wide_vectors(
            #[inline(always)]
            || self.assemble(length),
        )
    }
}

impl Interior<'_, 1> {
    /// Goes on from a solution of a smaller programme, backed off by this share.
    pub fn resume(&mut self, earlier: WarmStart, share: f64) {
        self.start = Some(self.point.clone());
        self.primal_error = Lanes([share.sqrt()]);
        self.dual_error = Lanes([share.sqrt()]);
        self.point = earlier.point.extended(&earlier.shapes, &self.point, self.programme, share);
        self.back_off(Lanes([share]));
    }
}
