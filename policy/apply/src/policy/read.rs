// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reads a policy from the registry: at one moment, and only from keys that can be trusted.

use std::collections::{hash_map::Entry, BTreeSet, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use kacs::AccessMask;
use lcs_client::{
    Access, EntriesOf, EntryKind, Filter, Guid, HiveFlags, Key, KeyFlags, OrMissing, Registry,
    SecurityParts, Watch, LAYERS,
};
use lcs_data::{name, Data, Value};
use lcs_layers::security::descriptor_of;
use lcs_layers::users::POLICY;
use lcs_layers::{Error, ErrorKind, Result};

use super::{Input, Masked, Node, Part, Policy, Rival, Setting, Source};
use crate::words::natural;

const DEEPEST: usize = 32;
const MOST_KEYS: usize = 100_000;
const MOST_LINKS: usize = 16;
const ATTEMPTS: usize = 50;

/// Watches that tell of any change to what was read, by key, filter and reach.
pub(crate) type Watches = HashMap<(Guid, u32, bool), Watch>;

impl Policy {
    /// Each key is watched before it is read, if `watches` is given, so that no change is missed.
    pub(crate) fn read(
        registry: &Registry,
        inputs: &BTreeSet<Input>,
        mut watches: Option<&mut Watches>,
    ) -> Result<Self> {
        let mut previous = None;
        for _ in 0..ATTEMPTS {
            let start = generation(registry)?;
            let mut reader = Reader {
                registry,
                watches: watches.as_deref_mut(),
                sequences: DefaultHasher::new(),
                other_hives: false,
                keys: 0,
            };
            // The ranks of layers decide between two layouts, so they are part of the moment.
            reader.part(&Input::tree(LAYERS));
            let parts = inputs.iter().map(|it| (it.clone(), reader.part(it)));
            let policy = Self {
                parts: parts.collect(),
            };
            // Any write to the hive moves its generation. On a busy one, a second reading that
            // meets the very same entries shows that none of those writes was ours to read.
            let quiet = generation(registry)? == start && !reader.other_hives;
            let reading = (reader.sequences.finish(), policy);
            if quiet || previous.as_ref() == Some(&reading) {
                return Ok(reading.1);
            }
            previous = Some(reading);
        }
        let cause = "the policy keeps changing, so it could not be read at one moment";
        Err(Error::new(ErrorKind::Conflict, cause))
    }
}

fn generation(registry: &Registry) -> Result<u64> {
    let key = registry.open("Machine", Access::MAXIMUM_ALLOWED)?;
    require_source(registry, "Machine")?;
    Ok(key.info()?.hive_generation)
}

/// The kernel answers from its cache while a source is down, but only for part of the hive.
fn require_source(registry: &Registry, hive: &str) -> Result {
    let hives = registry.hives()?;
    let mut up = hives.iter().filter(|it| it.flags.contains(HiveFlags::UP));
    if up.any(|it| name::same(&it.name, hive)) {
        return Ok(());
    }
    let cause = format!("the source of the hive {hive} is down");
    Err(Error::new(ErrorKind::Unavailable, cause).hint("`regctl status` shows the sources"))
}

/// Why a key cannot be trusted, if somebody other than an administrator can change it.
fn distrust(key: &Key, path: &str) -> Result<Option<String>> {
    let descriptor = descriptor_of(key, SecurityParts::OWNER | SecurityParts::DACL)?;
    let changing = AccessMask::SET_VALUE | AccessMask::CREATE_SUB_KEY | AccessMask::DELETE;
    let fault = match () {
        () if !kacs::owned_by_administrators(&descriptor) => "is owned by a user",
        () if !kacs::only_administrators_may(&descriptor, changing) => "may be written by a user",
        () => return Ok(None),
    };
    Ok(Some(format!(
        "the key {path} {fault}, and only SYSTEM and Administrators may set policy; \
         `regctl sd get` shows who"
    )))
}

fn source_of(entry: &lcs_client::Entry) -> Source {
    Source {
        layer: entry.layer.clone(),
        rank: (entry.precedence, entry.sequence),
        ..Source::default()
    }
}

/// Keeps an entry of the policy for users even if it loses here, since another audience can mask
/// what it loses to.
fn note_contender(node: &mut Node, entry: lcs_client::Entry) {
    let (source, is_soft) = (source_of(&entry), entry.is_soft());
    let masked = match entry.kind {
        EntryKind::Value(value) => {
            let (key, name) = (node.source.key.clone(), entry.name);
            let source = Source {
                key,
                name: Some(name.clone()),
                ..source
            };
            let setting = Setting {
                name,
                value,
                source,
            };
            return node.rivals.push(Rival { setting, is_soft });
        }
        EntryKind::Blanket => Masked::Values,
        EntryKind::Tombstone => Masked::Value(entry.name),
        EntryKind::Hidden if !entry.wins() => return,
        EntryKind::Hidden if entry.is_deletion() => Masked::Path(entry.name),
        EntryKind::Hidden => Masked::Subkey(entry.name),
        EntryKind::Key { .. } => return,
    };
    node.masks.push((masked, source));
}

/// A key with its links resolved.
struct Found {
    key: Key,
    /// Why a link on the way to it, or a key above it in the input, cannot be trusted.
    distrust: Option<String>,
}

struct Reader<'a> {
    registry: &'a Registry,
    watches: Option<&'a mut Watches>,
    /// Of every entry that was met, the losers too. No write ever reuses one.
    sequences: DefaultHasher,
    other_hives: bool,
    keys: usize,
}

