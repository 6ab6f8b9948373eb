use proptest::prelude::*;
use rand::{Rng, SeedableRng};

use super::*;
use crate::reduction::costs::Costs;

struct Scenarios {
    distances: Distances,
    probabilities: Vec<f64>,
}

fn on_a_line(points: &[f64]) -> Scenarios {
    let costs = Costs::from_fn(points.len(), |i, j| (points[i] - points[j]).abs() / 2.0);
    Scenarios {
        distances: Distances::new(&costs, |_, _| 0.0),
        probabilities: vec![1.0 / points.len() as f64; points.len()],
    }
}

/// Without the triangle inequality, the relaxation is loose and the search must branch.
fn unstructured(count: usize, seed: u64) -> Scenarios {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let regrets: Vec<f64> = (0..count * count).map(|_| random.random_range(0.0..100.0)).collect();
    let weights: Vec<f64> = (0..count).map(|_| random.random_range(1.0..9.0)).collect();
    let costs = Costs::from_fn(count, |i, j| if i == j { 0.0 } else { regrets[i * count + j] });
    let total: f64 = weights.iter().sum();
    Scenarios {
        distances: Distances::new(&costs, |_, _| 0.0),
        probabilities: weights.iter().map(|weight| weight / total).collect(),
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    #[test]
    fn the_answer_is_the_literal_milps(count in 6..24usize, seed: u64, k in 1..6usize, beta in 0.0..400.0f64) {
        let Scenarios { distances, probabilities } = unstructured(count, seed);
        for (size, beta) in [(Size::Count(k), 0.0), (Size::Beta(beta), beta)] {
            let found = cluster(&distances, &probabilities, size, &Budget::unlimited());
            let objective = found.spdd + beta * found.clusters.len() as f64 / count as f64;
            let optimum = literal::optimum(&distances, &probabilities, size).unwrap();
            prop_assert!((objective - optimum).abs() < 1e-5, "{size:?}: {objective} against {optimum}");
            prop_assert!(found.is_proven());
        }
    }

    #[test]
    fn the_proof_finds_the_optimum_from_a_bad_start(count in 8..24usize, seed: u64, k in 2..6usize) {
        let Scenarios { distances, probabilities } = unstructured(count, seed);
        let instance = Instance::of_count(&distances, &probabilities, k);
        let bad_start = instance.choice((0..k).collect());
        let proof::Bounded { choice, bound } = proof::prove(instance, bad_start, &Budget::unlimited());
        let optimum = literal::optimum(&distances, &probabilities, Size::Count(k)).unwrap();
        prop_assert!((choice.objective - optimum).abs() < 1e-5 && (bound - optimum).abs() < 1e-5);
    }
}

#[test]
fn without_time_there_is_an_answer_but_no_claim() {
    let Scenarios { distances, probabilities } = unstructured(40, 3);
    let spent = Budget::unlimited().at_most(std::time::Duration::ZERO);
    let hurried = cluster(&distances, &probabilities, Size::Count(4), &spent);
    let optimum = cluster(&distances, &probabilities, Size::Count(4), &Budget::unlimited()).spdd;
    assert_eq!(hurried.clusters.len(), 4);
    assert!(!hurried.is_proven() && hurried.bound <= optimum && optimum <= hurried.spdd);
}

#[test]
fn there_are_no_more_clusters_than_distinct_scenarios() {
    for (points, distinct) in [(&[1.0, 5.0, 9.0, 1.0, 5.0, 9.0, 1.0][..], 3), (&[4.0; 8], 1), (&[4.0], 1)] {
        let Scenarios { distances, probabilities } = on_a_line(points);
        for size in [Size::Count(6), Size::Beta(0.0), Size::Automatic] {
            let found = cluster(&distances, &probabilities, size, &Budget::unlimited());
            assert_eq!((found.clusters.len(), found.spdd), (distinct, 0.0), "{points:?} {size:?}");
            assert!((found.clusters.iter().map(|cluster| cluster.probability).sum::<f64>() - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn the_automatic_choice_finds_planted_groups() {
    for groups in [2, 4, 7] {
        let points: Vec<f64> = (0..groups * 10).map(|i| f64::from(i / 10 * 100 + i % 10)).collect();
        let Scenarios { distances, probabilities } = on_a_line(&points);
        let found = cluster(&distances, &probabilities, Size::Automatic, &Budget::unlimited());
        assert_eq!(found.clusters.len(), groups as usize);
    }
}

#[test]
fn k_is_raised_when_scenarios_cannot_share_a_cluster() {
    let costs = Costs::from_fn(6, |i, j| if i / 2 < j / 2 { f64::INFINITY } else { f64::from(i != j) });
    let found = cluster(&Distances::new(&costs, |_, _| 0.0), &[1.0 / 6.0; 6], Size::Count(2), &Budget::unlimited());
    assert_eq!(
        found.clusters.iter().map(|cluster| cluster.members.clone()).collect::<Vec<_>>(),
        [[0, 1], [2, 3], [4, 5]]
    );
    assert!(found.spdd.is_finite());
}

#[test]
fn a_scan_gives_a_dozen_counts_that_reach_two_past_the_chosen_one() {
    let Scenarios { distances, probabilities } = on_a_line(&(0..30).map(f64::from).collect::<Vec<_>>());
    for (chosen, counts) in [(3, 1..=12), (15, 6..=17), (30, 19..=30)] {
        let points = scan_counts(&distances, &probabilities, chosen, &Budget::unlimited());
        assert_eq!(points.iter().map(|point| point.k).collect::<Vec<_>>(), counts.collect::<Vec<_>>());
        assert!(points.is_sorted_by(|a, b| a.spdd >= b.spdd), "{points:?}");
    }
}
