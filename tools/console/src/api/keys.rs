// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The tree, one key with its values, the search, and changes to keys.

use lcs_client::{Access, EntriesOf, EntryKind, Key, KeyFlags, OrMissing, Registry};
use lcs_data::name;
use lcs_layers::explain::{value_names, Explanation, Setting};
use lcs_layers::path::{resolve, with_literal_slashes};
use lcs_layers::users::profile_by_name;
use lcs_layers::walk::{walk, Pattern};
use lcs_layers::{accounts, preview, ErrorKind, Result, Sink, BROWSE};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use super::changes::{changes_json, value_json};
use super::{page, stack, PAGE};
use crate::call::{key_path, Call};

#[derive(Deserialize)]
pub struct Below {
    /// Empty for the hives.
    key: String,
    limit: usize,
    /// The subkey that leads to the chosen one. It is listed even past the limit.
    also: Option<String>,
}

/// Keys that no reader finds are listed too, so that one can ask why.
pub fn subkeys(call: &Call, Below { key, limit, also }: Below) -> Result<Json> {
    let registry = call.registry()?;
    if key.is_empty() {
        let hives = registry.hives()?.into_iter();
        let rows: Vec<_> = hives
            .map(|it| json!({"name": it.name, "isParent": true}))
            .collect();
        return Ok(json!({"total": rows.len(), "rows": rows}));
    }
    let key = registry.open(&key_path(&key)?, Access::ENUMERATE_SUB_KEYS)?;
    let mut all: Vec<_> = (key.subkeys()?.into_iter())
        .map(|it| (it.name, Some(it.flags)))
        .collect();
    let entries = key.entries(EntriesOf::Subkeys)?.entries;
    all.extend(entries.into_iter().map(|it| (it.name, None)));
    all.sort_by_cached_key(|it| name::fold(&it.0));
    all.dedup_by(|later, first| name::same(&later.0, &first.0));

    let is_users = name::same(key.path(), "Users");
    let row = |(name, flags): &(String, Option<KeyFlags>)| {
        let below = key.open_link(name, Access::ENUMERATE_SUB_KEYS);
        let below = below.and_then(|it| it.entries(EntriesOf::Subkeys));
        let user = name.parse().ok().filter(|_| is_users);
        let note = match flags {
            None => Some("hidden".to_owned()),
            Some(flags) if flags.contains(KeyFlags::LINK) => Some("link".to_owned()),
            Some(flags) if flags.contains(KeyFlags::VOLATILE) => Some("volatile".to_owned()),
            Some(_) => user.and_then(|sid| accounts::sid_name(&sid)),
        };
        let is_parent = below.is_ok_and(|it| it.withheld || !it.entries.is_empty());
        json!({"name": name, "note": note, "isParent": is_parent})
    };
    let (first, rest) = all.split_at(limit.min(all.len()));
    let also = also.and_then(|also| rest.iter().find(|it| name::same(&it.0, &also)));
    Ok(json!({"total": all.len(), "rows": first.iter().chain(also).map(row).collect::<Json>()}))
}

#[derive(Deserialize)]
pub struct Shown {
    key: String,
    #[serde(default)]
    filter: String,
    #[serde(default)]
    offset: usize,
}

pub fn show(call: &Call, asked: Shown) -> Result<Json> {
    let registry = call.registry()?;
    let path = key_path(&with_literal_slashes(registry, &asked.key))?;
    let path = profile_by_name(registry, &path).map_or(Ok(path.clone()), |profile| {
        let below: Vec<_> = name::components(&path).skip(2).collect();
        key_path(&name::join(&profile, &below.join("\\")))
    })?;
    let found = Explanation::of_key(registry, &path)?;
    let notable = found
        .path
        .iter()
        .chain(found.key.iter().filter(|it| it.is_notable()));
    let mut json = json!({
        "path": *path,
        "notable": notable.map(stack::of_key).collect::<Json>(),
        "own": found.key.as_ref().map(stack::of_key),
        "values": null,
    });
    if !found.visible {
        return Ok(json);
    }
    let key = registry.open(&path, Access::MAXIMUM_ALLOWED)?;
    let identity = key.identity()?;
    let mut names = value_names(&key)?;
    if !asked.filter.is_empty() {
        let pattern = Pattern::new(&asked.filter, false);
        names.retain(|it| pattern.matches(it));
    }
    json["values"] = page(&names, asked.offset, |it| {
        value_row(call, &key, &identity.path, it)
    })?;
    // Every name's contest has the blankets.
    let blankets = key.entries(EntriesOf::Value(""))?.entries.into_iter();
    let blankets =
        blankets.filter(|it| it.kind == EntryKind::Blanket && it.is_active() && !it.is_masked());
    json["blankets"] = blankets.map(|it| it.layer).collect();
    json["isReadOnly"] = (!identity.granted.contains(Access::SET_VALUE)).into();
    json["isVolatile"] = identity.flags.contains(KeyFlags::VOLATILE).into();
    json["real"] = identity.path.into();
    Ok(json)
}

