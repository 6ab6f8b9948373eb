//! Commands, flags, keys, topics, routes, metrics and JSON fields only grow.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{as_operator, frozen_list, get, parse, rig_with, unpack};
use crate::support::messages::{Subscriber, is_finished};
use crate::support::{Workspace, assert_mentions, wait_for};

/// Each field as its path, and again with its type unless it is null. The items of a list count as one.
fn fields(value: &Value, path: &str) -> BTreeSet<String> {
    let mut found: BTreeSet<String> =
        value.as_array().into_iter().flatten().flat_map(|item| fields(item, &format!("{path}[]"))).collect();
    for (name, inner) in value.as_object().into_iter().flatten() {
        let path = format!("{path}.{name}");
        let kind = match inner {
            Value::Null => "",
            Value::Bool(_) => " as a boolean",
            Value::Number(_) => " as a number",
            Value::String(_) => " as a string",
            Value::Array(_) => " as a list",
            Value::Object(_) => " as an object",
        };
        found.extend(fields(inner, &path));
        found.extend([format!("{path}{kind}"), path]);
    }
    found
}

#[track_caller]
fn assert_has_the_fields_of(work: &Workspace, recorded: &str, today: &Value, what: &str) {
    let lost = &fields(&parse(&work.read(recorded)), "") - &fields(today, "");
    assert!(lost.is_empty(), "{what} has lost {lost:?}");
}

#[test]
fn every_command_and_flag_is_still_there_with_its_default() {
    let work = Workspace::new();
    // A value's name is no part of the interface, but whether there is one is.
    let spelling = |text: &str| text.split_inclusive(['<', '[']).next().unwrap_or_default().to_owned();
    for line in frozen_list("flags.txt") {
        let mut columns = line.split('\t');
        let [command, flag, default] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        let help = work.command(&format!("{command} -h")).env("COLUMNS", "1000").output().unwrap();
        let help = String::from_utf8(help.stdout).unwrap();
        let is_it = |row: &str| {
            let today = spelling(row.trim().split("  ").next().unwrap());
            // A flag may gain a short form.
            let without_short = today.split_once(", ").map_or("", |(_, long)| long);
            [today.as_str(), without_short].contains(&spelling(flag).as_str()) && row.contains(default)
        };
        assert!(help.lines().any(is_it), "{line} is not in: {help}");
    }
}

#[test]
fn every_site_key_is_still_accepted() {
    let work = Workspace::new();
    unpack(&work, "commands");
    let mut accepted = BTreeSet::new();
    for site in ["every-key.toml", "every-key-beta.toml", "bus14.toml"] {
        work.run(&format!("pdsr check {site}"));
        let keys = fields(&toml::from_str(&work.read(site)).unwrap(), "");
        accepted.extend(keys.iter().map(|key| key[1..].replace("[]", "")));
    }
    assert_eq!(&BTreeSet::from_iter(frozen_list("keys.txt")) - &accepted, BTreeSet::new());
}

#[test]
fn every_command_still_prints_its_fields_and_writes_its_files() {
    let work = Workspace::new();
    unpack(&work, "commands");
    for (index, command) in frozen_list("commands.txt").iter().enumerate() {
        assert_has_the_fields_of(&work, &format!("printed/{}.json", index + 1), &work.json(command), command);
    }
    for file in frozen_list("files.txt") {
        assert!(work.path(&file).is_file(), "{file} is not written");
    }
    let heading = |csv: &str| csv.lines().next().map(String::from);
    assert_eq!(heading(&work.run("pdsr matrix site.toml day.csv")), heading(&work.read("matrix.csv")));
}

#[test]
fn every_topic_route_and_metric_is_still_there_with_its_fields() {
    let mut rig = rig_with("live");
    let daemon = rig.start_daemon("2027-01-18T09:30:00Z");
    let mut feed = Subscriber::start(rig.broker.port, &["scenario/2027-01-19/s1", "status"]);
    feed.latest("status", |_| true);
    rig.subscriber.alarm("feed-silent");
    let mut today = vec![("topics/alarmed-status", rig.subscriber.latest("status", |_| true))];
    let mut metrics = wait_for("the alarm's metric", || {
        Some(get(&rig, "/metrics")).filter(|metrics| metrics.contains("feed-silent"))
    });

    rig.publish(&[("scenario/2027-01-19/wrong".into(), json!({"issued_at": "2027-01-18T07:00:00Z", "series": {}}))]);
    today.push(("send", rig.work.json("pdsr send site.toml day.csv --issued-at 2027-01-18T07:00:00Z --strict")));
    let revision = rig.subscriber.schedule("2027-01-19", 6)["revision"].clone();
    let reweight = json!({"action": "reweight", "revision": revision, "scenario": "s4", "probability": 0.3});
    let post = |route: &str| as_operator(&rig, "POST", &format!("/api/days/2027-01-19/{route}"), &reweight.to_string());
    let (preview, action) = (post("preview"), post("actions"));
    assert_eq!((preview.0, action.0), (200, 201));
    let is_reviewed = |schedule: &Value| schedule["review"] != json!([]) && is_finished(schedule);
    let schedule = rig.subscriber.latest("schedule/2027-01-19", is_reviewed);
    let revision = schedule["revision"].clone();
    today.extend([
        ("topics/schedule", schedule),
        ("topics/flags", rig.subscriber.latest("flags/2027-01-19", |flags| flags["revision"] == revision)),
        ("topics/status", rig.subscriber.latest("status", |status| status["days"][0]["revision"] == revision)),
        ("topics/scenario", feed.latest("scenario/2027-01-19/s1", |_| true)),
        ("topics/accepted-receipt", rig.subscriber.latest("receipt/2027-01-19/s1", |_| true)),
        ("topics/refused-receipt", rig.subscriber.latest("receipt/2027-01-19/wrong", |_| true)),
        ("routes/preview", preview.1),
        ("routes/actions", action.1),
        ("routes/healthz", parse(&get(&rig, "/healthz"))),
        ("routes/readyz", parse(&get(&rig, "/readyz"))),
        ("routes/state", as_operator(&rig, "GET", "/api/state", "").1),
        ("routes/refusal", as_operator(&rig, "GET", "/api/days/soon", "").1),
        ("replay", rig.work.json("pdsr replay site.toml 2027-01-19")),
    ]);
    assert_mentions(&get(&rig, "/"), &["<html"]);
    metrics += &get(&rig, "/metrics");
    daemon.signal("TERM");
    today.push(("topics/offline-status", rig.subscriber.latest("status", |status| status["online"] == false)));

    for (name, document) in &today {
        assert_has_the_fields_of(&rig.work, &format!("{name}.json"), document, name);
    }
    for metric in frozen_list("metrics.txt") {
        let is_it = |line: &str| line == metric || line.rsplit_once(' ').is_some_and(|(name, _)| name == metric);
        assert!(metrics.lines().any(is_it), "{metric} is not in: {metrics}");
    }
}
