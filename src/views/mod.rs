//! What the console and the HTML report show: a revision as one JSON document, and the page that draws it.
//!
//! Field names are the JSON keys. The console's own types are generated from these, by `daemon/schemas.rs`.

mod case;
mod comparison;
mod delivery;
mod dispatch;
mod ensemble;
mod fan;
mod grid;
mod headline;
pub mod page;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Serialize;

pub use self::case::ScenarioView;
use self::case::{Case, Cases};
use self::comparison::ComparisonView;
pub use self::delivery::DeliveryView;
pub use self::dispatch::DispatchView;
use self::ensemble::{Ensemble, UncontrolledCluster};
use self::fan::{Fan, SeriesSpread};
use self::grid::{GeneratorView, GridView};
pub use self::headline::Headline;
use crate::domain::detail::{Outcome, ScanPoint};
use crate::domain::numbers::without_negative_zero;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::{Flag, Representative, Schedule, Step};
use crate::planner::compare::Comparison;
use crate::problems::Problem;

/// A site's series beyond this many get no chart.
const SERIES_SHOWN: usize = 12;

/// A revision, with the data of the console's charts.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct View<'a> {
    schedule: &'a Schedule,
    headline: Headline,
    previous: Option<PreviousRevision<'a>>,
    /// The last revision before the drafts that this one refines, which nobody has had time to look at.
    #[serde(skip_serializing_if = "Option::is_none")]
    before_drafts: Option<PreviousRevision<'a>>,
    /// Empty but in a unit commitment.
    generators: Vec<GeneratorView<'a>>,
    timezone: &'a str,
    step_hours: f64,
    /// The site's clock and its offset at the start of each step, and at the day's end.
    times: Vec<String>,
    net_demand_mw: Fan,
    /// By representative. Empty in a unit commitment.
    uncontrolled: Vec<UncontrolledCluster>,
    /// Each representative's net demand; none if it is not among the scenarios.
    representatives_mw: Vec<Option<Vec<f64>>>,
    outcomes: &'a [Outcome],
    /// The scan over the number of representatives.
    #[serde(rename = "sweep")]
    k_scan: &'a [ScanPoint],
    grid: GridView<'a>,
    /// By name, each series that a case shows.
    series: BTreeMap<&'a str, SeriesSpread>,
    /// By flag; none for one that has no charts.
    cases: Vec<Option<Case<'a>>>,
    /// Only in the report of `pdsr plan`.
    #[serde(skip_serializing_if = "Option::is_none")]
    written_dispatch: Option<WrittenDispatch<'a>>,
    /// Only in the report of `pdsr compare`.
    #[serde(skip_serializing_if = "Option::is_none")]
    comparison: Option<ComparisonView<'a>>,
}

/// What a report has of the dispatch beyond its cases, as it has no daemon to ask.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct WrittenDispatch<'a> {
    /// The table of all scenarios, in the report's folder.
    pub file: &'a str,
    pub representatives: Vec<DispatchView>,
}

/// As much of the revision before as shows what has changed.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
struct PreviousRevision<'a> {
    headline: Headline,
    steps: &'a [Step],
    flags: &'a [Flag],
}

/// Solves nothing: all that took a solver is in the schedule's detail.
pub fn view<'a>(set: &'a ScenarioSet, schedule: &'a Schedule, previous: Option<&'a Schedule>) -> View<'a> {
    let site = set.site();
    let day = set.day();
    let problem = Problem::new(site, day);
    let ensemble = Ensemble::of(&problem, set, schedule);
    let grid = GridView::of(site, day);
    let cases = Cases::of(&problem, set, schedule, &grid);
    let net_demand_of = |representative: &Representative| {
        let scenario = set.find(&representative.id)?;
        Some(rounded(&ensemble::net_demand_mw(&problem, set, scenario.profile())))
    };
    View {
        schedule,
        headline: Headline::of(schedule),
        previous: previous.map(PreviousRevision::of),
        before_drafts: None,
        generators: GeneratorView::all(site.model()),
        timezone: &site.planning().identity.timezone,
        step_hours: site.step_hours(),
        times: (0..=day.step_count()).map(|step| day.clock_reading(step)).collect(),
        net_demand_mw: ensemble.net_demand_mw,
        uncontrolled: ensemble.clusters,
        representatives_mw: schedule.reduction.representatives.iter().map(net_demand_of).collect(),
        outcomes: &schedule.detail.outcomes,
        k_scan: &schedule.detail.scan,
        grid,
        series: cases.spreads,
        cases: cases.by_flag,
        written_dispatch: None,
        comparison: None,
    }
}

/// The refined plan's view, with a comparison and each representative among its cluster.
pub fn with_comparison<'a>(set: &'a ScenarioSet, schedule: &'a Schedule, comparison: &'a Comparison) -> View<'a> {
    View { comparison: Some(ComparisonView::of(set, schedule, comparison)), ..view(set, schedule, None) }
}

impl<'a> PreviousRevision<'a> {
    fn of(schedule: &'a Schedule) -> Self {
        Self { headline: Headline::of(schedule), steps: &schedule.decision.steps, flags: &schedule.flags }
    }
}

impl<'a> View<'a> {
    pub fn since(self, before_drafts: Option<&'a Schedule>) -> Self {
        Self { before_drafts: before_drafts.map(PreviousRevision::of), ..self }
    }

    pub fn with_dispatch(self, written_dispatch: Option<WrittenDispatch<'a>>) -> Self {
        Self { written_dispatch, ..self }
    }
}

/// To four decimals, which is finer than a chart can show, and a third of the bytes.
fn rounded(values: &[f64]) -> Vec<f64> {
    const SCALE: f64 = 1e4;
    values.iter().map(|value| without_negative_zero((value * SCALE).round() / SCALE)).collect()
}
