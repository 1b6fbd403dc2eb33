//! Compares an archive's entries with the files on disk, for `squash diff`.
//!
//! The caller passes each entry through `begin`, `data`, `hole` and `end`. That finds the files that have
//! changed or vanished. `finish` then lists the archive's directories on the disk to find new files.

mod content;
mod differences;

use std::collections::HashSet;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;

use rustix::fs::{FileType, Mode, OFlags, openat, readlinkat};
use rustix::io::Errno;

use self::content::ContentComparison;
use self::differences::Differences;
use super::cache_tag::is_cache_directory;
use super::opener::DirectoryOpener;
use super::owners::{OwnerCache, OwnerIds};
use super::paths::{proc_path, push, safe_relative_path, split};
use super::short_hash::{ShortHash, short_hash};
use super::walk::list_directory;
use super::xattrs::{is_apple_xattr, xattrs_at};
use super::{ExcludePatterns, FileSet, FileStatus, Notify, OwnerPolicy, PathList, Severity, SymlinkPolicy, reason};
use crate::archive::{Entry, EntryKind};
use crate::bytes::Buffer;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// Lists the aspects that differ: type, size, content, target, mode, time, owner or xattrs.
    Changed(Vec<&'static str>),
    Vanished,
    New,
}

#[derive(Clone, Debug)]
pub(crate) struct Difference {
    pub(crate) path: Vec<u8>,
    pub(crate) change: Change,
}

pub(crate) struct CompareOptions {
    pub(crate) owners: OwnerPolicy,
    /// Files on disk that do not count as new.
    pub(crate) excludes: ExcludePatterns,
    /// Whether the content of a cache directory is ignored.
    pub(crate) exclude_caches: bool,
    /// Whether the content of a mount point that the archive did not enter is ignored.
    pub(crate) one_file_system: bool,
    /// Whether the archive claims to hold all of the directory itself.
    pub(crate) covers_root: bool,
}

/// The file whose content is being compared.
struct ComparedFile {
    path: Vec<u8>,
    content: ContentComparison,
    /// How its metadata differs.
    aspects: Vec<&'static str>,
}

pub(crate) struct Comparer<'a> {
    opener: DirectoryOpener,
    options: CompareOptions,
    owners: OwnerCache,
    report: &'a mut dyn FnMut(Difference),
    notify: Notify,
    differences: Differences,
    /// The hashes of the archive's paths and of the directories above them. `finish` sorts them.
    seen: Vec<ShortHash>,
    last_path: Vec<u8>,
    /// The directories to search for new files.
    directories: PathList,
    current: Option<ComparedFile>,
    buffer: Buffer,
}

const READ_ONLY: OFlags = OFlags::RDONLY.union(OFlags::NOFOLLOW).union(OFlags::NONBLOCK).union(OFlags::CLOEXEC);

impl<'a> Comparer<'a> {
    pub(crate) fn new(
        root: &Path,
        options: CompareOptions,
        report: &'a mut dyn FnMut(Difference),
        notify: Notify,
    ) -> io::Result<Self> {
        let mut directories = PathList::default();
        if options.covers_root {
            directories.push(b"");
        }
        Ok(Self {
            opener: DirectoryOpener::new(root)?,
            options,
            owners: OwnerCache::default(),
            report,
            notify,
            differences: Differences::default(),
            seen: Vec::new(),
            last_path: Vec::new(),
            directories,
            current: None,
            buffer: Buffer::default(),
        })
    }

    /// Starts on an entry. The content of a file follows through [`Self::data`] and [`Self::hole`].
    pub(crate) fn begin(&mut self, entry: &Entry) {
        self.current = None;
        let path = match safe_relative_path(&entry.path) {
            Ok(path) if path.is_empty() => return self.directories.push(&path),
            Ok(path) => path,
            Err(why) => return (self.notify)(Severity::Skipped.at(&entry.path, format!("skipped: {why}"))),
        };
        self.mark_seen(&path);
        self.differences.supersede(&path, entry.kind == EntryKind::Directory);
        match self.compare(&path, entry) {
            Ok(aspects) if aspects.is_empty() => {}
            Ok(aspects) => self.differences.add(Difference { path, change: Change::Changed(aspects) }),
            Err(error) if matches!(Errno::from_io_error(&error), Some(Errno::NOENT | Errno::NOTDIR | Errno::LOOP)) => {
                self.differences.add(Difference { path, change: Change::Vanished });
            }
            Err(error) => self.fail(&path, error),
        }
    }

