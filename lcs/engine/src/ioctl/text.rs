// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Strings from the caller. A short one, as nearly all are, needs no allocation.

use super::Caller;
use crate::registry::Registry;
use crate::settings::Setting;
use lcs_platform::{Result, Vec, EFAULT};

pub(super) struct Text<const INLINE: usize> {
    inline: [u8; INLINE],
    heap: Vec<u8>,
}

impl<const INLINE: usize> Text<INLINE> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Text {
            inline: [0; INLINE],
            heap: Vec::new(),
        }
    }

    /// Copies a string of known length, which the setting `limit` bounds.
    #[inline(always)]
    pub(super) fn counted(
        &mut self,
        caller: &impl Caller,
        registry: &Registry,
        limit: Setting,
        address: u64,
        len: u32,
    ) -> Result<&[u8]> {
        let len = len as usize;
        registry.settings.check(limit, len)?;
        let buffer = match self.inline.get_mut(..len) {
            Some([]) => return Ok(&[]),
            Some(buffer) => buffer,
            None => {
                self.heap.resize(len, 0)?;
                &mut self.heap
            }
        };
        caller.read(address, buffer)?;
        Ok(buffer)
    }

    /// Copies a string that ends in NUL, and stops once it is past `limit`.
    #[inline(always)]
    pub(super) fn terminated(
        &mut self,
        caller: &impl Caller,
        registry: &Registry,
        limit: Setting,
        address: u64,
    ) -> Result<&[u8]> {
        let mut len = caller.read_string(address, &mut self.inline)?;
        registry.settings.check(limit, len)?;
        if len < INLINE {
            return Ok(&self.inline[..len]);
        }
        self.heap.extend_from_slice(&self.inline)?;
        while len == self.heap.len() {
            self.heap.resize(len * 4, 0)?;
            let rest = address.checked_add(len as u64).ok_or(EFAULT)?;
            len += caller.read_string(rest, &mut self.heap[len..])?;
            registry.settings.check(limit, len)?;
        }
        Ok(&self.heap[..len])
    }
}
