use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::view;
use crate::domain::settings::PowerFlowModel;
use crate::planner::{DayPlanner, Options};
use crate::synthetic::Season;
use crate::testing::{self, with_series};
use crate::{ScenarioSet, Schedule};

fn make_null(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(make_null),
        Value::Object(fields) => fields.values_mut().for_each(make_null),
        _ if value.is_f64() => *value = Value::Null,
        _ => {}
    }
}

/// As it is read from a store that has `null` for every number but the counts.
fn read_with_nulls<T: Serialize + DeserializeOwned>(value: &T) -> T {
    let mut stored = json!(value);
    make_null(&mut stored);
    serde_json::from_str(&stored.to_string()).unwrap()
}

fn with_a_peak(set: &ScenarioSet, series: &str, peak_mw: f64) -> ScenarioSet {
    with_series(set, series, |scenario, step, mw| if (scenario, step) == (2, 18) { peak_mw } else { mw })
}

#[test]
fn a_stored_schedule_with_null_for_its_numbers_is_read_and_shown() {
    let hourly = testing::site().with(|settings| settings.site.step_minutes = 60).unwrap();
    let conic = hourly.with(|settings| settings.network.power_flow = PowerFlowModel::Socp).unwrap();
    let feeders = [hourly, conic].map(|site| with_a_peak(&testing::day(&site, Season::Winter, 4), "load_16", 2.5));
    let commitment = with_a_peak(&testing::day(&testing::commitment_site(), Season::Winter, 4), "load_14", 300.0);
    for set in feeders.into_iter().chain([commitment]) {
        let schedule = DayPlanner::default().plan(&set, &Options { scan: true, ..Options::default() }, &()).unwrap();
        assert!(!schedule.flags.is_empty());
        let stored = Schedule { detail: read_with_nulls(&schedule.detail), ..read_with_nulls(&schedule) };
        assert!(stored.reduction.expected_cost.is_nan() && stored.detail.outcomes[0].cost.is_nan());
        assert!(!stored.is_finite());
        let shown = json!(view(&set, &stored, Some(&stored)));
        assert_eq!(shown["headline"]["expected_cost"], Value::Null);
        assert_eq!(shown["schedule"]["flags"][0]["id"], schedule.flags[0].id);
    }
}
