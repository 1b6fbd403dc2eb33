//! Walks trees in the byte order of their names, with a few descriptors at any depth.

mod stack;

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, openat, statat};
use thiserror::Error;

use self::stack::Stack;
use super::cache_tag::{CACHE_TAG_NAME, is_cache_directory};
use super::paths::{digest, has_proc, path_through, push};
use super::xattrs::xattrs_at;
use super::{Excludes, FileId, Naming, Notify, PathList, Severity, Status, reason};
use crate::archive::{MAX_PATH_LEN, Xattr};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Links {
    Store,
    Follow,
}

pub(crate) struct WalkOptions {
    pub(crate) naming: Naming,
    pub(crate) links: Links,
    pub(crate) one_file_system: bool,
    /// Whether a directory brings its content.
    pub(crate) recursion: bool,
    /// Whether a cache directory brings only its tag.
    pub(crate) exclude_caches: bool,
    pub(crate) excludes: Excludes,
}

/// Two different files would be stored under one path.
#[derive(Debug, Error)]
#[error("another input is stored under the same name")]
pub(crate) struct Collision(pub(crate) Vec<u8>);

/// A file as the walk finds it.
pub(super) struct Node<'a> {
    pub(super) directory: BorrowedFd<'a>,
    pub(super) name: &'a [u8],
    /// The path as the user would type it.
    pub(super) path: &'a [u8],
    pub(super) stored: &'a [u8],
    pub(super) status: Status,
    pub(super) is_root: bool,
    links: Links,
}

impl Node<'_> {
    pub(super) fn open(&self) -> io::Result<OwnedFd> {
        open(self.directory, self.name, self.links, self.status.is_directory())
    }

    /// Its extended attributes, without opening it.
    pub(super) fn xattrs(&self) -> io::Result<Vec<Xattr>> {
        let links = if self.status.file_type == FileType::Symlink { Links::Store } else { self.links };
        if has_proc() {
            xattrs_at(&path_through(self.directory, self.name), links)
        } else {
            xattrs_at(self.path, links)
        }
    }
}

/// Neither blocks nor takes a terminal if something else has been put in the file's place.
fn open(directory: BorrowedFd, name: &[u8], links: Links, is_directory: bool) -> io::Result<OwnedFd> {
    let mut how = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
    how.set(OFlags::NOFOLLOW, links == Links::Store);
    how.set(OFlags::DIRECTORY, is_directory);
    Ok(openat(directory, name, how, Mode::empty())?)
}

pub(super) trait Visitor {
    type Error: From<Collision>;

    /// A directory comes before its content, and is open if it could be opened.
    fn visit(&mut self, node: &Node, opened: Option<BorrowedFd>) -> Result<(), Self::Error>;

    /// The node could not be examined, or the directory not be listed.
    fn miss(&mut self, path: &[u8], is_root: bool, error: io::Error) -> Result<(), Self::Error>;

    /// A pattern leaves the path out.
    fn exclude(&mut self, _path: &[u8], _is_root: bool) {}

    /// Whether [`Self::leave`] is wanted, which may cost opening a directory again.
    const LEAVES: bool = false;

    /// A directory again, after its content.
    fn leave(&mut self, _node: &Node) {}
}

pub(super) struct Walk<'a> {
    options: &'a WalkOptions,
    notify: &'a Notify,
    /// The stored paths of the roots, and the file that has taken each.
    claims: HashMap<[u8; 16], Option<FileId>>,
    stack: Stack,
    path: Vec<u8>,
    stored: Vec<u8>,
    /// Without recursion: the named directories, to be left once all roots have been visited.
    unentered: Vec<(Vec<u8>, Status)>,
}

impl<'a> Walk<'a> {
    pub(super) fn run<V: Visitor>(
        roots: &PathList,
        options: &'a WalkOptions,
        notify: &'a Notify,
        visitor: &mut V,
    ) -> Result<(), V::Error> {
        let claimed = roots.iter().filter(|_| roots.len() > 1).map(|root| (digest(&options.naming.stored(root)), None));
        let (claims, stack) = (claimed.collect(), Stack::new(options.links));
        let mut walk =
            Self { options, notify, claims, stack, path: Vec::new(), stored: Vec::new(), unentered: Vec::new() };
        for root in roots.iter() {
            (walk.path, walk.stored) = (root.to_vec(), options.naming.stored(root));
            walk.step(root, visitor)?;
            while let Some((path_len, stored_len)) = walk.stack.path_lens() {
                walk.path.truncate(path_len);
                walk.stored.truncate(stored_len);
                if let Some(name) = walk.stack.next_name() {
                    push(&mut walk.path, &name);
                    push(&mut walk.stored, &name);
                    walk.step(&name, visitor)?;
                } else if let Some((name, status)) = walk.stack.pop()
                    && V::LEAVES
                    && walk.stack.reopen().is_ok()
                {
                    visitor.leave(&walk.node(&name, status));
                }
            }
        }
        walk.leave_unentered(visitor);
        Ok(())
    }

