// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Layers and transactions.

use std::ffi::{c_char, c_int};

use lcs_client::Transaction;

use crate::arguments::{given, Out, Text};
use crate::block::Block;
use crate::handle::{registry, Handle};
use crate::outcome::{output, run};

/// A layer and its properties.
#[repr(C)]
pub struct CLayer {
    name: *const c_char,
    precedence: u32,
    enabled: c_int,
}

/// The highest precedence first. Here and below, `any` is any handle, or NULL.
#[no_mangle]
pub extern "C" fn lcs_layers(any: Option<&Handle>, layers: Out<Block<Block<CLayer>>>) -> c_int {
    output(layers, || {
        Block::list(registry(any)?.layers()?.iter().map(|layer| {
            Block::new([layer.name.as_bytes()], |[name]| CLayer {
                name,
                precedence: layer.precedence,
                enabled: layer.enabled.into(),
            })
        }))
    })
}

/// -EEXIST if the layer is there already.
#[no_mangle]
pub extern "C" fn lcs_layer_create(
    any: Option<&Handle>,
    name: Text,
    precedence: u32,
    enabled: c_int,
) -> c_int {
    run(|| Ok(registry(any)?.create_layer(name.text()?, precedence, enabled != 0)?))
}

/// A precedence above 0 needs SeTcbPrivilege (CAP_SYS_ADMIN).
#[no_mangle]
pub extern "C" fn lcs_layer_set_precedence(
    any: Option<&Handle>,
    name: Text,
    precedence: u32,
) -> c_int {
    run(|| Ok(registry(any)?.set_layer_precedence(name.text()?, precedence)?))
}

/// A disabled layer keeps what it holds.
#[no_mangle]
pub extern "C" fn lcs_layer_set_enabled(any: Option<&Handle>, name: Text, enabled: c_int) -> c_int {
    run(|| Ok(registry(any)?.set_layer_enabled(name.text()?, enabled != 0)?))
}

/// Deletes a layer and all that it holds, in every hive.
#[no_mangle]
pub extern "C" fn lcs_layer_delete(any: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(registry(any)?.delete_layer(name.text()?)?))
}

/// Starts a transaction. Calls join it through lcs_in_transaction().
#[no_mangle]
pub extern "C" fn lcs_begin(any: Option<&Handle>, transaction: Out<Box<Transaction>>) -> c_int {
    output(transaction, || Ok(Box::new(registry(any)?.begin()?)))
}

/// -EAGAIN if it lost a race: begin again.
#[no_mangle]
pub extern "C" fn lcs_commit(transaction: Option<&Transaction>) -> c_int {
    run(|| Ok(given(transaction)?.commit()?))
}

/// Aborts it, unless it has committed.
#[no_mangle]
pub extern "C" fn lcs_transaction_close(transaction: Option<Box<Transaction>>) {
    drop(transaction);
}
