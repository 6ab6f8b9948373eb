//! The paper's distribution dispatch: a radial grid that trades a day ahead and procures storage.
//!
//! # The model
//!
//! A day ahead, the operator fixes a trade `P_t` for each step `t` of `Δ` hours, where positive buys, and a capacity
//! `E_j` for each storage `j`. A *decision* is the vector `z = (P_1 … P_T, E_1 … E_J)`. Once scenario `ω` is known,
//! a *dispatch* follows it at least cost. The symbols are those of `docs/method.md`. With `γ_ω` the probabilities and
//! `X` the site's `max_trade_mw`:
//!
//! ```text
//! minimise  Σ_ω γ_ω · cost(z, ω)     over  −X ≤ P_t ≤ X,   0 ≤ E_j ≤ max_capacity_j, or E_j as it is owned
//!
//! cost(z, ω) = Σ_j capacity_price_j · E_j
//!            + min Σ_t Δ · ( π_t·P_t + π⁺_t·b_t − π⁻_t·s_t + Σ_k c_k·u_kt + Σ_j wear_j·p⁻_jt )
//!
//! exchange    x_t = d_t + Σ_j (p⁺_jt − p⁻_jt) + Σ_k a_k·u_kt,      −X ≤ x_t ≤ X
//! imbalance   x_t = P_t + b_t − s_t,                               0 ≤ b_t, s_t ≤ X
//! levers      0 ≤ u_kt ≤ the load, the output, the reactive power or the band that is there
//! storage     e_jt = e_j,t−1 + Δ · (η_c·p⁺_jt − p⁻_jt/η_d)
//!             soc_min_j · E_j ≤ e_jt ≤ soc_max_j · E_j,      e_j0 = soc_initial_j · E_j,   e_jT = soc_final_j · E_j
//!             0 ≤ p⁺_jt, p⁻_jt ≤ power_jt,                   p⁺_jt · p⁻_jt = 0
//! grid        every voltage, rated flow and supply point within its limits, by LinDistFlow as the step is switched
//! ```
//!
//! `d` is the net demand and `π` the day-ahead price. Imbalance `b` is bought above it and `s` is sold below it
//! ([`Prices`]). A *lever* `u` sheds a load (`a = −1`) or curtails a plant (`a = 1`), at the penalty `c`; or it steers
//! reactive power or moves a regulator (`a = c = 0`). `p⁺` and `p⁻` charge and discharge, and `e` is the stored energy,
//! which the evaluators count from its starting level. [`DayTerms`] has each figure as the day's conditions leave it.
//! The cost is infinite if no dispatch follows `z`.
//!
//! Only `p⁺ · p⁻ = 0` is not linear. The *relaxation* drops it. A storage can then *dissipate* energy by charging and
//! discharging at once, which pays at a negative price or an upper voltage limit. So the relaxation gives bounds and
//! cuts, and a cost comes from a dispatch that keeps the rule. The conic model is the one exception.
//!
//! # How an entry of F is priced
//!
//! `F[i][j] = cost(z_i, j)`, where `z_i` is scenario `i`'s *own* decision, the one with the least cost in it.
//!
//! 1. [`Method::of`] picks the site's [`Evaluator`]: the [`sweep`] for at most one storage, the interior point in
//!    [`fleet`] for several, or [`highs`] or [`conic`] where the site asks for them.
//! 2. [`Keyed::prepare`] works out what holds for any decision, once for each scenario. [`Dispatch::step`] gives each
//!    step's demand, levers, prices and flows. For the sweep, those become a curve of cost against storage power.
//! 3. [`TwoStageProblem::solve_own`] finds `z_i`.
//! 4. [`TwoStageProblem::price`] takes scenario `j` and all the `z_i`, and gives column `j`. It goes through
//!    [`fallback`], which hands a failure to HiGHS, and [`one_storage`] to [`sweep::Sweep::price`]. That shifts each
//!    step's curve by the trade, finds the cheapest path of stored energy within the capacity by dynamic programming,
//!    and adds the day-ahead cost.
//! 5. `reduction::matrix` keeps the entry under the two scenarios' [`Keyed::key`].
//!
//! No entry is replayed, but a decision that is published is: [`audit`] has the [`checker`] do that.
//!
//! `docs/extending.md` lists each place that a new key of a storage must reach.
//! A new lever goes in [`step`], and a new limit of the grid in [`feeder`]. The linear evaluators all read them there.

