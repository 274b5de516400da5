// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finding policies: by category, by search, and those that are in force.

use std::collections::BTreeMap;

use lcs_layers::{Result, Sink};
use lcs_templates::{Class, Listing, Policy, Setting, Templates};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use super::{clipped, page, NoArguments};
use crate::call::Call;

/// Stands for the category of the policies that have none.
const NO_CATEGORY: &str = "-";

pub fn head(templates: &Templates, policy: &Policy) -> Json {
    let path = templates.path(policy).into_iter();
    json!({
        "id": policy.id,
        "title": *policy.title,
        "class": match policy.class {
            Class::Machine => "machine",
            Class::User => "user",
            Class::Both => "both",
        },
        "path": path.map(|it| json!({"id": it.id, "title": *it.title})).collect::<Json>(),
    })
}

pub fn setting_json(setting: &Setting) -> Json {
    let options = setting.options().into_iter();
    json!({
        "id": setting.policy.id,
        "title": *setting.policy.title,
        "state": setting.state.to_string(),
        "users": setting.scope.users(),
        "layers": setting.layers,
        "options": options.map(|(label, answer)| json!([label, clipped(answer)])).collect::<Json>(),
    })
}

/// Those that lead to a policy, each with how many are below it.
pub(super) fn categories(call: &Call, _: NoArguments) -> Result<Json> {
    let templates = call.console.templates();
    templates.warnings().iter().for_each(|it| call.warn(it));
    let mut found = BTreeMap::new();
    for policy in templates.policies() {
        let path = templates.path(policy);
        let mut steps: Vec<_> = path.iter().map(|it| (&it.id[..], &*it.title)).collect();
        steps.extend(path.is_empty().then_some((NO_CATEGORY, "No category")));
        let mut parent = None;
        for (id, title) in steps {
            found.entry(id).or_insert((title, parent, 0)).2 += 1;
            parent = Some(id);
        }
    }
    let mut found = Vec::from_iter(found);
    found.sort_by_cached_key(|it| it.1 .0.to_lowercase());
    let row = |(id, (title, parent, count))| json!({"id": id, "title": title, "parent": parent, "count": count});
    Ok(json!({"categories": found.into_iter().map(row).collect::<Json>()}))
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Asked {
    category: String,
    text: String,
    offset: usize,
}

pub fn list(call: &Call, asked: Asked) -> Result<Json> {
    let templates = call.console.templates();
    let mut found = templates.search(&[&asked.text]);
    if !asked.category.is_empty() {
        found.retain(|policy| match &templates.path(policy)[..] {
            [] => asked.category == NO_CATEGORY,
            path => path.iter().any(|it| it.id == asked.category),
        });
    }
    if asked.text.is_empty() {
        found.sort_by_cached_key(|it| it.title.to_lowercase());
    }
    page(&found, asked.offset, |it| Ok(head(templates, it)))
}

pub fn in_force(call: &Call, asked: Asked) -> Result<Json> {
    let templates = call.console.templates();
    let listing = Listing::in_force(call.registry()?, templates)?;
    if listing.withheld {
        call.warn("layers and keys that you may not read are left out");
    }
    let other = page(&listing.other, asked.offset, |other| {
        let (name, data) = other.kind.words();
        Ok(json!({"key": other.key, "name": name, "data": clipped(data), "layer": other.layer}))
    })?;
    let settings: Json = listing.settings.iter().map(setting_json).collect();
    Ok(json!({"settings": settings, "other": other}))
}
