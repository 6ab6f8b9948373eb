//! The console's JSON API, and who may use it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::broker::free_port;
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{Process, assert_described, assert_mentions, http, project_file, wait_for};

fn planned() -> (Rig, Process) {
    let mut rig = Rig::new();
    let daemon = rig.start_daemon(MORNING);
    rig.publish(&Forecast::new(DAY, 0..10).with_peak("2027-01-18T07:00:00Z", "s0004", 2.5));
    rig.subscriber.schedule(DAY, 10);
    (rig, daemon)
}

/// How many revisions a plan takes depends on the machine's speed.
fn latest_revision(rig: &mut Rig) -> u64 {
    rig.subscriber.schedule(DAY, 10)["revision"].as_u64().unwrap()
}

fn post(rig: &Rig, route: &str, credential: &str, body: &Value) -> (u16, Value) {
    let url = rig.url(&format!("/api/days/{DAY}/{route}"));
    let (code, text) =
        http::request("POST", &url, &[("Authorization", &format!("Bearer {credential}"))], &body.to_string());
    (code, serde_json::from_str(&text).unwrap())
}

#[test]
fn each_stage_of_a_new_forecasts_plan_shows_its_changes_from_the_old_forecasts() {
    let (mut rig, _daemon) = planned();
    let reviewed = latest_revision(&mut rig);
    rig.publish(&Forecast::new(DAY, 10..17).messages("2027-01-18T07:30:00Z", true));
    let appraised = rig.subscriber.schedule(DAY, 7)["revision"].as_u64().unwrap();
    for revision in [appraised - 1, appraised] {
        let view: Value = serde_json::from_str(&rig.get(&format!("/api/days/{DAY}/revisions/{revision}")).1).unwrap();
        assert_eq!(view["previous"]["headline"]["revision"], appraised - 2);
        assert_eq!(view["before_drafts"]["headline"]["revision"], reviewed);
    }
}

#[test]
fn a_final_is_corrected_through_the_api_and_the_correction_replays() {
    let (mut rig, _daemon) = planned();
    let (credential, seen) = (rig.add_operator("trader"), latest_revision(&mut rig));
    let (released, last) = (seen + 1, seen + 2);
    assert_eq!(post(&rig, "actions", &credential, &json!({"action": "release", "revision": seen})).0, 201);
    let exclude = json!({"action": "exclude", "revision": released, "scenario": "s0004", "note": "meter fault"});
    let (_, effect) = post(&rig, "preview", &credential, &exclude);
    assert!(effect["after"]["expected_shed_mwh"].as_f64() < effect["before"]["expected_shed_mwh"].as_f64());
    let (code, entry) = post(&rig, "actions", &credential, &exclude);
    assert_eq!((code, &entry["id"], &entry["operator"]), (201, &json!(2), &json!("trader")));
    let corrected = rig.subscriber.schedule(DAY, 9);
    assert_eq!((&corrected["status"], &corrected["revision"]), (&json!("final"), &json!(last)));
    assert_eq!(corrected["expected_cost"], effect["after"]["expected_cost"]);
    assert_eq!(rig.work.json("pdsr replay site.toml 2027-01-19")["identical"], true);

    rig.work.write("kept.csv", rig.get(&format!("/api/days/{DAY}/revisions/{last}/scenarios.csv")).1);
    assert_eq!(rig.work.json("pdsr plan site.toml kept.csv")["steps"], corrected["steps"]);
    assert_mentions(&rig.get("/api/days").1, &[&format!("\"revision\":{last}")]);
    assert_eq!([rig.get("/api/days/2027-01-19/revisions/99").0, rig.get("/api/days/soon").0], [404, 400]);
}

