//! Walks trees depth first, in the byte order of their names, and shows each file to a [`Visitor`].
//!
//! Every file is reached with `openat` from its open directory. `walkdir` cannot replace this, because
//! it reaches files by their whole paths. That fails beyond `PATH_MAX`, and if a directory is swapped for
//! a symbolic link during the walk, it would read or, for `--rm`, delete files outside the tree.
//!
//! The walk does not recurse. It keeps a stack of directories, and two paths that grow and shrink with it.

mod stack;

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, openat, statat};

use self::stack::{DirectoryStack, PathLens};
use super::cache_tag::{CACHE_TAG_NAME, is_cache_directory};
use super::paths::{has_proc, proc_path, push};
use super::short_hash::{ShortHash, short_hash};
use super::xattrs::xattrs_at;
use super::{ExcludePatterns, FileId, FileStatus, Naming, Notice, PathList, Severity, reason};
use crate::archive::{MAX_PATH_LEN, Xattr};

/// How many bytes of a directory's listing one system call may return.
const LISTING_BUFFER_LEN: usize = 32 << 10;

/// Whether a symbolic link is stored as a link, or replaced by what it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SymlinkPolicy {
    Store,
    Follow,
}

pub(crate) struct WalkOptions {
    pub(crate) naming: Naming,
    pub(crate) links: SymlinkPolicy,
    /// Whether mount points are visited without their content.
    pub(crate) one_file_system: bool,
    /// Whether a directory brings its content.
    pub(crate) recursion: bool,
    /// Whether a cache directory brings only its tag.
    pub(crate) exclude_caches: bool,
    pub(crate) excludes: ExcludePatterns,
}

/// Two different files would be stored under one path. This holds the typed path of the second.
#[derive(Debug)]
pub(crate) struct NameCollision(pub(crate) Vec<u8>);

/// A file as the walk finds it.
pub(super) struct WalkEntry<'a> {
    /// The open directory in which the file is called `name`. For a root it is the working directory.
    pub(super) directory: BorrowedFd<'a>,
    pub(super) name: &'a [u8],
    /// The path as the user would type it.
    pub(super) path: &'a [u8],
    /// The path that it gets in the archive.
    pub(super) stored_path: &'a [u8],
    pub(super) status: FileStatus,
    /// Whether it is one of the paths that the walk started from.
    pub(super) is_root: bool,
    links: SymlinkPolicy,
}

impl WalkEntry<'_> {
    pub(super) fn open(&self) -> io::Result<OwnedFd> {
        open_for_reading(self.directory, self.name, &self.status, self.links)
    }

    /// Reads its extended attributes without opening it.
    pub(super) fn xattrs(&self) -> io::Result<Vec<Xattr>> {
        let links = if self.status.file_type == FileType::Symlink { SymlinkPolicy::Store } else { self.links };
        if has_proc() { xattrs_at(&proc_path(self.directory, self.name), links) } else { xattrs_at(self.path, links) }
    }
}

/// Opens a file or a directory. If a FIFO or a terminal has taken its place since `status` was read, this
/// neither blocks nor acquires a controlling terminal.
fn open_for_reading(
    directory: BorrowedFd,
    name: &[u8],
    status: &FileStatus,
    links: SymlinkPolicy,
) -> io::Result<OwnedFd> {
    let mut flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
    flags.set(OFlags::NOFOLLOW, links == SymlinkPolicy::Store);
    flags.set(OFlags::DIRECTORY, status.is_directory());
    Ok(openat(directory, name, flags, Mode::empty())?)
}

/// Receives what a walk finds. An error from any method ends the walk.
pub(super) trait Visitor {
    type Error: From<NameCollision>;

    /// Whether [`Self::leave`] should be called, which may cost opening a directory again.
    const WANTS_LEAVE: bool = false;

    /// Is called for each file. A directory comes before its content, with a descriptor if it is entered.
    fn visit(&mut self, entry: &WalkEntry, opened: Option<BorrowedFd>) -> Result<(), Self::Error>;

    /// Is called for a file that could not be examined, or a directory that could not be listed.
    fn unreadable(&mut self, path: &[u8], is_root: bool, error: io::Error) -> Result<(), Self::Error>;