mod ac_check;
mod audit;
#[cfg(feature = "bench")]
pub mod bench;
mod block;
mod bottlenecks;
mod builder;
mod checker;
mod conic;
mod correction;
mod decision;
mod evaluator;
mod exchanges;
mod fallback;
mod feeder;
pub mod fleet;
mod highs;
mod lagrangian;
mod least_control;
mod lots;
mod method;
mod network;
mod one_storage;
mod operation;
mod programme;
pub mod real_time;
mod recent;
mod response;
mod shortcuts;
mod step;
mod surcharge;
mod sweep;
mod table;
#[cfg(test)]
pub mod tests;
mod unkept;
mod warnings;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use self::evaluator::{Branching, Case, Evaluator};
use self::fleet::Selection;
use self::method::Method;
use self::network::Network;
use self::operation::Operation;
use self::step::Step;
pub use self::step::{LeverPenalties, Prices};
use crate::domain::calendar::DeliveryDay;
use crate::domain::decision::{Decision, DispatchDecision};
use crate::domain::detail::{Response, Unattended};
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::{Error, Result};
use crate::domain::grid::Grid;
use crate::domain::model::{DayStorage, DayTerms, DispatchModel, Market};
use crate::domain::scenario::Profile;
use crate::domain::schedule::AcCheck;
use crate::domain::warning::Warning;
use crate::problems::bottleneck::Bottleneck;
use crate::problems::site_problem::{Checked, Heading, SiteProblem, Totals};
use crate::problems::unkept::Unkept;
use crate::reduction::problem::{Cut, Keyed, Priced, Recourse, Solved, TwoStageProblem, Weighted};
use crate::reduction::space::Space;
use crate::solver::Budget;

/// Part of every key. Change it with the model, or with the rule for ties, so that no stored entry outlives them.
const MODEL_VERSION: &str = "distribution-dispatch 1";
/// The same for the search with several storages, whose costs depend on how it searches.
const FLEET_VERSION: &str = "fleet 2";

/// The problem for one site and delivery day.
pub struct Dispatch {
    model: Arc<DispatchModel>,
    day: DeliveryDay,
    terms: DayTerms,
    /// One for each of the day's states of switching.
    networks: Vec<Network>,
    /// By step.
    local_hours: Vec<usize>,
    /// The ratings of all storages together. A step may allow less.
    storage_mw: f64,
    penalties: LeverPenalties,
    method: Method,
    fallback_count: AtomicUsize,
    digest: Digest,
}

/// A scenario, with what its evaluator has worked out for it.
pub struct Prepared {
    pub profile: Profile,
    evaluator: Box<dyn Evaluator>,
    /// The levers and limits that the interior point starts from, once it has been needed.
    selections: OnceLock<Vec<Selection>>,
}

impl Dispatch {
    pub fn new(model: &Arc<DispatchModel>, day: &DeliveryDay) -> Self {
        let terms = model.planned_on(day);
        Self {
            model: model.clone(),
            day: day.clone(),
            networks: Network::all(model, &terms),
            terms,
            local_hours: day.local_hours(),
            storage_mw: model.storages.iter().map(|unit| unit.power_mw).sum(),
            penalties: LeverPenalties::of(model),
            method: Method::of(model),
            fallback_count: AtomicUsize::new(0),
            digest: model.digest(MODEL_VERSION, day),
        }
    }

    pub fn model(&self) -> &DispatchModel {
        &self.model
    }

    pub fn day(&self) -> &DeliveryDay {
        &self.day
    }

    pub fn penalties(&self) -> LeverPenalties {
        self.penalties
    }

    fn grid(&self) -> &Grid {
        &self.model.system.grid
    }

    fn market(&self) -> &Market {
        &self.model.market
    }

    pub fn storages(&self) -> &[DayStorage] {
        &self.terms.storages
    }

    /// The grid as it is switched in this step.
    #[inline]
    fn network(&self, step: usize) -> &Network {
        &self.networks[self.terms.topology_of_step[step]]
    }

    /// The length of a step.
    pub fn hours(&self) -> f64 {
        self.model.system.step_hours()
    }

    pub fn step_count(&self) -> usize {
        self.day.step_count()
    }

    fn decision_ranges(&self) -> Vec<RangeInclusive<f64>> {
        let limit_mw = self.market().max_trade_mw;
        let capacities = self.storages().iter().map(|unit| unit.min_capacity_mwh..=unit.max_capacity_mwh);
        std::iter::repeat_n(-limit_mw..=limit_mw, self.step_count()).chain(capacities).collect()
    }

    /// Whether costs include the grid's losses, by the AC correction or by the evaluator's own power flow.
    fn counts_losses(&self) -> bool {
        self.model.ac_correction || self.method.has_own_power_flow()
    }

    /// One step of one scenario, as the linear evaluators read it.
    fn step(&self, profile: &Profile, index: usize) -> Step {
        let mut step = self.linear_step(profile, index);
        if self.model.ac_correction {
            correction::apply(self, &mut step);
        }
        step.find_if_clear(self);
        step
    }

    fn case<'a>(&'a self, scenario: &'a Prepared) -> Case<'a> {
        Case { dispatch: self, scenario }
    }

    fn solve_together(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        branching: Branching,
        budget: &Budget,
    ) -> Result<Option<Solved>> {
        match scenarios {
            [] => Ok(None),
            [(only, _)] => self.solve_own(only, budget),
            [(first, _), ..] => first.evaluator.solve(self, scenarios, branching, budget),
        }
    }

