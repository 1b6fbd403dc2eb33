//! Compares an archive's entries with the files on disk.

mod differences;

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;

use rustix::fs::{FileType, Mode, OFlags, SeekFrom, openat, readlinkat, seek};
use rustix::io::Errno;

use self::differences::Differences;
use super::cache_tag::is_cache_directory;
use super::locate::Locator;
use super::owners::OwnerBook;
use super::paths::{confine, digest, path_through, push, split};
use super::walk::list;
use super::xattrs::{is_apples, xattrs_at};
use super::{Excludes, FileSet, Links, Notify, Owners, PathList, Severity, Status, reason};
use crate::archive::{Entry, EntryKind};
use crate::bytes::Buffer;
use crate::container::Storage;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// With what differs: type, size, content, target, mode, time, owner or xattrs.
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
    pub(crate) owners: Owners,
    /// Files on disk that do not count as new.
    pub(crate) excludes: Excludes,
    /// Nor does the content of a cache directory.
    pub(crate) exclude_caches: bool,
    /// Nor does the content of a mount point that the archive did not enter.
    pub(crate) one_file_system: bool,
    /// Whether the archive claims to hold all of the directory itself.
    pub(crate) covers_root: bool,
}

struct OpenFile {
    path: Vec<u8>,
    file: File,
    disk_len: u64,
    len: u64,
    is_same: bool,
    aspects: Vec<&'static str>,
}

