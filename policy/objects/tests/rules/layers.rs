// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sealing, applying and drift, on the hosted engine.

use lcs_client::{Access, Create, Filter, Key, OrMissing, Registry, Value};
use lcs_data::{KeyKind, Tree};
use lcs_objects::layer::{self, Change, Record, Sealed};
use lcs_objects::{ErrorKind, Object, Result};

use crate::keys;

const APP: &str = r"Machine\Software\App";

/// What [`every_kind_of_entry`] writes, as version 1 by key 1.
const FIXTURE: &[u8] = include_bytes!("../fixtures/layer-v1");

/// A registry that trusts key 1 for "site" up to precedence 10, and has that layer.
fn machine() -> Registry {
    let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]).unwrap();
    let registry = Registry::hosted(engine);
    layer::trust(&registry, "site", keys()[0].principal(), 10).unwrap();
    registry
}

fn author() -> Registry {
    let registry = machine();
    registry.create_layer("site", 10, true).unwrap();
    registry
}

fn edit(registry: &Registry, layer: &str, path: &str) -> Key {
    registry
        .in_layer(layer)
        .create_all(path, Access::MAXIMUM_ALLOWED)
        .unwrap()
}

fn link(registry: &Registry, layer: &str, path: &str, target: &str) {
    let created = registry
        .in_layer(layer)
        .create_all_with(path, Access::WRITE, Create::LINK);
    created.unwrap().0.set("", Value::link(target)).unwrap();
}

fn every_kind_of_entry(registry: &Registry) {
    let app = edit(registry, "site", APP);
    app.set("Port", 8080u32)
        .and_then(|()| app.mask("Masked"))
        .unwrap();
    edit(registry, "site", &format!(r"{APP}\Blanket"))
        .set_blanket(true)
        .unwrap();
    edit(registry, "site", &format!(r"{APP}\Hidden"))
        .hide()
        .unwrap();
    link(
        registry,
        "site",
        &format!(r"{APP}\Link"),
        r"Machine\Software",
    );
}

fn seal(registry: &Registry) -> Result<Object> {
    let [key, ..] = keys();
    let sealed = Sealed::next(registry, "site", key.principal())?;
    let object = sealed.sign(&[], &key)?;
    layer::seal(registry, &sealed, object.hash(), || Ok(())).map(|()| object)
}

fn apply(registry: &Registry, object: &Object) -> Result {
    layer::apply(registry, object, |_| Ok(())).map(drop)
}

fn drift(registry: &Registry, object: &Object) -> layer::Drift {
    let record = Record::of(registry, "site").unwrap();
    layer::drift(registry, &record, &Sealed::of(object).unwrap()).unwrap()
}

fn port(registry: &Registry) -> Option<u32> {
    registry
        .open(APP, Access::READ)
        .and_then(|key| key.get("Port"))
        .or_missing()
        .unwrap()
}

#[test]
fn the_first_format_stays_readable_and_is_what_sealing_writes() {
    let (object, registry) = (Object::parse(FIXTURE).unwrap(), author());
    let old = Sealed::of(&object).unwrap();
    every_kind_of_entry(&registry);
    let new = Sealed::next(&registry, "site", old.author).unwrap();
    let new = Sealed {
        nonce: old.nonce,
        time: old.time,
        ..new
    };
    assert_eq!(new.to_bytes(), object.content());
}

/// Deletes `Old\Sub` and `Hosts`, writes `Hosts` again, and sets `Port` softly.
fn deletions_and_a_soft_value(registry: &Registry) {
    let app = edit(registry, "site", APP);
    app.delete_path(r"Old\Sub")
        .and_then(|()| app.delete_path("Hosts"))
        .unwrap();
    app.set_soft("Port", 443u32).unwrap();
    edit(registry, "site", &format!(r"{APP}\Hosts"))
        .set("New", 1u32)
        .unwrap();
}

/// A machine whose base has what that layer deletes.
fn machine_with_old_keys() -> Registry {
    let registry = machine();
    for key in [r"Old\Sub", r"Hosts\Stale"] {
        edit(&registry, "base", &format!(r"{APP}\{key}"));
    }
    edit(&registry, "base", APP).set("Port", 80u32).unwrap();
    registry
}

