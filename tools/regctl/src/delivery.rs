// SPDX-License-Identifier: GPL-2.0 OR MIT
//! After a change to policy for users, the command delivers it itself, so that the next one sees it.

use lcs_client::token::{Privileges, Token};
use lcs_layers::users::{self, NameService, Recipients};

use crate::session::Session;

/// The change is made by now, so a failure is a warning.
pub fn deliver(session: &Session) {
    // The accounts of this machine are not those of an image, which gets its copies at boot.
    let (None, Ok(registry)) = (session.offline(), session.registry()) else {
        return;
    };
    let needed = Privileges::TCB | Privileges::RESTORE;
    let has_policy = if Token::current(registry).is_ok_and(|it| it.privileges.contains(needed)) {
        match users::deliver(registry, &NameService, Recipients::All) {
            Ok(done) => {
                done.faults.iter().for_each(|it| session.out.warn(it));
                !done.policy.is_empty()
            }
            Err(error) => {
                let cause = format!("policy for users has not reached them yet: {error}");
                session.out.warn(cause);
                true
            }
        }
    } else {
        (registry.open(users::POLICY, lcs_layers::BROWSE)).is_ok()
    };
    if has_policy && !users::announce(registry) {
        session.out.warn(
            "regusers is not running, so policy for users will not follow changes by itself; \
             start it with `sudo systemctl enable --now regusers`",
        );
    }
}
