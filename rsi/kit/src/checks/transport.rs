// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Ids, parts, and room for RSI to grow.

use anyhow::ensure;
use lcs_uapi::{LCS_A_BODY, LCS_A_ID, LCS_CMD_REQUEST};
use rsi_sdk::netlink::{Builder, Part};
use rsi_sdk::wire::Change::{CreateKey, SetValue};
use rsi_sdk::wire::{record, Item, Request};
use rsi_sdk::{Body, Errno};

use super::{holds, refuses, A};
use crate::contents::parse;
use crate::records::{key, place, value, ROOT};

checks! {
    Any fn an_unknown_request_is_eopnotsupp(probe) {
        let mut body = Body::default();
        let Ok(()) = record::emit(&mut body, 0x7fff, &0u32);
        refuses(probe, &body, Errno::OPNOTSUPP)
    }

    Any fn unknown_commands_and_attributes_are_ignored(probe) {
        let body = Body::request(Request::ReadKey(probe.query(A, "", 0)), []);
        let kernel = probe.kernel();
        kernel.send_message(Builder::command(200).put(1, b"new"))?;
        let id = kernel.new_id();
        let message = Builder::command(LCS_CMD_REQUEST).put(999, b"new").put(LCS_A_BODY, &body.0);
        kernel.send_message(message.put(LCS_A_ID, &id.to_ne_bytes()))?;
        let reply = kernel.wait(id)?;
        ensure!(reply == Ok(Vec::new()), "expected an empty reply, got {reply:?}");
        Ok(())
    }

    Writable fn bytes_after_the_last_known_field_are_ignored(probe) {
        let (a, entry) = (key(A, ROOT, "A"), value(place(A, "x", "base"), b"data"));
        let mut body = Body::default();
        let batch = rsi_sdk::wire::Batch { hive: 0, durable: false, sequence: probe.sequence };
        let Ok(()) = record::emit(&mut body, 0x08, &(batch, "new"));
        let Ok(()) = record::emit(&mut body, 0x20, &(a, "new"));
        let Ok(()) = record::emit(&mut body, 0x22, &(entry, "new"));
        let reply = probe.kernel().call(&body.0)?;
        ensure!(reply.is_ok(), "the batch failed: {reply:?}");
        holds(probe, A, &[Item::Key(a), Item::Value(entry)])
    }

    Writable fn a_part_may_end_anywhere(probe) {
        let a = key(A, ROOT, "A");
        let body = probe.batch(&[CreateKey(a)]);
        let kernel = probe.kernel();
        let id = kernel.new_id();
        Part::split(id, &body.0, 1).try_for_each(|part| kernel.send_part(part))?;
        ensure!(kernel.wait(id)?.is_ok(), "the batch failed");
        holds(probe, A, &[Item::Key(a)])
    }

    Writable fn a_request_whose_parts_are_abandoned_is_discarded(probe) {
        let body = probe.batch(&[CreateKey(key(A, ROOT, "A"))]);
        probe.kernel().send_part(Part { id: 1, status: 0, body: &body.0, more: true })?;
        holds(probe, A, &[])
    }

    Writable fn the_largest_value_travels_in_parts(probe) {
        let data: Vec<u8> = (0..4u32 << 20).flat_map(u32::to_le_bytes).collect();
        let name = "n".repeat(49_149);
        let (a, entry) = (key(A, ROOT, "A"), value(place(A, &name, "base"), &data));
        probe.apply(&[CreateKey(a), SetValue(entry)])?;
        holds(probe, A, &[Item::Key(a), Item::Value(entry)])
    }

    Writable fn many_requests_may_be_in_flight(probe) {
        let names: Vec<_> = (0..256).map(|i| format!("{i:0500}")).collect();
        let entries: Vec<_> = names.iter().map(|name| value(place(ROOT, name, "base"), name.as_bytes())).collect();
        probe.apply(&entries.iter().copied().map(SetValue).collect::<Vec<_>>())?;
        let mut ids = Vec::new();
        for name in &names {
            let body = Body::request(Request::ReadValue(probe.query(ROOT, name, 0)), []);
            ids.push(probe.kernel().send(&body.0)?);
        }
        for (id, entry) in ids.into_iter().zip(entries) {
            let body = probe.kernel().wait(id)?.unwrap_or_default();
            ensure!(parse(&body)? == [Item::Value(entry)], "request {id:#x} got another's reply");
        }
        Ok(())
    }
}
