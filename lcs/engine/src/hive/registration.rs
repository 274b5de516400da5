// SPDX-License-Identifier: GPL-2.0 OR MIT
//! How sources come and go, and what that does to their hives.

use super::source::{Calls, Claim, Source};
use super::{Attachment, Hive};
use crate::entry::Sequence;
use crate::host::Link;
use crate::name::NameRef;
use crate::record::fresh_guid;
use crate::registry::Registry;
use crate::settings::Setting;
use core::sync::atomic::Ordering::SeqCst;
use lcs_platform::{log, require, share, Arc, CondVar, Mutex, Rank, Result, Vec};
use lcs_platform::{EEXIST, EINVAL, EPROTO, ESTALE};
use lcs_uapi::LCS_RSI_VERSION;
use rsi_wire::Guid;

#[derive(Default)]
pub(crate) struct Registration {
    /// The sources that are up. A hive's name is in use while one of them claims it.
    sources: Vec<Arc<Source>>,
    last_number: u32,
}

impl Registration {
    /// Whether a source that is up, or is coming up, has `hive`.
    pub(crate) fn has_claim_to(&self, hive: &Hive) -> bool {
        let mut claims = self.sources.iter().flat_map(|source| &source.claims);
        claims.any(|claim| claim.hive.id == hive.id)
    }
}

impl Registry {
    /// Accepts a source that speaks RSI `version`, holds `hives` and has stored no sequence number
    /// above `sequence`. It makes no request; [`Registry::bring_up`] does, and must follow.
    ///
    /// A name in use is `EEXIST`, a hive that returns with another root `ESTALE`, an unknown
    /// version `EPROTO`, and too many sources or hives `ENOSPC`.
    pub fn register(
        &self,
        version: u32,
        sequence: u64,
        hives: &[rsi_wire::Hive<'_>],
        link: Arc<dyn Link>,
    ) -> Result<Arc<Source>> {
        require(version == LCS_RSI_VERSION, EPROTO)?;
        require(
            !hives.is_empty() && sequence <= Sequence::MAX_CLAIMED,
            EINVAL,
        )?;
        let settings = &self.settings;
        settings.check(Setting::MaxHivesPerSource, hives.len())?;
        let mut registration = self.registration.lock();
        let mut claims = Vec::new();
        for hive in hives {
            let others = registration.sources.iter().flat_map(|other| &other.claims);
            claims.push(self.claim(hive, others.chain(&claims))?)?;
        }
        let count = registration.sources.len() + 1;
        settings.check(Setting::MaxRegisteredSources, count)?;
        registration.last_number = registration.last_number.wrapping_add(1);
        let calls = Mutex::new(Rank::Source, Calls::default())?;
        let source = share(Source {
            number: registration.last_number,
            link,
            claims,
            calls,
            room: CondVar::new()?,
        })?;
        registration.sources.push(source.clone())?;
        self.sequence.fetch_max(sequence, SeqCst);
        self.counters.sources.add(1);
        Ok(source)
    }

    fn claim<'c>(
        &self,
        wanted: &rsi_wire::Hive<'_>,
        mut others: impl Iterator<Item = &'c Claim>,
    ) -> Result<Claim> {
        self.settings
            .check(Setting::MaxPathComponentLength, wanted.name.len())?;
        let name = NameRef::component(wanted.name.as_bytes())?.to_name()?;
        let (needs_root, read_only) = (wanted.root.is_none(), wanted.read_only);
        if name.is("CurrentUser")
            || needs_root && read_only
            || [wanted.root, wanted.scope].contains(&Some(Guid::NULL))
        {
            return Err(EINVAL);
        }
        let same = |hive: &Hive| hive.name == name && hive.scope == wanted.scope;
        require(!others.any(|claim| same(&claim.hive)), EEXIST)?;
        let hive = match self.hives().find(|hive| same(hive)) {
            Some(hive) if Some(hive.root) == wanted.root => hive,
            Some(_) => {
                let name = name.as_str();
                log(format_args!(
                    "refusing other data for the hive {name:?} until it is forgotten"
                ));
                return Err(ESTALE);
            }
            None => {
                let root = wanted.root.unwrap_or_else(fresh_guid);
                share(Hive::new(self.next_id(), name, wanted.scope, root)?)?
            }
        };
        Ok(Claim {
            hive,
            needs_root,
            read_only,
        })
    }

    /// Notes that a source has gone. Its hives keep their names, handles, watches and cache.
    /// Allocates nothing, and may be called again.
    pub fn source_down(&self, source: &Source) {
        let mut registration = self.registration.lock();
        let (sources, number) = (&mut registration.sources, source.number);
        if let Some(index) = sources.iter().position(|other| other.number == number) {
            sources.swap_remove(index);
            self.counters.sources.add(-1);
        }
        // Detaching comes first, so that a read which the death wakes waits for the return.
        self.detach(source);
        if source.fail_calls(self) {
            // A start that had not yet seen the death may have attached it meanwhile.
            self.detach(source);
            source.link.close();
        }
    }

    fn detach(&self, source: &Source) {
        for Claim { hive, .. } in &source.claims {
            let mut state = hive.state.lock();
            let is_own = |attached: &mut Attachment| attached.source.number == source.number;
            if state.attachment.take_if(is_own).is_some() {
                state.ready = false;
                if hive.scope.is_none() {
                    self.feeds.note_source(&hive.name, false);
                }
            }
        }
    }

    /// Takes every source down. A host calls this before it drops the registry.
    pub fn shut_down(&self) {
        loop {
            let Some(source) = self.registration.lock().sources.first().cloned() else {
                return;
            };
            self.source_down(&source);
        }
    }
}
