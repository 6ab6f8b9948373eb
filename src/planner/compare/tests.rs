use super::*;
use crate::domain::scenario::Scenario;
use crate::synthetic::Season;
use crate::testing::{self, with_series};

/// Twenty calm days, but for two that are the same day with a spike in the evening's price.
fn with_twin_spikes(count: usize) -> ScenarioSet {
    let site = testing::site().with(|settings| {
        settings.site.step_minutes = 60;
        settings.reduction.k = Some(count);
    });
    let site = site.unwrap();
    let price =
        |scenario, hour, usual| if scenario == 3 && (19..23).contains(&hour) { 700.0 } else { 80.0 + 0.1 * usual };
    let set = with_series(&testing::day(&site, Season::Summer, 19), "price", price);
    let mut scenarios = set.scenarios().to_vec();
    scenarios.push(Scenario::new("twin", 1.0, scenarios[3].profile().clone()).unwrap());
    ScenarioSet::new(&site, set.day().clone(), scenarios).unwrap()
}

#[test]
fn the_refined_row_counts_the_worst_cases_among_its_schedules_representatives() {
    // A single representative is a calm day. With more, one of the twins stands for both.
    for (count, captured) in [(1, 0), (4, 1)] {
        let request = Request { seeds: 1, in_full: false, set_wide_ties: false };
        let super::Compared { comparison, schedule } = compare(&with_twin_spikes(count), &request, &()).unwrap();
        assert_eq!(comparison.worst_cases, ["s0004", "twin"]);
        let representatives = schedule.reduction.representatives.iter();
        assert_eq!(representatives.filter(|chosen| comparison.worst_cases.contains(&chosen.id)).count(), captured);
        for name in ["PDSR", "PDSR refined"] {
            let row = comparison.methods.iter().find(|row| row.name == name).unwrap();
            assert_eq!(row.worst_cases_captured, captured, "{name} with K = {count}");
        }
    }
}
