//! Applies owners, modes, times and extended attributes, and counts what the target cannot hold.
//!
//! An attribute that cannot be set does not fail its entry, since the data is there. Such losses are
//! counted by kind, and reported in one sentence at the end.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use rustix::fs::{self, AtFlags, Gid, Mode, Uid, XattrFlags};
use rustix::io::Errno;

use super::acl::{DEFAULT_ACL, mode_without_acl};
use super::times::{TimeCheck, TimeFidelity};
use crate::archive::{Timestamp, Xattr};
use crate::tree::access::{ACCESS_ACL, GROUP_BITS, PERMISSION_BITS, SETGID, SETUID};
use crate::tree::owners::OwnerIds;
use crate::tree::paths::{has_proc, proc_path};
use crate::tree::status::modification_only;
use crate::tree::xattrs::is_apple_xattr;
use crate::tree::{FileStatus, reason};

/// An entry's metadata in this system's terms.
#[derive(Clone, Debug, Default)]
pub(super) struct Attributes {
    pub(super) mode: u32,
    pub(super) modified: Option<Timestamp>,
    /// The user and the group that the entry names.
    pub(super) owner: Option<OwnerIds>,
    pub(super) xattrs: Vec<Xattr>,
    /// The entry is made in a directory whose default ACL it must not keep.
    pub(super) inherits_acl: bool,
}

impl Attributes {
    /// Whether there are only an owner, a time and plain permissions. Setting one of those then neither
    /// depends on another nor changes it.
    pub(super) fn are_plain(&self) -> bool {
        self.xattrs.is_empty() && !self.inherits_acl && self.mode & !PERMISSION_BITS == 0
    }
}

/// How far this process goes in giving files to their owners.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ChownPolicy {
    /// Root sets both.
    UserAndGroup,
    /// Anyone else tries the group, which works if they are in it.
    GroupIfAllowed,
    Never,
}

