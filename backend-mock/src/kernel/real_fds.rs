//! Opaque handles as real file descriptors.
//!
//! Each export is a fresh memfd, found again by its inode. Its payload has to live for as long as
//! any copy of the fd does, even one in flight in a socket. So the exported file description
//! holds a shared `flock`, and the driver keeps a second description of the same file: once that
//! one can take the lock exclusively, the last copy is gone.

use std::collections::HashMap;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::vk;
use rustix::fs::{FlockOperation, MemfdFlags, Mode, OFlags, flock, fstat, ftruncate, memfd_create};
use rustix::io::Errno;

use super::{Object, PAGE_SIZE};

type Inode = (u128, u128);

struct Export {
    witness: OwnedFd,
    object: Object,
}

#[derive(Default)]
pub(super) struct RealFds {
    exports: HashMap<Inode, Export>,
    live_at_last_sweep: usize,
}

fn inode(fd: impl AsFd) -> Result<Inode, Errno> {
    fstat(fd).map(|stat| (stat.st_dev.into(), stat.st_ino.into()))
}

impl RealFds {
    pub(super) fn export(
        &mut self,
        object: Object,
        close_on_exec: bool,
    ) -> Result<u32, vk::Result> {
        self.sweep_if_cheap();
        match self.open(object, close_on_exec) {
            Ok(fd) => Ok(fd.into_raw_fd().unsigned_abs()),
            Err(Errno::MFILE | Errno::NFILE) => Err(vk::Result::ERROR_TOO_MANY_OBJECTS),
            Err(_) => Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY),
        }
    }

    fn open(&mut self, object: Object, close_on_exec: bool) -> Result<OwnedFd, Errno> {
        let mut flags = MemfdFlags::ALLOW_SEALING;
        flags.set(MemfdFlags::CLOEXEC, close_on_exec);
        let fd = memfd_create("vkshare-mock", flags)?;
        let size = match &object {
            Object::OpaqueMemory(memory) => memory.bytes.len(),
            _ => PAGE_SIZE,
        };
        ftruncate(&fd, size)?;
        flock(&fd, FlockOperation::NonBlockingLockShared)?;
        let path = format!("/proc/self/fd/{}", fd.as_raw_fd());
        let witness = rustix::fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())?;
        self.exports.insert(inode(&fd)?, Export { witness, object });
        Ok(fd)
    }

    /// # Safety
    ///
    /// `fd` is open or negative.
    pub(super) unsafe fn peek(&self, fd: i32) -> Option<Object> {
        // SAFETY: the caller says that it is open.
        let fd = (fd >= 0).then(|| unsafe { BorrowedFd::borrow_raw(fd) })?;
        Some(self.exports.get(&inode(fd).ok()?)?.object.clone())
    }

    /// # Safety
    ///
    /// `fd` is negative, or open and owned by the caller, who gives it up.
    pub(super) unsafe fn close(&mut self, fd: i32) {
        if fd >= 0 {
            // SAFETY: the caller hands it over.
            drop(unsafe { OwnedFd::from_raw_fd(fd) });
            self.sweep_if_cheap();
        }
    }

    pub(super) fn sweep_if_cheap(&mut self) {
        if self.exports.len() <= 32 || self.exports.len() >= 2 * self.live_at_last_sweep {
            self.sweep();
        }
    }

    fn sweep(&mut self) {
        self.exports.retain(|_, export| {
            flock(&export.witness, FlockOperation::NonBlockingLockExclusive).is_err()
        });
        self.live_at_last_sweep = self.exports.len();
    }

    pub(super) fn names(&mut self) -> impl Iterator<Item = &'static str> {
        self.sweep();
        self.exports.values().map(|export| export.object.name())
    }
}
