// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A deed: an object's origin, owner, ACL and transfers, under its owner's signature.

use crate::codec::{require, Reader, Tag};
use crate::{Error, Hash, Principal, Result, Signature, Signer, Transfer};

const TAG: &Tag = b"lcs-object-v1\0\0\0";
const HEADER_LEN: usize = 464;
const GRANT_LEN: usize = 36;

pub const MAX_CONTENT: usize = 32 << 20;
pub const MAX_GRANTS: usize = 8;
const MAX_TRANSFERS: usize = 64;

/// What is fixed when an object is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub hash: Hash,
    pub author: Principal,
    pub parent: Option<Hash>,
    /// Keeps the transfers of an earlier object with the same content from fitting this one.
    pub nonce: [u8; 16],
    /// Of the content.
    pub len: u64,
}

impl Origin {
    pub(crate) fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        let origin = Self {
            hash: reader.hash()?,
            author: reader.principal()?,
            parent: Hash::new(reader.array()?),
            nonce: reader.array()?,
            len: reader.u64()?,
        };
        check_len(origin.len).map(|()| origin)
    }

    pub(crate) fn emit(&self, out: &mut Vec<u8>) {
        out.extend(self.hash.bytes());
        out.extend(self.author.aid());
        out.extend(Hash::bytes_or_zero(self.parent));
        out.extend(self.nonce);
        out.extend(self.len.to_le_bytes());
    }
}

pub(crate) fn check_len(len: u64) -> Result {
    require(len <= MAX_CONTENT as u64, "an object holds at most 32 MiB")
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Rights: u32 {
        /// Get it, and see it listed.
        const READ = 1;
        /// Put an object that has it as its parent.
        const DERIVE = 2;
    }
}

/// An entry of an object's ACL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant {
    pub principal: Principal,
    pub rights: Rights,
}

/// All of an object but its content. Its signatures have been checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deed {
    origin: Origin,
    acl: Vec<Grant>,
    transfers: Vec<Transfer>,
    signature: Signature,
}

impl Deed {
    /// No deed is longer.
    pub const MAX_LEN: usize = HEADER_LEN + size_of::<Signature>() + MAX_TRANSFERS * Transfer::LEN;

    pub(crate) fn sign(
        origin: Origin,
        acl: &[Grant],
        transfers: Vec<Transfer>,
        owner: &Signer,
    ) -> Result<Self> {
        require(acl.len() <= MAX_GRANTS, "an ACL names at most 8 principals")?;
        let mut deed = Self {
            origin,
            acl: acl.to_vec(),
            transfers,
            signature: [0; 64],
        };
        deed.signature = owner.sign(&deed.header())?;
        deed.verify()
    }

    /// Reads the deed at the start of `bytes`, and gives what follows it.
    pub fn parse(bytes: &[u8]) -> Result<(Self, &[u8])> {
        let mut reader = Reader::tagged(bytes, TAG, "an object")?;
        let origin = Origin::parse(&mut reader)?;
        let (_owner, transfers, grants) = (reader.principal()?, reader.u32()?, reader.u32()?);
        let mut slots = Reader(reader.take(MAX_GRANTS * GRANT_LEN)?);
        let grant = |_| {
            let principal = slots.principal()?;
            let rights = Rights::from_bits(slots.u32()?);
            let rights = rights.ok_or_else(|| Error::invalid("its ACL has an unknown right"))?;
            Ok(Grant { principal, rights })
        };
        let acl = (0..grants).map(grant).collect::<Result<_>>()?;
        let signature = reader.array()?;
        check_transfers(transfers as usize)?;
        let transfers = (0..transfers).map(|_| Transfer::parse(reader.take(Transfer::LEN)?));
        let deed = Self {
            origin,
            acl,
            transfers: transfers.collect::<Result<_>>()?,
            signature,
        };
        // This covers the owner, which the transfers decide, and the unused slots.
        let canonical = bytes.starts_with(&deed.header());
        require(canonical, "its header contradicts its transfers or itself")?;
        Ok((deed.verify()?, reader.0))
    }

    fn verify(self) -> Result<Self> {
        check_transfers(self.transfers.len())?;
        let mut holder = self.origin.author;
        for (index, transfer) in self.transfers.iter().enumerate() {
            let follows = transfer.follows(&self.origin, holder, index);
            require(
                follows,
                "its transfers do not lead from its author to its owner",
            )?;
            holder = transfer.to();
        }
        let signed = holder.signed(&self.header(), &self.signature);
        require(signed, "the signature is not its owner's").map(|()| self)
    }

    /// What the owner signs.
    fn header(&self) -> Vec<u8> {
        let mut out = TAG.to_vec();
        self.origin.emit(&mut out);
        out.extend(self.owner().aid());
        out.extend((self.transfers.len() as u32).to_le_bytes());
        out.extend((self.acl.len() as u32).to_le_bytes());
        for grant in &self.acl {
            out.extend(grant.principal.aid());
            out.extend(grant.rights.bits().to_le_bytes());
        }
        out.resize(HEADER_LEN, 0);
        out
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = self.header();
        out.extend(self.signature);
        out.extend(self.transfers.iter().flat_map(Transfer::to_bytes));
        out
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn owner(&self) -> Principal {
        let last = self.transfers.last();
        last.map_or(self.origin.author, Transfer::to)
    }

    pub fn acl(&self) -> &[Grant] {
        &self.acl
    }

    /// The oldest first.
    pub fn transfers(&self) -> &[Transfer] {
        &self.transfers
    }

    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The owner has every right.
    pub fn allows(&self, who: Principal, right: Rights) -> bool {
        let grants = |grant: &Grant| grant.principal == who && grant.rights.contains(right);
        self.owner() == who || self.acl.iter().any(grants)
    }

    /// Whether this is what `earlier` became by one transfer or more.
    pub fn succeeds(&self, earlier: &Deed) -> bool {
        self.origin == earlier.origin
            && self.transfers.len() > earlier.transfers.len()
            && self.transfers.starts_with(&earlier.transfers)
    }
}

pub(crate) fn check_transfers(count: usize) -> Result {
    require(
        count <= MAX_TRANSFERS,
        "an object is transferred at most 64 times",
    )
}
