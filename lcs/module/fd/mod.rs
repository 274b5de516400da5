// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Files that hold a Rust value: the device, a key, a transaction, a feed or a change. A file's
//! operations tell the value's type.

mod caller;
pub(crate) mod device;
mod feed;
mod generations;
mod key;
mod stream;
mod transaction;

use crate::error::errno;
use caller::Current;
use core::ffi::CStr;
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::Deref;
use core::ptr::{self, NonNull};
use kernel::error::from_err_ptr;
use kernel::ffi::{c_char, c_int, c_uint};
use kernel::fs::file::{flags, FileDescriptorReservation};
use kernel::fs::{File, LocalFile};
use kernel::mm::virt::VmaNew;
use kernel::str::CStrExt;
use kernel::sync::aref::ARef;
use kernel::types::NotThreadSafe;
use lcs_platform::{boxed, require, Box, Errno, Result, WaitQueue, EBADF, EINVAL};

#[allow(improper_ctypes)]
extern "C" {
    static mut __this_module: sys::module;
}

/// What an fd can hold.
pub(crate) trait Object: Send + Sync + Sized + 'static {
    /// Always the same static.
    fn operations() -> &'static Operations<Self>;

    fn ioctl(&self, caller: &Current, command: u32, arg: u64) -> Result<i32>;
}

/// One that can be polled.
///
/// # Safety
///
/// A wait queue that is given to `listen` lives as long as the object.
pub(crate) unsafe trait Poll: Object {
    /// Calls `listen` with the queue that is woken when the answer may have changed, and answers.
    fn poll(&self, listen: impl FnOnce(&WaitQueue)) -> u32;
}

/// One that can be read.
pub(crate) trait Read: Object {
    fn read(&self, caller: &Current, address: u64, room: usize, may_wait: bool) -> Result<usize>;
}

/// One that is made by opening a device node, and can be mapped.
pub(crate) trait Node: Object {
    fn open() -> Result<Self>;

    fn map(&self, area: &VmaNew) -> Result;
}

/// The operations of files whose private data is a boxed `T`, from opening until release.
pub(crate) struct Operations<T>(sys::file_operations, PhantomData<T>);

// SAFETY: Nothing writes to it.
unsafe impl<T> Sync for Operations<T> {}

impl<T: Object> Operations<T> {
    pub(crate) const fn new() -> Self {
        let operations = sys::file_operations {
            owner: &raw mut __this_module,
            unlocked_ioctl: Some(ioctl::<T>),
            compat_ioctl: sys::compat_ptr_ioctl,
            release: Some(release::<T>),
            // SAFETY: All zeroes are a valid table, with no operations.
            ..unsafe { MaybeUninit::zeroed().assume_init() }
        };
        Operations(operations, PhantomData)
    }

    pub(crate) const fn with_poll(mut self) -> Self
    where
        T: Poll,
    {
        self.0.poll = Some(poll::<T>);
        self
    }

    pub(crate) const fn with_read(mut self) -> Self
    where
        T: Read,
    {
        self.0.read = Some(read::<T>);
        self
    }

    pub(crate) const fn with_node(mut self) -> Self
    where
        T: Node,
    {
        self.0.open = Some(open::<T>);
        self.0.mmap = Some(mmap::<T>);
        self
    }

    pub(crate) fn as_ptr(&self) -> *const sys::file_operations {
        &self.0
    }
}

/// # Safety
///
/// `file` has `T`'s operations, and is held throughout `'a`.
#[inline]
unsafe fn object<'a, T>(file: *mut sys::file) -> &'a T {
    // SAFETY: By the invariant of `Operations`.
    unsafe { &*(*file).private_data.cast() }
}

fn code(outcome: Result) -> c_int {
    outcome.map_or_else(|Errno(errno)| -errno, |()| 0)
}

/// # Safety
///
/// Only the VFS calls this, as an operation of a file that will hold a `T`.
unsafe extern "C" fn open<T: Node>(_: *mut sys::inode, file: *mut sys::file) -> c_int {
    code(T::open().and_then(boxed).map(|object| {
        // SAFETY: The file is being opened, and is ours alone.
        unsafe { (*file).private_data = Box::into_raw(object).cast() }
    }))
}

/// # Safety
///
/// Only the VFS calls this, as an operation of a file that holds a `T`.
unsafe extern "C" fn release<T: Object>(_: *mut sys::inode, file: *mut sys::file) -> c_int {
    // SAFETY: The private data is a boxed `T`, and this is its last use.
    drop(unsafe { Box::<T>::from_raw((*file).private_data.cast()) });
    0
}

