// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The fleet. As for `regctl`, the program `regctl-fleet` does the work, since it is optional.

use std::process::{Command, Stdio};

use lcs_layers::{Error, ErrorKind, Result, Sink};
use serde_json::{json, Value as Json};

use super::NoArguments;
use crate::call::Call;

pub(super) fn status(call: &Call, _: NoArguments) -> Result<Json> {
    let machines = run(call, &[], true)?;
    // No machine has this name, so no report is judged again.
    let totals = run(call, &["--totals", "--machine", "/"], false)?;
    Ok(json!({"machines": machines, "rollouts": totals["rollouts"]}))
}

fn run(call: &Call, arguments: &[&str], warns: bool) -> Result<Json> {
    let unavailable = |cause: String| Error::new(ErrorKind::Unavailable, cause);
    let regctl = &call.console.regctl;
    let (program, options) = regctl
        .split_first()
        .ok_or(Error::usage("no regctl was named"))?;
    let output = Command::new(program)
        .args(options)
        .args(["--json", "fleet", "status", "--etcd-patience", "1"])
        .args(arguments)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| unavailable(format!("cannot run regctl: {error}")))?;
    let mut failure = unavailable(format!(
        "`regctl fleet status` ended with {}",
        output.status
    ));
    for line in String::from_utf8_lossy(&output.stderr).lines() {
        match line.trim_start().split_once(": ") {
            Some(("hint", hint)) => failure = failure.hint(hint),
            Some((_, said)) => match said.strip_prefix("warning: ") {
                Some(warning) if warns => call.warn(warning),
                Some(_) => {}
                None => failure.message = said.to_owned(),
            },
            None => {}
        }
    }
    if !output.status.success() {
        return Err(failure);
    }
    serde_json::from_slice(&output.stdout).map_err(Error::invalid)
}
