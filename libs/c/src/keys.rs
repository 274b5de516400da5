// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opening, describing and removing keys, and their descriptors and backups.

use std::ffi::{c_char, c_int, c_void};

use lcs_client::{Access, Create, Disposition, Key, KeyFlags, SecurityParts};

use crate::arguments::{given, Data, Fd, Out, Text};
use crate::block::Block;
use crate::handle::{as_key, registry, Handle};
use crate::outcome::{count, optional_output, output, run, Fault, Outcome};

/// To lcs_open(), the link itself and not its target; to lcs_create(), a link.
pub const LCS_LINK: u32 = 0x1;
/// To lcs_create(): the new keys last until reboot.
pub const LCS_VOLATILE: u32 = 0x2;
/// To both: lcs_get*() make no system call while the key is unchanged.
pub const LCS_CACHED: u32 = 0x4;

/// A key as it is committed.
#[repr(C)]
pub struct CInfo {
    /// Unix nanoseconds.
    last_write_time: u64,
    subkeys: u32,
    values: u32,
    /// LCS_LINK and LCS_VOLATILE.
    flags: u32,
}

fn check_flags(flags: u32, known: u32) -> Outcome<()> {
    if flags & !known != 0 {
        return Err(Fault::invalid("a flag is unknown, or not for this call"));
    }
    Ok(())
}

fn wrap(key: Key, flags: u32) -> Outcome<Box<Handle>> {
    Ok(Box::new(if flags & LCS_CACHED == 0 {
        Handle::Key(key)
    } else {
        Handle::Cached(key.cached()?)
    }))
}

/// Opens a key. With NULL or the root as parent, the path starts with a hive.
#[no_mangle]
pub extern "C" fn lcs_open(
    parent: Option<&Handle>,
    path: Text,
    access: u32,
    flags: u32,
    key: Out<Box<Handle>>,
) -> c_int {
    output(key, || {
        check_flags(flags, LCS_LINK | LCS_CACHED)?;
        let (path, access) = (path.text()?, Access::from_bits_retain(access));
        let opened = match (parent.and_then(Handle::key), flags & LCS_LINK) {
            (Some(parent), 0) => parent.open(path, access),
            (Some(parent), _) => parent.open_link(path, access),
            (None, 0) => registry(parent)?.open(path, access),
            (None, _) => registry(parent)?.open_link(path, access),
        };
        wrap(opened?, flags)
    })
}

/// Creates missing ancestors too. Returns 1 if the key is new, and 0 if it was there.
#[no_mangle]
pub extern "C" fn lcs_create(
    parent: Option<&Handle>,
    path: Text,
    access: u32,
    flags: u32,
    key: Out<Box<Handle>>,
) -> c_int {
    count(|| {
        check_flags(flags, LCS_LINK | LCS_VOLATILE | LCS_CACHED)?;
        let (out, path, access) = (given(key)?, path.text()?, Access::from_bits_retain(access));
        let mut kind = Create::empty();
        kind.set(Create::LINK, flags & LCS_LINK != 0);
        kind.set(Create::VOLATILE, flags & LCS_VOLATILE != 0);
        let (opened, disposition) = match parent.and_then(Handle::key) {
            Some(parent) => parent.create_all_with(path, access, kind),
            None => registry(parent)?.create_all_with(path, access, kind),
        }?;
        out.write(wrap(opened, flags)?);
        Ok((disposition == Disposition::Created).into())
    })
}

/// From the hive, with links resolved.
#[no_mangle]
pub extern "C" fn lcs_path(key: Option<&Handle>, path: Out<Block<c_char>>) -> c_int {
    output(path, || Block::bytes(as_key(key)?.identity()?.path))
}

/// Returns 1 if no layer names the key any more, so that what is written to it will be lost, or 0.
#[no_mangle]
pub extern "C" fn lcs_is_deleted(key: Option<&Handle>) -> c_int {
    count(|| {
        Ok(as_key(key)?
            .identity()?
            .flags
            .contains(KeyFlags::ORPHAN)
            .into())
    })
}

