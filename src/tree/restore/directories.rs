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

use super::Existing;
use super::acl::GROUP_BITS;
use super::attributes::{Attributes, Subject};
use super::site::{Site, key};
use super::special::Place;
use crate::archive::{Timestamp, Xattr};
use crate::tree::locate::Locator;
use crate::tree::paths::{push, split};
use crate::tree::walk::list;
use crate::tree::{PathList, Status};

/// Attributes without the rare and bulky part, since there may be a million of them.
#[derive(Default)]
struct Brief {
    seconds: i64,
    /// `u32::MAX` if there is no time.
    nanos: u32,
    owner: (u32, u32),
    mode: u16,
    has_owner: bool,
    /// The directory was replaced by another kind of entry, so earlier attributes are void.
    is_removed: bool,
}

#[derive(Default)]
pub(super) struct Directories {
    paths: PathList,
    briefs: Vec<Brief>,
    xattrs: HashMap<usize, Vec<Xattr>>,
    /// About the memory that all these take, and that they took when some were last finished.
    held_len: usize,
    kept_len: usize,
}

/// The directories that the current archive has made, by their paths' keys.
#[derive(Default)]
pub(super) struct MadeDirectories {
    /// Those that an entry describes. They have no default ACL until they are finished.
    pub(super) described: HashSet<u64>,
    /// Those that were made only because something lies below them.
    pub(super) implied: HashSet<u64>,
}

impl MadeDirectories {
    pub(super) fn contains(&self, key: u64) -> bool {
        self.described.contains(&key) || self.implied.contains(&key)
    }
}

const UNFINISHED_MODE: u32 = 0o1700;
/// A new directory may inherit this bit.
const SETGID: u32 = 0o2000;

/// Whether a restore made this directory and never finished it.
pub(super) fn is_unfinished(status: &Status) -> bool {
    let own_user = rustix::process::geteuid();
    let may_finish = own_user.is_root() || status.uid == own_user.as_raw();
    status.is_directory() && status.mode & !SETGID == UNFINISHED_MODE && may_finish
}

pub(super) fn is_above(directory: &[u8], path: &[u8]) -> bool {
    path.strip_prefix(directory).is_some_and(|rest| rest.starts_with(b"/"))
}

fn open_directory(parent: &OwnedFd, name: &[u8]) -> rustix::io::Result<OwnedFd> {
    openat(parent, name, OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC, Mode::empty())
}

/// Past this, the directories that the archive has left behind are finished early.
const MAX_HELD_LEN: usize = 32 << 20;

impl Directories {
    /// Makes the directory at `path`, or merges into the one that is there.
    pub(super) fn make(
        &mut self,
        site: &Site,
        Place(parent, name, existing): Place,
        path: &[u8],
        mut attributes: Attributes,
        made: &mut MadeDirectories,
    ) -> io::Result<()> {
        let make = || mkdirat(parent, name, Mode::from_raw_mode(UNFINISHED_MODE));
        match make() {
            Err(Errno::EXIST) => {
                let old = Status::at(parent, name)?;
                if !old.is_directory() {
                    site.check_free(parent, name, existing)?;
                    unlinkat(parent, name, AtFlags::empty())?;
                    make()?;
                    made.described.insert(key(path));
                } else if made.contains(key(path)) || is_unfinished(&old) {
                    _ = chmodat(
                        parent,
                        name,
                        Mode::from_raw_mode(UNFINISHED_MODE | old.mode & SETGID),
                        AtFlags::empty(),
                    );
                    attributes.inherits_acl = true;
                } else if existing == Existing::Skip {
                    self.reopen(parent, path, &old, &attributes);
                    return Ok(());
                } else {
                    // Writable for now, and already no more open than the stored one.
                    let mode = Mode::from_raw_mode(old.mode & (attributes.mode | 0o7000) | 0o700);
                    _ = chmodat(parent, name, mode, AtFlags::empty());
                    // It was there before, so its ACLs are the user's.
                    attributes.inherits_acl = false;
                }
            }
            outcome => {
                outcome?;
                made.described.insert(key(path));
            }
        }
        // Removing them now spares all that is made in it the same step.
        if attributes.inherits_acl {
            let remove = |opened: OwnedFd| Subject::Directory(opened.as_fd()).remove_inherited_acls();
            if !site.applier.note("ACLs", open_directory(parent, name).and_then(remove)) {
                attributes.mode &= !GROUP_BITS;
            }
        }
        self.defer(path, attributes);
        Ok(())
    }

