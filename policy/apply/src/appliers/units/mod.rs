// SPDX-License-Identifier: GPL-2.0 OR MIT
//! systemd's units: enabled and started, disabled and stopped, or masked and stopped.

mod files;
mod live;

use lcs_layers::Result;
use serde_json::Value as Json;

use self::files::{is_mask, parts, Unit, ETC};
use self::live::{Status, RUNNING, STOPPED};
use crate::applier::{plain_value, Applier, Checked, Live, Stored};
use crate::content::Content;
use crate::finding::{Finding, State};
use crate::outline::{Outline, Takes};
use crate::plan::{Contest, Plan};
use crate::policy::{Input, Policy, Typed};
use crate::records::Journal;
use crate::words::{nearest, plain_name};

const KEY: &str = r"Machine\Software\Policies\Linux\Units";
const ALT: &str = r"Machine\Software\BaseALT\Policies\SystemdUnits";
const KINDS: [&str; 9] = [
    "service",
    "socket",
    "timer",
    "path",
    "mount",
    "automount",
    "swap",
    "target",
    "slice",
];
/// Ours, and those without which ours would not start.
const NEEDED: &str = "regd.service regapply.service objd.service regsync.service \
    modprobe@.service modprobe@lcs.service systemd-modules-load.service systemd-udevd.service \
    systemd-remount-fs.service systemd-journald.socket system.slice system-modprobe.slice \
    default.target graphical.target multi-user.target basic.target sysinit.target local-fs.target \
    usr.mount var.mount var-lib.mount";
/// Enabling starts a unit, and these would end the machine's run each time that it boots.
const ENDING: &str = "halt poweroff reboot kexec soft-reboot shutdown exit rescue emergency \
    suspend hibernate hybrid-sleep factory-reset";

pub(super) struct Units;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Enabled,
    Disabled,
    Masked,
}

fn mode(word: &str) -> Checked<Mode> {
    Ok(match &word.trim().to_ascii_lowercase()[..] {
        "enabled" => Mode::Enabled,
        "disabled" => Mode::Disabled,
        "masked" => Mode::Masked,
        _ => {
            let near = nearest(word, ["enabled", "disabled", "masked"]);
            return Err(format!(
                "it takes enabled, disabled or masked, not {word:?}{near}"
            ));
        }
    })
}

/// As for `systemctl`, a name with no ending is a service's.
fn full_name(name: &str) -> String {
    match KINDS.contains(&parts(name).2) {
        true => name.to_owned(),
        false => format!("{name}.service"),
    }
}

fn allow(name: &str, mode: Mode) -> Checked<Mode> {
    if plain_name(name, r".-:@\")?.len() > 200 {
        return Err("the name is too long for a unit's".into());
    }
    let stem = parts(name).0.trim_start_matches("systemd-");
    let freezes = match mode {
        Mode::Enabled => ENDING.split(' ').any(|it| it == stem),
        _ => NEEDED.split(' ').any(|it| it == name),
    };
    match freezes {
        true => Err(format!(
            "{name} would then stop LCS, so no policy could change"
        )),
        false => Ok(mode),
    }
}

/// The paths that decide a unit's mode, as they are to be. The error is a state and its reason.
type Links = std::result::Result<Vec<(String, Content)>, (State, String)>;

fn links(plan: &mut Plan, name: &mut String, mode: Mode) -> Result<Links> {
    let unit = Unit::find(plan, name)?;
    let allowed = allow(unit.as_ref().map_or(name, |it| &it.name), mode);
    // An alias stands for its unit. But masking ctrl-alt-del.target must leave reboot.target be.
    let as_named = mode == Mode::Masked && (name.contains("@.") || name.ends_with(".target"));
    if let Some(unit) = unit.as_ref().filter(|_| !as_named) {
        name.clone_from(&unit.name);
    }
    let own = format!("{ETC}/{name}");
    let mut units = match (allowed, unit) {
        (Err(cause), _) => return Ok(Err((State::Rejected, cause))),
        _ if mode == Mode::Masked => return Ok(Ok(vec![(own, Content::link("/dev/null"))])),
        (_, None) => return Ok(Err((State::Ignored, format!("{name} is not installed")))),
        (_, Some(unit)) => vec![unit],
    };
    for also in units[0].also().map(str::to_owned).collect::<Vec<_>>() {
        units.extend(Unit::find(plan, &also)?.filter(|it| allow(&it.name, mode).is_ok()));
    }
    let mut links = Vec::new();
    for unit in &units {
        if mode == Mode::Disabled {
            for path in unit.all_links(plan) {
                // An alias may lead to another unit.
                match plan.original(&path)? {
                    Content::Link { target, .. } if !unit.is_target(&target) => {}
                    Content::File { .. } => {}
                    _ => links.push((path, Content::Absent)),
                }
            }
            continue;
        }
        for (path, target) in unit.links() {
            links.push(match plan.original(&path)? {
                Content::Absent => (path, Content::link(target)),
                there => (path, there),
            });
        }
    }
    if links.is_empty() || name.contains("@.") {
        let cause =
            format!("{name} has no instance or no [Install] section; it can only be masked");
        return Ok(Err((State::Rejected, cause)));
    }
    if mode == Mode::Enabled && is_mask(&plan.original(&own)?) {
        links.push((own, Content::Absent));
    }
    Ok(Ok(links))
}

