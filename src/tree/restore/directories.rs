//! Makes directories, and gives them their attributes last: until then they must stay writable,
//! and each new file would move their time.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{AtFlags, Mode, OFlags, chmodat, mkdirat, openat, unlinkat};
use rustix::io::Errno;

use super::Existing;
use super::attributes::{Attributes, Subject};
use super::locate::{Locator, Missing};
use super::site::Site;
use crate::archive::{Timestamp, Xattr};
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
}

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
        let Attributes { mode, modified, owner, xattrs } = attributes;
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
        Ok(())
    }

    /// Deepest first, since a finished directory may not be searchable.
    pub(super) fn finish(mut self, site: &Site, locator: &mut Locator) {
        let mut done: &[u8] = &[];
        for at in self.paths.order().into_iter().rev().map(|at| at as usize) {
            let (path, brief) = (self.paths.get(at), &self.briefs[at]);
            // Of two entries for one directory, the later counts.
            if std::mem::replace(&mut done, path) == path {
                continue;
            }
            let attributes = Attributes {
                mode: brief.mode.into(),
                modified: (brief.nanos != u32::MAX).then_some(Timestamp { seconds: brief.seconds, nanos: brief.nanos }),
                owner: brief.has_owner.then_some(brief.owner),
                xattrs: self.xattrs.remove(&at).unwrap_or_default(),
            };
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
