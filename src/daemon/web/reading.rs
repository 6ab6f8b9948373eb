//! The routes that only look.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::header;
use axum::response::IntoResponse;

use super::access::Visitor;
use super::answers::{DayList, LiveState, Operator};
use super::record::{DayRecord, Report};
use super::{Answer, Failure, Server, as_json, parse_day};
use crate::daemon::interface::{Archive, Revision, Snapshot};
use crate::domain::error::{Result, failed};
use crate::domain::schedule::Schedule;
use crate::domain::text::quoted;
use crate::formats::schedule_document::Document;
use crate::formats::{scenario_table, schedule_files};
use crate::views::{self, View, page};

pub(super) const CSV: &str = "text/csv; charset=utf-8";

/// The parts of a revision's address, as they were written.
#[derive(serde::Deserialize)]
pub struct RevisionPath {
    day: String,
    revision: String,
}

#[derive(serde::Deserialize)]
pub struct FilePath {
    file: String,
}

struct File {
    content_type: &'static str,
    bytes: Vec<u8>,
}

pub async fn state(State(server): State<Arc<Server>>, Extension(visitor): Extension<Visitor>) -> Answer {
    visitor.may_read()?;
    let snapshot = server.snapshots.borrow().clone();
    let identity = visitor.identity.as_ref();
    Ok(as_json(&LiveState {
        site: snapshot.site.name(),
        timezone: &snapshot.site.planning().identity.timezone,
        now: snapshot.now,
        is_rehearsal: snapshot.is_rehearsal,
        is_controlling: snapshot.site.service().control.enabled,
        is_connected: snapshot.counters.is_connected,
        has_schedule_documents: snapshot.site.service().entsoe.is_some(),
        operator: identity.map(|identity| Operator { name: &identity.name, read_only: identity.read_only }),
        status: snapshot.current_status(),
        next_day: snapshot.site.calendar().next_gate_day(snapshot.now).map(|day| day.date()),
        days: &snapshot.days,
        refused: &snapshot.refused,
        work: snapshot.work.as_ref(),
    }))
}

pub async fn days(State(server): State<Arc<Server>>, Extension(visitor): Extension<Visitor>) -> Answer {
    read_archive(server, &visitor, |archive| Ok(as_json(&DayList { days: archive.days()? }))).await
}

pub async fn day(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
) -> Answer {
    let snapshot = server.snapshots.borrow().clone();
    read_archive(server, &visitor, move |archive| {
        let date = parse_day(&day)?;
        Ok(as_json(&DayRecord::of(date, &archive.history(date)?, &snapshot)))
    })
    .await
}

pub async fn view(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<RevisionPath>,
) -> Answer {
    read_archive(server, &visitor, move |archive| {
        Ok(Revision::find(archive, &path)?.viewed(archive, |view| as_json(&view))?)
    })
    .await
}

pub async fn download(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<RevisionPath>,
    Path(FilePath { file: name }): Path<FilePath>,
) -> Answer {
    let snapshot = server.snapshots.borrow().clone();
    read_archive(server, &visitor, move |archive| {
        let revision = Revision::find(archive, &path)?;
        let file = revision.file(archive, &snapshot, &name)?;
        let schedule = &revision.schedule;
        let disposition = format!("attachment; filename=\"{}-r{:04}-{name}\"", schedule.day, schedule.revision);
        let headers = [(header::CONTENT_TYPE, file.content_type), (header::CONTENT_DISPOSITION, &disposition)];
        Ok((headers, file.bytes).into_response())
    })
    .await
}

/// Waits for its turn, and reads on a thread that may block.
pub(super) async fn read_archive<Found: Send + 'static>(
    server: Arc<Server>,
    visitor: &Visitor,
    read: impl FnOnce(&dyn Archive) -> Result<Found, Failure> + Send + 'static,
) -> Result<Found, Failure> {
    visitor.may_read()?;
    let turn = server.turn_to_read.clone().acquire_owned().await;
    let reading = tokio::task::spawn_blocking(move || {
        // The thread holds the turn, as it reads on if the request is dropped.
        let _turn = turn;
        read(&*server.archive)
    });
    reading.await.map_err(|error| failed!("reading the store failed: {error}"))?
}

