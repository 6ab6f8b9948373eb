//! The paper's distribution dispatch. A decision is each step's trade in MW, then each storage's capacity in MWh.

mod ac_check;
mod audit;
#[cfg(feature = "bench")]
pub mod bench;
mod builder;
mod checker;
mod conic;
mod correction;
mod decision;
mod feeder;
mod general;
mod model;
mod need;
mod operation;
mod response;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod warnings;

use std::ops::RangeInclusive;

use self::conic::Conic;
use self::feeder::Feeder;
use self::general::Column;
use self::operation::Operation;
pub use self::step::Prices;
use self::sweep::{Curves, Sweep};
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::{Error, Result};
use crate::domain::scenario::Profile;
use crate::domain::settings::{Evaluator, Market, Storage};
use crate::domain::site::Site;
use crate::problems::power_flow::{Demand, PowerFlow};
use crate::reduction::problem::{Cut, Keyed, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Part of every key. Change it with the model, or with the rule for ties, so that no stored entry outlives them.
const MODEL_VERSION: &str = "distribution-dispatch 1";

/// The problem for one site and delivery day.
pub struct Dispatch {
    site: Site,
    day: DeliveryDay,
    feeder: Feeder,
    power_flow: PowerFlow,
    /// Shunts and line charging.
    fixed_demand: Demand,
    /// By bus: the series that replaces its load.
    load_series: Vec<Option<usize>>,
    local_hours: Vec<usize>,
    /// The power of all storages together.
    storage_mw: f64,
    digest: Digest,
}

pub struct Prepared {
    pub profile: Profile,
    /// None unless the sweep is the evaluator.
    curves: Option<Curves>,
    memory: conic::Memory,
}

impl Dispatch {
    pub fn new(site: &Site, day: &DeliveryDay) -> Self {
        let (grid, feeder) = (site.grid(), Feeder::new(site));
        let mut load_series = vec![None; grid.buses().len()];
        site.layout().loads.iter().for_each(|load| load_series[load.bus] = Some(load.series));
        let local_hours: Vec<usize> = (0..day.step_count()).map(|step| day.local_hour(step)).collect();
        let storage_mw = site.settings().storage.iter().map(|unit| unit.power_mw).sum();
        let digest = digest(site, &local_hours);
        Self {
            site: site.clone(),
            day: day.clone(),
            feeder,
            power_flow: PowerFlow::new(grid, &site.layout().links, |bus| site.supply_pu(bus)),
            fixed_demand: Demand::unloaded(grid),
            load_series,
            local_hours,
            storage_mw,
            digest,
        }
    }

    /// Covers everything but the scenario that a cost depends on.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    fn market(&self) -> &Market {
        &self.site.settings().market
    }

    fn storages(&self) -> &[Storage] {
        &self.site.settings().storage
    }

    fn hours(&self) -> f64 {
        self.site.step_hours()
    }

    fn step_count(&self) -> usize {
        self.day.step_count()
    }

    fn squared_limits(&self) -> [f64; 2] {
        let network = &self.site.settings().network;
        [network.v_min_pu.powi(2), network.v_max_pu.powi(2)]
    }

    fn conic<'a>(&'a self, scenario: &'a Prepared) -> Option<Conic<'a>> {
        self.site.is_conic().then_some(Conic { dispatch: self, profile: &scenario.profile, memory: &scenario.memory })
    }

    fn decision_ranges(&self) -> Vec<RangeInclusive<f64>> {
        let limit = self.market().max_trade_mw;
        let capacities = self.storages().iter().map(|unit| 0.0..=unit.max_capacity_mwh);
        std::iter::repeat_n(-limit..=limit, self.step_count()).chain(capacities).collect()
    }

    /// The sweep's answer where it applies, otherwise that of HiGHS, which also covers for a step LP that fails.
    fn evaluate<T>(
        &self,
        scenario: &Prepared,
        by_sweep: impl FnOnce(Sweep<'_>) -> Result<T>,
        by_highs: impl FnOnce(&Profile) -> Result<T>,
    ) -> Result<T> {
        let swept = scenario.curves.as_ref().map(|curves| by_sweep(Sweep::new(self, &scenario.profile, curves)));
        match swept {
            Some(Err(Error::Failed(reason))) => tracing::warn!("HiGHS takes over from the sweep: {reason}"),
            Some(answer) => return answer,
            None => {}
        }
        by_highs(&scenario.profile)
    }

    /// The cheapest intraday dispatch, if there is any.
    fn operate(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        if let Some(conic) = self.conic(scenario) {
            return conic.operate(decision, budget);
        }
        let by_highs = |profile: &Profile| Column::new(self, profile, &[decision])?.operate(decision, budget);
        self.evaluate(scenario, |sweep| sweep.operate(decision), by_highs)
    }
}

/// Covers every setting that a cost depends on, and none that it does not, such as the gate or K.
fn digest(site: &Site, local_hours: &[usize]) -> Digest {
    let (settings, market, network) = (site.settings(), &site.settings().market, &site.settings().network);
    let voltages = (network.v_min_pu, network.v_max_pu, network.slack_pu, network.ac_correction, network.power_flow);
    let imbalance =
        (market.max_trade_mw, market.imbalance_premium, market.imbalance_discount, market.min_imbalance_spread);
    let penalties = (market.curtailment_penalty, market.shedding_penalty);
    let assets = (&settings.renewable, &settings.load, &settings.storage, &network.background_load);
    let time = (settings.site.step_minutes, local_hours);
    let parts = (site.grid(), voltages, imbalance, penalties, assets, time, settings.solver.evaluator);
    Digester::default().text(MODEL_VERSION).text(&serde_json::json!(parts).to_string()).finish()
}

impl Keyed for Dispatch {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        Digester::default().digest(self.digest).digest(profile.digest()).finish()
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        let can_sweep = self.storages().len() <= 1
            && !self.site.is_conic()
            && self.site.settings().solver.evaluator == Evaluator::Auto;
        let curves = can_sweep.then(|| Curves::new(self, profile)).and_then(|curves| {
            curves.inspect_err(|error| tracing::warn!("HiGHS takes a scenario from the sweep: {error}")).ok()
        });
        Ok(Prepared { profile: profile.clone(), curves, memory: conic::Memory::default() })
    }
}

