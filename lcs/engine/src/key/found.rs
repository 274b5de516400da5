// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A value as a query reports it, on its way from under the state lock to the caller.

use crate::entry::{Entry, Sequence, Value};
use crate::name::Name;
use crate::resolve::View;
use lcs_platform::{Bytes, Inline, Result, ENOENT};

/// What is short is copied: taking a reference writes to a cache line that all its readers share.
#[derive(Default)]
pub(crate) struct Found {
    pub kind: u32,
    pub sequence: Sequence,
    pub data: Inline<256>,
    /// The name of its layer, as that is spelled.
    pub layer: Inline<64>,
    /// In place of those two, if either is too long.
    pub shared: Option<(Bytes, Name)>,
}

impl Found {
    /// Fills a new one.
    #[inline(always)]
    pub(super) fn fill(&mut self, view: &View<'_>, entry: Option<&Entry<Value>>) -> Result {
        let entry = entry.ok_or(ENOENT)?;
        let layer = view.layers.of(entry).map_or(&entry.layer, |own| &own.name);
        (self.kind, self.sequence) = (entry.body.kind, entry.sequence);
        if !(self.data.set(&entry.body.data) && self.layer.set(layer.spelling())) {
            self.shared = Some((entry.body.data.clone(), layer.clone()));
        }
        Ok(())
    }
}
