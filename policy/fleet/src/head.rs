// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A head: the signed word on which version of a layer a group runs.

use std::fmt;
use std::str::FromStr;

use lcs_objects::codec::{put_counted, require, Reader, Tag};
use lcs_objects::layer::{check_name, folded};
use lcs_objects::{Error, Hash, Principal, Result, Signature, Signer};

const TAG: &Tag = b"lcs-head-v1\0\0\0\0\0";

pub const HEADS: &str = "/lcs/heads/";

/// The name of a group or a machine. It means the same in etcd, where case counts, as in the
/// registry, where it does not.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(String);

impl FromStr for Name {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        let valid = (1..=253).contains(&text.len()) && text.chars().all(allowed);
        let cause = format!("\"{text}\" is no name for a group or a machine: use a-z 0-9 . _ -");
        require(valid, &cause).map(|()| Self(text.to_ascii_lowercase()))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Head {
    pub signer: Principal,
    /// Grows with each head of this group and layer.
    pub counter: u64,
    /// `None` removes the layer.
    pub hash: Option<Hash>,
    pub group: Name,
    pub layer: String,
}

impl Head {
    /// Where etcd keeps the heads of `group`.
    pub fn prefix(group: &Name) -> String {
        format!("{HEADS}{group}/")
    }

    /// Where etcd keeps one of them.
    pub fn key_of(group: &Name, layer: &str) -> String {
        Self::prefix(group) + &folded(layer)
    }

    pub fn key(&self) -> String {
        Self::key_of(&self.group, &self.layer)
    }

    /// The record, signed with the key of [`signer`](Self::signer).
    pub fn sign(&self, key: &Signer) -> Result<Vec<u8>> {
        check_name(&self.layer)?;
        let mut out = TAG.to_vec();
        out.extend(self.signer.aid());
        out.extend(self.counter.to_le_bytes());
        out.extend(Hash::bytes_or_zero(self.hash));
        put_counted(&mut out, &self.group.0);
        put_counted(&mut out, &self.layer);
        out.extend(key.sign(&out)?);
        Ok(out)
    }

    /// Checks a record's signature. Whether its signer counts is for each machine to say.
    pub fn parse(record: &[u8]) -> Result<Head> {
        let parse = || {
            let mut reader = Reader::tagged(record, TAG, "a head")?;
            let head = Head {
                signer: reader.principal()?,
                counter: reader.u64()?,
                hash: Hash::new(reader.array()?),
                group: reader.text()?.parse()?,
                layer: reader.text()?.to_owned(),
            };
            let terms = &record[..record.len() - reader.0.len()];
            let signature: Signature = reader.array()?;
            reader.finish()?;
            require(
                head.signer.signed(terms, &signature),
                "its signature does not match",
            )?;
            check_name(&head.layer).map(|()| head)
        };
        parse().map_err(|error| error.about("the head was tampered with"))
    }

    /// As [`parse`](Self::parse), for a record that was found at `key`.
    pub fn parse_at(key: &str, record: &[u8]) -> Result<Head> {
        let head = Self::parse(record)?;
        let (group, layer) = (&head.group, &head.layer);
        let cause = format!("the head was signed for the layer \"{layer}\" of the group {group}");
        require(head.key() == key, &cause).map(|()| head)
    }
}
