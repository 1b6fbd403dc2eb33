//! The entry: the description of one file, directory or link, which all formats share.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The most bytes in a path or a link's target.
pub(crate) const MAX_PATH_LEN: usize = 1 << 16;

/// A member of an archive, without its content.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry {
    /// Its components are joined by `/`. It is empty for a stream without a name.
    pub(crate) path: Vec<u8>,
    pub(crate) kind: EntryKind,
    pub(crate) meta: Metadata,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum EntryKind {
    /// The only kind with content.
    #[default]
    File,
    Directory,
    Symlink(Vec<u8>),
    /// Another name for the earlier entry with this path.
    HardLink(Vec<u8>),
    Fifo,
    CharDevice(Device),
    BlockDevice(Device),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Device {
    pub(crate) major: u32,
    pub(crate) minor: u32,
}

/// What is known besides the name and the content.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Metadata {
    /// The permission bits with setuid, setgid and sticky.
    pub(crate) mode: Option<u32>,
    pub(crate) modified: Option<Timestamp>,
    /// The inode's change time. It cannot be restored; increments compare it.
    pub(crate) changed: Option<Timestamp>,
    pub(crate) owner: Option<Arc<Owner>>,
    pub(crate) xattrs: Vec<Xattr>,
}

/// A time, counted from the start of 1970 in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timestamp {
    pub(crate) seconds: i64,
    /// Always forward in time, and below 10^9.
    pub(crate) nanos: u32,
}

impl Timestamp {
    pub(crate) const NANOS_PER_SECOND: u32 = 1_000_000_000;

    pub(crate) fn from_seconds(seconds: i64) -> Self {
        Self { seconds, nanos: 0 }
    }

    /// `None` if the system's type cannot hold it.
    pub(crate) fn to_system_time(self) -> Option<SystemTime> {
        let distance = Duration::from_secs(self.seconds.unsigned_abs());
        let whole = if self.seconds < 0 { UNIX_EPOCH.checked_sub(distance) } else { UNIX_EPOCH.checked_add(distance) };
        whole?.checked_add(Duration::from_nanos(self.nanos.into()))
    }
}

/// A file's user and group. Their names are empty where they are not known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Owner {
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    pub(crate) user: Vec<u8>,
    pub(crate) group: Vec<u8>,
}

/// An extended attribute. ACLs and security labels are stored as these too.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Xattr {
    pub(crate) name: Vec<u8>,
    pub(crate) value: Vec<u8>,
}

impl Entry {
    pub(crate) fn is_nameless(&self) -> bool {
        self.path.is_empty() && self.kind == EntryKind::File
    }

    /// About the memory that the entry takes.
    pub(crate) fn memory(&self) -> usize {
        /// The entry itself, and what the allocator adds to its parts.
        const OVERHEAD: usize = 256;
        let owner_len = self.meta.owner.as_ref().map_or(0, |owner| owner.user.len() + owner.group.len());
        let names_len = self.path.len() + self.kind.link_target().map_or(0, <[u8]>::len) + owner_len;
        OVERHEAD + names_len + Xattr::memory(&self.meta.xattrs)
    }
}

impl Xattr {
    /// About the memory that `xattrs` take.
    pub(crate) fn memory(xattrs: &[Self]) -> usize {
        xattrs.iter().map(|xattr| size_of::<Self>() + xattr.name.len() + xattr.value.len()).sum()
    }
}

impl EntryKind {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Directory => "directory",
            Self::Symlink(_) => "symlink",
            Self::HardLink(_) => "hardlink",
            Self::Fifo => "fifo",
            Self::CharDevice(_) => "chardev",
            Self::BlockDevice(_) => "blockdev",
        }
    }

    pub(crate) fn link_target(&self) -> Option<&[u8]> {
        match self {
            Self::Symlink(target) | Self::HardLink(target) => Some(target),
            _ => None,
        }
    }
}
