// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The settings of GNOME and of other desktops that use dconf, and those of the login screen.

mod database;
mod layouts;
mod outline;
mod schemas;
mod users;
mod variant;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use lcs_data::Value;
use lcs_layers::Result;
use serde_json::Value as Json;

use self::database::{Typed, LEVELS};
use self::layouts::{Entry, Level};
use self::schemas::{Key, Schemas};
use super::layouts::ubuntu_release;
use crate::applier::{plain_value, Applier, Checked, Live, Stored};
use crate::command::Scratch;
use crate::finding::{Finding, State};
use crate::outline::Outline;
use crate::plan::{Contest, Plan};
use crate::policy::{self, Input, Policy};
use crate::records::Journal;
use crate::root::{split, Root};
use crate::words::plain_name;

const LOGIN_SCREEN: &str = "org/gnome/login-screen/";

pub(super) struct Dconf {
    /// Whose schemas a TOML policy is checked against.
    root: Root,
    schemas: OnceCell<Schemas>,
}

impl Dconf {
    pub(super) fn new(root: &Root) -> Self {
        Self {
            root: root.clone(),
            schemas: OnceCell::new(),
        }
    }
}

fn check_path(path: &str) -> Checked<()> {
    let mut names = path.split('/');
    // The folder of a terminal's profile starts with a colon.
    names.try_for_each(|name| plain_name(name.trim_start_matches(':'), "-.:@+").map(drop))?;
    match path.contains('/') {
        true => Ok(()),
        false => Err("a key needs a path, such as org/gnome/desktop/session".into()),
    }
}

/// The value as GVariant text. `finding` is marked if there is none to write.
fn convert(entry: &Entry, schemas: &Schemas, live: bool, finding: &mut Finding) -> Option<String> {
    let mut reject = |state, cause| finding.mark(state, cause);
    let value = match (&entry.value, check_path(&entry.path)) {
        (Err(cause), Err(_)) => Err((State::Ignored, cause.clone())),
        (Err(cause), _) => Err((State::Rejected, cause.clone())),
        (_, Err(cause)) => Err((State::Rejected, cause)),
        (Ok(value), _) => Ok(value),
    };
    let value = value.map_err(|(state, cause)| reject(state, cause)).ok()?;
    let key = match (schemas.key(&entry.path), &entry.signature) {
        (Some(key), _) => key.clone(),
        (None, signature)
            if schemas.has_folder(split(&entry.path).0) || live && signature.is_none() =>
        {
            reject(State::Ignored, schemas.unknown(&entry.path));
            return None;
        }
        (None, Some(signature)) => Key::typed(signature),
        (None, None) => {
            reject(
                State::InForce,
                "no schema is at hand, so its type is a guess".into(),
            );
            variant::guess(value.as_ref()?)
        }
    };
    let text = variant::of(value.as_ref()?, &key);
    text.map_err(|cause| reject(State::Rejected, cause)).ok()
}

/// GDM's profiles. Debian names it after GDM's account.
fn login_profiles(plan: &mut Plan) -> Vec<&'static str> {
    let mut names = vec!["gdm", "Debian-gdm"];
    names.retain(|name| {
        let own = plan.beneath(&format!("/etc/dconf/profile/{name}"));
        !matches!(own, Ok(None))
            || !plan
                .glob(&format!("/usr/share/dconf/profile/{name}"))
                .is_empty()
    });
    if names.is_empty() && plan.has_any(&["/usr/sbin/gdm*", "/usr/bin/gdm"]) {
        names.push("gdm");
    }
    names
}

/// The settings that are to be written, by their database. The others are reported.
fn settings(policy: &Policy, plan: &mut Plan, has_login: bool) -> BTreeMap<Level, Vec<Typed>> {
    let schemas = Schemas::of(plan.root);
    let mut contests: BTreeMap<Level, Contest<Entry>> = BTreeMap::new();
    for entry in layouts::entries(policy, &schemas, &ubuntu_release(plan.root)) {
        let also = has_login && entry.level != Level::Login && entry.path.starts_with(LOGIN_SCREEN);
        for level in [entry.level]
            .into_iter()
            .chain(also.then_some(Level::Login))
        {
            let mut finding = Finding::new(&entry.path, None, Some(&level.database().keyfile()));
            finding.sources.clone_from(&entry.sources);
            contests
                .entry(level)
                .or_default()
                .enter(finding, entry.clone());
        }
    }
    let has_dconf = plan.has_any(&["/usr/bin/dconf", "/usr/local/bin/dconf"]);
    let mut settings: BTreeMap<Level, Vec<Typed>> = BTreeMap::new();
    for (level, contest) in contests {
        for (mut finding, entry) in contest.winners() {
            let value = convert(&entry, &schemas, plan.root.is_live(), &mut finding);
            let mut locked = settings.get(&Level::Locked).into_iter().flatten();
            if !has_dconf {
                plan.lacks("the command dconf (in Debian, dconf-cli)", [finding]);
            } else if level == Level::Login && !has_login {
                plan.lacks("GDM", [finding]);
            } else if level == Level::Default && locked.any(|it| it.1 == entry.path) {
                let reason = "a policy locks it, so it has no default";
                plan.findings.push(finding.marked(State::Ignored, reason));
            } else if finding.is_written() {
                settings
                    .entry(level)
                    .or_default()
                    .push((finding, entry.path, value));
            } else {
                plan.findings.push(finding);
            }
        }
    }
    settings
}

