// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Random batches, and the source in memory that says what they should leave.

use anyhow::{anyhow, ensure, Context, Result};
use fastrand::Rng;
use rsi_sdk::wire::{
    Blanket, Change, Guid, Item, KeyUpdate, PathEntry, Place, Request, ValueEntry,
};
use rsi_sdk::{dispatch, Body, Memory};

use crate::contents::parse;
use crate::records::{guid, key, volatile_key, ROOT};
use crate::{Contents, Probe};

const KEYS: u8 = 12;
const LAYERS: [&str; 3] = ["base", "policy", "\\é"];
/// Few, so that changes meet.
const NAMES: [(&str, &str); 5] = [("a", "A"), ("a", "a"), ("ab", "Ab"), ("z", "z"), ("é", "É")];
static DATA: [u8; 9000] = {
    let (mut data, mut i) = ([0; 9000], 0);
    while i < data.len() {
        data[i] = (i % 251) as u8;
        i += 1;
    }
    data
};

/// A seeded stream of batches for the first hive of a source that was just started.
#[derive(Clone)]
pub struct Workload {
    rng: Rng,
    /// The keys that exist, beside the root. Those with odd numbers are volatile.
    live: Vec<u8>,
    /// What the source should hold.
    pub model: Memory,
}

fn is_volatile(key: Guid) -> bool {
    key.0[0] % 2 == 1
}

impl Workload {
    /// The same seed gives the same batches.
    pub fn new(seed: u64, probe: &mut Probe) -> Result<Workload> {
        let name = probe.kernel().hives[0].name.clone();
        let mut workload = Workload {
            rng: Rng::with_seed(seed),
            live: Vec::new(),
            model: Memory::new(&[&name]),
        };
        workload.record(&probe.batch(&[Change::CreateKey(key(ROOT, Guid::NULL, &name))]))?;
        Ok(workload)
    }

    /// The next batch, which the model has then taken.
    pub fn batch(&mut self, probe: &mut Probe) -> Result<Body> {
        let mut changes = Vec::new();
        for _ in 0..self.rng.usize(1..12) {
            self.step(probe.sequence, &mut changes);
        }
        let body = probe.batch(&changes);
        self.record(&body)?;
        Ok(body)
    }

    /// Sends several batches at once, kills the source somewhere among them, and starts it again.
    /// It must then hold all that it acknowledged, and of each other batch all or nothing.
    pub fn kill_midway(&mut self, probe: &mut Probe) -> Result<()> {
        let (mut ids, mut states) = (Vec::new(), Vec::new());
        for _ in 0..8 {
            let body = self.batch(probe)?;
            ids.push(probe.kernel().send(&body.0)?);
            states.push(self.clone());
        }
        let acknowledged = self.rng.usize(..4);
        let reply = probe.kernel().wait(ids[acknowledged])?;
        ensure!(reply.is_ok(), "a batch failed: {reply:?}");
        std::thread::sleep(std::time::Duration::from_micros(self.rng.u64(..400)));
        probe.restart()?;

        let mut verdict = Ok(());
        for mut state in states.drain(acknowledged..).rev() {
            verdict = state.compare(probe);
            if verdict.is_ok() {
                (self.live, self.model) = (state.live, state.model);
                break;
            }
        }
        verdict.context("the source holds no state that it can have been in")
    }

    /// Has the model lose its volatile data.
    pub fn reboot(&mut self) {
        self.model.reboot();
        self.live.retain(|&number| !is_volatile(guid(number)));
    }

