//! The routes that only look.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use jiff::civil::Date;
use serde_json::json;

use super::access::Visitor;
use super::{Answer, Desk, Failure, as_json, health, parse_day};
use crate::daemon::interface::{Archive, History};
use crate::domain::error::failed;
use crate::domain::review::Entry;
use crate::domain::scenario::ScenarioSet;
use crate::domain::schedule::Schedule;
use crate::domain::text::quoted;
use crate::formats::{scenarios_csv, schedule_files};
use crate::views::{self, page};

pub async fn state(State(desk): State<Arc<Desk>>, Extension(visitor): Extension<Visitor>) -> Answer {
    visitor.may_read()?;
    let snapshot = desk.snapshots.borrow().clone();
    Ok(as_json(&json!({
        "site": snapshot.site.name(),
        "timezone": snapshot.site.settings().site.timezone,
        "now": snapshot.now,
        "is_rehearsal": snapshot.is_rehearsal,
        "operator": visitor.identity,
        "status": health::as_of_now(&snapshot),
        "next_day": snapshot.site.calendar().next_gate_day(snapshot.now).map(|day| day.date()),
        "days": snapshot.days,
        "refused": snapshot.refused,
        "work": snapshot.work,
    })))
}

async fn consult(
    desk: Arc<Desk>,
    visitor: &Visitor,
    read: impl FnOnce(&dyn Archive) -> Answer + Send + 'static,
) -> Answer {
    visitor.may_read()?;
    let turn = desk.turn_to_read.clone().acquire_owned().await;
    let reading = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        read(&*desk.archive)
    });
    reading.await.map_err(|error| failed!("reading the store failed: {error}"))?
}

pub async fn days(State(desk): State<Arc<Desk>>, Extension(visitor): Extension<Visitor>) -> Answer {
    consult(desk, &visitor, |archive| Ok(as_json(&json!({"days": archive.days()?})))).await
}

pub async fn day(
    State(desk): State<Arc<Desk>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
) -> Answer {
    consult(desk, &visitor, move |archive| {
        let date = parse_day(&day)?;
        let History { revisions, review, in_force } = archive.history(date)?;
        let undone = review.undone();
        let action = |entry: &Entry| {
            let led_to = revisions.iter().rfind(|(_, last_action)| *last_action >= entry.id).map(|it| it.0.revision);
            let mut action = json!(entry);
            action["led_to_revision"] = json!(led_to);
            action["state"] = json!(match led_to {
                _ if undone.contains(&entry.id) => "undone",
                None => "pending",
                _ if entry.act.scenario().is_none() => "done",
                _ if in_force.contains(&entry.id) => "in-force",
                _ => "lapsed",
            });
            action
        };
        Ok(as_json(&json!({
            "day": date,
            "revisions": revisions.iter().map(|(headline, _)| headline).collect::<Vec<_>>(),
            "actions": review.entries().iter().rev().map(action).collect::<Vec<_>>(),
        })))
    })
    .await
}

fn find(archive: &dyn Archive, day: &str, revision: &str) -> Result<(Arc<Schedule>, ScenarioSet), Failure> {
    let date: Date = parse_day(day)?;
    let found = revision.parse().ok().map(|revision| archive.revision(date, revision)).transpose()?.flatten();
    found.ok_or_else(|| Failure(StatusCode::NOT_FOUND, format!("{date} has no revision {}", quoted(revision))))
}

fn view_of(archive: &dyn Archive, schedule: &Schedule, set: &ScenarioSet) -> Result<serde_json::Value, Failure> {
    Ok(views::view(set, schedule, archive.schedule(schedule.day, schedule.revision - 1)?.as_ref()))
}

pub async fn view(
    State(desk): State<Arc<Desk>>,
    Extension(visitor): Extension<Visitor>,
    Path((day, revision)): Path<(String, String)>,
) -> Answer {
    consult(desk, &visitor, move |archive| {
        let (schedule, set) = find(archive, &day, &revision)?;
        Ok(as_json(&view_of(archive, &schedule, &set)?))
    })
    .await
}

pub async fn download(
    State(desk): State<Arc<Desk>>,
    Extension(visitor): Extension<Visitor>,
    Path((day, revision, file)): Path<(String, String, String)>,
) -> Answer {
    consult(desk, &visitor, move |archive| {
        let (schedule, set) = find(archive, &day, &revision)?;
        let (kind, bytes) = match file.as_str() {
            "schedule.json" => ("application/json", schedule_files::pretty_json(&schedule)?.into_bytes()),
            "schedule.csv" => {
                ("text/csv; charset=utf-8", schedule_files::csv(set.site().calendar(), &schedule.decision)?)
            }
            "scenarios.csv" => ("text/csv; charset=utf-8", scenarios_csv::to_bytes(&set)?),
            "report.html" => {
                ("text/html; charset=utf-8", page::report(&view_of(archive, &schedule, &set)?).into_bytes())
            }
            _ => {
                let message = "the files are schedule.json, schedule.csv, scenarios.csv and report.html";
                return Err(Failure(StatusCode::NOT_FOUND, message.into()));
            }
        };
        let name = format!("attachment; filename=\"{}-r{:04}-{file}\"", schedule.day, schedule.revision);
        Ok(([(header::CONTENT_TYPE, kind.to_owned()), (header::CONTENT_DISPOSITION, name)], bytes).into_response())
    })
    .await
}
