// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An applier that a TOML file defines: one key, one file, and commands that check and reload it.

mod definition;
mod formats;
mod item;

use std::collections::{BTreeMap, BTreeSet};

use lcs_data::Value;
use lcs_layers::{Error, Result};
use serde_json::Value as Json;

use self::definition::{Definition, Format, Kind, Type};
use self::item::Item;
use crate::applier::{plain_value, Applier, Checked, Stored};
use crate::command::{self, Scratch};
use crate::content::Content;
use crate::finding::{Finding, State, Trace};
use crate::outline::{Outline, Takes};
use crate::plan::Plan;
use crate::policy::{Input, Node, Policy, Source, Typed};
use crate::root::split;
use crate::shared::json;
use crate::sift::{sift, Verdict};
use crate::words::{nearest, plain_name, HEADER};

/// Up to this many settings, each is left out in turn if the checker needs some of them.
const FEW: usize = 50;

pub(super) struct Defined {
    name: String,
    definition: Definition,
    /// The names that its template uses, unless it loops over `settings`.
    variables: Option<Vec<String>>,
}

/// Each value with its path. A subkey whose values are `1`, `2` and so on is a list.
fn values(top: &Node) -> Vec<(Vec<&str>, Checked<Value>, &Source)> {
    let mut found = Vec::new();
    for (path, node) in top.walk() {
        let numbered =
            (node.values.iter().zip(1..)).all(|(it, at)| it.name.parse() == Ok::<u32, _>(at));
        if numbered && !path.is_empty() && !node.values.is_empty() {
            let items: Checked<Vec<_>> = node.values.iter().map(|it| it.value.text()).collect();
            found.push((path, items.map(Value::multi_sz), &node.source));
            continue;
        }
        for setting in &node.values {
            let path = [&path[..], &[&setting.name]].concat();
            found.push((path, Ok(setting.value.clone()), &setting.source));
        }
    }
    found
}

impl Defined {
    pub(super) fn parse(name: &str, text: &str) -> Checked<Self> {
        plain_name(name, "-")
            .map_err(|cause| format!("the file's name is the applier's: {cause}"))?;
        let definition = Definition::parse(text)?;
        let variables = definition.variables()?;
        let by_name =
            definition.format == Format::Template && !variables.contains(&"settings".into());
        Ok(Self {
            name: name.to_owned(),
            variables: by_name.then_some(variables),
            definition,
        })
    }

    pub(super) fn without_checker(mut self) -> Self {
        self.definition.check = None;
        self
    }

    fn item(&self, path: &[&str], value: &Value) -> Checked<Item> {
        let mut item = self.definition.item(path, value)?;
        if let Some(variables) = &self.variables {
            let used = variables.iter().find(|it| it.eq_ignore_ascii_case(path[0]));
            let unused = || {
                format!(
                    "the template does not use it{}",
                    nearest(path[0], variables)
                )
            };
            item.path[0].clone_from(used.ok_or_else(unused)?);
        }
        Ok(item)
    }

    fn items(&self, policy: &Policy, plan: &mut Plan) -> Vec<(Finding, Item)> {
        let Definition { key, file, .. } = &self.definition;
        let mut all = values(policy.tree(key));
        let own = all.len();
        for mapped in &self.definition.mapped {
            let input = Input::values(&mapped.key, &[&mapped.value]);
            for switch in policy
                .node(&input)
                .values
                .iter()
                .filter(|it| it.value.truth() == Ok(true))
            {
                let lines = mapped.settings.iter();
                all.extend(
                    lines.map(|(name, it)| {
                        (vec![&name[..]], Ok(Value::multi_sz(it)), &switch.source)
                    }),
                );
            }
        }
        let (mut items, mut places) = (Vec::new(), BTreeSet::new());
        for (at, (path, value, source)) in all.into_iter().enumerate() {
            let mut finding = Finding::new(path.join("/"), Some(source), Some(file));
            let item = value
                .and_then(|value| self.item(&path, &value))
                .and_then(|item| {
                    let place = match self.definition.format {
                        Format::Json | Format::Template => item.path.clone(),
                        _ => self.definition.lines(&item).0,
                    };
                    let taken = (1..=place.len()).any(|it| places.contains(&place[..it]));
                    let repeats =
                        item.value.is_array() && self.definition.format == Format::KeyValue;
                    places.insert(place);
                    match taken && !repeats && at < own {
                        true => Err("another setting has the same place in the file".into()),
                        false => Ok(item),
                    }
                });
            match item {
                Ok(item) => {
                    finding.trace = match self.definition.format {
                        Format::Json => Trace::Member(item.path.clone()),
                        Format::Template => Trace::Whole,
                        _ => Trace::Lines(self.definition.lines(&item).1),
                    };
                    items.push((finding, item));
                }
                Err(cause) => plan.findings.push(finding.marked(State::Rejected, cause)),
            }
        }
        items
    }

