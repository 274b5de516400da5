// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The access control model of MS-DTYP, for registry keys.
//!
//! Each format has a checked view over bytes ([`Descriptor`], [`Token`]). Whatever makes a new one
//! returns an [`Emit`], which the caller sizes and writes into memory of its own. So nothing here
//! allocates, and nothing panics or recurses on input.
#![no_std]
#![deny(missing_docs)]
#![forbid(unsafe_code)]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used))]

mod acl;
mod administrators;
mod attach;
mod bytes;
mod check;
mod credentials;
mod descriptor;
mod inherit;
mod parts;
mod principal;
mod rights;
mod root;
mod sid;
mod token;

pub use acl::{Ace, AceFlags, AceType, Acl, AclWriter, Label};
pub use administrators::{
    only_administrators_may, only_administrators_may_write, owned_by_administrators,
};
pub use attach::privileges_to_attach;
pub use bytes::{Emit, Encode, Malformed, Writer};
pub use check::{audited, check_access, trace_access, Cause, Denied, Finding};
pub use credentials::Credentials;
pub use descriptor::{Control, Descriptor, DescriptorWriter, TooLarge, MAX_DESCRIPTOR_LEN};
pub use inherit::{inherit, reinherit, Owner};
pub use parts::{merge, select, Parts, Refused};
pub use rights::{AccessMask, Integrity, Privileges};
pub use root::Root;
pub use sid::{Sid, SidRef};
pub use token::{Member, MemberFlags, Members, Token, TokenBuilder, TokenFlags};
