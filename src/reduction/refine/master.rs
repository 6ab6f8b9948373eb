//! The master problem: a lower model of the objective, built from cuts.

use std::ops::RangeInclusive;

use crate::domain::error::{Result, failed};
use crate::reduction::problem::{Cut, dot};
use crate::reduction::risk::Blend;
use crate::solver::{Budget, Model, Session, Variable};

/// More groups need fewer rounds, but each round's LP is slower.
const GROUPS: usize = 32;
/// A cut that has held up no solution for this many solves is dropped, which keeps the LP small.
const IDLE_SOLVES: usize = 10;

/// Scenarios share cuts in groups. CVaR is Rockafellar and Uryasev's: a threshold, plus the expected excess over it.
pub struct Master {
    session: Session,
    ranges: Vec<RangeInclusive<f64>>,
    decision: Vec<Variable>,
    threshold: Variable,
    groups: Vec<Variable>,
    blend: Blend,
    idle_solves: Vec<usize>,
}

/// The least the model allows, and where.
pub struct Proposal {
    pub decision: Vec<f64>,
    pub objective: f64,
    threshold: f64,
}

impl Master {
    pub fn new(ranges: Vec<RangeInclusive<f64>>, scenario_count: usize, blend: Blend) -> Result<Self> {
        let mut model = Model::default();
        let decision = ranges.iter().map(|range| model.continuous(*range.start(), *range.end(), 0.0)).collect();
        let reach = if blend.weight > 0.0 { f64::INFINITY } else { 0.0 };
        let threshold = model.continuous(-reach, reach, blend.weight);
        let free = |_| model.continuous(f64::NEG_INFINITY, f64::INFINITY, 1.0);
        let groups = (0..GROUPS.min(scenario_count)).map(free).collect();
        let mut session = model.load()?;
        session.set_option("presolve", "off")?;
        Ok(Self { session, ranges, decision, threshold, groups, blend, idle_solves: Vec::new() })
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
            self.idle_solves.push(0);
        }
        Ok(())
    }

    /// The best decision within `reach` of `centre`, coordinate by coordinate.
    pub fn propose_near(&mut self, centre: &[f64], reach: &[f64], budget: &Budget) -> Result<Proposal> {
        let near = |(range, (centre, reach)): (&RangeInclusive<f64>, (&f64, &f64))| {
            range.start().max(centre - reach)..=range.end().min(centre + reach)
        };
        let ranges: Vec<_> = self.ranges.iter().zip(centre.iter().zip(reach)).map(near).collect();
        self.solve(&ranges, budget)
    }

    /// The best decision anywhere. If every cut lies below the exact cost, its objective is a lower bound.
    pub fn propose_anywhere(&mut self, budget: &Budget) -> Result<Proposal> {
        self.solve(&self.ranges.clone(), budget)
    }

    fn solve(&mut self, ranges: &[RangeInclusive<f64>], budget: &Budget) -> Result<Proposal> {
        for (&variable, range) in self.decision.iter().zip(ranges) {
            self.session.set_bounds(variable, *range.start(), *range.end())?;
        }
        let solution = self.session.solve(budget)?.into_solution();
        let solution = solution.ok_or_else(|| failed!("the cutting-plane model has no optimum"))?;
        for (idle, dual) in self.idle_solves.iter_mut().zip(solution.row_duals()) {
            *idle = if *dual == 0.0 { *idle + 1 } else { 0 };
        }
        let within = |(&variable, range): (&Variable, &RangeInclusive<f64>)| {
            solution.value(variable).clamp(*range.start(), *range.end())
        };
        let decision = self.decision.iter().zip(ranges).map(within).collect();
        Ok(Proposal { decision, objective: solution.cost, threshold: solution.value(self.threshold) })
    }

    pub fn forget_idle_cuts(&mut self) -> Result<()> {
        let idle: Vec<usize> =
            (0..self.idle_solves.len()).filter(|&row| self.idle_solves[row] >= IDLE_SOLVES).collect();
        self.idle_solves.retain(|&solves| solves < IDLE_SOLVES);
        if idle.is_empty() { Ok(()) } else { self.session.delete_rows(&idle) }
    }
}
