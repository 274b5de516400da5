// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The message of the day, and the one that a console shows before the login prompt.

use lcs_layers::Result;
use serde_json::Value as Json;

use super::layouts::{message, Notice};
use crate::applier::{plain_value, Applier, Checked, Stored};
use crate::content::Content;
use crate::finding::{Finding, State};
use crate::outline::{Outline, Takes};
use crate::plan::{Contest, Plan};
use crate::policy::{Input, Policy};
use crate::words::nearest;

const KEY: &str = r"Machine\Software\Policies\Linux\Banner";
const SAMBA: &str = r"Machine\Software\Policies\Samba\Unix Settings\Messages";
const MOTD: (&str, &str) = ("Motd", "/etc/motd.d/lcs");
const ISSUE: (&str, &str) = ("Issue", "/etc/issue.d/lcs.issue");

pub(super) struct Banner;

fn find(name: &str) -> Checked<(&'static str, &'static str)> {
    let mut known = [MOTD, ISSUE].into_iter();
    known
        .find(|it| it.0.eq_ignore_ascii_case(name))
        .ok_or_else(|| {
            format!(
                "there are only Motd and Issue{}",
                nearest(name, [MOTD.0, ISSUE.0])
            )
        })
}

/// getty takes a backslash for the start of a command.
fn for_getty(text: String) -> String {
    text.replace('\\', r"\\")
}

impl Applier for Banner {
    fn name(&self) -> &str {
        "banner"
    }

    fn reads(&self) -> Vec<Input> {
        vec![Input::tree(KEY), Input::tree(SAMBA), Notice::input()]
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        let mut contest = Contest::default();
        plan.reject_subkeys(policy.tree(KEY), None);
        for key in [KEY, SAMBA] {
            for setting in &policy.tree(key).values {
                let (source, text) = (Some(&setting.source), message(&setting.value));
                match find(&setting.name) {
                    // Samba's is written for getty, with its `\n` and `\l`.
                    Ok(ISSUE) if key == KEY => {
                        let finding = Finding::new(ISSUE.0, source, Some(ISSUE.1));
                        contest.enter(finding, text.map(for_getty));
                    }
                    Ok((name, file)) => contest.enter(Finding::new(name, source, Some(file)), text),
                    Err(cause) => {
                        contest.enter(Finding::new(&setting.name, source, None), Err(cause))
                    }
                }
            }
        }
        if let Some(Notice { sources, text }) = Notice::of(policy) {
            let mut finding = Finding::new(ISSUE.0, None, Some(ISSUE.1));
            finding.sources = sources;
            contest.enter(finding, text.map(for_getty));
        }
        for (mut finding, text) in contest.winners() {
            match (text, &finding.file) {
                (Ok(text), Some(file)) => plan.want(file, Content::file(text, 0o644)),
                (text, _) => finding.mark(State::Rejected, text.err().unwrap_or_default()),
            }
            plan.findings.push(finding);
        }
        Ok(())
    }

    fn outlines(&self) -> Vec<Outline> {
        let outline = |(name, file): (&str, &str), title| {
            Outline::new(
                KEY,
                name,
                Takes::Lines,
                title,
                &format!("The text of {file}."),
            )
        };
        vec![
            outline(MOTD, "Message after a login"),
            outline(ISSUE, "Message before a login on the console"),
        ]
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![("banner", KEY)]
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        find(path[0])?;
        if !value.is_string() && !value.is_array() {
            return Err("it takes text".into());
        }
        let value = plain_value(value)?;
        message(&value).map(|_| Stored::Value(value))
    }
}
