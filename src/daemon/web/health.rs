//! `/healthz`, `/readyz` and Prometheus `/metrics`, from a snapshot that the engine's loop keeps fresh.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::access::Visitor;
use super::{Answer, Desk, as_json};
use crate::daemon::interface::Snapshot;
use crate::formats::alarms::{Alarm, AlarmKind};
use crate::formats::messages::StatusReport;

/// The loop refreshes the snapshot several times a second.
const STALLED_AFTER: Duration = Duration::from_secs(30);

/// The status, which is offline if the loop has stalled.
pub fn as_of_now(snapshot: &Snapshot) -> StatusReport {
    let (mut report, age) = (snapshot.report.clone(), snapshot.taken_at.elapsed());
    if age >= STALLED_AFTER {
        (report.online, report.ready) = (false, false);
        let cause = format!("The daemon has done nothing for {} s, so all else here is out of date", age.as_secs());
        report.alarms.insert(0, Alarm::new(AlarmKind::Stalled, cause));
    }
    report
}

/// A probe needs no credential for the verdict, only for the details.
fn verdict(desk: &Desk, visitor: &Visitor, is_good: fn(&StatusReport) -> bool) -> Response {
    let report = as_of_now(&desk.snapshots.borrow());
    let code = if is_good(&report) { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    let brief = json!({"online": report.online, "ready": report.ready});
    (code, as_json(&visitor.may_read().map_or(brief, |()| json!(report)))).into_response()
}

pub async fn health(State(desk): State<Arc<Desk>>, Extension(visitor): Extension<Visitor>) -> Response {
    verdict(&desk, &visitor, |report| report.online)
}

pub async fn readiness(State(desk): State<Arc<Desk>>, Extension(visitor): Extension<Visitor>) -> Response {
    verdict(&desk, &visitor, |report| report.ready)
}

pub async fn metrics(State(desk): State<Arc<Desk>>, Extension(visitor): Extension<Visitor>) -> Answer {
    visitor.may_read()?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], exposition(&desk.snapshots.borrow())).into_response())
}

fn exposition(snapshot: &Snapshot) -> String {
    let (report, counters) = (as_of_now(snapshot), snapshot.counters);
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: Vec<(String, u64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        // Writing to a string cannot fail.
        let _ = writeln!(text, "# HELP pdsr_{name} {help}\n# TYPE pdsr_{name} {kind}");
        text.extend(samples.iter().map(|(labels, value)| format!("pdsr_{name}{labels} {value}\n")));
    };
    let one = |value: u64| vec![(String::new(), value)];
    let by_day = |value: fn(&crate::formats::messages::DayReport) -> usize| {
        report.days.iter().map(|day| (format!("{{day=\"{}\"}}", day.day), value(day) as u64)).collect()
    };
    let mut alarms = std::collections::BTreeMap::new();
    report
        .alarms
        .iter()
        .for_each(|alarm| *alarms.entry(format!("{{kind=\"{}\"}}", alarm.kind.name())).or_default() += 1);
    let receipts = [("accepted", counters.accepted), ("refused", counters.refused)];
    family("online", "Whether the daemon's loop is running.", one(report.online.into()));
    family("ready", "Whether a checked plan exists for the next gate.", one(report.ready.into()));
    family("broker_connected", "Whether both connections to the broker are up.", one(counters.is_connected.into()));
    family("alarms", "Alarms that are raised.", one(report.alarms.len() as u64));
    family("alarms_by_kind", "Alarms that are raised, by kind.", alarms.into_iter().collect());
    let next_gate = report.next_gate_at.map_or(0, |at| at.as_second().unsigned_abs());
    family("next_gate_timestamp_seconds", "When the next gate closes.", one(next_gate));
    family("scenarios_held", "Scenarios held, of the arriving batch if there is one.", by_day(|day| day.held));
    family("scenarios_expected", "Scenarios expected, likewise.", by_day(|day| day.expected));
    family("entries_solved_total", "Entries of F solved.", one(report.entries_solved));
    family(
        "messages_total",
        "Scenario messages, by result.",
        receipts.map(|(it, count)| (format!("{{result=\"{it}\"}}"), count)).into(),
    );
    family("revisions_total", "Revisions saved.", one(counters.revisions));
    text
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::daemon::engine::{Engine, Saved};
    use crate::testing::{self, assert_mentions};

    #[test]
    fn the_metrics_of_a_stalled_loop_say_so() {
        let (site, now) = (testing::site(), jiff::Timestamp::UNIX_EPOCH);
        let report = StatusReport { ready: true, ..Engine::new(site.clone(), Saved::default(), now).report(now) };
        let (days, refused, counters) = Default::default();
        let fresh = Snapshot {
            taken_at: Instant::now(),
            now,
            is_rehearsal: false,
            site,
            report,
            days,
            refused,
            work: None,
            counters,
        };
        assert_mentions(exposition(&fresh), &["pdsr_online 1\n", "pdsr_ready 1\n", "pdsr_alarms 0\n"]);
        let stalled = Snapshot { taken_at: fresh.taken_at - STALLED_AFTER, ..fresh };
        assert_mentions(
            exposition(&stalled),
            &["pdsr_online 0\n", "pdsr_ready 0\n", "pdsr_alarms 1\n", "\"stalled\"} 1"],
        );
    }
}
