//! The one restorer behind every format.
//!
//! Nothing is written outside the target: paths lose their leading `/`, those with `..` are
//! refused, and no link is followed. A file gets its name only when it is whole.
//!
//! When a name comes twice in one archive, the later entry replaces what the earlier one made. What
//! was there before the archive is replaced only with [`Existing::Replace`].

mod acl;
mod attributes;
mod crew;
mod directories;
mod forecast;
mod kept;
mod parents;
mod site;
mod special;
mod times;

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustix::fs::{FileType, Mode, mkdirat};
use rustix::io::Errno;

use self::acl::has_default_acl;
pub(crate) use self::acl::mode_without_acl;
use self::attributes::Attributes;
use self::crew::Crew;
use self::directories::{Directories, MadeDirectories, is_unfinished};
pub(crate) use self::forecast::Forecast;
use self::kept::KeptEntries;
use self::parents::UnselectedParents;
use self::site::{Body, Site, Task, key};
use self::special::Place;
use super::locate::Locator;
use super::owners::OwnerBook;
use super::paths::{confine, split};
use super::pending::PendingFile;
use super::{FileSet, Notify, Owners, Severity, Status, bytes_of, path_of, umask};
use crate::archive::{Device, Ending, Entry, EntryKind, Metadata};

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
    /// Whether modes lose their special bits, and those of the umask.
    pub(crate) applies_umask: bool,
    /// Whether extended attributes are restored, and with them ACLs.
    pub(crate) restores_xattrs: bool,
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
    made: MadeDirectories,
    parents: UnselectedParents,
    kept: KeptEntries,
    /// The paths of this archive's entries so far but directories, and those of earlier archives.
    seen: HashSet<u64>,
    seen_earlier: HashSet<u64>,
    /// Repeated paths that hold an entry of this archive, even if the latest one has failed.
    replaceable: HashSet<u64>,
    /// The last directory that was asked for a default ACL, and the answer.
    last_acl_check: Option<(Vec<u8>, bool)>,
    options: RestoreOptions,
    book: OwnerBook,
    open: Option<OpenFile>,
}

impl Restorer {
    /// Makes `target` if it is missing.
    pub(crate) fn new(target: &Path, options: RestoreOptions, notify: Notify) -> io::Result<Self> {
        std::fs::create_dir_all(target)?;
        let site = Arc::new(Site::new(&options, notify));
        Ok(Self {
            target: bytes_of(target).to_vec(),
            crew: Crew::new(site.clone(), options.threads),
            site,
            locator: Locator::new(target)?,
            directories: Directories::default(),
            made: MadeDirectories::default(),
            parents: UnselectedParents::default(),
            kept: KeptEntries::default(),
            seen: HashSet::new(),
            seen_earlier: HashSet::new(),
            replaceable: HashSet::new(),
            last_acl_check: None,
            options,
            book: OwnerBook::default(),
            open: None,
        })
    }

    /// The entries that follow come from another archive. To it, all so far are existing files.
    pub(crate) fn next_archive(&mut self) {
        self.seen_earlier.extend(self.seen.drain());
        self.replaceable.clear();
        self.made = MadeDirectories::default();
    }

    /// Whether the disk has refused in a way that makes going on pointless.
    pub(crate) fn is_stopped(&self) -> bool {
        self.site.is_stopped.load(Ordering::Relaxed)
    }

    pub(crate) fn begin(&mut self, entry: Entry) {
        self.open.take().into_iter().for_each(|unfinished| self.site.miss(&unfinished.task.path));
        self.kept.end(false);
        let Some((path, kind)) = clean_entry(&entry.path, entry.kind, &self.site.notify) else { return };
        let attributes = self.attributes(entry.meta, &kind);
        self.create(&path, kind, attributes).unwrap_or_else(|error| self.site.report(&path, error));
    }

    /// Takes a directory that was not asked for. It is restored only as the parent of what was.
    pub(crate) fn offer_parent(&mut self, entry: Entry) {
        let Some(path) = confine(&entry.path).ok().filter(|path| !path.is_empty()) else { return };
        let attributes = self.attributes(entry.meta, &EntryKind::Directory);
        let (parent, name) = split(&path);
        let is_resumed = self.site.existing != Existing::Refuse
            && (self.locator.directory(parent))
                .and_then(|parent| Status::at(&*parent, name))
                .is_ok_and(|status| is_unfinished(&status));
        if is_resumed || self.made.contains(key(&path)) {
            self.create(&path, EntryKind::Directory, attributes).unwrap_or_else(|error| self.site.report(&path, error));
        } else {
            self.parents.insert(path, attributes);
        }
    }

