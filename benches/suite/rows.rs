//! One function per row of the table.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::domain::digest::Digest;
use crate::domain::error::{Result, failed};
use crate::domain::settings::PowerFlowModel;
use crate::problems::commitment::Commitment;
use crate::problems::dispatch::bench::LastSolve;
use crate::problems::dispatch::{Dispatch, Prepared};
use crate::reduction::cluster::{Size, cluster, literal};
use crate::reduction::distance::Distances;
use crate::reduction::matrix::Matrix;
use crate::reduction::problem::{Keyed, TwoStageProblem, Weighted};
use crate::solver::Budget;
use crate::{ScenarioSet, Schedule};

/// The peers are slow, so they get a sample: this many columns, and this many rows of each.
const SAMPLED_COLUMNS: usize = 16;
const WARM_ROWS: usize = 40;
const MILP_ROWS: usize = 2;
/// A MILP's usual gap, twice.
const AGREEMENT: f64 = 2e-4;

pub struct Workload<'a> {
    pub set: &'a ScenarioSet,
    pub problem: Dispatch,
    scenarios: Vec<(Digest, Arc<Prepared>)>,
    decisions: Vec<Vec<f64>>,
    pub budget: Budget,
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let began = Instant::now();
    work().map(|result| (result, began.elapsed().as_secs_f64()))
}

/// Other work on the machine only ever adds time.
pub fn fastest<T>(mut work: impl FnMut() -> Result<T>) -> Result<(T, f64)> {
    let (result, first) = timed(&mut work)?;
    let repeats = if first < 5.0 { 2 } else { 0 };
    (0..repeats).try_fold((result, first), |(result, best), _| Ok((result, best.min(timed(&mut work)?.1))))
}

fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(count).build().map_err(|error| failed!("{error}"))?.install(work)
}

fn shown(seconds: f64) -> String {
    format!("{:.1?}", Duration::from_secs_f64(seconds))
}

pub fn row(work: &str, seconds: f64, peer: Option<(&str, f64)>) {
    let peer = peer
        .map_or(String::new(), |(peer, theirs)| format!("{:>9}  {:>8.1}×  {peer}", shown(theirs), theirs / seconds));
    println!("  {work:<44}{:>9}  {peer}", shown(seconds));
}

pub fn agree(what: &str, ours: f64, theirs: f64) -> Result<()> {
    let agrees = ours == theirs || (ours - theirs).abs() <= AGREEMENT * ours.abs() + 0.01;
    if agrees { Ok(()) } else { Err(failed!("{what} is {ours}, but {theirs} by its peer")) }
}

impl<'a> Workload<'a> {
    pub fn new(name: &str, set: &'a ScenarioSet) -> Result<Self> {
        let (steps, buses) = (set.day().step_count(), set.site().grid().buses().len());
        println!("{name}: {} scenarios, {steps} steps, {buses} buses", set.count());
        let (problem, budget, mut matrix) =
            (Dispatch::new(set.site(), set.day()), Budget::unlimited(), Matrix::default());
        let scenarios = matrix.admit(&problem, &set.profiles(), &budget)?;
        let keys: Vec<Digest> = scenarios.iter().map(|(key, _)| *key).collect();
        matrix.solve_own(&problem, &keys, &budget, &())?;
        let decisions = keys.iter().map(|&key| matrix.own(key).map(|own| own.decision.clone())).collect::<Option<_>>();
        Ok(Self {
            set,
            problem,
            scenarios,
            decisions: decisions.ok_or_else(|| failed!("a scenario is infeasible"))?,
            budget,
        })
    }

    pub fn rows(&self) -> Vec<&[f64]> {
        self.decisions.iter().map(Vec::as_slice).collect()
    }

