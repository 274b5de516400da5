// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon's life: start, serve, stop.

use std::path::absolute;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};
use nix::sys::signal::{SigSet, Signal};
use regd::{Config, Regd};
use rsi_sdk::{Event, Handle, Link, Source};

use crate::pid_file::PidFile;
use crate::supervisor::Supervisor;
use crate::{privileges, Options};

/// Makes the daemon unregister before it exits.
pub const UNREGISTER: Signal = Signal::SIGUSR1;

pub fn run(options: &Options) -> Result<()> {
    let runtime_dir = absolute(&options.runtime_dir)?;
    let config = Config {
        dir: absolute(&options.dir)?,
        runtime_dir: Some(runtime_dir.clone()),
        hives: options.hives.clone(),
    };
    let mut supervisor = Supervisor::new(options.daemon)?;
    // Before any file is made, so that a machine without the module is left as it was.
    let mut link = Link::connect()?;
    privileges::become_owner(&config.dir, &runtime_dir)?;
    let _pid_file = PidFile::create(&runtime_dir)?;
    let mut regd = Regd::open(&config)?;

    let hives = regd.hives()?;
    let names: Vec<_> = hives.iter().map(|hive| hive.name.as_str()).collect();
    let serving = || format!("cannot serve {}", names.join(", "));
    link.register(&hives, regd.sequence()?)
        .with_context(serving)?;
    privileges::drop_all()?;

    let handle = link.handle();
    let signal = await_signal(link.handle())?;
    loop {
        match link.receive().with_context(serving)? {
            Event::Request { id, body } => {
                if let Some(reply) = regd.answer(body, || reply_when_synced(handle.clone(), id)) {
                    handle.reply(id, reply).with_context(serving)?;
                }
            }
            Event::Ready => supervisor.ready(&names.join(", "))?,
            Event::Stopped => break,
        }
    }
    if signal.join().is_ok_and(|signal| signal == Ok(UNREGISTER)) {
        link.unregister().context("cannot unregister")?;
        regd.forget_volatile()
            .context("cannot delete the volatile keys")?;
    }
    // The kernel should learn at once that nothing more will be answered, not after the databases
    // are closed. Replies that wait for a sync have handles of their own.
    drop((link, handle));
    Ok(())
}

fn reply_when_synced(handle: Handle, id: u64) -> impl FnOnce(rsi_sdk::Result<()>) {
    move |synced| {
        // An error would tell the kernel that the batch was not applied, and it was. Going down
        // makes the kernel read everything again from whatever the disk really has.
        if synced.is_err() {
            std::process::exit(1);
        }
        if let Err(error) = handle.reply(id, Ok(Vec::new())) {
            log::error!("cannot reply: {error}");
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
