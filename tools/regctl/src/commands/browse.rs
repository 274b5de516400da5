// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `ls`, `tree` and `info`.

use std::time::Duration;

use anstyle::Style;
use lcs_client::{Access, Key, KeyFlags, Resolved, Subkey};
use lcs_data::KeyPath;
use lcs_layers::walk::{self, Visit};
use lcs_layers::{entries, BROWSE};
use serde_json::{json, Value as Json};

use crate::data;
use crate::failure::Result;
use crate::output::{date, escape, Output, BOLD, DIM};
use crate::session::Session;

/// List a key's subkeys and values
///
/// A value is shown with its type, the layer that supplies it, and its data. Without KEY, the
/// hives are listed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl ls Machine/Software/Example
  regctl ls --json HKCU/Software | jq -r '.subkeys[].name'")]
pub struct Ls {
    /// The key to list
    key: Option<KeyPath>,
}

impl Ls {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let Some(path) = self.key else {
            return list_hives(session);
        };
        let key = session.open(&path, BROWSE)?;
        let (subkeys, values) = (key.subkeys()?, walk::values(&key)?);
        if out.json {
            let subkeys: Vec<Json> = subkeys.iter().map(|each| subkey_json(&key, each)).collect();
            let (path, values) = (key.identity()?.path, values_json(&values));
            return out.json(&json!({"key": path, "subkeys": subkeys, "values": values}));
        }
        for subkey in &subkeys {
            let target = target(&key, &subkey.name, subkey.flags);
            out.line(key_line(
                out,
                &format!("{}\\", subkey.name),
                subkey.flags,
                target,
            ))?;
        }
        let row = |(name, found): &(String, Resolved)| {
            let (kind, layer) = (
                found.value.kind.to_string(),
                escape(&found.layer).into_owned(),
            );
            (
                Style::new(),
                [data::name(name), kind, layer, data::brief(&found.value)],
            )
        };
        out.table(&values.iter().map(row).collect::<Vec<_>>())
    }
}

fn list_hives(session: &Session) -> Result {
    let (out, registry) = (&session.out, session.registry()?);
    let hives = registry.hives()?;
    if hives.is_empty() {
        // Fails, and says that the source is missing.
        registry.open("Machine", Access::MAXIMUM_ALLOWED)?;
    }
    if out.json {
        let hive = |name: &str| json!({"name": name, "volatile": false, "link": null});
        let hives: Vec<Json> = hives.iter().map(|each| hive(&each.name)).collect();
        return out.json(&json!({"key": "", "subkeys": hives, "values": []}));
    }
    hives
        .iter()
        .try_for_each(|hive| out.line(out.paint(BOLD, format!("{}\\", escape(&hive.name)))))
}

/// Where the key `name` below `key` leads, if it is a link. Empty if that cannot be read.
fn target(key: &Key, name: &str, flags: KeyFlags) -> Option<String> {
    let read = || key.open_link(name, Access::QUERY_VALUE)?.get("");
    flags
        .contains(KeyFlags::LINK)
        .then(|| read().unwrap_or_default())
}

/// Where `key` itself leads, if it is a link.
fn own_target(key: &Key, flags: KeyFlags) -> Option<String> {
    flags
        .contains(KeyFlags::LINK)
        .then(|| key.get("").unwrap_or_default())
}

fn key_line(out: &Output, name: &str, flags: KeyFlags, target: Option<String>) -> String {
    let mut line = out.paint(BOLD, escape(name));
    if let Some(target) = target {
        line += &format!(" -> {}", escape(&target));
    }
    if flags.contains(KeyFlags::VOLATILE) {
        line += &out.paint(DIM, "  (volatile)");
    }
    line
}

fn subkey_json(parent: &Key, subkey: &Subkey) -> Json {
    json!({
        "name": subkey.name,
        "volatile": subkey.flags.contains(KeyFlags::VOLATILE),
        "link": target(parent, &subkey.name, subkey.flags),
    })
}

fn values_json(values: &[(String, Resolved)]) -> Json {
    values
        .iter()
        .map(|(name, found)| data::resolved_json(json!({"name": name}), found))
        .collect()
}

/// Show a key and everything below it
///
/// Links below KEY are shown, not followed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl tree Machine/Software/Example
  regctl tree Machine --depth 2 --keys")]
