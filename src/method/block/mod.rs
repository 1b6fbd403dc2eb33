//! The coded form of a block: the bytes of its parts, then an outline that says how to undo them.
//!
//! A part is all the bytes that one chain coded together. They need not be adjacent in the block,
//! so the outline also lists the block as runs, each of which takes the next bytes of one part.
//!
//! ```text
//! block   = part bytes ... | outline | outline length
//! outline = part count | part ... | (more than one part:) run count | (part number, length) ...
//! part    = stored length | stage count | stage ...
//! stage   = codec id | value count | value ... | length that the stage was given
//! ```
//!
//! The outline comes last so that the final stage can write straight into the output.

mod decode;
mod encode;
mod outline;
#[cfg(test)]
mod tests;

use thiserror::Error;

pub(crate) use decode::decode_block;
pub(crate) use encode::encode_block;
pub(crate) use outline::Outline;

use crate::codec::{Buffer, DecodeError, Scratch};

/// Why a coded block cannot be decoded.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
pub(crate) enum BlockError {
    #[error("codec number {0}")]
    UnknownCodec(u8),
    #[error("parameters of {0}")]
    UnknownParams(&'static str),
    #[error("in the block's outline, {0}")]
    Outline(#[from] DecodeError),
    #[error("in {codec}, {source}")]
    Codec { codec: &'static str, source: DecodeError },
}

/// One worker's memory, reused from block to block.
#[derive(Default)]
pub(crate) struct Workspace {
    scratch: Scratch,
    /// Holds a part between two stages.
    current: Buffer,
    /// Takes the output of a stage that reads `current`. Only encoding with three stages or more fills it.
    next: Buffer,
}

impl Workspace {
    /// Frees everything held.
    pub(crate) fn release(&mut self) {
        *self = Self::default();
    }
}

/// The most that a transform may make of a part of `len` bytes. This limit is part of the format.
fn max_intermediate_len(len: usize) -> usize {
    len + len / 2 + 4096
}
