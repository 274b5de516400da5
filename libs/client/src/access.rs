// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Access rights, and their names.

use std::fmt;

use lcs_uapi as uapi;

bitflags::bitflags! {
    /// Rights on a key. They are checked once, at open, and stay with the handle.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct Access: u32 {
        // The combinations come first, so that a mask is displayed by its shortest name.
        /// Every right on a key but `ACCESS_SYSTEM_SECURITY`.
        const ALL = uapi::KEY_ALL_ACCESS;
        /// Reading values, subkeys and the descriptor, and watching.
        const READ = uapi::KEY_READ;
        /// Writing values, creating subkeys and reading the descriptor.
        const WRITE = uapi::KEY_WRITE;
        /// Reading and listing values.
        const QUERY_VALUE = uapi::KEY_QUERY_VALUE;
        /// Writing, masking and removing values.
        const SET_VALUE = uapi::KEY_SET_VALUE;
        /// Creating and unhiding subkeys.
        const CREATE_SUB_KEY = uapi::KEY_CREATE_SUB_KEY;
        /// Listing subkeys.
        const ENUMERATE_SUB_KEYS = uapi::KEY_ENUMERATE_SUB_KEYS;
        /// Watching.
        const NOTIFY = uapi::KEY_NOTIFY;
        /// Creating a subkey that is a link.
        const CREATE_LINK = uapi::KEY_CREATE_LINK;
        /// Deleting or hiding this key.
        const DELETE = uapi::DELETE;
        /// Reading [`KeyInfo`](crate::KeyInfo), and the descriptor without its SACL.
        const READ_CONTROL = uapi::READ_CONTROL;
        /// Replacing the DACL.
        const WRITE_DAC = uapi::WRITE_DAC;
        /// Replacing the owner, the group and the label.
        const WRITE_OWNER = uapi::WRITE_OWNER;
        /// Reading and replacing the SACL. It takes `SeSecurityPrivilege`.
        const ACCESS_SYSTEM_SECURITY = uapi::ACCESS_SYSTEM_SECURITY;
        /// Whatever the caller may have.
        const MAXIMUM_ALLOWED = uapi::MAXIMUM_ALLOWED;
        /// Stands for `ALL`.
        const GENERIC_ALL = uapi::GENERIC_ALL;
        /// Stands for no right.
        const GENERIC_EXECUTE = uapi::GENERIC_EXECUTE;
        /// Stands for `WRITE`.
        const GENERIC_WRITE = uapi::GENERIC_WRITE;
        /// Stands for `READ`.
        const GENERIC_READ = uapi::GENERIC_READ;
    }
}

impl Access {
    /// The rights by the names that `lcs.h` gives them.
    pub fn names(self) -> Vec<String> {
        let specific = Self::from_bits_retain(0xffff);
        self.iter_names()
            .map(|(name, right)| match name {
                "ALL" => "KEY_ALL_ACCESS".to_owned(),
                _ if right.intersects(specific) => format!("KEY_{name}"),
                _ => name.to_owned(),
            })
            .collect()
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.names().as_slice() {
            [] => f.write_str("none"),
            names => f.write_str(&names.join(", ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mask_is_displayed_by_the_names_of_the_header() {
        assert_eq!(Access::ALL.to_string(), "KEY_ALL_ACCESS");
        assert_eq!(
            (Access::READ | Access::DELETE).to_string(),
            "KEY_READ, DELETE"
        );
        assert_eq!(Access::SET_VALUE.to_string(), "KEY_SET_VALUE");
    }
}