    /// Fails unless the source holds what the model does.
    pub fn compare(&mut self, probe: &mut Probe) -> Result<()> {
        let limit = [0, 300, 1 << 20][self.rng.usize(..3)];
        for key in (1..=KEYS).map(guid).chain([ROOT]) {
            let all = probe.query(key, "", u32::MAX);
            let requests = [Request::ReadKey, Request::ListChildren, Request::ListValues];
            let expected = self.expected(&requests.map(|request| request(all)))?;
            let verdict = probe.held_by(key, limit)?.must_equal(&expected);
            verdict.with_context(|| format!("key {key}"))?;
        }
        for layer in LAYERS.map(Some).into_iter().chain([None]) {
            let all = probe.query(Guid::NULL, layer.unwrap_or_default(), u32::MAX);
            let request = layer.map_or(Request::ListOrphans(all), |_| Request::ListLayer(all));
            let found = Contents::from_iter(probe.keys(layer, limit)?.into_iter().map(Item::Guid));
            let verdict = found.must_equal(&self.expected(&[request])?);
            verdict.with_context(|| format!("{request:?}"))?;
            layer.map_or(Ok(()), |layer| probe.check_layer_index(layer, limit))?;
        }
        Ok(())
    }

    /// Gives the model a request that the source is given too.
    pub fn record(&mut self, body: &Body) -> Result<()> {
        let reply = dispatch(&mut self.model, &body.0);
        ensure!(reply.is_ok(), "the model refused a request");
        Ok(())
    }

    fn expected(&mut self, requests: &[Request]) -> Result<Contents> {
        let mut all = Contents::default();
        for &request in requests {
            let reply = dispatch(&mut self.model, &Body::request(request, []).0);
            let body = reply.map_err(|errno| anyhow!("the model failed: {errno}"))?;
            all.extend(parse(&body)?);
        }
        Ok(all)
    }

    fn any_key(&mut self) -> Guid {
        self.live
            .get(self.rng.usize(..=self.live.len()))
            .map_or(ROOT, |&number| guid(number))
    }

    fn step(&mut self, sequence: u64, changes: &mut Vec<Change<'static>>) {
        let holder = self.any_key();
        let (folded, name) = NAMES[self.rng.usize(..NAMES.len())];
        let place = Place {
            key: holder,
            volatile: is_volatile(holder) || self.rng.u8(..5) == 0,
            folded,
            layer: LAYERS[self.rng.usize(..LAYERS.len())],
        };
        let unnamed = Place {
            folded: "",
            ..place
        };
        match self.rng.u8(..40) {
            0..4 => {
                let number = self.rng.u8(1..=KEYS);
                if !self.live.contains(&number) {
                    self.live.push(number);
                    let make = if is_volatile(guid(number)) {
                        volatile_key
                    } else {
                        key
                    };
                    changes.push(Change::CreateKey(make(guid(number), ROOT, name)));
                }
            }
            4 if holder != ROOT => {
                self.live.retain(|&number| guid(number) != holder);
                changes.push(Change::DropKey(holder));
            }
            5 => changes.push(Change::PurgeLayer(place.layer)),
            6..9 => changes.push(Change::UpdateKey(KeyUpdate {
                guid: holder,
                volatile: is_volatile(holder),
                last_write: self.rng.i64(..),
                descriptor: &DATA[..self.rng.usize(..2) * self.rng.usize(20..90)],
            })),
            9..17 => {
                let child = self.any_key();
                let child = if child == ROOT { Guid::NULL } else { child };
                let place = Place {
                    volatile: place.volatile || is_volatile(child),
                    ..place
                };
                changes.push(Change::SetPath(PathEntry {
                    place,
                    sequence,
                    name,
                    child,
                }));
            }
            17..21 => changes.push(Change::RemovePath(place)),
            21..24 => changes.push(Change::RemoveValue(place)),
            24..26 => changes.push(Change::SetBlanket(Blanket {
                place: unnamed,
                sequence,
            })),
            26..28 => changes.push(Change::RemoveBlanket(unnamed)),
            // Long runs in one key and layer, as an import makes them.
            roll => {
                for _ in 0..if roll == 28 { self.rng.usize(2..40) } else { 1 } {
                    let (folded, name) = NAMES[self.rng.usize(..NAMES.len())];
                    let start = self.rng.usize(..100);
                    let most = [1, 40, 40, 1500, 8000][self.rng.usize(..5)];
                    changes.push(Change::SetValue(ValueEntry {
                        place: Place { folded, ..place },
                        sequence,
                        name,
                        kind: self.rng.u32(..),
                        data: &DATA[start..start + self.rng.usize(..most)],
                    }));
                }
            }
        }
    }
}
