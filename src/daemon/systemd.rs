//! Tells systemd how the daemon is. Outside systemd it does nothing.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

use crate::formats::messages::StatusReport;

pub struct Supervisor {
    feed_every: Option<Duration>,
    fed_at: Instant,
    summary: String,
}

fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(false, states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

impl Supervisor {
    pub fn new() -> Self {
        let mut microseconds = 0;
        let feed_every =
            sd_notify::watchdog_enabled(false, &mut microseconds).then(|| Duration::from_micros(microseconds) / 4);
        Self { feed_every, fed_at: Instant::now(), summary: String::new() }
    }

    pub fn ready(&self) {
        notify(&[NotifyState::Ready]);
    }

    pub fn reloading(&self) {
        notify(&[NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now()).collect::<Vec<_>>());
    }

    pub fn stopping(&self) {
        notify(&[NotifyState::Stopping]);
    }

    /// Called from the engine's loop, so that the watchdog bites if that loop stalls.
    pub fn heartbeat(&mut self, report: &StatusReport) {
        if self.feed_every.is_some_and(|period| self.fed_at.elapsed() >= period) {
            self.fed_at = Instant::now();
            notify(&[NotifyState::Watchdog]);
        }
        let summary = summary(report);
        if summary != self.summary {
            notify(&[NotifyState::Status(&summary)]);
            self.summary = summary;
        }
    }
}

fn summary(report: &StatusReport) -> String {
    let gate = report.next_gate_at.map_or("the next gate".into(), |at| format!("the gate at {at}"));
    let next = report.days.iter().find(|day| Some(day.gate_at) == report.next_gate_at);
    let state = match next.and_then(|day| Some((day, day.revision?, day.status?))).filter(|_| report.ready) {
        Some((day, revision, status)) => {
            format!("Ready for {gate}: {} revision {revision}, {} scenarios", status.name(), day.in_use)
        }
        None => format!("No schedule yet for {gate}: {} scenarios held", next.map_or(0, |day| day.held)),
    };
    let kinds: Vec<&str> = report.alarms.iter().map(|alarm| alarm.kind.name()).collect();
    if kinds.is_empty() { state } else { format!("{state}. ALARM: {}", kinds.join(", ")) }
}
