// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The running kernel's settings, by their paths below `/proc/sys`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};

use lcs_layers::{Error, Result};

use crate::applier::Live;
use crate::records::{boot, Applied, Held, Journal};
use crate::root::{matches, split, Root};

const TOP: &str = "/proc/sys/";

/// Writing a setting that matches one pattern of a group makes the kernel change the others.
const LINKED: [&[&str]; 7] = [
    &[
        "net/ipv4/ip_forward",
        "net/ipv4/conf/*/forwarding",
        "net/ipv4/conf/all/accept_redirects",
    ],
    &[
        "net/ipv6/conf/*/forwarding",
        "net/ipv6/conf/*/force_forwarding",
    ],
    &["net/ipv6/conf/*/disable_ipv6"],
    &["net/ipv6/conf/*/ignore_routes_with_linkdown"],
    &["vm/dirty_bytes", "vm/dirty_ratio"],
    &["vm/dirty_background_bytes", "vm/dirty_background_ratio"],
    &["vm/overcommit_kbytes", "vm/overcommit_ratio"],
];

pub(super) fn is_one_way(path: &str, value: &str) -> bool {
    matches!(
        (path, value),
        (
            "kernel/kexec_load_disabled" | "kernel/unprivileged_bpf_disabled",
            "1"
        ) | ("kernel/yama/ptrace_scope", "3")
            | (
                "kernel/kexec_load_limit_panic" | "kernel/kexec_load_limit_reboot",
                _
            )
    )
}

/// Equality, whatever the white space between the numbers.
pub(super) fn same(a: &str, b: &str) -> bool {
    a.split_whitespace().eq(b.split_whitespace())
}

/// The settings that match a pattern.
pub(super) fn find(pattern: &str) -> Vec<String> {
    let found = match pattern.contains('*') {
        true => Root::live().glob(&[TOP, pattern].concat()),
        false => vec![[TOP, pattern].concat()],
    };
    let files = found
        .iter()
        .filter(|it| fs::metadata(it).is_ok_and(|it| it.is_file()));
    files.map(|it| it[TOP.len()..].to_owned()).collect()
}

pub(super) fn siblings(path: &str) -> Vec<String> {
    find(&format!("{}/*", split(path).0))
}

fn linked(wanted: &Live) -> BTreeSet<String> {
    let is_touched = |group: &&[&str]| {
        let mut paths = wanted.keys();
        paths.any(|path| group.iter().any(|pattern| matches(pattern, path)))
    };
    let patterns = LINKED.into_iter().filter(is_touched).flatten();
    patterns.flat_map(|pattern| find(pattern)).collect()
}

/// Those that change others come first.
fn order(path: &str) -> u8 {
    match path {
        "net/ipv4/ip_forward" => 0,
        _ if path.contains("/all/") && !path.ends_with("redirects") => 1,
        _ if path.contains("/default/") => 2,
        _ => 3,
    }
}

fn read(path: &str) -> io::Result<String> {
    let text = fs::read_to_string([TOP, path].concat())?;
    Ok(text.strip_suffix('\n').unwrap_or(&text).to_owned())
}

fn write(path: &str, value: &str) -> io::Result<()> {
    let line = format!("{value}\n");
    let mut file = File::options().write(true).open([TOP, path].concat())?;
    // What the kernel leaves over, it has not understood.
    match file.write(line.as_bytes())? >= value.len() {
        true => Ok(()),
        false => Err(io::Error::other("it takes fewer values")),
    }
}

fn cause(path: &str, error: io::Error) -> String {
    Error::file([TOP, path].concat(), error).message
}

/// Why the kernel has not taken `value`, if it has been tried or cannot be.
pub(super) fn refusal(applied: &Applied, path: &str, value: &str) -> Option<String> {
    match applied.live.get(path) {
        Some(held) if held.wanted.as_deref() == Some(value) => held.result.clone()?.err(),
        Some(_) => None,
        None => read(path)
            .err()
            .map(|it| format!("it could not be reverted: {}", cause(path, it))),
    }
}

/// How the running kernel differs from `value`, if it does.
pub(super) fn drift(applied: &Applied, path: &str, value: &str) -> Option<String> {
    let held = applied.live.get(path);
    // The kernel may print a value in another form than it was given in.
    let result = held.filter(|it| it.wanted.as_deref() == Some(value));
    let expected = match result.and_then(|it| it.result.as_ref()) {
        Some(Ok(shown)) => shown,
        Some(Err(refusal)) => return Some(refusal.clone()),
        None => value,
    };
    let now = read(path).ok().filter(|now| !same(now, expected))?;
    Some(format!("{TOP}{path} is {now}"))
}

