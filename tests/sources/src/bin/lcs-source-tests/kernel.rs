// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Setting the kernel up for a test, and seeing what it did.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use lcs_client::{Access, EventKind, HiveFlags, Key, Registry, Result, Watch};
use rsi_sdk::netlink::{Builder, Header, Message, NLM_F_ACK};
use rsi_sdk::Link;

/// How long to wait for what must happen.
pub const TIMEOUT: Duration = Duration::from_secs(30);

pub fn registry() -> Registry {
    Registry::connect().unwrap()
}

pub fn open(path: &str) -> Result<Key> {
    registry().open(path, Access::ALL)
}

/// The errno of a call, or 0.
pub fn errno<T>(result: Result<T>) -> i32 {
    result.map_or_else(|error| error.errno(), |_| 0)
}

/// Makes a call on `key` in the background.
pub fn meanwhile<T: Send + 'static>(
    key: &Key,
    call: impl FnOnce(&Key) -> T + Send + 'static,
) -> JoinHandle<T> {
    let key = key.in_layer(None);
    thread::spawn(move || call(&key))
}

/// Makes a call on `key` in the background, and returns once that is waiting in an ioctl.
pub fn blocked<T: Send + 'static>(
    key: &Key,
    call: impl FnOnce(&Key) -> T + Send + 'static,
) -> JoinHandle<T> {
    let (sender, receiver) = mpsc::channel();
    let thread = meanwhile(key, move |key| {
        sender.send(rustix::thread::gettid()).unwrap();
        call(key)
    });
    let task = format!(
        "/proc/self/task/{}",
        receiver.recv().unwrap().as_raw_nonzero()
    );
    let read = |file| fs::read_to_string(format!("{task}/{file}")).expect("the call goes on");
    eventually("a wait in the kernel", || {
        let status = read("status");
        wait_briefly();
        // The status has the count of context switches.
        let switches = |status: &str| status.split_once("voluntary").unwrap().1.to_owned();
        read("syscall").starts_with(&format!("{} ", libc::SYS_ioctl))
            && switches(&read("status")) == switches(&status)
    });
    thread
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < TIMEOUT, "never happened: {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Gives what must not happen a chance to.
pub fn wait_briefly() {
    thread::sleep(Duration::from_millis(200));
}

fn change_settings(change: impl Fn(&Key) -> Result<()>) {
    // With a short timeout in force, regd may well be too slow for it.
    eventually("a change of settings", || {
        open(r"Machine\System\Registry")
            .and_then(|key| change(&key))
            .is_ok()
    });
}

pub fn set(setting: &str, value: u32) {
    change_settings(|key| key.set(setting, value));
}

pub fn restore_settings() {
    change_settings(|key| {
        key.values()?
            .iter()
            .try_for_each(|(name, _)| key.unset(name))
    });
}

/// Runs `call` with a short `RequestTimeoutMs`.
pub fn with_short_timeout<T>(call: impl FnOnce() -> T) -> T {
    set("RequestTimeoutMs", 300);
    let result = call();
    set("RequestTimeoutMs", 30_000);
    result
}

pub fn round_trips() -> u64 {
    registry().counters().unwrap().round_trips
}

/// `None` if the kernel does not know the hive.
pub fn is_up(hive: &str) -> Option<bool> {
    let hives = registry().hives().unwrap();
    let found = hives.iter().find(|known| known.name == hive);
    found.map(|hive| hive.flags.contains(HiveFlags::UP))
}

pub fn next_event(watch: &mut Watch) -> (EventKind, String) {
    let event = watch.next_timeout(TIMEOUT).unwrap().expect("an event");
    (event.kind, event.name)
}

/// Sends a message on a socket that nobody reads, and gives the errno that acknowledges it.
pub fn acknowledgement(link: &Link, message: Builder) -> i32 {
    let (handle, mut datagram) = (link.handle(), [0; 4096]);
    let header = Header {
        flags: handle.header().flags | NLM_F_ACK,
        ..handle.header()
    };
    header.send(&handle, &message.0, &[]).unwrap();
    let len = rustix::io::read(handle.as_fd(), &mut datagram).unwrap();
    Message::parse(&datagram[..len])
        .unwrap()
        .acknowledgement()
        .unwrap()
}

/// The kernel's log from now on, where audit records go when no audit daemon runs.
pub struct Log(File);

impl Log {
    pub fn follow() -> Log {
        let flags = rustix::fs::OFlags::NONBLOCK | rustix::fs::OFlags::CLOEXEC;
        let mut file =
            File::from(rustix::fs::open("/dev/kmsg", flags, rustix::fs::Mode::empty()).unwrap());
        file.seek(SeekFrom::End(0)).unwrap();
        Log(file)
    }

    /// Waits for the audit record of a fault.
    #[track_caller]
    pub fn expect(&mut self, fault: &str) {
        let (wanted, mut line) = (format!(" fault={fault} "), [0; 4096]);
        eventually(&wanted, || {
            while let Ok(len) = self.0.read(&mut line) {
                let line = String::from_utf8_lossy(&line[..len]);
                if line.contains("op=source-fault") && line.contains(&wanted) {
                    return true;
                }
            }
            false
        });
    }
}
