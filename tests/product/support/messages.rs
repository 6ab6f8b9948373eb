//! What `mosquitto_sub` hears. Every message from the daemon is held against `config/asyncapi.json`.

use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use super::broker::ROOT;
use super::{Process, project_file, wait_for};

/// By the first level of a topic below the site's.
static SCHEMAS: LazyLock<(boon::Schemas, Vec<(String, boon::SchemaIndex)>)> = LazyLock::new(|| {
    let description: Value =
        serde_json::from_slice(&std::fs::read(project_file("config/asyncapi.json")).unwrap()).unwrap();
    let (mut compiler, mut schemas, mut kinds) = (boon::Compiler::new(), boon::Schemas::new(), Vec::new());
    compiler.set_default_draft(boon::Draft::V7);
    compiler.add_resource("urn:pdsr", description.clone()).unwrap();
    for (name, channel) in description["channels"].as_object().unwrap() {
        let kind = channel["address"].as_str().unwrap().split('/').nth(2).unwrap();
        let schema = compiler.compile(&format!("urn:pdsr#/channels/{name}/messages/{name}/payload"), &mut schemas);
        kinds.push((kind.to_owned(), schema.unwrap()));
    }
    (schemas, kinds)
});

pub fn check_against_description(topic: &str, payload: &Value) -> Result<(), String> {
    let (_, schema) =
        SCHEMAS.1.iter().find(|(kind, _)| topic.split('/').next() == Some(kind)).ok_or("an unknown topic")?;
    SCHEMAS.0.validate(payload, *schema).map_err(|error| format!("{error:#}"))?;
    // The schemas allow fields that later releases may add, so the presence of each is checked here.
    static TEXT: LazyLock<String> =
        LazyLock::new(|| std::fs::read_to_string(project_file("config/asyncapi.json")).unwrap());
    let mut open = vec![payload];
    while let Some(value) = open.pop() {
        open.extend(value.as_array().and_then(|items| items.first()));
        for (name, inner) in value
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(name, _)| !["series", "generators", "stored_mwh"].contains(&name.as_str()))
        {
            TEXT.contains(&format!("\"{name}\":")).then_some(()).ok_or(format!("{name} is not described"))?;
            open.push(inner);
        }
    }
    Ok(())
}

/// Refined, and with its operated cost if it is to get one.
pub fn is_finished(schedule: &Value) -> bool {
    let has_policy = schedule["steps"][0]["trade_mw"].is_number() && schedule["cone"].is_null();
    let is_appraised = has_policy && schedule["status"] == "provisional" && schedule["scenario_count"] != 1;
    !schedule["refinement"].is_null() && (!is_appraised || schedule["operated_cost"].is_number())
}

pub struct Subscriber {
    process: Process,
    lines_read: usize,
    /// Topics below [`ROOT`], with their payloads.
    heard: Vec<(String, Value)>,
}

impl Subscriber {
    pub fn start(port: u16, filters: &[&str]) -> Self {
        let mut command = Command::new("mosquitto_sub");
        command.args(["-h", "127.0.0.1", "-p", &port.to_string()]);
        Self::with(command, filters)
    }

    pub fn with(mut command: Command, filters: &[&str]) -> Self {
        command.args(["-V", "5", "-q", "1", "-D", "connect", "receive-maximum", "65535", "-F", "%t\t%p"]);
        command.args(filters.iter().flat_map(|filter| ["-t".into(), format!("{ROOT}/{filter}")]));
        Self { process: Process::start(&mut command), lines_read: 0, heard: Vec::new() }
    }

    pub fn heard(&mut self) -> &[(String, Value)] {
        let lines = self.process.lines_from(self.lines_read);
        self.lines_read += lines.len();
        for (topic, payload) in lines.iter().filter_map(|line| line.strip_prefix(&format!("{ROOT}/"))?.split_once('\t'))
        {
            let payload = serde_json::from_str(payload).unwrap();
            assert_eq!(check_against_description(topic, &payload), Ok(()), "{topic}");
            self.heard.push((topic.into(), payload));
        }
        &self.heard
    }

    /// Waits until the latest message on a topic is as wanted.
    #[track_caller]
    pub fn latest(&mut self, topic: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
        wait_for(topic, || {
            self.heard()
                .iter()
                .rfind(|(heard_topic, _)| heard_topic == topic)
                .map(|(_, payload)| payload.clone())
                .filter(&is_wanted)
        })
    }

    /// The refined schedule over this many scenarios, once no revision is to follow for its operated cost.
    #[track_caller]
    pub fn schedule(&mut self, day: &str, count: usize) -> Value {
        self.latest(&format!("schedule/{day}"), |schedule| schedule["scenario_count"] == count && is_finished(schedule))
    }

    /// The same, with or without that cost: a daemon that is killed in between issues no revision for it.
    #[track_caller]
    pub fn refined(&mut self, day: &str, count: usize) -> Value {
        self.latest(&format!("schedule/{day}"), |schedule| {
            schedule["scenario_count"] == count && !schedule["refinement"].is_null()
        })
    }

    /// The alarm's message, once it is raised.
    #[track_caller]
    pub fn alarm(&mut self, kind: &str) -> String {
        let message = |status: &Value| {
            Some(status["alarms"].as_array()?.iter().find(|alarm| alarm["kind"] == kind)?["message"].to_string())
        };
        message(&self.latest("status", |status| message(status).is_some())).unwrap()
    }
}
