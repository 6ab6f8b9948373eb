//! F, kept current: only entries that have never been solved are solved.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::costs::Costs;
use super::problem::{Keyed, Solved, TwoStageProblem};
use crate::domain::digest::Digest;
use crate::domain::error::{Result, failed};
use crate::solver::Budget;

/// How many columns are solved between two reports of finished work, unless there are very many threads.
const COLUMNS_PER_BLOCK: usize = 200;

/// Finished work, in a form that can be saved and given back to [`Matrix::restore`].
#[derive(Debug, Clone, PartialEq)]
pub enum Addition {
    /// Own decisions; none for a scenario in which no decision is feasible.
    Decisions(Vec<(Digest, Option<Solved>)>),
    /// A rectangle of F, column after column; NaN where unsolved.
    Entries { decisions: Vec<Digest>, scenarios: Vec<Digest>, costs: Vec<f64> },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stage {
    OwnDecisions,
    Entries,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::OwnDecisions => "Own decisions",
            Self::Entries => "Entries of F",
        }
    }
}

/// Hears how filling goes. Called from any thread.
pub trait FillObserver: Sync {
    fn began(&self, _stage: Stage, _total: usize) {}
    fn advanced(&self, _stage: Stage, _done: usize) {}
    /// Many own decisions or columns at once.
    fn added(&self, _addition: Addition) {}
    /// The same work, each own decision or column as soon as it is solved.
    fn finished(&self, _piece: &dyn Fn() -> Addition) {}
    /// A chance to have unsolved entries solved elsewhere, given what is known.
    fn fetch(&self, _unsolved: usize, _known: &dyn Fn() -> [Addition; 2], _budget: &Budget) -> Vec<Addition> {
        Vec::new()
    }
}

impl FillObserver for () {}

/// Entries are found by the content of their scenarios and problem, never by id or position.
pub struct Matrix<Prepared> {
    places: HashMap<Digest, usize>,
    slots: Vec<Slot<Prepared>>,
    vacant: Vec<usize>,
}

/// A scenario's place, and its prepared form.
type Member<Prepared> = (usize, Arc<Prepared>);

struct Slot<Prepared> {
    key: Digest,
    prepared: Option<Arc<Prepared>>,
    own: Option<Option<Solved>>,
    /// By the place of the decision; NaN or missing where unsolved.
    column: Vec<f64>,
}

impl<Prepared> Default for Matrix<Prepared> {
    fn default() -> Self {
        Self { places: HashMap::new(), slots: Vec::new(), vacant: Vec::new() }
    }
}

impl<Prepared> Slot<Prepared> {
    fn new(key: Digest) -> Self {
        Self { key, prepared: None, own: None, column: Vec::new() }
    }

    fn entry(&self, row: usize) -> f64 {
        self.column.get(row).copied().unwrap_or(f64::NAN)
    }

    fn set_entries(&mut self, rows: &[usize], costs: &[f64]) {
        let length = rows.iter().max().map_or(0, |last| last + 1).max(self.column.len());
        self.column.reserve_exact(length - self.column.len());
        self.column.resize(length, f64::NAN);
        rows.iter().zip(costs).filter(|(_, cost)| !cost.is_nan()).for_each(|(&row, &cost)| self.column[row] = cost);
    }

    fn solved(&self) -> Option<&Solved> {
        self.own.as_ref()?.as_ref()
    }
}

impl<Prepared: Send + Sync> Matrix<Prepared> {
    fn place(&mut self, key: Digest) -> usize {
        *self.places.entry(key).or_insert_with(|| {
            let place = self.vacant.pop().unwrap_or(self.slots.len());
            if place == self.slots.len() {
                self.slots.push(Slot::new(key));
            }
            self.slots[place].key = key;
            place
        })
    }

    fn slot(&self, key: Digest) -> Option<&Slot<Prepared>> {
        self.places.get(&key).map(|&place| &self.slots[place])
    }

