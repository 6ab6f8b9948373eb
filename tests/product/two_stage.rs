//! The public trait, from outside the crate.

use pdsr::Error;
use pdsr::two_stage::{Budget, Cut, Options, Recourse, Size, Solved, Space, TwoStageProblem, Weighted, reduce};

use crate::support::assert_mentions;

/// Two kinds of lorry, of 3 and 5 tonnes, and at most 6 in all. Freight beyond them costs 4 a tonne, up to 8 tonnes.
struct Fleet {
    slope_count: usize,
}

fn cost(tonnes: f64, lorries: &[f64]) -> f64 {
    let beyond = (tonnes - 3.0 * lorries[0] - 5.0 * lorries[1]).max(0.0);
    if beyond > 8.0 { f64::INFINITY } else { 5.0 * lorries[0] + 9.0 * lorries[1] + 4.0 * beyond }
}

impl TwoStageProblem for Fleet {
    type Scenario = f64;

    fn space(&self) -> Space {
        let mut space = Space::new([0.0..=6.0, 0.0..=6.0]);
        (0..2).for_each(|place| space.require_integer(place));
        space.require([(0, 1.0), (1, 1.0)], 0.0..=6.0);
        space
    }

    fn solve(&self, days: &[Weighted<'_, f64>], _: &Budget) -> Result<Option<Solved>, Error> {
        let fleets =
            (0..=6).flat_map(|small| (0..=6 - small).map(move |large| vec![f64::from(small), f64::from(large)]));
        let all = fleets
            .map(|fleet| Solved::new(fleet.clone(), days.iter().map(|(tonnes, p)| p * cost(**tonnes, &fleet)).sum()));
        Ok(all.min_by(|a, b| a.bound.total_cmp(&b.bound)).filter(|best| best.bound.is_finite()))
    }

    fn price(&self, tonnes: &f64, fleets: &[&[f64]], _: &Budget) -> Result<Vec<f64>, Error> {
        Ok(fleets.iter().map(|fleet| cost(*tonnes, fleet)).collect())
    }

    fn cut(&self, tonnes: &f64, fleet: &[f64], _: Recourse, _: &Budget) -> Result<Option<Cut>, Error> {
        let slopes = if *tonnes > 3.0 * fleet[0] + 5.0 * fleet[1] { [-7.0, -11.0] } else { [5.0, 9.0] };
        Ok(Some(cost(*tonnes, fleet))
            .filter(|cost| cost.is_finite())
            .map(|cost| Cut::new(cost, slopes[..self.slope_count].into())))
    }

    fn shortfall(&self, tonnes: &f64, fleet: &[f64], _: &Budget) -> Result<Option<Cut>, Error> {
        let excess = tonnes - 3.0 * fleet[0] - 5.0 * fleet[1] - 8.0;
        Ok((excess > 0.0).then(|| Cut::new(excess, vec![-3.0, -5.0])))
    }
}

#[test]
fn a_problem_with_integers_constraints_and_infeasible_entries_is_solved_to_its_known_optimum() {
    let (fleet, mut options) = (Fleet { slope_count: 2 }, Options::default());
    options.size = Size::Count(1);
    for shift in 0..12 {
        let days: Vec<(f64, f64)> =
            (0..30).map(|day| (f64::from(shift + day * day % 23), f64::from(1 + day % 3))).collect();
        let weighted: Vec<_> = days.iter().map(|(tonnes, weight)| (tonnes, weight / 60.0)).collect();
        let (found, optimum) =
            (reduce(&fleet, &days, &options).unwrap(), fleet.solve(&weighted, &Budget::unlimited()).unwrap().unwrap());
        assert!(
            (found.expected_cost - optimum.bound).abs() < 1e-9 && found.lower_bound >= optimum.bound * (1.0 - 1e-4)
        );
        assert_eq!(found.clusters.iter().map(|cluster| cluster.members.len()).sum::<usize>(), 30);
    }
}

#[test]
fn a_slip_in_a_problem_or_its_input_is_an_error_that_names_it() {
    let refusal = |slope_count, days: &[(f64, f64)]| {
        let mut options = Options::default();
        options.size = Size::Count(1);
        reduce(&Fleet { slope_count }, days, &options).unwrap_err().to_string()
    };
    let month: Vec<_> = (0..30).map(|day| (f64::from(day * day % 23), 1.0)).collect();
    assert_mentions(&refusal(1, &month), &["`cut` gave 1 numbers; a decision has 2"]);
    assert_mentions(&refusal(2, &[(9.0, 1.0), (14.0, -1.0)]), &["scenario 1", "weight"]);
    assert_mentions(&refusal(2, &[(9.0, 1.0), (99.0, 1.0)]), &["no decision is feasible in scenario 1"]);
    assert_mentions(&refusal(2, &[]), &["0 scenarios"]);
}
