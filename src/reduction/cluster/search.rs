//! Local search for good representatives: swap one, add one or drop one, for as long as that pays.
//!
//! Scenario i lies a_i from its nearest representative and b_i from its second nearest. The objective changes by:
//!
//! ```text
//! adding c             A(c) + β/N       A(c)    = Σ_i γ_i·(min(d(i,c), a_i) − a_i)
//! swapping c for r     A(c) + R(c, r)   R(c, r) = Σ_{i in r's cluster} γ_i·(min(d(i,c), b_i) − min(d(i,c), a_i))
//! dropping r           L(r) − β/N       L(r)    = Σ_{i in r's cluster} γ_i·(b_i − a_i)
//! ```
//!
//! Each scenario is in one cluster, so one pass over c's distances prices the swap for every r at once. That is
//! FasterPAM (Schubert and Rousseeuw). Every move lowers the objective, so the search ends, though only at a local
//! optimum. It is therefore run from several starts, which are seeded so that every run gives the same answer.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Choice, Instance};
use crate::solver::{Budget, lesser};

const RESTARTS: u64 = 16;
/// A move must gain more than this share of the objective, or rounding could send the search round in circles.
const NOISE_SHARE: f64 = 1e-12;

/// The first start is made even if there is no time, so there is always a choice.
pub fn best_of_restarts(instance: Instance<'_>, budget: &Budget) -> Choice {
    let from_seed = |seed| improve(instance, random_start(instance, seed), budget);
    let others: Vec<Choice> = (1..RESTARTS).into_par_iter().filter(|_| !budget.is_spent()).map(from_seed).collect();
    others.into_iter().fold(from_seed(0), |best, other| if other.objective < best.objective { other } else { best })
}

/// Draws each next representative in proportion to `γ_i·a_i`, as k-means++ does, so that they lie well apart.
fn random_start(instance: Instance<'_>, seed: u64) -> Vec<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let count = instance.scenario_count();
    let mut state = State::new(instance, vec![random.random_range(0..count)]);
    while state.chosen.len() < instance.min_count {
        let weight = |scenario: usize| instance.probabilities[scenario] * state.nearest[scenario].first.distance;
        let mut weight_to_pass = random.random::<f64>() * (0..count).map(weight).sum::<f64>();
        let mut unchosen = (0..count).filter(|&scenario| !state.is_chosen[scenario]);
        let drawn = unchosen.clone().find(|&scenario| {
            weight_to_pass -= weight(scenario);
            weight_to_pass < 0.0
        });
        // Nothing is drawn if every scenario already lies on a representative.
        let Some(next) = drawn.or_else(|| unchosen.next()) else { break };
        state.put(state.chosen.len(), next);
    }
    state.chosen
}

/// Takes each improving move as it is found, until a whole pass over the scenarios finds none.
pub fn improve(instance: Instance<'_>, start: Vec<usize>, budget: &Budget) -> Choice {
    let noise = NOISE_SHARE * instance.choice(start.clone()).objective;
    let mut state = State::new(instance, start);
    let count = instance.scenario_count();
    let mut tried_in_vain = 0;
    for candidate in (0..count).cycle() {
        if tried_in_vain == count || (candidate == 0 && budget.is_spent()) {
            break;
        }
        let has_moved = if state.is_chosen[candidate] {
            state.try_dropping(candidate, noise)
        } else {
            state.try_taking_in(candidate, noise)
        };
        tried_in_vain = if has_moved { 0 } else { tried_in_vain + 1 };
    }
    instance.choice(state.chosen)
}

/// A representative, as one scenario sees it.
#[derive(Clone, Copy)]
struct Neighbour {
    /// Among the chosen.
    place: usize,
    distance: f64,
}

#[derive(Clone, Copy)]
struct TwoNearest {
    first: Neighbour,
    second: Neighbour,
}

impl Neighbour {
    const NONE: Self = Self { place: usize::MAX, distance: f64::INFINITY };
}

