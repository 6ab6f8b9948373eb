//! The right schedule before the gate, or an alarm, where a restart, a lost store or a second daemon meets the cut-off.

use serde_json::{Value, json};

use crate::support::broker::free_port;
use crate::support::daemon::{Rig, assert_same_plan};
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::messages::Subscriber;
use crate::support::{Process, assert_mentions, http, wait_for};

const SCHEDULE: &str = "schedule/2027-01-19";
const EARLY: &str = "2027-01-18T07:00:00Z";
const LATER: &str = "2027-01-18T07:30:00Z";

/// A daemon that has planned five scenarios.
fn planned(rig: &mut Rig) -> Process {
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..5).messages(EARLY, true));
    rig.subscriber.schedule(DAY, 5);
    daemon
}

fn final_schedule(rig: &mut Rig) -> Value {
    rig.subscriber.latest(SCHEDULE, |schedule| schedule["status"] == "final")
}

#[test]
fn a_batch_that_waited_at_the_broker_is_read_before_the_final_is_issued() {
    let (mut rig, newer) = (Rig::new(), Forecast::new(DAY, 10..70));
    drop(planned(&mut rig));
    rig.publish(&newer.messages(LATER, true));
    let _daemon = rig.start_daemon("2027-01-18T10:50:00Z");
    assert_same_plan(&final_schedule(&mut rig), &rig.cold_plan(&newer));
}

#[test]
fn a_daemon_that_was_frozen_over_the_cut_off_catches_up_too() {
    let (mut rig, newer) = (Rig::new(), Forecast::new(DAY, 10..18));
    drop(planned(&mut rig));
    let daemon = rig.start_daemon("2027-01-18T10:44:50Z");
    daemon.signal("STOP");
    rig.publish(&newer.messages(LATER, true));
    std::thread::sleep(std::time::Duration::from_secs(11));
    daemon.signal("CONT");
    assert_same_plan(&final_schedule(&mut rig), &rig.cold_plan(&newer));
}

#[test]
fn a_deleted_store_is_an_alarm_and_is_written_again() {
    let mut rig = Rig::new();
    let daemon = planned(&mut rig);
    let before = rig.subscriber.schedule(DAY, 5);
    rig.work.run("mv state deleted");
    rig.work.run("rm -r deleted");
    assert_mentions(&rig.subscriber.alarm("store-lost"), &["deleted", "written again"]);
    let file = format!("state/outbox/{DAY}-r{:04}-provisional.json", before["revision"].as_u64().unwrap());
    assert_eq!(serde_json::from_str::<Value>(&rig.work.read(&file)).unwrap(), before);
    drop(daemon);

    let _daemon = rig.start_daemon("2027-01-18T08:10:00Z");
    rig.subscriber.alarm("store-lost");
    rig.publish(&Forecast::new(DAY, 5..6).messages(LATER, false));
    assert!(rig.subscriber.schedule(DAY, 6)["revision"].as_u64() > before["revision"].as_u64());
}

#[test]
fn an_outbox_that_cannot_be_written_is_an_alarm_until_it_can() {
    let mut rig = Rig::new();
    rig.work.run("mkdir state");
    rig.work.write("state/outbox", "a file in the folder's place");
    let _daemon = planned(&mut rig);
    rig.subscriber.alarm("outbox");
    rig.work.run("rm state/outbox");
    rig.subscriber.latest("status", |status| status["alarms"] == json!([]));
    let revision = rig.subscriber.schedule(DAY, 5)["revision"].as_u64().unwrap();
    assert!(rig.work.path(&format!("state/outbox/{DAY}-r{revision:04}-provisional.csv")).exists());
}

/// On the same broker, with a store and a console of its own.
struct Twin {
    process: Process,
    web_port: u16,
}

impl Twin {
    fn start(rig: &Rig, clock: &str) -> Self {
        let (mut command, web_port) = (rig.daemon_command(clock), free_port());
        command.env("PDSR_STORE__DIR", "twin").env("PDSR_WEB__LISTEN", format!("127.0.0.1:{web_port}"));
        let process = Process::start(&mut command);
        process.wait_for_log("the console is at");
        Self { process, web_port }
    }

    fn wait_for_alarm(&self, text: &str) {
        let url = format!("http://127.0.0.1:{}/healthz", self.web_port);
        wait_for(text, || http::request("GET", &url, &[], "").1.contains(text).then_some(()));
    }
}

#[test]
fn a_second_daemon_stands_by_and_does_not_contradict_the_first_even_after_that_has_gone() {
    let mut rig = Rig::new();
    // The twin has run before, so it holds a plan of its own that it could make final.
    let twin = Twin::start(&rig, MORNING);
    twin.process.wait_for_log("connected to");
    rig.publish(&Forecast::new(DAY, 20..23).messages("2027-01-18T06:00:00Z", true));
    rig.subscriber.schedule(DAY, 3);
    drop(twin);
    drop(planned(&mut rig));

    let first = rig.start_daemon("2027-01-18T10:44:50Z");
    let twin = Twin::start(&rig, "2027-01-18T10:50:00Z");
    twin.wait_for_alarm("so this one stands by");
    assert_mentions(&rig.subscriber.alarm("second-daemon"), &["This one publishes", "Stop one of the two"]);
    let only_final = final_schedule(&mut rig);
    assert_eq!((&only_final["scenario_count"], first.log().matches("connected to").count()), (&json!(5), 1));

    drop(first);
    assert!(!twin.process.log().contains("connected to"));
    twin.process.wait_for_log("connected to");
    twin.wait_for_alarm("so this one publishes none");
    rig.subscriber.latest("status", |status| status["online"] == true && status["ready"] == true);
    let mut finals =
        rig.subscriber.heard().iter().filter(|(topic, payload)| topic == SCHEDULE && payload["status"] == "final");
    assert!(finals.all(|(_, schedule)| *schedule == only_final));
    assert_eq!(final_schedule(&mut rig), only_final);
}

#[test]
fn of_two_daemons_that_meet_a_broker_together_one_steps_back() {
    let mut rig = Rig::new();
    rig.broker.kill();
    let (one, other) = (Process::start(&mut rig.daemon_command(MORNING)), Twin::start(&rig, MORNING));
    let daemons = [&one, &other.process];
    daemons.iter().for_each(|daemon| daemon.wait_for_log("alarm broker"));
    rig.broker.restart();
    daemons.iter().for_each(|daemon| daemon.wait_for_log("alarm second-daemon"));
    // mosquitto_sub gives up if its first connection fails.
    rig.subscriber = Subscriber::start(rig.broker.port, &["schedule/#", "status"]);
    rig.subscriber.latest("status", |status| status["alarms"].as_array().is_some_and(|alarms| alarms.len() == 1));
    rig.publish(&Forecast::new(DAY, 0..5).messages(EARLY, true));
    rig.subscriber.schedule(DAY, 5);
    assert_eq!(daemons.iter().filter(|daemon| daemon.log().contains("revision 1 is")).count(), 1);
}
