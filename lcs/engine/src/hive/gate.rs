// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A hive's gate, which its writers pass one at a time.

use super::turn::{Purpose, Turn};
use super::Hive;
use crate::identity::Identity;
use crate::registry::Registry;
use lcs_platform::{share, Arc, Instant, Result, Vec};

/// Who holds a gate and who waits for it. The hive's state lock guards it.
#[derive(Default)]
pub(crate) struct Writers {
    /// In order of arrival.
    tickets: Vec<u64>,
    last_ticket: u64,
}

/// The exclusive right to change one hive. Readers do not need it.
///
/// It is not a lock that a thread owns: a commit whose caller has timed out keeps it until the
/// source answers or dies.
pub(crate) struct Gate {
    pub hive: Arc<Hive>,
    ticket: u64,
    _turn: Option<Turn>,
}

impl Gate {
    /// Queues for the gate. Writers get it in order of arrival, so none can starve another.
    pub(crate) fn take(hive: &Arc<Hive>, who: &Identity, deadline: Instant) -> Result<Arc<Gate>> {
        let _turn = Turn::take(hive, who, Purpose::Gate, deadline)?;
        let ticket = {
            let mut state = hive.state.lock();
            let ticket = state.writers.last_ticket + 1;
            state.writers.tickets.push(ticket)?;
            state.writers.last_ticket = ticket;
            ticket
        };
        // From here on, dropping this gives up the place in the queue.
        let gate = share(Gate {
            hive: hive.clone(),
            ticket,
            _turn,
        })?;
        let mut state = hive.state.lock();
        while state.writers.tickets.first() != Some(&ticket) {
            let (guard, woken) = hive.changed.wait(state, deadline);
            state = guard;
            woken?;
        }
        Ok(gate)
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        let mut state = self.hive.state.lock();
        let tickets = &mut state.writers.tickets;
        tickets.retain(|ticket| *ticket != self.ticket);
        if !tickets.is_empty() {
            self.hive.changed.notify_all();
        }
    }
}

impl Registry {
    /// Queues for a gate as long as a request may take, whether or not the source serves.
    pub(crate) fn gate(&self, hive: &Arc<Hive>, who: &Identity) -> Result<Arc<Gate>> {
        Gate::take(hive, who, self.request_deadline())
    }
}
