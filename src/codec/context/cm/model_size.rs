//! Defines the two sizes of the model, `light` and `full`. They are types, so that every loop over lanes has a
//! constant length.
//!
//! The model mostly waits for memory, with one cache miss for each context. So the light model has few lanes
//! and a small table, and takes the match shortcut much more readily.

use super::network::{Network, OneLayerNetwork, TwoLayerNetwork};

/// Gives the dimensions of a model. Its lanes of all three kinds add up to at most 16; see `predictor`.
pub(super) trait ModelSize: Send + Sync {
    type Network: Network;

    /// The number of lanes that look up a bit history.
    const HASHED: usize;
    /// The number of lanes that keep a counter directly under their context.
    const DIRECT: usize;
    /// Each match lane searches by this many last bytes. The most trusted lane comes first.
    const KEY_LENS: &[usize];
    const MATCHES: usize = Self::KEY_LENS.len();
    /// The table of bit histories has this many bytes for each byte of input, up to
    /// [`Self::MOST_HISTORY_BYTES`].
    const HISTORY_BYTES: usize;
    const MOST_HISTORY_BYTES: usize;
    /// A match must be this long for the shortcut, which codes its byte by one flag and skips the mixers.
    const SHORTCUT_LEN: usize;
    /// Such matches must also have been right with this probability, in units of 2^-16.
    const SHORTCUT_PROBABILITY: u32;
}

/// The model of `model=light` has 6 lanes.
pub(super) struct Light;

impl ModelSize for Light {
    type Network = OneLayerNetwork;

    const HASHED: usize = 3;
    const DIRECT: usize = 2;
    const KEY_LENS: &[usize] = &[8];
    const HISTORY_BYTES: usize = 16;
    const MOST_HISTORY_BYTES: usize = 32 << 20;
    const SHORTCUT_LEN: usize = 8;
    const SHORTCUT_PROBABILITY: u32 = 58_000;
}

/// The model of `model=full` has 16 lanes.
pub(super) struct Full;

impl ModelSize for Full {
    type Network = TwoLayerNetwork;

    const HASHED: usize = 10;
    const DIRECT: usize = 4;
    const KEY_LENS: &[usize] = &[16, 4];
    const HISTORY_BYTES: usize = 48;
    const MOST_HISTORY_BYTES: usize = 384 << 20;
    const SHORTCUT_LEN: usize = 32;
    const SHORTCUT_PROBABILITY: u32 = 65_400;
}
