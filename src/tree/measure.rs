//! Adds up the lengths of the files that an archive will hold, without reading them.
//!
//! The sum sizes the blocks, and so affects the archive's bytes. It therefore comes from the same walk
//! that gathers the files, with the same options.

use std::io;
use std::os::fd::BorrowedFd;

use super::walk::{NameCollision, Visitor, Walk, WalkEntry};
use super::{PathList, WalkOptions};

/// The bytes in the files under `roots`, or `None` if they are more than `max_len`.
pub(crate) fn measure(roots: &PathList, options: &WalkOptions, max_len: u64) -> Option<u64> {
    let mut counter = LengthCounter { total_len: 0, max_len };
    Walk::run(roots, options, &mut counter).ok()?;
    Some(counter.total_len)
}

struct LengthCounter {
    total_len: u64,
    max_len: u64,
}

/// The walk ended early, so the sum is not known.
struct Incomplete;

impl From<NameCollision> for Incomplete {
    fn from(_: NameCollision) -> Self {
        Self
    }
}

impl Visitor for LengthCounter {
    type Error = Incomplete;

    fn visit(&mut self, entry: &WalkEntry, _: Option<BorrowedFd>) -> Result<(), Incomplete> {
        if entry.status.is_file() {
            self.total_len = self.total_len.saturating_add(entry.status.len);
        }
        if self.total_len > self.max_len { Err(Incomplete) } else { Ok(()) }
    }

    fn unreadable(&mut self, _: &[u8], _: bool, _: io::Error) -> Result<(), Incomplete> {
        Ok(())
    }
}
