//! The quick match finder: a table that remembers one position for each key.

use super::{MULTIPLIER, table_bits, word_at};

/// The hash of the eight bytes at a position. As the low bits of a product depend on the low bits
/// of its factors alone, it holds the hashes of all shorter keys too.
#[derive(Clone, Copy)]
pub(crate) struct Hash {
    product: u64,
    mark: u32,
}

impl Hash {
    #[inline(always)]
    pub(crate) fn new(input: &[u8], at: usize) -> Self {
        let product = word_at(input, at).wrapping_mul(MULTIPLIER);
        // The mark takes bits of the first three bytes, which no index uses.
        Self { product, mark: ((product as u32) << 8).wrapping_add(at as u32) }
    }
}

/// The memory of some tables, kept from block to block.
#[derive(Default)]
pub(crate) struct Slots(Vec<u32>);

impl Slots {
    /// `len` slots that hold anything.
    pub(crate) fn take(&mut self, len: usize) -> &mut [u32] {
        if self.0.len() < len {
            self.0 = vec![0; len];
        }
        &mut self.0[..len]
    }
}

/// A table for keys of `KEY` bytes, 5 to 8. A short input uses only the front of its `LEN` slots.
pub(crate) struct Table<'a, const KEY: u32, const LEN: usize> {
    slots: &'a mut [u32; LEN],
    mask: usize,
}

impl<'a, const KEY: u32, const LEN: usize> Table<'a, KEY, LEN> {
    pub(crate) fn new(slots: &'a mut [u32], input_len: usize) -> Self {
        let (slots, used) = (&mut slots.as_chunks_mut().0[0], 1 << table_bits(input_len / 2, LEN.ilog2()));
        slots[..used].fill(0);
        Self { slots, mask: used - 1 }
    }

    /// The same table, in a value that can live in registers.
    #[inline(always)]
    pub(crate) fn local(&mut self) -> Table<'_, KEY, LEN> {
        Table { slots: self.slots, mask: self.mask }
    }

    #[inline(always)]
    fn index(&self, hash: Hash) -> usize {
        (hash.product >> (8 * KEY - LEN.ilog2())) as usize & (self.mask % LEN)
    }

    /// Records a position, and returns the offset to the last one with its key, or noise.
    #[inline(always)]
    pub(crate) fn swap(&mut self, hash: Hash) -> usize {
        hash.mark.wrapping_sub(std::mem::replace(&mut self.slots[self.index(hash)], hash.mark)) as usize
    }
}
