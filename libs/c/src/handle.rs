// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `lcs_key`, which is an open key or the root above the hives, and the calls that take either.

use std::ffi::c_int;
use std::os::fd::AsRawFd;

use lcs_client::{CachedKey, Key, Registry, Transaction};

use crate::arguments::{given, Out, Text};
use crate::outcome::{count, run, Fault, Outcome};

pub enum Handle {
    Root(Registry),
    Key(Key),
    Cached(CachedKey),
}

impl Handle {
    /// `None` for the root.
    pub fn key(&self) -> Option<&Key> {
        match self {
            Self::Root(_) => None,
            Self::Key(key) => Some(key),
            Self::Cached(cached) => Some(cached.key()),
        }
    }

    pub fn registry(&self) -> &Registry {
        match self {
            Self::Root(registry) => registry,
            Self::Key(key) => key.registry(),
            Self::Cached(cached) => cached.key().registry(),
        }
    }
}

/// The key, for a call that takes neither NULL nor the root.
pub fn key(handle: Option<&Handle>) -> Outcome<&Key> {
    let key = given(handle)?.key();
    key.ok_or_else(|| Fault::invalid("the root is not a key: open a hive"))
}

/// The handle's connection, or with none a new one.
pub fn registry(handle: Option<&Handle>) -> Outcome<Registry> {
    Ok(handle.map_or_else(Registry::connect, |handle| Ok(handle.registry().clone()))?)
}

#[no_mangle]
extern "C" fn lcs_connect(root: Out<Box<Handle>>) -> c_int {
    run(|| {
        given(root)?.write(Box::new(Handle::Root(registry(None)?)));
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_in_layer(handle: Option<&Handle>, layer: Text, out: Out<Box<Handle>>) -> c_int {
    run(|| {
        let (handle, layer) = (given(handle)?, layer.optional()?);
        given(out)?.write(Box::new(match handle.key() {
            Some(key) => Handle::Key(key.in_layer(layer)),
            None => Handle::Root(handle.registry().in_layer(layer)),
        }));
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_in_transaction(
    handle: Option<&Handle>,
    transaction: Option<&Transaction>,
    out: Out<Box<Handle>>,
) -> c_int {
    run(|| {
        let handle = given(handle)?;
        given(out)?.write(Box::new(match handle.key() {
            Some(key) => Handle::Key(key.in_transaction(transaction)),
            None => Handle::Root(handle.registry().in_transaction(transaction)),
        }));
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_close(_: Option<Box<Handle>>) {}

#[no_mangle]
extern "C" fn lcs_fd(handle: Option<&Handle>) -> c_int {
    count(|| {
        let handle = given(handle)?;
        Ok(given(handle.key().map_or(handle.registry().as_fd(), Key::as_fd))?.as_raw_fd())
    })
}
