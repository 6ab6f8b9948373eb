//! `/healthz` and `/readyz`, from a snapshot that the engine's loop keeps fresh.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::access::Visitor;
use super::answers::Verdict;
use super::{Server, as_json};
use crate::formats::messages::StatusReport;

pub async fn health(State(server): State<Arc<Server>>, Extension(visitor): Extension<Visitor>) -> Response {
    answer_probe(&server, &visitor, |report| report.online)
}

pub async fn readiness(State(server): State<Arc<Server>>, Extension(visitor): Extension<Visitor>) -> Response {
    answer_probe(&server, &visitor, |report| report.ready)
}

/// A probe needs no credential for the verdict, only for the details.
fn answer_probe(server: &Server, visitor: &Visitor, is_good: fn(&StatusReport) -> bool) -> Response {
    let report = server.snapshots.borrow().current_status();
    let code = if is_good(&report) { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    let body = if visitor.may_read().is_ok() {
        as_json(&report)
    } else {
        as_json(&Verdict { online: report.online, ready: report.ready })
    };
    (code, body).into_response()
}
