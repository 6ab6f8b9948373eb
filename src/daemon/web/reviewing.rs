//! The routes by which an operator acts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Extension;
use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde_json::json;
use tokio::sync::oneshot;

use super::access::Visitor;
use super::{Answer, Desk, Failure, MAX_BODY_BYTES, as_json, parse_day};
use crate::daemon::interface::{Command, Effect, Refusal, Reply};
use crate::domain::review::Request;
use crate::formats::review_request;
use crate::views::Headline;

/// Well within what proxies allow a request.
const PATIENCE: Duration = Duration::from_secs(20);
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(100);

fn read(body: Result<Bytes, BytesRejection>) -> Result<Request, Failure> {
    let body =
        body.map_err(|it| Failure(it.status(), format!("the body is cut short, or over {MAX_BODY_BYTES} bytes")))?;
    review_request::parse(&body).map_err(|error| Refusal::Invalid(error.to_string()).into())
}

async fn ask<T>(desk: &Desk, command: impl FnOnce(Reply<T>) -> Command) -> Result<T, Refusal> {
    let (reply, answer) = oneshot::channel();
    desk.commands.try_send(command(reply)).map_err(|_| Refusal::Unavailable("the daemon is busy; try again".into()))?;
    let unknown = "the daemon did not answer in time; see the day's history for whether this was done";
    let answer = tokio::time::timeout(PATIENCE, answer).await.ok().and_then(Result::ok);
    answer.unwrap_or_else(|| Err(Refusal::Unavailable(unknown.into())))
}

pub async fn act(
    State(desk): State<Arc<Desk>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
    body: Result<Bytes, BytesRejection>,
) -> Answer {
    let (operator, date, request) = (visitor.operator()?.to_owned(), parse_day(&day)?, read(body)?);
    let entry = ask(&desk, |reply| Command::Act { date, request, operator, reply }).await?;
    Ok((StatusCode::CREATED, as_json(&entry)).into_response())
}

pub async fn preview(
    State(desk): State<Arc<Desk>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
    body: Result<Bytes, BytesRejection>,
) -> Answer {
    visitor.operator()?;
    let (date, request, began) = (parse_day(&day)?, read(body)?, Instant::now());
    while began.elapsed() < PATIENCE {
        let effect = ask(&desk, |reply| Command::Preview { date, request: request.clone(), reply }).await?;
        if let Some(Effect { before, after }) = effect {
            let (revision, status, created_at) = (before.revision + 1, before.status, after.created_at);
            let after = Headline { revision, status, created_at, ..Headline::of(&after) };
            return Ok(as_json(&json!({"ready": true, "before": Headline::of(&before), "after": after})));
        }
        tokio::time::sleep(ASK_AGAIN_AFTER).await;
    }
    Ok((StatusCode::ACCEPTED, as_json(&json!({"ready": false}))).into_response())
}
