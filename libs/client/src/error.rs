// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Errors: the errno, and enough about the call to say what it means.

use std::{fmt, io};

use crate::cause::{MEMORY, STORAGE};
use crate::{Access, LAYERS};

pub(crate) const NO_MODULE: &str = "the lcs kernel module is not loaded";

/// What the calls of this crate return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a caller would do about an error. [`Error::errno`] has the exact cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No such key, value, layer or hive.
    NotFound,
    /// A right or a privilege is missing, or the hive is read-only.
    Denied,
    /// The arguments, the data or the state of the key do not allow the call.
    Invalid,
    /// A conditional write or a commit lost a race.
    Conflict,
    /// `/dev/lcs` is not there.
    NoModule,
    /// The hive's source has not started, is down or does not answer.
    NoSource,
    /// The system is out of something, or a file could not be read or written.
    Other,
}

/// The call that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Opening `/dev/lcs`.
    Connect,
    /// Asking about the module, the caller's token or a transaction.
    Status,
    /// Opening a key.
    Open,
    /// Creating a key or a layer.
    Create,
    /// Reading one value, or what a key is.
    Read,
    /// Listing values, subkeys or entries.
    List,
    /// Setting, masking or removing values.
    Write,
    /// Removing a layer's name for a key.
    Delete,
    /// Masking a key in lower layers.
    Hide,
    /// Removing that mask.
    Unhide,
    /// Reading a descriptor.
    GetSecurity,
    /// Replacing parts of a descriptor.
    SetSecurity,
    /// Arming a watch, or reading its events.
    Watch,
    /// Waiting for a hive to reach the disk.
    Flush,
    /// Writing a subtree to a stream.
    Backup,
    /// Replacing a subtree from a stream.
    Restore,
    /// Starting a transaction.
    Begin,
    /// Applying a transaction.
    Commit,
    /// Making, attaching or sealing a token.
    Attach,
    /// Opening or reading a feed, or beginning a change.
    Feed,
}

/// A failed call. It is displayed with its key, its value and its cause.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    errno: i32,
    kind: ErrorKind,
    operation: Operation,
    path: String,
    value: Option<String>,
    layer: Option<String>,
    rights: Access,
    cause: Option<String>,
}

impl Error {
    #[cold]
    pub(crate) fn new(errno: i32, operation: Operation, path: &str) -> Self {
        let kind = match errno {
            libc::ENOENT | libc::ENODEV | libc::ENXIO if operation == Operation::Connect => {
                ErrorKind::NoModule
            }
            libc::ENOENT => ErrorKind::NotFound,
            libc::EACCES | libc::EPERM | libc::EROFS => ErrorKind::Denied,
            libc::EAGAIN => ErrorKind::Conflict,
            libc::EIO | libc::ETIMEDOUT => ErrorKind::NoSource,
            libc::ENOMEM | libc::EMFILE | libc::ENFILE | libc::EPIPE | libc::EPROTO => {
                ErrorKind::Other
            }
            _ => ErrorKind::Invalid,
        };
        Self(Box::new(Details {
            errno,
            kind,
            operation,
            path: path.to_owned(),
            value: None,
            layer: None,
            rights: Access::empty(),
            cause: None,
        }))
    }

    pub(crate) fn on_value(mut self, name: &str) -> Self {
        self.0.value = Some(name.to_owned());
        self
    }

    pub(crate) fn in_layer(mut self, layer: Option<&str>) -> Self {
        self.0.layer = layer.map(str::to_owned);
        self
    }

    pub(crate) fn needing(mut self, rights: Access) -> Self {
        self.0.rights = rights;
        self
    }

    /// Replaces the cause that the errno suggests with one that is known.
    pub(crate) fn because(mut self, kind: ErrorKind, cause: impl Into<String>) -> Self {
        self.0.kind = kind;
        self.0.cause = Some(cause.into());
        self
    }

    /// The kernel's number for the failure, positive.
    pub fn errno(&self) -> i32 {
        self.0.errno
    }

    /// The class of failure, to match on.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The call that failed.
    pub fn operation(&self) -> Operation {
        self.0.operation
    }

