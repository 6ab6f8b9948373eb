use jiff::ToSpan;
use serde_json::json;

use super::*;
use crate::daemon::briefing::Observation;
use crate::daemon::interface::Archive;
use crate::daemon::store::Reader;
use crate::domain::delivery::{AuditEntry, Measurement, StepRecord};
use crate::testing::assert_mentions;

const NEXT_DAY: Date = jiff::civil::date(2027, 1, 20);

/// On [`DAY`].
fn during(time: &str) -> Timestamp {
    format!("2027-01-19T{time}Z").parse().unwrap()
}

impl Bench {
    /// With the final for [`DAY`] delivered, and an owned storage of 0.8 MWh.
    fn controlling() -> Self {
        let site = Self::new().engine.site().with(|settings| {
            settings.control.enabled = true;
            settings.store.retention_days = 1;
            let unit = &mut settings.storage[0];
            (unit.capacity_mwh, unit.max_capacity_mwh, unit.capacity_price) = (Some(0.8), None, None);
        });
        let mut bench = Self::of(site.unwrap());
        bench.send_batch(&bench.forecast(DAY, 3, 1));
        bench.debounce_and_solve();
        bench.go_to(at("10:45"));
        bench.engine.delivered(DAY, bench.last().revision, bench.now);
        bench
    }

    fn clear(&mut self, day: &str, message: &Value) -> Option<String> {
        let receipt = self.engine.receive_clearing(day, Ok(message.to_string().as_bytes()), self.now);
        self.turn();
        receipt.reason
    }

    fn measure(&mut self, stored_mwh: f64) {
        let stored_mwh = [("es_13".to_owned(), stored_mwh)].into();
        let measurement = Measurement { at: self.now, series: BTreeMap::new(), stored_mwh, exchange_mw: Some(3.0) };
        let mut record = StepRecord::default();
        record.add(&measurement, 1.0);
        let step = Some((self.engine.site().calendar().day(DAY).unwrap().step_holding(self.now), record));
        let entry = AuditEntry {
            received_at: self.now,
            measurement: Some(measurement),
            payload: None,
            setpoints: None,
            reason: None,
        };
        self.engine.observe(Observation { day: DAY, entry, step });
        self.turn();
    }

    /// That of the latest revision, if a condition sets it.
    fn planned_start(&mut self) -> Option<f64> {
        self.debounce_and_solve();
        assert_eq!(self.last().day, NEXT_DAY);
        self.last().conditions.iter().find_map(|condition| condition.soc_initial)
    }
}

fn cleared(issued_at: Timestamp) -> Value {
    json!({"issued_at": issued_at, "price": vec![100; 24], "trade_mw": vec![2; 96]})
}

fn with(mut message: Value, field: &str, value: Value) -> Value {
    message[field] = value;
    message
}

#[test]
fn cleared_prices_are_checked_outlast_a_restart_and_are_missed_before_the_day() {
    let mut bench = Bench::controlling();
    bench.go_to(at("20:59"));
    assert!(bench.alarms().is_empty());
    bench.go_to(at("21:00"));
    assert_eq!(bench.alarms(), ["cleared-missing"]);
    let good = cleared(at("12:00"));
    for (day, message, words) in [
        ("2027-1-19", good.clone(), "YYYY-MM-DD"),
        ("2027-01-26", good.clone(), "taken for 2027-01-11 to 2027-01-25"),
        ("2027-01-19", cleared(at("22:00")), "in the future"),
        ("2027-01-19", with(good.clone(), "price", json!(vec![1; 95])), "price has 95 values"),
        (
            "2027-01-19",
            with(good.clone(), "price", json!(vec![Value::Null; 24])),
            "price, step 1 (00:00+01:00): there is no value",
        ),
        ("2027-01-19", with(good.clone(), "price", Value::Null), "price is missing"),
        ("2027-01-19", with(good.clone(), "trade_mw", json!(vec![7; 24])), "7 is beyond market.max_trade_mw"),
        ("2027-01-19", with(good.clone(), "imbalance_buy_price", json!(vec![1; 24])), "or both"),
        ("2027-01-19", with(good.clone(), "imbalance_prices", json!(vec![1; 24])), "should it be \"imbalance_price\""),
    ] {
        assert_mentions(bench.clear(day, &message).unwrap(), &[words]);
    }
    assert_eq!([(); 2].map(|()| bench.clear("2027-01-19", &good)), [None, None]);
    assert_eq!(bench.engine.briefing(at("10:50")).briefs.len(), 0);
    assert_eq!(bench.engine.briefing(at("11:00")).briefs.len(), 1);
    bench.restart(at("22:55"));
    assert_mentions(bench.clear("2027-01-19", &cleared(at("11:59"))).unwrap(), &["later issued_at"]);
    let briefs = bench.engine.briefing(bench.now).briefs;
    assert_eq!((briefs[0].clearing.as_ref().unwrap().issued_at, bench.alarms()), (at("12:00"), vec![]));
}

