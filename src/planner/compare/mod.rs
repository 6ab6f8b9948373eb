//! The paper's comparison: each way of reducing the scenarios, judged by what its decision costs in all of them.

mod arena;
mod results;

use rayon::prelude::*;

use self::arena::{Arena, timed};
pub use self::results::{BetaPoint, Comparison, Curve, Row};
use super::{Activity, Observer, Options, Planner};
use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Schedule, percent_of};
use crate::reduction::baselines::{Group, Method, StandIn, without};
use crate::reduction::cluster::{Size, cluster, sweep};
use crate::solver::Budget;

/// The paper's largest set. Two of the rivals take time in the cube of it.
const MAX_SCENARIOS: usize = 1000;
const COUNTS: [usize; 5] = [2, 4, 6, 8, 10];
const BETAS: i32 = 12;

pub struct Request {
    pub seeds: u64,
    /// Whether to add each method's scenario effectiveness, and the gap against N and K.
    pub in_full: bool,
    pub set_wide_ties: bool,
}

/// Also gives the refined plan. Risk aversion is left aside, as no method but that one could follow it.
pub fn compare(set: &ScenarioSet, request: &Request, observer: &dyn Observer) -> Result<(Comparison, Schedule)> {
    set.site().refuse_conic("a comparison")?;
    if set.count() > MAX_SCENARIOS {
        return Err(bad_input!("there are {} scenarios; compare takes at most {MAX_SCENARIOS}", set.count()));
    }
    let site = set.site().with(|settings| (settings.risk.cvar_weight, settings.solver.refine) = (0.0, true))?;
    let first = |count: usize| ScenarioSet::new(&site, set.day().clone(), set.scenarios()[..count].to_vec());
    let (set, mut planner) = (first(set.count())?, Planner::default());
    let arena = Arena::new(&set, &mut planner, request.set_wide_ties, observer)?;
    let options = Options { sweep: true, ..Options::default() };
    let (schedule, refining_seconds) = timed(|| planner.plan(&set, &options, observer))?;
    let count = site.settings().reduction.k.unwrap_or(schedule.reduction.representatives.len()).clamp(1, set.count());
    let mut methods = Vec::new();
    for method in Method::ALL {
        observer.busy(Activity::Comparing(method.name()));
        methods.push(row(&arena, method, count, schedule.lower_bound, request)?);
    }
    methods.push(Row {
        worst_cases_captured: arena.worst_cases.len(),
        preparation_seconds: arena.matrix_seconds,
        clustering_seconds: refining_seconds,
        ..arena.judge("PDSR refined", arena.price(&schedule.decision)?, schedule.lower_bound)?
    });
    let mut curves = Vec::new();
    if request.in_full {
        if set.count() / 4 >= 2 * COUNTS[0] {
            let quarter = first(set.count() / 4)?;
            let small = Arena::new(&quarter, &mut planner, request.set_wide_ties, observer)?;
            curves = gap_curves(&small, planner.plan(&quarter, &Options::default(), observer)?.lower_bound, observer)?;
        }
        curves.extend(gap_curves(&arena, schedule.lower_bound, observer)?);
    }
    observer.busy(Activity::Comparing("other values of beta"));
    let comparison = Comparison {
        currency: site.currency().into(),
        scenario_count: set.count(),
        k: count,
        seeds: request.seeds,
        lower_bound: schedule.lower_bound,
        worst_cases: arena.worst_cases.iter().map(|&it| set.scenarios()[it].id().into()).collect(),
        methods,
        beta_sweep: beta_sweep(&arena),
        curves,
    };
    Ok((comparison, schedule))
}

fn gap_percent(cost: f64, bound: f64) -> Option<f64> {
    percent_of(cost - bound, bound)
}