#[test]
fn every_answer_fits_the_schema_that_the_consoles_types_are_made_from() {
    let (mut rig, _daemon) = planned();
    let credential = rig.add_operator("trader");
    let seen = latest_revision(&mut rig);
    let reweight = json!({"action": "reweight", "revision": seen, "scenario": "s0004", "probability": 0.3});
    let (_, preview) = post(&rig, "preview", &credential, &reweight);
    let (_, action) = post(&rig, "actions", &credential, &reweight);
    let reviewed = rig.subscriber.latest(&format!("schedule/{DAY}"), |schedule| schedule["review"] != json!([]));
    let get = |route: &str| {
        let (_, body) = rig.get(route);
        serde_json::from_str::<Value>(&body).unwrap()
    };
    let answers = json!({
        "state": get("/api/state"),
        "days": get("/api/days"),
        "day": get(&format!("/api/days/{DAY}")),
        "revision": get(&format!("/api/days/{DAY}/revisions/{}", reviewed["revision"])),
        "preview": preview,
        "action": action,
        "refusal": get("/api/days/soon"),
    });
    let recorded = &answers["day"]["actions"][0];
    assert_eq!([&recorded["state"], &recorded["led_to_revision"]], [&json!("in-force"), &json!(seen + 1)]);

    for (name, answer) in answers.as_object().unwrap() {
        assert_described(name, answer);
    }
}

#[test]
fn a_wrong_action_is_refused_with_its_fix_and_nothing_is_stored() {
    let (mut rig, _daemon) = planned();
    let (credential, seen) = (rig.add_operator("trader"), latest_revision(&mut rig));
    let outdated = format!("latest revision is {seen}");
    let wrong = [
        (json!({"action": "exclude", "revision": seen + 1, "scenario": "s0004"}), 409, outdated.as_str()),
        (json!({"action": "exclude", "revision": seen, "scenario": "'; DROP TABLE action"}), 400, "no scenario"),
        (json!({"action": "exclude", "revision": seen}), 400, "takes a scenario"),
        (json!({"action": "delete", "revision": seen}), 400, "give acknowledge, exclude"),
        (json!({"action": "reweight", "revision": seen, "scenario": "s0004", "probability": 30}), 400, "5 % as 0.05"),
        (json!({"action": "release", "revison": seen}), 400, "revison"),
        (json!({"action": "release", "revision": seen, "note": "é".repeat(1001)}), 400, "limit is 1000"),
        (json!({"action": "release", "revision": seen, "note": "x".repeat(20_000)}), 413, "16384 bytes"),
    ];
    for (body, code, expected) in wrong {
        let answer = post(&rig, "actions", &credential, &body);
        assert_mentions(&format!("{} {}", answer.0, answer.1), &[&format!("{code} "), expected]);
    }
    assert_mentions(&rig.get(&format!("/api/days/{DAY}")).1, &["\"actions\":[]"]);
}

#[test]
fn acting_needs_a_live_credential_and_other_sites_and_names_are_refused() {
    let (mut rig, daemon) = planned();
    let release = json!({"action": "release", "revision": latest_revision(&mut rig)});
    let credential = rig.add_operator("leaver");
    let watcher = rig.work.run("pdsr operator add site.toml wallboard --read-only");
    assert!(!rig.work.read("operators.toml").contains(&credential[5..]));
    assert_mentions(&rig.work.complaint(2, "pdsr operator add site.toml leaver"), &["already has"]);
    let (url, bearer) = (rig.url(&format!("/api/days/{DAY}/actions")), format!("Bearer {credential}"));
    let code = |headers: &[(&str, &str)]| http::request("POST", &url, headers, &release.to_string()).0;
    assert_eq!([code(&[]), post(&rig, "actions", watcher.trim(), &release).0], [401, 403]);
    for foreign in [
        ("Origin", "https://elsewhere.example"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "same-site"),
        ("Host", "rebound.example"),
    ] {
        assert_eq!(code(&[("Authorization", &bearer), foreign]), 403, "{foreign:?}");
        assert_eq!(http::request("GET", &rig.url("/api/state"), &[foreign], "").0, 403, "{foreign:?}");
    }
    assert_eq!(post(&rig, "preview", &credential, &release).0, 200);
    rig.work.run("pdsr operator remove site.toml leaver");
    assert_eq!(post(&rig, "actions", &credential, &release).0, 401);
    assert_eq!(
        rig.work.json("pdsr operator list site.toml")["operators"],
        json!([{"name": "wallboard", "read_only": true}])
    );
    assert!(rig.get(&format!("/api/days/{DAY}")).1.contains("\"actions\":[]") && !daemon.log().contains(&credential));
}

