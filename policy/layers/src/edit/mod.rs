// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Single changes to a layer. Each is one transaction, and warns if readers will not see it.

mod copy;
mod keys;
mod values;

use lcs_client::{is_base, Access, Guid, Registry};
use lcs_data::KeyPath;

use crate::words::value_name;
use crate::{check_layer_name, visibility, Result, Sink};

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

    /// Warns if the key that was `written` at `path`, or its value `name`, has no effect.
    fn warn_if_masked(&self, path: &KeyPath, written: Guid, name: Option<&str>) {
        if let Some(reason) = visibility::masking(self.registry, self.layer, path, written, name) {
            let value = name.map(|name| format!(": {}", value_name(name)));
            let value = value.unwrap_or_default();
            self.sink
                .warn(&format!("{path}{value} is written, but masked: {reason}"));
        }
    }
}
