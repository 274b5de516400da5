// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's settings: a file for the next boot, and `/proc/sys` for this one.

mod live;

use std::collections::BTreeMap;

use lcs_data::Value;
use lcs_layers::Result;
use serde_json::Value as Json;

use crate::applier::{plain_value, Applier, Checked, Live, Stored};
use crate::finding::{Finding, State, Trace};
use crate::outline::{Outline, Takes};
use crate::plan::Plan;
use crate::policy::{Policy, Setting, Typed};
use crate::records::Journal;
use crate::root::{matches, split, Root};
use crate::shared::lines::Dialect;
use crate::words::{nearest, one_line, plain_name};

const KEY: &str = r"Machine\Software\Policies\Linux\Sysctl";
const FILE: &str = "/etc/sysctl.d/90-lcs.conf";
const TOP: [&str; 10] = [
    "abi", "crypto", "debug", "dev", "fs", "kernel", "net", "sunrpc", "user", "vm",
];

/// Outside these ranges the module could not be loaded, or our daemons could not run.
const NEEDED: [(&str, i64, i64); 10] = [
    ("kernel/modules_disabled", 0, 0),
    ("kernel/pid_max", 1000, i64::MAX),
    ("kernel/threads-max", 1000, i64::MAX),
    ("fs/file-max", 4096, i64::MAX),
    ("fs/nr_open", 1024, i64::MAX),
    ("fs/inotify/max_user_instances", 16, i64::MAX),
    ("fs/inotify/max_user_watches", 1024, i64::MAX),
    ("user/max_inotify_instances", 16, i64::MAX),
    ("user/max_inotify_watches", 1024, i64::MAX),
    ("vm/max_map_count", 1024, i64::MAX),
];

pub(super) struct Sysctl;

/// Turns a name into its path below `/proc/sys`, or back. A `/` in a name is a dot in a file's.
fn swap(name: &str) -> String {
    let swap = |c| match c {
        '.' => '/',
        '/' => '.',
        c => c,
    };
    name.chars().map(swap).collect()
}

/// A name whose first separator is `/` is a path already.
fn path_of(name: &str) -> String {
    match name.chars().find(|c| "./".contains(*c)) {
        Some('/') => name.to_owned(),
        _ => swap(name),
    }
}

/// A setting's path, which may be a pattern, and its value.
type Parsed = Checked<(String, String)>;

fn parse(name: &str, value: &Value) -> Parsed {
    let path = path_of(plain_name(name, ".-*/:@+")?);
    let is_odd = |part: &str| part.trim_matches('.').is_empty() || part.contains("**");
    if !path.contains('/') || path.split('/').any(is_odd) {
        return Err("it is no dotted name, such as kernel.kptr_restrict".into());
    }
    let text = one_line(&value.items()?.join(" "))?.to_owned();
    for (needed, least, most) in NEEDED.iter().filter(|it| matches(&path, it.0)) {
        let plain = text.parse().ok().filter(|it: &i64| it.to_string() == text);
        if !plain.is_some_and(|it| (*least..=*most).contains(&it)) {
            let name = swap(needed);
            return Err(format!(
                "with {name} at {text} LCS could not run, so no policy could change"
            ));
        }
    }
    match text.is_empty() {
        true => Err("it is empty".into()),
        false => Ok((path, text)),
    }
}

/// A line of another file, which is read at boot.
struct Line {
    file: String,
    path: String,
    /// Empty for `-name`, which keeps every pattern off that name.
    value: String,
    later: bool,
}

/// In the order in which they are applied. Of files with one name, only the first folder's counts.
fn other_lines(root: &Root) -> Vec<Line> {
    let mut by_name = BTreeMap::new();
    for folder in ["/lib", "/usr/lib", "/usr/local/lib", "/run", "/etc"] {
        let files = root.glob(&format!("{folder}/sysctl.d/*.conf")).into_iter();
        by_name.extend(files.map(|file| (split(&file).1.to_owned(), file)));
    }
    by_name.remove(split(FILE).1);
    let last = ("~".to_owned(), "/etc/sysctl.conf".to_owned());
    let mut lines = Vec::new();
    for (name, file) in by_name.into_iter().chain([last]) {
        let text = root.read(&file).ok().flatten().unwrap_or_default();
        let settings = Dialect::equals().read(&text).into_iter();
        lines.extend(settings.filter(|it| !it.name.is_empty()).map(|it| Line {
            file: file.clone(),
            path: path_of(it.name.trim_start_matches('-')),
            value: it.value.to_owned(),
            later: &name[..] > split(FILE).1,
        }));
    }
    lines
}

/// The line of another file that has the last word on `path`. A name beats any pattern.
fn stronger<'a>(others: &'a [Line], path: &str, value: &str) -> Option<&'a Line> {
    let pattern = path.contains('*');
    let wins = |it: &&Line| match it.path == path {
        _ if it.value.is_empty() => false,
        true => it.later,
        false => pattern && matches(path, &it.path),
    };
    let found = others.iter().rev().find(wins);
    found.filter(|it| !live::same(&it.value, value))
}

/// The files of `/proc/sys` that each sound setting stands for. A name beats any pattern.
fn expand(policy: &Policy) -> Vec<(&Setting, Parsed, Vec<String>)> {
    let settings = policy.tree(KEY).values.iter();
    let parsed: Vec<_> = settings
        .map(|it| (it, parse(&it.name, &it.value)))
        .collect();
    let mut owners: BTreeMap<String, usize> = BTreeMap::new();
    for patterns in [true, false] {
        for (at, (_, parsed)) in parsed.iter().enumerate() {
            let path = parsed.as_ref().map(|it| &it.0).ok();
            if let Some(path) = path.filter(|it| it.contains('*') == patterns) {
                owners.extend(live::find(path).into_iter().map(|it| (it, at)));
            }
        }
    }
    let mut all: Vec<_> = parsed
        .into_iter()
        .map(|it| (it.0, it.1, Vec::new()))
        .collect();
    owners
        .into_iter()
        .for_each(|(path, at)| all[at].2.push(path));
    all
}

