// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a request must pass. Every local user can reach the port, and so can any page in the user's
//! browser.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::Response;
use lcs_layers::{Error, ErrorKind, Result};
use subtle::ConstantTimeEq;

use crate::call::refusal;

/// The most that a request's body may have, in bytes.
pub const LARGEST_UPLOAD: usize = 64 << 20;

/// Only our own script and style, no text that becomes markup, and no request to anybody else.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", CONTENT_POLICY),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

pub struct Guard {
    port: u16,
    secret: String,
}

impl Guard {
    pub fn new(port: u16) -> Result<Self> {
        let mut bytes = [0; 32];
        getrandom::getrandom(&mut bytes).map_err(|error| {
            Error::new(ErrorKind::Unavailable, format!("no random bytes: {error}"))
        })?;
        let secret = hex::encode(bytes);
        Ok(Self { port, secret })
    }

    /// A browser sends no fragment, so the secret reaches only the page's script.
    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/#secret={}", self.port, self.secret)
    }

    /// Any other name could be one that a stranger has pointed at loopback.
    fn is_own(&self, host: &str) -> bool {
        let (name, port) = host.split_once(':').unwrap_or((host, "80"));
        matches!(name, "127.0.0.1" | "localhost") && port == self.port.to_string()
    }

    fn refuse(&self, request: &Request) -> Option<Response> {
        // A header that is there twice, or is no text, matches nothing.
        let header = |name: HeaderName| {
            let mut values = request.headers().get_all(name).iter();
            let first = values.next()?.to_str().ok();
            Some(first.filter(|_| values.next().is_none()).unwrap_or(""))
        };
        let refuse = |status, error| Some(refusal(status, &error));
        let host = header(header::HOST).unwrap_or("");
        if !self.is_own(host) || request.uri().authority().is_some_and(|it| it != host) {
            let cause = format!("this console answers only at 127.0.0.1:{}", self.port);
            let hint = "give an SSH tunnel the same port at both ends";
            return refuse(StatusCode::FORBIDDEN, Error::denied(cause).hint(hint));
        }
        if header(header::ORIGIN).is_some_and(|it| it.strip_prefix("http://") != Some(host)) {
            let cause = "this console answers only its own page";
            return refuse(StatusCode::FORBIDDEN, Error::denied(cause));
        }
        let given = header(header::AUTHORIZATION).and_then(|it| it.strip_prefix("Bearer "));
        let has_secret = given.unwrap_or("").as_bytes().ct_eq(self.secret.as_bytes());
        if request.uri().path().starts_with("/api") && !bool::from(has_secret) {
            let error = Error::denied("the console's secret is missing, or is an earlier one's");
            let hint = "open the address that `regctl console` printed";
            return refuse(StatusCode::UNAUTHORIZED, error.hint(hint));
        }
        let length = header(header::CONTENT_LENGTH).and_then(|it| it.parse::<u64>().ok());
        (length? > LARGEST_UPLOAD as u64).then(too_large)
    }
}

pub fn too_large() -> Response {
    let cause = format!("an upload may have at most {} MiB", LARGEST_UPLOAD >> 20);
    let error = Error::invalid(cause).hint("`regctl import` takes larger files");
    refusal(StatusCode::PAYLOAD_TOO_LARGE, &error)
}

/// Runs before a body is read.
pub async fn check(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.refuse(&request) {
        Some(refusal) => refusal,
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        (response.headers_mut()).insert(name, HeaderValue::from_static(value));
    }
    response
}
