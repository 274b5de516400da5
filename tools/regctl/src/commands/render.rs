// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `render`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use clap::{ValueEnum, ValueHint};
use lcs_client::{Access, Filter, Guid, OrMissing, Registry, Watch};
use lcs_data::KeyPath;
use lcs_formats::{render, Tree};
use lcs_layers::path::nearest;
use lcs_layers::{read, BROWSE};
use serde_json::json;

use crate::failure::{Exit, Failure, Result};
use crate::file;
use crate::session::Session;

/// No event tells that a link on the key's path has a new target, or that a hive has come.
const RECHECK: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Nested objects, with strings, numbers and lists
    Json,
    /// A section for each subkey
    Ini,
    /// NAME='data', for a shell or systemd's EnvironmentFile=
    Env,
}

/// Keep a plain configuration file in step with a key
///
/// For programs that know no registry. The file is replaced atomically, only when its content
/// differs, and keeps its owner and mode. With --watch, a key that is not there gives a file
/// with no settings.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl render Machine/Software/Example --format ini
  regctl render Machine/Software/Example -o /run/example.env --prefix EXAMPLE_
  regctl render Machine/Software/Example -o /etc/example.json --watch \\
      --exec 'systemctl reload example'")]
pub struct Render {
    /// The key whose values and subkeys make up the file
    key: KeyPath,
    /// The file's format [default: by the ending of FILE]
    #[arg(long, short, ignore_case = true)]
    format: Option<Format>,
    /// The file to write, in place of standard output
    #[arg(long, short, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Keep running, and write the file again after every change
    #[arg(long, short, requires = "output")]
    watch: bool,
    /// Run this with sh whenever the file has changed; $REGCTL_FILE names it
    #[arg(long, value_name = "CMD", requires = "output", value_hint = ValueHint::CommandString)]
    exec: Option<String>,
    /// Start every variable's name with this, in the env format
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "",
        hide_default_value = true
    )]
    prefix: String,
    /// The file's permissions, in octal
    #[arg(long, value_parser = octal, requires = "output")]
    mode: Option<u32>,
}

fn octal(text: &str) -> std::result::Result<u32, &'static str> {
    u32::from_str_radix(text, 8)
        .ok()
        .filter(|mode| *mode <= 0o777)
        .ok_or("give an octal number such as 640")
}

impl Render {
    pub fn run(self, session: &Session) -> Result {
        let ending = || Format::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        let format = self
            .format
            .or_else(ending)
            .or(session.out.json.then_some(Format::Json));
        let format = format.ok_or_else(|| {
            Failure::usage("which format?").hint("give --format json, ini or env")
        })?;
        if let (true, Some(file)) = (self.watch, &self.output) {
            return self.follow(session, format, file);
        }
        let text = self.text(
            format,
            &read::visible(&session.open(&self.key, BROWSE)?, &session.out)?,
        )?;
        match &self.output {
            Some(file) if self.store(session, file, &text)? => self.notify(file),
            Some(_) => Ok(()),
            None => session.out.content(text.as_bytes()),
        }
    }

    fn text(&self, format: Format, tree: &Tree) -> Result<String> {
        match format {
            Format::Json => render::json(tree, &self.key),
            Format::Ini => Ok(render::ini(tree)),
            Format::Env => render::env(tree, &self.key, &self.prefix),
        }
        .map_err(Failure::invalid)
    }

    fn store(&self, session: &Session, file: &Path, text: &str) -> Result<bool> {
        let changed = file::replace(file, text.as_bytes(), self.mode)?;
        session
            .out
            .done(json!({"file": file.to_string_lossy(), "changed": changed}))?;
        session.out.flush()?;
        Ok(changed)
    }

    fn notify(&self, file: &Path) -> Result {
        let Some(command) = &self.exec else {
            return Ok(());
        };
        let status = Command::new("/bin/sh")
            .args(["-c", command])
            .env("REGCTL_FILE", file)
            .status();
        match status.map_err(|error| Failure::file("/bin/sh", error))? {
            status if status.success() => Ok(()),
            status => Err(Failure::invalid(format!(
                "{} is written, but `{command}` failed: {status}",
                file.display()
            ))),
        }
    }

    /// A fault in the first round is most likely in the command line, and ends the command. Later
    /// ones leave the last good file in place until the cause has gone.
    fn follow(&self, session: &Session, format: Format, file: &Path) -> Result {
        let (out, registry) = (&session.out, session.registry()?);
        if session.offline().is_some() {
            return Err(Failure::usage(
                "with --offline nothing else can write, so there is nothing to watch",
            ));
        }
        let round = |tree: &Tree| -> Result {
            if self.store(session, file, &self.text(format, tree)?)? {
                self.notify(file)
                    .unwrap_or_else(|failure| out.warn(failure.message));
            }
            Ok(())
        };
        let (mut first, mut reported) = (true, None);
        loop {
            // The watch comes before the reading, so that no change falls between them.
            let outcome = PathWatch::new(registry, &self.key).and_then(|mut watching| loop {
                let key = registry.open(&self.key, BROWSE).or_missing()?;
                if key.is_none() && first {
                    out.warn(format_args!("{}: no such key yet", self.key));
                }
                round(
                    &key.map(|key| read::visible(&key, out))
                        .transpose()?
                        .unwrap_or_default(),
                )?;
                reported = None;
                if std::mem::take(&mut first) {
                    out.note("watching");
                }
                if !watching.wait(registry, &self.key)? {
                    return Ok(());
                }
            });
            match outcome {
                Ok(()) => {}
                // The key went away between two calls.
                Err(failure) if failure.kind == Exit::NotFound && !first && reported.is_none() => {
                    reported = Some(String::new())
                }
                Err(failure) if first => return Err(failure),
                Err(failure) => {
                    if reported.as_ref() != Some(&failure.message) {
                        out.warn(format_args!(
                            "{} is left as it was: {}",
                            file.display(),
                            failure.message
                        ));
                    }
                    reported = Some(failure.message);
                    std::thread::sleep(RECHECK);
                }
            }
        }
    }
}

/// A watch on a key or, while that is missing, on its nearest ancestor.
struct PathWatch {
    watch: Watch,
    guid: Guid,
}

impl PathWatch {
    fn new(registry: &Registry, path: &KeyPath) -> Result<Self> {
        loop {
            let (key, found) = nearest(registry, path, Access::NOTIFY)?;
            let watch = if found {
                key.watch_subtree(Filter::VALUES | Filter::SUBKEYS)?
            } else {
                key.watch(Filter::SUBKEYS)?
            };
            let watching = Self {
                watch,
                guid: key.identity()?.guid,
            };
            if watching.is_on_nearest(registry, path)? {
                return Ok(watching);
            }
        }
    }

    fn is_on_nearest(&self, registry: &Registry, path: &KeyPath) -> Result<bool> {
        Ok(nearest(registry, path, Access::NOTIFY)?.0.identity()?.guid == self.guid)
    }

    /// Waits for a change, and says whether this is still the right key to watch.
    fn wait(&mut self, registry: &Registry, path: &KeyPath) -> Result<bool> {
        loop {
            let changed = self.watch.next_timeout(RECHECK)?.is_some();
            while self.watch.try_next()?.is_some() {}
            let right = self.is_on_nearest(registry, path)?;
            if changed || !right {
                return Ok(right);
            }
        }
    }
}
