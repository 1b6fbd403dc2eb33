//! Bytes as interleaved streams of prefix codes, so that several look-ups are under way at once.
//!
//! Groups of five bytes are dealt to the streams in turn, and what is left of a whole round goes to
//! the last. Five short codes fit one load, and one pointer serves all of the output.
//!
//! Layout: the caller's header and the streams, bit against bit, and then, from a byte boundary,
//! the size in bits of each stream but the last.

use super::FAST_LEN;
use super::code::LEN_MASK;
use crate::codec::parts::bits::{BitReader, BitWriter, MAX_BITS, WRITE_SLACK, window_at};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::Histogram;
use crate::codec::{Buffer, DecodeError};

const GROUP: usize = (MAX_BITS / FAST_LEN) as usize;
const FEW_STREAMS: usize = 4;
const MANY_STREAMS: usize = 8;

/// How a slice is split into streams.
struct Split {
    streams: usize,
    /// The bits that hold a stream's size.
    width: u32,
}

impl Split {
    fn new(len: usize, longest: u32) -> Self {
        let streams = match len {
            ..256 => 1,
            256..4096 => FEW_STREAMS,
            _ => MANY_STREAMS,
        };
        Self { streams, width: ((len / streams * longest as usize) | 1).ilog2() + 1 }
    }

    fn trailer_len(&self) -> usize {
        ((self.streams - 1) * self.width as usize).div_ceil(8)
    }
}

/// Codes and lengths apart, so that each is an operand straight from memory. A code of more than
/// [`MAX_BITS`] needs only its length.
pub(crate) struct ByteCodes {
    pub(crate) codes: [u64; 256],
    pub(crate) lengths: [u32; 256],
}

/// Appends a header of so many bits and the coded bytes, unless that is longer than the bytes.
/// `write` is the slow way to write and flush any one of them.
pub(crate) fn encode(
    (header, header_bits): (&[u8], usize),
    bytes: &[u8],
    counts: &Histogram,
    codes: &ByteCodes,
    write: impl Fn(u8, &mut BitWriter),
    output: &mut Buffer,
    cpu: Cpu,
) -> Option<()> {
    let code_bits: usize = counts.iter().zip(&codes.lengths).map(|(&count, &len)| count as usize * len as usize).sum();
    let longest = codes.lengths.iter().fold(0, |longest, &len| len.max(longest));
    let split = Split::new(bytes.len(), longest);
    let streams_end = (header_bits + code_bits).div_ceil(8);
    let body_len = Some(streams_end + split.trailer_len()).filter(|&len| len < bytes.len())?;
    let body = output.spare(body_len + WRITE_SLACK);
    let (whole, odd_bits) = (header_bits / 8, header_bits % 8);
    body[..whole].copy_from_slice(&header[..whole]);
    let mut writer = BitWriter::new(&mut body[whole..]);
    if odd_bits > 0 {
        writer.put(header[whole].into(), odd_bits as u32);
    }
    let (rounds, tail) = bytes.split_at(bytes.len() - bytes.len() % (GROUP * split.streams));
    let write_stream = if longest > FAST_LEN { write_stream::<true> } else { write_stream::<false> };
    let mut sizes = [0; MANY_STREAMS];
    for (stream, size) in sizes.iter_mut().enumerate().take(split.streams) {
        let (groups, start) = (rounds.as_chunks().0.get(stream..).unwrap_or_default(), writer.bit_len());
        writer = write_stream(groups, split.streams, codes, &write, writer, cpu);
        *size = writer.bit_len() - start;
    }
    tail.iter().for_each(|&byte| write(byte, &mut writer));
    writer.finish();
    let mut trailer = BitWriter::new(&mut body[streams_end..]);
    sizes[..split.streams - 1].iter().for_each(|&size| trailer.write(size as u64, split.width));
    output.commit(body_len);
    Some(())
}

/// Writes every `step`th group.
fn write_stream<'a, const LONG_CODES: bool>(
    groups: &[[u8; GROUP]],
    step: usize,
    codes: &ByteCodes,
    write: &dyn Fn(u8, &mut BitWriter),
    writer: BitWriter<'a>,
    cpu: Cpu,
) -> BitWriter<'a> {
    cpu.run(
        #[inline(always)]
        move || {
            let mut writer = writer;
            let mut at = 0;
            while let Some(group) = groups.get(at) {
                at += step;
                let (mut bits, mut len) = (0, 0);
                for &byte in group {
                    bits |= codes.codes[usize::from(byte)].wrapping_shl(len);
                    len += codes.lengths[usize::from(byte)];
                }
                if LONG_CODES && len > MAX_BITS {
                    // Lending a copy keeps the writer itself in registers.
                    let mut lent = writer;
                    group.iter().for_each(|&byte| write(byte, &mut lent));
                    writer = lent;
                } else {
                    writer.write(bits, len);
                }
            }
            writer
        },
    )
}

