//! F, kept current: only entries that have never been solved are solved.
//!
//! ```text
//! x_i     = argmin over x of  cost(x, scenario i)      scenario i's own decision
//! F[i][j] = cost(x_i, scenario j)                      row i, column j
//! ```
//!
//! `F[i][j]` depends on scenarios i and j and on the problem, and on nothing else in the set. So each scenario is known
//! by a key that digests it together with the problem, and an entry stays true for as long as both of its keys are in
//! use. One more scenario among N costs one own decision and 2N + 1 entries.

mod fill;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::addition::{Addition, OwnDecision};
use super::costs::Costs;
use super::problem::{Keyed, Solved, Weighted};
use crate::domain::digest::Digest;
use crate::domain::error::{Result, failed};
use crate::solver::Budget;

/// Each scenario has a place, which is both its row and its column.
pub struct Matrix<Prepared> {
    places: HashMap<Digest, usize>,
    slots: Vec<Slot<Prepared>>,
    /// The lowest last, so that it is taken first and columns stay short.
    vacant: Vec<usize>,
}

struct Slot<Prepared> {
    key: Digest,
    prepared: Option<Arc<Prepared>>,
    own: Own,
    /// By the place of the decision; NaN or missing where unsolved.
    column: Vec<f64>,
}

/// What is known of a scenario's own decision.
enum Own {
    Unsolved,
    Solved(Solved),
    /// No decision is feasible in the scenario. It gets no row and no column.
    Unservable,
}

/// Scenarios that have a place in F, in the order in which they were given.
pub struct Admitted<Prepared> {
    pub keys: Vec<Digest>,
    pub prepared: Vec<Arc<Prepared>>,
}

/// The work that is left among some scenarios.
#[derive(Debug, Clone, Copy)]
pub struct Unsolved {
    pub own_decisions: usize,
    pub entries: usize,
}

impl<Prepared> Admitted<Prepared> {
    pub fn weighted(&self, probabilities: &[f64]) -> Vec<Weighted<'_, Prepared>> {
        self.prepared.iter().map(Arc::as_ref).zip(probabilities.iter().copied()).collect()
    }
}

impl<Prepared> Default for Matrix<Prepared> {
    fn default() -> Self {
        Self { places: HashMap::new(), slots: Vec::new(), vacant: Vec::new() }
    }
}

impl<Prepared> Slot<Prepared> {
    fn new(key: Digest) -> Self {
        Self { key, prepared: None, own: Own::Unsolved, column: Vec::new() }
    }

    fn entry(&self, row: usize) -> f64 {
        self.column.get(row).copied().unwrap_or(f64::NAN)
    }

    fn set_entries(&mut self, rows: &[usize], costs: &[f64]) {
        let length = rows.iter().max().map_or(0, |last| last + 1).max(self.column.len());
        self.column.reserve_exact(length - self.column.len());
        self.column.resize(length, f64::NAN);
        for (&row, &cost) in rows.iter().zip(costs) {
            if !cost.is_nan() {
                self.column[row] = cost;
            }
        }
    }

    fn solved(&self) -> Option<&Solved> {
        if let Own::Solved(solved) = &self.own { Some(solved) } else { None }
    }
}

impl<Prepared: Send + Sync> Matrix<Prepared> {
    /// The scenario's place, which is made if it has none.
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

    /// Gives each scenario a place, and prepares those that are new. What is prepared is kept, even if another fails.
    pub fn admit<P: Keyed<Scenario = Prepared>>(
        &mut self,
        problem: &P,
        scenarios: &[&P::Source],
        budget: &Budget,
    ) -> Result<Admitted<Prepared>> {
        let keys: Vec<Digest> = scenarios.iter().map(|scenario| problem.key(scenario)).collect();
        let places: Vec<usize> = keys.iter().map(|&key| self.place(key)).collect();
        let prepare = |(scenario, &place): (&&P::Source, &usize)| {
            if let Some(prepared) = &self.slots[place].prepared {
                return Ok(prepared.clone());
            }
            budget.check()?;
            problem.prepare_within(scenario, budget).map(Arc::new)
        };
        let results: Vec<Result<Arc<Prepared>>> = scenarios.par_iter().zip(&places).map(prepare).collect();
        for (result, &place) in results.iter().zip(&places) {
            self.slots[place].prepared = result.as_ref().ok().cloned();
        }
        Ok(Admitted { keys, prepared: results.into_iter().collect::<Result<_>>()? })
    }

