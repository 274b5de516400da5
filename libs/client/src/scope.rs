// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The layer and the transaction that a registry's or a key's calls use.

use std::sync::{Arc, Weak};

use crate::backend::{Handle, Raw};
use crate::Transaction;

#[derive(Clone, Default)]
pub(crate) struct Scope {
    pub(crate) layer: Option<Arc<str>>,
    /// Weak, so that dropping a transaction aborts it even while its keys are open.
    pub(crate) transaction: Option<Weak<Handle>>,
}

/// Keeps a transaction's fd open for the length of one call.
pub(crate) struct Pinned(Option<Arc<Handle>>);

impl Pinned {
    pub(crate) fn fd(&self) -> i32 {
        self.0.as_ref().map_or(-1, |handle| handle.fd())
    }
}

impl Scope {
    pub(crate) fn with_layer(&self, layer: Option<&str>) -> Self {
        Self {
            layer: layer.map(Arc::from),
            transaction: self.transaction.clone(),
        }
    }

    pub(crate) fn with_transaction(&self, transaction: Option<&Transaction>) -> Self {
        Self {
            layer: self.layer.clone(),
            transaction: transaction.map(Transaction::downgrade),
        }
    }

    /// The layer as a write names it.
    pub(crate) fn layer_name(&self) -> &str {
        self.layer.as_deref().unwrap_or("")
    }

    /// Fails as the kernel does for a transaction that has ended.
    pub(crate) fn pin(&self) -> Raw<Pinned> {
        match &self.transaction {
            None => Ok(Pinned(None)),
            Some(weak) => weak
                .upgrade()
                .map(|handle| Pinned(Some(handle)))
                .ok_or(libc::EINVAL),
        }
    }
}