impl TwoStageProblem for Dispatch {
    type Scenario = Prepared;

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        if let [(only, _)] = scenarios {
            return self.solve_own(only, budget);
        }
        let profiles: Vec<_> = scenarios.iter().map(|&(it, probability)| (&it.profile, probability)).collect();
        if self.site.is_conic() {
            return conic::solve(self, &profiles, budget);
        }
        general::solve(self, &profiles, |index, decision| self.operate(scenarios[index].0, decision, budget), budget)
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        if self.site.is_conic() {
            return conic::solve(self, &[(&scenario.profile, 1.0)], budget);
        }
        let operate = |_, decision: &[f64]| self.operate(scenario, decision, budget);
        self.evaluate(scenario, |sweep| sweep.own(), |profile| general::solve(self, &[(profile, 1.0)], operate, budget))
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        if let Some(conic) = self.conic(scenario) {
            return decisions.iter().map(|decision| conic.price(decision, budget)).collect();
        }
        let by_highs = |profile: &Profile| {
            let mut column = Column::new(self, profile, decisions)?;
            decisions.iter().map(|decision| column.price(decision, budget)).collect()
        };
        self.evaluate(scenario, |sweep| sweep.price(decisions, budget), by_highs)
    }

    fn space(&self) -> Space {
        Space::new(self.decision_ranges())
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        if let Some(conic) = self.conic(scenario) {
            return conic.cut(decision, budget);
        }
        let by_highs = |profile: &Profile| general::cut(self, profile, decision, recourse, budget);
        self.evaluate(scenario, |sweep| sweep.cut(decision, recourse), by_highs)
    }
}
