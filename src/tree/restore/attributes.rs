//! Applies owners, modes, times and extended attributes, and counts what the target cannot hold.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use rustix::fs::{self, AtFlags, Gid, Mode, Uid, XattrFlags};
use rustix::io::Errno;

use super::acl::{ACCESS_ACL, DEFAULT_ACL, GROUP_BITS, mode_without_acl};
use super::times::{Held, TimeCheck};
use crate::archive::{Timestamp, Xattr};
use crate::tree::paths::{has_proc, path_through};
use crate::tree::status::modification_only;
use crate::tree::xattrs::is_apples;
use crate::tree::{Status, reason};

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
    /// The entry is made in a directory whose default ACL it must not keep.
    pub(super) inherits_acl: bool,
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

impl Subject<'_> {
    fn status(self) -> io::Result<Status> {
        match self {
            Self::File(file) | Self::Directory(file) => Status::of(file),
            Self::Node(directory, name) | Self::Symlink(directory, name) => Status::at(directory, name),
        }
    }

    fn set_xattr(self, Xattr { name, value }: &Xattr) -> rustix::io::Result<()> {
        let (name, any) = (&name[..], XattrFlags::empty());
        match self {
            Self::File(file) | Self::Directory(file) => fs::fsetxattr(file, name, value, any),
            Self::Node(directory, own) | Self::Symlink(directory, own) => {
                fs::lsetxattr(&path_through(directory, own)[..], name, value, any)
            }
        }
    }

    /// Removes the ACLs that it got from its directory, if any.
    pub(super) fn remove_inherited_acls(self) -> rustix::io::Result<()> {
        let unless_absent = |removed| match removed {
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(()),
            removed => removed,
        };
        match self {
            Self::File(file) => unless_absent(fs::fremovexattr(file, ACCESS_ACL)),
            Self::Directory(file) => {
                unless_absent(fs::fremovexattr(file, DEFAULT_ACL))?;
                unless_absent(fs::fremovexattr(file, ACCESS_ACL))
            }
            // Without /proc the node cannot be reached, and neither could its directory's ACL be read.
            Self::Node(..) if !has_proc() => Ok(()),
            Self::Node(directory, name) => {
                unless_absent(fs::lremovexattr(&path_through(directory, name)[..], ACCESS_ACL))
            }
            Self::Symlink(..) => Ok(()),
        }
    }
}

pub(super) struct Applier {
    chown: Chown,
    times: TimeCheck,
    /// How many of Apple's attributes were left out.
    apple_xattrs: AtomicU64,
    /// For each thing that could not be restored: how often, and the first reason.
    shortfalls: Mutex<BTreeMap<&'static str, (u64, Errno)>>,
}

impl Applier {
    pub(super) fn new(chown: Chown) -> Self {
        Self { chown, times: TimeCheck::new(), apple_xattrs: AtomicU64::new(0), shortfalls: Mutex::default() }
    }

    /// The order matters: a new owner clears setuid and capabilities, and an ACL or a mode may forbid
    /// writing attributes. The mode is last, because it marks a directory as finished.
    pub(super) fn apply(&self, subject: Subject, attributes: &Attributes) {
        let mut mode = attributes.mode;
        if attributes.inherits_acl && !self.note("ACLs", subject.remove_inherited_acls()) {
            // The group bits are that ACL's mask, so without them it grants nothing.
            mode &= !GROUP_BITS;
        }
        if let Some(owner) = attributes.owner {
            self.give(subject, owner);
        }
        // On a directory, setgid grants nobody's rights.
        if mode & (SETUID | SETGID) != 0 && !matches!(subject, Subject::Directory(_)) {
            mode &= !self.foreign_bits(subject, attributes.owner);
        }
        for xattr in attributes.xattrs.iter().filter(|xattr| xattr.name != ACCESS_ACL) {
            if is_apples(xattr) {
                self.apple_xattrs.fetch_add(1, Ordering::Relaxed);
            } else {
                self.note(loss_name(xattr), subject.set_xattr(xattr));
            }
        }
        if let Some(time) = attributes.modified {
            self.note("times", self.set_time(subject, time));
        }
        for acl in attributes.xattrs.iter().filter(|xattr| xattr.name == ACCESS_ACL) {
            if !self.note("extended attributes", subject.set_xattr(acl)) {
                mode = mode_without_acl(&attributes.xattrs, mode);
            }
        }
        let mode = Mode::from_raw_mode(mode);
        self.note(
            "modes",
            match subject {
                Subject::File(file) | Subject::Directory(file) => fs::fchmod(file, mode),
                Subject::Node(directory, name) => fs::chmodat(directory, name, mode, AtFlags::empty()),
                Subject::Symlink(..) => Ok(()),
            },
        );
    }

    fn set_time(&self, subject: Subject, time: Timestamp) -> rustix::io::Result<()> {
        let times = modification_only(time);
        match subject {
            Subject::File(file) | Subject::Directory(file) => fs::futimens(file, &times)?,
            Subject::Node(directory, name) | Subject::Symlink(directory, name) => {
                fs::utimensat(directory, name, &times, AtFlags::SYMLINK_NOFOLLOW)?
            }
        }
        if self.times.is_in_doubt(time)
            && let Ok(status) = subject.status()
            && self.times.compare(time, status.modified) == Held::OutOfRange
        {
            return Err(Errno::RANGE);
        }
        Ok(())
    }

    /// Sets the owner as far as allowed.
    fn give(&self, subject: Subject, (uid, gid): (u32, u32)) {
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
        match self.chown {
            Chown::UserAndGroup => _ = self.note("owners", chown(Some(uid))),
            Chown::GroupIfAllowed => _ = chown(None),
            Chown::Never => {}
        }
    }

    /// Setuid and setgid, where they would grant other rights than those of the recorded owner.
    /// The file itself is asked, since a mount or a setgid directory may have chosen its owner.
    fn foreign_bits(&self, subject: Subject, owner: Option<(u32, u32)>) -> u32 {
        let owner = owner.filter(|_| self.chown != Chown::Never);
        let (Some((uid, gid)), Ok(status)) = (owner, subject.status()) else { return SETUID | SETGID };
        let unless = |is_right: bool, bit| if is_right { 0 } else { bit };
        unless(status.uid == uid, SETUID) | unless(status.gid == gid, SETGID)
    }

    /// What was not restored exactly, but is no fault: a sentence on each.
    pub(super) fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        let apple_xattrs = self.apple_xattrs.load(Ordering::Relaxed);
        if apple_xattrs > 0 {
            remarks.push(format!("macOS's com.apple.* attributes are left out ({apple_xattrs})"));
        }
        if self.times.has_rounded() {
            remarks.push("its file system rounds the files' times".to_owned());
        }
        remarks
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

/// What to call `xattr` if it cannot be set. A tar's ACL that has no form on Linux arrives under its pax key.
fn loss_name(xattr: &Xattr) -> &'static str {
    match &xattr.name[..] {
        b"SCHILY.acl.ace" => "NFSv4 ACLs",
        b"SCHILY.acl.access" | b"SCHILY.acl.default" => "ACL rules for unknown users or groups",
        _ => "extended attributes",
    }
}
