//! The tutorial's commands, run as they are written.

use serde_json::{Value, json};

use crate::support::broker::{Mosquitto, free_port};
use crate::support::{PDSR, Workspace, assert_mentions, project_file};

#[test]
fn the_tutorials_commands_end_with_a_schedule_on_mqtt() {
    let (work, broker) = (Workspace::new(), Mosquitto::start());
    let page = std::fs::read_to_string(project_file("docs/tutorial.md")).unwrap();
    let commands: String = page.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap()).collect();
    let commands = commands.replace("127.0.0.1:1883", &format!("127.0.0.1:{}", broker.port));
    work.write("tutorial.sh", format!("set -euo pipefail\ntrap 'jobs -p | xargs -r kill' EXIT\n{commands}"));
    std::os::unix::fs::symlink(project_file("config"), work.path("config")).unwrap();
    let path = format!("{}:{}", std::path::Path::new(PDSR).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = work.command("timeout 170 bash tutorial.sh");
    let output =
        shell.env("PATH", path).env("PDSR_WEB__LISTEN", format!("127.0.0.1:{}", free_port())).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let shown = String::from_utf8(output.stdout).unwrap();
    assert_mentions(&shown, &["0.91309 p.u.", "proven within", "accepted them all"]);
    let schedule: Value = serde_json::from_str(shown.lines().last().unwrap()).unwrap();
    assert_eq!((&schedule["site"], &schedule["ac_check"]["corrected"]), (&json!("feeder33"), &json!(true)));
}
