//! One set of scenarios, with all that the methods need, and the one way in which each is solved and assessed.

use std::sync::Arc;

use rayon::prelude::*;

use super::results::{Row, gap_percent};
use super::timing::{Timed, timed};
use crate::domain::error::{Result, failed};
use crate::domain::model::Model;
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Decision;
use crate::planner::reducing::distances_of;
use crate::planner::{DayPlanner, Observer};
use crate::problems::{Checked, Prepared, Problem, Totals};
use crate::reduction::baselines::{Features, Group, Method, Representative};
use crate::reduction::distance::Distances;
use crate::reduction::matrix::Admitted;
use crate::reduction::outliers::worst_cases;
use crate::reduction::problem::{Keyed, Priced, TwoStageProblem, Weighted, dot};
use crate::solver::Budget;

/// k-means on flows gets those of the branches that carry most.
const MAX_BRANCHES: usize = 64;
const WARP_HOURS: usize = 2;

pub struct Study<'a> {
    pub set: &'a ScenarioSet,
    pub probabilities: Vec<f64>,
    pub distances: Distances,
    pub worst_cases: Vec<usize>,
    /// For all of F, and so including `own_seconds`.
    pub matrix_seconds: f64,
    problem: Problem,
    admitted: Admitted<Prepared>,
    own_costs: Vec<f64>,
    own_seconds: f64,
    flows_mw: Timed<Vec<Vec<f64>>>,
}

impl<'a> Study<'a> {
    /// Fills the planner's F, timing the own decisions apart, as one method needs only those.
    pub fn new(
        set: &'a ScenarioSet,
        planner: &mut DayPlanner,
        set_wide_ties: bool,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let problem = Problem::new(set.site(), set.day());
        let budget = Budget::unlimited();
        let Timed { value: admitted, seconds: own_seconds } = timed(|| {
            let admitted = planner.matrix.admit(&problem, &set.profiles(), &budget)?;
            planner.matrix.solve_own(&problem, &admitted.keys, &budget, observer)?;
            Ok(admitted)
        })?;
        let Timed { value: costs, seconds: entry_seconds } =
            timed(|| Ok(planner.whole_matrix(set, set_wide_ties, observer)?.costs))?;
        Ok(Self {
            set,
            probabilities: set.probabilities(),
            flows_mw: timed(|| unattended_flows_mw(set, &problem))?,
            distances: distances_of(set, &costs, &set.profiles()),
            worst_cases: worst_cases(&costs),
            matrix_seconds: own_seconds + entry_seconds,
            own_costs: (0..set.count()).map(|scenario| costs.get(scenario, scenario)).collect(),
            problem,
            admitted,
            own_seconds,
        })
    }

