// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The server behind `regctl console`. It turns requests into calls to the libraries, and their
//! results into JSON. The pages are built from `web/`, and are part of the program.
//!
//! Every request passes `guard` first. `api` has a module for each screen.

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod api;
mod assets;
mod browser;
mod call;
mod connection;
mod guard;

use std::ffi::OsString;
use std::future::IntoFuture;
use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use axum::extract::DefaultBodyLimit;
use axum::middleware::from_fn_with_state;
use lcs_layers::{Error, ErrorKind, Result};
use lcs_templates::{Source, Templates};
use tokio::runtime::{self, Runtime};
use tokio::signal::unix::{signal, Signal, SignalKind};

use self::browser::Redirect;
use self::connection::Connection;
pub use self::connection::Folder;
use self::guard::Guard;

/// What the command line says.
pub struct Options {
    /// 0 is any that is free.
    pub port: u16,
    /// The registry, if it is not the kernel's.
    pub offline: Option<Folder>,
    /// The folder that stands in for `/`.
    pub into: Option<PathBuf>,
    /// The words that start `regctl` on the same registry. Fleets are in a program of their own.
    pub regctl: Vec<OsString>,
}

/// What all requests share.
struct Console {
    connection: Connection,
    into: Option<PathBuf>,
    regctl: Vec<OsString>,
    templates: OnceLock<Templates>,
}

impl Console {
    fn templates(&self) -> &Templates {
        (self.templates).get_or_init(|| Templates::load(&Source::from_environment()))
    }
}

/// A console that has its port, and does not answer yet.
pub struct Server {
    runtime: Runtime,
    listener: TcpListener,
    stops: [Signal; 3],
    guard: Arc<Guard>,
    console: Arc<Console>,
    redirect: OnceLock<Redirect>,
}

fn cannot_serve(error: io::Error) -> Error {
    Error::new(ErrorKind::Unavailable, format!("cannot serve: {error}"))
}

impl Server {
    /// Fails if the registry cannot be opened, or the port cannot be had.
    pub fn bind(options: Options) -> Result<Self> {
        let connection = Connection::open(options.offline)?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, options.port)).map_err(|error| {
            let kind = match error.kind() {
                io::ErrorKind::PermissionDenied => ErrorKind::Denied,
                _ => ErrorKind::Unavailable,
            };
            let cause = format!("cannot listen on port {}: {error}", options.port);
            Error::new(kind, cause).hint("choose another with --port, or leave that out")
        })?;
        listener.set_nonblocking(true).map_err(cannot_serve)?;
        let port = listener.local_addr().map_err(cannot_serve)?.port();
        let runtime = runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(cannot_serve)?;
        // From here on, so that a signal that follows the address at once finds a handler.
        let stop = |kind| runtime.block_on(async { signal(kind).map_err(cannot_serve) });
        let stops = [
            stop(SignalKind::interrupt())?,
            stop(SignalKind::terminate())?,
            stop(SignalKind::hangup())?,
        ];
        Ok(Self {
            runtime,
            listener,
            stops,
            guard: Arc::new(Guard::new(port)?),
            console: Arc::new(Console {
                connection,
                into: options.into,
                regctl: options.regctl,
                templates: OnceLock::new(),
            }),
            redirect: OnceLock::new(),
        })
    }

    /// It holds the secret.
    pub fn address(&self) -> String {
        self.guard.address()
    }

    /// Starts the user's browser on the address, or says why not.
    pub fn open_browser(&self) -> std::result::Result<(), String> {
        let redirect = Redirect::open(&self.address())?;
        self.redirect.get_or_init(|| redirect);
        Ok(())
    }

    /// Answers until a signal comes, and then lets the changes that have begun end.
    pub fn serve(self) -> Result {
        let console = self.console.clone();
        self.runtime.spawn_blocking(move || {
            console.templates();
        });
        let router = (api::routes().merge(assets::routes()))
            .with_state(self.console)
            .layer(DefaultBodyLimit::max(guard::LARGEST_UPLOAD))
            .layer(from_fn_with_state(self.guard, guard::check));
        let [mut interrupt, mut terminate, mut hangup] = self.stops;
        let served = self.runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.listener)?;
            tokio::select! {
                ended = axum::serve(listener, router).into_future() => ended,
                _ = interrupt.recv() => Ok(()),
                _ = terminate.recv() => Ok(()),
                _ = hangup.recv() => Ok(()),
            }
        });
        served.map_err(cannot_serve)
    }
}