impl Applier for Units {
    fn name(&self) -> &str {
        "units"
    }

    fn reads(&self) -> Vec<Input> {
        vec![Input::tree(KEY), Input::tree(ALT)]
    }

    fn try_live(&self, policy: &Policy, journal: &mut Journal) -> Result {
        let mut plan = Plan::new(journal.root, &journal.applied);
        self.plan(policy, &mut plan)?;
        let wanted = plan.live;
        live::hold(&wanted, journal)
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        plan.reject_subkeys(policy.tree(KEY), None);
        let mut contest = Contest::default();
        for key in [KEY, ALT] {
            for setting in &policy.tree(key).values {
                let name = full_name(&setting.name);
                let mode = match key {
                    KEY => setting.value.text().and_then(|word| mode(&word)),
                    _ => (setting.value.truth())
                        .map(|on| if on { Mode::Enabled } else { Mode::Masked }),
                };
                let mode = mode.and_then(|mode| allow(&name, mode));
                contest.enter(Finding::new(name, Some(&setting.source), None), mode);
            }
        }
        for (mut finding, mode) in contest.winners() {
            let mut name = finding.setting.clone();
            let links = match &mode {
                Err(cause) => Err((State::Rejected, cause.clone())),
                _ if !plan.has_any(&["/usr/lib/systemd/systemd", "/lib/systemd/systemd"]) => {
                    Err((State::Ignored, "systemd is not installed".into()))
                }
                Ok(mode) => links(plan, &mut name, *mode)?,
            };
            match links {
                Err((state, reason)) => finding.mark(state, reason),
                Ok(_) if plan.live.contains_key(&name) => finding.mark(
                    State::Rejected,
                    format!("it is {name}, which is set already"),
                ),
                Ok(links) => {
                    finding.file = links.first().map(|it| it.0.clone());
                    for (path, content) in links {
                        plan.want(&path, content);
                        finding.needs.push(path);
                    }
                    if !name.contains("@.") {
                        let state = if mode == Ok(Mode::Enabled) {
                            RUNNING
                        } else {
                            STOPPED
                        };
                        plan.live.insert(name.clone(), state.into());
                    }
                    finding.setting = name;
                }
            }
            plan.findings.push(finding);
        }
        Ok(())
    }

    fn reload(&self) -> Result {
        live::systemctl(&["daemon-reload"])?.map_or(Ok(()), |it| it.require("systemctl"))
    }

    fn settle(&self, wanted: &Live, journal: &mut Journal) -> Result {
        live::settle(wanted, journal)
    }

    fn ask(&self, wanted: &Live, journal: &Journal, findings: &mut Vec<Finding>) -> Result {
        for finding in findings.iter_mut().filter(|it| it.state == State::InForce) {
            let Some(state) = wanted.get(&finding.setting) else {
                continue;
            };
            let status = Status::of(&finding.setting)?;
            let held = journal.applied.live.get(&finding.setting);
            let reason = match (&state[..], status.get("UnitFileState"), status.heading()) {
                (RUNNING, _, RUNNING) => None,
                (RUNNING, ..) if status.get("ActiveState") == "failed" => {
                    Some("it has failed".into())
                }
                (RUNNING, "masked-runtime", _) => Some("it is masked in /run".into()),
                (STOPPED, "enabled-runtime", _) => Some("it is enabled in /run".into()),
                (STOPPED, "masked", RUNNING) => Some("it is masked, and still runs".into()),
                _ => held.and_then(|it| it.result.clone()?.err()),
            };
            if let Some(reason) = reason {
                finding.mark(State::Drifted, reason);
            }
        }
        Ok(())
    }

    fn outlines(&self) -> Vec<Outline> {
        let about = "Each name is a unit, such as cups.service. \
            Its value is enabled, disabled or masked.";
        vec![Outline::new(
            KEY,
            "Units",
            Takes::Pairs,
            "Services and other systemd units",
            about,
        )]
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![("units", KEY)]
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        if value.is_object() {
            return Err(format!(
                "put the unit's name in quotes: \"{}.service\" = …",
                path[0]
            ));
        }
        let mode = mode(
            &value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned),
        )?;
        allow(&full_name(path[0]), mode)?;
        plain_value(value).map(Stored::Value)
    }
}