/// # Safety
///
/// Only the VFS calls this, as an operation of a file that holds a `T`.
unsafe extern "C" fn ioctl<T: Object>(file: *mut sys::file, command: c_uint, arg: usize) -> isize {
    // SAFETY: The VFS holds the file, and found this function among its operations.
    let object = unsafe { object::<T>(file) };
    let outcome = object.ioctl(&Current::new(), command, arg as u64);
    outcome.unwrap_or_else(|Errno(errno)| -errno) as isize
}

/// # Safety
///
/// Only the VFS calls this, as an operation of a file that holds a `T`.
unsafe extern "C" fn read<T: Read>(
    file: *mut sys::file,
    buffer: *mut c_char,
    room: usize,
    _: *mut sys::loff_t,
) -> isize {
    // SAFETY: The VFS holds the file, and found this function among its operations.
    let (object, mode) = unsafe { (object::<T>(file), LocalFile::from_raw_file(file).flags()) };
    let may_wait = mode & flags::O_NONBLOCK == 0;
    let outcome = object.read(&Current::new(), buffer as u64, room, may_wait);
    outcome.map_or_else(|Errno(errno)| -errno as isize, |len| len as isize)
}

/// # Safety
///
/// Only the VFS calls this, as an operation of a file that holds a `T`.
unsafe extern "C" fn poll<T: Poll>(
    file: *mut sys::file,
    table: *mut sys::poll_table_struct,
) -> u32 {
    // SAFETY: The VFS holds the file, and found this function among its operations. The wait queue
    // lives as long as the object, which is until the file is released.
    unsafe { object::<T>(file).poll(|wait_queue| wait_queue.poll(file, table)) }
}

/// # Safety
///
/// Only the VFS calls this, as an operation of a file that holds a `T`.
unsafe extern "C" fn mmap<T: Node>(file: *mut sys::file, area: *mut sys::vm_area_struct) -> c_int {
    // SAFETY: The VFS holds the file, and passes an area that is being set up.
    code(unsafe { object::<T>(file).map(VmaNew::from_raw(area)) })
}

/// A new file and an fd for it, which userspace cannot see yet.
pub(crate) struct Reserved(FileDescriptorReservation, ARef<File>);

impl Reserved {
    /// `name` is what `/proc/<pid>/fd` shows.
    #[inline]
    pub(crate) fn new<T: Object>(name: &'static CStr, object: T) -> Result<Reserved> {
        let fd = FileDescriptorReservation::get_unused_fd_flags(flags::O_CLOEXEC).map_err(errno)?;
        let object = Box::into_raw(boxed(object)?);
        let (name, operations) = (name.as_char_ptr(), T::operations().as_ptr());
        let mode = flags::O_RDWR as c_int;
        // SAFETY: The operations are static, and the private data is what they expect.
        let file = unsafe { sys::anon_inode_getfile(name, operations, object.cast(), mode) };
        let file = from_err_ptr(file).map_err(|error| {
            // SAFETY: No file took it over.
            drop(unsafe { Box::<T>::from_raw(object) });
            errno(error)
        })?;
        // SAFETY: The call gave us the one reference to a file that is in no fd table.
        Ok(Reserved(fd, unsafe {
            ARef::from_raw(NonNull::new(file).ok_or(EINVAL)?.cast())
        }))
    }

    pub(crate) fn install(self) -> i32 {
        let number = self.0.reserved_fd();
        self.0.fd_install(self.1);
        number as i32
    }
}

/// The value in one of the caller's fds. It cannot outlive the system call.
pub(crate) struct Held<'a, T> {
    file: NonNull<sys::file>,
    /// A thread that shares its fd table with no other borrows the table's reference.
    counted: bool,
    _object: PhantomData<(&'a T, NotThreadSafe)>,
}

impl<'a, T: Object> Held<'a, T> {
    /// `EBADF` unless `fd` holds a `T`.
    #[inline]
    pub(crate) fn get(_: &'a Current, fd: i32) -> Result<Self> {
        let mut counted = false;
        // SAFETY: Any number is allowed.
        let file = unsafe { sys::lcs_fdget(fd as c_uint, &mut counted) };
        let file = NonNull::new(file).ok_or(EBADF)?;
        let held = Held {
            file,
            counted,
            _object: PhantomData,
        };
        // SAFETY: The file is held, and its operations do not change once it is open.
        let operations = unsafe { (*file.as_ptr()).f_op };
        require(ptr::eq(operations, T::operations().as_ptr()), EBADF)?;
        Ok(held)
    }
}

impl<T> Deref for Held<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: `get` checked the operations, and the file is held.
        unsafe { object(self.file.as_ptr()) }
    }
}

impl<T> Drop for Held<'_, T> {
    fn drop(&mut self) {
        if self.counted {
            // SAFETY: `fdget` took a reference.
            unsafe { sys::fput(self.file.as_ptr()) }
        }
    }
}
