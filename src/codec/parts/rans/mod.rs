//! Codes a slice of bytes with range asymmetric numeral systems (rANS; Duda, 2013) under a static model.
//!
//! This file has the model of order 0, and [`order1`] has that of order 1. The coder itself is explained in
//! [`interleaved`]. The frame is that of [`mod@slice`], and its body holds the frequency tables and then the coded
//! bytes.

mod interleaved;
pub(crate) mod order1;

use self::interleaved::{SlotLookup, SymbolEncoders};
use super::cpu::Cpu;
use super::histogram::{Histogram, entropy_bits};
use super::{frequencies, slice};
use crate::bytes::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// The frequencies sum to 2 to this power.
const TOTAL_BITS: u32 = 12;

/// Appends `bytes`, given their exact `counts`, under a model of order 0. They grow by one byte at most.
pub(crate) fn encode(bytes: &[u8], counts: &Histogram, output: &mut Buffer, cpu: Cpu) {
    slice::encode(bytes, output, |output| {
        let start = output.len();
        let ranges = frequencies::write(counts, TOTAL_BITS, output);
        if output.len() - start + (entropy_bits(counts) / 8) as usize >= bytes.len() {
            return None;
        }
        let encoders = SymbolEncoders::new::<TOTAL_BITS>(&ranges);
        interleaved::encode::<TOTAL_BITS>(bytes, |_, byte| encoders.get(byte), output, cpu)
    });
}

/// Fills `output` with the slice of that length at the cursor, and moves past it.
pub(crate) fn decode(input: &mut Cursor, output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
    slice::decode(input, output, |body, output| {
        let mut body = Cursor::new(body);
        let mut tables = Order0Tables { counts: [0; _], offsets: [0; _], bytes: [0; _] };
        for (byte, range) in frequencies::read(&mut body, TOTAL_BITS)?.into_iter().enumerate() {
            tables.counts[range.slots()].fill(range.count);
            for (entry, offset) in tables.offsets[range.slots()].iter_mut().zip(0..range.count) {
                *entry = offset;
            }
            tables.bytes[range.slots()].fill(byte as u8);
        }
        interleaved::decode::<TOTAL_BITS>(body.rest(), &tables, output, cpu)
    })
}

/// For each slot, the count of the byte that owns it, the slot's offset in that byte's range, and the byte.
///
/// They are three arrays, so that no entry has to be unpacked.
struct Order0Tables {
    counts: [u16; 1 << TOTAL_BITS],
    offsets: [u16; 1 << TOTAL_BITS],
    bytes: [u8; 1 << TOTAL_BITS],
}

impl SlotLookup for Order0Tables {
    #[inline(always)]
    fn look_up(&self, _: u8, slot: usize) -> (u8, u64, u64) {
        (self.bytes[slot], self.counts[slot].into(), self.offsets[slot].into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::histogram;
    use crate::codec::suite::samples;

    #[test]
    fn prose_comes_within_a_percent_of_its_entropy() {
        let counts = histogram::count(samples::PROSE);
        let mut coded = Buffer::new();
        encode(samples::PROSE, &counts, &mut coded, Cpu::detect());
        let entropy = entropy_bits(&counts) as usize / 8;
        assert!(coded.len() < entropy + entropy / 100, "{} against {entropy}", coded.len());
        let mut decoded = vec![0; samples::PROSE.len()];
        assert_eq!(decode(&mut Cursor::new(&coded), &mut decoded, Cpu::detect()), Ok(()));
        assert!(decoded == samples::PROSE);
    }
}
