// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The module of a test guest, with whatever source serves it.

use super::{backup_file, Machine};
use lcs_client::token::{Impersonation, Token};
use lcs_client::{Access, Key, Registry, Result, LAYERS};
use rustix::io::Errno;
use std::fs::File;
use std::io::Seek;

pub struct Kernel {
    registry: Registry,
    /// Each hive, and a backup of it as it was found.
    hives: Vec<(&'static str, File)>,
    impersonation: Option<Impersonation>,
}

fn count(key: &Key) -> Result<usize> {
    let below = key
        .subkeys()?
        .into_iter()
        .map(|subkey| count(&key.open_link(&subkey.name, Access::READ)?));
    Ok(1 + key.values()?.len() + below.sum::<Result<usize>>()?)
}

/// Deletes a key that only `base` names, with its subkeys.
fn delete(key: &Key) -> Result<()> {
    let key = key.in_layer(lcs_client::BASE);
    for entry in key.entries(lcs_client::EntriesOf::Subkeys)?.entries {
        if entry.kind != lcs_client::EntryKind::Hidden {
            delete(&key.open_link(&entry.name, Access::ALL)?)?;
        }
    }
    key.delete()
}

impl Kernel {
    /// Sequences overwrite both hives, so this refuses a registry that holds anything.
    pub fn connect() -> std::result::Result<Kernel, Box<dyn std::error::Error>> {
        let (registry, mut hives) = (Registry::connect()?, Vec::new());
        for (hive, keys) in [("Machine", 4), ("Users", 1)] {
            let (root, backup) = (registry.open(hive, Access::READ)?, backup_file());
            if count(&root)? != keys {
                return Err(format!(
                    "{hive} holds data, which this would destroy; run it in a new guest"
                )
                .into());
            }
            root.backup(&backup)?;
            hives.push((hive, backup));
        }
        Ok(Kernel {
            registry,
            hives,
            impersonation: None,
        })
    }

    fn empty(&mut self) -> Result<()> {
        self.impersonation = None;
        let layers = self.registry.open(LAYERS, Access::READ)?;
        for layer in layers.subkeys()? {
            delete(&layers.open(&layer.name, Access::ALL)?)?;
        }
        for (hive, backup) in &mut self.hives {
            backup.rewind().expect("a file in memory can seek");
            self.registry.open(hive, Access::READ)?.restore(&backup)?;
        }
        Ok(())
    }
}

impl Machine for Kernel {
    fn reset(&mut self) {
        self.empty().expect("the registry can be emptied");
    }

    fn registry(&self) -> Registry {
        self.registry.clone()
    }

    fn attach(&mut self, token: &[u8], _: u32) -> rustix::io::Result<()> {
        self.impersonation = None;
        let attached = Token::from_bytes(token).and_then(|token| token.impersonate());
        self.impersonation =
            Some(attached.map_err(|error| Errno::from_raw_os_error(error.errno()))?);
        Ok(())
    }
}
