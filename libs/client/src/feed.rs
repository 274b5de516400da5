// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who changed what. A [`Feed`] has every commit with its author, and a [`Change`] has several
//! commits count as one, with a message.
//!
//! ```no_run
//! # let registry = lcs_client::Registry::connect()?;
//! let change = registry.begin_change("move to the new proxy")?;
//! registry.create_all(r"Machine\Software\Example", lcs_client::Access::WRITE)?.set("Port", 3128u32)?;
//! drop(change);
//! # Ok::<(), lcs_client::Error>(())
//! ```

use std::os::fd::BorrowedFd;

use kacs::{Sid, SidRef};
use lcs_uapi as uapi;

use crate::backend::{Handle, Raw};
use crate::buffer::{address, length, text, Records};
use crate::token::Token;
use crate::{Error, Guid, Operation, Registry, Result};

/// The commits to every global hive since it was opened. Writers never wait for it.
pub struct Feed(Handle);

/// How much a feed holds unread, and what it gets.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// At least 1.
    pub max_records: u32,
    /// An empty feed takes one record of any size.
    pub max_bytes: u32,
    /// Outside `Machine`, it also gets the commits that change only entries of `base`.
    pub unfiltered: bool,
}

/// Until this is dropped, the commits of the thread that began it carry its id and its message.
pub struct Change {
    _handle: Handle,
    /// Nobody can guess it.
    pub id: Guid,
    /// Whether any feed was open when it began.
    pub is_fed: bool,
}

/// A thread that made a call, as the kernel saw it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Caller {
    /// When, in Unix nanoseconds.
    pub time: i64,
    /// The one that it accessed files with.
    pub uid: u32,
    /// Who logged in, if anybody did.
    pub login_uid: Option<u32>,
    /// The user of its token.
    pub sid: Sid,
    /// Of its process.
    pub pid: u32,
    /// The path of its program.
    pub program: String,
    /// The change that it had open.
    pub change: Option<Guid>,
    /// That change's.
    pub message: String,
}

/// What a feed tells of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A hive has changed.
    Commit {
        /// Counts this feed's commits, the lost ones included.
        number: u64,
        /// The hive's name.
        hive: String,
        /// The author.
        caller: Caller,
        /// As its source got them: the records of an RSI apply, after the first. None at all if
        /// the commit is filtered out but part of a change.
        changes: Vec<u8>,
    },
    /// A backup has the hive's commits so far, and no more.
    Backup {
        /// The hive's name.
        hive: String,
        /// Who takes it.
        caller: Caller,
    },
    /// A source has come or gone. The hive may be different when it is back.
    Source {
        /// The hive's name.
        hive: String,
        /// Whether it serves now.
        is_up: bool,
    },
    /// Events were lost here.
    Gap,
}

fn failed(errno: i32) -> Error {
    Error::new(errno, Operation::Feed, "")
}

impl Registry {
    /// Opens a feed. It needs `SeBackupPrivilege`.
    pub fn feed(&self, options: Options) -> Result<Feed> {
        let mut args = uapi::reg_open_feed_args {
            max_records: options.max_records,
            max_bytes: options.max_bytes,
            flags: u32::from(options.unfiltered) * uapi::REG_FEED_UNFILTERED,
            _pad: 0,
        };
        // SAFETY: the call takes this structure, which holds no pointer.
        let fd = unsafe { self.device.ioctl(uapi::REG_IOC_OPEN_FEED, &mut args) };
        Ok(Feed(self.device.own(fd.map_err(failed)?)))
    }

    /// Begins a change of the calling thread. Changes do not nest: a second is `EBUSY`.
    pub fn begin_change(&self, message: &str) -> Result<Change> {
        let mut args = uapi::reg_begin_change_args {
            message_len: length(message),
            message_ptr: address(message),
            ..Default::default()
        };
        // SAFETY: the call takes this structure, and the message is readable for its length.
        let fd = unsafe { self.device.ioctl(uapi::REG_IOC_BEGIN_CHANGE, &mut args) };
        Ok(Change {
            _handle: self.device.own(fd.map_err(failed)?),
            id: Guid(args.id),
            is_fed: args.flags & uapi::REG_CHANGE_FED != 0,
        })
    }
}

impl Feed {
    /// Takes some of the events that are waiting, and none only if there are none.
    pub fn read(&self) -> Result<Vec<Event>> {
        let (_, bytes) = self.0.read_feed().map_err(failed)?;
        let events = Records::all(&bytes, |records| Record::parse(records)?.event());
        Ok(events.map_err(failed)?.into_iter().flatten().collect())
    }

    /// Who began a change that is still open, and the token that they had. A daemon can trust this of
    /// whoever tells it the id.
    pub fn author(&self, change: Guid) -> Result<(Caller, Token)> {
        let (_, bytes) = self.0.query_author(change.0).map_err(failed)?;
        let record = Record::parse(&mut Records(&bytes)).map_err(failed)?;
        let caller = record.caller().map_err(failed)?;
        Ok((caller, Token::from_bytes(record.data)?))
    }

    /// It polls readable while events are waiting. `None` for a registry in this process.
    pub fn as_fd(&self) -> Option<BorrowedFd<'_>> {
        self.0.kernel_fd()
    }
}

struct Record<'a> {
    header: uapi::reg_feed_record,
    hive: &'a [u8],
    sid: &'a [u8],
    program: &'a [u8],
    message: &'a [u8],
    data: &'a [u8],
}

impl<'a> Record<'a> {
    fn parse(records: &mut Records<'a>) -> Raw<Self> {
        let mut record = records.sized()?;
        let header: uapi::reg_feed_record = record.plain()?;
        let mut take = |length: u32| record.take(length as usize);
        Ok(Self {
            header,
            hive: take(header.hive_len)?,
            sid: take(header.sid_len)?,
            program: take(header.program_len)?,
            message: take(header.message_len)?,
            data: take(header.data_len)?,
        })
    }

    fn caller(&self) -> Raw<Caller> {
        let header = &self.header;
        Ok(Caller {
            time: header.time as i64,
            uid: header.uid,
            login_uid: Some(header.login_uid).filter(|uid| *uid != uapi::REG_NO_LOGIN_UID),
            sid: SidRef::split(self.sid).ok_or(libc::EPROTO)?.0.into(),
            pid: header.pid,
            program: String::from_utf8_lossy(self.program).into_owned(),
            change: Some(Guid(header.change)).filter(|id| *id != Guid::default()),
            message: text(self.message)?,
        })
    }

    /// `None` for a kind that a later module has added.
    fn event(&self) -> Raw<Option<Event>> {
        let hive = text(self.hive)?;
        Ok(Some(match u32::from(self.header.kind) {
            uapi::REG_FEED_COMMIT => Event::Commit {
                number: self.header.number,
                hive,
                caller: self.caller()?,
                changes: self.data.to_vec(),
            },
            uapi::REG_FEED_BACKUP => Event::Backup {
                hive,
                caller: self.caller()?,
            },
            uapi::REG_FEED_SOURCE => Event::Source {
                hive,
                is_up: u32::from(self.header.flags) & uapi::REG_HIVE_UP != 0,
            },
            uapi::REG_FEED_GAP => Event::Gap,
            _ => return Ok(None),
        }))
    }
}
