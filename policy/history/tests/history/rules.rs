// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The log, the undo and who may do what, one rule at a time.

use kacs::{Credentials, Privileges};
use lcs_client::{Access, Create, Value};
use lcs_history::{size, subject, Content, Filter, Origin, When};
use lcs_layers::{security, ErrorKind, Import};

use crate::rig::{assert_state, import, state, Rig, APP};

fn text(data: &str) -> Option<Content> {
    Some(Content::Value(Value::from(data)))
}

fn at_key(key: &str, name: Option<&str>) -> Filter {
    let (key, name) = (Some(key.to_owned()), name.map(str::to_owned));
    Filter {
        key,
        name,
        ..Filter::default()
    }
}

#[test]
fn the_log_has_each_change_with_its_old_and_new_data() {
    let rig = Rig::new();
    rig.set("base", "Port", "80");
    let recording = rig.history.begin("a reason", None).unwrap();
    rig.registry
        .open(APP, Access::WRITE)
        .unwrap()
        .set("PORT", "81")
        .unwrap();
    drop(recording);
    let log = rig.log(Filter::default());
    let [(second, edits), (first, _)] = &log[..] else {
        panic!("{log:?}")
    };
    assert_eq!((first.number, second.number), (1, 2));
    assert_eq!(
        (first.message.as_deref(), second.message.as_deref()),
        (None, Some("a reason"))
    );
    assert_eq!(second.author.as_ref().unwrap().pid, std::process::id());
    assert_eq!(
        (edits.len(), &edits[0].old, &edits[0].new),
        (1, &text("80"), &text("81"))
    );
}

#[test]
fn the_log_can_be_narrowed_to_what_is_there_no_more() {
    let rig = Rig::new();
    rig.set("base", "v", "1");
    rig.set("base", "w", "1");
    let site = Import {
        layer: "Site",
        precedence: Some(5),
        replace: false,
    };
    let file = "[HKLM\\App\\Sub]\n\"v\"=\"2\"\n\"w\"=\"2\"\n[HKU\\S-1-22-1-7\\App]\n\"v\"=\"2\"\n";
    rig.change(|it| import(it, site, file).unwrap());
    rig.change(|it| it.delete_layer("site").unwrap());
    assert_eq!(rig.numbers(at_key(APP, None)), [4, 3, 2, 1]);
    assert_eq!(rig.numbers(at_key(r"machine\app", Some("V"))), [1]);
    assert_eq!(rig.numbers(at_key(r"Machine\App\Sub", Some("w"))), [4, 3]);
    assert_eq!(rig.numbers(at_key("Users", None)), [4, 3]);
    assert_eq!(rig.numbers(at_key(r"Machine\Other", None)), [0u64; 0]);
    let all = Filter::default;
    assert_eq!(
        rig.numbers(Filter {
            layer: Some("site".into()),
            ..all()
        }),
        [4, 3]
    );
    assert_eq!(
        rig.numbers(Filter {
            since: Some(When::After(2)),
            ..all()
        }),
        [4, 3]
    );
    assert_eq!(
        rig.numbers(Filter {
            before: Some(3),
            ..all()
        }),
        [2, 1]
    );
    assert_eq!(
        rig.numbers(Filter {
            user: Some(Some(4242)),
            ..all()
        }),
        [0u64; 0]
    );
    let (_, edits) = rig.log(at_key(r"Machine\App\Sub", None)).remove(1);
    assert_eq!(
        [size(&edits), subject(&edits)],
        ["2 values", r"Machine\App\Sub (layer Site)"]
    );
}

#[test]
fn among_equals_the_former_winner_wins_again() {
    let rig = Rig::new();
    ["p", "q"]
        .iter()
        .for_each(|it| rig.registry.create_layer(it, 5, true).unwrap());
    rig.set("p", "v", "loses");
    rig.set("q", "v", "wins");
    rig.undo(rig.set("p", "v", "later")).unwrap();
    assert_eq!(rig.get("v").unwrap(), "wins");
    rig.undo(rig.change(|it| it.delete_layer("p").unwrap()))
        .unwrap();
    assert_eq!(rig.get("v").unwrap(), "wins");
    rig.registry.delete_layer("q").unwrap();
    assert_eq!(rig.get("v").unwrap(), "loses");
}

#[test]
fn a_conflict_names_the_later_change_and_changes_nothing() {
    let rig = Rig::new();
    let key = rig.registry.open(APP, Access::WRITE).unwrap();
    let both = rig.change(|_| ["v", "w"].iter().for_each(|it| key.set(it, "1").unwrap()));
    let (later, before) = (rig.set("base", "w", "2"), state(&rig.registry));
    let error = rig.undo(both).unwrap_err();
    assert_eq!(error.kind, ErrorKind::Conflict);
    assert!(
        error
            .message
            .contains(&format!("change {later} has changed it")),
        "{error}"
    );
    assert_state(&rig.registry, &before, "after the conflict");
}

