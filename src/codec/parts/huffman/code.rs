//! Canonical codes: shorter ones first, and in symbol order within a length.
//!
//! A code's first bit is written first, so with bits packed from the low end it is kept reversed.

use super::{FAST_LEN, MAX_LEN, MAX_SYMBOLS, Shape};
use crate::codec::DecodeError;
use crate::codec::parts::bits::{BitReader, BitWriter};

const INVALID: DecodeError = DecodeError::Invalid("set of code lengths");

/// `code`, of `len` bits, in the order of the stream.
#[inline(always)]
fn reversed(code: u32, len: u32) -> u32 {
    static BYTES: [u8; 256] = {
        let (mut table, mut at) = ([0; 256], 0);
        while at < 256 {
            table[at] = (at as u8).reverse_bits();
            at += 1;
        }
        table
    };
    let [low, middle, high, _] = code.to_le_bytes().map(|byte| u32::from(BYTES[usize::from(byte)]));
    (low << 16 | middle << 8 | high) >> (MAX_LEN - len)
}

/// Calls `each` with every symbol in use, its code and its length, in the order of the codes.
#[inline(always)]
pub(super) fn for_each_code(lengths: &[u8], mut each: impl FnMut(usize, u32, u32)) -> Result<(), DecodeError> {
    let (mut used, mut used_len, mut shape) = (vec![0; lengths.len()], 0, Shape::default());
    for (symbol, &len) in lengths.iter().enumerate() {
        used[used_len] = (symbol as u32) << 8 | u32::from(len);
        used_len += usize::from(len > 0);
    }
    for &entry in &used[..used_len] {
        *shape.get_mut(usize::from(entry as u8)).ok_or(INVALID)? += 1;
    }
    let (mut starts, mut start, mut space) = (Shape::default(), 0, 0);
    for (len, &codes) in shape.iter().enumerate() {
        (starts[len], start, space) = (start, start + codes, 2 * space + u64::from(codes));
    }
    if space != 1 << MAX_LEN || lengths.len() > MAX_SYMBOLS {
        return Err(INVALID);
    }
    let mut sorted = vec![0; used_len];
    for &entry in &used[..used_len] {
        let start = &mut starts[usize::from(entry as u8)];
        sorted[*start as usize] = entry;
        *start += 1;
    }
    let mut taken = 0;
    for entry in sorted {
        let len = entry & 0xff;
        each(entry as usize >> 8, reversed(taken, MAX_LEN), len);
        taken += 1 << (MAX_LEN - len);
    }
    Ok(())
}

/// Each symbol's code.
#[derive(Clone, Default)]
pub(crate) struct Encoder {
    /// The code above a byte of length.
    entries: Vec<u32>,
}

impl Encoder {
    /// `lengths` come from one of the builders.
    pub(crate) fn new(lengths: &[u8]) -> Self {
        let mut entries = vec![0; lengths.len()];
        let complete = for_each_code(lengths, |symbol, code, len| entries[symbol] = code << 8 | len);
        debug_assert!(complete.is_ok());
        Self { entries }
    }

    /// Adds the symbol's code without flushing.
    #[inline(always)]
    pub(crate) fn put(&self, writer: &mut BitWriter, symbol: usize) {
        let entry = self.entries[symbol];
        writer.put(u64::from(entry >> 8), entry & 0xff);
    }
}

/// Decodes by one look-up in `SLOTS` entries, a power of two, and a second for longer codes.
///
/// An entry holds the symbol above a byte of length. A link has a length of 0, then four bits for
/// the width of its subtable, then the subtable's place.
#[derive(Clone)]
pub(crate) struct Decoder<const SLOTS: usize = { 1 << FAST_LEN }> {
    /// Boxed, as moving it takes longer than filling it.
    primary: Box<[u32; SLOTS]>,
    subtables: Vec<u32>,
}

pub(super) const LEN_MASK: u32 = 63;
const LINK_WIDTH_SHIFT: u32 = 6;
const LINK_PLACE_SHIFT: u32 = 10;

