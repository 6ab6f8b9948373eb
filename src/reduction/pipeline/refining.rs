//! Refining as a stage: once for the goal, and once more for the expected cost if the goal is another.

use std::time::Duration;

use super::Pipeline;
use crate::domain::schedule::{Ending, percent_of};
use crate::reduction::problem::Priced;
use crate::reduction::progress::Activity;
use crate::reduction::refine::{self, Goal, Refined, Refiner, SEARCH_SHARE, Shortcuts};
use crate::reduction::risk::Blend;
use crate::solver::Budget;

/// What to refine, and how far.
pub struct Refining<'a> {
    /// It must have a recourse in every scenario.
    pub start: &'a Priced,
    /// On the expected cost. CVaR is never below that, so it holds for any blend too.
    pub lower_bound: f64,
    /// The scenarios whose own decisions show how far a decision typically moves.
    pub clustered: &'a [usize],
    pub goal: Goal,
    pub max_rounds: usize,
}

pub struct Refinement {
    pub refined: Refined,
    /// With risk aversion: the expected cost alone, minimised only for its bound.
    pub neutral: Option<Refined>,
}

impl<P: Shortcuts> Pipeline<'_, P> {
    /// The result is never worse than the start, however the work ends. `after_round` hears each round for the goal.
    pub fn refine(&mut self, what: &Refining<'_>, after_round: &dyn Fn(&Refined), budget: &Budget) -> Refinement {
        let scales = refine::scales(self.problem, &self.matrix.decisions(&self.keys_of(what.clustered)));
        let minimise = |blend: Blend, earlier_rounds: usize, after_round: &dyn Fn(&Refined)| {
            let on_round = |state: &Refined| {
                let rounds = earlier_rounds + state.rounds;
                let gap_percent = percent_of(state.objective - state.bound, state.objective);
                self.observer.busy(Activity::Refining { rounds, gap_percent });
                after_round(state);
                rounds < what.max_rounds
            };
            let has_rounds_left = earlier_rounds < what.max_rounds;
            let refiner = Refiner {
                problem: self.problem,
                scenarios: self.scenarios,
                scales: &scales,
                goal: Goal { blend, ..what.goal },
                budget: &if has_rounds_left { budget.clone() } else { budget.at_most(Duration::ZERO) },
                on_round: &on_round,
            };
            refiner.refine(what.start.clone(), what.lower_bound)
        };
        let search_time = budget.share(SEARCH_SHARE);
        let refined = minimise(what.goal.blend, 0, after_round);
        let neutral = (what.goal.blend.weight > 0.0).then(|| minimise(Blend::NEUTRAL, refined.rounds, &|_| {}));
        let has_stalled = neutral.iter().chain([&refined]).any(|result| result.ended == Ending::Stalled);
        self.was_cut_short |= has_stalled && search_time.is_spent();
        Refinement { refined, neutral }
    }
}
