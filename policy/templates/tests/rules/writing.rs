// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What enabling, disabling and unsetting write.

use lcs_data::Value;
use lcs_layers::{Edit, ErrorKind};

use crate::editor::{Editor, APP};

#[test]
fn every_kind_of_policy_reads_back_as_it_was_set_and_unset_leaves_nothing() {
    assert_eq!(Editor::example().round_trips(), 13);
}

#[test]
fn a_bare_value_is_1_when_enabled_and_deleted_when_disabled() {
    let editor = Editor::example();
    editor.run("site enable Bare");
    assert_eq!(editor.records("site"), ["Bare dword 1"]);
    editor.run("site disable Bare");
    assert_eq!(editor.records("site"), ["Bare del"]);
}

#[test]
fn each_state_has_its_own_list_and_leaves_none_of_the_others() {
    let editor = Editor::example();
    editor.run("site enable Switch");
    let enabled = [
        "Switch sz \"on\"",
        r"AES 1∕2\Old del",
        r"More\Large qword 4294967298",
    ];
    assert_eq!(editor.records("site"), enabled);
    editor.run("site disable Switch");
    assert_eq!(editor.records("site"), ["Off dword 1", "Switch dword 0"]);
    assert!(editor
        .registry
        .open(&format!(r"{APP}\More"), lcs_layers::BROWSE)
        .is_err());
}

