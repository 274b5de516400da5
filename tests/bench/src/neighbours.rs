// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one user's holdings, or one hive's work, add to the cost of another's. This process is each
//! of them in turn: a handle stays with whoever opened it.

use crate::bulk::{policy, regctl};
use crate::meter::Meter;
use anyhow::{ensure, Result};
use lcs_client::{Access, Filter, Key, Registry, Watch};
use std::fs;
use std::time::{Duration, Instant};

const ALICE: u32 = 1000;
const BOB: u32 = 1001;
const SERVICE: &str = r"Machine\Software\Service\Status";
const CGROUPS: &str = "/sys/fs/cgroup";

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    let many = libc::rlimit {
        rlim_cur: 1 << 20,
        rlim_max: 1 << 20,
    };
    // SAFETY: It only reads the structure.
    ensure!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &many) } == 0);
    let settings = registry.open(r"Machine\System\Registry", Access::WRITE)?;
    refusals(meter, registry, &settings)?;
    imports(meter, registry)?;
    hoarding(meter, registry, &settings)
}

fn as_user<T>(uid: u32, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: It takes no pointer.
    let become_user = |uid| unsafe { libc::seteuid(uid) } == 0;
    ensure!(become_user(uid));
    let result = work();
    ensure!(become_user(0));
    result
}

/// Stores small keys until the quota refuses.
fn fill(registry: &Registry, value_size: usize) -> Result<Key> {
    let top = registry.create_all(r"CurrentUser\Full", Access::ALL)?;
    let data = vec![0u8; value_size];
    for number in 0.. {
        let stored = registry.transact(|it| {
            it.create(&format!(r"CurrentUser\Full\{number}"), Access::ALL)?
                .set("Data", data.clone())
        });
        match stored {
            Err(error) if error.errno() == libc::EDQUOT => break,
            stored => stored?,
        }
    }
    Ok(top)
}

fn refusals(meter: &Meter, registry: &Registry, settings: &Key) -> Result<()> {
    let other = registry.create_all(r"CurrentUser\Other", Access::ALL)?;
    for (size, uid, quota) in [("small", 2001, 1 << 18), ("large", 2002, 10 << 18)] {
        settings.set("MaxUserStorage", meter.scaled(quota).max(4096) as u32)?;
        let full = as_user(uid, || fill(registry, 500))?;
        meter.each(&format!("refusal {size}"), 20, || {
            other.set("Value", uid)?;
            as_user(uid, || {
                ensure!(full.set("More", vec![0u8; 50_000]).is_err());
                Ok(())
            })
        })?;
    }
    Ok(settings.unset("MaxUserStorage")?)
}

fn import(count: usize, layer: &str) -> Result<impl FnOnce() -> Result<()> + '_> {
    fs::write("/run/neighbours.pol", policy(count))?;
    Ok(move || {
        regctl(&[
            "import",
            "/run/neighbours.pol",
            "--root",
            r"Machine\Software\Imported",
            "--layer",
            layer,
        ])
    })
}

fn imports(meter: &Meter, registry: &Registry) -> Result<()> {
    for count in [0, 100, 1000] {
        let watch = |_| {
            Ok(registry
                .open("Machine", Access::READ)?
                .watch_subtree(Filter::ALL)?)
        };
        let _watches: Vec<Watch> = as_user(ALICE, || (0..count).map(watch).collect())?;
        meter.once(
            &format!("import watched {count}"),
            1,
            import(meter.scaled(5000), "watched")?,
        )?;
        registry.delete_layer("watched")?;
    }

    let key = as_user(BOB, || {
        Ok(registry.create_all(r"CurrentUser\Meanwhile", Access::ALL)?)
    })?;
    let (import, mut longest) = (import(meter.scaled(200_000), "large")?, Duration::ZERO);
    meter.once("import beside", 1, || {
        std::thread::scope(|scope| {
            let importing = scope.spawn(import);
            while !importing.is_finished() {
                let start = Instant::now();
                key.set("Value", 0u32)?;
                longest = longest.max(start.elapsed());
                std::thread::sleep(Duration::from_millis(10));
            }
            importing.join().expect("it does not panic")
        })
    })?;
    meter.count("longest write", meter.instructions(longest));
    Ok(registry.delete_layer("large")?)
}

fn join_cgroup(name: &str, limit: &str) -> Result<()> {
    fs::write(format!("{CGROUPS}/cgroup.subtree_control"), "+memory")?;
    fs::create_dir_all(format!("{CGROUPS}/{name}"))?;
    fs::write(format!("{CGROUPS}/{name}/memory.max"), limit)?;
    Ok(fs::write(format!("{CGROUPS}/{name}/cgroup.procs"), "0")?)
}

/// Every kind of watch that hears the service, and then more of them until the quota refuses.
fn hoard(registry: &Registry, most: usize) -> Result<Vec<Watch>> {
    let keys = [
        "Machine",
        r"Machine\Software",
        r"Machine\Software\Service",
        SERVICE,
    ];
    let filters = [
        Filter::empty(),
        Filter::SUBKEYS,
        Filter::SECURITY,
        Filter::ALL,
    ];
    let kinds = keys
        .iter()
        .flat_map(|key| filters.map(|filter| (key, filter | Filter::VALUES)));
    let mut watches = Vec::new();
    for (key, filter) in kinds.cycle().take(most) {
        match registry.open(key, Access::READ)?.watch_subtree(filter) {
            Err(error) if error.errno() == libc::EDQUOT => break,
            watch => watches.push(watch?),
        }
    }
    Ok(watches)
}

fn hoarding(meter: &Meter, registry: &Registry, settings: &Key) -> Result<()> {
    let home = fs::read_to_string("/proc/self/cgroup")?;
    regctl(&["create", SERVICE])?;
    regctl(&[
        "sd",
        "set",
        SERVICE,
        "D:(A;;KA;;;BA)(A;;KA;;;bob)(A;;KR;;;AU)",
    ])?;
    let serve = |name: &str| {
        join_cgroup("bench-service", "32M")?;
        as_user(BOB, || {
            let (key, mut next) = (registry.open(SERVICE, Access::WRITE)?, 0u32);
            meter.each(name, 3000, || {
                next += 1;
                Ok(key.set("Heartbeat", next)?)
            })
        })
    };
    serve("service alone")?;

    join_cgroup("bench-hoarder", "max")?;
    if meter.quick {
        settings.set("MaxUserMemory", 1u32 << 20)?;
        settings.set("MaxUserStorage", 1u32 << 20)?;
    }
    // No quota bounds the handles, but a user's limit on open files does.
    let (_full, watches) = as_user(ALICE, || {
        Ok((fill(registry, 1 << 17)?, hoard(registry, 1 << 19)?))
    })?;
    meter.count("hoarded", watches.len() as u64);
    serve("service beside")?;

    let home = home.trim().trim_start_matches("0::");
    fs::write(format!("{CGROUPS}{home}/cgroup.procs"), "0")?;
    settings.unset("MaxUserMemory")?;
    settings.unset("MaxUserStorage")?;
    drop(watches);
    regctl(&["delete", "-r", r"Users\S-1-22-1-1000\Full"])
}
