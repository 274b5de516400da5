// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Real templates, and what Windows wrote and reported for real GPOs, from `$LCS_CORPUS`.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use lcs_formats::xml::{self, Node};
use lcs_templates::{Class, Policy, State, Wish};

use crate::editor::{answers, load, Editor};

/// 32 of Chrome's settings and 4 of Adobe Reader's have a title that is in the templates.
const REPORTED: usize = 36;

fn corpus() -> Option<PathBuf> {
    let corpus = std::env::var_os("LCS_CORPUS").map(PathBuf::from);
    if corpus.is_none() {
        eprintln!("skipped: LCS_CORPUS is not set");
    }
    corpus
}

fn subfolders(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    entries.filter(|it| it.is_dir())
}

/// A setting of `gpreport.xml` whose title is in the templates.
struct Reported<'a> {
    policy: &'a Policy,
    wish: Wish,
}

fn field<'a>(node: Node<'a, '_>, name: &'a str) -> Option<&'a str> {
    xml::child(node, name)?.text()
}

/// The report names each control by its label, and a choice by its title.
fn options(node: Node) -> Vec<String> {
    let mut words = Vec::new();
    for control in node.children().filter(|it| field(*it, "State").is_some()) {
        let value = xml::child(control, "Value");
        let texts = value
            .iter()
            .flat_map(Node::descendants)
            .filter(|it| it.is_element());
        let texts = texts.filter(|it| it.first_element_child().is_none());
        let label = field(control, "Name").unwrap();
        words.extend(texts.filter_map(|it| Some(format!("{label}={}", it.text()?))));
    }
    words
}

fn reported<'a>(editor: &'a Editor, backup: &Path) -> Vec<Reported<'a>> {
    let text = xml::text(&fs::read(backup.join("gpreport.xml")).unwrap()).unwrap();
    let document = xml::parse(&text).unwrap();
    let nodes = document
        .descendants()
        .filter(|it| it.tag_name().name() == "Policy");
    let setting = |node: Node| {
        let title = field(node, "Name")?;
        // Chrome has each title a second time, for what it only recommends.
        let group = field(node, "Category")?.split('/').nth(1)?;
        let mut titled = editor
            .templates
            .policies()
            .iter()
            .filter(|it| *it.title == *title);
        let is_in_group = |it: &&Policy| {
            editor
                .templates
                .path(it)
                .iter()
                .any(|it| *it.title == *group)
        };
        let policy = titled.clone().find(is_in_group).or(titled.next())?;
        let wish = match field(node, "State")? {
            "Enabled" => Wish::Enabled(policy.answers(&options(node)).unwrap()),
            _ => Wish::Disabled,
        };
        Some(Reported { policy, wish })
    };
    nodes.filter_map(setting).collect()
}

/// Calls `check` for each backup, with its policy files in the layer `windows`.
fn each_backup(corpus: &Path, mut check: impl FnMut(&Editor, &[Reported])) {
    for backup in subfolders(&corpus.join("gpo")).flat_map(|it| subfolders(&it)) {
        let editor = Editor::of(&corpus.join("admx"));
        editor.registry.create_layer("windows", 0, true).unwrap();
        for (half, root) in [("Machine", "Machine"), ("User", "CurrentUser")] {
            if let Ok(bytes) =
                fs::read(backup.join(format!("DomainSysvol/GPO/{half}/registry.pol")))
            {
                editor.import("windows", &bytes, root);
            }
        }
        check(&editor, &reported(&editor, &backup));
    }
}

#[test]
fn each_setting_of_a_backup_is_listed_as_windows_reports_it() {
    let (Some(corpus), mut count) = (corpus(), 0) else {
        return;
    };
    each_backup(&corpus, |editor, reported| {
        for layer in [Some("windows"), None] {
            let listing = editor.listing(layer);
            for Reported { policy, wish } in reported {
                let listed = listing.settings.iter().find(|it| it.policy.id == policy.id);
                let listed = listed.and_then(|it| match it.state {
                    State::Enabled => Some(Wish::Enabled(it.answers.clone())),
                    State::Disabled => Some(Wish::Disabled),
                    State::Partial => None,
                });
                assert_eq!(listed.as_ref(), Some(wish), "{}", policy.id);
            }
        }
        count += reported.len();
    });
    assert_eq!(count, REPORTED);
}

#[test]
fn setting_by_name_writes_the_records_that_windows_wrote() {
    let (Some(corpus), mut count) = (corpus(), 0) else {
        return;
    };
    each_backup(&corpus, |editor, reported| {
        let windows = BTreeSet::from_iter(editor.records("windows"));
        for Reported { policy, wish } in reported {
            editor.set("ours", policy, wish.clone(), "").unwrap();
            let ours = BTreeSet::from_iter(editor.records("ours"));
            // What goes from Windows' layer with the policy is what Windows wrote for it.
            editor
                .set("windows", policy, Wish::NotConfigured, "")
                .unwrap();
            let left = BTreeSet::from_iter(editor.records("windows"));
            assert_eq!(ours, &windows - &left, "{}", policy.id);
            count += 1;
        }
        if !reported.is_empty() {
            let left = editor.listing(Some("windows")).settings;
            let is_reported = |id: &String| reported.iter().any(|it| it.policy.id == *id);
            assert!(!left.iter().any(|it| is_reported(&it.policy.id)));
            assert!(editor.records("ours").len() >= reported.len());
        }
    });
    assert_eq!(count, REPORTED);
}

#[test]
fn every_real_policy_reads_back_as_it_was_set_and_unset_leaves_nothing() {
    let Some(corpus) = corpus() else { return };
    let editor = Editor::of(&corpus.join("admx"));
    assert_eq!(editor.round_trips(), 1112);
}

#[test]
fn real_templates_have_their_languages_categories_and_appliers() {
    let Some(corpus) = corpus() else { return };
    let templates = load(&[&corpus.join("admx")], "de_DE.UTF-8");
    let policy = templates.find("firefox:DisableTelemetry").unwrap();
    assert!(policy.title.contains("Telemetrie"), "{}", policy.title);
    assert_eq!(&*templates.path(policy)[0].title, "Mozilla");
    let appliers = lcs_apply::Appliers::in_folder(&corpus).unwrap();
    assert_eq!(Vec::from_iter(policy.appliers(&appliers)), ["firefox"]);
    let ubuntu = templates
        .find("UbuntuUserDconfOrgGnomeDesktopBackgroundPictureUri")
        .unwrap();
    assert_eq!((ubuntu.class, &*ubuntu.title), (Class::User, "Picture URI"));
}

#[test]
fn all_real_policies_share_one_layer_and_leave_it_empty() {
    let Some(corpus) = corpus() else { return };
    let editor = Editor::of(&corpus.join("admx"));
    let policies = editor.templates.policies();
    for policy in policies {
        editor
            .set("all1", policy, Wish::Enabled(answers(policy)), "")
            .unwrap();
    }
    let listing = editor.listing(None);
    assert_eq!(listing.other, []);
    assert!(listing.settings.iter().all(|it| it.state == State::Enabled));
    // Firefox has two policies for one value twelve times, and the later one replaces the other.
    assert_eq!(listing.settings.len(), policies.len() - 12);
    for policy in policies {
        editor.set("all1", policy, Wish::NotConfigured, "").unwrap();
    }
    assert!(editor.is_empty("all1"));
}