/// What attributes are set on: an open descriptor, or a name in an open directory.
#[derive(Clone, Copy)]
pub(super) enum AttributeTarget<'a> {
    File(BorrowedFd<'a>),
    Directory(BorrowedFd<'a>),
    /// A FIFO or a device, which must not be opened.
    Node(BorrowedFd<'a>, &'a [u8]),
    Symlink(BorrowedFd<'a>, &'a [u8]),
}

impl AttributeTarget<'_> {
    fn status(self) -> io::Result<FileStatus> {
        match self {
            Self::File(file) | Self::Directory(file) => FileStatus::of(file),
            Self::Node(directory, name) | Self::Symlink(directory, name) => FileStatus::at(directory, name),
        }
    }

    fn set_xattr(self, Xattr { name, value }: &Xattr) -> rustix::io::Result<()> {
        let name = &name[..];
        let flags = XattrFlags::empty();
        match self {
            Self::File(file) | Self::Directory(file) => fs::fsetxattr(file, name, value, flags),
            Self::Node(directory, file_name) | Self::Symlink(directory, file_name) => {
                fs::lsetxattr(&proc_path(directory, file_name)[..], name, value, flags)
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
            Self::Node(directory, name) => unless_absent(fs::lremovexattr(&proc_path(directory, name)[..], ACCESS_ACL)),
            Self::Symlink(..) => Ok(()),
        }
    }
}

/// How often one kind of thing could not be restored, and why not the first time.
struct Loss {
    count: u64,
    first_error: Errno,
}

pub(super) struct AttributeWriter {
    chown: ChownPolicy,
    times: TimeCheck,
    /// How many of Apple's attributes were left out.
    apple_xattrs: AtomicU64,
    /// What could not be restored, by the name that the user is told.
    losses: Mutex<BTreeMap<&'static str, Loss>>,
}

impl AttributeWriter {
    pub(super) fn new(chown: ChownPolicy) -> Self {
        Self { chown, times: TimeCheck::new(), apple_xattrs: AtomicU64::new(0), losses: Mutex::default() }
    }

    /// Sets all of `attributes` on `target`.
    ///
    /// The order matters: a new owner clears setuid and capabilities, and an ACL or a mode may forbid
    /// writing attributes. The mode is last, because it marks a directory as finished.
    pub(super) fn apply(&self, target: AttributeTarget, attributes: &Attributes) {
        let mut mode = attributes.mode;
        if attributes.inherits_acl && !self.check("ACLs", target.remove_inherited_acls()) {
            // The group bits are that ACL's mask, so without them it grants nothing.
            mode &= !GROUP_BITS;
        }
        if let Some(owner) = attributes.owner {
            self.set_owner(target, owner);
        }
        // On a directory, setgid grants nobody's rights.
        if mode & (SETUID | SETGID) != 0 && !matches!(target, AttributeTarget::Directory(_)) {
            mode &= !self.unsafe_special_bits(target, attributes.owner);
        }
        for xattr in attributes.xattrs.iter().filter(|xattr| xattr.name != ACCESS_ACL) {
            if is_apple_xattr(xattr) {
                self.apple_xattrs.fetch_add(1, Ordering::Relaxed);
            } else {
                self.check(loss_name(xattr), target.set_xattr(xattr));
            }
        }
        if let Some(time) = attributes.modified {
            self.check("times", self.set_time(target, time));
        }
        for acl in attributes.xattrs.iter().filter(|xattr| xattr.name == ACCESS_ACL) {
            if !self.check("extended attributes", target.set_xattr(acl)) {
                mode = mode_without_acl(&attributes.xattrs, mode);
            }
        }
        let mode = Mode::from_raw_mode(mode);
        let outcome = match target {
            AttributeTarget::File(file) | AttributeTarget::Directory(file) => fs::fchmod(file, mode),
            AttributeTarget::Node(directory, name) => fs::chmodat(directory, name, mode, AtFlags::empty()),
            AttributeTarget::Symlink(..) => Ok(()),
        };
        self.check("modes", outcome);
    }

    /// Like [`Self::apply`] for a new file whose status is `created`, but skips what is right already.
    pub(super) fn apply_to_new_file(&self, file: BorrowedFd, created: &FileStatus, attributes: &Attributes) {
        let target = AttributeTarget::File(file);
        if !attributes.are_plain() {
            self.apply(target, attributes);
            return;
        }
        if let Some(owner) = attributes.owner
            && owner != created.owner_ids()
        {
            self.set_owner(target, owner);
        }
        if let Some(time) = attributes.modified {
            self.check("times", self.set_time(target, time));
        }
        if attributes.mode != created.mode {
            self.check("modes", fs::fchmod(file, Mode::from_raw_mode(attributes.mode)));
        }
    }

    fn set_time(&self, target: AttributeTarget, time: Timestamp) -> rustix::io::Result<()> {
        let times = modification_only(time);
        match target {
            AttributeTarget::File(file) | AttributeTarget::Directory(file) => fs::futimens(file, &times)?,
            AttributeTarget::Node(directory, name) | AttributeTarget::Symlink(directory, name) => {
                fs::utimensat(directory, name, &times, AtFlags::SYMLINK_NOFOLLOW)?
            }
        }
        if self.times.needs_read_back(time)
            && let Ok(status) = target.status()
            && self.times.compare(time, status.modified) == TimeFidelity::OutOfRange
        {
            return Err(Errno::RANGE);
        }
        Ok(())
    }

    /// Sets the owner as far as allowed.
    fn set_owner(&self, target: AttributeTarget, OwnerIds { uid, gid }: OwnerIds) {
        let chown = |uid: Option<u32>| {
            // To the kernel, the largest number means "leave it".
            if uid == Some(u32::MAX) || gid == u32::MAX {
                return Err(Errno::INVAL);
            }
            let uid = uid.map(Uid::from_raw);
            let gid = Some(Gid::from_raw(gid));
            match target {
                AttributeTarget::File(file) | AttributeTarget::Directory(file) => fs::fchown(file, uid, gid),
                AttributeTarget::Node(directory, name) | AttributeTarget::Symlink(directory, name) => {
                    fs::chownat(directory, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)
                }
            }
        };
        match self.chown {
            ChownPolicy::UserAndGroup => _ = self.check("owners", chown(Some(uid))),
            ChownPolicy::GroupIfAllowed => _ = chown(None),
            ChownPolicy::Never => {}
        }
    }

    /// Those of setuid and setgid that would grant other rights than those of the recorded owner.
    /// The file itself is asked, since a mount or a setgid directory may have chosen its owner.
    fn unsafe_special_bits(&self, target: AttributeTarget, owner: Option<OwnerIds>) -> u32 {
        let owner = owner.filter(|_| self.chown != ChownPolicy::Never);
        let Some(owner) = owner else { return SETUID | SETGID };
        let Ok(status) = target.status() else { return SETUID | SETGID };
        let mut bits = 0;
        if status.uid != owner.uid {
            bits |= SETUID;
        }
        if status.gid != owner.gid {
            bits |= SETGID;
        }
        bits
    }

    /// Returns a sentence on each thing that was not restored exactly, but is no fault.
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

    /// Counts a loss under `what` if `outcome` is an error. Returns whether it succeeded.
    pub(super) fn check(&self, what: &'static str, outcome: rustix::io::Result<()>) -> bool {
        if let Err(error) = outcome {
            self.count_loss(what, error);
        }
        outcome.is_ok()
    }

    pub(super) fn count_loss(&self, what: &'static str, error: Errno) {
        let mut losses = self.losses.lock().unwrap_or_else(PoisonError::into_inner);
        losses.entry(what).or_insert(Loss { count: 0, first_error: error }).count += 1;
    }

    /// One sentence on all that could not be restored.
    pub(super) fn summary(&self) -> Option<String> {
        let losses = self.losses.lock().unwrap_or_else(PoisonError::into_inner);
        let parts: Vec<_> = losses
            .iter()
            .map(|(what, loss)| format!("{what} ({}: {})", loss.count, reason(loss.first_error)))
            .collect();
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
