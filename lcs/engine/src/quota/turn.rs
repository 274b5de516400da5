// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Turns. However many threads a user has, only a few at a time queue with everybody else's.

use crate::prelude::*;

/// What a turn is for, and how many of them one user has in a hive.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    Gate = 1,
    Read = 4,
}

struct Users {
    inside: usize,
    waiting: usize,
    /// Of this user alone, so that nobody pays for waking another's crowd.
    freed: Arc<CondVar>,
}

#[derive(Default)]
pub(crate) struct Lanes(Map<u64, Users>);

/// A place in a lane, given up when this is dropped.
pub(crate) struct Turn(Arc<Hive>, u64);

impl Turn {
    /// Waits for a turn. The privileged need none.
    pub(crate) fn take(
        hive: &Arc<Hive>,
        who: &Identity,
        lane: Lane,
        deadline: Instant,
    ) -> Result<Option<Turn>> {
        let Some(uid) = who.account else {
            return Ok(None);
        };
        let (id, fresh) = (u64::from(uid) << 8 | lane as u64, share(CondVar::new()?)?);
        let mut lanes = hive.lanes.lock();
        let users = lanes.0.ensure(&id, || Users {
            inside: 0,
            waiting: 0,
            freed: fresh,
        })?;
        users.waiting += 1;
        let (freed, mut waited) = (users.freed.clone(), Ok(()));
        loop {
            let users = lanes.0.get_mut(&id).ok_or(EIO)?;
            if users.inside < lane as usize {
                (users.inside, users.waiting) = (users.inside + 1, users.waiting - 1);
                return Ok(Some(Turn(hive.clone(), id)));
            }
            // The lane is full, so it is for one of those inside to remove it.
            waited.inspect_err(|_| users.waiting -= 1)?;
            (lanes, waited) = freed.wait(lanes, deadline);
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut lanes = self.0.lanes.lock();
        match lanes.0.get_mut(&self.1) {
            Some(users) if users.inside + users.waiting > 1 => {
                users.inside -= 1;
                users.freed.notify_all();
            }
            _ => _ = lanes.0.remove(&self.1),
        }
    }
}
