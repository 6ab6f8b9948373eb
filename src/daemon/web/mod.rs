//! The console, its JSON API, and the routes for monitoring.

mod access;
mod health;
mod listener;
mod reading;
mod reviewing;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use serde::Serialize;
use serde_json::json;
use tokio::sync::{Semaphore, mpsc, watch};

use self::listener::Bounded;
use super::interface::{Archive, Command, Refusal, Snapshot};
use crate::domain::error::{Error, Result, failed};
use crate::domain::text::quoted;
use crate::views::page;

const MAX_BODY_BYTES: usize = 16 * 1024;

struct Desk {
    snapshots: watch::Receiver<Snapshot>,
    commands: mpsc::Sender<Command>,
    archive: Box<dyn Archive>,
    /// The store is read for one request at a time, which leaves the cores to the solver.
    turn_to_read: Arc<Semaphore>,
    address: SocketAddr,
}

/// Answered as `{"error": "…"}`.
struct Failure(StatusCode, String);

type Answer = Result<Response, Failure>;

pub async fn serve(
    address: &str,
    snapshots: watch::Receiver<Snapshot>,
    commands: mpsc::Sender<Command>,
    archive: Box<dyn Archive>,
) -> Result<()> {
    let unusable = |error| failed!("Cannot listen on {address}: {error}. Set web.listen and restart.");
    let listener = tokio::net::TcpListener::bind(address).await.map_err(unusable)?;
    let address = listener.local_addr().map_err(unusable)?;
    tracing::info!("the console is at http://{address}");
    if !address.ip().is_loopback() {
        tracing::warn!("{address} is not loopback, and credentials cross it in the clear; put a TLS proxy in front");
    }
    let desk = Arc::new(Desk { snapshots, commands, archive, turn_to_read: Semaphore::new(1).into(), address });
    let routes = Router::new()
        .route("/", get(async || Html(page::live())))
        .route("/console/{*name}", get(asset))
        .route("/healthz", get(health::health))
        .route("/readyz", get(health::readiness))
        .route("/metrics", get(health::metrics))
        .route("/api/state", get(reading::state))
        .route("/api/days", get(reading::days))
        .route("/api/days/{day}", get(reading::day))
        .route("/api/days/{day}/revisions/{revision}", get(reading::view))
        .route("/api/days/{day}/revisions/{revision}/{file}", get(reading::download))
        .route("/api/days/{day}/preview", post(reviewing::preview))
        .route("/api/days/{day}/actions", post(reviewing::act))
        .fallback(async || Failure(StatusCode::NOT_FOUND, "there is no such route".into()))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(middleware::from_fn_with_state(desk.clone(), access::guard))
        .with_state(desk);
    tokio::spawn(axum::serve(Bounded::new(listener), routes).into_future());
    Ok(())
}

async fn asset(Path(name): Path<String>) -> Answer {
    let (kind, text) =
        page::asset(&name).ok_or_else(|| Failure(StatusCode::NOT_FOUND, "there is no such file".into()))?;
    Ok(([(header::CONTENT_TYPE, kind)], text).into_response())
}

fn as_json(document: &impl Serialize) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json!(document).to_string()).into_response()
}

fn parse_day(text: &str) -> Result<jiff::civil::Date, Failure> {
    let wrong = || Failure(StatusCode::BAD_REQUEST, format!("{} is not a day; write it as YYYY-MM-DD", quoted(text)));
    text.parse().map_err(|_| wrong())
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let challenge = (self.0 == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (self.0, challenge, as_json(&json!({"error": self.1}))).into_response()
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(message) => Self(StatusCode::BAD_REQUEST, message),
            Refusal::Conflict(message) => Self(StatusCode::CONFLICT, message),
            Refusal::Unavailable(message) => Self(StatusCode::SERVICE_UNAVAILABLE, message),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
    }
}
