//! The decoder of `lzh` works on one section at a time, in two passes.
//!
//! It first decodes all five streams into arrays, and then executes the tokens, which leaves only
//! copying to that loop. A token reads its numbers without a check; whether the streams held as many as
//! the tokens used is checked once, at the end of the section.

use super::MAX_LITERALS;
use super::number::{NumberCode, OffsetCode, RunOrLenCode};
use super::token::{LzhToken, MAX_TOKENS, NumberArrays, NumberCounts, NumberStore, RecentOffsets};
use crate::bytes::wire::Cursor;
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::copy::{MATCH_STEP, Sequence, copy_literals};
use crate::codec::parts::cpu::{Cpu, prefetch};
use crate::codec::parts::{huffman, segments};
use crate::codec::{Buffer, DecodeError};

/// So many tokens are unpacked before any of them is copied, so that the sources of their matches load together.
const BATCH_LEN: usize = 256;

/// The buffers for the streams of one section, which are reused from block to block.
#[derive(Default)]
pub(super) struct LzhDecoder {
    literals: Buffer,
    /// This holds the symbols of one stream of numbers at a time.
    symbols: Buffer,
    tokens: Buffer,
    numbers: NumberStore,
}

impl LzhDecoder {
    /// The decoder allocates at most this many bytes. A buffer that grows may double.
    pub(super) const MEMORY: usize = 2 * (MAX_LITERALS + 2 * MAX_TOKENS) + size_of::<NumberArrays>();

    /// Decodes sections until `output` is full.
    pub(super) fn decode(&mut self, input: &[u8], output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
        let numbers = self.numbers.numbers();
        let mut streams = SectionReader { cursor: Cursor::new(input), cpu };
        let mut at = 0;
        let mut recent = RecentOffsets::default();
        while at < output.len() {
            // Each literal and token makes output, which bounds the work that a short input can ask for.
            let room = output.len() - at;
            streams.take_symbols(room.min(MAX_LITERALS), &mut self.literals)?;
            streams.take_symbols(room.min(MAX_TOKENS), &mut self.tokens)?;
            let [runs, lens, offsets] = numbers.each_mut().map(|numbers| &mut numbers[..self.tokens.len()]);
            let counts = [
                streams.take_numbers::<RunOrLenCode>(runs, &mut self.symbols)?,
                streams.take_numbers::<RunOrLenCode>(lens, &mut self.symbols)?,
                streams.take_numbers::<OffsetCode>(offsets, &mut self.symbols)?,
            ];
            let section = DecodedSection { literals: &self.literals, tokens: &self.tokens, numbers, counts };
            at = cpu.run(
                #[inline(always)]
                || section.execute(output, at, &mut recent),
            )?;
        }
        streams.cursor.expect_end()
    }
}

/// Reads the coded streams of sections from the input.
struct SectionReader<'a> {
    cursor: Cursor<'a>,
    cpu: Cpu,
}

impl SectionReader<'_> {
    /// Decodes a stream of at most `max_len` symbols into `symbols`.
    fn take_symbols(&mut self, max_len: usize, symbols: &mut Buffer) -> Result<(), DecodeError> {
        let symbols = symbols.reset(self.cursor.bounded(max_len, "length of a stream")?);
        if symbols.is_empty() {
            return Ok(());
        }
        segments::decode(self.cursor.counted()?, symbols, |cursor, piece| huffman::decode(cursor, piece, self.cpu))
    }

    /// Decodes a stream of numbers into the front of `numbers`, and returns how many there are.
    fn take_numbers<S: NumberCode>(&mut self, numbers: &mut [u32], symbols: &mut Buffer) -> Result<usize, DecodeError> {
        let raw = self.cursor.counted()?;
        self.take_symbols(numbers.len(), symbols)?;
        let raw_bits = self.cpu.run(
            #[inline(always)]
            || join_numbers::<S>(symbols, raw, numbers),
        );
        if raw_bits.div_ceil(8) == raw.len() {
            Ok(symbols.len())
        } else {
            Err(DecodeError::Invalid("number of raw bits"))
        }
    }
}

/// Combines each symbol with its raw bits into a number, and returns how many raw bits that took.
#[inline(always)]
fn join_numbers<S: NumberCode>(symbols: &[u8], raw: &[u8], numbers: &mut [u32]) -> usize {
    let mut bit = 0;
    for (number, &symbol) in numbers.iter_mut().zip(symbols) {
        let class = &S::CLASSES[usize::from(symbol)];
        let raw = (load_padded(raw, bit / 8) >> (bit % 8)) as u32 & ((1 << class.raw_bits) - 1);
        *number = class.base + (raw << S::SHIFT);
        bit += class.raw_bits as usize;
    }
    bit
}

/// The decoded streams of one section.
struct DecodedSection<'a> {
    literals: &'a [u8],
    tokens: &'a [u8],
    numbers: &'a NumberArrays,
    /// Only this many of each kind of number belong to the section.
    counts: [usize; 3],
}

impl DecodedSection<'_> {
    /// Writes the section to `output[at..]`, and returns where it ends.
    #[inline(always)]
    fn execute(
        &self,
        output: &mut [u8],
        mut at: usize,
        saved_recent: &mut RecentOffsets,
    ) -> Result<usize, DecodeError> {
        let literals = self.literals;
        let [runs, lens, offsets] = self.numbers;
        let mut literal_at = 0;
        let mut number_counts = NumberCounts::default();
        let mut recent = *saved_recent;
        let mut batch = [Sequence { run: 0, len: 0, offset: 0 }; BATCH_LEN];
        for tokens in self.tokens.chunks(BATCH_LEN) {
            let sequences = &mut batch[..tokens.len()];
            let mut end = at;
            for (sequence, &token) in sequences.iter_mut().zip(tokens) {
                let token = LzhToken(token);
                let [run_at, len_at, offset_at] = number_counts.counts();
                number_counts.add(token);
                let (run, len) = token.run_and_len(runs[run_at], lens[len_at]);
                let offset = recent.decode(token.source(), offsets[offset_at]) as usize;
                *sequence = Sequence { run, len, offset };
                // Nothing is checked yet, so these sums may wrap. A prefetch takes any index.
                let source = end.wrapping_add(run).wrapping_sub(offset);
                prefetch(output, source);
                prefetch(output, source.wrapping_add(MATCH_STEP - 1));
                end = end.wrapping_add(run).wrapping_add(len);
            }
            for sequence in sequences {
                sequence.copy(output, &mut at, literals, &mut literal_at)?;
            }
        }
        if number_counts.counts() != self.counts {
            return Err(DecodeError::Invalid("count of numbers"));
        }
        let left = literals.len() - literal_at;
        copy_literals(output, at, literals, literal_at, left)?;
        *saved_recent = recent;
        Ok(at + left)
    }
}
