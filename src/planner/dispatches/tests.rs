use super::*;
use crate::domain::detail::branch_at;
use crate::domain::dispatch_table::{DispatchRow, RowKind};
use crate::formats::site_file;
use crate::planner::evaluate;
use crate::problems::Problem;
use crate::synthetic::{self, Season};
use crate::testing::{self, assert_mentions, with_series};

const CHEAP_STEP: usize = 12;
const PEAK_STEP: usize = 18;
const CONTRACTS: &str = r#"
[[supply]]
bus = 1
max_import_mw = 4.0
[[regulator]]
bus = 7
min_pu = 0.98
max_pu = 1.04
[[condition]]
from = "2027-01-19T10:00:00+01:00"
to = "2027-01-19T14:00:00+01:00"
open = [[13, 14]]
close = [[9, 15]]
"#;

/// With an owned storage that wears, a plant with reactive power, and a tie of 2 MVA.
fn site(has_losses: bool) -> Site {
    let edits = [
        ("step_minutes = 15", "step_minutes = 60"),
        ("# ratings = \"mw\"", "ratings = \"mva\""),
        ("# mvar_per_mw = 0.1", "mvar_per_mw = 0.1"),
        ("max_capacity_mwh = 0.8 ", "capacity_mwh = 0.8 "),
        ("capacity_price = 100.0", "wear_cost = 2.0"),
        ("# soc_final = 0.5 ", "soc_final = 0.3 "),
    ];
    let text = edits.iter().fold(synthetic::SITE_FILE.to_owned(), |text, (old, new)| text.replacen(old, new, 1));
    let tie = "9   15 0.12478506 0.12478506  0     ";
    let grid = synthetic::GRID_FILE.replace(&format!("{tie}0"), &format!("{tie}2"));
    let site = site_file::parse(&(text + CONTRACTS), &grid).unwrap();
    site.with(|settings| settings.network.ac_correction = has_losses).unwrap()
}

/// The first has a price at which curtailing pays, and a peak beyond the connection agreement.
fn day(site: &Site) -> ScenarioSet {
    let set = testing::day(site, Season::Winter, 2);
    let planted = |set: &ScenarioSet, series: &str, at: usize, value: f64| {
        with_series(set, series, |scenario, step, old| if (scenario, step) == (0, at) { value } else { old })
    };
    let windy = planted(&set, "wind_10", CHEAP_STEP, 0.3);
    planted(&planted(&windy, "price", CHEAP_STEP, -900.0), "load_24", PEAK_STEP, 4.0)
}

fn flat_trade(set: &ScenarioSet) -> Decision {
    let mut decision = vec![2.0; set.day().step_count()];
    decision.push(0.8);
    Problem::new(set.site(), set.day()).describe(&decision)
}

fn tables(set: &ScenarioSet) -> Vec<ScenarioDispatch> {
    let dispatches = Dispatches::new(set, &flat_trade(set)).unwrap();
    dispatches.of_each(set.scenarios(), &Budget::unlimited()).map(Result::unwrap).collect()
}

fn of_kind(rows: &[DispatchRow], kind: RowKind) -> Vec<&DispatchRow> {
    rows.iter().filter(|row| row.kind == kind).collect()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-6 * (1.0 + expected.abs()), "{found} is not {expected}");
}

#[test]
fn the_rows_balance_in_every_step_and_have_the_cost_that_evaluate_gives() {
    let set = day(&site(false));
    let priced = evaluate(&set, &flat_trade(&set)).unwrap();
    for ((table, scenario), priced) in tables(&set).iter().zip(set.scenarios()).zip(&priced.scenarios) {
        assert_eq!((&table.id, table.cost), (&priced.id, priced.cost));
        let net_demand_mw = set.site().system().net_demand_mw(set.day(), scenario.profile());
        for (step, net_demand_mw) in table.steps.iter().zip(net_demand_mw) {
            let lost_mw = |kind| of_kind(&step.rows, kind).iter().filter_map(|row| row.lost_mw).sum::<f64>();
            let given_mw = of_kind(&step.rows, RowKind::Storage)[0].mw.unwrap();
            let exchange_mw = net_demand_mw - given_mw + lost_mw(RowKind::Renewable) - lost_mw(RowKind::Load);
            assert_close(step.rows[0].mw.unwrap(), exchange_mw);
            let regulator = of_kind(&step.rows, RowKind::Regulator)[0];
            assert!(regulator.name == "bus:7" && (0.98..=1.04).contains(&regulator.v_pu.unwrap()));
        }
        assert_close(table.steps[23].rows[1].stored_mwh.unwrap(), 0.3 * 0.8);
    }
}

