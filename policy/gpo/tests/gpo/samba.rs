// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Samba's manifests.

use crate::{assert_refused, gpo, import, Outcome};

const MESSAGE: &str = include_str!("../fixtures/message.xml");
const SUDOERS: &str = include_str!("../fixtures/sudoers.xml");

fn read(folder: &str, text: &str) -> lcs_layers::Result<Outcome> {
    let path = format!("MACHINE/VGP/VTLA/{folder}/manifest.xml");
    let mut read = import(&gpo(&[(&path, text)]), None)?;
    for entry in &mut read.entries {
        *entry = entry.replace(r"Machine\Software\Policies\", "");
    }
    Ok(read)
}

#[test]
fn a_repeated_keyword_of_sshd_is_a_list_and_a_match_block_is_left_out() {
    let read = read("SshCfg/SshD", include_str!("../fixtures/sshd.xml")).unwrap();
    let expected = [
        r#"Linux\Sshd:AllowUsers = multi-sz ["alice", "bob"]"#,
        r#"Linux\Sshd:MaxAuthTries = sz "3""#,
    ];
    assert_eq!(read.entries, expected);
    assert_eq!(read.report.left_out.len(), 3);
    assert!(read.report.left_out[1].ends_with("PermitTTY no: it is part of a Match block"));
}

#[test]
fn of_a_keyword_that_sshd_takes_once_the_last_line_counts() {
    let twice = include_str!("../fixtures/sshd.xml").replace("AllowUsers", "Ciphers");
    let read = read("SshCfg/SshD", &twice.replace("allowusers", "ciphers")).unwrap();
    assert_eq!(read.entries[0], r#"Linux\Sshd:Ciphers = sz "bob""#);
    assert!(read.report.warnings[0].contains("Ciphers is set 2 times"));
}

#[test]
fn each_sudo_entry_is_one_rule_in_its_order() {
    let rules = [
        (1, "alice,%staff ALL=(root) /usr/bin/apt"),
        (2, "ALL ALL=(ALL) NOPASSWD: /usr/bin/id"),
    ];
    let expected =
        rules.map(|(number, rule)| format!(r#"Linux\Sudoers:{number}-{rule} = sz "{rule}""#));
    assert_eq!(
        read("Sudo/SudoersConfiguration", SUDOERS).unwrap().entries,
        expected
    );
}

#[test]
fn an_empty_principal_is_refused_and_never_taken_for_everybody() {
    let read = read("Sudo/SudoersConfiguration", &SUDOERS.replace("alice", ""));
    assert_refused(read, "manifest.xml: line 4: <principal> is empty");
}

#[test]
fn messages_go_to_the_banner_and_keep_the_commands_of_getty() {
    let entries = |folder, text: &str| read(folder, text).unwrap().entries;
    assert_eq!(
        entries("Unix/MOTD", MESSAGE),
        [r#"Linux\Banner:Motd = sz "Welcome to the lab""#]
    );
    assert_eq!(
        entries("Unix/Issue", MESSAGE),
        [r#"Linux\Banner:Issue = sz "Welcome to the lab""#]
    );
    assert_eq!(
        entries("Unix/Issue", &MESSAGE.replace("the lab", r"\n")),
        [r#"Samba\Unix Settings\Messages:Issue = sz "Welcome to \n""#]
    );
}