pub(crate) struct Comparer<'a> {
    locator: Locator,
    options: CompareOptions,
    book: OwnerBook,
    report: &'a mut dyn FnMut(Difference),
    notify: Notify,
    differences: Differences,
    seen: Vec<[u8; 16]>,
    last_path: Vec<u8>,
    directories: PathList,
    open: Option<OpenFile>,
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
        let directories = options.covers_root.then_some(&b""[..]).into_iter().collect();
        let (book, seen, last_path, open, buffer) = Default::default();
        Ok(Self {
            locator: Locator::new(root)?,
            options,
            book,
            report,
            notify,
            differences: Differences::default(),
            seen,
            last_path,
            directories,
            open,
            buffer,
        })
    }

    pub(crate) fn begin(&mut self, entry: &Entry) {
        self.open = None;
        let path = match confine(&entry.path) {
            Ok(path) if path.is_empty() => return self.directories.push(&path),
            Ok(path) => path,
            Err(why) => return (self.notify)(Severity::Skipped.at(&entry.path, format!("skipped: {why}"))),
        };
        // A directory counts as known even if only its content is stored.
        let shared = self.last_path.iter().zip(&path).take_while(|(last, new)| last == new).count();
        let ends = memchr::memchr_iter(b'/', &path).filter(|&end| end >= shared);
        self.seen.extend(ends.chain([path.len()]).map(|end| digest(&path[..end])));
        self.last_path.clone_from(&path);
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

    /// What differs. A file stays open for its content, and reports at its end.
    fn compare(&mut self, path: &[u8], entry: &Entry) -> io::Result<Vec<&'static str>> {
        let (parent, name) = split(path);
        let directory = self.locator.directory(parent)?;
        let status = Status::at(&*directory, name)?;
        let has_same_target = match (&entry.kind, status.file_type) {
            (EntryKind::HardLink(first), _) => {
                let first = confine(first).unwrap_or_default();
                let (parent, first_name) = split(&first);
                let found = self.locator.directory(parent).and_then(|parent| Status::at(&*parent, first_name));
                if !found.is_ok_and(|found| found.id == status.id) {
                    let aspects = self.compare_meta(entry, &status, &directory, name);
                    self.differences.add_parted_link(path, first, aspects);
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
        let mut aspects = Vec::from_iter((!has_same_target).then_some("target"));
        aspects.extend(self.compare_meta(entry, &status, &directory, name));
        match entry.kind {
            EntryKind::Directory => self.directories.push(path),
            EntryKind::File => {
                let file = openat(&*directory, name, READ_ONLY, Mode::empty())?.into();
                self.open =
                    Some(OpenFile { path: path.to_vec(), file, disk_len: status.len, len: 0, is_same: true, aspects });
                return Ok(Vec::new());
            }
            _ => {}
        }
        Ok(aspects)
    }

    fn compare_meta(&mut self, entry: &Entry, status: &Status, directory: &OwnedFd, name: &[u8]) -> Vec<&'static str> {
        let meta = &entry.meta;
        let has_mode = status.file_type != FileType::Symlink;
        // Other formats keep whole seconds. A directory's time only echoes changes that are named.
        let is_same_time = meta.modified.is_none_or(|time| {
            time.seconds == status.modified.seconds && [0, status.modified.nanos].contains(&time.nanos)
                || status.is_directory()
        });
        let is_same_owner = meta.owner.as_ref().is_none_or(|owner| match self.options.owners {
            Owners::ByName => self.book.number(owner) == (status.uid, status.gid),
            Owners::ByNumber => (owner.uid, owner.gid) == (status.uid, status.gid),
            Owners::Ignore => true,
        });
        let on_disk = xattrs_at(&path_through(directory, name), Links::Store).unwrap_or_default();
        // The system adds labels of its own to new files.
        let has_same_xattrs = meta.xattrs.iter().all(|xattr| on_disk.contains(xattr) || is_apples(xattr))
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
        self.check(bytes.len() as u64, |file, at, buffer| {
            let on_disk = buffer.reset(bytes.len());
            Ok(file.read_at(on_disk, at)? == bytes.len() && on_disk == bytes)
        });
    }

    pub(crate) fn hole(&mut self, len: u64) {
        self.check(len, |file, start, buffer| {
            let (mut at, end) = (start, start.saturating_add(len));
            loop {
                at = match seek(file, SeekFrom::Data(at)) {
                    Err(Errno::NXIO) => end,
                    data => data.unwrap_or(at),
                };
                let on_disk = buffer.reset(end.saturating_sub(at).min(1 << 20) as usize);
                let read = file.read_at(on_disk, at)?;
                if read == 0 || on_disk[..read].iter().any(|&byte| byte != 0) {
                    return Ok(read == 0);
                }
                at += read as u64;
            }
        });
    }

    fn check(&mut self, len: u64, is_same: impl FnOnce(&File, u64, &mut Buffer) -> io::Result<bool>) {
        let Some(mut open) = self.open.take() else { return };
        match if open.is_same { is_same(&open.file, open.len, &mut self.buffer) } else { Ok(false) } {
            Ok(is_same) => {
                (open.is_same, open.len) = (is_same, open.len.saturating_add(len));
                self.open = Some(open);
            }
            Err(error) => self.fail(&open.path, error),
        }
    }

    pub(crate) fn end(&mut self) {
        let Some(OpenFile { path, disk_len, len, is_same, mut aspects, .. }) = self.open.take() else { return };
        if disk_len != len || !is_same {
            aspects.insert(0, if disk_len != len { "size" } else { "content" });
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

    /// Names what the archive's directories hold on disk but not in the archive, less `own_files`.
    pub(crate) fn finish(mut self, own_files: &FileSet) {
        self.flush();
        self.seen.sort_unstable();
        let directories = std::mem::take(&mut self.directories);
        // A directory that the archive has twice is searched once.
        let mut searched = HashSet::new();
        for path in directories.iter().filter(|path| searched.insert(*path)) {
            self.find_new(path, &directories, own_files).unwrap_or_else(|error| self.fail(path, error));
        }
    }

    fn find_new(&mut self, directory_path: &[u8], directories: &PathList, own_files: &FileSet) -> io::Result<()> {
        if self.options.one_file_system && self.is_inner_mount_point(directory_path, directories)? {
            return Ok(());
        }
        let directory = openat(&*self.locator.directory(directory_path)?, ".", READ_ONLY, Mode::empty())?;
        if self.options.exclude_caches && is_cache_directory(directory.as_fd()) {
            return Ok(());
        }
        let names = list(directory.as_fd())?;
        for name in names.order().into_iter().map(|at| names.get(at as usize)) {
            let mut path = directory_path.to_vec();
            push(&mut path, name);
            if self.seen.binary_search(&digest(&path)).is_err()
                && let Ok(status) = Status::at(&directory, name)
                && status.file_type != FileType::Socket
                && !own_files.contains(status.id)
                && !self.options.excludes.matches(&path, &path, status.is_directory())
            {
                (self.report)(Difference { path, change: Change::New });
            }
        }
        Ok(())
    }

    /// Whether the directory at `path` is on another file system than its parent, which is one of
    /// the archive's `directories`. One that was named as an input has no such parent, or has content.
    fn is_inner_mount_point(&mut self, path: &[u8], directories: &PathList) -> io::Result<bool> {
        let parent = split(path).0;
        let mut device_of = |path| Status::of(&*self.locator.directory(path)?).map(|it| it.id.device);
        if device_of(path)? == device_of(parent)? || !directories.iter().any(|directory| directory == parent) {
            return Ok(false);
        }
        let opened = openat(&*self.locator.directory(path)?, ".", READ_ONLY, Mode::empty());
        let Ok(opened) = opened else { return Ok(true) };
        let is_stored = |name: &[u8]| self.seen.binary_search(&digest(&[path, b"/", name].concat())).is_ok();
        Ok(!list(opened.as_fd())?.iter().any(is_stored))
    }

    fn fail(&self, path: &[u8], error: io::Error) {
        (self.notify)(Severity::Failed.at(path, format!("cannot compare: {}", reason(error))));
    }
}
