//! `/healthz`, `/readyz` and Prometheus `/metrics`, from a snapshot that the engine's loop keeps fresh.

use std::fmt::Write;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tokio::sync::watch;

use crate::domain::error::{Result, failed};
use crate::formats::messages::StatusReport;

/// The loop refreshes the snapshot several times a second.
const STALLED_AFTER: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Snapshot {
    pub taken_at: Instant,
    pub report: StatusReport,
    pub counters: Counters,
}

/// Since the process started.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    pub accepted: u64,
    pub refused: u64,
    pub revisions: u64,
    pub is_connected: bool,
}

type Latest = State<watch::Receiver<Snapshot>>;

pub async fn serve(address: &str, snapshots: watch::Receiver<Snapshot>) -> Result<()> {
    let listener = tokio::net::TcpListener::bind(address).await;
    let listener =
        listener.map_err(|error| failed!("Cannot listen on {address}: {error}. Set web.listen and restart."))?;
    tracing::info!(
        "health and metrics are at http://{}",
        listener.local_addr().map_or(address.into(), |it| it.to_string())
    );
    let routes =
        Router::new().route("/healthz", get(health)).route("/readyz", get(readiness)).route("/metrics", get(metrics));
    tokio::spawn(axum::serve(listener, routes.with_state(snapshots)).into_future());
    Ok(())
}

fn verdict(snapshot: &Snapshot, is_good: bool) -> Response {
    let is_alive = snapshot.taken_at.elapsed() < STALLED_AFTER;
    let code = if is_alive && is_good { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    let report = StatusReport { online: is_alive, ready: is_alive && snapshot.report.ready, ..snapshot.report.clone() };
    (code, [(header::CONTENT_TYPE, "application/json")], serde_json::json!(report).to_string()).into_response()
}

async fn health(State(latest): Latest) -> Response {
    verdict(&latest.borrow(), true)
}

async fn readiness(State(latest): Latest) -> Response {
    let snapshot = latest.borrow();
    verdict(&snapshot, snapshot.report.ready)
}

async fn metrics(State(latest): Latest) -> Response {
    let Snapshot { report, counters, .. } = latest.borrow().clone();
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
    report.alarms.iter().for_each(|alarm| *alarms.entry(format!("{{kind=\"{}\"}}", alarm.kind)).or_default() += 1);
    let receipts = [("accepted", counters.accepted), ("refused", counters.refused)];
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
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], text).into_response()
}
