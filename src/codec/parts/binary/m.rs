//! The M coder of H.264's CABAC (Marpe, Schwarz and Wiegand, 2003).
//!
//! Its range has 9 bits, of which two choose among four sizes for the LPS. A stream ends as a slice
//! does: with the terminate decision and the stop bit.

use super::BinaryCoder;
use super::digits::Digits;
use super::states::{Context, M_STATES, States};
use crate::codec::Buffer;

const RANGE_BITS: u32 = 9;

#[derive(Clone, Copy)]
pub(crate) struct M;

impl BinaryCoder for M {
    type Register = Digits;
    type Sizes = u32;
    const STATES: &'static States = &M_STATES;
    const FIRST_RANGE: u64 = 510 << (64 - RANGE_BITS);
    const LEADING_BITS: i32 = 0;
    const LPS_BELOW: bool = false;
    const IS_Q_CODER: bool = false;

    #[inline(always)]
    fn lps_size(context: Context<Self>, range: u64) -> u64 {
        // Eight times the two bits after the range's first.
        u64::from(context.1.wrapping_shr((range >> 58) as u32 & 24) as u8) << (64 - RANGE_BITS)
    }

    fn finish(mut digits: Digits, range: u64, output: &mut Buffer, start: usize) {
        const UNIT: u64 = 1 << (16 - RANGE_BITS);
        digits.low = (digits.low + range - 2 * UNIT) | UNIT;
        digits.flush(RANGE_BITS, output, start);
    }

    #[inline(always)]
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32) {
        *at += 1;
        (input.get(*at - 1).copied().unwrap_or(0), 8)
    }
}
