// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Zips and folders, sound and not.

use std::fs;
use std::io::{Cursor, Write};
use std::os::unix::fs::symlink;

use lcs_gpo::{find, Files, DEEPEST, LARGEST_FILE, LARGEST_ZIP, MOST_ENTRIES};
use lcs_layers::Result;
use zip::write::{SimpleFileOptions, ZipWriter};
use zip::CompressionMethod;

use crate::{assert_refused, import, Outcome, ONE_VALUE, TEMPLATE};

fn zip(paths: &[&str]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for path in paths {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::STORE);
        zip.start_file(*path, options).unwrap();
        zip.write_all(ONE_VALUE.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn read(files: Result<Files>) -> Result<Outcome> {
    import(&find(files?)?[0], None)
}

fn unzip(bytes: Vec<u8>) -> Result<Outcome> {
    read(Files::in_zip("a.zip", bytes))
}

fn replaced(mut bytes: Vec<u8>, from: &[u8], to: &[u8]) -> Vec<u8> {
    while let Some(at) = bytes.windows(from.len()).position(|it| it == from) {
        bytes[at..at + to.len()].copy_from_slice(to);
    }
    bytes
}

#[test]
fn a_zip_may_have_backslashes_and_what_macos_adds() {
    let (windows, macos) = (TEMPLATE.replace('/', "\\"), format!("__MACOSX/{TEMPLATE}"));
    let files = Files::in_zip("Site.ZIP", zip(&[&windows, &macos, "Machine/.DS_Store"]));
    let [gpo] = find(files.unwrap()).unwrap().try_into().unwrap();
    let read = import(&gpo, None).unwrap();
    assert_eq!(
        (
            &gpo.name[..],
            read.entries.len(),
            read.report.left_out.len()
        ),
        ("Site", 1, 0)
    );
}

#[test]
fn a_path_that_leaves_the_zip_or_is_too_deep_refuses_all_of_it() {
    for path in ["../a", r"a\..\..\b", "/etc/a", r"C:\a", "../folder/"] {
        assert_refused(unzip(zip(&[TEMPLATE, path])), "leads outside");
    }
    assert!(unzip(zip(&[TEMPLATE, &["a"; DEEPEST].join("/")])).is_ok());
    assert_refused(
        unzip(zip(&[TEMPLATE, &["a"; DEEPEST + 1].join("/")])),
        "limit of 32 names",
    );
}

#[test]
fn two_files_of_one_name_are_refused() {
    assert_refused(
        unzip(zip(&[TEMPLATE, &TEMPLATE.to_uppercase()])),
        "apart from letter case",
    );
    let twice = replaced(zip(&[TEMPLATE, "first", "other"]), b"other", b"first");
    assert_refused(unzip(twice), "two files of the same name");
}

#[test]
fn a_stated_size_is_held_to_the_limits_and_to_the_truth() {
    for (size, cause) in [
        (LARGEST_ZIP + 1, "a.zip: the zip holds more than the limit"),
        (
            LARGEST_FILE + 1,
            "GptTmpl.inf: the file is larger than the limit",
        ),
        (3, "GptTmpl.inf: the zip is damaged"),
    ] {
        let mut bytes = zip(&[TEMPLATE]);
        let record = bytes.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
        bytes[record + 24..record + 28].copy_from_slice(&(size as u32).to_le_bytes());
        assert_refused(unzip(bytes), cause);
    }
}

#[test]
fn a_damaged_zip_is_refused() {
    assert_refused(
        unzip(replaced(zip(&[TEMPLATE]), b"=4,1", b"=4,2")),
        "the zip is damaged",
    );
    assert_refused(
        unzip(zip(&[TEMPLATE])[..100].to_vec()),
        "damaged or incomplete",
    );
}

#[test]
fn a_zip_has_a_limited_number_of_entries_and_no_link() {
    let names: Vec<_> = (0..=MOST_ENTRIES).map(|it| it.to_string()).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    assert_refused(unzip(zip(&names)), "limit of 100000 files");
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    zip.add_symlink(TEMPLATE, "elsewhere", SimpleFileOptions::default())
        .unwrap();
    assert_refused(
        unzip(zip.finish().unwrap().into_inner()),
        "no symbolic link",
    );
}

#[test]
fn a_link_in_a_folder_is_followed_only_inside_it_and_never_round() {
    let temporary = tempfile::tempdir().unwrap();
    let top = temporary.path().join("top");
    let link = top.join(TEMPLATE);
    fs::create_dir_all(link.parent().unwrap()).unwrap();
    fs::write(temporary.path().join("outside"), ONE_VALUE).unwrap();
    fs::write(top.join("inside"), ONE_VALUE).unwrap();
    let linked_to = |target| {
        symlink(top.join(target), &link).unwrap();
        let read = read(Files::in_folder(&top));
        fs::remove_file(&link).unwrap();
        read
    };
    assert_eq!(linked_to("inside").unwrap().entries.len(), 1);
    assert_refused(linked_to("../outside"), "leads outside the folder");
    assert_refused(linked_to("Machine"), "makes a loop");
    assert_refused(linked_to(TEMPLATE), "this link is broken");
}

#[test]
fn a_folder_is_held_to_the_limits_of_size_and_depth() {
    let top = tempfile::tempdir().unwrap();
    fs::create_dir(top.path().join("Machine")).unwrap();
    let file = fs::File::create(top.path().join("Machine/registry.pol")).unwrap();
    file.set_len(LARGEST_FILE + 1).unwrap();
    assert_refused(read(Files::in_folder(top.path())), "larger than the limit");
    fs::create_dir_all(top.path().join(["a"; DEEPEST + 1].join("/"))).unwrap();
    assert_refused(Files::in_folder(top.path()), "deeper than the limit");
}
