// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Principals, the objects that they sign, and layers sealed as objects.
//!
//! An [`Object`] and a [`Deed`] exist only once their hash and signatures have been
//! checked. [`Objd`] calls the daemon that keeps them in a [`store`]. `docs/objects.md` has the
//! formats.

pub mod codec;
pub mod endpoint;
pub mod layer;
pub mod protocol;
pub mod store;

mod client;
mod deed;
mod error;
mod id;
mod key;
mod object;
mod rotation;
mod transfer;

pub use client::Objd;
pub use deed::{Deed, Grant, Origin, Rights, MAX_CONTENT, MAX_GRANTS};
pub use error::{Error, ErrorKind, Result};
pub use id::{Hash, Principal, Signature};
pub use key::{Ask, Signer};
pub use object::Object;
pub use rotation::{KeyLog, Keyring};
pub use transfer::Transfer;

/// Bytes that nobody can predict.
pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::getrandom(&mut bytes)
        .map_err(|error| Error::unavailable(format!("no random numbers: {error}")))?;
    Ok(bytes)
}
