//! `lzh` is LZ77 with recent offsets and Huffman-coded streams. Levels 2 to 4 use it.
//!
//! The plan is that of Zstandard and Kraken. A block is a run of sections, each with five streams of
//! byte symbols: literals, tokens, and the long runs, long lengths and new offsets that tokens call
//! for. The last three have raw bits beside them. The decoder expands every stream in a tight loop
//! of its own, and then has only copying left to do.
//!
//! A match may reach anywhere in the block, and the recent offsets carry over between sections.
//! `effort` picks the parser; the decoder does not know it.
//!
//! This is not the LZH method of 1987, nor the format of `.lzh` archives.

mod decoder;
mod encoder;
mod number;
mod optimal;
mod prices;
mod token;

use decoder::LzhDecoder;
use encoder::LzhEncoder;
use optimal::OptimalParser;

use super::find::{RowMatchFinder, RowStore, SearchSettings, SlotStore};
use super::parse::{CHUNK_MEMORY, DoubleHashParser, LazyParser, SingleHashParser};
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const EFFORT: Param = Param::range("effort", (1, 9), 2, "1 and 2 probe, 3 to 6 parse lazily, 7 to 9 optimally");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(61),
    name: "lzh",
    family: Family::Lz,
    role: Role::Coder,
    about: "LZ77 with Huffman-coded streams: general data, quick to decode at any effort",
    suits: DataKind::Text,
    params: &[EFFORT],
    build: |args| Ok(Box::new(EFFORTS[args.get(&EFFORT) as usize - 1])),
};

/// A section has at most this many literals.
const MAX_LITERALS: usize = 1 << 18;

/// The lazy parser tries this many of the three recent offsets.
const LAZY_RECENT_OFFSETS: usize = 2;

/// The hash table of effort 1 has this many slots.
const HASH_SLOTS: usize = 1 << 16;

/// Effort 1 uses this parser.
type FastestParser<'a> = SingleHashParser<'a, HASH_SLOTS, true>;

/// The parser that an effort uses, with the settings of its match finder.
#[derive(Clone, Copy)]
enum ParseStrategy {
    SingleHash,
    DoubleHash,
    Lazy(SearchSettings),
    Optimal(SearchSettings),
}

#[derive(Clone, Copy)]
struct Lzh {
    strategy: ParseStrategy,
    block_len: usize,
}

const fn lazy(tables: &'static [(usize, u32)], depth: u32, nice_len: usize) -> ParseStrategy {
    ParseStrategy::Lazy(SearchSettings { tables, depth, nice_len })
}

const fn optimal(tables: &'static [(usize, u32)], depth: u32, nice_len: usize) -> ParseStrategy {
    ParseStrategy::Optimal(SearchSettings { tables, depth, nice_len })
}

/// These are the codecs for efforts 1 to 9. The arguments of `lazy` and `optimal` are the fields of
/// [`SearchSettings`].
const EFFORTS: [Lzh; 9] = [
    Lzh { strategy: ParseStrategy::SingleHash, block_len: 2 << 20 },
    Lzh { strategy: ParseStrategy::DoubleHash, block_len: 4 << 20 },
    Lzh { strategy: lazy(&[(5, 16)], 8, 32), block_len: 4 << 20 },
    Lzh { strategy: lazy(&[(5, 17)], 16, 64), block_len: 8 << 20 },
    Lzh { strategy: lazy(&[(5, 17), (10, 17)], 16, 96), block_len: 8 << 20 },
    Lzh { strategy: lazy(&[(4, 16), (6, 17), (9, 17), (20, 17)], 16, 128), block_len: 8 << 20 },
    Lzh { strategy: optimal(&[(4, 16), (7, 18), (16, 17)], 12, 128), block_len: 16 << 20 },
    Lzh { strategy: optimal(&[(3, 12), (5, 17), (8, 18), (20, 18)], 16, 160), block_len: 16 << 20 },
    Lzh { strategy: optimal(&[(3, 12), (4, 16), (6, 19), (8, 19), (12, 19), (28, 19)], 16, 256), block_len: 32 << 20 },
];

impl Codec for Lzh {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let cpu = scratch.cpu();
        let len = input.len();
        scratch.with(|(encoder, slots, store): &mut (LzhEncoder, SlotStore, RowStore), _| match self.strategy {
            ParseStrategy::SingleHash => encoder.encode(FastestParser::new(slots, len), input, output, cpu),
            ParseStrategy::DoubleHash => encoder.encode(DoubleHashParser::new(slots, len), input, output, cpu),
            ParseStrategy::Lazy(search) => {
                let finder = RowMatchFinder::new(store, input, search, len);
                encoder.encode(LazyParser::<LAZY_RECENT_OFFSETS>::new(finder, len), input, output, cpu);
            }
            ParseStrategy::Optimal(search) => {
                let finder = RowMatchFinder::new(store, input, search, len);
                encoder.encode(OptimalParser::new(finder, input), input, output, cpu);
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|decoder: &mut LzhDecoder, scratch| decoder.decode(input, output, scratch.cpu()))
    }

    fn memory(&self, len: usize) -> Memory {
        let parser = match self.strategy {
            ParseStrategy::SingleHash => FastestParser::MEMORY,
            ParseStrategy::DoubleHash => DoubleHashParser::MEMORY,
            ParseStrategy::Lazy(search) => search.memory(len),
            ParseStrategy::Optimal(search) => search.memory(len) + OptimalParser::MEMORY,
        };
        Memory { encode: parser + CHUNK_MEMORY + LzhEncoder::memory(len), decode: LzhDecoder::MEMORY }
    }

    fn block_len(&self) -> usize {
        self.block_len
    }
}
