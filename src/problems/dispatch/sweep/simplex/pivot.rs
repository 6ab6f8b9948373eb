//! The dual ratio test, which chooses the variable that enters the basis, and the pivot itself.
//!
//! A blocked variable can be relieved by any resting one that moves it the right way. With `α_j` for that relief per
//! unit and `r_j` for the reduced cost, the one that enters has the least
//!
//! ```text
//! price_j = |r_j| / |α_j|
//! ```
//!
//! since then no other reduced cost changes sign, and the solution stays optimal. Of nearly equal prices the largest
//! pivot `|α_j|` is taken (Harris's ratio test). The variable that leaves stays where it is, since pushing it onto its
//! bound through a small pivot would throw another far off.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::basis::{Move, add_scaled};
use super::{Blocked, FEASIBLE, Infeasible, NEGLIGIBLE_RANGE, PRICE_OVERSHOOT, Simplex};
use crate::domain::error::{Result, failed};
use crate::solver::{greater, lesser};

/// A pivot of this size needs no search for a larger one.
const SAFE_PIVOT: f64 = 1e-2;
/// A pivot is worked out by row and by column. Below this ratio of the two, it is only rounding.
const LEAST_PIVOT_AGREEMENT: f64 = 0.5;

/// A variable that can relieve a blocked one.
#[derive(Clone, Copy)]
struct Candidate {
    variable: usize,
    /// `|α_j|`
    pivot: f64,
    price: f64,
}

/// Greatest for the cheapest candidate, and of equal prices for the larger pivot, which is safer. The bits of a float
/// that is not negative sort as it does.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    price_bits: Reverse<u64>,
    pivot_bits: u64,
    variable: usize,
}

impl Candidate {
    fn rank(self) -> Rank {
        Rank { price_bits: Reverse(self.price.to_bits()), pivot_bits: self.pivot.to_bits(), variable: self.variable }
    }
}

impl Simplex {
    /// Changes the basis so that the parameter can go on. False if this is the end of its feasible range.
    pub fn unblock(&mut self, blocked: Blocked) -> Result<bool> {
        let noise = self.basis.express(blocked.place, &mut self.pivot_row)?;
        let Some(entering) = self.safest_candidate(blocked, noise) else { return Ok(false) };
        let negligible_relief = NEGLIGIBLE_RANGE * self.pivot_row[self.parameter].abs();
        let mut relief = 0.0;
        // The entering variable nearly always gives enough by itself, and is asked first.
        let goes_on = [entering].into_iter().chain(self.candidates(blocked, noise)).any(|candidate| {
            relief += candidate.pivot * self.to_other_bound(candidate.variable).abs();
            relief > negligible_relief
        });
        if goes_on {
            self.pivot(blocked, entering.variable, 0.0)?;
        }
        Ok(goes_on)
    }

    /// Brings a variable that is `excess` beyond its bound back to it, by the cheapest means. Candidates go to their
    /// other bound in order of price, and the first that need not go the whole way enters the basis.
    pub(super) fn repair(&mut self, blocked: Blocked, mut excess: f64) -> Result<Result<(), Infeasible>> {
        let noise = self.basis.express(blocked.place, &mut self.pivot_row)?;
        let mut ranked: BinaryHeap<Rank> = self.candidates(blocked, noise).map(Candidate::rank).collect();
        let mut used_up = Vec::new();
        let last = loop {
            let Some(Rank { variable, .. }) = ranked.pop() else {
                let rate = self.pivot_row[self.parameter];
                let remedy = (rate.abs() > noise).then(|| -blocked.side * excess / rate);
                return Ok(Err(Infeasible { remedy }));
            };
            let candidate = self.candidate(variable);
            let amount = self.to_other_bound(variable);
            let relief = candidate.pivot * amount.abs();
            if excess - relief <= 0.5 * FEASIBLE {
                excess = excess.min(relief);
                break candidate;
            }
            excess -= relief;
            used_up.push(Move { variable, amount });
        };
        if !used_up.is_empty() {
            self.flip(&used_up);
        }
        let entering =
            if last.pivot < SAFE_PIVOT { self.safest_candidate(blocked, noise).unwrap_or(last) } else { last };
        self.pivot(blocked, entering.variable, self.directions[entering.variable] * excess / entering.pivot)?;
        Ok(Ok(()))
    }

    fn candidate(&self, variable: usize) -> Candidate {
        let pivot = self.pivot_row[variable].abs();
        let price = greater(self.reduced_costs[variable] * self.directions[variable], 0.0) / pivot;
        Candidate { variable, pivot, price }
    }

    /// All whose relief is more than `noise`.
    fn candidates(&self, blocked: Blocked, noise: f64) -> impl Iterator<Item = Candidate> {
        let variables = self.pivot_row.iter().zip(&self.directions);
        let effects = variables.map(move |(rate, direction)| blocked.side * rate * direction);
        effects.enumerate().filter(move |&(_, effect)| effect < -noise).map(|(variable, _)| self.candidate(variable))
    }

    /// Of the candidates that are as good as cheapest, the one with the largest pivot.
    fn safest_candidate(&self, blocked: Blocked, noise: f64) -> Option<Candidate> {
        let mut tolerated_price = f64::MAX;
        let mut cheap = Vec::new();
        let variables = self.pivot_row.iter().zip(&self.directions).zip(&self.reduced_costs);
        for (variable, ((rate, direction), cost)) in variables.enumerate() {
            let relief = -blocked.side * rate * direction;
            // `relief > noise && price < tolerated_price`, as one test that nearly always fails, and with no division:
            // this runs at every corner, over every lever.
            if lesser(relief - noise, tolerated_price * relief - cost * direction) > 0.0 {
                let candidate = self.candidate(variable);
                tolerated_price = lesser(tolerated_price, candidate.price + PRICE_OVERSHOOT / candidate.pivot);
                cheap.push(candidate);
            }
        }
        cheap.retain(|candidate| candidate.price <= tolerated_price);
        cheap.into_iter().max_by(|one, other| one.pivot.total_cmp(&other.pivot))
    }

    /// `entering` moves by `amount`, and takes the blocked variable's place in the basis.
    fn pivot(&mut self, blocked: Blocked, entering: usize, amount: f64) -> Result<()> {
        self.basis.respond(&[Move { variable: entering, amount: 1.0 }], &mut self.rates);
        let agrees = self.rates[blocked.place] / self.pivot_row[entering] > LEAST_PIVOT_AGREEMENT;
        if !agrees {
            return Err(failed!("a step's LP has a pivot that is lost in rounding"));
        }
        self.values[entering] += amount;
        for (&variable, rate) in self.basis.basic().iter().zip(&self.rates) {
            self.values[variable] += amount * rate;
        }
        // A reduced cost that has overshot zero counts as zero, or a small pivot would magnify it.
        if self.reduced_costs[entering] * self.directions[entering] > 0.0 {
            let price = self.reduced_costs[entering] / self.pivot_row[entering];
            add_scaled(&mut self.reduced_costs, -price, &self.pivot_row);
        }
        self.reduced_costs[entering] = 0.0;
        self.directions[entering] = 0.0;
        let leaving = self.basis.basic()[blocked.place];
        let bounds = self.bounds[leaving];
        self.directions[leaving] = if bounds.min < bounds.max { -blocked.side } else { 0.0 };
        self.basis.exchange(blocked.place, entering, &self.rates);
        if self.is_careful { self.basis.rebuild() } else { Ok(()) }
    }
}
