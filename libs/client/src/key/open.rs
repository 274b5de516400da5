// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opening and creating keys, from a hive or from another key.

use std::ffi::CString;

use lcs_data::KeyPath;
use lcs_uapi as uapi;

use crate::backend::Raw;
use crate::{Access, Error, ErrorKind, Key, Operation, Registry, Result};

bitflags::bitflags! {
    /// The kind of key to create.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Create: u32 {
        /// The key is gone after a reboot.
        const VOLATILE = uapi::REG_OPTION_VOLATILE;
        /// The key is a link; its default value is the target.
        const LINK = uapi::REG_OPTION_CREATE_LINK;
    }
}

/// What a call that creates a key did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disposition {
    /// The key is new.
    Created,
    /// The key was there already.
    Opened,
}

type Created = (Key, Disposition);

/// Where a path starts.
struct Start<'a> {
    registry: &'a Registry,
    parent: Option<&'a Key>,
}

impl Start<'_> {
    fn call(&self, command: u32, path: &str, access: Access, flags: u32) -> Raw<Created> {
        let Registry { device, layer, .. } = self.registry;
        let terminated = |text: &str| CString::new(text).map_err(|_| libc::EINVAL);
        let c_path = terminated(path)?;
        let layer = layer.as_deref().map(terminated).transpose()?;
        let mut disposition = 0u32;
        let mut args = uapi::reg_open_key_args {
            parent_fd: self.parent.map_or(-1, |key| key.handle.fd()),
            path_ptr: c_path.as_ptr() as u64,
            desired_access: access.bits(),
            flags,
            layer_ptr: layer.as_ref().map_or(0, |layer| layer.as_ptr() as u64),
            ..Default::default()
        };
        if command == uapi::REG_IOC_CREATE_KEY {
            args.disposition_ptr = &raw mut disposition as u64;
        }
        let fd = self.registry.with_txn_fd(|txn_fd| {
            args.txn_fd = txn_fd;
            // SAFETY: both strings end in NUL, and they and the disposition outlive the call.
            unsafe { device.ioctl(command, &mut args) }
        })?;
        let mut key = Key::new(self.registry.clone(), device.own(fd), self.full_path(path));
        key.listed_rights = !access.contains(Access::MAXIMUM_ALLOWED);
        match disposition {
            uapi::REG_CREATED_NEW => Ok((key, Disposition::Created)),
            _ => Ok((key, Disposition::Opened)),
        }
    }

    fn full_path(&self, path: &str) -> String {
        match self.parent {
            None => path.to_owned(),
            Some(parent) if path.is_empty() => parent.path().to_owned(),
            Some(parent) => [parent.path(), path].join("\\"),
        }
    }

    #[cold]
    fn error(&self, errno: i32, operation: Operation, path: &str, access: Access) -> Error {
        let error = Error::new(errno, operation, &self.full_path(path))
            .in_layer(self.registry.layer.as_deref())
            .needing(access);
        match errno {
            libc::ENOENT if self.parent.is_none() => self.registry.blame_source(error),
            _ => self.registry.with_cause(error, 0),
        }
    }

    /// Makes `call`, and again with the hive's own name if the path starts with one of Windows' roots.
    #[inline]
    fn or_alias<T>(&self, path: &str, call: impl Fn(&str) -> Result<T>) -> Result<T> {
        call(path).or_else(|error| {
            let is_unknown = error.kind() == ErrorKind::NoSource && error.errno() == libc::ENOENT;
            let first = path.split(['\\', '/']).next();
            match is_unknown.then(|| path.parse::<KeyPath>()) {
                Some(Ok(real)) if real.split('\\').next() != first => call(&real),
                _ => Err(error),
            }
        })
    }

    fn open(&self, path: &str, access: Access, flags: u32) -> Result<Key> {
        match self.call(uapi::REG_IOC_OPEN_KEY, path, access, flags) {
            Ok((key, _)) => Ok(key),
            Err(errno) => Err(self.error(errno, Operation::Open, path, access)),
        }
    }

    fn create(&self, path: &str, access: Access, kind: Create) -> Result<Created> {
        self.call(uapi::REG_IOC_CREATE_KEY, path, access, kind.bits())
            .map_err(|errno| self.error(errno, Operation::Create, path, access))
    }

    /// Works upwards first: creating an ancestor that is there could ask for rights on it that the
    /// caller does not need.
    fn create_all(&self, path: &str, access: Access, kind: Create) -> Result<Created> {
        let missing = match self.create(path, access, kind) {
            Err(error) if error.kind() == ErrorKind::NotFound => error,
            other => return other,
        };
        // Creating one that is there would put a lasting key in the place of a volatile one.
        let ancestor = |end| match self.open(&path[..end], Access::MAXIMUM_ALLOWED, 0) {
            Err(error) if error.kind() == ErrorKind::NotFound => self
                .create(&path[..end], Access::MAXIMUM_ALLOWED, kind - Create::LINK)
                .map(drop),
            opened => opened.map(drop),
        };
        let ends: Vec<usize> = path.match_indices(['\\', '/']).map(|(at, _)| at).collect();
        for (index, &end) in ends.iter().enumerate().rev() {
            match ancestor(end) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                other => other?,
            };
            for &end in &ends[index + 1..] {
                ancestor(end)?;
            }
            return self.create(path, access, kind);
        }
        Err(missing)
    }
}

/// The same calls on a registry, where paths start with a hive, and on a key, where they are
/// relative.
macro_rules! opening {
    () => {
        /// Opens a key, following links.
        pub fn open(&self, path: &str, access: Access) -> Result<Key> {
            let start = self.path_start();
            start.or_alias(path, |path| start.open(path, access, 0))
        }

        /// Opens a key. If it is a link, this is the link itself.
        pub fn open_link(&self, path: &str, access: Access) -> Result<Key> {
            let start = self.path_start();
            start.or_alias(path, |path| start.open(path, access, uapi::REG_OPEN_LINK))
        }

        /// Opens a key, creating it if only its last component is missing.
        pub fn create(&self, path: &str, access: Access) -> Result<Key> {
            Ok(self.create_with(path, access, Create::empty())?.0)
        }

        /// Opens a key, creating it and its missing ancestors.
        pub fn create_all(&self, path: &str, access: Access) -> Result<Key> {
            Ok(self.create_all_with(path, access, Create::empty())?.0)
        }

        /// As [`create`](Self::create), for any kind of key, and says whether the key is new.
        pub fn create_with(&self, path: &str, access: Access, kind: Create) -> Result<Created> {
            let start = self.path_start();
            start.or_alias(path, |path| start.create(path, access, kind))
        }

        /// As [`create_all`](Self::create_all), for any kind of key, and says whether the key is
        /// new. The ancestors that are created for a volatile key are volatile.
        pub fn create_all_with(&self, path: &str, access: Access, kind: Create) -> Result<Created> {
            let start = self.path_start();
            start.or_alias(path, |path| start.create_all(path, access, kind))
        }
    };
}

impl Registry {
    fn path_start(&self) -> Start<'_> {
        Start {
            registry: self,
            parent: None,
        }
    }

    opening!();
}

impl Key {
    fn path_start(&self) -> Start<'_> {
        Start {
            registry: &self.registry,
            parent: Some(self),
        }
    }

    opening!();
}
