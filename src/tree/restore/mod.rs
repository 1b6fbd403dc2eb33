//! Turns the entries of an archive of any format into files.
//!
//! The caller passes each entry through `begin`, `data`, `hole` and `end`. Directories and links are made
//! at once, and regular files are completed by a pool of threads. Directories get their attributes
//! last, in `finish`.
//!
//! Nothing is written outside the target: paths lose their leading `/`, those with `..` are
//! refused, and no link is followed. A file gets its name only when it is whole.
//!
//! When a name comes twice in one archive, the later entry replaces what the earlier one made. What
//! was there before the archive is replaced only with [`OverwritePolicy::Replace`].

mod acl;
mod attributes;
mod context;
mod directories;
mod forecast;
mod incoming;
mod parents;
mod skipped;
mod special;
mod times;
mod writer_pool;

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustix::fs::{FileType, Mode, mkdirat};
use rustix::io::Errno;

pub(super) use self::acl::DEFAULT_ACL;
use self::acl::has_default_acl;
pub(crate) use self::acl::mode_without_acl;
use self::attributes::Attributes;
use self::context::{EntryLocation, FileBody, FileTask, PathKey, RestoreContext, path_key};
use self::directories::{MadeDirectories, UnfinishedDirectories, is_unfinished};
pub(crate) use self::forecast::RestoreDryRun;
use self::incoming::IncomingFile;
use self::parents::UnselectedParents;
use self::skipped::SkippedEntries;
use self::writer_pool::FileWriterPool;
use super::access::{PERMISSION_BITS, READ_WRITE_BITS};
use super::opener::DirectoryOpener;
use super::owners::{OwnerCache, OwnerIds};
use super::paths::{safe_relative_path, split};
use super::{FileSet, FileStatus, Notify, OwnerPolicy, Severity, bytes_of, path_of, umask};
use crate::archive::{Device, Ending, Entry, EntryKind, Metadata};

/// What remains of a damaged file is kept under its name and this.
pub(crate) const DAMAGED_SUFFIX: &str = ".damaged";

/// What to do where a file exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OverwritePolicy {
    Refuse,
    Replace,
    Skip,
}

pub(crate) struct RestoreOptions {
    pub(crate) existing: OverwritePolicy,
    pub(crate) owners: OwnerPolicy,
    /// Whether modes lose their special bits, and those of the umask.
    pub(crate) applies_umask: bool,
    /// Whether extended attributes are restored, and with them ACLs.
    pub(crate) restores_xattrs: bool,
    pub(crate) threads: usize,
    /// The archives being read and their bases, which even `-f` does not replace.
    pub(crate) protected: FileSet,
}

pub(crate) struct Restorer {
    target: Vec<u8>,
    context: Arc<RestoreContext>,
    writers: FileWriterPool,
    opener: DirectoryOpener,
    directories: UnfinishedDirectories,
    made: MadeDirectories,
    parents: UnselectedParents,
    skipped: SkippedEntries,
    /// The paths of this archive's entries so far, other than directories.
    seen: HashSet<PathKey>,
    /// The same for the earlier archives of this run.
    seen_earlier: HashSet<PathKey>,
    /// Paths that this archive has more than once, and where one of its entries was restored. A later entry
    /// may replace that without `-f`.
    replaceable: HashSet<PathKey>,
    /// The last directory that was asked for a default ACL, and the answer.
    last_acl_check: Option<(Vec<u8>, bool)>,
    options: RestoreOptions,
    owners: OwnerCache,
    /// The file whose content is arriving.
    incoming: Option<IncomingFile>,
}

impl Restorer {
    /// Makes `target` if it is missing.
    pub(crate) fn new(target: &Path, options: RestoreOptions, notify: Notify) -> io::Result<Self> {
        std::fs::create_dir_all(target)?;
        let context = Arc::new(RestoreContext::new(&options, notify));
        Ok(Self {
            target: bytes_of(target).to_vec(),
            writers: FileWriterPool::new(context.clone(), options.threads),
            context,
            opener: DirectoryOpener::new(target)?,
            directories: UnfinishedDirectories::default(),
            made: MadeDirectories::default(),
            parents: UnselectedParents::default(),
            skipped: SkippedEntries::default(),
            seen: HashSet::new(),
            seen_earlier: HashSet::new(),
            replaceable: HashSet::new(),
            last_acl_check: None,
            options,
            owners: OwnerCache::default(),
            incoming: None,
        })
    }

