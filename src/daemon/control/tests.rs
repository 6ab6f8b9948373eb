use std::sync::{Arc, LazyLock};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::admission::BURST;
use super::*;
use crate::daemon::briefing::Brief;
use crate::domain::settings::Condition;
use crate::domain::site::Site;
use crate::synthetic::Season;
use crate::testing::{self, DAY, assert_mentions};

static BRIEF: LazyLock<Brief> = LazyLock::new(|| {
    let scenarios = testing::day(&site(), Season::Winter, 6);
    let mut schedule = crate::plan(&scenarios).unwrap();
    schedule.decision.storage[0].capacity_mwh = 0.8;
    Brief { schedule: Arc::new(schedule), scenarios, conditions: Vec::new(), clearing: None }
});

fn site() -> Site {
    testing::site().with(|settings| settings.control.enabled = true).unwrap()
}

/// On [`DAY`].
fn at(time: &str) -> Timestamp {
    format!("2027-01-19T{time}Z").parse().unwrap()
}

fn measurement(time: &str) -> Value {
    json!({
        "at": at(time),
        "series": {"wind_10": 0.3, "pv_16": 0, "pv_24": 0, "load_10": 0.2, "load_16": 0.2, "load_24": 0.5, "background": 0.6},
        "stored_mwh": {"es_13": 0.4},
        "exchange_mw": 2.3,
    })
}

fn changed(time: &str, path: &str, value: Value) -> Value {
    let mut measurement = measurement(time);
    *measurement.pointer_mut(path).unwrap() = value;
    measurement
}

struct Bench {
    controller: Controller,
    now: Timestamp,
}

impl Bench {
    fn new() -> Self {
        Self::with(BRIEF.clone(), BTreeMap::new())
    }

    fn with(brief: Brief, records: BTreeMap<Date, DayRecords>) -> Self {
        let now = at("08:00:00");
        let mut controller = Controller::new(site(), records, now);
        controller.follow(Briefing { site: site(), briefs: vec![brief] });
        Self { controller, now }
    }

    fn hear(&mut self, payload: Result<&[u8], usize>, is_retained: bool) -> Option<Observation> {
        self.controller.receive(Arrival { payload, is_retained }, self.now)
    }

    fn send(&mut self, message: &Value) -> Observation {
        self.hear(Ok(message.to_string().as_bytes()), false).unwrap()
    }

    fn setpoints_for(&mut self, message: &Value) -> Setpoints {
        let entry = self.send(message).entry;
        entry.setpoints.unwrap_or_else(|| panic!("{:?}", entry.reason))
    }

    fn clear(&mut self, issued_at: &str, price_now: f64) {
        let price: Vec<f64> = (0..24).map(|hour| if hour == 9 { price_now } else { 100.0 }).collect();
        let message = json!({"issued_at": at(issued_at), "price": price}).to_string();
        let (date, clearing) = read_clearing(&site(), "2027-01-19", Ok(message.as_bytes()), self.now).taken.unwrap();
        self.controller.hear_clearing(date, clearing);
    }

    fn alarms(&self) -> Vec<&'static str> {
        self.controller.alarms(self.now).iter().map(|alarm| alarm.kind.name()).collect()
    }
}

#[test]
fn a_measurement_gets_setpoints_that_expire_and_follow_the_latest_cleared_prices() {
    let mut bench = Bench::new();
    let first = bench.setpoints_for(&measurement("08:00:00"));
    assert_eq!((first.at, first.valid_until, first.day), (at("08:00:00"), at("08:01:00"), DAY));
    assert_mentions(first.warnings.concat(), &["no cleared prices"]);

    bench.clear("07:00:00", 600.0);
    let dear = bench.setpoints_for(&changed("08:00:00", "/stored_mwh/es_13", json!(0.7)));
    assert_eq!((dear.setpoints[1].row.mw, dear.warnings, bench.alarms()), (Some(0.4), vec![], vec![]));
    bench.clear("07:30:00", -100.0);
    bench.clear("07:15:00", 600.0);
    bench.controller.follow(Briefing { site: site(), briefs: vec![BRIEF.clone()] });
    assert_eq!(bench.setpoints_for(&measurement("08:00:01")).setpoints[1].row.mw, Some(-0.4));
}

#[test]
fn a_condition_counts_at_once_and_before_setpoints_would_run_into_it() {
    let outage = Condition {
        from: at("08:15:00"),
        to: at("09:00:00"),
        storage: Some("es_13".into()),
        power_mw: Some(0.0),
        ..Condition::default()
    };
    let mut bench = Bench::with(Brief { conditions: vec![outage], ..BRIEF.clone() }, BTreeMap::new());
    bench.clear("07:00:00", 600.0);
    bench.now = at("08:14:00");
    assert_eq!(bench.setpoints_for(&measurement("08:14:00")).setpoints[1].row.mw, Some(0.4));
    let near = &bench.setpoints_for(&measurement("08:14:01")).setpoints[1];
    assert_eq!((near.row.mw, near.why.as_str()), (Some(0.0), "A condition has it out of service."));
}

