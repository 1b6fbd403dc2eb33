//! Methods: chains of codecs, the levels that choose among them, and the coded form of a block.
//!
//! A [`Method`] is either a [`Chain`] that the user named (`chain`, `parse`) or a [`Level`] (`level`).
//! To encode a block, `content` finds out what its bytes hold, `plan` gathers them into parts with
//! one chain each, and `block` runs the chains and records what it did. Decoding needs only `block`.

mod block;
mod chain;
mod content;
mod guess;
mod level;
mod parse;
mod plan;

pub(crate) use crate::codec::packed::unpack::{ContentEnd, starts_with_stream};
pub(crate) use block::{BlockError, Outline, Workspace, decode_block, encode_block};
pub use chain::{Chain, MAX_STAGES, Stage};
pub(crate) use content::{ContentDetector, Regions};
pub use level::Level;
pub use parse::MethodError;

use crate::codec::media::video::y4m;
use crate::codec::media::{MediaHeader, MediaKind};
use crate::codec::packed::jpeg::is_jpeg_file;
use crate::codec::{MAX_BLOCK_LEN, Memory, Release};

/// How to compress: by a level, which looks at the data, or by a chain that runs as named.
///
/// ```
/// use squash::{Level, Method};
///
/// assert_eq!(Method::Level(Level::new(9).unwrap()).to_string(), "-9");
/// assert_eq!(Method::Chain("lzw:bits=12".parse()?).to_string(), "lzw:bits=12");
/// # Ok::<(), squash::MethodError>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Method {
    /// Codecs chosen block by block, by what the data holds.
    Level(Level),
    /// Codecs named by the caller.
    Chain(Chain),
}

impl Method {
    /// The block length for an input of about `input_len` bytes, if that is known.
    pub(crate) fn block_len(&self, input_len: Option<u64>) -> usize {
        let longest = match self {
            Self::Level(level) => level.block_len(input_len),
            Self::Chain(chain) => chain.block_len(),
        };
        balance_block_len(longest.min(MAX_BLOCK_LEN), input_len)
    }

    /// The method for the frames of entries of an archive whose content this method codes.
    ///
    /// Entries are few bytes beside the content, and have to decode fast at every level. The levels below
    /// 4 have no memory for that level's tables, and use the default.
    pub(crate) fn for_entries(&self) -> Self {
        const ENTRIES_LEVEL: Level = Level::new(4).unwrap();
        let is_lean = matches!(self, Self::Level(level) if level.number() < ENTRIES_LEVEL.number());
        let level = if is_lean { Level::DEFAULT } else { ENTRIES_LEVEL };
        Self::Level(level.limited_to(Release::V1_0))
    }

    /// The method without a leading `unpack`. That stage makes nested blocks, and the rest codes those and all else.
    fn after_unpack(&self) -> Self {
        match self {
            Self::Chain(chain) => Self::Chain(chain.after_unpack().unwrap_or_else(|| chain.clone())),
            Self::Level(_) => self.clone(),
        }
    }

    /// What one worker needs for a block of `len` bytes, besides the block and its coded form.
    pub(crate) fn memory(&self, len: usize) -> Memory {
        match self {
            Self::Level(level) => content::memory(*level, len),
            Self::Chain(chain) => chain.memory(len),
        }
    }
}

/// Shortens the blocks of an input that has only a few, so that there is an even number of them, of
/// equal length. Otherwise one of two cores would sit idle through the last block.
fn balance_block_len(longest: usize, input_len: Option<u64>) -> usize {
    /// With more blocks than this, the last one matters little.
    const MAX_BALANCED_BLOCKS: u64 = 32;
    const PAGE_LEN: usize = 4096;
    let Some(input_len) = input_len else { return longest };
    match input_len.div_ceil(longest as u64) {
        blocks @ 2..=MAX_BALANCED_BLOCKS => {
            (input_len.div_ceil(blocks.next_multiple_of(2)) as usize).next_multiple_of(PAGE_LEN)
        }
        _ => longest,
    }
}

/// What a file that begins with `head` holds, if it is one that the media codecs or `jpeg` know.
pub(crate) fn media_kind(head: &[u8]) -> Option<&'static str> {
    if is_jpeg_file(head) {
        return Some("JPEG image");
    }
    if y4m::parse_header(head).is_ok() {
        return Some("video");
    }
    Some(match MediaHeader::parse(head).ok()?.geometry.kind {
        MediaKind::Sound => "audio",
        MediaKind::Picture => "image",
        MediaKind::Bilevel => "bilevel image",
    })
}

impl Default for Method {
    fn default() -> Self {
        Self::Level(Level::DEFAULT)
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Level(level) => write!(f, "-{}", level.number()),
            Self::Chain(chain) => chain.fmt(f),
        }
    }
}
