//! Bursts, floods and months.

use jiff::ToSpan;

use crate::support::daemon::{Rig, memory_kb};
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{assert_mentions, wait_for};

#[test]
fn a_burst_of_4000_scenarios_loses_none_and_does_not_hold_up_a_stop() {
    let mut rig = Rig::new();
    let mut daemon = rig.start_daemon(MORNING);
    rig.work.write("day.csv", Forecast::new(DAY, 0..4000).csv());
    assert_eq!(rig.work.json("pdsr send site.toml day.csv --issued-at 2027-01-18T07:00Z")["sent"], 4000);
    rig.subscriber.latest("status", |status| status["days"][0]["in_use"] == 4000);
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), Some(0));
    let _daemon = rig.start_daemon(MORNING);
    assert_mentions(&rig.get("/healthz").1, &["\"in_use\":4000"]);
}

#[test]
fn a_flood_is_refused_without_being_kept() {
    let mut rig = Rig::new();
    rig.work.variables.push(("PDSR_DAEMON__MAX_SCENARIOS_PER_DAY", "10".into()));
    let daemon = rig.start_daemon(MORNING);
    let mut flood = Forecast::new(DAY, 0..100).messages("2027-01-18T07:00:00Z", false);
    flood
        .iter_mut()
        .enumerate()
        .for_each(|(index, (_, message))| message["note"] = "x".repeat(200_000 << (index % 2)).into());
    (0..15).for_each(|_| rig.publish(&flood));
    wait_for("every receipt", || rig.get("/metrics").1.contains("{result=\"refused\"} 1350\n").then_some(()));
    rig.subscriber.schedule(DAY, 10);
    assert!(memory_kb(&daemon, "VmHWM") < 150_000, "450 MB came in, and {} kB were used", memory_kb(&daemon, "VmHWM"));
}

/// libfaketime moves the system clock as the daemon sees it, so these are also 120 real clock jumps.
#[test]
fn sixty_days_leave_memory_flat_and_the_disk_bounded() {
    let mut rig = Rig::new();
    let set_clock = |rig: &Rig, time: String| {
        rig.work.write("clock.new", format!("@{time}\n"));
        std::fs::rename(rig.work.path("clock.new"), rig.work.path("clock")).unwrap();
    };
    set_clock(&rig, "2027-02-28 07:00:00".into());
    let mut command = rig.work.command("pdsr run site.toml");
    command
        .env("LD_PRELOAD", "/usr/$LIB/faketime/libfaketimeMT.so.1")
        .env("FAKETIME_TIMESTAMP_FILE", rig.work.path("clock"));
    command.envs([("FAKETIME_NO_CACHE", "1"), ("FAKETIME_DONT_FAKE_MONOTONIC", "1"), ("TZ", "UTC")]);
    command.envs([("PDSR_STORE__RETENTION_DAYS", "5"), ("PDSR_MQTT__RETAIN_DAYS", "2"), ("PDSR_REDUCTION__K", "2")]);
    let (daemon, mut usage) = (rig.start(command), Vec::new());
    for (index, eve) in jiff::civil::date(2027, 2, 28).series(1.day()).take(60).enumerate() {
        let day = eve.tomorrow().unwrap().to_string();
        set_clock(&rig, format!("{eve} 07:00:00"));
        rig.publish(&Forecast::new(&day, 30 * index..30 * index + 30).messages(&format!("{eve}T06:00:00Z"), true));
        rig.subscriber.schedule(&day, 30);
        let cut_off = eve.at(11, 45, 1, 0).in_tz("Europe/Brussels").unwrap().timestamp();
        set_clock(&rig, cut_off.strftime("%F %T").to_string());
        assert_eq!(
            rig.subscriber.latest(&format!("schedule/{day}"), |schedule| schedule["status"] != "provisional")["status"],
            "final"
        );
        let disk_kb: usize = rig.work.run("du -sk --apparent-size state").split('\t').next().unwrap().parse().unwrap();
        usage.push((memory_kb(&daemon, "RssAnon"), disk_kb));
    }
    assert_mentions(&rig.subscriber.alarm("clock-jump"), &["jumped"]);
    let most = |days: &[(usize, usize)]| days.iter().fold((0, 0), |most, day| (most.0.max(day.0), most.1.max(day.1)));
    let (early, late) = (most(&usage[10..30]), most(&usage[40..]));
    println!("memory and disk in kB: {early:?} in days 11 to 30, {late:?} in days 41 to 60");
    // Keeping each day's scenarios would add 5 MB to the first and 12 MB to the second.
    assert!(late.0 < early.0 + 3000 && late.1 < early.1 + 1000, "{usage:?}");
}
