//! The multiplication-free binary coders of the standards, QM, MQ and M, behind one interface.
//!
//! The caller keeps a [`Context`] for each situation and hands it in with every decision. All three
//! split the range by a table, take one part, and double it until its top bit is set. They differ
//! in the table, in which part is whose, and in how the bytes are written. Here the 16-bit range
//! stands at the top of a word, so that one count of leading zeros gives all the doublings.

mod digits;
mod m;
mod mq;
mod qm;
mod states;
#[cfg(test)]
mod tests;

use std::hint::select_unpredictable;
use std::marker::PhantomData;

pub(crate) use self::m::M;
pub(crate) use self::mq::Mq;
pub(crate) use self::qm::Qm;
pub(crate) use self::states::Context;
use self::states::{Sizes, States};
use crate::codec::{Buffer, DecodeError};

/// How far the range stands from the bottom of its word.
const SCALE: u32 = 48;
const LEAST_RANGE: u64 = 1 << 63;

/// More bytes than a decoder reads past a whole stream.
const MAX_OVERRUN: usize = 16;

/// What sets one of the coders apart.
pub(crate) trait BinaryCoder: Copy + Send + Sync + 'static {
    type Register: Register;
    type Sizes: Sizes;
    const STATES: &'static States;
    const FIRST_RANGE: u64;
    /// The top bits of the range that the stream's first byte lies below.
    const LEADING_BITS: i32;
    /// Whether the part that the table sizes is the lower one.
    const LPS_BELOW: bool;
    /// Whether contexts move only with a renormalisation, and the MPS always gets the larger part.
    const IS_Q_CODER: bool;

    /// The size of the less probable symbol's part.
    #[inline(always)]
    fn lps_size(context: Context<Self>, _range: u64) -> u64 {
        u64::from(context.qe()) << SCALE
    }

    /// Ends the stream that began at `start`.
    fn finish(register: Self::Register, range: u64, output: &mut Buffer, start: usize);

    /// The stream's next byte and how many new bits it brings. Moves `at` past it.
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32);
}

/// The low end of an encoder's interval.
pub(crate) trait Register: Default {
    /// Adds `skipped`, in units of the 16-bit range, doubles `shift` times and writes what is due.
    fn advance(&mut self, skipped: u64, shift: u32, output: &mut Buffer, start: usize);
}

/// The range cut in two for one decision.
struct Split {
    lower: u64,
    upper: u64,
    mps_is_upper: bool,
}

impl Split {
    #[inline(always)]
    fn new<C: BinaryCoder>(range: u64, context: Context<C>) -> Self {
        let lps = C::lps_size(context, range);
        // QM's first range is 2^16, which wraps to 0.
        let mps = range.wrapping_sub(lps);
        let (lower, upper) = if C::LPS_BELOW { (lps, mps) } else { (mps, lps) };
        Self { lower, upper, mps_is_upper: C::LPS_BELOW ^ (C::IS_Q_CODER && mps < lps) }
    }

    /// Moves the context on, and returns the part taken and the doublings that it needs.
    #[inline(always)]
    fn take<C: BinaryCoder>(&self, is_upper: bool, context: &mut Context<C>) -> (u64, u32) {
        let range = select_unpredictable(is_upper, self.upper, self.lower);
        let next = context.after(is_upper != self.mps_is_upper);
        *context = select_unpredictable(C::IS_Q_CODER && range >= LEAST_RANGE, *context, next);
        (range, range.leading_zeros())
    }

    /// The MPS's part if taking it changes nothing else, as what lies below it and its size.
    #[inline(always)]
    fn quiet_part<C: BinaryCoder>(&self) -> Option<(u64, u64)> {
        let (below, size) = if C::LPS_BELOW { (self.lower, self.upper) } else { (0, self.lower) };
        (C::IS_Q_CODER && size >= LEAST_RANGE).then_some((below, size))
    }
}

/// Keep it in a local, in code under `Cpu::run`.
pub(crate) struct BitEncoder<'a, C: BinaryCoder> {
    output: &'a mut Buffer,
    start: usize,
    range: u64,
    register: C::Register,
}

