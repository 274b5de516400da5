// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finds out which of its causes an errno has, where a few more calls can tell.

use crate::{is_base, Access, Error, ErrorKind, Hive, Operation, Registry};

impl Registry {
    /// `size` is that of the data which the call carried.
    #[cold]
    pub(crate) fn with_cause(&self, error: Error, size: usize) -> Error {
        let kind = error.kind();
        let cause = match error.errno() {
            libc::EACCES => self.key_denial(&error),
            libc::EDQUOT if self.is_storage(&error, size) => Some(STORAGE.to_owned()),
            libc::EDQUOT => Some(MEMORY.to_owned()),
            libc::ENOSPC => self.limit("MaxValueSize").filter(|limit| size > *limit).map(|limit| {
                format!("{size} bytes are more than the {limit} that a value may have (MaxValueSize)")
            }),
            _ => None,
        };
        cause
            .into_iter()
            .fold(error, |error, cause| error.because(kind, cause))
    }

    fn limit(&self, name: &str) -> Option<usize> {
        let settings = self.settings().ok()?;
        let setting = settings.into_iter().find(|it| it.name == name)?;
        Some(setting.value as usize)
    }

    /// The cause without the layer, if that admits the caller.
    fn key_denial(&self, error: &Error) -> Option<String> {
        let layer = error.layer().filter(|layer| !is_base(layer))?;
        let right = match error.operation() {
            Operation::List => Access::QUERY_VALUE,
            _ => Access::SET_VALUE,
        };
        self.layer_key(layer, right).ok()?;
        Some(error.clone().in_layer(None).cause())
    }

    /// A transaction meets the limit on memory as it grows, and that on storage at its commit.
    fn is_storage(&self, error: &Error, size: usize) -> bool {
        let fits = || {
            self.limit("MaxUserMemory")
                .is_some_and(|limit| size < limit)
        };
        let reads = matches!(error.operation(), Operation::Open | Operation::List);
        !reads && self.transaction.is_none() && fits() && self.begin().is_ok()
    }

    /// To the kernel, a hive whose source has not started yet does not exist. A program that took
    /// that for a missing key would run on its defaults without a word.
    pub(crate) fn blame_source(&self, error: Error) -> Error {
        let first = error.path().split(['\\', '/']).next().unwrap_or_default();
        let hive = match lcs_fold::same(first, "CurrentUser") {
            true => "Users",
            false => first,
        };
        let served = |hives: Vec<Hive>| hives.iter().any(|it| lcs_fold::same(&it.name, hive));
        if self.hives().map_or(true, served) {
            return error;
        }
        let cause = format!("no source serves the hive {hive}");
        error.because(ErrorKind::NoSource, cause)
    }
}

pub(crate) const MEMORY: &str = "over this user's share of kernel memory (MaxUserMemory)";
pub(crate) const STORAGE: &str = "over what unprivileged users may store here (MaxUserStorage)";
