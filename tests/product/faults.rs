//! The daemon on a bad day.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::support::broker::{Cable, publish};
use crate::support::daemon::{Rig, assert_same_plan};
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::messages::Subscriber;
use crate::support::{PDSR, Process, assert_mentions, effort, signal, wait_for};

const SCHEDULE: &str = "schedule/2027-01-19";

fn stamp(second: usize) -> String {
    format!("2027-01-18T07:{:02}:{:02}Z", second / 60, second % 60)
}

/// The messages that have no receipt yet that accepts them.
fn unconfirmed(rig: &mut Rig, messages: &[(String, Value)]) -> Vec<(String, Value)> {
    let heard = rig.subscriber.heard();
    let is_confirmed = |(topic, message): &(String, Value)| {
        let receipt =
            (topic.replacen("scenario", "receipt", 1), json!({"issued_at": message["issued_at"], "accepted": true}));
        heard.iter().rev().any(|heard| *heard == receipt)
    };
    messages.iter().filter(|message| !is_confirmed(message)).cloned().collect()
}

/// As a careful forecaster would: sends again what has no receipt, and nothing that has one.
fn deliver(rig: &mut Rig, messages: &[(String, Value)]) {
    let mut attempts = 0;
    wait_for("receipts", || {
        let missing = unconfirmed(rig, messages);
        attempts += 1;
        if attempts % 25 == 0 {
            rig.publish(&missing);
        }
        missing.is_empty().then_some(())
    });
}

#[test]
fn a_new_batch_a_moment_before_the_cut_off_does_not_delay_the_final() {
    let mut rig = Rig::new();
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..5).messages(&stamp(0), true));
    rig.subscriber.schedule(DAY, 5);
    drop(daemon);
    // With the conic model even a stand-in for 400 scenarios takes minutes, so the cut-off is sure to come first.
    rig.work.variables.push(("PDSR_NETWORK__POWER_FLOW", "socp".into()));
    let daemon = rig.start_daemon(MORNING);
    let flood = Forecast::new(DAY, 100..500).messages(&stamp(1), true);
    rig.publish(&flood);
    deliver(&mut rig, &flood);
    drop(daemon);

    let _daemon = rig.start_daemon("2027-01-18T10:44:50Z");
    let released = rig.subscriber.latest(SCHEDULE, |schedule| schedule["status"] != "provisional");
    assert_eq!((&released["status"], &released["scenario_count"]), (&json!("final"), &json!(5)));
    assert_mentions(&released["warnings"].to_string(), &["leaves out 400 scenarios"]);
    assert_eq!(rig.work.json("pdsr replay site.toml 2027-01-19 --revision 1")["identical"], true);
}

#[test]
fn an_oversize_retained_message_gets_a_receipt_and_starves_nothing() {
    let mut rig = Rig::new();
    let mut messages = Forecast::new(DAY, 0..3).messages(&stamp(0), false);
    messages[0].1["note"] = "x".repeat(5_000_000).into();
    messages[1].1["note"] = "x".repeat(13_000).into();
    publish(rig.broker.port, &messages, true);
    let daemon = rig.start_daemon(MORNING);
    rig.subscriber.schedule(DAY, 2);
    rig.publish(&messages[..1]);
    assert_mentions(
        &rig.subscriber.latest("receipt/2027-01-19/s0000", |_| true)["reason"].to_string(),
        &["max_message_bytes"],
    );
    assert_eq!(daemon.log().matches("connected to").count(), 1);
}

#[test]
fn a_batch_with_a_part_lost_is_counted_and_warned_of() {
    let mut rig = Rig::new();
    let _daemon = rig.start_daemon("2027-01-18T10:00:00Z");
    rig.publish(&Forecast::new(DAY, 0..400).messages(&stamp(0), true)[..371]);
    assert_mentions(&rig.subscriber.schedule(DAY, 371)["warnings"].to_string(), &["371 of 400"]);
    assert_mentions(&rig.subscriber.alarm("feed-incomplete"), &["371 of 400"]);
    assert_mentions(&rig.get("/healthz").1, &["\"held\":371", "\"expected\":400", "feed-incomplete"]);
}

#[test]
fn a_daemon_killed_while_filling_f_resumes_it() {
    let (mut rig, forecast) = (Rig::new(), Forecast::new(DAY, 0..600));
    let (daemon, messages) = (rig.start_daemon(MORNING), forecast.messages(&stamp(0), true));
    rig.publish(&messages);
    deliver(&mut rig, &messages);
    let saved = rig.subscriber.latest("status", |status| status["entries_solved"].as_u64() > Some(0))["entries_solved"]
        .as_u64()
        .unwrap();
    drop(daemon);
    let _daemon = rig.start_daemon(MORNING);
    assert_same_plan(&rig.subscriber.schedule(DAY, 600), &rig.cold_plan(&forecast));
    assert!(
        rig.subscriber.latest("status", |status| status["ready"] == true)["entries_solved"].as_u64().unwrap()
            <= 360_000 - saved
    );
}

