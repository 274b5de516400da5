// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon's life: start, serve, stop.

use std::path::{absolute, Path};
use std::thread::{self, JoinHandle};

use anyhow::{anyhow, Context, Result};
use lcs_daemon::privileges;
use lcs_daemon::supervisor::Supervisor;
use lcs_store::{Config, Mounted, Regd};
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::geteuid;
use rsi_sdk::{dispatch, Event, Handle, Hive, Link, Source};

use crate::pid_file::PidFile;
use crate::workers::Workers;
use crate::{MountPoint, Options};

/// Makes the daemon unregister before it exits.
pub const UNREGISTER: Signal = Signal::SIGUSR1;

/// Serves the stored hives.
pub fn store(options: &Options, supervisor: Supervisor) -> Result<()> {
    let runtime_dir = absolute(&options.runtime_dir)?;
    let config = Config {
        dir: absolute(&options.dir)?,
        runtime_dir: Some(runtime_dir.clone()),
        hives: options.hives.clone(),
    };
    // Before any file is made, so that a machine without the module is left as it was.
    let mut link = Link::connect()?;
    create_dir(&config.dir)?;
    create_dir(&runtime_dir)?;
    privileges::become_owner(&config.dir, &runtime_dir)?;
    privileges::keep_only_registering()?;
    let _pid_file = PidFile::create(&runtime_dir)?;
    let regd = Regd::open(&config)?;
    let (offer, mut workers) = (offer(&regd)?, Workers::new(regd));
    let answer = |handle: &Handle, id, body: &_| workers.answer(handle, id, body);
    let served = serve(&mut link, supervisor, offer, answer);
    let mut hives = workers.finish();
    if served? == UNREGISTER {
        link.unregister().context("cannot unregister")?;
        let forgotten = hives.iter_mut().try_for_each(Regd::forget_volatile);
        forgotten.context("cannot delete the volatile keys")?;
    }
    // The kernel should learn at once that nothing more will be answered, not after the databases
    // are closed. Replies that wait for a sync have handles of their own.
    drop(link);
    Ok(())
}

/// Serves a Windows hive file. With nothing to keep for a restart, it always unregisters.
pub fn mount(target: &MountPoint, file: &Path, supervisor: Supervisor) -> Result<()> {
    let mut link = Link::connect()?;
    let failed = || format!("cannot mount {}", file.display());
    let bytes = Mounted::read(file).with_context(failed)?;
    let runtime_dir = absolute(target.runtime_dir())?;
    create_dir(&runtime_dir)?;
    privileges::keep_only_registering()?;
    let mut mounted = Mounted::parse(&target.name, &bytes).with_context(failed)?;
    drop(bytes);
    let _pid_file = PidFile::create(&runtime_dir)?;
    let offer = offer(&mounted)?;
    let answer = |_: &_, _, body: &_| Some(dispatch(&mut mounted, body));
    serve(&mut link, supervisor, offer, answer)?;
    link.unregister().context("cannot unregister")
}

fn create_dir(dir: &Path) -> Result<()> {
    lcs_store::create_dir(dir).map_err(|error| match geteuid().is_root() {
        true => error,
        false => anyhow!("{error:#} (the daemon is started by root)"),
    })
}

/// What a source registers with.
fn offer(source: &impl Source) -> Result<(Vec<Hive>, u64)> {
    Ok((source.hives()?, source.sequence()?))
}

/// Registers, drops privileges and answers requests. Returns the signal that ended it.
fn serve(
    link: &mut Link,
    mut supervisor: Supervisor,
    (hives, sequence): (Vec<Hive>, u64),
    mut answer: impl FnMut(&Handle, u64, &[u8]) -> Option<rsi_sdk::Result<Vec<u8>>>,
) -> Result<Signal> {
    let names: Vec<_> = hives.iter().map(|hive| hive.name.as_str()).collect();
    let serving = || format!("cannot serve {}", names.join(", "));
    link.register(&hives, sequence).with_context(serving)?;
    privileges::drop_all()?;

    let handle = link.handle();
    let signal = await_signal(link.handle())?;
    loop {
        match link.receive().with_context(serving)? {
            Event::Request { id, body } => {
                if let Some(reply) = answer(&handle, id, body) {
                    handle.reply(id, reply).with_context(serving)?;
                }
            }
            Event::Ready => supervisor.ready(&names.join(", "))?,
            Event::Stopped => return Ok(signal.join().unwrap_or(Ok(Signal::SIGTERM))?),
        }
    }
}

/// Stops the link at the first signal, which the thread returns. No other thread may exist yet.
fn await_signal(handle: Handle) -> Result<JoinHandle<nix::Result<Signal>>> {
    let signals = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP, UNREGISTER]);
    signals.thread_block()?;
    let thread = thread::Builder::new().name("regd-signals".into());
    Ok(thread.spawn(move || {
        let signal = signals.wait();
        if let Err(error) = handle.stop() {
            log::error!("cannot stop: {error}");
        }
        signal
    })?)
}
