//! Makes directories, and gives them their attributes last: until then they must stay writable,
//! and each new file would move their time.
//!
//! Until then a new directory has the mode 1700. The sticky bit means nothing on a private
//! directory, so it tells one that an interrupted restore left from one of the user's own.

use std::collections::{HashMap, HashSet};
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{AtFlags, Mode, OFlags, chmodat, mkdirat, openat, unlinkat};
use rustix::io::Errno;

use super::OverwritePolicy;
use super::attributes::{AttributeTarget, Attributes};
use super::context::{EntryLocation, PathKey, RestoreContext, path_key};
use crate::archive::{Timestamp, Xattr};
use crate::tree::access::{GROUP_BITS, OWNER_BITS, SETGID};
use crate::tree::opener::DirectoryOpener;
use crate::tree::owners::OwnerIds;
use crate::tree::paths::{push, split};
use crate::tree::walk::list_directory;
use crate::tree::{FileStatus, PathList};

const UNFINISHED_MODE: u32 = 0o1700;
/// Setuid, setgid and the sticky bit.
const SPECIAL_BITS: u32 = 0o7000;
/// Past this much memory, the directories that the archive has left behind are finished early.
const MAX_HELD_LEN: usize = 32 << 20;
/// This value of `nanos` means that a directory has no recorded time.
const NO_TIME: u32 = u32::MAX;

/// A directory's attributes in few bytes, since there may be a million of them. Extended attributes
/// are rare, and are kept apart.
#[derive(Default)]
struct CompactAttributes {
    seconds: i64,
    nanos: u32,
    owner: OwnerIds,
    mode: u16,
    has_owner: bool,
    /// The directory was replaced by another kind of entry, so earlier attributes are void.
    is_removed: bool,
}

impl CompactAttributes {
    fn new(attributes: &Attributes) -> Self {
        Self {
            seconds: attributes.modified.map_or(0, |time| time.seconds),
            nanos: attributes.modified.map_or(NO_TIME, |time| time.nanos),
            owner: attributes.owner.unwrap_or_default(),
            mode: attributes.mode as u16,
            has_owner: attributes.owner.is_some(),
            is_removed: false,
        }
    }

    fn expand(&self, xattrs: Vec<Xattr>) -> Attributes {
        Attributes {
            mode: self.mode.into(),
            modified: (self.nanos != NO_TIME).then_some(Timestamp { seconds: self.seconds, nanos: self.nanos }),
            owner: self.has_owner.then_some(self.owner),
            xattrs,
            inherits_acl: false,
        }
    }
}

/// The directories that still wait for their attributes. One index serves all three collections.
#[derive(Default)]
pub(super) struct UnfinishedDirectories {
    paths: PathList,
    attributes: Vec<CompactAttributes>,
    xattrs: HashMap<usize, Vec<Xattr>>,
    /// About the memory that these take.
    held_len: usize,
    /// The memory that was left when some were last finished early.
    kept_len: usize,
}

/// The directories that the current archive has made, by their paths' keys.
#[derive(Default)]
pub(super) struct MadeDirectories {
    /// Those that an entry describes. They have no default ACL until they are finished.
    pub(super) described: HashSet<PathKey>,
    /// Those that were made only because something lies below them.
    pub(super) implied: HashSet<PathKey>,
}

impl MadeDirectories {
    pub(super) fn contains(&self, key: PathKey) -> bool {
        self.described.contains(&key) || self.implied.contains(&key)
    }
}

/// Whether a restore made this directory and never finished it.
pub(super) fn is_unfinished(status: &FileStatus) -> bool {
    let own_user = rustix::process::geteuid();
    let may_finish = own_user.is_root() || status.uid == own_user.as_raw();
    // A new directory may inherit setgid from its parent.
    status.is_directory() && status.mode & !SETGID == UNFINISHED_MODE && may_finish
}

/// Whether `path` lies below `directory`.
pub(super) fn is_above(directory: &[u8], path: &[u8]) -> bool {
    path.strip_prefix(directory).is_some_and(|rest| rest.starts_with(b"/"))
}

fn open_directory(parent: &OwnedFd, name: &[u8]) -> rustix::io::Result<OwnedFd> {
    openat(parent, name, OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC, Mode::empty())
}

impl UnfinishedDirectories {
    /// Makes the directory at `path`, or merges into the one that is there.
    pub(super) fn make(
        &mut self,
        context: &RestoreContext,
        location: EntryLocation,
        path: &[u8],
        mut attributes: Attributes,
        made: &mut MadeDirectories,
    ) -> io::Result<()> {
        let EntryLocation { directory: parent, name, existing } = location;
        let make = || mkdirat(parent, name, Mode::from_raw_mode(UNFINISHED_MODE));
        match make() {
            Err(Errno::EXIST) => {
                let old = FileStatus::at(parent, name)?;
                if !old.is_directory() {
                    context.check_free(parent, name, existing)?;
                    unlinkat(parent, name, AtFlags::empty())?;
                    make()?;
                    made.described.insert(path_key(path));
                } else if made.contains(path_key(path)) || is_unfinished(&old) {
                    // A restore made it, so it is treated like a new one.
                    let mode = Mode::from_raw_mode(UNFINISHED_MODE | (old.mode & SETGID));
                    _ = chmodat(parent, name, mode, AtFlags::empty());
                    attributes.inherits_acl = true;
                } else if existing == OverwritePolicy::Skip {
                    self.resume_finished(parent, path, &old, &attributes);
                    return Ok(());
                } else {
                    // Make it writable for now, but already no more open to others than the stored one.
                    let mode = Mode::from_raw_mode((old.mode & (attributes.mode | SPECIAL_BITS)) | OWNER_BITS);
                    _ = chmodat(parent, name, mode, AtFlags::empty());
                    // It was there before, so its ACLs are the user's.
                    attributes.inherits_acl = false;
                }
            }
            outcome => {
                outcome?;
                made.described.insert(path_key(path));
            }
        }
        // Remove inherited ACLs now, so that the files made in it do not inherit them in turn.
        if attributes.inherits_acl {
            let remove = |opened: OwnedFd| AttributeTarget::Directory(opened.as_fd()).remove_inherited_acls();
            if !context.attribute_writer.check("ACLs", open_directory(parent, name).and_then(remove)) {
                attributes.mode &= !GROUP_BITS;
            }
        }
        self.defer(path, attributes);
        Ok(())
    }

