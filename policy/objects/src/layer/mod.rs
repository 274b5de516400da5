// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sealed layers: a version of a layer as the content of an object.

mod apply;
mod content;
mod drift;
mod guard;
mod record;
mod seal;
mod trust;

pub use apply::{apply, install, install_in};
pub use drift::{changes, differences, drift, Difference, Drift};
pub use guard::{Guard, FLEET};
pub use lcs_data::name::fold as folded;
pub use lcs_data::Change;
pub use record::{Order, Record, SEALED};
pub use seal::{earlier, seal};
pub use trust::{distrust, trust, trusted, Trust, ANY_LAYER, TRUST};

use std::sync::LazyLock;

use lcs_client::{Hive, HiveFlags, Registry};
use lcs_data::{Presence, Tree};

use crate::codec::{put_counted, require, Reader, Tag};
use crate::{Hash, Object, Principal, Result};

const V1: &Tag = b"lcs-layer-v1\0\0\0\0";
/// Only for a layer with deletions or soft values, since earlier releases refuse it.
const V2: &Tag = b"lcs-layer-v2\0\0\0\0";

fn reader_of(content: &[u8]) -> Result<Reader<'_>> {
    let tag = if content.starts_with(V2) { V2 } else { V1 };
    Reader::tagged(content, tag, "a sealed layer")
}

/// The hive that holds the layer table.
const MACHINE: &str = "Machine";

static EMPTY: LazyLock<Tree> = LazyLock::new(Tree::default);

/// One version of a layer.
#[derive(Clone, Debug)]
pub struct Sealed {
    /// Repeats the deed, so that the hash of a version fixes who wrote it and all before it.
    pub author: Principal,
    pub parent: Option<Hash>,
    /// Keeps the hash from being guessed, and so from being put first by another.
    pub nonce: [u8; 16],
    pub version: u64,
    /// Unix seconds, by the author's clock.
    pub time: u64,
    pub precedence: u32,
    pub name: String,
    pub hive: String,
    /// Its top is the hive's root.
    pub root: Tree,
}

impl Sealed {
    /// The layer in `object`.
    pub fn of(object: &Object) -> Result<Self> {
        let origin = object.deed().origin();
        let sealed = Self::parse(object.content()).and_then(|sealed| {
            let agree = (sealed.author, sealed.parent) == (origin.author, origin.parent);
            require(agree, "someone other than its author put this layer").map(|()| sealed)
        });
        sealed.map_err(|error| error.about(format!("object {}", origin.hash)))
    }

    /// The name and number of the version whose content begins so. Nothing else is checked.
    pub fn peek(start: &[u8]) -> Result<(String, u64)> {
        let mut reader = reader_of(start)?;
        let (_, version, _) = (reader.take(80)?, reader.u64()?, reader.take(12)?);
        Ok((reader.text()?.to_owned(), version))
    }

    fn parse(content: &[u8]) -> Result<Self> {
        let mut reader = reader_of(content)?;
        let sealed = Self {
            author: reader.principal()?,
            parent: Hash::new(reader.array()?),
            nonce: reader.array()?,
            version: reader.u64()?,
            time: reader.u64()?,
            precedence: reader.u32()?,
            name: reader.text()?.to_owned(),
            hive: reader.text()?.to_owned(),
            root: content::parse(&mut reader)?,
        };
        reader.finish()?;
        let is_tagged = sealed.needs_version_2() == content.starts_with(V2);
        require(
            is_tagged,
            "its entries are not those of its format's version",
        )?;
        sealed.check().map(|()| sealed)
    }

    fn check(&self) -> Result {
        check_name(&self.name)?;
        require(
            content::is_component(&self.hive),
            "the hive's name is not valid",
        )?;
        if !self.covers(MACHINE) {
            return Ok(());
        }
        // Hiding or redirecting System would reach Registry too.
        let spares_registry = self.root.find(Tree::TOP, "System").is_none_or(|id| {
            let system = &self.root[id];
            system.presence != Presence::Deleted
                && !system.is_link()
                && system.subkey("Registry").is_none()
        });
        require(
            spares_registry,
            r"a sealed layer can hold nothing under Machine\System\Registry",
        )
    }

    /// Whether it has deletions or soft values, which `lcs-layer-v1` cannot hold.
    pub fn needs_version_2(&self) -> bool {
        content::needs_version_2(&self.root)
    }

    fn covers(&self, hive: &str) -> bool {
        lcs_fold::same(&self.hive, hive)
    }

    fn content_in(&self, hive: &str) -> &Tree {
        if self.covers(hive) {
            &self.root
        } else {
            &EMPTY
        }
    }

    fn record(&self, hash: Hash, enabled: bool) -> Record {
        let version = self.version;
        Record {
            hash,
            version,
            enabled,
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = if self.needs_version_2() { V2 } else { V1 }.to_vec();
        out.extend(self.author.aid());
        out.extend(Hash::bytes_or_zero(self.parent));
        out.extend(self.nonce);
        out.extend(self.version.to_le_bytes());
        out.extend(self.time.to_le_bytes());
        out.extend(self.precedence.to_le_bytes());
        put_counted(&mut out, &self.name);
        put_counted(&mut out, &self.hive);
        content::emit(&self.root, &mut out);
        out
    }
}

/// The version `newest` and its ancestors, as `get` finds them. An error is the last item.
pub fn history(
    newest: Hash,
    mut get: impl FnMut(Hash) -> Result<Object>,
) -> impl Iterator<Item = Result<(Object, Sealed)>> {
    let mut next = Some((newest, None));
    std::iter::from_fn(move || {
        let (hash, later) = next.take()?;
        Some(get(hash).and_then(|object| {
            let sealed = Sealed::of(&object)?;
            let earlier = later.is_none_or(|later| sealed.version < later);
            require(earlier, "a version's parent is no older than itself")?;
            next = sealed.parent.map(|parent| (parent, Some(sealed.version)));
            Ok((object, sealed))
        }))
    })
}

/// The `wanted` hives in which `layer` holds something, and what it holds. Private ones are left out.
fn holdings(
    registry: &Registry,
    layer: &str,
    wanted: impl Fn(&Hive) -> bool,
) -> Result<Vec<(String, Tree)>> {
    let wanted = |hive: &Hive| wanted(hive) && !hive.flags.contains(HiveFlags::PRIVATE);
    Ok(lcs_layers::read::hives(registry, layer, wanted)?)
}

/// Refuses what cannot be the name of a sealed layer.
pub fn check_name(name: &str) -> Result {
    require(
        content::is_component(name),
        r"a layer's name cannot be empty, or hold \ or /",
    )?;
    require(
        !lcs_fold::same(name, lcs_client::BASE),
        "the layer \"base\" cannot be sealed",
    )
}
