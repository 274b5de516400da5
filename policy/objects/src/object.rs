// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An object: content, and the deed that says whose it is.

use crate::codec::require;
use crate::deed::check_len;
use crate::{random, Deed, Grant, Hash, Origin, Result, Signer};

/// Content with a deed that matches it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Object {
    deed: Deed,
    content: Vec<u8>,
}

impl Object {
    /// A new object, owned by its author.
    pub fn sign(
        content: Vec<u8>,
        parent: Option<Hash>,
        acl: &[Grant],
        author: &Signer,
    ) -> Result<Self> {
        check_len(content.len() as u64)?;
        let origin = Origin {
            hash: Hash::of(&content),
            author: author.principal(),
            parent,
            nonce: random()?,
            len: content.len() as u64,
        };
        require(
            parent != Some(origin.hash),
            "the content is that of its parent",
        )?;
        let deed = Deed::sign(origin, acl, Vec::new(), author)?;
        Ok(Self { deed, content })
    }

    pub fn join(deed: Deed, content: Vec<u8>) -> Result<Self> {
        let origin = deed.origin();
        let matches = content.len() as u64 == origin.len && Hash::of(&content) == origin.hash;
        require(matches, "its content does not match its hash")?;
        Ok(Self { deed, content })
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let (deed, content) = Deed::parse(bytes)?;
        Self::join(deed, content.to_vec())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = self.deed.to_bytes();
        out.extend(&self.content);
        out
    }

    pub fn hash(&self) -> Hash {
        self.deed.origin().hash
    }

    pub fn deed(&self) -> &Deed {
        &self.deed
    }

    pub fn content(&self) -> &[u8] {
        &self.content
    }
}
