// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `regapply` under a policy of 1,000 settings: for Chromium, for sudo, and for a defined applier.
//!
//! The programs are not in the guest. In the place of each checker stands a script that notes its call.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{ensure, Context, Result};
use lcs_client::{Access, Registry};

use crate::meter::Meter;

const POLICIES: &str = r"Machine\Software\Policies";
const BROWSER: &str = "/etc/chromium/policies/managed/lcs.json";
const FILES: [&str; 3] = [BROWSER, "/etc/sudoers.d/lcs", "/etc/acme.conf"];
const CALLS: &str = "/tmp/checker-calls";
const STAND_INS: [&str; 2] = ["/usr/bin/chromium", "/usr/sbin/visudo"];

fn install() -> Result<()> {
    fs::create_dir_all("/usr/sbin")?;
    for program in STAND_INS {
        fs::write(program, format!("#!/bin/sh\necho >>{CALLS}\n"))?;
        fs::set_permissions(program, Permissions::from_mode(0o755))?;
    }
    fs::create_dir_all("/etc/lcs/appliers")?;
    let definition = format!(
        "key = '{POLICIES}\\Acme'\nfile = '{}'\nformat = 'key-value'\ncheck = 'visudo'\n",
        FILES[2]
    );
    Ok(fs::write("/etc/lcs/appliers/acme.toml", definition)?)
}

/// Into a layer that is disabled. Returns the name of one of Chromium's settings.
fn fill(registry: &Registry) -> Result<&'static str> {
    registry.create_layer("policy", 10, false)?;
    let table = include_str!("../../../policy/apply/types/chromium.json").lines();
    let switches = table.filter_map(|line| line.strip_suffix(r#"":{"type":"boolean"},"#));
    let switches: Vec<_> = switches.map(|it| &it[1..]).take(200).collect();
    ensure!(switches.len() == 200, "the table has too few booleans");
    registry.in_layer("policy").transact(|registry| {
        let key = |path| registry.create_all(&format!(r"{POLICIES}\{path}"), Access::SET_VALUE);
        let (browser, sudo, acme) = (key("Chromium")?, key(r"Linux\Sudoers")?, key("Acme")?);
        for (number, name) in switches.iter().enumerate() {
            browser.set(name, true)?;
            sudo.set(
                &number.to_string(),
                &format!("user{number} ALL=(root) /bin/true")[..],
            )?;
        }
        (0..600u32).try_for_each(|number| acme.set(&format!("setting{number}"), number))
    })?;
    Ok(switches[0])
}

fn until(holds: impl Fn() -> bool) -> Result<()> {
    let start = Instant::now();
    while !holds() {
        ensure!(start.elapsed().as_secs() < 600, "regapply has not answered");
        sleep(Duration::from_millis(1));
    }
    Ok(())
}

/// The sum of the numbers on those lines of the daemon's status that have `field`.
fn status(pid: u32, field: &str) -> Result<u64> {
    let text = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let lines = text.lines().filter(|line| line.contains(field));
    lines
        .map(|it| {
            Ok(it
                .split_whitespace()
                .nth(1)
                .context("no number")?
                .parse::<u64>()?)
        })
        .sum()
}

/// Until the daemon has slept for a second.
fn rest(pid: u32) -> Result<()> {
    loop {
        let before = status(pid, "ctxt_switches")?;
        sleep(Duration::from_secs(1));
        if status(pid, "ctxt_switches")? == before {
            return Ok(());
        }
    }
}

fn measure(meter: &Meter, registry: &Registry, pid: u32) -> Result<()> {
    let switch = fill(registry)?;
    rest(pid)?;
    meter.once("apply", 1, || {
        registry.set_layer_enabled("policy", true)?;
        until(|| FILES.iter().all(|file| fs::exists(file).unwrap_or(false)))
    })?;
    rest(pid)?;
    let lines = |file| Ok::<_, anyhow::Error>(fs::read_to_string(file)?.lines().count());
    // The braces of the first, and the header of the second.
    ensure!(
        FILES.into_iter().map(lines).sum::<Result<usize>>()? == 1003,
        "settings are missing"
    );

    let calls = lines(CALLS)?;
    let key = registry
        .in_layer("policy")
        .open(&format!(r"{POLICIES}\Chromium"), Access::SET_VALUE)?;
    let has_change = || fs::read_to_string(BROWSER).is_ok_and(|it| it.contains("false"));
    meter.once("apply one", 1, || {
        key.set(switch, false)
            .map_err(Into::into)
            .and_then(|()| until(has_change))
    })?;
    rest(pid)?;
    meter.once("repair", 1, || {
        fs::write(BROWSER, "{}")
            .map_err(Into::into)
            .and_then(|()| until(has_change))
    })?;
    rest(pid)?;
    meter.count("other appliers", (lines(CALLS)? - calls) as u64);

    let before = status(pid, "ctxt_switches")?;
    sleep(Duration::from_secs(meter.scaled(300) as u64));
    meter.count("wake-ups", status(pid, "ctxt_switches")? - before);
    meter.count("resident", status(pid, "VmHWM")? * 1024);
    meter.count("second", 1_000_000_000);
    meter.count("20 MiB", 20 << 20);

    registry.delete_layer("policy")?;
    until(|| !fs::exists("/var/lib/regapply").unwrap_or(true))
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    install()?;
    let mut daemon = Command::new("regapply").stderr(Stdio::null()).spawn()?;
    let measured = measure(meter, registry, daemon.id());
    daemon.kill()?;
    daemon.wait()?;
    fs::remove_dir_all("/etc/lcs")?;
    STAND_INS.iter().try_for_each(fs::remove_file)?;
    measured
}
