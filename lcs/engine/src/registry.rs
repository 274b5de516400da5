// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The registry as a whole, and the state that readers share.

use crate::cache::Cache;
use crate::feed::Feeds;
use crate::hive::registration::Registration;
use crate::hive::Hive;
use crate::host::{Host, Job};
use crate::identity::Identity;
use crate::layer::{Layers, Precedence, BASE};
use crate::map::{init_secret, Map, Probe};
use crate::name::{Name, NameRef};
use crate::quota::MemoryByUser;
use crate::record::emitted;
use crate::settings::{Setting, Settings, Values};
use crate::transaction::Transactions;
use crate::watch::generation::Subscribers;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU64, AtomicUsize};
use core::time::Duration;
use kacs::{AccessMask, Credentials, Privileges, Token};
use lcs_platform::{
    share, sort, Arc, Box, Bytes, Counter, Instant, Mutex, Rank, Result, RwLock, Vec, WriteGuard,
};
use lcs_platform::{EINVAL, ENOENT};
use rsi_wire::Guid;

/// What a commit changes in one step. Its lock is never held across a round trip or a copy to or
/// from a caller.
pub(crate) struct State {
    pub cache: Cache,
    pub layers: Arc<Layers>,
    /// The hives that paths lead to.
    pub hives: Vec<Arc<Hive>>,
    pub subscribers: Subscribers,
    /// Counts publications.
    pub clock: u64,
    /// Counts the changes to what deletions mask: those to any deletion, and to the ranks of layers.
    pub rankings: u64,
}

impl State {
    /// The hive that `name` means to `who`. A private one goes before the global one.
    #[inline(always)]
    pub(crate) fn hive(&self, who: &Identity, name: NameRef<'_>) -> Option<&Arc<Hive>> {
        let mut named = self
            .hives
            .iter()
            .filter(|hive| hive.name.hash() == name.hash() && name.matches(&hive.name));
        if who.scopes.is_empty() {
            return named.find(|hive| hive.scope.is_none());
        }
        let reached = named.filter(|hive| who.reaches(hive.scope));
        let order = |scope: Guid| who.scopes.iter().position(|own| *own == scope);
        reached.min_by_key(|hive| hive.scope.and_then(order).unwrap_or(usize::MAX))
    }
}

pub(crate) struct Counters {
    pub round_trips: Counter,
    pub hits: Counter,
    pub misses: Counter,
    pub commits: Counter,
    pub keys: Counter,
    pub watches: Counter,
    pub transactions: Counter,
    pub sources: Counter,
}

/// One registry: hives, layers, cache, watches and transactions.
pub struct Registry {
    pub(crate) state: RwLock<State>,
    pub(crate) settings: Settings,
    /// The last sequence number drawn or claimed by a source.
    pub(crate) sequence: AtomicU64,
    pub(crate) registration: Mutex<Registration>,
    pub(crate) transactions: Mutex<Transactions>,
    pub(crate) feeds: Box<Feeds>,
    pub(crate) user_memory: Arc<MemoryByUser>,
    /// The engine itself, when it makes a hive's first keys or a profile.
    pub(crate) system: Arc<Identity>,
    /// The layer table without a `Machine`, kept so that unloading one allocates nothing.
    pub(crate) no_layers: Arc<Layers>,
    pub(crate) host: Arc<dyn Host>,
    pub(crate) counters: Counters,
    cache_bytes: AtomicUsize,
    reclaim: Mutex<()>,
    last_id: AtomicU64,
}

impl Registry {
    /// A registry without sources.
    pub fn new(host: Arc<dyn Host>) -> Result<Arc<Registry>> {
        init_secret();
        let (settings, no_layers) = (Settings::new(), share(Layers::new(&Name::new(BASE)?)?)?);
        let system = Token::new_checked(emitted(&Credentials::system())?).map_err(|_| EINVAL)?;
        let state = State {
            cache: Cache::new(settings.get(Setting::CacheBytes)),
            layers: no_layers.clone(),
            hives: Vec::new(),
            subscribers: Subscribers::default(),
            clock: 0,
            rankings: 0,
        };
        share(Registry {
            state: RwLock::new(Rank::State, state)?,
            settings,
            sequence: 0.into(),
            registration: Mutex::new(Rank::Registration, Registration::default())?,
            transactions: Mutex::new(Rank::Leaf, Transactions::default())?,
            feeds: Feeds::new()?,
            user_memory: share(Mutex::new(Rank::Leaf, Map::default())?)?,
            system: Identity::new(system, 0, Vec::new())?,
            no_layers,
            host,
            counters: Counters {
                round_trips: Counter::new()?,
                hits: Counter::new()?,
                misses: Counter::new()?,
                commits: Counter::new()?,
                keys: Counter::new()?,
                watches: Counter::new()?,
                transactions: Counter::new()?,
                sources: Counter::new()?,
            },
            cache_bytes: 0.into(),
            reclaim: Mutex::new(Rank::Reclaim, ())?,
            last_id: 0.into(),
        })
    }

