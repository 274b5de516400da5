// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One request to the API: what its handler is given, and how the result becomes a response.

use std::cell::{OnceCell, RefCell};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{Query, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, MethodRouter};
use lcs_apply::Root;
use lcs_client::Registry;
use lcs_data::KeyPath;
use lcs_history::{History, Recording};
use lcs_layers::words::count;
use lcs_layers::{users, Advice, Edit, Error, ErrorKind, Result, Sink};
use nix::errno::Errno;
use serde::de::DeserializeOwned;
use serde::Deserialize;
use serde_json::{json, Value as Json};

use crate::connection::{lock, Lease, Opened};
use crate::{guard, Console};

/// The tabs of one console take turns at changing anything.
static CHANGING: Mutex<()> = Mutex::new(());

pub type Route = MethodRouter<Arc<Console>>;

pub struct Call<'a> {
    pub console: &'a Console,
    /// The request only asks what its change would do.
    pub is_preview: bool,
    /// Why the change is made, for history. It may be empty.
    pub reason: String,
    lease: OnceCell<Lease<'a>>,
    warnings: RefCell<Vec<String>>,
    /// Members for the reply, even if that is an error.
    details: RefCell<serde_json::Map<String, Json>>,
}

/// What the query of any change may have.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Manner {
    preview: bool,
    reason: String,
}

pub enum Reply {
    Json(Json),
    /// Something to save. It is never shown, so it has no type.
    File(Vec<u8>),
}

impl From<Json> for Reply {
    fn from(json: Json) -> Self {
        Self::Json(json)
    }
}

impl Call<'_> {
    fn opened(&self) -> Result<&Opened> {
        if self.lease.get().is_none() {
            let lease = self.console.connection.lease()?;
            self.lease.get_or_init(|| lease);
        }
        let lease = self.lease.get();
        Ok(&lease.expect("it has just been set").opened)
    }

    pub fn registry(&self) -> Result<&Registry> {
        Ok(&self.opened()?.registry)
    }

    pub fn history(&self) -> Result<&History> {
        self.opened()?.history()
    }

    /// All that `change` writes is one change in history.
    pub fn change<T>(&self, change: impl FnOnce(&Registry) -> Result<T>) -> Result<T> {
        let registry = self.registry()?;
        let is_too_long = |it: &Error| matches!(&it.advice, Some(Advice::Registry(it)) if it.errno() == Errno::EMSGSIZE as i32);
        match self.history().and_then(|it| it.begin(&self.reason, None)) {
            Ok(recording) => change(registry).inspect(|_| self.conclude(&recording)),
            Err(error) if is_too_long(&error) => Err(error),
            // A write does not depend on history.
            Err(error) => {
                self.warn(&format!("this change will not be in history: {error}"));
                change(registry)
            }
        }
    }

    /// Gives the reply the number of the change, by which the page offers to undo it.
    pub fn conclude(&self, recording: &Recording) {
        if !recording.is_heard() {
            return self.warn("history's recorder is not running, so it has missed this change");
        }
        let recorded = self.history().and_then(|it| it.outcome(recording));
        let number = recorded.ok().and_then(|it| it.number);
        self.details
            .borrow_mut()
            .insert("recorded".into(), number.into());
    }

    /// After a change that may have been to policy for users. An image gets its copies at boot.
    pub fn deliver(&self, registry: &Registry) {
        if self.console.connection.folder().is_none() {
            users::deliver_after_change(registry, self);
        }
    }

    pub fn edit<'a>(&'a self, registry: &'a Registry, layer: &'a str) -> Edit<'a> {
        Edit {
            registry,
            layer,
            sink: self,
        }
    }

    /// Where the files of programs are.
    pub fn root(&self) -> Result<Root> {
        let is_offline = self.console.connection.folder().is_some();
        Root::for_registry(is_offline, self.console.into.as_deref())
    }

    /// Adds `item` to the reply's list `member`.
    pub fn detail(&self, member: &str, item: impl Into<Json>) {
        let mut details = self.details.borrow_mut();
        if let Json::Array(list) = details.entry(member).or_insert(json!([])) {
            list.push(item.into());
        }
    }

    /// An error that the form shows beside its field `id`.
    pub fn refuse_field(&self, id: &str, cause: impl ToString) -> Error {
        let cause = cause.to_string();
        self.detail("fields", json!({"id": id, "message": cause}));
        Error::invalid(cause)
    }

    fn respond(self, result: Result<Reply>) -> Response {
        let (status, mut json) = match result {
            Ok(Reply::Json(json)) => (StatusCode::OK, json),
            Err(error) => (status_of(error.kind), error_json(&error)),
            Ok(Reply::File(bytes)) => return bytes.into_response(),
        };
        json["warnings"] = self.warnings.into_inner().into();
        for (member, detail) in self.details.into_inner() {
            json[member] = detail;
        }
        json_response(status, &json)
    }
}