#[test]
fn one_that_cannot_be_trusted_gets_no_setpoints_and_an_alarm_that_ends() {
    let refused = "measurement-refused";
    let mut misspelt = measurement("08:00:00");
    misspelt["stored_mw"] = misspelt.as_object_mut().unwrap().remove("stored_mwh").unwrap();
    for (message, kind, words) in [
        (measurement("07:59:00"), "measurement-stale", "control.valid_seconds"),
        (measurement("07:59:29"), refused, "came after one from 2027-01-19T07:59:30Z"),
        (measurement("08:01:01"), refused, "in the future"),
        (changed("08:00:00", "/at", json!("2027-01-19 08:00")), refused, "with its offset"),
        (changed("08:00:00", "/series/wind_10", json!(300)), refused, "series wind_10: 300 MW"),
        (changed("08:00:00", "/series/wind_10", json!("NaN")), refused, "not a finite number"),
        (changed("08:00:00", "/stored_mwh/es_13", json!(40)), refused, "stored_mwh of es_13: 40 is far outside"),
        (changed("08:00:00", "/stored_mwh/es_13", json!(-1)), refused, "stored_mwh of es_13"),
        (changed("08:00:00", "/exchange_mw", json!(2300)), refused, "exchange_mw: 2300 MW"),
        (misspelt, refused, "should it be \"stored_mwh\""),
        (json!([1]), refused, "not a JSON object"),
    ] {
        let mut bench = Bench::new();
        bench.setpoints_for(&measurement("07:59:30"));
        let Observation { entry, step, .. } = bench.send(&message);
        assert_eq!(
            (entry.setpoints, entry.payload, step, bench.alarms()),
            (None, Some(message.to_string()), None, vec![kind])
        );
        assert_mentions(entry.reason.unwrap(), &[words]);
        bench.now = at("08:01:00");
        bench.setpoints_for(&measurement("08:01:00"));
        assert!(bench.alarms().is_empty(), "{message}");
    }
    let fresh = measurement("08:00:00").to_string();
    for (payload, is_retained, words) in
        [(Ok(fresh.as_bytes()), true, "retained"), (Err(1 << 20), false, "1048576 bytes")]
    {
        let mut bench = Bench::new();
        assert_mentions(bench.hear(payload, is_retained).unwrap().entry.reason.unwrap(), &[words]);
        assert_eq!(bench.alarms(), [refused]);
    }
}

#[test]
fn a_partial_one_is_answered_with_a_warning_and_silence_is_an_alarm() {
    let mut bench = Bench::new();
    let setpoints = bench.setpoints_for(&changed("08:00:00", "/series/wind_10", Value::Null));
    assert_mentions(&setpoints.warnings[0], &["lacks series wind_10."]);
    assert_eq!(bench.alarms(), ["measurement-partial"]);
    bench.now = at("08:01:04");
    assert_eq!(bench.alarms(), ["measurement-stale"]);
    bench.setpoints_for(&measurement("08:01:04"));
    assert!(bench.alarms().is_empty());
}

#[test]
fn a_limit_that_cannot_be_kept_is_named_and_a_day_without_a_schedule_is_still_recorded() {
    let request = Condition {
        from: at("08:00:00"),
        to: at("09:00:00"),
        supply: Some(crate::domain::settings::BusName("1".into())),
        max_export_mw: Some(0.0),
        ..Condition::default()
    };
    let mut bench = Bench::with(Brief { conditions: vec![request], ..BRIEF.clone() }, BTreeMap::new());
    let mut feeding_in = changed("08:00:00", "/series/background", json!(0));
    feeding_in["series"]["load_24"] = json!(-1.5);
    let setpoints = bench.setpoints_for(&feeding_in);
    assert_mentions(&setpoints.warnings[0], &["No setpoints can keep the export at bus 1"]);
    assert_eq!((setpoints.setpoints[1].row.mw, bench.alarms()), (Some(-0.4), vec!["limit-unkept"]));

    bench.controller.follow(Briefing { site: site(), briefs: Vec::new() });
    let Observation { entry, step, .. } = bench.send(&measurement("08:00:01"));
    assert_eq!((entry.reason.as_deref(), step.unwrap().0), (Some("2027-01-19 has no schedule"), 36));
    assert_eq!(bench.alarms(), ["no-setpoints"]);
}

#[test]
fn the_rate_is_limited_even_after_the_clock_is_set_back() {
    let mut bench = Bench::new();
    let taken_of_a_flood = |bench: &mut Bench| (0..100).filter_map(|_| bench.hear(Ok(b"{}"), false)).count();
    assert_eq!(taken_of_a_flood(&mut bench), BURST as usize);
    assert_mentions(&bench.controller.alarms(bench.now)[0].message, &["faster than one a second"]);
    bench.now += SignedDuration::from_secs(5);
    assert_eq!(taken_of_a_flood(&mut bench), 5);
    bench.now -= SignedDuration::from_hours(1);
    assert_eq!(taken_of_a_flood(&mut bench), BURST as usize);
}

#[test]
fn from_its_records_it_carries_on_as_if_it_had_not_stopped() {
    let mut bench = Bench::new();
    let mut records = DayRecords::new();
    for time in ["06:00:00", "07:00:00", "07:59:50"] {
        bench.now = at(time);
        records.extend(bench.send(&changed(time, "/series/load_24", json!(0.9))).step);
    }
    bench.now = at("08:00:00");
    let next = measurement("08:00:00");
    let mut restarted = Bench::with(BRIEF.clone(), [(DAY, records)].into());
    assert_eq!(restarted.send(&measurement("07:59:40")).entry.setpoints, None);
    assert_eq!(restarted.setpoints_for(&next), bench.setpoints_for(&next));
    assert_ne!(Bench::new().setpoints_for(&next).outlook_mw, bench.setpoints_for(&next).outlook_mw);
}
