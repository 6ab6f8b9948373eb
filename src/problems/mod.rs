//! The problems that a site can pose, behind one type, so that nothing above needs to know which it is.

pub mod commitment;
pub mod dispatch;
pub mod power_flow;
pub mod unkept;

use self::commitment::Commitment;
use self::dispatch::Dispatch;
use self::unkept::Unkept;
use crate::domain::calendar::DeliveryDay;
use crate::domain::detail::{Response, Unattended};
use crate::domain::digest::Digest;
use crate::domain::error::{Error, Result, failed};
use crate::domain::model::Model;
use crate::domain::scenario::Profile;
use crate::domain::schedule::{AcCheck, Decision};
use crate::domain::settings::ProblemKind;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::domain::warning::Warning;
use crate::reduction::problem::{Cut, Keyed, Part, Priced, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::refine::{Enough, Shortcuts, Whole};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Less slack than this is solver noise.
const TIGHT_MVA: f64 = 1e-4;

pub enum Problem {
    Dispatch(Box<Dispatch>),
    Commitment(Box<Commitment>),
}

pub enum Prepared {
    Dispatch(dispatch::Prepared),
    Commitment(commitment::Prepared),
}

/// What a dispatch that passed its checker adds up to.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Totals {
    pub shed_mwh: f64,
    pub curtailed_mwh: f64,
    /// Zero but in a conic model: the slack in the worst step's cones, and what one-way use of storage adds.
    pub slack_mva: f64,
    pub repair_cost: f64,
    /// How much less the best dispatch could cost.
    pub unproven_cost: f64,
}

impl Totals {
    /// Whether the cost that was priced is this dispatch's true one, and not only a lower bound.
    pub fn is_exact(&self) -> bool {
        self.slack_mva <= TIGHT_MVA && self.repair_cost == 0.0
    }
}

/// A decision that has passed the checker in every scenario.
pub struct Checked {
    pub priced: Priced,
    pub totals: Vec<Totals>,
}

/// What a decision came to, once the day is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settled {
    pub cost: f64,
    pub totals: Totals,
}

/// What prices the entries of F for this model, as `pdsr check` says it.
pub fn evaluator_in_words(model: &Model) -> &'static str {
    match model {
        Model::Dispatch(model) => dispatch::evaluator_in_words(model),
        Model::Commitment(model) => commitment::evaluator_in_words(model),
    }
}

const HIGHS_IN_WORDS: &str = "HiGHS (slow beyond a few dozen scenarios)";

/// Evaluates `$body` with `$it` as the problem of whichever kind, and `$own` as the way to its form of a scenario.
macro_rules! each_kind {
    ($problem:expr, |$it:ident, $own:pat_param| $body:expr) => {
        match ($problem, Prepared::for_dispatch, Prepared::for_commitment) {
            (Problem::Dispatch($it), $own, _) => $body,
            (Problem::Commitment($it), _, $own) => $body,
        }
    };
}

fn mismatch() -> Error {
    failed!("a scenario was prepared for another problem")
}

impl Prepared {
    pub fn profile(&self) -> &Profile {
        match self {
            Self::Dispatch(scenario) => &scenario.profile,
            Self::Commitment(scenario) => &scenario.profile,
        }
    }

    fn for_dispatch(&self) -> Result<&dispatch::Prepared> {
        if let Self::Dispatch(scenario) = self { Ok(scenario) } else { Err(mismatch()) }
    }

    fn for_commitment(&self) -> Result<&commitment::Prepared> {
        if let Self::Commitment(scenario) = self { Ok(scenario) } else { Err(mismatch()) }
    }
}

fn all_as<'a, Own>(
    scenarios: &[Weighted<'a, Prepared>],
    own: impl Fn(&'a Prepared) -> Result<&'a Own>,
) -> Result<Vec<Weighted<'a, Own>>> {
    scenarios.iter().map(|&(scenario, probability)| Ok((own(scenario)?, probability))).collect()
}

impl Problem {
    pub fn new(site: &Site, day: &DeliveryDay) -> Self {
        match site.settings().site.problem {
            ProblemKind::DistributionDispatch => Self::Dispatch(Dispatch::new(site, day).into()),
            ProblemKind::UnitCommitment => Self::Commitment(Commitment::new(site, day).into()),
        }
    }

    /// Covers everything but the scenario that a cost depends on.
    pub fn digest(&self) -> Digest {
        each_kind!(self, |it, _| it.digest())
    }

    pub fn describe(&self, decision: &[f64]) -> Decision {
        each_kind!(self, |it, _| it.describe(decision))
    }

    pub fn interpret(&self, given: &Decision) -> Result<Vec<f64>> {
        each_kind!(self, |it, _| it.interpret(given))
    }

    /// Has the problem's checker replay the decision, after any last touches to it. `ids` name the scenarios.
    pub fn check(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        ids: &[&str],
        priced: Priced,
        budget: &Budget,
    ) -> Result<Checked> {
        let place =
            |scenario: usize| format!("the independent check blocked a schedule: scenario {}", quoted(ids[scenario]));
        each_kind!(self, |it, own| it.check(&all_as(scenarios, own)?, priced, &place, budget))
    }

    /// As [`Self::settle`], with names.
    pub fn settlement(&self, scenario: &Prepared, decision: &Decision, budget: &Budget) -> Result<Option<Settled>> {
        Ok(self.settle(scenario, decision, budget)?.map(|(cost, totals)| Settled { cost, totals }))
    }

