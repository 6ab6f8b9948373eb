//! The paper's appendix B row for row, with every binary and no shortcut: the peer for tests and benchmarks.

use super::network::{MAX_ANGLE, mw_per_radian};
use super::{Commitment, Prepared};
use crate::domain::error::Result;
use crate::domain::settings::Generator;
use crate::reduction::problem::Weighted;
use crate::solver::{Budget, Effort, Expression, Model, Variable, constraint};

impl Commitment {
    /// The least expected cost, of the decision if one is given. Infinite if there is no dispatch.
    pub fn literally(&self, scenarios: &[Weighted<'_, Prepared>], decision: Option<&[f64]>, gap: f64) -> Result<f64> {
        let mut model = Model::default();
        let plans: Vec<Vec<[Variable; 2]>> =
            self.units().iter().map(|unit| self.literal_plan(&mut model, unit)).collect();
        for &(scenario, probability) in scenarios {
            self.literal_recourse(&mut model, &plans, scenario, probability * self.hours());
        }
        let mut session = model.load()?;
        session.set_effort(Effort { relative_gap: gap, absolute_gap: 1e-6, max_nodes: i32::MAX })?;
        for (decision, (step, unit, _)) in decision.iter().flat_map(|it| self.unit_steps().map(move |at| (it, at))) {
            for (variable, place) in
                plans[unit][step].into_iter().zip([self.places(step, unit).on, self.places(step, unit).output])
            {
                session.set_bounds(variable, decision[place], decision[place])?;
            }
        }
        Ok(session.solve(&Budget::unlimited())?.into_solution().map_or(f64::INFINITY, |solution| solution.cost))
    }

    fn literal_output(
        &self,
        model: &mut Model,
        unit: &Generator,
        states: &[Variable],
        unit_cost: f64,
    ) -> Vec<Variable> {
        let mut before = Expression::from(unit.initial_mw);
        let output = |&on: &Variable| {
            let now = model.continuous(0.0, f64::INFINITY, unit_cost);
            model.require(constraint!(now >= unit.min_mw * on));
            model.require(constraint!(now <= unit.max_mw * on));
            let change = now - std::mem::replace(&mut before, now.into());
            model.require_within(
                change,
                -unit.ramp_down_mw_per_hour * self.hours(),
                unit.ramp_up_mw_per_hour * self.hours(),
            );
            now
        };
        states.iter().map(output).collect()
    }

    fn literal_plan(&self, model: &mut Model, unit: &Generator) -> Vec<[Variable; 2]> {
        let states: Vec<Variable> =
            (0..self.day.step_count()).map(|_| model.binary(unit.no_load_cost * self.hours())).collect();
        let mut before = Expression::from(f64::from(unit.initial_mw > 0.0));
        for (step, &on) in states.iter().enumerate() {
            let (change, switching) =
                (on - std::mem::replace(&mut before, on.into()), model.continuous(0.0, f64::INFINITY, 1.0));
            model.require(constraint!(switching >= unit.startup_cost * change.clone()));
            model.require(constraint!(switching >= -unit.shutdown_cost * change.clone()));
            for (ahead, &later) in states[step..].iter().enumerate().skip(1) {
                if (ahead as f64) * self.hours() < unit.min_up_hours {
                    model.require(constraint!(later >= change.clone()));
                }
                if (ahead as f64) * self.hours() < unit.min_down_hours {
                    model.require(constraint!(later <= 1.0 + change.clone()));
                }
            }
        }
        let outputs = self.literal_output(model, unit, &states, unit.energy_cost * self.hours());
        states.into_iter().zip(outputs).map(<[Variable; 2]>::from).collect()
    }

    fn literal_recourse(&self, model: &mut Model, plans: &[Vec<[Variable; 2]>], scenario: &Prepared, scale: f64) {
        let (grid, layout, market) = (self.site.grid(), self.site.layout(), &self.site.settings().market);
        let mut supply: Vec<Vec<Expression>> =
            scenario.steps.iter().map(|step| step.injection_mw.iter().map(|&mw| mw.into()).collect()).collect();
        for ((unit, plan), &bus) in self.units().iter().zip(plans).zip(self.site.generator_buses()) {
            let actual = self.literal_output(model, unit, &plan.iter().map(|[on, _]| *on).collect::<Vec<_>>(), 0.0);
            for ((&[_, planned], actual), supply) in plan.iter().zip(actual).zip(&mut supply) {
                let [up, down] =
                    [unit.up_cost, unit.down_cost].map(|it| model.continuous(0.0, f64::INFINITY, scale * it));
                let is_raised = model.binary(0.0);
                model.require(constraint!(actual == planned + up - down));
                model.require(constraint!(up <= unit.max_mw * is_raised));
                model.require(constraint!(down + unit.max_mw * is_raised <= unit.max_mw));
                supply[bus] += actual;
            }
        }
        for (step, mut supply) in scenario.steps.iter().zip(supply) {
            step.loads_mw
                .iter()
                .for_each(|&(bus, mw)| supply[bus] += model.continuous(0.0, mw, scale * market.shedding_penalty));
            for &(plant, mw) in &step.plants_mw {
                supply[layout.renewables[plant].bus] -= model.continuous(0.0, mw, scale * market.curtailment_penalty);
            }
            let reach = grid.buses().iter().map(|bus| if bus.supply_pu.is_some() { 0.0 } else { MAX_ANGLE });
            let angles: Vec<Variable> = reach.map(|reach| model.continuous(-reach, reach, 0.0)).collect();
            for branch in grid.branches() {
                let rating_mw = branch.rating_mw.unwrap_or(f64::INFINITY);
                let flow = model.continuous(-rating_mw, rating_mw, 0.0);
                model.require(constraint!(
                    flow == mw_per_radian(grid, branch) * (angles[branch.from] - angles[branch.to])
                ));
                supply[branch.from] -= flow;
                supply[branch.to] += flow;
            }
            supply.into_iter().for_each(|balance| model.require(constraint!(balance == 0.0)));
        }
    }
}
