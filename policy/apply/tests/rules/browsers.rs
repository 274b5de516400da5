// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The registry's shapes as the JSON that browsers want.

use lcs_apply::State;
use lcs_data::Value;
use serde_json::json;

use crate::image::Image;

const CHROMIUM: &str = "etc/chromium/policies/managed/lcs.json";
const CHROME: &str = "etc/opt/chrome/policies/managed/lcs.json";

#[test]
fn each_policy_gets_its_type_and_its_spelling() {
    let image = Image::new();
    image.set("Chromium", "passwordmanagerenabled", 0u32);
    image.set("Chromium", "ShowHomeButton", "1");
    image.set("Chromium", "DiskCacheSize", "1024");
    image.set("Chromium", "HomepageLocation", "1");
    image.set(
        "Chromium",
        "ProxySettings",
        r#"{"ProxyMode": "direct", "ProxyServer": "a,}",}"#,
    );
    image.set(
        "Chromium",
        "URLAllowlist",
        Value::multi_sz(["[*.]a.example", "b"]),
    );
    for number in [10, 2, 1] {
        image.set(
            r"Chromium\URLBlocklist",
            &number.to_string(),
            &format!("s{number}")[..],
        );
    }
    image.set(
        r"Chromium\ExtensionSettings\*",
        "installation_mode",
        "blocked",
    );
    image.apply();
    let expected = json!({
        "PasswordManagerEnabled": false, "ShowHomeButton": true, "DiskCacheSize": 1024,
        "HomepageLocation": "1", "ProxySettings": {"ProxyMode": "direct", "ProxyServer": "a,}"},
        "URLAllowlist": ["[*.]a.example", "b"], "URLBlocklist": ["s1", "s2", "s10"],
        "ExtensionSettings": {"*": {"installation_mode": "blocked"}},
    });
    assert_eq!(image.json(CHROMIUM), expected);
}

#[test]
fn a_wrong_value_is_rejected_alone() {
    let image = Image::new();
    image.set("Chromium", "ShowHomeButton", "perhaps");
    image.set("Chromium", "IncognitoModeAvailability", 9u32);
    image.set("Chromium", "ProxySettings", "{");
    image.set("Chromium", "SyncDisabled", 1u32);
    image.apply();
    assert_eq!(image.json(CHROMIUM), json!({"SyncDisabled": true}));
    image.expect("ShowHomeButton", State::Rejected, "true or false");
    image.expect("IncognitoModeAvailability", State::Rejected, "9");
    image.expect("ProxySettings", State::Rejected, "JSON");
}

#[test]
fn chromiums_key_lies_over_chromes_for_chromium_alone() {
    let image = Image::new();
    image.set("Chromium", "ShowHomeButton", 0u32);
    image.import(
        "a9",
        "[chromium]\nShowHomeButton = true\nSyncDisabled = true",
    );
    image.set(r"Microsoft\Edge", "EdgeCollectionsEnabled", 0u32);
    image.apply();
    assert_eq!(
        image.json(CHROMIUM),
        json!({"ShowHomeButton": false, "SyncDisabled": true})
    );
    assert_eq!(
        image.json(CHROME),
        json!({"ShowHomeButton": true, "SyncDisabled": true})
    );
    assert_eq!(
        image.json("etc/opt/edge/policies/managed/lcs.json"),
        json!({"EdgeCollectionsEnabled": false})
    );
}

#[test]
fn a_higher_layers_list_replaces_a_lower_ones() {
    let image = Image::new();
    image.import(
        "a1",
        "[chromium]\nURLBlocklist = ['a', 'b']\nURLAllowlist = ['c']",
    );
    image.import("b2", "[chromium]\nURLBlocklist = ['d']\nURLAllowlist = []");
    image.apply();
    assert_eq!(
        image.json(CHROME),
        json!({"URLBlocklist": ["d"], "URLAllowlist": []})
    );
    assert!(image.check().iter().all(|it| it.layer() == Some("b2")));
}

#[test]
fn an_unknown_policy_goes_by_its_shape_until_a_file_gives_its_type() {
    let image = Image::new();
    image.set("Chromium", "Future", 1u32);
    image.set(r"Chromium\FutureList", "1", "a");
    image.set(r"Chromium\3rdparty\extensions\id\policy", "quiet", 1u32);
    image.apply();
    let with = |bit| json!({"Future": bit, "FutureList": ["a"], "3rdparty": {"extensions": {"id": {"quiet": bit}}}});
    assert_eq!(image.json(CHROMIUM), with(json!(1)));
    image.expect("Future", State::Ignored, "by its shape");

    let types = json!({
        "format": 1,
        "policies": {"Future": {"type": "boolean"}},
        "extensions": {"id": {"type": "object", "properties": {"quiet": {"type": "boolean"}}}},
    });
    image.write("etc/lcs/types/chromium.json", types.to_string());
    image.apply();
    assert_eq!(image.json(CHROMIUM), with(json!(true)));
    image.expect("Future", State::InForce, "");
}

#[test]
fn mozillas_subkeys_lists_and_json_text_are_converted() {
    let image = Image::new();
    image.set(r"Mozilla\Firefox\Bookmarks\1", "Title", "a");
    image.set(r"Mozilla\Firefox\Proxy", "SOCKSVersion", 5u32);
    image.set(r"Mozilla\Firefox\Proxy", "Locked", 1u32);
    image.set(
        r"Mozilla\Thunderbird",
        "Preferences",
        Value::multi_sz([r#"{"a.b":"#, r#"{"Value": 1}}"#]),
    );
    image.apply();
    let firefox =
        json!({"Bookmarks": [{"Title": "a"}], "Proxy": {"SOCKSVersion": 5, "Locked": true}});
    assert_eq!(
        image.json("etc/firefox/policies/policies.json")["policies"],
        firefox
    );
    let thunderbird = json!({"Preferences": {"a.b": {"Value": 1}}});
    assert_eq!(
        image.json("etc/thunderbird/policies/policies.json")["policies"],
        thunderbird
    );
}