impl<const SLOTS: usize> Default for Decoder<SLOTS> {
    fn default() -> Self {
        Self { primary: vec![1; SLOTS].try_into().expect("the lengths are equal"), subtables: Vec::new() }
    }
}

impl<const SLOTS: usize> Decoder<SLOTS> {
    const BITS: u32 = SLOTS.ilog2();

    /// Fails unless the lengths make a complete code. Under 512 slots, they must fit one look-up.
    #[inline(always)]
    pub(crate) fn new(lengths: &[u8]) -> Result<Self, DecodeError> {
        let mut decoder = Self::default();
        decoder.rebuild(lengths)?;
        Ok(decoder)
    }

    /// As [`Self::new`], in place. After an error the old code still stands.
    pub(crate) fn rebuild(&mut self, lengths: &[u8]) -> Result<(), DecodeError> {
        // A table is doubled as the codes get longer, so that each code is written only once.
        let (mut filled, mut open_link) = (1, SLOTS);
        let (mut subtables, mut place) = (Vec::new(), 0);
        let primary = &mut *self.primary;
        let mut widen = |primary: &mut [u32; SLOTS], slots: usize| {
            while filled < slots {
                primary.copy_within(..filled, filled);
                filled *= 2;
            }
        };
        for_each_code(lengths, |symbol, code, len| {
            let (entry, slot) = ((symbol as u32) << 8 | len, code as usize % SLOTS);
            widen(primary, 1 << len.min(Self::BITS));
            if len <= Self::BITS {
                primary[slot] = entry;
                return;
            }
            if slot != open_link {
                (open_link, place) = (slot, subtables.len());
                subtables.push(0);
            }
            let width = len - Self::BITS;
            while subtables.len() - place < 1 << width {
                subtables.extend_from_within(place..);
            }
            subtables[place + (code >> Self::BITS) as usize] = entry;
            primary[slot] = (place as u32) << LINK_PLACE_SHIFT | width << LINK_WIDTH_SHIFT;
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

    /// The symbol whose code starts `window`, and the code's length.
    #[inline(always)]
    pub(crate) fn look_up(&self, window: u64) -> (usize, u32) {
        let mut entry = self.primary[window as usize % SLOTS];
        if entry & LEN_MASK == 0 {
            let mask = (1 << (entry >> LINK_WIDTH_SHIFT & 15)) - 1;
            entry = self.subtables[(entry >> LINK_PLACE_SHIFT) as usize + ((window >> Self::BITS) as usize & mask)];
        }
        (entry as usize >> 8, entry & LEN_MASK)
    }

    pub(super) fn primary(&self) -> &[u32; SLOTS] {
        &self.primary
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::bits::spelt;
    use crate::codec::parts::huffman::limited_lengths;
    use crate::codec::suite::Rng;

    #[test]
    fn textbook_lengths_give_the_textbook_codes() {
        let encoder = Encoder::new(&[2, 1, 3, 4, 4]);
        let codes = encoder.entries.iter().map(|entry| spelt((u64::from(entry >> 8), entry & 0xff)));
        assert_eq!(codes.collect::<Vec<_>>(), ["10", "0", "110", "1110", "1111"]);
    }

    #[test]
    fn codes_that_leave_a_gap_or_overlap_are_refused() {
        for lengths in [&[1, 2][..], &[1, 1, 1], &[0, 0], &[1, 25, 1]] {
            assert_eq!(<Decoder>::new(lengths).err(), Some(INVALID));
        }
    }

    #[test]
    fn every_symbol_of_a_large_alphabet_decodes() {
        let mut rng = Rng::new(1);
        let counts: Vec<u32> = (0..20_000).map(|_| 1 + (rng.next() as u32 >> 8 >> rng.below(24))).collect();
        let mut lengths = vec![0; counts.len()];
        limited_lengths(&counts, MAX_LEN, &mut lengths);
        let decoder = <Decoder>::new(&lengths).unwrap();
        for (symbol, entry) in Encoder::new(&lengths).entries.into_iter().enumerate() {
            let len = entry & 0xff;
            assert_eq!(decoder.look_up(u64::from(entry >> 8) | rng.next() << len), (symbol, len));
        }
    }
}
