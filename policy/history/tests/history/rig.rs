// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A registry with its history, and all that it holds as text.

use std::sync::Arc;

use lcs_client::{Access, EntryKind, Registry, SecurityParts};
use lcs_history::{Change, Edit, Filter, History, When};
use lcs_hosted::Hosted;
use lcs_layers::{Holdings, Import, Placed, Result};
use tempfile::TempDir;

pub const APP: &str = r"Machine\App";

pub struct Rig {
    pub history: History,
    pub registry: Registry,
    pub engine: Arc<Hosted>,
    pub folder: TempDir,
}

impl Rig {
    /// With [`APP`], which is older than history.
    pub fn new() -> Self {
        let engine = Hosted::in_memory(&["Machine", "Users"]).unwrap();
        Registry::hosted(engine.clone())
            .create(APP, Access::ALL)
            .unwrap();
        Self::recording(engine, tempfile::tempdir().unwrap())
    }

    fn recording(engine: Arc<Hosted>, folder: TempDir) -> Self {
        let registry = Registry::hosted(engine.clone());
        // With no stamp, it compares.
        let (history, _) = History::offline(&registry, folder.path()).unwrap();
        Self {
            history,
            registry,
            engine,
            folder,
        }
    }

    /// Stops the recorder, and starts another afterwards.
    pub fn unrecorded(self, work: impl FnOnce(&Registry, &TempDir)) -> Self {
        drop(self.history);
        work(&self.registry, &self.folder);
        Self::recording(self.engine, self.folder)
    }

    /// Does `work` as one change, and gives its number unless it wrote nothing.
    pub fn change(&self, work: impl FnOnce(&Registry)) -> Option<u64> {
        let recording = self.history.begin("", None).unwrap();
        work(&self.registry);
        self.history.outcome(&recording).unwrap().number
    }

    pub fn set(&self, layer: &str, name: &str, data: &str) -> u64 {
        let key = self.registry.in_layer(layer).create(APP, Access::WRITE);
        self.change(|_| key.unwrap().set(name, data).unwrap())
            .unwrap()
    }

    pub fn get(&self, name: &str) -> Option<String> {
        get(&self.registry, name)
    }

    /// Gives the number of the new change.
    pub fn undo(&self, number: impl Into<Option<u64>>) -> Result<Option<u64>> {
        let plan = self.history.plan_undo(number.into())?;
        let recording = self.history.undo(&plan, None, None, &())?;
        Ok(self.history.outcome(&recording)?.number)
    }

    pub fn at(&self, number: u64) -> Result<Registry> {
        Ok(self.history.read(&())?.at(When::After(number))?.registry)
    }

    pub fn log(&self, filter: Filter) -> Vec<(Change, Vec<Edit>)> {
        let (reader, mut all) = (self.history.read(&()).unwrap(), Vec::new());
        let keep = |change, edits| {
            all.push((change, edits));
            Ok(true)
        };
        reader.log(&filter, keep).unwrap();
        all
    }

    pub fn numbers(&self, filter: Filter) -> Vec<u64> {
        self.log(filter).iter().map(|it| it.0.number).collect()
    }
}

pub fn get(registry: &Registry, name: &str) -> Option<String> {
    registry.open(APP, Access::READ).ok()?.get(name).ok()
}

/// `lines` are those of a `.reg` file.
pub fn import(registry: &Registry, import: Import, lines: &str) -> Result {
    let file = format!("Windows Registry Editor Version 5.00\n{lines}");
    let document = lcs_formats::read(file.as_bytes(), &Default::default()).unwrap();
    let file = Placed::new(registry, document, None, None)?;
    import.commit(registry, file, &()).map(drop)
}

/// Every layer and entry, with its place among its rivals, and the descriptors of `Machine`. Keys go
/// by the order in which they are met, since an undo makes a deleted one anew.
pub fn state(registry: &Registry) -> Vec<String> {
    let (mut lines, mut keys) = (Vec::new(), Vec::new());
    let mut layers = registry.layers().unwrap();
    layers.sort_by_key(|it| it.name.clone());
    for layer in layers {
        let name = &layer.name[..];
        lines.push(format!("{name} {} {}", layer.precedence, layer.enabled));
        for (holder, entry) in Holdings::read(registry, name).unwrap().entries {
            if name == "base" && !holder.starts_with("Machine") {
                continue;
            }
            let path = format!(r"{holder}\{}", entry.name);
            let what = match entry.kind {
                _ if entry.is_soft() || entry.is_deletion() => lcs_layers::words::entry(&entry),
                EntryKind::Key { guid, flags } => {
                    if !keys.contains(&guid) {
                        keys.push(guid);
                    }
                    let key = registry
                        .in_layer(name)
                        .open_link(&path, Access::READ_CONTROL);
                    let parts = SecurityParts::OWNER | SecurityParts::DACL;
                    let descriptor = key.and_then(|it| it.security(parts)).unwrap();
                    let descriptor = kacs::Descriptor::new_checked(&descriptor[..]).unwrap();
                    let sddl = holder
                        .starts_with("Machine")
                        .then(|| sddl::Dialect::default().print(&descriptor));
                    format!(
                        "key {:?} {flags:?} {sddl:?}",
                        keys.iter().position(|it| *it == guid)
                    )
                }
                ref other => format!("{other:?}"),
            };
            lines.push(format!("{name}: {path} #{} {what}", entry.sequence));
        }
    }
    lines
}

/// Fails with the lines that differ.
#[track_caller]
pub fn assert_state(registry: &Registry, expected: &[String], when: &str) {
    let found = state(registry);
    let only =
        |a: &[String], b: &[String]| Vec::from_iter(a.iter().filter(|it| !b.contains(it)).cloned());
    let (missing, extra) = (only(expected, &found), only(&found, expected));
    assert!(
        found == expected,
        "{when}: missing {missing:#?}, extra {extra:#?}"
    );
}
