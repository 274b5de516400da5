// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The requests of the page. `web/src/replies.ts` has the shape of each reply.

mod changes;
mod compliance;
mod files;
mod fleet;
mod history;
mod keys;
mod layers;
mod permissions;
mod policies;
mod policy;
mod stack;
mod values;

use std::sync::Arc;

use axum::http::StatusCode;
use axum::Router;
use lcs_client::token::Token;
use lcs_layers::accounts::trustee_name;
use lcs_layers::{Error, Result};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use crate::call::{changes, reads, refusal, uploads, Call};
use crate::{guard, Console};

/// How many rows a reply has at most.
const PAGE: usize = 100;

pub fn routes() -> Router<Arc<Console>> {
    let permissions = reads(permissions::show).merge(changes(permissions::change));
    Router::new()
        .route("/api/about", reads(about))
        .route("/api/version", reads(version))
        .route("/api/subkeys", reads(keys::subkeys))
        .route("/api/key", reads(keys::show).merge(changes(keys::change)))
        .route("/api/search", reads(keys::search))
        .route(
            "/api/value",
            reads(values::show).merge(changes(values::change)),
        )
        .route("/api/effects", reads(compliance::effects))
        .route("/api/permissions", permissions)
        .route("/api/access", reads(permissions::access))
        .route("/api/layers", reads(layers::list))
        .route(
            "/api/layer",
            reads(layers::show).merge(changes(layers::change)),
        )
        .route("/api/import", uploads(files::import))
        .route("/api/export", reads(files::export))
        .route("/api/report", reads(files::report))
        .route("/api/categories", reads(policies::categories))
        .route("/api/policies", reads(policies::list))
        .route("/api/in-force", reads(policies::in_force))
        .route(
            "/api/policy",
            reads(policy::show).merge(changes(policy::change)),
        )
        .route("/api/compliance", reads(compliance::check))
        .route("/api/repair", changes(compliance::repair))
        .route("/api/history", reads(history::list))
        .route("/api/change", reads(history::show))
        .route("/api/undo", changes(history::undo))
        .route("/api/fleet", reads(fleet::status))
        .fallback(|| async { refusal(StatusCode::NOT_FOUND, &Error::not_found("no such page")) })
}

#[derive(Deserialize)]
struct NoArguments {}

fn about(call: &Call, _: NoArguments) -> Result<Json> {
    let folder = call.console.connection.folder();
    let user = match folder {
        Some(_) => None,
        None => Some(trustee_name(
            Token::current(call.registry()?)?.user.sid.view(),
        )),
    };
    Ok(json!({
        "host": nix::unistd::gethostname().unwrap_or_default().to_string_lossy(),
        "user": user,
        "offline": folder.map(|it| it.to_string_lossy()),
        "largestUpload": guard::LARGEST_UPLOAD,
    }))
}

fn version(call: &Call, _: NoArguments) -> Result<Json> {
    Ok(json!({"version": call.console.connection.version()?}))
}

/// The rows from `offset` on. Past the end, as after a deletion, it is the last page.
fn page<T>(all: &[T], offset: usize, row: impl FnMut(&T) -> Result<Json>) -> Result<Json> {
    let offset = offset.min(all.len().saturating_sub(1) / PAGE * PAGE);
    let rows: Result<Json> = all.iter().skip(offset).take(PAGE).map(row).collect();
    Ok(json!({"total": all.len(), "offset": offset, "size": PAGE, "rows": rows?}))
}

/// The start of a text that may be too long for a row.
fn clipped(mut text: String) -> String {
    const LONGEST: usize = 500;
    if let Some((end, _)) = text.char_indices().nth(LONGEST) {
        text.replace_range(end.., "…");
    }
    text
}
