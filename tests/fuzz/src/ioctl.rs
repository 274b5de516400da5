// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls, with the input as the caller's whole address space, so that any pointer can be tried.
//!
//! The input starts with a count and that many calls: an fd, a command's number, and two bytes of
//! address.

use crate::sample::{backup, Sample};
use crate::security::plain_user;
use lcs_engine::ioctl::{self, Caller};
use lcs_engine::{Generations, Identity, Key, Stream, Transaction};
use lcs_platform::{Bytes, Result, EBADF, EFAULT};
use lcs_uapi::*;
use std::cell::RefCell;
use std::ops::{Deref, Range};
use std::sync::Arc;

const COMMANDS: [u32; 31] = [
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
];

/// What follows the commands in the numbering of calls.
const CLOSE: usize = COMMANDS.len();
const READ_EVENTS: usize = CLOSE + 1;
const CHANGE_USER: usize = CLOSE + 2;

const ADDRESS_SPACE: usize = 8192;

#[derive(Clone)]
enum Object {
    Device,
    Key(Arc<Key>),
    Transaction(Arc<Transaction>),
}

struct Process {
    memory: RefCell<Vec<u8>>,
    fds: RefCell<Vec<Option<Object>>>,
    /// The first is in force.
    identities: [Arc<Identity>; 2],
    /// The one file, which every fd of a stream stands for.
    file: RefCell<Vec<u8>>,
}

fn span(address: u64, len: usize) -> Result<Range<usize>> {
    let start = usize::try_from(address).map_err(|_| EFAULT)?;
    let end = start
        .checked_add(len)
        .filter(|end| start > 0 && *end <= ADDRESS_SPACE);
    Ok(start..end.ok_or(EFAULT)?)
}

impl Process {
    fn object(&self, fd: i32) -> Option<Object> {
        self.fds.borrow().get(usize::try_from(fd).ok()?)?.clone()
    }
}

struct File<'a>(&'a RefCell<Vec<u8>>, usize);

impl Stream for File<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let rest = &self.0.borrow()[self.1..];
        let len = buffer.len().min(rest.len());
        buffer[..len].copy_from_slice(&rest[..len]);
        self.1 += len;
        Ok(len)
    }

    fn write(&mut self, bytes: &[u8]) -> Result {
        self.0.borrow_mut().splice(self.1.., bytes.iter().copied());
        self.1 += bytes.len();
        Ok(())
    }
}

impl Caller for Process {
    type Reserved = Object;

    fn read(&self, address: u64, buffer: &mut [u8]) -> Result {
        buffer.copy_from_slice(&self.memory.borrow()[span(address, buffer.len())?]);
        Ok(())
    }

    fn read_string(&self, address: u64, buffer: &mut [u8]) -> Result<usize> {
        for (at, byte) in buffer.iter_mut().enumerate() {
            self.read(
                address.saturating_add(at as u64),
                std::slice::from_mut(byte),
            )?;
            if *byte == 0 {
                return Ok(at);
            }
        }
        Ok(buffer.len())
    }

    fn write(&self, address: u64, bytes: &[u8]) -> Result {
        self.memory.borrow_mut()[span(address, bytes.len())?].copy_from_slice(bytes);
        Ok(())
    }

    fn identity(&self) -> Result<Arc<Identity>> {
        Ok(self.identities[0].clone())
    }

    fn key(&self, fd: i32) -> Result<impl Deref<Target = Key>> {
        let Some(Object::Key(key)) = self.object(fd) else {
            return Err(EBADF);
        };
        Ok(key)
    }

    fn transaction(&self, fd: i32) -> Result<impl Deref<Target = Transaction>> {
        let Some(Object::Transaction(transaction)) = self.object(fd) else {
            return Err(EBADF);
        };
        Ok(transaction)
    }

    fn generations(&self, fd: i32) -> Result<Arc<dyn Generations>> {
        let Some(Object::Device) = self.object(fd) else {
            return Err(EBADF);
        };
        Ok(Arc::new(lcs_hosted::Page::default()))
    }

    fn stream(&self, fd: i32, _: bool) -> Result<impl Stream> {
        (fd >= 0).then_some(File(&self.file, 0)).ok_or(EBADF)
    }