    /// The cheapest intraday dispatch, if there is any.
    fn operate(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Operation>> {
        let mut operation = scenario.evaluator.operate(self.case(scenario), decision, budget)?;
        if let Some(operation) = &mut operation {
            least_control::apply(self, &scenario.profile, operation);
        }
        Ok(operation)
    }
}

impl Keyed for Dispatch {
    type Source = Profile;

    fn key(&self, profile: &Profile) -> Digest {
        let mut key = Digester::default();
        key.digest(self.digest).digest(profile.digest());
        if self.method == Method::Fleet {
            key.text(FLEET_VERSION);
        }
        key.finish()
    }

    fn prepare(&self, profile: &Profile) -> Result<Prepared> {
        self.prepare_within(profile, &Budget::unlimited())
    }

    fn prepare_within(&self, profile: &Profile, budget: &Budget) -> Result<Prepared> {
        let evaluator = self.method.prepare(self, profile, budget)?;
        Ok(Prepared { profile: profile.clone(), evaluator, selections: OnceLock::new() })
    }
}

impl TwoStageProblem for Dispatch {
    type Scenario = Prepared;

    fn space(&self) -> Space {
        Space::new(self.decision_ranges())
    }

    fn solve(&self, scenarios: &[Weighted<'_, Prepared>], budget: &Budget) -> Result<Option<Solved>> {
        self.solve_together(scenarios, Branching::IfUnproven, budget)
    }

    fn solve_own(&self, scenario: &Prepared, budget: &Budget) -> Result<Option<Solved>> {
        scenario.evaluator.own(self.case(scenario), budget)
    }

    fn price(&self, scenario: &Prepared, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        scenario.evaluator.price(self.case(scenario), decisions, budget).into_iter().collect()
    }

    fn cut(&self, scenario: &Prepared, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        scenario.evaluator.cut(self.case(scenario), decision, recourse, budget)
    }

    fn shortfall(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Option<Cut>> {
        match scenario.evaluator.shortfall(self.case(scenario), decision, budget) {
            // Refining can do without a feasibility cut, by backing away.
            Err(Error::Failed(_)) => Ok(None),
            cut => cut,
        }
    }
}

impl SiteProblem for Dispatch {
    type Model = DispatchModel;
    type Decision = DispatchDecision;

    fn evaluator_in_words(model: &DispatchModel) -> &'static str {
        Method::of(model).in_words()
    }

    fn digest(&self) -> Digest {
        self.digest
    }

    fn describe(&self, decision: &[f64]) -> DispatchDecision {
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
        Ok(audit::as_given(self, scenarios, priced, heading, budget)?.totals)
    }

    fn check(
        &self,
        scenarios: &[Weighted<'_, Prepared>],
        priced: Priced,
        heading: Heading<'_>,
        budget: &Budget,
    ) -> Result<Checked> {
        audit::with_ties_broken(self, scenarios, priced, heading, budget)
    }

    /// The greatest exchange, the right way round, in every step.
    fn least_conceivable_cost(&self, profile: &Profile) -> f64 {
        let prices = (0..self.step_count()).map(|step| self.prices(profile, step).day_ahead.abs());
        -self.hours() * self.market().max_trade_mw * prices.sum::<f64>()
    }

    fn respond(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Response> {
        response::respond(self, scenario, decision, budget)
    }

    fn bottlenecks(&self, scenario: &Prepared, decision: &[f64], budget: &Budget) -> Result<Vec<Bottleneck>> {
        bottlenecks::find(self, scenario, decision, budget)
    }

    fn unattended(&self, profile: &Profile, _decision: &[f64]) -> Result<Unattended> {
        Ok(response::unattended(self, profile))
    }

    fn unkept_limits(&self, profile: &Profile, budget: &Budget) -> Result<Vec<Unkept>> {
        unkept::find(self, profile, budget)
    }

    fn nearest_lots(&self, decision: &[f64]) -> Vec<f64> {
        lots::nearest(self, decision)
    }

    fn in_lots(&self, scenarios: &[Weighted<'_, Prepared>], priced: Priced, budget: &Budget) -> Result<Priced> {
        lots::nearest_followed(self, scenarios, priced, budget)
    }

    fn ac_check(&self, scenarios: &[&Prepared], decision: &[f64], budget: &Budget) -> Result<Option<AcCheck>> {
        ac_check::worst_of(self, scenarios, decision, budget).map(Some)
    }

    fn warnings(&self, profiles: &[&Profile]) -> Vec<Warning> {
        warnings::of_day(self, profiles)
    }

    fn refines_without_matrix(&self) -> bool {
        self.method == Method::Fleet
    }

    fn fallback_count(&self) -> usize {
        self.fallback_count.load(Ordering::Relaxed)
    }
}
