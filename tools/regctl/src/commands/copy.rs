// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `copy` and `move`. Both read the whole subtree before they write any of it.

use indicatif::ProgressBar;
use lcs_client::{
    Access, Create, Disposition, EntriesOf, EntryKind, Guid, Key, KeyFlags, OrMissing, Registry,
    SecurityParts,
};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::path::{fold, KeyPath};
use crate::session::{Session, Target};
use crate::walk::BROWSE;
use crate::{entries, visibility};

/// Copy a key and what is visible below it
///
/// Links below the source are copied as links. The new keys inherit their access rights from the
/// destination's parent, unless --security is given.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl copy Machine/Software/Example Machine/Software/ExampleOld
  regctl copy Machine/Software/Example CurrentUser/Software/Example --merge")]
pub struct Copy {
    /// The key to copy
    #[arg(value_name = "SOURCE")]
    from: KeyPath,
    /// The path of the copy
    #[arg(value_name = "DESTINATION")]
    to: KeyPath,
    /// If the destination exists, write into it
    #[arg(long)]
    merge: bool,
    /// Copy each key's security descriptor too
    #[arg(long)]
    security: bool,
    #[command(flatten)]
    target: Target,
}

impl Copy {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.target.layer;
        let reader = Reader::new(session, None, self.security);
        let tree = reader.read(&session.open(&self.from, reader.access())?)?;
        let keys = reader.finish();
        let written = session.write(layer, |registry| {
            if !self.merge {
                vacant(registry, &self.to)
                    .map_err(|failure| failure.hint("--merge writes into it"))?;
            }
            tree.plant(session, registry, &self.to, keys)
        })?;
        done(session, &self.from, &self.to, layer, written, keys)
    }
}

/// Move or rename a key
///
/// The key must be in one layer only. Its keys are made anew, with their security descriptors, so
/// handles and watches stay with the old ones. Between hives, the copy is committed first and the
/// deletion after it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl move Machine/Software/Exmaple Machine/Software/Example
  regctl move Machine/Software/Old Machine/Software/New --layer site")]
pub struct Move {
    /// The key to move
    #[arg(value_name = "SOURCE")]
    from: KeyPath,
    /// Its new path, which must be free
    #[arg(value_name = "DESTINATION")]
    to: KeyPath,
    #[command(flatten)]
    target: Target,
}

impl Move {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.target.layer;
        let open = |registry: &Registry, access| {
            let source = registry.open_link(&self.from, access | Access::DELETE);
            source.map_err(|error| session.diagnose(&self.from, error))
        };
        let remove = |registry: &Registry| {
            let source = open(registry, BROWSE)?;
            entries::delete_below(&source, layer, &mut || {})?;
            Ok(source.delete()?)
        };
        let (written, keys, same_hive) = session.write(layer, |registry| {
            let reader = Reader::new(session, Some(layer), true);
            let source = open(registry, reader.access())?;
            let same_hive = self.check(registry, &source)?;
            let tree = reader.read(&source)?;
            let keys = reader.finish();
            // Deleting first lets a move change only the case of a name.
            if same_hive {
                remove(registry)?;
            }
            vacant(registry, &self.to)?;
            Ok((
                tree.plant(session, registry, &self.to, keys)?,
                keys,
                same_hive,
            ))
        })?;
        if !same_hive {
            session.write(layer, remove).map_err(|failure| {
                failure.hint(format!(
                    "{} is a whole copy, and the source is untouched",
                    self.to
                ))
            })?;
        }
        done(session, &self.from, &self.to, layer, written, keys)
    }

    /// Refuses a move that could not be whole, and says whether it stays in one hive.
    fn check(&self, registry: &Registry, source: &Key) -> Result<bool> {
        let (parent, name) = crate::path::below_root(&self.from, "moved")?;
        let parent = registry.open(&parent, Access::ENUMERATE_SUB_KEYS)?;
        let others = entries::other_namers(&parent, name, &self.target.layer)?;
        if !others.is_empty() {
            let layers = entries::layers_of(&others);
            return Err(
                Failure::invalid(format!("{}: would stay behind in {layers}", self.from))
                    .hint("copy it, then delete or hide the source"),
            );
        }
        let (above, _) = crate::path::below_root(&self.to, "replaced")?;
        let (anchor, _) = crate::path::nearest(registry, &above, Access::MAXIMUM_ALLOWED)?;
        let real = |key: &Key| Ok::<_, Failure>(fold(&key.identity()?.path) + "\\");
        let (source, anchor) = (real(source)?, real(&anchor)?);
        if anchor.starts_with(&source) {
            return Err(Failure::invalid(format!(
                "{}: cannot be moved into itself",
                self.from
            )));
        }
        Ok(source.split('\\').next() == anchor.split('\\').next())
    }
}

fn done(
    session: &Session,
    from: &str,
    to: &KeyPath,
    layer: &str,
    written: Guid,
    keys: u64,
) -> Result {
    visibility::warn(session, layer, to, written, None);
    session
        .out
        .done(json!({"from": from, "to": **to, "layer": layer, "keys": keys}))
}

