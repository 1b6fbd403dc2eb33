//! The encoder of `lzh` distributes a parser's matches over the five streams, and codes them a section
//! at a time.
//!
//! A section ends when one more chunk from the parser might overflow its literals or its tokens. Each
//! stream is cut into segments that have a Huffman table of their own.

use super::MAX_LITERALS;
use super::number::{MAX_RAW_BITS, NumberCode, OffsetCode, RunOrLenCode};
use super::token::{LONG_LEN, LONG_RUN, LzhToken, MAX_TOKENS, NumberArrays, NumberCounts, NumberStore, RecentOffsets};
use crate::bytes::wire::{put_counted, put_varint};
use crate::codec::Buffer;
use crate::codec::lz::byte_stream::ByteStream;
use crate::codec::lz::parse::{CHUNK_LEN, CHUNK_MATCHES, Match, MatchParser, parse_in_chunks};
use crate::codec::parts::bits::{BitWriter, MAX_BITS, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::huffman;
use crate::codec::parts::segments;

/// A new Huffman table must save this many bits, which pay for its size and for the time that it takes.
const TABLE_BITS: u64 = 800;

/// The memory bound allows this many bytes for what coding adds to a stream.
const STAGING_SLACK: usize = 1024;

/// The streams of the current section, and the state that carries over to the next.
#[derive(Default)]
pub(super) struct LzhEncoder {
    literals: ByteStream,
    tokens: Buffer,
    numbers: NumberStore,
    number_counts: NumberCounts,
    recent: RecentOffsets,
    /// This is the first byte of the input that is in no stream yet.
    anchor: usize,
    /// This holds the symbols of one stream of numbers at a time.
    symbols: Buffer,
    /// This holds coded bytes until their count, which is written before them, is known.
    staging: Buffer,
}

impl LzhEncoder {
    /// Returns the most bytes that the encoder allocates for a block of `len` bytes, without the parser.
    pub(super) fn memory(len: usize) -> usize {
        let literals = len.min(MAX_LITERALS);
        let tokens = len.min(MAX_TOKENS);
        // A buffer that grows may double.
        let buffers = 2 * (2 * tokens + literals.max(size_of::<u32>() * tokens) + STAGING_SLACK);
        ByteStream::memory(literals) + size_of::<NumberArrays>() + buffers
    }

    /// Appends the coded form of `input`.
    pub(super) fn encode(&mut self, parser: impl MatchParser, input: &[u8], output: &mut Buffer, cpu: Cpu) {
        self.literals.reset(input.len().min(MAX_LITERALS));
        self.recent = RecentOffsets::default();
        self.anchor = 0;
        parse_in_chunks(parser, input, cpu, |range, matches| {
            self.add_matches(input, matches, cpu);
            let literals = self.literals.len() + range.end - self.anchor;
            let is_full = literals + CHUNK_LEN > MAX_LITERALS || self.tokens.len() + CHUNK_MATCHES > MAX_TOKENS;
            if is_full || range.end == input.len() {
                self.literals.appender().push_prefix(range.end - self.anchor, &input[self.anchor..]);
                self.anchor = range.end;
                self.put_section(output, cpu);
            }
        });
    }

    /// Adds `matches`, and the literals before each, to the streams.
    fn add_matches(&mut self, input: &[u8], matches: &[Match], cpu: Cpu) {
        cpu.run(
            #[inline(always)]
            || {
                let mut literals = self.literals.appender();
                let [runs, lens, offsets] = self.numbers.numbers();
                let mut anchor = self.anchor;
                let mut recent = self.recent;
                let mut number_counts = self.number_counts;
                for (found, slot) in matches.iter().zip(self.tokens.append(matches.len())) {
                    let run = found.start() - anchor;
                    let len = found.len();
                    let offset = found.offset() as u32;
                    let source = recent.encode(offset);
                    let token = LzhToken::new(run, len, source);
                    // A number that the token does not call for is overwritten by the next.
                    let [run_at, len_at, offset_at] = number_counts.counts();
                    runs[run_at] = run.wrapping_sub(LONG_RUN) as u32;
                    lens[len_at] = len.wrapping_sub(LONG_LEN) as u32;
                    offsets[offset_at] = offset;
                    number_counts.add(token);
                    *slot = token.0;
                    literals.push_prefix(run, &input[anchor..]);
                    anchor = found.end();
                }
                self.anchor = anchor;
                self.recent = recent;
                self.number_counts = number_counts;
            },
        );
    }

    /// Appends the streams to `output` as one section, and empties them.
    fn put_section(&mut self, output: &mut Buffer, cpu: Cpu) {
        let mut coder = SectionWriter { staging: &mut self.staging, output, cpu };
        coder.put_symbols(self.literals.take());
        coder.put_symbols(&self.tokens);
        self.tokens.clear();
        let [runs, lens, offsets] = self.numbers.numbers();
        let [run_count, len_count, offset_count] = std::mem::take(&mut self.number_counts).counts();
        coder.put_numbers::<RunOrLenCode>(&runs[..run_count], &mut self.symbols);
        coder.put_numbers::<RunOrLenCode>(&lens[..len_count], &mut self.symbols);
        coder.put_numbers::<OffsetCode>(&offsets[..offset_count], &mut self.symbols);
    }
}

/// Writes the coded streams of a section to the output.
struct SectionWriter<'a> {
    staging: &'a mut Buffer,
    output: &'a mut Buffer,
    cpu: Cpu,
}

impl SectionWriter<'_> {
    /// Writes the count of `symbols`, and then their Huffman-coded segments.
    fn put_symbols(&mut self, symbols: &[u8]) {
        put_varint(self.output, symbols.len() as u64);
        if symbols.is_empty() {
            return;
        }
        self.staging.clear();
        segments::encode(symbols, TABLE_BITS, self.staging, |piece, counts, output| {
            huffman::encode_with(piece, counts, huffman::fast_lengths, output, self.cpu);
        });
        put_counted(self.output, self.staging);
    }

    /// Writes the raw bits of `numbers`, and then their symbols.
    fn put_numbers<S: NumberCode>(&mut self, numbers: &[u32], symbols: &mut Buffer) {
        let symbols = symbols.reset(numbers.len());
        let raw = self.staging.reset(size_of_val(numbers) + WRITE_SLACK);
        let raw_len = self.cpu.run(
            #[inline(always)]
            || split_numbers::<S>(numbers, symbols, raw),
        );
        put_counted(self.output, &raw[..raw_len]);
        self.put_symbols(symbols);
    }
}

/// Splits each number into a symbol and raw bits, and returns how many bytes the raw bits take.
#[inline(always)]
fn split_numbers<S: NumberCode>(numbers: &[u32], symbols: &mut [u8], raw: &mut [u8]) -> usize {
    // The raw bits of this many numbers fit between two flushes.
    const GROUP: usize = (MAX_BITS / MAX_RAW_BITS) as usize;
    let mut writer = BitWriter::new(raw);
    let mut put_group = |numbers: &[u32], symbols: &mut [u8]| {
        for (&number, symbol) in numbers.iter().zip(symbols) {
            *symbol = S::symbol(number);
            let class = &S::CLASSES[usize::from(*symbol)];
            writer.put(((number - class.base) >> S::SHIFT).into(), class.raw_bits);
        }
        writer.flush();
    };
    let (numbers, last_numbers) = numbers.as_chunks::<GROUP>();
    let (symbols, last_symbols) = symbols.as_chunks_mut::<GROUP>();
    for (numbers, symbols) in numbers.iter().zip(symbols) {
        put_group(numbers, symbols);
    }
    put_group(last_numbers, last_symbols);
    writer.finish()
}
