// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The ioctls that take a structure, as safe methods of a [`Handle`]. Opening a key and reading a
//! value do not fit this pattern, and are written out where they are used.

use lcs_uapi as uapi;

use crate::backend::{Handle, Raw};
use crate::buffer::{address, fill, length};

/// Each row is a method. Its parameters are the structure's fields of the same names, and then the
/// bytes that the call `reads`. It returns the structure, and the buffers that the call `fills`,
/// each of which starts at the size given. A row must name every pointer of its structure.
macro_rules! ioctls {
    ($(
        $method:ident($($field:ident: $type:ty),*) = $command:ident($structure:ty)
        $(reads $input:ident($input_ptr:ident, $input_len:ident))*
        $(fills $output:ident($output_ptr:ident, $output_len:ident, $size:expr))*;
    )*) => {
        impl Handle {$(
            #[allow(unused_parens, clippy::double_parens)] // With no buffer, there is no tuple.
            pub(crate) fn $method(
                &self,
                $($field: $type,)*
                $($input: impl AsRef<[u8]>,)*
            ) -> Raw<($structure $(, ioctls!(@buffer $output))*)> {
                let mut args = <$structure>::default();
                $(args.$field = $field;)*
                $((args.$input_ptr, args.$input_len) = (address(&$input), length(&$input));)*
                let [$($output),*] = fill([$($size),*], |[$($output),*]| {
                    $((args.$output_ptr, args.$output_len) = $output;)*
                    // SAFETY: the row pairs the command with its structure, each of whose pointers
                    // has just been given a buffer with its length.
                    let outcome = unsafe { self.ioctl(uapi::$command, &mut args) };
                    (outcome, [$(args.$output_len),*])
                })?;
                Ok((args $(, $output)*))
            }
        )*}
    };
    (@buffer $output:ident) => { Vec<u8> };
}

