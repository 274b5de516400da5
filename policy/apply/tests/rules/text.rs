// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policies in TOML.

use fastrand::Rng;
use lcs_apply::Appliers;
use lcs_client::Access;
use lcs_data::{Tree, Value, ValueType};
use lcs_layers::{Export, ExportFormat};

use crate::image::{Image, P};

fn export(layer: &str) -> Export<'_> {
    Export {
        key: "Machine",
        layer: Some(layer),
        root: None,
    }
}

/// Without its first line.
fn toml(image: &Image, layer: &str) -> String {
    let mut tree = Tree::default();
    export(layer)
        .add_to(&mut tree, &image.registry, &())
        .unwrap();
    let text = lcs_apply::text::write(tree, &Appliers::of(&image.root()));
    text.strip_prefix("format = 1\n").unwrap().to_owned()
}

fn json(image: &Image, layer: &str) -> String {
    let bytes = export(layer).to_bytes(&image.registry, ExportFormat::Json, &());
    String::from_utf8(bytes.unwrap()).unwrap()
}

#[test]
fn a_policy_exports_as_it_was_written() {
    let (image, text) = (Image::new(), include_str!("../policy-1.toml"));
    let text = text.split_once("format = 1\n").unwrap().1;
    image.import("a", text);
    assert_eq!(toml(&image, "a"), text);
}

#[test]
fn entries_are_stored_as_windows_editor_would() {
    let image = Image::new();
    image.import("a", "[chromium]\nSyncDisabled = true\nURLBlocklist = ['a']\nProxySettings = { ProxyMode = 'direct' }");
    let stored: serde_json::Value = serde_json::from_str(&json(&image, "a")).unwrap();
    let key = r"Software\Policies\Google\Chrome";
    assert_eq!(
        stored["keys"][key]["SyncDisabled"],
        serde_json::json!({"type": "dword", "data": 1})
    );
    assert_eq!(
        stored["keys"][key]["ProxySettings"]["data"],
        r#"{"ProxyMode":"direct"}"#
    );
    assert_eq!(
        stored["keys"][format!(r"{key}\URLBlocklist")]["1"]["data"],
        "a"
    );
    assert_eq!(stored["blankets"][0], format!(r"{key}\URLBlocklist"));
}

#[test]
fn a_fault_is_reported_with_its_line_and_the_nearest_name() {
    for (text, line, cause) in [
        ("[chromum]", 2, "nearest is chromium"),
        (
            "[chromium]\nURLBlacklist = []",
            3,
            "nearest is URLBlocklist",
        ),
        ("[chromium]\n\nSyncDisabled = 'yes'", 4, "true or false"),
        (
            "[chromium]\nURLBlocklist = ['a', 1]",
            3,
            "item 2: it takes text",
        ),
        (
            "[firefox]\nHomepage = { Lockd = true }",
            3,
            "nearest is Locked",
        ),
        ("[sshd]\nMaxAuthTries = true", 3, "true or false"),
        ("[sshd]\nPort = 1\nport = 2", 4, "twice"),
        ("[sshd]\nInclude = '/x'", 3, "no such keyword"),
        (
            "[[sshd.Match]]\nCriteria = 'All'\n[[sshd.Match]]\nPort = 1",
            4,
            "Criteria",
        ),
        ("[sysctl]\nkernel.sysrq = 1", 3, "in quotes"),
        ("[sysctl]\n'kernl.sysrq' = 1", 3, "nearest is kernel"),
        ("[units]\ncups = 'maskd'", 3, "nearest is masked"),
        ("[journald]\nStorage = 'disk'", 3, "volatile, persistent"),
        ("[pwquality]\nminlength = 9", 3, "nearest is minlen"),
        ("[dconf]\nidle-delay = 1", 3, "needs a path"),
        ("[banner]\nMotd = 2026-01-01", 3, "quotes"),
        ("[registry.'Machine\\A']\nB = -1", 3, "negative"),
        ("[registry.'Machine\\A'.B]\nC = 1", 2, "a table of its own"),
        ("[registry.Machine]\n'**delete' = 'key'", 3, "hive"),
        ("Port = 1", 2, "in a table"),
        ("[sshd]\nPort = ", 3, ""),
    ] {
        let error = Image::new().parse(text).unwrap_err();
        assert!(
            error.starts_with(&format!("line {line}: ")) && error.contains(cause),
            "{text}: {error}"
        );
    }
}

#[test]
fn any_layer_survives_export_and_import() {
    let keys = [
        r"Google\Chrome",
        r"Google\Chrome\URLBlocklist",
        r"Google\Chrome\Recommended",
        r"Mozilla\Firefox",
        r"Mozilla\Firefox\Homepage",
        r"Mozilla\Firefox\Homepage\Additional",
        r"Linux\Sshd",
        r"Linux\Sshd\Match\1",
        r"Linux\Dconf\own\a",
        r"Linux\Banner",
        r"Linux\Sudoers",
        r"Linux\Journald",
        "Other",
    ];
    let names = [
        "",
        "1",
        "2",
        "SyncDisabled",
        "syncdisabled",
        "URLBlocklist",
        "Locked",
        "Homepage",
        "Port",
        "Criteria",
        "Motd",
        "Seal",
        "a/b",
        "a.b",
        "**delete",
        "***delete",
        "\n'\"",
    ];
    let values = [
        Value::dword(0),
        Value::dword(1),
        Value::dword(u32::MAX),
        u64::MAX.into(),
        1u64.into(),
        Value::sz(""),
        Value::sz("true"),
        Value::sz("key"),
        Value::sz("a ALL=ALL"),
        Value::sz("[\"a\"]"),
        Value::sz("a\r\n'''\\"),
        Value::multi_sz(["a"]),
        Value::multi_sz([""; 0]),
        Value::expand_sz("a"),
        Value::new(ValueType::SZ, [0xff]),
    ];
    for seed in 0..300 {
        let (mut rng, image) = (Rng::with_seed(seed), Image::new());
        image.registry.create_layer("a", 0, true).unwrap();
        for _ in 0..rng.usize(1..12) {
            let path = format!(r"{P}\{}", rng.choice(keys).unwrap());
            let key = image
                .registry
                .in_layer("a")
                .create_all(&path, Access::GENERIC_ALL)
                .unwrap();
            let name = rng.choice(names).unwrap();
            match rng.u8(..12) {
                0 => key.mask(name).unwrap(),
                1 | 2 => key.set_blanket(true).unwrap(),
                3 => key
                    .create("Gone", Access::GENERIC_ALL)
                    .and_then(|it| it.hide())
                    .unwrap(),
                4 => {}
                _ => key.set(name, rng.choice(&values).unwrap().clone()).unwrap(),
            }
        }
        let (text, copy) = (toml(&image, "a"), Image::new());
        assert!(
            copy.parse(&text).is_ok(),
            "seed {seed}: {text}\n{:?}",
            copy.parse(&text).err()
        );
        copy.import("a", &text);
        assert_eq!(json(&copy, "a"), json(&image, "a"), "seed {seed}: {text}");
    }
}

#[test]
fn the_match_blocks_of_two_layers_stay_apart() {
    let image = Image::new();
    image.import(
        "a1",
        "[[sshd.Match]]\nCriteria = 'User a'\nPasswordAuthentication = true",
    );
    image.import(
        "b2",
        "[[sshd.Match]]\nCriteria = 'Group b'\nPermitTTY = false",
    );
    image.apply();
    let text = image.read(crate::image::SSHD);
    assert!(
        text.contains("User a\n\tPassword") && text.contains("Group b\n\tPermitTTY no\n"),
        "{text}"
    );
}