impl Revision {
    pub(super) fn find(archive: &dyn Archive, path: &RevisionPath) -> Result<Self, Failure> {
        let date = parse_day(&path.day)?;
        let missing = || Failure::not_found(format!("{date} has no revision {}", quoted(&path.revision)));
        let number = path.revision.parse().map_err(|_| missing())?;
        archive.revision(date, number)?.ok_or_else(missing)
    }

    /// Hands `answer` this revision's view, with the revisions that it is compared with.
    fn viewed<T>(&self, archive: &dyn Archive, answer: impl FnOnce(View<'_>) -> T) -> Result<T> {
        let previous = self.previous(archive)?;
        let before_drafts = self.before_drafts(archive)?;
        Ok(answer(views::view(&self.scenarios, &self.schedule, previous.as_ref()).since(before_drafts.as_ref())))
    }

    /// The one before, or the one before that if this one only adds its operated cost.
    fn previous(&self, archive: &dyn Archive) -> Result<Option<Schedule>> {
        let before = |schedule: &Schedule| archive.schedule(schedule.day, schedule.revision - 1);
        match before(&self.schedule)? {
            Some(previous) if only_adds_operated_cost(&self.schedule, &previous) => {
                Ok(before(&previous)?.or(Some(previous)))
            }
            previous => Ok(previous),
        }
    }

    /// The last before the drafts that this one refines. Failing that, the first of those drafts.
    fn before_drafts(&self, archive: &dyn Archive) -> Result<Option<Schedule>> {
        let Schedule { day, revision, inputs_digest, status, review, .. } = &*self.schedule;
        let mut found = None;
        for number in (1..*revision).rev() {
            let Some(earlier) = archive.schedule(*day, number)? else { break };
            let is_draft =
                earlier.inputs_digest == *inputs_digest && earlier.status == *status && earlier.review == *review;
            found = Some(earlier);
            if !is_draft {
                break;
            }
        }
        Ok(found)
    }

    /// The snapshot's site is the one that runs now, and not the one that this was planned on.
    fn file(&self, archive: &dyn Archive, snapshot: &Snapshot, name: &str) -> Result<File, Failure> {
        let Self { schedule, scenarios } = self;
        Ok(match name {
            "schedule.json" => {
                File { content_type: "application/json", bytes: schedule_files::pretty_json(schedule)?.into_bytes() }
            }
            "schedule.csv" => {
                File { content_type: CSV, bytes: schedule_files::csv(scenarios.site().calendar(), &schedule.decision)? }
            }
            "schedule.xml" => {
                let none =
                    || Failure::not_found("a schedule document needs a trade, and an [entsoe] table in the site file");
                File {
                    content_type: "application/xml",
                    bytes: Document::of(&snapshot.site, schedule).ok_or_else(none)?.to_bytes()?,
                }
            }
            "scenarios.csv" => File { content_type: CSV, bytes: scenario_table::to_bytes(scenarios)? },
            "report.html" => {
                let history = archive.history(schedule.day)?;
                let record = DayRecord::of(schedule.day, &history, snapshot);
                let report = self.viewed(archive, |view| page::report(&Report { view, record }))?;
                File { content_type: "text/html; charset=utf-8", bytes: report.into_bytes() }
            }
            _ => {
                let files = "the files are schedule.json, schedule.csv, schedule.xml, scenarios.csv, dispatch.csv, \
                             dispatch.json and report.html";
                return Err(Failure::not_found(files));
            }
        })
    }
}

fn only_adds_operated_cost(schedule: &Schedule, earlier: &Schedule) -> bool {
    let without = Schedule {
        revision: earlier.revision,
        created_at: earlier.created_at,
        operated_cost: None,
        operated_breach_probability: 0.0,
        // It is not read with an earlier revision.
        detail: earlier.detail.clone(),
        ..schedule.clone()
    };
    schedule.operated_cost.is_some() && without == *earlier
}
