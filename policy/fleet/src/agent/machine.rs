// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a head does to this machine's registry. The last head that was accepted for each group and
//! layer is kept there, in the commit that carries it out, so that no earlier one is taken again.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use lcs_client::{Access, OrMissing, Registry, ValueType};
use lcs_objects::codec::require;
use lcs_objects::layer::{self, Guard, Order, Record, Sealed, Trust};
use lcs_objects::{Error, Hash, Keyring, Objd, Object, Principal, Result};

use crate::config::{self, FLEET};
use crate::{Facts, Head, Name};

/// A version, with the key that owns it.
pub type Version = Rc<(Sealed, Principal)>;

pub struct Machine {
    pub name: Name,
    pub groups: Vec<Name>,
    pub registry: Registry,
    facts: Box<dyn Fn() -> Facts>,
    /// Those in use, so that a repair needs no other program.
    pub versions: RefCell<BTreeMap<Hash, Version>>,
}

fn path(group: &Name) -> String {
    format!("{FLEET}\\Heads\\{group}")
}

fn remember(registry: &Registry, head: &Head, record: &[u8]) -> Result {
    let key = registry.create_all(&path(&head.group), Access::SET_VALUE)?;
    Ok(key.set_raw(&head.layer, ValueType::BINARY, record, 0)?)
}

impl Machine {
    pub fn new(
        name: Name,
        mut groups: Vec<Name>,
        registry: Registry,
        facts: Box<dyn Fn() -> Facts>,
    ) -> Self {
        groups.sort();
        groups.dedup();
        Self {
            name,
            groups,
            registry,
            facts,
            versions: RefCell::default(),
        }
    }

    /// Why the conditions of `head` leave this machine out, if they do.
    pub fn left_out(&self, head: &Head) -> Result<Option<String>> {
        if head.terms.conditions.is_empty() {
            return Ok(None);
        }
        let mut facts = (self.facts)();
        facts
            .host
            .retain(|it| !it.eq_ignore_ascii_case(self.name.as_str()));
        facts.host.push(self.name.to_string());
        facts.label.extend(config::list(&self.registry, "Labels")?);
        Ok(head.leaves_out(&facts))
    }

    /// The version that `head` asks of this machine.
    pub fn wanted(&self, head: &Head) -> Result<Option<Hash>> {
        Ok(self.left_out(head)?.map_or(head.hash, |_| None))
    }

    /// The last accepted head of each of the group's layers.
    pub fn accepted(&self, group: &Name) -> Result<Vec<Head>> {
        let key = self.registry.open(&path(group), Access::QUERY_VALUE);
        let values = key
            .and_then(|key| key.values())
            .or_missing()?
            .unwrap_or_default();
        let heads = values.iter().map(|(_, value)| Head::parse(&value.data));
        heads
            .collect::<Result<_>>()
            .map_err(|error| error.about(path(group)))
    }

    fn last(&self, group: &Name, layer: &str) -> Result<Option<Head>> {
        let key = self.registry.open(&path(group), Access::QUERY_VALUE);
        let record = key.and_then(|key| key.query(layer)).or_missing()?;
        let head = record.map(|record| Head::parse(&record.value.data));
        head.transpose().map_err(|error| error.about(path(group)))
    }

    /// The record of a layer that exists.
    pub fn running(&self, layer: &str) -> Result<Option<Record>> {
        let exists = self.registry.layer(layer).or_missing()?.is_some();
        Ok(Record::read(&self.registry, layer)?.filter(|_| exists))
    }

    /// What the machine's other groups ask of it for the layer of `head`.
    fn wanted_by_others(&self, head: &Head) -> Result<Vec<Hash>> {
        let mut wanted = Vec::new();
        for group in self.groups.iter().filter(|group| **group != head.group) {
            let other = self.last(group, &head.layer)?;
            wanted.extend(other.map(|it| self.wanted(&it)).transpose()?.flatten());
        }
        Ok(wanted)
    }

    /// From memory or from objd.
    pub fn version(&self, hash: Hash) -> Option<Version> {
        let known = self.versions.borrow().get(&hash).cloned();
        known.or_else(|| self.learn(&Objd(&self.registry).get(hash).ok()?).ok())
    }

    pub fn learn(&self, object: &Object) -> Result<Version> {
        let version = Rc::new((Sealed::of(object)?, object.deed().owner()));
        self.versions
            .borrow_mut()
            .insert(object.hash(), version.clone());
        Ok(version)
    }

    /// Says whether `head` is new, or refuses it. Nothing need be fetched for this.
    pub fn admits(&self, head: &Head) -> Result<bool> {
        let last = self.last(&head.group, &head.layer)?;
        if last.as_ref() == Some(head) {
            return Ok(false);
        }
        let trust = Trust::read(&self.registry, &head.layer)?;
        let replayed = |what: String| {
            let counter = head.counter;
            Err(Error::denied(format!(
                "the head was replayed: its counter is {counter}, and {what}"
            )))
        };
        // A thief may have used up the counter, so a key's word ends where the key did.
        let reached = |it: Head| {
            trust
                .keyring
                .retired(it.signer)
                .map_or(it.counter, |end| it.counter.min(end.saturating_sub(1)))
        };
        if let Some(last) = last.map(reached).filter(|last| head.counter <= *last) {
            return replayed(format!("{last} has been accepted"));
        }
        let floor = config::floor(&self.registry, &head.group, &head.layer)?;
        if head.counter < floor {
            return replayed(format!("it was {floor} when this machine was enrolled"));
        }
        trust.require(head.signer, 0).map(|()| true)
    }

