// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The seeds: each group of calls, by itself, in a transaction and in a what-if.

use super::{CHANGE_USER, COMMANDS};
use lcs_uapi::*;
use Group::*;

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

/// What a script is about.
#[derive(Clone, Copy)]
enum Group {
    WriteValues,
    List,
    ChangeKeys,
    SecureAndRestore,
    AsAUser,
    Feed,
}

/// Each opens a key as fd 1, begins a transaction as fd 2, and makes a few calls that succeed.
pub fn scripts() -> Vec<Vec<u8>> {
    let script = |(group, (begin, txn_fd)): (Group, (u32, i32))| {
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
        script.call(0, begin, 0);
        call! { 1, REG_IOC_NOTIFY, reg_notify_args { filter: REG_NOTIFY_ALL, subtree: 1 } }
        match group {
            WriteValues => {
                call! { 1, REG_IOC_SET_VALUE, reg_set_value_args {
                    name_len, name_ptr, data_len: 4, data_ptr: path_ptr, layer_len, layer_ptr, txn_fd
                } }
                call! { 1, REG_IOC_QUERY_VALUE, reg_query_value_args {
                    name_len, name_ptr, data_len: room, data_ptr: out, txn_fd
                } }
                let records = b"\x03\0\0\0Old\x03\0\0\0\x01\0\0\0x".repeat(2);
                let buf_ptr = script.put(&records);
                call! { 1, REG_IOC_SET_VALUES_BATCH, reg_set_values_batch_args {
                    buf_len: records.len() as u32, buf_ptr, layer_len, layer_ptr, txn_fd
                } }
                call! { 1, REG_IOC_DELETE_VALUE, reg_delete_value_args {
                    name_len, name_ptr, layer_len, layer_ptr, txn_fd
                } }
                call! { 1, REG_IOC_BLANKET_TOMBSTONE, reg_blanket_tombstone_args {
                    layer_len, layer_ptr, set: 1, txn_fd
                } }
            }
            List => {
                call! { 1, REG_IOC_QUERY_VALUES_BATCH, reg_query_values_batch_args {
                    buf_len: room, buf_ptr: out, txn_fd
                } }
                call! { 1, REG_IOC_QUERY_SUBKEYS_BATCH, reg_query_values_batch_args {
                    buf_len: room, buf_ptr: out, txn_fd
                } }
                call! { 1, REG_IOC_ENUM_VALUES, reg_enum_value_args {
                    name_len: room, name_ptr: out, data_len: room, data_ptr: out, txn_fd
                } }
                call! { 1, REG_IOC_ENUM_SUBKEYS, reg_enum_subkey_args {
                    name_len: room, name_ptr: out, txn_fd
                } }
                call! { 1, REG_IOC_QUERY_ENTRIES, reg_query_entries_args {
                    scope: REG_ENTRIES_OF_LAYER, name_len: layer_len, name_ptr: layer_ptr,
                    buf_len: room, buf_ptr: out, txn_fd
                } }
            }
            ChangeKeys => {
                let create = reg_open_key_args {
                    parent_fd: 1,
                    path_ptr: name_ptr,
                    layer_ptr,
                    txn_fd,
                    disposition_ptr: out,
                    ..open
                };
                script.call(0, REG_IOC_CREATE_KEY, create);
                call! { 3, REG_IOC_QUERY_KEY_PATH, reg_query_key_path_args {
                    path_len: room, path_ptr: out, txn_fd
                } }
                call! { 3, REG_IOC_HIDE_KEY, reg_delete_key_args { layer_len, layer_ptr, txn_fd } }
                call! { 1, REG_IOC_UNHIDE_KEY, reg_unhide_key_args {
                    name_len, name_ptr, layer_len, layer_ptr, txn_fd
                } }
                script.call(0, REG_IOC_CREATE_KEY, create);
                call! { 4, REG_IOC_DELETE_KEY, reg_delete_key_args {
                    layer_len, layer_ptr, txn_fd
                } }
                call! { 1, REG_IOC_SET_SOFT_VALUE, reg_set_value_args {
                    name_len, name_ptr, layer_len, layer_ptr, txn_fd
                } }
                if layer_len > 0 {
                    call! { 1, REG_IOC_DELETE_PATH, reg_delete_path_args {
                        path_len: name_len, path_ptr: name_ptr, set: 1, layer_len, layer_ptr, txn_fd
                    } }
                }
                call! { 1, REG_IOC_QUERY_ENTRIES, reg_query_entries_args {
                    scope: REG_ENTRIES_OF_DELETIONS, buf_len: room, buf_ptr: out, txn_fd
                } }
            }
            SecureAndRestore => {
                let security_info = DACL_SECURITY_INFORMATION;
                call! { 1, REG_IOC_GET_SECURITY, reg_get_security_args {
                    security_info, sd_len: room, sd_ptr: out
                } }
                call! { 1, REG_IOC_SET_SECURITY, reg_set_security_args {
                    security_info, sd_len: room, sd_ptr: out, txn_fd
                } }
                call! { 1, REG_IOC_QUERY_KEY_INFO, reg_query_key_info_args {
                    name_len: room, name_ptr: out
                } }
                call! { 1, REG_IOC_BIND_GENERATION, reg_bind_generation_args { slot: 1 } }
                script.call(1, REG_IOC_BACKUP, reg_backup_args::default());
                script.call(1, REG_IOC_RESTORE, reg_backup_args::default());
            }
            Feed => {
                call! { 0, REG_IOC_OPEN_FEED, reg_open_feed_args { max_records: 2, max_bytes: room } }
                call! { 0, REG_IOC_BEGIN_CHANGE, reg_begin_change_args {
                    message_len: name_len, message_ptr: name_ptr
                } }
                call! { 1, REG_IOC_SET_VALUE, reg_set_value_args { name_len, name_ptr, txn_fd } }
                for kind in [REG_ENTRY_VALUE, REG_ENTRY_HIDDEN] {
                    call! { 1, REG_IOC_BACKDATE, reg_backdate_args { kind, name_len, name_ptr, txn_fd } }
                }
                call! { 3, REG_IOC_READ_FEED, reg_list_args { buf_len: room, buf_ptr: out } }
            }
            AsAUser => {
                script.call(0, CHANGE_USER as u32, 0);
                for command in [
                    REG_IOC_QUERY_HIVES,
                    REG_IOC_QUERY_SETTINGS,
                    REG_IOC_QUERY_TOKEN,
                ] {
                    call! { 0, command, reg_list_args { buf_len: room, buf_ptr: out } }
                }
                script.call(0, REG_IOC_QUERY_COUNTERS, reg_counters::default());
                script.call(1, REG_IOC_FLUSH, 0);
            }
        }
        if begin == REG_IOC_BEGIN_TRANSACTION {
            script.call(2, REG_IOC_COMMIT, 0);
        }
        script.call(2, REG_IOC_TXN_STATUS, reg_txn_status_args::default());
        script.0
    };
    let ways = [
        (REG_IOC_BEGIN_TRANSACTION, -1),
        (REG_IOC_BEGIN_TRANSACTION, 2),
        (REG_IOC_BEGIN_WHAT_IF, 2),
    ];
    [
        WriteValues,
        List,
        ChangeKeys,
        SecureAndRestore,
        AsAUser,
        Feed,
    ]
    .into_iter()
    .flat_map(|group| ways.map(|way| (group, way)))
    .map(script)
    .collect()
}
