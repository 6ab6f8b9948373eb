//! One step of DistFlow, relaxed to second-order cones (Farivar and Low, 2013).
//!
//! Of the three equations in [`power_flow`](crate::problems::power_flow), only that of the squared current `ℓ` is not
//! linear. It is replaced by two bounds that every true flow keeps:
//!
//! ```text
//! a · v · ℓ      ≥ P² + Q²                                                  the cone
//! a · v_min² · ℓ ≤ (P⁻ + P⁺) · P − P⁻ · P⁺  +  (Q⁻ + Q⁺) · Q − Q⁻ · Q⁺       the secants of P² and Q²
//! ```
//!
//! `P⁻` to `P⁺` is all that the bus and those below it can draw, and likewise for `Q`. Where losses cost something,
//! the cone is usually tight. Without the secants, a negative price has the lines waste all that may be bought.

use super::limits::{self, End};
use crate::domain::settings::Ratings;
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::builder::StepVariables;
use crate::problems::dispatch::feeder::SquaredLimits;
use crate::problems::dispatch::step::Step;
use crate::problems::power_flow::{Line, PowerFlow, State};
use crate::solver::{Expression, Model, Solution, Variable, constraint};

/// Keeps the cone of a line that carries nothing from shrinking to a point.
const LEAST_MVA: f64 = 0.01;
/// A bound on a line's power that is beyond this says nothing, and only harms the scaling.
const USELESS_MVA: f64 = 1e4;

pub struct BranchFlow {
    lines: Vec<LineVariables>,
    /// What each supply point gives, with the losses below it.
    supplied: Vec<Supplied>,
}

struct Supplied {
    bus: usize,
    mw: Expression,
}

/// At the end that the line feeds.
struct LineVariables {
    mw: Variable,
    mvar: Variable,
    squared_pu: Variable,
    squared_current: Variable,
}

/// By bus: what is drawn there.
struct Drawn {
    mw: Vec<Expression>,
    mvar: Vec<Expression>,
}

/// The least and the most of some power.
#[derive(Clone, Copy)]
struct Span {
    min: f64,
    max: f64,
}

/// What can be drawn at a bus.
#[derive(Clone, Copy)]
struct Reach {
    mw: Span,
    mvar: Span,
}

/// The conic model takes no switching, so every step has the same grid.
fn power_flow(dispatch: &Dispatch) -> &PowerFlow {
    &dispatch.network(0).power_flow
}

impl BranchFlow {
    pub fn new(dispatch: &Dispatch, model: &mut Model, step: &Step, actions: &StepVariables) -> Self {
        let flow = power_flow(dispatch);
        let band = SquaredLimits::of(dispatch.model.band());
        let lines: Vec<LineVariables> = flow.lines.iter().map(|_| LineVariables::new(model, band)).collect();
        let mut squared_pu: Vec<Expression> =
            flow.held_squared_pu.iter().map(|held| held.unwrap_or(0.0).into()).collect();
        for (line, own) in flow.lines.iter().zip(&lines) {
            squared_pu[line.bus] = own.squared_pu.into();
        }
        let mut drawn = Drawn::at_each_bus(dispatch, step, actions, &squared_pu);
        let mut reach = Reach::of_each_bus(dispatch, step);
        // From the leaves, so that a bus has what is below it by the time that its own line is stated.
        for ((line, own), link) in flow.lines.iter().zip(&lines).zip(&dispatch.model.topology.links).rev() {
            own.require_balance(model, line, &mut drawn);
            if let Some(rating) = dispatch.grid().branches()[link.branch].rating_mw {
                limits::require_rating(model, dispatch.model.ratings, rating, &own.received(), &own.sent(line));
            }
            own.require_drop(model, line, squared_pu[line.parent].clone());
            let below = reach[line.bus];
            let most_squared_current = own.bound_current(model, below, line.own_ratio, band.min);
            reach[line.parent].mw.add_child(below.mw, line.r * most_squared_current);
            reach[line.parent].mvar.add_child(below.mvar, line.x * most_squared_current);
        }
        limits::require_steering(model, dispatch, step, actions);
        limits::require_supplies(model, dispatch, step, &drawn.mw);
        // Only the supply points have anything left.
        let supply_buses = (0..drawn.mw.len()).filter(|&bus| flow.held_squared_pu[bus].is_some());
        let supplied = supply_buses.map(|bus| Supplied { bus, mw: drawn.mw[bus].clone() }).collect();
        model.require(constraint!(actions.exchange.clone() == drawn.mw.into_iter().sum::<Expression>()));
        Self { lines, supplied }
    }

