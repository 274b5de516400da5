// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Which GPOs apply, and in which order.

use crate::directory::{dn, guid, APPLY, CHILD, DISABLED, DOMAIN, ENFORCED, GROUP, PARENT, SITE};
use crate::{assert_has, Lab};

impl Lab {
    /// The titles that apply, the strongest first. The registry must agree on the winner.
    fn order(&self) -> String {
        self.sync();
        assert_eq!(self.record().error, None);
        let applied = self.record().policy.unwrap().applied;
        let titles = Vec::from_iter(applied.into_iter().map(|it| it.gpo.title));
        assert_eq!(self.get("Winner").as_ref(), titles.first());
        titles.join(" ")
    }

    fn reasons(&self) -> String {
        let left_out = self.record().policy.unwrap().left_out.into_iter();
        Vec::from_iter(left_out.map(|it| format!("{}: {}", it.gpo.title, it.reason))).join("\n")
    }
}

/// Two links at each level, with these options.
fn linked([site, domain, parent, child]: [u32; 4]) -> Lab {
    let lab = Lab::new();
    lab.edit().link(SITE, &[("S1", site), ("S2", site)]);
    lab.edit().link(DOMAIN, &[("D1", domain), ("D2", domain)]);
    lab.edit().link(PARENT, &[("P1", parent), ("P2", parent)]);
    lab.edit().link(CHILD, &[("C1", child), ("C2", child)]);
    lab
}

/// The reason why a GPO is left out after `change`, if it is.
fn reason_after(change: impl FnOnce(&Lab)) -> String {
    let lab = Lab::new();
    lab.edit().link(CHILD, &[("A", 0)]);
    change(&lab);
    assert_eq!(lab.order().is_empty(), !lab.reasons().is_empty());
    lab.reasons()
}

#[test]
fn the_nearer_container_wins_and_within_one_link_order_1() {
    assert_eq!(linked([0; 4]).order(), "C1 C2 P1 P2 D1 D2 S1 S2");
}

#[test]
fn enforced_links_win_the_furthest_first_and_keep_their_link_order() {
    assert_eq!(linked([ENFORCED; 4]).order(), "S1 S2 D1 D2 P1 P2 C1 C2");
    assert_eq!(
        linked([0, ENFORCED, ENFORCED, 0]).order(),
        "D1 D2 P1 P2 C1 C2 S1 S2"
    );
}

#[test]
fn a_block_stops_what_is_above_it_and_not_enforced() {
    let lab = linked([0, ENFORCED, 0, 0]);
    lab.edit().set(PARENT, "gPOptions", "1");
    assert_eq!(lab.order(), "D1 D2 C1 C2 P1 P2");
    assert_has(
        lab.reasons(),
        &format!("S1: inheritance is blocked at {PARENT}"),
    );
}

#[test]
fn an_ou_with_no_links_still_blocks() {
    let lab = linked([0; 4]);
    lab.edit().unset(CHILD, "gPLink");
    lab.edit().set(CHILD, "gPOptions", "1");
    assert_eq!(lab.order(), "");
}

#[test]
fn a_disabled_link_does_not_count_even_if_it_is_enforced() {
    let lab = linked([DISABLED | ENFORCED, 0, DISABLED, DISABLED]);
    assert_eq!(lab.order(), "D1 D2");
    assert_has(lab.reasons(), "S1: the link is disabled");
}

#[test]
fn a_gpo_that_is_linked_twice_takes_its_stronger_place() {
    let lab = Lab::new();
    lab.edit().link(DOMAIN, &[("A", 0)]);
    lab.edit().link(PARENT, &[("B", 0)]);
    lab.edit().link(CHILD, &[("A", 0)]);
    assert_eq!(lab.order(), "A B");
    assert_eq!(lab.reasons(), "A: it applies through a stronger link");
    lab.edit().link(CHILD, &[("A", DISABLED)]);
    assert_eq!(lab.order(), "B A");
}