    fn weighted(&self) -> Vec<Weighted<'_, Prepared>> {
        self.scenarios.iter().map(|(_, scenario)| &**scenario).zip(self.set.probabilities()).collect()
    }

    pub fn sampled(&self, count: usize) -> impl Iterator<Item = (usize, &Prepared)> {
        self.scenarios.iter().map(|(_, it)| &**it).enumerate().step_by(self.scenarios.len().div_ceil(count))
    }

    /// The columns of F, and the time of one entry on one core.
    fn columns(&self) -> Result<(Vec<Vec<f64>>, f64)> {
        let rows = self.rows();
        let (columns, seconds) =
            fastest(|| self.scenarios.iter().map(|(_, it)| self.problem.price(it, &rows, &self.budget)).collect())?;
        Ok((columns, seconds / rows.len().pow(2) as f64))
    }

    pub fn entry_alone(&self) -> Result<()> {
        self.columns().map(|(_, seconds)| row("an entry of F, one core", seconds, None))
    }

    pub fn entries(&self) -> Result<()> {
        let ((columns, ours), rows) = (self.columns()?, self.rows());
        let (warm_rows, mut warm, mut fresh) = (&rows[..WARM_ROWS.min(rows.len())], Vec::new(), Vec::new());
        for (column, scenario) in self.sampled(SAMPLED_COLUMNS) {
            let (relaxed, seconds) = timed(|| self.problem.by_warm_lp(scenario, warm_rows))?;
            warm.push(seconds / warm_rows.len() as f64);
            relaxed
                .iter()
                .zip(&columns[column])
                .try_for_each(|(relaxed, &ours)| agree("an entry", ours, relaxed.max(ours)))?;
            for decision in (1..=MILP_ROWS).map(|offset| (column + offset) % rows.len()) {
                let (cost, seconds) = timed(|| self.problem.by_milp(scenario, Some(rows[decision])))?;
                agree("an entry", columns[column][decision], cost)?;
                fresh.push(seconds);
            }
        }
        let mean = |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64;
        row("an entry of F, one core", ours, Some(("HiGHS, warm LP", mean(&warm))));
        row("", ours, Some(("HiGHS, MILP built afresh", mean(&fresh))));
        Ok(())
    }

    /// The conic model has losses, so there is no answer to agree on.
    pub fn conic_entry(&self) -> Result<()> {
        let site = self.set.site().with(|settings| settings.network.power_flow = PowerFlowModel::Socp)?;
        let (conic, rows) = (Dispatch::new(&site, self.set.day()), self.rows());
        let entry = |(column, scenario): (usize, &Prepared)| {
            conic.price(&conic.prepare(&scenario.profile)?, &[rows[(column + 1) % rows.len()]], &self.budget)
        };
        let (entries, seconds) = timed(|| self.sampled(SAMPLED_COLUMNS).map(entry).collect::<Result<Vec<_>>>())?;
        row("an entry of the conic model, one core", seconds / entries.len() as f64, None);
        Ok(())
    }

    pub fn own_decisions(&self) -> Result<()> {
        let (_, ours) = fastest(|| {
            let mut matrix = Matrix::default();
            let keys: Vec<Digest> =
                matrix.admit(&self.problem, &self.set.profiles(), &self.budget)?.iter().map(|it| it.0).collect();
            matrix.solve_own(&self.problem, &keys, &self.budget, &())
        })?;
        let mut times = Vec::new();
        for (index, scenario) in self.sampled(SAMPLED_COLUMNS) {
            let (cost, seconds) = timed(|| self.problem.by_milp(scenario, None))?;
            agree("an own cost", self.problem.price(scenario, &[&self.decisions[index]], &self.budget)?[0], cost)?;
            times.push(seconds);
        }
        let theirs = times.iter().sum::<f64>() / times.len() as f64 * self.set.count() as f64
            / rayon::current_num_threads() as f64;
        row("all own decisions, with their curves", ours, Some(("HiGHS, a MILP each, scaled from a sample", theirs)));
        Ok(())
    }

    fn fill(&self, matrix: &mut Matrix<Prepared>, count: usize) -> Result<Vec<Digest>> {
        let admitted = matrix.admit(&self.problem, &self.set.profiles()[..count], &self.budget)?;
        let keys: Vec<Digest> = admitted.iter().map(|(key, _)| *key).collect();
        matrix.fill(&self.problem, &keys, &self.budget, &()).map(|()| keys)
    }

    pub fn one_more_scenario_and_threads(&self) -> Result<()> {
        let count = self.set.count();
        let cold =
            |threads| on_threads(threads, || fastest(|| self.fill(&mut Matrix::default(), count))).map(|it| it.1);
        let (on_one, on_two, added) = (cold(1)?, cold(2)?, (count / 40).max(1));
        let one_more = on_threads(2, || {
            let mut matrix = Matrix::default();
            self.fill(&mut matrix, count - added)?;
            timed(|| (count - added + 1..=count).try_for_each(|count| self.fill(&mut matrix, count).map(drop)))
        })?;
        row("one more scenario into F", one_more.1 / added as f64, Some(("a cold build of F", on_two)));
        row("a cold build of F, two threads", on_two, Some(("one thread", on_one)));
        Ok(())
    }

    pub fn clustering(&self, with_peer: bool) -> Result<()> {
        let (mut matrix, probabilities) = (Matrix::default(), self.set.probabilities());
        let keys = self.fill(&mut matrix, self.set.count())?;
        let (distances, size) = (Distances::new(&matrix.costs(&keys)?, |_, _| 0.0), Size::Count(6.min(keys.len())));
        let (found, ours) = fastest(|| Ok(cluster(&distances, &probabilities, size, &self.budget)))?;
        let peer = with_peer.then(|| timed(|| literal::optimum(&distances, &probabilities, size))).transpose()?;
        peer.iter().try_for_each(|(spdd, _)| agree("SPDD", found.spdd, *spdd))?;
        let work = format!("clustering at K = 6, {}", if found.is_proven() { "proven" } else { "not proven" });
        row(&work, ours, peer.map(|(_, seconds)| ("HiGHS, the literal MILP", seconds)));
        Ok(())
    }

    /// HiGHS on all scenarios at once, with as many of the grid's limits as it takes to reach the schedule's bound.
    pub fn one_lp(&self, schedule: &Schedule) -> Result<LastSolve> {
        let enough = schedule.lower_bound - AGREEMENT * schedule.lower_bound.abs();
        self.problem.by_interior_point(&self.weighted(), &self.problem.interpret(&schedule.decision)?, enough)
    }

    pub fn whole_plan(&self, with_peer: bool) -> Result<()> {
        let (schedule, ours) = fastest(|| crate::plan(self.set))?;
        let peer = with_peer.then(|| self.one_lp(&schedule)).transpose()?;
        let work = format!("a whole plan, cold, within {:.4} %", schedule.gap_percent.unwrap_or(f64::NAN));
        let Some(LastSolve { solution, seconds }) = peer else {
            row(&work, ours, None);
            return Ok(());
        };
        agree("the optimum", schedule.expected_cost, solution.cost.max(schedule.expected_cost))?;
        let name = format!("HiGHS, one LP: {:.2} to our {:.2}", solution.cost, schedule.expected_cost);
        row(&work, ours, Some((&name, seconds)));
        Ok(())
    }
}

