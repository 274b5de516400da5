// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Private keys, in a file or on a device.

mod openssh;
mod pkcs11;
mod uri;

use std::path::Path;

use ed25519_dalek::{Signer as _, SigningKey};

use crate::{random, Error, Principal, Result, Signature};

/// Asks a person for the secret that it is given the name of. `None` if there is nobody to ask.
pub type Ask = fn(&str) -> Option<String>;

enum Secret {
    Memory(Box<SigningKey>),
    Device(pkcs11::Device),
}

/// The means to sign as a principal.
pub struct Signer {
    principal: Principal,
    secret: Secret,
}

/// The URI, if `source` is one and not a file's name.
fn uri(source: &Path) -> Option<&str> {
    let (scheme, rest) = source.to_str()?.split_once(':')?;
    scheme.eq_ignore_ascii_case("pkcs11").then_some(rest)
}

/// A key's errors name it, but for a URI's query, which may hold the PIN.
fn naming<T>(source: &Path, outcome: Result<T>) -> Result<T> {
    outcome.map_err(|error| match uri(source) {
        Some(uri) => error.about(format!("pkcs11:{}", uri.split('?').next().unwrap_or(uri))),
        None => error,
    })
}

impl Signer {
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let key = SigningKey::from_bytes(seed);
        let principal = Principal::new(key.verifying_key().to_bytes());
        Self {
            principal: principal.expect("no secret key has a public key of small order"),
            secret: Secret::Memory(Box::new(key)),
        }
    }

    /// Whether `source` names a key on a device, and not a file.
    pub fn is_on_a_device(source: &Path) -> bool {
        uri(source).is_some()
    }

    /// Makes a key at `source`, a file or a `pkcs11:` URI, where there must be none yet.
    pub fn create(source: &Path) -> Result<Self> {
        Self::create_asking(source, |_| None)
    }

    /// The same, with a way to get a device's PIN.
    pub fn create_asking(source: &Path, ask: Ask) -> Result<Self> {
        let signer = match uri(source) {
            Some(uri) => pkcs11::create(uri, ask),
            None => openssh::create(source, &random()?),
        };
        naming(source, signer)
    }

    /// Opens a key. A passphrase comes from `LCS_KEY_PASSPHRASE`, and a PIN from the URI.
    pub fn open(source: &Path) -> Result<Self> {
        Self::open_asking(source, |_| None)
    }

    /// The same, with a way to get a secret that was not given.
    pub fn open_asking(source: &Path, ask: Ask) -> Result<Self> {
        let signer = match uri(source) {
            Some(uri) => pkcs11::open(uri, ask),
            None => openssh::open(source, ask),
        };
        naming(source, signer)
    }

    pub fn principal(&self) -> Principal {
        self.principal
    }

    /// `message` must start with a [`Tag`](crate::codec::Tag).
    pub fn sign(&self, message: &[u8]) -> Result<Signature> {
        let signature = match &self.secret {
            Secret::Memory(key) => return Ok(key.sign(message).to_bytes()),
            Secret::Device(device) => device.sign(message)?,
        };
        let signature = Signature::try_from(signature).ok();
        signature
            .filter(|signature| self.principal.signed(message, signature))
            .ok_or_else(|| Error::invalid("the device's private key is not that of its public key"))
    }
}

impl Principal {
    /// The principal that `source` stands for: its hex digits, `bootstrap`, a public or private
    /// key's file, or a `pkcs11:` URI. No secret is needed.
    pub fn named(source: &Path) -> Result<Self> {
        let principal = match (source.to_str(), uri(source)) {
            (Some("bootstrap"), _) => Ok(Self::BOOTSTRAP),
            (_, Some(uri)) => pkcs11::principal(uri),
            (text, None) => match text.map(str::parse) {
                Some(Ok(principal)) => Ok(principal),
                _ => openssh::principal(source),
            },
        };
        naming(source, principal)
    }
}
