//! The model of `lzm`: how a token becomes nibbles, and in which contexts each is predicted.
//!
//! It is written once for both directions. As with [`RangeCoder`], each method takes the value to encode, which a
//! decoder leaves arbitrary, and returns the value that was coded.
//!
//! Every constant here is part of the format. The contexts and rates were chosen on pieces of x86-64 and ARM64
//! programs and of their tables.

use super::predictor::{Prediction, Predictor, Rates};
use super::token::{
    LONG_LEN_SYMBOL, MIN_LONG_LEN, MIN_MATCH_LEN, Source, State, Token, middle_bits, offset_slot, slot_base,
};
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::hash::fibonacci_hash;

/// A literal's context has a row for the high nibble, and one for the low nibble after each high one.
const ROWS_PER_BYTE: u32 = 17;

/// The expected byte has 256 rows for a high nibble, and 32 for the low nibble after each high one.
const EXPECTED_BYTE_ROWS: u32 = 256 + 16 * 32;

/// What is known before a token, in the form that contexts are made of.
#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The last four bytes, newest lowest.
    bytes: u32,
    /// The byte at the newest offset, which would continue the last match.
    expected: u32,
    /// See [`State::history`].
    history: u32,
    /// The position modulo 4.
    alignment: u32,
}

impl Context {
    /// Reads only `data[..at]`. Bytes before the start of the data count as zeros.
    #[inline(always)]
    pub(super) fn new(data: &[u8], at: usize, state: &State) -> Self {
        let bytes = match data[..at].last_chunk() {
            Some(&bytes) => u32::from_be_bytes(bytes),
            None => data[..at].iter().fold(0, |bytes, &byte| bytes << 8 | u32::from(byte)),
        };
        let expected = data.get(at.wrapping_sub(state.recent[0] as usize)).copied().unwrap_or(0);
        Self { bytes, expected: expected.into(), history: state.history, alignment: at as u32 % 4 }
    }

    /// Returns the byte that lies `distance` back, from 1 to 4.
    #[inline(always)]
    fn byte(&self, distance: u32) -> u32 {
        self.bytes >> (8 * (distance - 1)) & 0xff
    }

    #[inline(always)]
    fn for_kind(&self) -> [u32; 3] {
        let last_class = self.history & 3;
        [(self.history & 0xff) << 2 | self.alignment, self.byte(1) << 2 | last_class, self.expected << 2 | last_class]
    }

    /// Returns the contexts of a literal's high nibble, or of its low one if `high` is given.
    #[inline(always)]
    fn for_literal(&self, high: Option<u32>) -> [u32; 5] {
        let row = high.map_or(0, |high| high + 1);
        // The expected low nibble means something else once the high one has turned out to be wrong.
        let expected = match high {
            None => self.expected,
            Some(high) => 256 + (high << 5 | u32::from(self.expected >> 4 == high) << 4 | self.expected & 15),
        };
        [
            (self.alignment << 8 | self.byte(1)) * ROWS_PER_BYTE + row,
            hash(self.bytes & 0xffff) + row,
            (self.history & 15) * EXPECTED_BYTE_ROWS + expected,
            (self.alignment << 8 | self.byte(4)) * ROWS_PER_BYTE + row,
            self.byte(2) * ROWS_PER_BYTE + row,
        ]
    }
}

/// Returns 16 bits that depend on all of `value`.
#[inline(always)]
fn hash(value: u32) -> u32 {
    (fibonacci_hash(value.into()) >> 48) as u32
}

type KindPredictor = Predictor<3, 1024>;
type LiteralPredictor = Predictor<5, 32768>;
type LenPredictor = Predictor<3, 8192>;
type LongLenPredictor = Predictor<1, 256>;
type SlotPredictor = Predictor<2, 4096>;
type LowNibblePredictor = Predictor<2, 256>;

/// The adaptive statistics of one block.
pub(super) struct Model {
    kinds: KindPredictor,
    literals: LiteralPredictor,
    lens: LenPredictor,
    long_lens: LongLenPredictor,
    slots: SlotPredictor,
    low_nibbles: LowNibblePredictor,
    /// The slot of the last new offset.
    last_slot: u32,
}

impl Model {
    pub(super) const MEMORY: usize = KindPredictor::MEMORY
        + LiteralPredictor::MEMORY
        + LenPredictor::MEMORY
        + LongLenPredictor::MEMORY
        + SlotPredictor::MEMORY
        + LowNibblePredictor::MEMORY;

    pub(super) fn new() -> Self {
        Self {
            kinds: Predictor::new(Rates { settled: 900, boost: 5000 }),
            literals: Predictor::new(Rates { settled: 1350, boost: 7000 }),
            lens: Predictor::new(Rates { settled: 900, boost: 5000 }),
            long_lens: Predictor::new(Rates { settled: 1800, boost: 8000 }),
            slots: Predictor::new(Rates { settled: 1500, boost: 5000 }),
            low_nibbles: Predictor::new(Rates { settled: 900, boost: 5000 }),
            last_slot: 0,
        }
    }

    /// Predicts the kind of the next token: none for a literal, or else the [`Source::symbol`] of a match.
    #[inline(always)]
    pub(super) fn predict_kind(&self, context: &Context) -> Prediction {
        self.kinds.predict(context.for_kind())
    }

