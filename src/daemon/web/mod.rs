//! The console, its JSON API, and the routes for monitoring.

mod access;
pub mod answers;
pub mod condition_answers;
mod conditions;
mod delivering;
mod dispatching;
mod health;
mod listener;
mod metrics;
mod reading;
pub mod record;
mod reviewing;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use jiff::civil::Date;
use serde::Serialize;
use serde_json::json;
use tokio::sync::{Semaphore, mpsc, watch};

use self::answers::ErrorBody;
use self::listener::BoundedListener;
use super::interface::{Archive, Command, Refusal, Snapshot};
use crate::domain::error::{Error, Result, failed};
use crate::domain::text::quoted;
use crate::views::page;

const MAX_BODY_BYTES: usize = 16 * 1024;

/// What every route can reach.
struct Server {
    snapshots: watch::Receiver<Snapshot>,
    commands: mpsc::Sender<Command>,
    archive: Box<dyn Archive>,
    /// The store is read for one request at a time, which leaves the cores to the solver.
    turn_to_read: Arc<Semaphore>,
    /// Likewise for solving a dispatch.
    turn_to_solve: Arc<Semaphore>,
    address: SocketAddr,
}

/// Why a request is refused.
struct Failure {
    code: StatusCode,
    message: String,
}

type Answer = Result<Response, Failure>;

/// Returns once the port is open, and serves in the background.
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
    let server = Server {
        snapshots,
        commands,
        archive,
        turn_to_read: Semaphore::new(1).into(),
        turn_to_solve: Semaphore::new(1).into(),
        address,
    };
    tokio::spawn(axum::serve(BoundedListener::new(listener), routes(Arc::new(server))).into_future());
    Ok(())
}

fn routes(server: Arc<Server>) -> Router {
    Router::new()
        .route("/", get(async || Html(page::live())))
        .route("/console/{*name}", get(asset))
        .route("/healthz", get(health::health))
        .route("/readyz", get(health::readiness))
        .route("/metrics", get(metrics::metrics))
        .route("/api/state", get(reading::state))
        .route("/api/days", get(reading::days))
        .route("/api/days/{day}", get(reading::day))
        .route("/api/days/{day}/revisions/{revision}", get(reading::view))
        .route("/api/days/{day}/revisions/{revision}/case", get(dispatching::case))
        .route("/api/days/{day}/revisions/{revision}/dispatch", get(dispatching::view))
        .route("/api/days/{day}/revisions/{revision}/dispatch.csv", get(dispatching::csv))
        .route("/api/days/{day}/revisions/{revision}/dispatch.json", get(dispatching::json))
        .route("/api/days/{day}/revisions/{revision}/{file}", get(reading::download))
        .route("/api/days/{day}/delivery", get(delivering::view))
        .route("/api/days/{day}/meter.csv", get(delivering::meter))
        .route("/api/days/{day}/measurements", get(delivering::measurements))
        .route("/api/days/{day}/preview", post(reviewing::preview))
        .route("/api/days/{day}/actions", post(reviewing::act))
        .route("/api/conditions", get(conditions::list).post(conditions::change))
        .route("/api/conditions/preview", post(conditions::preview))
        .fallback(async || Failure::not_found("there is no such route"))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(middleware::from_fn_with_state(server.clone(), access::guard))
        .with_state(server)
}

async fn asset(Path(name): Path<String>) -> Answer {
    let asset = page::asset(&name).ok_or_else(|| Failure::not_found("there is no such file"))?;
    Ok(([(header::CONTENT_TYPE, asset.content_type)], asset.text).into_response())
}

/// Going through `json!` puts the keys in alphabetical order, whatever the order of a struct's fields.
fn as_json(document: &impl Serialize) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json!(document).to_string()).into_response()
}

fn parse_day(text: &str) -> Result<Date, Failure> {
    let advice = || format!("{} is not a day; write it as YYYY-MM-DD", quoted(text));
    text.parse().map_err(|_| Failure::new(StatusCode::BAD_REQUEST, advice()))
}

impl Failure {
    fn new(code: StatusCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    fn forbidden(message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, message)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let challenge = (self.code == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (self.code, challenge, as_json(&ErrorBody { error: self.message })).into_response()
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(message) => Self::new(StatusCode::BAD_REQUEST, message),
            Refusal::Conflict(message) => Self::new(StatusCode::CONFLICT, message),
            Refusal::Unavailable(message) => Self::new(StatusCode::SERVICE_UNAVAILABLE, message),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
    }
}
