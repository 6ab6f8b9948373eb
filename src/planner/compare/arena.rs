//! One set of scenarios, with all that the methods need, and the one way in which each is solved and judged.

use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

use super::{Row, gap_percent};
use crate::domain::error::{Result, failed};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Decision;
use crate::planner::{Observer, Planner, distances_of};
use crate::problems::{Checked, Prepared, Problem};
use crate::reduction::baselines::{Evidence, Group, Method, StandIn};
use crate::reduction::distance::Distances;
use crate::reduction::outliers::worst_cases;
use crate::reduction::problem::{Keyed, Priced, TwoStageProblem, Weighted, dot};
use crate::solver::Budget;

/// k-means on flows gets those of the branches that carry most.
const MAX_BRANCHES: usize = 64;
const WARP_HOURS: usize = 2;

pub struct Arena<'a> {
    pub set: &'a ScenarioSet,
    pub probabilities: Vec<f64>,
    pub distances: Distances,
    pub worst_cases: Vec<usize>,
    pub matrix_seconds: f64,
    problem: Problem,
    prepared: Vec<Arc<Prepared>>,
    own_costs: Vec<f64>,
    own_seconds: f64,
    flows: Vec<Vec<f64>>,
    flow_seconds: f64,
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let began = Instant::now();
    work().map(|result| (result, began.elapsed().as_secs_f64()))
}

/// With nobody acting, and any generators running as is best for the mean forecast.
fn flows(set: &ScenarioSet, problem: &Problem) -> Result<Vec<Vec<f64>>> {
    let on_mean = problem.solve_own(&problem.prepare(&set.mean())?, &Budget::unlimited())?;
    let decision = on_mean.ok_or_else(|| failed!("no decision suits the mean forecast"))?.decision;
    let typical = problem.unattended(&set.mean(), &decision)?.flow_mw;
    let mut branches: Vec<usize> = (0..set.site().grid().branches().len()).collect();
    let carried = |branch: usize| typical.iter().map(|flows| flows[branch].abs()).sum::<f64>();
    branches.sort_by(|&a, &b| carried(b).total_cmp(&carried(a)));
    branches.truncate(MAX_BRANCHES);
    let of_profile = |profile| {
        let by_step = problem.unattended(profile, &decision)?.flow_mw;
        Ok(by_step.iter().flat_map(|flows| branches.iter().map(|&branch| flows[branch])).collect())
    };
    set.profiles().into_par_iter().map(of_profile).collect()
}

impl<'a> Arena<'a> {
    pub fn new(
        set: &'a ScenarioSet,
        planner: &mut Planner,
        set_wide_ties: bool,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (problem, budget) = (Problem::new(set.site(), set.day()), Budget::unlimited());
        let (prepared, own_seconds) = timed(|| {
            let (keys, prepared): (Vec<_>, _) =
                planner.matrix.admit(&problem, &set.profiles(), &budget)?.into_iter().unzip();
            planner.matrix.solve_own(&problem, &keys, &budget, observer).map(|()| prepared)
        })?;
        let ((costs, _), entry_seconds) = timed(|| planner.matrix(set, set_wide_ties, observer))?;
        let (flows, flow_seconds) = timed(|| flows(set, &problem))?;
        Ok(Self {
            set,
            probabilities: set.probabilities(),
            distances: distances_of(set, &costs, &set.profiles()),
            worst_cases: worst_cases(&costs),
            matrix_seconds: own_seconds + entry_seconds,
            own_costs: (0..set.count()).map(|scenario| costs.get(scenario, scenario)).collect(),
            problem,
            prepared,
            own_seconds,
            flows,
            flow_seconds,
        })
    }

