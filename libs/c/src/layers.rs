// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Layers and transactions.

use std::ffi::{c_char, c_int};

use lcs_client::{Layer, Transaction};

use crate::arguments::{given, Out, Text};
use crate::block::Block;
use crate::handle::{registry, Handle};
use crate::outcome::run;

#[repr(C)]
struct CLayer {
    name: *const c_char,
    precedence: u32,
    enabled: c_int,
}

#[no_mangle]
extern "C" fn lcs_layers(any: Option<&Handle>, out: Out<Block>) -> c_int {
    run(|| {
        let block = |layer: Layer| {
            let (precedence, enabled) = (layer.precedence, layer.enabled.into());
            Block::new([layer.name.as_bytes()], |[name]| CLayer {
                name,
                precedence,
                enabled,
            })
        };
        given(out)?.write(Block::list(
            registry(any)?.layers()?.into_iter().map(block),
        )?);
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_layer_create(
    any: Option<&Handle>,
    name: Text,
    precedence: u32,
    enabled: c_int,
) -> c_int {
    run(|| Ok(registry(any)?.create_layer(name.text()?, precedence, enabled != 0)?))
}

#[no_mangle]
extern "C" fn lcs_layer_set_precedence(any: Option<&Handle>, name: Text, precedence: u32) -> c_int {
    run(|| Ok(registry(any)?.set_layer_precedence(name.text()?, precedence)?))
}

#[no_mangle]
extern "C" fn lcs_layer_set_enabled(any: Option<&Handle>, name: Text, enabled: c_int) -> c_int {
    run(|| Ok(registry(any)?.set_layer_enabled(name.text()?, enabled != 0)?))
}

#[no_mangle]
extern "C" fn lcs_layer_delete(any: Option<&Handle>, name: Text) -> c_int {
    run(|| Ok(registry(any)?.delete_layer(name.text()?)?))
}

#[no_mangle]
extern "C" fn lcs_begin(any: Option<&Handle>, out: Out<Box<Transaction>>) -> c_int {
    run(|| {
        given(out)?.write(Box::new(registry(any)?.begin()?));
        Ok(())
    })
}

#[no_mangle]
extern "C" fn lcs_commit(transaction: Option<&Transaction>) -> c_int {
    run(|| Ok(given(transaction)?.commit()?))
}

#[no_mangle]
extern "C" fn lcs_transaction_close(_: Option<Box<Transaction>>) {}
