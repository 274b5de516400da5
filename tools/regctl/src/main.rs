// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The entry point of `regctl`.

fn main() -> std::process::ExitCode {
    regctl::main()
}
