//! rANS with a model of order 1: the previous byte, the *context*, selects the frequency table.
//!
//! A lane can use only bytes that it has decoded itself. So the slice is cut into one contiguous part for each
//! lane, and the parts are interleaved before coding and separated again after decoding.
//!
//! The body starts with 256 bits that say which contexts are in use, followed by those contexts' tables.

use super::interleaved::{self, LANES, SlotLookup, SymbolEncoder};
use crate::bytes::wire::Cursor;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::frequencies::{self, FrequencyTable, SymbolRange};
use crate::codec::parts::slice;
use crate::codec::{Buffer, DecodeError};

/// The frequencies sum to 2 to this power. One bit less than at order 0 halves the decoder's tables, which
/// are already too large for the first-level cache.
const TOTAL_BITS: u32 = 11;

/// The bytes of the bitmap of contexts in use.
const BITMAP_LEN: usize = 256 / 8;

/// The most memory that either direction takes for a slice of 1 MiB.
pub(crate) const MEMORY: usize = 2 << 20;

/// Appends `bytes`, longer by one byte at most.
pub(crate) fn encode(bytes: &[u8], output: &mut Buffer, cpu: Cpu) {
    slice::encode(bytes, output, |output| {
        let mut counts = vec![[0; 256]; 256];
        let mut transposed = bytes.to_vec();
        let coded_len = interleaved::coded_len(bytes.len())?;
        for (lane, part) in bytes[..coded_len].chunks(coded_len / LANES).enumerate() {
            let mut before = 0;
            for (&byte, row) in part.iter().zip(transposed.as_chunks_mut::<LANES>().0) {
                counts[usize::from(before)][usize::from(byte)] += 1;
                row[lane] = byte;
                before = byte;
            }
        }
        let mut ranges = vec![[SymbolRange::default(); 256]; 256];
        // The bitmap is filled in once the tables are written.
        let mut used = [0u8; BITMAP_LEN];
        let used_at = output.len();
        output.extend_from_slice(&used);
        for (before, counts) in counts.iter().enumerate().filter(|(_, counts)| **counts != [0; 256]) {
            used[before / 8] |= 1 << (before % 8);
            ranges[before] = frequencies::write(counts, TOTAL_BITS, output);
        }
        output[used_at..][..used.len()].copy_from_slice(&used);
        let encoder_for =
            |before: u8, byte: u8| SymbolEncoder::new::<TOTAL_BITS>(ranges[usize::from(before)][usize::from(byte)]);
        interleaved::encode::<TOTAL_BITS>(&transposed, encoder_for, output, cpu)
    });
}

/// Fills `output` with the slice of that length at the cursor, and moves past it.
pub(crate) fn decode(input: &mut Cursor, output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
    slice::decode(input, output, |body, output| {
        let mut body = Cursor::new(body);
        let used: [u8; BITMAP_LEN] = body.array()?;
        let mut tables = Order1Tables { bytes: vec![[0; _]; 256], ranges: vec![[SymbolRange::default(); 256]; 256] };
        for before in (0..256).filter(|before| used[before / 8] >> (before % 8) & 1 == 1) {
            tables.ranges[before] = frequencies::read(&mut body, TOTAL_BITS)?;
            for (byte, range) in tables.ranges[before].iter().enumerate() {
                tables.bytes[before][range.slots()].fill(byte as u8);
            }
        }
        interleaved::decode::<TOTAL_BITS>(body.rest(), &tables, output, cpu)?;
        let coded_len = interleaved::coded_len(output.len()).ok_or(DecodeError::WrongLength)?;
        let coded = &mut output[..coded_len];
        let rows = coded.as_chunks::<LANES>().0.to_vec();
        for (lane, part) in coded.chunks_mut(rows.len()).enumerate() {
            for (byte, row) in part.iter_mut().zip(&rows) {
                *byte = row[lane];
            }
        }
        Ok(())
    })
}

/// The decoder's tables, indexed by the context.
struct Order1Tables {
    /// The byte that owns each slot.
    bytes: Vec<[u8; 1 << TOTAL_BITS]>,
    ranges: Vec<FrequencyTable>,
}

impl SlotLookup for Order1Tables {
    #[inline(always)]
    fn look_up(&self, before: u8, slot: usize) -> (u8, u64, u64) {
        let byte = self.bytes[usize::from(before)][slot];
        let range = self.ranges[usize::from(before)][usize::from(byte)];
        (byte, range.count.into(), slot as u64 - u64::from(range.below))
    }
}
