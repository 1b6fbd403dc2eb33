//! Sorts a parser's matches into streams, and codes them a section at a time.

use super::MAX_LITERALS;
use super::number::{Lengths, MAX_RAW_BITS, Offsets, Split};
use super::token::{LONG_LEN, LONG_RUN, MAX_TOKENS, NumberStore, Numbers, Recent, Tally, Token};
use crate::codec::Buffer;
use crate::codec::lz::parse::{CHUNK_LEN, CHUNK_MATCHES, Match, Parser, parse_in_chunks};
use crate::codec::lz::tape::Tape;
use crate::codec::parts::bits::{BitWriter, MAX_BITS, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::huffman;
use crate::codec::parts::segments;
use crate::codec::parts::wire::{put_counted, put_varint};

/// What a new Huffman table must save: its own size, and some for the time that it takes.
const TABLE_BITS: u64 = 800;

/// The streams of the section in hand.
#[derive(Default)]
pub(super) struct Writer {
    literals: Tape,
    tokens: Buffer,
    numbers: NumberStore,
    tally: Tally,
    recent: Recent,
    /// The first byte that is in no stream yet.
    anchor: usize,
    symbols: Buffer,
    staging: Buffer,
}

impl Writer {
    pub(super) fn memory(len: usize) -> usize {
        let (literals, tokens) = (len.min(MAX_LITERALS), len.min(MAX_TOKENS));
        // A buffer that grows may double.
        let buffers = 2 * (2 * tokens + literals.max(4 * tokens) + 1024);
        Tape::memory(literals) + size_of::<Numbers>() + buffers
    }

    /// Appends the coded form of `input`.
    pub(super) fn write(&mut self, parser: impl Parser, input: &[u8], output: &mut Buffer, cpu: Cpu) {
        self.literals.reset(input.len().min(MAX_LITERALS));
        (self.recent, self.anchor) = (Recent::default(), 0);
        parse_in_chunks(parser, input, cpu, |range, matches| {
            self.add(input, matches, cpu);
            let literals = self.literals.len() + range.end - self.anchor;
            let is_full = literals + CHUNK_LEN > MAX_LITERALS || self.tokens.len() + CHUNK_MATCHES > MAX_TOKENS;
            if is_full || range.end == input.len() {
                self.literals.head().push_first(range.end - self.anchor, &input[self.anchor..]);
                self.anchor = range.end;
                self.put_section(output, cpu);
            }
        });
    }

    fn add(&mut self, input: &[u8], matches: &[Match], cpu: Cpu) {
        cpu.run(
            #[inline(always)]
            || {
                let (mut literals, [runs, lens, offsets]) = (self.literals.head(), self.numbers.numbers());
                let (mut anchor, mut recent, mut tally) = (self.anchor, self.recent, self.tally);
                for (found, slot) in matches.iter().zip(self.tokens.append(matches.len())) {
                    let (run, len, offset) = (found.start() - anchor, found.len(), found.offset() as u32);
                    let token = Token::new(run, len, recent.encode(offset));
                    // A number that the token does not call for is overwritten by the next.
                    let [run_at, len_at, offset_at] = tally.counts();
                    runs[run_at] = run.wrapping_sub(LONG_RUN) as u32;
                    lens[len_at] = len.wrapping_sub(LONG_LEN) as u32;
                    offsets[offset_at] = offset;
                    tally.add(token);
                    *slot = token.0;
                    literals.push_first(run, &input[anchor..]);
                    anchor = found.end();
                }
                (self.anchor, self.recent, self.tally) = (anchor, recent, tally);
            },
        );
    }

    fn put_section(&mut self, output: &mut Buffer, cpu: Cpu) {
        let mut coder = StreamCoder { staging: &mut self.staging, output, cpu };
        coder.put_symbols(self.literals.take());
        coder.put_symbols(&self.tokens);
        self.tokens.clear();
        let ([runs, lens, offsets], counts) = (self.numbers.numbers(), std::mem::take(&mut self.tally).counts());
        coder.put_numbers::<Lengths>(&runs[..counts[0]], &mut self.symbols);
        coder.put_numbers::<Lengths>(&lens[..counts[1]], &mut self.symbols);
        coder.put_numbers::<Offsets>(&offsets[..counts[2]], &mut self.symbols);
    }
}

struct StreamCoder<'a> {
    staging: &'a mut Buffer,
    output: &'a mut Buffer,
    cpu: Cpu,
}

impl StreamCoder<'_> {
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

    fn put_numbers<S: Split>(&mut self, numbers: &[u32], symbols: &mut Buffer) {
        let (symbols, raw) = (symbols.reset(numbers.len()), self.staging.reset(4 * numbers.len() + WRITE_SLACK));
        let raw_len = self.cpu.run(
            #[inline(always)]
            || split::<S>(numbers, symbols, raw),
        );
        put_counted(self.output, &raw[..raw_len]);
        self.put_symbols(symbols);
    }
}

/// Fills `symbols`, writes the raw bits, and returns how many bytes those take.
#[inline(always)]
fn split<S: Split>(numbers: &[u32], symbols: &mut [u8], raw: &mut [u8]) -> usize {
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
    let ((numbers, last_numbers), (symbols, last_symbols)) =
        (numbers.as_chunks::<GROUP>(), symbols.as_chunks_mut::<GROUP>());
    for (numbers, symbols) in numbers.iter().zip(symbols) {
        put_group(numbers, symbols);
    }
    put_group(last_numbers, last_symbols);
    writer.finish()
}
