// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The daemon's side of the socket. Anybody may connect, so each has a thread, and a share of them.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lcs_client::Guid;
use lcs_layers::Error;
use rustix::net::UCred;
use rustix::process::Pid;
use serde::Serialize;

use super::daemon::Daemon;
use super::{unconfirmed, Recorded, Refusal, Request};
use crate::failure::Outcome;
use crate::store::Store;
use crate::undo::{self, Asker};

const CONNECTIONS_PER_USER: usize = 16;
/// For all but root together, since one user may have many ids.
const CONNECTIONS: usize = 128;
const LONGEST_REQUEST: u64 = 1024;
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) fn serve(daemon: &Arc<Daemon>, listener: &UnixListener) {
    // Each connection holds a clone of its user's.
    let mut users: HashMap<u32, Arc<()>> = HashMap::new();
    for stream in listener.incoming() {
        let peer = stream.and_then(|it| Ok((rustix::net::sockopt::socket_peercred(&it)?, it)));
        let Ok((UCred { uid, pid, .. }, stream)) = peer else {
            // It may be out of fds.
            std::thread::sleep(Duration::from_millis(100));
            continue;
        };
        users.retain(|_, share| Arc::strong_count(share) > 1);
        let others = users.iter().filter(|it| *it.0 != 0);
        let has_room = others.map(|it| Arc::strong_count(it.1) - 1).sum::<usize>() < CONNECTIONS;
        let (share, daemon) = (
            users.entry(uid.as_raw()).or_default().clone(),
            daemon.clone(),
        );
        if uid.is_root() || has_room && Arc::strong_count(&share) <= CONNECTIONS_PER_USER + 1 {
            // Whoever gets no answer says so.
            let _ = std::thread::Builder::new()
                .spawn(move || (converse(&daemon, &stream, pid).is_ok(), share));
        }
    }
}

fn converse(daemon: &Daemon, mut stream: &UnixStream, peer: Pid) -> std::io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.write_all(b"\n")?;
    let mut line = String::new();
    BufReader::new(stream.take(LONGEST_REQUEST)).read_line(&mut line)?;
    let Ok(request) = serde_json::from_str(&line) else {
        let unknown = Error::invalid("history's recorder does not know this request");
        return answer::<()>(
            stream,
            Err(unknown.hint("restart it, if LCS has been upgraded").into()),
        );
    };
    let asker = |id| {
        let (caller, token) = daemon.with_recorder(|it| Ok(it.feed.author(Guid(id))?))?;
        // Whoever reads a feed learns the ids of others' changes.
        match i64::from(caller.pid) == i64::from(peer.as_raw_nonzero().get()) {
            true => Outcome::Ok(Asker::new((caller, token))),
            false => Err(Error::denied("another process has begun that change").into()),
        }
    };
    match request {
        Request::CatchUp => answer(stream, daemon.with_recorder(|_| Ok(()))),
        Request::Outcome(id, began) => answer(
            stream,
            daemon.with_recorder(|it| Recorded::of(&it.store, Guid(id), began)),
        ),
        Request::Plan(id, number) => {
            // A large plan must not hold up the recording.
            let plan = |asker| undo::plan(&Store::open(&daemon.folder)?.frozen()?, &asker, number);
            answer(stream, asker(id).and_then(plan))
        }
        Request::Confirm(id, number) => {
            let confirm =
                |asker| daemon.with_recorder(|it| unconfirmed::confirm(&it.store, &asker, number));
            answer(stream, asker(id).and_then(confirm))
        }
        Request::Arm(id, milliseconds) => {
            let span = Duration::from_millis(milliseconds);
            let arm = |it: Asker| {
                daemon.with_recorder(|recorder| {
                    unconfirmed::arm(&recorder.store, id, span, &it.token)
                })
            };
            let _running = Running::new(&daemon.running, id);
            let outcome = asker(id).and_then(arm);
            let is_armed = outcome.is_ok();
            if answer(stream, outcome).is_ok() && is_armed {
                stream.set_read_timeout(None)?;
                let _ = stream.read(&mut [0]);
            }
            Ok(())
        }
    }
    .map(|()| daemon.wake())
}

/// While this lives, an armed command may still commit.
struct Running<'a>(&'a Mutex<Vec<[u8; 16]>>, [u8; 16]);

impl<'a> Running<'a> {
    fn new(all: &'a Mutex<Vec<[u8; 16]>>, id: [u8; 16]) -> Self {
        super::daemon::lock(all).push(id);
        Self(all, id)
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        let mut all = super::daemon::lock(self.0);
        if let Some(position) = all.iter().position(|id| *id == self.1) {
            all.swap_remove(position);
        }
    }
}

fn answer<T: Serialize>(mut stream: &UnixStream, outcome: Outcome<T>) -> std::io::Result<()> {
    let outcome = outcome.map_err(|failure| Refusal::from(failure.0));
    stream.write_all((serde_json::to_string(&outcome)? + "\n").as_bytes())
}

impl Recorded {
    /// If none of its commits is there, it may be in a gap that was found since it `began`.
    pub(crate) fn of(store: &Store, id: Guid, began: i64) -> Outcome<Self> {
        let sql = "SELECT n, n IN (SELECT change FROM unconfirmed) IS TRUE,
                          EXISTS (SELECT 1 FROM uncovered WHERE id = ?1)
                   FROM (SELECT coalesce((SELECT max(number) FROM changes WHERE id = ?1),
                       (SELECT max(+number) FROM changes WHERE time >= ?2 AND kind = 1)) AS n)";
        let found = store.one(sql, (id.0, began), |row| row.try_into())?;
        let (number, is_armed, is_partial) = found.unwrap_or_default();
        Ok(Self {
            number,
            is_armed,
            is_partial,
        })
    }
}
