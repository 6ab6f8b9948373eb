//! `/metrics`, in Prometheus's text format 0.0.4.
//!
//! That format gives a counter's `# TYPE` line the whole name, `_total` included. OpenMetrics, which the client
//! libraries write, does not.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;

use super::access::Visitor;
use super::{Answer, Server};
use crate::daemon::interface::Snapshot;
use crate::formats::messages::StatusReport;

pub async fn metrics(State(server): State<Arc<Server>>, Extension(visitor): Extension<Visitor>) -> Answer {
    visitor.may_read()?;
    let text = exposition(&server.snapshots.borrow());
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], text).into_response())
}

fn exposition(snapshot: &Snapshot) -> String {
    let report = snapshot.current_status();
    let counters = snapshot.counters;
    let next_gate_seconds = report.next_gate_at.map_or(0, |at| at.as_second().unsigned_abs());
    let mut text = String::new();

    Metric::gauge(&mut text, "online", "Whether the daemon's loop is running.").value(u8::from(report.online));
    Metric::gauge(&mut text, "ready", "Whether a checked plan exists for the next gate.").value(u8::from(report.ready));
    Metric::gauge(&mut text, "broker_connected", "Whether both connections to the broker are up.")
        .value(u8::from(counters.is_connected));
    Metric::gauge(&mut text, "alarms", "Alarms that are raised.").value(report.alarms.len());
    let mut alarms = Metric::gauge(&mut text, "alarms_by_kind", "Alarms that are raised, by kind.");
    for (kind, count) in alarm_counts(&report) {
        alarms.labelled("kind", kind, count);
    }
    Metric::gauge(&mut text, "next_gate_timestamp_seconds", "When the next gate closes.").value(next_gate_seconds);

    let mut held = Metric::gauge(&mut text, "scenarios_held", "Scenarios held, of the arriving batch if there is one.");
    for day in &report.days {
        held.labelled("day", day.day, day.held);
    }
    let mut expected = Metric::gauge(&mut text, "scenarios_expected", "Scenarios expected, likewise.");
    for day in &report.days {
        expected.labelled("day", day.day, day.expected);
    }

    Metric::counter(&mut text, "entries_solved_total", "Entries of F solved.").value(report.entries_solved);
    let mut messages = Metric::counter(&mut text, "messages_total", "Scenario messages, by result.");
    messages.labelled("result", "accepted", counters.accepted);
    messages.labelled("result", "refused", counters.refused);
    let mut measurements =
        Metric::counter(&mut text, "measurements_total", "Measurements, by whether they got setpoints.");
    measurements.labelled("result", "answered", counters.answered);
    measurements.labelled("result", "unanswered", counters.unanswered);
    Metric::counter(&mut text, "revisions_total", "Revisions saved.").value(counters.revisions);
    text
}

fn alarm_counts(report: &StatusReport) -> BTreeMap<&'static str, usize> {
    let mut counts = BTreeMap::new();
    for alarm in &report.alarms {
        *counts.entry(alarm.kind.name()).or_default() += 1;
    }
    counts
}

/// A metric whose heading has been written, and whose samples follow.
struct Metric<'a> {
    text: &'a mut String,
    name: &'static str,
}

impl<'a> Metric<'a> {
    fn gauge(text: &'a mut String, name: &'static str, help: &str) -> Self {
        Self::begin(text, name, "gauge", help)
    }

    fn counter(text: &'a mut String, name: &'static str, help: &str) -> Self {
        Self::begin(text, name, "counter", help)
    }

    fn begin(text: &'a mut String, name: &'static str, kind: &str, help: &str) -> Self {
        *text += &format!("# HELP pdsr_{name} {help}\n# TYPE pdsr_{name} {kind}\n");
        Self { text, name }
    }

    fn value(self, value: impl Display) {
        *self.text += &format!("pdsr_{} {value}\n", self.name);
    }

    /// Nothing is escaped, as every label is a date or one of our own words.
    fn labelled(&mut self, key: &str, label: impl Display, value: impl Display) {
        *self.text += &format!("pdsr_{}{{{key}=\"{label}\"}} {value}\n", self.name);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::daemon::engine::{Engine, Saved};
    use crate::daemon::interface::{Counters, STALLED_AFTER};
    use crate::testing::{self, assert_mentions};

    fn ready_snapshot() -> Snapshot {
        let site = testing::site();
        let now = jiff::Timestamp::UNIX_EPOCH;
        Snapshot {
            taken_at: Instant::now(),
            now,
            is_rehearsal: false,
            report: StatusReport { ready: true, ..Engine::new(site.clone(), Saved::default(), now).report(now) },
            site,
            days: Vec::new(),
            refused: Vec::new(),
            conditions_set_aside: BTreeMap::new(),
            work: None,
            counters: Counters::default(),
        }
    }

    #[test]
    fn the_metrics_of_a_stalled_loop_say_so() {
        let fresh = ready_snapshot();
        assert_mentions(exposition(&fresh), &["pdsr_online 1\n", "pdsr_ready 1\n", "pdsr_alarms 0\n"]);
        let stalled = Snapshot { taken_at: fresh.taken_at - STALLED_AFTER, ..fresh };
        assert_mentions(
            exposition(&stalled),
            &["pdsr_online 0\n", "pdsr_ready 0\n", "pdsr_alarms 1\n", "\"stalled\"} 1"],
        );
    }

    #[test]
    fn a_counter_is_declared_under_the_name_of_its_samples() {
        let counters = Counters { accepted: 7, refused: 2, ..Counters::default() };
        let lines = "# TYPE pdsr_messages_total counter\n\
                     pdsr_messages_total{result=\"accepted\"} 7\n\
                     pdsr_messages_total{result=\"refused\"} 2\n";
        assert_mentions(exposition(&Snapshot { counters, ..ready_snapshot() }), &[lines]);
    }
}
