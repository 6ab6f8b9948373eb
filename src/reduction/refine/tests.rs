use rand::{Rng, SeedableRng};

use super::*;
use crate::reduction::problem::Solved;
use crate::reduction::space::Space;
use crate::reduction::toy::Newsvendor;

const PAPERS: usize = 6;

struct Outcome {
    refined: Refined,
    optimum: f64,
}

fn refined(on_round: &dyn Fn(&Refined) -> bool) -> Outcome {
    let problem = Newsvendor::new(PAPERS);
    let budget = Budget::unlimited();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(5);
    let demands: Vec<Vec<f64>> =
        (0..50).map(|_| (0..PAPERS).map(|_| random.random_range(20.0..200.0)).collect()).collect();
    let scenarios: Vec<_> = demands.iter().map(|demand| (demand, 0.02)).collect();
    let scales = scales(&problem, &demands.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let goal = Goal { blend: Blend::NEUTRAL, target_gap: 1e-6, gap_floor: 1e-6 };
    let start = Priced::new(&problem, &scenarios, vec![0.0; PAPERS], &budget).unwrap();
    let refiner =
        Refiner { problem: &problem, scenarios: &scenarios, scales: &scales, goal, budget: &budget, on_round };
    Outcome { refined: refiner.refine(start, 0.0), optimum: problem.solve(&scenarios, &budget).unwrap().unwrap().bound }
}

#[test]
fn the_known_optimum_is_reached_and_proven() {
    let Outcome { refined, optimum } = refined(&|_| true);
    assert_eq!(refined.ended, Ending::Proven);
    assert!(refined.bound <= optimum + 1e-7 && refined.objective <= optimum * (1.0 + 1e-6));
}

#[test]
fn stopping_after_any_round_leaves_a_true_interval_that_only_narrows() {
    let mut widest = f64::INFINITY;
    for rounds in 1..refined(&|_| true).refined.rounds {
        let Outcome { refined: stopped, optimum } = refined(&|state| state.rounds < rounds);
        assert!(stopped.bound <= optimum + 1e-7 && optimum <= stopped.objective + 1e-7);
        assert!(stopped.objective - stopped.bound <= widest && stopped.rounds == rounds);
        widest = stopped.objective - stopped.bound;
    }
}

/// A newsvendor whose cuts are spoilt.
struct Faulty {
    newsvendor: Newsvendor,
    spoil: fn(Cut) -> Result<Cut>,
}

impl Shortcuts for Faulty {}

impl TwoStageProblem for Faulty {
    type Scenario = Vec<f64>;

    fn space(&self) -> Space {
        self.newsvendor.space()
    }

    fn solve(&self, scenarios: &[Weighted<'_, Vec<f64>>], budget: &Budget) -> Result<Option<Solved>> {
        self.newsvendor.solve(scenarios, budget)
    }

    fn price(&self, demand: &Vec<f64>, decisions: &[&[f64]], budget: &Budget) -> Result<Vec<f64>> {
        self.newsvendor.price(demand, decisions, budget)
    }

    fn cut(&self, demand: &Vec<f64>, decision: &[f64], recourse: Recourse, budget: &Budget) -> Result<Option<Cut>> {
        self.newsvendor.cut(demand, decision, recourse, budget)?.map(self.spoil).transpose()
    }
}

fn refined_with(spoil: fn(Cut) -> Result<Cut>) -> Refined {
    let problem = Faulty { newsvendor: Newsvendor::new(1), spoil };
    let budget = Budget::unlimited();
    let demands = [vec![50.0], vec![80.0]];
    let scenarios: Vec<_> = demands.iter().map(|demand| (demand, 0.5)).collect();
    let goal = Goal { blend: Blend::NEUTRAL, target_gap: 1e-6, gap_floor: 1e-6 };
    let start = Priced::new(&problem, &scenarios, vec![40.0], &budget).unwrap();
    Refiner { problem: &problem, scenarios: &scenarios, scales: &[20.0], goal, budget: &budget, on_round: &|_| true }
        .refine(start, 0.0)
}

#[test]
fn a_bound_above_a_cost_that_was_reached_proves_nothing() {
    let refined = refined_with(|cut| Ok(Cut { cost: cut.cost + 500.0, ..cut }));
    assert_eq!((refined.ended, refined.cause), (Ending::Stalled, Some(Cause::FalseBound)));
    assert!(refined.bound > refined.objective + 1.0);
}

#[test]
fn a_solvers_error_is_given_as_the_cause() {
    let refined = refined_with(|_| Err(failed!("out of order")));
    assert_eq!(
        (refined.cause, refined.error.as_deref(), refined.bound),
        (Some(Cause::SolverError), Some("out of order"), 0.0)
    );
}

#[test]
fn a_gap_stalls_once_it_has_not_closed_by_a_tenth_for_so_many_rounds_in_a_row() {
    let mut watch = StallWatch::new(2);
    let has_stalled = [100.0, 95.0, 89.0, 85.0, 81.0].map(|gap| {
        watch.record(gap);
        watch.has_stalled()
    });
    assert_eq!(has_stalled, [false, false, false, false, true]);
}
