//! The power flow while each regulator is asked to hold a voltage `V`.
//!
//! With `u` the squared voltage that its bus would have on the grid file's tap, and `f` a real tap's factor on the
//! no-load voltage:
//!
//! ```text
//! stepless   v_j = V², but within u + boost_min and u + boost_max
//! real tap   a_j v_j = f² · a_i v_i − drop_j          for the f that brings √v_j nearest to V
//! ```
//!
//! So a real tap sits ahead of the impedance, as on a transformer's high side. Where the taps are known, a boost
//! stands for `f² − 1`, so that a stepless setting reaches exactly as far as they do. A supply point has `V` itself.

use super::{Demand, Feed, Line, PowerFlow, Solution, State};
use crate::domain::model::Regulator;

/// A tap that misses its voltage by more than this share of the way to the next is tried against that one, as the
/// choice was made at the flows of another voltage.
const CLOSE_CALL: f64 = 0.4;

impl PowerFlow {
    pub fn with_regulators(mut self, regulators: &[Regulator]) -> Self {
        for (place, regulator) in regulators.iter().enumerate() {
            self.regulator_at[regulator.bus] = Some(place);
        }
        Self { regulators: regulators.to_vec(), ..self }
    }

    pub fn has_real_taps(&self) -> bool {
        self.regulators.iter().any(|regulator| !regulator.tap_factors.is_empty())
    }

    /// As if every regulator were stepless. `held_pu` is by regulator.
    pub fn solve_holding(&self, demand: &Demand, held_pu: &[f64]) -> Option<State> {
        let solution = self.solve_stepless(demand, held_pu)?;
        let boost_of = |regulator: &Regulator| {
            let Some(line) = self.lines.iter().find(|line| line.bus == regulator.bus) else { return 0.0 };
            let feed = solution.feed(line);
            (solution.squared_pu[line.bus] - line.untapped(feed)) / line.gain_per_boost(feed, regulator)
        };
        let boosts = self.regulators.iter().map(boost_of).collect();
        Some(State { boosts, ..self.state_of(solution) })
    }

    /// With the nearest real tap wherever the taps are known.
    pub fn solve_on_real_taps(&self, demand: &Demand, held_pu: &[f64]) -> Option<Solution> {
        let mut solution = self.solve_stepless(demand, held_pu)?;
        if !self.has_real_taps() {
            return Some(solution);
        }
        // From the top, so that each regulator sees how those above it were rounded.
        let mut taps = vec![None; self.regulators.len()];
        for line in &self.lines {
            let feed = solution.feed(line);
            if let Some(place) = self.regulator_at[line.bus] {
                let factors = &self.regulators[place].tap_factors;
                let miss_pu = |&tap: &usize| (line.tapped(feed, factors[tap]).max(0.0).sqrt() - held_pu[place]).abs();
                taps[place] = (0..factors.len()).min_by(|one, other| miss_pu(one).total_cmp(&miss_pu(other)));
            }
            solution.squared_pu[line.bus] = self.regulated(line, feed, held_pu, &taps);
        }
        let solve = |start: Solution, taps: &[Option<usize>]| {
            self.iterate(demand, start, |line, feed| self.regulated(line, feed, held_pu, taps))
        };
        solution = solve(solution, &taps)?;

        for place in self.lines.iter().filter_map(|line| self.regulator_at[line.bus]) {
            let regulator = &self.regulators[place];
            let excess_pu = |solution: &Solution| solution.squared_pu[regulator.bus].sqrt() - held_pu[place];
            while let Some(next) = taps[place].and_then(|tap| rival(regulator, tap, excess_pu(&solution))) {
                let mut moved = taps.clone();
                moved[place] = Some(next);
                let is_nearer = |other: &Solution| excess_pu(other).abs() < excess_pu(&solution).abs();
                let Some(nearer) = solve(solution.clone(), &moved).filter(is_nearer) else { break };
                solution = nearer;
                taps = moved;
            }
        }
        Some(solution)
    }

    fn solve_stepless(&self, demand: &Demand, held_pu: &[f64]) -> Option<Solution> {
        let mut start = self.flat_start(demand);
        if self.regulators.is_empty() {
            return self.iterate(demand, start, Line::untapped);
        }
        for (regulator, held_pu) in self.regulators.iter().zip(held_pu) {
            start.squared_pu[regulator.bus] = held_pu.powi(2);
        }
        self.iterate(demand, start, |line, feed| self.regulated(line, feed, held_pu, &[]))
    }

    /// The squared voltage of a line's bus. A regulator that has no place in `taps` is stepless.
    #[inline]
    pub(super) fn regulated(&self, line: &Line, feed: Feed, held_pu: &[f64], taps: &[Option<usize>]) -> f64 {
        let untapped = line.untapped(feed);
        let Some(place) = self.regulator_at[line.bus] else { return untapped };
        let regulator = &self.regulators[place];
        match (taps.get(place).copied().flatten(), regulator.boost) {
            (Some(tap), _) => line.tapped(feed, regulator.tap_factors[tap]),
            (None, Some(boost)) => {
                let gain = line.gain_per_boost(feed, regulator);
                held_pu[place].powi(2).max(untapped + gain * boost.min).min(untapped + gain * boost.max)
            }
            (None, None) => untapped,
        }
    }
}

impl Line {
    #[inline]
    fn gain_per_boost(&self, feed: Feed, regulator: &Regulator) -> f64 {
        if regulator.tap_factors.is_empty() { 1.0 } else { feed.above / self.own_ratio }
    }

    fn tapped(&self, feed: Feed, factor: f64) -> f64 {
        self.untapped(Feed { above: factor.powi(2) * feed.above, ..feed })
    }
}

/// The next tap against the excess, if it could come nearer.
fn rival(regulator: &Regulator, tap: usize, excess_pu: f64) -> Option<usize> {
    let next = if excess_pu > 0.0 { tap.checked_sub(1)? } else { tap + 1 };
    let step = (regulator.tap_factors.get(next)? / regulator.tap_factors[tap] - 1.0).abs();
    (excess_pu.abs() > CLOSE_CALL * step * regulator.band.min_pu).then_some(next)
}
