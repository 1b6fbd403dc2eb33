//! `huffman`: static Huffman codes (1952) of least variance, over bytes or pairs of bytes.
//!
//! Each segment's tree is in the stream, as the depths of its leaves. Codes are cut only at 24 bits,
//! which takes counts that grow like Fibonacci's numbers.
//!
//! With pairs, each MiB is a slice. Its body is the lengths of 65,536 codes, the pairs' codes in one
//! stream, and 8 bits for a last, odd byte.

use super::segmented::Segmented;
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::huffman::{
    Decoder, Encoder, MAX_LEN, coded_bits, lengths_bound, limited_lengths, read_lengths, write_lengths,
};
use crate::codec::parts::{segments, slice};
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const TUPLE: Param = Param::range("tuple", (1, 2), 1, "The bytes in a symbol");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(11),
    name: "huffman",
    family: Family::Prefix,
    role: Role::Coder,
    about: "Static Huffman codes, the shortest whole-bit codes for bytes or pairs",
    suits: Content::Text,
    params: &[TUPLE],
    build: |args| Ok(if args.get(&TUPLE) == 1 { Box::new(Segmented(huffman_lengths)) } else { Box::new(Pairs) }),
};

fn huffman_lengths(counts: &[u32], lengths: &mut [u8]) {
    limited_lengths(counts, MAX_LEN, lengths);
}

const PAIRS: usize = 1 << 16;
const PAIR_SLICE_LEN: usize = 1 << 20;

/// Codes of pairs are long, so the first look-up is wider than for bytes.
type PairDecoder = Decoder<{ 1 << 13 }>;

struct Pairs;

impl Codec for Pairs {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        for bytes in input.chunks(PAIR_SLICE_LEN) {
            slice::encode(bytes, output, |output| encode_pairs(bytes, output));
        }
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        segments::decode_fixed(input, output, PAIR_SLICE_LEN, |cursor, bytes| {
            slice::decode(cursor, bytes, decode_pairs)
        })
    }

    fn memory(&self, _: usize) -> Memory {
        Memory { encode: 40 * PAIRS, decode: 24 * PAIRS }
    }
}

fn encode_pairs(bytes: &[u8], output: &mut Buffer) -> Option<()> {
    let (pairs, odd) = bytes.as_chunks();
    let symbols = pairs.iter().map(|&pair| usize::from(u16::from_be_bytes(pair)));
    let (mut counts, mut lengths) = (vec![0; PAIRS], vec![0; PAIRS]);
    symbols.clone().for_each(|symbol| counts[symbol] += 1);
    huffman_lengths(&counts, &mut lengths);
    let code_len = Some(coded_bits(&counts, &lengths).div_ceil(8) as usize).filter(|&len| len < bytes.len())?;
    let mut writer = BitWriter::new(output.spare(lengths_bound(PAIRS) + code_len + odd.len() + WRITE_SLACK));
    write_lengths(&lengths, &mut writer);
    let encoder = Encoder::new(&lengths);
    for symbol in symbols {
        encoder.put(&mut writer, symbol);
        writer.flush();
    }
    odd.iter().for_each(|&byte| writer.put(byte.into(), 8));
    let len = writer.finish();
    output.commit(len);
    Some(())
}

fn decode_pairs(body: &[u8], output: &mut [u8]) -> Result<(), DecodeError> {
    let (mut reader, mut lengths) = (BitReader::new(body), vec![0; PAIRS]);
    read_lengths(&mut reader, &mut lengths)?;
    let decoder = PairDecoder::new(&lengths)?;
    let (pairs, odd) = output.as_chunks_mut();
    for pair in pairs {
        reader.refill();
        *pair = (decoder.take(&mut reader) as u16).to_be_bytes();
    }
    odd.fill_with(|| reader.read(8) as u8);
    reader.check()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::histogram;
    use crate::codec::suite::{Rng, calgary, round_trip};

    #[test]
    fn pairs_get_a_skewed_source_under_one_bit_a_byte() {
        let mut rng = Rng::new(1);
        let input: Vec<u8> = (0..80_001).map(|_| u8::from(rng.below(20) == 0)).collect();
        let len = |codec: &dyn Codec| round_trip(codec, &input, &mut Scratch::new()).unwrap().len();
        assert!(len(&Segmented(huffman_lengths)) > 10_000);
        // The four pairs take 1.1475 bits on average.
        assert!(len(&Pairs).abs_diff(5738) < 100);
    }

    #[test]
    #[ignore = "reads ../shared/data"]
    fn one_table_gives_the_known_sizes_of_book1_and_pic() {
        for (name, size) in [("book1", 438_374), ("pic", 106_551)] {
            let (counts, mut lengths) = (histogram::count(&calgary(name)), [0; 256]);
            huffman_lengths(&counts, &mut lengths);
            assert_eq!(coded_bits(&counts, &lengths).div_ceil(8), size);
        }
    }
}
