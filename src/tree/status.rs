//! Holds what `stat` says about a file, in types that are the same on every platform.
//!
//! A fingerprint condenses a status, so that a later look can tell whether the file has changed.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FileType, Stat, Timespec, Timestamps, UTIME_OMIT};

use super::access::has_acl;
use super::owners::OwnerIds;
use super::short_hash::{ShortHash, short_hash};
use crate::archive::{Device, Timestamp};

/// The bits of `st_mode` that are not the file's type.
const MODE_BITS: u32 = 0o7777;
const GROUP_AND_OTHER_BITS: u32 = 0o077;
/// `st_blocks` counts in this unit, whatever the file system's block size is.
const STAT_BLOCK_LEN: u64 = 512;

/// Whether a fingerprint covers the time at which the inode last changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ChangeTime {
    Include,
    Ignore,
}

/// Tells one file from every other on this system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub(super) device: u64,
    pub(super) inode: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileStatus {
    pub(crate) id: FileId,
    pub(crate) file_type: FileType,
    pub(crate) mode: u32,
    pub(crate) len: u64,
    pub(super) uid: u32,
    pub(super) gid: u32,
    /// The number of hard links.
    pub(super) links: u64,
    /// The bytes that it takes on the disk. Fewer than `len` suggest holes.
    pub(super) allocated_len: u64,
    /// The device that a device node stands for.
    pub(super) device: Device,
    pub(crate) modified: Timestamp,
    /// When the inode last changed. Unlike `modified`, this cannot be set back.
    pub(super) changed: Timestamp,
}

impl From<Stat> for FileStatus {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types differ between platforms")]
    fn from(stat: Stat) -> Self {
        Self {
            id: FileId { device: stat.st_dev as u64, inode: stat.st_ino as u64 },
            file_type: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u32 & MODE_BITS,
            len: stat.st_size as u64,
            uid: stat.st_uid,
            gid: stat.st_gid,
            links: stat.st_nlink as u64,
            allocated_len: (stat.st_blocks as u64).saturating_mul(STAT_BLOCK_LEN),
            device: Device { major: rustix::fs::major(stat.st_rdev), minor: rustix::fs::minor(stat.st_rdev) },
            modified: Timestamp { seconds: stat.st_mtime as i64, nanos: stat.st_mtime_nsec as u32 },
            changed: Timestamp { seconds: stat.st_ctime as i64, nanos: stat.st_ctime_nsec as u32 },
        }
    }
}

impl FileStatus {
    pub(crate) fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(rustix::fs::fstat(file)?.into())
    }

    /// The status of an input whose mode decides who may read the output. With an ACL, the bits for the group
    /// and for others may overstate who can read it, so they are cleared.
    pub(crate) fn of_input(file: impl AsFd) -> io::Result<Self> {
        let mut status = Self::of(&file)?;
        if has_acl(file) {
            status.mode &= !GROUP_AND_OTHER_BITS;
        }
        Ok(status)
    }

    /// The status of what `path` leads to.
    pub(crate) fn of_target(path: &Path) -> io::Result<Self> {
        Ok(rustix::fs::statat(CWD, path, AtFlags::empty())?.into())
    }

    /// The status of `path` itself, even if it is a link.
    pub(crate) fn of_path(path: &Path) -> io::Result<Self> {
        Self::at(CWD, super::bytes_of(path))
    }

    /// The status of `name` in `directory`, without following a link.
    pub(super) fn at(directory: impl AsFd, name: &[u8]) -> io::Result<Self> {
        Ok(rustix::fs::statat(directory, name, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    pub(crate) fn is_file(&self) -> bool {
        self.file_type == FileType::RegularFile
    }

    pub(crate) fn has_one_name(&self) -> bool {
        self.links == 1
    }

    pub(crate) fn is_directory(&self) -> bool {
        self.file_type == FileType::Directory
    }

    pub(super) fn owner_ids(&self) -> OwnerIds {
        OwnerIds { uid: self.uid, gid: self.gid }
    }

    /// A hash that changes if the file is replaced or written to. With the change time, any other change
    /// to its inode shows too. For a directory, only its identity counts.
    pub(super) fn fingerprint(&self, change_time: ChangeTime) -> ShortHash {
        let words_of = |time: Timestamp| [time.seconds as u64, time.nanos.into()];
        let mut words = vec![self.id.device, self.id.inode];
        if !self.is_directory() {
            words.push(self.len);
            words.extend(words_of(self.modified));
            if change_time == ChangeTime::Include {
                words.extend(words_of(self.changed));
            }
        }
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        short_hash(&bytes)
    }
}

/// The argument for `utimensat` that sets the modification time and leaves the access time alone.
pub(super) fn modification_only(Timestamp { seconds, nanos }: Timestamp) -> Timestamps {
    let last_access = Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT };
    Timestamps { last_access, last_modification: Timespec { tv_sec: seconds, tv_nsec: nanos.into() } }
}