/// Where the system allows it.
pub fn reset_peak_memory() {
    crate::solver::release_memory();
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}

pub fn peak_mb() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak_kb =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<usize>().ok());
    peak_kb.map_or("?".into(), |kb| (kb / 1024).to_string())
}

pub fn plan_alone(set: &ScenarioSet) -> Result<()> {
    reset_peak_memory();
    let (schedule, seconds) = timed(|| crate::plan(set))?;
    let reduction = &schedule.reduction;
    println!(
        "a whole plan of {} scenarios on {} buses: {}, {} MB, within {:.4} %; {} clustered into \
         {}, SPDD within {:.2} %",
        set.count(),
        set.site().grid().buses().len(),
        shown(seconds),
        peak_mb(),
        schedule.gap_percent.unwrap_or(f64::NAN),
        reduction.clustered_count,
        reduction.representatives.len(),
        reduction.spdd.zip(reduction.spdd_bound).map_or(f64::NAN, |(spdd, bound)| 100.0 * (spdd - bound) / spdd),
    );
    Ok(())
}

/// An entry of F against a literal model built afresh, and a whole plan.
pub fn commitment(name: &str, set: &ScenarioSet) -> Result<()> {
    println!("{name}: {} scenarios, {} generators", set.count(), set.site().settings().generator.len());
    let (problem, budget) = (Commitment::new(set.site(), set.day()), Budget::unlimited());
    let sample = set.profiles().into_iter().step_by(set.count().div_ceil(WARM_ROWS));
    let scenarios = sample.map(|profile| problem.prepare(profile)).collect::<Result<Vec<_>>>()?;
    let own = |scenario| problem.solve_own(scenario, &budget)?.ok_or_else(|| failed!("a scenario is infeasible"));
    let (solved, own_seconds) = timed(|| scenarios.iter().map(own).collect::<Result<Vec<_>>>())?;
    let rows: Vec<&[f64]> = solved.iter().map(|own| own.decision.as_slice()).collect();
    let (columns, ours) =
        fastest(|| scenarios.iter().map(|it| problem.price(it, &rows, &budget)).collect::<Result<Vec<_>>>())?;
    let ((), theirs) = timed(|| {
        (0..rows.len()).try_for_each(|column| {
            let row = (column + 1) % rows.len();
            agree(
                "an entry",
                columns[column][row],
                problem.literally(&[(&scenarios[column], 1.0)], Some(rows[row]), 1e-4)?,
            )
        })
    })?;
    let count = rows.len() as f64;
    row(
        "an entry of F, one core",
        ours / count / count,
        Some(("HiGHS, the literal MILP built afresh", theirs / count)),
    );
    row("an own decision, one core", own_seconds / count, None);
    plan_alone(set)
}
