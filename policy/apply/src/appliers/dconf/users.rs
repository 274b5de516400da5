// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The desktop's settings in policy for users. Each such user gets databases of their own, and a
//! profile that dconf takes in place of any other.

use std::collections::BTreeMap;

use lcs_layers::Result;

use super::database::{self, Database, Typed};
use super::layouts::{self, Level};
use super::schemas::Schemas;
use super::settings;
use crate::finding::{Finding, State};
use crate::plan::Plan;
use crate::policy::Policy;

/// A user's audiences, the users who have just those, and their policy.
pub(super) type Group = (Vec<String>, Vec<u32>, Policy);

/// Those whose policy says anything about the desktop.
pub(super) fn groups(policy: &Policy) -> Vec<Group> {
    let group = |(audiences, mut uids): (Vec<String>, Vec<u32>)| {
        let policy = policy.of_user(&audiences, layouts::inputs());
        // Such a profile would also take the place of the login screen's.
        uids.retain(|uid| matches!(uid, 1000..60000 | 65536..));
        let is_silent = layouts::entries(&policy, &Schemas::default(), "").is_empty();
        (!is_silent).then_some((audiences, uids, policy))
    };
    let all = policy.groups_of_users().into_iter();
    let mut groups = Vec::from_iter(all.filter_map(group));
    // An audience is reported as idle only if none of its users has a desktop.
    let served = groups.iter().filter(|it| !it.1.is_empty());
    let served = Vec::from_iter(served.flat_map(|it| it.0.clone()));
    groups.retain(|it| !it.1.is_empty() || !it.0.iter().all(|it| served.contains(it)));
    groups
}

fn precedence(finding: &Finding) -> Option<u32> {
    finding.sources.iter().map(|it| it.rank.0).max()
}

/// Why a user's setting has no effect, beside the settings of the `machine`.
fn obstacle(
    level: Level,
    (own, path, _): &Typed,
    machine: &BTreeMap<Level, Vec<Typed>>,
) -> Option<&'static str> {
    let rival = |level| {
        let mut keys = machine.get(&level).into_iter().flatten();
        keys.find(|it| it.1 == *path && it.0.is_written())
    };
    match level {
        Level::Login => Some("the login screen takes no policy for users"),
        Level::Default if rival(Level::Locked).is_some() => {
            Some("the machine's policy locks it, so it has no default")
        }
        _ if rival(level).is_some_and(|it| precedence(&it.0) > precedence(own)) => {
            Some("a higher layer sets it for the whole machine")
        }
        _ => None,
    }
}

/// `profile` is the text of the profile that other users have.
pub(super) fn plan(
    (audiences, uids, policy): &Group,
    plan: &mut Plan,
    machine: &BTreeMap<Level, Vec<Typed>>,
    profile: &str,
) -> Result {
    let start = plan.findings.len();
    let mut written = Vec::new();
    for (level, mut keys) in settings(policy, plan, true) {
        let user = uids.first().copied();
        let first = Database { level, user };
        for key in &mut keys {
            let idle = user
                .is_none()
                .then_some("no person here is in that audience");
            match obstacle(level, key, machine).or(idle) {
                Some(reason) => key.0.mark(State::Ignored, reason),
                None => key.0.file = Some(first.keyfile()),
            }
        }
        let (mut keys, ignored): (Vec<_>, _) = keys.into_iter().partition(|it| it.0.is_written());
        plan.findings.extend(ignored.into_iter().map(|it| it.0));
        let mut needs = match keys.is_empty() {
            true => Vec::new(),
            false => database::write(plan, first, &mut keys)?,
        };
        if !needs.is_empty() {
            written.push(level);
            let compiled = plan.files.get(&first.compiled());
            let compiled = compiled.map(|it| it.content.clone());
            for uid in uids {
                let user = Some(*uid);
                let copy = Database { level, user }.compiled();
                (compiled.iter()).for_each(|content| plan.want(&copy, content.clone()));
                needs.extend([copy, profile_of(*uid)]);
            }
        }
        for (mut finding, ..) in keys {
            finding.needs.clone_from(&needs);
            plan.findings.push(finding);
        }
    }
    for uid in uids.iter().filter(|_| !written.is_empty()) {
        let (mut lines, user) = (profile.lines().map(str::to_owned).collect(), Some(*uid));
        (written.iter()).for_each(|&level| Database { level, user }.enter(&mut lines));
        plan.drop_in(&profile_of(*uid), &(lines.join("\n") + "\n"), 0o644);
    }
    for finding in &mut plan.findings[start..] {
        finding.setting += &format!(" (for {})", audiences.join(", "));
        if !finding.is_written() {
            finding.file = None;
        }
    }
    Ok(())
}

fn profile_of(uid: u32) -> String {
    format!("/run/dconf/user/{uid}")
}