ioctls! {
    // On the device.
    abi_version() = REG_IOC_ABI_VERSION(u32);
    query_counters() = REG_IOC_QUERY_COUNTERS(uapi::reg_counters);
    query_hives() = REG_IOC_QUERY_HIVES(uapi::reg_list_args) fills list(buf_ptr, buf_len, 1000);
    query_settings() = REG_IOC_QUERY_SETTINGS(uapi::reg_list_args)
        fills list(buf_ptr, buf_len, 1000);
    query_token() = REG_IOC_QUERY_TOKEN(uapi::reg_list_args) fills token(buf_ptr, buf_len, 1000);
    forget_hive() = REG_IOC_FORGET_HIVE(uapi::reg_forget_hive_args) reads name(name_ptr, name_len);

    // On a feed.
    read_feed() = REG_IOC_READ_FEED(uapi::reg_list_args) fills list(buf_ptr, buf_len, 32 << 10);
    query_author(id: [u8; 16]) = REG_IOC_QUERY_AUTHOR(uapi::reg_query_author_args)
        fills record(buf_ptr, buf_len, 4096);

    // On a key.
    query_key_path(txn_fd: i32) = REG_IOC_QUERY_KEY_PATH(uapi::reg_query_key_path_args)
        fills path(path_ptr, path_len, 512);
    query_key_info() = REG_IOC_QUERY_KEY_INFO(uapi::reg_query_key_info_args)
        fills name(name_ptr, name_len, 256);
    query_values(txn_fd: i32) = REG_IOC_QUERY_VALUES_BATCH(uapi::reg_query_values_batch_args)
        fills list(buf_ptr, buf_len, 4096);
    query_subkeys(txn_fd: i32) = REG_IOC_QUERY_SUBKEYS_BATCH(uapi::reg_query_values_batch_args)
        fills list(buf_ptr, buf_len, 4096);
    query_entries(txn_fd: i32, scope: u32) = REG_IOC_QUERY_ENTRIES(uapi::reg_query_entries_args)
        reads name(name_ptr, name_len) fills list(buf_ptr, buf_len, entries_size(scope));
    enum_value(txn_fd: i32, index: u32) = REG_IOC_ENUM_VALUES(uapi::reg_enum_value_args)
        fills name(name_ptr, name_len, 256) fills data(data_ptr, data_len, 256);
    enum_subkey(txn_fd: i32, index: u32) = REG_IOC_ENUM_SUBKEYS(uapi::reg_enum_subkey_args)
        fills name(name_ptr, name_len, 256);

    set_value(txn_fd: i32, type_: u32, expected_seq: u64)
        = REG_IOC_SET_VALUE(uapi::reg_set_value_args) reads layer(layer_ptr, layer_len)
        reads name(name_ptr, name_len) reads data(data_ptr, data_len);
    set_soft_value(txn_fd: i32, type_: u32)
        = REG_IOC_SET_SOFT_VALUE(uapi::reg_set_value_args) reads layer(layer_ptr, layer_len)
        reads name(name_ptr, name_len) reads data(data_ptr, data_len);
    set_values(txn_fd: i32) = REG_IOC_SET_VALUES_BATCH(uapi::reg_set_values_batch_args)
        reads layer(layer_ptr, layer_len) reads records(buf_ptr, buf_len);
    delete_value(txn_fd: i32) = REG_IOC_DELETE_VALUE(uapi::reg_delete_value_args)
        reads layer(layer_ptr, layer_len) reads name(name_ptr, name_len);
    blanket(txn_fd: i32, set: u8) = REG_IOC_BLANKET_TOMBSTONE(uapi::reg_blanket_tombstone_args)
        reads layer(layer_ptr, layer_len);
    delete_key(txn_fd: i32) = REG_IOC_DELETE_KEY(uapi::reg_delete_key_args)
        reads layer(layer_ptr, layer_len);
    hide_key(txn_fd: i32) = REG_IOC_HIDE_KEY(uapi::reg_delete_key_args)
        reads layer(layer_ptr, layer_len);
    unhide_key(txn_fd: i32) = REG_IOC_UNHIDE_KEY(uapi::reg_unhide_key_args)
        reads layer(layer_ptr, layer_len) reads name(name_ptr, name_len);
    delete_path(txn_fd: i32, set: u32, sequence: u64)
        = REG_IOC_DELETE_PATH(uapi::reg_delete_path_args)
        reads layer(layer_ptr, layer_len) reads path(path_ptr, path_len);
    backdate(txn_fd: i32, kind: u32, sequence: u64, guid: [u8; 16])
        = REG_IOC_BACKDATE(uapi::reg_backdate_args)
        reads layer(layer_ptr, layer_len) reads name(name_ptr, name_len);

    get_security(security_info: u32) = REG_IOC_GET_SECURITY(uapi::reg_get_security_args)
        fills descriptor(sd_ptr, sd_len, 512);
    set_security(txn_fd: i32, security_info: u32)
        = REG_IOC_SET_SECURITY(uapi::reg_set_security_args) reads descriptor(sd_ptr, sd_len);
    expect_unchanged(txn_fd: i32) = REG_IOC_EXPECT_UNCHANGED(uapi::reg_expect_unchanged_args);
    backup(fd: i32) = REG_IOC_BACKUP(uapi::reg_backup_args);
    restore(fd: i32) = REG_IOC_RESTORE(uapi::reg_backup_args);
    notify(filter: u32, subtree: u8) = REG_IOC_NOTIFY(uapi::reg_notify_args);
    bind_generation(device_fd: i32, slot: u32)
        = REG_IOC_BIND_GENERATION(uapi::reg_bind_generation_args);
}

/// A layer that does not fit is walked twice, and untouched pages cost nothing.
fn entries_size(scope: u32) -> usize {
    match scope {
        uapi::REG_ENTRIES_OF_LAYER | uapi::REG_ENTRIES_OF_WHOLE_LAYER => 1 << 20,
        _ => 4096,
    }
}
