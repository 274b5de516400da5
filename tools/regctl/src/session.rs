// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What every command is given: the output, and the registry once it asks for it.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use lcs_client::{Access, ErrorKind, Key, Registry, BASE};

use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::path::{same_name, KeyPath};

pub struct Session {
    pub out: Output,
    offline: Option<PathBuf>,
    registry: OnceCell<Registry>,
}

/// The option of every command that writes.
#[derive(clap::Args)]
pub struct Target {
    /// The layer to write into
    #[arg(long, short, value_name = "LAYER", default_value = BASE)]
    pub layer: String,
}

impl Session {
    pub fn new(json: bool, offline: Option<PathBuf>) -> Self {
        Self {
            out: Output::new(json),
            offline,
            registry: OnceCell::new(),
        }
    }

    /// The directory given with `--offline`.
    pub fn offline(&self) -> Option<&Path> {
        self.offline.as_deref()
    }

    pub fn registry(&self) -> Result<&Registry> {
        if let Some(registry) = self.registry.get() {
            return Ok(registry);
        }
        let registry = match &self.offline {
            Some(folder) => crate::offline::open(folder)?,
            None => Registry::connect()?,
        };
        Ok(self.registry.get_or_init(|| registry))
    }

    /// Opens a visible key, following links.
    pub fn open(&self, path: &KeyPath, access: Access) -> Result<Key> {
        self.open_in(self.registry()?, path, access)
    }

    /// Opens a key through the `registry` that [`write`](Self::write) gives, following links.
    pub fn open_in(&self, registry: &Registry, path: &KeyPath, access: Access) -> Result<Key> {
        registry
            .open(path, access)
            .map_err(|error| self.diagnose(path, error))
    }

    /// Opens a visible key, or the link itself if it is one.
    pub fn open_link(&self, path: &KeyPath, access: Access) -> Result<Key> {
        self.registry()?
            .open_link(path, access)
            .map_err(|error| self.diagnose(path, error))
    }

    /// Runs `work` as one transaction in `layer`, again if the commit loses a race. So `work`
    /// should print nothing.
    pub fn write<T>(&self, layer: &str, work: impl FnMut(&Registry) -> Result<T>) -> Result<T> {
        let registry = self.registry()?;
        check_layer_name(layer)?;
        // To the kernel, a missing layer and a missing key are the same error.
        if !lcs_client::is_base(layer) {
            registry.layer_key(layer, Access::SET_VALUE)?;
        }
        registry.in_layer(layer).transact(work)
    }

    /// The failure to open `path`, with the likely reason where the key was not found.
    pub fn diagnose(&self, path: &KeyPath, error: lcs_client::Error) -> Failure {
        let missing = error.kind() == ErrorKind::NotFound;
        let failure = Failure::from(error);
        match self
            .registry()
            .ok()
            .filter(|_| missing)
            .and_then(|registry| absence(registry, path))
        {
            Some(reason) => failure.hint(reason),
            None => failure,
        }
    }
}

/// The library takes the empty name for base, but `--layer "$UNSET"` must not mean that.
pub(crate) fn check_layer_name(layer: &str) -> Result {
    if layer.is_empty() {
        return Err(Failure::invalid("the layer's name is empty"));
    }
    Ok(())
}

fn absence(registry: &Registry, path: &KeyPath) -> Option<String> {
    let hive = path.split('\\').next()?.to_owned();
    let mut hives: Vec<String> = registry
        .hives()
        .ok()?
        .into_iter()
        .map(|hive| hive.name)
        .collect();
    hives.push("CurrentUser".to_owned());
    if hives.iter().any(|known| same_name(known, &hive)) {
        return crate::visibility::obstacle(registry, path);
    }
    // An unquoted backslash is the shell's: `HKLM\Software` arrives as `HKLMSoftware`.
    let mut starts = hives.iter().map(String::as_str).chain(["HK"]);
    Some(
        if !path.contains('\\') && starts.any(|start| hive.starts_with(start)) {
            "the shell may have removed the backslashes: quote the path, or write it with /"
                .to_owned()
        } else {
            format!("a path starts with a hive: {}", hives.join(", "))
        },
    )
}