#[test]
fn a_gpos_own_attributes_can_leave_it_out() {
    let with = |attribute, value| reason_after(|lab| lab.edit().set(&dn("A"), attribute, value));
    assert_eq!(with("flags", "1"), "");
    assert_eq!(with("flags", "2"), "A: its machine half is disabled");
    assert_eq!(with("flags", "3"), "A: its machine half is disabled");
    assert_eq!(with("gPCWQLFilter", " "), "");
    assert_has(
        with("gPCWQLFilter", "[corp;{1};0]"),
        "A: it has a WMI filter",
    );
    assert_has(with("gPCFunctionalityVersion", "1"), "is not 2");
    assert_eq!(with("versionNumber", "-65535"), "");
}

#[test]
fn a_half_is_empty_only_if_both_its_versions_are_0() {
    let with = |directory, files| {
        reason_after(|lab| {
            lab.edit().set(&dn("A"), "versionNumber", directory);
            lab.edit().put("A", "GPT.INI", files);
        })
    };
    assert_has(with("65536", "[General]\nVersion=65536"), "A: it is empty");
    assert_has(with("0", "[General]\n"), "A: it is empty");
    assert_eq!(with("0", "[General]\nversion = \"1\" ; by hand"), "");
    assert_eq!(with("1", "[General]\n"), "");
}

#[test]
fn security_filtering_needs_reading_and_applying_and_one_denial_wins() {
    let with = |rules: String| reason_after(|lab| lab.edit().filter("A", &rules));
    let (read, other) = ("(A;;RP;;;AU)", "00299570-246d-11d0-a768-00aa006e0529");
    for granting in [
        format!("(OA;;{APPLY};{GROUP})"),
        format!("(OA;;{APPLY};WD)"),
        "(A;;CR;;;AU)".into(),
    ] {
        assert_eq!(with(format!("{read}{granting}")), "", "{granting}");
    }
    for useless in [
        format!("(OA;;{APPLY};S-1-5-21-1-2-3-9)"),
        format!("(OA;IO;{APPLY};AU)"),
        format!("(OA;;CR;{other};;AU)"),
    ] {
        assert_has(with(format!("{read}{useless}")), "does not include this");
    }
    let granted = format!("{read}(OA;;{APPLY};AU)");
    assert_has(with(format!("(OD;;{APPLY};{GROUP}){granted}")), "denies it");
    assert_has(with(format!("{granted}(D;;CR;;;{GROUP})")), "denies it");
    assert_eq!(with(format!("(OD;;CR;{other};;AU){granted}")), "");
    assert_has(with(format!("(OA;;{APPLY};AU)")), "may not read it");
    assert_has(
        with(format!("(D;;RP;;;{GROUP}){granted}")),
        "may not read it",
    );
}

#[test]
fn a_gpo_that_is_hidden_or_in_another_domain_is_left_out() {
    let hidden = reason_after(|lab| drop(lab.edit().objects.remove(&dn("A"))));
    assert_has(
        hidden,
        &format!("{}: this machine may not read it", guid("A")),
    );
    let link = format!(
        "[LDAP://CN={},CN=Policies,CN=System,DC=example;0]",
        guid("A")
    );
    let foreign = reason_after(|lab| lab.edit().set(CHILD, "gPLink", link));
    assert_has(foreign, "it belongs to another domain");
}

#[test]
fn what_would_give_only_part_of_the_answer_is_an_error() {
    let error = |change: &dyn Fn(&Lab)| {
        let lab = linked([0; 4]);
        change(&lab);
        let said = lab.sync();
        assert_eq!(lab.get("Winner"), None);
        said
    };
    let machine = format!("CN=PC$,{CHILD}");
    assert_has(
        error(&|lab| lab.edit().unset(&machine, "tokenGroups")),
        "may not read the tokenGroups",
    );
    assert_has(
        error(&|lab| lab.edit().unset(PARENT, "objectClass")),
        "may not read OU=Parent",
    );
    let hostile = "[LDAP://cn=*)(cn=*,cn=x;0]";
    assert_has(
        error(&|lab| lab.edit().set(SITE, "gPLink", hostile)),
        "is damaged",
    );
    let elsewhere = r"\\files\public\gpo";
    assert_has(
        error(&|lab| lab.edit().set(&dn("D1"), "gPCFileSysPath", elsewhere)),
        "is not in SYSVOL",
    );
}