    pub fn features(&self) -> Features<'_> {
        let day = self.set.day();
        Features {
            probabilities: &self.probabilities,
            values: self.set.profiles().iter().map(|profile| profile.values()).collect(),
            step_count: day.step_count(),
            warp_steps: WARP_HOURS * day.steps_per_hour(),
            problem_distances: &self.distances,
            own_costs: self.own_costs.clone(),
            flows_mw: &self.flows_mw.value,
            indicators: stress_indicators(self.set),
        }
    }

    /// How long the features that this method uses took to work out.
    pub fn feature_seconds(&self, method: Method) -> f64 {
        match method {
            _ if method.needs_f() => self.matrix_seconds,
            Method::HierarchicalOnCost => self.own_seconds,
            Method::KMeansOnFlows => self.flows_mw.seconds,
            _ => 0.0,
        }
    }

    pub fn id(&self, scenario: usize) -> &str {
        self.set.scenarios()[scenario].id()
    }

    /// The paper's κ, for representatives that are given by id.
    pub fn worst_cases_among<'id>(&self, representatives: impl Iterator<Item = &'id str>) -> usize {
        representatives.filter(|&id| self.worst_cases.iter().any(|&scenario| self.id(scenario) == id)).count()
    }

    fn scenarios(&self) -> Vec<Weighted<'_, Prepared>> {
        self.admitted.weighted(&self.probabilities)
    }

    pub fn expected_cost(&self, priced: &Priced) -> f64 {
        dot(&priced.costs, &self.probabilities)
    }

    pub fn probability_of(&self, group: &Group) -> f64 {
        group.members.iter().map(|&member| self.probabilities[member]).sum()
    }

    pub fn price(&self, decision: &Decision) -> Result<Priced> {
        Priced::new(&self.problem, &self.scenarios(), self.problem.interpret(decision)?, &Budget::unlimited())
    }

    fn prepare(&self, representative: &Representative) -> Result<Arc<Prepared>> {
        match representative {
            Representative::Scenario(scenario) => Ok(self.admitted.prepared[*scenario].clone()),
            Representative::Centre(values) => {
                self.problem.prepare(&self.set.profiles()[0].with_values(values.clone())).map(Arc::new)
            }
        }
    }

    /// The reduced problem's decision, priced in all scenarios. Every method gets the repair that PDSR has: a scenario
    /// in which the decision has no recourse joins the representatives.
    pub fn solve(&self, groups: &[Group]) -> Result<Priced> {
        let prepared = groups.iter().map(|group| self.prepare(&group.representative)).collect::<Result<Vec<_>>>()?;
        let probabilities = groups.iter().map(|group| self.probability_of(group));
        let mut reduced: Vec<Weighted<'_, Prepared>> = prepared.iter().map(Arc::as_ref).zip(probabilities).collect();
        let scenarios = self.scenarios();
        let budget = Budget::unlimited();
        for _ in 0..=scenarios.len() {
            let Some(solved) = self.problem.solve(&reduced, &budget)? else { break };
            let priced = Priced::new(&self.problem, &scenarios, solved.decision, &budget)?;
            let Some(failing) = priced.infeasible_in().next() else {
                return self.problem.in_lots(&scenarios, priced, &budget);
            };
            for (_, probability) in &mut reduced {
                *probability *= 1.0 - self.probabilities[failing];
            }
            reduced.push(scenarios[failing]);
        }
        Err(failed!("no one decision suits a method's representatives"))
    }

    /// The figures that follow from a decision alone, once the checker has passed it.
    pub fn assess(&self, name: &'static str, priced: Priced, bound: f64) -> Result<Row> {
        let ids: Vec<&str> = self.set.scenarios().iter().map(|scenario| scenario.id()).collect();
        let Checked { priced, totals, .. } =
            self.problem.check(&self.scenarios(), &ids, priced, &Budget::unlimited())?;
        let expected_cost = self.expected_cost(&priced);
        let mut row = Row {
            name,
            expected_cost,
            gap: expected_cost - bound,
            gap_percent: gap_percent(expected_cost, bound),
            penalty_cost: self.expected_penalty(&totals),
            ..Row::default()
        };
        match &self.problem {
            Problem::Commitment(problem) => {
                row.intraday_cost = Some(expected_cost - problem.day_ahead_cost(&priced.decision));
            }
            Problem::Dispatch(_) => {
                let storage = self.problem.describe(&priced.decision).storage;
                row.storage_mwh = Some(without_negative_zero(storage.iter().map(|unit| unit.capacity_mwh).sum()));
            }
        }
        Ok(row)
    }

    fn expected_penalty(&self, by_scenario: &[Totals]) -> f64 {
        let rates = self.set.site().model().penalties();
        let penalty = |totals: &Totals| {
            rates.shedding_penalty * totals.shed_mwh + rates.curtailment_penalty * totals.curtailed_mwh
        };
        let penalties: Vec<f64> = by_scenario.iter().map(penalty).collect();
        without_negative_zero(dot(&penalties, &self.probabilities))
    }
}

/// By scenario: the flows with nobody acting, and any generators running as is best for the mean forecast.
fn unattended_flows_mw(set: &ScenarioSet, problem: &Problem) -> Result<Vec<Vec<f64>>> {
    let mean = set.mean();
    let on_mean = problem.solve_own(&problem.prepare(&mean)?, &Budget::unlimited())?;
    let decision = on_mean.ok_or_else(|| failed!("no decision suits the mean forecast"))?.decision;

    let typical_mw = problem.unattended(&mean, &decision)?.flow_mw;
    let carried = |branch: usize| typical_mw.iter().map(|flows_mw| flows_mw[branch].abs()).sum::<f64>();
    let mut branches: Vec<usize> = (0..set.site().grid().branches().len()).collect();
    branches.sort_by(|&a, &b| carried(b).total_cmp(&carried(a)));
    branches.truncate(MAX_BRANCHES);

    let of_profile = |profile| {
        let by_step = problem.unattended(profile, &decision)?.flow_mw;
        Ok(by_step.iter().flat_map(|flows_mw| branches.iter().map(|&branch| flows_mw[branch])).collect())
    };
    set.profiles().into_par_iter().map(of_profile).collect()
}

/// By indicator, then scenario: net demand's peak, energy, trough and steepest ramp, and the peak of any price.
fn stress_indicators(set: &ScenarioSet) -> Vec<Vec<f64>> {
    let site = set.site();
    let profiles = set.profiles();
    let net_demands_mw: Vec<Vec<f64>> =
        profiles.iter().map(|profile| site.system().net_demand_mw(set.day(), profile)).collect();
    let of_net_demand =
        |indicator: fn(&[f64]) -> f64| -> Vec<f64> { net_demands_mw.iter().map(|mw| indicator(mw)).collect() };
    let mut indicators = vec![
        of_net_demand(|mw| highest(mw.iter().copied())),
        of_net_demand(|mw| mw.iter().sum()),
        of_net_demand(|mw| highest(mw.iter().map(|mw| -mw))),
        of_net_demand(|mw| highest(mw.windows(2).map(|pair| (pair[1] - pair[0]).abs()))),
    ];
    if let Model::Dispatch(model) = site.model() {
        indicators
            .push(profiles.iter().map(|profile| highest(profile.series(model.price_series).iter().copied())).collect());
    }
    indicators
}

fn highest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}
