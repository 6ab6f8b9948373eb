//! The master problem: a linear programme that lies below the objective, built from cuts.
//!
//! Scenario s has probability γ_s, and `ℓ_s(z) = r_s(ẑ) + g_s·(z − ẑ)` is its optimality cut at some ẑ. The scenarios
//! are dealt into groups G, each with one variable θ_G. With w and α as in [`Blend`], and η the threshold of CVaR:
//!
//! ```text
//! minimise    w·η + Σ_G θ_G     over the allowed z
//!
//! optimality  θ_G ≥ (1 − w)·Σ_{s ∈ G} γ_s·ℓ_s(z) + w/(1 − α)·Σ_{s ∈ G ∩ T} γ_s·(ℓ_s(z) − η)
//! feasibility 0 ≥ v + h·(z − ẑ)
//! parts       π_t ≥ p_t(ẑ) + g_t·(z − ẑ),   w·η + Σ_G θ_G ≥ Σ_t π_t
//! ```
//!
//! T is the set of scenarios that a row counts in the tail. CVaR has `max(f_s − η, 0)` for each scenario, which is at
//! least `ℓ_s − η` and at least 0, so the row is true for any T. Without risk aversion, w = 0 and η is held at 0.
//!
//! Dropping a row can only lower the optimum, so the bound stays true when idle cuts are dropped.

use std::ops::RangeInclusive;

use crate::domain::error::{Error, Result, failed};
use crate::reduction::problem::{Cut, Part, dot};
use crate::reduction::risk::Blend;
use crate::reduction::space::Space;
use crate::solver::{Bounds, Budget, Effort, Expression, Model, Session, Variable, constraint};

/// More groups need fewer rounds, but each round's LP is slower.
const GROUPS: usize = 32;
/// Beside parts, optimality cuts only mend what the split leaves out, and their dense rows slow the search.
const GROUPS_BESIDE_PARTS: usize = 1;
const MAX_NODES: i32 = 2000;
/// A cut whose dual has been zero for this many solves is idle. Dropping those keeps the LP small.
const IDLE_SOLVES: usize = 10;
/// A part gets a new cut only if it lies above π_t by more than this share of its cost.
const PART_TOLERANCE: f64 = 1e-7;
/// The costs from which a scenario counts in the tail, if none is to, or all are.
const EMPTY_TAIL: f64 = f64::INFINITY;
const FULL_TAIL: f64 = f64::NEG_INFINITY;

pub struct Master {
    session: Session,
    space: Space,
    probabilities: Vec<f64>,
    blend: Blend,
    /// z.
    decision: Vec<Variable>,
    /// η.
    threshold: Variable,
    /// θ.
    groups: Vec<Variable>,
    /// π.
    parts: Vec<Variable>,
    /// The rows before the first cut.
    fixed_rows: usize,
    /// In the order of their rows.
    cuts: Vec<CutRow>,
}

#[derive(PartialEq)]
enum CutKind {
    Optimality,
    Feasibility,
    Part,
}

struct CutRow {
    kind: CutKind,
    idle_solves: usize,
}

/// A solution of the master with its integers relaxed or fixed.
pub struct Proposal {
    pub decision: Vec<f64>,
    pub objective: f64,
    threshold: f64,
    parts: Vec<f64>,
}

/// A solution with whole integers.
pub struct IntegerChoice {
    pub decision: Vec<f64>,
    /// No such solution has a lower objective.
    pub bound: f64,
}

fn no_optimum() -> Error {
    failed!("the cutting-plane model has no optimum")
}

impl CutRow {
    fn new(kind: CutKind) -> Self {
        Self { kind, idle_solves: 0 }
    }

    fn is_idle(&self) -> bool {
        self.idle_solves >= IDLE_SOLVES
    }
}

impl Master {
    /// Its integers are relaxed, except in [`Self::choose_integers`].
    pub fn new(space: Space, probabilities: Vec<f64>, blend: Blend, part_count: usize) -> Result<Self> {
        let mut model = Model::default();
        let decision = space.add_to(&mut model, |_| 0.0);
        let threshold_limit = if blend.is_neutral() { 0.0 } else { f64::INFINITY };
        let threshold = model.continuous(-threshold_limit, threshold_limit, blend.weight);
        let mut free_variables = |count: usize, unit_cost: f64| -> Vec<Variable> {
            (0..count).map(|_| model.continuous(f64::NEG_INFINITY, f64::INFINITY, unit_cost)).collect()
        };
        let most_groups = if part_count > 0 { GROUPS_BESIDE_PARTS } else { GROUPS };
        let groups = free_variables(most_groups.min(probabilities.len()), 1.0);
        let parts = free_variables(part_count, 0.0);
        if part_count > 0 {
            let objective = groups.iter().sum::<Expression>() + blend.weight * threshold;
            model.require(constraint!(objective >= parts.iter().sum::<Expression>()));
        }
        let mut session = model.load()?;
        session.set_option("presolve", "off")?;
        let fixed_rows = session.row_count();
        Ok(Self {
            session,
            space,
            probabilities,
            blend,
            decision,
            threshold,
            groups,
            parts,
            fixed_rows,
            cuts: Vec::new(),
        })
    }

