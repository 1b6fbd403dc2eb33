//! The static model: stored frequencies for each segment.
//!
//! A segment is a slice whose body is the frequencies and two range-coded streams, one for each
//! half, so that one division can run while the other's result is used. A 32-bit length leads the
//! first stream.

use super::pair;
use crate::codec::parts::frequencies::{self, Shares};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::wire::Cursor;
use crate::codec::parts::{segments, slice};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

const TOTAL_BITS: u32 = 15;

/// What a new table must save: its own size, and a little for the time that it takes.
const TABLE_BITS: u64 = 1600;

pub(super) struct Static;

impl Codec for Static {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_BITS, output, |segment, counts, output| {
            slice::encode(segment, output, |output| {
                let shares = frequencies::write(counts, TOTAL_BITS, output);
                let (first, second) = segment.split_at(segment.len() / 2);
                pair::put_first(output, |output| encode_half(first, &shares, output));
                encode_half(second, &shares, output);
                Some(())
            });
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        segments::decode(input, output, |cursor, segment| slice::decode(cursor, segment, decode_body))
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(segments::MEMORY)
    }
}

fn encode_half(bytes: &[u8], shares: &Shares, output: &mut Buffer) {
    let mut encoder = RangeEncoder::new(output);
    for &byte in bytes {
        let share = shares[usize::from(byte)];
        encoder.encode_shifted(share.below.into(), share.count.into(), TOTAL_BITS);
    }
    encoder.finish();
}

fn decode_body(body: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
    let mut body = Cursor::new(body);
    let shares = frequencies::read(&mut body, TOTAL_BITS)?;
    let mut owners = [0; 1 << TOTAL_BITS];
    shares.iter().enumerate().for_each(|(byte, share)| owners[share.slots()].fill(byte as u8));
    let mut decoders = pair::split(body.rest())?.map(RangeDecoder::new);
    let (first, second) = output.split_at_mut(output.len() / 2);
    for (early, late) in first.iter_mut().zip(&mut *second) {
        *early = decode_byte(&mut decoders[0], &shares, &owners);
        *late = decode_byte(&mut decoders[1], &shares, &owners);
    }
    if let Some(odd) = second.get_mut(first.len()) {
        *odd = decode_byte(&mut decoders[1], &shares, &owners);
    }
    decoders[0].check().and(decoders[1].check())
}

#[inline(always)]
fn decode_byte(decoder: &mut RangeDecoder, shares: &Shares, owners: &[u8; 1 << TOTAL_BITS]) -> u8 {
    let byte = owners[decoder.target_shifted(TOTAL_BITS) as usize];
    let share = shares[usize::from(byte)];
    decoder.consume(share.below.into(), share.count.into());
    byte
}