#[test]
fn a_day_is_settled_once_it_is_over_and_again_at_real_prices_and_expires_with_the_rest() {
    let mut bench = Bench::controlling();
    bench.go_to(during("06:00"));
    bench.measure(0.4);
    bench.restart(during("22:59"));
    bench.clear("2027-01-19", &cleared(at("12:00")));
    assert!(bench.settlements.is_empty());
    bench.go_to(during("23:00"));
    bench.wait(60);
    bench.clear("2027-01-19", &with(cleared(bench.now), "imbalance_price", json!(vec![400; 24])));
    let figures =
        |message: &SettlementMessage| (message.settlement.total_cost, message.settlement.unmetered_step_count);
    assert_eq!(bench.settlements.iter().map(figures).collect::<Vec<_>>(), [(4832.5, 95), (4900.0, 95)]);

    let stored_count = |bench: &Bench| Reader { dir: bench.store.dir().into() }.measurements(DAY, 0, 9).unwrap().len();
    assert_eq!(stored_count(&bench), 1);
    bench.go_to(during("08:00") + 48.hours());
    bench.send_batch(&bench.forecast(DAY + 3.days(), 1, 1));
    bench.debounce_and_solve();
    assert_eq!(stored_count(&bench), 0);
}

#[test]
fn tomorrow_starts_from_the_energy_that_today_is_expected_to_end_with() {
    let mut bench = Bench::controlling();
    bench.go_to(during("08:00"));
    bench.clear("2027-01-19", &cleared(at("12:00")));
    bench.measure(0.16);
    bench.send_batch(&bench.forecast(NEXT_DAY, 3, 2));
    assert_eq!(bench.planned_start(), None, "there is time to charge it");

    let outage = json!({"issued_at": bench.now, "from": during("08:00"), "to": during("23:00"), "storage": "es_13", "power_mw": 0});
    assert!(bench.engine.receive_condition("fault", Ok(outage.to_string().as_bytes()), bench.now).accepted);
    assert_eq!(bench.planned_start(), Some(0.2));
    let revision = bench.last().revision;
    bench.measure(0.163);
    bench.restart(during("08:30"));
    assert_eq!(
        (bench.planned_start(), bench.last().revision),
        (Some(0.2), revision),
        "neither noise nor a restart replans"
    );
    bench.measure(0.0);
    assert_eq!(bench.planned_start(), Some(0.1), "no plan starts below soc_min");

    let given = json!({"issued_at": bench.now, "from": during("23:00"), "to": during("23:30"), "storage": "es_13", "soc_initial": 0.7});
    assert!(bench.engine.receive_condition("refilled", Ok(given.to_string().as_bytes()), bench.now).accepted);
    assert_eq!((bench.planned_start(), bench.last().conditions.len()), (Some(0.7), 1));
    let withdrawn = json!({"issued_at": bench.now, "withdrawn": true});
    assert!(bench.engine.receive_condition("refilled", Ok(withdrawn.to_string().as_bytes()), bench.now).accepted);
    bench.debounce_and_solve();

    bench.go_to(during("10:45"));
    bench.measure(0.6);
    assert_eq!((bench.planned_start(), bench.last().status), (Some(0.1), Status::Final));
    let of_tomorrow = bench.engine.report(bench.now).alarms.into_iter().filter(|alarm| alarm.day == Some(NEXT_DAY));
    assert_eq!(of_tomorrow.collect::<Vec<_>>(), []);
}
