//! Builds canonical Huffman codes from their lengths, and the tables that encode and decode them.
//!
//! In a canonical code (Schwartz and Kallick, 1964), codes count upwards in order of length, and in order of
//! symbol within a length. A code's first bit is written first. Bits are packed from the low end, so all codes
//! here are stored reversed.
//!
//! The decoder indexes a primary table with the next bits of the stream. A code shorter than the index fills
//! every slot that starts with it. Longer codes share a slot, which links to a subtable for their other bits.

use super::{FAST_LEN, LengthCounts, MAX_LEN, MAX_SYMBOLS};
use crate::codec::DecodeError;
use crate::codec::parts::bits::{BitReader, BitWriter};

const INVALID: DecodeError = DecodeError::Invalid("set of code lengths");

/// An entry holds a symbol or a code above this many bits, which hold the code's length.
pub(super) const ENTRY_SHIFT: u32 = 8;
const ENTRY_LOW_MASK: u32 = (1 << ENTRY_SHIFT) - 1;

/// Reverses `code`, which has `len` bits, into the order of the stream.
#[inline(always)]
fn reversed(code: u32, len: u32) -> u32 {
    static REVERSED_BYTES: [u8; 256] = {
        let mut table = [0; 256];
        let mut at = 0;
        while at < 256 {
            table[at] = (at as u8).reverse_bits();
            at += 1;
        }
        table
    };
    let [low, middle, high, _] = code.to_le_bytes().map(|byte| u32::from(REVERSED_BYTES[usize::from(byte)]));
    (low << 16 | middle << 8 | high) >> (MAX_LEN - len)
}

/// Calls `each` with every symbol in use, its reversed code and its length, in the order of the codes.
///
/// Fails, before any call, unless the lengths make a complete code.
#[inline(always)]
pub(super) fn for_each_code(lengths: &[u8], mut each: impl FnMut(usize, u32, u32)) -> Result<(), DecodeError> {
    // Every symbol's entry is written but only those in use are kept, which avoids a branch.
    let mut used = vec![0; lengths.len()];
    let mut used_len = 0;
    for (symbol, &len) in lengths.iter().enumerate() {
        used[used_len] = (symbol as u32) << ENTRY_SHIFT | u32::from(len);
        used_len += usize::from(len > 0);
    }

    // The entries are put in order of length by a counting sort.
    let mut length_counts = LengthCounts::default();
    for &entry in &used[..used_len] {
        *length_counts.get_mut(usize::from(entry as u8)).ok_or(INVALID)? += 1;
    }
    let mut starts = LengthCounts::default();
    let mut start = 0;
    let mut kraft_sum = 0;
    for (len, &codes) in length_counts.iter().enumerate() {
        starts[len] = start;
        start += codes;
        kraft_sum = 2 * kraft_sum + u64::from(codes);
    }
    if kraft_sum != 1 << MAX_LEN || lengths.len() > MAX_SYMBOLS {
        return Err(INVALID);
    }
    let mut sorted = vec![0; used_len];
    for &entry in &used[..used_len] {
        let start = &mut starts[usize::from(entry as u8)];
        sorted[*start as usize] = entry;
        *start += 1;
    }

    // The next code is kept padded with zeros to `MAX_LEN` bits.
    let mut next_code = 0;
    for entry in sorted {
        let len = entry & ENTRY_LOW_MASK;
        each(entry as usize >> ENTRY_SHIFT, reversed(next_code, MAX_LEN), len);
        next_code += 1 << (MAX_LEN - len);
    }
    Ok(())
}

/// Writes symbols in a canonical code.
#[derive(Clone, Default)]
pub(crate) struct HuffmanEncoder {
    /// For each symbol, its reversed code and its length; see [`ENTRY_SHIFT`].
    entries: Vec<u32>,
}

impl HuffmanEncoder {
    /// Builds the table. `lengths` must make a complete code, as those from this module's functions do.
    pub(crate) fn new(lengths: &[u8]) -> Self {
        let mut entries = vec![0; lengths.len()];
        let complete = for_each_code(lengths, |symbol, code, len| entries[symbol] = code << ENTRY_SHIFT | len);
        debug_assert!(complete.is_ok());
        Self { entries }
    }

    /// Adds the symbol's code without flushing.
    #[inline(always)]
    pub(crate) fn put(&self, writer: &mut BitWriter, symbol: usize) {
        let entry = self.entries[symbol];
        writer.put(u64::from(entry >> ENTRY_SHIFT), entry & ENTRY_LOW_MASK);
    }
}

/// Reads symbols by one look-up in a table of `SLOTS` entries, a power of two, and a second for longer codes.
///
/// An entry holds a symbol and its code's length; see [`ENTRY_SHIFT`]. A link has, from the low end, six zero
/// bits where the length would be, four bits for the width of its subtable's index, and the subtable's start.
#[derive(Clone)]
pub(crate) struct HuffmanDecoder<const SLOTS: usize = { 1 << FAST_LEN }> {
    /// This is boxed because moving the table takes longer than filling it.
    primary: Box<[u32; SLOTS]>,
    /// All subtables, one after another.
    subtables: Vec<u32>,
}

