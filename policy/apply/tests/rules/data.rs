// SPDX-License-Identifier: GPL-2.0 OR MIT
//! No name or value adds a line, a directive, a section or a path. Each test is seeded.

use fastrand::Rng;
use lcs_apply::State;
use lcs_client::Access;
use lcs_data::Value;

use crate::defined::{define, FILE};
use crate::image::{Image, P, SSHD};

const PIECES: [&str; 40] = [
    "\n",
    "\r",
    "\r\n",
    "\\",
    "\\ ",
    "\u{85}",
    "\u{2028}",
    "\x0b",
    "\x1b",
    "\t",
    " ",
    "#",
    ";",
    "=",
    "[",
    "]",
    "'",
    "\"",
    "`",
    "$(",
    "{{",
    "}",
    "/",
    "..",
    "../",
    ".",
    "*",
    "@",
    "%",
    "-",
    "é",
    "Match all",
    "Include /x",
    "#include /x",
    "@includedir /x",
    "include",
    "[evil]",
    "evil=1",
    "evil",
    "1",
];

/// Now and then it is just `plain`, so that much of what is tried gets written.
fn hostile(rng: &mut Rng, plain: &str) -> String {
    let mut parts = vec![plain; usize::from(rng.u8(..8) > 0)];
    for _ in 0..rng.usize(..3) {
        parts.insert(rng.usize(..=parts.len()), PIECES[rng.usize(..PIECES.len())]);
    }
    parts.concat()
}

/// Sets one value at a time, with a hostile name, subkey or data. If that is written, `judge` gets
/// the file and the value's items. No other file may ever appear.
fn attack(
    image: &Image,
    key: &str,
    plain: [&str; 2],
    files: &[&str],
    judge: impl Fn(&str, &[String]),
) {
    let (mut rng, before, mut written) = (Rng::with_seed(key.len() as u64), image.snapshot(), 0);
    for _ in 0..250 {
        let subkey = if rng.u8(..5) == 0 {
            hostile(&mut rng, "sub").replace(['/', '\\'], "\u{2215}")
        } else {
            String::new()
        };
        let name = if rng.bool() {
            hostile(&mut rng, plain[0])
        } else {
            plain[0].to_owned()
        };
        let mut items = vec![hostile(&mut rng, plain[1])];
        items.extend((rng.u8(..5) == 0).then(|| hostile(&mut rng, plain[1]) + "x"));
        let value = if let [text] = &items[..] {
            Value::sz(text)
        } else {
            Value::multi_sz(&items)
        };
        image.registry.create_layer("a", 1, true).unwrap();
        let path = lcs_data::name::join(&format!(r"{P}\{key}"), &subkey);
        let made = image
            .registry
            .in_layer("a")
            .create_all(&path, Access::SET_VALUE);
        made.unwrap().set(&name, value).unwrap();

        let findings = image.apply();
        let is_known =
            |file: &str| file.starts_with("var/") || files.iter().any(|it| file.starts_with(it));
        for (path, (mode, ..)) in image
            .snapshot()
            .iter()
            .filter(|it| !before.contains_key(it.0))
        {
            assert!(
                mode & 0o170000 == 0o040000 || is_known(path.to_str().unwrap()),
                "{path:?}"
            );
        }
        let text = image.read(files[0]);
        assert!(
            !findings.is_empty() || name.is_empty() || !subkey.is_empty(),
            "{name:?} is passed over"
        );
        if findings.iter().any(|it| it.state != State::Rejected) && !text.is_empty() {
            assert!(!text.contains(['\r', '\x0b', '\x1b']), "{text:?}");
            judge(&text, &items);
            written += 1;
        }
        image.registry.delete_layer("a").unwrap();
    }
    image.apply();
    assert_eq!(image.snapshot(), before);
    assert!(
        written > 10 || files[0].ends_with('/'),
        "only {written} were written"
    );
}

/// The lines, none of which runs on into the next.
fn lines(text: &str) -> Vec<&str> {
    assert!(!text.contains(['\u{85}', '\u{2028}']), "{text:?}");
    assert!(
        text.lines().all(|it| !it.trim_end().ends_with('\\')),
        "{text:?}"
    );
    text.lines().collect()
}

fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && !name.contains(['[', '#', ';', '=', '"'])
}

#[test]
fn sshd_gets_one_keyword() {
    attack(
        &Image::new(),
        r"Linux\Sshd",
        ["AllowUsers", "ann"],
        &[SSHD],
        |text, items| {
            assert_eq!(lines(text).len(), items.len());
            assert!(
                text.lines()
                    .all(|it| it.starts_with("AllowUsers ") && !it.contains(" #")),
                "{text}"
            );
        },
    );
}

#[test]
fn a_match_block_gets_one_line_of_criteria() {
    let mut rng = Rng::with_seed(1);
    let image = Image::new();
    image.set(r"Linux\Sshd\Match\1", "PermitTTY", 0u32);
    for _ in 0..100 {
        image.set(
            r"Linux\Sshd\Match\1",
            "Criteria",
            &hostile(&mut rng, "User ann")[..],
        );
        image.apply();
        let text = image.read(SSHD);
        assert!(
            matches!(lines(&text)[..], [] | [_, "\tPermitTTY no"]),
            "{text}"
        );
    }
}

#[test]
fn sudoers_gets_one_rule() {
    attack(
        &Image::new(),
        r"Linux\Sudoers",
        ["rule", "ann ALL=ALL"],
        &["etc/sudoers.d/lcs"],
        |text, _| {
            assert_eq!(lines(text).len(), 1);
            assert!(
                !text.starts_with('@') && !text.starts_with("#include"),
                "{text}"
            );
        },
    );
}

#[test]
fn sysctl_gets_one_name_below_proc_sys() {
    attack(
        &Image::new(),
        r"Linux\Sysctl",
        ["kernel.sysrq", "1"],
        &["etc/sysctl.d/90-lcs.conf"],
        |text, _| {
            let name = text.split(" = ").next().unwrap();
            assert!(
                lines(text).len() == 1 && is_name(name) && !name.contains([' ', '\t']),
                "{text}"
            );
            assert!(!name.contains("/../") && !name.contains(".//."), "{text}");
        },
    );
}

#[test]
fn a_unit_is_one_link_in_its_folder() {
    let image = Image::new();
    attack(
        &image,
        r"Linux\Units",
        ["cron", "masked"],
        &["etc/systemd/system/"],
        |_, _| {},
    );
    image.set(r"Linux\Units", "a/../../b", "masked");
    image.expect("a/../../b.service", State::Rejected, "'/'");
}

#[test]
fn dconf_gets_one_key_in_one_group() {
    let image = Image::new();
    image.add_schemas();
    let files = [
        "etc/dconf/db/lcs.d/00-lcs",
        "etc/dconf/db/lcs",
        "etc/dconf/profile/user",
    ];
    attack(
        &image,
        r"Linux\Dconf\own",
        ["binding", "text"],
        &files,
        |text, _| {
            let [group, key] = lines(text)[..] else {
                panic!("{text}")
            };
            assert!(
                is_name(&group[1..group.len() - 1]) && is_name(key.split('=').next().unwrap()),
                "{text}"
            );
            let bare = key.replace(r"\\", "").replace(r"\'", "");
            assert!(
                key.contains("=[")
                    || bare.matches('\'').count() != 1 && bare.matches('\'').count() <= 2,
                "{text}"
            );
            assert_eq!(
                lines(&image.read("etc/dconf/db/lcs.d/locks/00-lcs")).len(),
                1
            );
        },
    );
}

#[test]
fn a_banner_has_no_command_for_getty_or_the_terminal() {
    attack(
        &Image::new(),
        r"Linux\Banner",
        ["Issue", "hello"],
        &["etc/issue.d/lcs.issue"],
        |text, _| {
            assert!(!text.replace(r"\\", "").contains('\\'), "{text}");
        },
    );
}

#[test]
fn a_browser_gets_one_policy() {
    for (key, name, file) in [
        (
            "Chromium",
            "HomepageLocation",
            "etc/chromium/policies/managed/lcs.json",
        ),
        (
            r"Mozilla\Firefox",
            "DefaultDownloadDirectory",
            "etc/firefox/policies/policies.json",
        ),
    ] {
        attack(
            &Image::new(),
            key,
            [name, "text"],
            &[file],
            |text, items| {
                let top: serde_json::Value = serde_json::from_str(text).unwrap();
                let policies = top.get("policies").unwrap_or(&top);
                assert_eq!(policies.as_object().unwrap().len(), 1);
                assert!(
                    items.len() > 1 || policies.get(name).is_none_or(|it| *it == items[0]),
                    "{text}"
                );
            },
        );
    }
}