/// Needs READ_CONTROL.
#[no_mangle]
pub extern "C" fn lcs_info(key: Option<&Handle>, info: Out<Block<CInfo>>) -> c_int {
    output(info, || {
        let info = as_key(key)?.info()?;
        Block::new([], |[]| CInfo {
            last_write_time: info.last_write_time,
            subkeys: info.subkeys,
            values: info.values,
            flags: (u32::from(info.link) * LCS_LINK) | (u32::from(info.volatile) * LCS_VOLATILE),
        })
    })
}

/// All subkeys at one moment; the root's are the hives.
#[no_mangle]
pub extern "C" fn lcs_subkeys(key: Option<&Handle>, names: Out<Block<Block<c_char>>>) -> c_int {
    output(names, || match given(key)? {
        Handle::Root(root) => Block::list(root.hives()?.iter().map(|it| Block::bytes(&it.name))),
        _ => {
            let subkeys = as_key(key)?.subkeys()?;
            Block::list(subkeys.iter().map(|it| Block::bytes(&it.name)))
        }
    })
}

/// Returns 1, or 0 past the last.
#[no_mangle]
pub extern "C" fn lcs_subkey_at(
    key: Option<&Handle>,
    index: u32,
    name: Out<Block<c_char>>,
) -> c_int {
    optional_output(name, || {
        let subkey = as_key(key)?.subkey_at(index)?;
        subkey.map(|subkey| Block::bytes(subkey.name)).transpose()
    })
}

/// Removes the layer's name for the key.
#[no_mangle]
pub extern "C" fn lcs_delete(key: Option<&Handle>) -> c_int {
    run(|| Ok(as_key(key)?.delete()?))
}

/// As lcs_delete(), and masks the key in lower layers.
#[no_mangle]
pub extern "C" fn lcs_hide(key: Option<&Handle>) -> c_int {
    run(|| Ok(as_key(key)?.hide()?))
}

/// Makes the layer stop hiding a subkey.
#[no_mangle]
pub extern "C" fn lcs_unhide(parent: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(as_key(parent)?.unhide(name.text()?)?))
}

/// Masks all that lower layers hold at and under `path`, now or later. No key need be there.
#[no_mangle]
pub extern "C" fn lcs_delete_path(from: Option<&Handle>, path: Text) -> c_int {
    run(|| Ok(as_key(from)?.delete_path(path.text()?)?))
}

/// Removes the layer's deletion of `path`.
#[no_mangle]
pub extern "C" fn lcs_undelete_path(from: Option<&Handle>, path: Text) -> c_int {
    run(|| Ok(as_key(from)?.undelete_path(path.text()?)?))
}

/// `parts` is a mask of *_SECURITY_INFORMATION. The descriptor is self-relative.
#[no_mangle]
pub extern "C" fn lcs_get_security(
    key: Option<&Handle>,
    parts: u32,
    descriptor: Out<Block<c_void>>,
    size: Out<usize>,
) -> c_int {
    run(|| {
        let (descriptor, size) = (given(descriptor)?, given(size)?);
        let bytes = as_key(key)?.security(SecurityParts::from_bits_retain(parts))?;
        descriptor.write(Block::bytes(&bytes)?);
        size.write(bytes.len());
        Ok(())
    })
}

/// Replaces those parts. A descriptor belongs to no layer.
#[no_mangle]
pub extern "C" fn lcs_set_security(
    key: Option<&Handle>,
    parts: u32,
    descriptor: Data,
    size: usize,
) -> c_int {
    run(|| {
        // SAFETY: this is the descriptor's size.
        let bytes = unsafe { descriptor.bytes(size) }?;
        Ok(as_key(key)?.set_security(SecurityParts::from_bits_retain(parts), bytes)?)
    })
}

/// Returns when every write to the hive is on disk.
#[no_mangle]
pub extern "C" fn lcs_flush(key: Option<&Handle>) -> c_int {
    run(|| Ok(as_key(key)?.flush()?))
}

/// Writes the subtree, with all its layers, to a file, pipe or socket.
#[no_mangle]
pub extern "C" fn lcs_backup(key: Option<&Handle>, fd: Fd) -> c_int {
    run(|| Ok(as_key(key)?.backup(fd.borrow()?)?))
}

/// Replaces the key's content with a backup, all or nothing.
#[no_mangle]
pub extern "C" fn lcs_restore(key: Option<&Handle>, fd: Fd) -> c_int {
    run(|| Ok(as_key(key)?.restore(fd.borrow()?)?))
}
