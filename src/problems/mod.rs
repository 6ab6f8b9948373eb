//! The problems that a site can pose, behind one type, so that nothing above needs to know which it is.
//!
//! Each problem implements [`SiteProblem`], and [`Problem`] only forwards to it. To add a problem:
//!
//! 1. give it a model type in `domain::model`, and a decision type in `domain::decision`;
//! 2. implement [`SiteProblem`] in a folder beside [`dispatch`] and [`commitment`];
//! 3. add a variant to [`Problem`]. The compiler then asks for an arm in each of the three matches below.

pub mod ac_findings;
mod amount;
pub mod bottleneck;
pub mod commitment;
pub mod dispatch;
pub mod power_flow;
mod site_problem;
#[cfg(test)]
mod tests;
pub mod unkept;

use std::any::Any;

use self::bottleneck::Bottleneck;
use self::commitment::Commitment;
use self::dispatch::Dispatch;
pub use self::site_problem::{Checked, SiteProblem, Totals};
use self::unkept::Unkept;
use crate::domain::calendar::DeliveryDay;
use crate::domain::decision::Decision;
use crate::domain::detail::{Response, Unattended};
use crate::domain::digest::Digest;
use crate::domain::error::{Result, failed};
use crate::domain::model::Model;
use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::domain::warning::Warning;
use crate::reduction::problem::{Cut, Keyed, Part, Priced, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::refine::{Enough, Shortcuts, Whole};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// The problem of one site and delivery day. [`SiteProblem`] says what each method does.
pub enum Problem {
    Dispatch(Box<Dispatch>),
    Commitment(Box<Commitment>),
}

/// A scenario, with what its problem has worked out for it.
pub struct Prepared {
    profile: Profile,
    /// The problem's own [`TwoStageProblem::Scenario`].
    typed: Box<dyn Any + Send + Sync>,
}

/// What a decision came to, once the day is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settled {
    pub cost: f64,
    pub totals: Totals,
}

/// Evaluates `$body` with `$problem` as whichever problem `$any` holds.
macro_rules! forward {
    ($any:expr, |$problem:ident| $body:expr) => {
        match $any {
            Problem::Dispatch($problem) => $body,
            Problem::Commitment($problem) => $body,
        }
    };
}

/// What prices the entries of F for this model, as `pdsr check` says it.
pub fn evaluator_in_words(model: &Model) -> &'static str {
    match model {
        Model::Dispatch(model) => Dispatch::evaluator_in_words(model),
        Model::Commitment(model) => Commitment::evaluator_in_words(model),
    }
}

impl Prepared {
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    fn typed<Scenario: Any>(&self) -> Result<&Scenario> {
        self.typed.downcast_ref().ok_or_else(|| failed!("a scenario was prepared for another problem"))
    }
}

fn all_typed<'a, Scenario: Any>(scenarios: &[Weighted<'a, Prepared>]) -> Result<Vec<Weighted<'a, Scenario>>> {
    scenarios.iter().map(|&(scenario, probability)| Ok((scenario.typed()?, probability))).collect()
}

impl Problem {
    pub fn new(site: &Site, day: &DeliveryDay) -> Self {
        match site.model() {
            Model::Dispatch(model) => Self::Dispatch(Dispatch::new(model, day).into()),
            Model::Commitment(model) => Self::Commitment(Commitment::new(model, day).into()),
        }
    }

    pub fn digest(&self) -> Digest {
        forward!(self, |problem| problem.digest())
    }

    pub fn describe(&self, decision: &[f64]) -> Decision {
        forward!(self, |problem| problem.describe(decision).published())
    }

    pub fn interpret(&self, given: &Decision) -> Result<Vec<f64>> {
        forward!(self, |problem| problem.interpret(given))
    }

    /// `ids` name the scenarios in a finding.
    pub fn check(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        ids: &[&str],
        priced: Priced,
        budget: &Budget,
    ) -> Result<Checked> {
        let heading =
            |scenario: usize| format!("the independent check blocked a schedule: scenario {}", quoted(ids[scenario]));
        forward!(self, |problem| problem.check(&all_typed(scenarios)?, priced, &heading, budget))
    }

