// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What root does on a member: `fleet enroll`, and pausing its repair.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use lcs_fleet::enrolment::{Enrolment, FOLDER};
use lcs_fleet::Name;
use lcs_layers::clock::now;
use lcs_layers::program;
use lcs_objects::layer::Guard;
use regctl::failure::{Exit, Failure, Result};
use regctl::fleet::Enroll;
use regctl::output::date;
use regctl::session::Session;
use serde_json::json;

const LONGEST_PAUSE: Duration = Duration::from_secs(7 * 24 * 3600);

pub fn enroll(session: &Session, request: Enroll) -> Result {
    let (out, enrolment) = (&session.out, Enrolment::read(&request.file)?);
    if session.offline().is_some() && request.keys.is_none() {
        return Err(Failure::usage(
            "with --offline, say where the keys go with --keys DIR",
        ));
    }
    let folder = request.keys.unwrap_or(FOLDER.into());
    let principal = enrolment.enrol(session.registry()?, &folder)?;
    let (machine, groups) = (&enrolment.machine, &enrolment.groups);
    if out.json {
        out.json(
            &json!({"machine": machine, "groups": groups, "principal": principal.to_string()}),
        )?;
    } else {
        let groups = Vec::from_iter(groups.iter().map(Name::as_str)).join(", ");
        out.line(format_args!("enrolled as {machine}, in {groups}"))?;
    }
    match request.no_start || session.offline().is_some() {
        true => Ok(()),
        false => start(session),
    }
}

fn run(program: impl AsRef<Path>, arguments: &[&str]) -> Result {
    let program = program.as_ref();
    let cause = match Command::new(program)
        .args(arguments)
        .stdout(Stdio::null())
        .status()
    {
        Ok(status) if status.success() => return Ok(()),
        Ok(status) => status.to_string(),
        Err(error) => error.to_string(),
    };
    let command = format!("{} {}", program.display(), arguments.join(" "));
    Err(Failure::new(
        Exit::Unavailable,
        format!("the machine is enrolled, but `{command}` failed: {cause}"),
    ))
}

fn start(session: &Session) -> Result {
    if Path::new("/run/systemd/system").exists() {
        run("systemctl", &["enable", "--quiet", "--now", "objd"])?;
        run("systemctl", &["enable", "--quiet", "regsync"])?;
        return run("systemctl", &["restart", "regsync"]);
    }
    let processes = Path::new("/proc")
        .read_dir()
        .into_iter()
        .flatten()
        .flatten();
    let mut commands = processes.filter_map(|it| std::fs::read_link(it.path().join("exe")).ok());
    if commands.any(|it| it.ends_with("regsync")) {
        session
            .out
            .warn("regsync is running with its old settings: restart it");
        return Ok(());
    }
    run(program("regsync"), &["--daemon"])
}

/// `None` ends the pause.
pub fn pause_repair(session: &Session, time: Option<Duration>) -> Result {
    if time > Some(LONGEST_PAUSE) {
        return Err(Failure::invalid("repair can be paused for at most 7 days"));
    }
    let (out, until) = (&session.out, time.map(|it| now() + it.as_secs()));
    Guard::pause(session.registry()?, until)?;
    match until.filter(|_| !out.json) {
        Some(until) => out.line(format_args!(
            "changes to the fleet's layers stand until {}",
            date(until)
        )),
        None => out.done(json!({"paused_until": until.map(date)})),
    }
}
