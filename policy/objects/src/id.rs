// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The two kinds of name: who, and what.

use std::fmt;
use std::str::FromStr;

use ed25519_dalek::VerifyingKey;

use crate::{Error, Result};

/// An Ed25519 signature.
pub type Signature = [u8; 64];

macro_rules! identifier {
    ($(#[$doc:meta])* $name:ident, $noun:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name([u8; 32]);

        impl $name {
            /// `None` for all zeroes, which is how the formats say "none".
            pub fn new(bytes: [u8; 32]) -> Option<Self> {
                (bytes != [0; 32]).then_some(Self(bytes))
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                let bytes = hex::FromHex::from_hex(text).ok().and_then(Self::new);
                bytes.ok_or_else(|| Error::invalid(concat!($noun, " is 64 hex digits, not all 0")))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&hex::encode(self.0))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

identifier!(
    /// Whoever holds a key. The identifier and the key are the same bytes, until the key is rotated:
    /// a [`Keyring`](crate::Keyring) then says for whom the new one signs.
    Principal,
    "a principal"
);

identifier!(
    /// The Blake3 hash of an object's content, which is its address.
    Hash,
    "a hash"
);

impl Principal {
    /// In an ACL, the bootstrap principal of whichever machine holds the object. It is also the
    /// bootstrap principal of a module that was given none. It has no key.
    pub const BOOTSTRAP: Self = Self([0xff; 32]);

    /// The identifier: what is compared, stamped on calls and stored.
    pub fn aid(&self) -> &[u8; 32] {
        &self.0
    }

    /// The Ed25519 public key that its signatures are checked with.
    pub fn current_key_bytes(&self) -> [u8; 32] {
        self.0
    }

    /// How a registry ACL names it.
    pub fn sid(&self) -> kacs::Sid {
        kacs::Sid::principal(self.aid())
    }

    /// Strict, so that no key of small order verifies everything and no signature has a twin.
    pub fn signed(&self, message: &[u8], signature: &Signature) -> bool {
        *self != Self::BOOTSTRAP
            && VerifyingKey::from_bytes(&self.current_key_bytes())
                .is_ok_and(|key| key.verify_strict(message, &signature.into()).is_ok())
    }
}

impl Hash {
    pub fn of(content: &[u8]) -> Self {
        Self(blake3::hash(content).into())
    }

    pub fn bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The bytes of a hash that may be absent.
    pub fn bytes_or_zero(hash: Option<Self>) -> [u8; 32] {
        hash.map_or([0; 32], |hash| hash.0)
    }
}