    /// `cuts` has one for each scenario, taken at `point`. `proposal` is where that came from, unless it is the first.
    pub fn add_optimality_cuts(&mut self, point: &[f64], cuts: &[Cut], proposal: Option<&Proposal>) -> Result<()> {
        if self.blend.is_neutral() {
            return self.add_group_rows(point, cuts, EMPTY_TAIL);
        }
        let costs: Vec<f64> = cuts.iter().map(|cut| cut.cost).collect();
        // The true tail gives the rows that touch the objective at this point.
        let value_at_risk = self.blend.value_at_risk(&costs, &self.probabilities);
        let mut tail_starts = match proposal {
            // These two keep η bounded.
            None => vec![FULL_TAIL, EMPTY_TAIL, value_at_risk],
            // The master's own η gives the rows that cut its proposal off.
            Some(proposal) => vec![proposal.threshold, value_at_risk],
        };
        tail_starts.dedup_by_key(|start| costs.iter().filter(|cost| **cost >= *start).count());
        for tail_start in tail_starts {
            self.add_group_rows(point, cuts, tail_start)?;
        }
        Ok(())
    }

    /// One optimality row for each group, where T is the scenarios that cost `tail_start` or more.
    fn add_group_rows(&mut self, point: &[f64], cuts: &[Cut], tail_start: f64) -> Result<()> {
        let blend = self.blend;
        for (index, &group) in self.groups.iter().enumerate() {
            let mut cost = 0.0;
            let mut slopes = vec![0.0; point.len()];
            let mut threshold_factor = 0.0;
            for (cut, probability) in cuts.iter().zip(&self.probabilities).skip(index).step_by(self.groups.len()) {
                let tail_weight =
                    if cut.cost >= tail_start { probability * blend.weight / blend.tail_probability() } else { 0.0 };
                let weight = probability * (1.0 - blend.weight) + tail_weight;
                cost += weight * cut.cost;
                threshold_factor += tail_weight;
                for (sum, slope) in slopes.iter_mut().zip(&cut.slopes) {
                    *sum += weight * slope;
                }
            }
            let terms = self.decision.iter().zip(&slopes).map(|(&variable, slope)| (variable, -slope));
            let terms = terms.chain([(group, 1.0), (self.threshold, threshold_factor)]);
            self.session.add_row(cost - dot(&slopes, point), terms, f64::INFINITY)?;
            self.cuts.push(CutRow::new(CutKind::Optimality));
        }
        Ok(())
    }

    /// Rules out the decisions at which this cut is positive.
    pub fn add_feasibility_cut(&mut self, point: &[f64], cut: &Cut) -> Result<()> {
        let terms = self.decision.iter().copied().zip(cut.slopes.iter().copied());
        self.session.add_row(f64::NEG_INFINITY, terms, dot(&cut.slopes, point) - cut.cost)?;
        self.cuts.push(CutRow::new(CutKind::Feasibility));
        Ok(())
    }

    /// Leaves out the cuts that the proposal they were taken at already respects.
    pub fn add_part_cuts(&mut self, point: &[f64], parts: &[Part], proposal: Option<&Proposal>) -> Result<()> {
        if parts.len() != self.parts.len() {
            return Err(failed!("the relaxation had {} parts, and now has {}", self.parts.len(), parts.len()));
        }
        for (index, (part, &variable)) in parts.iter().zip(&self.parts).enumerate() {
            if proposal.is_none_or(|proposal| part.cost > proposal.parts[index] + PART_TOLERANCE * part.cost.abs()) {
                let at_zero = part.cost - part.slopes.iter().map(|&(place, slope)| slope * point[place]).sum::<f64>();
                let terms = part.slopes.iter().map(|&(place, slope)| (self.decision[place], -slope));
                self.session.add_row(at_zero, terms.chain([(variable, 1.0)]), f64::INFINITY)?;
                self.cuts.push(CutRow::new(CutKind::Part));
            }
        }
        Ok(())
    }

