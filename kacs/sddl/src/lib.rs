// SPDX-License-Identifier: GPL-2.0 OR MIT
//! SDDL (MS-DTYP 2.5.1), parsed to the bytes that Windows makes of it, and printed.
//!
//! Two additions go beyond Windows. With [`Accounts`], a Unix user or `%group` can stand for a SID.
//! And an ACE that SDDL has no words for is written with a number for its type or `#` and hex
//! digits for its data, so that every descriptor can be printed and read back.
//!
//! ```
//! let dialect = sddl::Dialect::default();
//! let parsed = dialect.parse("O:BAD:(A;CI;0x20019;;;S-1-5-11)")?;
//! assert_eq!(dialect.print(&parsed.descriptor), "O:BAD:(A;CI;KR;;;AU)");
//! # Ok::<(), sddl::Error>(())
//! ```
#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod ace;
mod attribute;
mod condition;
mod cursor;
mod descriptor;
mod literal;
mod trustee;

use kacs::{Emit, Sid};

pub use cursor::Error;
pub use descriptor::Parsed;
pub use trustee::Accounts;

/// What the names in a text mean. The default is Windows' SDDL, outside any domain.
#[derive(Clone, Copy, Default)]
pub struct Dialect<'a> {
    /// The domain of aliases such as `DA` and `DU`.
    pub domain: Option<Sid>,
    /// Lets the names of Unix users and groups stand for their SIDs.
    pub accounts: Option<&'a dyn Accounts>,
}

/// The bytes of a descriptor or a token that `kacs` has made.
pub fn emitted(item: &impl Emit) -> Vec<u8> {
    let mut bytes = vec![0; item.size()];
    item.emit(&mut bytes);
    bytes
}
