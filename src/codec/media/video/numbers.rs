//! Codes 16-bit numbers, each under a context, by sorting them into one stream for each context.
//!
//! A number becomes a token of one byte and, if it is large, some raw bits. The encoder collects the tokens of each
//! context, and codes each collection with static rANS. The decoder undoes that first, and then only takes the next
//! token of whichever context the model names. So the model never waits for an entropy decoder.
//!
//! Numbers are stored in segments, which bounds the memory and lets the frequencies follow the clip.
//!
//! ```text
//! segment = counted raw bits | context count | (gap to the context, token count) ... | rANS slice ...
//! ```

use std::ops::Range;

use super::STRIP_ROWS;
use super::layout::MAX_SIDE;
use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::coder::CodedBytes;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::LANES_I16;
use crate::codec::parts::{histogram, rans};
use crate::codec::{Buffer, DecodeError};

const CONTEXTS: usize = 1 << 7;

/// A segment ends at the first checkpoint at which it has this many numbers.
const SEGMENT_LEN: usize = 1 << 21;
/// No more numbers than this come between two checkpoints: the widest strip, and under two rows' worth of other numbers.
const MAX_CHECKPOINT_DISTANCE: usize = (STRIP_ROWS + 2) * MAX_SIDE;

/// A smaller number is its own token.
const PLAIN_TOKENS: u16 = 16;
/// The token of a larger number tells its length, and this many bits below its highest.
const MANTISSA_BITS: u32 = 2;
/// This makes the tokens of large numbers follow the plain ones.
const LARGE_TOKEN_OFFSET: u32 = PLAIN_TOKENS as u32 - ((PLAIN_TOKENS.ilog2() - 1) << MANTISSA_BITS);
const MAX_RAW_BITS: u32 = u16::BITS - 1 - MANTISSA_BITS;

/// What a number stands for, unless it is the error of a sample. The variants are the first contexts.
#[derive(Clone, Copy)]
pub(super) enum Field {
    /// A length or a mode that is stated once for a frame or a plane.
    Header,
    /// A byte that is not predicted.
    Byte,
    BlockMode,
    MotionAcross,
    MotionDown,
}

/// The errors of samples have the contexts from this one on.
pub(super) const FIRST_SAMPLE_CONTEXT: i16 = 8;

/// An encoder or a decoder. Each call takes the numbers that an encoder writes, and returns those that were coded.
pub(super) struct NumberCoder<'a> {
    direction: Direction<'a>,
    /// The numbers coded so far in this segment.
    count: usize,
    /// A decoder refuses a longer segment.
    max_count: usize,
    cpu: Cpu,
}