    /// Records `path` and the directories above it, which are not new even if they have no entries.
    fn mark_seen(&mut self, path: &[u8]) {
        // The directories that it shares with the last path are recorded already.
        let shared_len = self.last_path.iter().zip(path).take_while(|(last, new)| last == new).count();
        for slash in memchr::memchr_iter(b'/', path).filter(|&slash| slash >= shared_len) {
            self.seen.push(short_hash(&path[..slash]));
        }
        self.seen.push(short_hash(path));
        self.last_path = path.to_vec();
    }

    fn was_seen(&self, path: &[u8]) -> bool {
        self.seen.binary_search(&short_hash(path)).is_ok()
    }

    /// Returns the aspects that differ. A regular file returns none yet: it stays open until [`Self::end`].
    fn compare(&mut self, path: &[u8], entry: &Entry) -> io::Result<Vec<&'static str>> {
        let (parent, name) = split(path);
        let directory = self.opener.directory(parent)?;
        let status = FileStatus::at(&*directory, name)?;
        let has_same_target = match (&entry.kind, status.file_type) {
            (EntryKind::HardLink(first), _) => {
                let first = safe_relative_path(first).unwrap_or_default();
                let (parent, first_name) = split(&first);
                let found = self.opener.directory(parent).and_then(|parent| FileStatus::at(&*parent, first_name));
                if !found.is_ok_and(|found| found.id == status.id) {
                    let aspects = self.compare_metadata(entry, &status, &directory, name);
                    self.differences.add_broken_link(path, first, aspects);
                }
                return Ok(Vec::new());
            }
            (EntryKind::Symlink(target), FileType::Symlink) => {
                readlinkat(&*directory, name, Vec::new())?.as_bytes() == target
            }
            (EntryKind::CharDevice(device), FileType::CharacterDevice)
            | (EntryKind::BlockDevice(device), FileType::BlockDevice) => *device == status.device,
            (EntryKind::File, FileType::RegularFile)
            | (EntryKind::Directory, FileType::Directory)
            | (EntryKind::Fifo, FileType::Fifo) => true,
            _ => return Ok(vec!["type"]),
        };
        let mut aspects = if has_same_target { Vec::new() } else { vec!["target"] };
        aspects.extend(self.compare_metadata(entry, &status, &directory, name));
        match entry.kind {
            EntryKind::Directory => self.directories.push(path),
            EntryKind::File => {
                let file = openat(&*directory, name, READ_ONLY, Mode::empty())?.into();
                let content = ContentComparison::new(file, status.len);
                self.current = Some(ComparedFile { path: path.to_vec(), content, aspects });
                return Ok(Vec::new());
            }
            _ => {}
        }
        Ok(aspects)
    }

    fn compare_metadata(
        &mut self,
        entry: &Entry,
        status: &FileStatus,
        directory: &OwnedFd,
        name: &[u8],
    ) -> Vec<&'static str> {
        let meta = &entry.meta;
        let has_mode = status.file_type != FileType::Symlink;
        // A directory's time is ignored, because it only reflects changes that are reported anyway.
        let is_same_time = status.is_directory()
            || meta.modified.is_none_or(|time| {
                // Other formats keep whole seconds.
                time.seconds == status.modified.seconds && (time.nanos == 0 || time.nanos == status.modified.nanos)
            });
        let is_same_owner = meta.owner.as_ref().is_none_or(|owner| match self.options.owners {
            OwnerPolicy::ByName => self.owners.local_ids(owner) == status.owner_ids(),
            OwnerPolicy::ByNumber => OwnerIds::stored_in(owner) == status.owner_ids(),
            OwnerPolicy::Ignore => true,
        });
        let on_disk = xattrs_at(&proc_path(directory, name), SymlinkPolicy::Store).unwrap_or_default();
        // The system adds labels of its own to new files.
        let has_same_xattrs = meta.xattrs.iter().all(|xattr| on_disk.contains(xattr) || is_apple_xattr(xattr))
            && on_disk.iter().all(|xattr| xattr.name.starts_with(b"security.") || meta.xattrs.contains(xattr));
        let checks = [
            ("mode", !has_mode || meta.mode.is_none_or(|mode| mode == status.mode)),
            ("time", is_same_time),
            ("owner", is_same_owner),
            ("xattrs", has_same_xattrs),
        ];
        checks.into_iter().filter(|(_, is_same)| !is_same).map(|(aspect, _)| aspect).collect()
    }

    pub(crate) fn data(&mut self, bytes: &[u8]) {
        self.compare_content(|content, buffer| content.data(bytes, buffer));
    }

    pub(crate) fn hole(&mut self, len: u64) {
        self.compare_content(|content, buffer| content.hole(len, buffer));
    }

    /// Runs one step on the current file, and gives the file up if it cannot be read.
    fn compare_content(&mut self, step: impl FnOnce(&mut ContentComparison, &mut Buffer) -> io::Result<()>) {
        let Some(mut current) = self.current.take() else { return };
        match step(&mut current.content, &mut self.buffer) {
            Ok(()) => self.current = Some(current),
            Err(error) => self.fail(&current.path, error),
        }
    }

    /// Ends the current file, and records how it differs.
    pub(crate) fn end(&mut self) {
        let Some(ComparedFile { path, content, mut aspects }) = self.current.take() else { return };
        if let Some(aspect) = content.difference() {
            aspects.insert(0, aspect);
        }
        if !aspects.is_empty() {
            self.differences.add(Difference { path, change: Change::Changed(aspects) });
        }
    }

    /// Reports how the entries so far differ.
    pub(crate) fn flush(&mut self) {
        for difference in std::mem::take(&mut self.differences).into_ordered() {
            (self.report)(difference);
        }
    }

    /// Reports the remaining differences, and then the new files other than `own_files`.
    pub(crate) fn finish(mut self, own_files: &FileSet) {
        self.flush();
        self.seen.sort_unstable();
        let directories = std::mem::take(&mut self.directories);
        // A directory that the archive has twice is searched once.
        let mut searched = HashSet::new();
        for path in directories.iter().filter(|path| searched.insert(*path)) {
            if let Err(error) = self.report_new_files(path, &directories, own_files) {
                self.fail(path, error);
            }
        }
    }

    fn report_new_files(
        &mut self,
        directory_path: &[u8],
        directories: &PathList,
        own_files: &FileSet,
    ) -> io::Result<()> {
        if self.options.one_file_system && self.is_inner_mount_point(directory_path, directories)? {
            return Ok(());
        }
        let directory = openat(&*self.opener.directory(directory_path)?, ".", READ_ONLY, Mode::empty())?;
        if self.options.exclude_caches && is_cache_directory(directory.as_fd()) {
            return Ok(());
        }
        let names = list_directory(directory.as_fd())?;
        for index in names.sorted_indices() {
            let name = names.get(index as usize);
            let mut path = directory_path.to_vec();
            push(&mut path, name);
            if !self.was_seen(&path)
                && let Ok(status) = FileStatus::at(&directory, name)
                && status.file_type != FileType::Socket
                && !own_files.contains(status.id)
                && !self.options.excludes.matches(&path, &path, status.is_directory())
            {
                (self.report)(Difference { path, change: Change::New });
            }
        }
        Ok(())
    }

    /// Whether `path` is a mount point that the archive reached from its parent and did not enter.
    ///
    /// A mount point that was named as an input was entered. It is recognised by its parent not being among
    /// the archive's `directories`, or by some of its content being stored.
    fn is_inner_mount_point(&mut self, path: &[u8], directories: &PathList) -> io::Result<bool> {
        let parent = split(path).0;
        let mut device_of = |path| FileStatus::of(&*self.opener.directory(path)?).map(|status| status.id.device);
        if device_of(path)? == device_of(parent)? || !directories.iter().any(|directory| directory == parent) {
            return Ok(false);
        }
        let opened = openat(&*self.opener.directory(path)?, ".", READ_ONLY, Mode::empty());
        let Ok(opened) = opened else { return Ok(true) };
        let is_stored = |name: &[u8]| self.was_seen(&[path, b"/", name].concat());
        Ok(!list_directory(opened.as_fd())?.iter().any(is_stored))
    }

    fn fail(&self, path: &[u8], error: io::Error) {
        (self.notify)(Severity::Failed.at(path, format!("cannot compare: {}", reason(error))));
    }
}