    /// What a decision, exactly as it is, costs and loses in one scenario. None if it has no recourse there.
    pub fn settle(&self, scenario: &Prepared, decision: &Decision, budget: &Budget) -> Result<Option<Settled>> {
        let only = [(scenario, 1.0)];
        let priced = Priced::new(self, &only, self.interpret(decision)?, budget)?;
        let cost = priced.costs[0];
        if !cost.is_finite() {
            return Ok(None);
        }
        let heading = |_| "the independent check blocked a settlement".to_owned();
        let totals = forward!(self, |problem| problem.audit(&all_typed(&only)?, &priced, &heading, budget))?;
        Ok(Some(Settled { cost, totals: totals[0] }))
    }

    pub fn nearest_lots(&self, decision: &[f64]) -> Vec<f64> {
        forward!(self, |problem| problem.nearest_lots(decision))
    }

    pub fn in_lots(&self, scenarios: &[Weighted<'_, Prepared>], priced: Priced, budget: &Budget) -> Result<Priced> {
        forward!(self, |problem| problem.in_lots(&all_typed(scenarios)?, priced, budget))
    }

    pub fn refines_without_matrix(&self) -> bool {
        forward!(self, |problem| problem.refines_without_matrix())
    }

    pub fn fallback_count(&self) -> usize {
        forward!(self, |problem| problem.fallback_count())
    }

    /// A bound on the expected cost that rests on no solver.
    pub fn least_conceivable_cost(&self, scenarios: &[Weighted<'_, Prepared>]) -> f64 {
        let least = |profile: &Profile| forward!(self, |problem| problem.least_conceivable_cost(profile));
        scenarios.iter().map(|(scenario, probability)| probability * least(scenario.profile())).sum()
    }

    pub fn ac_check(&self, scenarios: &[&Prepared], decision: &[f64], budget: &Budget) -> Result<Option<AcCheck>> {
        forward!(self, |problem| {
            let scenarios = scenarios.iter().map(|scenario| scenario.typed()).collect::<Result<Vec<_>>>()?;
            problem.ac_check(&scenarios, decision, budget)
        })
    }

    pub fn respond(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
        forward!(self, |problem| problem.respond(scenario.typed()?, decision, budget))
    }

    pub fn bottlenecks(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Vec<Bottleneck>> {
        forward!(self, |problem| problem.bottlenecks(scenario.typed()?, decision, budget))
    }

    pub fn unattended(&self, profile: &Profile, decision: &[f64]) -> Result<Unattended> {
        forward!(self, |problem| problem.unattended(profile, decision))
    }

    pub fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
        forward!(self, |problem| problem.unkept_limits(profile, budget))
    }

    pub fn typed_warnings(&self, profiles: &[&Profile]) -> Vec<Warning> {
        forward!(self, |problem| problem.warnings(profiles))
    }
}

impl Keyed for Problem {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        forward!(self, |problem| problem.key(profile))
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        self.prepare_within(profile, &Budget::unlimited())
    }

    fn prepare_within(&self, profile: &Profile, budget: &Budget) -> Result<Prepared> {
        forward!(self, |problem| {
            let typed = Box::new(problem.prepare_within(profile, budget)?);
            Ok(Prepared { profile: profile.clone(), typed })
        })
    }
}

impl TwoStageProblem for Problem {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        forward!(self, |problem| problem.space())
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        forward!(self, |problem| problem.solve(&all_typed(scenarios)?, budget))
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        forward!(self, |problem| problem.solve_own(scenario.typed()?, budget))
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        forward!(self, |problem| problem.price(scenario.typed()?, decisions, budget))
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        forward!(self, |problem| problem.cut(scenario.typed()?, decision, recourse, budget))
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        forward!(self, |problem| problem.shortfall(scenario.typed()?, decision, budget))
    }

    fn parts(&self, scenario: &Prepared, decision: &[f64]) -> Vec<Part> {
        forward!(self, |problem| scenario.typed().map_or(Vec::new(), |scenario| problem.parts(scenario, decision)))
    }
}

impl Shortcuts for Problem {
    fn solve_for_start(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        forward!(self, |problem| problem.solve_for_start(&all_typed(scenarios)?, budget))
    }

    fn when_whole(&self, scenario_count: usize) -> Whole {
        forward!(self, |problem| problem.when_whole(scenario_count))
    }

    fn solve_whole(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        enough: Option<Enough>,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        forward!(self, |problem| problem.solve_whole(&all_typed(scenarios)?, enough, budget))
    }

    fn polish(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        decision: &[f64],
        budget: &Budget,
    ) -> Result<Option<Vec<f64>>> {
        forward!(self, |problem| problem.polish(&all_typed(scenarios)?, decision, budget))
    }
}
