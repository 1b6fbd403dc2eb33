//! The multiplication-free binary arithmetic coders of the image and video standards: QM, MQ and M.
//!
//! Each codes one *decision*, a bit, at a time. The caller keeps a [`DecisionContext`] for each situation and passes it
//! with the decision. A context says which bit is the more probable symbol (MPS) and which the less probable
//! (LPS), and holds a state that estimates how probable the LPS is.
//!
//! All three coders take the size of the LPS's part of the range from a table, keep the part of the symbol that
//! occurred, and renormalise: they double the range until its top bit is set. They differ in their tables, in
//! which part lies lower, and in how bytes are written. [`StandardCoder`] describes those differences.
//!
//! The standards' range has 16 bits, or 9 for M. Here it is kept at the top of a 64-bit word, so that one count
//! of leading zeros gives the number of doublings.

mod m;
mod mq;
mod qm;
mod states;
#[cfg(test)]
mod tests;
mod word_register;

use std::hint::select_unpredictable;
use std::marker::PhantomData;

pub(crate) use self::m::M;
pub(crate) use self::mq::Mq;
pub(crate) use self::qm::Qm;
pub(crate) use self::states::DecisionContext;
use self::states::{LpsSizes, StateTable};
use crate::codec::{Buffer, DecodeError};

/// The shift that moves a 16-bit range to the top of a word.
const RANGE_SHIFT: u32 = 64 - RANGE_BITS;

/// The width of the range in the standards of QM and MQ. M's narrower range is scaled up to it.
const RANGE_BITS: u32 = 16;

/// A smaller range is renormalised.
const MIN_RANGE: u64 = 1 << 63;

/// One half of the 16-bit range.
const HALF_RANGE: u64 = 1 << (RANGE_BITS - 1);

/// The bits of a code register that line up with the range.
const RANGE_MASK: u64 = (1 << RANGE_BITS) - 1;

/// A bound on the bytes that a decoder reads past the end of a whole stream.
const MAX_OVERRUN: usize = 16;

/// The rules in which the three coders differ.
pub(crate) trait StandardCoder: Copy + Send + Sync + 'static {
    /// How the encoder turns the low end of its interval into bytes.
    type Register: CodeRegister;
    /// The sizes of the LPS that a context keeps, if they depend on the range.
    type LpsSizes: LpsSizes;
    const STATES: &'static StateTable;
    /// The range at the start of a stream, at the top of a word.
    const INITIAL_RANGE: u64;
    /// How many bits below the top of the range the stream's first byte starts.
    const LEADING_BITS: i32;
    /// Whether the LPS has the lower part of the range.
    const LPS_BELOW: bool;
    /// Whether two rules of the Q coder apply. A context changes state only when the range is renormalised, and
    /// the symbols swap parts if the LPS's would be the larger, which the standards call conditional exchange.
    const IS_Q_CODER: bool;

    /// Returns the size of the LPS's part of the range.
    #[inline(always)]
    fn lps_size(context: DecisionContext<Self>, _range: u64) -> u64 {
        u64::from(context.qe()) << RANGE_SHIFT
    }

    /// Ends the stream that began at `start`. `range` is the final range in 16 bits.
    fn finish(register: Self::Register, range: u64, output: &mut Buffer, start: usize);

    /// Returns the stream's next byte and the number of new bits in it, and moves `at` past it.
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32);
}

/// The low end of an encoder's interval, which the standards call the code register, C.
pub(crate) trait CodeRegister: Default {
    /// Adds `skipped`, on the scale of the 16-bit range, doubles `shift` times, and writes the bytes that are complete.
    fn advance(&mut self, skipped: u64, shift: u32, output: &mut Buffer, start: usize);
}

/// The sizes of the two parts of the range for one decision.
struct RangeSplit {
    lower: u64,
    upper: u64,
    mps_is_upper: bool,
}

impl RangeSplit {
    #[inline(always)]
    fn new<C: StandardCoder>(range: u64, context: DecisionContext<C>) -> Self {
        let lps = C::lps_size(context, range);
        // QM's first range is 2^16, which wraps to 0.
        let mps = range.wrapping_sub(lps);
        let (lower, upper) = if C::LPS_BELOW { (lps, mps) } else { (mps, lps) };
        Self { lower, upper, mps_is_upper: C::LPS_BELOW ^ (C::IS_Q_CODER && mps < lps) }
    }

    /// Takes one part and updates the context. Returns the part's size and the doublings that renormalise it.
    #[inline(always)]
    fn take<C: StandardCoder>(&self, is_upper: bool, context: &mut DecisionContext<C>) -> (u64, u32) {
        let range = select_unpredictable(is_upper, self.upper, self.lower);
        let next = context.after(is_upper != self.mps_is_upper);
        *context = select_unpredictable(C::IS_Q_CODER && range >= MIN_RANGE, *context, next);
        (range, range.leading_zeros())
    }

    /// Returns the offset and the size of the MPS's part, if taking it needs no renormalisation and no change of state.
    #[inline(always)]
    fn mps_without_renormalization<C: StandardCoder>(&self) -> Option<(u64, u64)> {
        let (below, size) = if C::LPS_BELOW { (self.lower, self.upper) } else { (0, self.lower) };
        (C::IS_Q_CODER && size >= MIN_RANGE).then_some((below, size))
    }
}