enum Direction<'a> {
    Encoding(NumberWriter<'a>),
    Decoding(NumberReader<'a>),
}

impl<'a> NumberCoder<'a> {
    /// Returns the most numbers in a segment. A byte takes the most as a frame of its own, with its fields.
    fn max_count(original_len: usize) -> usize {
        const MAX_NUMBERS_PER_BYTE: usize = 8;
        original_len.saturating_mul(MAX_NUMBERS_PER_BYTE).min(SEGMENT_LEN + MAX_CHECKPOINT_DISTANCE)
    }

    /// Returns the memory of an encoder. Its tokens may take twice their room as they grow, and a large number takes
    /// two more bytes. A decoder needs less.
    pub(super) fn memory(original_len: usize) -> usize {
        4 * Self::max_count(original_len)
    }

    /// Runs `work` on a coder over `stream`, which stands for `original_len` bytes, and ends the stream.
    pub(super) fn over(
        stream: CodedBytes<'a>,
        original_len: usize,
        cpu: Cpu,
        work: impl FnOnce(&mut Self) -> Result<(), DecodeError>,
    ) -> Result<(), DecodeError> {
        let max_count = Self::max_count(original_len);
        let direction = match stream {
            CodedBytes::Output(output) => Direction::Encoding(NumberWriter::new(output, max_count)),
            CodedBytes::Input(input) => Direction::Decoding(NumberReader::new(Cursor::new(input), max_count, cpu)?),
        };
        let mut coder = Self { direction, count: 0, max_count, cpu };
        work(&mut coder)?;
        match &mut coder.direction {
            Direction::Encoding(writer) => writer.write_segment(cpu),
            Direction::Decoding(reader) => {
                reader.expect_used_up()?;
                reader.input.expect_end()?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn is_encoding(&self) -> bool {
        matches!(self.direction, Direction::Encoding(_))
    }

    pub(super) fn field(&mut self, field: Field, number: u16) -> u16 {
        self.count += 1;
        match &mut self.direction {
            Direction::Encoding(writer) => writer.put(field as usize, number),
            Direction::Decoding(reader) => reader.take(field as usize),
        }
    }

    /// Codes the numbers of the lanes whose bits are set in `lanes`, lowest first. The others stay as they are.
    #[inline(always)]
    pub(super) fn lanes(&mut self, lanes: u16, contexts: [i16; LANES_I16], numbers: &mut [i16; LANES_I16]) {
        self.count += lanes.count_ones() as usize;
        let is_coded = |lane: &usize| lanes >> lane & 1 == 1;
        match &mut self.direction {
            Direction::Encoding(writer) => {
                for lane in (0..LANES_I16).filter(is_coded) {
                    writer.put(contexts[lane] as usize, numbers[lane] as u16);
                }
            }
            Direction::Decoding(reader) => {
                for lane in (0..LANES_I16).filter(is_coded) {
                    numbers[lane] = reader.take(contexts[lane] as usize) as i16;
                }
            }
        }
    }

    /// Starts the next segment if this one is full. Fails once a decoder has run out of tokens.
    pub(super) fn checkpoint(&mut self) -> Result<(), DecodeError> {
        match &mut self.direction {
            Direction::Decoding(reader) if self.count > reader.tokens.len() => return Err(DecodeError::Truncated),
            _ if self.count < SEGMENT_LEN => return Ok(()),
            Direction::Encoding(writer) => writer.write_segment(self.cpu),
            Direction::Decoding(reader) => {
                reader.expect_used_up()?;
                reader.read_segment(self.max_count, self.cpu)?;
            }
        }
        self.count = 0;
        Ok(())
    }
}

/// Returns how many raw bits follow the token of a large number.
#[inline(always)]
fn raw_bit_count(number: u16) -> u32 {
    number.ilog2() - MANTISSA_BITS
}

struct NumberWriter<'a> {
    output: &'a mut Buffer,
    tokens: Box<[Vec<u8>; CONTEXTS]>,
    /// These numbers have raw bits.
    large: Vec<u16>,
}

impl<'a> NumberWriter<'a> {
    fn new(output: &'a mut Buffer, max_count: usize) -> Self {
        Self { output, tokens: Box::new([const { Vec::new() }; CONTEXTS]), large: Vec::with_capacity(max_count) }
    }

    #[inline(always)]
    fn put(&mut self, context: usize, number: u16) -> u16 {
        let mut token = number as u8;
        if number >= PLAIN_TOKENS {
            let raw_bits = raw_bit_count(number);
            token = (LARGE_TOKEN_OFFSET + (raw_bits << MANTISSA_BITS) + u32::from(number >> raw_bits)) as u8;
            self.large.push(number);
        }
        self.tokens[context % CONTEXTS].push(token);
        number
    }

    fn write_segment(&mut self, cpu: Cpu) {
        let raw_len = self.large.iter().map(|&number| raw_bit_count(number) as usize).sum::<usize>().div_ceil(8);
        put_varint(self.output, raw_len as u64);
        let mut writer = BitWriter::new(self.output.spare(raw_len + WRITE_SLACK));
        for number in self.large.drain(..) {
            let raw_bits = raw_bit_count(number);
            writer.write(u64::from(number) & ((1 << raw_bits) - 1), raw_bits);
        }
        writer.finish();
        self.output.commit(raw_len);

        let used = self.tokens.iter().enumerate().filter(|(_, tokens)| !tokens.is_empty());
        put_varint(self.output, used.clone().count() as u64);
        let mut next_context = 0;
        for (context, tokens) in used {
            put_varint(self.output, (context - next_context) as u64);
            put_varint(self.output, tokens.len() as u64);
            next_context = context + 1;
        }
        // The collections are freed, since the next segment may fill other contexts.
        for tokens in self.tokens.iter_mut().map(std::mem::take).filter(|tokens| !tokens.is_empty()) {
            rans::encode(&tokens, &histogram::count(&tokens), self.output, cpu);
        }
    }
}

struct NumberReader<'a> {
    /// The later segments.
    input: Cursor<'a>,
    raw: BitReader<'a>,
    /// The segment's tokens, sorted by context.
    tokens: Vec<u8>,
    /// Where each context's remaining tokens lie. Damage can move the start past the end.
    unread: Box<[Range<u32>; CONTEXTS]>,
}

impl<'a> NumberReader<'a> {
    fn new(input: Cursor<'a>, max_count: usize, cpu: Cpu) -> Result<Self, DecodeError> {
        let unread = Box::new([const { 0..0 }; CONTEXTS]);
        let mut reader = Self { input, raw: BitReader::new(&[]), tokens: Vec::new(), unread };
        reader.read_segment(max_count, cpu)?;
        Ok(reader)
    }

    fn read_segment(&mut self, max_count: usize, cpu: Cpu) -> Result<(), DecodeError> {
        self.raw = BitReader::new(self.input.counted()?);
        self.unread.fill(0..0);
        let mut next_context = 0;
        let mut count = 0;
        for _ in 0..self.input.bounded(CONTEXTS, "context count")? {
            let context = next_context + self.input.bounded(CONTEXTS, "context")?;
            let end = count + self.input.bounded(max_count - count, "token count")?;
            *self.unread.get_mut(context).ok_or(DecodeError::Invalid("context"))? = count as u32..end as u32;
            next_context = context + 1;
            count = end;
        }
        self.tokens.resize(count, 0);
        for range in self.unread.iter() {
            rans::decode(&mut self.input, &mut self.tokens[range.start as usize..range.end as usize], cpu)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn take(&mut self, context: usize) -> u16 {
        let next = &mut self.unread[context % CONTEXTS].start;
        let token = u16::from(self.tokens.get(*next as usize).copied().unwrap_or(0));
        *next += 1;
        if token < PLAIN_TOKENS {
            return token;
        }
        let class = u32::from(token) - LARGE_TOKEN_OFFSET;
        let raw_bits = ((class >> MANTISSA_BITS) - 1).min(MAX_RAW_BITS);
        let high_bits = (1 << MANTISSA_BITS) + class % (1 << MANTISSA_BITS);
        (high_bits << raw_bits) as u16 | self.raw.read(raw_bits) as u16
    }

    fn expect_used_up(&self) -> Result<(), DecodeError> {
        if self.unread.iter().any(|range| range.start != range.end) {
            return Err(DecodeError::WrongLength);
        }
        self.raw.check()
    }
}
