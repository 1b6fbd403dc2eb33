//! Makes directories, and gives them their attributes last: until then they must stay writable,
//! and each new file would move their time.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{AtFlags, Mode, OFlags, chmodat, mkdirat, openat, unlinkat};
use rustix::io::Errno;

use super::Existing;
use super::attributes::{Attributes, Subject};
use super::site::Site;
use crate::archive::{Timestamp, Xattr};
use crate::tree::locate::{Locator, Missing};
use crate::tree::paths::split;
use crate::tree::{PathList, Status};

/// Attributes without the rare and bulky part, since there may be a million of them.
struct Brief {
    seconds: i64,
    /// `u32::MAX` if there is no time.
    nanos: u32,
    owner: (u32, u32),
    mode: u16,
    has_owner: bool,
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

/// Past this, the directories that the archive has left behind are finished early.
const MAX_HELD_LEN: usize = 32 << 20;

impl Directories {
    /// Makes the directory at `path` in `parent`, or merges into the one that is there.
    pub(super) fn make(
        &mut self,
        site: &Site,
        parent: &OwnedFd,
        path: &[u8],
        attributes: Attributes,
    ) -> io::Result<()> {
        let name = split(path).1;
        let make = || mkdirat(parent, name, Mode::RWXU);
        match make() {
            Err(Errno::EXIST) => {
                let old = Status::at(parent, name)?;
                if site.existing == Existing::Skip {
                    return Ok(());
                } else if old.is_directory() {
                    // Writable for now, and already no more open than the stored one.
                    _ = chmodat(
                        parent,
                        name,
                        Mode::from_raw_mode(old.mode & (attributes.mode | 0o7000) | 0o700),
                        AtFlags::empty(),
                    );
                } else {
                    site.check_free(parent, name)?;
                    unlinkat(parent, name, AtFlags::empty())?;
                    make()?;
                }
            }
            made => made?,
        }
        self.defer(path, attributes);
        Ok(())
    }

    fn defer(&mut self, path: &[u8], Attributes { mode, modified, owner, xattrs }: Attributes) {
        self.held_len += path.len() + size_of::<Brief>() + Xattr::weight(&xattrs);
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
            if std::mem::replace(&mut done, path) == path {
                continue;
            }
            let attributes = Attributes {
                mode: brief.mode.into(),
                modified: (brief.nanos != u32::MAX).then_some(Timestamp { seconds: brief.seconds, nanos: brief.nanos }),
                owner: brief.has_owner.then_some(brief.owner),
                xattrs: xattrs.remove(&at).unwrap_or_default(),
            };
            if next_path.strip_prefix(path).is_some_and(|rest| rest.starts_with(b"/")) {
                self.defer(path, attributes);
                self.kept_len = self.held_len;
                continue;
            }
            let (parent, name) = split(path);
            let how = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
            match locator
                .directory(parent, Missing::Fail)
                .and_then(|parent| Ok(openat(&*parent, name, how, Mode::empty())?))
            {
                Ok(opened) => site.applier.apply(Subject::Directory(opened.as_fd()), &attributes),
                Err(error) => site.report(path, error),
            }
        }
    }
}
