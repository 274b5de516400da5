// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The page, which is the same for everybody and holds no data. `web/build` makes the files in `assets`.

use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use axum::Router;

macro_rules! asset {
    ($file:literal, $kind:literal) => {
        get(|| async {
            let kind = concat!($kind, "; charset=utf-8");
            ([(CONTENT_TYPE, kind)], include_str!(concat!("../", $file)))
        })
    };
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/", asset!("web/src/index.html", "text/html"))
        .route(
            "/console.js",
            asset!("assets/console.js", "text/javascript"),
        )
        .route("/console.css", asset!("assets/console.css", "text/css"))
        .route("/icon.svg", asset!("web/src/icon.svg", "image/svg+xml"))
        .route("/licences.txt", asset!("assets/licences.txt", "text/plain"))
}
