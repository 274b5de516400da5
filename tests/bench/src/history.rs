// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What the feed adds to a call, what the recorder costs, and reading a long history.

use crate::meter::Meter;
use crate::{bulk, large, layers, PER_KEY};
use anyhow::{ensure, Result};
use lcs_client::feed::Options;
use lcs_client::{Access, Registry, ValueType};
use lcs_history::History;
use std::fs;
use std::path::Path;
use std::process::Command;

const SIZES: [(&str, u32); 2] = [("small", 10_000), ("large", 1_000_000)];
const ROOT: &str = r"Machine\Software\Recorded";

fn shell(script: &str) -> Result<String> {
    let output = Command::new("sh").args(["-c", script]).output()?;
    ensure!(
        output.status.success(),
        "{script}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8(output.stdout)?)
}

/// So that its share is in no figure but its own.
pub fn stop_the_recorder() -> Result<()> {
    shell("while killall -q reghistory; do usleep 10000; done").map(drop)
}

/// Makes a history of each size, on the host, since a guest would take an hour. Its first 20 changes
/// are the only ones to the key `Rare`, and the others go round 1,000 values.
pub fn fill(folder: &Path) -> Result<()> {
    for (size, changes) in SIZES {
        let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]);
        let registry =
            Registry::hosted(engine.map_err(|it| std::io::Error::from_raw_os_error(it.0))?);
        let create = |name: &str| registry.create_all(&format!(r"{ROOT}\{name}"), Access::WRITE);
        let keys = (0..100)
            .map(|n| create(&format!("Key{n}")))
            .collect::<Result<Vec<_>, _>>()?;
        let rare = create("Rare")?;
        registry
            .open(r"Machine\System\Registry", Access::WRITE)?
            .set("HistoryBytes", u32::MAX)?;
        let (history, _) = History::offline(&registry, &folder.join(size))?;
        for n in 0..changes {
            let key = if n < 20 {
                &rare
            } else {
                &keys[n as usize % 100]
            };
            key.set(&format!("Value{}", n / 100 % 10), n)?;
            if n % 10_000 == 0 {
                history.catch_up()?;
            }
        }
    }
    Ok(())
}

fn feed(meter: &Meter, registry: &Registry) -> Result<()> {
    let key = registry.create_all(&format!(r"{ROOT}\Written"), Access::ALL)?;
    let mut next = 0u32;
    let mut write = || {
        next += 1;
        Ok(key.set("Value", next)?)
    };
    let (max_records, max_bytes, unfiltered) = (65_536, 64 << 20, false);
    for name in ["unfed", "fed"] {
        let feed = (name == "fed").then(|| {
            registry.feed(Options {
                max_records,
                max_bytes,
                unfiltered,
            })
        });
        let _feed = feed.transpose()?;
        meter.own(&format!("{name} write"), 3000, &mut write)?;
        meter.each(&format!("{name} read"), 200_000, || {
            Ok(key.get::<u32>("Value").map(drop)?)
        })?;
    }

    let (history, rounds) = (History::of_machine(registry), meter.scaled(3000));
    let names = Vec::from_iter((0..meter.scaled(10_000)).map(|n| format!("Value{n}")));
    for name in ["unrecorded", "recorded"] {
        let is_recorded = name == "recorded";
        let wait = || {
            Ok(is_recorded
                .then(|| history.catch_up())
                .transpose()
                .map(drop)?)
        };
        if is_recorded {
            shell("lcs-start-reghistory >/dev/console 2>&1")?;
        }
        meter.once(&format!("{name} write"), rounds, || {
            (0..rounds).try_for_each(|_| write()).and_then(|()| wait())
        })?;
        let many = key.create(name, Access::WRITE)?;
        meter.once(&format!("{name} value"), names.len(), || {
            many.set_all(
                names
                    .iter()
                    .map(|it| (&it[..], ValueType::DWORD, &[0; 4][..])),
            )?;
            wait()
        })?;
        let (root, count) = (many.path(), meter.scaled(100_000));
        fs::write("/run/bulk.pol", bulk::policy(count))?;
        meter.once(&format!("{name} import"), count, || {
            bulk::regctl(&["import", "/run/bulk.pol", "--root", root, "--layer", name])?;
            wait()
        })?;
        registry.delete_layer(name)?;
        registry.create_layer(name, 1, true)?;
        layers::set_values(registry, root, PER_KEY, 0)?;
        layers::set_values(&registry.in_layer(name), root, PER_KEY, 1)?;
        large::toggle(
            meter,
            registry,
            (root, name),
            &format!("{name} toggle"),
            &wait,
        )?;
        registry.delete_layer(name)?;
    }
    stop_the_recorder()
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    feed(meter, registry)?;
    for (size, changes) in SIZES.into_iter().filter(|_| !meter.quick) {
        fs::remove_file(lcs_history::FOLDER)?;
        std::os::unix::fs::symlink(format!("/data/{size}/history"), lcs_history::FOLDER)?;
        let regctl = |name: &str, arguments: &[&str], check: &dyn Fn(&str) -> bool| {
            meter.each(&format!("{name} {size}"), 5, || {
                let output = Command::new("regctl").arg(name).args(arguments).output()?;
                ensure!(
                    check(&String::from_utf8_lossy(&output.stdout)),
                    "{output:?}"
                );
                Ok(())
            })
        };
        regctl("log", &[&format!(r"{ROOT}\Rare"), "-n", "20"], &|it| {
            it.lines().count() == 21
        })?;
        let (key, at) = (format!(r"{ROOT}\Key0"), changes / 2);
        regctl("get", &[&key, "Value0", "--at", &at.to_string()], &|it| {
            it.trim() == (at - 1000).to_string()
        })?;
    }
    Ok(())
}
