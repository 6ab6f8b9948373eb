//! One scenario spelt out for people: the plan left alone, and what the dispatch does about it.

use super::network::mw_per_radian;
use super::step::StepOperation;
use super::{Commitment, Prepared};
use crate::domain::detail::{Response, Unattended, UnitUse};
use crate::domain::error::Result;
use crate::domain::scenario::Profile;
use crate::solver::Budget;

impl Commitment {
    /// The units keep to their plan, and the reference bus makes up the rest.
    pub fn unattended(&self, profile: &Profile, decision: &[f64]) -> Result<Unattended> {
        let (network, grid) = (self.network()?, self.site.grid());
        let of_step = |index: usize| {
            let output_mw = (0..self.units().len()).map(|unit| decision[self.places(index, unit).output]).collect();
            let planned = StepOperation { output_mw, ..StepOperation::default() };
            let injections = self.injections(&self.step(network, profile, index), &planned);
            let angles = network.angles(&injections);
            let flows = grid.branches().iter().map(|it| (angles[it.from] - angles[it.to]) * mw_per_radian(grid, it));
            (flows.collect(), -injections.iter().sum::<f64>())
        };
        let (flow_mw, shortfall_mw) = (0..self.day.step_count()).map(of_step).unzip();
        Ok(Unattended { voltage_pu: Vec::new(), flow_mw, shortfall_mw })
    }

    pub fn respond(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
        let steps = self.operate(scenario, decision, budget)?;
        let unit = |index: usize| UnitUse {
            name: self.units()[index].name.clone(),
            output_mw: steps.iter().map(|step| step.output_mw[index]).collect(),
        };
        let losses = steps.iter().map(|step| (step.shed_mw.as_slice(), step.curtailed_mw.as_slice()));
        Ok(Response {
            generators: (0..self.units().len()).map(unit).collect(),
            ..Response::of_losses(&self.site, losses)
        })
    }
}
