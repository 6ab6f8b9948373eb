//! The paper's unit commitment: a meshed grid that commits its own generators a day ahead.
//!
//! # The model
//!
//! For each step `t` of `Δ` hours and each unit `g`, a *decision* `x` holds four numbers: whether the unit is on (`u`),
//! its planned output in MW (`p`), whether it starts (`y`) and whether it stops (`z`). Once scenario `s` is known, a
//! *dispatch* regulates each unit up by `r⁺` or down by `r⁻`, sheds load and curtails renewable output. With `γ_s` the
//! probabilities:
//!
//! ```text
//! minimise  Σ_s γ_s · C_s(x)
//!
//! C_s(x) = Σ_t Σ_g ( Δ · no_load_g · u_gt + Δ · energy_g · p_gt + startup_g · y_gt + shutdown_g · z_gt )
//!        + min Σ_t Δ · ( Σ_g (up_g · r⁺_gt + down_g · r⁻_gt) + shedding · shed_t + curtailment · curtailed_t )
//!
//! a day ahead
//!   switching   u_gt − u_g,t−1 = y_gt − z_gt,      u binary
//!   times       after a start, on for min_up_hours;  after a stop, off for min_down_hours
//!   output      min_g · u_gt ≤ p_gt ≤ max_g · u_gt
//!   ramps       −Δ · ramp_down_g ≤ p_gt − p_g,t−1 ≤ Δ · ramp_up_g,      from p_g0 = initial_mw
//!
//! on the day
//!   output      q_gt = p_gt + r⁺_gt − r⁻_gt,      within the same limits and ramps as p
//!   balance     Σ_g q_gt + renewable output_t − curtailed_t = load_t − shed_t
//!   grid        every rated flow within its rating and every angle within ±π/3, by DC power flow
//! ```
//!
//! The dispatch is a linear programme. It may have no solution, as when the units that are on cannot go as low as the
//! load. `C_s(x)` is then infinite.
//!
//! # How an entry of F is priced
//!
//! `F[i][j] = C_j(x_i)`, where `x_i` is scenario `i`'s *own* decision, a mixed-integer programme on [`highs`].
//! [`TwoStageProblem::price`] first balances each step of scenario `j` by [`merit`] order, as if there were no ramps
//! and no grid. If that dispatch happens to keep them, it is the cheapest. Otherwise [`highs`] solves the linear
//! programme. A decision that is published is replayed by the [`checker`].

mod checker;
mod decision;
mod highs;
#[cfg(any(test, feature = "bench"))]
mod literal;
mod merit;
mod network;
mod response;
mod rules;
mod step;
#[cfg(test)]
mod tests;
mod unkept;

use std::sync::{Arc, OnceLock};

use self::highs::{Aim, Column};
use self::network::Network;
use self::rules::Ceiling;
use self::step::{Operation, Step};
use crate::domain::calendar::DeliveryDay;
use crate::domain::decision::{CommitmentDecision, Decision};
use crate::domain::detail::{Response, Unattended};
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::{Result, failed};
use crate::domain::grid::Grid;
use crate::domain::model::CommitmentModel;
use crate::domain::scenario::Profile;
use crate::domain::settings::{Evaluator, Generator};
use crate::problems::site_problem::{HIGHS_IN_WORDS, Heading, SiteProblem, Totals, replay_each};
use crate::problems::unkept::Unkept;
use crate::reduction::problem::{Cut, Keyed, Part, Priced, Recourse, Solved, TwoStageProblem, Weighted, dot};
use crate::reduction::refine::Shortcuts;
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Part of every key. Change it with the model, or with the rule for ties, so that no stored entry outlives them.
const MODEL_VERSION: &str = "unit-commitment 1";

/// The problem for one site and delivery day.
pub struct Commitment {
    model: Arc<CommitmentModel>,
    day: DeliveryDay,
    /// Inverting the grid's matrix is put off until something is solved.
    network: OnceLock<Result<Network>>,
    /// By place in a decision.
    day_ahead_costs: Vec<f64>,
    /// By step, then unit.
    ceilings: Vec<Vec<Ceiling>>,
    merit_order: merit::Order,
    digest: Digest,
}

/// A scenario, step by step.
pub struct Prepared {
    steps: Vec<Step>,
    profile: Profile,
}

fn tries_merit_order(model: &CommitmentModel) -> bool {
    model.system.evaluator == Evaluator::Auto
}

impl Commitment {
    pub fn new(model: &Arc<CommitmentModel>, day: &DeliveryDay) -> Self {
        Self {
            model: model.clone(),
            day: day.clone(),
            network: OnceLock::new(),
            day_ahead_costs: rules::day_ahead_costs(model, day.step_count()),
            ceilings: rules::ceilings(model, day.step_count()),
            merit_order: merit::Order::new(model),
            digest: model.digest(MODEL_VERSION, day),
        }
    }

    pub fn day_ahead_cost(&self, decision: &[f64]) -> f64 {
        dot(&self.day_ahead_costs, decision)
    }

    fn grid(&self) -> &Grid {
        &self.model.system.grid
    }

    fn units(&self) -> &[Generator] {
        &self.model.generators
    }

    fn plant_bus(&self, plant: usize) -> usize {
        self.model.system.layout.renewables[plant].bus
    }

    /// The length of a step.
    fn hours(&self) -> f64 {
        self.model.system.step_hours()
    }

