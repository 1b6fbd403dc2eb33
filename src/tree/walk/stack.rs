//! Keeps the directories from the root of a walk down to the one being read.
//!
//! A tree can be deeper than the limit on open files, so only the root and the deepest few stay open.
//! When the walk climbs back to a closed one, it is opened again from the nearest open one above it,
//! and checked to be the same directory.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::CWD;

use super::{SymlinkPolicy, open_for_reading};
use crate::tree::{FileId, FileStatus, PathList};

/// How many directories stay open, besides the root.
const MAX_OPEN: usize = 8;

/// The lengths of a directory's two paths, to which the walk cuts them back before each name.
#[derive(Clone, Copy)]
pub(super) struct PathLens {
    pub(super) typed: usize,
    pub(super) stored: usize,
}

struct StackedDirectory {
    opened: Option<OwnedFd>,
    name: Vec<u8>,
    status: FileStatus,
    children: PathList,
    /// The indices in `children` of the names still to be visited, in byte order.
    unvisited: std::vec::IntoIter<u32>,
    path_lens: PathLens,
}

pub(super) struct DirectoryStack {
    directories: Vec<StackedDirectory>,
    links: SymlinkPolicy,
}

impl DirectoryStack {
    pub(super) fn new(links: SymlinkPolicy) -> Self {
        Self { directories: Vec::new(), links }
    }

    pub(super) fn push(
        &mut self,
        opened: OwnedFd,
        name: &[u8],
        status: FileStatus,
        children: PathList,
        path_lens: PathLens,
    ) {
        let depth = self.directories.len();
        if depth > MAX_OPEN {
            self.directories[depth - MAX_OPEN].opened = None;
        }
        let unvisited = children.sorted_indices().into_iter();
        self.directories.push(StackedDirectory {
            opened: Some(opened),
            name: name.to_vec(),
            status,
            children,
            unvisited,
            path_lens,
        });
    }

    /// Removes the deepest directory, and returns its name and status.
    pub(super) fn pop(&mut self) -> Option<(Vec<u8>, FileStatus)> {
        self.directories.pop().map(|directory| (directory.name, directory.status))
    }

    /// The next name to visit in the deepest directory.
    pub(super) fn next_name(&mut self) -> Option<Vec<u8>> {
        let directory = self.directories.last_mut()?;
        let index = directory.unvisited.next()?;
        Some(directory.children.get(index as usize).to_vec())
    }

    /// Opens the deepest directory again if it was closed.
    pub(super) fn reopen(&mut self) -> io::Result<()> {
        let last_open = self.directories.iter().rposition(|directory| directory.opened.is_some());
        let first_closed = last_open.map_or(0, |depth| depth + 1);
        for depth in first_closed..self.directories.len() {
            let parent = self.directories[..depth].last().and_then(|parent| parent.opened.as_ref());
            let directory = &self.directories[depth];
            let opened =
                open_for_reading(parent.map_or(CWD, AsFd::as_fd), &directory.name, &directory.status, self.links)?;
            if FileStatus::of(&opened)?.id != directory.status.id {
                return Err(io::Error::other("its directory was moved"));
            }
            self.directories[depth].opened = Some(opened);
            // Close the parent again, unless it is the root or among the deepest few.
            if depth > 1 && depth + MAX_OPEN <= self.directories.len() {
                self.directories[depth - 1].opened = None;
            }
        }
        Ok(())
    }

    /// The deepest directory. Call [`Self::reopen`] first.
    pub(super) fn directory(&self) -> Option<BorrowedFd<'_>> {
        self.directories.last()?.opened.as_ref().map(AsFd::as_fd)
    }

    pub(super) fn path_lens(&self) -> Option<PathLens> {
        self.directories.last().map(|directory| directory.path_lens)
    }

    /// The file system that holds the deepest directory.
    pub(super) fn device(&self) -> Option<u64> {
        self.directories.last().map(|directory| directory.status.id.device)
    }

    pub(super) fn contains(&self, id: FileId) -> bool {
        self.directories.iter().any(|directory| directory.status.id == id)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.directories.is_empty()
    }
}
