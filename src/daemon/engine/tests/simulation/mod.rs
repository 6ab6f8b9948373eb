//! The whole engine on fake time, in random histories of one day's gate.
//!
//! `world` plays the forecaster, the operators, the broker and the disk, and `solver` the planner. After every event
//! `rules` holds the engine to the promise and the table of revisions, by what `model` says the inputs are. Those two
//! share no code with the engine.

mod disk;
mod events;
mod model;
mod rules;
mod sites;
mod solver;
mod world;

use std::collections::BTreeMap;

use rayon::prelude::*;

use self::rules::{Outcome, Rule};
use self::world::World;
use crate::testing;

#[derive(Default)]
struct Tally {
    /// The seeds of the histories that break each rule.
    breaches: BTreeMap<Rule, Vec<u32>>,
    outcomes: BTreeMap<Outcome, u32>,
}

impl Tally {
    fn of(seed: u32) -> Self {
        let rules = World::live(seed, false);
        Self {
            breaches: rules.breaches.into_iter().map(|rule| (rule, vec![seed])).collect(),
            outcomes: rules.outcomes.into_iter().map(|outcome| (outcome, 1)).collect(),
        }
    }

    fn plus(mut self, other: Self) -> Self {
        other.breaches.into_iter().for_each(|(rule, seeds)| self.breaches.entry(rule).or_default().extend(seeds));
        other.outcomes.into_iter().for_each(|(outcome, count)| *self.outcomes.entry(outcome).or_default() += count);
        self
    }
}

#[test]
fn every_history_keeps_the_promise_and_the_table_of_revisions() {
    let count = testing::seeded(10_000).cases;
    let tally = (0..count).into_par_iter().map(Tally::of).reduce(Tally::default, Tally::plus);
    println!("{count} histories: {:?}", tally.outcomes);
    for (rule, seeds) in &tally.breaches {
        for &seed in seeds.iter().take(5) {
            println!("\n{rule:?} is broken in {} histories, such as that of seed {seed}:", seeds.len());
            World::live(seed, true);
        }
    }
    assert_eq!(tally.breaches.into_keys().collect::<Vec<_>>(), []);
    for outcome in Outcome::ALL {
        assert!(tally.outcomes.get(&outcome) >= Some(&(count / 1000)), "{outcome:?} is drawn too seldom");
    }
}
