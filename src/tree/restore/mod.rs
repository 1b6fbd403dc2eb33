//! The one restorer behind every format.
//!
//! Nothing is written outside the target: paths lose their leading `/`, those with `..` are
//! refused, and no link is followed. A file gets its name only when it is whole.

mod attributes;
mod crew;
mod directories;
mod site;
mod special;

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustix::fs::FileType;

use self::attributes::{Applier, Attributes, Chown};
use self::crew::Crew;
use self::directories::Directories;
use self::site::{Body, Site, Task, key};
use self::special::Place;
use super::locate::{Locator, Missing};
use super::owners::OwnerBook;
use super::paths::{confine, split};
use super::pending::PendingFile;
use super::{FileSet, Notify, Owners, Severity, bytes_of, path_of, umask};
use crate::archive::{Device, Ending, Entry, Kind, Meta};

/// What remains of a damaged file is kept under its name and this.
pub(crate) const DAMAGED_SUFFIX: &str = ".damaged";

/// A file up to this long is created and written by the crew.
const MAX_SMALL_LEN: u64 = 64 << 10;

/// What to do where a file exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    Replace,
    Skip,
}

pub(crate) struct RestoreOptions {
    pub(crate) existing: Existing,
    pub(crate) owners: Owners,
    pub(crate) threads: usize,
    /// The archives being read and their bases, which even `-f` does not replace.
    pub(crate) protected: FileSet,
}

/// The file whose content is coming.
struct OpenFile {
    directory: Arc<OwnedFd>,
    task: Task,
    len: u64,
    has_data: bool,
}

pub(crate) struct Restorer {
    target: Vec<u8>,
    site: Arc<Site>,
    crew: Crew,
    locator: Locator,
    directories: Directories,
    /// The paths of all entries so far but directories.
    seen: HashSet<u64>,
    owners: Owners,
    book: OwnerBook,
    open: Option<OpenFile>,
}

impl Restorer {
    /// Makes `target` if it is missing.
    pub(crate) fn new(target: &Path, options: RestoreOptions, notify: Notify) -> io::Result<Self> {
        std::fs::create_dir_all(target)?;
        let chown = match options.owners {
            Owners::Ignore => Chown::Never,
            _ if rustix::process::geteuid().is_root() => Chown::UserAndGroup,
            _ => Chown::GroupIfAllowed,
        };
        let RestoreOptions { existing, owners, threads, protected } = options;
        let (is_stopped, missed) = Default::default();
        let site = Arc::new(Site { applier: Applier::new(chown), existing, protected, notify, is_stopped, missed });
        Ok(Self {
            target: bytes_of(target).to_vec(),
            crew: Crew::new(site.clone(), threads),
            site,
            locator: Locator::new(target)?,
            directories: Directories::default(),
            seen: HashSet::new(),
            owners,
            book: OwnerBook::default(),
            open: None,
        })
    }

    /// Whether the disk has refused in a way that makes going on pointless.
    pub(crate) fn is_stopped(&self) -> bool {
        self.site.is_stopped.load(Ordering::Relaxed)
    }

    pub(crate) fn begin(&mut self, entry: Entry) {
        self.open.take().into_iter().for_each(|unfinished| self.site.miss(&unfinished.task.path));
        let skip = |why: &str| (self.site.notify)(Severity::Skipped.at(&entry.path, format!("skipped: {why}")));
        let path = match confine(&entry.path) {
            // The target itself is the user's, and keeps its own attributes.
            Ok(path) if path.is_empty() && entry.kind == Kind::Directory => return,
            Ok(path) if path.is_empty() => return skip("it has no name"),
            Ok(path) => path,
            Err(why) => return skip(why),
        };
        let kind = match entry.kind {
            Kind::HardLink(ref first) => match confine(first) {
                Ok(first) if first == path => return,
                Ok(first) => Kind::HardLink(first),
                Err(_) => return skip("it is a hard link that could lead out of the target directory"),
            },
            kind => kind,
        };
        if entry.path.starts_with(b"/") {
            (self.site.notify)(
                Severity::Skipped.at(&entry.path, "its leading '/' is dropped, to keep it in the target directory"),
            );
        }
        let attributes = self.attributes(entry.meta, &kind);
        self.create(&path, kind, attributes).unwrap_or_else(|error| self.site.report(&path, error));
    }

    fn attributes(&mut self, meta: Meta, kind: &Kind) -> Attributes {
        let usual_mode = if *kind == Kind::Directory { 0o777 } else { 0o666 } & !umask();
        let owner = meta.owner.map(|owner| match self.owners {
            Owners::ByName => self.book.number(&owner),
            Owners::ByNumber | Owners::Ignore => (owner.uid, owner.gid),
        });
        Attributes { mode: meta.mode.unwrap_or(usual_mode), modified: meta.modified, owner, xattrs: meta.xattrs }
    }

