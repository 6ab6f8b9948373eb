//! The systemd unit, and the daemon's side of it.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixDatagram;

use serde_json::json;

use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{PDSR, Workspace, assert_mentions, project_file, signal, wait_for};

fn unit() -> String {
    std::fs::read_to_string(project_file("systemd/pdsr.service")).unwrap()
}

#[test]
fn the_unit_is_valid_and_tightly_confined() {
    let work = Workspace::new();
    work.write("pdsr.service", unit().replace("/usr/bin/pdsr", PDSR));
    assert_eq!(work.complaint(0, "systemd-analyze verify --man=no --recursive-errors=no ./pdsr.service"), "");
    work.run("systemd-analyze security --offline=true --threshold=15 ./pdsr.service");
}

/// The calls in a name such as `@system-service`.
fn system_calls(name: &str) -> BTreeSet<String> {
    if !name.starts_with('@') {
        return [name.to_owned()].into();
    }
    let listing = Workspace::new().run(&format!("systemd-analyze syscall-filter --no-pager {name}"));
    listing.lines().skip(1).map(str::trim).filter(|line| !line.starts_with('#')).flat_map(system_calls).collect()
}

#[test]
fn the_daemon_reports_to_systemd_and_stays_within_the_units_system_calls() {
    let mut rig = Rig::new();
    let socket = UnixDatagram::bind(rig.work.path("notify")).unwrap();
    let (sender, notices) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut notice = [0; 1024];
        while socket
            .recv(&mut notice)
            .is_ok_and(|length| sender.send(String::from_utf8_lossy(&notice[..length]).into_owned()).is_ok())
        {}
    });
    let expect = |text: &str| wait_for(text, || notices.try_iter().find(|notice| notice.contains(text)));
    // By name, so that the resolver's calls are made too.
    rig.work.variables.push(("PDSR_MQTT__URL", format!("mqtt://localhost:{}", rig.broker.port)));
    let mut command = rig.work.command("strace -f -qq -o trace sh -c");
    command.arg(format!("echo $$ > pid; WATCHDOG_PID=$$ exec '{PDSR}' run site.toml --clock-start {MORNING}"));
    command.env("NOTIFY_SOCKET", rig.work.path("notify")).env("WATCHDOG_USEC", "400000");
    let mut tracer = rig.start(command);
    let daemon = rig.work.read("pid").trim().parse().unwrap();
    expect("READY=1");
    expect("STATUS=No schedule yet for the gate at 2027-01-18T11:00:00Z");
    expect("WATCHDOG=1");
    rig.publish(&Forecast::new(DAY, 0..9).messages("2027-01-18T07:00:00Z", true));
    let revision = &rig.subscriber.schedule(DAY, 9)["revision"];
    expect(&format!("STATUS=Ready for the gate at 2027-01-18T11:00:00Z: provisional revision {revision}, 9 scenarios"));
    assert_eq!(rig.get("/metrics").0, 200);
    signal(daemon, "HUP");
    expect("RELOADING=1");
    expect("READY=1");
    signal(daemon, "TERM");
    expect("STOPPING=1");
    assert_eq!(tracer.exit_code(), Some(0));
    rig.subscriber.latest("status", |status| *status == json!({"online": false, "ready": false}));

    let mut allowed = BTreeSet::new();
    for filter in unit().lines().filter_map(|line| line.strip_prefix("SystemCallFilter=")) {
        let named = filter.trim_start_matches('~').split(' ').flat_map(system_calls).collect();
        allowed = if filter.starts_with('~') { &allowed - &named } else { &allowed | &named };
    }
    let trace = rig.work.read("trace");
    let own_part = &trace[trace.rfind("execve(").unwrap()..];
    let calls = own_part.lines().filter_map(|line| Some(line.split_whitespace().nth(1)?.split_once('(')?.0.to_owned()));
    let made: BTreeSet<String> = calls.filter(|name| name.starts_with(char::is_alphabetic)).collect();
    assert!(made.contains("fsync") && !allowed.contains("mount"), "{made:?}");
    assert_eq!(&made - &allowed, BTreeSet::new());
    assert!(!own_part.contains("PROT_WRITE|PROT_EXEC"), "the unit forbids memory that is both");
}

#[test]
fn lines_for_the_journal_carry_their_priority() {
    let rig = Rig::new();
    let journal = std::fs::File::create(rig.work.path("journal")).unwrap();
    let stream = journal.metadata().map(|file| format!("{}:{}", file.dev(), file.ino())).unwrap();
    let mut daemon =
        rig.daemon_command("2027-01-18T10:00:00Z").env("JOURNAL_STREAM", stream).stderr(journal).spawn().unwrap();
    let log = wait_for("the log", || Some(rig.work.read("journal")).filter(|log| log.contains("connected to")));
    daemon.kill().and_then(|()| daemon.wait()).unwrap();
    assert_mentions(&log, &["<3>alarm feed-silent: No scenario", "<6>connected to"]);
}
