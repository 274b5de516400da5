// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The OpenSSH server.

mod config;
mod keywords;
mod program;

use lcs_data::Value;
use lcs_layers::Result;
use serde_json::Value as Json;

use self::config::{Config, Directive, MAIN};
use self::keywords::{canonical, Kind};
use super::layouts::{Notice, ALT_CONTROL};
use crate::applier::{plain_value, Applier, Checked, Live, Stored};
use crate::command::Scratch;
use crate::content::Content;
use crate::finding::{Finding, State, Trace};
use crate::outline::{Outline, Takes};
use crate::plan::{Contest, Plan};
use crate::policy::{Input, Node, Policy, Setting, Typed};
use crate::records::Journal;
use crate::sift::sift;
use crate::words::is_number;

const KEY: &str = r"Machine\Software\Policies\Linux\Sshd";
const FILE: &str = "/etc/ssh/sshd_config.d/00-lcs.conf";
const NOTICE: &str = "/etc/ssh/lcs-notice";
const ALT: [(&str, &str); 5] = [
    ("sshd-password-auth", "PasswordAuthentication"),
    ("sshd-permit-root-login", "PermitRootLogin"),
    ("sshd-gssapi-auth", "GSSAPIAuthentication"),
    ("sshd-allow-groups-list", "AllowGroups"),
    ("sshd-allow-groups", ""),
];

pub(super) struct Sshd;

/// One keyword, with what follows it on each of its lines.
struct Item {
    finding: Finding,
    /// The name of its Match block, and the criteria.
    block: Option<(String, String)>,
    keyword: String,
    lines: Vec<String>,
}

impl Item {
    fn text(&self) -> String {
        let indent = if self.block.is_some() { "\t" } else { "" };
        let line = |it: &String| [indent, &self.keyword, " ", it, "\n"].concat();
        self.lines.iter().map(line).collect()
    }

    /// Why a line of another file makes this setting ineffective, if it does.
    fn beaten_by(&self, other: &Directive) -> Option<String> {
        let adds_up = keywords::find(&self.keyword).is_some_and(|it| it.1 == Kind::Repeated);
        let ours = self.lines.join(" ");
        let agrees = match adds_up {
            true => other
                .arguments
                .split_whitespace()
                .all(|it| ours.split(' ').any(|own| own == it)),
            false => canonical(&other.arguments) == canonical(&ours),
        };
        if other.keyword != canonical(&self.keyword) || agrees {
            return None;
        }
        let widens =
            ["AllowUsers", "AllowGroups", "Port", "ListenAddress"].contains(&&self.keyword[..]);
        let says = format!("{} sets it to {}", other.file, other.arguments);
        match (&self.block, &other.criteria) {
            (None, Some(criteria)) => Some(format!("{says}, for Match {criteria}")),
            (None, None) if other.earlier && !adds_up => Some(format!("{says}, and is read first")),
            (None, None) if widens => {
                Some(format!("{} adds {} to it", other.file, other.arguments))
            }
            (Some(_), Some(criteria)) if other.earlier && !adds_up => {
                Some(format!("{says} for Match {criteria}, and is read first"))
            }
            _ => None,
        }
    }
}

fn render(items: &[&Item]) -> String {
    let (mut text, mut open) = (String::new(), &None);
    for item in items {
        if let Some((_, criteria)) = item.block.as_ref().filter(|_| item.block != *open) {
            text += &format!("Match {criteria}\n");
        }
        open = &item.block;
        text += &item.text();
    }
    text
}

fn spelled(name: &str) -> &str {
    keywords::find(name).map_or(name, |it| it.0)
}

fn alt_input() -> Input {
    Input::values(ALT_CONTROL, &ALT.map(|it| it.0))
}

