// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Makes a `struct reg_feed_record` about the calling thread.

use crate::identity::Identity;
use crate::name::Name;
use crate::registry::Registry;
use lcs_platform::{wall_clock_ns, Bytes, Result, EOVERFLOW};
use lcs_uapi::{self as uapi, reg_feed_record, Plain};

impl Registry {
    pub(super) fn feed_record(
        &self,
        kind: u32,
        who: &Identity,
        hive: &Name,
        time: i64,
        data: &[u8],
    ) -> Result<Bytes> {
        self.record_of_thread(kind, who, time, [hive.spelling(), data])
    }

    /// Has the whole token, by which a daemon can act for the thread.
    pub(super) fn author_record(&self, who: &Identity) -> Result<Bytes> {
        let parts = [&[], who.token().as_bytes()];
        self.record_of_thread(uapi::REG_FEED_AUTHOR, who, wall_clock_ns(), parts)
    }

    #[inline(never)]
    fn record_of_thread(
        &self,
        kind: u32,
        who: &Identity,
        time: i64,
        [hive, data]: [&[u8]; 2],
    ) -> Result<Bytes> {
        let (thread, sid) = (self.host.thread(), who.token().user());
        let mut buffer = [0; uapi::REG_PROGRAM_MAX as usize];
        let program = self.host.program(&mut buffer);
        let label = self.label(&thread);
        let message = label.as_ref().map_or(&[][..], |label| &label.message);

        let parts = [hive, sid.as_bytes(), program, message, data];
        let len = size_of::<reg_feed_record>() + parts.iter().map(|it| it.len()).sum::<usize>();
        let [hive_len, sid_len, program_len, message_len, data_len] =
            parts.map(|part| part.len() as u32);
        let header = reg_feed_record {
            total_len: u32::try_from(len).map_err(|_| EOVERFLOW)?,
            kind: kind as u16,
            flags: 0,
            number: 0,
            time: time as u64,
            change: label.as_ref().map_or([0; 16], |label| label.id.0),
            uid: thread.uid,
            login_uid: thread.login_uid,
            pid: thread.pid,
            hive_len,
            sid_len,
            program_len,
            message_len,
            data_len,
        };
        Bytes::build(len, |mut rest| {
            for part in [header.as_bytes()].into_iter().chain(parts) {
                let (own, after) = rest.split_at_mut(part.len());
                own.copy_from_slice(part);
                rest = after;
            }
            Ok(())
        })
    }
}
