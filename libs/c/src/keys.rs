// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Opening, describing and removing keys, and their descriptors and backups.

use std::ffi::c_int;

use lcs_client::{Access, Create, Disposition, Key, SecurityParts};

use crate::arguments::{given, Data, Fd, Out, Text};
use crate::block::Block;
use crate::handle::{key, registry, Handle};
use crate::outcome::{count, run, Fault, Outcome};

const LINK: u32 = 0x1;
const VOLATILE: u32 = 0x2;
const CACHED: u32 = 0x4;

#[repr(C)]
struct CInfo {
    last_write_time: u64,
    subkeys: u32,
    values: u32,
    flags: u32,
}

fn check_flags(flags: u32, known: u32) -> Outcome<()> {
    if flags & !known != 0 {
        return Err(Fault::invalid("a flag is unknown, or not for this call"));
    }
    Ok(())
}

fn wrap(key: Key, flags: u32) -> Outcome<Box<Handle>> {
    Ok(Box::new(if flags & CACHED == 0 {
        Handle::Key(key)
    } else {
        Handle::Cached(key.cached()?)
    }))
}

#[no_mangle]
extern "C" fn lcs_open(
    parent: Option<&Handle>,
    path: Text,
    access: u32,
    flags: u32,
    out: Out<Box<Handle>>,
) -> c_int {
    run(|| {
        check_flags(flags, LINK | CACHED)?;
        let (out, path, access) = (given(out)?, path.text()?, Access::from_bits_retain(access));
        let opened = match (parent.and_then(Handle::key), flags & LINK) {
            (Some(parent), 0) => parent.open(path, access),
            (Some(parent), _) => parent.open_link(path, access),
            (None, 0) => registry(parent)?.open(path, access),
            (None, _) => registry(parent)?.open_link(path, access),
        };
        out.write(wrap(opened?, flags)?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_create(
    parent: Option<&Handle>,
    path: Text,
    access: u32,
    flags: u32,
    out: Out<Box<Handle>>,
) -> c_int {
    count(|| {
        check_flags(flags, LINK | VOLATILE | CACHED)?;
        let (out, path, access) = (given(out)?, path.text()?, Access::from_bits_retain(access));
        let mut kind = Create::empty();
        kind.set(Create::LINK, flags & LINK != 0);
        kind.set(Create::VOLATILE, flags & VOLATILE != 0);
        let (opened, disposition) = match parent.and_then(Handle::key) {
            Some(parent) => parent.create_all_with(path, access, kind),
            None => registry(parent)?.create_all_with(path, access, kind),
        }?;
        out.write(wrap(opened, flags)?);
        Ok((disposition == Disposition::Created).into())
    })
}

#[no_mangle]
extern "C" fn lcs_path(handle: Option<&Handle>, path: Out<Block>) -> c_int {
    run(|| {
        given(path)?.write(Block::bytes(key(handle)?.identity()?.path)?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_info(handle: Option<&Handle>, out: Out<Block>) -> c_int {
    run(|| {
        let info = key(handle)?.info()?;
        given(out)?.write(Block::new([], |[]| CInfo {
            last_write_time: info.last_write_time,
            subkeys: info.subkeys,
            values: info.values,
            flags: (u32::from(info.link) * LINK) | (u32::from(info.volatile) * VOLATILE),
        })?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_subkeys(handle: Option<&Handle>, out: Out<Block>) -> c_int {
    run(|| {
        let handle = given(handle)?;
        let names: Vec<String> = match handle.key() {
            Some(key) => key
                .subkeys()?
                .into_iter()
                .map(|subkey| subkey.name)
                .collect(),
            None => handle
                .registry()
                .hives()?
                .into_iter()
                .map(|hive| hive.name)
                .collect(),
        };
        given(out)?.write(Block::list(names.iter().map(Block::bytes))?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_subkey_at(handle: Option<&Handle>, index: u32, name: Out<Block>) -> c_int {
    count(|| {
        let Some(subkey) = key(handle)?.subkey_at(index)? else {
            return Ok(0);
        };
        given(name)?.write(Block::bytes(subkey.name)?);
        Ok(1)
    })
}

#[no_mangle]
extern "C" fn lcs_delete(handle: Option<&Handle>) -> c_int {
    run(|| Ok(key(handle)?.delete()?))
}

#[no_mangle]
extern "C" fn lcs_hide(handle: Option<&Handle>) -> c_int {
    run(|| Ok(key(handle)?.hide()?))
}

#[no_mangle]
extern "C" fn lcs_unhide(parent: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(key(parent)?.unhide(name.text()?)?))
}

#[no_mangle]
extern "C" fn lcs_get_security(
    handle: Option<&Handle>,
    parts: u32,
    descriptor: Out<Block>,
    size: Out<usize>,
) -> c_int {
    run(|| {
        let (descriptor, size) = (given(descriptor)?, given(size)?);
        let bytes = key(handle)?.security(SecurityParts::from_bits_retain(parts))?;
        descriptor.write(Block::bytes(&bytes)?);
        size.write(bytes.len());
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_set_security(
    handle: Option<&Handle>,
    parts: u32,
    descriptor: Data,
    size: usize,
) -> c_int {
    run(|| {
        // SAFETY: this is the descriptor's size.
        let bytes = unsafe { descriptor.bytes(size) }?;
        Ok(key(handle)?.set_security(SecurityParts::from_bits_retain(parts), bytes)?)
    })
}

#[no_mangle]
extern "C" fn lcs_flush(handle: Option<&Handle>) -> c_int {
    run(|| Ok(key(handle)?.flush()?))
}

#[no_mangle]
extern "C" fn lcs_backup(handle: Option<&Handle>, fd: Fd) -> c_int {
    run(|| Ok(key(handle)?.backup(fd.borrow()?)?))
}

#[no_mangle]
extern "C" fn lcs_restore(handle: Option<&Handle>, fd: Fd) -> c_int {
    run(|| Ok(key(handle)?.restore(fd.borrow()?)?))
}