    /// Is called for a path that a pattern leaves out.
    fn excluded(&mut self, _path: &[u8], _is_root: bool) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Is called with what the walk itself has to tell the user.
    fn notice(&mut self, _notice: Notice) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Is called for a directory after its content.
    fn leave(&mut self, _entry: &WalkEntry) {}
}

pub(super) struct Walk<'a> {
    options: &'a WalkOptions,
    /// For the stored path of each root, the file that was visited under it so far. Roots can overlap
    /// or share a name, and this finds both. It is empty if there is only one root.
    root_paths: HashMap<ShortHash, Option<FileId>>,
    stack: DirectoryStack,
    /// The current file's path as the user would type it, and in the archive.
    path: Vec<u8>,
    stored_path: Vec<u8>,
    /// Without recursion, the directories among the roots. They are left after all roots have been visited.
    unentered: Vec<(Vec<u8>, FileStatus)>,
}

impl<'a> Walk<'a> {
    pub(super) fn run<V: Visitor>(roots: &PathList, options: &'a WalkOptions, visitor: &mut V) -> Result<(), V::Error> {
        let mut root_paths = HashMap::new();
        if roots.len() > 1 {
            root_paths.extend(roots.iter().map(|root| (short_hash(&options.naming.stored(root)), None)));
        }
        let mut walk = Self {
            options,
            root_paths,
            stack: DirectoryStack::new(options.links),
            path: Vec::new(),
            stored_path: Vec::new(),
            unentered: Vec::new(),
        };
        for root in roots.iter() {
            walk.walk_root(root, visitor)?;
        }
        walk.leave_unentered(visitor);
        Ok(())
    }

    fn walk_root<V: Visitor>(&mut self, root: &[u8], visitor: &mut V) -> Result<(), V::Error> {
        self.path = root.to_vec();
        self.stored_path = self.options.naming.stored(root);
        self.visit_name(root, visitor)?;
        while let Some(lens) = self.stack.path_lens() {
            self.path.truncate(lens.typed);
            self.stored_path.truncate(lens.stored);
            if let Some(name) = self.stack.next_name() {
                push(&mut self.path, &name);
                push(&mut self.stored_path, &name);
                self.visit_name(&name, visitor)?;
            } else if let Some((name, status)) = self.stack.pop()
                && V::WANTS_LEAVE
                && self.stack.reopen().is_ok()
            {
                visitor.leave(&self.entry(&name, status));
            }
        }
        Ok(())
    }

    /// Leaves the unentered directories in reverse order of their paths, which puts children before parents.
    fn leave_unentered(&mut self, visitor: &mut impl Visitor) {
        let mut directories = std::mem::take(&mut self.unentered);
        directories.sort_by(|(first, _), (second, _)| second.cmp(first));
        for (path, status) in directories {
            self.stored_path = self.options.naming.stored(&path);
            self.path.clone_from(&path);
            visitor.leave(&self.entry(&path, status));
        }
    }

    /// Visits `name` in the deepest directory. Both paths already end in it.
    fn visit_name<V: Visitor>(&mut self, name: &[u8], visitor: &mut V) -> Result<(), V::Error> {
        let is_root = self.stack.is_empty();
        // Most patterns apply to any type of file, and what they exclude need not be examined.
        if self.is_excluded(false) {
            return visitor.excluded(&self.path, is_root);
        }
        let mut status = match self.status_of(name) {
            Ok(status) => status,
            Err(error) => return visitor.unreadable(&self.path, is_root, error),
        };
        if status.file_type == FileType::Symlink && self.options.links == SymlinkPolicy::Follow {
            match statat(self.directory(), name, AtFlags::empty()) {
                Ok(target) => status = target.into(),
                Err(error) => {
                    let message = format!("stored as a link, which cannot be followed: {}", reason(error));
                    visitor.notice(Severity::Skipped.at(&self.path, message))?;
                }
            }
        }
        if status.is_directory() && self.is_excluded(true) {
            return visitor.excluded(&self.path, is_root);
        }
        let mut is_named = is_root;
        if !self.root_paths.is_empty()
            && let Some(visited) = self.root_paths.get_mut(&short_hash(&self.stored_path))
        {
            is_named = true;
            match visited.replace(status.id) {
                Some(earlier) if earlier == status.id => return Ok(()),
                Some(_) => return Err(NameCollision(self.path.clone()).into()),
                None => {}
            }
        }
        if status.is_directory() {
            self.visit_directory(name, status, is_named, visitor)
        } else {
            visitor.visit(&self.entry(name, status), None)
        }
    }