/// Encodes decisions with the coder `C`. For speed, keep it in a local variable, in code under `Cpu::run`.
pub(crate) struct DecisionEncoder<'a, C: StandardCoder> {
    output: &'a mut Buffer,
    /// Where the stream begins in `output`.
    start: usize,
    range: u64,
    register: C::Register,
}

impl<'a, C: StandardCoder> DecisionEncoder<'a, C> {
    /// Starts a stream at the end of `output`.
    #[inline(always)]
    pub(crate) fn new(output: &'a mut Buffer) -> Self {
        Self { start: output.len(), output, range: C::INITIAL_RANGE, register: C::Register::default() }
    }

    /// Codes a decision without branching on it.
    #[inline(always)]
    pub(crate) fn encode(&mut self, context: &mut DecisionContext<C>, bit: bool) {
        let split = RangeSplit::new::<C>(self.range, *context);
        let is_upper = (bit == context.mps()) == split.mps_is_upper;
        let (range, shift) = split.take::<C>(is_upper, context);
        self.range = range.wrapping_shl(shift);
        let skipped = select_unpredictable(is_upper, split.lower >> RANGE_SHIFT, 0);
        self.register.advance(skipped, shift, self.output, self.start);
    }

    /// Works as [`Self::encode`], but branches, which is quicker where nearly every decision is the MPS.
    #[inline(always)]
    pub(crate) fn encode_skewed(&mut self, context: &mut DecisionContext<C>, bit: bool) {
        match RangeSplit::new::<C>(self.range, *context).mps_without_renormalization::<C>() {
            Some((below, size)) if bit == context.mps() => {
                self.range = size;
                self.register.advance(below >> RANGE_SHIFT, 0, self.output, self.start);
            }
            _ => self.encode(context, bit),
        }
    }

    /// Ends the stream.
    #[inline(always)]
    pub(crate) fn finish(self) {
        // The detour by 1 turns QM's initial range, which has wrapped to 0, back into 2^16.
        let range = (self.range.wrapping_sub(1) >> RANGE_SHIFT) + 1;
        C::finish(self.register, range, self.output, self.start);
    }
}

/// Decodes decisions with the coder `C`. For speed, keep it in a local variable, in code under `Cpu::run`.
pub(crate) struct DecisionDecoder<'a, C> {
    input: &'a [u8],
    at: usize,
    range: u64,
    /// The coded number less the interval's low end.
    offset: u64,
    /// How many bits of `offset` below the range's 16 have been read. A refill is due when it is negative.
    spare_bits: i32,
    coder: PhantomData<C>,
}

impl<'a, C: StandardCoder> DecisionDecoder<'a, C> {
    #[inline(always)]
    pub(crate) fn new(input: &'a [u8]) -> Self {
        let (offset, spare_bits, at) = refill::<C>(input, 0, C::LEADING_BITS - RANGE_BITS as i32, 0);
        Self { input, at, range: C::INITIAL_RANGE, offset, spare_bits, coder: PhantomData }
    }

    /// Decodes a decision without branching on it.
    #[inline(always)]
    pub(crate) fn decode(&mut self, context: &mut DecisionContext<C>) -> bool {
        let split = RangeSplit::new::<C>(self.range, *context);
        let is_upper = self.offset >= split.lower;
        let bit = context.mps() ^ split.mps_is_upper ^ is_upper;
        let offset = select_unpredictable(is_upper, self.offset.wrapping_sub(split.lower), self.offset);
        let (range, shift) = split.take::<C>(is_upper, context);
        self.range = range.wrapping_shl(shift);
        self.offset = offset.wrapping_shl(shift);
        self.spare_bits -= shift as i32;
        if self.spare_bits < 0 {
            (self.offset, self.spare_bits, self.at) = refill::<C>(self.input, self.offset, self.spare_bits, self.at);
        }
        bit
    }

    /// Works as [`Self::decode`], but branches, which is quicker where nearly every decision is the MPS.
    #[inline(always)]
    pub(crate) fn decode_skewed(&mut self, context: &mut DecisionContext<C>) -> bool {
        match RangeSplit::new::<C>(self.range, *context).mps_without_renormalization::<C>() {
            Some((below, size)) if self.offset.wrapping_sub(below) < size => {
                self.range = size;
                self.offset = self.offset.wrapping_sub(below);
                context.mps()
            }
            _ => self.decode(context),
        }
    }

    /// Fails if the decoder has read further past the end of its input than it does for any whole stream.
    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        if self.at > self.input.len() + MAX_OVERRUN {
            return Err(DecodeError::Truncated);
        }
        Ok(())
    }
}

/// Reads bytes into `offset`, and returns the new `offset`, `spare_bits` and `at`.
///
/// It takes and returns them by value, so that the decoder can stay in registers.
#[cold]
fn refill<C: StandardCoder>(input: &[u8], mut offset: u64, mut spare_bits: i32, mut at: usize) -> (u64, i32, usize) {
    // A fixed number of bytes keeps the loop predictable.
    for _ in 0..RANGE_SHIFT / 8 {
        let (byte, bits) = C::next_byte(input, &mut at);
        spare_bits += bits;
        offset = offset.wrapping_add(u64::from(byte) << (RANGE_SHIFT as i32 - spare_bits));
    }
    (offset, spare_bits, at)
}
