//! Who may read an archive: nobody who could not read all that went into it.

use std::io;
use std::os::fd::AsFd;
use std::sync::OnceLock;

use rustix::fs::{FileType, Mode, fgetxattr, fremovexattr};
use rustix::io::Errno;

use super::Status;

/// The extended attribute that holds a file's ACL.
pub(crate) const ACCESS_ACL: &[u8] = b"system.posix_acl_access";

/// Whether the file has an ACL. Its mode then does not say who can read it.
pub(super) fn has_acl(file: impl AsFd) -> bool {
    // Every ACL is longer than this buffer.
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
pub(crate) enum Audience {
    #[default]
    Everyone,
    Group(u32),
    OwnerOnly,
}

impl Audience {
    pub(crate) fn of(status: &Status) -> Self {
        let needed = if status.is_directory() { 0o5 } else { 0o4 };
        match (status.mode >> 3 & needed == needed, status.mode & needed == needed) {
            (true, true) => Self::Everyone,
            (true, false) => Self::Group(status.gid),
            (false, _) => Self::OwnerOnly,
        }
    }

    /// For what is read from a descriptor: only a file's mode says who may read it.
    pub(crate) fn of_stream(status: &Status) -> Self {
        if status.is_file() || status.file_type == FileType::BlockDevice { Self::of(status) } else { Self::Everyone }
    }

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
