// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `diff`.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, ValueHint};
use lcs_data::{diff, Compare, KeyDiff, KeyId, KeyPath, Tree};
use lcs_formats::Format;
use lcs_layers::path::resolve;
use lcs_layers::{preview, read, ErrorKind, BROWSE};
use serde_json::json;

use crate::changes;
use crate::document::Reading;
use crate::failure::{Failure, Result};
use crate::file::is_standard;
use crate::session::Session;

/// Compare two keys or a key and a file, or show what a change to a layer would do
///
/// Lines with - are only in the first, or go away. Lines with + are only in the second, or
/// appear. Lines with ~ differ. Nothing is printed where there is no difference.
///
/// A file is taken as the whole of what the key should hold. To see what applying it would
/// change, use `regctl import --dry-run`.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl diff Machine/Software/Example CurrentUser/Software/Example
  regctl diff Machine/Software/Example example.json
  regctl diff --delete site                    # what would revert
  regctl diff --enable trial Machine/Software  # only below this key")]
#[command(group(ArgGroup::new("against").required(true)))]
pub struct Diff {
    /// The first key; with a layer, the only subtree to show
    #[arg(required_unless_present_any = ["enable", "disable", "delete"])]
    key: Option<KeyPath>,
    /// A file, if there is one of this name, and otherwise the second key
    #[arg(group = "against", value_name = "KEY|FILE", value_hint = ValueHint::FilePath)]
    other: Option<PathBuf>,
    /// What enabling this layer would change
    #[arg(long, group = "against", value_name = "LAYER")]
    enable: Option<String>,
    /// What disabling this layer would change
    #[arg(long, group = "against", value_name = "LAYER")]
    disable: Option<String>,
    /// What deleting this layer would change
    #[arg(long, group = "against", value_name = "LAYER")]
    delete: Option<String>,
    #[command(flatten)]
    reading: Reading,
}

impl Diff {
    pub fn run(self, session: &Session) -> Result {
        let (out, registry) = (&session.out, session.registry()?);
        let show = |changes: Vec<KeyDiff>| match out.json {
            true => out.json(&json!({"changes": changes::to_json(&changes)})),
            false => changes::print(out, &changes),
        };
        let (Some(path), Some(other)) = (&self.key, &self.other) else {
            let root = resolve(registry, self.key.as_deref().unwrap_or_default())?;
            let layers = [&self.enable, &self.disable, &self.delete];
            let layer = layers.into_iter().flatten().next().map_or("", |it| it);
            let mut preview = preview::of_layer(registry, layer, |what_if| match self.delete {
                Some(_) => what_if.delete_layer(layer),
                None => what_if.set_layer_enabled(layer, self.enable.is_some()),
            })?;
            return show(preview.changes(&root));
        };
        let read = |path: &KeyPath| read::visible(&registry.open(path, BROWSE)?, out);
        let old = read(path)?;
        let is_file = is_standard(other) || other.metadata().is_ok_and(|found| !found.is_dir());
        let (new, at) = match other.to_str().and_then(|text| text.parse::<KeyPath>().ok()) {
            Some(other) if !is_file => (
                read(&other).map_err(|failure| neither(&other, failure))?,
                Tree::TOP,
            ),
            _ => self.file(session, path, other)?,
        };
        show(diff(
            path,
            [(&old, Tree::TOP), (&new, at)],
            Compare::Visible,
        ))
    }

    /// The file's tree, and its counterpart of `key`.
    fn file(&self, session: &Session, key: &KeyPath, file: &Path) -> Result<(Tree, KeyId)> {
        let registry = session.registry()?;
        let (document, _) = self.reading.read(session, file, false)?;
        // These two are one key's content, and can be compared with any other key's.
        let movable = matches!(document.format, Format::Json | Format::Regf);
        let placed = self.reading.place(registry, file, document, Some(key))?;
        let find = |path: &str| {
            placed
                .tree
                .find(Tree::TOP, path)
                .filter(|id| placed.tree[*id].exists())
        };
        match find(&resolve(registry, key)?).or(find(&placed.root).filter(|_| movable)) {
            Some(at) => Ok((placed.tree, at)),
            None => Err(Failure::not_found(format!(
                "{}: the file has no key {key}",
                file.display()
            ))
            .hint("--root KEY says where its keys go")),
        }
    }
}

fn neither(path: &KeyPath, mut failure: Failure) -> Failure {
    if failure.kind == ErrorKind::NotFound {
        failure.message = format!("{path}: no such key or file");
    }
    failure
}