fn visible_keys(registry: &Registry) -> Vec<String> {
    let tree = lcs_layers::read::visible(&registry.open(APP, Access::READ).unwrap(), &()).unwrap();
    tree.walk(Tree::TOP).skip(1).map(|it| it.path).collect()
}

#[test]
fn the_second_format_stays_readable_and_is_written_only_for_deletions_and_soft_values() {
    let (fixture, source) = (include_bytes!("../fixtures/layer-v2"), author());
    deletions_and_a_soft_value(&source);
    let object = Object::parse(fixture).unwrap();
    let old = Sealed::of(&object).unwrap();
    let (nonce, time) = (old.nonce, old.time);
    let new = Sealed::next(&source, "site", old.author).unwrap();
    assert_eq!(Sealed { nonce, time, ..new }.to_bytes(), object.content());
    assert!(object.content().starts_with(b"lcs-layer-v2"));

    let target = machine_with_old_keys();
    apply(&target, &object).unwrap();
    assert_eq!(
        (visible_keys(&target), port(&target)),
        (vec!["Hosts".into(), "Old".into()], Some(80))
    );
    assert!(drift(&target, &object).is_empty());
    edit(&target, "site", APP).undelete_path("Hosts").unwrap();
    let drifted = drift(&target, &object).entries;
    assert_eq!(Vec::from_iter(drifted.iter().map(|it| it.kind)), ["key"]);
    apply(&target, &object).unwrap();
    assert_eq!(visible_keys(&target), ["Hosts", "Old"]);

    let mut mistagged = object.content().to_vec();
    mistagged[11] = b'1';
    assert!(Sealed::of(&Object::sign(mistagged, None, &[], &keys()[0]).unwrap()).is_err());
}

#[test]
fn for_the_first_format_they_become_what_they_come_to_here() {
    let (source, [key, ..]) = (author(), keys());
    edit(&source, "base", &format!(r"{APP}\Hosts\Stale"));
    deletions_and_a_soft_value(&source);
    let mut sealed = Sealed::next(&source, "site", key.principal()).unwrap();
    assert_eq!(sealed.convert_to_version_1(&source).unwrap().len(), 3);
    let (object, target) = (sealed.sign(&[], &key).unwrap(), machine_with_old_keys());
    assert!(object.content().starts_with(b"lcs-layer-v1"));
    apply(&target, &object).unwrap();
    assert_eq!(
        (visible_keys(&target), port(&target)),
        (vec!["Hosts".into(), "Old".into()], Some(443))
    );
    assert!(drift(&target, &object).is_empty());
}

#[test]
fn applying_overrides_base_and_deleting_the_layer_undoes_it() {
    let (object, registry) = (Object::parse(FIXTURE).unwrap(), machine());
    let app = edit(&registry, "base", APP);
    app.set("Port", 1u32)
        .and_then(|()| app.set("Masked", 1u32))
        .unwrap();
    edit(&registry, "base", &format!(r"{APP}\Hidden"));
    edit(&registry, "base", &format!(r"{APP}\Blanket"))
        .set("Under", 1u32)
        .unwrap();
    let look = || {
        let subkeys = app.subkeys().unwrap().into_iter().map(|subkey| subkey.name);
        let blanketed = app.open("Blanket", Access::READ).unwrap().values().unwrap();
        (
            port(&registry),
            app.values().unwrap().len(),
            blanketed.len(),
            subkeys.collect::<Vec<_>>(),
        )
    };
    let before = look();
    apply(&registry, &object).unwrap();
    assert_eq!(
        look(),
        (Some(8080), 1, 0, vec!["Blanket".into(), "Link".into()])
    );
    assert!(drift(&registry, &object).is_empty());
    registry.delete_layer("site").unwrap();
    assert_eq!(look(), before);
}