/// The settings outside Match blocks, from every layout.
fn globals(policy: &Policy, plan: &mut Plan) -> Contest<Checked<Vec<String>>> {
    let mut contest = Contest::default();
    for Setting {
        name,
        value,
        source,
    } in &policy.tree(KEY).values
    {
        let finding = Finding::new(spelled(name), Some(source), Some(FILE));
        contest.enter(finding, keywords::lines(name, value));
    }
    let alt = policy.node(&alt_input());
    let word = |name| {
        alt.value(name)
            .map(|it| it.value.text().unwrap_or_default())
    };
    for (name, keyword) in &ALT[..4] {
        let (Some(setting), Some(text)) = (alt.value(name), word(name)) else {
            continue;
        };
        let mut finding = Finding::new(keyword, Some(&setting.source), Some(FILE));
        let text = match &text[..] {
            _ if *keyword == "AllowGroups" => match alt.value(ALT[4].0) {
                Some(switch) if word(ALT[4].0).as_deref() == Some("enabled") => {
                    finding.sources.push(switch.source.clone());
                    text.replace(',', " ")
                }
                _ => continue,
            },
            "default" => continue,
            "enabled" => "yes".into(),
            "disabled" => "no".into(),
            "without_password" => "prohibit-password".into(),
            other => other.into(),
        };
        contest.enter(finding, keywords::lines(keyword, &Value::sz(&text)));
    }
    if let Some(Notice { sources, text }) = Notice::of(policy) {
        let mut finding = Finding::new("Banner", None, Some(FILE));
        (finding.sources, finding.needs) = (sources, vec![NOTICE.into()]);
        let lines = text.map(|text| plan.want(NOTICE, Content::file(text, 0o644)));
        contest.enter(finding, lines.map(|()| vec![NOTICE.into()]));
    }
    contest
}

/// Blocks are the numbered subkeys of `Match`, or of the key itself.
fn blocks(top: &Node) -> impl Iterator<Item = (Vec<&str>, &Node)> {
    top.walk().into_iter().filter(|(path, _)| !path.is_empty())
}

fn criteria(path: &[&str], block: &Node) -> Checked<String> {
    match path {
        [number] if is_number(number) => {}
        [word, number] if word.eq_ignore_ascii_case("Match") && is_number(number) => {}
        _ => return Err("the only subkeys here are Match blocks, such as Match\\1".into()),
    }
    let criteria = block
        .value("Criteria")
        .ok_or("its block has no value Criteria")?;
    let text = criteria
        .value
        .text()
        .and_then(|it| Ok(keywords::arguments(&it)?.to_owned()));
    text.map_err(|cause| format!("its block's Criteria are wrong: {cause}"))
}

fn items(policy: &Policy, plan: &mut Plan) -> Vec<Item> {
    let mut all = Vec::new();
    for (finding, lines) in globals(policy, plan).winners() {
        all.push((finding.setting.clone(), finding, None, lines));
    }
    // An address takes its port and its family from the lines before it.
    all.sort_by_key(|it| it.0 == "ListenAddress");
    for (path, block) in blocks(policy.tree(KEY)) {
        let (name, criteria) = (path.join("/"), criteria(&path, block));
        let own = block.value("Criteria");
        for setting in block.values.iter().filter(|it| Some(*it) != own) {
            let keyword = spelled(&setting.name).to_owned();
            let source = Some(&setting.source);
            let mut finding = Finding::new(format!("{name}/{keyword}"), source, Some(FILE));
            finding.sources.extend(own.map(|it| it.source.clone()));
            let lines = criteria
                .clone()
                .and(keywords::lines(&keyword, &setting.value));
            let block = (name.clone(), criteria.clone().unwrap_or_default());
            all.push((keyword, finding, Some(block), lines));
        }
    }
    let mut items = Vec::new();
    for (keyword, finding, block, lines) in all {
        match lines {
            Ok(lines) => items.push(Item {
                finding,
                block,
                keyword,
                lines,
            }),
            Err(cause) => plan.findings.push(finding.marked(State::Rejected, cause)),
        }
    }
    items
}

