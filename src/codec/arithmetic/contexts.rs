//! One model for each context of up to two earlier bytes.

use crate::codec::Param;

pub(super) const fn order_param(default: u32) -> Param {
    Param::range("order", (0, 2), default, "The number of earlier bytes that make the context")
}

/// The models of order 2 take longer to learn.
pub(super) fn block_len(order: u32) -> usize {
    if order < 2 { 1 << 20 } else { 4 << 20 }
}

/// The bits that number the models for `len` bytes. A short input's pairs share fewer models.
#[inline(always)]
fn count_bits(order: u32, len: usize) -> u32 {
    if order < 2 { 8 * order } else { (len / 16).clamp(1 << 8, 1 << 16).ilog2() }
}

pub(super) fn memory<M>(order: u32, len: usize) -> usize {
    size_of::<M>() << count_bits(order, len)
}

pub(super) struct Contexts<'a, M> {
    models: &'a mut [M],
    /// The last two bytes, the latest low.
    history: u16,
    factor: u16,
    shift: u32,
}

impl<'a, M: Clone> Contexts<'a, M> {
    /// Fills `storage` with `fresh` models for an input of `len` bytes.
    #[inline(always)]
    pub(super) fn new(order: u32, len: usize, fresh: M, storage: &'a mut Vec<M>) -> Self {
        // Being odd, it permutes the pairs.
        const SCATTER: u16 = 40_503;
        let bits = count_bits(order, len);
        storage.clear();
        storage.reserve_exact(1 << bits);
        storage.resize(1 << bits, fresh);
        Self { models: storage, history: 0, factor: if order < 2 { 1 << 8 } else { SCATTER }, shift: 16 - bits }
    }

    #[inline(always)]
    pub(super) fn current(&mut self) -> &mut M {
        &mut self.models[usize::from(self.history.wrapping_mul(self.factor)) >> self.shift]
    }

    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        self.history = self.history << 8 | u16::from(byte);
    }
}
