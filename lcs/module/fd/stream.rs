// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The file, pipe or socket of a backup or a restore.

use kernel::error::code::{ERESTARTNOHAND, ERESTARTNOINTR, ERESTARTSYS, ERESTART_RESTARTBLOCK};
use kernel::fs::file::flags::{O_ACCMODE, O_RDONLY, O_RDWR, O_WRONLY};
use kernel::fs::LocalFile;
use kernel::sync::aref::ARef;
use lcs_platform::{yield_killable, Errno, Result, EBADF, EINTR, EIO};

pub(crate) struct Stream(ARef<LocalFile>);

impl Stream {
    /// `EBADF` unless `fd` is open in that direction.
    pub(crate) fn open(fd: i32, writing: bool) -> Result<Stream> {
        let file = LocalFile::fget(fd as u32).map_err(|_| EBADF)?;
        let wanted = if writing { O_WRONLY } else { O_RDONLY };
        let allowed = [wanted, O_RDWR].contains(&(file.flags() & O_ACCMODE));
        allowed.then_some(Stream(file)).ok_or(EBADF)
    }
}

/// A call that has used part of a stream cannot be started again, so a signal is always `EINTR`.
fn transferred(returned: isize) -> Result<usize> {
    let restarts = [
        ERESTARTSYS,
        ERESTARTNOINTR,
        ERESTARTNOHAND,
        ERESTART_RESTARTBLOCK,
    ];
    usize::try_from(returned).map_err(|_| match returned as i32 {
        code if restarts.iter().any(|restart| restart.to_errno() == code) => EINTR,
        code => Errno(-code),
    })
}

impl lcs_engine::Stream for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        yield_killable()?;
        let (start, len) = (buffer.as_mut_ptr().cast(), buffer.len());
        // SAFETY: The file is held, and the pointer and the length are those of `buffer`.
        transferred(unsafe { sys::lcs_stream_read(self.0.as_ptr(), start, len) })
    }

    fn write(&mut self, mut bytes: &[u8]) -> Result {
        while !bytes.is_empty() {
            yield_killable()?;
            let (start, len) = (bytes.as_ptr().cast(), bytes.len());
            // SAFETY: The file is held, and the pointer and the length are those of `bytes`.
            let written = unsafe { sys::lcs_stream_write(self.0.as_ptr(), start, len) };
            let written = transferred(written)?;
            bytes = bytes.get(written..).filter(|_| written > 0).ok_or(EIO)?;
        }
        Ok(())
    }
}
