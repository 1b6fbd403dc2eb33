//! The static model of `arith` counts the bytes of each segment and stores their frequencies.
//!
//! A segment is one slice (see `parts::slice`). Its body is the frequency table and two range-coded streams,
//! one for each half of the segment. The decoder alternates between them, so that the division for one runs
//! while the result of the other is used.

use super::two_streams;
use crate::bytes::wire::Cursor;
use crate::codec::parts::frequencies::{self, FrequencyTable};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::parts::{segments, slice};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// The frequencies are scaled so that their sum is 2 to this power.
const TOTAL_BITS: u32 = 15;

/// A new segment must save this many bits, which pay for its frequency table and for the time to build it.
const TABLE_COST_BITS: u64 = 1600;

pub(super) struct StaticArith;

impl Codec for StaticArith {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_COST_BITS, output, |segment, counts, output| {
            slice::encode(segment, output, |output| {
                let ranges = frequencies::write(counts, TOTAL_BITS, output);
                let (first, second) = segment.split_at(segment.len() / 2);
                two_streams::put_first(output, |output| encode_half(first, &ranges, output));
                encode_half(second, &ranges, output);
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

fn encode_half(bytes: &[u8], ranges: &FrequencyTable, output: &mut Buffer) {
    let mut encoder = RangeEncoder::new(output);
    for &byte in bytes {
        let range = ranges[usize::from(byte)];
        encoder.encode_shifted(range.below.into(), range.count.into(), TOTAL_BITS);
    }
    encoder.finish();
}

fn decode_body(body: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
    let mut body = Cursor::new(body);
    let ranges = frequencies::read(&mut body, TOTAL_BITS)?;
    // This table maps each cumulative frequency to the byte whose interval contains it.
    let mut byte_of_slot = [0; 1 << TOTAL_BITS];
    for (byte, range) in ranges.iter().enumerate() {
        byte_of_slot[range.slots()].fill(byte as u8);
    }
    let mut decoders = two_streams::split(body.rest())?.map(RangeDecoder::new);
    let (first, second) = output.split_at_mut(output.len() / 2);
    for (in_first, in_second) in first.iter_mut().zip(&mut *second) {
        *in_first = decode_byte(&mut decoders[0], &ranges, &byte_of_slot);
        *in_second = decode_byte(&mut decoders[1], &ranges, &byte_of_slot);
    }
    // If the length is odd, the second half has one more byte.
    if let Some(last) = second.get_mut(first.len()) {
        *last = decode_byte(&mut decoders[1], &ranges, &byte_of_slot);
    }
    decoders[0].check().and(decoders[1].check())
}

#[inline(always)]
fn decode_byte(decoder: &mut RangeDecoder, ranges: &FrequencyTable, byte_of_slot: &[u8; 1 << TOTAL_BITS]) -> u8 {
    let byte = byte_of_slot[decoder.target_shifted(TOTAL_BITS) as usize];
    let range = ranges[usize::from(byte)];
    decoder.consume(range.below.into(), range.count.into());
    byte
}
