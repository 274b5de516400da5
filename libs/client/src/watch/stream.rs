// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A watch as an async stream, for any executor.

use std::os::fd::OwnedFd;
use std::pin::Pin;
use std::task::{ready, Context, Poll};

use async_io::Async;

use crate::backend::errno_of;
use crate::{Event, Result, Watch};

/// The events of a [`Watch`]. It never ends.
#[derive(Debug)]
pub struct EventStream {
    readiness: Async<OwnedFd>,
    watch: Watch,
}

impl Watch {
    /// A registry in this process has no fd to wait on, and fails with `EOPNOTSUPP`.
    pub fn into_stream(self) -> Result<EventStream> {
        let fd = self.as_fd().ok_or_else(|| self.error(libc::EOPNOTSUPP))?;
        let readiness = fd.try_clone_to_owned().and_then(Async::new);
        Ok(EventStream {
            readiness: readiness.map_err(|error| self.error(errno_of(error)))?,
            watch: self,
        })
    }
}

impl futures_core::Stream for EventStream {
    type Item = Result<Event>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        loop {
            if let Some(event) = self.watch.try_next().transpose() {
                return Poll::Ready(Some(event));
            }
            if let Err(error) = ready!(self.readiness.poll_readable(context)) {
                return Poll::Ready(Some(Err(self.watch.error(errno_of(error)))));
            }
        }
    }
}
