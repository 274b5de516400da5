// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A head: the signed word on which version of a layer a group runs.

use etcd_client::KeyValue;
use lcs_objects::codec::{put_counted, require, Reader, Tag};
use lcs_objects::layer::{check_name, folded};
use lcs_objects::{Hash, Principal, Result, Signature, Signer};

use super::{Condition, Facts, Name, Slot};

const PLAIN: &Tag = b"lcs-head-v1\0\0\0\0\0";
const WITH_TERMS: &Tag = b"lcs-head-v2\0\0\0\0\0";
const MAY_GO_BACK: u32 = 1;
const STAGED: u32 = 2;
const MAX_CONDITIONS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Head {
    /// The key that has signed it.
    pub signer: Principal,
    /// Grows with each head of this group and layer.
    pub counter: u64,
    /// `None` removes the layer.
    pub hash: Option<Hash>,
    pub group: Name,
    pub layer: String,
    pub terms: Terms,
}

/// A head that has any is kept where no `regsync` looks that does not know them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// A machine that fails one is not to have the layer.
    pub conditions: Vec<Condition>,
    pub stage: Option<Stage>,
    /// The version may be older than the one that it replaces.
    pub may_go_back: bool,
}

/// The part of a group that a head is for. To the rest, it is as if the head were not there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stage {
    /// The highest [rank](Stage::rank) in it.
    pub cut: u64,
    /// After so many seconds, a machine checks the version again and says how it has fared.
    pub soak: u32,
}

impl Stage {
    /// A machine's place in the roll-out of one version. Each version has another order.
    pub fn rank(version: Option<Hash>, machine: &str) -> u64 {
        let hash = Hash::of(&[&Hash::bytes_or_zero(version), machine.as_bytes()].concat());
        u64::from_le_bytes(std::array::from_fn(|at| hash.bytes()[at]))
    }
}

impl Terms {
    pub fn check(&self) -> Result {
        let is_few = self.conditions.len() <= MAX_CONDITIONS;
        require(is_few, "a head has at most 16 conditions")
    }

    fn emit(&self, out: &mut Vec<u8>) {
        let flags = MAY_GO_BACK * u32::from(self.may_go_back) + self.stage.map_or(0, |_| STAGED);
        out.extend(flags.to_le_bytes());
        if let Some(Stage { cut, soak }) = self.stage {
            out.extend(cut.to_le_bytes());
            out.extend(soak.to_le_bytes());
        }
        out.extend((self.conditions.len() as u32).to_le_bytes());
        (self.conditions.iter()).for_each(|it| put_counted(out, it.to_string()));
    }

    fn parse(reader: &mut Reader) -> Result<Self> {
        let flags = reader.u32()?;
        require(
            flags & !(MAY_GO_BACK | STAGED) == 0,
            "it has an unknown flag",
        )?;
        let stage = match flags & STAGED {
            0 => None,
            _ => Some(Stage {
                cut: reader.u64()?,
                soak: reader.u32()?,
            }),
        };
        let conditions = (0..reader.u32()?).map(|_| reader.text()?.parse());
        let terms = Self {
            conditions: conditions.collect::<Result<_>>()?,
            stage,
            may_go_back: flags & MAY_GO_BACK != 0,
        };
        terms.check().map(|()| terms)
    }
}

impl Head {
    pub fn slot(&self) -> Slot {
        match self.terms.stage {
            Some(_) => Slot::Stage,
            None if self.terms == Terms::default() => Slot::Plain,
            None => Slot::Terms,
        }
    }

    /// Where etcd keeps it.
    pub fn key(&self) -> String {
        self.slot().key(&self.group, &self.layer)
    }

    /// What it has in common with the heads that it replaces.
    pub fn subject(&self) -> (Name, String) {
        (self.group.clone(), folded(&self.layer))
    }

    /// Whether its stage, if it has one, includes the machine.
    pub fn reaches(&self, machine: &str) -> bool {
        (self.terms.stage).is_none_or(|it| Stage::rank(self.hash, machine) <= it.cut)
    }

    /// Why its conditions leave a machine out, if they do.
    pub fn leaves_out(&self, facts: &Facts) -> Option<String> {
        self.terms.conditions.iter().find_map(|it| it.unmet(facts))
    }

    /// The record, signed with the key of [`signer`](Self::signer).
    pub fn sign(&self, key: &Signer) -> Result<Vec<u8>> {
        check_name(&self.layer)?;
        self.terms.check()?;
        let is_plain = self.slot() == Slot::Plain;
        let mut out = if is_plain { PLAIN } else { WITH_TERMS }.to_vec();
        out.extend(self.signer.aid());
        out.extend(self.counter.to_le_bytes());
        out.extend(Hash::bytes_or_zero(self.hash));
        put_counted(&mut out, self.group.as_str());
        put_counted(&mut out, &self.layer);
        if !is_plain {
            self.terms.emit(&mut out);
        }
        out.extend(key.sign(&out)?);
        Ok(out)
    }

    /// Checks a record's signature. Whether its signer counts is for each machine to say.
    pub fn parse(record: &[u8]) -> Result<Head> {
        let parse = || {
            let has_terms = record.starts_with(WITH_TERMS);
            let tag = if has_terms { WITH_TERMS } else { PLAIN };
            let mut reader = Reader::tagged(record, tag, "a head")?;
            let head = Head {
                signer: reader.principal()?,
                counter: reader.u64()?,
                hash: Hash::new(reader.array()?),
                group: reader.text()?.parse()?,
                layer: reader.text()?.to_owned(),
                terms: if has_terms {
                    Terms::parse(&mut reader)?
                } else {
                    Terms::default()
                },
            };
            let signed = &record[..record.len() - reader.0.len()];
            let signature: Signature = reader.array()?;
            reader.finish()?;
            require(
                head.signer.signed(signed, &signature),
                "its signature does not match",
            )?;
            check_name(&head.layer).map(|()| head)
        };
        parse().map_err(|error| error.about("the head was tampered with"))
    }

    /// Those of etcd's `entries` that are signed heads, each in its place.
    pub(crate) fn all_in(entries: &[KeyValue]) -> impl Iterator<Item = Head> + '_ {
        let parse = |it: &KeyValue| Self::parse_at(it.key_str().ok()?, it.value()).ok();
        entries.iter().filter_map(parse)
    }

    /// As [`parse`](Self::parse), for a record that was found at `key`.
    pub fn parse_at(key: &str, record: &[u8]) -> Result<Head> {
        let head = Self::parse(record)?;
        let (group, layer) = (&head.group, &head.layer);
        let cause = format!("the head was signed for the layer \"{layer}\" of the group {group}");
        require(head.key() == key, &cause).map(|()| head)
    }
}