    fn attributes(&mut self, meta: Metadata, kind: &EntryKind) -> Attributes {
        let usual_mode = if *kind == EntryKind::Directory { 0o777 } else { 0o666 } & !umask();
        let owner = meta.owner.map(|owner| match self.options.owners {
            Owners::ByName => self.book.number(&owner),
            Owners::ByNumber | Owners::Ignore => (owner.uid, owner.gid),
        });
        let mut mode = meta.mode.unwrap_or(usual_mode);
        if self.options.applies_umask {
            mode &= 0o777 & !umask();
        }
        let mut xattrs = meta.xattrs;
        if !self.options.restores_xattrs {
            mode = mode_without_acl(&xattrs, mode);
            xattrs.clear();
        }
        Attributes { mode, modified: meta.modified, owner, xattrs, inherits_acl: false }
    }

    fn create(&mut self, path: &[u8], kind: EntryKind, mut attributes: Attributes) -> io::Result<()> {
        let existing = self.claim_name(path, &kind)?;
        if self.directories.is_full() {
            self.crew.wait();
            self.directories.finish_all_but_above(path, &self.site, &mut self.locator);
            // Those that are finished may have their default ACLs now.
            self.made.implied.extend(self.made.described.drain());
            self.last_acl_check = None;
        }
        let (parent, name) = split(path);
        let directory = self.open_parent(parent)?;
        if existing == Existing::Skip && kind != EntryKind::Directory && Status::at(&*directory, name).is_ok() {
            self.kept.begin(path, kind, attributes.modified);
            return Err(Errno::EXIST.into());
        }
        attributes.inherits_acl = self.passes_on_acl(parent, &directory);
        let (site, place) = (&*self.site, Place(&directory, name, existing));
        match kind {
            EntryKind::File => {
                let task = Task { path: path.to_vec(), attributes, body: Body::Small(Vec::new()), existing };
                self.open = Some(OpenFile { directory, task, len: 0, has_data: false });
                Ok(())
            }
            EntryKind::Directory => self.directories.make(site, place, path, attributes, &mut self.made),
            EntryKind::Symlink(target) => special::symlink(site, place, &target, &attributes),
            EntryKind::Fifo => special::node(site, place, FileType::Fifo, Device { major: 0, minor: 0 }, &attributes),
            EntryKind::CharDevice(device) => special::node(site, place, FileType::CharacterDevice, device, &attributes),
            EntryKind::BlockDevice(device) => special::node(site, place, FileType::BlockDevice, device, &attributes),
            EntryKind::HardLink(first) => self.link(place, &first, &attributes),
        }
    }

    /// Notes that an entry has `path`, and returns what to do if something is there.
    fn claim_name(&mut self, path: &[u8], kind: &EntryKind) -> io::Result<Existing> {
        let key = key(path);
        let is_directory = *kind == EntryKind::Directory;
        if !is_directory && self.made.contains(key) {
            self.remove_directory(path)?;
        }
        let is_repeated = if is_directory { self.seen.remove(&key) } else { !self.seen.insert(key) };
        if is_repeated || self.seen_earlier.remove(&key) {
            self.crew.wait();
            if is_repeated && !self.site.has_missed(path) {
                self.replaceable.insert(key);
            }
            self.site.forgive(path);
            self.kept.forget(key);
        }
        Ok(if self.replaceable.contains(&key) { Existing::Replace } else { self.site.existing })
    }

    fn remove_directory(&mut self, path: &[u8]) -> io::Result<()> {
        self.crew.wait();
        let is_own = |path: &[u8]| {
            let key = key(path);
            let is_restored = self.seen.contains(&key) && !self.site.has_missed(path);
            is_restored || self.replaceable.contains(&key) || self.made.contains(key)
        };
        for removed in self.directories.remove(path, &mut self.locator, is_own)? {
            let key = key(&removed);
            for set in [&mut self.seen, &mut self.replaceable, &mut self.made.described, &mut self.made.implied] {
                set.remove(&key);
            }
        }
        self.last_acl_check = None;
        Ok(())
    }

    /// The directory at `path`. Any that is missing on the way is made, as recorded if it is.
    fn open_parent(&mut self, path: &[u8]) -> io::Result<Arc<OwnedFd>> {
        match self.locator.directory(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            found => return found,
        }
        for end in memchr::memchr_iter(b'/', path).chain([path.len()]) {
            self.make_parent(&path[..end])?;
        }
        self.locator.directory(path)
    }

