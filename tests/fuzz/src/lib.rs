// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A fuzz target for each parser. `run`, beside this crate, gives them to libFuzzer; its tests give
//! them blind mutations.

mod backup;
mod files;
mod gpo;
mod ioctl;
pub mod mutate;
mod path;
mod policy;
mod rsi;
mod sample;
mod security;
mod templates;

#[path = "../../../libs/formats/tests/files/hive.rs"]
mod hive;

// `hive` looks for this at the root of its crate.
use files::utf16;

pub struct Target {
    pub name: &'static str,
    /// Panics on a finding, and otherwise says whether the input was accepted.
    pub run: fn(&[u8]) -> bool,
    /// Inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

const fn target(name: &'static str, run: fn(&[u8]) -> bool, seeds: fn() -> Vec<Vec<u8>>) -> Target {
    Target { name, run, seeds }
}

pub const TARGETS: [Target; 20] = [
    target("descriptor", security::descriptor, security::descriptors),
    target("token", security::token, security::tokens),
    target("sddl", security::sddl, security::texts),
    target("pol", files::pol, files::policies),
    target("reg", files::reg, files::reg_files),
    target("json", files::json, files::json_files),
    target("toml", policy::policy, policy::policies),
    target("regf", files::hive, || vec![hive::sample(64)]),
    target("registry_xml", gpo::preferences, gpo::preference_files),
    target("inf", gpo::template, gpo::templates),
    target("lgpo", gpo::lgpo, gpo::lgpo_files),
    target("samba_xml", gpo::manifest, gpo::manifests),
    target("gpo_backup", gpo::description, gpo::descriptions),
    target("gpo_zip", gpo::archive, gpo::archives),
    target("admx", templates::template, templates::templates),
    target("rsi_reply", rsi::reply, rsi::edits),
    target("rsi_request", rsi::request, rsi::requests),
    target("backup", backup::stream, backup::streams),
    target("path", path::path, path::paths),
    target("ioctl", ioctl::calls, ioctl::scripts),
];

pub fn named(name: &str) -> Option<&'static Target> {
    TARGETS.iter().find(|target| target.name == name)
}
