//! One step of DistFlow, with each line's `current² · voltage² = power²` relaxed to a cone (Farivar and Low, 2013).

use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::builder::StepVariables;
use crate::problems::dispatch::step::Step;
use crate::problems::power_flow::{Demand, Line, State};
use crate::solver::{Expression, Model, Solution, Variable, constraint};

/// Keeps the cone of a line that carries nothing from shrinking to a point.
const LEAST_MVA: f64 = 0.01;
/// A bound on a line's power that is beyond this says nothing, and only harms the scaling.
const USELESS_MVA: f64 = 1e4;

/// By line, at the end that it feeds.
pub struct BranchFlow(Vec<LineVariables>);

struct LineVariables {
    mw: Variable,
    mvar: Variable,
    squared_pu: Variable,
    squared_current: Variable,
}

/// The least and the most that a bus and all below it can draw: MW, then Mvar.
type Reach = [[f64; 2]; 2];

impl BranchFlow {
    pub fn new(dispatch: &Dispatch, model: &mut Model, step: &Step, actions: &StepVariables) -> Self {
        let (flow, site) = (&dispatch.power_flow, &dispatch.site);
        let [lowest, highest] = dispatch.squared_limits();
        let variables = |_| {
            let mut free = || model.continuous(f64::NEG_INFINITY, f64::INFINITY, 0.0);
            let (mw, mvar, squared_current) = (free(), free(), free());
            LineVariables { mw, mvar, squared_current, squared_pu: model.continuous(lowest, highest, 0.0) }
        };
        let lines: Vec<LineVariables> = flow.lines.iter().map(variables).collect();
        let mut squared_pu: Vec<Expression> = flow.held_squared_pu.iter().map(|it| it.unwrap_or(0.0).into()).collect();
        flow.lines.iter().zip(&lines).for_each(|(line, it)| squared_pu[line.bus] = it.squared_pu.into());

        let drawn = |demand: &[f64], shunts: &[f64], nominal: &[f64]| -> Vec<Expression> {
            let at = |bus: usize| shunts[bus] * squared_pu[bus].clone() + (demand[bus] - nominal[bus]);
            (0..demand.len()).map(at).collect()
        };
        let mut mw = drawn(&step.demand.mw, &flow.shunts.mw, &flow.nominal_shunts.mw);
        let mut mvar = drawn(&step.demand.mvar, &flow.shunts.mvar, &flow.nominal_shunts.mvar);
        for (lever, &pulled) in step.levers.iter().zip(&actions.levers) {
            mw[lever.bus].add_mul(lever.mw, pulled);
            mvar[lever.bus].add_mul(lever.mvar, pulled);
        }
        for (&bus, &(charge, discharge)) in site.storage_buses().iter().zip(&actions.storages) {
            mw[bus] += charge - discharge;
        }

        let mut reach = reach_by_bus(dispatch, step);
        for ((line, it), link) in flow.lines.iter().zip(&lines).zip(site.links()).rev() {
            let &Line { bus, parent, parent_ratio, own_ratio, r, x } = line;
            model.require(constraint!(it.mw == std::mem::take(&mut mw[bus])));
            model.require(constraint!(it.mvar == std::mem::take(&mut mvar[bus])));
            let sent_mw = it.mw + r * it.squared_current;
            if let Some(rating_mw) = site.grid().branches()[link.branch].rating_mw {
                model.require_within(it.mw.into(), -rating_mw, f64::INFINITY);
                model.require_within(sent_mw.clone(), f64::NEG_INFINITY, rating_mw);
            }
            mw[parent] += sent_mw;
            mvar[parent] += it.mvar + x * it.squared_current;
            let drop = 2.0 * (r * it.mw + x * it.mvar) + (r * r + x * x) * it.squared_current;
            model.require(constraint!(own_ratio * it.squared_pu + drop == parent_ratio * squared_pu[parent].clone()));
            let most = it.confine(model, reach[bus], own_ratio, lowest);
            for (part, impedance) in [r, x].into_iter().enumerate() {
                reach[parent][part][0] += reach[bus][part][0] + (impedance * most).min(0.0);
                reach[parent][part][1] += reach[bus][part][1] + (impedance * most).max(0.0);
            }
        }
        // Only the supply points have anything left.
        model.require(constraint!(actions.exchange.clone() == mw.into_iter().sum::<Expression>()));
        Self(lines)
    }

