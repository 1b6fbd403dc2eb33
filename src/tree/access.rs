//! Chooses an archive's mode, so that nobody can read it who could not read all that went into it.
//!
//! Each input has an [`AllowedReaders`], which follows from its mode and its ACL. The archive gets the
//! intersection of them all.

use std::io;
use std::os::fd::AsFd;
use std::sync::OnceLock;

use rustix::fs::{FileType, Mode, fgetxattr, fremovexattr};
use rustix::io::Errno;

use super::FileStatus;
use crate::archive::{Entry, EntryKind};

/// The parts of a mode.
pub(super) const OWNER_BITS: u32 = 0o700;
pub(super) const GROUP_BITS: u32 = 0o070;
pub(crate) const READ_WRITE_BITS: u32 = 0o666;
pub(super) const PERMISSION_BITS: u32 = 0o777;
pub(super) const SETUID: u32 = 0o4000;
pub(super) const SETGID: u32 = 0o2000;

/// The extended attribute that holds a file's ACL.
pub(crate) const ACCESS_ACL: &[u8] = b"system.posix_acl_access";

/// Whether the file has an ACL. Its mode then does not say who can read it.
pub(super) fn has_acl(file: impl AsFd) -> bool {
    // Every ACL is longer than this buffer, so "too small" means that there is one.
    matches!(fgetxattr(file, ACCESS_ACL, &mut [0]), Ok(_) | Err(Errno::RANGE))
}

/// Removes the ACL that a new file gets from its directory's default ACL.
pub(super) fn remove_inherited_acl(file: impl AsFd) -> io::Result<()> {
    if has_acl(&file) { Ok(fremovexattr(file, ACCESS_ACL)?) } else { Ok(()) }
}

/// The process's umask. Call it once before any thread creates files: reading it means setting it.
pub(crate) fn umask() -> u32 {
    static UMASK: OnceLock<u32> = OnceLock::new();
    *UMASK.get_or_init(|| {
        let mask = rustix::process::umask(Mode::from_raw_mode(0o077));
        rustix::process::umask(mask);
        mask.as_raw_mode()
    })
}

/// Those besides the owner who can read every input so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum AllowedReaders {
    #[default]
    Everyone,
    Group(u32),
    OwnerOnly,
}

impl AllowedReaders {
    pub(crate) fn of(status: &FileStatus) -> Self {
        const READ: u32 = 0o4;
        const SEARCH: u32 = 0o1;
        let needed = if status.is_directory() { READ | SEARCH } else { READ };
        let group_may_read = (status.mode >> 3) & needed == needed;
        let others_may_read = status.mode & needed == needed;
        match (group_may_read, others_may_read) {
            (true, true) => Self::Everyone,
            (true, false) => Self::Group(status.gid),
            (false, _) => Self::OwnerOnly,
        }
    }

    /// The audience of what is read from a descriptor. The mode of a pipe or a terminal says nothing
    /// about its data, so it restricts nobody.
    pub(crate) fn of_stream(status: &FileStatus) -> Self {
        if status.is_file() || status.file_type == FileType::BlockDevice { Self::of(status) } else { Self::Everyone }
    }

    /// The audience of an entry in an archive, whose group means nothing here.
    pub(crate) fn of_entry(entry: &Entry) -> Self {
        let needed = match entry.kind {
            EntryKind::Symlink(_) => 0,
            EntryKind::Directory => 0o055,
            _ => 0o044,
        };
        let has_acl = entry.meta.xattrs.iter().any(|xattr| xattr.name == ACCESS_ACL);
        if has_acl || entry.meta.mode.is_some_and(|mode| mode & needed != needed) {
            Self::OwnerOnly
        } else {
            Self::Everyone
        }
    }

    /// Those who are in both audiences.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Everyone, narrower) | (narrower, Self::Everyone) => narrower,
            _ if self == other => self,
            _ => Self::OwnerOnly,
        }
    }

    /// The mode for a new file of group `gid`.
    pub(crate) fn mode(self, gid: Option<u32>) -> u32 {
        let allowed = match self {
            Self::Everyone => 0o666,
            Self::Group(group) if Some(group) == gid => 0o660,
            Self::Group(_) | Self::OwnerOnly => 0o600,
        };
        allowed & !umask()
    }
}
