//! Computes the contexts from which a byte is predicted. Each kind of data has its own function in a submodule.
//!
//! A context is a number that packs or hashes some of the earlier bytes. An order-`n` context is the last `n`
//! bytes, and a sparse one skips some. The choice and the order of the contexts are empirical, and are part of
//! the format.

mod binary;
mod samples;
mod text;

pub(super) use binary::{binary, records};
pub(super) use samples::{CURVE_CELLS, CURVES, SamplePredictor};
pub(super) use text::text;

use crate::codec::parts::hash::fibonacci_hash;

pub(super) const HASHED_CONTEXTS: usize = 10;
pub(super) const DIRECT_CONTEXTS: usize = 4;

/// The contexts of one byte. The light model takes the first few of each list.
pub(super) struct ContextSet {
    /// Each of these selects a bit history.
    pub(super) hashed: [u64; HASHED_CONTEXTS],
    /// Each of these selects a counter.
    pub(super) direct: [u64; DIRECT_CONTEXTS],
    /// Each picks the weights of one mixer.
    pub(super) selectors: [usize; 2],
}

impl ContextSet {
    /// Hashes each context together with its lane and the number of its `tree`, since they all share tables.
    #[inline(always)]
    pub(super) fn hash_all(&mut self, tree: usize) {
        for contexts in [&mut self.hashed[..], &mut self.direct[..]] {
            for (lane, context) in contexts.iter_mut().enumerate() {
                *context = hash(0, *context) ^ ((tree * HASHED_CONTEXTS + lane) as u64) << 8;
            }
        }
    }
}

/// Hashes `value` together with `seed`, which is an earlier hash or another value.
#[inline(always)]
pub(super) fn hash(seed: u64, value: u64) -> u64 {
    let product = fibonacci_hash(fibonacci_hash(seed).rotate_left(32) ^ value);
    product ^ product >> 32
}

/// Returns twice the base-2 logarithm of a number from 1 to 2^32, rounded down.
#[inline(always)]
pub(super) fn half_octaves(value: u64) -> usize {
    // Not `ilog2`, which compiles to an instruction that some CPUs run slowly.
    (u64::BITS - (value.pow(2) / 2).leading_zeros()) as usize
}

/// Returns the byte `distance` before the end of `past`, or 0 where there is none.
#[inline(always)]
fn byte_back(past: &[u8], distance: usize) -> u64 {
    past.get(past.len().wrapping_sub(distance)).map_or(0, |&byte| u64::from(byte))
}

/// Summarises the bytes so far, for the contexts of every kind.
pub(super) struct RecentBytes {
    /// The last 16 bytes, the latest lowest.
    pub(super) bytes: u128,
    /// The last two bytes that followed each pair.
    after_pair: Box<[u16; 1 << 16]>,
    text_state: text::TextState,
}

impl RecentBytes {
    pub(super) const MEMORY: usize = size_of::<[u16; 1 << 16]>();

    pub(super) fn new() -> Self {
        Self { bytes: 0, after_pair: Box::new([0; _]), text_state: text::TextState::default() }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        let after_pair = &mut self.after_pair[usize::from(self.bytes as u16)];
        *after_pair = *after_pair << 8 | u16::from(byte);
        self.bytes = self.bytes << 8 | u128::from(byte);
        self.text_state.push(byte);
    }

    /// Returns the byte `distance` back, from 1 to 16.
    #[inline(always)]
    pub(super) fn byte(&self, distance: u32) -> u8 {
        (self.bytes >> (8 * (distance - 1))) as u8
    }

    /// Returns the last `len` bytes, from 1 to 8.
    #[inline(always)]
    pub(super) fn order(&self, len: u32) -> u64 {
        self.bytes as u64 & u64::MAX >> (64 - 8 * len)
    }

    /// Returns an indirect context: the two bytes that followed the last pair on its last two occurrences, and
    /// the last byte.
    #[inline(always)]
    fn indirect_context(&self) -> u64 {
        u64::from(self.after_pair[usize::from(self.bytes as u16)]) << 8 | self.order(1)
    }
}
