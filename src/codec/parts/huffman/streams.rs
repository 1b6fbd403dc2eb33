//! Codes bytes under any prefix code as several interleaved streams, for speed.
//!
//! In a single stream each look-up must wait for the length of the code before. With up to eight streams the
//! CPU has that many look-ups under way at once.
//!
//! A *group* is five consecutive bytes, since five short codes fit one load. A *round* is one group for each
//! stream, in order, so the decoder fills its output from front to back. The bytes after the last whole round
//! go to the last stream.
//!
//! Layout: the caller's header and then the streams, with no padding between them. From the next byte boundary
//! a trailer gives the size in bits of each stream but the last.

use super::FAST_LEN;
use super::code::{ENTRY_SHIFT, LEN_MASK};
use crate::codec::parts::bits::{BitReader, BitWriter, MAX_BITS, WRITE_SLACK, window_at};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::Histogram;
use crate::codec::{Buffer, DecodeError};

const GROUP_LEN: usize = (MAX_BITS / FAST_LEN) as usize;
const FEW_STREAMS: usize = 4;
const MANY_STREAMS: usize = 8;

/// Each stream costs a size in the trailer, so shorter slices than these get fewer streams.
const MIN_LEN_FOR_FEW: usize = 256;
const MIN_LEN_FOR_MANY: usize = 4096;

/// How a slice is split into streams. The encoder and the decoder both derive it, so it is not stored.
struct StreamLayout {
    streams: usize,
    /// The bits that hold a stream's size.
    size_bits: u32,
}

impl StreamLayout {
    fn new(len: usize, longest: u32) -> Self {
        let streams = match len {
            ..MIN_LEN_FOR_FEW => 1,
            MIN_LEN_FOR_FEW..MIN_LEN_FOR_MANY => FEW_STREAMS,
            _ => MANY_STREAMS,
        };
        let max_stream_bits = len / streams * longest as usize;
        Self { streams, size_bits: (max_stream_bits | 1).ilog2() + 1 }
    }

    fn trailer_len(&self) -> usize {
        ((self.streams - 1) * self.size_bits as usize).div_ceil(8)
    }
}

/// The code of each byte, in the order of the stream, and its length.
///
/// The two are in separate arrays, so that neither has to be unpacked. A code of more than [`MAX_BITS`] needs
/// only its length here.
pub(crate) struct ByteCodes {
    pub(crate) codes: [u64; 256],
    pub(crate) lengths: [u32; 256],
}

/// Appends the first `header_bits` of `header`, the streams and the trailer. Returns `None`, with nothing
/// appended, if they would be no shorter than `bytes`.
///
/// `counts` must be exact. `write` writes and flushes any one byte, and is used where the fast path does not apply.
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
    let layout = StreamLayout::new(bytes.len(), longest);
    let streams_end = (header_bits + code_bits).div_ceil(8);
    let body_len = streams_end + layout.trailer_len();
    if body_len >= bytes.len() {
        return None;
    }
    let body = output.spare(body_len + WRITE_SLACK);
    let whole_bytes = header_bits / 8;
    let odd_bits = header_bits % 8;
    body[..whole_bytes].copy_from_slice(&header[..whole_bytes]);
    let mut writer = BitWriter::new(&mut body[whole_bytes..]);
    if odd_bits > 0 {
        writer.put(header[whole_bytes].into(), odd_bits as u32);
    }
    let (rounds, tail) = bytes.split_at(bytes.len() - bytes.len() % (GROUP_LEN * layout.streams));
    let write_stream = if longest > FAST_LEN { write_stream::<true> } else { write_stream::<false> };
    let mut sizes = [0; MANY_STREAMS];
    for (stream, size) in sizes.iter_mut().enumerate().take(layout.streams) {
        let groups = rounds.as_chunks().0.get(stream..).unwrap_or_default();
        let start = writer.bit_len();
        writer = write_stream(groups, layout.streams, codes, &write, writer, cpu);
        *size = writer.bit_len() - start;
    }
    for &byte in tail {
        write(byte, &mut writer);
    }
    writer.finish();
    let mut trailer = BitWriter::new(&mut body[streams_end..]);
    for &size in &sizes[..layout.streams - 1] {
        trailer.write(size as u64, layout.size_bits);
    }
    output.commit(body_len);
    Some(())
}

/// Writes one stream, which is every `step`th group. `LONG_CODES` says whether a group may exceed one flush.
fn write_stream<'a, const LONG_CODES: bool>(
    groups: &[[u8; GROUP_LEN]],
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
                let mut bits = 0;
                let mut len = 0;
                for &byte in group {
                    bits |= codes.codes[usize::from(byte)].wrapping_shl(len);
                    len += codes.lengths[usize::from(byte)];
                }
                if LONG_CODES && len > MAX_BITS {
                    // Borrowing `writer` itself would force it out of registers for the whole loop.
                    let mut borrowed = writer;
                    for &byte in group {
                        write(byte, &mut borrowed);
                    }
                    writer = borrowed;
                } else {
                    writer.write(bits, len);
                }
            }
            writer
        },
    )
}