#[test]
fn any_entry_can_become_any_other_in_one_commit() {
    type Fill = fn(&Registry, &str);
    let kinds: [Fill; 5] = [
        |_, _| {},
        |it, path| {
            edit(it, "site", &format!(r"{path}\Below"))
                .set("v", 1u32)
                .unwrap()
        },
        |it, path| edit(it, "site", path).set_blanket(true).unwrap(),
        |it, path| edit(it, "site", path).hide().unwrap(),
        |it, path| link(it, "site", path, r"Machine\Software"),
    ];
    let (source, target) = (author(), machine());
    for kind in kinds
        .iter()
        .flat_map(|from| kinds.iter().flat_map(move |to| [from, to]))
    {
        source
            .delete_layer("site")
            .and_then(|()| source.create_layer("site", 10, true))
            .unwrap();
        kind(&source, APP);
        let (object, commits) = (seal(&source).unwrap(), target.counters().unwrap().commits);
        let mut finished_at = 0;
        layer::apply(&target, &object, |it| {
            finished_at = it.counters()?.commits;
            Ok(())
        })
        .unwrap();
        assert_eq!(
            finished_at, commits,
            "something was committed before the last write"
        );
        assert_eq!(drift(&target, &object), layer::Drift::default());
    }
}

#[test]
fn watchers_hear_only_of_what_differs_between_versions() {
    let (source, target) = (author(), machine());
    every_kind_of_entry(&source);
    apply(&target, &seal(&source).unwrap()).unwrap();
    let mut watch = target
        .open(APP, Access::READ)
        .unwrap()
        .watch_subtree(Filter::all())
        .unwrap();
    edit(&source, "site", APP).set("Port", 1u32).unwrap();
    apply(&target, &seal(&source).unwrap()).unwrap();
    let names = std::iter::from_fn(|| watch.try_next().unwrap()).map(|event| event.name);
    assert_eq!(names.collect::<Vec<_>>(), ["Port"]);
}

#[test]
fn the_owner_must_be_trusted_for_that_name_and_precedence() {
    let (source, target, [key, stranger, _]) = (author(), machine(), keys());
    let sealed = Sealed::next(&source, "site", key.principal()).unwrap();
    for (sealed, key) in [
        (
            Sealed {
                author: stranger.principal(),
                ..sealed.clone()
            },
            &stranger,
        ),
        (
            Sealed {
                name: "other".into(),
                ..sealed.clone()
            },
            &key,
        ),
        (
            Sealed {
                precedence: 11,
                ..sealed.clone()
            },
            &key,
        ),
    ] {
        let refusal = apply(&target, &sealed.sign(&[], key).unwrap()).unwrap_err();
        assert_eq!(refusal.kind, ErrorKind::Denied);
    }
    assert_eq!(target.layers().unwrap().len(), 1);
    let resigned = Object::sign(sealed.to_bytes(), None, &[], &stranger).unwrap();
    assert!(Sealed::of(&resigned).is_err());
}

#[test]
fn an_older_or_rival_version_is_refused_even_after_the_layer_is_deleted() {
    let (source, rival, target) = (author(), author(), machine());
    let [first, second] = [(); 2].map(|()| seal(&source).unwrap());
    let [_, rival] = [(); 2].map(|()| seal(&rival).unwrap());
    apply(&target, &second).unwrap();
    target.delete_layer("site").unwrap();
    for refused in [&first, &rival] {
        assert_eq!(apply(&target, refused).unwrap_err().kind, ErrorKind::Denied);
    }
    apply(&target, &second).unwrap();
}

