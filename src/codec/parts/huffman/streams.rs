//! Bytes as interleaved streams of codes, so that the decoder has several look-ups under way.
//!
//! Groups of five bytes are dealt to the streams in turn, and what is left of a whole round goes to
//! the last. Five short codes fit one load, and one pointer serves all of the output.

use super::code::{LEN_MASK, for_each_code};
use super::{Decoder, FAST_LEN};
use crate::codec::parts::bits::{BitWriter, MAX_BITS, load_padded};

const GROUP: usize = (MAX_BITS / FAST_LEN) as usize;

/// Codes and lengths apart, so that each is an operand straight from memory.
pub(super) struct ByteCodes {
    codes: [u64; 256],
    lengths: [u32; 256],
    has_long_codes: bool,
}

impl ByteCodes {
    #[inline(always)]
    pub(super) fn new(lengths: &[u8; 256]) -> Self {
        let mut codes = [0; 256];
        let complete = for_each_code(lengths, |byte, code, _| codes[byte] = code.into());
        debug_assert!(complete.is_ok());
        let has_long_codes = lengths.iter().fold(0, |longest, &len| len.max(longest)) > FAST_LEN as u8;
        Self { codes, lengths: lengths.map(u32::from), has_long_codes }
    }

    /// Writes the streams one after the other, and the bit at which each ends to `ends`.
    #[inline(always)]
    pub(super) fn write<'a>(&self, bytes: &[u8], mut writer: BitWriter<'a>, ends: &mut [usize]) -> BitWriter<'a> {
        let (rounds, tail) = bytes.split_at(bytes.len() - bytes.len() % (GROUP * ends.len()));
        let (groups, streams) = (rounds.as_chunks::<GROUP>().0, ends.len());
        for (stream, end) in ends.iter_mut().enumerate() {
            let mut at = stream;
            while let Some(group) = groups.get(at) {
                if self.has_long_codes {
                    self.write_any(group, &mut writer);
                } else {
                    group.iter().for_each(|&byte| self.put(byte, &mut writer));
                    writer.flush();
                }
                at += streams;
            }
            *end = writer.bit_len();
        }
        self.write_any(tail, &mut writer);
        writer
    }

    #[inline(always)]
    fn write_any(&self, bytes: &[u8], writer: &mut BitWriter) {
        for pair in bytes.chunks(2) {
            pair.iter().for_each(|&byte| self.put(byte, writer));
            writer.flush();
        }
    }

    #[inline(always)]
    fn put(&self, byte: u8, writer: &mut BitWriter) {
        writer.put(self.codes[usize::from(byte)], self.lengths[usize::from(byte)]);
    }
}

/// Fills `output` from the streams that start at the bits `at`, and returns where they end.
#[inline(always)]
pub(super) fn read<const STREAMS: usize, const LONG_CODES: bool>(
    decoder: &Decoder,
    input: &[u8],
    mut at: [usize; STREAMS],
    output: &mut [u8],
) -> [usize; STREAMS] {
    // A marker bit above the window counts the bits that are shifted out.
    const MARKER: u64 = 1 << 63;
    let (rounds, tail) = output.split_at_mut(output.len() - output.len() % (GROUP * STREAMS));
    for round in rounds.as_chunks_mut::<GROUP>().0.as_chunks_mut::<STREAMS>().0 {
        let mut windows = [0; STREAMS];
        for stream in 0..STREAMS {
            windows[stream] = window_at(input, at[stream]) | MARKER;
        }
        for step in 0..GROUP - 1 {
            for stream in 0..STREAMS {
                take(decoder, &mut windows[stream], &mut round[stream][step]);
            }
        }
        for stream in 0..STREAMS {
            let last = take(decoder, &mut windows[stream], &mut round[stream][GROUP - 1]);
            // A long code shifts nothing out, so it is still there at the group's last step.
            at[stream] = if LONG_CODES && last & LEN_MASK == 0 {
                read_any(decoder, input, at[stream], &mut round[stream])
            } else {
                at[stream] + windows[stream].leading_zeros() as usize
            };
        }
    }
    at[STREAMS - 1] = read_any(decoder, input, at[STREAMS - 1], tail);
    at
}

#[inline(always)]
fn take(decoder: &Decoder, window: &mut u64, byte: &mut u8) -> u32 {
    let entry = decoder.primary_entry(*window);
    *window >>= entry & LEN_MASK;
    *byte = (entry >> 8) as u8;
    entry
}

#[inline(always)]
fn window_at(input: &[u8], bit: usize) -> u64 {
    load_padded(input, bit / 8) >> (bit % 8)
}

#[cold]
fn read_any(decoder: &Decoder, input: &[u8], mut at: usize, output: &mut [u8]) -> usize {
    for byte in output {
        let (symbol, len) = decoder.look_up(window_at(input, at));
        *byte = symbol as u8;
        at += len as usize;
    }
    at
}