    /// Rejects the settings with which the template or the checker fails.
    fn check(&self, live: bool, beneath: &str, items: &mut [(Finding, Item)]) -> Result {
        let Definition { file, check, .. } = &self.definition;
        let scratch = Scratch::new()?;
        let judge = |shown: &[&(Finding, Item)]| -> Verdict {
            let shown: Vec<_> = shown.iter().map(|it| &it.1).collect();
            let (text, script) = match (self.definition.render(&shown, beneath), check) {
                (Ok((text, _)), Some(script)) => (text, script),
                (rendered, _) => return Ok(rendered.err()),
            };
            let candidate = scratch.write(split(file).1, &text)?;
            let ended = command::run(&mut command::shell(script, &candidate))?;
            match ended.status {
                // The shell has not found the checker, which an image need not have.
                126 | 127 if live => {
                    Err(Error::invalid(format!("`{script}`: {}", ended.summary())))
                }
                0 | 126 | 127 => Ok(None),
                _ => Ok(Some(ended.summary().replace(&candidate, file))),
            }
        };
        let all: Vec<_> = items.iter().collect();
        let Some(complaint) = judge(&all)? else {
            return Ok(());
        };
        let mut refused = Vec::new();
        if judge(&[])?.is_none() {
            refused.extend(sift(items, live, judge)?);
        } else {
            for at in (0..all.len()).filter(|_| all.len() <= FEW) {
                if judge(&[&all[..at], &all[at + 1..]].concat())?.is_none() {
                    refused.push((at, complaint.clone()));
                    break;
                }
            }
            if refused.is_empty() {
                let cause = format!("{file} is left as it is, since its check fails: {complaint}");
                return Err(Error::invalid(cause));
            }
        }
        for (at, complaint) in refused {
            items[at].0.mark(State::Rejected, complaint);
        }
        Ok(())
    }

    /// Marks the settings that a file which the program reads later gives another value.
    fn mark_overridden(&self, plan: &Plan, items: &mut [(Finding, Item)]) {
        let Definition {
            file: ours,
            overridden_by,
            ..
        } = &self.definition;
        // Of files with one name, only that of the last pattern is read.
        let mut files = BTreeMap::new();
        for pattern in overridden_by {
            let is_later = |file: &String| !pattern.contains('*') || split(file).1 > split(ours).1;
            let found = plan.root.glob(pattern).into_iter().filter(is_later);
            files.extend(found.map(|file| (split(&file).1.to_owned(), file)));
        }
        let dialect = self.definition.dialect();
        for file in files.into_values() {
            let text = plan.root.read(&file).ok().flatten().unwrap_or_default();
            let theirs = dialect.read(&text);
            for (finding, item) in items.iter_mut().filter(|it| it.0.is_written()) {
                let (place, lines) = self.definition.lines(item);
                let own = dialect.read(&lines).first().map(|it| it.value);
                let last = theirs.iter().rfind(|it| [it.section, it.name] == place[..]);
                if let Some(line) = last.filter(|it| Some(it.value) != own) {
                    let reason = format!("{file} sets it to {}, and is read later", line.value);
                    finding.mark(State::Overridden, reason);
                }
            }
        }
    }
}

impl Applier for Defined {
    fn name(&self) -> &str {
        &self.name
    }

    fn reads(&self) -> Vec<Input> {
        let mapped = self.definition.mapped.iter();
        let mapped = mapped.map(|it| Input::values(&it.key, &[&it.value]));
        mapped.chain([Input::tree(&self.definition.key)]).collect()
    }

