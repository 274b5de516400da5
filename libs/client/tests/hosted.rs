// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The client against the engine in this process.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use lcs_client::{
    Access, EntriesOf, EntryKind, ErrorKind, EventKind, Filter, OrMissing, Registry, Result,
    TransactionState, Value,
};
use lcs_hosted::Hosted;
use serde::Deserialize;

const APP: &str = r"Machine\Software\App";

fn registry() -> Registry {
    let engine = Hosted::in_memory(&["Machine", "Users"]).unwrap();
    Registry::hosted(engine)
}

#[test]
fn a_hive_without_a_source_is_not_mistaken_for_a_missing_key() {
    let registry = Registry::hosted(Arc::new(Hosted::new().unwrap()));
    let error = registry.open(APP, Access::READ).or_missing().unwrap_err();
    assert_eq!(
        (error.kind(), error.errno()),
        (ErrorKind::NoSource, libc::ENOENT)
    );
}

#[test]
fn names_and_data_larger_than_the_first_buffer_come_back_whole() -> Result<()> {
    let key = registry().create_all(&format!("{APP}\\{}", "k".repeat(1000)), Access::ALL)?;
    let mut watch = key.watch(Filter::ALL)?;
    let (name, value) = ("n".repeat(40_000), Value::from(vec![7u8; 100_000]));
    key.set(&name, &value)?;
    assert_eq!(key.get::<Value>(&name)?, value);
    assert_eq!(key.value_at(0)?, Some((name.clone(), value.clone())));
    assert_eq!(key.values()?, [(name.clone(), value.clone())]);
    assert_eq!(
        key.entries(EntriesOf::Values)?.entries[0].kind,
        EntryKind::Value(value)
    );
    assert_eq!(key.identity()?.path, key.path());
    assert_eq!(watch.try_next()?.unwrap().name, name);
    Ok(())
}

#[test]
fn an_error_names_the_key_the_value_and_the_missing_right() -> Result<()> {
    let key = registry().create_all(APP, Access::READ)?;
    assert_eq!(
        key.set("Port", 1u32).unwrap_err().to_string(),
        r#"Machine\Software\App: value "Port": access denied: needs KEY_SET_VALUE, and the key was opened without it"#
    );
    Ok(())
}

#[test]
fn dropping_a_transaction_aborts_it_while_its_keys_are_open() -> Result<()> {
    let registry = registry();
    let transaction = registry.begin()?;
    let key = registry
        .in_transaction(&transaction)
        .create_all(APP, Access::ALL)?;
    assert_eq!(transaction.state()?, TransactionState::Bound);
    drop(transaction);
    assert_eq!(key.set("Port", 1u32).unwrap_err().errno(), libc::EINVAL);
    assert_eq!(registry.counters()?.live_transactions, 0);
    assert!(registry.open(APP, Access::READ).or_missing()?.is_none());
    Ok(())
}

#[test]
fn transact_starts_again_after_a_lost_race() -> Result<()> {
    let registry = registry();
    let outside = registry.create_all(APP, Access::ALL)?;
    outside.set("Count", 1u32)?;
    let mut attempts = 0;
    registry.transact(|registry| {
        let key = registry.open(APP, Access::ALL)?;
        let count = key.query("Count")?;
        key.set_if(
            "Count",
            count.value.to::<u32>().unwrap() + 1,
            count.sequence,
        )?;
        attempts += 1;
        if attempts == 1 {
            outside.set("Count", 10u32)?;
        }
        Result::<()>::Ok(())
    })?;
    assert_eq!((attempts, outside.get::<u32>("Count")?), (2, 11));
    Ok(())
}

#[test]
fn a_handle_serves_one_watch_at_a_time() -> Result<()> {
    let key = registry().create_all(APP, Access::ALL)?;
    let first = key.watch(Filter::ALL)?;
    assert_eq!(
        key.clone().watch(Filter::ALL).unwrap_err().errno(),
        libc::EBUSY
    );
    drop(first);
    let mut second = key.watch_subtree(Filter::VALUES)?;
    key.create_all(r"A\B", Access::WRITE)?.set("Port", 1u32)?;
    let event = second.next().unwrap()?;
    assert_eq!(
        (event.kind, &*event.path, &*event.name),
        (EventKind::ValueSet, r"A\B", "Port")
    );
    assert_eq!(second.next_timeout(Duration::from_millis(1))?, None);
    Ok(())
}

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
struct Settings {
    port: u16,
    offset: i32,
    verbose: bool,
    ratio: f64,
    mode: Option<Mode>,
    peers: Vec<String>,
    salt: Vec<u8>,
    hosts: BTreeMap<String, Host>,
}

