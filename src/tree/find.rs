//! The regular files under some paths, without reading them.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::Arc;

use super::walk::{Collision, Node, Visitor, Walk};
use super::{Notify, PathList, WalkOptions};

struct Finder<F>(F);
struct Enough;

impl From<Collision> for Enough {
    fn from(_: Collision) -> Self {
        Self
    }
}

impl<F: FnMut(&[u8], u64) -> bool> Visitor for Finder<F> {
    type Error = Enough;

    fn visit(&mut self, node: &Node, _: Option<BorrowedFd>) -> Result<(), Enough> {
        if !node.status.is_file() || self.0(node.path, node.status.len) { Ok(()) } else { Err(Enough) }
    }

    fn miss(&mut self, _: &[u8], _: bool, _: io::Error) -> Result<(), Enough> {
        Ok(())
    }
}

/// Calls `found` with each file's path and length until it says `false`. Returns whether it never did.
pub(crate) fn find_files(roots: &PathList, options: &WalkOptions, found: impl FnMut(&[u8], u64) -> bool) -> bool {
    let silence: Notify = Arc::new(drop);
    Walk::run(roots, options, &silence, &mut Finder(found)).is_ok()
}

/// The bytes in the files under `roots`; `None` if they are more than `most`.
pub(crate) fn measure(roots: &PathList, options: &WalkOptions, most: u64) -> Option<u64> {
    let mut sum = 0u64;
    let is_complete = find_files(roots, options, |_, len| {
        sum = sum.saturating_add(len);
        sum <= most
    });
    is_complete.then_some(sum)
}
