//! `zrle` shortens runs of zeros, which make up most of what move-to-front leaves after a BWT.
//!
//! It uses Wheeler's code, as bzip2 does. A run's length is written in bijective base 2, lowest digit first,
//! with the bytes 0 and 1 for the digits 1 and 2. All other values move up by one to make room, and the two
//! that no longer fit are escaped. Runs and values alternate unpredictably, so neither the encoder nor the
//! decoder branches on which comes next.

use std::hint::select_unpredictable;

use crate::codec::parts::scan::equality_mask;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(2),
    name: "zrle",
    family: Family::Run,
    role: Role::Transform { tail: "ans" },
    about: "Shortens runs of zeros to a few digits; for use after mtf",
    suits: DataKind::Runs,
    params: &[],
    build: |_| Ok(Box::new(ZeroRunLength)),
};

/// Coded bytes up to this one are digits of a run's length.
const LAST_DIGIT: u8 = 1;
/// This coded byte is followed by 0 for the value 254, or by 1 for the value 255.
const ESCAPE: u8 = 255;
const FIRST_ESCAPED: u8 = 254;
/// Digits are written eight at a time, so the output needs this much room past its end.
const SLACK: usize = 8;
/// The encoder finds the non-zero bytes among this many at once, as the bits of a `u64`.
const MASK_LEN: usize = 64;

/// `DIGITS[n]` holds the eight bits of n, one in each byte, with the lowest first.
static DIGITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        table[at / 8][at % 8] = ((at / 8) >> (at % 8)) as u8 & 1;
        at += 1;
    }
    table
};

struct ZeroRunLength;

impl Codec for ZeroRunLength {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let room = output.spare(2 * input.len() + SLACK);
        let len = scratch.cpu().run(
            #[inline(always)]
            || encode_runs(input, room),
        );
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        // With the zeros already in place, a digit only has to advance the position.
        output.fill(0);
        let mut symbols = input.iter();
        let mut at = 0;
        let mut weight = 1;
        while let Some(&symbol) = symbols.next() {
            // `at` grows at least as fast as `weight`, so this check also keeps `weight` from overflowing.
            let target = output.get_mut(at).ok_or(DecodeError::WrongLength)?;
            *target = symbol.saturating_sub(1);
            if symbol == ESCAPE {
                let excess = *symbols.next().ok_or(DecodeError::Truncated)?;
                *target = FIRST_ESCAPED.checked_add(excess).ok_or(DecodeError::Invalid("escaped value"))?;
            }
            let is_digit = symbol <= LAST_DIGIT;
            at += select_unpredictable(is_digit, weight << (symbol & 1), 1);
            weight = select_unpredictable(is_digit, weight * 2, 1);
        }
        if at == output.len() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}

/// Codes `input` into `output`, and returns the coded length.
#[inline(always)]
fn encode_runs(input: &[u8], output: &mut [u8]) -> usize {
    let mut len = 0;
    let mut run_start = 0;
    for (chunk, base) in input.chunks(MASK_LEN).zip((0..).step_by(MASK_LEN)) {
        let mut nonzero_mask = !equality_mask(chunk, 0) & u64::MAX >> (MASK_LEN - chunk.len());
        while nonzero_mask != 0 {
            let at = base + nonzero_mask.trailing_zeros() as usize;
            nonzero_mask &= nonzero_mask - 1;
            len = put_run(output, len, at - run_start);
            run_start = at + 1;
            let value = input[at];
            output[len] = value.saturating_add(1);
            len += 1;
            if value >= FIRST_ESCAPED {
                output[len] = value - FIRST_ESCAPED;
                len += 1;
            }
        }
    }
    put_run(output, len, input.len() - run_start)
}

/// Writes the digits for a run of `zeros`, which may be empty, at `at`. Returns the position after them.
///
/// The digits are the bits of `zeros + 1` without its highest one.
#[inline(always)]
fn put_run(output: &mut [u8], mut at: usize, zeros: usize) -> usize {
    let mut bits = zeros + 1;
    loop {
        output[at..at + 8].copy_from_slice(&DIGITS[bits & 255]);
        // Below 2^9, the eight digits just written are all that there are.
        if bits < 512 {
            return at + (bits | 1).ilog2() as usize;
        }
        at += 8;
        bits >>= 8;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    fn coded(input: &[u8]) -> Vec<u8> {
        round_trip(&ZeroRunLength, input, &mut Scratch::new()).unwrap()
    }

    #[test]
    fn runs_count_in_bijective_base_two() {
        let digits: [&[u8]; 7] = [&[0], &[1], &[0, 0], &[1, 0], &[0, 1], &[1, 1], &[0, 0, 0]];
        for (len, digits) in (1..).zip(digits) {
            assert_eq!(coded(&vec![0; len]), digits);
        }
        assert_eq!(coded(&[0; 510]), [1; 8]);
        assert_eq!(coded(&[0; 511]), [0; 9]);
    }

    #[test]
    fn values_move_up_and_the_top_two_are_escaped() {
        assert_eq!(coded(&[1, 0, 0, 253, 254, 255]), [2, 1, 254, 255, 0, 255, 1]);
    }

    #[test]
    fn bad_streams_are_refused() {
        let decode = |stream: &[u8]| ZeroRunLength.decode(stream, &mut [0; 3], &mut Scratch::new());
        assert_eq!(decode(&[1; 100]), Err(DecodeError::WrongLength));
        assert_eq!(decode(&[1]), Err(DecodeError::WrongLength));
        assert_eq!(decode(&[1, 255]), Err(DecodeError::Truncated));
        assert_eq!(decode(&[1, 255, 2]), Err(DecodeError::Invalid("escaped value")));
    }
}
