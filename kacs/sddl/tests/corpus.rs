// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Descriptors that Windows made, from `$LCS_CORPUS/descriptors.jsonl`.

use kacs::{Ace, Acl, Descriptor};
use sddl::Dialect;

struct Sample {
    text: String,
    descriptor: Descriptor<Vec<u8>>,
    dialect: Dialect<'static>,
    /// Windows made these bytes from this text.
    exact: bool,
}

fn samples() -> Option<Vec<Sample>> {
    let Ok(corpus) = std::env::var("LCS_CORPUS") else {
        eprintln!("skipped: LCS_CORPUS is not set");
        return None;
    };
    let lines = std::fs::read_to_string(format!("{corpus}/descriptors.jsonl")).unwrap();
    let sample = |line| {
        let json: serde_json::Value = serde_json::from_str(line).unwrap();
        let bytes = hex::decode(json["hex"].as_str().unwrap()).unwrap();
        let domain = json["domain_sid"].as_str().map(|sid| sid.parse().unwrap());
        Sample {
            text: json["sddl"].as_str().unwrap().into(),
            descriptor: Descriptor::new_checked(bytes).unwrap(),
            dialect: Dialect {
                domain,
                accounts: None,
            },
            exact: json["origin"] == "windows-from-sddl",
        }
    };
    let samples: Vec<_> = lines.lines().map(sample).collect();
    assert_eq!(samples.len(), 121);
    Some(samples)
}

fn aces(acl: Option<Acl<'_>>) -> Vec<Ace<'_>> {
    acl.into_iter().flatten().collect()
}

fn assert_means_the_same(text: &str, dialect: &Dialect<'_>, expected: &Descriptor<Vec<u8>>) {
    let parsed = dialect
        .parse(text)
        .unwrap_or_else(|error| panic!("{text}: {error}"))
        .descriptor;
    assert_eq!(
        (parsed.owner(), parsed.group()),
        (expected.owner(), expected.group()),
        "{text}"
    );
    assert_eq!(aces(parsed.dacl()), aces(expected.dacl()), "{text}");
    assert_eq!(aces(parsed.sacl()), aces(expected.sacl()), "{text}");
}

#[test]
fn every_text_means_what_its_bytes_do() {
    for sample in samples().into_iter().flatten() {
        assert_means_the_same(&sample.text, &sample.dialect, &sample.descriptor);
    }
}

#[test]
fn what_windows_encoded_encodes_to_the_same_bytes() {
    let Some(samples) = samples() else { return };
    let exact: Vec<_> = samples.iter().filter(|sample| sample.exact).collect();
    assert_eq!(exact.len(), 62);
    for sample in exact {
        for text in [&sample.text, &sample.dialect.print(&sample.descriptor)] {
            assert_eq!(
                sample.dialect.parse(text).unwrap().descriptor,
                sample.descriptor,
                "{text}"
            );
        }
    }
}

#[test]
fn every_descriptor_prints_as_standard_sddl_that_reads_back() {
    let dialect = Dialect::default();
    for sample in samples().into_iter().flatten() {
        let text = dialect.print(&sample.descriptor);
        assert!(!text.contains(";#") && !text.contains("(0x"), "{text}");
        assert_means_the_same(&text, &dialect, &sample.descriptor);
        assert_eq!(
            dialect.print(&dialect.parse(&text).unwrap().descriptor),
            text
        );
    }
}
