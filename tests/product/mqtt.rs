//! The daemon and `pdsr send` against the limits and habits of a real Mosquitto.

use serde_json::{Value, json};

use crate::support::broker::{Cable, Mosquitto, publish};
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{Process, assert_mentions, wait_for};

const SEND: &str = "pdsr send site.toml day.csv --issued-at 2027-01-18T07:00Z";

fn rig_with(settings: &str) -> Rig {
    let rig =
        Rig::with(Mosquitto::with(|port| format!("listener {port} 127.0.0.1\nallow_anonymous true\n{settings}\n")));
    rig.work.write("day.csv", Forecast::new(DAY, 0..3).csv());
    rig
}

/// As large as scenarios, but refused, so that they are counted and cost no solve.
fn junk(count: usize) -> Vec<(String, Value)> {
    (0..count).map(|number| (format!("scenario/{DAY}/j{number}"), json!({"note": "x".repeat(8000)}))).collect()
}

fn count(rig: &Rig, result: &str) -> usize {
    let metrics = rig.get("/metrics").1;
    metrics.split_once(&format!("{{result=\"{result}\"}} ")).unwrap().1.lines().next().unwrap().parse().unwrap()
}

/// How many the daemon has refused, once that is at least `least` and it has taken its `marker`th good scenario.
fn held_once_quiet(rig: &mut Rig, least: usize, marker: usize) -> usize {
    wait_for("the retained messages", || (count(rig, "refused") >= least).then_some(()));
    rig.publish(&Forecast::new(DAY, marker..marker + 1).messages("2027-01-18T07:00:00Z", false));
    rig.subscriber.latest(&format!("receipt/{DAY}/s{marker:04}"), |receipt| receipt["accepted"] == true);
    wait_for("the metrics", || (count(rig, "accepted") >= marker).then_some(()));
    count(rig, "refused")
}

#[test]
fn retained_scenarios_come_once_to_each_process_and_each_session() {
    let mut rig = Rig::new();
    let cable = Cable::to(rig.broker.port);
    rig.work.variables.push(("PDSR_MQTT__URL", format!("mqtt://127.0.0.1:{}", cable.port)));
    publish(rig.broker.port, &junk(50), true);
    let daemon = rig.start_daemon(MORNING);
    assert_eq!(held_once_quiet(&mut rig, 50, 1), 50);

    // One more round trip, so that the cut loses no acknowledgement of the 50 and brings no repeat of them.
    held_once_quiet(&mut rig, 50, 2);
    let reconnections = |daemon: &Process| daemon.log().matches("connected to").count();
    let before = reconnections(&daemon);
    cable.cut();
    wait_for("a new connection", || (reconnections(&daemon) > before).then_some(()));
    assert_eq!(held_once_quiet(&mut rig, 50, 3), 50, "the session survived");

    drop(daemon);
    std::fs::remove_dir_all(rig.work.path("state")).unwrap();
    let _daemon = rig.start_daemon(MORNING);
    wait_for("the retained messages, for a new store", || (count(&rig, "refused") == 50).then_some(()));

    cable.swallow();
    rig.broker.restart();
    publish(rig.broker.port, &junk(7), true);
    cable.cut();
    wait_for("the retained messages, for a new session", || (count(&rig, "refused") == 57).then_some(()));
}

#[test]
fn thousands_of_retained_scenarios_all_arrive_from_a_mosquitto_on_its_defaults() {
    let mut rig = Rig::new();
    publish(rig.broker.port, &junk(6000), true);
    let _daemon = rig.start_daemon(MORNING);
    assert_eq!(held_once_quiet(&mut rig, 6000, 1), 6000);
}

#[test]
fn a_schedule_over_the_brokers_size_limit_is_an_alarm_until_the_limit_is_raised() {
    let mut rig = rig_with("message_size_limit 9000");
    let daemon = rig.start_daemon(MORNING);
    assert_mentions(&rig.work.run(&format!("{SEND} --strict")), &["accepted them all"]);
    assert_mentions(&rig.subscriber.alarm("broker-refused"), &[&format!("schedule/{DAY}"), "message_size_limit"]);
    rig.subscriber.latest(&format!("flags/{DAY}"), |_| true);

    rig.broker.reconfigure("message_size_limit 9000", "message_size_limit 900000");
    rig.subscriber.schedule(DAY, 3);
    rig.subscriber.latest("status", |status| !status["alarms"].to_string().contains("broker-refused"));
    assert!(rig.subscriber.heard().iter().all(|(_, payload)| payload["online"] != false), "{}", daemon.log());
}

#[test]
fn send_names_a_size_limit_and_a_broker_without_qos_1() {
    let complaint = |settings| rig_with(settings).work.complaint(1, SEND);
    assert_mentions(&complaint("message_size_limit 1000"), &["refused", "s0000", "message_size_limit", "0 of 3"]);
    assert_mentions(&complaint("max_qos 0"), &["does not offer QoS 1", "max_qos", "0 of 3"]);
}

#[test]
fn a_daemon_whose_client_id_is_in_use_says_so() {
    let mut rig = Rig::new();
    rig.work.variables.push(("PDSR_MQTT__CLIENT_ID", "twin".into()));
    let _daemon = rig.start_daemon(MORNING);
    let rival = format!("mosquitto_sub -h 127.0.0.1 -p {} -i twin-in -t other", rig.broker.port);
    let _rival = Process::start(&mut rig.work.command(&rival));
    wait_for("the cause", || {
        let says_so = |status: &Value| {
            ["another client", "twin-in", "mqtt.client_id"].map(|part| status.to_string().contains(part))
        };
        rig.subscriber.heard().iter().any(|(_, status)| says_so(status) == [true; 3]).then_some(())
    });
}

#[test]
fn a_broker_is_reached_at_an_ipv6_address() {
    let mut rig = Rig::with(Mosquitto::with(|port| {
        format!("listener {port} ::1\nlistener {port} 127.0.0.1\nallow_anonymous true\n")
    }));
    let address = format!("[::1]:{}", rig.broker.port);
    rig.work.variables.push(("PDSR_MQTT__URL", format!("mqtt://{address}")));
    rig.work.write("day.csv", Forecast::new(DAY, 0..3).csv());
    let daemon = rig.start_daemon(MORNING);
    assert_mentions(&daemon.log(), &[&address]);
    assert_mentions(&rig.work.run(&format!("{SEND} --strict")), &["accepted them all"]);
}