    /// Leaves them in reverse order of their paths, which puts each before those above it.
    fn leave_unentered(&mut self, visitor: &mut impl Visitor) {
        let mut directories = std::mem::take(&mut self.unentered);
        directories.sort_by(|(first, _), (second, _)| second.cmp(first));
        for (path, status) in directories {
            self.stored = self.options.naming.stored(&path);
            self.path.clone_from(&path);
            visitor.leave(&self.node(&path, status));
        }
    }

    /// The names to visit in a directory.
    fn names_in(&self, directory: BorrowedFd) -> io::Result<PathList> {
        if self.options.exclude_caches && is_cache_directory(directory) {
            return Ok(PathList::from_iter([CACHE_TAG_NAME]));
        }
        list(directory)
    }

    fn node<'b>(&'b self, name: &'b [u8], status: Status) -> Node<'b> {
        let (directory, is_root) = (self.stack.directory().unwrap_or(CWD), self.stack.is_empty());
        Node { directory, name, path: &self.path, stored: &self.stored, status, is_root, links: self.options.links }
    }

    fn examine(&mut self, name: &[u8]) -> io::Result<Status> {
        if self.stored.len() > MAX_PATH_LEN {
            return Err(io::Error::other(format!("its path is longer than {MAX_PATH_LEN} bytes")));
        }
        self.stack.reopen()?;
        let directory = self.stack.directory().unwrap_or(CWD);
        let status = Status::at(directory, name)?;
        if status.file_type != FileType::Symlink || self.options.links == Links::Store {
            return Ok(status);
        }
        Ok(statat(directory, name, AtFlags::empty()).map(Status::from).unwrap_or_else(|error| {
            (self.notify)(
                Severity::Skipped
                    .at(&self.path, format!("stored as a link, which cannot be followed: {}", reason(error))),
            );
            status
        }))
    }

    fn step<V: Visitor>(&mut self, name: &[u8], visitor: &mut V) -> Result<(), V::Error> {
        let is_root = self.stack.is_empty();
        let is_excluded = |walk: &Self, is_directory| {
            let typed = walk.options.naming.typed(&walk.path);
            !walk.stored.is_empty() && walk.options.excludes.matches(typed, &walk.stored, is_directory)
                || is_root && walk.options.excludes.matches_above(&walk.stored)
        };
        if is_excluded(self, false) {
            visitor.exclude(&self.path, is_root);
            return Ok(());
        }
        let status = match self.examine(name) {
            Ok(status) => status,
            Err(error) => return visitor.miss(&self.path, is_root, error),
        };
        if status.is_directory() && is_excluded(self, true) {
            visitor.exclude(&self.path, is_root);
            return Ok(());
        }
        let claim = if self.claims.is_empty() { None } else { self.claims.get_mut(&digest(&self.stored)) };
        let is_named = is_root || claim.is_some();
        match claim.and_then(|claim| claim.replace(status.id)) {
            Some(id) if id == status.id => return Ok(()),
            Some(_) => return Err(Collision(self.path.clone()).into()),
            None => {}
        }
        let node = self.node(name, status);
        if !status.is_directory() {
            return visitor.visit(&node, None);
        }
        if !self.options.recursion {
            visitor.visit(&node, None)?;
            if V::LEAVES {
                self.unentered.push((self.path.clone(), status));
            }
            return Ok(());
        }
        if self.stack.holds(status.id) {
            (self.notify)(Severity::Skipped.at(&self.path, "skipped: it leads back to a directory above it"));
            return Ok(());
        }
        if self.options.one_file_system && !is_named && self.stack.device() != Some(status.id.device) {
            return visitor.visit(&node, None);
        }
        let opened = match node.open() {
            Ok(opened) => opened,
            Err(error) => {
                visitor.visit(&node, None)?;
                return visitor.miss(&self.path, is_root, error);
            }
        };
        visitor.visit(&node, Some(opened.as_fd()))?;
        match self.names_in(opened.as_fd()) {
            Ok(names) => {
                self.stack.push(opened, name, status, names, (self.path.len(), self.stored.len()));
                Ok(())
            }
            Err(error) => visitor.miss(&self.path, is_root, error),
        }
    }
}

/// The names in a directory.
pub(super) fn list(directory: BorrowedFd) -> io::Result<PathList> {
    let mut buffer = Vec::<u8>::with_capacity(32 << 10);
    let (mut entries, mut names) =
        (rustix::fs::RawDir::new(directory, buffer.spare_capacity_mut()), PathList::default());
    while let Some(entry) = entries.next() {
        let entry = entry?;
        let name = entry.file_name().to_bytes();
        if !matches!(name, b"." | b"..") {
            names.push(name);
        }
    }
    Ok(names)
}
