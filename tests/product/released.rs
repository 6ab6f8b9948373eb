//! What was released at commit 4a4d667 keeps working. `tests/released/freeze` recorded it from that commit's binary.

#[path = "../released/4a4d667/api.rs"]
mod api;
mod interface;
mod store;

use std::process::Command;

use serde_json::Value;

use crate::support::daemon::Rig;
use crate::support::{Workspace, http, project_file};

const RELEASE: &str = "tests/released/4a4d667";

fn frozen_list(name: &str) -> Vec<String> {
    let text = std::fs::read_to_string(project_file(RELEASE).join(name)).unwrap();
    assert!(!text.is_empty(), "{name} is empty");
    text.lines().map(String::from).collect()
}

/// Puts the content of one of the recording's folders into the workspace.
fn unpack(work: &Workspace, folder: &str) {
    let mut tar = Command::new("tar");
    tar.arg("-xJf").arg(project_file(RELEASE).join("recorded.tar.xz")).arg("-C").arg(work.path(""));
    assert!(tar.args(["--strip-components=1", folder]).status().unwrap().success());
}

/// With the solver and the daemon set as they were for the recording.
fn rig_with(folder: &str) -> Rig {
    let mut rig = Rig::new();
    rig.work.variables.retain(|(name, _)| name.starts_with("PDSR_MQTT") || name.starts_with("PDSR_WEB"));
    unpack(&rig.work, folder);
    rig
}

#[track_caller]
fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[track_caller]
fn get(rig: &Rig, route: &str) -> String {
    let (code, body) = rig.get(route);
    assert_eq!(code, 200, "{route}: {body}");
    body
}

/// With the credential that the release made. Gives the status code and the answer.
fn as_operator(rig: &Rig, method: &str, route: &str, body: &str) -> (u16, Value) {
    let bearer = format!("Bearer {}", rig.work.read("credential").trim());
    let (code, text) = http::request(method, &rig.url(route), &[("Authorization", &bearer)], body);
    (code, parse(&text))
}

#[test]
fn a_program_written_for_the_released_api_runs() {
    let work = Workspace::new();
    unpack(&work, "commands");
    api::plan_a_day(&work.path("")).unwrap();
    api::reduce_a_problem().unwrap();
}
