//! A newsvendor with several papers: a problem for tests, whose answers are known in closed form.
//!
//! ```text
//! cost(order, demand) = Σ_paper  order + shortage_price·max(demand − order, 0)
//! ```
//!
//! The expected cost is convex and piecewise linear in each paper's order, so it is least at one of its kinks.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::problem::{Cut, Keyed, Recourse, Solved, TwoStageProblem, Weighted};
use super::refine::Shortcuts;
use super::space::Space;
use crate::domain::digest::{Digest, Digester};
use crate::domain::error::Result;
use crate::solver::Budget;

const MAX_ORDER: f64 = 300.0;

/// Copies cost 1 each; unmet demand costs `shortage_price`, and has no recourse beyond `max_shortage`.
pub struct Newsvendor {
    papers: usize,
    pub shortage_price: f64,
    pub max_shortage: f64,
    solved: AtomicUsize,
    priced: AtomicUsize,
}

impl Newsvendor {
    pub fn new(papers: usize) -> Self {
        Self { papers, shortage_price: 4.0, max_shortage: f64::INFINITY, solved: 0.into(), priced: 0.into() }
    }

    /// The problems solved and the entries priced since the last call.
    pub fn take_work(&self) -> (usize, usize) {
        (self.solved.swap(0, Relaxed), self.priced.swap(0, Relaxed))
    }

    fn cost(&self, demand: &[f64], order: &[f64]) -> f64 {
        let of_paper = |(demand, order): (&f64, &f64)| match (demand - order).max(0.0) {
            short if short > self.max_shortage => f64::INFINITY,
            short => order + self.shortage_price * short,
        };
        demand.iter().zip(order).map(of_paper).sum()
    }
}

impl Keyed for Newsvendor {
    type Source = Vec<f64>;

    fn key(&self, demand: &Vec<f64>) -> Digest {
        Digester::default().numbers(&[self.shortage_price, self.max_shortage]).numbers(demand).finish()
    }

    fn prepare(&self, demand: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(demand.clone())
    }
}

impl TwoStageProblem for Newsvendor {
    type Scenario = Vec<f64>;

    fn solve(&self, scenarios: &[Weighted<'_, Vec<f64>>], _: &Budget) -> Result<Option<Solved>> {
        self.solved.fetch_add(1, Relaxed);
        let best_order = |paper: usize| {
            let expected_cost = |order: f64| -> f64 {
                scenarios.iter().map(|(demand, probability)| probability * self.cost(&[demand[paper]], &[order])).sum()
            };
            let demands = scenarios.iter().map(|(demand, _)| demand[paper]);
            let kinks = demands.flat_map(|demand| [demand, (demand - self.max_shortage).max(0.0)]);
            kinks.min_by(|&a, &b| expected_cost(a).total_cmp(&expected_cost(b))).unwrap()
        };
        let decision: Vec<f64> = (0..self.papers).map(best_order).collect();
        let bound = scenarios.iter().map(|(demand, probability)| probability * self.cost(demand, &decision)).sum();
        Ok(Some(Solved { decision, bound }))
    }

    fn price(&self, demand: &Vec<f64>, orders: &[&[f64]], _: &Budget) -> Result<Vec<f64>> {
        self.priced.fetch_add(orders.len(), Relaxed);
        Ok(orders.iter().map(|order| self.cost(demand, order)).collect())
    }

    fn space(&self) -> Space {
        Space::new(vec![0.0..=MAX_ORDER; self.papers])
    }

    fn cut(&self, demand: &Vec<f64>, order: &[f64], _: Recourse, _: &Budget) -> Result<Option<Cut>> {
        let slope = |(demand, order)| if demand > order { 1.0 - self.shortage_price } else { 1.0 };
        let cut = Cut { cost: self.cost(demand, order), slopes: demand.iter().zip(order).map(slope).collect() };
        Ok(cut.cost.is_finite().then_some(cut))
    }
}

impl Shortcuts for Newsvendor {}
