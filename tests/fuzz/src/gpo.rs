// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files of a GPO, and a zip of one. Whatever they say, a GPO writes only into `Machine`, and
//! its user half only into the keys of audiences.

use std::io::{Cursor, Write};

use lcs_formats::{name, Step, Tree};
use lcs_gpo::{Files, Gpo, Kind, Options, Policy};
use zip::write::{SimpleFileOptions, ZipWriter};
use zip::CompressionMethod;

macro_rules! fixture {
    ($name:literal) => {
        include_bytes!(concat!("../../../policy/gpo/tests/fixtures/", $name)).to_vec()
    };
}

const PREFERENCES: &str = "User/Preferences/Registry/Registry.xml";
const TEMPLATE: &str = "Machine/Microsoft/Windows NT/SecEdit/GptTmpl.inf";

pub fn preference_files() -> Vec<Vec<u8>> {
    vec![fixture!("actions.xml"), fixture!("filters.xml")]
}

pub fn templates() -> Vec<Vec<u8>> {
    vec![fixture!("GptTmpl.inf")]
}

pub fn lgpo_files() -> Vec<Vec<u8>> {
    vec![fixture!("lgpo.txt")]
}

pub fn manifests() -> Vec<Vec<u8>> {
    vec![
        fixture!("sshd.xml"),
        fixture!("sudoers.xml"),
        fixture!("message.xml"),
    ]
}

pub fn descriptions() -> Vec<Vec<u8>> {
    let ini = b"[General]\r\ndisplayName=Site\r\nOptions=1\r\n";
    vec![
        fixture!("Backup.xml"),
        fixture!("bkupInfo.xml"),
        ini.to_vec(),
    ]
}

pub fn archives() -> Vec<Vec<u8>> {
    let archive = |method| {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (path, bytes) in [
            ("a/GPT.INI".to_owned(), b"[General]".to_vec()),
            (format!("a/{TEMPLATE}"), fixture!("GptTmpl.inf")),
            (
                format!("b/DomainSysvol/GPO/{PREFERENCES}"),
                fixture!("filters.xml"),
            ),
        ] {
            let options = SimpleFileOptions::default().compression_method(method);
            zip.start_file(path, options).expect("it is in memory");
            zip.write_all(&bytes).expect("it is in memory");
        }
        zip.finish().expect("it is in memory").into_inner()
    };
    [CompressionMethod::STORE, CompressionMethod::DEFLATE]
        .map(archive)
        .into()
}

fn policy() -> Policy {
    Policy::new(Options {
        computer: "lab-1".into(),
        ..Options::default()
    })
}

fn stays_below(policy: Policy, roots: &[&str]) {
    let (document, _) = policy.finish().expect("no users were chosen");
    for step in &document.steps {
        if let Step::Open { path, .. } | Step::DeleteKey { path } = step {
            assert!(
                roots.iter().any(|it| name::below(path, it).is_some()),
                "{path}"
            );
        }
    }
    Tree::net_effect("", document.steps);
}

fn imports(gpos: &[Gpo], roots: &[&str]) -> bool {
    let mut policy = policy();
    let accepted = gpos.iter().all(|gpo| policy.add_gpo(gpo).is_ok());
    stays_below(policy, roots);
    accepted
}

fn one_file(path: &str, input: &[u8]) -> Files {
    let mut files = Files::new("input");
    files.add(path, input.to_vec()).expect("the path is sound");
    files
}

fn as_part(path: &str, input: &[u8], roots: &[&str]) -> bool {
    Kind::recognise(input);
    imports(&[Gpo::new("input", one_file(path, input))], roots)
}

pub fn preferences(input: &[u8]) -> bool {
    let roots = [r"Machine\System\UserPolicy", lcs_gpo::computer::RECORD];
    as_part(&PREFERENCES.replace("User", "Machine"), input, &["Machine"]);
    as_part(PREFERENCES, input, &roots)
}

pub fn template(input: &[u8]) -> bool {
    as_part(TEMPLATE, input, &["Machine"])
}

pub fn lgpo(input: &[u8]) -> bool {
    let mut policy = policy();
    let accepted = policy.add_file("input", Kind::Lgpo, input, None).is_ok();
    stays_below(policy, &["Machine", "CurrentUser"]);
    accepted
}

pub fn manifest(input: &[u8]) -> bool {
    let folders = [
        "SshCfg/SshD",
        "Sudo/SudoersConfiguration",
        "Unix/MOTD",
        "Unix/Issue",
    ];
    let roots = [r"Machine\Software\Policies"];
    let read = |it| {
        as_part(
            &format!("Machine/VGP/VTLA/{it}/manifest.xml"),
            input,
            &roots,
        )
    };
    folders.map(read).contains(&true)
}

/// The input as each of the files that describe a GPO.
pub fn description(input: &[u8]) -> bool {
    let finds = |path| lcs_gpo::find(one_file(path, input)).is_ok();
    let [_, as_info, as_ini] = ["Backup.xml", "bkupInfo.xml", "GPT.INI"].map(finds);
    as_info || as_ini && input.starts_with(b"[General]")
}

pub fn archive(input: &[u8]) -> bool {
    let found = Files::in_zip("input", input.to_vec()).and_then(lcs_gpo::find);
    found.is_ok_and(|gpos| imports(&gpos, &["Machine"]))
}