    fn make_parent(&mut self, path: &[u8]) -> io::Result<()> {
        let (above, name) = split(path);
        let directory = self.locator.directory(above)?;
        if Status::at(&*directory, name).is_ok() {
            return Ok(());
        }
        // A file of that name may still be on its way.
        if self.seen.contains(&key(path)) {
            self.crew.wait();
        }
        if let Some(mut attributes) = self.parents.take(path) {
            attributes.inherits_acl = self.passes_on_acl(above, &directory);
            let place = Place(&directory, name, Existing::Skip);
            return self.directories.make(&self.site, place, path, attributes, &mut self.made);
        }
        match mkdirat(&*directory, name, Mode::from_raw_mode(0o777)) {
            Ok(()) => _ = self.made.implied.insert(key(path)),
            Err(Errno::EXIST) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    /// Whether `directory`, which is at `path`, may have a default ACL. It is asked once for a run
    /// of entries, and not at all if this restore made it.
    fn passes_on_acl(&mut self, path: &[u8], directory: &OwnedFd) -> bool {
        if let Some((last, answer)) = &self.last_acl_check
            && last == path
        {
            return *answer;
        }
        let answer = !self.made.described.contains(&key(path)) && has_default_acl(directory);
        self.last_acl_check = Some((path.to_vec(), answer));
        answer
    }

    /// Makes a hard link, if `first` holds what the archive has under that name.
    fn link(&mut self, place: Place, first: &[u8], attributes: &Attributes) -> io::Result<()> {
        self.site.check_free(place.0, place.1, place.2)?;
        self.crew.wait();
        let lacks_first = || io::Error::other("it is a hard link to a file that was not restored");
        if !self.seen.contains(&key(first)) && !self.seen_earlier.contains(&key(first)) {
            return Err(lacks_first());
        }
        let (parent, name) = split(first);
        let is_missed = self.site.has_missed(first);
        let linked = self.locator.directory(parent).and_then(|directory| {
            if is_missed && !self.kept.is_as_stored(first, &directory, name)? {
                return Err(lacks_first());
            }
            special::hard_link(&self.site, place, (&directory, name), attributes)
        });
        linked.map_err(|error| if error.kind() == io::ErrorKind::NotFound { lacks_first() } else { error })
    }

    pub(crate) fn data(&mut self, piece: &[u8]) {
        self.kept.data(piece);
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
        self.kept.hole(len);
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
        self.kept.end(matches!(ending, Ending::Whole | Ending::Changed));
        let Some(OpenFile { directory, mut task, has_data, .. }) = self.open.take() else { return false };
        if matches!(ending, Ending::Unreadable | Ending::Damaged) {
            self.site.miss(&task.path);
            if ending == Ending::Unreadable || !has_data {
                return false;
            }
            task.path.extend_from_slice(DAMAGED_SUFFIX.as_bytes());
            task.attributes.mode &= 0o666;
            task.existing = self.site.existing;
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
        for remark in self.site.applier.remarks() {
            (self.site.notify)(Severity::Note.at(&self.target, remark));
        }
        if sync { Ok(rustix::fs::syncfs(File::open(path_of(&self.target))?)?) } else { Ok(()) }
    }
}

/// An entry's path and kind, with paths that stay within the target. `None` if it is not to be
/// restored; any reason that matters is reported.
fn clean_entry(stored_path: &[u8], kind: EntryKind, notify: &Notify) -> Option<(Vec<u8>, EntryKind)> {
    let skip = |why: &str| {
        notify(Severity::Skipped.at(stored_path, format!("skipped: {why}")));
        None
    };
    let path = match confine(stored_path) {
        // The target itself is the user's, and keeps its own attributes.
        Ok(path) if path.is_empty() && kind == EntryKind::Directory => return None,
        Ok(path) if path.is_empty() => return skip("it has no name"),
        Ok(path) => path,
        Err(why) => return skip(why),
    };
    let kind = match kind {
        EntryKind::HardLink(ref first) => match confine(first) {
            Ok(first) if first == path => return None,
            Ok(first) => EntryKind::HardLink(first),
            Err(_) => return skip("it is a hard link that could lead out of the target directory"),
        },
        kind => kind,
    };
    if stored_path.starts_with(b"/") {
        notify(Severity::Skipped.at(stored_path, "its leading '/' is dropped, to keep it in the target directory"));
    }
    Some((path, kind))
}

impl OpenFile {
    /// The file on disk, made now if its content is no longer small.
    fn file(&mut self, site: &Site) -> io::Result<Arc<File>> {
        let pending = match std::mem::replace(&mut self.task.body, Body::Small(Vec::new())) {
            Body::Written(pending) => pending,
            Body::Small(first) => {
                site.check_free(&self.directory, split(&self.task.path).1, self.task.existing)?;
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
