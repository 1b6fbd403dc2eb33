//! Methods: chains of codecs, the levels that choose among them, and the coded form of a block.

mod block;
mod chain;
mod level;
mod parse;
mod plan;
mod scout;

pub(crate) use block::{BlockError, Outline, Workspace, decode_block, encode_block};
pub use chain::{Chain, MAX_STAGES, Stage};
pub use level::Level;
pub use parse::MethodError;
pub(crate) use scout::{Scout, Survey};

use crate::codec::media::{Header, MediaKind};
use crate::codec::{MAX_BLOCK_LEN, Memory};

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
        balanced(longest.min(MAX_BLOCK_LEN), input_len)
    }

    /// What one worker needs for a block of `len` bytes, besides the block and its coded form.
    pub(crate) fn memory(&self, len: usize) -> Memory {
        match self {
            Self::Level(level) => level.memory(len),
            Self::Chain(chain) => chain.memory(len),
        }
    }
}

/// Evens out an input of a few blocks into an even number of them, so that no core sits idle
/// through the last one.
fn balanced(longest: usize, input_len: Option<u64>) -> usize {
    let Some(input_len) = input_len else { return longest };
    match input_len.div_ceil(longest as u64) {
        blocks @ 2..=32 => (input_len.div_ceil(blocks.next_multiple_of(2)) as usize).next_multiple_of(4096),
        _ => longest,
    }
}

/// What a file that begins with `head` holds, if it is one that the media codecs know.
pub(crate) fn media_kind(head: &[u8]) -> Option<&'static str> {
    Some(match Header::parse(head).ok()?.geometry.kind {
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
