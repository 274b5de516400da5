// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Chromium, Chrome, Edge and Brave.

use std::collections::BTreeMap;

use lcs_data::Value;
use lcs_layers::Result;
use serde_json::Value as Json;

use super::{Converted, Member, Types};
use crate::applier::{Applier, Checked, Stored};
use crate::content::Content;
use crate::finding::{Finding, State, Trace};
use crate::plan::Plan;
use crate::policy::{Input, Node, Policy};
use crate::shared::json::{self, Object};

const CHROME: &str = r"Machine\Software\Policies\Google\Chrome";
const CHROMIUM: &str = r"Machine\Software\Policies\Chromium";
const EDGE: &str = r"Machine\Software\Policies\Microsoft\Edge";
const BRAVE: &str = r"Machine\Software\Policies\BraveSoftware\Brave";
const SNAP: &str = "/etc/chromium-browser/policies";

struct Browser {
    name: &'static str,
    /// Each is laid over those before it.
    keys: &'static [&'static str],
    folder: &'static str,
    installed: &'static [&'static str],
}

const BROWSERS: [Browser; 5] = [
    Browser {
        name: "Chromium",
        keys: &[CHROME, CHROMIUM],
        folder: "/etc/chromium/policies",
        installed: &["/usr/bin/chromium", "/usr/lib*/chromium*"],
    },
    Browser {
        name: "Chromium",
        keys: &[CHROME, CHROMIUM],
        folder: SNAP,
        installed: &["/snap/bin/chromium"],
    },
    Browser {
        name: "Chrome",
        keys: &[CHROME],
        folder: "/etc/opt/chrome/policies",
        installed: &["/opt/google/chrome*"],
    },
    Browser {
        name: "Edge",
        keys: &[EDGE],
        folder: "/etc/opt/edge/policies",
        installed: &["/opt/microsoft/msedge*"],
    },
    Browser {
        name: "Brave",
        keys: &[BRAVE],
        folder: "/etc/brave/policies",
        installed: &["/opt/brave.com", "/usr/bin/brave*"],
    },
];

