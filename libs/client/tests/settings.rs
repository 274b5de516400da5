// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An application's settings, in a folder as its own tests would have them.

use std::collections::BTreeMap;

use lcs_client::{Access, ErrorKind, OrMissing, Registry, Result};
use serde::{Deserialize, Serialize};

const APP: &str = r"Machine\Software\App";

#[derive(Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
struct Network {
    port: u16,
    max_connections: u32,
    verbose: bool,
    fallbacks: Vec<u16>,
}

#[derive(Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
struct Settings {
    name: Option<String>,
    #[serde(flatten)]
    network: Network,
    hosts: BTreeMap<String, Network>,
}

fn network() -> Network {
    Network {
        port: 80,
        max_connections: 5,
        verbose: true,
        fallbacks: vec![81, 82],
    }
}

#[test]
fn a_name_matches_a_flattened_field_in_any_case() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let key = Registry::in_folder(&folder)?.create_all(APP, Access::ALL)?;
    key.set("Port", 80u32)?;
    assert_eq!(key.load::<Settings>()?.network.port, 80);
    Ok(())
}

#[test]
fn a_name_matches_a_field_with_underscores() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let key = Registry::in_folder(&folder)?.create_all(APP, Access::ALL)?;
    key.set("MaxConnections", 5u32)?;
    assert_eq!(key.load::<Network>()?.max_connections, 5);
    Ok(())
}

#[test]
fn a_path_may_start_with_a_root_of_windows() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let registry = Registry::in_folder(&folder)?;
    registry.create_all(APP, Access::ALL)?.set("Port", 80u32)?;
    let key = registry.open("HKLM/Software/App", Access::READ)?;
    assert_eq!(key.get::<u32>("Port")?, 80);
    Ok(())
}

#[test]
fn a_hive_whose_source_has_not_started_is_not_a_missing_key() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let registry = Registry::in_folder(&folder)?;
    let away = registry.open("Vendor/App", Access::READ).or_missing();
    assert_eq!(away.err().map(|it| it.kind()), Some(ErrorKind::NoSource));
    Ok(())
}

#[test]
fn names_match_and_text_converts_flattened_or_not() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let key = Registry::in_folder(&folder)?.create_all(APP, Access::ALL)?;
    key.set("Port", "80")?;
    key.set("MaxConnections", 5u32)?;
    key.set("Verbose", "true")?;
    key.set("Fallbacks", vec!["81".to_owned(), "82".to_owned()])?;
    assert_eq!(key.load::<Network>()?, network());
    assert_eq!(key.load::<Settings>()?.network, network());
    key.set("Port", "http")?;
    assert!(key
        .load::<Settings>()
        .unwrap_err()
        .to_string()
        .contains("\"http\", expected u16"));
    Ok(())
}

#[test]
fn a_struct_is_stored_and_found_again_and_its_tree_deleted() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = Settings {
        name: Some("first".into()),
        network: network(),
        hosts: [
            ("a".to_owned(), network()),
            ("b".to_owned(), Network::default()),
        ]
        .into(),
    };
    let stored = |settings: &Settings| {
        Registry::in_folder(&folder)?
            .create_all(APP, Access::ALL)?
            .store(settings)
    };
    stored(&settings)?;
    settings.name = None;
    settings.hosts.remove("b");
    stored(&settings)?;

    let registry = Registry::in_folder(&folder)?;
    let key = registry.open(APP, Access::ALL)?;
    assert_eq!(key.load::<Settings>()?, settings);
    assert_eq!(key.delete_tree()?, 3);
    assert!(registry.open(APP, Access::READ).or_missing()?.is_none());
    Ok(())
}