#[test]
fn options_get_their_defaults_and_their_types() {
    let editor = Editor::example();
    let records = || editor.records("site").join("; ").replace(r"Proxy\", "");
    editor.run("site enable Proxy Host=p");
    assert_eq!(
        records(),
        r#"Bytes del; Cache sz "yes"; CacheSize dword 5; Host sz "p"; Log expand-sz "%TMP%"; Notes multi-sz []; Port dword 3128; Secure del; Tries sz "1""#
    );
    editor.run("site enable Proxy hostbox=a=b Bytes=9 Cache=no Secure=yes Notes=x Notes=y Log=");
    assert_eq!(
        records(),
        r#"Bytes qword 9; Cache sz "no"; Host sz "a=b"; Log expand-sz ""; Notes multi-sz ["x", "y"]; Port dword 3128; Secure dword 1; Tries sz "1""#
    );
    editor.run("site disable Proxy");
    assert_eq!(
        records(),
        r#"Bytes del; Cache sz "no"; Host del; Log del; Notes del; Port del; Secure del; Tries del"#
    );
}

#[test]
fn a_choice_wins_over_the_policys_own_value_and_brings_its_list() {
    let editor = Editor::example();
    editor.run("site enable Mode 8");
    assert_eq!(editor.records("site"), ["Mode dword 8", "Turbo dword 1"]);
    editor.run("site enable Mode Speed=slow");
    assert_eq!(editor.records("site"), ["Mode dword 7"]);
}

#[test]
fn lists_name_their_items_in_three_ways_and_only_an_additive_one_has_no_blanket() {
    let editor = Editor::example();
    editor.run("a enable Sites x y z");
    editor.run("a enable Sites y");
    assert_eq!(editor.records("a"), ["Sites delvals", r#"Sites\1 sz "y""#]);
    editor.run("b enable Variables Variable=A=%B%=c");
    assert_eq!(
        editor.records("b"),
        ["Variables delvals", r#"Variables\A expand-sz "%B%=c""#]
    );
    editor.run("c disable Names");
    assert_eq!(editor.records("c"), ["Names delvals"]);
    editor.run("c enable Names x");
    assert_eq!(editor.records("c"), [r#"Names\x sz "x""#]);
}

#[test]
fn a_list_whose_key_is_rewritten_is_as_one_with_a_blanket() {
    let editor = Editor::example();
    editor.import_reg("a", "[-APP\\Sites]\n[APP\\Sites]\n\"1\"=\"y\"");
    assert_eq!(editor.list(Some("a")), ["Sites enabled a"]);
    editor.run("a unset Sites");
    assert!(editor.is_empty("a"));
}

#[test]
fn unsetting_leaves_an_audience_whose_policy_only_deletes() {
    let (editor, audience) = (Editor::example(), r"Machine\System\UserPolicy\all");
    editor.import_reg("a1", r"[-HKLM\System\UserPolicy\all\Software\Old]");
    editor.run("a1 enable Theme @all");
    editor.run("a1 unset Theme @all");
    assert!(editor.registry.open(audience, lcs_layers::BROWSE).is_ok());
}

#[test]
fn a_wrong_option_is_refused_by_name_and_nothing_is_made() {
    let editor = Editor::example();
    for (options, cause) in [
        ("Proxy", "HostBox is required"),
        ("Proxy Host=", "HostBox is required"),
        (
            "Proxy Host=p Port=0",
            "Port takes a number from 1 to 65535, not 0",
        ),
        ("Proxy Host=p Port=65536", "not 65536"),
        ("Proxy Host=p Port=-1", "not \"-1\""),
        ("Proxy Host=p Tries=10000", "from 0 to 9999"),
        ("Proxy Host=1234567890123", "not 13 characters"),
        ("Proxy Host=p Host=q", "is given twice"),
        ("Proxy Host=p\0", "a NUL"),
        ("Proxy Host=p Notes=a\nb\nc", "not 3 lines"),
        ("Proxy Host=p Notes=a Notes=", "an empty one"),
        ("Proxy Host=p Secure=maybe", "true or false"),
        ("Proxy Host=p Prot=1", "\"Prot\" is not one of its options"),
        ("Proxy p", "is not OPTION=VALUE"),
        ("Mode 1", "takes 7 or 8"),
        ("Names a A", "has \"A\" twice"),
        ("Names **del.x", "cannot have an item"),
        ("Variables Variable=a", "NAME=VALUE"),
    ] {
        let error = editor
            .attempt(&format!("site enable {options}"))
            .unwrap_err();
        assert_eq!(error.kind, ErrorKind::Invalid);
        assert!(error.message.contains(cause), "{options}: {error}");
    }
    assert!(editor.registry.layer("site").is_err());
}

#[test]
fn a_write_that_fails_halfway_leaves_no_layer() {
    let editor = Editor::example();
    let edit = Edit {
        registry: &editor.registry,
        layer: "base",
        sink: &(),
    };
    let [link, target] = [&format!(r"{APP}\More"), "Machine"].map(|it| it.parse().unwrap());
    edit.link(&link, &target, false).unwrap();
    let error = editor.attempt("site enable Switch").unwrap_err();
    assert!(error.message.contains("follows no link"), "{error}");
    assert!(editor.registry.layer("site").is_err());
}

#[test]
fn a_list_leaves_another_policys_value_in_its_key() {
    let editor = Editor::example();
    editor.run("site enable SitesLocked");
    editor.run("site enable Sites x");
    editor.import_reg("site", "[APP\\Sites]\n\"stray\"=\"s\"");
    editor.run("site disable Sites");
    assert_eq!(
        editor.list(Some("site")),
        ["Sites disabled site", "SitesLocked enabled site"]
    );
    editor.run("site unset Sites");
    assert_eq!(editor.records("site"), [r"Sites\Locked dword 1"]);
}

#[test]
fn what_two_policies_share_stays_until_both_are_unset() {
    let editor = Editor::example();
    editor.run("site enable Deny d");
    let alone = editor.records("site");
    editor.run("site enable Allow a");
    editor.run("site unset Allow");
    assert_eq!(editor.records("site"), alone);
    editor.run("site unset Deny");
    assert!(editor.is_empty("site"));
}

#[test]
fn a_value_belongs_to_the_policy_that_can_have_written_it() {
    let editor = Editor::example();
    editor.run("site enable ModeText t");
    editor.run("site unset Mode");
    assert_eq!(editor.list(Some("site")), ["ModeText enabled site"]);
    let warnings = editor.attempt("site enable Mode").unwrap();
    assert_eq!(
        warnings,
        ["example:ModeText shares a value with it, and has changed too"]
    );
    assert_eq!(editor.list(Some("site")), ["Mode enabled site"]);
}

#[test]
fn unset_leaves_other_layers_and_other_values() {
    let editor = Editor::example();
    editor.run("base enable Bare");
    editor.run("site1 disable Bare");
    editor.import_reg("site1", "[APP]\n\"Own\"=\"x\"");
    editor.run("site1 unset Bare");
    assert_eq!(editor.list(None), ["Bare enabled base", "other Own site1"]);
    assert_eq!(
        editor.attempt("none unset Bare").unwrap_err().kind,
        ErrorKind::NotFound
    );
}

#[test]
fn a_soft_value_yields_to_a_lower_one_for_as_long_as_that_is_there() {
    let editor = Editor::example();
    editor.run("low1 enable Home first");
    editor.run("low1 enable Home second");
    editor.run("high2 enable Home third");
    let key = editor.registry.open(APP, lcs_layers::BROWSE).unwrap();
    assert_eq!(key.query("Home").unwrap().value, Value::sz("second"));
    editor.registry.delete_layer("low1").unwrap();
    assert_eq!(key.query("Home").unwrap().value, Value::sz("third"));
    editor.run("staff enable Home x @%staff");
    let stored =
        r#"Machine\System\UserPolicy\%staff\Software\Policies\App\Home sz "x", if missing"#;
    assert_eq!(editor.records("staff"), [stored]);
}

#[test]
fn a_policy_for_users_is_for_all_by_default_and_needs_a_precedence() {
    let editor = Editor::example();
    editor.run("site enable Theme");
    editor.run("site disable Switch @alice,%staff");
    assert_eq!(editor.registry.layer("site").unwrap().precedence, 1);
    let listed = [
        "Theme enabled site @all",
        "Switch disabled site @%staff",
        "Switch disabled site @alice",
    ];
    assert_eq!(editor.list(Some("site")), listed);
    assert_eq!(editor.list(None), listed);
    editor.run("low enable Bare");
    for line in [
        "base enable Theme",
        "new0 enable Theme",
        "base enable Switch @all",
        "low enable Theme",
        "site enable Bare @all",
    ] {
        assert_eq!(
            editor.attempt(line).unwrap_err().kind,
            ErrorKind::Usage,
            "{line}"
        );
    }
}

#[test]
fn a_change_that_will_not_have_its_effect_warns() {
    let editor = Editor::example();
    editor.run("high2 disable Bare");
    let warning = |line| editor.attempt(line).unwrap().concat();
    assert!(warning("low1 enable Bare").contains("masked: the layer \"high2\""));
    assert!(warning("low1 enable Sites").contains("the same as when it is disabled"));
    assert!(warning("low1 enable Names").contains("writes nothing"));
}

#[test]
fn unsetting_one_policy_never_takes_another_writers_with_the_key() {
    let editor = &Editor::example();
    editor.registry.create_layer("site", 0, true).unwrap();
    std::thread::scope(|scope| {
        for name in ["Bare", "Mode"] {
            scope.spawn(move || {
                for _ in 0..200 {
                    editor.run(&format!("site enable {name}"));
                    assert!(editor.records("site").iter().any(|it| it.starts_with(name)));
                    editor.run(&format!("site unset {name}"));
                }
            });
        }
    });
    assert!(editor.is_empty("site"));
}

#[test]
fn a_key_that_the_layer_deleted_stays_masked_after_enable_and_unset() {
    let editor = Editor::example();
    editor.run("base enable Bare");
    editor.import_reg("site1", "[-APP]");
    editor.run("site1 enable Mode");
    editor.run("site1 unset Mode");
    assert_eq!(editor.list(None), ["other Hidden site1"]);
    assert!(editor.registry.open(APP, lcs_layers::BROWSE).is_err());
}
