//! How many copies of each paper should a kiosk order, before it knows the day's demand?

use pdsr::Error;
use pdsr::two_stage::{Budget, Cut, Options, Recourse, Size, Solved, Space, TwoStageProblem, Weighted, reduce};

/// What a copy costs, and what it sells for.
struct Paper {
    cost: f64,
    price: f64,
}

const PAPERS: [Paper; 3] =
    [Paper { cost: 0.6, price: 2.0 }, Paper { cost: 1.5, price: 2.5 }, Paper { cost: 3.0, price: 7.0 }];

struct Kiosk;

/// Profit is negative cost.
fn cost(demand: &[f64], order: &[f64]) -> f64 {
    (0..PAPERS.len())
        .map(|paper| PAPERS[paper].cost * order[paper] - PAPERS[paper].price * order[paper].min(demand[paper]))
        .sum()
}

impl TwoStageProblem for Kiosk {
    type Scenario = [f64; 3];

    fn space(&self) -> Space {
        let mut space = Space::new(PAPERS.map(|_| 0.0..=500.0));
        (0..PAPERS.len()).for_each(|paper| space.require_integer(paper));
        space
    }

    /// Order up to the demand at which one more copy would sell too seldom to pay.
    fn solve(&self, days: &[Weighted<'_, [f64; 3]>], _: &Budget) -> Result<Option<Solved>, Error> {
        let best_order = |paper: usize| {
            let chance = |copies: f64| days.iter().filter(|(day, _)| day[paper] >= copies).map(|(_, p)| p).sum::<f64>();
            let pays = |&copies: &f64| chance(copies) * PAPERS[paper].price >= PAPERS[paper].cost;
            days.iter().map(|(day, _)| day[paper]).filter(pays).fold(0.0, f64::max)
        };
        let order: Vec<f64> = (0..PAPERS.len()).map(best_order).collect();
        let expected = days.iter().map(|(day, probability)| probability * cost(*day, &order)).sum();
        Ok(Some(Solved::new(order, expected)))
    }

    fn price(&self, day: &[f64; 3], orders: &[&[f64]], _: &Budget) -> Result<Vec<f64>, Error> {
        Ok(orders.iter().map(|order| cost(day, order)).collect())
    }

    fn cut(&self, day: &[f64; 3], order: &[f64], _: Recourse, _: &Budget) -> Result<Option<Cut>, Error> {
        let slope =
            |paper: usize| PAPERS[paper].cost - if order[paper] < day[paper] { PAPERS[paper].price } else { 0.0 };
        Ok(Some(Cut::new(cost(day, order), (0..PAPERS.len()).map(slope).collect())))
    }
}

fn main() -> Result<(), Error> {
    let demand = |day: u32| [80 + day * 37 % 90, 30 + day * 53 % 70, 10 + day * day % 41].map(f64::from);
    let days: Vec<([f64; 3], f64)> = (0..200).map(|day| (demand(day), 1.0)).collect();
    let mut options = Options::default();
    options.size = Size::Count(4);
    let found = reduce(&Kiosk, &days, &options)?;

    for cluster in &found.clusters {
        let (demand, _) = days[cluster.representative];
        println!("{demand:?} stands for {} days", cluster.members.len());
    }
    println!("SPDD {:.2}, PDDBI {:.2}", found.spdd, found.pddbi.unwrap_or(f64::NAN));
    println!("Ordering for those alone earns {:.2} a day.", -found.reduced_cost);
    println!(
        "Ordering {:?} earns {:.2}, and no order earns over {:.2}.",
        found.decision, -found.expected_cost, -found.lower_bound
    );
    Ok(())
}