impl<'a, C: BinaryCoder> BitEncoder<'a, C> {
    /// Starts a stream at the end of `output`.
    #[inline(always)]
    pub(crate) fn new(output: &'a mut Buffer) -> Self {
        Self { start: output.len(), output, range: C::FIRST_RANGE, register: C::Register::default() }
    }

    /// Codes a decision without branching on it.
    #[inline(always)]
    pub(crate) fn encode(&mut self, context: &mut Context<C>, bit: bool) {
        let split = Split::new::<C>(self.range, *context);
        let is_upper = (bit == context.mps()) == split.mps_is_upper;
        let (range, shift) = split.take::<C>(is_upper, context);
        self.range = range.wrapping_shl(shift);
        self.register.advance(select_unpredictable(is_upper, split.lower >> SCALE, 0), shift, self.output, self.start);
    }

    /// As [`Self::encode`], but quicker where nearly every decision is the expected one.
    #[inline(always)]
    pub(crate) fn encode_skewed(&mut self, context: &mut Context<C>, bit: bool) {
        match Split::new::<C>(self.range, *context).quiet_part::<C>() {
            Some((below, size)) if bit == context.mps() => {
                self.range = size;
                self.register.advance(below >> SCALE, 0, self.output, self.start);
            }
            _ => self.encode(context, bit),
        }
    }

    #[inline(always)]
    pub(crate) fn finish(self) {
        C::finish(self.register, (self.range.wrapping_sub(1) >> SCALE) + 1, self.output, self.start);
    }
}

/// Keep it in a local, in code under `Cpu::run`.
pub(crate) struct BitDecoder<'a, C> {
    input: &'a [u8],
    at: usize,
    range: u64,
    /// The coded number less the interval's low end.
    offset: u64,
    /// The bits of `offset` that have been read below the range's 16.
    ahead: i32,
    coder: PhantomData<C>,
}

impl<'a, C: BinaryCoder> BitDecoder<'a, C> {
    #[inline(always)]
    pub(crate) fn new(input: &'a [u8]) -> Self {
        let (offset, ahead, at) = refill::<C>(input, 0, C::LEADING_BITS - 16, 0);
        Self { input, at, range: C::FIRST_RANGE, offset, ahead, coder: PhantomData }
    }

    /// Decodes a decision without branching on it.
    #[inline(always)]
    pub(crate) fn decode(&mut self, context: &mut Context<C>) -> bool {
        let split = Split::new::<C>(self.range, *context);
        let is_upper = self.offset >= split.lower;
        let bit = context.mps() ^ split.mps_is_upper ^ is_upper;
        let offset = select_unpredictable(is_upper, self.offset.wrapping_sub(split.lower), self.offset);
        let (range, shift) = split.take::<C>(is_upper, context);
        (self.range, self.offset) = (range.wrapping_shl(shift), offset.wrapping_shl(shift));
        self.ahead -= shift as i32;
        if self.ahead < 0 {
            (self.offset, self.ahead, self.at) = refill::<C>(self.input, self.offset, self.ahead, self.at);
        }
        bit
    }

    /// As [`Self::decode`], but quicker where nearly every decision is the expected one.
    #[inline(always)]
    pub(crate) fn decode_skewed(&mut self, context: &mut Context<C>) -> bool {
        match Split::new::<C>(self.range, *context).quiet_part::<C>() {
            Some((below, size)) if self.offset.wrapping_sub(below) < size => {
                (self.range, self.offset) = (size, self.offset.wrapping_sub(below));
                context.mps()
            }
            _ => self.decode(context),
        }
    }

    /// Fails once the decoder has read further than any stream of this length leads.
    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        if self.at > self.input.len() + MAX_OVERRUN {
            return Err(DecodeError::Truncated);
        }
        Ok(())
    }
}

/// Reads until the word is full. It works on copies so that the decoder stays in registers.
#[cold]
fn refill<C: BinaryCoder>(input: &[u8], mut offset: u64, mut ahead: i32, mut at: usize) -> (u64, i32, usize) {
    // A fixed number of bytes keeps the loop predictable.
    for _ in 0..6 {
        let (byte, bits) = C::next_byte(input, &mut at);
        ahead += bits;
        offset = offset.wrapping_add(u64::from(byte) << (SCALE as i32 - ahead));
    }
    (offset, ahead, at)
}