    /// What a decision, exactly as it is, costs and loses in one scenario. None if it has no recourse there.
    pub fn settle(&self, scenario: &Prepared, decision: &Decision, budget: &Budget) -> Result<Option<(f64, Totals)>> {
        let (only, place) = ([(scenario, 1.0)], |_| "the independent check blocked a settlement".to_owned());
        let priced = Priced::new(self, &only, self.interpret(decision)?, budget)?;
        let Some(cost) = Some(priced.costs[0]).filter(|cost| cost.is_finite()) else { return Ok(None) };
        let totals = match self {
            Self::Dispatch(it) => it.audit(&all_as(&only, Prepared::for_dispatch)?, &priced, &place, budget)?.0,
            Self::Commitment(it) => it.check(&all_as(&only, Prepared::for_commitment)?, priced, &place, budget)?.totals,
        };
        Ok(Some((cost, totals[0])))
    }

    /// The nearest decision that the market takes, whether or not it can be followed.
    pub fn nearest_lots(&self, decision: &[f64]) -> Vec<f64> {
        if let Self::Dispatch(it) = self { it.nearest_lots(decision) } else { decision.to_vec() }
    }

    /// The nearest that every scenario can follow, given a decision that they all can.
    pub fn in_lots(&self, scenarios: &[Weighted<'_, Prepared>], priced: Priced, budget: &Budget) -> Result<Priced> {
        let Self::Dispatch(dispatch) = self else { return Ok(priced) };
        dispatch.in_lots(&all_as(scenarios, Prepared::for_dispatch)?, priced, budget)
    }

    /// Whether refining does as well from any start, and an entry of F is too slow to make it wait for them all.
    pub fn refines_without_matrix(&self) -> bool {
        matches!(self, Self::Dispatch(dispatch) if dispatch.is_fleet())
    }

    /// How many solves HiGHS has taken over from a fast evaluator.
    pub fn fallback_count(&self) -> usize {
        if let Self::Dispatch(dispatch) = self { dispatch.fallback_count() } else { 0 }
    }

    /// A bound on the expected cost that rests on no solver.
    pub fn least_conceivable_cost(&self, scenarios: &[Weighted<'_, Prepared>]) -> f64 {
        let least = |profile: &Profile| each_kind!(self, |it, _| it.least_conceivable_cost(profile));
        scenarios.iter().map(|(scenario, probability)| probability * least(scenario.profile())).sum()
    }

    /// None for a model without voltages.
    pub fn ac_check(&self, scenarios: &[&Prepared], decision: &[f64], budget: &Budget) -> Result<Option<AcCheck>> {
        let Self::Dispatch(it) = self else { return Ok(None) };
        it.ac_check(&scenarios.iter().map(|it| it.for_dispatch()).collect::<Result<Vec<_>>>()?, decision, budget)
            .map(Some)
    }

    pub fn respond(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
        each_kind!(self, |it, own| it.respond(own(scenario)?, decision, budget))
    }

    pub fn unattended(&self, profile: &Profile, decision: &[f64]) -> Result<Unattended> {
        match self {
            Self::Dispatch(it) => Ok(it.unattended(profile)),
            Self::Commitment(it) => it.unattended(profile, decision),
        }
    }

    /// Why no decision suits this scenario, in order of step. Empty if it fails by too little to tell.
    pub fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
        each_kind!(self, |it, _| it.unkept_limits(profile, budget))
    }

    pub fn warnings(&self, profiles: &[&Profile]) -> Vec<String> {
        self.typed_warnings(profiles).into_iter().map(|warning| warning.message).collect()
    }

    pub fn typed_warnings(&self, profiles: &[&Profile]) -> Vec<Warning> {
        if let Self::Dispatch(it) = self { it.price_warnings(profiles) } else { Vec::new() }
    }
}

impl Keyed for Problem {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        each_kind!(self, |it, _| it.key(profile))
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        self.prepare_within(profile, &Budget::unlimited())
    }

    fn prepare_within(&self, profile: &Profile, budget: &Budget) -> Result<Prepared> {
        match self {
            Self::Dispatch(it) => it.prepare_within(profile, budget).map(Prepared::Dispatch),
            Self::Commitment(it) => it.prepare(profile).map(Prepared::Commitment),
        }
    }
}

impl TwoStageProblem for Problem {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        each_kind!(self, |it, _| it.space())
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        each_kind!(self, |it, own| it.solve(&all_as(scenarios, own)?, budget))
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        each_kind!(self, |it, own| it.solve_own(own(scenario)?, budget))
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        each_kind!(self, |it, own| it.price(own(scenario)?, decisions, budget))
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        each_kind!(self, |it, own| it.cut(own(scenario)?, decision, recourse, budget))
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        each_kind!(self, |it, own| it.shortfall(own(scenario)?, decision, budget))
    }

    fn parts(&self, scenario: &Prepared, decision: &[f64]) -> Vec<Part> {
        each_kind!(self, |it, own| own(scenario).map_or(Vec::new(), |scenario| it.parts(scenario, decision)))
    }
}

impl Shortcuts for Problem {
    fn solve_for_start(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        let Self::Dispatch(dispatch) = self else { return self.solve(scenarios, budget) };
        dispatch.solve_for_start(&all_as(scenarios, Prepared::for_dispatch)?, budget)
    }

    fn when_whole(&self, scenario_count: usize) -> Whole {
        if let Self::Dispatch(dispatch) = self { dispatch.when_whole(scenario_count) } else { Whole::Never }
    }

    fn solve_whole(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        enough: Option<Enough>,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        let Self::Dispatch(dispatch) = self else { return Ok(None) };
        dispatch.solve_whole(&all_as(scenarios, Prepared::for_dispatch)?, enough, budget)
    }

    fn polish(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        decision: &[f64],
        budget: &Budget,
    ) -> Result<Option<Vec<f64>>> {
        let Self::Dispatch(dispatch) = self else { return Ok(None) };
        dispatch.polish(&all_as(scenarios, Prepared::for_dispatch)?, decision, budget)
    }
}
