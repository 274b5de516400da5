// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A principal that outlives its key.
//!
//! Its identifier is its first key. Each event of its [`KeyLog`] names the key from then on, and
//! commits to the hash of the next, which alone can sign the following event. So a thief of the
//! present key can add nothing. Only the first event rests on the present key's word, which is why
//! root has to [pin](KeyLog::pin) it.
//!
//! Objects and heads name the key that signed them, and so verify for ever. A [`Keyring`] says whose
//! that key is, and whether it still counts.

use lcs_client::{Access, OrMissing, Registry, ValueType};

use crate::codec::{require, Reader, Tag};
use crate::layer::TRUST;
use crate::{Error, Hash, Principal, Result, Signer};

const TAG: &Tag = b"lcs-keys-v1\0\0\0\0\0";
const EVENT_LEN: usize = 216;
const MAX_EVENTS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Event {
    /// Unix milliseconds.
    time: u64,
    key: Principal,
    /// The hash of the next key. With none, the principal has ended.
    next: Option<Hash>,
}

/// The keys that one principal has had. It exists only once its signatures have been checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyLog {
    events: Vec<Event>,
    bytes: Vec<u8>,
}

fn commitment(key: Principal) -> Hash {
    Hash::of(&[&TAG[..], &key.current_key_bytes()].concat())
}

impl KeyLog {
    pub const MAX_LEN: usize = MAX_EVENTS * EVENT_LEN;

    /// Commits the principal of `key` to its `next` key.
    pub fn begin(key: &Signer, next: Principal) -> Result<Self> {
        Self::extend(&[], key.principal(), key, Some(next))
    }

    /// Hands over to `key`, which was committed to. With no `next`, the principal ends instead.
    pub fn rotate(&self, key: &Signer, next: Option<Principal>) -> Result<Self> {
        require(self.current().is_some(), "the principal has been revoked")?;
        let is_new = next.is_none_or(|next| self.keys().all(|it| it != next));
        require(is_new, "the principal has had that next key before")?;
        Self::extend(&self.bytes, self.principal(), key, next)
    }

    fn extend(log: &[u8], who: Principal, key: &Signer, next: Option<Principal>) -> Result<Self> {
        require(
            next != Some(key.principal()),
            "the next key must be another",
        )?;
        let mut event = [&TAG[..], who.aid(), Hash::of(log).bytes()].concat();
        event.extend(lcs_layers::clock::milliseconds().to_le_bytes());
        event.extend(key.principal().current_key_bytes());
        event.extend(Hash::bytes_or_zero(next.map(commitment)));
        event.extend(key.sign(&event)?);
        Self::parse(&[log, &event].concat())
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        require(!bytes.is_empty(), "it is empty")?;
        require(
            bytes.len() <= Self::MAX_LEN,
            "a principal has at most 128 keys",
        )?;
        let mut events = Vec::<Event>::new();
        for record in bytes.chunks(EVENT_LEN) {
            let mut reader = Reader::tagged(record, TAG, "a log of keys")?;
            let (who, earlier) = (reader.principal()?, reader.hash()?);
            let event = Event {
                time: reader.u64()?,
                key: reader.principal()?,
                next: Hash::new(reader.array()?),
            };
            let terms = &record[..record.len() - reader.0.len()];
            let is_signed = event.key.signed(terms, &reader.array()?);
            require(is_signed, "a signature does not match")?;
            let follows = who == events.first().unwrap_or(&event).key
                && earlier == Hash::of(&bytes[..events.len() * EVENT_LEN]);
            require(follows, "its events do not follow each other")?;
            let is_due = |last: &Event| last.next == Some(commitment(event.key));
            require(
                events.last().is_none_or(is_due),
                "that is not the next key, to which the principal has committed",
            )?;
            events.push(event);
        }
        let bytes = bytes.to_vec();
        Ok(Self { events, bytes })
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn principal(&self) -> Principal {
        self.events[0].key
    }

    /// The oldest first.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = Principal> + '_ {
        self.events.iter().map(|it| it.key)
    }

    /// The key that signs now, unless the principal has been revoked.
    pub fn current(&self) -> Option<Principal> {
        let last = self.events.last()?;
        last.next.map(|_| last.key)
    }

    /// Stores it on this machine, unless that has all of it already. Says whether it did.
    pub fn pin(&self, registry: &Registry) -> Result<bool> {
        let name = self.principal().to_string();
        let known = Keyring::read(registry)?;
        match known.log_of(self.principal()).map(Self::as_bytes) {
            Some(known) if known.starts_with(&self.bytes) => return Ok(false),
            Some(known) if !self.bytes.starts_with(known) => {
                let cause = format!("it contradicts the keys in the value {name} of {TRUST}");
                return Err(Error::denied(cause));
            }
            _ => {}
        }
        let key = registry.create_all(TRUST, Access::SET_VALUE)?;
        key.set_raw(&name, ValueType::BINARY, &self.bytes, 0)?;
        Ok(true)
    }
}

/// The logs that are pinned on a machine.
#[derive(Clone, Debug, Default)]
pub struct Keyring(pub Vec<KeyLog>);

impl Keyring {
    pub fn read(registry: &Registry) -> Result<Self> {
        let key = registry.open(TRUST, Access::QUERY_VALUE);
        let values = key.and_then(|key| key.values()).or_missing()?;
        let mut logs = Vec::new();
        for (name, value) in values.unwrap_or_default() {
            if value.kind == ValueType::BINARY && name.parse::<Principal>().is_ok() {
                let log = KeyLog::parse(&value.data);
                logs.push(log.map_err(|error| error.about(format!("{TRUST}: {name}")))?);
            }
        }
        Ok(Self(logs))
    }

    /// The log that has `key`.
    pub fn log_of(&self, key: Principal) -> Option<&KeyLog> {
        self.0.iter().find(|log| log.keys().any(|it| it == key))
    }

    /// Whose `key` is or was. One that no log has is a principal of its own.
    pub fn principal_of(&self, key: Principal) -> Principal {
        self.log_of(key).map_or(key, KeyLog::principal)
    }

    /// Every key that `principal` has had.
    pub fn keys_of(&self, principal: Principal) -> Vec<Principal> {
        let log = self.log_of(principal);
        log.map_or(vec![principal], |it| it.keys().collect())
    }

    /// When `key` stopped counting, in Unix milliseconds, if it has.
    pub fn retired(&self, key: Principal) -> Option<u64> {
        let log = self.log_of(key).filter(|it| it.current() != Some(key))?;
        let later = log.events.iter().skip_while(|it| it.key != key).nth(1);
        later.or(log.events.last()).map(|it| it.time)
    }

    /// The principal for whom `key` signs now.
    pub fn require_current(&self, key: Principal) -> Result<Principal> {
        let who = self.principal_of(key);
        match self.log_of(key).map(KeyLog::current) {
            Some(None) => Err(Error::denied(format!("{who} has been revoked"))),
            Some(Some(current)) if current != key => Err(Error::denied(format!(
                "it is signed with a key that {who} has retired"
            ))),
            _ => Ok(who),
        }
    }
}
