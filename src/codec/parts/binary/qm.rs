//! The QM coder of JBIG and JPEG (ITU-T T.82 and T.81).
//!
//! The LPS is on top. A few trailing zero bytes are dropped, and a zero is stuffed after every FF.

use super::BinaryCoder;
use super::digits::Digits;
use super::states::{QM_STATES, States};
use crate::codec::Buffer;

/// The standard allows any number, but then no stream would be too short for a forged length.
const MOST_DROPPED: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Qm;

impl BinaryCoder for Qm {
    type Register = Digits;
    type Sizes = ();
    const STATES: &'static States = &QM_STATES;
    const FIRST_RANGE: u64 = 0;
    const LEADING_BITS: i32 = 0;
    const LPS_BELOW: bool = false;
    const IS_Q_CODER: bool = true;

    fn finish(mut digits: Digits, range: u64, output: &mut Buffer, start: usize) {
        let rounded = (digits.low + range - 1) & !0xffff;
        digits.low = if rounded < digits.low { rounded + 0x8000 } else { rounded };
        digits.flush(1, output, start);
        let dropped = output[start..].iter().rev().take(MOST_DROPPED).take_while(|&&byte| byte == 0).count();
        output.truncate(output.len() - dropped);
        stuff(output, start);
    }

    #[inline(always)]
    fn next_byte(input: &[u8], at: &mut usize) -> (u8, i32) {
        let (byte, next) = match input.get(*at..).unwrap_or_default() {
            [0xff, 0, ..] => (0xff, *at + 2),
            // Zeros from here on. The count goes on past the end, for `check`.
            [0xff, ..] | [] => (0, (*at).max(input.len()) + 1),
            &[byte, ..] => (byte, *at + 1),
        };
        *at = next;
        (byte, 8)
    }
}

/// Only now is it known which bytes the carries have left at FF.
fn stuff(output: &mut Buffer, start: usize) {
    let mut end = output.len();
    let mut missing = output[start..].iter().filter(|&&byte| byte == 0xff).count();
    output.append(missing);
    while let Some(at) = output[start..end].iter().rposition(|&byte| byte == 0xff).map(|at| start + at) {
        output.copy_within(at + 1..end, at + 1 + missing);
        output[at + missing - 1..][..2].copy_from_slice(&[0xff, 0]);
        (end, missing) = (at, missing - 1);
    }
}
