// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Turns. However many threads a user has, only a few at a time queue with everybody else's.

use super::Hive;
use crate::identity::Identity;
use crate::map::Map;
use lcs_platform::{share, Arc, CondVar, Instant, Result, EIO};

/// What a turn is for, and how many of them one user has in a hive.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Gate = 1,
    Read = 4,
}

struct UserTurns {
    inside: usize,
    waiting: usize,
    /// Of this user alone, so that nobody pays for waking another's threads.
    freed: Arc<CondVar>,
}

#[derive(Default)]
pub(crate) struct Turns(Map<u64, UserTurns>);

/// One of a user's turns, given up when this is dropped.
pub(crate) struct Turn(Arc<Hive>, u64);

impl Turn {
    /// Waits for a turn. The privileged need none.
    pub(crate) fn take(
        hive: &Arc<Hive>,
        who: &Identity,
        purpose: Purpose,
        deadline: Instant,
    ) -> Result<Option<Turn>> {
        let Some(uid) = who.account else {
            return Ok(None);
        };
        let (id, fresh) = (
            u64::from(uid) << 8 | purpose as u64,
            share(CondVar::new()?)?,
        );
        let mut turns = hive.turns.lock();
        let own = turns.0.ensure_shared(&id, || UserTurns {
            inside: 0,
            waiting: 0,
            freed: fresh,
        })?;
        own.waiting += 1;
        let (freed, mut waited) = (own.freed.clone(), Ok(()));
        loop {
            let own = turns.0.get_mut(&id).ok_or(EIO)?;
            if own.inside < purpose as usize {
                (own.inside, own.waiting) = (own.inside + 1, own.waiting - 1);
                return Ok(Some(Turn(hive.clone(), id)));
            }
            // Every turn is taken, so it is for one of their holders to remove the user's entry.
            waited.inspect_err(|_| own.waiting -= 1)?;
            (turns, waited) = freed.wait(turns, deadline);
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut turns = self.0.turns.lock();
        match turns.0.get_mut(&self.1) {
            Some(own) if own.inside + own.waiting > 1 => {
                own.inside -= 1;
                own.freed.notify_all();
            }
            _ => _ = turns.0.remove(&self.1),
        }
    }
}