fn vacant(registry: &Registry, path: &KeyPath) -> Result {
    match registry
        .open_link(path, Access::MAXIMUM_ALLOWED)
        .or_missing()?
    {
        Some(_) => Err(Failure::invalid(format!("{path}: already exists"))),
        None => Ok(()),
    }
}

/// A key and all below it, in memory.
struct Tree {
    kind: Create,
    descriptor: Option<(SecurityParts, Vec<u8>)>,
    /// Values, tombstones, the blanket and HIDDEN entries.
    entries: Vec<(String, EntryKind)>,
    subkeys: Vec<(String, Tree)>,
}

struct Reader<'a> {
    /// Read this layer's entries, not what is visible.
    layer: Option<&'a str>,
    security: bool,
    progress: ProgressBar,
}

impl<'a> Reader<'a> {
    fn new(session: &Session, layer: Option<&'a str>, security: bool) -> Self {
        Self {
            layer,
            security,
            progress: session.out.progress("Reading keys", None),
        }
    }

    fn access(&self) -> Access {
        if self.security {
            Access::READ_CONTROL | BROWSE
        } else {
            BROWSE
        }
    }

    /// The number of keys read.
    fn finish(self) -> u64 {
        self.progress.position()
    }

    fn read(&self, key: &Key) -> Result<Tree> {
        self.progress.inc(1);
        let flags = key.identity()?.flags;
        let mut kind = Create::empty();
        kind.set(Create::VOLATILE, flags.contains(KeyFlags::VOLATILE));
        kind.set(Create::LINK, flags.contains(KeyFlags::LINK));
        let (mut entries, mut names) = (Vec::new(), Vec::new());
        if let Some(layer) = self.layer {
            let values = entries::own(key, layer, EntriesOf::Values)?;
            for entry in values
                .into_iter()
                .chain(entries::own(key, layer, EntriesOf::Subkeys)?)
            {
                match entry.kind {
                    EntryKind::Key { .. } => names.push(entry.name),
                    other => entries.push((entry.name, other)),
                }
            }
        } else {
            let values = key.values()?.into_iter();
            entries.extend(values.map(|(name, value)| (name, EntryKind::Value(value))));
            names.extend(key.subkeys()?.into_iter().map(|subkey| subkey.name));
        }
        let mut subkeys = Vec::new();
        for name in names {
            let below = self.read(&key.open_link(&name, self.access())?)?;
            subkeys.push((name, below));
        }
        let descriptor = self.security.then(|| descriptor(key)).transpose()?;
        Ok(Tree {
            kind,
            descriptor,
            entries,
            subkeys,
        })
    }
}

/// The whole descriptor, or all but the SACL for a caller who may not see that.
fn descriptor(key: &Key) -> Result<(SecurityParts, Vec<u8>)> {
    let all = SecurityParts::all();
    Ok(match key.open_link("", all.to_read()) {
        Ok(key) => (all, key.security(all)?),
        Err(_) => (
            all - SecurityParts::SACL,
            key.security(all - SecurityParts::SACL)?,
        ),
    })
}

impl Tree {
    fn access(&self) -> Access {
        let security = self.descriptor.as_ref().map(|(parts, _)| parts.to_write());
        Access::SET_VALUE | security.unwrap_or(Access::empty())
    }

    fn plant(
        &self,
        session: &Session,
        registry: &Registry,
        at: &KeyPath,
        keys: u64,
    ) -> Result<Guid> {
        let (key, _) = registry
            .create_all_with(at, self.access(), self.kind)
            .map_err(|error| session.diagnose(at, error))?;
        self.write(&key, &session.out.progress("Writing keys", Some(keys)))?;
        Ok(key.identity()?.guid)
    }

    fn write(&self, key: &Key, progress: &ProgressBar) -> Result {
        for (name, entry) in &self.entries {
            match entry {
                EntryKind::Value(value) => key.set(name, value)?,
                EntryKind::Tombstone => key.mask(name)?,
                EntryKind::Blanket => key.set_blanket(true)?,
                _ => key.create(name, Access::DELETE)?.hide()?,
            }
        }
        let volatile = key.identity()?.flags.contains(KeyFlags::VOLATILE);
        for (name, tree) in &self.subkeys {
            let kind = if volatile {
                tree.kind | Create::VOLATILE
            } else {
                tree.kind
            };
            let (below, disposition) = key.create_with(name, tree.access(), kind)?;
            // Create has followed a link if the name leads to another key than the one it opened.
            let named = || key.open_link(name, Access::MAXIMUM_ALLOWED)?.identity();
            if disposition == Disposition::Opened && named()?.guid != below.identity()?.guid {
                let cause = "a link is there, and copy does not write through links";
                return Err(Failure::invalid(format!("{}: {cause}", below.path())));
            }
            tree.write(&below, progress)?;
        }
        // Last, since the descriptor may forbid the writes above.
        if let Some((parts, descriptor)) = &self.descriptor {
            key.set_security(*parts, descriptor)?;
        }
        progress.inc(1);
        Ok(())
    }
}