/// Rejects what sshd refuses, among the machine's other files if those are sound.
fn check(plan: &Plan, config: &Config, scratch: &Scratch, items: &mut [Item]) -> Result {
    let candidate = scratch.write("candidate", "")?;
    let mut main = candidate.clone();
    for (name, text) in &config.copies {
        main = scratch.write(name, text)?;
    }
    let passes = |file: &str| -> Result<bool> {
        Ok(program::run(&["-t", "-f", file])?.is_some_and(|it| program::passed(&it)))
    };
    let whole = plan.root.is_live() && config.includes_ours && passes(&main)?;
    let top = if whole { &main } else { &candidate };
    let live = plan.root.is_live();
    // What is applied already stays: at boot, the network is not up yet.
    let applied = plan.root.read(FILE)?.unwrap_or_default();
    let refused = sift(items, live, |shown| {
        for item in shown
            .iter()
            .filter(|it| live && !applied.contains(&it.text()))
        {
            for line in &item.lines {
                if let Some(cause) = program::cannot_listen(&item.keyword, line)? {
                    return Ok(Some(cause));
                }
            }
        }
        scratch.write("candidate", &render(shown))?;
        let strange = shown
            .iter()
            .find(|it| keywords::find(&it.keyword).is_none());
        let unknown = strange.map(|it| keywords::unknown(&it.keyword));
        let Some(ended) = program::run(&["-t", "-f", top])? else {
            return Ok(unknown);
        };
        // Alone, the candidate lacks host keys, so only what is said of its own lines counts.
        let ours = ended
            .said
            .lines()
            .filter_map(|it| it.strip_prefix(&candidate));
        let complaint = ours.filter_map(|it| it.split_once(" line ")?.1.split_once(": "));
        let complaint = complaint.map(|it| it.1.trim().to_owned()).next();
        let is_obsolete = |it: &String| it.starts_with("Deprecated") || it.starts_with("Unsupp");
        let complaint = match program::passed(&ended) {
            true => complaint.filter(is_obsolete),
            false if whole || live && !ended.said.contains("hostkeys") => {
                complaint.or(Some(ended.summary()))
            }
            false => complaint,
        };
        Ok(complaint.map(|said| match unknown {
            Some(unknown) => format!("{unknown} (sshd: {said})"),
            None => format!("sshd: {said}"),
        }))
    })?;
    for (at, complaint) in refused {
        items[at].finding.mark(State::Rejected, complaint);
    }
    Ok(())
}

impl Applier for Sshd {
    fn name(&self) -> &str {
        "sshd"
    }

    fn reads(&self) -> Vec<Input> {
        vec![Input::tree(KEY), alt_input(), Notice::input()]
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        let mut items = items(policy, plan);
        let notice = plan.files.remove(NOTICE);
        if items.is_empty() {
            return Ok(());
        }
        if !plan.has_any(&program::PLACES) {
            plan.lacks("sshd", items.into_iter().map(|it| it.finding));
            return Ok(());
        }
        let scratch = Scratch::new()?;
        let config = Config::read(plan, &scratch.path(""))?;
        check(plan, &config, &scratch, &mut items)?;
        let written: Vec<_> = items.iter().filter(|it| it.finding.is_written()).collect();
        plan.drop_in(FILE, &render(&written), 0o644);
        if written.iter().any(|it| !it.finding.needs.is_empty()) {
            plan.files.extend(notice.map(|it| (NOTICE.to_owned(), it)));
        }
        for mut item in items {
            let mut others = config.directives.iter();
            let beaten = match config.includes_ours {
                true => others.find_map(|other| item.beaten_by(other)),
                false => (plan.root.is_live())
                    .then(|| format!("{MAIN} has no line `Include /etc/ssh/sshd_config.d/*.conf`")),
            };
            if let Some(reason) = beaten.filter(|_| item.finding.is_written()) {
                item.finding.mark(State::Overridden, reason);
            }
            item.finding.trace = Trace::Lines(item.text());
            plan.findings.push(item.finding);
        }
        Ok(())
    }

    fn reload(&self) -> Result {
        program::reload()
    }

