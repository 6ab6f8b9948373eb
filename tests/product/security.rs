//! The shipped Mosquitto configuration and ACL: TLS, client certificates and passwords.

use serde_json::json;

use crate::support::broker::Mosquitto;
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::messages::Subscriber;
use crate::support::{Process, Workspace, assert_mentions, project_file};

const PASSWORD: &str = "correct-horse";
const SEND: &str = "pdsr send site.toml day.csv --issued-at 2027-01-18T07:00Z";

/// The keys' folder must outlive the rig. `change_acl` edits the shipped ACL.
fn secured(change_acl: impl Fn(String) -> String) -> (Workspace, Rig) {
    secured_at("127.0.0.1", change_acl)
}

/// With the broker at this address, as a URL writes it.
fn secured_at(host: &str, change_acl: impl Fn(String) -> String) -> (Workspace, Rig) {
    let address = host.trim_matches(['[', ']']);
    let keys = Workspace::new();
    let certificate = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    for authority in ["ca", "stranger"] {
        keys.run(&format!("{certificate} -subj /CN={authority} -keyout {authority}.key -out {authority}.pem"));
    }
    for name in ["broker", "client"] {
        let signed =
            "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1,IP:::1 -addext basicConstraints=CA:false";
        keys.run(&format!("{certificate} -subj /CN={name} {signed} -keyout {name}.key -out {name}.pem"));
    }
    keys.write("pdsr.passwords", "");
    for user in ["pdsr", "forecaster", "control-centre", "trader"] {
        assert!(keys.command("mosquitto_passwd -b pdsr.passwords").args([user, PASSWORD]).status().unwrap().success());
    }
    keys.write("mqtt-password", format!("{PASSWORD}\r\n"));
    let shipped = |name: &str| std::fs::read_to_string(project_file(&format!("config/mosquitto/{name}"))).unwrap();
    keys.write("pdsr.acl", change_acl(shipped("pdsr.acl").replace(" pdsr/", " test/")));
    let file = |name: &str| keys.path(name).display().to_string();
    let configuration =
        shipped("pdsr.conf").replace("/etc/mosquitto/certs/", &file("")).replace("/etc/mosquitto/", &file(""));
    let mut rig = Rig::with(Mosquitto::with(|port| {
        configuration.replace("listener 8883", &format!("listener {port} {address}"))
            + &format!("persistence_location {}\n", file(""))
    }));
    rig.work.variables.extend([
        ("PDSR_MQTT__URL", format!("mqtts://{host}:{}", rig.broker.port)),
        ("PDSR_MQTT__USERNAME", "pdsr".into()),
        ("PDSR_MQTT__CA_FILE", file("ca.pem")),
        ("PDSR_MQTT__CERT_FILE", file("client.pem")),
        ("PDSR_MQTT__KEY_FILE", file("client.key")),
        ("CREDENTIALS_DIRECTORY", file("")),
        ("PDSR_LOG", "trace".into()),
    ]);
    let login = format!("--cafile ca.pem --cert client.pem --key client.key -u trader -P {PASSWORD}");
    let trader = keys.command(&format!("mosquitto_sub -h {address} -p {} {login}", rig.broker.port));
    rig.subscriber = Subscriber::with(trader, &["status", "schedule/#"]);
    rig.work.write("day.csv", Forecast::new(DAY, 0..4).csv());
    (keys, rig)
}

fn send_as(rig: &Rig, keys: &Workspace, user: &str, code: i32) -> String {
    let login = format!(
        "env -u CREDENTIALS_DIRECTORY PDSR_MQTT__USERNAME={user} PDSR_MQTT__PASSWORD_FILE={}",
        keys.path("mqtt-password").display()
    );
    rig.work.complaint(code, &format!("{login} {SEND} --strict"))
}

#[test]
fn a_day_is_planned_over_mutual_tls_and_the_password_shows_nowhere() {
    let (keys, mut rig) = secured(|acl| acl);
    let daemon = rig.start_daemon(MORNING);
    assert_mentions(&send_as(&rig, &keys, "trader", 1), &["refused", "NotAuthorized"]);
    let sender_log = send_as(&rig, &keys, "forecaster", 0);
    rig.subscriber.schedule(DAY, 4);
    let stored = ["pdsr.sqlite", "pdsr.sqlite-wal"]
        .map(|name| std::fs::read(rig.work.path("state").join(name)).unwrap())
        .concat();
    for text in
        [daemon.log(), sender_log, rig.work.run("pdsr check site.toml --json"), String::from_utf8_lossy(&stored).into()]
    {
        assert!(!text.contains(PASSWORD));
    }
}

