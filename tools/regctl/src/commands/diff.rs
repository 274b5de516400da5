// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `diff`.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, ValueHint};
use lcs_client::Registry;
use lcs_data::{diff, Compare, KeyDiff, KeyId, KeyPath, Tree};
use lcs_files::Content;
use lcs_formats::Format;
use lcs_history::When;
use lcs_layers::path::{resolve, with_literal_slashes};
use lcs_layers::{preview, read, ErrorKind, BROWSE};
use serde_json::json;

use crate::changes;
use crate::document::Reading;
use crate::failure::{Failure, Result};
use crate::file::is_standard;
use crate::session::Session;

/// Compare two keys or files, or show what has changed, or what a change to a layer would do
///
/// Lines with - are only in the first, or go away. Lines with + are only in the second, or
/// appear. Lines with ~ differ. Nothing is printed where there is no difference.
///
/// Beside a key, a file is taken as the whole of what the key should hold. To see what applying it
/// would change, use `regctl import --dry-run`. Between two files, what they delete counts too.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl diff Machine/Software/Example CurrentUser/Software/Example
  regctl diff Machine/Software/Example example.json
  regctl diff old.pol new.pol --exit-code
  regctl diff --since yesterday
  regctl diff --delete site                    # what would revert
  regctl diff --enable trial Machine/Software  # only below this key")]
#[command(group(ArgGroup::new("against").required(true)))]
pub struct Diff {
    /// The first key or file; with a layer or --since, the only subtree to show
    #[arg(value_name = "KEY", required_unless_present_any = ["enable", "disable", "delete", "since"])]
    first: Option<PathBuf>,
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
    /// What readers have seen change since a time, or since the change of this number
    #[arg(long, group = "against", value_name = "WHEN")]
    since: Option<When>,
    /// Exit with 4 if there is a difference
    #[arg(long)]
    exit_code: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Diff {
    pub fn run(self, session: &Session) -> Result {
        let out = &session.out;
        let show = |changes: Vec<KeyDiff>| {
            match out.json {
                true => out.json(&json!({"changes": changes::to_json(&changes)})),
                false => changes::print(out, &changes),
            }?;
            match self.exit_code && !changes.is_empty() {
                true => Err(Failure::invalid("")),
                false => Ok(()),
            }
        };
        let (Some(first), Some(other)) = (&self.first, &self.other) else {
            let registry = session.registry()?;
            let key = self
                .first
                .as_deref()
                .map(|it| key_path(registry, it))
                .transpose()?;
            let root = resolve(registry, key.as_deref().unwrap_or_default())?;
            if let Some(when) = self.since {
                let reader = session.history()?.read(out)?;
                return show(reader.since(when, key.map(|_| &root[..]), out)?.changes());
            }
            let layers = [&self.enable, &self.disable, &self.delete];
            let layer = layers.into_iter().flatten().next().map_or("", |it| it);
            let mut preview = preview::of_layer(registry, layer, |what_if| match self.delete {
                Some(_) => what_if.delete_layer(layer),
                None => what_if.set_layer_enabled(layer, self.enable.is_some()),
            })?;
            return show(preview.changes(&root));
        };
        // A folder may hold a file with the name of a key, as after `regctl backup Machine Machine`.
        let is_key = |name: &Path| {
            let open = |it: &Registry| it.open(&key_path(it, name).ok()?, BROWSE).ok();
            session.registry().ok().and_then(open).is_some()
        };
        let is_other_key = other.is_dir() && is_key(other);
        let files = [
            is_file(first) && !is_key(first),
            is_file(other) && !is_other_key,
        ];
        if files == [true, true] {
            let [old, new] = [first, other].map(|file| self.entries(session, file));
            let (old, new) = (old?, new?);
            return show(diff(
                "",
                [(&old, Tree::TOP), (&new, Tree::TOP)],
                Compare::Entries,
            ));
        }
        let registry = session.registry()?;
        let path = key_path(registry, if files[0] { other } else { first })?;
        let side = |name: &Path, is_file: bool| match key_path(registry, name) {
            Ok(key) if !is_file => {
                let opened = registry
                    .open(&key, BROWSE)
                    .map_err(|error| neither(&key, error.into()));
                Ok((read::visible(&opened?, out)?, Tree::TOP))
            }
            _ => self.file(session, &path, name),
        };
        let (old, new) = (side(first, files[0])?, side(other, files[1])?);
        show(diff(
            &path,
            [(&old.0, old.1), (&new.0, new.1)],
            Compare::Visible,
        ))
    }

    /// All that a file sets and deletes. This needs no registry.
    fn entries(&self, session: &Session, file: &Path) -> Result<Tree> {
        let content = self.read(session, file)?;
        Ok(Tree::net_effect(&content.root, content.document.steps))
    }

    fn read(&self, session: &Session, file: &Path) -> Result<Content> {
        let registry = session.registry().ok();
        Ok((self
            .reading
            .read_all(registry, &session.out, &[file], false)?)
        .content)
    }

    /// The file's tree, and its counterpart of `key`.
    fn file(&self, session: &Session, key: &KeyPath, file: &Path) -> Result<(Tree, KeyId)> {
        let registry = session.registry()?;
        let content = self.read(session, file)?;
        // These two are one key's content, and can be compared with any other key's.
        let movable = matches!(content.document.format, Format::Json | Format::Regf);
        let placed = content.place(registry, Some(key))?;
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

fn is_file(name: &Path) -> bool {
    is_standard(name) || name.exists()
}

fn key_path(registry: &Registry, name: &Path) -> Result<KeyPath> {
    let typed = name.to_string_lossy();
    let path = with_literal_slashes(registry, &typed).parse();
    path.map_err(|why| Failure::invalid(format!("{typed}: no such file, and {why}")))
}

fn neither(path: &KeyPath, mut failure: Failure) -> Failure {
    if failure.kind == ErrorKind::NotFound {
        failure.message = format!("{path}: no such key or file");
    }
    failure
}
