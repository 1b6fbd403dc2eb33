//! Applies owners, modes, times and extended attributes, and counts what the target cannot hold.

use std::collections::BTreeMap;
use std::os::fd::BorrowedFd;
use std::sync::{Mutex, PoisonError};

use rustix::fs::{self, AtFlags, Gid, Mode, Uid, XattrFlags};
use rustix::io::Errno;

use crate::archive::{Timestamp, Xattr};
use crate::tree::paths::path_through;
use crate::tree::reason;
use crate::tree::status::modification_only;

const SETUID: u32 = 0o4000;
const SETGID: u32 = 0o2000;

/// An entry's metadata in this system's terms.
#[derive(Clone, Debug, Default)]
pub(super) struct Attributes {
    pub(super) mode: u32,
    pub(super) modified: Option<Timestamp>,
    /// The user and the group that the entry names.
    pub(super) owner: Option<(u32, u32)>,
    pub(super) xattrs: Vec<Xattr>,
}

/// How far this process goes in giving files to their owners.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Chown {
    /// As root.
    UserAndGroup,
    /// As anyone else, who may be in the group.
    GroupIfAllowed,
    Never,
}

#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    File(BorrowedFd<'a>),
    Directory(BorrowedFd<'a>),
    /// A FIFO or a device, which must not be opened.
    Node(BorrowedFd<'a>, &'a [u8]),
    Symlink(BorrowedFd<'a>, &'a [u8]),
}

pub(super) struct Applier {
    chown: Chown,
    own_ids: (u32, u32),
    /// For each thing that could not be restored: how often, and the first reason.
    shortfalls: Mutex<BTreeMap<&'static str, (u64, Errno)>>,
}

impl Applier {
    pub(super) fn new(chown: Chown) -> Self {
        let own_ids = (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw());
        Self { chown, own_ids, shortfalls: Mutex::default() }
    }

    /// The order matters: a new owner clears setuid and capabilities, and a mode may forbid writing.
    pub(super) fn apply(&self, subject: Subject, attributes: &Attributes) {
        let foreign_bits = attributes.owner.map_or(0, |owner| self.give(subject, owner));
        for Xattr { name, value } in &attributes.xattrs {
            let (name, any) = (&name[..], XattrFlags::empty());
            self.note(
                "extended attributes",
                match subject {
                    Subject::File(file) | Subject::Directory(file) => fs::fsetxattr(file, name, value, any),
                    Subject::Node(directory, own) | Subject::Symlink(directory, own) => {
                        fs::lsetxattr(&path_through(directory, own)[..], name, value, any)
                    }
                },
            );
        }
        let mode = Mode::from_raw_mode(attributes.mode & !foreign_bits);
        self.note(
            "modes",
            match subject {
                Subject::File(file) => fs::fchmod(file, mode),
                Subject::Directory(file) => fs::fchmod(file, Mode::from_raw_mode(attributes.mode)),
                Subject::Node(directory, name) => fs::chmodat(directory, name, mode, AtFlags::empty()),
                Subject::Symlink(..) => Ok(()),
            },
        );
        if let Some(times) = attributes.modified.map(modification_only) {
            self.note(
                "times",
                match subject {
                    Subject::File(file) | Subject::Directory(file) => fs::futimens(file, &times),
                    Subject::Node(directory, name) | Subject::Symlink(directory, name) => {
                        fs::utimensat(directory, name, &times, AtFlags::SYMLINK_NOFOLLOW)
                    }
                },
            );
        }
    }

    /// Sets the owner as far as allowed. Returns setuid and setgid where they would now grant
    /// somebody else's rights.
    fn give(&self, subject: Subject, (uid, gid): (u32, u32)) -> u32 {
        let chown = |uid: Option<u32>| {
            // To the kernel, the largest number means "leave it".
            if uid == Some(u32::MAX) || gid == u32::MAX {
                return Err(Errno::INVAL);
            }
            let (uid, gid) = (uid.map(Uid::from_raw), Some(Gid::from_raw(gid)));
            match subject {
                Subject::File(file) | Subject::Directory(file) => fs::fchown(file, uid, gid),
                Subject::Node(directory, name) | Subject::Symlink(directory, name) => {
                    fs::chownat(directory, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)
                }
            }
        };
        let (has_user, has_group) = match self.chown {
            Chown::UserAndGroup => {
                let is_given = self.note("owners", chown(Some(uid)));
                (is_given, is_given)
            }
            Chown::GroupIfAllowed => (false, chown(None).is_ok()),
            Chown::Never => (false, false),
        };
        let unless = |is_right: bool, bit| if is_right { 0 } else { bit };
        unless(has_user || uid == self.own_ids.0, SETUID) | unless(has_group || gid == self.own_ids.1, SETGID)
    }

    /// Counts a failure under `what`. Returns whether there was none.
    pub(super) fn note(&self, what: &'static str, outcome: rustix::io::Result<()>) -> bool {
        if let Err(error) = outcome {
            self.shortfalls.lock().unwrap_or_else(PoisonError::into_inner).entry(what).or_insert((0, error)).0 += 1;
        }
        outcome.is_ok()
    }

    /// One sentence on all that could not be restored.
    pub(super) fn summary(&self) -> Option<String> {
        let shortfalls = self.shortfalls.lock().unwrap_or_else(PoisonError::into_inner);
        let parts: Vec<_> =
            shortfalls.iter().map(|(what, &(count, error))| format!("{what} ({count}: {})", reason(error))).collect();
        (!parts.is_empty()).then(|| format!("the data is restored, but not all {}", parts.join(", ")))
    }
}
