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

mod access;
mod backend;
mod buffer;
mod cache;
mod entries;
mod error;
#[cfg(feature = "serde")]
mod follow;
mod generation;
mod key;
mod layer;
#[cfg(feature = "serde")]
mod load;
mod open;
mod registry;
mod scope;
mod status;
#[cfg(feature = "stream")]
mod stream;
pub mod token;
mod transaction;
mod value;
mod values;
mod watch;

pub use access::{Access, SecurityParts};
pub use cache::CachedKey;
pub use entries::{Entries, EntriesOf, Entry, EntryFlags, EntryKind};
pub use error::{Error, ErrorKind, Operation, OrMissing, Result};
#[cfg(feature = "serde")]
pub use follow::Following;
pub use key::{Guid, Identity, Key, KeyFlags, KeyInfo, Subkey, SubkeyInfo};
pub use layer::{is_base, Layer, BASE, LAYERS};
pub use open::{Create, Disposition};
pub use registry::Registry;
pub use status::{Counters, Hive, HiveFlags, Setting};
#[cfg(feature = "stream")]
pub use stream::EventStream;
pub use transaction::{Transaction, TransactionState};
pub use value::{FromValue, Value, ValueType};
pub use values::Resolved;
pub use watch::{Event, EventKind, Filter, Watch};
