// SPDX-License-Identifier: GPL-2.0 OR MIT
//! sudo's rules, and the polkit rule that goes with adsys's administrators.

use lcs_layers::Result;
use serde_json::Value as Json;

use super::layouts::{ubuntu_release, Adsys, ALT_CONTROL};
use crate::applier::{plain_value, Applier, Checked, Stored};
use crate::command::{self, Scratch};
use crate::content::Content;
use crate::finding::{Finding, State, Trace};
use crate::outline::{Outline, Takes};
use crate::plan::Plan;
use crate::policy::{Input, Policy, Setting, Typed};
use crate::root::split;
use crate::sift::sift;
use crate::words::{one_line, HEADER};

const KEY: &str = r"Machine\Software\Policies\Linux\Sudoers";
const SAMBA: &str = r"Machine\Software\Policies\Samba\Unix Settings\Sudo Rights";
const CENTRIFY: &str = r"Machine\Software\Policies\Centrify\UnixSettings\SuDo";
const ADSYS: &str = r"Machine\Software\Policies\Ubuntu\privilege";
const MAIN: &str = "/etc/sudoers";
const FILE: &str = "/etc/sudoers.d/lcs";
const POLKIT: &str = "/etc/polkit-1/rules.d/00-lcs.rules";

pub(super) struct Sudoers;

/// A setting, and its lines.
type Rule = (Finding, Checked<String>);

/// One line that is a rule, a default or an alias.
fn rule(text: &str) -> Checked<String> {
    let line = one_line(text)?;
    if line.starts_with('@') || line.starts_with("#include") {
        return Err("it must be a rule, and not an include".into());
    }
    for (before, after) in line.match_indices('#').map(|(at, _)| line.split_at(at)) {
        // `#1000` is a user or a group by number.
        let is_id = after[1..].starts_with(|c: char| c.is_ascii_digit())
            && (before.is_empty() || before.ends_with([' ', '(', ',', ':', '%', '!', '>']));
        let is_quoted = line.starts_with("Defaults") && before.matches('"').count() % 2 == 1;
        if !is_id && !is_quoted && !before.ends_with('\\') {
            return Err(r"sudo would take its # for the start of a comment; write \#".into());
        }
    }
    if !line.contains('=') && !line.starts_with("Defaults") {
        return Err("it is no rule, such as `alice ALL=(root) /usr/bin/apt`".into());
    }
    Ok(format!("{line}\n"))
}

fn plain_rules(policy: &Policy, key: &str) -> Vec<Rule> {
    let of = |setting: &Setting| {
        let finding = Finding::new(&setting.name, Some(&setting.source), Some(FILE));
        (finding, setting.value.text().and_then(|text| rule(&text)))
    };
    policy.tree(key).values.iter().map(of).collect()
}

fn alt_input() -> Input {
    Input::values(ALT_CONTROL, &["sudo", "sudoers", "sudowheel"])
}

fn alt_rules(policy: &Policy, plan: &mut Plan) -> Vec<Rule> {
    let mut rules = Vec::new();
    for setting in &policy.node(&alt_input()).values {
        let finding = Finding::new(&setting.name, Some(&setting.source), Some(FILE));
        let choice = setting.value.text().unwrap_or_default();
        let line = match (&setting.name.to_lowercase()[..], &choice[..]) {
            ("sudowheel", "enabled") => "%wheel ALL=(ALL:ALL) ALL",
            ("sudoers", "strict") => "Defaults env_reset",
            ("sudoers", "relaxed") => "Defaults:%wheel !env_reset",
            _ => {
                let reason = format!("{choice:?} is a preset of ALT's that is no sudo rule");
                plan.findings.push(finding.marked(State::Ignored, reason));
                continue;
            }
        };
        rules.push((finding, rule(line)));
    }
    rules
}

/// `dom\user` is `user@dom`. What could be syntax in either file is taken out, as adsys does.
fn administrator(item: &str) -> Checked<String> {
    let (mark, name) = item.strip_prefix('%').map_or(("", item), |it| ("%", it));
    let name = match name.split_once('\\') {
        Some((domain, user)) => format!("{user}@{domain}"),
        None => name.to_owned(),
    };
    let name = name.replace(|c| "/[]:|<>=;?*%".contains(c), "");
    match one_line(&name)? {
        name if name.is_empty() || name.contains(['"', '\\']) || name.starts_with(['+', '#']) => {
            Err(format!("{item:?} is no name of a user or a group"))
        }
        name => Ok(format!("{mark}{name}")),
    }
}

