// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The desktop's settings in policy for users.

use lcs_apply::State;
use lcs_client::Access;
use lcs_data::Value;
use lcs_layers::users::{MEMBERS, POLICY};

use crate::image::Image;

const SESSION: &str = r"Software\Policies\Linux\Dconf\org\gnome\desktop\session";
const FOR_ALL: &str = "[user.dconf.\"org/gnome/desktop/session\"]\nidle-delay = 60\n";

fn set(image: &Image, path: &str, name: &str, value: impl Into<Value>) {
    let key = image.registry.create_all(path, Access::SET_VALUE).unwrap();
    key.set(name, value).unwrap();
}

/// Users 1000 and 1002 are in `%staff`, and 120 is a system's account.
fn with_users() -> Image {
    let image = Image::new();
    image.add_schemas();
    for uid in ["120", "1001"] {
        set(&image, MEMBERS, uid, Value::multi_sz(["all"]));
    }
    for uid in ["1000", "1002"] {
        set(&image, MEMBERS, uid, Value::multi_sz(["all", "%staff"]));
    }
    image
}

fn for_staff(image: &Image, layer: &str, precedence: u32) -> lcs_client::Key {
    for_audience(image, "%staff", layer, precedence)
}

fn for_audience(image: &Image, audience: &str, layer: &str, precedence: u32) -> lcs_client::Key {
    let registry = &image.registry;
    registry.create_layer(layer, precedence, true).unwrap();
    let path = format!(r"{POLICY}\{audience}\{SESSION}");
    let key = registry
        .in_layer(layer)
        .create_all(&path, Access::SET_VALUE);
    key.unwrap()
}

fn keyfile(image: &Image, uid: u32) -> String {
    image.read(&format!("etc/dconf/db/lcs_{uid}.d/00-lcs"))
}

#[test]
fn each_person_gets_a_profile_with_the_settings_of_their_audiences() {
    let image = with_users();
    image.write("etc/dconf/profile/user", "user-db:user\nsystem-db:local\n");
    let before = image.snapshot();
    image.import("site10", FOR_ALL);
    for_staff(&image, "staff", 20)
        .set("idle-delay", 900u32)
        .unwrap();
    image.apply();
    assert!(keyfile(&image, 1000).contains("idle-delay=uint32 900"));
    assert!(keyfile(&image, 1001).contains("idle-delay=uint32 60"));
    let profile = "user-db:user\nsystem-db:local\nsystem-db:lcs_1002\n";
    assert_eq!(image.read("run/dconf/user/1002"), profile);
    assert!(!image.path("run/dconf/user/120").exists());

    image.delete("site10");
    image.delete("staff");
    image.apply();
    assert_eq!(image.snapshot(), before);
}

#[test]
fn a_higher_layers_deletion_frees_its_audience_and_a_lower_ones_does_not() {
    for (precedence, is_locked) in [(20, false), (1, true)] {
        let image = with_users();
        image.import("site10", FOR_ALL);
        for_staff(&image, "staff", precedence)
            .mask("idle-delay")
            .unwrap();
        image.apply();
        assert_eq!(image.path("run/dconf/user/1000").exists(), is_locked);
        assert!(image.path("run/dconf/user/1001").exists());
    }
}

#[test]
fn a_soft_value_fills_the_gap_that_any_audience_leaves() {
    for (setter, deleter) in [("all", "%staff"), ("%staff", "all")] {
        let image = with_users();
        let layer = |audience, at: u32| for_audience(&image, audience, &format!("at{at}"), at);
        layer(setter, 1).set("idle-delay", 100u32).unwrap();
        layer(deleter, 2).mask("idle-delay").unwrap();
        layer("all", 3).set_soft("idle-delay", 300u32).unwrap();
        image.apply();
        assert!(keyfile(&image, 1000).contains("idle-delay=uint32 300"));
        image.delete("at2");
        image.apply();
        assert!(keyfile(&image, 1000).contains("idle-delay=uint32 100"));
    }
}

#[test]
fn what_a_user_wrote_is_never_read() {
    let image = with_users();
    set(
        &image,
        &format!(r"Users\S-1-22-1-1000\{SESSION}"),
        "idle-delay",
        1u32,
    );
    set(
        &image,
        &format!(r"{POLICY}\all\{SESSION}"),
        "idle-delay",
        1u32,
    );
    assert!(image.apply().is_empty());
}

#[test]
fn a_setting_that_has_no_effect_says_why() {
    let setting = "org/gnome/desktop/session/idle-delay (for %staff)";
    let image = Image::new();
    image.add_schemas();
    for_staff(&image, "staff", 1)
        .set("idle-delay", 1u32)
        .unwrap();
    image.expect(setting, State::Ignored, "no person here");
    set(&image, MEMBERS, "1000", Value::multi_sz(["%staff"]));
    image.import("site10", &FOR_ALL.replace("user.", ""));
    image.expect(setting, State::Ignored, "a higher layer");
}

#[test]
fn only_programs_that_tell_users_apart_have_a_table_for_them() {
    let image = Image::new();
    let refusal = |toml| image.parse(toml).unwrap_err();
    assert!(refusal("[user.sshd]\nPort = 1\n").contains("one policy for everybody"));
    assert!(refusal("[user.registry.'HKLM\\A']\n").contains("within their profile"));
}

#[test]
fn tables_for_users_are_exported_as_they_were_typed() {
    let image = with_users();
    let typed = format!("{FOR_ALL}\n[user.registry.'CurrentUser\\Software\\App']\nPort = 80\n");
    let tree = lcs_data::Tree::net_effect("", image.parse(&typed).unwrap().steps);
    let exported = lcs_apply::text::write(tree, &lcs_apply::Appliers::of(&image.root()));
    assert_eq!(exported, format!("format = 1\n\n{typed}"));
}
