//! Who may look and who may act.
//!
//! The credential travels in a header and never in a cookie, so a browser does not add it to another site's requests.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::{Desk, Failure};
use crate::domain::settings::Web;
use crate::domain::text::quoted;
use crate::formats::operators_file::{Identity, Operators};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const PROXY_HEADERS: [&str; 4] = ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"];

#[derive(Clone)]
pub struct Visitor {
    pub identity: Option<Identity>,
    /// The request came straight over loopback.
    is_local: bool,
    offered_credential: bool,
}

impl Visitor {
    pub fn may_read(&self) -> Result<(), Failure> {
        let is_welcome = self.identity.is_some() || (self.is_local && !self.offered_credential);
        if is_welcome { Ok(()) } else { Err(self.unknown()) }
    }

    pub fn operator(&self) -> Result<&str, Failure> {
        match &self.identity {
            None => Err(self.unknown()),
            Some(Identity { name, read_only: true }) => {
                Err(forbidden(format!("{} may look, but not act", quoted(name))))
            }
            Some(Identity { name, .. }) => Ok(name),
        }
    }

    fn unknown(&self) -> Failure {
        let reason = if self.offered_credential { "this credential is not known" } else { "this needs a credential" };
        Failure(StatusCode::UNAUTHORIZED, format!("{reason}; `pdsr operator add` makes one"))
    }
}

fn forbidden(message: String) -> Failure {
    Failure(StatusCode::FORBIDDEN, message)
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or(""))
}

pub async fn guard(State(desk): State<Arc<Desk>>, mut request: Request, next: Next) -> Response {
    let web = desk.snapshots.borrow().site.settings().web.clone();
    let is_page = request.uri().path() == "/";
    let admitted =
        check_source(&web, request.headers(), is_page).and_then(|()| identify(&desk, &web, request.headers()));
    let mut response = match admitted {
        Ok(visitor) => {
            request.extensions_mut().insert(visitor);
            next.run(request).await
        }
        Err(failure) => failure.into_response(),
    };
    let protections = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    ];
    response.headers_mut().extend(protections.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Refuses a name that someone else's DNS may point here, and what another site's page has a browser send.
fn check_source(web: &Web, headers: &HeaderMap, is_page: bool) -> Result<(), Failure> {
    let given = text(headers, "host").unwrap_or("localhost");
    let is_listed = |authority: &Authority| web.hosts.iter().any(|host| host.eq_ignore_ascii_case(authority.host()));
    let is_ours = |authority: &Authority| {
        let is_address = authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_address || authority.host().eq_ignore_ascii_case("localhost") || is_listed(authority)
    };
    let host = given.parse::<Authority>().ok().filter(is_ours);
    let host = host.ok_or_else(|| forbidden(format!("the host name {} is not in web.hosts", quoted(given))))?;
    let is_same_origin = |origin: &str| {
        let origin = origin.split_once("://").and_then(|(_, rest)| rest.parse::<Authority>().ok());
        origin.is_some_and(|origin| origin == host || is_listed(&origin))
    };
    let is_foreign = text(headers, "origin").is_some_and(|origin| !is_same_origin(origin))
        || text(headers, "sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site));
    // A link from elsewhere may open the page, which holds no data.
    if is_foreign && !is_page { Err(forbidden("requests from other sites are refused".into())) } else { Ok(()) }
}

fn identify(desk: &Desk, web: &Web, headers: &HeaderMap) -> Result<Visitor, Failure> {
    let is_proxied = !web.hosts.is_empty() || PROXY_HEADERS.iter().any(|name| headers.contains_key(*name));
    let offered = text(headers, "authorization").and_then(|value| value.split_once(' '));
    let offered = offered.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, credential)| credential);
    // Read for each request, so that a credential is revoked at once.
    let identity = offered.map(|credential| Operators::read(&web.operators_file).map(|all| all.identify(credential)));
    Ok(Visitor {
        identity: identity.transpose()?.flatten(),
        is_local: desk.address.ip().is_loopback() && !is_proxied,
        offered_credential: offered.is_some(),
    })
}
