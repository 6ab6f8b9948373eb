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
mod evaluator;
mod feeder;
pub mod fleet;
mod general;
mod lagrangian;
mod lots;
mod model;
mod need;
mod operation;
mod recent;
mod response;
mod shortcuts;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod unkept;
mod warnings;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use self::evaluator::{Branching, Case, Evaluator, Method};
use self::feeder::Feeder;
use self::operation::Operation;
pub use self::step::Prices;
use crate::domain::calendar::DeliveryDay;
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::{Error, Result};
use crate::domain::model::{DispatchModel, Market, Model};
use crate::domain::scenario::Profile;
use crate::domain::settings::Storage;
use crate::domain::site::Site;
use crate::problems::power_flow::{Demand, PowerFlow};
use crate::reduction::problem::{Cut, Keyed, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Part of every key. Change it with the model, or with the rule for ties, so that no stored entry outlives them.
const MODEL_VERSION: &str = "distribution-dispatch 1";
/// The same for the search with several storages, whose costs depend on how it searches.
const FLEET_VERSION: &str = "fleet 1";

/// The problem for one site and delivery day.
pub struct Dispatch {
    site: Site,
    model: Arc<DispatchModel>,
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
    method: Method,
    /// How many solves HiGHS has taken over from a fast evaluator.
    fallback_count: AtomicUsize,
    digest: Digest,
}

pub struct Prepared {
    pub profile: Profile,
    evaluator: Box<dyn Evaluator>,
    /// The levers and limits that the interior point starts from, once it has been needed.
    selections: OnceLock<Vec<fleet::Selection>>,
}

pub fn evaluator_in_words(model: &DispatchModel) -> &'static str {
    match Method::of(model) {
        Method::Sweep => "the sweep (fast)",
        Method::Fleet => "the interior point for several storages",
        Method::Highs => super::HIGHS_IN_WORDS,
        Method::Conic => "the conic solver (slow, and its costs may be only bounds)",
    }
}

impl Dispatch {
    pub fn new(site: &Site, day: &DeliveryDay) -> Self {
        let Model::Dispatch(model) = site.model() else { unreachable!("a dispatch is made for a dispatch site") };
        let (grid, feeder) = (site.grid(), Feeder::new(site));
        let mut load_series = vec![None; grid.buses().len()];
        site.layout().loads.iter().for_each(|load| load_series[load.bus] = Some(load.series));
        let local_hours: Vec<usize> = (0..day.step_count()).map(|step| day.local_hour(step)).collect();
        let storage_mw = site.settings().storage.iter().map(|unit| unit.power_mw).sum();
        let digest = model.digest(MODEL_VERSION, day);
        Self {
            site: site.clone(),
            model: model.clone(),
            day: day.clone(),
            feeder,
            power_flow: PowerFlow::new(grid, site.links(), |bus| site.supply_pu(bus)),
            fixed_demand: Demand::unloaded(grid),
            load_series,
            local_hours,
            storage_mw,
            method: Method::of(model),
            fallback_count: AtomicUsize::new(0),
            digest,
        }
    }

    /// Covers everything but the scenario that a cost depends on.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    pub fn fallback_count(&self) -> usize {
        self.fallback_count.load(Ordering::Relaxed)
    }

    pub fn is_fleet(&self) -> bool {
        self.method == Method::Fleet
    }

    /// The greatest exchange, the right way round, in every step.
    pub fn least_conceivable_cost(&self, profile: &Profile) -> f64 {
        let prices = (0..self.step_count()).map(|step| self.prices(profile, step).day_ahead.abs());
        -self.hours() * self.market().max_trade_mw * prices.sum::<f64>()
    }

    fn market(&self) -> &Market {
        &self.model.market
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

    fn solve_together(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        match scenarios {
            [] => Ok(None),
            [(only, _)] => self.solve_own(only, budget),
            [(first, _), ..] => first.evaluator.solve(self, scenarios, branching, budget),
        }
    }

    fn case<'a>(&'a self, scenario: &'a Prepared) -> Case<'a> {
        Case { dispatch: self, scenario }
    }

    fn decision_ranges(&self) -> Vec<RangeInclusive<f64>> {
        let limit = self.market().max_trade_mw;
        let capacities = self.storages().iter().map(|unit| 0.0..=unit.max_capacity_mwh);
        std::iter::repeat_n(-limit..=limit, self.step_count()).chain(capacities).collect()
    }

    /// The cheapest intraday dispatch, if there is any.
    fn operate(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        scenario.evaluator.operate(self.case(scenario), decision, budget)
    }
}

impl Keyed for Dispatch {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        let mut digester = Digester::default();
        let key = digester.digest(self.digest).digest(profile.digest());
        if self.is_fleet() { key.text(FLEET_VERSION) } else { key }.finish()
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        self.prepare_within(profile, &Budget::unlimited())
    }

    fn prepare_within(&self, profile: &Profile, budget: &Budget) -> Result<Prepared> {
        let evaluator = self.method.prepare(self, profile, budget)?;
        Ok(Prepared { profile: profile.clone(), evaluator, selections: OnceLock::new() })
    }
}

impl TwoStageProblem for Dispatch {
    type Scenario = Prepared;

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        self.solve_together(scenarios, Branching::IfUnproven, budget)
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        scenario.evaluator.own(self.case(scenario), budget)
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        scenario.evaluator.price(self.case(scenario), decisions, budget).into_iter().collect()
    }

    fn space(&self) -> Space {
        Space::new(self.decision_ranges())
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        scenario.evaluator.cut(self.case(scenario), decision, recourse, budget)
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        match scenario.evaluator.shortfall(self.case(scenario), decision, budget) {
            // Refining can do without, by backing away.
            Err(Error::Failed(_)) => Ok(None),
            cut => cut,
        }
    }
}
