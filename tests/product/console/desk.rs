//! A daemon with a plan, and an operator who is signed in to its console.

use serde_json::{Value, json};

use crate::support::browser::{Browser, ENTER};
use crate::support::daemon::Rig;
use crate::support::forecast::{DAY, Forecast, MORNING};
use crate::support::{Process, http, wait_for};

pub const FIRST_ISSUE: &str = "2027-01-18T07:00:00Z";
pub const SECOND_ISSUE: &str = "2027-01-18T07:30:00Z";
pub const AFTER_THE_GATE: &str = "2027-01-18T11:05:00Z";
/// It sheds load, so it is the first of the worst cases.
pub const FLAGGED: &str = "s0002";

pub struct Desk {
    pub browser: Browser,
    pub daemon: Option<Process>,
    pub rig: Rig,
    /// The credential of somebody at another console.
    colleague: String,
}

impl Desk {
    /// With six scenarios.
    pub fn new() -> Self {
        Self::with(Rig::new(), &Forecast::new(DAY, 0..6).with_peak(FIRST_ISSUE, FLAGGED, 2.5))
    }

    /// Only a whole batch is planned at once. Any other message holds planning back for half a minute.
    pub fn with(mut rig: Rig, batch: &[(String, Value)]) -> Self {
        rig.work.variables.push(("PDSR_DAEMON__SETTLE_SECONDS", "30".into()));
        let (credential, colleague) = (rig.add_operator("day shift"), rig.add_operator("night shift"));
        let daemon = Some(rig.start_daemon(MORNING));
        rig.publish(batch);
        let browser = Browser::open(&rig.url("/"));
        browser.click("Sign in");
        browser.fill("credential", &format!("{credential}{ENTER}"));
        let revision = rig.subscriber.schedule(DAY, batch.len())["revision"].clone();
        browser.sees(&["Sign out day shift", &format!("Revision {revision},")]);
        Self { browser, daemon, rig, colleague }
    }

    pub fn json(&self, route: &str) -> Value {
        serde_json::from_str(&self.rig.get(route).1).unwrap()
    }

    pub fn record(&self) -> Value {
        self.json(&format!("/api/days/{DAY}"))
    }

    pub fn latest_revision(&self) -> u64 {
        self.record()["revisions"][0]["revision"].as_u64().unwrap()
    }

    pub fn colleague_posts(&self, route: &str, body: &Value) -> (u16, String) {
        let headers = [("Authorization", &*format!("Bearer {}", self.colleague))];
        http::request("POST", &self.rig.url(route), &headers, &body.to_string())
    }

    /// On the latest revision, as soon as that is allowed.
    pub fn colleague_acts(&self, mut action: Value) {
        wait_for("the colleague's action", || {
            action["revision"] = self.latest_revision().into();
            (self.colleague_posts(&format!("/api/days/{DAY}/actions"), &action).0 == 201).then_some(())
        });
    }

    pub fn colleague_excludes(&self, id: &str) {
        self.colleague_acts(json!({"action": "exclude", "scenario": id}));
    }

    pub fn wait_until_planned(&self) {
        wait_for("the actions to be planned", || {
            self.record()["actions"].as_array()?.iter().all(|action| action["state"] != "pending").then_some(())
        });
    }

    /// Returns once the daemon holds the scenario with this seed, under this id. It is not planned yet.
    pub fn send_one(&mut self, id: &str, seed: usize) {
        let forecast = Forecast { day: DAY.into(), seeds: [(id.into(), seed)].into() };
        self.rig.publish(&forecast.messages(SECOND_ISSUE, false));
        self.rig.subscriber.latest(&format!("receipt/{DAY}/{id}"), |receipt| receipt["issued_at"] == SECOND_ISSUE);
    }

    pub fn restart_at(&mut self, clock: &str) {
        self.daemon = None;
        self.browser.sees(&["NOT LIVE"]);
        self.daemon = Some(Process::start(&mut self.rig.daemon_command(clock)));
        self.browser.stops_seeing("NOT LIVE");
    }

    pub fn go(&self, address: &str) {
        self.browser.go(&self.rig.url(&format!("/#{address}")));
    }

    pub fn value_of(&self, field: &str) -> Value {
        self.browser.evaluate(&format!("document.querySelector('[name={field}]').value"))
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.browser.errors(), Vec::<Value>::new());
        }
    }
}