    /// The grid as the solution has it.
    pub fn state(&self, dispatch: &Dispatch, solution: &Solution, import_mw: f64) -> State {
        let flow = power_flow(dispatch);
        let mut squared_pu: Vec<f64> = flow.held_squared_pu.iter().map(|held| held.unwrap_or(0.0)).collect();
        let mut received = dispatch.network(0).feeder.no_demand();
        let mut squared_current = vec![0.0; squared_pu.len()];
        for (line, own) in flow.lines.iter().zip(&self.lines) {
            received.mw[line.bus] = solution.value(own.mw);
            received.mvar[line.bus] = solution.value(own.mvar);
            squared_pu[line.bus] = solution.value(own.squared_pu);
            squared_current[line.bus] = solution.value(own.squared_current);
        }
        for Supplied { bus, mw } in &self.supplied {
            received.mw[*bus] = solution.sum(mw);
        }
        let mut state = State { import_mw, ..flow.state(squared_pu, received, &squared_current) };
        if dispatch.model.ratings == Ratings::Mva {
            // The polygon holds both powers of one end, and the reactive is that of the end with more MVA.
            for (line, own) in flow.lines.iter().zip(&self.lines) {
                let is_received = state.inflow_mvar[line.bus] == solution.value(own.mvar);
                state.inflow_mw[line.bus] = solution.sum(&if is_received { own.received() } else { own.sent(line) }.mw);
            }
        }
        state
    }

    /// What the lines lose beyond what their flows explain.
    pub fn slack_mva(&self, dispatch: &Dispatch, solution: &Solution) -> f64 {
        let mut slack_mva = 0.0;
        for (line, own) in power_flow(dispatch).lines.iter().zip(&self.lines) {
            let mw = solution.value(own.mw);
            let mvar = solution.value(own.mvar);
            let explained = (mw * mw + mvar * mvar) / (line.own_ratio * solution.value(own.squared_pu));
            slack_mva += line.r.hypot(line.x) * (solution.value(own.squared_current) - explained).abs();
        }
        slack_mva
    }
}

impl LineVariables {
    fn new(model: &mut Model, limits: SquaredLimits) -> Self {
        Self {
            mw: model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0),
            mvar: model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0),
            squared_current: model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0),
            squared_pu: model.continuous(limits.min, limits.max, 0.0),
        }
    }

    fn received(&self) -> End {
        End { mw: self.mw.into(), mvar: self.mvar.into() }
    }

    fn sent(&self, line: &Line) -> End {
        End { mw: self.mw + line.r * self.squared_current, mvar: self.mvar + line.x * self.squared_current }
    }

    /// The line delivers what its bus draws. That, with the losses, is then drawn at the parent.
    fn require_balance(&self, model: &mut Model, line: &Line, drawn: &mut Drawn) {
        model.require(constraint!(self.mw == std::mem::take(&mut drawn.mw[line.bus])));
        model.require(constraint!(self.mvar == std::mem::take(&mut drawn.mvar[line.bus])));
        let sent = self.sent(line);
        drawn.mw[line.parent] += sent.mw;
        drawn.mvar[line.parent] += sent.mvar;
    }

    fn require_drop(&self, model: &mut Model, line: &Line, parent_squared_pu: Expression) {
        let &Line { parent_ratio, own_ratio, r, x, .. } = line;
        let drop = 2.0 * (r * self.mw + x * self.mvar) + (r * r + x * x) * self.squared_current;
        model.require(constraint!(own_ratio * self.squared_pu + drop == parent_ratio * parent_squared_pu));
    }

    /// The cone and the secants, scaled to the line's own power. Gives the greatest squared current.
    fn bound_current(&self, model: &mut Model, reach: Reach, own_ratio: f64, least_squared_pu: f64) -> f64 {
        let most_mva = reach.mw.largest().hypot(reach.mvar.largest()).max(LEAST_MVA);
        let scale = most_mva.min(USELESS_MVA.sqrt());
        let current = self.squared_current / (scale * scale);
        let voltage = own_ratio * self.squared_pu;
        // ℓ · v ≥ P² + Q² is the same as ℓ + v ≥ ‖(ℓ − v, 2P, 2Q)‖.
        model.require_cone([
            current.clone() + voltage.clone(),
            current.clone() - voltage,
            2.0 / scale * self.mw,
            2.0 / scale * self.mvar,
        ]);
        if most_mva < USELESS_MVA {
            let secants = reach.mw.secant_of_square(self.mw) + reach.mvar.secant_of_square(self.mvar);
            let above = (secants + LEAST_MVA.powi(2)) / (scale * scale);
            model.require(constraint!(own_ratio * least_squared_pu * current <= above));
        }
        most_mva.powi(2) / (own_ratio * least_squared_pu)
    }
}