    /// The best decision within `reach` of `centre`, coordinate by coordinate.
    pub fn propose_near(&mut self, centre: &[f64], reach: &[f64], budget: &Budget) -> Result<Proposal> {
        let near = |(range, (centre, reach)): (&RangeInclusive<f64>, (&f64, &f64))| {
            range.start().max(centre - reach)..=range.end().min(centre + reach)
        };
        let ranges: Vec<_> = self.space.ranges.iter().zip(centre.iter().zip(reach)).map(near).collect();
        self.solve_within(&ranges, budget)?.ok_or_else(no_optimum)
    }

    /// The best decision anywhere. If every cut lies below the exact cost, its objective is a lower bound.
    pub fn propose_anywhere(&mut self, budget: &Budget) -> Result<Proposal> {
        self.solve_within(&self.space.ranges.clone(), budget)?.ok_or_else(no_optimum)
    }

    /// The best decision that has the same integers as `choice`, if any is left.
    pub fn propose_with_integers(&mut self, choice: &[f64], budget: &Budget) -> Result<Option<Proposal>> {
        let mut ranges = self.space.ranges.clone();
        for &place in &self.space.integers {
            let whole = choice[place].round();
            ranges[place] = whole..=whole;
        }
        self.solve_within(&ranges, budget)
    }

    /// Solves the MILP to within `gap`, or for a fixed number of nodes, and leaves the integers relaxed again.
    pub fn choose_integers(&mut self, gap: f64, budget: &Budget) -> Result<IntegerChoice> {
        let integers = self.space.integers_among(&self.decision);
        self.set_ranges(&self.space.ranges.clone())?;
        self.session.set_integers(&integers, true)?;
        self.session.set_effort(Effort { relative_gap: 0.0, absolute_gap: gap, max_nodes: MAX_NODES })?;
        self.session.search_plainly()?;
        self.session.set_option("presolve", "on")?;
        let solution = self.session.solve(budget)?.into_solution().ok_or_else(no_optimum)?;
        self.session.set_option("presolve", "off")?;
        self.session.set_integers(&integers, false)?;
        let decision = self.decision.iter().map(|&variable| solution.value(variable)).collect();
        Ok(IntegerChoice { decision, bound: solution.bound })
    }

    fn set_ranges(&mut self, ranges: &[RangeInclusive<f64>]) -> Result<()> {
        let variables = self.decision.iter().zip(ranges);
        self.session.set_all_bounds(variables.map(|(&variable, range)| Bounds {
            variable,
            min: *range.start(),
            max: *range.end(),
        }))
    }

    fn solve_within(&mut self, ranges: &[RangeInclusive<f64>], budget: &Budget) -> Result<Option<Proposal>> {
        self.set_ranges(ranges)?;
        let Some(solution) = self.session.solve(budget)?.into_solution() else { return Ok(None) };
        for (cut, dual) in self.cuts.iter_mut().zip(&solution.row_duals()[self.fixed_rows..]) {
            cut.idle_solves = if *dual == 0.0 { cut.idle_solves + 1 } else { 0 };
        }
        // The solver may pass a limit by its tolerance.
        let within = |(&variable, range): (&Variable, &RangeInclusive<f64>)| {
            solution.value(variable).clamp(*range.start(), *range.end())
        };
        Ok(Some(Proposal {
            decision: self.decision.iter().zip(ranges).map(within).collect(),
            objective: solution.cost,
            threshold: solution.value(self.threshold),
            parts: self.parts.iter().map(|&part| solution.value(part)).collect(),
        }))
    }

    pub fn drop_idle_cuts(&mut self) -> Result<()> {
        self.drop_cuts(CutRow::is_idle)
    }

    /// Beside parts, a search is slowed more by idle optimality cuts, which are dense, than it is helped. Under risk
    /// aversion they are kept, as only they follow the tail when it changes.
    pub fn drop_idle_cuts_beside_parts(&mut self) -> Result<()> {
        if self.parts.is_empty() || !self.blend.is_neutral() {
            return Ok(());
        }
        self.drop_cuts(|cut| cut.kind == CutKind::Optimality && cut.is_idle())
    }

    fn drop_cuts(&mut self, is_dropped: impl Fn(&CutRow) -> bool) -> Result<()> {
        let rows: Vec<usize> =
            (0..self.cuts.len()).filter(|&cut| is_dropped(&self.cuts[cut])).map(|cut| self.fixed_rows + cut).collect();
        self.cuts.retain(|cut| !is_dropped(cut));
        if rows.is_empty() { Ok(()) } else { self.session.delete_rows(&rows) }
    }
}
