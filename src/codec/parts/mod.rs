//! Building blocks that several codecs share.

pub(crate) mod binary;
pub(crate) mod bits;
pub(crate) mod coder;
pub(crate) mod compare;
pub(crate) mod copy;
pub(crate) mod cpu;
pub(crate) mod fold;
pub(crate) mod frequencies;
pub(crate) mod hash;
pub(crate) mod histogram;
pub(crate) mod huffman;
pub(crate) mod marks;
pub(crate) mod mixing;
pub(crate) mod range;
pub(crate) mod rans;
pub(crate) mod scan;
pub(crate) mod segments;
pub(crate) mod slice;
pub(crate) mod wire;

/// The bytes of output after which a slow decoder looks whether its input has run out, so that a
/// forged length costs little time.
pub(crate) const CHECK_INTERVAL: usize = 4 << 10;