    /// Starts on another archive. All that was restored so far counts as existing files from now on.
    pub(crate) fn next_archive(&mut self) {
        self.seen_earlier.extend(self.seen.drain());
        self.replaceable.clear();
        self.made = MadeDirectories::default();
    }

    /// Whether the disk has refused in a way that makes going on pointless.
    pub(crate) fn is_stopped(&self) -> bool {
        self.context.is_stopped.load(Ordering::Relaxed)
    }

    /// Starts on an entry. The content of a file follows through [`Self::data`] and [`Self::hole`].
    pub(crate) fn begin(&mut self, entry: Entry) {
        if let Some(unfinished) = self.incoming.take() {
            self.context.mark_failed(&unfinished.task.path);
        }
        self.skipped.end(false);
        let Some((path, kind)) = clean_entry(&entry.path, entry.kind, &self.context.notify) else { return };
        let attributes = self.resolve_attributes(entry.meta, &kind);
        if let Err(error) = self.create(&path, kind, attributes) {
            self.context.report(&path, error);
        }
    }

    /// Takes a directory that was not asked for. It is restored only as the parent of what was.
    pub(crate) fn offer_parent(&mut self, entry: Entry) {
        let Some(path) = safe_relative_path(&entry.path).ok().filter(|path| !path.is_empty()) else { return };
        let attributes = self.resolve_attributes(entry.meta, &EntryKind::Directory);
        let is_resumed = self.context.existing != OverwritePolicy::Refuse && self.is_left_unfinished(&path);
        if is_resumed || self.made.contains(path_key(&path)) {
            if let Err(error) = self.create(&path, EntryKind::Directory, attributes) {
                self.context.report(&path, error);
            }
        } else {
            self.parents.insert(path, attributes);
        }
    }

    /// Whether `path` is a directory that an interrupted restore left behind.
    fn is_left_unfinished(&mut self, path: &[u8]) -> bool {
        let (parent, name) = split(path);
        let Ok(parent) = self.opener.directory(parent) else { return false };
        FileStatus::at(&*parent, name).is_ok_and(|status| is_unfinished(&status))
    }

    /// Works out what an entry's metadata means on this system and with these options.
    fn resolve_attributes(&mut self, meta: Metadata, kind: &EntryKind) -> Attributes {
        let widest_mode = if *kind == EntryKind::Directory { PERMISSION_BITS } else { READ_WRITE_BITS };
        let usual_mode = widest_mode & !umask();
        let owner = meta.owner.map(|owner| match self.options.owners {
            OwnerPolicy::ByName => self.owners.local_ids(&owner),
            OwnerPolicy::ByNumber | OwnerPolicy::Ignore => OwnerIds::stored_in(&owner),
        });
        let mut mode = meta.mode.unwrap_or(usual_mode);
        if self.options.applies_umask {
            mode &= PERMISSION_BITS & !umask();
        }
        let mut xattrs = meta.xattrs;
        if !self.options.restores_xattrs {
            mode = mode_without_acl(&xattrs, mode);
            xattrs.clear();
        }
        Attributes { mode, modified: meta.modified, owner, xattrs, inherits_acl: false }
    }

