// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Why a command failed, what to do about it, and the exit code.

use std::fs;
use std::path::Path;
use std::process::ExitCode;

use lcs_client::token::{Privileges, Token, TokenFlags};
use lcs_client::{ErrorKind, Operation, Registry};
use lcs_data::name;
use lcs_layers::{visibility, Advice};
pub use lcs_layers::{Error as Failure, ErrorKind as Exit, Result};

use crate::session::Session;

pub const START_REGD: &str = "start regd with `sudo systemctl start regd` or `sudo regd --daemon`";
pub const SOURCE_DOWN: &str =
    "start regd with `sudo systemctl start regd` or `sudo regd --daemon`; \
    if it has lost its data, first run `sudo regctl hive forget` on its hives";
const EXPLAIN_KEY: &str = "`regctl explain KEY` shows what each layer has there";

pub fn exit_code(exit: Exit) -> ExitCode {
    ExitCode::from(match exit {
        Exit::Usage => 1,
        Exit::NotFound => 2,
        Exit::Denied => 3,
        Exit::Invalid => 4,
        Exit::Unavailable => 5,
        Exit::Conflict => 6,
    })
}

pub fn report(session: &Session, failure: &Failure) -> ExitCode {
    // Some have nothing to say but their exit code.
    if !failure.message.is_empty() {
        session.out.message("regctl", failure);
    }
    if let Some(hint) = hint(session, failure) {
        session.out.message("  hint", hint);
    }
    exit_code(failure.kind)
}

fn hint(session: &Session, failure: &Failure) -> Option<String> {
    let hint = match &failure.advice {
        Some(Advice::Text(text)) => text,
        Some(Advice::Registry(error)) => match (error.kind(), error.operation()) {
            (_, Operation::Open | Operation::Create)
                if failure.kind == Exit::NotFound && !error.path().is_empty() =>
            {
                return absence(session.registry().ok()?, error.path());
            }
            (ErrorKind::NoModule, _) => return Some(missing_module()),
            _ => way_out(session, error)?,
        },
        Some(Advice::NameLayer) => "name a layer with --layer",
        Some(Advice::NameRoot) => "name one with --root KEY",
        Some(Advice::NameLayerOrRoot) => {
            "name a layer with --layer, or a key to replace with --root"
        }
        Some(Advice::Merge) => "--merge writes into it",
        Some(Advice::Recurse) => "-r deletes them too",
        Some(Advice::Force(result)) => &format!("--force {result}"),
        Some(Advice::ChooseLayer(layers)) => &format!("it is in {layers}: choose with --layer"),
        Some(Advice::Explain) => EXPLAIN_KEY,
        None if failure.message.starts_with("objd: ") => {
            "start it with `sudo systemctl start objd` or `sudo objd --daemon`"
        }
        None => return None,
    };
    Some(hint.to_owned())
}

fn missing_module() -> String {
    if Path::new("/sys/module/lcs").exists() {
        return "the kernel has the module, but this /dev lacks the device: pass /dev/lcs into the \
                container"
            .to_owned();
    }
    build_failure().unwrap_or_else(|| {
        "load it with `sudo modprobe lcs`, or work without it: `regctl --offline DIR ...`"
            .to_owned()
    })
}

/// What `lcs-build-module` said when it could not build the module for the running kernel.
fn build_failure() -> Option<String> {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").ok()?;
    let said = fs::read_to_string(Path::new("/var/lib/lcs/unbuilt").join(release.trim())).ok()?;
    Some(said.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn way_out(session: &Session, error: &lcs_client::Error) -> Option<&'static str> {
    Some(match (error.kind(), error.errno()) {
        (ErrorKind::NoSource, libc::ETIMEDOUT)
            if matches!(error.operation(), Operation::Commit | Operation::Restore) =>
        {
            "once the source answers, `regctl layer list` or the same command with --dry-run shows \
             whether the change was made"
        }
        (ErrorKind::NoSource, libc::ETIMEDOUT) => "`regctl status` shows the sources",
        (ErrorKind::NoSource, libc::EIO) => SOURCE_DOWN,
        (ErrorKind::NoSource, _) => START_REGD,
        (ErrorKind::NotFound, _) if error.path().is_empty() && error.layer().is_some() => {
            "`regctl layer list` shows the layers, and `regctl layer create NAME` makes one"
        }
        (_, libc::EACCES) if error.operation() == Operation::Connect => {
            "/dev/lcs should have mode 0666; the registry checks access itself"
        }
        (_, libc::EACCES) => way_in(session),
        (_, libc::EPERM) => "run it as root; `regctl whoami` shows your privileges",
        (_, libc::EROFS | libc::ESTALE) => EXPLAIN_KEY,
        (_, libc::EAGAIN) if error.operation() == Operation::Write => {
            "`regctl explain KEY NAME` shows each entry's sequence number"
        }
        (_, libc::ENOSPC | libc::EDQUOT | libc::ENAMETOOLONG) => "`regctl status` shows the limits",
        _ => return None,
    })
}

/// What helps this caller when a descriptor refuses them.
fn way_in(session: &Session) -> &'static str {
    match session.registry().map(Token::current) {
        Ok(Ok(token)) if token.flags.contains(TokenFlags::READ_ONLY) => {
            "this process may only read, as under `regctl run --read-only`"
        }
        Ok(Ok(token)) if token.privileges.contains(Privileges::TAKE_OWNERSHIP) => {
            "a key's rules bind administrators too: `regctl sd set KEY O:BA` takes it over, and \
             you can then change them"
        }
        _ => {
            "run it as an administrator; `regctl sd get KEY` shows who has access, and \
             `regctl whoami` who you are"
        }
    }
}

/// The likely reason why a key was not found.
fn absence(registry: &Registry, path: &str) -> Option<String> {
    let hive = path.split('\\').next()?.to_owned();
    let mut hives: Vec<String> = registry
        .hives()
        .ok()?
        .into_iter()
        .map(|hive| hive.name)
        .collect();
    hives.push("CurrentUser".to_owned());
    if hives.iter().any(|known| name::same(known, &hive)) {
        return visibility::obstacle(registry, &path.parse().ok()?);
    }
    // An unquoted backslash is the shell's: `HKLM\Software` arrives as `HKLMSoftware`.
    let mut starts = hives.iter().map(String::as_str).chain(["HK"]);
    Some(
        if !path.contains('\\') && starts.any(|start| hive.starts_with(start)) {
            "the shell may have removed the backslashes: quote the path, or write it with /"
                .to_owned()
        } else {
            format!("a path starts with a hive: {}", hives.join(", "))
        },
    )
}
