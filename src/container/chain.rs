//! The order of frames: each one names the check of the one before it.
//!
//! Entries, data and the end link past the frames that may be skipped. So damage to the index or
//! the parity does not cut a file in two.

use super::{ArchiveHeader, Fault, FrameHeader, FrameKind, check_holds};

#[derive(Clone, Copy, Debug)]
pub(super) struct Chain {
    blocks: u32,
    last_essential: u32,
    last: u32,
}

impl Chain {
    pub(super) fn new(header: ArchiveHeader) -> Self {
        Self { blocks: 0, last_essential: header.check(), last: header.check() }
    }

    /// Gives `header` the next place.
    pub(super) fn append(&mut self, header: FrameHeader) -> FrameHeader {
        let link = if header.kind.may_skip() { self.last } else { self.last_essential };
        let header = FrameHeader { sequence: self.blocks, link, ..header };
        self.last = header.check();
        if !header.kind.may_skip() {
            (self.blocks, self.last_essential) = successor(&header);
        }
        header
    }

    /// Checks that `header` has the next place.
    pub(super) fn follow(&mut self, header: FrameHeader) -> Result<(), Fault> {
        if check_holds(self.append(header), header) { Ok(()) } else { Err(Fault::OutOfOrder) }
    }
}

/// The sequence number and the link of the essential frame after `header`.
pub(super) fn successor(header: &FrameHeader) -> (u32, u32) {
    (header.sequence.wrapping_add(u32::from(header.kind == FrameKind::DATA)), header.check())
}
