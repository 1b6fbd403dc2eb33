//! The QM coder of JBIG and JPEG (ITU-T T.82 and T.81).
//!
//! The LPS has the upper part of the range. When the stream ends, a few trailing zero bytes are dropped, and
//! a zero byte is stuffed after every FF, so that no two bytes look like a marker.

use super::states::{QM_STATES, StateTable};
use super::word_register::WordRegister;
use super::{HALF_RANGE, RANGE_MASK, StandardCoder};
use crate::codec::Buffer;

/// The most trailing zero bytes that are dropped. The standard allows any number, but then a decoder could
/// never tell that a stream is too short for a forged length.
const MAX_DROPPED_ZEROS: usize = 4;

/// Selects the QM coder.
#[derive(Clone, Copy)]
pub(crate) struct Qm;

impl StandardCoder for Qm {
    type Register = WordRegister;
    type LpsSizes = ();
    const STATES: &'static StateTable = &QM_STATES;
    /// This stands for 2^16, which wraps to 0 at the top of a word.
    const INITIAL_RANGE: u64 = 0;
    const LEADING_BITS: i32 = 0;
    const LPS_BELOW: bool = false;
    const IS_Q_CODER: bool = true;

    fn finish(mut register: WordRegister, range: u64, output: &mut Buffer, start: usize) {
        // The standard picks a number in the interval that ends in as many zeros as possible.
        let rounded = (register.low + range - 1) & !RANGE_MASK;
        register.low = if rounded < register.low { rounded + HALF_RANGE } else { rounded };
        register.flush(1, output, start);
        let dropped = output[start..].iter().rev().take(MAX_DROPPED_ZEROS).take_while(|&&byte| byte == 0).count();
        output.truncate(output.len() - dropped);
        stuff_zeros(output, start);
    }

    #[inline(always)]
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32) {
        let (byte, next) = match input.get(*at..).unwrap_or_default() {
            [0xff, 0, ..] => (0xff, *at + 2),
            // After a marker or the end, the decoder reads zeros. `at` keeps growing so that `check` can tell.
            [0xff, ..] | [] => (0, (*at).max(input.len()) + 1),
            &[byte, ..] => (byte, *at + 1),
        };
        *at = next;
        (byte, 8)
    }
}

/// Inserts a zero after each FF of the stream at `start`, working from the back so that each byte moves once.
///
/// This comes last because until then a carry may change which bytes are FF.
fn stuff_zeros(output: &mut Buffer, start: usize) {
    let mut end = output.len();
    let mut zeros_left = output[start..].iter().filter(|&&byte| byte == 0xff).count();
    output.append(zeros_left);
    while let Some(at) = output[start..end].iter().rposition(|&byte| byte == 0xff).map(|at| start + at) {
        output.copy_within(at + 1..end, at + 1 + zeros_left);
        output[at + zeros_left - 1..][..2].copy_from_slice(&[0xff, 0]);
        end = at;
        zeros_left -= 1;
    }
}
