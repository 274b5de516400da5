// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One user with many threads, and another with one, before the same slow source.

use std::thread::JoinHandle;

use lcs_client::token::Token;
use lcs_client::{Access, Key, Result};
use rsi_sdk::wire::Request;

use crate::kernel::*;
use crate::scripted::*;

const CROWD: u32 = 1000;
const OTHER: u32 = 1001;

/// Makes a call as `uid`, on a handle that root opened, and returns once it has to wait.
fn waiting(
    uid: u32,
    key: &Key,
    call: impl FnOnce(&Key) -> Result<()> + Send + 'static,
) -> JoinHandle<Result<()>> {
    blocked(key, move |key| {
        let _user = Token::for_ids(uid, uid, &[])?.impersonate()?;
        call(key)
    })
}

fn finish(calls: Vec<JoinHandle<Result<()>>>) -> Result<()> {
    calls.into_iter().try_for_each(|call| call.join().unwrap())
}

tests! {
    fn a_users_crowd_of_writers_holds_up_another_user_for_one_commit() {
        let (source, key) = ScriptedSource::with_values("Crowded", 0);
        set("RequestTimeoutMs", 600_000);
        // Measures the users' share of the disk, which takes the gate a second time.
        meanwhile(&key, |key| {
            let _user = Token::for_ids(CROWD, CROWD, &[])?.impersonate()?;
            key.set("first", 0u32)
        }).join().unwrap()?;

        let held = source.hold(1, is_apply);
        let write = |uid, name: String| waiting(uid, &key, move |key| key.set(&name, 0u32));
        let mut calls: Vec<_> = (0..6).map(|n| write(CROWD, n.to_string())).collect();
        calls.push(write(OTHER, "other".into()));
        held.next().answer();
        finish(calls)?;
        assert_eq!(key.query("other")?.sequence, key.query("0")?.sequence + 1);
    }

    fn a_users_crowd_of_readers_leaves_room_at_the_source_for_another_user() {
        let (source, key) = ScriptedSource::with_values("Thronged", 9);
        set("RequestTimeoutMs", 600_000);
        set("MaxConcurrentRSIRequests", 5);
        let held = source.hold(5, is_value_read);
        // A read counts for the user who opened its handle.
        let read = |uid, name: char| {
            waiting(uid, &key, move |key| key.open("", Access::READ)?.query(&name.to_string()).map(drop))
        };
        let mut calls: Vec<_> = ('a'..='h').map(|name| read(CROWD, name)).collect();
        calls.push(read(OTHER, 'i'));

        let asked = [(); 5].map(|()| held.next());
        let names = asked.each_ref().map(|asked| match asked.request() {
            Request::ReadValue(query) => query.name.to_owned(),
            _ => unreachable!("only reads are held"),
        });
        asked.iter().for_each(Asked::answer);
        finish(calls)?;
        assert_eq!(names, ["a", "b", "c", "d", "i"]);
    }
}