    /// The key, by the path that it was opened with. Empty if the call had no key.
    pub fn path(&self) -> &str {
        &self.0.path
    }

    /// The value's name, if the call was about one.
    pub fn value(&self) -> Option<&str> {
        self.0.value.as_deref()
    }

    /// The layer that the call was for, if it named one.
    pub fn layer(&self) -> Option<&str> {
        self.0.layer.as_deref()
    }

    /// The rights on the key that the call needed.
    pub fn rights(&self) -> Access {
        self.0.rights
    }

    /// The cause alone, without the path.
    pub fn cause(&self) -> String {
        use Operation::{
            Backup, Commit, Connect, Create, Delete, Feed, Hide, Open, Read, Restore, SetSecurity,
            Unhide, Write,
        };
        let (errno, value) = (self.errno(), self.value());
        if let Some(cause) = &self.0.cause {
            return cause.clone();
        }
        match (errno, self.operation()) {
            _ if self.kind() == ErrorKind::NoModule => NO_MODULE,
            (_, Connect) => return io::Error::from_raw_os_error(errno).to_string(),
            (libc::EACCES, _) => return self.denial(),
            (libc::ENOENT, Read) if value.is_some() => "no such value",
            (libc::ENOENT, Open) => "no such key",
            (libc::ENOENT, Create) => "the parent key does not exist",
            (libc::ENOENT, Delete) => "the layer does not name this key",
            (libc::ENOENT, Unhide) => "the layer does not hide this key",
            (libc::ENOENT, _) if self.other_layer().is_some() => "no such key or layer",
            (libc::ENOENT, _) => "the key no longer exists",
            (libc::EBUSY, Feed) => "this thread has a change open already",
            (libc::EMSGSIZE, Feed) => "a message has at most 1,024 bytes",
            (libc::ENOSPC, Feed) => "the module has as many feeds open as it allows",
            (libc::EPERM, Backup | Feed) => "needs SeBackupPrivilege (CAP_DAC_READ_SEARCH)",
            (libc::EPERM, Restore) => {
                "needs SeRestorePrivilege (CAP_DAC_OVERRIDE and CAP_CHOWN), and SeTcbPrivilege \
                 (CAP_SYS_ADMIN) for a layer above precedence 0"
            }
            (libc::EPERM, SetSecurity) => {
                "needs SeRestorePrivilege to give a key away, or SeRelabelPrivilege to raise a label"
            }
            (libc::EPERM, Write) if value.is_some_and(is_precedence) => {
                "a precedence above 0 needs SeTcbPrivilege (CAP_SYS_ADMIN)"
            }
            (libc::EPERM, Open | Create)
                if self.rights().contains(Access::ACCESS_SYSTEM_SECURITY) =>
            {
                "the SACL needs SeSecurityPrivilege (CAP_AUDIT_CONTROL)"
            }
            (libc::EPERM, Create | Write) => {
                "a link needs SeTcbPrivilege (CAP_SYS_ADMIN) or membership of Administrators"
            }
            (libc::EPERM, _) => "a privilege is missing",
            (libc::EROFS, Create | Write | Hide) => {
                "a layer hides or replaces this key, or the hive is read-only"
            }
            (libc::EROFS, _) => "the hive is read-only",
            (libc::EAGAIN, Commit) => "another writer changed what the transaction depends on",
            (libc::EAGAIN, _) => "the layer's entry no longer has the expected sequence number",
            (libc::ENOTEMPTY, _) => "the key has subkeys",
            (libc::EEXIST, _) => "a key that is not a link is already there",
            (libc::ESTALE, _) => "the layer has another key, or a HIDDEN entry, on this path",
            (libc::EXDEV, _) => "the transaction already writes to another hive",
            (libc::ELOOP, _) => "too many links (SymlinkDepthLimit); they may form a loop",
            (libc::ENAMETOOLONG, _) => "a name or the path is too long",
            (libc::ENOSPC, Backup) => "no space left for the backup",
            (libc::ENOSPC, Commit) => "the source's disk is full",
            (libc::ENOSPC, _) => {
                "over a limit (MaxValueSize, MaxLayersPerValue, MaxTotalLayers), or the source's \
                 disk is full"
            }
            (libc::EDQUOT, Commit) => STORAGE,
            (libc::EDQUOT, Operation::Watch) => {
                "over this user's share of kernel memory (MaxUserMemory), or 32 different watches on \
                 one key"
            }
            (libc::EDQUOT, _) => MEMORY,
            (libc::EMEDIUMTYPE, _) => {
                "the key was created as volatile, but another layer has made it a lasting one, so the \
                 value would outlive a reboot"
            }
            (libc::EIO, Commit | Restore) => {
                "the hive's source is down, or failed; if it went down just now, the outcome is unknown"
            }
            (libc::ETIMEDOUT, Commit | Restore) => {
                "the source did not answer in time, so the outcome is unknown: the change may yet be \
                 made, whole"
            }
            (libc::ETIMEDOUT, Create | Write | Delete | Hide | Unhide | SetSecurity) => {
                "the source did not answer in time, so outside a transaction the outcome is unknown; \
                 or the transaction sat idle too long"
            }
            (libc::EIO, _) => "the hive's source is down, or failed",
            (libc::ETIMEDOUT, _) => "the source did not answer, or the transaction sat idle too long",
            (libc::EINVAL, Open) => "a malformed or too deep path, or a link without a target",
            (libc::EINVAL, Create) => {
                "a malformed or too deep path, a lasting key under a volatile one, or a key that \
                 the layer table does not admit"
            }
            (libc::EINVAL, Delete) => "hive roots and the layer table must stay",
            (libc::EINVAL, Hide) => {
                "hive roots and the layer table must stay; and a deletion takes a valid path, \
                 outside Machine\\System\\Registry, in a layer other than base"
            }
            (libc::EINVAL, SetSecurity) => "not a valid security descriptor",
            (libc::EINVAL, Restore) => {
                "not a whole and intact backup, or one of another kind of key"
            }
            (libc::EOPNOTSUPP, Commit | Restore) => "a what-if cannot change the registry",
            (libc::EINVAL, Commit) => "the transaction has ended",
            (libc::ENOTTY, _) => "the loaded lcs module is too old for this call",
            _ => return io::Error::from_raw_os_error(errno).to_string(),
        }
        .to_owned()
    }