    fn reserve_key(&self, key: Key) -> Result<Object> {
        Ok(Object::Key(key.into()))
    }

    fn reserve_transaction(&self, transaction: Transaction) -> Result<Object> {
        Ok(Object::Transaction(transaction.into()))
    }

    fn install(&self, object: Object) -> i32 {
        self.fds.borrow_mut().push(Some(object));
        self.fds.borrow().len() as i32 - 1
    }
}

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
    let mut process = Process {
        memory: RefCell::new(input.to_vec()),
        fds: RefCell::new(vec![Some(Object::Device)]),
        identities: [
            identity(&sddl::emitted(&kacs::Credentials::system()), 0),
            identity(plain_user().as_bytes(), 1000),
        ],
        file: RefCell::default(),
    };
    process.memory.get_mut().resize(ADDRESS_SPACE, 0);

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
        };
        failures += usize::from(!done);
        sample.hosted.run_chores();
    }

    drop(process);
    let counters = engine.counters();
    assert_eq!(
        (
            counters.live_keys,
            counters.live_watches,
            counters.live_transactions
        ),
        (1, 0, 0)
    );
    backup(&sample.machine).expect("whatever was written can be backed up");
    failures == 0
}

/// An input in the making. Arguments go after the room for calls.
struct Script(Vec<u8>);

impl Script {
    fn put(&mut self, bytes: &[u8]) -> u64 {
        self.0.extend_from_slice(bytes);
        (self.0.len() - bytes.len()) as u64
    }

    fn call(&mut self, fd: u8, command: u32, arguments: impl Plain) {
        let number = COMMANDS.iter().position(|known| *known == command);
        let [low, high, ..] = self.put(arguments.as_bytes()).to_le_bytes();
        let at = 1 + 4 * usize::from(self.0[0]);
        self.0[at..at + 4].copy_from_slice(&[
            fd,
            number.unwrap_or(command as usize) as u8,
            low,
            high,
        ]);
        self.0[0] += 1;
    }
}

