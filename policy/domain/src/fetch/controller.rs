// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a fetch asks of a domain controller.

use std::collections::BTreeMap;

use lcs_layers::{Error, Result};
use serde::Deserialize;

/// A controller that has proved who it is. A lost connection is an error of the kind `Unavailable`.
pub trait Controller {
    /// Where it finds this machine to be.
    fn locality(&mut self) -> Result<Locality>;

    /// An LDAP search of `base` or, if `deep`, of its subtree. A missing `base` gives no entries.
    fn search(
        &mut self,
        base: &str,
        deep: bool,
        filter: &str,
        attributes: &[&str],
    ) -> Result<Vec<Entry>>;

    /// Each name in a folder of a share, with its size unless it is a folder's. `None` if there is
    /// no such folder.
    fn folder(&mut self, share: &str, path: &str) -> Result<Option<Listing>>;

    /// `None` if there is no such file. `size` says how long it may take.
    fn file(&mut self, share: &str, path: &str, size: u64) -> Result<Option<Vec<u8>>>;

    /// One object.
    fn entry(&mut self, dn: &str, attributes: &[&str]) -> Result<Option<Entry>> {
        Ok(self.search(dn, false, "(objectClass=*)", attributes)?.pop())
    }
}

/// See [`Controller::folder`].
pub type Listing = Vec<(String, Option<u64>)>;

/// What a controller answers to a ping.
#[derive(Deserialize)]
pub struct Locality {
    /// Empty if the machine's address is in no site.
    pub site: String,
    /// The domain's NetBIOS name.
    pub short_name: String,
}

/// An object of the directory.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    /// Its distinguished name.
    pub dn: String,
    /// By their names in lower case. Those that the machine may not read are missing.
    pub attributes: BTreeMap<String, Vec<Vec<u8>>>,
}

impl Entry {
    pub(super) fn values(&self, name: &str) -> &[Vec<u8>] {
        let values = self.attributes.get(&name.to_ascii_lowercase());
        values.map_or(&[], Vec::as_slice)
    }

    pub(super) fn text(&self, name: &str) -> Option<String> {
        Some(String::from_utf8_lossy(self.values(name).first()?).into_owned())
    }

    /// A missing one is 0.
    pub(super) fn number(&self, name: &str) -> Result<u32> {
        let number = self.text(name).map_or(Some(0), |it| bits(&it));
        number.ok_or_else(|| Error::invalid(format!("{}: its {name} is not a number", self.dn)))
    }

    pub(super) fn lacks(&self, name: &str) -> Error {
        Error::denied(format!(
            "this machine may not read the {name} of \"{}\"",
            self.dn
        ))
    }
}

/// 32 bits in decimal. The directory gives them a sign.
pub(super) fn bits(text: &str) -> Option<u32> {
    let signed = || text.trim().parse::<i32>().ok().map(|it| it as u32);
    text.trim().parse().ok().or_else(signed)
}
