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

use super::{Failure, Server};
use crate::domain::settings::Web;
use crate::domain::text::quoted;
use crate::formats::operators_file::{Identity, Operators};

const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                              img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const PROXY_HEADERS: [&str; 4] = ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"];

/// Who has sent a request.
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
        if is_welcome { Ok(()) } else { Err(self.unauthorized()) }
    }

    /// The name of one who may act.
    pub fn operator(&self) -> Result<&str, Failure> {
        match &self.identity {
            None => Err(self.unauthorized()),
            Some(Identity { name, read_only: true }) => {
                Err(Failure::forbidden(format!("{} may look, but not act", quoted(name))))
            }
            Some(Identity { name, .. }) => Ok(name),
        }
    }

    fn unauthorized(&self) -> Failure {
        let reason = if self.offered_credential { "this credential is not known" } else { "this needs a credential" };
        Failure::new(StatusCode::UNAUTHORIZED, format!("{reason}; `pdsr operator add` makes one"))
    }
}

/// Stands before every route. It hands the route a [`Visitor`], and adds the security headers to the answer.
pub async fn guard(State(server): State<Arc<Server>>, mut request: Request, next: Next) -> Response {
    let mut response = match admit(&server, &request) {
        Ok(visitor) => {
            request.extensions_mut().insert(visitor);
            next.run(request).await
        }
        Err(failure) => failure.into_response(),
    };
    let security_headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    ];
    response.headers_mut().extend(security_headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn admit(server: &Server, request: &Request) -> Result<Visitor, Failure> {
    let web = server.snapshots.borrow().site.service().web.clone();
    let headers = request.headers();
    let host = checked_host(&web, headers)?;
    // A link from elsewhere may open the page, which holds no data.
    let is_page = request.uri().path() == "/";
    if is_from_another_site(&web, headers, &host) && !is_page {
        return Err(Failure::forbidden("requests from other sites are refused"));
    }
    let credential = bearer_credential(headers);
    let identity = match credential {
        // Read for each request, so that a credential is revoked at once.
        Some(credential) => Operators::read(&web.operators_file)?.identify(credential),
        None => None,
    };
    let is_proxied = !web.hosts.is_empty() || PROXY_HEADERS.iter().any(|name| headers.contains_key(*name));
    Ok(Visitor {
        identity,
        is_local: server.address.ip().is_loopback() && !is_proxied,
        offered_credential: credential.is_some(),
    })
}

/// Refuses a name that someone else's DNS may point here.
fn checked_host(web: &Web, headers: &HeaderMap) -> Result<Authority, Failure> {
    let given = header_text(headers, "host").unwrap_or("localhost");
    let is_ours = |authority: &Authority| {
        let is_address = authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_address || authority.host().eq_ignore_ascii_case("localhost") || is_listed(web, authority)
    };
    let host = given.parse().ok().filter(is_ours);
    host.ok_or_else(|| Failure::forbidden(format!("the host name {} is not in web.hosts", quoted(given))))
}

/// Whether another site's page had a browser send this.
fn is_from_another_site(web: &Web, headers: &HeaderMap, host: &Authority) -> bool {
    let is_ours = |origin: &str| {
        let origin = origin.split_once("://").and_then(|(_scheme, rest)| rest.parse::<Authority>().ok());
        origin.is_some_and(|origin| origin == *host || is_listed(web, &origin))
    };
    header_text(headers, "origin").is_some_and(|origin| !is_ours(origin))
        || header_text(headers, "sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site))
}

fn is_listed(web: &Web, authority: &Authority) -> bool {
    web.hosts.iter().any(|host| host.eq_ignore_ascii_case(authority.host()))
}

fn bearer_credential(headers: &HeaderMap) -> Option<&str> {
    let (scheme, credential) = header_text(headers, "authorization")?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(credential)
}

/// One that is not plain text counts as empty, and not as absent, so that it fails its check.
fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or(""))
}
