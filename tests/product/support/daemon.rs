//! A workspace, a broker and a subscriber, for a daemon to be started in.

use std::process::Command;

use serde_json::Value;

use super::broker::{Mosquitto, free_port, publish};
use super::forecast::Forecast;
use super::messages::Subscriber;
use super::{Process, Workspace, http, wait_for};

pub struct Rig {
    pub work: Workspace,
    pub subscriber: Subscriber,
    pub broker: Mosquitto,
    pub web_port: u16,
}

impl Rig {
    pub fn new() -> Self {
        Self::with(Mosquitto::start())
    }

    pub fn with(broker: Mosquitto) -> Self {
        let (mut work, web_port) = (Workspace::new(), free_port());
        work.variables = vec![
            ("PDSR_MQTT__URL", format!("mqtt://127.0.0.1:{}", broker.port)),
            ("PDSR_MQTT__PREFIX", "test".into()),
            ("PDSR_WEB__LISTEN", format!("127.0.0.1:{web_port}")),
            ("PDSR_DAEMON__SETTLE_SECONDS", "0.3".into()),
            // These tests are about the service; a loose target keeps their solves short.
            ("PDSR_SOLVER__TARGET_GAP", "0.002".into()),
        ];
        let subscriber = Subscriber::start(
            broker.port,
            &["status", "schedule/#", "flags/#", "receipt/#", "setpoints", "settlement/#"],
        );
        Self { work, subscriber, broker, web_port }
    }

    pub fn daemon_command(&self, clock: &str) -> Command {
        self.work.command(&format!("pdsr run site.toml --clock-start {clock}"))
    }

    pub fn start_daemon(&mut self, clock: &str) -> Process {
        self.start(self.daemon_command(clock))
    }

    /// Returns once the daemon is listening and the subscriber hears it.
    pub fn start(&mut self, mut command: Command) -> Process {
        let (before, daemon) = (self.subscriber.heard().len(), Process::start(&mut command));
        daemon.wait_for_log("connected to");
        wait_for("the daemon's status", || {
            self.subscriber.heard()[before..].iter().any(|(_, status)| status["online"] == true).then_some(())
        });
        daemon
    }

    pub fn publish(&self, messages: &[(String, Value)]) {
        publish(self.broker.port, messages, false);
    }

    /// What `pdsr plan` makes of a forecast.
    pub fn cold_plan(&self, forecast: &Forecast) -> Value {
        self.work.write("cold.csv", forecast.csv());
        self.work.json("pdsr plan site.toml cold.csv")
    }

    pub fn url(&self, route: &str) -> String {
        format!("http://127.0.0.1:{}{route}", self.web_port)
    }

    /// The status code and the body.
    pub fn get(&self, route: &str) -> (u16, String) {
        http::request("GET", &self.url(route), &[], "")
    }

    pub fn add_operator(&self, name: &str) -> String {
        let output = self.work.command("pdsr operator add site.toml").arg(name).output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stdout).unwrap().trim().into()
    }
}

#[track_caller]
pub fn assert_same_plan(a: &Value, b: &Value) {
    for field in ["inputs_digest", "expected_cost", "lower_bound", "storage", "steps", "reduction", "flags"] {
        assert_eq!(a[field], b[field], "{field}");
    }
}

/// A figure in kB from `/proc/<id>/status`, such as `VmRSS`.
pub fn memory_kb(process: &Process, name: &str) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.child.id())).unwrap();
    status.lines().find(|line| line.starts_with(name)).unwrap().split_whitespace().nth(1).unwrap().parse().unwrap()
}
