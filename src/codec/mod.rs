//! Codecs turn one buffer into another. They know nothing of I/O or threads.

mod buffer;
mod error;
pub(crate) mod parts;
pub mod registry;
mod scratch;
mod spec;
mod store;
#[cfg(test)]
pub(crate) mod suite;

mod arithmetic;
mod context;
pub(crate) mod dictionary;
pub(crate) mod filter;
mod grammar;
mod library;
mod lz;
pub(crate) mod media;
mod prefix;
mod run;
mod sorting;

pub use buffer::Buffer;
pub use error::{ArgsError, Declined, DecodeError};
pub use scratch::Scratch;
pub use spec::{Args, CodecId, Content, Family, Param, Role, Spec, Values};

/// The most bytes in a block. No codec is handed more than twice this.
pub const MAX_BLOCK_LEN: usize = 256 << 20;

/// A lossless method with its parameters set.
pub trait Codec: Send + Sync {
    /// Appends the coded form of `input` to `output`.
    ///
    /// The bytes depend on the input and the parameters alone: not on the CPU, and not on what
    /// `scratch` was used for before.
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined>;

    /// Fills all of `output`, which has the length of the original and may hold stale bytes.
    ///
    /// Any `input` ends in `Ok` or an error, in time linear in the two lengths.
    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError>;

    /// The most scratch memory needed for `len` original bytes, input and output not counted.
    fn memory(&self, len: usize) -> Memory;

    /// The block length at which this codec works best.
    fn block_len(&self) -> usize {
        1 << 20
    }
}

/// Bytes of memory needed in each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Memory {
    pub encode: usize,
    pub decode: usize,
}

impl Memory {
    /// The same need in both directions.
    pub const fn both(bytes: usize) -> Self {
        Self { encode: bytes, decode: bytes }
    }
}

impl std::ops::Add for Memory {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { encode: self.encode.saturating_add(other.encode), decode: self.decode.saturating_add(other.decode) }
    }
}
