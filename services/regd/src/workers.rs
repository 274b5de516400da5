// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keeps one hive's long requests from holding up the others.
//!
//! The thread that receives a request answers it too, which saves two switches of threads. Only a long
//! one goes to a thread of its hive's own, and so do those that come while it is there.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use lcs_store::Regd;
use rsi_sdk::wire::{Change, Records, Request};
use rsi_sdk::{Changes, Handle, Result};

/// A batch of more bytes is long.
const LONG: usize = 32 << 10;

struct Shared {
    regd: Mutex<Regd>,
    /// How many requests the hive's thread has yet to answer.
    queued: AtomicUsize,
}

impl Shared {
    fn answer(&self, handle: &Handle, id: u64, body: &[u8]) -> Option<Result<Vec<u8>>> {
        let mut regd = self.regd.lock().unwrap_or_else(PoisonError::into_inner);
        regd.answer(body, || reply_when_synced(handle.clone(), id))
    }
}

type Thread = (Sender<(u64, Vec<u8>)>, JoinHandle<()>);

/// One for each hive. A thread starts at its first request, so after privileges have been dropped.
pub struct Workers(Vec<(Arc<Shared>, Option<Thread>)>);

impl Workers {
    pub fn new(regd: Regd) -> Workers {
        let shared = |regd| Shared {
            regd: Mutex::new(regd),
            queued: 0.into(),
        };
        Workers(
            regd.split()
                .into_iter()
                .map(|it| (Arc::new(shared(it)), None))
                .collect(),
        )
    }

    /// Gives the reply, or `None` if another thread will send it.
    pub fn answer(&mut self, handle: &Handle, id: u64, body: &[u8]) -> Option<Result<Vec<u8>>> {
        // Every request starts with its hive. Any hive can refuse one that does not.
        let hive = Records(body)
            .next()
            .and_then(|first| first.ok()?.1.take::<u32>().ok());
        let hive = hive.map(|it| it as usize).filter(|it| *it < self.0.len());
        let (shared, thread) = &mut self.0[hive.unwrap_or(0)];
        if shared.queued.load(SeqCst) > 0 || is_long(body) {
            *thread = thread
                .take()
                .or_else(|| start(shared.clone(), handle.clone()));
            if let Some((requests, _)) = thread {
                shared.queued.fetch_add(1, SeqCst);
                if requests.send((id, body.to_vec())).is_ok() {
                    return None;
                }
            }
        }
        shared.answer(handle, id, body)
    }

    /// Waits until every request has been answered, and gives the hives back.
    pub fn finish(self) -> Vec<Regd> {
        let finish = |(shared, thread): (Arc<Shared>, Option<Thread>)| {
            if let Some((requests, thread)) = thread {
                drop(requests);
                let _ = thread.join();
            }
            Arc::into_inner(shared)?.regd.into_inner().ok()
        };
        self.0.into_iter().filter_map(finish).collect()
    }
}

fn is_long(body: &[u8]) -> bool {
    let mut records = Records(body);
    let request = records.next().map(|first| first.and_then(Request::parse));
    let removes_much = |change| matches!(change, Ok(Change::PurgeLayer(_) | Change::DropKey(_)));
    matches!(request, Some(Ok(Some(Request::Apply(_)))))
        && (body.len() > LONG || Changes(records).any(removes_much))
}

fn start(shared: Arc<Shared>, handle: Handle) -> Option<Thread> {
    let (sender, requests) = mpsc::channel::<(u64, Vec<u8>)>();
    let work = move || {
        for (id, body) in requests {
            let answer = std::panic::AssertUnwindSafe(|| shared.answer(&handle, id, &body));
            // The kernel would wait for this reply for ever. If the source dies, it carries on.
            let reply = std::panic::catch_unwind(answer).unwrap_or_else(|_| std::process::exit(1));
            shared.queued.fetch_sub(1, SeqCst);
            if let Some(reply) = reply {
                send(&handle, id, reply);
            }
        }
    };
    let thread = thread::Builder::new().name("regd-hive".into()).spawn(work);
    thread.ok().map(|thread| (sender, thread))
}

fn send(handle: &Handle, id: u64, reply: Result<Vec<u8>>) {
    if let Err(error) = handle.reply(id, reply) {
        log::error!("cannot reply: {error}");
    }
}

fn reply_when_synced(handle: Handle, id: u64) -> impl FnOnce(Result<()>) {
    move |synced| {
        // An error would tell the kernel that the batch was not applied, and it was. Going down
        // makes the kernel read everything again from whatever the disk really has.
        if synced.is_err() {
            std::process::exit(1);
        }
        send(&handle, id, Ok(Vec::new()));
    }
}