    /// The grid as the solution has it, and the MVA that its lines lose beyond what their flows explain.
    pub fn read(&self, dispatch: &Dispatch, solution: &Solution, import_mw: f64) -> (State, f64) {
        let flow = &dispatch.power_flow;
        let mut squared_pu: Vec<f64> = flow.held_squared_pu.iter().map(|held| held.unwrap_or(0.0)).collect();
        let (mut received, mut currents) = (dispatch.feeder.no_demand(), vec![0.0; squared_pu.len()]);
        let mut slack_mva = 0.0;
        for (line, it) in flow.lines.iter().zip(&self.0) {
            let [mw, mvar, voltage, current] =
                [it.mw, it.mvar, it.squared_pu, it.squared_current].map(|variable| solution.value(variable));
            (received.mw[line.bus], received.mvar[line.bus]) = (mw, mvar);
            (squared_pu[line.bus], currents[line.bus]) = (voltage, current);
            slack_mva += line.r.hypot(line.x) * (current - (mw * mw + mvar * mvar) / (line.own_ratio * voltage)).abs();
        }
        (State { import_mw, ..flow.state(squared_pu, received, &currents) }, slack_mva)
    }
}

impl LineVariables {
    /// The cone from below, and a secant from above, which every true flow respects. Without that, a negative price has
    /// the lines waste all that may be bought. Gives the greatest squared current.
    fn confine(&self, model: &mut Model, [mw, mvar]: Reach, own_ratio: f64, lowest: f64) -> f64 {
        let largest = |[min, max]: [f64; 2]| min.abs().max(max.abs());
        let most_mva = largest(mw).hypot(largest(mvar)).max(LEAST_MVA);
        let scale = most_mva.min(USELESS_MVA.sqrt());
        let (current, voltage) = (self.squared_current / (scale * scale), own_ratio * self.squared_pu);
        let powers = [self.mw, self.mvar].map(|power| 2.0 / scale * power);
        model.require_cone([current.clone() + voltage.clone(), current.clone() - voltage].into_iter().chain(powers));
        if most_mva < USELESS_MVA {
            let secant = |power: Variable, [min, max]: [f64; 2]| (min + max) * power - min * max;
            let above = (secant(self.mw, mw) + secant(self.mvar, mvar) + LEAST_MVA.powi(2)) / (scale * scale);
            model.require(constraint!(own_ratio * lowest * current <= above));
        }
        most_mva.powi(2) / (own_ratio * lowest)
    }
}

/// Of each bus alone.
fn reach_by_bus(dispatch: &Dispatch, step: &Step) -> Vec<Reach> {
    let (flow, [lowest, highest]) = (&dispatch.power_flow, dispatch.squared_limits());
    let of_part = |part: fn(&Demand) -> &[f64], bus: usize| {
        let (fixed, shunt) = (part(&step.demand)[bus] - part(&flow.nominal_shunts)[bus], part(&flow.shunts)[bus]);
        [fixed + (shunt * lowest).min(shunt * highest), fixed + (shunt * lowest).max(shunt * highest)]
    };
    let mut reach: Vec<Reach> =
        (0..step.demand.mw.len()).map(|bus| [of_part(|it| &it.mw, bus), of_part(|it| &it.mvar, bus)]).collect();
    let mut widen = |bus: usize, part: usize, by: f64| reach[bus][part][usize::from(by > 0.0)] += by;
    for lever in &step.levers {
        widen(lever.bus, 0, lever.mw * lever.max_mw);
        widen(lever.bus, 1, lever.mvar * lever.max_mw);
    }
    for (unit, &bus) in dispatch.storages().iter().zip(dispatch.site.storage_buses()) {
        widen(bus, 0, unit.power_mw);
        widen(bus, 0, -unit.power_mw);
    }
    reach
}
