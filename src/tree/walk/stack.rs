//! The directories from the root down to the one being read. Only the lowest few stay open.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::CWD;

use super::{Links, open};
use crate::tree::{FileId, PathList, Status};

const MAX_OPEN: usize = 8;

struct Level {
    opened: Option<OwnedFd>,
    name: Vec<u8>,
    status: Status,
    names: PathList,
    order: std::vec::IntoIter<u32>,
    /// The lengths of the directory's typed path and of its stored one.
    path_lens: (usize, usize),
}

pub(super) struct Stack {
    levels: Vec<Level>,
    links: Links,
}

impl Stack {
    pub(super) fn new(links: Links) -> Self {
        Self { levels: Vec::new(), links }
    }

    pub(super) fn push(
        &mut self,
        opened: OwnedFd,
        name: &[u8],
        status: Status,
        names: PathList,
        path_lens: (usize, usize),
    ) {
        let order = names.order().into_iter();
        if let Some(far) = self.levels.len().checked_sub(MAX_OPEN).filter(|&far| far > 0) {
            self.levels[far].opened = None;
        }
        self.levels.push(Level { opened: Some(opened), name: name.to_vec(), status, names, order, path_lens });
    }

    pub(super) fn pop(&mut self) -> Option<(Vec<u8>, Status)> {
        self.levels.pop().map(|level| (level.name, level.status))
    }

    pub(super) fn next_name(&mut self) -> Option<Vec<u8>> {
        let level = self.levels.last_mut()?;
        Some(level.names.get(level.order.next()? as usize).to_vec())
    }

    /// Opens the lowest directory again if it was closed, from the nearest open one above it.
    pub(super) fn reopen(&mut self) -> io::Result<()> {
        let first_closed = self.levels.iter().rposition(|level| level.opened.is_some()).map_or(0, |at| at + 1);
        for at in first_closed..self.levels.len() {
            let above = at.checked_sub(1).and_then(|above| self.levels[above].opened.as_ref());
            let opened = open(above.map_or(CWD, AsFd::as_fd), &self.levels[at].name, self.links, true)?;
            if Status::of(&opened)?.id != self.levels[at].status.id {
                return Err(io::Error::other("its directory was moved"));
            }
            self.levels[at].opened = Some(opened);
            if at > 1 && at + MAX_OPEN <= self.levels.len() {
                self.levels[at - 1].opened = None;
            }
        }
        Ok(())
    }

    /// The lowest directory, after [`Self::reopen`].
    pub(super) fn directory(&self) -> Option<BorrowedFd<'_>> {
        self.levels.last()?.opened.as_ref().map(AsFd::as_fd)
    }

    pub(super) fn path_lens(&self) -> Option<(usize, usize)> {
        self.levels.last().map(|level| level.path_lens)
    }

    pub(super) fn device(&self) -> Option<u64> {
        self.levels.last().map(|level| level.status.id.device)
    }

    pub(super) fn holds(&self, id: FileId) -> bool {
        self.levels.iter().any(|level| level.status.id == id)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }
}