    /// Lets `--skip-existing` add to a directory that an earlier restore has finished.
    ///
    /// A restore that met a truncated archive or a full disk has finished its directories early. One
    /// that still has the recorded mode and time takes the missing entries, and then gets both back.
    fn resume_finished(&mut self, parent: &OwnedFd, path: &[u8], old: &FileStatus, recorded: &Attributes) {
        let own_user = rustix::process::geteuid();
        let may_change = own_user.is_root() || old.uid == own_user.as_raw();
        if !may_change || old.mode != recorded.mode || Some(old.modified) != recorded.modified {
            return;
        }
        if old.mode & OWNER_BITS != OWNER_BITS && !own_user.is_root() {
            _ = chmodat(parent, split(path).1, Mode::from_raw_mode(old.mode | OWNER_BITS), AtFlags::empty());
        }
        self.defer(path, Attributes { mode: old.mode, modified: recorded.modified, ..Attributes::default() });
    }

    /// Removes a directory that this archive made, with all in it, to make way for a later entry.
    /// Nothing is removed unless `is_own` says of every path below it that it came from the archive too.
    /// Returns the paths that are gone.
    pub(super) fn remove(
        &mut self,
        top: &[u8],
        opener: &mut DirectoryOpener,
        is_own: impl Fn(&[u8]) -> bool,
    ) -> io::Result<Vec<Vec<u8>>> {
        // List everything first, breadth first, so that nothing is removed unless all of it may be.
        let mut directories = vec![top.to_vec()];
        let mut removed = Vec::new();
        let mut listed = 0;
        while let Some(path) = directories.get(listed).cloned() {
            listed += 1;
            let opened = open_directory(&*opener.directory(&path)?, b".")?;
            for name in list_directory(opened.as_fd())?.iter() {
                let mut child = path.clone();
                push(&mut child, name);
                if !is_own(&child) {
                    return Err(io::Error::other("a directory is in its place"));
                }
                if FileStatus::at(&opened, name)?.is_directory() {
                    directories.push(child);
                } else {
                    removed.push(child);
                }
            }
        }
        for path in &removed {
            let (parent, name) = split(path);
            unlinkat(&*opener.directory(parent)?, name, AtFlags::empty())?;
        }
        // The top comes last, which leaves the opener at its parent, and not in what is gone.
        for path in directories.into_iter().rev() {
            let (parent, name) = split(&path);
            unlinkat(&*opener.directory(parent)?, name, AtFlags::REMOVEDIR)?;
            self.held_len += path.len() + size_of::<CompactAttributes>();
            self.attributes.push(CompactAttributes { is_removed: true, ..CompactAttributes::default() });
            self.paths.push(&path);
            removed.push(path);
        }
        Ok(removed)
    }

    /// Keeps `attributes` until the directory is finished.
    fn defer(&mut self, path: &[u8], attributes: Attributes) {
        let index = self.paths.len();
        self.held_len += path.len() + size_of::<CompactAttributes>() + Xattr::memory(&attributes.xattrs);
        self.paths.push(path);
        self.attributes.push(CompactAttributes::new(&attributes));
        if !attributes.xattrs.is_empty() {
            self.xattrs.insert(index, attributes.xattrs);
        }
    }

    /// Whether some should be finished early. What could not be finished last time raises the limit,
    /// so that this is not true again at once.
    pub(super) fn is_full(&self) -> bool {
        self.held_len > MAX_HELD_LEN + 2 * self.kept_len
    }

    /// Applies the attributes of every directory that is not above `next_path`. Children come before
    /// their parents, since a finished directory may not be searchable.
    pub(super) fn finish_all_but_above(
        &mut self,
        next_path: &[u8],
        context: &RestoreContext,
        opener: &mut DirectoryOpener,
    ) {
        let mut waiting = std::mem::take(self);
        let mut previous_path: &[u8] = &[];
        for index in waiting.paths.sorted_indices().into_iter().rev() {
            let index = index as usize;
            let path = waiting.paths.get(index);
            // Of two entries for one directory, the later counts, and in this order it comes first.
            let is_superseded = path == previous_path;
            previous_path = path;
            if is_superseded || waiting.attributes[index].is_removed {
                continue;
            }
            let xattrs = waiting.xattrs.remove(&index).unwrap_or_default();
            let attributes = waiting.attributes[index].expand(xattrs);
            if is_above(path, next_path) {
                self.defer(path, attributes);
                self.kept_len = self.held_len;
                continue;
            }
            let (parent, name) = split(path);
            match opener.directory(parent).and_then(|parent| Ok(open_directory(&parent, name)?)) {
                Ok(opened) => context.attribute_writer.apply(AttributeTarget::Directory(opened.as_fd()), &attributes),
                Err(error) => context.report(path, error),
            }
        }
    }
}
