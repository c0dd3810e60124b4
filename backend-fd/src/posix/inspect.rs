//! What `fstat` can say of a descriptor that the kernel cannot identify.

use std::os::fd::BorrowedFd;

use rustix::fs::{FileType, Stat, fstat};
use vkshare_core::backend::{Certainty, Inspection};
use vkshare_core::{HandleType, Result, Rule};

use super::os_error;

/// What a driver's opaque fds are made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Backing {
    /// Shared memory files, as in SwiftShader and lavapipe, which read or map whatever they get.
    SharedMemory,
    /// Hardware drivers use DRM sync objects, dma-bufs and device files.
    Anything,
}

pub(crate) fn stat(fd: BorrowedFd<'_>) -> Result<Stat> {
    fstat(fd).map_err(os_error("fstat"))
}

/// The file system and inode. Files with anonymous inodes all have the same ones.
#[allow(
    clippy::unnecessary_cast,
    reason = "the fields' types differ between targets"
)]
pub(crate) fn fingerprint(stat: &Stat) -> [u64; 2] {
    [stat.st_dev as u64, stat.st_ino as u64]
}

#[allow(
    clippy::unnecessary_cast,
    reason = "the field's type differs between targets"
)]
fn file_type(stat: &Stat) -> FileType {
    FileType::from_raw_mode(stat.st_mode as _)
}

pub(crate) fn describe(stat: &Stat) -> &'static str {
    match file_type(stat) {
        FileType::RegularFile if stat.st_size == 0 => "an empty file",
        FileType::RegularFile => "a file or memfd",
        FileType::Fifo => "a pipe",
        FileType::Socket => "a socket",
        FileType::Directory => "a directory",
        FileType::Symlink => "a symbolic link",
        FileType::CharacterDevice | FileType::BlockDevice => "a device",
        FileType::Unknown => "another kind of kernel object",
    }
}

/// Refuses only what cannot be a driver's handle.
pub(crate) fn inspect_plausible(
    fd: BorrowedFd<'_>,
    claimed: HandleType,
    backing: Backing,
) -> Result<Inspection> {
    let stat = stat(fd)?;
    let size = u64::try_from(stat.st_size).ok().filter(|&size| size > 0);
    let is_plausible = match file_type(&stat) {
        FileType::RegularFile => size.is_some(),
        FileType::CharacterDevice | FileType::Unknown => backing == Backing::Anything,
        _ => false,
    };
    if !is_plausible {
        return Err(Rule::WrongHandle.broken(describe(&stat), claimed));
    }
    let mut inspection = Inspection::new(Certainty::Plausible);
    inspection.size = size;
    inspection.fingerprint = Some(fingerprint(&stat));
    Ok(inspection)
}