    fn create(&mut self, path: &[u8], kind: EntryKind, mut attributes: Attributes) -> io::Result<()> {
        let existing = self.register_path(path, &kind)?;
        if self.directories.is_full() {
            self.writers.wait();
            self.directories.finish_all_but_above(path, &self.context, &mut self.opener);
            // Those that are finished may have their default ACLs now.
            self.made.implied.extend(self.made.described.drain());
            self.last_acl_check = None;
        }
        let (parent, name) = split(path);
        let directory = self.open_parent(parent)?;
        if existing == OverwritePolicy::Skip
            && kind != EntryKind::Directory
            && FileStatus::at(&*directory, name).is_ok()
        {
            self.skipped.begin(path, kind, attributes.modified);
            return Err(Errno::EXIST.into());
        }
        attributes.inherits_acl = self.passes_on_acl(parent, &directory);
        let context = &*self.context;
        let location = EntryLocation { directory: &directory, name, existing };
        match kind {
            EntryKind::File => {
                let task = FileTask { path: path.to_vec(), attributes, body: FileBody::Buffered(Vec::new()), existing };
                self.incoming = Some(IncomingFile::new(directory, task));
                Ok(())
            }
            EntryKind::Directory => self.directories.make(context, location, path, attributes, &mut self.made),
            EntryKind::Symlink(target) => special::create_symlink(context, location, &target, &attributes),
            EntryKind::Fifo => {
                special::create_node(context, location, FileType::Fifo, Device { major: 0, minor: 0 }, &attributes)
            }
            EntryKind::CharDevice(device) => {
                special::create_node(context, location, FileType::CharacterDevice, device, &attributes)
            }
            EntryKind::BlockDevice(device) => {
                special::create_node(context, location, FileType::BlockDevice, device, &attributes)
            }
            EntryKind::HardLink(first) => self.restore_hard_link(location, &first, &attributes),
        }
    }

    /// Notes that an entry has `path`, and returns what to do if something is there.
    fn register_path(&mut self, path: &[u8], kind: &EntryKind) -> io::Result<OverwritePolicy> {
        let key = path_key(path);
        let is_directory = *kind == EntryKind::Directory;
        if !is_directory && self.made.contains(key) {
            self.remove_directory(path)?;
        }
        let is_repeated = if is_directory { self.seen.remove(&key) } else { !self.seen.insert(key) };
        if is_repeated || self.seen_earlier.remove(&key) {
            // The earlier file of this name may still be with a worker.
            self.writers.wait();
            if is_repeated && !self.context.has_failed(path) {
                self.replaceable.insert(key);
            }
            self.context.clear_failure(path);
            self.skipped.forget(key);
        }
        Ok(if self.replaceable.contains(&key) { OverwritePolicy::Replace } else { self.context.existing })
    }

    /// Removes a directory that this archive made, because a later entry of another kind has its path.
    fn remove_directory(&mut self, path: &[u8]) -> io::Result<()> {
        self.writers.wait();
        let is_own = |path: &[u8]| {
            let key = path_key(path);
            let is_restored = self.seen.contains(&key) && !self.context.has_failed(path);
            is_restored || self.replaceable.contains(&key) || self.made.contains(key)
        };
        for removed in self.directories.remove(path, &mut self.opener, is_own)? {
            let key = path_key(&removed);
            for set in [&mut self.seen, &mut self.replaceable, &mut self.made.described, &mut self.made.implied] {
                set.remove(&key);
            }
        }
        self.last_acl_check = None;
        Ok(())
    }

    /// Opens the directory at `path`, and first makes any that is missing on the way.
    fn open_parent(&mut self, path: &[u8]) -> io::Result<Arc<OwnedFd>> {
        match self.opener.directory(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            found => return found,
        }
        for end in memchr::memchr_iter(b'/', path).chain([path.len()]) {
            self.make_parent(&path[..end])?;
        }
        self.opener.directory(path)
    }

