//! What `stat` says, in types that are the same on every platform.

use std::collections::HashSet;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::fs::{AtFlags, CWD, FileType, Stat, Timespec, Timestamps, UTIME_OMIT};

use super::paths::digest;
use crate::archive::{Device, Timestamp};

/// Tells one file from every other on this system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FileId {
    pub(super) device: u64,
    pub(super) inode: u64,
}

/// Files that a run has found to be its inputs. Its clones are the same set.
#[derive(Clone, Default)]
pub(crate) struct FileSet(Arc<Mutex<HashSet<FileId>>>);

impl FileSet {
    fn ids(&self) -> MutexGuard<'_, HashSet<FileId>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn insert(&self, id: FileId) {
        self.ids().insert(id);
    }

    pub(crate) fn contains(&self, id: FileId) -> bool {
        self.ids().contains(&id)
    }

    pub(crate) fn to_vec(&self) -> Vec<FileId> {
        self.ids().iter().copied().collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Status {
    pub(crate) id: FileId,
    pub(crate) file_type: FileType,
    pub(crate) mode: u32,
    pub(crate) len: u64,
    pub(super) uid: u32,
    pub(super) gid: u32,
    pub(super) links: u64,
    pub(super) allocated_len: u64,
    pub(super) device: Device,
    pub(crate) modified: Timestamp,
    pub(super) changed: Timestamp,
}

impl From<Stat> for Status {
    #[allow(clippy::unnecessary_cast, reason = "the fields' types differ between platforms")]
    fn from(stat: Stat) -> Self {
        Self {
            id: FileId { device: stat.st_dev as u64, inode: stat.st_ino as u64 },
            file_type: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u32 & 0o7777,
            len: stat.st_size as u64,
            uid: stat.st_uid,
            gid: stat.st_gid,
            links: stat.st_nlink as u64,
            allocated_len: (stat.st_blocks as u64).saturating_mul(512),
            device: Device { major: rustix::fs::major(stat.st_rdev), minor: rustix::fs::minor(stat.st_rdev) },
            modified: Timestamp { seconds: stat.st_mtime as i64, nanos: stat.st_mtime_nsec as u32 },
            changed: Timestamp { seconds: stat.st_ctime as i64, nanos: stat.st_ctime_nsec as u32 },
        }
    }
}

impl Status {
    pub(crate) fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(rustix::fs::fstat(file)?.into())
    }

    /// Of an input whose mode decides who may read the output. With an ACL, the bits for the group
    /// and for others may overstate who can read it, so they are cleared.
    pub(crate) fn of_input(file: impl AsFd) -> io::Result<Self> {
        let mut status = Self::of(&file)?;
        if super::access::has_acl(file) {
            status.mode &= !0o077;
        }
        Ok(status)
    }

    /// Of what `path` leads to.
    pub(crate) fn of_target(path: &Path) -> io::Result<Self> {
        Ok(rustix::fs::statat(CWD, path, AtFlags::empty())?.into())
    }

    /// Of `path` itself, if it is a link.
    pub(crate) fn of_path(path: &Path) -> io::Result<Self> {
        Self::at(CWD, super::bytes_of(path))
    }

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

    /// Stays the same while the file is this one and, unless it is a directory, is not written to.
    /// With `counts_ctime`, any other change to its inode shows too.
    pub(super) fn fingerprint(&self, counts_ctime: bool) -> [u8; 16] {
        let time = |time: Timestamp| [time.seconds as u64, time.nanos.into()];
        let mut words = vec![self.id.device, self.id.inode];
        if !self.is_directory() {
            words.extend([self.len].into_iter().chain(time(self.modified)));
            words.extend(time(self.changed).into_iter().filter(|_| counts_ctime));
        }
        digest(&words.into_iter().flat_map(u64::to_le_bytes).collect::<Vec<_>>())
    }
}

/// The times that set when a file was modified, and leave when it was read.
pub(super) fn modification_only(Timestamp { seconds, nanos }: Timestamp) -> Timestamps {
    let last_access = Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT };
    Timestamps { last_access, last_modification: Timespec { tv_sec: seconds, tv_nsec: nanos.into() } }
}