pub struct Tree {
    /// The key to start from
    key: KeyPath,
    /// Go no more than N keys down
    #[arg(long, short, value_name = "N")]
    depth: Option<usize>,
    /// Leave out the values
    #[arg(long)]
    keys: bool,
}

impl Tree {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let root = session.open(&self.key, BROWSE)?;
        let root_path = root.identity()?.path;
        let mut keys = Vec::new();
        let outcome = walk::walk(out, &root, self.depth.unwrap_or(usize::MAX), |visit| {
            let values = if self.keys {
                Vec::new()
            } else {
                walk::values(visit.key)?
            };
            if !out.json {
                return draw(out, &root_path, visit, &values);
            }
            keys.push(json!({
                "key": format!("{root_path}{}", &visit.key.path()[root.path().len()..]),
                "volatile": visit.flags.contains(KeyFlags::VOLATILE),
                "link": own_target(visit.key, visit.flags),
                "values": values_json(&values),
            }));
            Ok(())
        });
        out.done(json!({"root": root_path, "keys": keys}))?;
        outcome
    }
}

fn draw(out: &Output, root: &str, visit: &Visit<'_>, values: &[(String, Resolved)]) -> Result {
    let rails = |steps: &[bool]| -> String {
        steps
            .iter()
            .map(|&last| if last { "    " } else { "│   " })
            .collect()
    };
    let fork = |last| if last { "└── " } else { "├── " };
    let target = own_target(visit.key, visit.flags);
    let values: Vec<_> = values
        .iter()
        .filter(|(name, _)| target.is_none() || !name.is_empty())
        .collect();
    match visit.last.split_last() {
        None => out.line(key_line(out, root, visit.flags, target))?,
        Some((&last, above)) => {
            let name = visit.key.path().rsplit('\\').next().unwrap_or_default();
            let line = key_line(out, &format!("{name}\\"), visit.flags, target);
            out.line(format_args!("{}{}{line}", rails(above), fork(last)))?;
        }
    }
    let rails = rails(visit.last);
    for (index, (name, found)) in values.iter().enumerate() {
        let last = index + 1 == values.len() && visit.subkeys.is_empty();
        let origin = out.paint(
            DIM,
            format!("({}, {})", found.value.kind, escape(&found.layer)),
        );
        let (name, data) = (data::name(name), data::brief(&found.value));
        out.line(format_args!(
            "{rails}{}{name} = {data}  {origin}",
            fork(last)
        ))?;
    }
    Ok(())
}

/// Describe a key
///
/// If KEY is a link, the link itself is described.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl info Machine/Software/Example
  regctl info --json CurrentUser | jq -r .key")]
pub struct Info {
    /// The key to describe
    key: KeyPath,
}

impl Info {
    pub fn run(self, session: &Session) -> Result {
        let key = session
            .registry()?
            .open_link(&self.key, Access::READ_CONTROL | Access::MAXIMUM_ALLOWED)?;
        let (identity, info) = (key.identity()?, key.info()?);
        let link = own_target(&key, identity.flags);
        // No layer names a hive's root, and the caller may have no right to list the parent.
        let namers = identity.path.rsplit_once('\\').and_then(|(parent, name)| {
            let parent = key
                .registry()
                .open(parent, Access::ENUMERATE_SUB_KEYS)
                .ok()?;
            entries::other_namers(&parent, name, "").ok()
        });
        let layers: Vec<String> = namers
            .into_iter()
            .flatten()
            .filter(|entry| entries::names(entry, identity.guid))
            .map(|entry| entry.layer)
            .collect();
        let written = date(Duration::from_nanos(info.last_write_time).as_secs());
        if session.out.json {
            return session.out.json(&json!({
                "key": identity.path,
                "guid": identity.guid.to_string(),
                "volatile": info.volatile,
                "link": link,
                "layers": layers,
                "subkeys": info.subkeys,
                "values": info.values,
                "last_write": written,
                "hive_generation": info.hive_generation,
                "access": identity.granted.names(),
            }));
        }
        session.out.fields(&[
            ("Key", identity.path),
            ("GUID", identity.guid.to_string()),
            (
                "Lifetime",
                if info.volatile {
                    "until reboot"
                } else {
                    "lasting"
                }
                .to_owned(),
            ),
            ("Link to", link.unwrap_or_default()),
            ("Layers", layers.join(", ")),
            ("Subkeys", info.subkeys.to_string()),
            ("Values", info.values.to_string()),
            ("Last write", written),
            ("Your access", identity.granted.to_string()),
        ])
    }
}
