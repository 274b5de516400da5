// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Private keys, in a file or on a device.

mod openssh;
mod pkcs11;

use std::io::IsTerminal;
use std::path::Path;

use ed25519_dalek::{Signer as _, SigningKey};

use crate::{random, Error, Principal, Result, Signature};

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
    source.to_str()?.strip_prefix("pkcs11:")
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

    /// Makes a key at `source`, a file or a `pkcs11:` URI, where there must be none yet.
    pub fn create(source: &Path) -> Result<Self> {
        let signer = match uri(source) {
            Some(uri) => pkcs11::create(uri),
            None => openssh::create(source, &random()?),
        };
        naming(source, signer)
    }

    /// Opens a key. A passphrase or a PIN that it needs is asked for on the terminal.
    pub fn open(source: &Path) -> Result<Self> {
        let signer = uri(source).map_or_else(|| openssh::open(source), pkcs11::open);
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

fn ask(what: &str, otherwise: &str) -> Result<String> {
    if !std::io::stderr().is_terminal() {
        return Err(Error::denied(otherwise));
    }
    rpassword::prompt_password(format!("{what}: ")).map_err(|_| Error::denied(otherwise))
}
