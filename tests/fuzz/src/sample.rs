// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A small registry with every kind of entry, for the targets that need one to work on.

use crate::backup::{restore, sealed};
use lcs_client::{Access, EntriesOf, Key, Registry, Result};
use lcs_hosted::{Hosted, Link, Loopback};
use lcs_uapi::{REG_DWORD, REG_LINK, REG_TOMBSTONE};
use rsi_sdk::wire::record::{self, Field};
use rsi_sdk::wire::{Guid, KEY_LINK, KEY_VOLATILE};
use rsi_sdk::{Body, Memory};
use std::sync::{Arc, Mutex};

/// Deeper than any sample, and an end to a walk through keys that a source has made up.
const DEPTH: usize = 6;

fn add<'a>(out: &mut Body, kind: u16, fields: impl Field<'a>) {
    let Ok(()) = record::emit(out, kind, &fields);
}

/// A backup of `Machine`, without its trailer. Its GUIDs are fixed, so that inputs can be replayed.
pub fn records() -> Vec<u8> {
    let (mut out, guid) = (Body::default(), |number| Guid([number; 16]));
    let descriptor = sddl::emitted(&kacs::Root::Machine);
    add(
        &mut out,
        0x01,
        (*b"PEIOSREG", 1021u32, 1021u32, 0i64, guid(1), "Machine"),
    );
    for (layer, precedence) in [("base", 0u32), ("site", 1)] {
        add(
            &mut out,
            0x02,
            (layer, precedence, true, kacs::SidRef::SYSTEM.as_bytes()),
        );
    }
    let mut sequences = 1u64..;
    let mut next = || sequences.next().unwrap_or_default();
    let (base, both, one) = (
        &["base"][..],
        &["base", "site"][..],
        &1u32.to_le_bytes()[..],
    );
    let settings = [("SourceGraceMs", REG_DWORD, &[0; 4][..], "base")];
    let values = [
        ("Port", REG_DWORD, one, "base"),
        ("port", REG_TOMBSTONE, &[], "site"),
        ("Soft", REG_TOMBSTONE, b"\x03\0\0\0soft", "site"),
        ("\u{3a3}", 99, b"data", "site"),
    ];
    for (key, parent, name, flags, layers, values) in [
        (1, 0, "", 0, &[][..], &[][..]),
        (2, 1, "System", 0, base, &[]),
        (3, 2, "Registry", 0, base, &settings),
        (4, 3, "Layers", 0, base, &[]),
        (
            5,
            4,
            "site",
            0,
            base,
            &[("Precedence", REG_DWORD, one, "base")],
        ),
        (6, 1, "App", 0, both, &values),
        (7, 6, "Run", KEY_VOLATILE, both, &values[..1]),
        (
            8,
            1,
            "Link",
            KEY_LINK,
            base,
            &[("", REG_LINK, b"Machine\\App", "base")],
        ),
    ] {
        add(&mut out, 0x03, (guid(key), flags, &descriptor[..], 0i64));
        for layer in layers {
            add(
                &mut out,
                0x04,
                (guid(parent), name, guid(key), *layer, next()),
            );
        }
        if name == "App" {
            add(
                &mut out,
                0x04,
                (guid(key), "Old", Guid::NULL, "site", next()),
            );
        }
        for &(name, kind, data, layer) in values {
            add(&mut out, 0x05, (guid(key), name, kind, data, layer, next()));
        }
        if name == "Run" {
            add(&mut out, 0x06, (guid(key), "site", next()));
        }
    }
    add(
        &mut out,
        0x04,
        (guid(1), r"\App\Gone", Guid::NULL, "site", next()),
    );
    out.0
}

/// All that the reads of `key` and of its visible subkeys return.
pub fn listing(key: &Key, depth: usize) -> Result<String> {
    let mut text = format!("{:?}{:?}", key.identity()?, key.values()?);
    text += &format!(
        "{:?}{:?}",
        key.entries(EntriesOf::Values)?,
        key.entries(EntriesOf::Subkeys)?
    );
    for subkey in key.subkeys()?.iter().filter(|_| depth < DEPTH) {
        text += &listing(
            &key.open_link(&subkey.name, Access::MAXIMUM_ALLOWED)?,
            depth + 1,
        )?;
    }
    Ok(text)
}

pub struct Sample {
    pub hosted: Arc<Hosted>,
    pub registry: Registry,
    pub machine: Key,
    storage: Arc<Mutex<Memory>>,
    source: Arc<lcs_hosted::Source>,
}

impl Sample {
    pub fn new() -> Sample {
        let hosted = Arc::new(Hosted::new().expect("there is memory for an engine"));
        let storage = Arc::new(Mutex::new(Memory::new(&["Machine", "Users"])));
        let source = hosted
            .attach(&storage)
            .expect("a source in memory comes up");
        let registry = Registry::hosted(hosted.clone());
        let machine = registry
            .open("Machine", Access::ALL)
            .expect("root may open Machine");
        restore(&machine, &sealed(&records())).expect("the sample is a sound backup");
        Sample {
            hosted,
            registry,
            machine,
            storage,
            source,
        }
    }

    /// Restarts the source, which empties the cache, with its requests going through `link`.
    pub fn restart<L: Link + 'static>(
        &mut self,
        link: impl FnOnce(Loopback<Memory>) -> L,
    ) -> lcs_hosted::Result {
        self.hosted.registry().source_down(&self.source);
        let link = Arc::new(link(Loopback(self.storage.clone())));
        self.source = self.hosted.attach_through(&self.storage, link)?;
        Ok(())
    }

    /// Panics if any handle but `machine` is alive, or a watch, or a transaction.
    pub fn assert_nothing_is_left(&self) {
        let counters = self.hosted.registry().counters();
        assert_eq!(
            (
                counters.live_keys,
                counters.live_watches,
                counters.live_transactions
            ),
            (1, 0, 0)
        );
    }

    pub fn storage(&self) -> Memory {
        self.storage.lock().expect("nothing has panicked").clone()
    }
}