    fn plan(&self, policy: &Policy, plan: &mut Plan) -> Result {
        let Definition {
            file,
            format,
            installed,
            ..
        } = &self.definition;
        let mut items = self.items(policy, plan);
        if items.is_empty() || !installed.is_empty() && !plan.has_any(installed) {
            plan.lacks(&self.name, items.into_iter().map(|it| it.0));
            return Ok(());
        }
        let may_share = *format != Format::Template && self.definition.shared != Some(false);
        let theirs = if may_share { plan.beneath(file)? } else { None };
        let theirs = theirs.filter(|it| !it.starts_with(HEADER));
        let shares = self.definition.shared.unwrap_or(theirs.is_some());
        let beneath = theirs.unwrap_or_default();
        if *format == Format::Json && json::is_faulty(&beneath) {
            return Err(Error::invalid(format!(
                "{file} is no plain JSON object, so the policy cannot be laid over it; correct it, \
                 or replace it whole with `shared = false`"
            )));
        }

        let checked = self.check(plan.root.is_live(), &beneath, &mut items);
        self.mark_overridden(plan, &mut items);
        let written = items.iter().filter(|it| it.0.is_written());
        let written: Vec<_> = written.map(|it| &it.1).collect();
        let rendered = (!written.is_empty()).then(|| self.definition.render(&written, &beneath));
        plan.findings.extend(items.into_iter().map(|it| it.0));
        checked?;
        let mode = self.definition.mode();
        match rendered.transpose().map_err(Error::invalid)? {
            Some((text, Some(shared))) if shares => plan.share(file, text, shared, mode, 0)?,
            Some((text, _)) if self.definition.header => plan.drop_in(file, &text, mode),
            Some((text, _)) => plan.want(file, Content::file(text, mode)),
            None => {}
        }
        Ok(())
    }

    fn reload_command(&self) -> Option<(String, String)> {
        let Definition { file, reload, .. } = &self.definition;
        reload.clone().map(|script| (file.clone(), script))
    }

    fn outlines(&self) -> Vec<Outline> {
        let (
            applier,
            Definition {
                key,
                file,
                settings,
                signed,
                ..
            },
        ) = (&self.name, &self.definition);
        if settings.is_empty() {
            let about = format!("Each name and its value are a setting in {file}.");
            let title = format!("Settings of {applier}");
            return vec![Outline::new(key, "Settings", Takes::Pairs, &title, &about)];
        }
        let outline = |(name, kind): (&String, &Kind)| {
            let takes = match kind {
                Kind::Of(Type::Boolean | Type::Flag) => Takes::Switch,
                Kind::Of(Type::Integer) if !signed.contains(name) => Takes::Number,
                Kind::Of(Type::Integer | Type::Text) => Takes::Text,
                Kind::Of(Type::List) => Takes::Lines,
                Kind::Choice(words) => Takes::Choice(words.clone()),
            };
            let (subkey, value) = name.rsplit_once('/').unwrap_or(("", name));
            let key = lcs_data::name::join(key, &subkey.replace('/', r"\"));
            let (title, about) = (
                format!("{applier}: {name}"),
                format!("Sets {name} in {file}."),
            );
            Outline {
                value: value.to_owned(),
                ..Outline::new(&key, name, takes, &title, &about)
            }
        };
        settings.iter().map(outline).collect()
    }

    fn tables(&self) -> Vec<(&str, &str)> {
        vec![(&self.name, &self.definition.key)]
    }

    fn store(&self, path: &[&str], value: &Json) -> Checked<Stored> {
        if value.is_object() {
            return Ok(Stored::Key);
        }
        let has_number = value
            .as_array()
            .is_some_and(|it| it.iter().any(Json::is_number));
        if has_number && self.definition.format == Format::Json {
            return Err("a list holds only texts".into());
        }
        let stored = match (value, self.definition.kind(path)?.map(|it| it.1)) {
            (Json::Bool(_), Some(Kind::Of(Type::Boolean | Type::Flag))) => plain_value(value)?,
            (Json::Bool(_), Some(Kind::Of(Type::Integer))) => {
                return Err("it takes a whole number".into())
            }
            (Json::Bool(truth), _) => Value::sz(&truth.to_string()),
            (Json::Number(it), Some(Kind::Of(Type::Integer)))
                if it.as_u64() > Some(i32::MAX as u64) =>
            {
                Value::sz(&it.to_string())
            }
            (Json::Number(it), None) if it.as_u64() > Some(u32::MAX.into()) => {
                it.as_u64().unwrap_or(0).into()
            }
            _ => plain_value(value)?,
        };
        self.item(path, &stored).map(|_| Stored::Value(stored))
    }
}