#[derive(Debug, Deserialize, PartialEq)]
enum Mode {
    Strict,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Host {
    address: String,
}

#[test]
fn values_and_subkeys_fill_a_struct_in_any_case() -> Result<()> {
    let key = registry().create_all(APP, Access::ALL)?;
    key.set("PORT", 8080u32)?;
    key.set("Offset", u32::MAX)?;
    key.set("Verbose", true)?;
    key.set("Ratio", "0.5")?;
    key.set("Mode", "strict")?;
    key.set("Peers", Value::multi_sz(["a", "b"]))?;
    key.set("Salt", vec![0u8, 255])?;
    key.set("Unknown", "ignored")?;
    key.create_all(r"Hosts\One", Access::WRITE)?
        .set("Address", "::1")?;
    let expected = Settings {
        port: 8080,
        offset: -1,
        verbose: true,
        ratio: 0.5,
        mode: Some(Mode::Strict),
        peers: vec!["a".into(), "b".into()],
        salt: vec![0, 255],
        hosts: [(
            "One".into(),
            Host {
                address: "::1".into(),
            },
        )]
        .into(),
    };
    assert_eq!(key.load::<Settings>()?, expected);
    Ok(())
}

#[test]
fn a_value_that_does_not_fit_is_reported_with_its_place() -> Result<()> {
    let key = registry().create_all(APP, Access::ALL)?;
    let failure = || key.load::<Settings>().unwrap_err().to_string();
    key.create_all(r"Hosts\One", Access::WRITE)?;
    assert_eq!(
        failure(),
        format!(r"{APP}\Hosts\One: missing field `address`")
    );
    key.set("Port", 70_000u32)?;
    assert!(failure().starts_with(&format!("{APP}: value \"Port\": invalid value")));
    Ok(())
}

#[test]
fn settings_follow_a_policy_as_it_comes_goes_and_comes_again() -> Result<()> {
    let registry = registry();
    let mut settings = registry.follow::<Settings>(APP)?;
    let mut port = || {
        settings
            .next_timeout(Duration::ZERO)
            .map(|next| next.map(|s| s.port))
    };
    assert_eq!((port()?, port()?), (Some(0), None));
    registry.create_all(r"Machine\Software\Other", Access::READ)?;
    assert_eq!(port()?, None);
    for number in [1u16, 2] {
        registry.create_layer("policy", 10, true)?;
        let key = registry.in_layer("policy").create_all(APP, Access::WRITE)?;
        key.set("Port", "not a number")?;
        assert_eq!(port().unwrap_err().value(), Some("Port"));
        key.set("Port", u32::from(number))?;
        assert_eq!((port()?, port()?), (Some(number), None));
        registry.delete_layer("policy")?;
        assert_eq!((port()?, port()?), (Some(0), None));
    }
    Ok(())
}

#[test]
fn followed_settings_never_mix_two_commits() -> Result<()> {
    const LAST: u32 = 500;
    let registry = registry();
    let write = |number: u32| {
        registry.transact(|registry| {
            let key = |name| registry.create_all(&format!("{APP}\\{name}"), Access::WRITE);
            ["A", "B", "C"]
                .into_iter()
                .try_for_each(|name| key(name)?.set("N", number))
        })
    };
    write(0)?;
    std::thread::scope(|scope| {
        scope.spawn(|| (1..=LAST).try_for_each(write).unwrap());
        for seen in registry.follow::<BTreeMap<String, BTreeMap<String, u32>>>(APP)? {
            let numbers: Vec<u32> = seen?.into_values().map(|key| key["N"]).collect();
            assert_eq!(numbers, [numbers[0]; 3]);
            if numbers[0] == LAST {
                break;
            }
        }
        Ok(())
    })
}

/// `ſ` folds to `s`, so the kernel takes these for `base` and `Users`.
#[test]
fn well_known_names_are_known_in_every_spelling() -> Result<()> {
    let registry = registry();
    let key = registry.in_layer("baſe").create_all(APP, Access::ALL)?;
    key.set("v", 1u32)?;
    assert_eq!(registry.open(APP, Access::READ)?.get::<u32>("v")?, 1);
    assert!(lcs_client::is_base("baſe"));
    assert_eq!(registry.layer("baſe")?, registry.layer("base")?);

    let unserved = Registry::hosted(Arc::new(Hosted::new().unwrap()));
    let error = unserved.open("Uſers", Access::READ).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoSource);
    Ok(())
}

#[test]
fn a_what_if_refuses_a_restore_which_would_be_real() -> Result<()> {
    let registry = registry();
    let key = registry.create_all(APP, Access::ALL)?;
    let (backup, saved) = std::os::unix::net::UnixStream::pair().unwrap();
    key.backup(saved)?;
    key.set("Port", 1u32)?;
    let what_if = registry.what_if()?;
    let refusal = key.in_transaction(&what_if).restore(&backup).unwrap_err();
    assert_eq!(refusal.cause(), "a what-if cannot change the registry");
    assert_eq!(key.get::<u32>("Port")?, 1);
    key.restore(&backup)?;
    assert_eq!(key.values()?, []);
    Ok(())
}