/// Records what is there, and then sets what is wanted.
pub(super) fn hold(wanted: &Live, journal: &mut Journal) -> Result {
    for path in wanted.keys().cloned().chain(linked(wanted)) {
        if let (false, Ok(before)) = (journal.applied.live.contains_key(&path), read(&path)) {
            let held = Held {
                before,
                boot: boot(),
                ..Held::default()
            };
            journal.applied.live.insert(path, held);
        }
    }
    for (path, value) in wanted {
        let held = journal.applied.live.get_mut(path);
        if let Some(held) = held.filter(|it| it.wanted.as_ref() != Some(value)) {
            (held.wanted, held.result) = (Some(value.clone()), None);
        }
    }
    journal.save()?;
    set(wanted, &mut journal.applied);
    Ok(())
}

fn set(wanted: &Live, applied: &mut Applied) {
    let mut wanted: Vec<_> = wanted.iter().collect();
    wanted.sort_by_key(|it| order(it.0));
    for (path, value) in wanted {
        let due = drift(applied, path, value).is_some();
        let Some(held) = applied.live.get_mut(path) else {
            continue;
        };
        let written = if due { write(path, value) } else { Ok(()) };
        if written.is_err() && read(path).is_ok_and(|now| now != held.before) {
            // Neither an earlier policy's value may stay, nor part of this one. If it cannot go
            // now, that shows when the setting is released.
            let _ = write(path, &held.before);
        }
        let refused = |error| format!("the kernel refuses {value}: {}", cause(path, error));
        held.result = Some(written.and_then(|()| read(path)).map_err(refused));
    }
}

/// Gives back what is no longer wanted. `at_boot` is what the other files would set a path to.
pub(super) fn release(
    wanted: &Live,
    journal: &mut Journal,
    at_boot: impl Fn(&str) -> Option<String>,
) -> Result {
    let (linked, boot) = (linked(wanted), boot());
    let live = &mut journal.applied.live;
    // Whatever a one-way setting was left at, a boot has undone.
    live.retain(|_, held| held.boot == boot || held.wanted.is_some() || held.result.is_none());
    let mut unwanted: Vec<_> = live
        .iter_mut()
        .filter(|it| !wanted.contains_key(it.0))
        .collect();
    unwanted.retain(|(path, held)| held.wanted.is_some() || !linked.contains(*path));
    unwanted.sort_by_key(|it| order(it.0));
    for (path, held) in &mut unwanted {
        if held.boot != boot {
            held.before = at_boot(path).unwrap_or(held.before.clone());
            held.boot.clone_from(&boot);
        }
        if read(path).is_ok_and(|now| !same(&now, &held.before)) {
            // Some go back only with a linked one, so the result is read afterwards.
            let _ = write(path, &held.before);
        }
    }
    let mut done = Vec::new();
    for (path, held) in unwanted {
        let stuck = read(path).ok().filter(|now| !same(now, &held.before));
        done.extend((stuck.is_none() && !linked.contains(path)).then(|| path.clone()));
        (held.wanted, held.result) = (None, stuck.map(Err));
    }
    live.retain(|path, _| !done.contains(path));
    // Giving one back may have changed another that is still wanted.
    set(wanted, &mut journal.applied);
    Ok(())
}

/// The settings that no policy asks for, and that are not yet as they were.
pub(super) fn unreverted<'a>(wanted: &Live, applied: &'a Applied) -> Vec<(&'a str, String)> {
    let mut found = Vec::new();
    for (path, held) in applied.live.iter().filter(|it| !wanted.contains_key(it.0)) {
        let Some(now) = read(path).ok().filter(|now| !same(now, &held.before)) else {
            continue;
        };
        let reason = match (&held.wanted, &held.result) {
            (Some(_), _) => format!("{TOP}{path} is still {now}, which no policy asks for"),
            (None, Some(_)) if held.boot == boot() => {
                format!("it is one-way: it stays {now}, and reverts at the next boot")
            }
            _ => continue,
        };
        found.push((&path[..], reason));
    }
    found
}