#[test]
fn no_sealed_layer_reaches_the_registrys_own_keys() {
    let (source, target, [key, ..]) = (author(), machine(), keys());
    let empty = Sealed::next(&source, "site", key.principal()).unwrap();
    let reaching: [fn(&mut lcs_data::Key); 2] = [lcs_data::Key::delete, |key| {
        key.kind = Some(KeyKind {
            link: true,
            volatile: false,
        })
    }];
    for reach in reaching {
        let mut sealed = empty.clone();
        let system = sealed.root.create(Tree::TOP, "system");
        reach(&mut sealed.root[system]);
        assert!(Sealed::of(&sealed.sign(&[], &key).unwrap()).is_err());
    }
    let mut sealed = empty.clone();
    sealed.root.create(Tree::TOP, r"system\REGISTRY");
    assert!(Sealed::of(&sealed.sign(&[], &key).unwrap()).is_err());
    for (hive, name) in [
        ("Machine", r"System\Registry"),
        (r"Machine\System", "Registry"),
        ("CurrentUser", "A"),
    ] {
        let mut sealed = Sealed {
            hive: hive.into(),
            ..empty.clone()
        };
        let id = sealed.root.create(Tree::TOP, "A");
        sealed.root[id].name = name.into();
        assert!(apply(&target, &sealed.sign(&[], &key).unwrap()).is_err());
    }

    edit(&source, "site", APP).set("CacheBytes", 0u32).unwrap();
    link(&target, "base", APP, r"Machine\System\Registry");
    assert!(apply(&target, &seal(&source).unwrap())
        .unwrap_err()
        .message
        .contains("is a link"));
    assert_eq!(
        (
            target.layers().unwrap().len(),
            Record::read(&target, "site")
        ),
        (1, Ok(None))
    );

    edit(&source, "site", r"Machine\System\Registry")
        .set("CacheBytes", 0u32)
        .unwrap();
    assert!(seal(&source)
        .unwrap_err()
        .message
        .contains("can hold nothing"));
}

#[test]
fn a_layer_in_two_hives_or_with_a_volatile_key_is_not_sealed() {
    let (two, volatile) = (author(), author());
    edit(&two, "site", APP);
    edit(&two, "site", r"Users\Default");
    assert!(seal(&two).unwrap_err().message.contains("one hive"));
    volatile
        .in_layer("site")
        .create_all_with(APP, Access::WRITE, Create::VOLATILE)
        .unwrap();
    assert!(seal(&volatile).unwrap_err().message.contains("volatile"));
}

#[test]
fn a_layer_can_move_between_hives() {
    let (source, target) = (author(), machine());
    for path in [r"Users\Default\App", APP, r"Users\Default\App"] {
        source
            .delete_layer("site")
            .and_then(|()| source.create_layer("site", 7, true))
            .unwrap();
        edit(&source, "site", path).set("Port", 1u32).unwrap();
        let object = seal(&source).unwrap();
        apply(&target, &object).unwrap();
        assert_eq!(
            target
                .open(path, Access::READ)
                .unwrap()
                .get::<u32>("Port")
                .unwrap(),
            1
        );
        assert!(drift(&target, &object).is_empty());
    }
}

#[test]
fn drift_is_named_and_applying_again_undoes_it() {
    let (object, registry) = (Object::parse(FIXTURE).unwrap(), machine());
    apply(&registry, &object).unwrap();
    let app = edit(&registry, "site", APP);
    app.set("Port", 1u32)
        .and_then(|()| app.unset("Masked"))
        .unwrap();
    edit(&registry, "site", r"Users\Stray");
    registry.set_layer_precedence("site", 3).unwrap();
    registry.set_layer_enabled("site", false).unwrap();

    let found = drift(&registry, &object);
    let entries: Vec<_> = found
        .entries
        .iter()
        .map(|it| (it.change, it.kind))
        .collect();
    let expected = [
        (Change::Removed, "tombstone"),
        (Change::Changed, "value"),
        (Change::Added, "key"),
    ];
    assert_eq!(entries, expected);
    assert_eq!(
        found.properties,
        ["the precedence is 3, not 10", "the layer was disabled"]
    );
    apply(&registry, &object).unwrap();
    assert!(drift(&registry, &object).is_empty());
}

#[test]
fn content_that_is_cut_short_or_nested_too_deep_is_an_error() {
    let (object, [key, ..]) = (Object::parse(FIXTURE).unwrap(), keys());
    let content = object.content();
    let mut deep =
        content[..content.windows(7).position(|it| it == b"Machine").unwrap() + 7].to_vec();
    deep.extend(
        [&[0; 5][..], &[1, 0, 0, 0], &[1, 0, 0, 0, b'k', 0]]
            .concat()
            .repeat(100_000),
    );
    for bad in (0..content.len())
        .map(|len| &content[..len])
        .chain([&deep[..]])
    {
        assert!(Sealed::of(&Object::sign(bad.to_vec(), None, &[], &key).unwrap()).is_err());
    }
}
