// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Transactions: any number of writes to one hive, applied all or nothing.

use std::sync::{Arc, Weak};

use lcs_uapi as uapi;

use crate::backend::Handle;
use crate::{Error, ErrorKind, Operation, Registry, Result};

/// How often [`Registry::transact`] tries. Each failure means that another writer succeeded.
const ATTEMPTS: u32 = 64;

/// Dropping a transaction that has not committed aborts it.
pub struct Transaction {
    handle: Arc<Handle>,
}

/// Whether a transaction is open, and otherwise how it ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransactionState {
    /// Open, with nothing written.
    Unbound,
    /// Open, and bound to the hive of its first write.
    Bound,
    /// Its writes were applied.
    Committed,
    /// It failed, and nothing was applied.
    Aborted {
        /// Why.
        errno: i32,
    },
    /// It sat idle for too long.
    TimedOut,
    /// The source of its hive went away.
    SourceDown,
}

impl Registry {
    /// Starts a transaction. Calls join it through [`Registry::in_transaction`].
    pub fn begin(&self) -> Result<Transaction> {
        self.begin_by(uapi::REG_IOC_BEGIN_TRANSACTION)
    }

    /// Starts a transaction that may write to any number of hives and cannot commit, to see what
    /// those writes would do. Nobody else sees them.
    pub fn what_if(&self) -> Result<Transaction> {
        self.begin_by(uapi::REG_IOC_BEGIN_WHAT_IF)
    }

    fn begin_by(&self, command: u32) -> Result<Transaction> {
        let fd = self
            .device
            .command(command)
            .map_err(|errno| Error::new(errno, Operation::Begin, ""))?;
        let mut handle = self.device.own(fd);
        handle.what_if = command == uapi::REG_IOC_BEGIN_WHAT_IF;
        let handle = Arc::new(handle);
        Ok(Transaction { handle })
    }

    /// Runs `work` in a transaction and commits it, starting again if the commit loses a race.
    /// If this registry is already inside a transaction, `work` joins that one.
    pub fn transact<T, E: From<Error>>(
        &self,
        mut work: impl FnMut(&Registry) -> Result<T, E>,
    ) -> Result<T, E> {
        if self.transaction.is_some() {
            return work(self);
        }
        let mut attempt = 1;
        loop {
            let transaction = self.begin()?;
            let result = work(&self.in_transaction(&transaction))?;
            match transaction.commit() {
                Ok(()) => return Ok(result),
                Err(error) if error.kind() == ErrorKind::Conflict && attempt < ATTEMPTS => {
                    attempt += 1;
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
}

impl Transaction {
    pub(crate) fn downgrade(&self) -> Weak<Handle> {
        Arc::downgrade(&self.handle)
    }

    /// Applies the writes and returns when they are on disk. A lost race is
    /// [`ErrorKind::Conflict`]. Either way the transaction has ended. A what-if refuses with
    /// `EOPNOTSUPP`, and stays open.
    pub fn commit(&self) -> Result<()> {
        if matches!(self.state(), Ok(TransactionState::TimedOut)) && !self.handle.what_if {
            let cause = "the transaction has timed out (TransactionTimeoutMs)";
            let error = Error::new(libc::ETIMEDOUT, Operation::Commit, "");
            return Err(error.because(ErrorKind::NoSource, cause));
        }
        match self.handle.command(uapi::REG_IOC_COMMIT) {
            Ok(_) => Ok(()),
            Err(errno) => Err(Error::new(errno, Operation::Commit, "")),
        }
    }

    /// Asks the kernel whether it is still open.
    pub fn state(&self) -> Result<TransactionState> {
        let mut args = uapi::reg_txn_status_args::default();
        let failed = |errno| Error::new(errno, Operation::Status, "");
        // SAFETY: the call takes this structure, which holds no pointer.
        unsafe { self.handle.ioctl(uapi::REG_IOC_TXN_STATUS, &mut args) }.map_err(failed)?;
        Ok(match args.state {
            uapi::REG_TXN_ACTIVE_UNBOUND => TransactionState::Unbound,
            uapi::REG_TXN_ACTIVE_BOUND => TransactionState::Bound,
            uapi::REG_TXN_COMMITTED => TransactionState::Committed,
            uapi::REG_TXN_ABORTED => TransactionState::Aborted {
                errno: args.terminal_errno as i32,
            },
            uapi::REG_TXN_TIMED_OUT => TransactionState::TimedOut,
            uapi::REG_TXN_SOURCE_DOWN => TransactionState::SourceDown,
            _ => return Err(failed(libc::EPROTO)),
        })
    }
}

impl std::fmt::Debug for Transaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Transaction")
            .field(&self.handle.fd())
            .finish()
    }
}