/// What decodes a prefix code over bytes.
pub(crate) struct Table<'a, F> {
    /// For the next bits, the byte above eight bits of length; a length of 0 for a longer code.
    pub(crate) entries: &'a [u32; 1 << FAST_LEN],
    /// The length of the longest code.
    pub(crate) longest: u32,
    /// The slow way to the byte and the length of any code at a bit of the body.
    pub(crate) read: F,
}

/// Fills `output` from the streams that follow a header of so many bits.
pub(crate) fn decode<F: Fn(usize) -> (u8, usize)>(
    body: &[u8],
    header_bits: usize,
    table: &Table<F>,
    output: &mut [u8],
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let split = Split::new(output.len(), table.longest);
    let streams_end = body.len().checked_sub(split.trailer_len()).ok_or(DecodeError::Truncated)?;
    let mut trailer = BitReader::new(&body[streams_end..]);
    let mut starts = [header_bits; MANY_STREAMS];
    for stream in 1..split.streams {
        starts[stream] = starts[stream - 1] + trailer.read(split.width) as usize;
    }
    let read_rounds = match (split.streams, table.longest > FAST_LEN) {
        (MANY_STREAMS, false) => read_rounds::<MANY_STREAMS, false, F>,
        (MANY_STREAMS, true) => read_rounds::<MANY_STREAMS, true, F>,
        (FEW_STREAMS, _) => read_rounds::<FEW_STREAMS, true, F>,
        _ => read_rounds::<1, true, F>,
    };
    let (rounds, tail) = output.split_at_mut(output.len() - output.len() % (GROUP * split.streams));
    let (mut ends, last) = (starts, split.streams - 1);
    read_rounds(body, table, &mut ends, rounds, cpu);
    let end = read_slowly(table, ends[last], tail);
    if ends[..last] != starts[1..=last] || end.div_ceil(8) != streams_end {
        return Err(DecodeError::WrongLength);
    }
    Ok(())
}

/// Moves each stream's bit in `at` on to its end.
fn read_rounds<const STREAMS: usize, const LONG_CODES: bool, F: Fn(usize) -> (u8, usize)>(
    body: &[u8],
    table: &Table<F>,
    at: &mut [usize; MANY_STREAMS],
    rounds: &mut [u8],
    cpu: Cpu,
) {
    // A marker bit above the window counts the bits that are shifted out.
    const MARKER: u64 = 1 << 63;
    let entries = table.entries;
    cpu.run(
        #[inline(always)]
        move || {
            for round in rounds.as_chunks_mut::<GROUP>().0.as_chunks_mut::<STREAMS>().0 {
                let mut windows = [0; STREAMS];
                for stream in 0..STREAMS {
                    windows[stream] = window_at(body, at[stream]) | MARKER;
                }
                for step in 0..GROUP - 1 {
                    for (window, group) in windows.iter_mut().zip(&mut *round) {
                        take(entries, window, &mut group[step]);
                    }
                }
                for stream in 0..STREAMS {
                    let last = take(entries, &mut windows[stream], &mut round[stream][GROUP - 1]);
                    // A long code shifts nothing out, so it is still there at the group's last step.
                    at[stream] = if LONG_CODES && last & LEN_MASK == 0 {
                        read_slowly(table, at[stream], &mut round[stream])
                    } else {
                        at[stream] + windows[stream].leading_zeros() as usize
                    };
                }
            }
        },
    );
}

#[inline(always)]
fn take(entries: &[u32; 1 << FAST_LEN], window: &mut u64, byte: &mut u8) -> u32 {
    let entry = entries[*window as usize % entries.len()];
    *window >>= entry & LEN_MASK;
    *byte = (entry >> 8) as u8;
    entry
}

#[cold]
fn read_slowly(table: &Table<impl Fn(usize) -> (u8, usize)>, mut at: usize, output: &mut [u8]) -> usize {
    for byte in output {
        let len;
        (*byte, len) = (table.read)(at);
        at += len;
    }
    at
}
