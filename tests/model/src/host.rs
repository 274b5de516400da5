// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The engine in this process, with a source for each hive, whose calls can be made to fail.

use crate::lockstep::Disagreement;
use crate::storage::{Storage, Store};
use crate::subject::Machine;
use lcs_client::Registry;
use lcs_engine::Chore;
use lcs_hosted::{Hosted, Link, Part, Sent, Source};
use lcs_platform::{Bytes, Errno, Instant, Result, EIO, ENOMEM};
use rsi_sdk::wire::{Change, Guid, Records, Request};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// What can become of one request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    /// The source answers with an error.
    Refused,
    /// The source dies before it has the request.
    Lost,
    /// The source carries it out, and dies before it can answer.
    Unanswered,
    /// The source carries out an apply after the caller has given up. Reads are not counted.
    Late,
}

/// A mishap that has happened.
#[derive(Clone)]
pub struct Struck {
    pub users: bool,

    id: u64,
    body: Vec<u8>,
}

impl Struck {
    /// Whether the request was the call's own apply, rather than a read or the engine's tidying.
    pub fn is_the_commit(&self) -> bool {
        let mut changes = Records(&self.body).skip(1).flatten().map(Change::parse);
        changes.any(|change| match change {
            Ok(Some(Change::PurgeLayer(_) | Change::DropKey(_))) => false,
            Ok(Some(Change::SetValue(entry))) => entry.place.layer != r"\deleted",
            _ => true,
        })
    }
}

#[derive(Default)]
struct Plan {
    /// A mishap, and how many requests go well before it.
    due: Option<(Mishap, u64)>,
    struck: Option<Struck>,
}

struct Wire {
    users: bool,
    storage: Arc<Mutex<Storage>>,
    plan: Arc<Mutex<Plan>>,
    engine: Weak<lcs_hosted::Registry>,
    source: Mutex<Weak<Source>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn dispatch(storage: &Mutex<Storage>, body: &[u8]) -> Result<Vec<u8>> {
    rsi_sdk::dispatch(lock(storage).source(), body).map_err(|errno| Errno(errno.raw_os_error()))
}

impl Wire {
    fn mishap(&self, id: u64, body: &[u8]) -> Option<Mishap> {
        let request = Request::parse(Records(body).next()?.ok()?);
        let apply = matches!(request, Ok(Some(Request::Apply(_))));
        let mut plan = lock(&self.plan);
        let (mishap, left) = plan
            .due
            .filter(|(mishap, _)| apply || *mishap != Mishap::Late)?;
        plan.due = left.checked_sub(1).map(|left| (mishap, left));
        if left == 0 {
            plan.struck = Some(Struck {
                users: self.users,
                id,
                body: body.to_vec(),
            });
        }
        (left == 0).then_some(mishap)
    }
}

impl Link for Wire {
    fn send(&self, id: u64, body: &[u8], _: Instant) -> Result<Sent> {
        match self.mishap(id, body) {
            None => {}
            Some(Mishap::Refused) => return Ok(Sent::Answered(Err(EIO))),
            Some(Mishap::Lost) => return Err(EIO),
            Some(Mishap::Late) => return Ok(Sent::Pending),
            Some(Mishap::Unanswered) => {
                dispatch(&self.storage, body)?;
                let (engine, source) = (self.engine.upgrade(), lock(&self.source).upgrade());
                engine
                    .zip(source)
                    .inspect(|(engine, source)| engine.source_down(source));
                return Ok(Sent::Pending);
            }
        }
        let (answer, mut reply) = (dispatch(&self.storage, body), lcs_platform::Vec::new());
        reply.extend_from_slice(answer.as_deref().unwrap_or_default())?;
        Ok(Sent::Answered(answer.map(|_| reply)))
    }
}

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
    pub fn tidy(&self) {
        self.hosted.registry().run(Chore::Tidy);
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
