//! The master problem: a lower model of the objective, built from cuts.

use std::ops::RangeInclusive;

use crate::domain::error::{Error, Result, failed};
use crate::reduction::problem::{Cut, Part, dot};
use crate::reduction::risk::Blend;
use crate::reduction::space::Space;
use crate::solver::{Budget, Effort, Expression, Model, Session, Variable, constraint};

/// More groups need fewer rounds, but each round's LP is slower.
const GROUPS: usize = 32;
/// Beside parts, whole cuts only mend what the split leaves out, and their dense rows slow the search.
const GROUPS_BESIDE_PARTS: usize = 1;
const MAX_NODES: i32 = 2000;
/// A cut that has held up no solution for this many solves is dropped, which keeps the LP small.
const IDLE_SOLVES: usize = 10;

/// Scenarios share cuts in groups. CVaR is Rockafellar and Uryasev's: a threshold, plus the expected excess over it.
pub struct Master {
    session: Session,
    space: Space,
    decision: Vec<Variable>,
    threshold: Variable,
    groups: Vec<Variable>,
    parts: Vec<Variable>,
    blend: Blend,
    /// The rows before the first cut.
    fixed_rows: usize,
    cuts: Vec<Row>,
}

struct Row {
    idle_solves: usize,
    is_whole: bool,
}

/// The least the model allows, and where.
pub struct Proposal {
    pub decision: Vec<f64>,
    pub objective: f64,
    threshold: f64,
    parts: Vec<f64>,
}

fn no_optimum() -> Error {
    failed!("the cutting-plane model has no optimum")
}

impl Master {
    /// Its integers are relaxed, except in `choose_integers`.
    pub fn new(space: Space, scenario_count: usize, blend: Blend, part_count: usize) -> Result<Self> {
        let mut model = Model::default();
        let decision = space.add_to(&mut model, |_| 0.0);
        let reach = if blend.weight > 0.0 { f64::INFINITY } else { 0.0 };
        let threshold = model.continuous(-reach, reach, blend.weight);
        let mut free = |count: usize, unit_cost: f64| -> Vec<Variable> {
            (0..count).map(|_| model.continuous(f64::NEG_INFINITY, f64::INFINITY, unit_cost)).collect()
        };
        let group_count = if part_count > 0 { GROUPS_BESIDE_PARTS } else { GROUPS };
        let (groups, parts) = (free(group_count.min(scenario_count), 1.0), free(part_count, 0.0));
        if part_count > 0 {
            let objective = groups.iter().sum::<Expression>() + blend.weight * threshold;
            model.require(constraint!(objective >= parts.iter().sum::<Expression>()));
        }
        let mut session = model.load()?;
        session.set_option("presolve", "off")?;
        let fixed_rows = session.row_count();
        Ok(Self { session, space, decision, threshold, groups, parts, blend, fixed_rows, cuts: Vec::new() })
    }

    /// Adds the cuts of the parts, but for those that the proposal they were taken at already respects.
    pub fn learn_parts(&mut self, point: &[f64], parts: &[Part], after: Option<&Proposal>) -> Result<()> {
        if parts.len() != self.parts.len() {
            return Err(failed!("the relaxation had {} parts, and now has {}", self.parts.len(), parts.len()));
        }
        for (index, (part, &variable)) in parts.iter().zip(&self.parts).enumerate() {
            if after.is_none_or(|proposal| part.cost > proposal.parts[index] + 1e-7 * part.cost.abs()) {
                let at_zero = part.cost - part.slopes.iter().map(|&(place, slope)| slope * point[place]).sum::<f64>();
                let terms = part.slopes.iter().map(|&(place, slope)| (self.decision[place], -slope));
                self.session.add_row(at_zero, terms.chain([(variable, 1.0)]), f64::INFINITY)?;
                self.cuts.push(Row { idle_solves: 0, is_whole: false });
            }
        }
        Ok(())
    }

    /// Rules out the decisions at which this cut is positive.
    pub fn forbid(&mut self, point: &[f64], cut: &Cut) -> Result<()> {
        let terms = self.decision.iter().copied().zip(cut.slopes.iter().copied());
        self.session.add_row(f64::NEG_INFINITY, terms, dot(&cut.slopes, point) - cut.cost)?;
        self.cuts.push(Row { idle_solves: 0, is_whole: false });
        Ok(())
    }

    /// Adds what one cut per scenario, all taken at `point`, says of each group.
    pub fn learn(
        &mut self,
        point: &[f64],
        cuts: &[Cut],
        probabilities: &[f64],
        after: Option<&Proposal>,
    ) -> Result<()> {
        if self.blend.weight == 0.0 {
            return self.add_rows(point, cuts, probabilities, f64::INFINITY);
        }
        let costs: Vec<f64> = cuts.iter().map(|cut| cut.cost).collect();
        let exact = self.blend.value_at_risk(&costs, probabilities);
        let mut thresholds = match after {
            // The first two rows, with everything and nothing in the tail, keep the threshold bounded.
            None => vec![f64::NEG_INFINITY, f64::INFINITY, exact],
            Some(proposal) => vec![proposal.threshold, exact],
        };
        thresholds.dedup_by_key(|threshold| costs.iter().filter(|cost| **cost >= *threshold).count());
        thresholds.into_iter().try_for_each(|threshold| self.add_rows(point, cuts, probabilities, threshold))
    }

