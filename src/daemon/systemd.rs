//! Tells systemd how the daemon is. Outside systemd it does nothing.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

use crate::formats::messages::{DayReport, StatusReport};

/// The watchdog is told this many times within its timeout that the daemon is alive.
const PINGS_PER_TIMEOUT: u32 = 4;

pub struct Supervisor {
    /// None if the unit has no watchdog.
    ping_every: Option<Duration>,
    pinged_at: Instant,
    /// The line that `systemctl status` shows.
    summary: String,
}

fn notify(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(false, states) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

impl Supervisor {
    pub fn new() -> Self {
        let mut timeout_microseconds = 0;
        let has_watchdog = sd_notify::watchdog_enabled(false, &mut timeout_microseconds);
        let ping_every = has_watchdog.then(|| Duration::from_micros(timeout_microseconds) / PINGS_PER_TIMEOUT);
        Self { ping_every, pinged_at: Instant::now(), summary: String::new() }
    }

    pub fn ready(&self) {
        notify(&[NotifyState::Ready]);
    }

    pub fn reloading(&self) {
        let mut states = vec![NotifyState::Reloading];
        states.extend(NotifyState::monotonic_usec_now());
        notify(&states);
    }

    pub fn stopping(&self) {
        notify(&[NotifyState::Stopping]);
    }

    /// Called from the engine's loop, so that systemd restarts the daemon if that loop stalls.
    pub fn heartbeat(&mut self, report: &StatusReport) {
        if self.ping_every.is_some_and(|period| self.pinged_at.elapsed() >= period) {
            self.pinged_at = Instant::now();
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
    let state = match next {
        Some(DayReport { revision: Some(revision), status: Some(status), in_use, .. }) if report.ready => {
            format!("Ready for {gate}: {} revision {revision}, {in_use} scenarios", status.name())
        }
        _ => format!("No schedule yet for {gate}: {} scenarios held", next.map_or(0, |day| day.held)),
    };
    let kinds: Vec<&str> = report.alarms.iter().map(|alarm| alarm.kind.name()).collect();
    if kinds.is_empty() { state } else { format!("{state}. ALARM: {}", kinds.join(", ")) }
}