/// The length in a decoder's entry. A 64-bit shift masks its count in the same way, so there the mask is free.
pub(super) const LEN_MASK: u32 = 63;
const LINK_WIDTH_SHIFT: u32 = 6;
const LINK_WIDTH_MASK: u32 = 0b1111;
const LINK_START_SHIFT: u32 = 10;

impl<const SLOTS: usize> Default for HuffmanDecoder<SLOTS> {
    fn default() -> Self {
        Self { primary: vec![1; SLOTS].try_into().expect("the lengths are equal"), subtables: Vec::new() }
    }
}

impl<const SLOTS: usize> HuffmanDecoder<SLOTS> {
    /// The width of the primary table's index.
    const BITS: u32 = SLOTS.ilog2();

    /// Builds the tables, and fails unless the lengths make a complete code.
    ///
    /// With fewer than 512 slots, no code may need a subtable, whose width might not fit its field.
    #[inline(always)]
    pub(crate) fn new(lengths: &[u8]) -> Result<Self, DecodeError> {
        let mut decoder = Self::default();
        decoder.rebuild(lengths)?;
        Ok(decoder)
    }

    /// Works as [`Self::new`], but reuses the memory. After an error the old code is still in place.
    pub(crate) fn rebuild(&mut self, lengths: &[u8]) -> Result<(), DecodeError> {
        // Codes come shortest first. A table starts with one slot and is doubled by copying as they get longer,
        // so that each code is written only once.
        let mut filled = 1;
        let mut subtables = Vec::new();
        // The primary slot that links to the subtable being built, at first none, and that subtable's start.
        let mut link_slot = SLOTS;
        let mut subtable_start = 0;
        let primary = &mut *self.primary;
        let mut widen = |primary: &mut [u32; SLOTS], slots: usize| {
            while filled < slots {
                primary.copy_within(..filled, filled);
                filled *= 2;
            }
        };
        for_each_code(lengths, |symbol, code, len| {
            let entry = (symbol as u32) << ENTRY_SHIFT | len;
            let slot = code as usize % SLOTS;
            widen(primary, 1 << len.min(Self::BITS));
            if len <= Self::BITS {
                primary[slot] = entry;
                return;
            }
            if slot != link_slot {
                link_slot = slot;
                subtable_start = subtables.len();
                subtables.push(0);
            }
            let width = len - Self::BITS;
            while subtables.len() - subtable_start < 1 << width {
                subtables.extend_from_within(subtable_start..);
            }
            subtables[subtable_start + (code >> Self::BITS) as usize] = entry;
            primary[slot] = (subtable_start as u32) << LINK_START_SHIFT | width << LINK_WIDTH_SHIFT;
        })?;
        widen(primary, SLOTS);
        self.subtables = subtables;
        Ok(())
    }

    /// Takes a symbol whose bits the last refill made available.
    #[inline(always)]
    pub(crate) fn take(&self, reader: &mut BitReader) -> usize {
        let (symbol, len) = self.look_up(reader.window());
        reader.consume(len);
        symbol
    }

    /// Returns the symbol whose code is at the low end of `window`, and the code's length.
    #[inline(always)]
    pub(crate) fn look_up(&self, window: u64) -> (usize, u32) {
        let mut entry = self.primary[window as usize % SLOTS];
        if entry & LEN_MASK == 0 {
            let width = entry >> LINK_WIDTH_SHIFT & LINK_WIDTH_MASK;
            let subtable_start = (entry >> LINK_START_SHIFT) as usize;
            let index = (window >> Self::BITS) as usize & ((1 << width) - 1);
            entry = self.subtables[subtable_start + index];
        }
        (entry as usize >> ENTRY_SHIFT, entry & LEN_MASK)
    }

    pub(super) fn primary(&self) -> &[u32; SLOTS] {
        &self.primary
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::bits::bit_string;
    use crate::codec::parts::huffman::limited_lengths;
    use crate::codec::suite::Rng;

    #[test]
    fn textbook_lengths_give_the_textbook_codes() {
        let encoder = HuffmanEncoder::new(&[2, 1, 3, 4, 4]);
        let codes =
            encoder.entries.iter().map(|entry| bit_string((u64::from(entry >> ENTRY_SHIFT), entry & ENTRY_LOW_MASK)));
        assert_eq!(codes.collect::<Vec<_>>(), ["10", "0", "110", "1110", "1111"]);
    }

    #[test]
    fn codes_that_leave_a_gap_or_overlap_are_refused() {
        for lengths in [&[1, 2][..], &[1, 1, 1], &[0, 0], &[1, 25, 1]] {
            assert_eq!(<HuffmanDecoder>::new(lengths).err(), Some(INVALID));
        }
    }

    #[test]
    fn every_symbol_of_a_large_alphabet_decodes() {
        let mut rng = Rng::new(1);
        let counts: Vec<u32> = (0..20_000).map(|_| 1 + (rng.next() as u32 >> 8 >> rng.below(24))).collect();
        let mut lengths = vec![0; counts.len()];
        limited_lengths(&counts, MAX_LEN, &mut lengths);
        let decoder = <HuffmanDecoder>::new(&lengths).unwrap();
        for (symbol, entry) in HuffmanEncoder::new(&lengths).entries.into_iter().enumerate() {
            let len = entry & ENTRY_LOW_MASK;
            assert_eq!(decoder.look_up(u64::from(entry >> ENTRY_SHIFT) | rng.next() << len), (symbol, len));
        }
    }
}
