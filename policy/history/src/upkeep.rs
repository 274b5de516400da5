// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Taking things out of history on request.

use lcs_client::feed::Options;
use lcs_client::token::{Privileges, Token};
use lcs_data::name;
use lcs_layers::users::POLICY;
use lcs_layers::words::value_name;
use lcs_layers::{Error, Result};

use crate::failure::Outcome;
use crate::recorder::writer::{Author, Writer};
use crate::settings::Settings;
use crate::store::{PathId, Pruned, Store};
use crate::History;

impl History {
    fn open_for_upkeep(&self) -> Result<Store> {
        let needed = Privileges::BACKUP | Privileges::TCB;
        if !Token::current(&self.registry)?.privileges.contains(needed) {
            let cause = "changing history takes SeBackupPrivilege and SeTcbPrivilege";
            return Err(Error::denied(cause).hint("run it as root"));
        }
        Ok(Store::open(&self.folder)?)
    }

    /// Applies the limits of age and size now.
    pub fn prune(&self) -> Result<Pruned> {
        let store = self.open_for_upkeep()?;
        // It can be pruned as it is.
        let _ = self.catch_up();
        Ok(store.prune(&Settings::read(&self.registry)?.0)?)
    }

    /// Removes from history's files the data of every version of one value, the present one too, or
    /// else of all values at and below the real path `key`. Says how many versions that was. The
    /// calling thread must not have begun a change.
    pub fn forget(&self, key: &str, value: Option<&str>) -> Result<usize> {
        let store = self.open_for_upkeep()?;
        // What is still in the feed would be written afterwards. A recorder that is not running has none.
        if let Err(error) = self.catch_up() {
            let is_heard = self.registry.begin_change("")?.is_fed;
            is_heard.then_some(error).map_or(Ok(()), Err)?;
        }
        let what = value.map_or(key.to_owned(), |it| format!("{key}: {}", value_name(it)));
        let Some(path) = store.find(key)? else {
            return Err(Error::not_found(format!("history has nothing of {key}")));
        };
        // That something was forgotten stays on record, with the author that the kernel gives.
        let (max_records, max_bytes, unfiltered) = (1, 0, false);
        let feed = self.registry.feed(Options {
            max_records,
            max_bytes,
            unfiltered,
        })?;
        let (mut caller, _) = feed.author(self.registry.begin_change("")?.id)?;
        caller.message = format!("forgot the data of {what}");

        let forgotten = Writer::run(&store, |writer| {
            let (folded, mut forgotten) = (value.map(name::fold), 0);
            for path in [path].into_iter().chain(copies(&store, key)?) {
                forgotten += store.forget(path, folded.as_deref())?;
            }
            if forgotten > 0 {
                writer.by(Author::Caller(caller), |it| {
                    it.change().and_then(|_| it.touch(path))
                })?;
            }
            Ok(forgotten)
        })?;
        store.scrub()?;
        let sql = "SELECT 1 FROM slots WHERE path = ?1 AND kind = 2 AND folded = ?2";
        match value
            .map(|it| store.one(sql, (path, name::fold(it)), |_| Ok(())))
            .transpose()?
        {
            Some(None) => Err(Error::not_found(format!("history has nothing of {what}"))),
            _ => Ok(forgotten),
        }
    }
}

/// The keys in profiles that may hold copies of policy for users at `key`.
fn copies(store: &Store, key: &str) -> Outcome<Vec<PathId>> {
    let below =
        name::below(key, POLICY).or_else(|| name::below(POLICY, key).map(|_| String::new()));
    let (Some(below), Some(users)) = (below, store.find("Users")?) else {
        return Ok(Vec::new());
    };
    let inside = Vec::from_iter(name::components(&below).skip(1)).join("\\");
    let profiles = store.all("SELECT name FROM paths WHERE parent = ?1", [users], |row| {
        row.get::<_, String>(0)
    })?;
    let found = profiles
        .iter()
        .map(|it| store.find(&name::join(&name::join("Users", it), &inside)));
    found.filter_map(std::result::Result::transpose).collect()
}