#[test]
fn only_the_control_centre_may_send_conditions() {
    let (keys, mut rig) = secured(|acl| acl);
    let _daemon = rig.start_daemon(MORNING);
    let login =
        format!("-h 127.0.0.1 -p {} --cafile ca.pem --cert client.pem --key client.key -P {PASSWORD}", rig.broker.port);
    let mut receipts = Subscriber::with(
        keys.command(&format!("mosquitto_sub {login} -u control-centre")),
        &["status", "receipt/condition/+"],
    );
    receipts.latest("status", |_| true);
    let withdrawal = json!({"issued_at": "2027-01-18T07:00:00Z", "withdrawn": true});
    for user in ["forecaster", "control-centre"] {
        let line = format!("mosquitto_pub {login} -u {user} -q 1 -t test/feeder33/condition/{user} -m {withdrawal}");
        keys.command(&line).output().unwrap();
    }
    receipts.latest("receipt/condition/control-centre", |receipt| receipt["accepted"] == true);
    assert!(receipts.heard().iter().all(|(topic, _)| topic != "receipt/condition/forecaster"));
}

#[test]
fn only_the_trader_may_clear_and_only_the_control_centre_may_measure() {
    let (keys, mut rig) = secured(|acl| acl);
    rig.work.variables.push(("PDSR_CONTROL__ENABLED", "true".into()));
    let _daemon = rig.start_daemon("2027-01-19T08:00:00Z");
    send_as(&rig, &keys, "forecaster", 0);
    rig.subscriber.schedule(DAY, 4);
    let login =
        format!("-h 127.0.0.1 -p {} --cafile ca.pem --cert client.pem --key client.key -P {PASSWORD}", rig.broker.port);
    let listen = |user: &str, topic: &str| {
        let mut heard = Subscriber::with(keys.command(&format!("mosquitto_sub {login} -u {user}")), &["status", topic]);
        heard.latest("status", |_| true);
        heard
    };
    let [mut receipts, mut setpoints] = [listen("trader", "receipt/cleared/+"), listen("control-centre", "setpoints")];
    let say = |user: &str, topic: &str, message: serde_json::Value| {
        keys.command(&format!("mosquitto_pub {login} -u {user} -q 1 -t test/feeder33/{topic} -m {message}"))
            .output()
            .unwrap();
    };
    let cleared = |issued_at: &str| json!({"issued_at": issued_at, "price": vec![90; 24]});
    say("control-centre", "cleared/2027-01-19", cleared("2027-01-18T13:00:00Z"));
    say("trader", "cleared/2027-01-19", cleared("2027-01-18T12:00:00Z"));
    assert_eq!(
        receipts.latest("receipt/cleared/2027-01-19", |_| true),
        json!({"issued_at": "2027-01-18T12:00:00Z", "accepted": true})
    );
    say("trader", "measurement", json!({"at": "2027-01-19T08:00:50Z"}));
    say("control-centre", "measurement", json!({"at": "2027-01-19T08:00:40Z"}));
    assert_eq!(setpoints.latest("setpoints", |_| true)["at"], "2027-01-19T08:00:40Z");
}

#[test]
fn an_acl_that_refuses_schedules_is_an_alarm() {
    let (keys, mut rig) = secured(|acl| acl.replace("readwrite test/+/schedule/+", "read test/+/schedule/+"));
    let _daemon = rig.start_daemon(MORNING);
    send_as(&rig, &keys, "forecaster", 0);
    assert_mentions(&rig.subscriber.alarm("broker-refused"), &["test/feeder33/schedule/2027-01-19", "NotAuthorized"]);
}

