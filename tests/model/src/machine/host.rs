// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine in this process, with a source for each hive.

use super::storage::{Storage, Store};
use super::wire::{dispatch, lock, Mishap, Plan, Struck, Wire};
use super::Machine;
use crate::answer::Disagreement;
use lcs_client::Registry;
use lcs_engine::Job;
use lcs_hosted::{Hosted, Part, Source};
use lcs_platform::{Bytes, Result, ENOMEM};
use rsi_sdk::wire::Guid;
use std::sync::{Arc, Mutex};

pub struct Host {
    store: Store,
    client: Registry,
    hosted: Arc<Hosted>,
    /// Of `Machine` and of `Users`.
    storage: [Arc<Mutex<Storage>>; 2],
    sources: [Option<Arc<Source>>; 2],
    plan: Arc<Mutex<Plan>>,
}

impl Host {
    /// One with no source up yet: [`Machine::reset`] comes first.
    pub fn new(store: Store) -> Host {
        let hosted = Arc::new(Hosted::new().expect("there is memory for an engine"));
        Host {
            store,
            client: Registry::hosted(hosted.clone()),
            hosted,
            storage: ["Machine", "Users"]
                .map(|hive| Arc::new(Mutex::new(Storage::new(store, hive)))),
            sources: [None, None],
            plan: Arc::default(),
        }
    }

    /// Has `mishap` strike the request that comes after `successes` others.
    pub fn expect(&self, mishap: Mishap, successes: u64) {
        lock(&self.plan).due = Some((mishap, successes));
    }

    /// Calls the mishap off, and says whether it has struck.
    pub fn struck(&self) -> Option<Struck> {
        std::mem::take(&mut *lock(&self.plan)).struck
    }

    /// Carries out and answers the request that [`Mishap::Late`] held back.
    pub fn answer_late(
        &self,
        Struck {
            users, id, body, ..
        }: &Struck,
    ) {
        let index = usize::from(*users);
        let status =
            dispatch(&self.storage[index], body).map_or_else(|errno| errno.0 as u32, |_| 0);
        let part = Part {
            id: *id,
            status,
            body: &[],
            more: false,
        };
        let source = self.sources[index]
            .as_ref()
            .expect("a slow source is still up");
        self.hosted
            .registry()
            .receive(source, part)
            .expect("a late reply is no fault");
        self.hosted.run_chores();
    }

    /// Has orphans dropped and deleted layers purged, if any are left.
    pub fn clean_up(&self) {
        self.hosted.registry().run(Job::CleanUp);
    }

    fn bring_up(&self, users: bool) -> Result<Arc<Source>> {
        let (engine, storage) = (self.hosted.registry(), &self.storage[usize::from(users)]);
        let hives = lock(storage)
            .source()
            .hives()
            .expect("a source knows its hives");
        let sequence = lock(storage)
            .source()
            .sequence()
            .expect("a source knows its sequence");
        let wire = Arc::new(Wire {
            users,
            storage: storage.clone(),
            plan: self.plan.clone(),
            engine: Arc::downgrade(engine),
            source: Mutex::default(),
        });
        let source = engine.register(
            lcs_uapi::LCS_RSI_VERSION,
            sequence,
            &[hives[0].as_wire()],
            wire.clone(),
        )?;
        *lock(&wire.source) = Arc::downgrade(&source);
        engine.bring_up(&source).map(|()| source)
    }
}

impl Machine for Host {
    fn reset(&mut self) {
        *self = Host::new(self.store);
        self.start_source(false);
        self.start_source(true);
    }

    fn registry(&self) -> Registry {
        self.client.clone()
    }

    fn attach(&mut self, token: &[u8], uid: u32) -> rustix::io::Result<()> {
        let copy = |bytes: &mut [u8]| {
            bytes.copy_from_slice(token);
            Ok(())
        };
        let identity = Bytes::build(token.len(), copy)
            .and_then(|token| self.hosted.registry().identify(token, uid, None));
        let attached = identity.map(|identity| drop(self.hosted.set_identity(identity)));
        attached.map_err(|errno| rustix::io::Errno::from_raw_os_error(errno.0))
    }

    fn check_idle(&mut self) -> std::result::Result<(), Disagreement> {
        let engine = self.hosted.registry();
        engine.shrink(usize::MAX);
        if engine.cache_bytes() != 0 {
            return Err(format!(
                "an emptied cache counts {} bytes",
                engine.cache_bytes()
            ));
        }
        for storage in &self.storage {
            let (at, mut orphans) = (
                rsi_sdk::At {
                    hive: 0,
                    snapshot: 0,
                },
                0,
            );
            let listed = lock(storage).source().orphans(at, Guid::NULL, &mut |_| {
                orphans += 1;
                Ok(true)
            });
            if (listed, orphans) != (Ok(()), 0) {
                return Err(format!(
                    "a source keeps {orphans} orphans that no handle holds"
                ));
            }
        }
        Ok(())
    }

    fn has_outages(&self) -> bool {
        true
    }

    fn stop_source(&mut self, users: bool) {
        if let Some(source) = self.sources[usize::from(users)].take() {
            self.hosted.registry().source_down(&source);
        }
        lock(&self.storage[usize::from(users)]).stop();
    }

    /// A source that a planned failure kept from coming up tries once more, as a daemon would.
    fn start_source(&mut self, users: bool) {
        let source = self.bring_up(users).or_else(|errno| {
            assert!(
                errno == ENOMEM || lock(&self.plan).struck.is_some(),
                "a source cannot come up: {errno:?}"
            );
            self.bring_up(users)
        });
        self.sources[usize::from(users)] =
            Some(source.expect("a source comes up at the second try"));
        self.hosted.run_chores();
    }

    fn reboot(&mut self) {
        for users in [false, true] {
            self.stop_source(users);
            lock(&self.storage[usize::from(users)]).reboot();
        }
        let hosted = Hosted::new().or_else(|_| Hosted::new());
        self.hosted = Arc::new(hosted.expect("there is memory for an engine"));
        self.client = Registry::hosted(self.hosted.clone());
        // Sources come up in no fixed order, and the harder one has the layers arrive last.
        self.start_source(true);
        self.start_source(false);
    }
}