    /// Visits a directory, and pushes it on the stack if it is to be entered. One that the user has
    /// named is entered even if it is a mount point.
    fn visit_directory<V: Visitor>(
        &mut self,
        name: &[u8],
        status: FileStatus,
        is_named: bool,
        visitor: &mut V,
    ) -> Result<(), V::Error> {
        let entry = self.entry(name, status);
        if !self.options.recursion {
            visitor.visit(&entry, None)?;
            if V::WANTS_LEAVE {
                self.unentered.push((self.path.clone(), status));
            }
            return Ok(());
        }
        if self.stack.contains(status.id) {
            return visitor.notice(Severity::Skipped.at(&self.path, "skipped: it leads back to a directory above it"));
        }
        if self.options.one_file_system && !is_named && self.stack.device() != Some(status.id.device) {
            return visitor.visit(&entry, None);
        }
        let opened = match entry.open() {
            Ok(opened) => opened,
            Err(error) => {
                visitor.visit(&entry, None)?;
                return visitor.unreadable(&self.path, entry.is_root, error);
            }
        };
        visitor.visit(&entry, Some(opened.as_fd()))?;
        let children = match self.names_to_visit(opened.as_fd()) {
            Ok(children) => children,
            Err(error) => return visitor.unreadable(&self.path, entry.is_root, error),
        };
        let path_lens = PathLens { typed: self.path.len(), stored: self.stored_path.len() };
        self.stack.push(opened, name, status, children, path_lens);
        Ok(())
    }

    /// Whether a pattern leaves out the current path or, for a root, a directory above it.
    fn is_excluded(&self, is_directory: bool) -> bool {
        let excludes = &self.options.excludes;
        let typed = self.options.naming.typed(&self.path);
        if !self.stored_path.is_empty() && excludes.matches(typed, &self.stored_path, is_directory) {
            return true;
        }
        self.stack.is_empty() && excludes.matches_above(&self.stored_path)
    }

    fn status_of(&mut self, name: &[u8]) -> io::Result<FileStatus> {
        if self.stored_path.len() > MAX_PATH_LEN {
            return Err(io::Error::other(format!("its path is longer than {MAX_PATH_LEN} bytes")));
        }
        self.stack.reopen()?;
        FileStatus::at(self.directory(), name)
    }

    fn names_to_visit(&self, directory: BorrowedFd) -> io::Result<PathList> {
        if self.options.exclude_caches && is_cache_directory(directory) {
            return Ok(PathList::from_iter([CACHE_TAG_NAME]));
        }
        list_directory(directory)
    }

    fn directory(&self) -> BorrowedFd<'_> {
        self.stack.directory().unwrap_or(CWD)
    }

    fn entry<'b>(&'b self, name: &'b [u8], status: FileStatus) -> WalkEntry<'b> {
        WalkEntry {
            directory: self.directory(),
            name,
            path: &self.path,
            stored_path: &self.stored_path,
            status,
            is_root: self.stack.is_empty(),
            links: self.options.links,
        }
    }
}

/// The names in an open directory, unsorted, without `.` and `..`.
pub(super) fn list_directory(directory: BorrowedFd) -> io::Result<PathList> {
    let mut buffer = Vec::<u8>::with_capacity(LISTING_BUFFER_LEN);
    let mut entries = rustix::fs::RawDir::new(directory, buffer.spare_capacity_mut());
    let mut names = PathList::default();
    while let Some(entry) = entries.next() {
        let entry = entry?;
        let name = entry.file_name().to_bytes();
        if !matches!(name, b"." | b"..") {
            names.push(name);
        }
    }
    Ok(names)
}