    /// Refuses a version that `head` may not bring. The head vouches for one whose key is retired.
    pub fn check(&self, head: &Head, (sealed, owner): &(Sealed, Principal)) -> Result {
        let cause = format!("the head names a version of the layer \"{}\"", sealed.name);
        require(lcs_fold::same(&sealed.name, &head.layer), &cause)?;
        let trust = Trust::read(&self.registry, &head.layer)?;
        trust.require_principal(head.signer, sealed.precedence)?;
        trust.require_principal(*owner, sealed.precedence)
    }

    /// Whether the key that signed `last` has been retired since.
    fn is_void(&self, last: Option<&Head>) -> Result<bool> {
        let keyring = Keyring::read(&self.registry)?;
        Ok(last.is_some_and(|it| keyring.retired(it.signer).is_some()))
    }

    /// Whether the newest version came from a fleet. An older `regsync` did not note that.
    fn is_brought(&self, layer: &str, newest: Record, last: Option<&Head>) -> Result<bool> {
        let is_named = last.is_some_and(|it| it.hash == Some(newest.hash));
        Ok(is_named || Guard::read(&self.registry, layer)?.is_brought)
    }

    /// How `head` stands to a newer version than its own, `version`. `None` if that is to stay: it is
    /// another group's, or a draft for the keeper to judge.
    fn order(&self, head: &Head, version: u64) -> Result<Option<Order>> {
        let Some(newest) = Record::read(&self.registry, &head.layer)? else {
            return Ok(Some(Order::Forward));
        };
        let last = self.last(&head.group, &head.layer)?;
        let is_brought = self.is_brought(&head.layer, newest, last.as_ref())?;
        let stays = self.wanted_by_others(head)?.contains(&newest.hash)
            || !is_brought && self.running(&head.layer)?.is_some();
        Ok(
            match is_brought && (head.terms.may_go_back || self.is_void(last.as_ref())?) {
                _ if stays && newest.version > version => None,
                true => Some(Order::Over(newest.hash)),
                false => Some(Order::Forward),
            },
        )
    }

    /// Takes `head` if it asks for the version that the last one did, and says whether it has.
    pub fn renew(&self, head: &Head, record: &[u8]) -> Result<bool> {
        let last = self.last(&head.group, &head.layer)?;
        let wanted = last.map(|it| self.wanted(&it)).transpose()?.flatten();
        let Some(version) = wanted
            .filter(|it| head.hash == Some(*it))
            .and_then(|it| self.version(it))
        else {
            return Ok(false);
        };
        self.check(head, &version)?;
        self.registry
            .transact(|it| remember(it, head, record))
            .map(|()| true)
    }

    /// `record` is the signed form of `head`, and `object` what it names. Gives the version's number,
    /// unless a newer one stays.
    pub fn apply(&self, head: &Head, record: &[u8], object: &Object) -> Result<Option<u64>> {
        let (version, registry) = (self.learn(object)?, &self.registry);
        self.check(head, &version)?;
        let Some(order) = self.order(head, version.0.version)? else {
            return registry
                .transact(|it| remember(it, head, record))
                .map(|()| None);
        };
        layer::install_in(order, registry, &version.0, object.hash(), |registry| {
            Guard::set(registry, &head.layer, true)?;
            Guard::note_brought(registry, &head.layer)?;
            remember(registry, head, record)
        })?;
        Ok(Some(version.0.version))
    }

    /// Takes a head that asks for no version here. Deletes the layer, unless it was never a sealed one
    /// or another group still has it. Says whether it did.
    pub fn withdraw(&self, head: &Head, record: &[u8]) -> Result<bool> {
        let layer = self.registry.layer(&head.layer).or_missing()?;
        let trust = Trust::read(&self.registry, &head.layer)?;
        trust.require(head.signer, layer.map_or(0, |layer| layer.precedence))?;
        let (running, last) = (
            self.running(&head.layer)?,
            self.last(&head.group, &head.layer)?,
        );
        let is_free = self.wanted_by_others(head)?.is_empty();
        // Terms take away only what the fleet has brought.
        let is_meant = |it| {
            Ok(head.terms == Default::default()
                || self.is_brought(&head.layer, it, last.as_ref())?)
        };
        let deletes = is_free && running.map_or(Ok::<_, Error>(false), is_meant)?;
        let disowns = (deletes || running.is_none()) && self.is_void(last.as_ref())?;
        self.registry.transact(|registry| {
            if deletes {
                registry.delete_layer(&head.layer)?;
            }
            if is_free {
                Guard::set(registry, &head.layer, false)?;
            }
            if disowns {
                Record::disown(registry, &head.layer)?;
            }
            remember(registry, head, record).map(|()| deletes)
        })
    }
}
