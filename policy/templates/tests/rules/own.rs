// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The templates that we ship, and those for an administrator's own appliers.

use std::fs;
use std::path::Path;

use lcs_apply::{Appliers, Machine, Root, State};
use lcs_templates::{own, Answer, ElementKind, Policy, Wish};

use crate::editor::{answers, folder, Editor};

fn built_in() -> Appliers {
    Appliers::in_folder(tempfile::tempdir().unwrap().path()).unwrap()
}

#[test]
fn the_files_that_we_ship_are_what_the_definitions_give() {
    let files = own::files(&built_in());
    for (name, text) in &files {
        let shipped = fs::read_to_string(folder("admx").join(name)).unwrap_or_default();
        assert!(
            shipped == *text,
            "{name}: run `regctl policy templates policy/templates/admx`"
        );
    }
    let count = |below| fs::read_dir(folder(below)).unwrap().count();
    assert_eq!(count("admx") - 1 + count("admx/en-US"), files.len());
}

#[test]
fn every_applier_but_the_browsers_has_policies_and_carries_them() {
    let (editor, appliers) = (Editor::of(&folder("admx")), built_in());
    let mut lacking = appliers.names();
    for policy in editor.templates.policies() {
        let applier = policy.id.split(':').next().unwrap();
        assert_eq!(Vec::from_iter(policy.appliers(&appliers)), [applier]);
        assert_eq!(&*editor.templates.path(policy)[0].title, "Linux");
        lacking.retain(|it| *it != applier);
    }
    assert_eq!(lacking, ["chromium", "firefox", "thunderbird"]);
    let example = Editor::example().templates;
    assert!(example.find("Bare").unwrap().appliers(&appliers).is_empty());
}

#[test]
fn each_of_ours_reads_back_as_it_was_set() {
    assert!(Editor::of(&folder("admx")).round_trips() > 150);
}

/// What a program would take for a policy whose option is free text.
fn sample(policy: &Policy) -> &'static [&'static str] {
    let name = &policy.name[..];
    let ends = |endings: &[&str]| endings.iter().any(|it| name.ends_with(it));
    match (policy.id.split(':').next().unwrap(), name) {
        ("dconf", "Locked" | "Defaults" | "Login") => &["org/gnome/desktop/session/idle-delay=5"],
        ("sysctl", _) => &["vm.swappiness=10"],
        ("sudoers", _) => &["10-admins=%admins ALL=(ALL) ALL"],
        ("units", _) => &["cups.service=masked"],
        ("modprobe", "blacklist") => &["floppy"],
        ("modprobe", "softdep") => &["floppy pre: loop"],
        ("modprobe", _) => &["floppy x"],
        ("pwquality", _) if ends(&["credit"]) => &["-1"],
        ("sshd", _) if name.starts_with("Match") => &["Criteria=User backup", "PermitTTY=no"],
        ("sshd", "Ciphers") => &["aes256-ctr", "aes128-ctr"],
        ("sshd", "MACs") => &["hmac-sha2-256"],
        ("sshd", "KexAlgorithms") => &["curve25519-sha256"],
        ("sshd", "GSSAPIKexAlgorithms") => &["gss-curve25519-sha256-"],
        ("sshd", _) if ends(&["Algorithms", "KeyTypes"]) => &["ssh-ed25519"],
        ("sshd", "FingerprintHash") => &["sha256"],
        ("sshd", "AuthenticationMethods") => &["publickey"],
        ("sshd", "ChannelTimeout") => &["session=5m"],
        ("sshd", "SetEnv") => &["A=b"],
        ("sshd", "Subsystem") => &["backup /bin/true"],
        ("sshd", "ListenAddress" | "PerSourcePenaltyExemptList") => &["127.0.0.1"],
        ("sshd", "PerSourcePenalties") => &["no"],
        ("sshd", "IPQoS" | "PermitListen" | "PermitOpen" | "PubkeyAuthOptions") => &["none"],
        ("sshd", _) if ends(&["Command", "File", "Path", "Directory", "Location"]) => {
            &["/bin/true"]
        }
        _ => &["22"],
    }
}

