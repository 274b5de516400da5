// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a fleet keeps in etcd stays readable, and a head cannot be altered.

use std::path::{Path, PathBuf};

use lcs_fleet::admin::rollout::{Plan, Rollout};
use lcs_fleet::admin::{Folder, Server};
use lcs_fleet::enrolment::Enrolment;
use lcs_fleet::{Condition, Facts, Head, Refusal, Report, Slot, Stage, Terms, Trouble};
use lcs_objects::store::etcd::with_scheme;
use lcs_objects::{Hash, Signer};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

fn with_terms() -> (Head, Signer) {
    let (mut head, key) = example();
    head.terms = Terms {
        conditions: vec!["release>=12".parse().unwrap()],
        stage: Some(Stage {
            cut: 1 << 60,
            soak: 300,
        }),
        may_go_back: true,
    };
    (head, key)
}

fn example() -> (Head, Signer) {
    let key = Signer::from_seed(&[1; 32]);
    let head = Head {
        signer: key.principal(),
        counter: 7,
        hash: Some(Hash::of(b"")),
        group: "Desktops".parse().unwrap(),
        layer: "Site".into(),
        terms: Terms::default(),
    };
    (head, key)
}

#[test]
fn the_first_format_of_a_head_stays_readable() {
    let record = include_bytes!("fixtures/head-v1");
    let (head, key) = example();
    assert_eq!(Head::parse(record).unwrap(), head);
    assert_eq!(head.sign(&key).unwrap(), record);
}

#[test]
fn no_byte_of_a_head_can_be_changed_dropped_or_added() {
    [example(), with_terms()]
        .into_iter()
        .for_each(no_byte_can_be_changed);
}

fn no_byte_can_be_changed((head, key): (Head, Signer)) {
    let record = head.sign(&key).unwrap();
    for at in 0..record.len() {
        let mut changed = record.clone();
        changed[at] ^= 0x20;
        assert!(
            Head::parse(&changed).is_err() && Head::parse(&record[..at]).is_err(),
            "{at}"
        );
    }
    assert!(Head::parse(&[&record[..], &[0]].concat()).is_err());
}

#[test]
fn the_first_format_of_a_report_stays_readable() {
    let report = Report::parse(include_bytes!("fixtures/report-v1.json")).unwrap();
    let versions: Vec<_> = report.layers.iter().map(|layer| layer.version).collect();
    assert_eq!(versions, [Some(3), None]);
    assert_eq!(
        report.refused,
        [Refusal::new("SITE", "the head was replayed")]
    );
}

#[test]
fn a_head_with_terms_stays_readable_and_is_kept_apart() {
    let ((head, key), record) = (with_terms(), std::fs::read(fixture("head-v2")).unwrap());
    assert_eq!(Head::parse(&record).unwrap(), head);
    assert_eq!(head.sign(&key).unwrap(), record);
    assert!(!head.key().starts_with("/lcs/heads/desktops/"));
    assert!(Head::parse_at(&Slot::Plain.key(&head.group, "site"), &record).is_err());
    assert_eq!(Slot::split(&head.key()), Some((head.group.clone(), "site")));
}

#[test]
fn a_signed_report_stays_readable_and_no_byte_of_it_can_be_changed() {
    let (text, key) = (
        std::fs::read(fixture("report-signed.json")).unwrap(),
        example().1.principal(),
    );
    let report = Report::parse(&text).unwrap();
    assert_eq!(report.layers[0].problems[0].state, Trouble::Drifted);
    assert!(Report::is_signed_by(&text, key));
    for at in 0..text.len() {
        let mut changed = text.clone();
        changed[at] ^= 1;
        assert!(
            !Report::is_signed_by(&changed, key) && !Report::is_signed_by(&text[..at], key),
            "{at}"
        );
    }
}