fn adsys_rules(policy: &Policy, plan: &mut Plan) -> Vec<Rule> {
    let release = ubuntu_release(plan.root);
    let setting = |name| Adsys::of(policy.tree(ADSYS).key(name)?, &release);
    let (mut rules, mut admins) = (Vec::new(), vec!["%sudo".to_owned(), "%admin".to_owned()]);
    let named = setting("client-admins").filter(|it| !it.disabled);
    let items = named
        .as_ref()
        .and_then(|it| it.value)
        .map_or(Ok(Vec::new()), Adsys::items);
    let names: Vec<_> = match items {
        Ok(items) => items.iter().map(|it| administrator(it)).collect(),
        Err(cause) => vec![Err(cause)],
    };
    if let Some(local) = setting("allow-local-admins").filter(|it| it.disabled) {
        let finding = Finding::new("allow-local-admins", Some(&local.source), Some(FILE));
        let lines = match !names.is_empty() && names.iter().all(Checked::is_err) {
            true => Err("every name of client-admins is wrong, so nobody would be left".into()),
            false => Ok("%admin ALL=(ALL) !ALL\n%sudo ALL=(ALL:ALL) !ALL\n".to_owned()),
        };
        admins.retain(|_| lines.is_err());
        rules.push((finding, lines));
    }
    for name in names {
        let finding = Finding::new(
            "client-admins",
            named.as_ref().map(|it| &it.source),
            Some(FILE),
        );
        admins.extend(name.clone());
        rules.push((
            finding,
            name.map(|it| format!("\"{it}\" ALL=(ALL:ALL) ALL\n")),
        ));
    }
    if rules.iter().any(|it| it.1.is_ok()) && plan.has_any(&["/usr/share/polkit-1"]) {
        // With no administrator at all, polkit would go on to the distribution's rule.
        admins.extend(admins.is_empty().then(|| "root".to_owned()));
        let identity = |name: &String| match name.strip_prefix('%') {
            Some(group) => format!("unix-group:{group}"),
            None => format!("unix-user:{name}"),
        };
        let list = Json::from_iter(admins.iter().map(identity));
        let header = HEADER.replace('#', "//");
        let text = format!("{header}polkit.addAdminRule(function () {{ return {list}; }});\n");
        plan.want(POLKIT, Content::file(text, 0o644));
        rules
            .iter_mut()
            .for_each(|it| it.0.needs.push(POLKIT.into()));
    }
    rules
}

/// The machine's sudoers with `candidate` in the place of our file, if it includes that at all.
fn context(plan: &mut Plan, candidate: &str) -> Result<Option<String>> {
    let (mut text, mut included) = (String::new(), false);
    for line in plan.consult(MAIN)?.unwrap_or_default().lines() {
        let directive = line.trim().strip_prefix(['@', '#']).unwrap_or_default();
        let (word, path) = directive.split_once([' ', '\t']).unwrap_or_default();
        let path = match path.trim().trim_matches('"').trim_end_matches('/') {
            path if path.starts_with('/') => path.to_owned(),
            path => format!("/etc/{path}"),
        };
        let files = match word {
            "include" => vec![path],
            "includedir" => {
                let mut files = plan.glob(&format!("{path}/*"));
                files.retain(|it| !split(it).1.contains('.') && !it.ends_with('~'));
                files.extend((path == split(FILE).0).then(|| FILE.to_owned()));
                files.sort();
                files.dedup();
                files
            }
            _ => {
                text.extend([line, "\n"]);
                continue;
            }
        };
        for file in &files {
            included |= file == FILE;
            let file = if file == FILE { candidate } else { file };
            text += &format!("@include \"{file}\"\n");
        }
    }
    Ok(included.then_some(text))
}

