//! The routes by which an operator acts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Extension;
use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use tokio::sync::oneshot;

use super::access::Visitor;
use super::answers::Preview;
use super::{Answer, Failure, MAX_BODY_BYTES, Server, as_json, parse_day};
use crate::daemon::interface::{Command, Refusal, Reply};
use crate::domain::error::Error;
use crate::formats::review_request;

/// Well within what proxies allow a request.
pub const ANSWER_WITHIN: Duration = Duration::from_secs(20);
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(100);

pub async fn act(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
    body: Result<Bytes, BytesRejection>,
) -> Answer {
    let operator = visitor.operator()?.to_owned();
    let date = parse_day(&day)?;
    let request = parse_body(body, review_request::parse)?;
    let entry = ask_daemon(&server, |reply| Command::Act { date, request, operator, reply }).await?;
    Ok((StatusCode::CREATED, as_json(&entry)).into_response())
}

/// Asks the daemon again and again until it has planned the action's effect, or the time is up.
pub async fn preview(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    Path(day): Path<String>,
    body: Result<Bytes, BytesRejection>,
) -> Answer {
    visitor.operator()?;
    let date = parse_day(&day)?;
    let request = parse_body(body, review_request::parse)?;
    let began = Instant::now();
    while began.elapsed() < ANSWER_WITHIN {
        let effect = ask_daemon(&server, |reply| Command::Preview { date, request: request.clone(), reply }).await?;
        if let Some(effect) = effect {
            return Ok(as_json(&Preview::of(effect)));
        }
        tokio::time::sleep(ASK_AGAIN_AFTER).await;
    }
    Ok((StatusCode::ACCEPTED, as_json(&Preview::default())).into_response())
}

pub fn parse_body<T>(
    body: Result<Bytes, BytesRejection>,
    parse: impl FnOnce(&[u8]) -> Result<T, Error>,
) -> Result<T, Failure> {
    let body = body.map_err(|rejection| {
        Failure::new(rejection.status(), format!("the body is cut short, or over {MAX_BODY_BYTES} bytes"))
    })?;
    parse(&body).map_err(|error| Failure::new(StatusCode::BAD_REQUEST, error.to_string()))
}

pub async fn ask_daemon<T>(server: &Server, command: impl FnOnce(Reply<T>) -> Command) -> Result<T, Refusal> {
    let (reply, answer) = oneshot::channel();
    if server.commands.try_send(command(reply)).is_err() {
        return Err(Refusal::Unavailable("the daemon is busy; try again".into()));
    }
    let Ok(Ok(answer)) = tokio::time::timeout(ANSWER_WITHIN, answer).await else {
        let advice = "the daemon did not answer in time; see the history for whether this was done";
        return Err(Refusal::Unavailable(advice.into()));
    };
    answer
}