/// Each opens a key as fd 1, begins a transaction as fd 2, and makes a few calls that succeed.
pub fn scripts() -> Vec<Vec<u8>> {
    let script = |(group, txn_fd): (usize, i32)| {
        let mut script = Script(vec![0; 64]);
        let [path_ptr, name_ptr, layer_ptr] =
            [&b"Machine\\App\0"[..], b"Old\0", b"site\0"].map(|text| script.put(text));
        let (name_len, layer_len, out, room) = (3, 4, 4096, 2048);
        let open = reg_open_key_args {
            parent_fd: -1,
            path_ptr,
            desired_access: KEY_ALL_ACCESS,
            txn_fd: -1,
            ..Default::default()
        };
        macro_rules! call {
            ($fd:expr, $command:expr, $type:ident { $($field:ident $(: $value:expr)?),* }) => {{
                let mut arguments = $type::default();
                $(arguments.$field = call!(@value $field $(: $value)?);)*
                script.call($fd, $command, arguments)
            }};
            (@value $field:ident) => { $field };
            (@value $field:ident: $value:expr) => { $value };
        }
        script.call(0, REG_IOC_OPEN_KEY, open);
        script.call(0, REG_IOC_BEGIN_TRANSACTION, 0);
        call!(
            1,
            REG_IOC_NOTIFY,
            reg_notify_args {
                filter: REG_NOTIFY_ALL,
                subtree: 1
            }
        );
        match group {
            0 => {
                call!(
                    1,
                    REG_IOC_SET_VALUE,
                    reg_set_value_args {
                        name_len,
                        name_ptr,
                        data_len: 4,
                        data_ptr: path_ptr,
                        layer_len,
                        layer_ptr,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_QUERY_VALUE,
                    reg_query_value_args {
                        name_len,
                        name_ptr,
                        data_len: room,
                        data_ptr: out,
                        txn_fd
                    }
                );
                let records = b"\x03\0\0\0Old\x03\0\0\0\x01\0\0\0x".repeat(2);
                let buf_ptr = script.put(&records);
                call!(
                    1,
                    REG_IOC_SET_VALUES_BATCH,
                    reg_set_values_batch_args {
                        buf_len: records.len() as u32,
                        buf_ptr,
                        layer_len,
                        layer_ptr,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_DELETE_VALUE,
                    reg_delete_value_args {
                        name_len,
                        name_ptr,
                        layer_len,
                        layer_ptr,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_BLANKET_TOMBSTONE,
                    reg_blanket_tombstone_args {
                        layer_len,
                        layer_ptr,
                        set: 1,
                        txn_fd
                    }
                );
            }
            1 => {
                call!(
                    1,
                    REG_IOC_QUERY_VALUES_BATCH,
                    reg_query_values_batch_args {
                        buf_len: room,
                        buf_ptr: out,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_QUERY_SUBKEYS_BATCH,
                    reg_query_values_batch_args {
                        buf_len: room,
                        buf_ptr: out,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_ENUM_VALUES,
                    reg_enum_value_args {
                        name_len: room,
                        name_ptr: out,
                        data_len: room,
                        data_ptr: out,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_ENUM_SUBKEYS,
                    reg_enum_subkey_args {
                        name_len: room,
                        name_ptr: out,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_QUERY_ENTRIES,
                    reg_query_entries_args {
                        scope: REG_ENTRIES_OF_LAYER,
                        name_len: layer_len,
                        name_ptr: layer_ptr,
                        buf_len: room,
                        buf_ptr: out,
                        txn_fd
                    }
                );
            }
            2 => {
                let create = reg_open_key_args {
                    parent_fd: 1,
                    path_ptr: name_ptr,
                    layer_ptr,
                    txn_fd,
                    disposition_ptr: out,
                    ..open
                };
                script.call(0, REG_IOC_CREATE_KEY, create);
                call!(
                    3,
                    REG_IOC_QUERY_KEY_PATH,
                    reg_query_key_path_args {
                        path_len: room,
                        path_ptr: out,
                        txn_fd
                    }
                );
                call!(
                    3,
                    REG_IOC_HIDE_KEY,
                    reg_delete_key_args {
                        layer_len,
                        layer_ptr,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_UNHIDE_KEY,
                    reg_unhide_key_args {
                        name_len,
                        name_ptr,
                        layer_len,
                        layer_ptr,
                        txn_fd
                    }
                );
                script.call(0, REG_IOC_CREATE_KEY, create);
                call!(
                    4,
                    REG_IOC_DELETE_KEY,
                    reg_delete_key_args {
                        layer_len,
                        layer_ptr,
                        txn_fd
                    }
                );
            }
            3 => {
                let security_info = DACL_SECURITY_INFORMATION;
                call!(
                    1,
                    REG_IOC_GET_SECURITY,
                    reg_get_security_args {
                        security_info,
                        sd_len: room,
                        sd_ptr: out
                    }
                );
                call!(
                    1,
                    REG_IOC_SET_SECURITY,
                    reg_set_security_args {
                        security_info,
                        sd_len: room,
                        sd_ptr: out,
                        txn_fd
                    }
                );
                call!(
                    1,
                    REG_IOC_QUERY_KEY_INFO,
                    reg_query_key_info_args {
                        name_len: room,
                        name_ptr: out
                    }
                );
                call!(
                    1,
                    REG_IOC_BIND_GENERATION,
                    reg_bind_generation_args { slot: 1 }
                );
                script.call(1, REG_IOC_BACKUP, reg_backup_args::default());
                script.call(1, REG_IOC_RESTORE, reg_backup_args::default());
            }
            _ => {
                script.call(0, CHANGE_USER as u32, 0);
                for command in [
                    REG_IOC_QUERY_HIVES,
                    REG_IOC_QUERY_SETTINGS,
                    REG_IOC_QUERY_TOKEN,
                ] {
                    call!(
                        0,
                        command,
                        reg_list_args {
                            buf_len: room,
                            buf_ptr: out
                        }
                    );
                }
                script.call(0, REG_IOC_QUERY_COUNTERS, reg_counters::default());
                script.call(1, REG_IOC_FLUSH, 0);
            }
        }
        script.call(2, REG_IOC_COMMIT, 0);
        script.call(2, REG_IOC_TXN_STATUS, reg_txn_status_args::default());
        script.0
    };
    (0..5)
        .flat_map(|group| [(group, -1), (group, 2)])
        .map(script)
        .collect()
}
