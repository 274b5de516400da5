// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Tests the module's side of RSI against a source that misbehaves on cue. Runs in the guest,
//! beside regd, and prints KTAP. An argument picks tests by name.

/// Defines each function, and a `TESTS` that lists them.
macro_rules! tests {
    ($(fn $name:ident() $body:block)*) => {
        $(fn $name() -> $crate::Outcome { $body; Ok(()) })*

        pub const TESTS: &[(&str, fn() -> $crate::Outcome)] = &[$((stringify!($name), $name),)*];
    };
}

mod absence;
mod delays;
mod fairness;
mod kernel;
mod registration;
mod scripted;
mod transport;
mod validation;

use std::process::ExitCode;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let filter = std::env::args().nth(1).unwrap_or_default();
    std::panic::set_hook(Box::new(|panic| {
        println!("# {}", panic.to_string().replace('\n', "\n# "))
    }));
    let all = [
        registration::TESTS,
        transport::TESTS,
        delays::TESTS,
        fairness::TESTS,
        validation::TESTS,
        absence::TESTS,
    ];
    let tests: Vec<_> = all
        .into_iter()
        .flatten()
        .filter(|(name, _)| name.contains(&filter))
        .collect();
    println!("KTAP version 1\n1..{}", tests.len());
    let mut failed = tests.is_empty();
    for (number, (name, test)) in (1..).zip(tests) {
        let passed = std::panic::catch_unwind(|| test().unwrap()).is_ok();
        println!("{}ok {number} {name}", if passed { "" } else { "not " });
        failed |= !passed;
        kernel::restore_settings();
    }
    ExitCode::from(u8::from(failed))
}
