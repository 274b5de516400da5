// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Calls to `client.py`, a process that has Samba's client.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use lcs_domain::fetch::{Controller, Entry, Listing, Locality};
use lcs_layers::{Error, ErrorKind, Result};
use nix::sys::signal::Signal;
use serde::de::DeserializeOwned;
use serde::Deserialize;
use serde_json::{json, Value as Json};
use tempfile::TempDir;

pub struct Client {
    child: Child,
    calls: ChildStdin,
    answers: BufReader<ChildStdout>,
    timeout: u32,
    /// It has the tickets.
    _folder: TempDir,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Reply<T> {
    Ok(T),
    Refused(String),
    Failed(String),
    Lacking(String),
}

#[derive(Deserialize)]
struct Bytes(#[serde(with = "hex")] Vec<u8>);

pub fn unavailable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, cause)
}

fn lacking(what: impl std::fmt::Display) -> Error {
    let packages = "krb5-user, python3-samba and samba-dsdb-modules";
    unavailable(format!("a sync needs the packages {packages}: {what}"))
}

impl Client {
    /// Each of its calls may take `timeout` seconds.
    pub fn start(timeout: u32) -> Result<Self> {
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let mut folder = tempfile::Builder::new();
        let folder = folder
            .prefix("lcs-domain.")
            .permissions(private)
            .tempdir_in("/tmp");
        let folder = folder.map_err(|it| unavailable(format!("no folder for tickets: {it}")))?;
        let script = folder.path().join("client.py");
        std::fs::write(&script, include_str!("client.py")).map_err(unavailable)?;
        // The system's Python is the one that has Samba.
        let mut command = Command::new("/usr/bin/python3");
        command
            .arg("-I")
            .args([&script, folder.path()])
            .arg(timeout.to_string());
        command
            .env_clear()
            .envs([("PATH", "/usr/bin:/bin"), ("LC_ALL", "C.UTF-8")]);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = command
            .current_dir(folder.path())
            .spawn()
            .map_err(lacking)?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (calls, answers) = pipes.expect("both were asked for");
        Ok(Self {
            child,
            calls,
            answers: BufReader::new(answers),
            timeout,
            _folder: folder,
        })
    }

    /// A failure is said to be of `what`.
    pub fn call<T: DeserializeOwned>(&mut self, what: &str, call: Json) -> Result<T> {
        let mut exchange = || -> io::Result<Reply<T>> {
            self.calls.write_all(format!("{call}\n").as_bytes())?;
            let mut line = String::new();
            self.answers.read_line(&mut line)?;
            Ok(serde_json::from_str(&line)?)
        };
        match exchange() {
            Ok(Reply::Ok(result)) => Ok(result),
            Ok(Reply::Refused(cause)) => Err(Error::invalid(format!("{what}: {cause}"))),
            Ok(Reply::Failed(cause)) => Err(unavailable(format!("{what}: {cause}"))),
            Ok(Reply::Lacking(cause)) => Err(lacking(cause)),
            Err(error) => Err(unavailable(match self.end() {
                Some(signal) if signal == Signal::SIGALRM as i32 => {
                    format!("{what}: no answer within {} seconds", self.timeout)
                }
                _ => format!("{what}: Samba's client failed: {error}"),
            })),
        }
    }

    /// Gives the signal that it died of.
    fn end(&mut self) -> Option<i32> {
        self.child
            .kill()
            .and_then(|()| self.child.wait())
            .ok()?
            .signal()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.end();
    }
}

impl Controller for Client {
    fn locality(&mut self) -> Result<Locality> {
        self.call("LDAP", json!({"call": "locality"}))
    }

    fn search(
        &mut self,
        base: &str,
        deep: bool,
        filter: &str,
        attributes: &[&str],
    ) -> Result<Vec<Entry>> {
        let call = json!({"call": "search", "base": base, "deep": deep, "filter": filter, "attributes": attributes});
        let found: Vec<(String, BTreeMap<String, Vec<Bytes>>)> = self.call("LDAP", call)?;
        let attribute = |(name, values): (String, Vec<Bytes>)| {
            (name, values.into_iter().map(|it| it.0).collect())
        };
        let entries = found.into_iter().map(|(dn, attributes)| Entry {
            dn,
            attributes: attributes.into_iter().map(attribute).collect(),
        });
        Ok(entries.collect())
    }

    fn folder(&mut self, share: &str, path: &str) -> Result<Option<Listing>> {
        let call = json!({"call": "folder", "share": share, "path": path});
        self.call(&format!("SMB: {path}"), call)
    }

    fn file(&mut self, share: &str, path: &str, size: u64) -> Result<Option<Vec<u8>>> {
        let call = json!({"call": "file", "share": share, "path": path, "size": size});
        let content: Option<Bytes> = self.call(&format!("SMB: {path}"), call)?;
        Ok(content.map(|it| it.0))
    }
}
