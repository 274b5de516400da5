// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Single changes to a layer. Each is one transaction, and warns if readers will not see it.

mod copy;
mod keys;
mod values;

use lcs_client::{is_base, Access, Guid, Key, KeyFlags, Registry};
use lcs_data::KeyPath;

pub(crate) use self::copy::Subtree;
use crate::path::resolve;
use crate::table::dormant;
use crate::words::{value_name, VOLATILE};
use crate::{check_layer_name, users, visibility, Result, Sink, ANY};

/// Writes into one layer.
#[derive(Clone, Copy)]
pub struct Edit<'a> {
    /// It should carry no layer and no transaction.
    pub registry: &'a Registry,
    /// It must exist.
    pub layer: &'a str,
    /// Gets the warnings.
    pub sink: &'a dyn Sink,
}

/// Such a key is to be shared. A lasting one would take its place, and hide its data.
fn is_volatile(found: lcs_client::Result<Key>) -> bool {
    found
        .and_then(|key| key.identity())
        .is_ok_and(|it| it.flags.contains(KeyFlags::VOLATILE))
}

impl Edit<'_> {
    /// Runs `work` as one transaction in the layer, again if the commit loses a race.
    fn write<T>(&self, work: impl FnMut(&Registry) -> Result<T>) -> Result<T> {
        check_layer_name(self.layer)?;
        // To the kernel, a missing layer and a missing key are the same error.
        if !is_base(self.layer) {
            self.registry.layer_key(self.layer, Access::SET_VALUE)?;
        }
        self.registry.in_layer(self.layer).transact(work)
    }

    fn check_addition(&self, path: &str) -> Result {
        users::check_addition(self.registry, self.layer, path)
    }

    /// Creating a key among the layers creates a layer.
    fn check_new_key(&self, path: &str) -> Result {
        dormant::refuse_key(self.registry, &resolve(self.registry, path)?)
    }

    /// Whether the layer's writes at `path` go into a volatile key.
    fn is_volatile(&self, path: &str) -> bool {
        is_volatile(self.registry.in_layer(self.layer).open(path, ANY))
    }

    fn warn_if_volatile(&self, path: &str) {
        if !is_base(self.layer) && self.is_volatile(path) {
            self.sink.warn(&format!("{path} {VOLATILE}"));
        }
    }

    fn announce_if_for_users(&self, path: &KeyPath) {
        if lcs_data::name::below(path, users::POLICY).is_some() {
            users::announce(self.registry);
        }
    }

    /// Warns if the key that was `written` at `path`, or its value `name`, has no effect, and
    /// announces policy for users.
    fn after_write(&self, path: &KeyPath, written: Guid, name: Option<&str>) {
        self.announce_if_for_users(path);
        if let Some(reason) = visibility::masking(self.registry, self.layer, path, written, name) {
            let value = name.map(|name| format!(": {}", value_name(name)));
            let value = value.unwrap_or_default();
            self.sink
                .warn(&format!("{path}{value} is written, but masked: {reason}"));
        }
    }
}
