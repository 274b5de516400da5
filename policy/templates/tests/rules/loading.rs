// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finding files, languages, faults, and finding a policy among those loaded.

use std::fs;
use std::path::Path;

use lcs_layers::{Advice, ErrorKind};
use lcs_templates::{Row, Templates};

use crate::editor::{folder, load};

const ADMX: &str = include_str!("../example/example.admx");
const ADML: &str = include_str!("../example/en-US/example.adml");

fn write(top: &Path, files: &[(&str, &[u8])]) {
    for (name, bytes) in files {
        fs::create_dir_all(top.join(name).parent().unwrap()).unwrap();
        fs::write(top.join(name), bytes).unwrap();
    }
}

fn example() -> Templates {
    load(&[&folder("tests/example")], "C")
}

fn title(templates: &Templates, id: &str) -> String {
    templates.find(id).unwrap().title.to_string()
}

#[test]
fn the_users_language_comes_first_and_english_fills_its_gaps() {
    for (language, expected) in [
        ("de_DE.UTF-8", "Ohne Netz arbeiten"),
        ("de_AT@euro", "Ohne Netz arbeiten"),
        ("fr_FR", "Work offline"),
        ("C", "Work offline"),
    ] {
        let templates = load(&[&folder("tests/example")], language);
        assert_eq!(title(&templates, "Bare"), expected);
        assert_eq!(title(&templates, "Proxy"), "Use a proxy");
    }
}

#[test]
fn files_are_found_in_any_case_beside_each_other_and_in_a_subfolder() {
    let wide = ADMX.replace("utf-8", "unicode");
    let wide: Vec<_> = format!("\u{feff}{wide}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for [admx, adml] in [
        ["App.ADMX", "EN-us/app.Adml"],
        ["app.admx", "app.adml"],
        ["app.admx", "ja-JP/app.adml"],
        ["maker/app.admx", "maker/en-US/app.adml"],
    ] {
        let top = tempfile::tempdir().unwrap();
        write(top.path(), &[(admx, &wide), (adml, ADML.as_bytes())]);
        let templates = load(&[top.path()], "de_DE");
        assert_eq!(templates.warnings(), [""; 0]);
        assert_eq!(title(&templates, "Bare"), "Work offline");
    }
}

#[test]
fn a_faulty_template_is_one_warning_and_the_others_load() {
    let long = format!("key=\"{}", "k".repeat(1024));
    for (admx, adml, cause) in [
        (ADMX[..900].to_owned(), Some(ADML), "line "),
        ("<html/>".into(), Some(ADML), "no ADMX file"),
        ("<a>".repeat(100_000), Some(ADML), "nest deeper"),
        (
            ADMX.replace("\"User\"", "\"Other\""),
            Some(ADML),
            "Machine, User or Both",
        ),
        (
            ADMX.replace("\"65535\"", "\"4294967296\""),
            Some(ADML),
            "line 31: <decimal> has maxValue",
        ),
        (
            ADMX.replace("<multiText", "<slider"),
            Some(ADML),
            "<slider> is no kind of option",
        ),
        (
            ADMX.replace("key=\"", &long),
            Some(ADML),
            "limit of 1024 bytes",
        ),
        (ADMX.into(), Some("<a"), "bad.adml: line 1"),
        (ADMX.into(), None, "there is no bad.adml"),
    ] {
        let top = tempfile::tempdir().unwrap();
        write(
            top.path(),
            &[("bad.admx", admx.replace("Example.", "Bad.").as_bytes())],
        );
        write(
            top.path(),
            &Vec::from_iter(adml.map(|it| ("en-US/bad.adml", it.as_bytes()))),
        );
        let templates = load(&[top.path(), &folder("tests/example")], "C");
        let [warning] = templates.warnings() else {
            panic!("{cause}: {:?}", templates.warnings());
        };
        assert!(
            warning.contains("bad.admx is left out") && warning.contains(cause),
            "{warning}"
        );
        assert_eq!(templates.policies().len(), example().policies().len());
    }
}

#[test]
fn a_faulty_translation_is_a_warning_and_english_is_used() {
    let top = tempfile::tempdir().unwrap();
    let (admx, adml) = (ADMX.as_bytes(), ADML.as_bytes());
    write(
        top.path(),
        &[
            ("a.admx", admx),
            ("en-US/a.adml", adml),
            ("de-DE/a.adml", b"<"),
        ],
    );
    let templates = load(&[top.path()], "de");
    assert_eq!(templates.warnings().len(), 1);
    assert_eq!(title(&templates, "Bare"), "Work offline");
}

#[test]
fn a_later_folder_replaces_a_policy_and_another_namespace_stands_beside_it() {
    let with = |admx: String| {
        let (top, adml) = (tempfile::tempdir().unwrap(), ADML.replace("Work", "Stay"));
        write(
            top.path(),
            &[("a.admx", admx.as_bytes()), ("a.adml", adml.as_bytes())],
        );
        load(&[&folder("tests/example"), top.path()], "C")
    };
    assert_eq!(title(&with(ADMX.into()), "Bare"), "Stay offline");
    let both = with(ADMX.replace("Example.Policies", "Other"));
    assert!(both.find("Bare").unwrap_err().message.contains("several"));
    assert_eq!(title(&both, "example:Bare"), "Work offline");
    assert_eq!(title(&both, "Other:Bare"), "Stay offline");
}

#[test]
fn categories_and_the_form_are_kept_and_a_circle_of_categories_ends() {
    let circle = ADMX.replace("absent:All", "Network");
    for templates in [
        example(),
        Templates::parse(circle.as_bytes(), ADML.as_bytes()).unwrap(),
    ] {
        let policy = templates.find("EXAMPLE:bare").unwrap();
        let path: Vec<_> = templates.path(policy).iter().map(|it| &*it.title).collect();
        assert_eq!(path, ["App", "Network"]);
        assert_eq!(policy.supported_on.as_deref(), Some("App 1"));
        let rows = [
            Row::Caption("Where it is".into()),
            Row::Element("HostBox".into()),
        ];
        assert_eq!(templates.find("Proxy").unwrap().presentation[..2], rows);
    }
}

#[test]
fn a_search_needs_every_word_and_puts_titles_first() {
    let templates = example();
    let found = |words| Vec::from_iter(templates.search(&[words]).iter().map(|it| &it.name[..]));
    assert_eq!(found("PROXY"), ["Proxy", "Bare"]);
    assert_eq!(found("proxy network"), ["Bare"]);
    assert_eq!(found("HKLM/Software/Policies/App/Rules"), ["Allow", "Deny"]);
    assert_eq!(found(r"app\turbo"), ["Mode"]);
    assert_eq!(found("proxy printer"), [""; 0]);
}

#[test]
fn a_near_miss_gets_a_hint() {
    let templates = example();
    let missing = templates.find("Swicth").unwrap_err();
    assert_eq!(missing.kind, ErrorKind::NotFound);
    let option = templates
        .find("Proxy")
        .unwrap()
        .element("Secur")
        .unwrap_err();
    for (error, meant) in [(missing, "example:Switch"), (option, "Secure")] {
        let hint = format!("did you mean {meant}?");
        assert!(
            matches!(&error.advice, Some(Advice::Text(it)) if *it == hint),
            "{error:?}"
        );
    }
}
