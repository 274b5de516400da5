// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The URIs of RFC 7512: which library, which token, which key, and where its PIN is.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cryptoki::context::Pkcs11;
use cryptoki::slot::Slot;

use super::Ask;
use crate::codec::require;
use crate::{Error, Result};

/// What can single out a token.
const OF_A_TOKEN: [&str; 10] = [
    "token",
    "serial",
    "model",
    "manufacturer",
    "slot-id",
    "slot-description",
    "slot-manufacturer",
    "library-description",
    "library-manufacturer",
    "library-version",
];
const OTHERS: [&str; 7] = [
    "object",
    "id",
    "type",
    "module-name",
    "module-path",
    "pin-source",
    "pin-value",
];

/// Where p11-kit keeps what each module is called.
const MODULES: [&str; 2] = ["/etc/pkcs11/modules", "/usr/share/p11-kit/modules"];

pub struct Uri(BTreeMap<String, Vec<u8>>);

impl Uri {
    pub fn parse(text: &str) -> Result<Uri> {
        let (path, query) = text.split_once('?').unwrap_or((text, ""));
        let pairs = path.split(';').map(|it| (it, false));
        let mut attributes = BTreeMap::new();
        for (pair, is_query) in pairs.chain(query.split('&').map(|it| (it, true))) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let name = name.to_ascii_lowercase();
            if OF_A_TOKEN.contains(&&name[..]) || OTHERS.contains(&&name[..]) {
                attributes.insert(name, percent_encoding::percent_decode_str(value).collect());
            } else if !name.is_empty() && !is_query {
                // Some other key might be taken for the one that is meant.
                return Err(Error::invalid(format!("unknown attribute \"{name}\"")));
            }
        }
        let named = attributes.contains_key("object") || attributes.contains_key("id");
        require(named, "the URI needs object=LABEL or id=ID").map(|()| Uri(attributes))
    }

    pub fn bytes(&self, name: &str) -> Option<Vec<u8>> {
        self.0.get(name).cloned()
    }

    fn text(&self, name: &str) -> Option<String> {
        Some(String::from_utf8_lossy(self.0.get(name)?).into_owned())
    }

    /// The file of the device's library.
    pub fn module(&self) -> Result<PathBuf> {
        if let Some(path) = self.text("module-path") {
            return Ok(path.into());
        } else if let Some(name) = self.text("module-name") {
            let cause = format!("no PKCS #11 module is named \"{name}\": give module-path=FILE");
            return module_named(&name).ok_or_else(|| Error::not_found(cause));
        }
        let cause = "name the device's library with ?module-path=FILE or LCS_PKCS11_MODULE";
        let path = std::env::var_os("LCS_PKCS11_MODULE");
        path.map(PathBuf::from).ok_or_else(|| Error::invalid(cause))
    }

    pub fn fits(&self, library: &Pkcs11, slot: Slot) -> Result<bool> {
        let (token, place) = (library.get_token_info(slot)?, library.get_slot_info(slot)?);
        let about = library.get_library_info()?;
        let version = about.library_version();
        let (id, version) = (
            slot.id().to_string(),
            format!("{}.{}", version.major(), version.minor()),
        );
        let found = [
            token.label(),
            token.serial_number(),
            token.model(),
            token.manufacturer_id(),
            &id,
            place.slot_description(),
            place.manufacturer_id(),
            about.library_description(),
            about.manufacturer_id(),
            &version,
        ];
        let fits = OF_A_TOKEN.into_iter().zip(found).all(|(name, found)| {
            let short = found
                .strip_suffix(".0")
                .filter(|_| name == "library-version");
            (self.text(name)).is_none_or(|wanted| wanted == found || Some(&wanted[..]) == short)
        });
        Ok(fits)
    }

    pub fn pin(&self, ask: Ask) -> Result<String> {
        match (self.text("pin-value"), self.text("pin-source")) {
            (Some(pin), _) => Ok(pin),
            (None, Some(file)) => {
                let file = Path::new(file.strip_prefix("file:").unwrap_or(&file));
                let pin = std::fs::read_to_string(file).map_err(|e| Error::file(file, e))?;
                Ok(pin.trim_end_matches(['\r', '\n']).to_owned())
            }
            (None, None) => ask("PIN")
                .ok_or_else(|| Error::denied("the token needs a PIN: add pin-source=FILE")),
        }
    }
}

/// As p11-kit has it registered, or else by the name of its file.
fn module_named(name: &str) -> Option<PathBuf> {
    let name = Some(name.to_lowercase()).filter(|it| !it.contains('/'))?;
    let registered = MODULES.iter().filter_map(|folder| {
        let text = std::fs::read_to_string(format!("{folder}/{name}.module")).ok()?;
        let file = text
            .lines()
            .find_map(|it| it.trim().strip_prefix("module:"));
        Some(file?.trim().to_owned())
    });
    let own = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let folders = [&own, "/usr/lib64", "/usr/lib"].map(Path::new);
    let folders = Vec::from_iter(folders.iter().flat_map(|it| [it.join("pkcs11"), it.into()]));
    let files = registered.chain([format!("{name}.so"), format!("lib{name}.so")]);
    let mut paths = files.flat_map(|file| folders.iter().map(move |it| it.join(&file)));
    paths.find(|it| it.is_file())
}