impl TwoNearest {
    const NONE: Self = Self { first: Neighbour::NONE, second: Neighbour::NONE };

    fn with(self, other: Neighbour) -> Self {
        if other.distance < self.first.distance {
            Self { first: other, second: self.first }
        } else if other.distance < self.second.distance {
            Self { first: self.first, second: other }
        } else {
            self
        }
    }
}

struct State<'a> {
    instance: Instance<'a>,
    chosen: Vec<usize>,
    /// By scenario, as is the next.
    is_chosen: Vec<bool>,
    nearest: Vec<TwoNearest>,
}

impl<'a> State<'a> {
    fn new(instance: Instance<'a>, start: Vec<usize>) -> Self {
        let count = instance.scenario_count();
        let mut state = Self {
            instance,
            chosen: Vec::new(),
            is_chosen: vec![false; count],
            nearest: vec![TwoNearest::NONE; count],
        };
        for (place, scenario) in start.into_iter().enumerate() {
            state.put(place, scenario);
        }
        state
    }

    /// Adds the candidate or swaps it for a representative, whichever is best, if that pays.
    fn try_taking_in(&mut self, candidate: usize, noise: f64) -> bool {
        let Instance { distances, probabilities, max_count, opening_cost, .. } = self.instance;
        // A(c), and what comes on top for each place that the candidate could take: R(c, r), or β/N for a new one.
        let mut adding = 0.0;
        let mut on_top = vec![0.0; self.chosen.len()];
        for ((&distance, probability), nearest) in distances.row(candidate).iter().zip(probabilities).zip(&self.nearest)
        {
            let with_candidate = lesser(distance, nearest.first.distance);
            adding += probability * (with_candidate - nearest.first.distance);
            on_top[nearest.first.place] += probability * (lesser(distance, nearest.second.distance) - with_candidate);
        }
        if self.chosen.len() < max_count {
            on_top.push(opening_cost);
        }
        let Some(place) = (0..on_top.len()).min_by(|&a, &b| on_top[a].total_cmp(&on_top[b])) else { return false };
        let pays = adding + on_top[place] < -noise;
        if pays {
            self.put(place, candidate);
        }
        pays
    }

    fn try_dropping(&mut self, representative: usize, noise: f64) -> bool {
        if self.chosen.len() <= self.instance.min_count {
            return false;
        }
        let scenarios = self.nearest.iter().zip(self.instance.probabilities);
        let members = scenarios.filter(|(nearest, _)| self.chosen[nearest.first.place] == representative);
        let loss: f64 = members
            .map(|(nearest, probability)| probability * (nearest.second.distance - nearest.first.distance))
            .sum();
        let pays = loss < self.instance.opening_cost - noise;
        if pays {
            let others = self.chosen.iter().copied().filter(|&chosen| chosen != representative).collect();
            *self = Self::new(self.instance, others);
        }
        pays
    }

    /// Replaces the representative at `place`, or adds one if that is past the end.
    fn put(&mut self, place: usize, newcomer: usize) {
        if let Some(chosen) = self.chosen.get_mut(place) {
            self.is_chosen[*chosen] = false;
            *chosen = newcomer;
        } else {
            self.chosen.push(newcomer);
        }
        self.is_chosen[newcomer] = true;
        let distances = self.instance.distances;
        for (scenario, nearest) in self.nearest.iter_mut().enumerate() {
            let has_lost_one = nearest.first.place == place || nearest.second.place == place;
            *nearest = if has_lost_one {
                let neighbour =
                    |(place, &chosen): (usize, &usize)| Neighbour { place, distance: distances.row(scenario)[chosen] };
                self.chosen.iter().enumerate().map(neighbour).fold(TwoNearest::NONE, TwoNearest::with)
            } else {
                nearest.with(Neighbour { place, distance: distances.row(newcomer)[scenario] })
            };
        }
    }
}
