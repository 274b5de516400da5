// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Changes that are undone unless they are confirmed.
//!
//! A command is armed on disk before it writes. Each of its commits then sets the time anew. If the
//! recorder misses commits while a command is armed, the gap is treated as that command's change,
//! provided that its author may undo the changes of others.

use std::sync::LazyLock;
use std::time::Duration;

use kacs::Privileges;
use lcs_client::feed::Caller;
use lcs_client::token::Token;
use lcs_client::Registry;
use lcs_layers::{Error, ErrorKind};
use rustix::time::{clock_gettime, ClockId};

use crate::failure::Outcome;
use crate::log::Change;
use crate::recorder::Recorder;
use crate::store::Store;
use crate::undo::{self, Asker, Mode};
use crate::when::SECOND;

/// Longer than this, history would have to keep too much.
pub(crate) const LONGEST: Duration = Duration::from_secs(7 * 24 * 3600);

static BOOT: LazyLock<String> = LazyLock::new(|| {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default()
});

/// Setting the clock does not move it.
fn since_boot() -> i64 {
    let now = clock_gettime(ClockId::Boottime);
    now.tv_sec * SECOND + now.tv_nsec
}

pub(super) fn arm(store: &Store, id: [u8; 16], span: Duration, token: &Token) -> Outcome {
    if span > LONGEST {
        return Err(Error::invalid("a change can wait for at most 7 days to be confirmed").into());
    }
    let values = (id, span.as_nanos() as i64, &*BOOT, token.to_bytes());
    store.write_durably(|| {
        store
            .execute("REPLACE INTO armed VALUES (?, ?, ?, ?)", values)
            .map(drop)
    })
}

/// Forgets the commands that were armed and are not `running`, once all that they wrote is recorded.
pub(super) fn disarm(recorder: &mut Recorder, running: &[[u8; 16]]) -> Outcome {
    let armed: Vec<[u8; 16]> = recorder
        .store
        .all("SELECT id FROM armed", [], |row| row.get(0))?;
    for id in armed.iter().filter(|id| !running.contains(id)) {
        recorder.catch_up()?;
        recorder
            .store
            .execute("DELETE FROM armed WHERE id = ?1", [id])?;
    }
    Ok(())
}

pub(crate) fn note_commit(store: &Store, caller: &Caller, change: i64) -> Outcome {
    (caller.change).map_or(Ok(()), |id| start_waiting(store, change, id.0))
}

/// If the command `id` is armed.
fn start_waiting(store: &Store, change: i64, id: [u8; 16]) -> Outcome {
    let sql = "REPLACE INTO unconfirmed SELECT ?1, ?2 + span, boot, token FROM armed WHERE id = ?3";
    store.execute(sql, (change, since_boot(), id)).map(drop)
}

fn is_privileged(token: &[u8]) -> bool {
    Token::from_bytes(token).is_ok_and(|it| it.privileges.contains(Privileges::BACKUP))
}

pub(crate) fn note_gap(store: &Store, change: i64) -> Outcome {
    let read = |row: &rusqlite::Row| <([u8; 16], Vec<u8>)>::try_from(row);
    let armed = store.all("SELECT id, token FROM armed ORDER BY span", [], read)?;
    let first = armed.iter().find(|it| is_privileged(&it.1));
    first.map_or(Ok(()), |it| start_waiting(store, change, it.0))
}

/// The token of each change that waits.
fn tokens(store: &Store) -> Outcome<Vec<(u64, Vec<u8>)>> {
    let sql = "SELECT change, token FROM unconfirmed WHERE due IS NOT NULL ORDER BY change";
    store.all(sql, [], |row| row.try_into())
}

/// Ends the wait of users' changes, since nothing after one that waits can be pruned.
pub(super) fn hurry(store: &Store) -> Outcome {
    for (change, _) in tokens(store)?.iter().filter(|it| !is_privileged(&it.1)) {
        store.execute("UPDATE unconfirmed SET due = 0 WHERE change = ?1", [change])?;
    }
    Ok(())
}

/// Whether `asker` is only what `author` could give to a program that it does not trust.
fn is_sandbox_of(asker: &Token, author: &[u8]) -> bool {
    let asker = asker.to_bytes();
    let [Ok(asker), Ok(author)] = [&asker[..], author].map(kacs::Token::new_checked) else {
        return true;
    };
    let is_free = |from, to| kacs::privileges_to_attach(from, to).is_some_and(|it| it.is_empty());
    is_free(&author, &asker) && !is_free(&asker, &author)
}

/// The changes that wait, oldest first, each with the time that it has left.
pub(crate) fn waiting(store: &Store) -> Outcome<Vec<(u64, Duration)>> {
    let sql = "SELECT change, iif(boot = ?2, max(due - ?1, 0), 0) FROM unconfirmed
               WHERE due IS NOT NULL ORDER BY change";
    store.all(sql, (since_boot(), &*BOOT), |row| {
        Ok((row.get(0)?, Duration::from_nanos(row.get(1)?)))
    })
}

