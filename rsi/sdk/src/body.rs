// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A body that is being written.

use std::convert::Infallible;

use rsi_wire::{Change, Item, Request, Sink};

/// The bytes of a request or of a reply.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Body(pub Vec<u8>);

impl Body {
    /// A request, with the changes that follow it if it is an apply.
    pub fn request<'a>(request: Request, changes: impl IntoIterator<Item = Change<'a>>) -> Body {
        let mut body = Body::default();
        let Ok(()) = request.emit(&mut body);
        for change in changes {
            let Ok(()) = change.emit(&mut body);
        }
        body
    }

    /// Appends one record of a reply.
    pub fn push(&mut self, item: Item) {
        let Ok(()) = item.emit(self);
    }
}

impl Sink for Body {
    type Error = Infallible;

    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}