fn value_row(call: &Call, key: &Key, real: &str, name: &str) -> Result<Json> {
    let setting = Setting::read(key, name)?;
    let entries = &setting.contest.entries;
    let winner = entries.iter().find(|it| it.wins()).map(|it| &it.layer);
    let others = entries
        .iter()
        .filter(|it| !it.wins() && it.kind != EntryKind::Blanket);
    // A first view does not wait for the templates.
    let policy = (call.console.templates.get()).and_then(|it| it.covering(real, name));
    Ok(json!({
        "name": setting.name,
        "value": setting.visible.as_ref().map(|it| value_json(&it.value)),
        "layer": setting.visible.as_ref().map(|it| &it.layer).or(winner),
        "others": others.count(),
        "title": policy.map(|it| &*it.title),
    }))
}

#[derive(Deserialize)]
pub struct Search {
    text: String,
    #[serde(default)]
    offset: usize,
}

pub fn search(call: &Call, Search { text, offset }: Search) -> Result<Json> {
    let (registry, pattern) = (call.registry()?, Pattern::new(&text, false));
    let (mut total, mut rows) = (0, Vec::new());
    let mut add = |row: &dyn Fn() -> Json| {
        if total >= offset && rows.len() < PAGE {
            rows.push(row());
        }
        total += 1;
    };
    for hive in registry.hives()? {
        let root = registry.open(&hive.name, BROWSE).map_err(Into::into);
        let walked = root.and_then(|root| {
            walk(&(), &root, usize::MAX, |visit| {
                let key = visit.key.path();
                if name::components(key)
                    .next_back()
                    .is_some_and(|it| pattern.matches(it))
                {
                    add(&|| json!({"key": key, "name": null}));
                }
                for (name, value) in visit.key.values()? {
                    if pattern.matches(&name) || pattern.matches_data(&value) {
                        add(&|| json!({"key": key, "name": name, "value": value_json(&value)}));
                    }
                }
                Ok(())
            })
        });
        match walked {
            Err(error) if error.kind == ErrorKind::Denied => {
                call.warn(&format!("in {}, {error}", hive.name));
            }
            other => other?,
        }
    }
    Ok(json!({"total": total, "offset": offset, "size": PAGE, "rows": rows}))
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Create,
    Delete,
    Hide,
    Unhide,
}

#[derive(Deserialize)]
pub struct Change {
    action: Action,
    key: String,
    layer: String,
}

pub fn change(call: &Call, Change { action, key, layer }: Change) -> Result<Json> {
    let path = key_path(&key)?;
    let work = |registry: &Registry| {
        let edit = call.edit(registry, &layer);
        match action {
            Action::Create => edit.create(&path, false).map(drop),
            Action::Delete => edit.delete(&path, true).map(drop),
            Action::Hide => edit.hide(&path, false),
            Action::Unhide => edit.unhide(&path),
        }
    };
    if !call.is_preview {
        call.change(work)?;
        return Ok(json!({}));
    }
    let registry = call.registry()?;
    // The last name is not resolved, since a link is deleted itself.
    let real = match path.parent() {
        Some((parent, last)) => name::join(&resolve(registry, &parent)?, last),
        None => path.to_string(),
    };
    // A key that another layer names too stays, and so may those below it.
    let mut keys = vec![real.clone()];
    if let Some(top) = registry
        .open_link(&real, BROWSE)
        .or_missing()
        .ok()
        .flatten()
    {
        if matches!(action, Action::Delete) {
            walk(call, &top, usize::MAX, |visit| {
                keys.push(visit.key.path().to_owned());
                Ok(())
            })?;
        }
    }
    let mut preview = preview::of_keys(registry, &keys, work)?;
    Ok(json!({"changes": changes_json(call, &preview.changes(""))}))
}
