// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A watch as an async stream, for any executor.

use std::future::Future;
use std::os::fd::OwnedFd;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{ready, Context, Poll};

use async_io::{Async, ReadableOwned};

use crate::backend::errno_of;
use crate::{Event, Result, Watch};

/// The events of a [`Watch`]. It never ends.
#[derive(Debug)]
pub struct EventStream {
    fd: Arc<Async<OwnedFd>>,
    /// Not `poll_readable`, which wakes the last waker unless it is known to be the same. With an
    /// executor whose wakers never compare equal, the task would wake itself for ever.
    wait: Option<ReadableOwned<OwnedFd>>,
    watch: Watch,
}

impl Watch {
    /// A registry in this process has no fd to wait on, and fails with `EOPNOTSUPP`.
    pub fn into_stream(self) -> Result<EventStream> {
        let fd = self.as_fd().ok_or_else(|| self.error(libc::EOPNOTSUPP))?;
        let fd = fd.try_clone_to_owned().and_then(Async::new);
        Ok(EventStream {
            fd: Arc::new(fd.map_err(|error| self.error(errno_of(error)))?),
            wait: None,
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
            let fd = self.fd.clone();
            let wait = self.wait.get_or_insert_with(|| fd.readable_owned());
            let outcome = ready!(Pin::new(wait).poll(context));
            self.wait = None;
            if let Err(error) = outcome {
                return Poll::Ready(Some(Err(self.watch.error(errno_of(error)))));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    use std::task::{Wake, Waker};

    use futures_core::Stream;

    use super::*;
    use crate::{Access, Filter, Registry};

    #[derive(Default)]
    struct Woken(AtomicBool);

    impl Wake for Woken {
        fn wake(self: Arc<Self>) {
            self.0.store(true, SeqCst);
        }
    }

    #[test]
    fn polling_with_another_waker_wakes_nobody() {
        let registry = Registry::hosted(lcs_hosted::Hosted::in_memory(&["Machine"]).unwrap());
        let key = registry.open("Machine", Access::NOTIFY).unwrap();
        let (silent, _peer) = UnixStream::pair().unwrap();
        let mut stream = EventStream {
            fd: Arc::new(Async::new(silent.into()).unwrap()),
            wait: None,
            watch: key.watch(Filter::ALL).unwrap(),
        };
        let tasks = [(); 2].map(|()| Arc::new(Woken::default()));
        for waker in tasks.clone().map(Waker::from) {
            let next = Pin::new(&mut stream).poll_next(&mut Context::from_waker(&waker));
            assert!(next.is_pending());
        }
        assert!(!tasks.iter().any(|it| it.0.load(SeqCst)));
    }
}