    fn create(&mut self, path: &[u8], kind: Kind, attributes: Attributes) -> io::Result<()> {
        let is_repeated =
            if kind == Kind::Directory { self.seen.remove(&key(path)) } else { !self.seen.insert(key(path)) };
        if is_repeated {
            self.crew.wait();
            self.site.forgive(path);
        }
        if self.directories.is_full() {
            self.crew.wait();
            self.directories.finish_all_but_above(path, &self.site, &mut self.locator);
        }
        let (parent, name) = split(path);
        let directory = self.locator.directory(parent, Missing::Create)?;
        let (site, place) = (&*self.site, Place(&directory, name));
        match kind {
            Kind::File => {
                let task = Task { path: path.to_vec(), attributes, body: Body::Small(Vec::new()) };
                self.open = Some(OpenFile { directory, task, len: 0, has_data: false });
                Ok(())
            }
            Kind::Directory => self.directories.make(site, &directory, path, attributes),
            Kind::Symlink(target) => special::symlink(site, place, &target, &attributes),
            Kind::Fifo => special::node(site, place, FileType::Fifo, Device { major: 0, minor: 0 }, &attributes),
            Kind::CharDevice(device) => special::node(site, place, FileType::CharacterDevice, device, &attributes),
            Kind::BlockDevice(device) => special::node(site, place, FileType::BlockDevice, device, &attributes),
            Kind::HardLink(first) => {
                site.check_free(&directory, name)?;
                self.crew.wait();
                let lacks_first = || io::Error::other("it is a hard link to a file that was not restored");
                let (first_parent, first_name) = split(&first);
                let linked = match site.has_missed(&first) || !self.seen.contains(&key(&first)) {
                    true => Err(lacks_first()),
                    false => self.locator.directory(first_parent, Missing::Fail),
                };
                let linked =
                    linked.and_then(|found| special::hard_link(site, place, Place(&found, first_name), &attributes));
                linked.map_err(|error| if error.kind() == io::ErrorKind::NotFound { lacks_first() } else { error })
            }
        }
    }

    pub(crate) fn data(&mut self, piece: &[u8]) {
        self.extend(|open, site| {
            let (at, len) = (open.len, piece.len() as u64);
            (open.len, open.has_data) = (at.saturating_add(len), true);
            if let (Body::Small(bytes), ..=MAX_SMALL_LEN) = (&mut open.task.body, open.len) {
                bytes.extend_from_slice(piece);
                return Ok(());
            }
            open.file(site)?.write_all_at(piece, at)
        });
    }

    /// Leaves `len` bytes of the open file unwritten.
    pub(crate) fn hole(&mut self, len: u64) {
        self.extend(|open, site| {
            open.len = open.len.saturating_add(len);
            let len = open.len;
            open.file(site)?.set_len(len)
        });
    }

    fn extend(&mut self, extend: impl FnOnce(&mut OpenFile, &Site) -> io::Result<()>) {
        if let Some(open) = &mut self.open
            && let Err(error) = extend(open, &self.site)
        {
            self.site.report(&open.task.path, error);
            self.open = None;
        }
    }

    /// Returns whether something of a damaged file is kept, under [`DAMAGED_SUFFIX`].
    pub(crate) fn end(&mut self, ending: Ending) -> bool {
        let Some(OpenFile { directory, mut task, has_data, .. }) = self.open.take() else { return false };
        if matches!(ending, Ending::Unreadable | Ending::Damaged) {
            self.site.miss(&task.path);
            if ending == Ending::Unreadable || !has_data {
                return false;
            }
            task.path.extend_from_slice(DAMAGED_SUFFIX.as_bytes());
            task.attributes.mode &= 0o666;
        }
        self.crew.submit(&directory, task);
        ending == Ending::Damaged
    }

    /// Drops a file that is not complete, and finishes the rest. With `sync`, all is on the disk after.
    pub(crate) fn finish(mut self, sync: bool) -> io::Result<()> {
        self.open = None;
        self.crew.finish();
        self.directories.finish_all_but_above(b"", &self.site, &mut self.locator);
        if let Some(summary) = self.site.applier.summary() {
            (self.site.notify)(Severity::Skipped.at(&self.target, summary));
        }
        if sync { Ok(rustix::fs::syncfs(File::open(path_of(&self.target))?)?) } else { Ok(()) }
    }
}

impl OpenFile {
    /// The file on disk, made now if its content is no longer small.
    fn file(&mut self, site: &Site) -> io::Result<Arc<File>> {
        let pending = match std::mem::replace(&mut self.task.body, Body::Small(Vec::new())) {
            Body::Written(pending) => pending,
            Body::Small(first) => {
                site.check_free(&self.directory, split(&self.task.path).1)?;
                let pending = PendingFile::create(&self.directory)?;
                pending.file.write_all_at(&first, 0)?;
                pending
            }
        };
        let file = pending.file.clone();
        self.task.body = Body::Written(pending);
        Ok(file)
    }
}