    /// Any choice of tail gives valid rows; those at the master's own threshold cut its proposal off.
    fn add_rows(&mut self, point: &[f64], cuts: &[Cut], probabilities: &[f64], threshold: f64) -> Result<()> {
        let Blend { alpha, weight } = self.blend;
        for (index, &group) in self.groups.iter().enumerate() {
            let (mut cost, mut slopes, mut tail) = (0.0, vec![0.0; point.len()], 0.0);
            for (cut, probability) in cuts.iter().zip(probabilities).skip(index).step_by(self.groups.len()) {
                let in_tail = if cut.cost >= threshold { probability * weight / (1.0 - alpha) } else { 0.0 };
                let share = probability * (1.0 - weight) + in_tail;
                (cost, tail) = (cost + share * cut.cost, tail + in_tail);
                slopes.iter_mut().zip(&cut.slopes).for_each(|(sum, slope)| *sum += share * slope);
            }
            let terms = self.decision.iter().zip(&slopes).map(|(&variable, slope)| (variable, -slope));
            let terms = terms.chain([(group, 1.0), (self.threshold, tail)]);
            self.session.add_row(cost - dot(&slopes, point), terms, f64::INFINITY)?;
            self.cuts.push(Row { idle_solves: 0, is_whole: true });
        }
        Ok(())
    }

    /// The best decision within `reach` of `centre`, coordinate by coordinate.
    pub fn propose_near(&mut self, centre: &[f64], reach: &[f64], budget: &Budget) -> Result<Proposal> {
        let near = |(range, (centre, reach)): (&RangeInclusive<f64>, (&f64, &f64))| {
            range.start().max(centre - reach)..=range.end().min(centre + reach)
        };
        let ranges: Vec<_> = self.space.ranges.iter().zip(centre.iter().zip(reach)).map(near).collect();
        self.solve(&ranges, budget)?.ok_or_else(no_optimum)
    }

    /// The best decision anywhere. If every cut lies below the exact cost, its objective is a lower bound.
    pub fn propose_anywhere(&mut self, budget: &Budget) -> Result<Proposal> {
        self.solve(&self.space.ranges.clone(), budget)?.ok_or_else(no_optimum)
    }

    /// The best decision that has the same integers as `choice`, if any is left.
    pub fn propose_with_integers(&mut self, choice: &[f64], budget: &Budget) -> Result<Option<Proposal>> {
        let mut ranges = self.space.ranges.clone();
        self.space.integers.iter().for_each(|&place| ranges[place] = choice[place].round()..=choice[place].round());
        self.solve(&ranges, budget)
    }

    /// A decision with whole integers that is best to within `gap`, and a lower bound.
    pub fn choose_integers(&mut self, gap: f64, budget: &Budget) -> Result<(Vec<f64>, f64)> {
        let integers = self.space.integers_among(&self.decision);
        self.confine(&self.space.ranges.clone())?;
        self.session.set_integers(&integers, true)?;
        self.session.set_effort(Effort { relative_gap: 0.0, absolute_gap: gap, max_nodes: MAX_NODES })?;
        self.session.search_plainly()?;
        self.session.set_option("presolve", "on")?;
        let solution = self.session.solve(budget)?.into_solution().ok_or_else(no_optimum)?;
        self.session.set_option("presolve", "off")?;
        self.session.set_integers(&integers, false)?;
        Ok((self.decision.iter().map(|&variable| solution.value(variable)).collect(), solution.bound))
    }

    fn confine(&mut self, ranges: &[RangeInclusive<f64>]) -> Result<()> {
        self.session
            .set_all_bounds(self.decision.iter().zip(ranges).map(|(&it, range)| (it, *range.start(), *range.end())))
    }

    fn solve(&mut self, ranges: &[RangeInclusive<f64>], budget: &Budget) -> Result<Option<Proposal>> {
        self.confine(ranges)?;
        let Some(solution) = self.session.solve(budget)?.into_solution() else { return Ok(None) };
        for (cut, dual) in self.cuts.iter_mut().zip(&solution.row_duals()[self.fixed_rows..]) {
            cut.idle_solves = if *dual == 0.0 { cut.idle_solves + 1 } else { 0 };
        }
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

    pub fn forget_idle_cuts(&mut self) -> Result<()> {
        self.forget(|cut| cut.idle_solves >= IDLE_SOLVES)
    }

    /// Beside parts, a search is slowed more by idle dense rows than it is helped.
    pub fn thin_out_whole_cuts(&mut self) -> Result<()> {
        let has_parts = !self.parts.is_empty() && self.blend.weight == 0.0;
        self.forget(|cut| has_parts && cut.is_whole && cut.idle_solves >= IDLE_SOLVES)
    }

    fn forget(&mut self, is_spent: impl Fn(&Row) -> bool) -> Result<()> {
        let rows: Vec<usize> =
            (0..self.cuts.len()).filter(|&cut| is_spent(&self.cuts[cut])).map(|cut| self.fixed_rows + cut).collect();
        self.cuts.retain(|cut| !is_spent(cut));
        if rows.is_empty() { Ok(()) } else { self.session.delete_rows(&rows) }
    }
}