    /// Makes `path` if it is missing, with its recorded attributes if it had an entry that was not selected.
    fn make_parent(&mut self, path: &[u8]) -> io::Result<()> {
        let (above, name) = split(path);
        let directory = self.opener.directory(above)?;
        if FileStatus::at(&*directory, name).is_ok() {
            return Ok(());
        }
        // A file of that name may still be with a worker.
        if self.seen.contains(&path_key(path)) {
            self.writers.wait();
        }
        if let Some(mut attributes) = self.parents.take(path) {
            attributes.inherits_acl = self.passes_on_acl(above, &directory);
            let location = EntryLocation { directory: &directory, name, existing: OverwritePolicy::Skip };
            return self.directories.make(&self.context, location, path, attributes, &mut self.made);
        }
        match mkdirat(&*directory, name, Mode::from_raw_mode(PERMISSION_BITS)) {
            Ok(()) => _ = self.made.implied.insert(path_key(path)),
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
        let answer = !self.made.described.contains(&path_key(path)) && has_default_acl(directory);
        self.last_acl_check = Some((path.to_vec(), answer));
        answer
    }

    /// Makes a hard link, if `first` holds what the archive has under that name.
    fn restore_hard_link(&mut self, location: EntryLocation, first: &[u8], attributes: &Attributes) -> io::Result<()> {
        self.context.check_free(location.directory, location.name, location.existing)?;
        self.writers.wait();
        let first_missing_error = || io::Error::other("it is a hard link to a file that was not restored");
        if !self.seen.contains(&path_key(first)) && !self.seen_earlier.contains(&path_key(first)) {
            return Err(first_missing_error());
        }
        let (parent, name) = split(first);
        let was_not_restored = self.context.has_failed(first);
        let linked = self.opener.directory(parent).and_then(|directory| {
            if was_not_restored && !self.skipped.matches_archive(first, &directory, name)? {
                return Err(first_missing_error());
            }
            special::create_hard_link(&self.context, location, &directory, name, attributes)
        });
        linked.map_err(|error| if error.kind() == io::ErrorKind::NotFound { first_missing_error() } else { error })
    }

    /// Appends to the current file.
    pub(crate) fn data(&mut self, piece: &[u8]) {
        self.skipped.data(piece);
        self.append(|file, context| file.append_data(piece, context));
    }

    /// Leaves `len` bytes of the current file unwritten.
    pub(crate) fn hole(&mut self, len: u64) {
        self.skipped.hole(len);
        self.append(|file, context| file.append_hole(len, context));
    }

    /// Runs one step on the current file, and gives the file up if that fails.
    fn append(&mut self, step: impl FnOnce(&mut IncomingFile, &RestoreContext) -> io::Result<()>) {
        if let Some(file) = &mut self.incoming
            && let Err(error) = step(file, &self.context)
        {
            self.context.report(&file.task.path, error);
            self.incoming = None;
        }
    }

    /// Ends the current file. Returns whether it is damaged and part of it is kept, under [`DAMAGED_SUFFIX`].
    pub(crate) fn end(&mut self, ending: Ending) -> bool {
        self.skipped.end(matches!(ending, Ending::Whole | Ending::Changed));
        let Some(IncomingFile { directory, mut task, has_data, .. }) = self.incoming.take() else { return false };
        if matches!(ending, Ending::Unreadable | Ending::Damaged) {
            self.context.mark_failed(&task.path);
            if ending == Ending::Unreadable || !has_data {
                return false;
            }
            task.path.extend_from_slice(DAMAGED_SUFFIX.as_bytes());
            // A damaged program must not be run.
            task.attributes.mode &= READ_WRITE_BITS;
            task.existing = self.context.existing;
        }
        self.writers.submit(&directory, task);
        ending == Ending::Damaged
    }

    /// Drops a file that is not complete, and finishes the rest. With `sync`, it also flushes the disk.
    pub(crate) fn finish(mut self, sync: bool) -> io::Result<()> {
        self.incoming = None;
        self.writers.finish();
        self.directories.finish_all_but_above(b"", &self.context, &mut self.opener);
        if let Some(summary) = self.context.attribute_writer.summary() {
            (self.context.notify)(Severity::Skipped.at(&self.target, summary));
        }
        for remark in self.context.attribute_writer.remarks() {
            (self.context.notify)(Severity::Note.at(&self.target, remark));
        }
        if sync {
            let target = File::open(path_of(&self.target))?;
            rustix::fs::syncfs(target)?;
        }
        Ok(())
    }
}

/// An entry's path and kind, with paths that stay within the target. `None` if it is not to be
/// restored; any reason that matters is reported.
pub(super) fn clean_entry(stored_path: &[u8], kind: EntryKind, notify: &Notify) -> Option<(Vec<u8>, EntryKind)> {
    let skip = |why: &str| {
        notify(Severity::Skipped.at(stored_path, format!("skipped: {why}")));
        None
    };
    let path = match safe_relative_path(stored_path) {
        // The target itself is the user's, and keeps its own attributes.
        Ok(path) if path.is_empty() && kind == EntryKind::Directory => return None,
        Ok(path) if path.is_empty() => return skip("it has no name"),
        Ok(path) => path,
        Err(why) => return skip(why),
    };
    let kind = match kind {
        EntryKind::HardLink(ref first) => match safe_relative_path(first) {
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
