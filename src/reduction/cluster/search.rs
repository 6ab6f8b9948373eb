//! Local search over representatives: swap, add and drop, from seeded starts.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Choice, Instance};
use crate::solver::{Budget, lesser};

const RESTARTS: u64 = 16;
/// Stands for the second-nearest representative while there is only one.
const NOBODY: Near = Near { place: usize::MAX, distance: f64::INFINITY };

pub fn best_of_restarts(instance: Instance<'_>, budget: &Budget) -> Choice {
    let from_seed = |seed| improve(instance, spread_out(instance, seed), budget);
    let others: Vec<Choice> = (1..RESTARTS).into_par_iter().filter(|_| !budget.is_spent()).map(from_seed).collect();
    others.into_iter().fold(from_seed(0), |best, other| if other.objective < best.objective { other } else { best })
}

/// Draws each next representative in proportion to how badly it is served so far.
fn spread_out(instance: Instance<'_>, seed: u64) -> Vec<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let count = instance.probabilities.len();
    let mut state = State::new(instance, vec![random.random_range(0..count)]);
    while state.chosen.len() < instance.min_count {
        let need = |scenario: usize| instance.probabilities[scenario] * state.nearest[scenario].0.distance;
        let mut mark = random.random::<f64>() * (0..count).map(need).sum::<f64>();
        let mut unchosen = (0..count).filter(|&scenario| !state.is_chosen[scenario]);
        let drawn = unchosen.clone().find(|&scenario| {
            mark -= need(scenario);
            mark < 0.0
        });
        let Some(next) = drawn.or_else(|| unchosen.next()) else { break };
        state.put(state.chosen.len(), next);
    }
    state.chosen
}

/// Takes each improving move as it is found (FasterPAM), until a whole pass finds none.
pub fn improve(instance: Instance<'_>, start: Vec<usize>, budget: &Budget) -> Choice {
    let noise = 1e-12 * instance.choice(start.clone()).objective;
    let mut state = State::new(instance, start);
    let count = instance.probabilities.len();
    let mut tried_in_vain = 0;
    for candidate in (0..count).cycle() {
        if tried_in_vain == count || (candidate == 0 && budget.is_spent()) {
            break;
        }
        tried_in_vain = if state.try_moves(candidate, noise) { 0 } else { tried_in_vain + 1 };
    }
    instance.choice(state.chosen)
}

#[derive(Clone, Copy)]
struct Near {
    place: usize,
    distance: f64,
}

struct State<'a> {
    instance: Instance<'a>,
    chosen: Vec<usize>,
    is_chosen: Vec<bool>,
    /// Each scenario's nearest and second-nearest representative.
    nearest: Vec<(Near, Near)>,
}

impl<'a> State<'a> {
    fn new(instance: Instance<'a>, start: Vec<usize>) -> Self {
        let count = instance.probabilities.len();
        let mut state = Self {
            instance,
            chosen: Vec::new(),
            is_chosen: vec![false; count],
            nearest: vec![(NOBODY, NOBODY); count],
        };
        start.into_iter().enumerate().for_each(|(place, scenario)| state.put(place, scenario));
        state
    }

    fn try_moves(&mut self, candidate: usize, noise: f64) -> bool {
        let Instance { distances, probabilities, min_count, max_count, opening_cost } = self.instance;
        if self.is_chosen[candidate] {
            return self.chosen.len() > min_count && self.try_dropping(candidate, noise);
        }
        // The change from adding the candidate, and the further change from then removing each representative.
        let (mut adding, mut removing) = (0.0, vec![0.0; self.chosen.len()]);
        for ((&distance, probability), (first, second)) in
            distances.row(candidate).iter().zip(probabilities).zip(&self.nearest)
        {
            let served = lesser(distance, first.distance);
            adding += probability * (served - first.distance);
            removing[first.place] += probability * (lesser(distance, second.distance) - served);
        }
        let mut moves: Vec<(usize, f64)> = removing.into_iter().enumerate().collect();
        if self.chosen.len() < max_count {
            moves.push((self.chosen.len(), opening_cost));
        }
        let best = moves.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|(_, further)| adding + further < -noise).map(|(place, _)| self.put(place, candidate)).is_some()
    }

    fn try_dropping(&mut self, representative: usize, noise: f64) -> bool {
        let members = self.nearest.iter().zip(self.instance.probabilities);
        let loss: f64 = (members.filter(|((first, _), _)| self.chosen[first.place] == representative))
            .map(|((first, second), probability)| probability * (second.distance - first.distance))
            .sum();
        let pays = loss < self.instance.opening_cost - noise;
        if pays {
            *self = Self::new(self.instance, self.chosen.iter().copied().filter(|&it| it != representative).collect());
        }
        pays
    }

    /// Replaces the representative at `place`, or adds one if that is past the end.
    fn put(&mut self, place: usize, newcomer: usize) {
        match self.chosen.get_mut(place) {
            Some(leaving) => self.is_chosen[std::mem::replace(leaving, newcomer)] = false,
            None => self.chosen.push(newcomer),
        }
        self.is_chosen[newcomer] = true;
        let distances = self.instance.distances;
        for (scenario, pair) in self.nearest.iter_mut().enumerate() {
            if pair.0.place == place || pair.1.place == place {
                let all = self.chosen.iter().enumerate();
                let near = all.map(|(place, &chosen)| Near { place, distance: distances.row(scenario)[chosen] });
                *pair = near.fold((NOBODY, NOBODY), two_nearest);
            } else {
                *pair = two_nearest(*pair, Near { place, distance: distances.row(newcomer)[scenario] });
            }
        }
    }
}

fn two_nearest((first, second): (Near, Near), other: Near) -> (Near, Near) {
    if other.distance < first.distance {
        (other, first)
    } else if other.distance < second.distance {
        (first, other)
    } else {
        (first, second)
    }
}
