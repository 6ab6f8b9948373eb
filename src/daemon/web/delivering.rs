//! The routes that show how a day's delivery has gone.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::{StatusCode, Uri, header};
use axum::response::IntoResponse;
use serde::Serialize;

use super::access::Visitor;
use super::reading::{CSV, read_archive};
use super::{Answer, Failure, Server, as_json, parse_day};
use crate::daemon::interface::{Archive, DeliveryRecord, NumberedEntry};
use crate::domain::text::quoted;
use crate::formats::meter;
use crate::operation::Commitments;
use crate::operation::live::DayInDelivery;
use crate::views::DeliveryView;

const ENTRIES_PER_PAGE: usize = 500;

#[derive(Serialize)]
struct AuditPage {
    /// Oldest first.
    measurements: Vec<NumberedEntry>,
    /// What to give as `after` for the next page; none on the last.
    next_after: Option<i64>,
}

struct Found {
    stored: DeliveryRecord,
    day: DayInDelivery,
}

impl Found {
    fn of(archive: &dyn Archive, day: &str) -> Result<Self, Failure> {
        let date = parse_day(day)?;
        let stored = archive.delivery(date)?.ok_or_else(|| Failure::not_found(format!("{date} has no schedule")))?;
        let revision = &stored.revision;
        Commitments::check_site(revision.scenarios.site()).map_err(|error| Failure::not_found(error.to_string()))?;
        let day = DayInDelivery::new(&revision.scenarios, &revision.schedule.decision, stored.clearing.as_deref())?;
        Ok(Self { stored, day })
    }
}

pub async fn view(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
) -> Answer {
    let now = server.snapshots.borrow().now;
    read_archive(server, &visitor, move |archive| {
        let Found { stored, day } = Found::of(archive, &day)?;
        Ok(as_json(&DeliveryView::of(stored.revision.schedule.revision, &day, &stored.records, stored.setpoints, now)))
    })
    .await
}

pub async fn meter(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
) -> Answer {
    read_archive(server, &visitor, move |archive| {
        let Found { stored, day } = Found::of(archive, &day)?;
        let bytes = meter::to_csv(&day, &day.meter(&stored.records), stored.revision.scenarios.site().calendar())?;
        let disposition = format!("attachment; filename=\"{}-meter.csv\"", day.day().date());
        Ok(([(header::CONTENT_TYPE, CSV), (header::CONTENT_DISPOSITION, &disposition)], bytes).into_response())
    })
    .await
}

pub async fn measurements(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
    uri: Uri,
) -> Answer {
    read_archive(server, &visitor, move |archive| {
        let query = uri.query().unwrap_or("after=0");
        let after = query.strip_prefix("after=").and_then(|number| number.parse().ok()).ok_or_else(|| {
            let advice = format!("the query {} is not known; give ?after= and a page's next_after", quoted(query));
            Failure::new(StatusCode::BAD_REQUEST, advice)
        })?;
        let measurements = archive.measurements(parse_day(&day)?, after, ENTRIES_PER_PAGE)?;
        let next_after = measurements.get(ENTRIES_PER_PAGE - 1).map(|last| last.number);
        Ok(as_json(&AuditPage { measurements, next_after }))
    })
    .await
}