    /// Prepares the scenarios that are new, and gives the key and prepared form of each.
    pub fn admit<P: Keyed<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        scenarios: &[&P::Source],
        budget: &Budget,
    ) -> Result<Vec<(Digest, Arc<Prepared>)>> {
        let keys: Vec<Digest> = scenarios.iter().map(|scenario| problem.key(scenario)).collect();
        let places: Vec<usize> = keys.iter().map(|&key| self.place(key)).collect();
        let prepare = |(scenario, &place): (&&P::Source, &usize)| match &self.slots[place].prepared {
            Some(prepared) => Ok(prepared.clone()),
            None => budget.check().and_then(|()| problem.prepare_within(scenario, budget)).map(Arc::new),
        };
        let prepared: Vec<Result<Arc<Prepared>>> = scenarios.par_iter().zip(&places).map(prepare).collect();
        for (prepared, &place) in prepared.iter().zip(&places) {
            self.slots[place].prepared = prepared.as_ref().ok().cloned();
        }
        keys.into_iter().zip(prepared).map(|(key, prepared)| Ok((key, prepared?))).collect()
    }

    /// The distinct places of admitted scenarios, in the order given.
    fn admitted(&self, keys: &[Digest]) -> Result<Vec<Member<Prepared>>> {
        let mut seen = HashSet::new();
        let find = |key: &Digest| Some((*self.places.get(key)?, self.slot(*key)?.prepared.clone()?));
        (keys.iter().filter(|key| seen.insert(**key)))
            .map(|key| find(key).ok_or_else(|| failed!("scenario {key} was never admitted to F")))
            .collect()
    }

    /// Solves the own problems that are missing. What is finished is kept, even if the budget runs out.
    pub fn solve_own<P: TwoStageProblem<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        keys: &[Digest],
        budget: &Budget,
        observer: &dyn FillObserver,
    ) -> Result<()> {
        let mut missing = self.admitted(keys)?;
        missing.retain(|(place, _)| self.slots[*place].own.is_none());
        if missing.is_empty() {
            return Ok(());
        }
        observer.began(Stage::OwnDecisions, missing.len());
        let solve = |(place, prepared): &Member<Prepared>| {
            budget.check()?;
            let own = problem.solve_own(prepared, budget)?;
            // A search that was cut short is not the scenario's best, and must not be kept as such.
            budget.check()?;
            observer.advanced(Stage::OwnDecisions, 1);
            observer.finished(&|| Addition::Decisions(vec![(self.slots[*place].key, own.clone())]));
            Ok(own)
        };
        let results: Vec<Result<Option<Solved>>> = missing.par_iter().with_max_len(1).map(solve).collect();
        let finished = missing.iter().zip(&results);
        let added = Addition::Decisions(
            finished.filter_map(|((place, _), own)| Some((self.slots[*place].key, own.clone().ok()?))).collect(),
        );
        self.restore(&added, |_| true);
        observer.added(added);
        results.into_iter().try_for_each(|result| result.map(drop))
    }

    /// Completes F among these scenarios, leaving out those without a feasible decision.
    pub fn fill<P: TwoStageProblem<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        keys: &[Digest],
        budget: &Budget,
        observer: &dyn FillObserver,
    ) -> Result<()> {
        self.solve_own(problem, keys, budget, observer)?;
        let mut members = self.admitted(keys)?;
        members.retain(|(place, _)| self.slots[*place].solved().is_some());
        // Columns that lack the same rows form a rectangle.
        let mut rectangles: Vec<(Vec<usize>, Vec<&Member<Prepared>>)> = Vec::new();
        for member in &members {
            let column = &self.slots[member.0];
            let rows: Vec<usize> = members.iter().map(|row| row.0).filter(|&row| column.entry(row).is_nan()).collect();
            match rectangles.iter_mut().rev().find(|(known, _)| *known == rows) {
                Some((_, columns)) => columns.push(member),
                None if rows.is_empty() => {}
                None => rectangles.push((rows, vec![member])),
            }
        }
        observer.began(Stage::Entries, rectangles.iter().map(|(rows, columns)| rows.len() * columns.len()).sum());
        for (rows, columns) in rectangles {
            for block in columns.chunks(COLUMNS_PER_BLOCK.max(8 * rayon::current_num_threads())) {
                self.fill_block(problem, &rows, block, budget, observer)?;
            }
        }
        Ok(())
    }

    fn fill_block<P: TwoStageProblem<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        rows: &[usize],
        columns: &[&Member<Prepared>],
        budget: &Budget,
        observer: &dyn FillObserver,
    ) -> Result<()> {
        let decisions: Vec<&[f64]> =
            rows.iter().filter_map(|&row| self.slots[row].solved()).map(|own| own.decision.as_slice()).collect();
        // With fewer columns than threads, the threads share a column's rows.
        let rows_per_task = rows.len().div_ceil(rayon::current_num_threads().div_ceil(columns.len()));
        let row_keys = || rows.iter().map(|&row| self.slots[row].key).collect();
        let solve = |(place, prepared): &&Member<Prepared>| {
            let part = |decisions: &[&[f64]]| budget.check().and_then(|()| problem.price(prepared, decisions, budget));
            let costs = decisions.par_chunks(rows_per_task).map(part).collect::<Result<Vec<_>>>()?.concat();
            if costs.len() != rows.len() || costs.iter().any(|cost| cost.is_nan()) {
                return Err(failed!("a column of F came back without a cost for every decision"));
            }
            observer.advanced(Stage::Entries, costs.len());
            let scenarios = || vec![self.slots[*place].key];
            observer.finished(&|| Addition::Entries {
                decisions: row_keys(),
                scenarios: scenarios(),
                costs: costs.clone(),
            });
            Ok(costs)
        };
        let results: Vec<Result<Vec<f64>>> = columns.par_iter().with_max_len(1).map(solve).collect();
        let (mut scenarios, mut costs) = (Vec::new(), Vec::new());
        for ((place, _), result) in columns.iter().zip(&results) {
            if let Ok(column) = result {
                self.slots[*place].set_entries(rows, column);
                scenarios.push(self.slots[*place].key);
                costs.extend_from_slice(column);
            }
        }
        if !scenarios.is_empty() {
            let decisions = rows.iter().map(|&row| self.slots[row].key).collect();
            observer.added(Addition::Entries { decisions, scenarios, costs });
        }
        results.into_iter().try_for_each(|result| result.map(drop))
    }

    /// Takes what the observer can get solved elsewhere among these scenarios.
    pub fn fetch(&mut self, keys: &[Digest], budget: &Budget, observer: &dyn FillObserver) {
        let known = || {
            let places: Vec<usize> = keys.iter().filter_map(|key| self.places.get(key).copied()).collect();
            let slots = || places.iter().map(|&place| &self.slots[place]);
            let own = slots().filter_map(|slot| Some((slot.key, slot.own.clone()?))).collect();
            let costs = slots().flat_map(|column| places.iter().map(|&row| column.entry(row))).collect();
            let keys: Vec<Digest> = slots().map(|slot| slot.key).collect();
            [Addition::Decisions(own), Addition::Entries { decisions: keys.clone(), scenarios: keys, costs }]
        };
        let wanted: HashSet<&Digest> = keys.iter().collect();
        for addition in observer.fetch(self.unsolved(keys).1, &known, budget) {
            self.restore(&addition, |key| wanted.contains(&key));
            observer.added(addition);
        }
    }

    /// Takes saved work back, for the scenarios that are still `wanted`.
    pub fn restore(&mut self, addition: &Addition, wanted: impl Fn(Digest) -> bool) {
        match addition {
            Addition::Decisions(decisions) => {
                for (key, own) in decisions.iter().filter(|(key, _)| wanted(*key)) {
                    let place = self.place(*key);
                    self.slots[place].own = Some(own.clone());
                }
            }
            Addition::Entries { decisions, scenarios, costs } => {
                let kept: Vec<usize> = (0..decisions.len()).filter(|&row| wanted(decisions[row])).collect();
                let rows: Vec<usize> = kept.iter().map(|&row| self.place(decisions[row])).collect();
                for (&key, column) in scenarios.iter().zip(costs.chunks_exact(decisions.len().max(1))) {
                    if wanted(key) {
                        let place = self.place(key);
                        self.slots[place].set_entries(&rows, &kept.iter().map(|&row| column[row]).collect::<Vec<_>>());
                    }
                }
            }
        }
    }

    /// Frees the rows and columns of all other scenarios.
    pub fn retain(&mut self, keys: &HashSet<Digest>) {
        let freed: Vec<usize> = self.places.extract_if(|key, _| !keys.contains(key)).map(|(_, place)| place).collect();
        for &place in &freed {
            self.slots[place] = Slot::new(self.slots[place].key);
        }
        for Slot { column, .. } in &mut self.slots {
            let length = column.len();
            freed.iter().filter(|&&row| row < length).for_each(|&row| column[row] = f64::NAN);
        }
        self.vacant.extend(freed);
        self.vacant.sort_unstable_by(|a, b| b.cmp(a));
    }

    /// The scenario's own decision, once solved and if it has one.
    pub fn own(&self, key: Digest) -> Option<&Solved> {
        self.slot(key)?.solved()
    }

    /// Whether the scenario is known to have no feasible decision.
    pub fn is_hopeless(&self, key: Digest) -> bool {
        self.slot(key).is_some_and(|slot| slot.own == Some(None))
    }

    /// The cost of a scenario's own decision in that scenario, if it has been solved.
    pub fn diagonal(&self, key: Digest) -> Option<f64> {
        self.places.get(&key).map(|&place| self.slots[place].entry(place)).filter(|cost| !cost.is_nan())
    }

    /// How many own problems, and how many entries of F, are unsolved among these scenarios.
    pub fn unsolved(&self, keys: &[Digest]) -> (usize, usize) {
        let distinct: HashSet<Digest> = keys.iter().copied().filter(|&key| !self.is_hopeless(key)).collect();
        let places: Vec<usize> = distinct.iter().filter_map(|key| self.places.get(key).copied()).collect();
        let solved_in = |&column: &usize| places.iter().filter(|&&row| !self.slots[column].entry(row).is_nan()).count();
        let own = distinct.iter().filter(|&&key| self.own(key).is_none()).count();
        (own, distinct.len().pow(2) - places.iter().map(solved_in).sum::<usize>())
    }

    /// F among these scenarios, in the order given.
    pub fn costs(&self, keys: &[Digest]) -> Result<Costs> {
        if self.unsolved(keys) != (0, 0) || keys.iter().any(|&key| self.is_hopeless(key)) {
            return Err(failed!("F is not complete"));
        }
        let places: Vec<usize> = keys.iter().map(|key| self.places[key]).collect();
        Ok(Costs::from_fn(keys.len(), |decision, scenario| self.slots[places[scenario]].entry(places[decision])))
    }
}

#[cfg(test)]
mod tests;