impl Reader<'_> {
    fn part(&mut self, input: &Input) -> Part {
        let mut part = Part::default();
        self.keys = 0;
        let read = self.find(&input.key, &mut 0).and_then(|found| {
            let Some(found) = found else {
                return Ok(None);
            };
            self.watch(&found.key, Filter::ALL, input.only.is_empty())?;
            if let (Some(watches), POLICY) = (&mut self.watches, &input.key[..]) {
                // A deletion for one audience changes what is left of another's, with no event.
                // A module from before an upgrade has no such watch.
                let watch = found.key.open_link("", Access::NOTIFY)?.watch_entries();
                let id = (found.key.identity()?.guid, 0, true);
                watches.extend(watch.ok().map(|watch| (id, watch)));
            }
            self.node(found, input, &mut Vec::new(), &mut part.refused)
        });
        match read {
            Ok(node) => part.node = node.unwrap_or_default(),
            Err(error) => part.failure = Some((error.kind, error.message)),
        }
        part
    }

    fn watch(&mut self, key: &Key, filter: Filter, subtree: bool) -> Result {
        let Some(watches) = &mut self.watches else {
            return Ok(());
        };
        let id = (key.identity()?.guid, filter.bits(), subtree);
        if let Entry::Vacant(place) = watches.entry(id) {
            let key = key.open_link("", Access::NOTIFY)?;
            place.insert(match subtree {
                true => key.watch_subtree(filter)?,
                false => key.watch(filter)?,
            });
        }
        Ok(())
    }

    /// Walks name by name, since each link on the way decides what is read.
    fn find(&mut self, path: &str, links: &mut usize) -> Result<Option<Found>> {
        let mut names = name::components(path);
        let hive = names.next().unwrap_or_default();
        if !name::same(hive, "Machine") {
            self.other_hives = true;
            require_source(self.registry, hive)?;
        }
        let mut found = Found {
            key: self.registry.open(hive, Access::MAXIMUM_ALLOWED)?,
            distrust: None,
        };
        for name in names {
            self.watch(&found.key, Filter::SUBKEYS, false)?;
            match self.below(&found, name, links)? {
                Some(next) => found = next,
                None => return Ok(None),
            }
        }
        Ok(Some(found))
    }

    fn below(&mut self, parent: &Found, name: &str, links: &mut usize) -> Result<Option<Found>> {
        let opened = parent.key.open_link(name, Access::MAXIMUM_ALLOWED);
        let Some(key) = opened.or_missing()? else {
            return Ok(None);
        };
        let (identity, above) = (key.identity()?, parent.distrust.clone());
        if !identity.flags.contains(KeyFlags::LINK) {
            return Ok(Some(Found {
                key,
                distrust: above,
            }));
        }
        *links += 1;
        if *links > MOST_LINKS {
            let cause = format!("{}: too many links, or a loop of them", identity.path);
            return Err(Error::invalid(cause));
        }
        self.watch(&key, Filter::ALL, false)?;
        let own = distrust(&key, &identity.path)?;
        let target = key.get::<Value>("").or_missing()?;
        let Some(Data::Text(target)) = target.as_ref().map(Value::data) else {
            return Ok(None);
        };
        let Some(found) = self.find(target, links)? else {
            return Ok(None);
        };
        self.watch(&found.key, Filter::ALL, true)?;
        Ok(Some(Found {
            distrust: above.or(own).or(found.distrust),
            key: found.key,
        }))
    }

    /// The winning entry of each folded name. In the policy for users, `node` gets the others too.
    fn sources(
        &mut self,
        key: &Key,
        of: EntriesOf<'_>,
        input: &Input,
        node: &mut Node,
    ) -> Result<HashMap<String, Source>> {
        let mut sources = HashMap::new();
        let mut entries = key.entries(of)?.entries;
        if of == EntriesOf::Subkeys && name::same(&node.source.key, POLICY) {
            entries.extend(key.deletions("")?.entries);
        }
        for entry in entries {
            (entry.sequence, entry.wins()).hash(&mut self.sequences);
            if entry.wins() && matches!(entry.kind, EntryKind::Value(_) | EntryKind::Key { .. }) {
                sources.insert(name::fold(&entry.name), source_of(&entry));
            }
            if input.key == POLICY && entry.is_active() && !entry.is_masked() {
                note_contender(node, entry);
            }
        }
        Ok(sources)
    }

    /// `None` for a key that is refused: even an empty one can be a setting, such as an empty list.
    fn node(
        &mut self,
        mut found: Found,
        input: &Input,
        above: &mut Vec<Guid>,
        refused: &mut Vec<(Source, String)>,
    ) -> Result<Option<Node>> {
        let identity = found.key.identity()?;
        let path = identity.path;
        self.keys += 1;
        if above.contains(&identity.guid) {
            return Err(Error::invalid(format!(
                "{path}: a link below it leads back"
            )));
        }
        if above.len() > DEEPEST || self.keys > MOST_KEYS {
            return Err(Error::invalid(format!(
                "{}: an applier reads at most {MOST_KEYS} keys, {DEEPEST} deep",
                input.key
            )));
        }
        if found.distrust.is_none() {
            found.distrust = distrust(&found.key, &path)?;
        }
        let mut node = Node::default();
        node.source.key.clone_from(&path);

        let mut sources = self.sources(&found.key, EntriesOf::Values, input, &mut node)?;
        for (name, value) in found.key.values()? {
            if !input.only.is_empty() && !input.only.iter().any(|it| name::same(it, &name)) {
                continue;
            }
            let source = Source {
                key: path.clone(),
                name: Some(name.clone()),
                ..sources.remove(&name::fold(&name)).unwrap_or_default()
            };
            match &found.distrust {
                Some(why) => refused.push((source, why.clone())),
                None => node.values.push(Setting {
                    name,
                    value,
                    source,
                }),
            }
        }
        node.values.sort_by(|a, b| natural(&a.name, &b.name));
        if !input.only.is_empty() {
            return Ok(Some(node));
        }

        above.push(identity.guid);
        let mut sources = self.sources(&found.key, EntriesOf::Subkeys, input, &mut node)?;
        for subkey in found.key.subkeys()? {
            let Some(below) = self.below(&found, &subkey.name, &mut 0)? else {
                continue;
            };
            let Some(mut child) = self.node(below, input, above, refused)? else {
                continue;
            };
            let named = sources
                .remove(&name::fold(&subkey.name))
                .unwrap_or_default();
            (child.source.layer, child.source.rank) = (named.layer, named.rank);
            child.name = subkey.name;
            node.subkeys.push(child);
        }
        above.pop();
        node.subkeys.sort_by(|a, b| natural(&a.name, &b.name));
        Ok(found.distrust.is_none().then_some(node))
    }
}
