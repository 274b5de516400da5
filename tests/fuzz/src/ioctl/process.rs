// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The process that makes the calls: its memory, its fds and who it is.

use lcs_engine::ioctl::Caller;
use lcs_engine::{Change, Feed, Generations, Identity, Key, Stream, Transaction};
use lcs_platform::{Result, EBADF, EFAULT};
use std::cell::RefCell;
use std::ops::{Deref, Range};
use std::sync::Arc;

const ADDRESS_SPACE: usize = 8192;

#[derive(Clone)]
pub enum Object {
    Device,
    Key(Arc<Key>),
    Transaction(Arc<Transaction>),
    Feed(Arc<Feed>),
    Change { _change: Arc<Change> },
}

pub struct Process {
    memory: RefCell<Vec<u8>>,
    pub fds: RefCell<Vec<Option<Object>>>,
    /// The first is in force.
    pub identities: [Arc<Identity>; 2],
    /// The one file, which every fd of a stream stands for.
    file: RefCell<Vec<u8>>,
}

fn span(address: u64, len: usize) -> Result<Range<usize>> {
    let start = usize::try_from(address).map_err(|_| EFAULT)?;
    let end = start
        .checked_add(len)
        .filter(|end| start > 0 && *end <= ADDRESS_SPACE);
    Ok(start..end.ok_or(EFAULT)?)
}

impl Process {
    /// It has the device as fd 0, and `memory` at address 0.
    pub fn new(memory: &[u8], identities: [Arc<Identity>; 2]) -> Process {
        let mut memory = memory.to_vec();
        memory.resize(ADDRESS_SPACE, 0);
        Process {
            memory: RefCell::new(memory),
            fds: RefCell::new(vec![Some(Object::Device)]),
            identities,
            file: RefCell::default(),
        }
    }

    pub fn object(&self, fd: i32) -> Option<Object> {
        self.fds.borrow().get(usize::try_from(fd).ok()?)?.clone()
    }
}

struct File<'a>(&'a RefCell<Vec<u8>>, usize);

impl Stream for File<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let rest = &self.0.borrow()[self.1..];
        let len = buffer.len().min(rest.len());
        buffer[..len].copy_from_slice(&rest[..len]);
        self.1 += len;
        Ok(len)
    }

    fn write(&mut self, bytes: &[u8]) -> Result {
        self.0.borrow_mut().splice(self.1.., bytes.iter().copied());
        self.1 += bytes.len();
        Ok(())
    }
}

impl Caller for Process {
    type Reserved = Object;

    fn read(&self, address: u64, buffer: &mut [u8]) -> Result {
        buffer.copy_from_slice(&self.memory.borrow()[span(address, buffer.len())?]);
        Ok(())
    }

    fn read_string(&self, address: u64, buffer: &mut [u8]) -> Result<usize> {
        for (at, byte) in buffer.iter_mut().enumerate() {
            self.read(
                address.saturating_add(at as u64),
                std::slice::from_mut(byte),
            )?;
            if *byte == 0 {
                return Ok(at);
            }
        }
        Ok(buffer.len())
    }

    fn write(&self, address: u64, bytes: &[u8]) -> Result {
        self.memory.borrow_mut()[span(address, bytes.len())?].copy_from_slice(bytes);
        Ok(())
    }

    fn identity(&self) -> Result<Arc<Identity>> {
        Ok(self.identities[0].clone())
    }

    fn key(&self, fd: i32) -> Result<impl Deref<Target = Key>> {
        let Some(Object::Key(key)) = self.object(fd) else {
            return Err(EBADF);
        };
        Ok(key)
    }

    fn transaction(&self, fd: i32) -> Result<impl Deref<Target = Transaction>> {
        let Some(Object::Transaction(transaction)) = self.object(fd) else {
            return Err(EBADF);
        };
        Ok(transaction)
    }

    fn generations(&self, fd: i32) -> Result<Arc<dyn Generations>> {
        let Some(Object::Device) = self.object(fd) else {
            return Err(EBADF);
        };
        Ok(Arc::new(lcs_hosted::Page::default()))
    }

    fn stream(&self, fd: i32, _: bool) -> Result<impl Stream> {
        (fd >= 0).then_some(File(&self.file, 0)).ok_or(EBADF)
    }

    fn reserve_key(&self, key: Key) -> Result<Object> {
        Ok(Object::Key(key.into()))
    }

    fn reserve_transaction(&self, transaction: Transaction) -> Result<Object> {
        Ok(Object::Transaction(transaction.into()))
    }

    fn reserve_feed(&self, feed: Feed) -> Result<Object> {
        Ok(Object::Feed(feed.into()))
    }

    fn reserve_change(&self, change: Change) -> Result<Object> {
        let _change = change.into();
        Ok(Object::Change { _change })
    }

    fn install(&self, object: Object) -> i32 {
        self.fds.borrow_mut().push(Some(object));
        self.fds.borrow().len() as i32 - 1
    }
}