    /// Makes an identity of `token`, whose memory is charged to `uid` unless it is privileged.
    ///
    /// `attacher` is who asks for an explicit token. They need the right to write into each of its
    /// private layers that they do not carry already, and `SeTcbPrivilege` for one above
    /// precedence 0. Whether they may have the rest of the token is for the host to decide.
    pub fn identify(
        &self,
        token: Bytes,
        uid: u32,
        attacher: Option<&Identity>,
    ) -> Result<Arc<Identity>> {
        let token = Token::new_checked(token).map_err(|_| EINVAL)?;
        let (settings, layers) = (&self.settings, self.layers());
        settings.check(Setting::MaxScopeGUIDsPerToken, token.scopes().count())?;
        let names = || token.private_layers();
        settings.check(Setting::MaxPrivateLayersPerToken, names().count())?;
        let mut private = Vec::new();
        for name in names() {
            let name = NameRef::component(name.as_bytes())?;
            let layer = layers.get(&name).ok_or(ENOENT)?;
            if let Some(who) = attacher.filter(|who| !who.private.contains(&layer.key)) {
                layer.admit(who, AccessMask::SET_VALUE)?;
                if layer.precedence > Precedence(0) {
                    who.require(Privileges::TCB)?;
                }
            }
            private.push(layer.key)?;
        }
        sort(&mut private, Ord::cmp);
        Identity::new(token, uid, private)
    }

    /// Does what [`Host::schedule`] was asked for.
    pub fn run(&self, job: Job) {
        match job {
            Job::Expire => self.expire_transactions(),
            Job::CleanUp => self.clean_up_all(),
        }
    }

    /// When a request to a daemon that is made now times out.
    pub fn request_deadline(&self) -> Instant {
        self.settings.deadline(Setting::RequestTimeoutMs)
    }

    /// The counters of `REG_IOC_QUERY_COUNTERS`. With every fd closed and every source down and
    /// dropped, a `live_` one above zero is a leak.
    pub fn counters(&self) -> lcs_uapi::reg_counters {
        let counters = &self.counters;
        lcs_uapi::reg_counters {
            round_trips: counters.round_trips.sum(),
            cache_hits: counters.hits.sum(),
            cache_misses: counters.misses.sum(),
            cache_bytes: self.cache_bytes() as u64,
            commits: counters.commits.sum(),
            sequence: self.sequence.load(Relaxed),
            live_keys: counters.keys.sum(),
            live_watches: counters.watches.sum(),
            live_transactions: counters.transactions.sum(),
            live_sources: counters.sources.sum(),
            ..Default::default()
        }
    }

    /// How much memory [`Registry::shrink`] could give back. Takes no lock.
    pub fn cache_bytes(&self) -> usize {
        self.cache_bytes.load(Relaxed)
    }

    /// Frees about `bytes` of the cache and says how many, or `None` if the cache is in use.
    /// Allocates nothing and waits only for another such call, so memory reclaim may call it.
    pub fn shrink(&self, bytes: usize) -> Option<usize> {
        // An allocator that gave up because kswapd is in here would go on to the OOM killer.
        let _turn = self.reclaim.lock();
        let mut state = StateGuard(self.state.try_write()?, self);
        let before = state.cache.bytes();
        state.cache.trim_to(before.saturating_sub(bytes));
        Some(before - state.cache.bytes())
    }

    pub(crate) fn lock_state(&self) -> StateGuard<'_> {
        StateGuard(self.state.write(), self)
    }

    pub(crate) fn layers(&self) -> Arc<Layers> {
        self.state.read().layers.clone()
    }

    /// Every hive, oldest first. Allocates nothing, and holds no lock between them.
    pub(crate) fn hives(&self) -> impl Iterator<Item = Arc<Hive>> + '_ {
        let mut after = 0;
        core::iter::from_fn(move || {
            let state = self.state.read();
            let later = state.hives.iter().filter(|hive| hive.id > after);
            let next = later.min_by_key(|hive| hive.id)?;
            after = next.id;
            Some(next.clone())
        })
    }

    /// A number that nothing else in this registry has, and not 0.
    pub(crate) fn next_id(&self) -> u64 {
        self.last_id.fetch_add(1, Relaxed) + 1
    }
}

/// The state, locked for writing.
pub(crate) struct StateGuard<'a>(WriteGuard<'a, State>, &'a Registry);

impl StateGuard<'_> {
    /// Starts a publication: readers that began before it must not see what it stamps.
    pub(crate) fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Puts a layer table in force, and says whether anything may now resolve differently.
    pub(crate) fn install_layers(&mut self, layers: Arc<Layers>) -> bool {
        let reranked = !self.layers.ranks_like(&layers);
        self.layers = layers;
        for hive in &self.hives {
            hive.generation.fetch_add(1, SeqCst);
        }
        if reranked {
            self.rankings += 1;
            self.subscribers.raise_all(None);
        }
        reranked
    }

    pub(crate) fn install_settings(&mut self, values: &Values) {
        let Registry { settings, host, .. } = self.1;
        let timeout = settings.get(Setting::TransactionTimeoutMs);
        settings.store(values);
        self.cache.set_budget(settings.get(Setting::CacheBytes));
        if settings.get(Setting::TransactionTimeoutMs) < timeout {
            host.schedule(Job::Expire, Duration::ZERO);
        }
    }
}

impl Deref for StateGuard<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

impl DerefMut for StateGuard<'_> {
    fn deref_mut(&mut self) -> &mut State {
        &mut self.0
    }
}

impl Drop for StateGuard<'_> {
    fn drop(&mut self) {
        self.1.cache_bytes.store(self.0.cache.bytes(), Relaxed);
    }
}