    fn network(&self) -> Result<&Network> {
        self.network.get_or_init(|| Network::new(self.grid())).as_ref().map_err(Clone::clone)
    }

    /// The merit order's dispatch, if the site allows it and it is the cheapest.
    fn shortcut(&self, scenario: &Prepared, decision: &[f64]) -> Option<merit::Day> {
        if tries_merit_order(&self.model) { merit::dispatch(self, scenario, decision) } else { None }
    }

    /// The cheapest intraday dispatch.
    fn operate(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Operation> {
        let operation = match self.shortcut(scenario, decision) {
            Some(day) => Some(day.spelt_out(scenario)),
            None => Column::new(self, scenario, Aim::Cost)?.operate(decision, budget)?,
        };
        operation.ok_or_else(|| failed!("there is no feasible dispatch"))
    }

    /// By step, then bus.
    fn angles(&self, network: &Network, scenario: &Prepared, operation: &Operation) -> Vec<Vec<f64>> {
        let steps = scenario.steps.iter().zip(operation);
        steps.map(|(step, done)| network.angles(&step.injections_after(self, done))).collect()
    }
}

impl Keyed for Commitment {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        Digester::default().digest(self.digest).digest(profile.digest()).finish()
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        let network = self.network()?;
        let steps = (0..self.day.step_count()).map(|step| Step::new(self, network, profile, step)).collect();
        Ok(Prepared { steps, profile: profile.clone() })
    }

    /// It is too quick to be called off.
    fn prepare_within(&self, profile: &Profile, _: &Budget) -> Result<Prepared> {
        self.prepare(profile)
    }
}

impl TwoStageProblem for Commitment {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        rules::space(self)
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        highs::solve(self, scenarios, budget)
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        let mut costs = Vec::with_capacity(decisions.len());
        // Built for the first decision that needs it.
        let mut programme = None;
        for decision in decisions {
            if let Some(day) = self.shortcut(scenario, decision) {
                costs.push(day.cost);
                continue;
            }
            let column = match &mut programme {
                Some(column) => column,
                None => programme.insert(Column::new(self, scenario, Aim::Cost)?),
            };
            costs.push(column.price(decision, budget)?);
        }
        Ok(costs)
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], _: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        let parts = match self.shortcut(scenario, decision) {
            Some(_) => Some(self.parts(scenario, decision)),
            None => Column::new(self, scenario, Aim::Cost)?.cuts(decision, budget)?,
        };
        Ok(parts.map(|parts| Cut::of_parts(&parts, decision.len())))
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        if self.shortcut(scenario, decision).is_some() {
            return Ok(None);
        }
        let parts = Column::new(self, scenario, Aim::Spill)?.cuts(decision, budget)?;
        Ok(parts.map(|parts| Cut::of_parts(&parts, decision.len())).filter(|cut| cut.cost > 0.0))
    }

    /// Each step by itself, without intraday ramps. The merit order's cuts are true in any case, but weak in
    /// congestion, where HiGHS is asked for better ones.
    fn parts(&self, scenario: &Prepared, decision: &[f64]) -> Vec<Part> {
        let by_merit = merit::cuts(self, scenario, decision);
        if !by_merit.is_congested {
            return by_merit.parts;
        }
        let by_highs = Column::new(self, scenario, Aim::CostByStep)
            .and_then(|mut column| column.cuts(decision, &Budget::unlimited()));
        if let Ok(Some(parts)) = by_highs { parts } else { by_merit.parts }
    }
}

impl Shortcuts for Commitment {}

impl SiteProblem for Commitment {
    type Model = CommitmentModel;
    type Decision = CommitmentDecision;

    fn evaluator_in_words(model: &CommitmentModel) -> &'static str {
        if tries_merit_order(model) {
            "the merit order (fast), and HiGHS where a ramp or the grid binds"
        } else {
            HIGHS_IN_WORDS
        }
    }

    fn digest(&self) -> Digest {
        self.digest
    }

    fn describe(&self, decision: &[f64]) -> CommitmentDecision {
        decision::describe(self, decision)
    }

    fn interpret(&self, given: &Decision) -> Result<Vec<f64>> {
        decision::interpret(self, given)
    }

    fn audit(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        priced: &Priced,
        heading: Heading<'_>,
        budget: &Budget,
    ) -> Result<Vec<Totals>> {
        let decision = self.describe(&priced.decision);
        let network = self.network()?;
        replay_each(scenarios, priced, heading, budget, |scenario, cost| {
            let operation = self.operate(scenario, &priced.decision, budget)?;
            let angles = self.angles(network, scenario, &operation);
            let claim = checker::Claim { decision: &decision, operation: &operation, angles: &angles, cost };
            checker::check(&self.model, &self.day, &scenario.profile, &claim)
        })
    }

    /// Only energy can have a negative cost.
    fn least_conceivable_cost(&self, _: &Profile) -> f64 {
        let per_hour: f64 = self.units().iter().map(|unit| unit.energy_cost.min(0.0) * unit.max_mw).sum();
        per_hour * self.hours() * self.day.step_count() as f64
    }

    fn respond(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
        response::respond(self, scenario, decision, budget)
    }

    fn unattended(&self, profile: &Profile, decision: &[f64]) -> Result<Unattended> {
        response::unattended(self, profile, decision)
    }

    fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
        unkept::find(self, profile, budget)
    }
}
