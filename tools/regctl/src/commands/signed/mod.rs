// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The commands about principals and what they sign.

mod guard;
mod key;
mod layer;
mod log;
mod object;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use lcs_objects::{Grant, Keyring, Objd, Principal, Rights, Signer};

pub(crate) use self::guard::warn_of_repair;
pub use self::key::Key;
pub use self::layer::{objd_for, seal_if_changed, Action as LayerAction, Format};
pub use self::object::Object;
use crate::failure::Result;
pub use crate::output::date;
use crate::session::Session;

fn ask(secret: &str) -> Option<String> {
    let prompt = || rpassword::prompt_password(format!("{secret}: ")).ok();
    std::io::stderr().is_terminal().then(prompt)?
}

/// Asks on the terminal for a secret that it needs.
pub fn open_key(source: &Path) -> Result<Signer> {
    Ok(Signer::open_asking(source, ask)?)
}

/// Binds this thread to the principal of `key`, unless it is bound to it already.
fn act_as<'a>(session: &'a Session, key: &Signer) -> Result<Objd<'a>> {
    let objd = Objd(session.registry()?);
    let principal = Keyring::read(objd.0)
        .unwrap_or_default()
        .principal_of(key.principal());
    if lcs_objects::endpoint::standing(objd.0)?.principal != Some(principal) {
        objd.act_as(key)?;
    }
    Ok(objd)
}

/// The object store, as the principal of `key` if there is one, and else as the caller.
pub fn objd<'a>(session: &'a Session, key: Option<&Path>) -> Result<Objd<'a>> {
    match key {
        Some(key) => act_as(session, &open_key(key)?),
        None => Ok(Objd(session.registry()?)),
    }
}

/// The option of every command that signs.
#[derive(clap::Args)]
pub struct Signing {
    /// The key to sign with: a file in OpenSSH's format, or a pkcs11: URI
    #[arg(long, short, value_name = "KEYFILE")]
    key: PathBuf,
}

impl Signing {
    pub fn open(&self) -> Result<Signer> {
        open_key(&self.key)
    }
}

/// The options that make an object's ACL.
#[derive(clap::Args)]
pub struct Acl {
    /// Let this principal (hex digits, a key's file, or `bootstrap`) read it; may be repeated
    #[arg(long, value_name = "PRINCIPAL")]
    read: Vec<PathBuf>,
    /// Let this principal read it and derive a successor from it; may be repeated
    #[arg(long, value_name = "PRINCIPAL")]
    derive: Vec<PathBuf>,
}

impl Acl {
    fn grants(&self) -> Result<Vec<Grant>> {
        let readers = self.read.iter().map(|name| (name, Rights::READ));
        let derivers = self.derive.iter().map(|name| (name, Rights::all()));
        let grant = |(name, rights): (&PathBuf, _)| {
            let principal = Principal::named(name)?;
            Ok(Grant { principal, rights })
        };
        readers.chain(derivers).map(grant).collect()
    }
}