#[test]
fn a_final_saved_while_the_broker_is_gone_is_in_the_outbox_and_goes_out_unchanged_after_the_gate() {
    let mut rig = Rig::new();
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..5).messages(&stamp(0), true));
    let revision = rig.subscriber.schedule(DAY, 5)["revision"].as_u64().unwrap() + 1;
    drop(daemon);
    rig.broker.kill();
    let daemon = Process::start(&mut rig.daemon_command("2027-01-18T10:59:30Z"));
    let file = format!("state/outbox/{DAY}-r{revision:04}-final.json");
    wait_for("the outbox", || rig.work.path(&file).exists().then_some(()));
    daemon.wait_for_log("alarm broker");
    wait_for("the alarm", || rig.get("/healthz").1.contains("no connection to the broker").then_some(()));
    drop(daemon);

    rig.broker.restart();
    let _daemon = rig.start_daemon("2027-01-18T11:05:00Z");
    assert_eq!(
        rig.subscriber.latest(SCHEDULE, |schedule| schedule["status"] == "final"),
        serde_json::from_str::<Value>(&rig.work.read(&file)).unwrap()
    );
    assert_mentions(&rig.subscriber.alarm("not-delivered"), &[DAY]);
}

#[test]
fn a_broker_that_lost_everything_is_subscribed_to_and_told_everything_again() {
    let mut rig = Rig::new();
    let _daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..5).messages(&stamp(0), true));
    let before = rig.subscriber.schedule(DAY, 5);
    rig.broker.restart();
    let mut newcomer = Subscriber::start(rig.broker.port, &["schedule/#", "flags/#", "status"]);
    assert_eq!(newcomer.schedule(DAY, 5), before);
    newcomer.latest("flags/2027-01-19", |flags| flags["revision"] == before["revision"]);
    newcomer.latest("status", |status| status["online"] == true && status["alarms"] == json!([]));
    // Retained, as the connection that listens may be back later than the one that publishes.
    publish(rig.broker.port, &Forecast::new(DAY, 5..6).messages(&stamp(1), false), true);
    newcomer.schedule(DAY, 6);
}

#[test]
fn a_full_disk_is_an_alarm_and_loses_nothing() {
    let mut rig = Rig::new();
    // A limit on file size fails writes as a full disk does, once its signal is ignored.
    let mut command = rig.work.command("sh -c");
    command.arg(format!("trap '' XFSZ; exec '{PDSR}' run site.toml --clock-start {MORNING}"));
    let daemon = rig.start(command);
    rig.publish(&Forecast::new(DAY, 0..5).messages(&stamp(0), true));
    let before = rig.subscriber.schedule(DAY, 5);

    rig.work.run(&format!("prlimit --pid {} --fsize=0:", daemon.child.id()));
    let more = Forecast::new(DAY, 5..8).messages(&stamp(1), false);
    rig.publish(&more);
    assert_mentions(&rig.subscriber.alarm("store"), &["Free some disk space"]);
    assert_eq!((unconfirmed(&mut rig, &more).len(), rig.subscriber.schedule(DAY, 5)), (3, before));

    rig.work.run(&format!("prlimit --pid {} --fsize=unlimited:", daemon.child.id()));
    assert_same_plan(&rig.subscriber.schedule(DAY, 8), &rig.cold_plan(&Forecast::new(DAY, 0..8)));
    assert!(unconfirmed(&mut rig, &more).is_empty());
}

#[test]
fn a_disk_that_fails_at_any_write_leaves_a_store_that_opens_with_all_that_was_accepted() {
    let forecast = Forecast::new(DAY, 0..3);
    let (messages, cold) = (forecast.messages(&stamp(0), true), Rig::new().cold_plan(&forecast));
    for failing in (1..).step_by((20 / effort()).max(1)) {
        let mut rig = Rig::new();
        let tracer =
            format!("strace -f -qq -o trace -e trace=pwrite64 -e inject=pwrite64:error=ENOSPC:when={failing}+");
        let mut daemon =
            Process::start(&mut rig.work.command(&format!("{tracer} pdsr run site.toml --clock-start {MORNING}")));
        let has_ended = |daemon: &mut Process| daemon.child.try_wait().unwrap().is_some();
        wait_for("a start or a refusal", || {
            (has_ended(&mut daemon) || daemon.log().contains("connected to")).then_some(())
        });
        rig.publish(&messages);
        let has_failed = wait_for("a failure or a plan", || {
            let is_planned = rig.subscriber.heard().iter().any(|(_, payload)| payload["refinement"].is_object());
            let has_failed = daemon.log().contains("cannot be written");
            (has_failed || is_planned).then_some(has_failed)
        });
        let children =
            std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", daemon.child.id())).unwrap_or_default();
        children.split_whitespace().for_each(|child| signal(child.parse().unwrap(), "KILL"));
        daemon.exit_code();

        let _daemon = rig.start_daemon(MORNING);
        deliver(&mut rig, &messages);
        assert_same_plan(&rig.subscriber.refined(DAY, 3), &cold);
        if !has_failed {
            println!("a day takes fewer than {failing} writes");
            return assert!(failing > 40, "the disk never failed");
        }
    }
}