    /// A restore that met a cut or a full disk has finished its directories early. One that still has
    /// the recorded mode and time takes the missing entries, and then gets both back.
    fn reopen(&mut self, parent: &OwnedFd, path: &[u8], old: &Status, recorded: &Attributes) {
        let own_user = rustix::process::geteuid();
        let may_change = own_user.is_root() || old.uid == own_user.as_raw();
        if !may_change || old.mode != recorded.mode || Some(old.modified) != recorded.modified {
            return;
        }
        if old.mode & 0o700 != 0o700 && !own_user.is_root() {
            _ = chmodat(parent, split(path).1, Mode::from_raw_mode(old.mode | 0o700), AtFlags::empty());
        }
        self.defer(path, Attributes { mode: old.mode, modified: recorded.modified, ..Attributes::default() });
    }

    /// Removes a directory that this archive made, with all in it, to make way for a later entry.
    /// Nothing is removed unless `is_own` says of every path below it that it came from the archive too.
    /// Returns the paths that are gone.
    pub(super) fn remove(
        &mut self,
        top: &[u8],
        locator: &mut Locator,
        is_own: impl Fn(&[u8]) -> bool,
    ) -> io::Result<Vec<Vec<u8>>> {
        let mut directories = vec![top.to_vec()];
        let mut removed = Vec::new();
        let mut listed = 0;
        while let Some(path) = directories.get(listed).cloned() {
            listed += 1;
            let opened = open_directory(&*locator.directory(&path)?, b".")?;
            for name in list(opened.as_fd())?.iter() {
                let mut child = path.clone();
                push(&mut child, name);
                if !is_own(&child) {
                    return Err(io::Error::other("a directory is in its place"));
                }
                if Status::at(&opened, name)?.is_directory() {
                    directories.push(child);
                } else {
                    removed.push(child);
                }
            }
        }
        for path in &removed {
            let (parent, name) = split(path);
            unlinkat(&*locator.directory(parent)?, name, AtFlags::empty())?;
        }
        // The top comes last, which leaves the locator at its parent, and not in what is gone.
        for path in directories.into_iter().rev() {
            let (parent, name) = split(&path);
            unlinkat(&*locator.directory(parent)?, name, AtFlags::REMOVEDIR)?;
            self.held_len += path.len() + size_of::<Brief>();
            self.briefs.push(Brief { is_removed: true, ..Brief::default() });
            self.paths.push(&path);
            removed.push(path);
        }
        Ok(removed)
    }

    fn defer(&mut self, path: &[u8], Attributes { mode, modified, owner, xattrs, .. }: Attributes) {
        self.held_len += path.len() + size_of::<Brief>() + Xattr::memory(&xattrs);
        if !xattrs.is_empty() {
            self.xattrs.insert(self.briefs.len(), xattrs);
        }
        let (seconds, nanos) = modified.map_or((0, u32::MAX), |time| (time.seconds, time.nanos));
        self.briefs.push(Brief {
            seconds,
            nanos,
            owner: owner.unwrap_or_default(),
            mode: mode as u16,
            has_owner: owner.is_some(),
            is_removed: false,
        });
        self.paths.push(path);
    }

    pub(super) fn is_full(&self) -> bool {
        self.held_len > MAX_HELD_LEN + 2 * self.kept_len
    }

    /// Deepest first, since a finished directory may not be searchable.
    pub(super) fn finish_all_but_above(&mut self, next_path: &[u8], site: &Site, locator: &mut Locator) {
        let Self { paths, briefs, mut xattrs, .. } = std::mem::take(self);
        let mut done: &[u8] = &[];
        for at in paths.order().into_iter().rev().map(|at| at as usize) {
            let (path, brief) = (paths.get(at), &briefs[at]);
            // Of two entries for one directory, the later counts.
            if std::mem::replace(&mut done, path) == path || brief.is_removed {
                continue;
            }
            let attributes = Attributes {
                mode: brief.mode.into(),
                modified: (brief.nanos != u32::MAX).then_some(Timestamp { seconds: brief.seconds, nanos: brief.nanos }),
                owner: brief.has_owner.then_some(brief.owner),
                xattrs: xattrs.remove(&at).unwrap_or_default(),
                inherits_acl: false,
            };
            if is_above(path, next_path) {
                self.defer(path, attributes);
                self.kept_len = self.held_len;
                continue;
            }
            let (parent, name) = split(path);
            match locator.directory(parent).and_then(|parent| Ok(open_directory(&parent, name)?)) {
                Ok(opened) => site.applier.apply(Subject::Directory(opened.as_fd()), &attributes),
                Err(error) => site.report(path, error),
            }
        }
    }
}
