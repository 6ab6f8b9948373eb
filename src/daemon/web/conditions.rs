//! The routes by which conditions are listed, previewed and changed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Extension;
use axum::body::Bytes;
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::http::StatusCode;
use axum::response::IntoResponse;

use super::access::Visitor;
use super::condition_answers::{ConditionList, ConditionPreview};
use super::reading::read_archive;
use super::reviewing::{ANSWER_WITHIN, ask_daemon, parse_body};
use super::{Answer, Failure, Server, as_json};
use crate::daemon::interface::Command;
use crate::domain::notice::NoticeRequest;
use crate::formats::condition_message::ConditionMessage;

/// Each time, the daemon's loop checks the site with the condition anew.
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(250);

pub async fn list(State(server): State<Arc<Server>>, Extension(visitor): Extension<Visitor>) -> Answer {
    let snapshots = server.snapshots.clone();
    read_archive(server, &visitor, move |archive| {
        let record = archive.conditions()?;
        let snapshot = snapshots.borrow().clone();
        Ok(as_json(&ConditionList::of(&snapshot, record)))
    })
    .await
}

pub async fn change(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    body: Result<Bytes, BytesRejection>,
) -> Answer {
    let operator = visitor.operator()?.to_owned();
    let request = parse_request(body)?;
    let entry = ask_daemon(&server, |reply| Command::ChangeCondition { request, operator, reply }).await?;
    Ok((StatusCode::CREATED, as_json(&entry)).into_response())
}

/// Asks the daemon again and again until it has planned every day that is touched, or the time is up.
pub async fn preview(
    State(server): State<Arc<Server>>,
    Extension(visitor): Extension<Visitor>,
    body: Result<Bytes, BytesRejection>,
) -> Answer {
    visitor.operator()?;
    let request = parse_request(body)?;
    let began = Instant::now();
    loop {
        let effect = ask_daemon(&server, |reply| Command::PreviewCondition { request: request.clone(), reply }).await?;
        if effect.is_ready() || began.elapsed() >= ANSWER_WITHIN {
            let code = if effect.is_ready() { StatusCode::OK } else { StatusCode::ACCEPTED };
            return Ok((code, as_json(&ConditionPreview::of(&effect))).into_response());
        }
        tokio::time::sleep(ASK_AGAIN_AFTER).await;
    }
}

fn parse_request(body: Result<Bytes, BytesRejection>) -> Result<NoticeRequest, Failure> {
    parse_body(body, |bytes| ConditionMessage::open(bytes)?.into_request())
}
