// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whoever changes policy for users delivers it, so that the next reader need not wait for `regusers`.

use lcs_client::token::{Privileges, Token};
use lcs_client::Registry;

use super::{announce, deliver, NameService, Recipients, POLICY};
use crate::{Sink, BROWSE};

/// Delivers to this machine's users, if the caller may. The change is made by now, so a failure is
/// a warning.
pub fn deliver_after_change(registry: &Registry, sink: &dyn Sink) {
    let needed = Privileges::TCB | Privileges::RESTORE;
    let has_policy = if Token::current(registry).is_ok_and(|it| it.privileges.contains(needed)) {
        match deliver(registry, &NameService, Recipients::All) {
            Ok(done) => {
                done.faults.iter().for_each(|it| sink.warn(&it.to_string()));
                !done.policy.is_empty()
            }
            Err(error) => {
                let cause = format!("policy for users has not reached them yet: {error}");
                sink.warn(&cause);
                true
            }
        }
    } else {
        (registry.open(POLICY, BROWSE)).is_ok()
    };
    if has_policy && !announce(registry) {
        sink.warn(
            "regusers is not running, so policy for users will not follow changes by itself; \
             start it with `sudo systemctl enable --now regusers`",
        );
    }
}