#[test]
fn the_simple_appliers_get_their_own_settings() {
    for (key, plain, file, header) in [
        (
            r"Linux\Modprobe",
            ["blacklist", "pcspkr"],
            "etc/modprobe.d/00-lcs.conf",
            0,
        ),
        (
            r"Linux\Pwquality",
            ["dictpath", "/a"],
            "etc/security/pwquality.conf.d/90-lcs.conf",
            0,
        ),
        (
            r"Linux\Journald",
            ["TTYPath", "/a"],
            "etc/systemd/journald.conf.d/zz-lcs.conf",
            1,
        ),
    ] {
        attack(&Image::new(), key, plain, &[file], |text, items| {
            let settings = &lines(text)[header..];
            assert!(
                settings.len() <= items.len() && settings.iter().all(|it| it.starts_with(plain[0])),
                "{text}"
            );
        });
    }
}

fn attack_format(definition: &str, judge: impl Fn(&str, &[String])) {
    let image = Image::new();
    define(&image, definition);
    attack(&image, "Acme", ["name", "text"], &[FILE], judge);
}

#[test]
fn key_value_and_ini_get_one_name_in_at_most_one_section() {
    for format in ["key-value", "ini"] {
        attack_format(&format!("format = '{format}'"), |text, items| {
            let mut lines = lines(text);
            if let Some(section) = lines[0].strip_prefix('[').filter(|_| format == "ini") {
                assert!(
                    is_name(section) && section.matches(']').count() == 1,
                    "{text}"
                );
                lines.remove(0);
            }
            let names: Vec<_> = lines
                .iter()
                .map(|it| it.split('=').next().unwrap())
                .collect();
            assert!(
                names.len() <= items.len() && names.iter().all(|it| is_name(it) && *it == names[0]),
                "{text}"
            );
            assert_ne!(names[0], "include");
        });
    }
}

#[test]
fn a_shell_reads_the_env_format_as_one_variable() {
    attack_format("format = 'env'", |text, items| {
        let name = text.split('=').next().unwrap();
        let script = format!("{text}printf %s \"${name}\"");
        let said = std::process::Command::new("sh")
            .args(["-ec", &script])
            .output()
            .unwrap();
        let items: Vec<_> = items.iter().map(|it| it.trim()).collect();
        assert_eq!(
            (lines(text).len(), String::from_utf8(said.stdout).unwrap()),
            (1, items.join(" "))
        );
    });
}

#[test]
fn json_gets_one_member() {
    attack_format("format = 'json'", |text, _| {
        let mut value: &serde_json::Value = &serde_json::from_str(text).unwrap();
        while let Some(object) = value.as_object() {
            assert_eq!(object.len(), 1, "{text}");
            value = object.values().next().unwrap();
        }
    });
}

#[test]
fn a_template_keeps_its_statements() {
    let template = r#"{% for it in ([name] if name is not sequence or name is string else name) %}set "{{ it }}";\n{% endfor %}"#;
    attack_format(
        &format!("format = 'template'\ntemplate = \"\"\"{template}\"\"\""),
        |text, items| {
            assert_eq!(
                (lines(text).len(), text.matches(';').count()),
                (items.len(), items.len()),
                "{text}"
            );
            assert_eq!(text.matches('"').count(), 2 * items.len(), "{text}");
        },
    );
}

#[test]
fn a_comment_cannot_cut_a_sudo_rule_short() {
    let image = Image::new();
    image.set(
        r"Linux\Sudoers",
        "cut",
        "ann ALL=/bin/*, /bin/echo a#b, !/bin/su",
    );
    image.set(r"Linux\Sudoers", "ids", r"#1000 ALL=(#0:#0) /bin/echo a\#b");
    image.apply();
    image.expect("cut", State::Rejected, "comment");
    image.expect("ids", State::InForce, "");
}
