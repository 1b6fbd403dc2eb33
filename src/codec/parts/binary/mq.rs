//! The MQ coder of JBIG2 and JPEG 2000 (ITU-T T.88 and T.800).
//!
//! The LPS has the lower part of the range. Carries are stopped by bit stuffing: the byte after an FF holds only
//! seven new bits, and its top bit takes any carry. Which bytes are FF depends on when they are written, so
//! this encoder, unlike the other two, writes each byte exactly when the standard does.

use super::states::{MQ_STATES, StateTable};
use super::{CodeRegister, HALF_RANGE, MIN_RANGE, RANGE_MASK, StandardCoder};
use crate::codec::Buffer;

/// After FF, a byte above this is a marker.
const MAX_STUFFED_BYTE: u8 = 0x8f;

/// The doublings before the first byte is written.
const INITIAL_COUNTDOWN: i32 = 12;

/// The position of the carry in the register, at the moment when a byte is due.
const CARRY_BIT: i32 = 27;

/// Selects the MQ coder.
#[derive(Clone, Copy)]
pub(crate) struct Mq;

impl StandardCoder for Mq {
    type Register = StuffingRegister;
    type LpsSizes = ();
    const STATES: &'static StateTable = &MQ_STATES;
    const INITIAL_RANGE: u64 = MIN_RANGE;
    const LEADING_BITS: i32 = 1;
    const LPS_BELOW: bool = true;
    const IS_Q_CODER: bool = true;

    fn finish(mut register: StuffingRegister, range: u64, output: &mut Buffer, start: usize) {
        // The standard's SETBITS picks a number in the interval that ends in as many ones as possible.
        let filled = register.low | RANGE_MASK;
        register.low = if filled >= register.low + range { filled - HALF_RANGE } else { filled };
        for _ in 0..2 {
            register.advance(0, register.countdown as u32, output, start);
        }
        if output.ends_with(&[0xff]) {
            output.truncate(output.len() - 1);
        }
    }

    #[inline(always)]
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32) {
        let is_stuffed = input.get(at.wrapping_sub(1)) == Some(&0xff);
        match input.get(*at) {
            Some(&byte) if !is_stuffed || byte <= MAX_STUFFED_BYTE => {
                *at += 1;
                (byte, 8 - i32::from(is_stuffed))
            }
            // After a marker or the end, the decoder reads ones. `at` keeps growing so that `check` can tell.
            _ => {
                *at = (*at).max(input.len()) + 1;
                (0xff, 8)
            }
        }
    }
}

/// The code register of the MQ encoder, which writes a byte at a time and stuffs a bit after each FF.
pub(crate) struct StuffingRegister {
    low: u64,
    /// The doublings until the next byte is written, which the standard calls CT.
    countdown: i32,
}

impl Default for StuffingRegister {
    fn default() -> Self {
        Self { low: 0, countdown: INITIAL_COUNTDOWN }
    }
}

impl CodeRegister for StuffingRegister {
    #[inline(always)]
    fn advance(&mut self, skipped: u64, shift: u32, output: &mut Buffer, start: usize) {
        self.low = (self.low + skipped).wrapping_shl(shift);
        self.countdown -= shift as i32;
        if self.countdown <= 0 {
            (self.low, self.countdown) = write_bytes(self.low, self.countdown, output, start);
        }
    }
}

/// Writes the bytes that are due, the first of them since `-countdown` doublings. Returns the new `low` and
/// `countdown`.
#[cold]
fn write_bytes(mut low: u64, mut countdown: i32, output: &mut Buffer, start: usize) -> (u64, i32) {
    while countdown <= 0 {
        let carry_at = CARRY_BIT - countdown;
        let mut bits = 8;
        if let Some(previous) = output[start..].last_mut() {
            if *previous != 0xff {
                *previous += (low >> carry_at) as u8;
                low &= (1 << carry_at) - 1;
            }
            bits -= i32::from(*previous == 0xff);
        }
        let kept = carry_at - bits;
        output.push((low >> kept) as u8);
        low &= (1 << kept) - 1;
        countdown += bits;
    }
    (low, countdown)
}
