// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Prints its settings, and again whenever they change.
//!
//! Try `regctl set Machine/Software/Example Port 9090 --type dword` while it runs.

use lcs_client::Registry;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(default)]
struct Settings {
    host: String,
    port: u16,
    log: Log,
}

/// The subkey `Log`.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Log {
    verbose: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            host: "localhost".to_owned(),
            port: 80,
            log: Log::default(),
        }
    }
}

fn main() -> lcs_client::Result<()> {
    for settings in Registry::connect()?.follow(r"Machine\Software\Example")? {
        match settings {
            Ok(Settings { host, port, log }) => println!("{host}:{port} verbose={}", log.verbose),
            Err(error) => println!("keeping the last settings: {error}"),
        }
    }
    Ok(())
}
