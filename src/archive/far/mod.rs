//! Far repeats: content that occurred earlier in the archive, beyond the reach of a block's codec.
//!
//! Before a block is coded, its repeats are taken out. What remains are its *literals*, and the block
//! is filled until it has a full length of those. A *copy list*, in a frame of its own, says which
//! literals of this or earlier blocks go into the gaps. Copies lead only to literals, never to other
//! copies. So blocks still decode independently and in parallel, and one file needs only the blocks
//! that it copies from. DwarFS works in a similar way.
//!
//! `matcher` finds the repeats, with the help of `anchors`, `table` and `history`. `remover` decides
//! which of them become copies. `copy_list` is the result, and `list_coding` its bytes.

mod anchors;
mod copy_list;
mod history;
mod list_coding;
mod matcher;
mod pages;
mod remover;
mod table;
#[cfg(test)]
mod tests;

pub(super) use copy_list::{CopyList, CopySource, Origin};
pub(super) use remover::RepeatRemover;

use super::Error;
use crate::method::Method;

/// The most blocks before a block that its copies can reach, however short those are.
pub(super) const MAX_WINDOW_BLOCKS: usize = 4096;

/// How many bytes of earlier literals a copy can reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WindowLen(u64);

impl WindowLen {
    /// Blocks are independent.
    pub(crate) const NONE: Self = Self(0);
    /// The matcher's table holds positions in 32 bits, and needs one of those to tell a hit from a miss.
    pub(crate) const MAX: Self = Self(2 << 30);

    /// `None` above [`Self::MAX`].
    pub(crate) fn new(bytes: u64) -> Option<Self> {
        (bytes <= Self::MAX.0).then_some(Self(bytes))
    }

    /// The window that an archive states. If that number is lost, any window is possible.
    pub(super) fn stated(bytes: Option<u64>) -> Result<Self, Error> {
        let Some(bytes) = bytes else { return Ok(Self::MAX) };
        Self::new(bytes).ok_or_else(|| Error::Newer(format!("a window of {bytes} bytes")))
    }

    /// The window that `method` has unless one is set. A named chain runs as named, and so has none.
    pub(crate) fn default_for(method: &Method) -> Self {
        match method {
            Method::Level(level) => Self(level.window_len()),
            Method::Chain(_) => Self::NONE,
        }
    }

    pub(crate) fn bytes(self) -> u64 {
        self.0
    }
}
