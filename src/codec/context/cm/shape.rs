//! The two sizes of the model.

use super::network::{Flat, Layered, Network};

/// The lanes of all three kinds add up to at most 16; see `lanes`.
pub(super) trait Shape: Send + Sync {
    type Network: Network;

    const HASHED: usize;
    const DIRECT: usize;
    /// For each match lane, the bytes that it searches by. The most trusted comes first.
    const KEY_LENS: &[usize];
    const MATCHES: usize = Self::KEY_LENS.len();
    /// Bytes of bit histories for each byte of input, up to [`Self::MOST_HISTORY_BYTES`].
    const HISTORY_BYTES: usize;
    const MOST_HISTORY_BYTES: usize;
    /// A match of this length whose byte has this probability passes by the mixers.
    const SURE_LEN: usize;
    const SURE_PROBABILITY: u32;
}

pub(super) struct Light;

impl Shape for Light {
    type Network = Flat;

    const HASHED: usize = 3;
    const DIRECT: usize = 2;
    const KEY_LENS: &[usize] = &[8];
    const HISTORY_BYTES: usize = 16;
    const MOST_HISTORY_BYTES: usize = 32 << 20;
    const SURE_LEN: usize = 8;
    const SURE_PROBABILITY: u32 = 58_000;
}

pub(super) struct Full;

impl Shape for Full {
    type Network = Layered;

    const HASHED: usize = 10;
    const DIRECT: usize = 4;
    const KEY_LENS: &[usize] = &[16, 4];
    const HISTORY_BYTES: usize = 48;
    const MOST_HISTORY_BYTES: usize = 384 << 20;
    const SURE_LEN: usize = 32;
    const SURE_PROBABILITY: u32 = 65_400;
}
