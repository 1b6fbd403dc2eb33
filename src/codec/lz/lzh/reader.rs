//! Expands the streams of each section, and then carries out its tokens.

use super::MAX_LITERALS;
use super::number::{Lengths, Offsets, Split};
use super::token::{MAX_TOKENS, NumberStore, Numbers, Recent, Tally, Token};
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::copy::{Sequence, copy_literals};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::wire::Cursor;
use crate::codec::parts::{huffman, segments};
use crate::codec::{Buffer, DecodeError};

/// Room for the streams of one section.
#[derive(Default)]
pub(super) struct Reader {
    literals: Buffer,
    symbols: Buffer,
    tokens: Buffer,
    numbers: NumberStore,
}

impl Reader {
    /// A buffer that grows may double.
    pub(super) const MEMORY: usize = 2 * (MAX_LITERALS + 2 * MAX_TOKENS) + size_of::<Numbers>();

    pub(super) fn read(&mut self, input: &[u8], output: &mut [u8], cpu: Cpu) -> Result<(), DecodeError> {
        let numbers = self.numbers.numbers();
        let mut streams = StreamDecoder { cursor: Cursor::new(input), cpu };
        let (mut at, mut recent) = (0, Recent::default());
        while at < output.len() {
            // Each literal and token makes output, which bounds the work that a short input can ask for.
            let room = output.len() - at;
            streams.take_symbols(room.min(MAX_LITERALS), &mut self.literals)?;
            streams.take_symbols(room.min(MAX_TOKENS), &mut self.tokens)?;
            let [runs, lens, offsets] = numbers.each_mut().map(|numbers| &mut numbers[..self.tokens.len()]);
            let counts = [
                streams.take_numbers::<Lengths>(runs, &mut self.symbols)?,
                streams.take_numbers::<Lengths>(lens, &mut self.symbols)?,
                streams.take_numbers::<Offsets>(offsets, &mut self.symbols)?,
            ];
            let section = Section { literals: &self.literals, tokens: &self.tokens, numbers, counts };
            at = cpu.run(
                #[inline(always)]
                || section.run(output, at, &mut recent),
            )?;
        }
        streams.cursor.expect_end()
    }
}

struct StreamDecoder<'a> {
    cursor: Cursor<'a>,
    cpu: Cpu,
}

impl StreamDecoder<'_> {
    fn take_symbols(&mut self, most: usize, symbols: &mut Buffer) -> Result<(), DecodeError> {
        let symbols = symbols.reset(self.cursor.bounded(most, "length of a stream")?);
        if symbols.is_empty() {
            return Ok(());
        }
        segments::decode(self.cursor.counted()?, symbols, |cursor, piece| huffman::decode(cursor, piece, self.cpu))
    }

    /// Fills the front of `numbers`, and returns how many there are.
    fn take_numbers<S: Split>(&mut self, numbers: &mut [u32], symbols: &mut Buffer) -> Result<usize, DecodeError> {
        let raw = self.cursor.counted()?;
        self.take_symbols(numbers.len(), symbols)?;
        let raw_bits = self.cpu.run(
            #[inline(always)]
            || join::<S>(symbols, raw, numbers),
        );
        if raw_bits.div_ceil(8) == raw.len() {
            Ok(symbols.len())
        } else {
            Err(DecodeError::Invalid("number of raw bits"))
        }
    }
}

/// Puts numbers together, and returns how many raw bits that took.
#[inline(always)]
fn join<S: Split>(symbols: &[u8], raw: &[u8], numbers: &mut [u32]) -> usize {
    let mut bit = 0;
    for (number, &symbol) in numbers.iter_mut().zip(symbols) {
        let class = &S::CLASSES[usize::from(symbol)];
        let raw = (load_padded(raw, bit / 8) >> (bit % 8)) as u32 & ((1 << class.raw_bits) - 1);
        *number = class.base + (raw << S::SHIFT);
        bit += class.raw_bits as usize;
    }
    bit
}

struct Section<'a> {
    literals: &'a [u8],
    tokens: &'a [u8],
    numbers: &'a Numbers,
    /// How many of each kind of number there are.
    counts: [usize; 3],
}

impl Section<'_> {
    /// Writes the section to `output[at..]`, and returns where it ends.
    #[inline(always)]
    fn run(&self, output: &mut [u8], mut at: usize, kept_recent: &mut Recent) -> Result<usize, DecodeError> {
        let (literals, [runs, lens, offsets]) = (self.literals, self.numbers);
        let (mut literal_at, mut tally, mut recent) = (0, Tally::default(), *kept_recent);
        for token in self.tokens.iter().map(|&token| Token(token)) {
            let [run_at, len_at, offset_at] = tally.counts();
            tally.add(token);
            let (run, len) = token.run_and_len(runs[run_at], lens[len_at]);
            let offset = recent.decode(token.source(), offsets[offset_at]) as usize;
            Sequence { run, len, offset }.copy(output, &mut at, literals, &mut literal_at)?;
        }
        if tally.counts() != self.counts {
            return Err(DecodeError::Invalid("count of numbers"));
        }
        let left = literals.len() - literal_at;
        copy_literals(output, at, literals, literal_at, left)?;
        *kept_recent = recent;
        Ok(at + left)
    }
}