#[test]
fn the_first_format_of_a_fleets_folder_and_of_an_enrolment_stay_readable() {
    let folder = Folder::find(&fixture("folder-1")).unwrap().unwrap();
    assert_eq!(folder.log().unwrap().keys().len(), 1);
    assert!(folder.key().unwrap().ends_with("folder-1/signing-1.key"));
    assert_eq!(folder.roster().unwrap().len(), 1);
    assert_eq!(folder.published().unwrap()[0].layer, "site");
    assert!(Rollout::all(&folder).unwrap()[0]
        .to_string()
        .contains("is at stage 1 of 2 (50%)"));
    assert_eq!(
        Enrolment::read(&fixture("desk1.enroll"))
            .unwrap()
            .machine
            .as_str(),
        "desk1"
    );
}

#[test]
fn conditions_are_met_by_any_of_a_facts_values() {
    let list = |text: &str| Vec::from_iter(text.split(' ').map(String::from));
    let (host, release, architecture) = (list("Web-01"), list("22.04"), list("x86_64 amd64"));
    let facts = Facts {
        host,
        release,
        architecture,
        ..Facts::default()
    };
    let unmet = |text: &str| text.parse::<Condition>().unwrap().unmet(&facts);
    for met in [
        "host=db*, web-??",
        "Architecture=amd64",
        "label!=kiosk",
        "release>=22.4.0",
        "release<24",
        "release>=9",
    ] {
        assert_eq!(unmet(met), None, "{met}");
    }
    for not in [
        "host!=web*",
        "architecture!=amd64",
        "distribution=*",
        "release<22.04",
        "release=22",
    ] {
        assert!(unmet(not).is_some(), "{not}");
    }
    assert_eq!(
        unmet("label=lab").unwrap(),
        "the layer is for label=lab, and it has no label"
    );
    for wrong in [
        "",
        "host",
        "os=debian",
        "host=",
        "host==a",
        "host>=1",
        "release>12",
        "release<=12",
        "release<sid",
        "label=a,",
    ] {
        assert!(wrong.parse::<Condition>().is_err(), "{wrong}");
    }
}

#[test]
fn stages_grow_to_the_whole_group() {
    let check = |text: &str| {
        let stages = text.split(',').map(str::parse).collect::<Result<_, _>>()?;
        Plan {
            stages,
            soak: 1,
            quorum: "90%".parse()?,
            tolerance: "0%".parse()?,
        }
        .check()
    };
    check("0.5%, 10%,100%").unwrap();
    for wrong in [
        "1%,10%",
        "10%,1%,100%",
        "0%,100%",
        "1,100",
        "1%,1%,100%",
        "101%",
        "nan%",
        "0.001%,100%",
    ] {
        assert!(check(wrong).is_err(), "{wrong}");
    }
}

#[test]
fn no_spelling_of_a_url_turns_tls_off() {
    for url in ["HTTPS://a:1", " https://a:1", "a:1"] {
        assert_eq!(with_scheme(url, true).unwrap(), "https://a:1");
    }
    assert_eq!(
        with_scheme("[::1]:2379", true).unwrap(),
        "https://[::1]:2379"
    );
    for url in [
        "http://a:1",
        "HTTP://a:1",
        "Http:a",
        " http://a",
        "unix://a",
        "::1",
        "https:/a",
        "a:1/x",
        "",
    ] {
        assert!(with_scheme(url, true).is_err(), "{url}");
    }
    for url in ["https://a:1", "HTTPS://a:1", " https://a:1"] {
        assert!(with_scheme(url, false).is_err(), "{url}");
    }
    let url = |text: &str| text.parse::<Server>().map(|it| it.url()).ok();
    assert_eq!(url("::1").unwrap(), "https://[::1]:2379");
    assert_eq!(url("[::1]:12").unwrap(), "https://[::1]:12");
    assert_eq!(
        ["a\nB=c", "a:65535", "https://a", "../a"].map(url),
        [None, None, None, None]
    );
}
