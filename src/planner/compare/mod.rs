//! The paper's comparison: each way of reducing the scenarios, judged by what its decision costs in all of them.
//!
//! A method gives representatives R. With z(R) the best decision for those, and f_s its cost in scenario s:
//!
//! ```text
//! gap(R)           = Σ_s γ_s·f_s(z(R)) − bound
//! effectiveness(r) = gap(R without r) − gap(R)       r's members go to the nearest that remain
//! κ                = how many of R are worst cases
//! ```
//!
//! The bound is the one that refining proves on the optimum, so no gap is understated.

mod results;
mod scans;
mod study;
#[cfg(test)]
mod tests;
mod timing;
mod wording;

use rayon::prelude::*;

use self::results::gap_percent;
pub use self::results::{BetaPoint, Comparison, Curve, Row};
use self::study::Study;
use self::timing::{Timed, timed};
use super::{Activity, DayPlanner, Observer, Options};
use crate::domain::error::{Result, bad_input};
use crate::domain::model::Model;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Schedule, percent_of};
use crate::reduction::baselines::{Group, Method, without_group};
use crate::reduction::problem::Priced;

/// The paper's largest set. Two of the rivals take time in the cube of it.
const MAX_SCENARIOS: usize = 1000;
/// To show what N does, the gaps are also found for the first quarter of the scenarios, if that is this many.
const MIN_QUARTER: usize = 4;

pub struct Request {
    /// How often each random method is run.
    pub seeds: u64,
    /// Whether to add each method's scenario effectiveness, and the gap against N and K.
    pub in_full: bool,
    pub set_wide_ties: bool,
}

/// One method with one seed.
struct MethodRun {
    groups: Vec<Group>,
    clustering_seconds: f64,
    priced: Priced,
    expected_cost: f64,
}

pub struct Compared {
    pub comparison: Comparison,
    /// The refined plan.
    pub schedule: Schedule,
}

/// Risk aversion is left aside, as no method but that one could follow it.
pub fn compare(set: &ScenarioSet, request: &Request, observer: &dyn Observer) -> Result<Compared> {
    let set = &comparable(set)?;
    let mut planner = DayPlanner::default();
    let study = Study::new(set, &mut planner, request.set_wide_ties, observer)?;
    let options = Options { scan: true, ..Options::default() };
    let refined = timed(|| planner.plan(set, &options, observer))?;
    let bound = refined.value.lower_bound;
    let planned_count = refined.value.reduction.representatives.len();
    let count = set.site().planning().reduction.k.unwrap_or(planned_count).clamp(1, set.count());

    let mut methods = Vec::new();
    for method in Method::ALL {
        observer.busy(Activity::Comparing(method.name()));
        methods.push(method_row(&study, method, count, bound, request)?);
    }
    methods.push(refined_row(&study, &refined)?);

    let mut curves = Vec::new();
    if request.in_full {
        curves = gap_curves_of_first_quarter(set, &mut planner, request, observer)?;
        curves.extend(scans::gap_curves(&study, bound, observer)?);
    }
    observer.busy(Activity::Comparing("other values of beta"));
    let mut comparison = Comparison {
        currency: set.site().currency().into(),
        scenario_count: set.count(),
        k: count,
        seeds: request.seeds,
        lower_bound: bound,
        worst_cases: study.worst_cases.iter().map(|&scenario| study.id(scenario).into()).collect(),
        methods,
        beta_sweep: scans::scan_betas(&study),
        curves,
        finding: Vec::new(),
    };
    comparison.finding = wording::finding(&comparison);
    Ok(Compared { comparison, schedule: refined.value })
}

/// The same scenarios, on a site that refines and is neutral to risk, and has no margins as no other method has.
fn comparable(set: &ScenarioSet) -> Result<ScenarioSet> {
    if let Model::Dispatch(model) = set.site().model() {
        model.refuse_conic("a comparison")?;
    }
    if set.count() > MAX_SCENARIOS {
        return Err(bad_input!("there are {} scenarios; compare takes at most {MAX_SCENARIOS}", set.count()));
    }
    let site = set.site().with(|settings| {
        settings.risk.cvar_weight = 0.0;
        settings.solver.refine = true;
        settings.network.ac_tightening = settings.network.ac_correction.then_some(false);
    })?;
    ScenarioSet::new(&site, set.day().clone(), set.scenarios().to_vec())
}

