//! A slice of bytes under one code, with all that a decoder needs but the slice's length.
//!
//! Layout: nothing for an empty slice. Otherwise a varint: 0 before raw bytes, 1 before a byte that
//! fills the slice, or else the size of a body. A body holds the code lengths and the streams, bit
//! against bit, and then, from a byte boundary, the size in bits of each stream but the last.

use super::streams::{self, ByteCodes};
use super::{Decoder, FAST_LEN, coded_bits, lengths_bound, limited_lengths, read_lengths, write_lengths};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

const RAW: usize = 0;
const ONE_BYTE: usize = 1;
const FEW_STREAMS: usize = 4;
const MANY_STREAMS: usize = 8;

/// How a slice of some length is split into streams.
struct Split {
    streams: usize,
    /// The bits that hold a stream's size.
    width: u32,
}

impl Split {
    fn new(len: usize, lengths: &[u8; 256]) -> Self {
        let streams = match len {
            ..256 => 1,
            256..4096 => FEW_STREAMS,
            _ => MANY_STREAMS,
        };
        let longest = lengths.iter().fold(1, |longest, &len| len.max(longest));
        Self { streams, width: (len / streams * usize::from(longest)).ilog2() + 1 }
    }

    fn trailer_len(&self) -> usize {
        ((self.streams - 1) * self.width as usize).div_ceil(8)
    }
}

/// Appends `bytes`, coded for the fastest decoding. They grow by one byte at most.
pub(crate) fn encode(bytes: &[u8], output: &mut Buffer, cpu: Cpu) {
    let build = |counts: &[u32], lengths: &mut [u8]| limited_lengths(counts, FAST_LEN, lengths);
    encode_with(bytes, &histogram::count(bytes), build, output, cpu);
}

/// As [`encode`], given the exact `counts` of `bytes` and a builder of code lengths.
pub(crate) fn encode_with(
    bytes: &[u8],
    counts: &Histogram,
    build: impl FnOnce(&[u32], &mut [u8]),
    output: &mut Buffer,
    cpu: Cpu,
) {
    let Some(&first) = bytes.first() else { return };
    if counts[usize::from(first)] as usize == bytes.len() {
        return output.extend_from_slice(&[ONE_BYTE as u8, first]);
    }
    let mut lengths = [0; 256];
    build(counts, &mut lengths);
    if !put_body(bytes, coded_bits(counts, &lengths) as usize, &lengths, output, cpu) {
        output.push(RAW as u8);
        output.extend_from_slice(bytes);
    }
}

/// Appends a body and its size, unless raw bytes are as good.
fn put_body(bytes: &[u8], code_bits: usize, lengths: &[u8; 256], output: &mut Buffer, cpu: Cpu) -> bool {
    const MAX_VARINT_LEN: usize = 5;
    let mut table = [0; lengths_bound(256) + WRITE_SLACK];
    let mut writer = BitWriter::new(&mut table);
    write_lengths(lengths, &mut writer);
    let (table_bits, split) = (writer.bit_len(), Split::new(bytes.len(), lengths));
    let streams_end = (table_bits + code_bits).div_ceil(8);
    let body_len = streams_end + split.trailer_len();
    if body_len + MAX_VARINT_LEN > bytes.len() {
        return false;
    }
    put_varint(output, body_len as u64);
    let body = output.spare(body_len + WRITE_SLACK);
    let (whole, odd_bits) = (table_bits / 8, table_bits % 8);
    body[..whole].copy_from_slice(&table[..whole]);
    let mut ends = [0; MANY_STREAMS];
    let codes = ByteCodes::new(lengths);
    cpu.run(
        #[inline(always)]
        || {
            let mut writer = BitWriter::new(&mut body[whole..]);
            writer.put(table[whole].into(), odd_bits as u32);
            codes.write(bytes, writer, &mut ends[..split.streams]).finish()
        },
    );
    let (mut trailer, mut start) = (BitWriter::new(&mut body[streams_end..]), odd_bits);
    for &end in &ends[..split.streams - 1] {
        trailer.write((end - start) as u64, split.width);
        start = end;
    }
    output.commit(body_len);
    true
}

