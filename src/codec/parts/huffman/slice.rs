//! Codes a slice of bytes under one Huffman code.
//!
//! The frame is that of [`parts::slice`](crate::codec::parts::slice). Its body holds the code lengths, and then
//! the bytes as interleaved [`streams`].

use super::code::for_each_code;
use super::streams::{self, ByteCodes, ByteDecoder};
use super::{FAST_LEN, HuffmanDecoder, lengths_bound, limited_lengths, read_lengths, write_lengths};
use crate::bytes::wire::Cursor;
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK, window_at};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::slice;
use crate::codec::{Buffer, DecodeError};

/// Appends `bytes`, coded for the fastest decoding. They grow by one byte at most.
pub(crate) fn encode(bytes: &[u8], output: &mut Buffer, cpu: Cpu) {
    encode_with(bytes, &histogram::count(bytes), fast_lengths, output, cpu);
}

/// Chooses code lengths of at most [`FAST_LEN`], so that every code decodes in one look-up.
pub(crate) fn fast_lengths(counts: &[u32], lengths: &mut [u8]) {
    limited_lengths(counts, FAST_LEN, lengths);
}

/// Works as [`encode`], given the exact `counts` of `bytes` and a function that turns counts into code lengths.
pub(crate) fn encode_with(
    bytes: &[u8],
    counts: &Histogram,
    build: impl FnOnce(&[u32], &mut [u8]),
    output: &mut Buffer,
    cpu: Cpu,
) {
    slice::encode(bytes, output, |output| {
        let mut lengths = [0; 256];
        build(counts, &mut lengths);
        put_body(bytes, counts, &lengths, output, cpu)
    });
}

/// Appends the code lengths and the streams, or returns `None` if they would be no shorter than `bytes`.
fn put_body(bytes: &[u8], counts: &Histogram, lengths: &[u8; 256], output: &mut Buffer, cpu: Cpu) -> Option<()> {
    let mut codes = ByteCodes { codes: [0; 256], lengths: lengths.map(u32::from) };
    for_each_code(lengths, |byte, code, _| codes.codes[byte] = code.into()).ok()?;
    let mut header = [0; lengths_bound(256) + WRITE_SLACK];
    let mut writer = BitWriter::new(&mut header);
    write_lengths(lengths, &mut writer);
    let header_bits = writer.bit_len();
    let write = |byte: u8, writer: &mut BitWriter| {
        writer.write(codes.codes[usize::from(byte)], codes.lengths[usize::from(byte)]);
    };
    streams::encode((&header, header_bits), bytes, counts, &codes, write, output, cpu)
}

/// Fills `output` with the slice of that length at the cursor, and moves past it.
pub(crate) fn decode(input: &mut Cursor, output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
    slice::decode(input, output, |body, output| {
        let mut reader = BitReader::new(body);
        let mut lengths = [0; 256];
        read_lengths(&mut reader, &mut lengths)?;
        let decoder = <HuffmanDecoder>::new(&lengths)?;
        let longest = lengths.iter().fold(0, |longest, &len| len.max(longest));
        let read = |bit| {
            let (byte, len) = decoder.look_up(window_at(body, bit));
            (byte as u8, len as usize)
        };
        let table = ByteDecoder { entries: decoder.primary(), longest: longest.into(), read };
        streams::decode(body, reader.bits_read(), &table, output, cpu)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::huffman::MAX_LEN;
    use crate::codec::suite::{Rng, samples};

    fn assert_decodes(coded: &[u8], bytes: &[u8]) {
        let mut cursor = Cursor::new(coded);
        let mut decoded = vec![0x5a; bytes.len()];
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
