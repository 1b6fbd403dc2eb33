//! Gets from the disk what an entry needs besides its status: a link's target, extended attributes, or
//! an open file.
//!
//! Nothing is reported here. Errors are kept as values, and the gatherer decides what they mean.

use std::fs::File;
use std::io;
use std::os::fd::BorrowedFd;

use rustix::fs::{FileType, readlinkat};

use crate::archive::{EntryKind, Xattr};
use crate::tree::access::has_acl;
use crate::tree::walk::WalkEntry;
use crate::tree::xattrs::xattrs_of;

pub(super) enum EntryDetails {
    /// A regular file, which is open and has not been read.
    File(File),
    /// A directory, a symbolic link, a FIFO or a device.
    WithoutContent {
        kind: EntryKind,
        xattrs: io::Result<Vec<Xattr>>,
    },
    /// A directory whose content is stored without it, such as `.`.
    UnnamedRoot {
        has_acl: bool,
    },
    Socket,
    Unreadable(io::Error),
}

impl EntryDetails {
    /// `opened` is the entry's descriptor, if it is a directory that the walk has opened.
    pub(super) fn read(entry: &WalkEntry, opened: Option<BorrowedFd>) -> Self {
        let kind = match entry.status.file_type {
            FileType::RegularFile => return entry.open().map(File::from).map_or_else(Self::Unreadable, Self::File),
            FileType::Directory if entry.stored_path.is_empty() => {
                return Self::UnnamedRoot { has_acl: opened.is_some_and(has_acl) };
            }
            FileType::Directory => EntryKind::Directory,
            FileType::Symlink => match readlinkat(entry.directory, entry.name, Vec::new()) {
                Ok(target) => EntryKind::Symlink(target.into_bytes()),
                Err(error) => return Self::Unreadable(error.into()),
            },
            FileType::Fifo => EntryKind::Fifo,
            FileType::CharacterDevice => EntryKind::CharDevice(entry.status.device),
            FileType::BlockDevice => EntryKind::BlockDevice(entry.status.device),
            FileType::Socket | FileType::Unknown => return Self::Socket,
        };
        let xattrs = match opened {
            Some(opened) => xattrs_of(opened),
            None => entry.xattrs(),
        };
        Self::WithoutContent { kind, xattrs }
    }
}