impl Sink for Call<'_> {
    fn warn(&self, text: &str) {
        // A transaction that starts again says it all again.
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.iter().rev().take(16).any(|it| it == text) {
            warnings.push(text.to_owned());
        }
    }

    fn overwrote(&self, values: usize) {
        let values = count(values, "value");
        self.warn(&format!("{values} of base were overwritten"));
    }
}

pub fn key_path(text: &str) -> Result<KeyPath> {
    (text.parse()).map_err(|cause| Error::invalid(format!("\"{text}\": {cause}")))
}

fn query<Q: DeserializeOwned>(uri: &Uri) -> Result<Q> {
    let query = Query::try_from_uri(uri).map_err(|it| Error::usage(it.body_text()))?;
    Ok(query.0)
}

/// The libraries wait for the kernel and the disk, so each request gets a thread.
async fn answer(
    console: Arc<Console>,
    work: impl FnOnce(&mut Call) -> Result<Reply> + Send + 'static,
) -> Response {
    let done = tokio::task::spawn_blocking(move || {
        let mut call = Call {
            console: &console,
            is_preview: false,
            reason: String::new(),
            lease: OnceCell::new(),
            warnings: RefCell::default(),
            details: RefCell::default(),
        };
        let result = work(&mut call);
        call.respond(result)
    });
    done.await.unwrap_or_else(|error| {
        let error = Error::new(
            ErrorKind::Unavailable,
            format!("the console failed: {error}"),
        );
        refusal(StatusCode::INTERNAL_SERVER_ERROR, &error)
    })
}

/// A `GET`, whose arguments are its query.
pub fn reads<Q, R>(handler: fn(&Call, Q) -> Result<R>) -> Route
where
    Q: DeserializeOwned + 'static,
    R: Into<Reply> + 'static,
{
    get(move |State(console), uri: Uri| {
        answer(console, move |call| Ok(handler(call, query(&uri)?)?.into()))
    })
}

/// A `POST`, whose arguments are JSON.
pub fn changes<B: DeserializeOwned + 'static>(handler: fn(&Call, B) -> Result<Json>) -> Route {
    posted(move |call, _, body| handler(call, serde_json::from_slice(body).map_err(Error::usage)?))
}

/// A `POST` of a file, whose other arguments are its query.
pub fn uploads<Q: DeserializeOwned + 'static>(
    handler: fn(&Call, Q, &[u8]) -> Result<Json>,
) -> Route {
    posted(move |call, uri, body| handler(call, query(uri)?, body))
}

fn posted(
    handler: impl Fn(&Call, &Uri, &[u8]) -> Result<Json> + Copy + Send + Sync + 'static,
) -> Route {
    type Body = std::result::Result<Bytes, BytesRejection>;
    post(move |State(console), uri: Uri, body: Body| async move {
        let body = match body {
            Ok(body) => body,
            Err(it) if it.status() == StatusCode::PAYLOAD_TOO_LARGE => return guard::too_large(),
            Err(it) => return refusal(it.status(), &Error::usage(it.body_text())),
        };
        let work = move |call: &mut Call| {
            let manner: Manner = query(&uri)?;
            (call.is_preview, call.reason) = (manner.preview, manner.reason);
            let _turn = (!manner.preview).then(|| lock(&CHANGING));
            Ok(handler(call, &uri, &body)?.into())
        };
        answer(console, work).await
    })
}

fn status_of(kind: ErrorKind) -> StatusCode {
    match kind {
        ErrorKind::Usage | ErrorKind::Invalid => StatusCode::BAD_REQUEST,
        ErrorKind::NotFound => StatusCode::NOT_FOUND,
        ErrorKind::Denied => StatusCode::FORBIDDEN,
        ErrorKind::Conflict => StatusCode::CONFLICT,
        ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
    }
}

pub fn error_json(error: &Error) -> Json {
    let hint = match (&error.advice, error.kind) {
        (Some(Advice::Text(text)), _) => text,
        (Some(Advice::NameLayer | Advice::NameLayerOrRoot), _) => "choose a layer other than base",
        (Some(Advice::NameRoot), _) => "say which key the file goes under",
        (Some(Advice::ChooseLayer(layers)), _) => &format!("it is in {layers}"),
        (Some(Advice::Force(_)), _) => "remove the layer's own entry first",
        (Some(Advice::Registry(_)), ErrorKind::Denied) => {
            "the console has the rights of whoever started it"
        }
        (Some(Advice::Registry(_)), ErrorKind::Unavailable) => "`regctl status` shows the sources",
        _ => "",
    };
    json!({"message": error.message, "hint": hint})
}

pub fn refusal(status: StatusCode, error: &Error) -> Response {
    json_response(status, &error_json(error))
}

fn json_response(status: StatusCode, json: &Json) -> Response {
    let kind = [(CONTENT_TYPE, "application/json")];
    (status, kind, json.to_string()).into_response()
}