#[test]
fn off_loopback_even_looking_needs_a_credential() {
    let mut rig = Rig::new();
    rig.work.variables.push(("PDSR_WEB__LISTEN", format!("0.0.0.0:{}", rig.web_port)));
    let (bearer, daemon) = (format!("Bearer {}", rig.add_operator("viewer")), rig.start_daemon(MORNING));
    daemon.wait_for_log("put a TLS proxy in front");
    for route in ["/api/state", "/api/days", "/api/days/2027-01-19", "/metrics"] {
        assert_eq!(
            [rig.get(route).0, http::request("GET", &rig.url(route), &[("Authorization", &bearer)], "").0],
            [401, 200]
        );
    }
    assert_eq!(rig.get("/api/days/2027-01-19/revisions/1/report.html").0, 401);
    assert_eq!(rig.get("/healthz"), (200, r#"{"online":true,"ready":false}"#.into()));
}

#[test]
fn the_shipped_proxy_serves_the_console_over_tls_to_those_with_a_credential() {
    let (mut rig, port) = (Rig::new(), free_port());
    rig.work.edit_site("# hosts = []", "hosts = ['pdsr.example']");
    let (credential, _daemon) = (rig.add_operator("viewer"), rig.start_daemon(MORNING));
    rig.work.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=pdsr.example \
         -keyout console.key -out console.pem",
    );
    let server = (std::fs::read_to_string(project_file("config/nginx.conf")).unwrap())
        .replace("/etc/pdsr/", "")
        .replace("listen 443", &format!("listen 127.0.0.1:{port}"))
        .replace("8080", &rig.web_port.to_string());
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path temp;")).concat();
    let frame = "daemon off; master_process off; pid nginx.pid; events {}";
    rig.work.write("nginx.conf", format!("{frame} http {{ access_log off; {folders}\n{server} }}"));
    let mut nginx = Command::new("nginx");
    nginx.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    let _proxy = Process::start(nginx.arg("-p").arg(rig.work.path("")).args(["-c", "nginx.conf", "-e", "stderr"]));
    wait_for("nginx", || std::net::TcpStream::connect(("127.0.0.1", port)).ok());
    let fetch = |header: &str| {
        let mut curl = rig.work.command(&format!(
            "curl -s --noproxy * --cacert console.pem --resolve pdsr.example:{port}:127.0.0.1 \
             https://pdsr.example:{port}/api/state"
        ));
        String::from_utf8(
            curl.args(["-H", &format!("Origin: https://pdsr.example:{port}"), "-H", header]).output().unwrap().stdout,
        )
        .unwrap()
    };
    assert_mentions(&fetch("Accept: */*"), &["needs a credential"]);
    assert_mentions(&fetch(&format!("Authorization: Bearer {credential}")), &["\"name\":\"viewer\""]);
}

#[test]
fn a_probe_is_answered_among_idle_connections_and_those_stay_bounded() {
    let mut rig = Rig::new();
    let daemon = rig.start_daemon(MORNING);
    assert_eq!(rig.get("/healthz").0, 200);
    let descriptor_count = || std::fs::read_dir(format!("/proc/{}/fd", daemon.child.id())).unwrap().count();
    let (at_rest, mut held) = (descriptor_count(), Vec::new());
    let sending = |request: &str| {
        let mut stream = TcpStream::connect(("127.0.0.1", rig.web_port)).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    };
    for idle in ["", "GET /healthz HT"] {
        held.extend((0..300).map(|_| sending(idle)));
        // Asked once, as a supervisor would.
        let (mut probe, mut answer) = (sending("GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n"), String::new());
        probe.read_to_string(&mut answer).unwrap();
        assert_mentions(&answer, &["200 OK", "\"online\":true"]);
        // The store and the broker may open a few meanwhile.
        assert!(descriptor_count() <= at_rest + 256 + 8);
    }
}
