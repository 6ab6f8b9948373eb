use jiff::SignedDuration;

use super::*;
use crate::domain::delivery::{DayRecords, Measurement, Setpoint};
use crate::operation::live::{Advice, DayInDelivery};
use crate::problems::dispatch::tests::random::Dice;
use crate::testing::assert_mentions;

const MINUTE: SignedDuration = SignedDuration::from_mins(1);

/// Of the last scenario, with the same energy in every storage.
fn measurement(set: &ScenarioSet, step: usize, stored_mwh: f64) -> Measurement {
    let profile = set.profiles()[set.count() - 1];
    let series = set.site().series().iter().enumerate().filter(|(_, series)| series.name != "price");
    let storages = &testing::dispatch_model(set.site()).storages;
    Measurement {
        at: set.day().step_start(step),
        series: series.map(|(place, series)| (series.name.clone(), profile.series(place)[step])).collect(),
        stored_mwh: storages.iter().map(|unit| (unit.name.clone(), stored_mwh)).collect(),
        exchange_mw: None,
    }
}

/// On the feeder, with 0.8 MWh.
struct Feeder {
    set: ScenarioSet,
    day: DayInDelivery,
}

impl Feeder {
    fn new() -> Self {
        let set = testing::day(&testing::site(), Season::Winter, 8);
        let mut decision = own_decision(&set).unwrap();
        decision.storage[0].capacity_mwh = 0.8;
        Self { day: DayInDelivery::new(&set, &decision, None).unwrap(), set }
    }

    fn advise(&self, records: &DayRecords, measurement: &Measurement) -> Advice {
        let learnt = self.day.learn(&Budget::unlimited()).unwrap();
        self.day.advise(&learnt, records, measurement, measurement.at + MINUTE).unwrap()
    }

    fn of_storage(&self, measurement: &Measurement) -> Setpoint {
        self.advise(&DayRecords::new(), measurement).setpoints.swap_remove(1)
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn no_device_is_asked_for_more_than_it_can_give(seed: u64, storage_count in 1..4_usize) {
        let set = random_assets::day(seed, storage_count, 4);
        let Some(decision) = own_decision(&set) else { return Ok(()) };
        let day = DayInDelivery::new(&set, &decision, None).unwrap();
        let learnt = day.learn(&Budget::unlimited()).unwrap();
        let dice = &mut Dice::beside(!seed);
        for step in 0..set.day().step_count() {
            let mut measured = measurement(&set, step, 0.0);
            measured.at += SignedDuration::from_secs(dice.one_of(&[0, 1, 1800, 3570, 3599]));
            for battery in &day.commitments.batteries {
                measured.stored_mwh.insert(battery.unit.name.clone(), dice.between(-0.1, 1.2) * battery.capacity_mwh);
            }
            let valid_until = measured.at + MINUTE;
            let advice = day.advise(&learnt, &DayRecords::new(), &measured, valid_until).unwrap();
            for (battery, Setpoint { row, .. }) in day.commitments.batteries.iter().zip(&advice.setpoints[1..]) {
                let given_mw = row.mw.unwrap();
                for step in set.day().steps_overlapping(measured.at, valid_until) {
                    prop_assert!(given_mw.abs() <= battery.unit.step_power_mw[step] + 1e-7);
                }
                let before_mwh = measured.stored_mwh[&row.name];
                let hours = set.day().hours_left_of_step(measured.at).max(1.0 / 60.0);
                let after_mwh = before_mwh + battery.gained_mwh(-given_mw, hours);
                let excess_mwh = |stored_mwh: f64| (stored_mwh - battery.limits().nearest_to(stored_mwh)).abs();
                prop_assert!(excess_mwh(after_mwh) <= excess_mwh(before_mwh) + 1e-7, "{before_mwh} to {after_mwh}");
            }
            for Setpoint { row, why } in &advice.setpoints {
                prop_assert!(why.ends_with('.') && !why.contains("NaN") && !why.contains("inf"), "{why}");
                let is_cut_back = matches!(row.kind, RowKind::Load | RowKind::Renewable);
                prop_assert!(!is_cut_back || (row.mw >= Some(0.0) && row.lost_mw >= Some(0.0)), "{row:?}");
            }
        }
    }
}

#[test]
fn a_storage_outside_its_limits_is_brought_back_but_no_load_is_shed_for_that() {
    let feeder = Feeder::new();
    for (stored_mwh, direction) in [(0.0, -1.0), (0.9, 1.0)] {
        let Setpoint { row, why } = feeder.of_storage(&measurement(&feeder.set, 12, stored_mwh));
        assert!(row.mw.unwrap() * direction > 0.3, "{row:?}");
        assert_mentions(why, &["back within its limits"]);
    }
    let mut congested = measurement(&feeder.set, 72, 0.0);
    congested.series.insert("load_16".into(), 1.5);
    let setpoints = feeder.advise(&DayRecords::new(), &congested).setpoints;
    assert_eq!(setpoints[1].row.mw, Some(0.0));
    let shed = setpoints.iter().find(|setpoint| setpoint.row.kind == RowKind::Load).unwrap();
    assert_mentions(&shed.why, &["To keep the voltage at bus", "above its lower limit"]);

    congested.stored_mwh.insert("es_13".into(), 0.5);
    let Setpoint { row, why } = feeder.of_storage(&congested);
    assert_eq!(row.mw, Some(0.4));
    assert_mentions(why, &["To keep the voltage at bus"]);
}

#[test]
fn the_last_step_ends_at_soc_final_or_as_near_as_it_can() {
    let feeder = Feeder::new();
    let Setpoint { row, why } = feeder.of_storage(&measurement(&feeder.set, 95, 0.35));
    assert_eq!((row.stored_mwh, why.as_str()), (Some(0.4), "To end the day at 0.400 MWh."));
    assert_eq!(feeder.of_storage(&measurement(&feeder.set, 95, 0.1)).row.mw, Some(-0.4));
    let battery = &feeder.day.commitments.batteries[0];
    assert!((battery.expected_end_mwh(0.1, 95, 0.25) - 0.195).abs() < 1e-12);
    assert_eq!(battery.expected_end_mwh(0.1, 90, 0.25), 0.4);
}

#[test]
fn a_storage_that_is_not_measured_idles_and_a_series_keeps_its_latest_error() {
    let feeder = Feeder::new();
    let mut partial = measurement(&feeder.set, 40, 0.4);
    partial.stored_mwh.clear();
    let Setpoint { row, why } = feeder.of_storage(&partial);
    assert_eq!((row.mw, row.stored_mwh), (Some(0.0), None));
    assert_mentions(why, &["not measured"]);

    let load_24 = feeder.set.site().series().iter().position(|series| series.name == "load_24").unwrap();
    let mean = feeder.set.mean();
    let mut earlier = measurement(&feeder.set, 37, 0.4);
    earlier.series.insert("load_24".into(), mean.series(load_24)[37] + 0.3);
    let mut records = DayRecords::new();
    records.entry(37).or_default().add(&earlier, 1.0);
    partial.series.insert("load_24".into(), mean.series(load_24)[40] + 0.3);
    let whole_mw = feeder.advise(&records, &partial).net_demand_mw;
    partial.series.remove("load_24");
    assert!((feeder.advise(&records, &partial).net_demand_mw - whole_mw).abs() < 1e-9);
}
