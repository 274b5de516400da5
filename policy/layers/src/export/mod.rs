// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key, or what one layer holds of it, as a file.

mod rewrites;

use lcs_client::{ErrorKind, Key, Registry};
use lcs_data::{name, Tree, Value, Visit};
use lcs_formats::{json, pol, reg};

use self::rewrites::Masks;
use crate::path::below_hive_or_profile;
use crate::words::value_name;
use crate::{check_layer_name, read, AsOfNow, Error, Result, Sink, BROWSE};

/// The formats that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportFormat {
    /// Our own, which holds anything.
    Json,
    /// For regedit, which wants UTF-16.
    Reg,
    /// The same in UTF-8.
    RegUtf8,
    /// Group Policy's `registry.pol`.
    Pol,
}

/// What to write.
#[derive(Clone, Copy, Debug)]
pub struct Export<'a> {
    /// With all below it. Links are written as links.
    pub key: &'a str,
    /// Only what this layer holds, deletions included, in place of what readers see.
    pub layer: Option<&'a str>,
    /// The key that paths start from, in place of the hive or the profile.
    pub root: Option<&'a str>,
}

impl Export<'_> {
    /// The file's content.
    pub fn to_bytes(
        &self,
        registry: &Registry,
        format: ExportFormat,
        sink: &dyn Sink,
    ) -> Result<Vec<u8>> {
        let (path, key, mut tree) = self.read(registry, sink)?;
        let path = &path[..];
        let below_root = self.root.map(|root| {
            name::below(path, root)
                .ok_or_else(|| Error::usage(format!("{path} is not at or below --root {root}")))
        });
        let below_root = below_root.transpose()?;
        let reg_root = below_root.as_deref().unwrap_or(path);

        if let (Some(layer), ExportFormat::Reg | ExportFormat::RegUtf8) = (self.layer, format) {
            let precedence = registry.layer(layer)?.precedence;
            let as_of_now = AsOfNow {
                registry,
                layer,
                precedence,
            };
            for loss in as_of_now.convert_soft_values(path, &mut tree)? {
                sink.warn(&format!("{loss}: a .reg file has no soft values"));
            }
        }
        let masks = self.layer.zip(key);
        let masks = masks.map(|(layer, key)| Masks::read(&key, layer, &mut tree));
        if let (Some(masks), ExportFormat::Reg | ExportFormat::RegUtf8) =
            (masks.transpose()?, format)
        {
            for key in masks.fit_for_reg(&mut tree, !below_hive_or_profile(reg_root).is_empty()) {
                sink.warn(&format!(
                    "{key}: a .reg file cannot delete all of a key's values, so it lists those \
                     that are there now"
                ));
            }
        }
        if format == ExportFormat::Pol {
            warn_of_large_values(&tree, path, sink);
        }
        match format {
            ExportFormat::Json if below_root.is_some() => {
                let cause =
                    "--root is for reg and pol; the paths in JSON start at the exported key";
                return Err(Error::usage(cause));
            }
            ExportFormat::Json => Ok(json::write(&tree, path).into_bytes()),
            ExportFormat::Pol => pol::write(
                &tree,
                &below_root.unwrap_or_else(|| below_hive_or_profile(path)),
            ),
            ExportFormat::Reg => reg::write(&tree, reg_root).map(|text| reg::to_utf16(&text)),
            ExportFormat::RegUtf8 => reg::write(&tree, reg_root).map(String::into_bytes),
        }
        .map_err(Error::invalid)
    }

    /// Adds what would be written to `whole`, the subkeys of whose top are hives.
    pub fn add_to(&self, whole: &mut Tree, registry: &Registry, sink: &dyn Sink) -> Result {
        let (path, key, mut tree) = self.read(registry, sink)?;
        if let Some((layer, key)) = self.layer.zip(key) {
            Masks::read(&key, layer, &mut tree)?;
        }
        let mut above = vec![whole.create(Tree::TOP, &path)];
        for Visit { key, depth, .. } in tree.walk(Tree::TOP) {
            if depth > 0 {
                above.truncate(depth);
                above.push(whole.create(above[depth - 1], &key.name));
            }
            let copy = &mut whole[above[depth]];
            (copy.presence, copy.blanket) = (key.presence, key.blanket);
            for (name, entry) in key.values() {
                copy.set(name.to_owned(), entry.clone());
            }
        }
        Ok(())
    }

    /// The stored spelling, but not what an alias or a link led to: that may differ elsewhere.
    fn spelled(&self, key: &Key) -> Result<String> {
        let real = key.identity()?.path;
        Ok(match name::same(&real, self.key) {
            true => real,
            false => self.key.to_owned(),
        })
    }

    /// The key's path, the key unless the layer only deletes there, and what is to be written.
    fn read(&self, registry: &Registry, sink: &dyn Sink) -> Result<(String, Option<Key>, Tree)> {
        let Some(layer) = self.layer else {
            let key = registry.open(self.key, BROWSE)?;
            let tree = read::visible(&key, sink)?;
            return Ok((self.spelled(&key)?, Some(key), tree));
        };
        check_layer_name(layer)?;
        registry.layer(layer)?;
        // Walking for the layer finds its keys even where they are masked, but only for its writers.
        let opened = match registry.in_layer(layer).open(self.key, BROWSE) {
            Err(error) if matches!(error.kind(), ErrorKind::Denied | ErrorKind::NotFound) => {
                registry.open(self.key, BROWSE)
            }
            other => other,
        };
        let key = match opened {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let tree = self.deletions_only(registry, layer).ok_or(error)?;
                return Ok((self.key.to_owned(), None, tree));
            }
            opened => opened?,
        };
        let mut tree = read::layer(&key, layer)?;
        if tree[Tree::TOP].deletes() && tree[Tree::TOP].is_empty() {
            tree = self.deletions_only(registry, layer).unwrap_or(tree);
        }
        Ok((self.spelled(&key)?, Some(key), tree))
    }

    /// What `layer` says at a path where it has no key.
    fn deletions_only(&self, registry: &Registry, layer: &str) -> Option<Tree> {
        let (hive, below) = self.key.split_once(['\\', '/'])?;
        let mut tree = read::layer(&registry.open(hive, BROWSE).ok()?, layer).ok()?;
        let (mut id, mut is_deleted) = (Tree::TOP, false);
        for name in below.split(['\\', '/']) {
            is_deleted |= tree[id].deletes();
            let Some(subkey) = tree[id].subkey(name) else {
                tree[Tree::TOP].delete();
                return is_deleted.then_some(tree);
            };
            id = subkey;
        }
        (!tree[id].exists() && !tree[id].is_hidden()).then(|| tree.below(id))
    }
}

/// We read such a file, but Windows need not.
fn warn_of_large_values(tree: &Tree, top: &str, sink: &dyn Sink) {
    const MOST: usize = 65_535;
    let is_large = |value: &Value| {
        value.data.len() > MOST / 2 && value.to_windows().is_some_and(|it| it.len() > MOST)
    };
    for Visit { key, path, .. } in tree.walk(Tree::TOP) {
        for (name, _) in key.values().filter(|it| it.1.value().is_some_and(is_large)) {
            let (key, name) = (name::join(top, &path), value_name(name));
            sink.warn(&format!(
                "{key}: {name} is over the 65,535 bytes that MS-GPREG allows a value"
            ));
        }
    }
}
