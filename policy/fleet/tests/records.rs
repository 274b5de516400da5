// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a fleet keeps in etcd stays readable, and a head cannot be altered.

use lcs_fleet::{Head, Refusal, Report};
use lcs_objects::{Hash, Signer};

fn example() -> (Head, Signer) {
    let key = Signer::from_seed(&[1; 32]);
    let head = Head {
        signer: key.principal(),
        counter: 7,
        hash: Some(Hash::of(b"")),
        group: "Desktops".parse().unwrap(),
        layer: "Site".into(),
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
    let (head, key) = example();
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