#[test]
fn a_wrong_password_or_an_untrusted_broker_is_an_alarm_and_a_bad_key_file_stops_the_start() {
    let (keys, mut rig) = secured(|acl| acl);
    for (variable, file, expected) in [
        ("PDSR_MQTT__PASSWORD_FILE", "ca.pem", "NotAuthorized"),
        ("PDSR_MQTT__CA_FILE", "stranger.pem", "UnknownIssuer"),
    ] {
        let daemon = Process::start(rig.daemon_command(MORNING).env(variable, keys.path(file)));
        daemon.wait_for_log("alarm broker");
        assert_mentions(&daemon.log(), &[expected]);
    }
    rig.work.variables.push(("PDSR_MQTT__KEY_FILE", keys.path("client.pem").display().to_string()));
    assert_mentions(&rig.work.complaint(2, "pdsr run site.toml"), &["mqtt.key_file", "PEM"]);
}

#[test]
fn a_broker_is_reached_over_tls_at_an_ipv6_address() {
    let (keys, mut rig) = secured_at("[::1]", |acl| acl);
    let _daemon = rig.start_daemon(MORNING);
    send_as(&rig, &keys, "forecaster", 0);
    rig.subscriber.schedule(DAY, 4);
}

/// Mosquitto grants a subscription that its ACL file denies, and delivers nothing.
#[test]
fn send_publishes_where_the_acl_file_lets_it_read_nothing() {
    let (_keys, mut rig) = secured(|acl| {
        let (before, after) = acl.split_once("user forecaster\n").unwrap();
        let others = after.split_once("\nuser ").unwrap().1;
        format!("{before}user forecaster\ntopic write test/+/scenario/+/+\n\nuser {others}")
    });
    let _daemon = rig.start_daemon(MORNING);
    let said = rig.work.run(&format!("env PDSR_MQTT__USERNAME=forecaster {SEND}"));
    assert_mentions(&said, &["Sent 4 scenarios", "No receipt could be seen", "ACL", "test/feeder33/receipt/"]);
    rig.subscriber.schedule(DAY, 4);
    // The shipped ACL lets a trader neither read receipts nor write scenarios.
    let complaint = rig.work.complaint(1, &format!("env PDSR_MQTT__USERNAME=trader {SEND}"));
    assert_mentions(&complaint, &["refused", "s0000", "NotAuthorized", "0 of 4"]);
}

/// Mosquitto's dynamic security plugin refuses a subscription outright, as most other brokers do.
#[test]
fn send_publishes_where_its_subscription_is_refused() {
    let folders = std::fs::read_dir("/usr/lib").unwrap().map(|entry| entry.unwrap().path());
    let plugin = (folders.chain(["/usr/lib".into(), "/usr/lib64".into()]))
        .map(|folder| folder.join("mosquitto_dynamic_security.so"))
        .find(|path| path.exists())
        .expect("Mosquitto comes with this plugin");
    let rule = |kind: &str, topic: &str| json!({"acltype": kind, "topic": topic, "allow": true});
    let acls = [rule("publishClientSend", "test/+/scenario/2027-01-19/+"), rule("subscribePattern", "test/+/status")];
    let rules = json!({
        "defaultACLAccess": {"publishClientSend": false, "subscribe": false},
        "roles": [{"rolename": "writer", "acls": acls}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "writer"}]}],
        "anonymousGroup": "all",
    });
    let keys = Workspace::new();
    keys.write("rules.json", rules.to_string());
    let rig = Rig::with(Mosquitto::with(|port| {
        let (plugin, rules) = (plugin.display(), keys.path("rules.json").display().to_string());
        format!("listener {port} 127.0.0.1\nallow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {rules}\n")
    }));
    rig.work.write("day.csv", Forecast::new(DAY, 0..4).csv());
    let sent = rig.work.json(SEND);
    assert_eq!([&sent["sent"], &sent["accepted"]], [4, 0]);
    let warning = sent["warning"].to_string();
    assert_mentions(&warning, &["No receipt could be seen", "receipt/2027-01-19/+ (NotAuthorized)", "ACL"]);
    assert_mentions(&rig.work.complaint(1, &format!("{SEND} --strict")), &["--strict needs their receipts"]);

    rig.work.write("day.csv", Forecast::new("2027-01-20", 0..4).csv());
    assert_mentions(&rig.work.complaint(1, SEND), &["refused", "scenario/2027-01-20/s0000", "NotAuthorized"]);
}