/// A random method is shown by the seed with the median cost.
fn method_row(study: &Study<'_>, method: Method, count: usize, bound: f64, request: &Request) -> Result<Row> {
    let features = study.features();
    let input = timed(|| Ok(method.prepare(&features)))?;
    let seed_count = if method.is_random() { request.seeds } else { 1 };
    // One at a time, so that each is timed with the machine to itself.
    let groupings: Vec<Result<Timed<Vec<Group>>>> =
        (0..seed_count).map(|seed| timed(|| method.group(&features, &input.value, count, seed))).collect();
    let failure = groupings.iter().find_map(|grouping| grouping.as_ref().err()).map(ToString::to_string);

    let mut runs = solve_cheapest_first(study, groupings.into_iter().flatten().collect())?;
    if runs.is_empty() {
        return Ok(Row { name: method.name(), expected_cost: f64::NAN, gap: f64::NAN, failure, ..Row::default() });
    }
    let gaps: Vec<f64> = runs.iter().filter_map(|run| gap_percent(run.expected_cost, bound)).collect();
    let gap_percent_range = match (gaps.first(), gaps.last()) {
        (Some(&least), Some(&most)) if method.is_random() => Some([least, most]),
        _ => None,
    };
    let median = runs.swap_remove((runs.len() - 1) / 2);
    let shows_effectiveness = median.groups.len() > 1 && (request.in_full || method == Method::Pdsr);
    let ids = || median.groups.iter().map(|group| group.scenario().map(|scenario| study.id(scenario)));
    Ok(Row {
        worst_cases_captured: study.worst_cases_among(ids().flatten()),
        gap_percent_range,
        preparation_seconds: input.seconds + study.feature_seconds(method),
        clustering_seconds: median.clustering_seconds,
        representatives: ids().map(|id| id.map(String::from)).collect(),
        weights: median.groups.iter().map(|group| study.probability_of(group)).collect(),
        effectiveness_percent: if shows_effectiveness { effectiveness(study, &median, bound)? } else { Vec::new() },
        failure,
        ..study.assess(method.name(), median.priced, bound)?
    })
}

fn solve_cheapest_first(study: &Study<'_>, groupings: Vec<Timed<Vec<Group>>>) -> Result<Vec<MethodRun>> {
    let solve = |Timed { value: groups, seconds }: Timed<Vec<Group>>| {
        let priced = study.solve(&groups)?;
        Ok(MethodRun { groups, clustering_seconds: seconds, expected_cost: study.expected_cost(&priced), priced })
    };
    let mut runs = groupings.into_par_iter().map(solve).collect::<Result<Vec<_>>>()?;
    runs.sort_by(|a, b| a.expected_cost.total_cmp(&b.expected_cost));
    Ok(runs)
}

/// By group, in percent of the bound.
fn effectiveness(study: &Study<'_>, run: &MethodRun, bound: f64) -> Result<Vec<Option<f64>>> {
    let of_group = |dropped: usize| {
        let priced = study.solve(&without_group(&run.groups, dropped))?;
        Ok(percent_of(study.expected_cost(&priced) - run.expected_cost, bound))
    };
    (0..run.groups.len()).into_par_iter().map(of_group).collect()
}

/// Refining uses every scenario, but its κ is measured as any other: among the schedule's representatives.
fn refined_row(study: &Study<'_>, refined: &Timed<Schedule>) -> Result<Row> {
    let schedule = &refined.value;
    let ids = schedule.reduction.representatives.iter().map(|representative| representative.id.as_str());
    Ok(Row {
        worst_cases_captured: study.worst_cases_among(ids),
        preparation_seconds: study.matrix_seconds,
        clustering_seconds: refined.seconds,
        ..study.assess("PDSR refined", study.price(&schedule.decision)?, schedule.lower_bound)?
    })
}

fn gap_curves_of_first_quarter(
    set: &ScenarioSet,
    planner: &mut DayPlanner,
    request: &Request,
    observer: &dyn Observer,
) -> Result<Vec<Curve>> {
    let scenarios = &set.scenarios()[..set.count() / 4];
    if scenarios.len() < MIN_QUARTER {
        return Ok(Vec::new());
    }
    let quarter = ScenarioSet::new(set.site(), set.day().clone(), scenarios.to_vec())?;
    let study = Study::new(&quarter, planner, request.set_wide_ties, observer)?;
    let bound = planner.plan(&quarter, &Options::default(), observer)?.lower_bound;
    scans::gap_curves(&study, bound, observer)
}