    /// Starts loading what [`Self::literal_probability`] will need.
    #[inline(always)]
    pub(super) fn prefetch_literal(&self, context: &Context, byte: u8) {
        self.literals.prefetch(context.for_literal(None));
        self.literals.prefetch(context.for_literal(Some(u32::from(byte >> 4))));
    }

    /// Returns the probability that a literal is `byte`, in units of 2^-64.
    #[inline(always)]
    pub(super) fn literal_probability(&self, context: &Context, byte: u8) -> u64 {
        let high = u32::from(byte >> 4);
        let of_high = self.literals.predict(context.for_literal(None)).of_nibble(high);
        let of_low = self.literals.predict(context.for_literal(Some(high))).of_nibble(u32::from(byte & 15));
        (of_high >> 32) * (of_low >> 32)
    }

    /// Codes the kind of a token: `None` for a literal, or else the [`Source::symbol`] of a match.
    #[inline(always)]
    pub(super) fn code_kind(&mut self, coder: &mut RangeCoder, context: &Context, kind: Option<u32>) -> Option<u32> {
        self.literals.prefetch(context.for_literal(None));
        self.kinds.code_optional(coder, context.for_kind(), kind)
    }

    #[inline(always)]
    pub(super) fn code_literal(&mut self, coder: &mut RangeCoder, context: &Context, byte: u8) -> u8 {
        let high = self.literals.code(coder, context.for_literal(None), u32::from(byte >> 4));
        let low = self.literals.code(coder, context.for_literal(Some(high)), u32::from(byte & 15));
        (high << 4 | low) as u8
    }

    /// Codes the rest of a match whose kind is `symbol`, and which follows `past`. The offset of the result lies
    /// within `past`, but its length is not checked.
    #[inline(always)]
    pub(super) fn code_match(
        &mut self,
        coder: &mut RangeCoder,
        past: &[u8],
        state: &State,
        symbol: u32,
        token: Token,
    ) -> Result<Token, DecodeError> {
        let alignment = past.len() as u32 % 4;
        let offset = match state.recent.get(symbol as usize) {
            Some(&offset) => u64::from(offset),
            None => self.code_offset(coder, alignment, token.source.new_offset().unwrap_or(0)),
        };
        if offset == 0 || offset > past.len() as u64 {
            return Err(DecodeError::OutOfRange { what: "offset", value: offset });
        }
        let is_new = symbol == Source::NEW_SYMBOL;
        let source = if is_new { Source::new(offset as u32) } else { Source::recent(symbol as usize) };

        // The first two bytes of a match tell much about its length: in code, they name the instruction.
        let copied = &past[past.len() - offset as usize..];
        let first_bytes = u32::from(copied[0]) | u32::from(*copied.get(1).unwrap_or(&copied[0])) << 8;
        let class = u32::from(symbol > 0) + u32::from(is_new);
        let contexts = [
            symbol << 6 | (state.history & 15) << 2 | alignment,
            hash(first_bytes << 2 | class),
            if is_new { 256 + (self.last_slot & !3 | alignment) } else { first_bytes & 0xff },
        ];
        let head = token.len.wrapping_sub(MIN_MATCH_LEN as u32).min(LONG_LEN_SYMBOL);
        let len = match self.lens.code(coder, contexts, head) {
            LONG_LEN_SYMBOL => {
                MIN_LONG_LEN + self.code_long_len(coder, class, alignment, token.len.saturating_sub(MIN_LONG_LEN))
            }
            head => MIN_MATCH_LEN as u32 + head,
        };
        Ok(Token { len, source })
    }

    /// Codes what a length has above [`MIN_LONG_LEN`]: its high part as an Elias gamma code, then its low nibble.
    #[inline(always)]
    fn code_long_len(&mut self, coder: &mut RangeCoder, class: u32, alignment: u32, excess: u32) -> u32 {
        let high = (excess >> 4) + 1;
        let bits = self.long_lens.code(coder, [class], high.ilog2());
        let high = 1 << bits | coder.raw(high, bits);
        let low = self.long_lens.code(coder, [high.min(8) << 4 | alignment << 2 | class], excess & 15);
        (high - 1) << 4 | low
    }

    /// Codes a new offset: the two nibbles of its slot, its middle bits as they are, and its low nibble.
    #[inline(always)]
    fn code_offset(&mut self, coder: &mut RangeCoder, alignment: u32, offset: u32) -> u64 {
        let slot = offset_slot(offset);
        let neighbour = self.last_slot / 2 * ROWS_PER_BYTE;
        let high = self.slots.code(coder, [0, neighbour], slot >> 4);
        let low = self.slots.code(coder, [1 + high, neighbour + 1 + high], slot & 15);
        let slot = high << 4 | low;
        self.last_slot = slot;
        let middle = coder.raw(offset >> 4, middle_bits(slot));
        let low_nibble = self.low_nibbles.code(coder, [slot, alignment << 1 | u32::from(high == 0)], offset & 15);
        slot_base(slot) + (u64::from(middle) << 4 | u64::from(low_nibble))
    }
}
