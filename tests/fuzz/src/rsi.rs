// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The bodies of RSI: replies as the engine parses them, and requests as a source does.

use crate::backup::backup;
use crate::sample::{listing, Sample};
use lcs_client::{Access, EntriesOf, Filter, Result};
use lcs_hosted::{Link, Loopback, Sent};
use lcs_platform::Instant;
use rsi_sdk::Memory;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex};

/// Which reply, where in it (two bytes), how to damage it, and with what.
const EDIT: usize = 5;

/// Damages true replies. Made-up ones would seldom get past the first GUID.
struct Tamperer {
    source: Loopback<Memory>,
    edits: Vec<u8>,
    replies: AtomicU8,
}

impl Link for Tamperer {
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> lcs_hosted::Result<Sent> {
        let mut reply = match self.source.send(id, body, deadline)? {
            Sent::Answered(Ok(reply)) if !reply.is_empty() => reply.to_vec(),
            other => return Ok(other),
        };
        let number = self.replies.fetch_add(1, Ordering::Relaxed);
        for edit in self
            .edits
            .chunks_exact(EDIT)
            .filter(|edit| edit[0] == number)
        {
            let at = usize::from(u16::from_le_bytes([edit[1], edit[2]])) % (reply.len() + 1);
            let (end, with) = (|len: usize| reply.len().min(at + len), edit[4]);
            let (range, bytes) = match edit[3] % 6 {
                0 | 1 => (at..end(1), vec![with]),
                // The sample's GUIDs are one byte repeated.
                2 => (at..end(16), vec![with % 10; 16]),
                3 => (at..end(with.into()), Vec::new()),
                4 => (at..at, reply[at..end(with.into())].to_vec()),
                // A record that ends a listing, or that claims that it is whole.
                _ => (
                    reply.len()..reply.len(),
                    match with % 3 {
                        0 => vec![0x25, 0, 11, 0, 0, 0, 1, 0, 0, 0, with],
                        1 => [&[0x26, 0, 22, 0, 0, 0][..], &[with; 16]].concat(),
                        _ => vec![0x27, 0, 6, 0, 0, 0],
                    },
                ),
            };
            reply.splice(range, bytes);
        }
        let mut damaged = lcs_platform::Vec::new();
        damaged.extend_from_slice(&reply)?;
        Ok(Sent::Answered(Ok(damaged)))
    }
}

/// Makes every kind of request, and says whether all calls succeeded.
fn work(
    Sample {
        registry, machine, ..
    }: &Sample,
) -> bool {
    let open = |path| registry.open(path, Access::MAXIMUM_ALLOWED);
    let watch = machine.watch_subtree(Filter::ALL);
    let calls: [&dyn Fn() -> Result<()>; 8] = [
        &|| open("Machine\\Link\\Run")?.info().map(drop),
        &|| open("Machine\\App")?.in_layer("site").set("New", 1u32),
        &|| listing(machine, 0).map(drop),
        &|| machine.entries(EntriesOf::Layer("site")).map(drop),
        &|| backup(machine).map(drop),
        &|| {
            registry.transact(|registry| {
                registry
                    .open("Machine\\App\\Run", Access::ALL)?
                    .in_layer("site")
                    .hide()
            })
        },
        &|| open("Machine\\System\\Registry\\Layers\\site")?.delete(),
        &|| open("Machine\\App\\Run")?.delete(),
    ];
    let failures = calls.iter().filter(|call| call().is_err()).count();
    failures == 0 && watch.is_ok()
}

pub fn edits() -> Vec<Vec<u8>> {
    let edit = |reply: u8| vec![reply, reply.wrapping_mul(37), 0, reply, 1];
    (0..40).map(edit).collect()
}

/// No reply makes the engine panic or hang, or leaves an object behind.
pub fn reply(input: &[u8]) -> bool {
    let mut sample = Sample::new();
    let tamperer = |source| Tamperer {
        source,
        edits: input.to_vec(),
        replies: 0.into(),
    };
    let unnoticed = sample.restart(tamperer).is_ok() && work(&sample);
    sample.assert_nothing_is_left();
    unnoticed
}

struct Recorder(Loopback<Memory>, Arc<Mutex<Vec<Vec<u8>>>>);

impl Link for Recorder {
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> lcs_hosted::Result<Sent> {
        self.1
            .lock()
            .expect("nothing has panicked")
            .push(body.to_vec());
        self.0.send(id, body, deadline)
    }
}

pub fn requests() -> Vec<Vec<u8>> {
    let (mut sample, requests) = (Sample::new(), Arc::default());
    sample
        .restart(|source| Recorder(source, Arc::clone(&requests)))
        .expect("the source comes up again");
    assert!(
        work(&sample),
        "the calls succeed while the replies are true"
    );
    let recorded = requests.lock().expect("nothing has panicked").clone();
    // Those that need a snapshot, or a key with a random GUID, cannot be replayed.
    recorded.into_iter().filter(|body| request(body)).collect()
}

pub fn request(input: &[u8]) -> bool {
    thread_local! {
        static STORAGE: Memory = Sample::new().storage();
    }
    let reply = rsi_sdk::dispatch(&mut STORAGE.with(Memory::clone), input);
    let well_framed = |body: &Vec<u8>| rsi_sdk::wire::Records(body).all(|record| record.is_ok());
    assert!(reply.iter().all(well_framed));
    reply.is_ok()
}