#[test]
fn a_damaged_database_is_an_alarm_and_is_left_as_it_is() {
    let mut rig = Rig::new();
    let mut daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..5).messages(&stamp(0), true));
    rig.subscriber.schedule(DAY, 5);
    assert_mentions(&rig.work.complaint(1, "pdsr run site.toml --clock-start 2027-01-18T08:00Z"), &["already running"]);
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0));

    let mut bytes = std::fs::read(rig.work.path("state/pdsr.sqlite")).unwrap();
    bytes[8192..16384].fill(0xa5);
    rig.work.write("state/pdsr.sqlite", &bytes);
    assert_mentions(&rig.work.complaint(1, "pdsr run site.toml"), &["damaged", "Restore a backup"]);
    assert_mentions(&rig.subscriber.alarm("store"), &["damaged"]);
    assert!(std::fs::read(rig.work.path("state/pdsr.sqlite")).unwrap() == bytes);
}

#[test]
fn kills_broker_restarts_and_cut_connections_lose_nothing() {
    let (mut rig, mut random) = (Rig::new(), rand_chacha::ChaCha8Rng::seed_from_u64(4));
    let cable = Cable::to(rig.broker.port);
    rig.work.variables.push(("PDSR_MQTT__URL", format!("mqtt://127.0.0.1:{}", cable.port)));
    let (mut daemon, mut expected) = (rig.start_daemon(MORNING), Forecast::new(DAY, 0..0));
    let has_converged = |rig: &mut Rig, expected: &Forecast| {
        let cold = rig.cold_plan(expected);
        let converged = rig.subscriber.latest(SCHEDULE, |schedule| {
            schedule["inputs_digest"] == cold["inputs_digest"] && schedule["refinement"].is_object()
        });
        assert_same_plan(&converged, &cold);
        cold
    };
    for round in 0..10 * effort() {
        let (fresh, is_batch) =
            (Forecast::new(DAY, 30 * round..30 * round + random.random_range(3..25)), round % 5 == 0);
        let mut messages = fresh.messages(&stamp(round), is_batch);
        if is_batch {
            // A batch replaces everything, which would hide a loss.
            (round > 0).then(|| has_converged(&mut rig, &expected));
            expected.seeds.clear();
        } else if let Some((id, _)) = expected.seeds.pop_first() {
            messages.push((format!("scenario/{DAY}/{id}"), json!({"issued_at": stamp(round), "withdrawn": true})));
        }
        expected.seeds.extend(fresh.seeds);

        let (port, fault) = (rig.broker.port, random.random_range(0..4));
        let delay = Duration::from_millis(2u64.pow(random.random_range(0..10)));
        std::thread::scope(|scope| {
            if fault >= 2 {
                cable.swallow();
            }
            scope.spawn(|| publish(port, &messages, false));
            std::thread::sleep(delay);
            match fault {
                1 => rig.broker.restart(),
                2 => cable.cut(),
                _ => {
                    daemon.signal("KILL");
                    daemon.exit_code();
                    cable.cut();
                    daemon = Process::start(&mut rig.daemon_command(MORNING));
                }
            }
        });
        deliver(&mut rig, &messages);
    }
    let undisturbed = has_converged(&mut rig, &expected);
    drop(daemon);
    let _daemon = rig.start_daemon("2027-01-18T10:44:59Z");
    assert_same_plan(&rig.subscriber.latest(SCHEDULE, |schedule| schedule["status"] == "final"), &undisturbed);

    let files = std::fs::read_dir(rig.work.path("state/outbox")).unwrap().map(|entry| entry.unwrap().path());
    let files = files.filter(|path| path.extension().is_some_and(|extension| extension == "json"));
    let in_outbox: Vec<Value> =
        files.map(|path| serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()).collect();
    let mut by_revision = BTreeMap::new();
    for schedule in in_outbox
        .iter()
        .chain(rig.subscriber.heard().iter().filter(|(topic, _)| topic == SCHEDULE).map(|(_, payload)| payload))
    {
        assert_eq!(
            *by_revision.entry(schedule["revision"].as_u64()).or_insert(schedule),
            schedule,
            "one revision, two contents"
        );
    }
    println!("{} rounds, {} revisions", 10 * effort(), by_revision.len());
}
