// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What outlasts the death of the source, and a reboot.

use anyhow::{ensure, Context};
use rsi_sdk::wire::Change::{CreateKey, RemoveBlanket, SetBlanket, SetPath};
use rsi_sdk::wire::{Guid, Item, Request};

use super::{holds, lists, A, B};
use crate::records::{blanket, key, path, place, volatile, volatile_key, ROOT};
use crate::Workload;

checks! {
    Lasting fn a_source_returns_with_its_root_and_no_lower_sequence(probe) {
        probe.sequence = 1 << 40;
        probe.apply(&[SetBlanket(blanket(ROOT, "base"))])?;
        let highest = probe.sequence;
        probe.sequence = 5;
        probe.apply(&[RemoveBlanket(place(ROOT, "", "base"))])?;
        probe.ask(Request::Flush(0))?;
        probe.reboot()?;
        let (root, sequence) = (probe.kernel().hives[0].root, probe.kernel().sequence);
        ensure!(root == Some(ROOT), "the root is {root:?}");
        ensure!((highest..=1 << 62).contains(&sequence), "the sequence is {sequence}, after {highest}");
        Ok(())
    }

    Lasting fn volatile_data_outlasts_the_source_but_not_a_reboot(probe) {
        let (a, b, at) = (key(A, ROOT, "a"), volatile_key(B, A, "b"), place(A, "b", "base"));
        let (hidden, named) = (path(at, Guid::NULL), path(volatile(at), B));
        probe.apply(&[CreateKey(a), SetPath(hidden), CreateKey(b), SetPath(named)])?;
        probe.apply(&[SetPath(path(volatile(place(ROOT, "a", "policy")), A))])?;
        probe.restart()?;
        holds(probe, A, &[Item::Key(a), Item::Path(hidden), Item::Path(named), Item::Key(b)])?;
        lists(probe, None, &[])?;
        probe.reboot()?;
        holds(probe, A, &[Item::Key(a), Item::Path(hidden)])?;
        holds(probe, B, &[])?;
        lists(probe, Some("policy"), &[])?;
        lists(probe, None, &[A])
    }

    Lasting fn a_kill_loses_no_acknowledged_batch_and_tears_none(probe) {
        let mut workload = Workload::new(2, probe)?;
        for round in 0..12 {
            workload.kill_midway(probe).with_context(|| format!("kill {round}"))?;
        }
        Ok(())
    }
}