/// Rejects the rules that visudo refuses. Returns whether sudo reads our file.
fn check(plan: &mut Plan, rules: &mut [(Finding, String)]) -> Result<bool> {
    let scratch = Scratch::new()?;
    let candidate = scratch.write("lcs", "")?;
    let visudo = |file: &str| {
        let visudo = command::find("visudo");
        (visudo.map(|mut it| command::run(it.args(["-c", "-f", file])))).transpose()
    };
    let (mut top, mut included) = (candidate.clone(), true);
    if plan.root.is_live() {
        let context = context(plan, &candidate)?;
        included = context.is_some();
        let whole = scratch.write("sudoers", &context.unwrap_or_default())?;
        // If the administrator's own files are faulty, ours is judged alone.
        if included && visudo(&whole)?.is_some_and(|it| it.ok()) {
            top = whole;
        }
    }
    let refused = sift(rules, plan.root.is_live(), |shown| {
        scratch.write("lcs", &shown.iter().map(|it| &it.1[..]).collect::<String>())?;
        let Some(ended) = visudo(&top)? else {
            return Ok(None);
        };
        let complaints = ended.said.lines().filter(|it| !it.contains("parsed OK"));
        let ours = complaints.filter_map(|line| line.split_once(&candidate));
        let mut ours = ours.map(|it| it.1.trim_start_matches(|c| ": 0123456789".contains(c)));
        // A rule with an alias that nothing defines passes, and does nothing.
        let complaint = match ended.ok() {
            true => ours
                .find(|it| it.contains("not defined") && top != candidate)
                .map(Into::into),
            false => Some(ours.next().map_or_else(|| ended.summary(), str::to_owned)),
        };
        Ok(complaint.map(|it: String| format!("visudo: {it}")))
    })?;
    for (at, complaint) in refused {
        rules[at].0.mark(State::Rejected, complaint);
    }
    Ok(included)
}

impl Applier for Sudoers {
    fn name(&self) -> &str {
        "sudoers"
    }

    fn reads(&self) -> Vec<Input> {
        let trees = [KEY, SAMBA, CENTRIFY, ADSYS].map(Input::tree);
        trees.into_iter().chain([alt_input()]).collect()
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        plan.reject_subkeys(policy.tree(KEY), Some(FILE));
        let mut layouts = vec![adsys_rules(policy, plan), alt_rules(policy, plan)];
        layouts.extend([CENTRIFY, SAMBA, KEY].map(|key| plain_rules(policy, key)));
        // sudo goes by the last rule that matches, so the layout of the highest layer comes last.
        layouts.sort_by_key(|rules| {
            let sources = rules.iter().flat_map(|it| &it.0.sources);
            sources.map(|source| source.rank.0).max()
        });
        let mut rules = Vec::new();
        for (finding, lines) in layouts.into_iter().flatten() {
            match lines {
                Ok(lines) => rules.push((finding, lines)),
                Err(cause) => plan.findings.push(finding.marked(State::Rejected, cause)),
            }
        }
        if rules.is_empty() {
            return Ok(());
        }
        if !plan.has_any(&[
            "/usr/sbin/visudo",
            "/usr/bin/visudo",
            "/usr/local/*bin/visudo",
        ]) {
            plan.lacks("sudo", rules.into_iter().map(|it| it.0));
            return Ok(());
        }
        let (included, mut text) = (check(plan, &mut rules)?, String::new());
        for (mut finding, lines) in rules {
            if finding.is_written() {
                text += &lines;
                finding.trace = Trace::Lines(lines);
                if !included {
                    let reason = format!("{MAIN} has no line `@includedir {}`", split(FILE).0);
                    finding.mark(State::Overridden, reason);
                }
            }
            plan.findings.push(finding);
        }
        plan.drop_in(FILE, &text, 0o440);
        Ok(())
    }

    fn outlines(&self) -> Vec<Outline> {
        let about = "Each value is one line of sudoers, such as %admins ALL=(ALL) ALL. \
            The names give the order, and sudo goes by the last rule that matches.";
        vec![Outline::new(
            KEY,
            "Rules",
            Takes::Pairs,
            "Rules for sudo",
            about,
        )]
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![("sudoers", KEY)]
    }

    fn store(&self, _: &[&str], value: &Json) -> Checked<Stored> {
        rule(value.as_str().ok_or("it takes one rule, as text")?)?;
        plain_value(value).map(Stored::Value)
    }
}
