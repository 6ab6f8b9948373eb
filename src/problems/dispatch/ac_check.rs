//! Holds the model against an AC power flow.

use rayon::prelude::*;

use super::operation::{Operation, StepOperation};
use super::step::{Action, Lever};
use super::{Dispatch, Prepared};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::solver::Budget;

/// How closely tight cones must agree with the AC power flow, in p.u. and in MW.
const TIGHT_PU: f64 = 1e-4;
const TIGHT_MW: f64 = 1e-3;

/// One scenario by AC power flow, with no storage used, no load shed and no output curtailed.
pub struct Uncontrolled {
    /// By step. Where the grid cannot carry a step, its net demand.
    pub import_mw: Vec<f64>,
    /// How far the voltage gets beyond a limit; none if the grid cannot carry some step.
    pub violation_pu: Option<f64>,
    /// Of the import, at the day-ahead price.
    pub trading_cost: f64,
}

impl AcCheck {
    fn of_nothing(corrected: bool) -> Self {
        Self {
            corrected,
            scenario_count: 0,
            unsolved_steps: 0,
            voltage_error_pu: 0.0,
            v_min_pu: None,
            v_max_pu: None,
            loading_error_percent: None,
            max_loading_percent: None,
            import_error_mw: 0.0,
            energy_error_percent: 0.0,
        }
    }

    fn worst_with(self, other: Self) -> Self {
        let either = |a: Option<f64>, b: Option<f64>, pick: fn(f64, f64) -> f64| a.into_iter().chain(b).reduce(pick);
        Self {
            corrected: self.corrected,
            scenario_count: self.scenario_count + other.scenario_count,
            unsolved_steps: self.unsolved_steps + other.unsolved_steps,
            voltage_error_pu: self.voltage_error_pu.max(other.voltage_error_pu),
            v_min_pu: either(self.v_min_pu, other.v_min_pu, f64::min),
            v_max_pu: either(self.v_max_pu, other.v_max_pu, f64::max),
            loading_error_percent: either(self.loading_error_percent, other.loading_error_percent, f64::max),
            max_loading_percent: either(self.max_loading_percent, other.max_loading_percent, f64::max),
            import_error_mw: self.import_error_mw.max(other.import_error_mw),
            energy_error_percent: self.energy_error_percent.max(other.energy_error_percent),
        }
    }
}

impl Dispatch {
    /// The worst over these scenarios' best dispatches under the decision.
    pub fn ac_check(&self, scenarios: &[&Prepared], decision: &[f64], budget: &Budget) -> Result<AcCheck> {
        let nothing = AcCheck::of_nothing(self.site.settings().network.ac_correction || self.site.is_conic());
        let of_scenario = |scenario: &&Prepared| {
            let operation =
                self.operate(scenario, decision, budget)?.ok_or_else(|| failed!("there is no feasible dispatch"))?;
            let (mut worst, mut missed_mw, mut exchanged_mw) =
                (AcCheck { scenario_count: 1, ..nothing.clone() }, 0.0, 0.0);
            for (index, done) in operation.steps.iter().enumerate() {
                let Some((found, import_mw)) = self.replay(&scenario.profile, index, done, &nothing) else {
                    worst.unsolved_steps += 1;
                    continue;
                };
                (missed_mw, exchanged_mw) = (missed_mw + import_mw - done.exchange_mw, exchanged_mw + import_mw.abs());
                worst = worst.worst_with(found);
            }
            Ok(AcCheck { energy_error_percent: 100.0 * missed_mw.abs() / exchanged_mw.max(1e-9), ..worst })
        };
        let checks = scenarios.par_iter().map(of_scenario).collect::<Result<Vec<_>>>()?;
        Ok(checks.into_iter().fold(nothing, AcCheck::worst_with))
    }

    /// Fails unless the AC power flow finds the voltages and the exchange that the dispatch claims.
    pub(super) fn confirm_tight(&self, profile: &Profile, operation: &Operation) -> Result<()> {
        let agrees =
            |(found, _): (AcCheck, f64)| found.voltage_error_pu <= TIGHT_PU && found.import_error_mw <= TIGHT_MW;
        let differs =
            |(index, done)| !self.replay(profile, index, done, &AcCheck::of_nothing(true)).is_some_and(agrees);
        operation.steps.iter().enumerate().position(differs).map_or(Ok(()), |step| {
            Err(failed!("{}: the cones are tight, but the AC power flow differs", self.day.step_label(step)))
        })
    }

    /// One step's errors, and its true import.
    fn replay(
        &self,
        profile: &Profile,
        index: usize,
        done: &StepOperation,
        nothing: &AcCheck,
    ) -> Option<(AcCheck, f64)> {
        let (step, branches) = (self.linear_step(profile, index), self.site.grid().branches());
        let pulled = |lever: &Lever| {
            let (amounts, place) = if let Action::Curtail { plant } = lever.action {
                (&done.curtailed_mw, plant)
            } else {
                (&done.shed_mw, lever.bus)
            };
            amounts.iter().find(|(it, _)| *it == place).map_or(0.0, |(_, mw)| *mw)
        };
        let drawn_mw: Vec<f64> =
            done.charge_mw.iter().zip(&done.discharge_mw).map(|(charge, discharge)| charge - discharge).collect();
        let demand = self.demand_after(&step, &step.levers.iter().map(pulled).collect::<Vec<_>>(), &drawn_mw);
        let (exact, model) =
            (self.power_flow.solve(&demand)?, self.feeder.flows(demand).corrected(done.correction.as_ref()));
        let voltages_pu = || exact.squared_pu.iter().map(|squared| squared.sqrt());
        let rated =
            || self.model.links.iter().filter_map(|link| Some((link.bus, 100.0 / branches[link.branch].rating_mw?)));
        let found = AcCheck {
            voltage_error_pu: voltages_pu().zip(model.voltages_pu()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max),
            v_min_pu: voltages_pu().reduce(f64::min),
            v_max_pu: voltages_pu().reduce(f64::max),
            loading_error_percent: rated()
                .map(|(bus, per_mw)| per_mw * (exact.inflow_mw[bus] - model.inflow_mw(bus)).abs())
                .reduce(f64::max),
            max_loading_percent: rated().map(|(bus, per_mw)| per_mw * exact.inflow_mva[bus]).reduce(f64::max),
            import_error_mw: (exact.import_mw - done.exchange_mw).abs(),
            ..nothing.clone()
        };
        Some((found, exact.import_mw))
    }

    pub fn uncontrolled(&self, profile: &Profile) -> Uncontrolled {
        let network = &self.site.settings().network;
        let mut found = Uncontrolled { import_mw: Vec::new(), violation_pu: Some(0.0), trading_cost: 0.0 };
        for step in (0..self.step_count()).map(|step| self.linear_step(profile, step)) {
            let exact = self.power_flow.solve(&step.demand);
            let beyond = |squared: &f64| (network.v_min_pu - squared.sqrt()).max(squared.sqrt() - network.v_max_pu);
            found.violation_pu = found
                .violation_pu
                .zip(exact.as_ref())
                .map(|(most, it)| it.squared_pu.iter().map(beyond).fold(most, f64::max));
            let import_mw = exact.map_or(step.net_demand_mw, |exact| exact.import_mw);
            found.trading_cost += self.hours() * step.prices.day_ahead * import_mw;
            found.import_mw.push(import_mw);
        }
        found
    }
}
