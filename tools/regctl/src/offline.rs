// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `--offline`: the kernel's engine and regd's databases, both in this process.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};

use lcs_client::Registry;
use lcs_hosted::Hosted;
use lcs_store::{Config, Locked, Regd};

use crate::failure::{Exit, Failure, Result};
use crate::output::escape;

/// The databases stay locked until the registry and its keys are dropped.
pub fn open(folder: &Path) -> Result<Registry> {
    // This fails only if a logger is already there.
    let _ = log::set_logger(&Complaints);
    log::set_max_level(log::LevelFilter::Warn);

    let source = Regd::open(&Config::offline(folder)).map_err(|error| {
        let failure = |exit| Failure::new(exit, format!("{error:#}"));
        match error
            .root_cause()
            .downcast_ref::<io::Error>()
            .map(io::Error::kind)
        {
            _ if error.is::<Locked>() => failure(Exit::Unavailable)
                .hint("leave out --offline to go through regd, or stop it"),
            Some(io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem) => {
                failure(Exit::Denied).hint("--offline needs to write into the directory")
            }
            _ => failure(Exit::Unavailable),
        }
    })?;
    let start = || {
        let engine = Hosted::new()?;
        engine.attach(&Arc::new(Mutex::new(source))).map(|_| engine)
    };
    let engine = start().map_err(|errno| {
        let cause = io::Error::from_raw_os_error(errno.0);
        Failure::new(
            Exit::Unavailable,
            format!("{}: cannot load: {cause}", folder.display()),
        )
        .hint("`regd check DIR` looks for damage")
    })?;
    Ok(Registry::hosted(Arc::new(engine)))
}

/// Shows what the source has to say. The engine passes on only an errno.
struct Complaints;

impl log::Log for Complaints {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        // A failure to write a message cannot be reported.
        let _ = writeln!(
            io::stderr(),
            "regctl: {}",
            escape(&record.args().to_string())
        );
    }

    fn flush(&self) {}
}