/// Fills `output` with the slice of that length at the cursor, and moves past it.
pub(crate) fn decode(input: &mut Cursor, output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
    if output.is_empty() {
        return Ok(());
    }
    match input.bounded(output.len(), "size of a Huffman body")? {
        RAW => output.copy_from_slice(input.take(output.len())?),
        ONE_BYTE => output.fill(input.byte()?),
        body_len => {
            // Loads may run on into what follows, which keeps them on the fast path.
            let onward = input.rest();
            let body = input.take(body_len)?;
            let (mut reader, mut lengths) = (BitReader::new(body), [0; 256]);
            read_lengths(&mut reader, &mut lengths)?;
            let split = Split::new(output.len(), &lengths);
            let streams_end = body_len.checked_sub(split.trailer_len()).ok_or(DecodeError::Truncated)?;
            let mut trailer = BitReader::new(&body[streams_end..]);
            let mut starts = [reader.bits_read(); MANY_STREAMS];
            for stream in 1..split.streams {
                starts[stream] = starts[stream - 1] + trailer.read(split.width) as usize;
            }
            let mut decoder = Decoder::default();
            decoder.rebuild(&lengths)?;
            let read = match split.streams {
                MANY_STREAMS => read_streams::<MANY_STREAMS>,
                FEW_STREAMS => read_streams::<FEW_STREAMS>,
                _ => read_streams::<1>,
            };
            if read(&decoder, onward, &starts, output, cpu) != Some(streams_end) {
                return Err(DecodeError::WrongLength);
            }
        }
    }
    Ok(())
}

/// Returns the byte at which the last stream ends, if each of the others ends where the next starts.
fn read_streams<const STREAMS: usize>(
    decoder: &Decoder,
    input: &[u8],
    starts: &[usize; MANY_STREAMS],
    output: &mut [u8],
    cpu: Cpu,
) -> Option<usize> {
    let starts: [usize; STREAMS] = *starts.first_chunk()?;
    let ends = cpu.run(
        #[inline(always)]
        || match decoder.has_long_codes() {
            true => streams::read::<STREAMS, true>(decoder, input, starts, output),
            false => streams::read::<STREAMS, false>(decoder, input, starts, output),
        },
    );
    (ends[..STREAMS - 1] == starts[1..]).then_some(ends[STREAMS - 1].div_ceil(8))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::huffman::MAX_LEN;
    use crate::codec::suite::{Rng, samples};

    fn assert_decodes(coded: &[u8], bytes: &[u8]) {
        let (mut cursor, mut decoded) = (Cursor::new(coded), vec![0x5a; bytes.len()]);
        assert_eq!(decode(&mut cursor, &mut decoded, Cpu::detect()), Ok(()));
        assert!(decoded == bytes && cursor.is_empty());
    }

    #[test]
    fn slices_of_every_kind_round_trip_and_grow_by_a_byte_at_most() {
        let noise = Rng::new(1).bytes(5000);
        for len in (0..300).chain(4090..4140) {
            for source in [samples::PROSE, samples::RECORDS, &noise, &[7; 5000], &b"ab".repeat(2500)] {
                let mut coded = Buffer::new();
                encode(&source[..len], &mut coded, Cpu::detect());
                assert!(coded.len() <= len + 1);
                assert_decodes(&coded, &source[..len]);
            }
        }
    }

    #[test]
    fn codes_too_long_for_one_look_up_round_trip() {
        let bytes: Vec<u8> = (0..17).flat_map(|byte| vec![byte; 1 << byte]).collect();
        let build = |counts: &[u32], lengths: &mut [u8]| limited_lengths(counts, MAX_LEN, lengths);
        let mut coded = Buffer::new();
        encode_with(&bytes, &histogram::count(&bytes), build, &mut coded, Cpu::detect());
        assert!(coded.len() < bytes.len() / 4 + 60);
        assert_decodes(&coded, &bytes);
    }
}
