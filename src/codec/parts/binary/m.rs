//! The M coder of H.264's CABAC (Marpe, Schwarz and Wiegand, 2003).
//!
//! Its range has 9 bits. The two after the top one choose among four sizes that each state has for the LPS,
//! which approximates a multiplication. A stream ends as a slice of H.264 does, with the terminate decision
//! and the stop bit.

use super::states::{DecisionContext, M_STATES, StateTable};
use super::word_register::WordRegister;
use super::{RANGE_BITS, StandardCoder};
use crate::codec::Buffer;

const M_RANGE_BITS: u32 = 9;

/// Selects the M coder.
#[derive(Clone, Copy)]
pub(crate) struct M;

impl StandardCoder for M {
    type Register = WordRegister;
    type LpsSizes = u32;
    const STATES: &'static StateTable = &M_STATES;
    const INITIAL_RANGE: u64 = 510 << (64 - M_RANGE_BITS);
    const LEADING_BITS: i32 = 0;
    const LPS_BELOW: bool = false;
    const IS_Q_CODER: bool = false;

    #[inline(always)]
    fn lps_size(context: DecisionContext<Self>, range: u64) -> u64 {
        // The two bits after the range's top one select a byte of the sizes. The shift is eight times their value.
        let shift = (range >> (61 - 3)) as u32 & (0b11 << 3);
        u64::from(context.lps_sizes.wrapping_shr(shift) as u8) << (64 - M_RANGE_BITS)
    }

    fn finish(mut register: WordRegister, range: u64, output: &mut Buffer, start: usize) {
        const UNIT: u64 = 1 << (RANGE_BITS - M_RANGE_BITS);
        // The terminate decision takes the top two units of the range, and the stop bit is the last one written.
        register.low = (register.low + range - 2 * UNIT) | UNIT;
        register.flush(M_RANGE_BITS, output, start);
    }

    #[inline(always)]
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32) {
        *at += 1;
        (input.get(*at - 1).copied().unwrap_or(0), 8)
    }
}
