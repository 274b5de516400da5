// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a sync takes from this machine: its keytab, its users, and the program `regdomain`.

use std::fs::{self, DirBuilder};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};

use lcs_client::Registry;
use lcs_layers::users::{Accounts, NameService, Who};
use lcs_layers::{Error, ErrorKind, Result};
use nix::sys::signal::Signal;
use nix::unistd::{self, Uid};

use crate::layers;
use crate::message::{Answer, Fault, Request};
use crate::status::{Status, User};

const PROGRAM: &str = "regdomain";
/// Data is in hex, so this is the limit of a zip of GPOs.
const LARGEST_ANSWER: u64 = 2 * lcs_gpo::LARGEST_ZIP;

/// Has `regdomain` answer `request`, with the machine's keytab and name added to it.
pub fn ask_regdomain(mut request: Request, cache: &Path) -> Result<Answer> {
    request.keytab = keytab()?;
    let host = unistd::gethostname().unwrap_or_default();
    request.computer = host.to_string_lossy().into_owned();
    let made = DirBuilder::new().recursive(true).mode(0o700).create(cache);
    made.map_err(|it| Error::file(cache, it))?;

    let unavailable = |cause| Error::new(ErrorKind::Unavailable, cause);
    let mut command = Command::new(lcs_layers::program(PROGRAM));
    command.arg("--fetch").current_dir(cache);
    let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = started.map_err(|it| {
        unavailable(format!(
            "cannot run {PROGRAM}, which is in the package lcs-domain: {it}"
        ))
    })?;
    let mut bytes = Vec::new();
    let mut talk = || {
        let (input, output) = (child.stdin.take(), child.stdout.take());
        input.map_or(Ok(()), |mut it| {
            it.write_all(&serde_json::to_vec(&request)?)
        })?;
        output.map_or(Ok(0), |it| it.take(LARGEST_ANSWER).read_to_end(&mut bytes))
    };
    let talked: io::Result<_> = talk();
    let ended = child.wait().and_then(|it| talked.and(Ok(it)));
    match ended {
        Ok(status) if status.success() => {
            let answer: serde_json::Result<std::result::Result<Answer, Fault>> =
                serde_json::from_slice(&bytes);
            Ok(answer.map_err(|it| unavailable(format!("{PROGRAM} gave no answer: {it}")))??)
        }
        Ok(status) if status.signal() == Some(Signal::SIGALRM as i32) => Err(unavailable(
            "the domain's controllers are too slow for a sync to end".into(),
        )),
        Ok(status) => Err(unavailable(format!("{PROGRAM} failed: {status}"))),
        Err(error) => Err(unavailable(format!("{PROGRAM} failed: {error}"))),
    }
}

fn keytab() -> Result<Vec<u8>> {
    let named = std::env::var("KRB5_KTNAME").unwrap_or("/etc/krb5.keytab".into());
    let path = Path::new(named.strip_prefix("FILE:").unwrap_or(&named));
    fs::read(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::not_found(format!(
            "this machine has no keytab, {}, so it is not joined to a domain; `realm join` does that",
            path.display()
        )),
        _ => Error::file(path, error),
    })
}

fn name_of(uid: u32) -> Option<String> {
    Some(unistd::User::from_uid(Uid::from_raw(uid)).ok()??.name)
}

/// The user who has this name or uid. `known` helps while the name service does not.
pub fn user(text: &str, known: &Status) -> Result<User> {
    let mut recorded = known.users.iter().filter_map(|it| it.user.as_ref());
    let uid = text
        .parse()
        .ok()
        .map(Ok)
        .or_else(|| NameService.id(&Who::User(text.into())).transpose());
    let uid = uid.transpose()?;
    if uid.is_some_and(|uid| NameService.local().is_ok_and(|it| it.contains(&uid))) {
        return Err(Error::usage(format!(
            "{text} is one of this machine's own accounts, and not the domain's"
        )));
    }
    let named = uid.and_then(|uid| {
        Some(User {
            uid,
            name: name_of(uid)?,
        })
    });
    named
        .or_else(|| {
            recorded
                .find(|it| uid.map_or(it.name == text, |uid| it.uid == uid))
                .cloned()
        })
        .ok_or_else(|| Error::not_found(format!("this machine knows no user \"{text}\"")))
}

/// Those who have policy from the domain, or have logged in and are waiting for it. One whose name
/// nothing knows any more, or whose uid is now a local account's, has an empty name.
pub fn users(registry: &Registry, known: &Status) -> Result<Vec<User>> {
    let mut uids = layers::uids(registry)?;
    uids.extend(known.users.iter().filter_map(|it| it.uid()));
    let each = |uid: u32| match user(&uid.to_string(), known) {
        Ok(user) => user,
        Err(_) => User {
            uid,
            name: String::new(),
        },
    };
    Ok(uids.into_iter().map(each).collect())
}
