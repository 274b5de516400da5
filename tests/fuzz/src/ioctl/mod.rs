// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls, with the input as the caller's whole address space, so that any pointer can be tried.
//!
//! The input starts with a count and that many calls: an fd, a command's number, and two bytes of
//! address.

mod process;
mod scripts;

pub use scripts::scripts;

use crate::backup::backup;
use crate::sample::Sample;
use crate::security::plain_user;
use lcs_engine::ioctl;
use lcs_platform::Bytes;
use lcs_uapi::*;
use process::{Object, Process};

const COMMANDS: [u32; 39] = [
    REG_IOC_QUERY_VALUE,
    REG_IOC_SET_VALUE,
    REG_IOC_DELETE_VALUE,
    REG_IOC_BLANKET_TOMBSTONE,
    REG_IOC_QUERY_VALUES_BATCH,
    REG_IOC_ENUM_VALUES,
    REG_IOC_ENUM_SUBKEYS,
    REG_IOC_QUERY_KEY_INFO,
    REG_IOC_DELETE_KEY,
    REG_IOC_HIDE_KEY,
    REG_IOC_GET_SECURITY,
    REG_IOC_SET_SECURITY,
    REG_IOC_NOTIFY,
    REG_IOC_FLUSH,
    REG_IOC_BACKUP,
    REG_IOC_RESTORE,
    REG_IOC_COMMIT,
    REG_IOC_TXN_STATUS,
    REG_IOC_UNHIDE_KEY,
    REG_IOC_QUERY_KEY_PATH,
    REG_IOC_QUERY_SUBKEYS_BATCH,
    REG_IOC_QUERY_ENTRIES,
    REG_IOC_BIND_GENERATION,
    REG_IOC_OPEN_KEY,
    REG_IOC_CREATE_KEY,
    REG_IOC_BEGIN_TRANSACTION,
    REG_IOC_QUERY_COUNTERS,
    REG_IOC_QUERY_HIVES,
    REG_IOC_QUERY_SETTINGS,
    REG_IOC_QUERY_TOKEN,
    REG_IOC_SET_VALUES_BATCH,
    REG_IOC_BEGIN_WHAT_IF,
    REG_IOC_BACKDATE,
    REG_IOC_OPEN_FEED,
    REG_IOC_BEGIN_CHANGE,
    REG_IOC_READ_FEED,
    REG_IOC_QUERY_AUTHOR,
    REG_IOC_SET_SOFT_VALUE,
    REG_IOC_DELETE_PATH,
];

/// What follows the commands in the numbering of calls.
const CLOSE: usize = COMMANDS.len();
const READ_EVENTS: usize = CLOSE + 1;
const CHANGE_USER: usize = CLOSE + 2;

/// No calls make the engine panic, leave an object behind, or leave a hive that cannot be read.
/// Says whether they all succeeded.
pub fn calls(input: &[u8]) -> bool {
    let sample = Sample::new();
    let engine = sample.hosted.registry();
    let identity = |token: &[u8], uid| {
        let copy = |bytes: &mut [u8]| {
            bytes.copy_from_slice(token);
            Ok(())
        };
        Bytes::build(token.len(), copy)
            .and_then(|token| engine.identify(token, uid, None))
            .expect("the token is sound")
    };
    let root = identity(&sddl::emitted(&kacs::Credentials::system()), 0);
    let mut process = Process::new(input, [root, identity(plain_user().as_bytes(), 1000)]);

    let Some((count, calls)) = input.split_first() else {
        return false;
    };
    let mut failures = 0;
    for call in calls.chunks_exact(4).take(usize::from(count % 64)) {
        let (fd, arg) = (
            usize::from(call[0]) % process.fds.get_mut().len(),
            u16::from_le_bytes([call[2], call[3]]),
        );
        let number = usize::from(call[1]) % (CHANGE_USER + 1);
        let done = match (number, process.object(fd as i32)) {
            (CLOSE, _) => process.fds.get_mut()[fd].take().is_some(),
            (CHANGE_USER, _) => {
                process.identities.swap(0, 1);
                true
            }
            (READ_EVENTS, Some(Object::Key(key))) => {
                key.read_events(arg.into(), |_| Ok(())).is_ok()
            }
            (READ_EVENTS, _) | (_, None) => false,
            (_, Some(Object::Device)) => {
                ioctl::device(engine, &process, COMMANDS[number], arg.into()).is_ok()
            }
            (_, Some(Object::Key(key))) => {
                ioctl::key(&key, &process, COMMANDS[number], arg.into()).is_ok()
            }
            (_, Some(Object::Transaction(txn))) => {
                ioctl::transaction(&txn, &process, COMMANDS[number], arg.into()).is_ok()
            }
            (_, Some(Object::Feed(feed))) => {
                ioctl::feed(&feed, &process, COMMANDS[number], arg.into()).is_ok()
            }
            (_, Some(Object::Change { .. })) => false,
        };
        failures += usize::from(!done);
        sample.hosted.run_chores();
    }

    drop(process);
    sample.assert_nothing_is_left();
    backup(&sample.machine).expect("whatever was written can be backed up");
    failures == 0
}
