// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `lcs_key`, which is an open key or the root above the hives, and the calls that take either.

use std::ffi::c_int;
use std::os::fd::AsRawFd;

use lcs_client::{CachedKey, Key, Registry, Transaction};

use crate::arguments::{given, Out, Text};
use crate::outcome::{count, output, Fault, Outcome};

/// What a `lcs_key *` points at.
pub enum Handle {
    /// Above the hives.
    Root(Registry),
    /// A key whose every read is a call.
    Key(Key),
    /// A key that was opened with `LCS_CACHED`.
    Cached(CachedKey),
}

impl Handle {
    /// `None` for the root.
    pub(crate) fn key(&self) -> Option<&Key> {
        match self {
            Self::Root(_) => None,
            Self::Key(key) => Some(key),
            Self::Cached(cached) => Some(cached.key()),
        }
    }
}

/// The key, for a call that takes neither NULL nor the root.
pub(crate) fn as_key(handle: Option<&Handle>) -> Outcome<&Key> {
    let key = given(handle)?.key();
    key.ok_or_else(|| Fault::invalid("the root is not a key: open a hive"))
}

/// The handle's connection, or with none a new one.
pub(crate) fn registry(handle: Option<&Handle>) -> Outcome<Registry> {
    match handle {
        None => Ok(Registry::connect()?),
        Some(Handle::Root(registry)) => Ok(registry.clone()),
        _ => Ok(as_key(handle)?.registry().clone()),
    }
}

/// Opens the root. A program that opens many keys saves an fd on each by starting from it.
#[no_mangle]
pub extern "C" fn lcs_connect(root: Out<Box<Handle>>) -> c_int {
    output(root, || Ok(Box::new(Handle::Root(registry(None)?))))
}

/// Opens the root of a registry that this process keeps in a folder, as for an application's tests. It
/// needs no module and no root. The folder is locked until the root and its keys are closed.
#[no_mangle]
pub extern "C" fn lcs_connect_folder(folder: Text, root: Out<Box<Handle>>) -> c_int {
    output(root, || {
        Ok(Box::new(Handle::Root(Registry::in_folder(folder.text()?)?)))
    })
}

/// Another, uncached handle to the same open key, which writes into the layer. NULL means none.
#[no_mangle]
pub extern "C" fn lcs_in_layer(key: Option<&Handle>, layer: Text, same: Out<Box<Handle>>) -> c_int {
    output(same, || {
        Ok(Box::new(match given(key)? {
            Handle::Root(root) => Handle::Root(root.in_layer(layer.optional()?)),
            _ => Handle::Key(as_key(key)?.in_layer(layer.optional()?)),
        }))
    })
}

/// Another, uncached handle to the same open key, inside the transaction. NULL means none.
#[no_mangle]
pub extern "C" fn lcs_in_transaction(
    key: Option<&Handle>,
    transaction: Option<&Transaction>,
    same: Out<Box<Handle>>,
) -> c_int {
    output(same, || {
        Ok(Box::new(match given(key)? {
            Handle::Root(root) => Handle::Root(root.in_transaction(transaction)),
            _ => Handle::Key(as_key(key)?.in_transaction(transaction)),
        }))
    })
}

/// NULL is allowed, here and in the other calls that close.
#[no_mangle]
pub extern "C" fn lcs_close(key: Option<Box<Handle>>) {
    drop(key);
}

/// The key's fd, or that of /dev/lcs for the root, for the ioctls of `<linux/lcs.h>`. Keep it open.
#[no_mangle]
pub extern "C" fn lcs_fd(key: Option<&Handle>) -> c_int {
    count(|| match given(key)? {
        Handle::Root(root) => Ok(given(root.as_fd())?.as_raw_fd()),
        _ => Ok(given(as_key(key)?.as_fd())?.as_raw_fd()),
    })
}