impl Drawn {
    /// The demand, with its shunts at the true voltage, and with what the levers and the storages add.
    fn at_each_bus(dispatch: &Dispatch, step: &Step, actions: &StepVariables, squared_pu: &[Expression]) -> Self {
        let flow = power_flow(dispatch);
        let with_shunts = |demand: &[f64], shunts: &[f64], nominal: &[f64]| {
            let at = |bus: usize| shunts[bus] * squared_pu[bus].clone() + (demand[bus] - nominal[bus]);
            (0..demand.len()).map(at).collect()
        };
        let mut drawn = Self {
            mw: with_shunts(&step.demand.mw, &flow.shunts.mw, &flow.nominal_shunts.mw),
            mvar: with_shunts(&step.demand.mvar, &flow.shunts.mvar, &flow.nominal_shunts.mvar),
        };
        for (lever, &pulled) in step.levers.iter().zip(&actions.levers) {
            drawn.mw[lever.bus].add_mul(lever.mw, pulled);
            drawn.mvar[lever.bus].add_mul(lever.mvar, pulled);
        }
        for (&bus, power) in dispatch.model.storage_buses.iter().zip(&actions.storages) {
            drawn.mw[bus] += power.drawn();
        }
        drawn
    }
}

impl Reach {
    /// Without the buses below it.
    fn of_each_bus(dispatch: &Dispatch, step: &Step) -> Vec<Self> {
        let flow = power_flow(dispatch);
        let limits = SquaredLimits::of(dispatch.model.band());
        let of_bus = |bus: usize| Self {
            mw: Span::with_shunt(step.demand.mw[bus] - flow.nominal_shunts.mw[bus], flow.shunts.mw[bus], limits),
            mvar: Span::with_shunt(
                step.demand.mvar[bus] - flow.nominal_shunts.mvar[bus],
                flow.shunts.mvar[bus],
                limits,
            ),
        };
        let mut reach: Vec<Self> = (0..step.demand.mw.len()).map(of_bus).collect();
        for lever in &step.levers {
            reach[lever.bus].mw.widen(lever.mw * lever.max_mw);
            reach[lever.bus].mvar.widen(lever.mvar * lever.max_mw);
        }
        for (unit, &bus) in dispatch.storages().iter().zip(&dispatch.model.storage_buses) {
            reach[bus].mw.widen(unit.power_mw);
            reach[bus].mw.widen(-unit.power_mw);
        }
        reach
    }
}

impl Span {
    /// Of `fixed + shunt · v`, over the squared voltages that are allowed.
    fn with_shunt(fixed: f64, shunt: f64, limits: SquaredLimits) -> Self {
        let at_lowest = shunt * limits.min;
        let at_highest = shunt * limits.max;
        Self { min: fixed + at_lowest.min(at_highest), max: fixed + at_lowest.max(at_highest) }
    }

    /// For an action that adds anything from nothing to `change`.
    fn widen(&mut self, change: f64) {
        if change > 0.0 {
            self.max += change;
        } else {
            self.min += change;
        }
    }

    /// For a bus that is fed from here, by a line that loses anything from nothing to `loss`.
    fn add_child(&mut self, child: Self, loss: f64) {
        self.min += child.min + loss.min(0.0);
        self.max += child.max + loss.max(0.0);
    }

    fn largest(self) -> f64 {
        self.min.abs().max(self.max.abs())
    }

    fn secant_of_square(self, power: Variable) -> Expression {
        (self.min + self.max) * power - self.min * self.max
    }
}
