//! A program that uses all of the public API as it was at commit 4a4d667. It must compile and run unchanged.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::Path;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::{Date, date};
use pdsr::two_stage::{
    Budget, Cluster, Cut, Options, Part, Recourse, Reduction, Size, Solved, Space, TwoStageProblem, Weighted, reduce,
};
use pdsr::{
    AcCheck, ConeCheck, Decision, Ending, Error, Evaluation, Flag, FlagKind, Procurement, ReductionSummary,
    RefinementSummary, Representative, RiskSummary, ScenarioCost, ScenarioSet, Schedule, Site, Status, Step, UnitState,
    Unusual, evaluate, plan,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Compiles only if each of these fields is public, and of this type.
macro_rules! fields {
    ($owner:ty { $($name:ident: $kind:ty),* $(,)? }) => {
        $(const _: fn($owner) -> $kind = |owner| owner.$name;)*
    };
}

/// Compiles only if each of these types has these traits, and can be shared between threads.
macro_rules! traits {
    ($($kind:ty),* => $($bounds:tt)*) => {
        const _: () = {
            const fn has<T: Debug + Clone + Send + Sync + Unpin + 'static + $($bounds)*>() {}
            $(has::<$kind>();)*
        };
    };
}

fields! { Schedule {
    schema: u32, site: String, day: Date, revision: u32, status: Status, currency: String, created_at: Timestamp,
    gate_at: Timestamp, inputs_digest: String, scenario_count: usize, warnings: Vec<String>, decision: Decision,
    exact: bool, expected_cost: f64, lower_bound: f64, gap: f64, gap_percent: Option<f64>,
    mean_forecast_cost: Option<f64>, perfect_foresight_cost: Option<f64>, expected_shed_mwh: f64,
    expected_curtailed_mwh: f64, shedding_probability: f64, curtailment_probability: f64, risk: RiskSummary,
    reduction: ReductionSummary, refinement: Option<RefinementSummary>, ac_check: Option<AcCheck>,
    cone: Option<ConeCheck>, flags: Vec<Flag>, unlisted_flag_count: usize,
} }
fields! { Decision { storage: Vec<Procurement>, steps: Vec<Step> } }
fields! { Procurement { name: String, capacity_mwh: f64 } }
fields! { Step { start: Timestamp, trade_mw: Option<f64>, generators: BTreeMap<String, UnitState> } }
fields! { UnitState { on: bool, output_mw: f64 } }
fields! { RiskSummary {
    cvar_alpha: f64, cvar_weight: f64, cvar: f64, objective: Option<f64>, objective_bound: Option<f64>,
} }
fields! { ReductionSummary {
    method: String, clustered_count: usize, spdd: Option<f64>, spdd_bound: Option<f64>, pddbi: Option<f64>,
    expected_cost: f64, gap: f64, gap_percent: Option<f64>, representatives: Vec<Representative>, decision: Decision,
} }
fields! { Representative { id: String, weight: f64, member_count: usize } }
fields! { RefinementSummary { rounds: usize, ended: Ending } }
fields! { AcCheck {
    corrected: bool, scenario_count: usize, unsolved_steps: usize, voltage_error_pu: f64, v_min_pu: Option<f64>,
    v_max_pu: Option<f64>, loading_error_percent: Option<f64>, max_loading_percent: Option<f64>, import_error_mw: f64,
    energy_error_percent: f64,
} }
fields! { ConeCheck { inexact_count: usize, slack_mva: f64, repair_cost: f64 } }
fields! { Flag {
    id: String, kinds: Vec<FlagKind>, probability: f64, cost: f64, excess_cost: f64, shed_mwh: f64, curtailed_mwh: f64,
    cause: String, unusual: Vec<Unusual>, consequence: String, bus: Option<String>, at: Timestamp,
    voltage_pu: Option<f64>, acknowledged: bool,
} }
fields! { Unusual {
    series: String, from: Timestamp, until: Timestamp, value: f64, typical: f64, milder_probability: f64,
} }
fields! { Evaluation { exact: bool, expected_cost: f64, cvar: f64, scenarios: Vec<ScenarioCost> } }
fields! { ScenarioCost { id: String, probability: f64, cost: f64 } }
fields! { Options { size: Size, refine: bool, target_gap: f64, time_limit: Option<Duration> } }
fields! { Reduction {
    clusters: Vec<Cluster>, spdd: f64, pddbi: Option<f64>, worst_cases: Vec<usize>, reduced_cost: f64,
    decision: Vec<f64>, expected_cost: f64, lower_bound: f64,
} }
fields! { Cluster { representative: usize, members: Vec<usize>, probability: f64 } }
fields! { Solved { decision: Vec<f64>, bound: f64 } }
fields! { Cut { cost: f64, slopes: Vec<f64> } }
fields! { Part { cost: f64, slopes: Vec<(usize, f64)> } }

traits! {
    Schedule, Decision, Procurement, Step, RiskSummary, ReductionSummary, Representative, RefinementSummary, AcCheck,
    ConeCheck, Flag, Unusual => PartialEq + Serialize + DeserializeOwned
}
traits! { Status, Ending, FlagKind => Copy + Eq + Serialize + DeserializeOwned }
traits! { UnitState => Copy + PartialEq + Serialize + DeserializeOwned }
traits! { Evaluation, ScenarioCost => PartialEq + Serialize }
traits! { Error => Eq + std::error::Error }
traits! { Size, Recourse => Copy + PartialEq }
traits! { Cluster, Solved => PartialEq }
traits! { Options, Budget => Default }
traits! { Site, ScenarioSet, Reduction, Space, Cut, Part => Sized }

const _: [Status; 3] = [Status::Provisional, Status::Final, Status::Late];
const _: [Ending; 3] = [Ending::Proven, Ending::Stalled, Ending::Stopped];
const _: [FlagKind; 4] = [FlagKind::Shedding, FlagKind::Outlier, FlagKind::Curtailment, FlagKind::Infeasible];
const _: [Recourse; 2] = [Recourse::Relaxed, Recourse::Held];
const _: [fn(String) -> Error; 2] = [Error::Input, Error::Failed];
const _: fn() -> std::process::ExitCode = pdsr::run_command_line;

/// `folder` holds the release's `site.toml` and `day.csv`, and in `schedule.json` what it planned from them.
pub fn plan_a_day(folder: &Path) -> Result<(), Error> {
    let site: Site = Site::read(folder.join("site.toml"))?;
    let scenarios: ScenarioSet = ScenarioSet::read(&site, folder.join("day.csv"))?;
    let read: (&str, &Site, Date, usize) = (site.name(), scenarios.site(), scenarios.date(), scenarios.count());
    assert_eq!((read.0, read.1.name(), read.2, read.3), ("feeder33", "feeder33", date(2027, 1, 19), 6));

    let then: Schedule = serde_json::from_slice(&std::fs::read(folder.join("schedule.json")).unwrap()).unwrap();
    let decision: Decision = Decision::read(folder.join("schedule.json"))?;
    let priced: Evaluation = evaluate(&scenarios, &decision)?;
    assert!((priced.expected_cost - then.expected_cost).abs() < 0.005, "{priced:?}");

    // Each is proven against the other's bound.
    let now: Schedule = plan(&scenarios)?;
    assert!(then.lower_bound <= now.expected_cost + 0.005 && now.lower_bound <= then.expected_cost + 0.005);
    assert_eq!((now.status, now.refinement.map(|it| it.ended)), (Status::Provisional, Some(Ending::Proven)));
    assert!(now.flags[0].id == "s4" && now.flags[0].kinds.contains(&FlagKind::Shedding), "{:?}", now.flags);

    assert!(matches!(Site::read(folder.join("day.csv")), Err(Error::Input(_))));
    Ok(())
}

/// Choose a whole number as near as can be to the scenario's. It has only the methods that are required.
struct Nearest;

impl TwoStageProblem for Nearest {
    type Scenario = f64;

    fn space(&self) -> Space {
        let mut space = Space::new([0.0..=100.0]);
        space.require_integer(0);
        space.require([(0, 2.0)], 0.0..=f64::INFINITY);
        space
    }

    fn solve(&self, targets: &[Weighted<'_, f64>], budget: &Budget) -> Result<Option<Solved>, Error> {
        budget.check()?;
        let cost = |choice: f64| targets.iter().map(|(target, share)| share * (choice - **target).abs()).sum::<f64>();
        let best = targets.iter().map(|(target, _)| **target).min_by(|a, b| cost(*a).total_cmp(&cost(*b)));
        Ok(best.map(|choice| Solved::new(vec![choice], cost(choice))))
    }

    fn price(&self, target: &f64, choices: &[&[f64]], _: &Budget) -> Result<Vec<f64>, Error> {
        Ok(choices.iter().map(|choice| (choice[0] - target).abs()).collect())
    }

    fn cut(&self, target: &f64, choice: &[f64], _: Recourse, _: &Budget) -> Result<Option<Cut>, Error> {
        Ok(Some(Cut::new((choice[0] - target).abs(), vec![(choice[0] - target).signum()])))
    }
}

/// The same, with the optional methods too.
struct NearestInFull;

impl TwoStageProblem for NearestInFull {
    type Scenario = f64;

    fn space(&self) -> Space {
        Nearest.space()
    }

    fn solve(&self, targets: &[(&f64, f64)], budget: &Budget) -> Result<Option<Solved>, Error> {
        Nearest.solve(targets, budget)
    }

    fn solve_own(&self, target: &f64, _: &Budget) -> Result<Option<Solved>, Error> {
        Ok(Some(Solved::new(vec![*target], 0.0)))
    }

    fn price(&self, target: &f64, choices: &[&[f64]], budget: &Budget) -> Result<Vec<f64>, Error> {
        Nearest.price(target, choices, budget)
    }

    fn cut(&self, target: &f64, choice: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>, Error> {
        Nearest.cut(target, choice, recourse, budget)
    }

    fn shortfall(&self, _: &f64, _: &[f64], _: &Budget) -> Result<Option<Cut>, Error> {
        Ok(None)
    }

    fn parts(&self, target: &f64, choice: &[f64]) -> Vec<Part> {
        vec![Part::new((choice[0] - target).abs(), vec![(0, (choice[0] - target).signum())])]
    }
}

pub fn reduce_a_problem() -> Result<(), Error> {
    // The best choice is the median, 10, which is 124 from these in all.
    let targets = [1.0, 2.0, 4.0, 10.0, 20.0, 21.0, 90.0].map(|target| (target, 1.0));
    for size in [Size::Count(2), Size::Beta(5.0), Size::Automatic] {
        let mut options = Options::default();
        (options.size, options.time_limit) = (size, Some(Duration::from_secs(600)));
        for found in [reduce(&Nearest, &targets, &options)?, reduce(&NearestInFull, &targets, &options)?] {
            assert!((found.decision[0] - 10.0).abs() < 1e-9 && (found.expected_cost - 124.0 / 7.0).abs() < 1e-9);
            assert_eq!(found.clusters.iter().map(|cluster| cluster.members.len()).sum::<usize>(), targets.len());
        }
    }
    let budget = Budget::unlimited();
    assert_eq!((budget.remaining(), budget.is_spent(), budget.check()), (None::<Duration>, false, Ok(())));
    assert_ne!(budget.check(), Err(Error::Stopped));
    Ok(())
}
