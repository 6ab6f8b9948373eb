//! Each method on data whose answer is known.

use super::*;

const STEPS: usize = 12;

/// Every measure that a method may use is the same one, unless a test changes it.
fn grouped(method: Method, values: &[Vec<f64>], count: usize, change: impl Fn(&mut Features<'_>)) -> Vec<Group> {
    let probabilities = vec![1.0 / values.len() as f64; values.len()];
    let distances = between(values);
    let levels: Vec<f64> = values.iter().map(|day| day[0]).collect();
    let mut features = Features {
        probabilities: &probabilities,
        values: values.iter().map(Vec::as_slice).collect(),
        step_count: STEPS,
        warp_steps: 2,
        problem_distances: &distances,
        own_costs: levels.clone(),
        flows_mw: values,
        indicators: vec![levels.clone(), levels.iter().map(|level| -level).collect()],
    };
    change(&mut features);
    let mut groups = method.group(&features, &method.prepare(&features), count, 1).unwrap();
    groups.sort_by_key(|group| group.members[0]);
    groups
}

fn members(groups: &[Group]) -> Vec<Vec<usize>> {
    groups.iter().map(|group| group.members.clone()).collect()
}

fn flat(levels: &[f64]) -> Vec<Vec<f64>> {
    levels.iter().map(|&level| vec![level; STEPS]).collect()
}

#[test]
fn every_clustering_finds_three_planted_groups_and_their_middles() {
    let values = flat(&[0.0, 1.0, 2.0, 50.0, 51.0, 52.0, 200.0, 201.0, 202.0]);
    for method in
        Method::ALL.into_iter().filter(|method| ![Method::WorstStatistics, Method::MeanForecast].contains(method))
    {
        let groups = grouped(method, &values, 3, |_| {});
        assert_eq!(members(&groups), [[0, 1, 2], [3, 4, 5], [6, 7, 8]], "{method:?}");
        for (group, middle) in groups.iter().zip([1, 4, 7]) {
            match &group.representative {
                Representative::Scenario(chosen) => assert_eq!(*chosen, middle, "{method:?}"),
                Representative::Centre(centre) => {
                    assert!(euclidean(centre, &values[middle]) < 1e-9, "{method:?}: {centre:?}")
                }
            }
        }
    }
}

#[test]
fn the_extremes_the_mean_and_the_greedy_choice_are_as_worked_by_hand() {
    let values = flat(&[0.0, 1.0, 2.0, 6.0, 10.0, 11.0, 12.0]);
    let representatives =
        |method| grouped(method, &values, 2, |_| {}).into_iter().map(|group| group.representative).collect::<Vec<_>>();
    assert_eq!(representatives(Method::WorstStatistics), [Representative::Scenario(0), Representative::Scenario(6)]);
    let means = representatives(Method::MeanForecast);
    assert!(matches!(&means[..], [Representative::Centre(mean)] if (mean[0] - 6.0).abs() < 1e-12));
    // Forward selection starts with the overall medoid and is stuck with it; the optimum leaves it out.
    assert!(representatives(Method::FastForward).contains(&Representative::Scenario(3)));
    assert!(!representatives(Method::KMedoids).contains(&Representative::Scenario(3)));
}

#[test]
fn warping_and_wasserstein_see_past_a_shift_in_time_and_euclid_does_not() {
    let peak = |(at, height)| (0..STEPS).map(|step| if step == at { height } else { 0.0 }).collect();
    let values = [(4, 10.0), (4, 7.0), (6, 10.0), (6, 7.0)].map(peak);
    for (method, expected) in [
        (Method::KMeansWarped, [[0, 2], [1, 3]]),
        (Method::HierarchicalWasserstein, [[0, 2], [1, 3]]),
        (Method::KMeans, [[0, 1], [2, 3]]),
    ] {
        assert_eq!(members(&grouped(method, &values, 2, |_| {})), expected, "{method:?}");
    }
    let too_narrow = warping::Warp { step_count: STEPS, band: 1 };
    assert_eq!(too_narrow.distance(&values[0], &values[2]), 200.0);
}

#[test]
fn cost_and_not_the_series_decides_for_hc_c_and_a_unit_decides_for_nobody() {
    let by_cost = grouped(Method::HierarchicalOnCost, &flat(&[0.0, 1.0, 8.0, 9.0]), 2, |features| {
        features.own_costs = vec![5.0, 90.0, 6.0, 91.0]
    });
    assert_eq!(members(&by_cost), [[0, 2], [1, 3]]);
    // Two series in MW agree on the groups, and one in a far smaller unit does not.
    let values =
        [(0.0, 0.0), (0.0, 900.0), (1.0, 0.0), (1.0, 900.0)].map(|(mw, price)| flat(&[mw, mw, price]).concat());
    assert_eq!(members(&grouped(Method::KMeans, &values, 2, |_| {})), [[0, 1], [2, 3]]);
}

#[test]
fn a_graph_follows_a_chain_and_a_mixture_a_spread_where_k_means_cuts_across() {
    let lines: Vec<Vec<f64>> =
        (0..40).map(|day| [vec![f64::from(day % 20); 6], vec![f64::from(day / 20) * 5.0; 6]].concat()).collect();
    let halves = [(0..20).collect::<Vec<_>>(), (20..40).collect()];
    assert_eq!(members(&grouped(Method::GraphClustering, &lines, 2, |_| {})), halves);
    assert_ne!(members(&grouped(Method::KMeans, &lines, 2, |_| {})), halves);
    let tight_and_wide = flat(
        &(0..40).map(|day| if day < 20 { 0.01 * f64::from(day) } else { f64::from(day - 17) }).collect::<Vec<_>>(),
    );
    assert_eq!(members(&grouped(Method::GaussianMixture, &tight_and_wide, 2, |_| {})), halves);
    assert_ne!(members(&grouped(Method::KMeans, &tight_and_wide, 2, |_| {})), halves);
}

#[test]
fn identical_scenarios_and_a_single_one_are_grouped_by_every_method() {
    for (method, count) in Method::ALL.into_iter().flat_map(|method| [(method, 1), (method, 5)]) {
        let groups = grouped(method, &flat(&vec![3.0; count]), 3, |_| {});
        assert_eq!(members(&groups).concat().len(), count, "{method:?}");
    }
}

#[test]
fn the_members_of_a_dropped_group_go_to_their_nearest() {
    let groups = grouped(Method::KMedoids, &flat(&[0.0, 0.0, 9.0, 12.0, 20.0, 20.0]), 3, |_| {});
    assert_eq!(members(&without_group(&groups, 1)), [[0, 1, 2], [4, 5, 3]]);
}
