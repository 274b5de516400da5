// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Unicode 16.0 simple case folding: the mappings of status C and S in `CaseFolding.txt`.
//!
//! Two names are the same name if they fold alike, and sources index names by their folded form.
//! So this table is part of every stored format, and must not follow later versions of Unicode.

#![no_std]
#![forbid(unsafe_code)]
#![deny(missing_docs, clippy::wildcard_imports)]

#[rustfmt::skip]
mod table;

/// From `first` to `last`, every `step`th code point folds to itself plus `delta`.
struct Run {
    first: u32,
    last: u32,
    step: u32,
    delta: i32,
}

const fn run(first: u32, last: u32, step: u32, delta: i32) -> Run {
    Run {
        first,
        last,
        step,
        delta,
    }
}

/// Folds one character. The result may be a byte longer or shorter in UTF-8, or two shorter.
#[inline]
pub fn fold(c: char) -> char {
    if c.is_ascii() {
        c.to_ascii_lowercase()
    } else {
        look_up(c).unwrap_or(c)
    }
}

/// Whether `a` and `b` are the same name. Comparing ASCII without case is not enough even for
/// names that are ASCII: `ſ` folds to `s`, and the Kelvin sign to `k`.
pub fn same(a: &str, b: &str) -> bool {
    a.chars().map(fold).eq(b.chars().map(fold))
}

fn look_up(c: char) -> Option<char> {
    let code = u32::from(c);
    let run = table::RUNS.get(table::RUNS.partition_point(|run| run.last < code))?;
    if code.checked_sub(run.first)?.checked_rem(run.step)? != 0 {
        return None;
    }
    char::from_u32(code.checked_add_signed(run.delta)?)
}