/// Policies by their folder, and their place in its file.
type Policies = BTreeMap<(&'static str, Vec<String>), Converted>;

pub(crate) struct Chromium(Types);

fn is(name: &str, word: &str) -> bool {
    name.eq_ignore_ascii_case(word)
}

impl Chromium {
    pub(crate) fn new(types: Types) -> Self {
        Self(types)
    }

    fn read(&self, top: &Node) -> Policies {
        let mut policies = Policies::new();
        let levels = [
            ("managed", Some(top)),
            ("recommended", top.key("Recommended")),
        ];
        for (level, node) in levels {
            for member in node.map(Member::all).unwrap_or_default() {
                let is_branch = ["Recommended", "3rdparty"]
                    .iter()
                    .any(|it| is(&member.name(), it));
                if let Some(mut it) = Converted::of(&self.0, member).filter(|_| !is_branch) {
                    if level == "recommended" {
                        it.finding.setting.insert_str(0, "Recommended/");
                    }
                    policies.insert((level, vec![it.name.clone()]), it);
                }
            }
        }
        let extensions = top.key(r"3rdparty\extensions").map(|it| &it.subkeys[..]);
        for extension in extensions.unwrap_or_default() {
            for member in Member::all(extension) {
                let name = format!("3rdparty/extensions/{}/{}", extension.name, member.name());
                let schema = self.0.extension(&extension.name);
                let Some(mut it) = Converted::new(name, &schema, member) else {
                    continue;
                };
                let level = if is(&member.name(), "recommended") {
                    "recommended"
                } else {
                    "managed"
                };
                let mut place = ["3rdparty", "extensions", &extension.name]
                    .map(String::from)
                    .to_vec();
                if level == "managed" && !is(&member.name(), "policy") {
                    let reason = "an extension's settings go under `policy` or `recommended`";
                    it.finding.mark(State::Rejected, reason);
                    it.value = None;
                    place.push(member.name());
                }
                policies.insert((level, place), it);
            }
        }
        policies
    }

    fn write(plan: &mut Plan, browser: &Browser, policies: Policies) {
        let mut files: BTreeMap<String, (Json, Vec<(String, Json)>)> = BTreeMap::new();
        for (
            (level, place),
            Converted {
                mut finding, value, ..
            },
        ) in policies
        {
            let file = format!("{}/{level}/lcs.json", browser.folder);
            // Edge and Brave have policies of their own, of which we have no table.
            if finding.state == State::Ignored && value.is_some() && browser.keys[0] != CHROME {
                finding.mark(
                    State::InForce,
                    "its type is not known, so it is written by its shape",
                );
            }
            if let Some(value) = value {
                let (top, later) = (files.entry(file.clone()))
                    .or_insert_with(|| (Object::new().into(), later_files(plan, &file)));
                let theirs = later.iter().rev().find_map(|(file, top)| {
                    Some((file, place.iter().try_fold(top, |it, name| it.get(name))?))
                });
                if let Some((other, _)) = theirs.filter(|it| *it.1 != value && finding.is_written())
                {
                    finding.mark(
                        State::Overridden,
                        format!("{other} sets it too, and is read later"),
                    );
                }
                *place.iter().fold(top, |it, name| &mut it[name]) = value;
            }
            (finding.file, finding.trace) = (Some(file), Trace::Member(place));
            plan.findings.push(finding);
        }
        for (file, (top, _)) in files {
            plan.want(&file, Content::file(format!("{top:#}\n"), 0o644));
        }
    }
}

/// The browser reads every file in the folder, and the last by name wins.
fn later_files(plan: &Plan, ours: &str) -> Vec<(String, Json)> {
    let mut files = plan.root.glob(&ours.replace("lcs.json", "*"));
    files.retain(|file| &file[..] > ours);
    let read = |file: String| {
        let object = json::parse(&plan.root.read(&file).ok()??)?;
        Some((file, object.into()))
    };
    files.into_iter().filter_map(read).collect()
}

impl Applier for Chromium {
    fn name(&self) -> &str {
        "chromium"
    }

    fn reads(&self) -> Vec<Input> {
        [CHROME, CHROMIUM, EDGE, BRAVE].map(Input::tree).into()
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        let keys = [CHROME, CHROMIUM, EDGE, BRAVE];
        let by_key = BTreeMap::from(keys.map(|key| (key, self.read(policy.tree(key)))));
        let mut unread = by_key.clone();
        for browser in &BROWSERS {
            let mut policies = Policies::new();
            for (place, mut it) in browser.keys.iter().flat_map(|key| by_key[key].clone()) {
                let under = policies.remove(&place).map(|it| it.finding.sources);
                it.finding.outranked = under.unwrap_or_default();
                policies.insert(place, it);
            }
            // An image gets the snap's folder only if it has the snap.
            let unwanted = browser.folder == SNAP && !plan.root.is_live();
            let unwanted = unwanted && plan.root.glob("/var/lib/snapd/snaps/chromium_*").is_empty();
            if !policies.is_empty() && !unwanted && plan.has_any(browser.installed) {
                unread.retain(|key, _| !browser.keys.contains(key));
                Self::write(plan, browser, policies);
            }
        }
        for (key, policies) in unread {
            let browser = BROWSERS.iter().find(|it| it.keys.contains(&key));
            let findings: Vec<Finding> = policies.into_values().map(|it| it.finding).collect();
            plan.lacks(browser.map_or("", |it| it.name), findings);
        }
        Ok(())
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![("chromium", CHROME)]
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        let table = || {
            value
                .as_object()
                .map(|_| Stored::Key)
                .ok_or("it takes a table".to_owned())
        };
        match path {
            ["Recommended" | "3rdparty"] | ["3rdparty", "extensions"] => table(),
            ["3rdparty", "extensions", _] => table(),
            // JSON text keeps an extension's booleans, whose types only the extension knows.
            ["3rdparty", "extensions", id, "policy" | "recommended"] => {
                let value = self.0.extension(id).fit(value.clone(), true)?;
                Ok(Stored::Value(Value::sz(&value.to_string())))
            }
            ["3rdparty", ..] => Err("write [chromium.3rdparty.extensions.ID.policy]".into()),
            [name] | ["Recommended", name] => {
                let (_, schema) = self.0.find(name).ok_or_else(|| self.0.unknown(name))?;
                schema.store(value, false)
            }
            _ => Err("it is no policy".into()),
        }
    }
}