    /// All that is known among these scenarios.
    pub fn known(&self, keys: &[Digest]) -> [Addition; 2] {
        let places: Vec<usize> = keys.iter().filter_map(|key| self.places.get(key).copied()).collect();
        let slots = || places.iter().map(|&place| &self.slots[place]);
        let solved = slots().filter(|slot| !matches!(slot.own, Own::Unsolved));
        let own = solved.map(|slot| OwnDecision { key: slot.key, solved: slot.solved().cloned() }).collect();
        let costs = slots().flat_map(|column| places.iter().map(|&row| column.entry(row))).collect();
        let keys: Vec<Digest> = slots().map(|slot| slot.key).collect();
        [Addition::Decisions(own), Addition::Entries { decisions: keys.clone(), scenarios: keys, costs }]
    }

    /// Takes finished work back, for the scenarios that are still `wanted`.
    pub fn restore(&mut self, addition: &Addition, wanted: impl Fn(Digest) -> bool) {
        match addition {
            Addition::Decisions(decisions) => {
                for own in decisions.iter().filter(|own| wanted(own.key)) {
                    let place = self.place(own.key);
                    self.slots[place].own = own.solved.clone().map_or(Own::Unservable, Own::Solved);
                }
            }
            Addition::Entries { decisions, scenarios, costs } => {
                let kept: Vec<usize> = (0..decisions.len()).filter(|&row| wanted(decisions[row])).collect();
                let rows: Vec<usize> = kept.iter().map(|&row| self.place(decisions[row])).collect();
                for (&key, column) in scenarios.iter().zip(costs.chunks_exact(decisions.len().max(1))) {
                    if wanted(key) {
                        let kept_costs: Vec<f64> = kept.iter().map(|&row| column[row]).collect();
                        let place = self.place(key);
                        self.slots[place].set_entries(&rows, &kept_costs);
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
        for slot in &mut self.slots {
            for &row in &freed {
                if let Some(entry) = slot.column.get_mut(row) {
                    *entry = f64::NAN;
                }
            }
        }
        self.vacant.extend(freed);
        self.vacant.sort_unstable_by_key(|&place| std::cmp::Reverse(place));
    }

    /// The scenario's own decision, once solved and if it has one.
    pub fn own(&self, key: Digest) -> Option<&Solved> {
        self.slot(key)?.solved()
    }

    /// Whether the scenario is known to have no feasible decision.
    pub fn is_unservable(&self, key: Digest) -> bool {
        self.slot(key).is_some_and(|slot| matches!(slot.own, Own::Unservable))
    }

    pub fn has_unservable(&self, keys: &[Digest]) -> bool {
        keys.iter().any(|&key| self.is_unservable(key))
    }

    /// The cost of a scenario's own decision in that scenario, if it has been solved.
    pub fn diagonal(&self, key: Digest) -> Option<f64> {
        self.places.get(&key).map(|&place| self.slots[place].entry(place)).filter(|cost| !cost.is_nan())
    }

    pub fn unsolved(&self, keys: &[Digest]) -> Unsolved {
        let distinct: HashSet<Digest> = keys.iter().copied().filter(|&key| !self.is_unservable(key)).collect();
        let places: Vec<usize> = distinct.iter().filter_map(|key| self.places.get(key).copied()).collect();
        let solved_in = |&column: &usize| places.iter().filter(|&&row| !self.slots[column].entry(row).is_nan()).count();
        Unsolved {
            own_decisions: distinct.iter().filter(|&&key| self.own(key).is_none()).count(),
            entries: distinct.len().pow(2) - places.iter().map(solved_in).sum::<usize>(),
        }
    }

    /// F among these scenarios, in the order given.
    pub fn costs(&self, keys: &[Digest]) -> Result<Costs> {
        let unsolved = self.unsolved(keys);
        if unsolved.own_decisions > 0 || unsolved.entries > 0 || self.has_unservable(keys) {
            return Err(failed!("F is not complete"));
        }
        let places: Vec<usize> = keys.iter().map(|key| self.places[key]).collect();
        Ok(Costs::from_fn(keys.len(), |decision, scenario| self.slots[places[scenario]].entry(places[decision])))
    }

    /// The own decisions of those of these scenarios that have one.
    pub fn decisions(&self, keys: &[Digest]) -> Vec<&[f64]> {
        keys.iter().filter_map(|&key| self.own(key)).map(|own| own.decision.as_slice()).collect()
    }
}
