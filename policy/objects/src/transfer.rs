// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How an object changes hands: its owner signs an offer, and the new owner countersigns it.
//!
//! An offer names its place in one object's chain of transfers, so it fits only once.

use crate::codec::{require, Reader, Tag};
use crate::deed::check_transfers;
use crate::{Deed, Error, Grant, Origin, Principal, Result, Signature, Signer};

const TAG: &Tag = b"lcs-transfer-v1\0";
const TERMS_LEN: usize = 204;

/// A transfer that only the old owner has signed.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Offer {
    origin: Origin,
    from: Principal,
    to: Principal,
    /// How many transfers came before.
    index: u32,
    signature: Signature,
}

impl Offer {
    /// What both parties sign.
    fn terms(&self) -> Vec<u8> {
        let mut out = TAG.to_vec();
        self.origin.emit(&mut out);
        out.extend(self.from.aid());
        out.extend(self.to.aid());
        out.extend(self.index.to_le_bytes());
        out
    }

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        let offer = Self {
            origin: Origin::parse(reader)?,
            from: reader.principal()?,
            to: reader.principal()?,
            index: reader.u32()?,
            signature: reader.array()?,
        };
        let signed = offer.from.signed(&offer.terms(), &offer.signature);
        require(signed, "the old owner did not sign the transfer").map(|()| offer)
    }
}

/// A transfer that both parties have signed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    offer: Offer,
    countersignature: Signature,
}

impl Transfer {
    pub(crate) const LEN: usize = TERMS_LEN + 2 * size_of::<Signature>();

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::tagged(bytes, TAG, "a transfer")?;
        let (offer, countersignature) = (Offer::parse(&mut reader)?, reader.array()?);
        let signed = offer.to.signed(&offer.terms(), &countersignature);
        require(signed, "the new owner did not sign the transfer")?;
        Ok(Self {
            offer,
            countersignature,
        })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let offer = &self.offer;
        [&offer.terms()[..], &offer.signature, &self.countersignature].concat()
    }

    pub(crate) fn follows(&self, origin: &Origin, holder: Principal, index: usize) -> bool {
        let offer = &self.offer;
        offer.origin == *origin && offer.from == holder && offer.index as usize == index
    }

    /// The old owner.
    pub fn from(&self) -> Principal {
        self.offer.from
    }

    /// The new owner.
    pub fn to(&self) -> Principal {
        self.offer.to
    }
}

impl Deed {
    /// The file that the owner hands to `to`: this deed, and a signed offer.
    pub fn offer(&self, to: Principal, owner: &Signer) -> Result<Vec<u8>> {
        if owner.principal() != self.owner() {
            return Err(Error::denied("only its owner may transfer an object"));
        }
        require(to != self.owner(), "that principal is the owner already")?;
        check_transfers(self.transfers().len() + 1)?;
        let mut offer = Offer {
            origin: *self.origin(),
            from: self.owner(),
            to,
            index: self.transfers().len() as u32,
            signature: [0; 64],
        };
        offer.signature = owner.sign(&offer.terms())?;
        Ok([&self.to_bytes()[..], &offer.terms(), &offer.signature].concat())
    }

    /// Countersigns such a file, and gives the new owner's deed. `None` keeps the ACL.
    pub fn accept(file: &[u8], acl: Option<&[Grant]>, new_owner: &Signer) -> Result<Deed> {
        let (deed, rest) = Deed::parse(file)?;
        let mut reader = Reader::tagged(rest, TAG, "an offer")?;
        let offer = Offer::parse(&mut reader)?;
        reader.finish()?;
        if offer.to != new_owner.principal() {
            return Err(Error::denied(format!("the offer is to {}", offer.to)));
        }
        let mut transfers = deed.transfers().to_vec();
        transfers.push(Transfer {
            countersignature: new_owner.sign(&offer.terms())?,
            offer,
        });
        Deed::sign(
            *deed.origin(),
            acl.unwrap_or(deed.acl()),
            transfers,
            new_owner,
        )
    }
}