    fn other_layer(&self) -> Option<&str> {
        self.layer().filter(|layer| !crate::is_base(layer))
    }

    fn denial(&self) -> String {
        let mut needs = Vec::new();
        let rights = self.rights() - Access::MAXIMUM_ALLOWED;
        if !rights.is_empty() {
            needs.push(format!("{rights} on the key"));
        }
        if self.operation() == Operation::Create {
            needs.push("KEY_CREATE_SUB_KEY on its parent to create it".to_owned());
        }
        if let Some(layer) = self.other_layer() {
            let right = match self.operation() {
                Operation::List => Access::QUERY_VALUE,
                _ => Access::SET_VALUE,
            };
            needs.push(format!("{right} on {LAYERS}\\{layer}"));
        }
        match needs.as_slice() {
            [] => "access denied by the key's descriptor".to_owned(),
            needs => format!("access denied: needs {}", needs.join(", and ")),
        }
    }
}

fn is_precedence(name: &str) -> bool {
    lcs_fold::same(name, "Precedence")
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path().is_empty() {
            write!(f, "{}: ", self.path())?;
        }
        match self.value() {
            Some("") => f.write_str("default value: ")?,
            Some(name) => write!(f, "value \"{name}\": ")?,
            None => {}
        }
        f.write_str(&self.cause())
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::NoModule | ErrorKind::NoSource => io::ErrorKind::NotConnected,
            _ => io::Error::from_raw_os_error(error.errno()).kind(),
        };
        io::Error::new(kind, error)
    }
}

/// Turns "not found" into `None`. A missing module or source stays an error.
pub trait OrMissing<T> {
    /// `None` in place of an error of the kind [`ErrorKind::NotFound`].
    fn or_missing(self) -> Result<Option<T>>;
}

impl<T> OrMissing<T> for Result<T> {
    fn or_missing(self) -> Result<Option<T>> {
        match self {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            other => other.map(Some),
        }
    }
}
