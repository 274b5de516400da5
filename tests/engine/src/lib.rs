// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An engine in this process, with a source whose requests a test can hold up.

use kacs::{Credentials, Privileges};
use lcs_client::{Access, Registry};
use lcs_hosted::{Hosted, Link, Loopback, Part, Sent, Source};
use lcs_platform::{Instant, Result};
use rsi_sdk::wire::{Records, Request};
use rsi_sdk::Memory;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

/// What the source does with the next requests.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Manner {
    #[default]
    Prompt,
    /// Lets other threads run before and after it does the work.
    Dawdling,
    /// Applies a batch at once, and keeps the reply until [`Rig::release`].
    WithholdingApplies,
}

#[derive(Default)]
struct Script {
    manner: Manner,
    withheld: Vec<u64>,
}

struct Scripted {
    source: Loopback<Memory>,
    script: Mutex<Script>,
    changed: Condvar,
}

impl Link for Scripted {
    fn send(&self, id: u64, body: &[u8], deadline: Instant) -> Result<Sent> {
        let manner = self.script.lock().unwrap().manner;
        let dawdle = || (manner == Manner::Dawdling).then(std::thread::yield_now);
        dawdle();
        let answered = self.source.send(id, body, deadline);
        dawdle();
        let request = Request::parse(Records(body).next().unwrap().unwrap()).unwrap();
        if manner != Manner::WithholdingApplies || !matches!(request, Some(Request::Apply(_))) {
            return answered;
        }
        self.script.lock().unwrap().withheld.push(id);
        self.changed.notify_all();
        Ok(Sent::Pending)
    }
}

pub struct Rig {
    pub engine: Arc<Hosted>,
    pub registry: Registry,
    link: Arc<Scripted>,
    source: Arc<Source>,
}

impl Default for Rig {
    fn default() -> Rig {
        let engine = Arc::new(Hosted::new().unwrap());
        let memory = Arc::new(Mutex::new(Memory::new(&["Machine", "Users"])));
        let link = Arc::new(Scripted {
            source: Loopback(memory.clone()),
            script: Mutex::default(),
            changed: Condvar::new(),
        });
        let source = engine.attach_through(&memory, link.clone()).unwrap();
        Rig {
            registry: Registry::hosted(engine.clone()),
            engine,
            link,
            source,
        }
    }
}

impl Rig {
    pub fn behave(&self, manner: Manner) {
        self.link.script.lock().unwrap().manner = manner;
    }

    pub fn configure(&self, setting: &str, value: u32) {
        let key = self
            .registry
            .open(r"Machine\System\Registry", Access::WRITE)
            .unwrap();
        key.set(setting, value).unwrap();
    }

    /// Has later calls, from any thread, made as an unprivileged user.
    pub fn become_user(&self, uid: u32) {
        let credentials = Credentials {
            uid,
            gid: uid,
            privileges: Privileges::empty(),
            ..Credentials::system()
        };
        self.engine
            .set_identity(self.engine.identify(&credentials, uid).unwrap());
    }

    /// Waits until the source has applied a batch that it has not answered.
    pub fn await_withheld(&self) {
        let script = self.link.script.lock().unwrap();
        let waited =
            self.link
                .changed
                .wait_timeout_while(script, Duration::from_secs(120), |script| {
                    script.withheld.is_empty()
                });
        assert!(!waited.unwrap().1.timed_out(), "no batch came");
    }

    /// Answers what was withheld.
    pub fn release(&self) {
        let withheld = std::mem::take(&mut self.link.script.lock().unwrap().withheld);
        for id in withheld {
            let part = Part {
                id,
                status: 0,
                body: &[],
                more: false,
            };
            self.engine.registry().receive(&self.source, part).unwrap();
        }
    }
}
