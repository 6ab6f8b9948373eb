//! Solves what F lacks: first the own decisions, which are its rows, and then each column against all of them.
//!
//! A column is one call of [`TwoStageProblem::price`], so a problem can do its work on the scenario once for all rows.

use std::collections::HashSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Matrix, Own};
use crate::domain::digest::Digest;
use crate::domain::error::{Result, failed};
use crate::reduction::addition::{Addition, OwnDecision};
use crate::reduction::problem::{Solved, TwoStageProblem};
use crate::reduction::progress::{ProgressObserver, Stage};
use crate::solver::Budget;

/// How many columns are solved between two reports of finished work, unless there are very many threads.
const COLUMNS_PER_BLOCK: usize = 200;
const LEAST_COLUMNS_PER_THREAD: usize = 8;

struct Member<Prepared> {
    key: Digest,
    place: usize,
    prepared: Arc<Prepared>,
}

/// Columns that lack the same rows.
struct Rectangle<'a, Prepared> {
    rows: Vec<usize>,
    columns: Vec<&'a Member<Prepared>>,
}

impl<Prepared: Send + Sync> Matrix<Prepared> {
    /// Each of these scenarios once, in the order given.
    fn members(&self, keys: &[Digest]) -> Result<Vec<Member<Prepared>>> {
        let find = |key: Digest| {
            let place = *self.places.get(&key)?;
            Some(Member { key, place, prepared: self.slots[place].prepared.clone()? })
        };
        let mut seen = HashSet::new();
        let distinct = keys.iter().filter(|&&key| seen.insert(key));
        distinct.map(|&key| find(key).ok_or_else(|| failed!("scenario {key} was never admitted to F"))).collect()
    }

    /// Solves the own decisions that are missing. What is finished is kept, even if the budget runs out.
    pub fn solve_own<P: TwoStageProblem<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        keys: &[Digest],
        budget: &Budget,
        observer: &dyn ProgressObserver,
    ) -> Result<()> {
        let mut missing = self.members(keys)?;
        missing.retain(|member| matches!(self.slots[member.place].own, Own::Unsolved));
        if missing.is_empty() {
            return Ok(());
        }
        observer.began(Stage::OwnDecisions, missing.len());
        let solve = |member: &Member<Prepared>| {
            budget.check()?;
            let own = problem.solve_own(&member.prepared, budget)?;
            // A search that was cut short is not the scenario's best, and must not be kept as such.
            budget.check()?;
            observer.advanced(Stage::OwnDecisions, 1);
            observer.finished(&|| Addition::Decisions(vec![OwnDecision { key: member.key, solved: own.clone() }]));
            Ok(own)
        };
        let results: Vec<Result<Option<Solved>>> = missing.par_iter().with_max_len(1).map(solve).collect();
        let finished = missing
            .iter()
            .zip(&results)
            .filter_map(|(member, own)| Some(OwnDecision { key: member.key, solved: own.clone().ok()? }));
        let addition = Addition::Decisions(finished.collect());
        self.restore(&addition, |_| true);
        observer.added(addition);
        first_error(results)
    }

    /// Completes F among these scenarios, leaving out the unservable. What is finished is kept.
    pub fn fill<P: TwoStageProblem<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        keys: &[Digest],
        budget: &Budget,
        observer: &dyn ProgressObserver,
    ) -> Result<()> {
        self.solve_own(problem, keys, budget, observer)?;
        let mut members = self.members(keys)?;
        members.retain(|member| self.slots[member.place].solved().is_some());
        let rectangles = self.unsolved_rectangles(&members);
        let entry_count = rectangles.iter().map(|rectangle| rectangle.rows.len() * rectangle.columns.len()).sum();
        observer.began(Stage::Entries, entry_count);
        let block_width = COLUMNS_PER_BLOCK.max(LEAST_COLUMNS_PER_THREAD * rayon::current_num_threads());
        for rectangle in rectangles {
            for columns in rectangle.columns.chunks(block_width) {
                self.fill_block(problem, &rectangle.rows, columns, budget, observer)?;
            }
        }
        Ok(())
    }

    fn unsolved_rectangles<'a>(&self, members: &'a [Member<Prepared>]) -> Vec<Rectangle<'a, Prepared>> {
        let mut rectangles: Vec<Rectangle<'a, Prepared>> = Vec::new();
        for member in members {
            let column = &self.slots[member.place];
            let rows: Vec<usize> =
                members.iter().map(|row| row.place).filter(|&row| column.entry(row).is_nan()).collect();
            match rectangles.iter_mut().rev().find(|rectangle| rectangle.rows == rows) {
                Some(rectangle) => rectangle.columns.push(member),
                None if rows.is_empty() => {}
                None => rectangles.push(Rectangle { rows, columns: vec![member] }),
            }
        }
        rectangles
    }

    fn fill_block<P: TwoStageProblem<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        rows: &[usize],
        columns: &[&Member<Prepared>],
        budget: &Budget,
        observer: &dyn ProgressObserver,
    ) -> Result<()> {
        let row_keys: Vec<Digest> = rows.iter().map(|&row| self.slots[row].key).collect();
        let decisions = self.decisions(&row_keys);
        // With fewer columns than threads, the threads share a column's rows.
        let rows_per_task = rows.len().div_ceil(rayon::current_num_threads().div_ceil(columns.len()));
        let solve = |column: &&Member<Prepared>| {
            let price = |decisions: &[&[f64]]| {
                budget.check()?;
                problem.price(&column.prepared, decisions, budget)
            };
            let costs = decisions.par_chunks(rows_per_task).map(price).collect::<Result<Vec<_>>>()?.concat();
            if costs.len() != rows.len() || costs.iter().any(|cost| cost.is_nan()) {
                return Err(failed!("a column of F came back without a cost for every decision"));
            }
            observer.advanced(Stage::Entries, costs.len());
            observer.finished(&|| Addition::Entries {
                decisions: row_keys.clone(),
                scenarios: vec![column.key],
                costs: costs.clone(),
            });
            Ok(costs)
        };
        let results: Vec<Result<Vec<f64>>> = columns.par_iter().with_max_len(1).map(solve).collect();

        let mut scenarios = Vec::new();
        let mut costs = Vec::new();
        for (column, result) in columns.iter().zip(&results) {
            if let Ok(column_costs) = result {
                self.slots[column.place].set_entries(rows, column_costs);
                scenarios.push(column.key);
                costs.extend_from_slice(column_costs);
            }
        }
        if !scenarios.is_empty() {
            observer.added(Addition::Entries { decisions: row_keys, scenarios, costs });
        }
        first_error(results)
    }
}

fn first_error<T>(results: Vec<Result<T>>) -> Result<()> {
    results.into_iter().find_map(Result::err).map_or(Ok(()), Err)
}