/// A random method is shown by the seed with the median cost.
fn row(arena: &Arena<'_>, method: Method, count: usize, bound: f64, request: &Request) -> Result<Row> {
    let (evidence, budget) = (arena.evidence(), Budget::unlimited());
    let (input, preparation_seconds) = timed(|| Ok(method.prepare(&evidence)))?;
    let seeds = 0..if method.is_random() { request.seeds } else { 1 };
    let groupings: Vec<Result<(Vec<Group>, f64)>> =
        seeds.map(|seed| timed(|| method.group(&evidence, &input, count, seed, &budget))).collect();
    let failure = groupings.iter().find_map(|it| it.as_ref().err()).map(ToString::to_string);
    let solved =
        groupings.into_par_iter().flatten().map(|(groups, seconds)| Ok((arena.solve(&groups)?, groups, seconds)));
    let mut runs = solved.collect::<Result<Vec<_>>>()?;
    runs.sort_by(|a, b| arena.expected(&a.0).total_cmp(&arena.expected(&b.0)));
    let gaps: Vec<f64> = runs.iter().filter_map(|run| gap_percent(arena.expected(&run.0), bound)).collect();
    if runs.is_empty() {
        return Ok(Row { name: method.name(), expected_cost: f64::NAN, gap: f64::NAN, failure, ..Row::default() });
    }
    let (priced, groups, clustering_seconds) = runs.swap_remove((runs.len() - 1) / 2);
    let cost = arena.expected(&priced);
    let dropped = 0..if groups.len() > 1 && (request.in_full || method == Method::Pdsr) { groups.len() } else { 0 };
    let effect =
        |dropped: usize| Ok(percent_of(arena.expected(&arena.solve(&without(&groups, dropped))?) - cost, bound));
    let real = |group: &Group| if let StandIn::Scenario(place) = group.stand_in { Some(place) } else { None };
    Ok(Row {
        worst_cases_captured: groups.iter().filter_map(real).filter(|it| arena.worst_cases.contains(it)).count(),
        gap_percent_range: gaps
            .first()
            .zip(gaps.last())
            .filter(|_| method.is_random())
            .map(|(least, most)| [*least, *most]),
        preparation_seconds: preparation_seconds + arena.evidence_seconds(method),
        clustering_seconds,
        representatives: groups
            .iter()
            .map(|group| real(group).map(|it| arena.set.scenarios()[it].id().into()))
            .collect(),
        weights: groups.iter().map(|group| arena.probability_of(group)).collect(),
        effectiveness_percent: dropped.into_par_iter().map(effect).collect::<Result<_>>()?,
        failure,
        ..arena.judge(method.name(), priced, bound)?
    })
}

/// Each method's gap for several K, from its first seed.
fn gap_curves(arena: &Arena<'_>, bound: f64, observer: &dyn Observer) -> Result<Vec<Curve>> {
    let (evidence, scenario_count) = (arena.evidence(), arena.set.count());
    let counts: Vec<usize> = COUNTS.into_iter().filter(|&count| count <= scenario_count).collect();
    let curve = |method: Method| {
        observer.busy(Activity::Comparing(method.name()));
        let input = method.prepare(&evidence);
        let gap = |&count: &usize| match method.group(&evidence, &input, count, 0, &Budget::unlimited()) {
            Ok(groups) => Ok(gap_percent(arena.expected(&arena.solve(&groups)?), bound)),
            Err(_) => Ok(None),
        };
        let gap_percent = counts.par_iter().map(gap).collect::<Result<_>>()?;
        Ok(Curve { method: method.name(), scenario_count, k: counts.clone(), gap_percent })
    };
    Method::ALL.into_iter().filter(|&method| method != Method::MeanForecast).map(curve).collect()
}

/// From a β that buys about a dozen representatives to one that buys a single one.
fn beta_sweep(arena: &Arena<'_>) -> Vec<BetaPoint> {
    let (budget, count) = (Budget::unlimited(), arena.set.count() as f64);
    let by_count = sweep(&arena.distances, &arena.probabilities, 1, &budget);
    let gains: Vec<f64> =
        by_count.windows(2).map(|pair| count * (pair[0].spdd - pair[1].spdd)).filter(|&it| it > 0.0).collect();
    let Some((most, least)) = gains.first().zip(gains.last()).map(|(first, last)| (1.1 * first, 0.9 * last)) else {
        return Vec::new();
    };
    let point = |index: i32| {
        let beta = least * (most / least).powf(f64::from(index) / f64::from(BETAS - 1));
        let found = cluster(&arena.distances, &arena.probabilities, Size::Beta(beta), &budget);
        BetaPoint {
            beta,
            k: found.clusters.len(),
            spdd: found.spdd,
            pddbi: found.pddbi,
            normalised: Default::default(),
        }
    };
    results::normalise((0..BETAS).into_par_iter().map(point).collect())
}