#[test]
fn plants_and_loads_have_rows_only_where_they_lose_something() {
    let table = tables(&day(&site(false))).remove(0);
    let wind = of_kind(&table.steps[CHEAP_STEP].rows, RowKind::Renewable)[0];
    assert_eq!((wind.name.as_str(), wind.mw, wind.mvar, wind.lost_mw), ("wind_10", Some(0.0), Some(0.0), Some(0.3)));
    assert!(!of_kind(&table.steps[PEAK_STEP].rows, RowKind::Load).is_empty());
    assert_close(table.steps[PEAK_STEP].rows[0].mw.unwrap(), 4.0);
    assert!(table.steps.iter().flat_map(|step| &step.rows).all(|row| row.lost_mw != Some(0.0)));
}

#[test]
fn the_exchange_has_reactive_losses_where_the_model_counts_losses() {
    let at_night_mvar = |has_losses| tables(&day(&site(has_losses)))[1].steps[3].rows[0].mvar.unwrap();
    let share = at_night_mvar(true) / at_night_mvar(false);
    assert!((1.005..1.1).contains(&share), "{share}");
}

#[test]
fn the_parts_of_a_cost_add_up_and_the_traces_repeat_the_table() {
    let set = day(&site(true));
    let dispatches = Dispatches::new(&set, &flat_trade(&set)).unwrap();
    let table = dispatches.of(&set.scenarios()[0], &Budget::unlimited()).unwrap();
    let response = dispatches.response(&set.scenarios()[0], &Budget::unlimited()).unwrap();
    let parts = response.costs.unwrap();
    assert_close(parts.trade + parts.imbalance + parts.wear + parts.curtailment + parts.shedding, table.cost);
    let discharged_mwh: f64 = response.storages[0].output_mw.iter().map(|mw| mw.max(0.0)).sum();
    assert!(discharged_mwh > 0.1 && parts.capacity == 0.0);
    assert_close(parts.wear, 2.0 * discharged_mwh);
    for row in of_kind(&table.steps[PEAK_STEP].rows, RowKind::Load) {
        let trace = response.shed_by_load.iter().find(|trace| trace.name == row.name).unwrap();
        assert_close(trace.values[PEAK_STEP], row.lost_mw.unwrap());
    }
}

#[test]
fn the_grid_left_alone_follows_the_switching_the_bands_and_the_ratings_in_mva() {
    let set = day(&site(false));
    let grid = set.site().grid();
    let unattended = Problem::new(set.site(), set.day()).unattended(set.scenarios()[1].profile(), &[]).unwrap();
    let place_of =
        |name: &str| (0..unattended.flow_mw[0].len()).find(|&place| grid.branch_name(branch_at(grid, place)) == name);
    let [opened, tie] = ["13–14", "9–15"].map(|name| place_of(name).unwrap());
    let is_used = |step: usize| [opened, tie].map(|branch| unattended.flow_mvar[step][branch] != 0.0);
    assert_eq!([9, 10, 13, 14].map(is_used), [[true, false], [false, true], [false, true], [true, false]]);
    let tie_mva = unattended.flow_mw[10][tie].hypot(unattended.flow_mvar[10][tie]);
    assert_close(unattended.loading(grid)[10][tie], tie_mva / 2.0);
    assert_eq!([0, 6, 7].map(|bus| unattended.bands[0][bus].min_pu), [0.9, 0.98, 0.9]);
}

#[test]
fn a_scenario_that_cannot_follow_has_no_rows_and_an_unknown_one_is_refused() {
    let set = with_series(&day(&site(false)), "load_16", |scenario, _, mw| if scenario == 1 { -12.0 } else { mw });
    let found = tables(&set);
    assert!(found[0].is_followed() && !found[1].is_followed() && found[1].steps.is_empty());
    let dispatches = Dispatches::new(&set, &flat_trade(&set)).unwrap();
    let refusal = dispatches.response(&set.scenarios()[1], &Budget::unlimited()).unwrap_err();
    assert_mentions(refusal, &["no dispatch of scenario", &found[1].id]);
    assert_mentions(Dispatches::find(&set, "nothing like it").unwrap_err(), &["no scenario", &found[0].id]);
    assert_mentions(Dispatches::check_site(&testing::commitment_site()).unwrap_err(), &["unit commitment"]);
}