    /// Only words and numbers are compared, since sshd prints other values in its own form.
    fn ask(&self, _: &Live, _: &Journal, findings: &mut Vec<Finding>) -> Result {
        let in_force = |it: &Finding| it.state == State::InForce;
        if findings.iter().any(in_force) && program::has_failed()? {
            for finding in findings.iter_mut().filter(|it| in_force(it)) {
                finding.mark(
                    State::Drifted,
                    "sshd has failed; `systemctl status sshd` says why",
                );
            }
        }
        let comparable = |it: &&mut Finding| {
            let kind = keywords::find(&it.setting).map(|it| it.1);
            it.state == State::InForce && matches!(kind, Some(Kind::Choice(_) | Kind::Number))
        };
        let asked: Vec<_> = findings.iter_mut().filter(comparable).collect();
        let dump = if asked.is_empty() {
            None
        } else {
            program::dump()?
        };
        for finding in asked {
            let Trace::Lines(ours) = &finding.trace else {
                continue;
            };
            let lines = dump.iter().flat_map(|it| it.lines());
            let mut lines = lines.filter_map(|line| line.split_once(' '));
            let theirs = lines.find(|it| canonical(it.0) == canonical(&finding.setting));
            let ours = ours.split_whitespace().last().unwrap_or_default();
            if let Some((_, value)) = theirs.filter(|it| canonical(it.1) != canonical(ours)) {
                finding.mark(State::Drifted, format!("`sshd -T` gives {value}"));
            }
        }
        Ok(())
    }

    fn outlines(&self) -> Vec<Outline> {
        let keyword = |(name, kind): (&str, Kind)| {
            let takes = match kind {
                Kind::Choice("yes no") => Takes::Switch,
                Kind::Choice(words) => Takes::Choice(words.split(' ').map(Into::into).collect()),
                Kind::Number => Takes::Number,
                Kind::Text => Takes::Text,
                Kind::Joined(_) | Kind::Repeated => Takes::Lines,
            };
            let about = format!("Sets {name} for the OpenSSH server. See sshd_config(5).");
            Outline::new(KEY, name, takes, &format!("SSH server: {name}"), &about)
        };
        let block = |number| {
            let about = "Keywords that hold only for some connections. The name Criteria says \
                for which, with a value such as User backup.";
            let (key, name) = (format!(r"{KEY}\Match\{number}"), format!("Match{number}"));
            let title = format!("SSH server: Match block {number}");
            Outline::new(&key, &name, Takes::Pairs, &title, about)
        };
        keywords::all()
            .map(keyword)
            .chain((1..=3).map(block))
            .collect()
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![("sshd", KEY)]
    }

    /// Two layers' blocks of one number are merged, which is right only if their criteria agree.
    fn number(&self, position: usize, table: &Json) -> usize {
        let criteria = table["Criteria"].as_str().unwrap_or_default().bytes();
        position * 10_000 + criteria.fold(0, |sum, byte| (sum * 257 + usize::from(byte)) % 9973)
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        let is_table = |it: &Json| it.is_object() || it.get(0).is_some_and(Json::is_object);
        let in_match = path[0].eq_ignore_ascii_case("Match");
        let name = match (path, in_match) {
            ([_], true) if is_table(value) => return Ok(Stored::Key),
            ([_, number], true) if is_number(number) && value.is_object() => {
                let lacks =
                    |it: &serde_json::Map<_, _>| !it.is_empty() && !it.contains_key("Criteria");
                return match value.as_object().is_some_and(lacks) {
                    true => Err("a Match block needs Criteria, such as \"User backup\"".into()),
                    false => Ok(Stored::Key),
                };
            }
            ([_, _, "Criteria"], true) => {
                keywords::arguments(value.as_str().ok_or("it takes text")?)?;
                return plain_value(value).map(Stored::Value);
            }
            ([name], false) | ([_, _, name], true) => name,
            _ => return Err("write a Match block as [[sshd.Match]], with Criteria".into()),
        };
        let (keyword, kind) = keywords::find(name).ok_or_else(|| keywords::unknown(name))?;
        let takes_truth = matches!(kind, Kind::Choice(_)) || keyword == "PermitUserEnvironment";
        if value.is_boolean() && !takes_truth {
            return Err("it does not take true or false".into());
        }
        let value = plain_value(value)?;
        keywords::lines(name, &value).map(|_| Stored::Value(value))
    }
}
