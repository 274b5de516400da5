// SPDX-License-Identifier: GPL-2.0 OR MIT
//! GPOs and their files, from bytes to steps.

mod finding;
mod limits;
mod preferences;
mod samba;
mod text;
mod users;

use lcs_data::{Entry, Presence, Tree};
use lcs_gpo::{Files, Gpo, Kind, Options, Policy, Report};
use lcs_layers::users::{Audience, POLICY};
use lcs_layers::words::brief;
use lcs_layers::Result;

const TEMPLATE: &str = "Machine/Microsoft/Windows NT/SecEdit/GptTmpl.inf";
const ONE_VALUE: &str = "[Registry Values]\nMACHINE\\App\\A=4,1\n";

/// What an import comes to: a sorted line for each entry, with `@` for the key of the audiences.
#[derive(Debug)]
struct Outcome {
    entries: Vec<String>,
    report: Report,
}

fn policy(users: Option<&str>) -> Policy {
    Policy::new(Options {
        users: users.map(|it| Audience::list(it).unwrap()),
        computer: "lab-1.example.com".into(),
        ..Options::default()
    })
}

fn outcome(policy: Policy) -> Result<Outcome> {
    let (document, report) = policy.finish()?;
    let (tree, mut entries) = (Tree::net_effect("", document.steps), Vec::new());
    for visit in tree.walk(Tree::TOP).skip(1) {
        let (key, path) = (visit.key, visit.path.replace(&format!("{POLICY}\\"), "@"));
        match key.presence {
            Presence::Deleted => entries.push(format!("{path} deleted")),
            Presence::Rewritten => entries.push(format!("{path} rewritten")),
            _ if key.blanket => entries.push(format!("{path} emptied")),
            _ if key.is_empty() => entries.push(path.clone()),
            _ => {}
        }
        entries.extend(key.values().map(|(name, entry)| match entry {
            Entry::Set(it) => format!("{path}:{name} = {} {}", it.kind, brief(it)),
            Entry::SetIfMissing(it) => format!("{path}:{name} ?= {} {}", it.kind, brief(it)),
            Entry::Deleted => format!("{path}:{name} deleted"),
        }));
    }
    entries.sort();
    Ok(Outcome { entries, report })
}

fn alone(content: impl AsRef<[u8]>, users: Option<&str>) -> Result<Outcome> {
    let (mut policy, bytes) = (policy(users), content.as_ref());
    policy.add_file("file", Kind::recognise(bytes).unwrap(), bytes, None)?;
    outcome(policy)
}

fn files(list: &[(&str, &str)]) -> Files {
    let mut files = Files::new("top");
    for (path, content) in list {
        files.add(path, content.as_bytes().to_vec()).unwrap();
    }
    files
}

fn import(gpo: &Gpo, users: Option<&str>) -> Result<Outcome> {
    let mut policy = policy(users);
    policy.add_gpo(gpo)?;
    outcome(policy)
}

fn gpo(list: &[(&str, &str)]) -> Gpo {
    Gpo::new("Site", files(list))
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, expected: &str) {
    let message = result.unwrap_err().message;
    assert!(message.contains(expected), "{message}");
}
