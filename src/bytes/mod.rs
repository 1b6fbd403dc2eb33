//! What the codecs and the container both need: a reusable buffer, byte-aligned fields, and one limit.

mod buffer;
mod error;
pub(crate) mod wire;

pub use buffer::Buffer;
pub use error::DecodeError;

/// The most bytes in a block. A [`Codec`](crate::Codec) takes up to twice this, since a stage may lengthen its input.
pub const MAX_BLOCK_LEN: usize = 256 << 20;