#[test]
fn a_write_between_the_plan_and_its_commit_is_a_conflict() {
    let rig = Rig::new();
    let plan = rig
        .history
        .plan_undo(Some(rig.set("base", "v", "1")))
        .unwrap();
    rig.set("base", "v", "2");
    let undone = rig.history.undo(&plan, None, None, &());
    assert_eq!(undone.err().unwrap().kind, ErrorKind::Conflict);
    assert_eq!(rig.get("v").unwrap(), "2");
}

#[test]
fn a_key_stays_with_what_others_have_put_there_since() {
    let rig = Rig::new();
    let create = || rig.registry.create(r"Machine\New", Access::ALL).unwrap();
    let first = rig.change(|_| create().set("first", 1u32).unwrap());
    create().set("second", 2u32).unwrap();
    assert!(rig.history.plan_undo(first).unwrap().notes[0].contains("stays"));
    rig.undo(first).unwrap();
    assert_eq!(
        create().values().unwrap(),
        [("second".to_owned(), 2u32.into())]
    );
}

#[test]
fn a_deleted_link_comes_back() {
    let rig = Rig::new();
    rig.set("base", "v", "1");
    let edit = lcs_layers::Edit {
        registry: &rig.registry,
        layer: "base",
        sink: &(),
    };
    let link = r"Machine\Link".parse().unwrap();
    edit.link(&link, &APP.parse().unwrap(), false).unwrap();
    rig.undo(rig.change(|_| assert_eq!(edit.delete(&link, false).unwrap(), 1)))
        .unwrap();
    assert_eq!(
        rig.registry
            .open(&link, Access::READ)
            .unwrap()
            .get::<String>("v")
            .unwrap(),
        "1"
    );
}

#[test]
fn an_undo_does_not_pass_over_a_last_change_that_history_lacks() {
    let rig = Rig::new();
    rig.set("base", "v", "1");
    for (path, kind) in [
        (r"Machine\Run", Create::VOLATILE),
        (r"Users\S-1-22-1-7", Create::empty()),
    ] {
        assert_eq!(
            rig.change(|it| drop(it.create_with(path, Access::ALL, kind).unwrap())),
            None
        );
        assert!(rig
            .undo(None)
            .unwrap_err()
            .message
            .contains("does not cover"));
    }
    assert_eq!(rig.get("v").unwrap(), "1");
}

#[test]
fn a_users_own_values_are_recorded_only_if_the_setting_says_so() {
    let rig = Rig::new();
    let own = rig
        .registry
        .create_all(r"Users\S-1-22-1-7\App", Access::ALL)
        .unwrap();
    assert_eq!(rig.change(|_| own.set("v", "1").unwrap()), None);
    let settings = rig
        .registry
        .open(r"Machine\System\Registry", Access::WRITE)
        .unwrap();
    rig.change(|_| settings.set("HistoryUserValues", 1u32).unwrap());
    assert_eq!(rig.log(Filter::default())[0].0.origin, Origin::Scope);
    rig.undo(rig.change(|_| own.set("v", "2").unwrap()))
        .unwrap();
    assert_eq!(own.get::<String>("v").unwrap(), "1");
}

#[test]
fn a_user_reads_no_history_and_undoes_only_what_is_theirs_and_still_open_to_them() {
    let rig = Rig::new();
    let secure = |text| {
        let given = sddl::Dialect::default().parse(text).unwrap();
        security::set(&rig.registry, APP, &given, false, &()).unwrap();
    };
    let as_user = |work: &dyn Fn()| {
        let user = Credentials {
            uid: 7,
            gid: 7,
            privileges: Privileges::empty(),
            ..Credentials::system()
        };
        let root = rig
            .engine
            .set_identity(rig.engine.identify(&user, 7).unwrap());
        work();
        rig.engine.set_identity(root);
    };
    let is_denied = |number| rig.undo(number).unwrap_err().kind == ErrorKind::Denied;
    secure("D:P(A;;KA;;;WD)");
    let roots = rig.set("base", "v", "secret");
    as_user(&|| {
        assert_eq!(rig.history.read(&()).err().unwrap().kind, ErrorKind::Denied);
        assert_eq!(
            rig.history.forget(APP, None).unwrap_err().kind,
            ErrorKind::Denied
        );
        assert!(is_denied(Some(roots)));
        rig.set("base", "w", "1");
        rig.undo(None).unwrap();
        assert_eq!(rig.get("w"), None);
        rig.set("base", "w", "2");
    });
    secure("D:P(A;;KA;;;BA)(A;;KR;;;WD)");
    as_user(&|| assert!(is_denied(None)));

    // The plan would show them what they have overwritten unread.
    secure("D:P(A;;KA;;;BA)(A;;0x2;;;WD)");
    as_user(&|| {
        let key = rig.registry.open(APP, Access::SET_VALUE).unwrap();
        let number = rig.change(|_| key.set("v", "guess").unwrap());
        assert_eq!(
            rig.history.plan_undo(number).unwrap_err().kind,
            ErrorKind::Denied
        );
    });
}
