use rand::{Rng, SeedableRng};

use super::*;
use crate::reduction::toy::Newsvendor;

const PAPERS: usize = 6;

/// The refined decision, and the true optimum.
fn refined(on_round: &dyn Fn(&Refined) -> bool) -> (Refined, f64) {
    let (problem, budget) = (Newsvendor::new(PAPERS), Budget::unlimited());
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    let demands: Vec<Vec<f64>> =
        (0..50).map(|_| (0..PAPERS).map(|_| random.random_range(20.0..200.0)).collect()).collect();
    let scenarios: Vec<_> = demands.iter().map(|demand| (demand, 0.02)).collect();
    let scales = scales(&problem, &demands.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let goal = Goal { blend: Blend::NEUTRAL, target_gap: 1e-6, gap_floor: 1e-6 };
    let start = Priced::new(&problem, &scenarios, vec![0.0; PAPERS], &budget).unwrap();
    let refiner =
        Refiner { problem: &problem, scenarios: &scenarios, scales: &scales, goal, budget: &budget, on_round };
    (refiner.refine(start, 0.0), problem.solve(&scenarios, &budget).unwrap().unwrap().bound)
}

#[test]
fn the_known_optimum_is_reached_and_proven() {
    let (refined, optimum) = refined(&|_| true);
    assert_eq!(refined.ended, Ending::Proven);
    assert!(refined.bound <= optimum + 1e-7 && refined.objective <= optimum * (1.0 + 1e-6));
}

#[test]
fn stopping_after_any_round_leaves_a_true_interval_that_only_narrows() {
    let mut widest = f64::INFINITY;
    for rounds in 1..refined(&|_| true).0.rounds {
        let (stopped, optimum) = refined(&|state| state.rounds < rounds);
        assert!(stopped.bound <= optimum + 1e-7 && optimum <= stopped.objective + 1e-7);
        assert!(stopped.objective - stopped.bound <= widest && stopped.rounds == rounds);
        widest = stopped.objective - stopped.bound;
    }
}
