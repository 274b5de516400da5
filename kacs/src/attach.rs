// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who may attach which token.

use crate::token::{PRIMARY_GROUP, USER};
use crate::{MemberFlags, Members, Privileges, Token, TokenFlags};

/// The privileges that a thread holding `current` needs in order to attach `wanted`, or `None` if
/// none would do. Which private layers it may add is for the registry to say.
pub fn privileges_to_attach(
    current: &Token<impl AsRef<[u8]>>,
    wanted: &Token<impl AsRef<[u8]>>,
) -> Option<Privileges> {
    let (current, wanted) = (current.view(), wanted.view());
    let confines = |token: Token<&[u8]>| token.flags().contains(TokenFlags::CONFINING);
    let has_layer = |new| current.private_layers().any(|it| it == new);
    let has_scope = |new| current.scopes().any(|it| it == new);
    let adds_scope = !wanted.scopes().all(has_scope);
    let adds_principal = wanted.principal().is_some() && wanted.principal() != current.principal();

    // With a principal of its own, even a privileged thread is not the bootstrap principal.
    if adds_principal && current.principal().is_some() {
        return None;
    }

    // A confining token reaches set-uid programs, so choosing one, or what it shows them, is as
    // good as choosing another identity.
    let affects_others = match (confines(current), confines(wanted)) {
        (false, false) => false,
        (false, true) => true,
        (true, true) => !wanted.private_layers().all(has_layer),
        (true, false) => return None,
    };
    let impersonates = affects_others || !is_weaker_form(wanted, current);
    let adds_privilege = !current.privileges().contains(wanted.privileges())
        || (wanted.flags() - current.flags()).contains(TokenFlags::OVERRIDING);
    let mut needed = Privileges::empty();
    needed.set(Privileges::IMPERSONATE, impersonates);
    needed.set(
        Privileges::TCB,
        adds_scope || adds_principal || adds_privilege,
    );
    Some(needed)
}

/// Privileges aside, whether no descriptor can give `wanted` a right that it keeps from `current`.
fn is_weaker_form(wanted: Token<&[u8]>, current: Token<&[u8]>) -> bool {
    wanted.member(USER) == current.member(USER)
        && wanted.member(PRIMARY_GROUP) == current.member(PRIMARY_GROUP)
        && wanted.integrity() <= current.integrity()
        && wanted
            .flags()
            .contains(current.flags() & TokenFlags::READ_ONLY)
        && narrows(&wanted.members(), &current.members())
        && (current.restricting().is_empty()
            || narrows(&wanted.restricting(), &current.restricting()))
}

/// A SID can be made deny-only but not dropped, or the ACEs that deny it would not apply.
fn narrows(wanted: &Members<'_>, current: &Members<'_>) -> bool {
    let owns = |list: &Members<'_>, sid| {
        list.clone()
            .any(|it| it.sid == sid && it.flags.contains(MemberFlags::OWNER))
    };
    current.clone().all(|old| wanted.includes(old.sid))
        && wanted.clone().all(|new| {
            (!new.is_enabled() || current.enables(new.sid))
                && (!new.flags.contains(MemberFlags::OWNER) || owns(current, new.sid))
        })
}
