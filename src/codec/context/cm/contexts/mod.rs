//! What each kind of content is predicted from.

mod binary;
mod samples;
mod text;

pub(super) use binary::{binary, records};
pub(super) use samples::{CURVE_CELLS, CURVES, Sampler};
pub(super) use text::text;

use crate::codec::parts::hash::scramble;

pub(super) const HASHED_CONTEXTS: usize = 10;
pub(super) const DIRECT_CONTEXTS: usize = 4;

/// The contexts of one byte. The light model takes the first few of each list.
pub(super) struct Contexts {
    pub(super) hashed: [u64; HASHED_CONTEXTS],
    pub(super) direct: [u64; DIRECT_CONTEXTS],
    /// Each picks the weights of one mixer.
    pub(super) selectors: [usize; 2],
}

impl Contexts {
    /// Turns each context into a hash that no other lane or tree shares.
    #[inline(always)]
    pub(super) fn scatter(&mut self, tree: usize) {
        for contexts in [&mut self.hashed[..], &mut self.direct[..]] {
            for (lane, context) in contexts.iter_mut().enumerate() {
                *context = hash(0, *context) ^ ((tree * HASHED_CONTEXTS + lane) as u64) << 8;
            }
        }
    }
}

/// Joins `value` to a hash or a first value.
#[inline(always)]
pub(super) fn hash(seed: u64, value: u64) -> u64 {
    let product = scramble(scramble(seed).rotate_left(32) ^ value);
    product ^ product >> 32
}

/// Twice the logarithm of a number from 1 to 2^32, rounded down.
#[inline(always)]
pub(super) fn half_octaves(value: u64) -> usize {
    // Not `ilog2`, which compiles to an instruction that some CPUs run slowly.
    (u64::BITS - (value.pow(2) / 2).leading_zeros()) as usize
}

/// The byte `distance` before the end of `past`, or 0 where there is none.
#[inline(always)]
fn back(past: &[u8], distance: usize) -> u64 {
    past.get(past.len().wrapping_sub(distance)).map_or(0, |&byte| u64::from(byte))
}

/// A summary of the bytes so far.
pub(super) struct Recent {
    /// The last 16 bytes, the latest lowest.
    pub(super) bytes: u128,
    /// The last two bytes that followed each pair.
    after_pair: Box<[u16; 1 << 16]>,
    prose: text::Prose,
}

impl Recent {
    pub(super) const MEMORY: usize = size_of::<[u16; 1 << 16]>();

    pub(super) fn new() -> Self {
        Self { bytes: 0, after_pair: Box::new([0; _]), prose: text::Prose::default() }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        let after_pair = &mut self.after_pair[usize::from(self.bytes as u16)];
        *after_pair = *after_pair << 8 | u16::from(byte);
        self.bytes = self.bytes << 8 | u128::from(byte);
        self.prose.push(byte);
    }

    /// The byte `distance` back, from 1 to 16.
    #[inline(always)]
    pub(super) fn byte(&self, distance: u32) -> u8 {
        (self.bytes >> (8 * (distance - 1))) as u8
    }

    /// The last `len` bytes, from 1 to 8.
    #[inline(always)]
    pub(super) fn order(&self, len: u32) -> u64 {
        self.bytes as u64 & u64::MAX >> (64 - 8 * len)
    }

    /// The last byte, under the two that followed the last pair before.
    #[inline(always)]
    fn echo_of_pair(&self) -> u64 {
        u64::from(self.after_pair[usize::from(self.bytes as u16)]) << 8 | self.order(1)
    }
}
