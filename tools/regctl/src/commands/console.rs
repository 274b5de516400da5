// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `console` and `report`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::ValueHint;
use lcs_console::{Folder, Options, Server};
use lcs_templates::{Source, Templates};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::file;
use crate::machine::Place;
use crate::session::Session;

/// Browse and edit the registry, layers and policies in a web browser
///
/// This prints an address, opens it, and serves until it is stopped. It listens on loopback only,
/// and acts with your rights. The address holds a secret: whoever has it can act as you.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl console
  sudo regctl console --no-open --port 8400  # for ssh -L 8400:127.0.0.1:8400
  regctl --offline ./registry console --into ./image")]
pub struct Console {
    /// Only print the address
    #[arg(long)]
    no_open: bool,
    /// The port on 127.0.0.1 [default: any that is free]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    #[command(flatten)]
    place: Place,
}

impl Console {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let own = std::env::current_exe().map_err(|error| Failure::file("regctl", error))?;
        let mut regctl: Vec<OsString> = vec![own.into()];
        let offline = session.offline().map(|path| {
            regctl.extend(["--offline".into(), path.into()]);
            Folder {
                path: path.to_owned(),
                open: crate::offline::open,
            }
        });
        let server = Server::bind(Options {
            port: self.port.unwrap_or(0),
            offline,
            into: self.place.into,
            regctl,
        })?;
        match out.json {
            true => out.json(&json!({"address": server.address()}))?,
            false => out.line(server.address())?,
        }
        out.note("Keep this address to yourself. Press Ctrl-C to stop the console.");
        if !self.no_open {
            if let Err(cause) = server.open_browser() {
                out.note(format_args!("Open it in a browser yourself: {cause}."));
            }
        }
        server.serve()
    }
}

/// Write the policy in force, its sources, what was overridden and compliance as one HTML page
///
/// The page needs no server and no network. Compliance is checked for root, and with --into;
/// otherwise the page says that it was not.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sudo regctl report -o report.html
  regctl --offline ./registry report --into ./image > report.html")]
pub struct Report {
    /// The file to write, in place of standard output
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    #[command(flatten)]
    place: Place,
}

impl Report {
    pub fn run(self, session: &Session) -> Result {
        let templates = Templates::load(&Source::from_environment());
        let warnings = templates.warnings().iter();
        warnings.for_each(|it| session.out.warn(it));
        let report = lcs_report::Report {
            registry: session.registry()?,
            templates: &templates,
            offline: session.offline(),
            into: self.place.into.as_deref(),
        };
        let page = report.to_html()?;
        let is_file = |it: &&Path| !file::is_standard(it);
        match self.output.as_deref().filter(is_file) {
            Some(file) => {
                file::replace(file, page.as_bytes(), None)?;
                session.out.done(json!({"file": file.to_string_lossy()}))
            }
            None => session.out.content(page.as_bytes()),
        }
    }
}