    pub fn evidence(&self) -> Evidence<'_> {
        let (site, day, profiles) = (self.set.site(), self.set.day(), self.set.profiles());
        let net_demand: Vec<Vec<f64>> =
            profiles.iter().map(|profile| site.system().net_demand_mw(day, profile)).collect();
        let most = |values: &mut dyn Iterator<Item = f64>| values.fold(f64::NEG_INFINITY, f64::max);
        let of_demand = |indicator: &dyn Fn(&[f64]) -> f64| net_demand.iter().map(|mw| indicator(mw)).collect();
        let mut indicators: Vec<Vec<f64>> = vec![
            of_demand(&|mw| most(&mut mw.iter().copied())),
            of_demand(&|mw| mw.iter().sum()),
            of_demand(&|mw| most(&mut mw.iter().map(|mw| -mw))),
            of_demand(&|mw| most(&mut mw.windows(2).map(|pair| (pair[1] - pair[0]).abs()))),
        ];
        let peak_price = |series| profiles.iter().map(|it| most(&mut it.series(series).iter().copied())).collect();
        indicators.extend(site.price_series().map(peak_price));
        Evidence {
            probabilities: &self.probabilities,
            values: profiles.iter().map(|profile| profile.values()).collect(),
            step_count: day.step_count(),
            warp_steps: WARP_HOURS * day.steps_per_hour(),
            problem_distances: &self.distances,
            own_costs: self.own_costs.clone(),
            flows: &self.flows,
            indicators,
        }
    }

    /// How long the evidence that this method uses took to gather.
    pub fn evidence_seconds(&self, method: Method) -> f64 {
        match method {
            _ if method.needs_f() => self.matrix_seconds,
            Method::HierarchicalOnCost => self.own_seconds,
            Method::KMeansOnFlows => self.flow_seconds,
            _ => 0.0,
        }
    }

    fn scenarios(&self) -> Vec<Weighted<'_, Prepared>> {
        self.prepared.iter().map(|it| &**it).zip(self.probabilities.iter().copied()).collect()
    }

    pub fn expected(&self, priced: &Priced) -> f64 {
        dot(&priced.costs, &self.probabilities)
    }

    pub fn probability_of(&self, group: &Group) -> f64 {
        group.members.iter().map(|&member| self.probabilities[member]).sum()
    }

    pub fn price(&self, decision: &Decision) -> Result<Priced> {
        Priced::new(&self.problem, &self.scenarios(), self.problem.interpret(decision)?, &Budget::unlimited())
    }

    /// Every method gets the repair that PDSR has: a scenario in which its decision fails joins its groups.
    pub fn solve(&self, groups: &[Group]) -> Result<Priced> {
        let stand_in = |group: &Group| match &group.stand_in {
            StandIn::Scenario(place) => Ok(self.prepared[*place].clone()),
            StandIn::Centre(values) => {
                self.problem.prepare(&self.set.profiles()[0].with_values(values.clone())).map(Arc::new)
            }
        };
        let stand_ins = groups.iter().map(stand_in).collect::<Result<Vec<_>>>()?;
        let mut chosen: Vec<_> =
            stand_ins.iter().zip(groups).map(|(it, group)| (&**it, self.probability_of(group))).collect();
        let (scenarios, budget) = (self.scenarios(), Budget::unlimited());
        for _ in 0..=scenarios.len() {
            let Some(solved) = self.problem.solve(&chosen, &budget)? else { break };
            let priced = Priced::new(&self.problem, &scenarios, solved.decision, &budget)?;
            let Some(failing) = priced.infeasible_in().next() else {
                return self.problem.in_lots(&scenarios, priced, &budget);
            };
            chosen.iter_mut().for_each(|(_, probability)| *probability *= 1.0 - scenarios[failing].1);
            chosen.push(scenarios[failing]);
        }
        Err(failed!("no one decision suits a method's representatives"))
    }

    /// The figures of a decision, once the checker has passed it.
    pub fn judge(&self, name: &'static str, priced: Priced, bound: f64) -> Result<Row> {
        let ids: Vec<&str> = self.set.scenarios().iter().map(|scenario| scenario.id()).collect();
        let Checked { priced, totals } = self.problem.check(&self.scenarios(), &ids, priced, &Budget::unlimited())?;
        let (market, expected_cost) = (&self.set.site().settings().market, self.expected(&priced));
        let penalties = totals
            .iter()
            .map(|it| market.shedding_penalty * it.shed_mwh + market.curtailment_penalty * it.curtailed_mwh);
        let (storage_mwh, intraday_cost) = match &self.problem {
            Problem::Commitment(problem) => (None, Some(expected_cost - problem.day_ahead_cost(&priced.decision))),
            problem => (
                Some(problem.describe(&priced.decision).storage.iter().map(|it| it.capacity_mwh).sum::<f64>() + 0.0),
                None,
            ),
        };
        Ok(Row {
            name,
            expected_cost,
            gap: expected_cost - bound,
            gap_percent: gap_percent(expected_cost, bound),
            storage_mwh,
            penalty_cost: dot(&penalties.collect::<Vec<_>>(), &self.probabilities) + 0.0,
            intraday_cost,
            ..Row::default()
        })
    }
}
