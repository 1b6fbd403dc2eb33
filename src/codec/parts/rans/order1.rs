//! rANS with a table for each byte before.
//!
//! Each lane takes one stretch of the slice, so that a lane's byte before is the true one.
//! The tables are 32 bytes with a bit for each context in use, then those contexts' frequencies.

use super::lanes::{self, LANES, Model, Step};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::frequencies::{self, Share, Shares};
use crate::codec::parts::slice;
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// One bit less than for order 0 halves tables that are already too large for the nearest cache.
const TOTAL_BITS: u32 = 11;

/// The most memory that either direction takes for a slice of 1 MiB.
pub(crate) const MEMORY: usize = 2 << 20;

/// Appends `bytes`, longer by one byte at most.
pub(crate) fn encode(bytes: &[u8], output: &mut Buffer, cpu: Cpu) {
    slice::encode(bytes, output, |output| {
        let (mut counts, mut used) = (vec![[0; 256]; 256], [0u8; 32]);
        let mut dealt = bytes.to_vec();
        let coded_len = lanes::coded_len(bytes.len())?;
        for (lane, stretch) in bytes[..coded_len].chunks(coded_len / LANES).enumerate() {
            let mut before = 0;
            for (&byte, row) in stretch.iter().zip(dealt.as_chunks_mut::<LANES>().0) {
                counts[usize::from(before)][usize::from(byte)] += 1;
                (row[lane], before) = (byte, byte);
            }
        }
        let (used_at, mut shares) = (output.len(), vec![[Share::default(); 256]; 256]);
        output.extend_from_slice(&used);
        for (before, counts) in counts.iter().enumerate().filter(|(_, counts)| **counts != [0; 256]) {
            used[before / 8] |= 1 << (before % 8);
            shares[before] = frequencies::write(counts, TOTAL_BITS, output);
        }
        output[used_at..][..used.len()].copy_from_slice(&used);
        let step = |before: u8, byte: u8| Step::new::<TOTAL_BITS>(shares[usize::from(before)][usize::from(byte)]);
        lanes::encode::<TOTAL_BITS>(&dealt, step, output, cpu)
    });
}

/// Fills `output` with the slice of that length at the cursor, and moves past it.
pub(crate) fn decode(input: &mut Cursor, output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
    slice::decode(input, output, |body, output| {
        let mut body = Cursor::new(body);
        let used: [u8; 32] = body.array()?;
        let mut contexts = Contexts { bytes: vec![[0; _]; 256], shares: vec![[Share::default(); 256]; 256] };
        for before in (0..256).filter(|before| used[before / 8] >> (before % 8) & 1 == 1) {
            contexts.shares[before] = frequencies::read(&mut body, TOTAL_BITS)?;
            for (byte, share) in contexts.shares[before].iter().enumerate() {
                contexts.bytes[before][share.slots()].fill(byte as u8);
            }
        }
        lanes::decode::<TOTAL_BITS>(body.rest(), &contexts, output, cpu)?;
        let coded_len = lanes::coded_len(output.len()).ok_or(DecodeError::WrongLength)?;
        let coded = &mut output[..coded_len];
        let rows = coded.as_chunks::<LANES>().0.to_vec();
        for (lane, stretch) in coded.chunks_mut(rows.len()).enumerate() {
            stretch.iter_mut().zip(&rows).for_each(|(byte, row)| *byte = row[lane]);
        }
        Ok(())
    })
}

struct Contexts {
    bytes: Vec<[u8; 1 << TOTAL_BITS]>,
    shares: Vec<Shares>,
}

impl Model for Contexts {
    #[inline(always)]
    fn look_up(&self, before: u8, slot: usize) -> (u8, u64, u64) {
        let byte = self.bytes[usize::from(before)][slot];
        let share = self.shares[usize::from(before)][usize::from(byte)];
        (byte, share.count.into(), slot as u64 - u64::from(share.below))
    }
}
