//! The MQ coder of JBIG2 and JPEG 2000 (ITU-T T.88 and T.800).
//!
//! The LPS is below. The byte after an FF has seven bits and one for a carry. Which bytes are FF
//! depends on when they leave, so here each leaves exactly when the standard says.

use super::states::{MQ_STATES, States};
use super::{BinaryCoder, LEAST_RANGE, Register};
use crate::codec::Buffer;

/// After FF, a byte above this is a marker.
const LAST_STUFFED: u8 = 0x8f;

#[derive(Clone, Copy)]
pub(crate) struct Mq;

impl BinaryCoder for Mq {
    type Register = Stuffing;
    type Sizes = ();
    const STATES: &'static States = &MQ_STATES;
    const FIRST_RANGE: u64 = LEAST_RANGE;
    const LEADING_BITS: i32 = 1;
    const LPS_BELOW: bool = true;
    const IS_Q_CODER: bool = true;

    fn finish(mut register: Stuffing, range: u64, output: &mut Buffer, start: usize) {
        let filled = register.low | 0xffff;
        register.low = if filled >= register.low + range { filled - 0x8000 } else { filled };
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
            Some(&byte) if !is_stuffed || byte <= LAST_STUFFED => {
                *at += 1;
                (byte, 8 - i32::from(is_stuffed))
            }
            // Ones from here on. The count goes on past the end, for `check`.
            _ => {
                *at = (*at).max(input.len()) + 1;
                (0xff, 8)
            }
        }
    }
}

pub(crate) struct Stuffing {
    low: u64,
    /// The doublings until the next byte leaves.
    countdown: i32,
}

impl Default for Stuffing {
    fn default() -> Self {
        Self { low: 0, countdown: 12 }
    }
}

impl Register for Stuffing {
    #[inline(always)]
    fn advance(&mut self, skipped: u64, shift: u32, output: &mut Buffer, start: usize) {
        self.low = (self.low + skipped).wrapping_shl(shift);
        self.countdown -= shift as i32;
        if self.countdown <= 0 {
            (self.low, self.countdown) = write_bytes(self.low, self.countdown, output, start);
        }
    }
}

/// Writes the bytes that fell due `-countdown` doublings ago or since.
#[cold]
fn write_bytes(mut low: u64, mut countdown: i32, output: &mut Buffer, start: usize) -> (u64, i32) {
    while countdown <= 0 {
        let (carry_at, mut bits) = (27 - countdown, 8);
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
