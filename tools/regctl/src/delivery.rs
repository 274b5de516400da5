// SPDX-License-Identifier: GPL-2.0 OR MIT
//! After a change to policy for users, the command delivers it itself, so that the next one sees it.

use lcs_layers::users;

use crate::session::Session;

/// The change is made by now, so a failure is a warning.
pub fn deliver(session: &Session) {
    // The accounts of this machine are not those of an image, which gets its copies at boot.
    let (None, Ok(registry)) = (session.offline(), session.registry()) else {
        return;
    };
    users::deliver_after_change(registry, &session.out);
}