impl Applier for Sysctl {
    fn name(&self) -> &str {
        "sysctl"
    }

    fn try_live(&self, policy: &Policy, journal: &mut Journal) -> Result {
        let mut wanted = Live::new();
        for (_, parsed, paths) in expand(policy) {
            if let Ok((_, value)) = parsed {
                wanted.extend(paths.into_iter().map(|path| (path, value.clone())));
            }
        }
        live::hold(&wanted, journal)
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        plan.reject_subkeys(policy.tree(KEY), Some(FILE));
        if policy.tree(KEY).values.is_empty() {
            return Ok(());
        }
        let (others, mut text) = (other_lines(plan.root), String::new());
        for (setting, parsed, paths) in expand(policy) {
            let mut finding = Finding::new(&setting.name, Some(&setting.source), Some(FILE));
            let (path, value) = match parsed {
                Ok(parsed) => parsed,
                Err(cause) => {
                    plan.findings.push(finding.marked(State::Rejected, cause));
                    continue;
                }
            };
            if plan.root.is_live() {
                let refusals = paths
                    .iter()
                    .map(|it| live::refusal(plan.applied, it, &value));
                if live::find(&path).is_empty() {
                    let near = nearest(
                        &setting.name,
                        live::siblings(&path).iter().map(|it| swap(it)),
                    );
                    finding.mark(
                        State::Ignored,
                        format!("this kernel has no such setting{near}"),
                    );
                    // A module or an interface may bring it, and udev then has this file read.
                    if path.starts_with("net/") || live::siblings(&path).is_empty() {
                        text += &format!("-{} = {value}\n", setting.name);
                    }
                } else if let Some([cause, ..]) = refusals.collect::<Option<Vec<_>>>().as_deref() {
                    finding.mark(State::Rejected, cause);
                } else if live::is_one_way(&path, &value) {
                    finding.reason =
                        Some("it is one-way, and reverts only at the next boot".into());
                }
                plan.live
                    .extend(paths.into_iter().map(|it| (it, value.clone())));
            }
            if finding.is_written() {
                let line = format!("{} = {value}\n", setting.name);
                text += &line;
                finding.trace = Trace::Lines(line);
                if let Some(Line {
                    file, path, value, ..
                }) = stronger(&others, &path, &value)
                {
                    let reason =
                        format!("{file} sets {} to {value}, and is read later", swap(path));
                    finding.mark(State::Overridden, reason);
                }
            }
            plan.findings.push(finding);
        }
        plan.drop_in(FILE, &text, 0o644);
        Ok(())
    }

    fn settle(&self, wanted: &Live, journal: &mut Journal) -> Result {
        if journal.applied.live.is_empty() {
            return Ok(());
        }
        let others = other_lines(journal.root);
        let at_boot = |path: &str| {
            // systemd reads that file only through a link in a folder.
            let lines = || {
                others
                    .iter()
                    .rev()
                    .filter(|it| it.file != "/etc/sysctl.conf")
            };
            let named = lines().find(|it| it.path == path);
            let line = named.or_else(|| lines().find(|it| matches(&it.path, path)));
            line.map(|it| it.value.clone()).filter(|it| !it.is_empty())
        };
        live::release(wanted, journal, at_boot)
    }

    fn ask(&self, wanted: &Live, journal: &Journal, findings: &mut Vec<Finding>) -> Result {
        for (path, value) in wanted {
            let Some(reason) = live::drift(&journal.applied, path, value) else {
                continue;
            };
            let exact = findings.iter().position(|it| path_of(&it.setting) == *path);
            let at = exact.or_else(|| {
                findings
                    .iter()
                    .rposition(|it| matches(&path_of(&it.setting), path))
            });
            if let Some(finding) = at
                .map(|at| &mut findings[at])
                .filter(|it| it.state == State::InForce)
            {
                finding.mark(State::Drifted, reason);
            }
        }
        for (path, reason) in live::unreverted(wanted, &journal.applied) {
            findings.push(Finding::new(swap(path), None, None).marked(State::Drifted, reason));
        }
        Ok(())
    }

    fn outlines(&self) -> Vec<Outline> {
        let about = "Each name is a sysctl, such as net.ipv4.ip_forward, and may have a *. \
            Its value is set at once, and at each boot.";
        vec![Outline::new(
            KEY,
            "Parameters",
            Takes::Pairs,
            "Kernel parameters",
            about,
        )]
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![("sysctl", KEY)]
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        if value.is_object() {
            return Err(format!(
                "put the dotted name in quotes: \"{}.…\" = …",
                path[0]
            ));
        }
        let stored = plain_value(value)?;
        let (path, _) = parse(path[0], &stored)?;
        let top = path.split('/').next().unwrap_or_default();
        // Modules add names at will, so only the first part is known.
        match nearest(top, TOP) {
            near if !TOP.contains(&top) && !near.is_empty() => {
                Err(format!("the kernel has no settings under {top}{near}"))
            }
            _ if value.is_boolean() => Err("it takes a number, such as 1 or 0".into()),
            _ => Ok(Stored::Value(stored)),
        }
    }
}
