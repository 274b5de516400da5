// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Safe access to the LCS registry.
//!
//! ```no_run
//! use lcs_client::{Access, Registry};
//!
//! let registry = Registry::connect()?;
//! let port: u32 = registry.open(r"Machine\Software\Example", Access::READ)?.get("Port")?;
//!
//! registry.transact(|registry| {
//!     let key = registry.in_layer("site").create_all(r"Machine\Software\Example", Access::WRITE)?;
//!     key.set("Port", port + 1)?;
//!     key.set("Host", "localhost")
//! })?;
//! # Ok::<(), lcs_client::Error>(())
//! ```
//!
//! A [`Registry`] and a [`Key`] each carry a layer and a transaction, by default none. Their
//! calls use both, and the keys that they open inherit both.
#![deny(missing_docs)]

mod access;
mod backend;
mod buffer;
mod cache;
mod cause;
mod error;
pub mod feed;
#[cfg(feature = "serde")]
mod follow;
mod ioctls;
mod key;
mod layer;
mod registry;
mod status;
pub mod token;
mod transaction;
mod watch;

pub use access::Access;
pub use cache::CachedKey;
pub use error::{Error, ErrorKind, Operation, OrMissing, Result};
#[cfg(feature = "serde")]
pub use follow::Following;
pub use key::{
    Backdated, Create, Disposition, Entries, EntriesOf, Entry, EntryFlags, EntryKind, Guid,
    Identity, Key, KeyFlags, KeyInfo, Resolved, SecurityParts, Subkey, SubkeyInfo,
};
pub use layer::{is_base, Layer, BASE, LAYERS};
pub use lcs_data::{FromValue, Value, ValueType};
pub use registry::Registry;
pub use status::{Counters, Hive, HiveFlags, Setting};
pub use transaction::{Transaction, TransactionState};
#[cfg(feature = "stream")]
pub use watch::EventStream;
pub use watch::{Event, EventKind, Filter, Watch};