impl Applier for Dconf {
    fn name(&self) -> &str {
        "dconf"
    }

    fn reads(&self) -> Vec<Input> {
        [layouts::inputs(), policy::users::inputs().into()].concat()
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        let groups = users::groups(policy);
        if groups.is_empty() && layouts::entries(policy, &Schemas::default(), "").is_empty() {
            return Ok(());
        }
        plan.watched
            .extend(schemas::FOLDERS.map(|it| format!("{it}/gschemas.compiled")));
        let login = login_profiles(plan);
        let mut settings = settings(policy, plan, !login.is_empty());
        let mut profiles: BTreeMap<&str, Vec<Level>> = BTreeMap::new();
        for (level, keys) in &mut settings {
            let mut needs = database::write(plan, level.database(), keys)?;
            let names = if *level == Level::Login {
                &login[..]
            } else {
                &["user"]
            };
            for name in names
                .iter()
                .take(if needs.is_empty() { 0 } else { usize::MAX })
            {
                profiles.entry(name).or_default().push(*level);
                needs.push(format!("/etc/dconf/profile/{name}"));
            }
            keys.iter_mut().for_each(|it| it.0.needs.clone_from(&needs));
        }
        let mut common = None;
        for (name, levels) in profiles {
            let profile = database::join(plan, name, &levels)?;
            common = common.or((name == "user").then(|| profile.clone()));
            let defaults = settings.get_mut(&Level::Default).filter(|_| name == "user");
            let locks = database::other_locks(plan, &profile);
            for (finding, path, _) in defaults
                .into_iter()
                .flatten()
                .filter(|it| it.0.is_written())
            {
                if let Some(file) = locks.get(path) {
                    finding.mark(State::Overridden, format!("{file} locks it"));
                }
            }
        }
        if !groups.is_empty() {
            let common = common.map_or_else(|| database::beneath(plan, "user"), Ok)?;
            (groups.iter()).try_for_each(|group| users::plan(group, plan, &settings, &common))?;
        }
        plan.findings
            .extend(settings.into_values().flatten().map(|it| it.0));
        Ok(())
    }

    fn reload(&self) -> Result {
        database::announce()
    }

    /// What a user reads through the profile must be what our database alone gives.
    fn ask(&self, _: &Live, _: &Journal, findings: &mut Vec<Finding>) -> Result {
        for level in &LEVELS[..2] {
            let file = Some(level.database().keyfile());
            let asked = findings
                .iter_mut()
                .filter(|it| it.state == State::InForce && it.file == file);
            let asked: Vec<_> = asked.collect();
            if asked.is_empty() {
                continue;
            }
            let scratch = Scratch::new()?;
            let alone = scratch.write("profile", &(level.database().line() + "\n"))?;
            let (ours, read) = (
                database::dump(&alone, &scratch)?,
                database::dump("user", &scratch)?,
            );
            for finding in asked {
                let value = read.get(&finding.setting);
                if value.is_none() || value != ours.get(&finding.setting) {
                    let value = value.map_or("nothing", |it| it);
                    finding.mark(State::Drifted, format!("`dconf read` gives {value}"));
                }
            }
        }
        Ok(())
    }

    fn outlines(&self) -> Vec<Outline> {
        outline::all()
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![
            ("dconf", layouts::LOCKED),
            ("dconf-defaults", layouts::DEFAULTS),
            ("dconf-login", layouts::LOGIN),
        ]
    }

    fn has_paths(&self) -> bool {
        true
    }

    /// A policy may be for a program that this machine lacks, so an unknown schema is no fault.
    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        if value.is_object() {
            return Ok(Stored::Key);
        }
        let (path, schemas) = (
            path.join("/"),
            self.schemas.get_or_init(|| Schemas::of(&self.root)),
        );
        check_path(&path)?;
        // As text, a boolean keeps its type in an image that lacks the schema.
        let stored = match value {
            Json::Bool(truth) => Value::sz(&truth.to_string()),
            _ => plain_value(value)?,
        };
        let folder = split(&path).0;
        let Some(key) = schemas.key(&path) else {
            return match schemas.has_folder(folder) || schemas.misspelt(folder).is_some() {
                true => Err(schemas.unknown(&path)),
                false => Ok(Stored::Value(stored)),
            };
        };
        if key.signature == "s" && !value.is_string() {
            return Err(format!("it takes text, not {value}"));
        }
        variant::of(&stored, key).map(|_| Stored::Value(stored))
    }
}