#[test]
fn enabling_each_of_ours_gives_a_setting_that_its_applier_accepts() {
    let (editor, image) = (Editor::of(&folder("admx")), tempfile::tempdir().unwrap());
    // The login screen's settings are for a machine that has one.
    let profiles = image.path().join("usr/share/dconf/profile");
    fs::create_dir_all(&profiles).unwrap();
    fs::write(profiles.join("gdm"), "user-db:user\n").unwrap();
    let mut faults = Vec::new();
    for policy in editor.templates.policies() {
        let one = |answer| Wish::Enabled([("Value".to_owned(), answer)].into());
        let wishes = match policy.elements.first().map(|it| &it.kind) {
            None => vec![Wish::Enabled(answers(policy)), Wish::Disabled],
            Some(ElementKind::Choice(all)) => (0..all.len()).map(Answer::Choice).map(one).collect(),
            Some(ElementKind::Number { .. }) => vec![one(Answer::Number(2048))],
            Some(_) => {
                let words: Vec<_> = sample(policy)
                    .iter()
                    .map(|it| format!("Value={it}"))
                    .collect();
                vec![Wish::Enabled(policy.answers(&words).unwrap())]
            }
        };
        let applier = [policy.id.split(':').next().unwrap().to_owned()];
        let machine = Machine::open(Root::image(image.path()).unwrap())
            .choose(&applier)
            .unwrap();
        for wish in wishes {
            editor.set("site", policy, wish, "").unwrap();
            let outcome = machine.check(&editor.registry).unwrap().remove(0);
            // Nothing is applied, so a setting that is accepted has drifted, if it needs a line.
            if !matches!(&outcome.findings[..], [it] if [State::Drifted, State::InForce].contains(&it.state))
            {
                let findings = outcome.findings.iter().map(|it| (it.state, &it.reason));
                faults.push(format!("{}: {:?}", policy.id, Vec::from_iter(findings)));
            }
        }
        editor.set("site", policy, Wish::NotConfigured, "").unwrap();
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_policy_in_toml_is_listed_in_our_templates_words() {
    let editor = Editor::of(&folder("admx"));
    let toml = "format = 1\n[sshd]\nPasswordAuthentication = 'no'\nPermitRootLogin = false\n\
                AllowUsers = 'alice'\nLoginGraceTime = 30\n[sysctl]\n'vm.swappiness' = 10\n";
    let document = lcs_apply::text::read(toml.as_bytes(), &Default::default(), &built_in());
    let file = lcs_layers::Placed::new(&editor.registry, document.unwrap(), None, None).unwrap();
    let import = lcs_layers::Import {
        layer: "site",
        precedence: None,
        replace: false,
    };
    import.commit(&editor.registry, file, &()).unwrap();
    let listed = [
        "AllowUsers enabled site",
        "LoginGraceTime enabled site",
        "PasswordAuthentication disabled site",
        "PermitRootLogin enabled site",
        "Parameters enabled site",
    ];
    assert_eq!(editor.list(Some("site")), listed);
}

#[test]
fn an_applier_of_ones_own_gets_a_template_in_which_its_words_stay_text() {
    let top = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        let file = top.path().join(name);
        fs::create_dir_all(file.parent().unwrap_or(Path::new("."))).unwrap();
        fs::write(file, text).unwrap();
    };
    let definition = "key = 'Machine\\Software\\A&B'\nfile = \"/etc/<\\u001b>\"\nformat = 'ini'\n\
                      [settings]\n'net/a-b' = ['\"/><x', '&']\n'net/a.b' = 'integer'\n";
    write("appliers/my-app.toml", definition);
    write(
        "appliers/free.toml",
        "key = 'Machine\\Software\\Free'\nfile = '/etc/f'\nformat = 'env'",
    );
    for (name, text) in own::files(&Appliers::in_folder(top.path()).unwrap()) {
        write(&format!("admx/{name}"), &text);
    }
    let editor = Editor::of(&top.path().join("admx"));
    for line in [
        "my_app:net_a_b \"/><x",
        "my_app:net_a_b_ 5",
        "free:Settings Value=A=b",
    ] {
        editor.run(&format!("site enable {line}"));
    }
    let records = [
        r#"Machine\Software\A&B\net\a-b sz ""/><x""#,
        r"Machine\Software\A&B\net\a.b dword 5",
        r#"Machine\Software\Free\A sz "b""#,
    ];
    assert_eq!(editor.records("site"), records);
    assert!(editor
        .templates
        .find("net_a_b")
        .unwrap()
        .explanation
        .contains(r"/etc/<\u{1b}>"));
}
