// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Serves a user who is logging in, before their first program starts.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result};
use lcs_client::{Access, ErrorKind, Registry};
use lcs_layers::users::{
    announce, deliver, Accounts, NameService, Recipients, Who, APPLIERS_LOCK, MEMBERS,
};
use rustix::fs::{flock, FlockOperation};

/// A login waits no longer than this for the registry, a directory and the appliers together.
const PATIENCE: Duration = Duration::from_secs(10);

pub fn serve(user: Option<String>) -> Result<()> {
    let user = user.or_else(|| std::env::var("PAM_USER").ok());
    let user = user.context("name a user, or set PAM_USER")?;
    std::thread::spawn(|| {
        std::thread::sleep(PATIENCE);
        log::error!("no answer; the login goes on with the policy that its user had");
        std::process::exit(1);
    });
    let registry = match Registry::connect() {
        Err(error) if error.kind() == ErrorKind::NoModule => return Ok(()),
        connected => connected?,
    };
    // A source that is down would be waited for.
    let hives = registry.hives()?;
    let is_up = |hive: &lcs_client::Hive| hive.flags.contains(lcs_client::HiveFlags::UP);
    let needed = hives
        .iter()
        .filter(|it| ["Machine", "Users"].contains(&&it.name[..]));
    if needed.filter(|it| is_up(it)).count() < 2 {
        return Ok(());
    }
    let uid = NameService.id(&Who::User(user.clone()))?;
    let uid = uid.with_context(|| format!("no user is named {user:?}"))?;
    let done = deliver(&registry, &NameService, Recipients::Only(&[uid]))?;
    done.faults.iter().for_each(|it| log::warn!("{it}"));
    if !done.policy.is_empty() {
        announce(&registry);
    }
    if has_just_regrouped(&registry) && do_appliers_run() {
        // A desktop reads its dconf profile once, so it must not start before `regapply` is done.
        let mut apply = Command::new("regctl");
        apply.args(["apply", "dconf"]).env_clear();
        apply.env("PATH", "/usr/local/bin:/usr/bin:/bin");
        apply.stdout(Stdio::null()).status()?;
    }
    Ok(())
}

/// The daemon may have been the first to notice.
fn has_just_regrouped(registry: &Registry) -> bool {
    let info = (registry.open(MEMBERS, Access::READ)).and_then(|key| key.info());
    let written = info.map(|it| UNIX_EPOCH + Duration::from_nanos(it.last_write_time));
    written.is_ok_and(|it| it.elapsed().is_ok_and(|age| age < PATIENCE))
}

fn do_appliers_run() -> bool {
    let is_held = |file| flock(file, FlockOperation::NonBlockingLockShared).is_err();
    File::open(APPLIERS_LOCK).is_ok_and(is_held)
}
