//! The adaptive codecs of this family keep one model for each context, which is the last 0, 1 or 2 bytes.
//!
//! The models are in one array. Orders 0 and 1 index it directly. Order 2 hashes the two bytes, and for a short
//! input the array has fewer than 65,536 entries, so that little time goes into initialising it. Contexts that
//! collide share a model.

use crate::codec::Param;

/// Returns the `order` parameter, which these codecs share.
pub(super) const fn order_param(default: u32) -> Param {
    Param::range("order", (0, 2), default, "The number of earlier bytes that make the context")
}

/// Returns the preferred block length. It is longer at order 2, which has more models to train.
pub(super) fn block_len(order: u32) -> usize {
    if order < 2 { 1 << 20 } else { 4 << 20 }
}

/// At order 2, the array has at most one model for this many input bytes, unless that would be fewer than 256.
const BYTES_PER_MODEL: usize = 16;

/// This is 2^16 divided by the golden ratio. It is odd, so no two contexts collide in an array of full size.
const HASH_MULTIPLIER: u16 = 40_503;

/// Returns log2 of the number of models for an input of `len` bytes.
#[inline(always)]
fn index_bits(order: u32, len: usize) -> u32 {
    if order < 2 { 8 * order } else { (len / BYTES_PER_MODEL).clamp(1 << 8, 1 << 16).ilog2() }
}

/// Returns the bytes that models of type `M` take for an input of `len` bytes.
pub(super) fn memory<M>(order: u32, len: usize) -> usize {
    size_of::<M>() << index_bits(order, len)
}

/// An array of models of type `M`, and the recent bytes that select one of them.
pub(super) struct ModelsByContext<'a, M> {
    models: &'a mut [M],
    /// The last two bytes, with the latest in the low half.
    history: u16,
    /// The index of the current model is the low 16 bits of `history * multiplier`, shifted right by `shift`.
    multiplier: u16,
    shift: u32,
}

impl<'a, M: Clone> ModelsByContext<'a, M> {
    /// Fills `storage` with copies of the `initial` model, as many as an input of `len` bytes needs.
    #[inline(always)]
    pub(super) fn new(order: u32, len: usize, initial: M, storage: &'a mut Vec<M>) -> Self {
        let bits = index_bits(order, len);
        storage.clear();
        storage.reserve_exact(1 << bits);
        storage.resize(1 << bits, initial);
        // Below order 2, the product just moves the latest byte to the top.
        let multiplier = if order < 2 { 1 << 8 } else { HASH_MULTIPLIER };
        Self { models: storage, history: 0, multiplier, shift: u16::BITS - bits }
    }

    /// Returns the model for the next byte.
    #[inline(always)]
    pub(super) fn current(&mut self) -> &mut M {
        &mut self.models[usize::from(self.history.wrapping_mul(self.multiplier)) >> self.shift]
    }

    /// Makes `byte` the latest byte of the context.
    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        self.history = self.history << 8 | u16::from(byte);
    }
}
