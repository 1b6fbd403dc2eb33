//! Range ANS (Duda, 2013) over a slice of bytes, with a static model of order 0 or 1.
//!
//! The body of a slice is the model's tables, then the coded lanes.

mod lanes;
pub(crate) mod order1;

use self::lanes::{Model, Steps};
use super::cpu::Cpu;
use super::histogram::{Histogram, entropy_bits};
use super::wire::Cursor;
use super::{frequencies, slice};
use crate::codec::{Buffer, DecodeError};

const TOTAL_BITS: u32 = 12;

/// Appends `bytes`, given their exact `counts`, under a model of order 0. They grow by one byte at most.
pub(crate) fn encode(bytes: &[u8], counts: &Histogram, output: &mut Buffer, cpu: Cpu) {
    slice::encode(bytes, output, |output| {
        let start = output.len();
        let shares = frequencies::write(counts, TOTAL_BITS, output);
        if output.len() - start + (entropy_bits(counts) / 8) as usize >= bytes.len() {
            return None;
        }
        let steps = Steps::new::<TOTAL_BITS>(&shares);
        lanes::encode::<TOTAL_BITS>(bytes, |_, byte| steps.get(byte), output, cpu)
    });
}

/// Fills `output` with the slice of that length at the cursor, and moves past it.
pub(crate) fn decode(input: &mut Cursor, output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
    slice::decode(input, output, |body, output| {
        let mut body = Cursor::new(body);
        let mut slots = Slots { counts: [0; _], offsets: [0; _], bytes: [0; _] };
        for (byte, share) in frequencies::read(&mut body, TOTAL_BITS)?.into_iter().enumerate() {
            slots.counts[share.slots()].fill(share.count);
            slots.offsets[share.slots()].iter_mut().zip(0..share.count).for_each(|(slot, offset)| *slot = offset);
            slots.bytes[share.slots()].fill(byte as u8);
        }
        lanes::decode::<TOTAL_BITS>(body.rest(), &slots, output, cpu)
    })
}

/// Three tables, so that no entry has to be unpacked.
struct Slots {
    counts: [u16; 1 << TOTAL_BITS],
    offsets: [u16; 1 << TOTAL_BITS],
    bytes: [u8; 1 << TOTAL_BITS],
}

impl Model for Slots {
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
        let (counts, mut coded) = (histogram::count(samples::PROSE), Buffer::new());
        encode(samples::PROSE, &counts, &mut coded, Cpu::detect());
        let entropy = entropy_bits(&counts) as usize / 8;
        assert!(coded.len() < entropy + entropy / 100, "{} against {entropy}", coded.len());
        let mut decoded = vec![0; samples::PROSE.len()];
        assert_eq!(decode(&mut Cursor::new(&coded), &mut decoded, Cpu::detect()), Ok(()));
        assert!(decoded == samples::PROSE);
    }
}