/// Confirms the change `number`, or else those that `asker` made.
pub(super) fn confirm(store: &Store, asker: &Asker, number: Option<u64>) -> Outcome<Vec<u64>> {
    let mut allowed = Vec::new();
    for (waiting, token) in tokens(store)? {
        let change = Change::load(store, waiting as i64)?;
        allowed.extend(change.filter(|it| {
            asker.token.privileges.contains(Privileges::TCB)
                || asker.owns(it) && !is_sandbox_of(&asker.token, &token)
        }));
    }
    let those = |wanted: &dyn Fn(&Change) -> bool| {
        Vec::from_iter(allowed.iter().filter(|it| wanted(it)).map(|it| it.number))
    };
    let chosen = match (number, those(&|it| asker.made(it)), &allowed[..]) {
        (Some(number), ..) => those(&|it| it.number == number),
        // They may have logged in another way.
        (None, own, [only]) if own.is_empty() && (asker.owns(only) || only.author.is_none()) => {
            vec![only.number]
        }
        (None, own, _) => own,
    };
    if chosen.is_empty() {
        let missing = Error::not_found(match number {
            Some(number) => format!("change {number} does not wait for you to confirm it"),
            None => "no change of yours waits to be confirmed".to_owned(),
        });
        let others = Vec::from_iter(allowed.iter().map(|it| it.number.to_string())).join(", ");
        return Err(missing
            .hint(match &others[..] {
                "" => {
                    "if its time has passed, it has been undone; `regctl log` shows that".to_owned()
                }
                _ => format!("name one that does wait: {others}"),
            })
            .into());
    }
    store.write_durably(|| {
        let sql = "DELETE FROM unconfirmed WHERE change = ?1";
        chosen
            .iter()
            .try_for_each(|number| store.execute(sql, [number]).map(drop))
    })?;
    Ok(chosen)
}

/// Undoes the changes whose time has come, newest first.
pub(super) fn revert_those_due(recorder: &mut Recorder) -> Outcome {
    let numbers =
        |store: &Store, sql, bound: u64| store.all(sql, [bound], |row| row.get::<_, u64>(0));
    while let Some((due, _)) = waiting(&recorder.store)?
        .into_iter()
        .rfind(|it| it.1.is_zero())
    {
        // Undoing it may bring back what an earlier one wrote, whose time came while this one waited.
        let sql = "SELECT change FROM unconfirmed WHERE change = ?1 OR change < ?1 AND due IS NULL
                   ORDER BY change DESC";
        for number in numbers(&recorder.store, sql, due)? {
            revert(recorder, number)?;
        }
        recorder
            .store
            .execute("UPDATE unconfirmed SET due = NULL WHERE change = ?1", [due])?;
    }
    let last = waiting(&recorder.store)?.last().map_or(0, |it| it.0);
    for number in numbers(
        &recorder.store,
        "SELECT change FROM unconfirmed WHERE change > ?1",
        last,
    )? {
        recorder
            .store
            .execute("DELETE FROM unconfirmed WHERE change = ?1", [number])?;
    }
    Ok(())
}

/// The same for a recorder that cannot record, and so cannot note what it has done.
pub(super) fn revert_unrecorded(recorder: &Recorder) -> Outcome {
    for (number, left) in waiting(&recorder.store)?.into_iter().rev() {
        if left.is_zero() && try_to_revert(&recorder.store, &recorder.registry, number).is_ok() {
            log::warn!("change {number} was not confirmed, and has been undone");
            lcs_layers::users::announce(&recorder.registry);
        }
    }
    Ok(())
}

/// An error is one that may pass, so that it is worth trying again later.
fn revert(recorder: &mut Recorder, number: u64) -> Outcome {
    const ATTEMPTS: usize = 8;
    for attempt in 1..=ATTEMPTS {
        let outcome =
            try_to_revert(&recorder.store, &recorder.registry, number).map_err(Error::from);
        let caught_up = recorder.catch_up();
        match outcome {
            Ok(notes) => {
                log::warn!("change {number} was not confirmed, and has been undone");
                notes.iter().for_each(|note| log::warn!("{note}"));
                lcs_layers::users::announce(&recorder.registry);
            }
            Err(error) if error.kind == ErrorKind::Unavailable => return Err(error.into()),
            // Somebody has written between the plan and its commit.
            Err(error) if error.kind == ErrorKind::Conflict && attempt < ATTEMPTS => continue,
            Err(error) => {
                log::error!("change {number} was not confirmed, but cannot be undone: {error}")
            }
        }
        return caught_up;
    }
    Ok(())
}

/// Undoes all of a change that has not changed since, with its author's rights.
fn try_to_revert(store: &Store, registry: &Registry, number: u64) -> Outcome<Vec<String>> {
    let sql = "SELECT token FROM unconfirmed WHERE change = ?1";
    let token: Vec<u8> = store
        .one(sql, [number], |row| row.get(0))?
        .unwrap_or_default();
    let mut author = Token::from_bytes(&token)?;
    // They may have been deleted, and do not change what may be written.
    author.private_layers.clear();
    let asker = Asker {
        token: author,
        uid: 0,
        login_uid: None,
    };
    let change = Change::load(store, number as i64)?;
    let plan = change.map(|it| undo::plan_of(store, &asker, it, Mode::AsFarAsItGoes));
    let Some(mut plan) = plan.transpose()?.flatten() else {
        return Ok(Vec::new());
    };
    let _author = asker.token.impersonate()?;
    let _change =
        registry.begin_change(&format!("undo of change {number}, which was not confirmed"))?;
    let more = plan.carry_out(registry)?;
    plan.notes.extend(more);
    Ok(plan.notes)
}
