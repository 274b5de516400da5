// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The way in: an open `/dev/lcs`.

use std::os::fd::{BorrowedFd, IntoRawFd, OwnedFd};
use std::sync::{Arc, Weak};

use crate::backend::{Handle, Raw, DEVICE};
use crate::{Error, Key, Operation, Result, Transaction};

/// A connection to the registry. Clones share it, and any thread may use it.
#[derive(Clone)]
pub struct Registry {
    pub(crate) device: Arc<Handle>,
    pub(crate) layer: Option<Arc<str>>,
    /// Weak, so that dropping a transaction aborts it even while its keys are open.
    pub(crate) transaction: Option<Weak<Handle>>,
}

impl Registry {
    fn new(device: Handle) -> Self {
        Self {
            device: Arc::new(device),
            layer: None,
            transaction: None,
        }
    }

    /// Opens `/dev/lcs`.
    pub fn connect() -> Result<Self> {
        let device = Handle::device().map(Self::new);
        device.map_err(|errno| Error::new(errno, Operation::Connect, DEVICE))
    }

    /// A connection to an engine in this process, which needs no module.
    #[cfg(feature = "hosted")]
    pub fn hosted(engine: Arc<lcs_hosted::Hosted>) -> Self {
        let (fd, _) = engine.open_device();
        Self::new(Handle::new(Some(engine), fd))
    }

    /// A registry in this process that keeps its data in `folder`, which is made if it is missing. It
    /// needs no module and no root, and the caller has every right. The folder stays locked until the
    /// registry and its keys are dropped.
    #[cfg(feature = "folder")]
    pub fn in_folder(folder: impl AsRef<std::path::Path>) -> Result<Self> {
        let failed = |errno| {
            Error::new(
                errno,
                Operation::Connect,
                &folder.as_ref().to_string_lossy(),
            )
        };
        let source = lcs_store::Regd::open(&lcs_store::Config::offline(folder.as_ref()));
        let source = source.map_err(|error| {
            let io = error.root_cause().downcast_ref::<std::io::Error>();
            let errno = io.and_then(std::io::Error::raw_os_error);
            let busy = error.is::<lcs_store::Locked>().then_some(libc::EBUSY);
            let cause = format!("{error:#}");
            failed(errno.or(busy).unwrap_or(libc::EIO)).because(crate::ErrorKind::Other, cause)
        })?;
        let engine = lcs_hosted::Hosted::new().map_err(|errno| failed(errno.0))?;
        let attached = engine.attach(&Arc::new(std::sync::Mutex::new(source)));
        attached.map_err(|errno| failed(errno.0))?;
        Ok(Self::hosted(Arc::new(engine)))
    }

    /// The same connection, editing `layer`. Paths are walked for that layer, even where it is
    /// disabled or masked, which needs the right to write into it.
    pub fn in_layer<'a>(&self, layer: impl Into<Option<&'a str>>) -> Self {
        Self {
            device: self.device.clone(),
            layer: layer.into().map(Arc::from),
            transaction: self.transaction.clone(),
        }
    }

    /// The same connection, inside `transaction`.
    pub fn in_transaction<'a>(&self, transaction: impl Into<Option<&'a Transaction>>) -> Self {
        Self {
            device: self.device.clone(),
            layer: self.layer.clone(),
            transaction: transaction.into().map(Transaction::downgrade),
        }
    }

    /// Runs `call` with the transaction's fd, which stays open meanwhile, or with -1. Fails as the
    /// kernel does for a transaction that has ended.
    #[inline]
    pub(crate) fn with_txn_fd<T>(&self, call: impl FnOnce(i32) -> Raw<T>) -> Raw<T> {
        let open = |weak: &Weak<Handle>| weak.upgrade().ok_or(libc::EINVAL);
        let transaction = self.transaction.as_ref().map(open).transpose()?;
        call(transaction.as_ref().map_or(-1, |handle| handle.fd()))
    }

    /// Wraps a key fd that was inherited or received from another process.
    pub fn adopt(&self, fd: OwnedFd) -> Result<Key> {
        let mut handle = Handle::new(None, fd.into_raw_fd());
        handle.adopted = true;
        let mut key = Key::new(self.clone(), handle, String::new());
        key.path = key.identity()?.path.into();
        Ok(key)
    }

    /// The fd of `/dev/lcs`; `None` for a registry in this process.
    pub fn as_fd(&self) -> Option<BorrowedFd<'_>> {
        self.device.kernel_fd()
    }
}

impl std::fmt::Debug for Registry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Registry")
            .field("layer", &self.layer)
            .finish_non_exhaustive()
    }
}