/// The means to decode a prefix code over bytes: a table for short codes, and a function for all codes.
pub(crate) struct ByteDecoder<'a, F> {
    /// For the next bits of a stream, the byte above eight bits of code length. A length of 0 marks a longer code.
    pub(crate) entries: &'a [u32; 1 << FAST_LEN],
    /// The length of the longest code.
    pub(crate) longest: u32,
    /// Returns the byte and the length of the code at a bit position of the body. It may be slow.
    pub(crate) read: F,
}

/// Fills `output` from the streams that follow the first `header_bits` of `body`.
pub(crate) fn decode<F: Fn(usize) -> (u8, usize)>(
    body: &[u8],
    header_bits: usize,
    table: &ByteDecoder<F>,
    output: &mut [u8],
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let layout = StreamLayout::new(output.len(), table.longest);
    let streams_end = body.len().checked_sub(layout.trailer_len()).ok_or(DecodeError::Truncated)?;
    let mut trailer = BitReader::new(&body[streams_end..]);
    let mut starts = [header_bits; MANY_STREAMS];
    for stream in 1..layout.streams {
        starts[stream] = starts[stream - 1] + trailer.read(layout.size_bits) as usize;
    }
    let read_rounds = match (layout.streams, table.longest > FAST_LEN) {
        (MANY_STREAMS, false) => read_rounds::<MANY_STREAMS, false, F>,
        (MANY_STREAMS, true) => read_rounds::<MANY_STREAMS, true, F>,
        (FEW_STREAMS, _) => read_rounds::<FEW_STREAMS, true, F>,
        _ => read_rounds::<1, true, F>,
    };
    let (rounds, tail) = output.split_at_mut(output.len() - output.len() % (GROUP_LEN * layout.streams));
    let last = layout.streams - 1;
    let mut ends = starts;
    read_rounds(body, table, &mut ends, rounds, cpu);
    let end = read_slowly(table, ends[last], tail);
    // Each stream must end exactly where the next one, or the trailer, starts.
    if ends[..last] != starts[1..=last] || end.div_ceil(8) != streams_end {
        return Err(DecodeError::WrongLength);
    }
    Ok(())
}

/// Fills `rounds`, and advances each stream's bit position in `at`.
fn read_rounds<const STREAMS: usize, const LONG_CODES: bool, F: Fn(usize) -> (u8, usize)>(
    body: &[u8],
    table: &ByteDecoder<F>,
    at: &mut [usize; MANY_STREAMS],
    rounds: &mut [u8],
    cpu: Cpu,
) {
    // This bit is set at the top of each window. The zeros above it then count the bits that were consumed.
    const MARKER: u64 = 1 << 63;
    let entries = table.entries;
    cpu.run(
        #[inline(always)]
        move || {
            for round in rounds.as_chunks_mut::<GROUP_LEN>().0.as_chunks_mut::<STREAMS>().0 {
                let mut windows = [0; STREAMS];
                for stream in 0..STREAMS {
                    windows[stream] = window_at(body, at[stream]) | MARKER;
                }
                for step in 0..GROUP_LEN - 1 {
                    for (window, group) in windows.iter_mut().zip(&mut *round) {
                        decode_short_code(entries, window, &mut group[step]);
                    }
                }
                for stream in 0..STREAMS {
                    let last = decode_short_code(entries, &mut windows[stream], &mut round[stream][GROUP_LEN - 1]);
                    // A long code has length 0 in the table and stalls its window, so the group's last look-up
                    // still sees it. The whole group is then decoded again.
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

/// Decodes one byte from `window` by the table alone, and returns the table's entry.
#[inline(always)]
fn decode_short_code(entries: &[u32; 1 << FAST_LEN], window: &mut u64, byte: &mut u8) -> u32 {
    let entry = entries[*window as usize % entries.len()];
    *window >>= entry & LEN_MASK;
    *byte = (entry >> ENTRY_SHIFT) as u8;
    entry
}

/// Fills `output` one code at a time from the bit position `at`, and returns the position after the last.
#[cold]
fn read_slowly(table: &ByteDecoder<impl Fn(usize) -> (u8, usize)>, mut at: usize, output: &mut [u8]) -> usize {
    for byte in output {
        let (decoded, len) = (table.read)(at);
        *byte = decoded;
        at += len;
    }
    at
}
