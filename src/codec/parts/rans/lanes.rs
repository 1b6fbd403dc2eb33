//! Six rANS states that take the bytes in turn and share one stream.
//!
//! A state has 63 bits, so it is renormalised only once for a group of four symbols, by whole bytes
//! and without a branch. That is exact because the least state is a multiple of the total's fourth
//! power: the group acts as one symbol whose count is the product of theirs.
//!
//! The encoder goes from the last group to the first and writes forwards; the decoder starts from
//! the final states at the stream's end. The first states carry the last few bytes for free.

use std::hint::select_unpredictable;

use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::frequencies::{Share, Shares};
use crate::codec::{Buffer, DecodeError};

pub(super) const LANES: usize = 6;
const GROUP: usize = 4;
const MAX_COUNT: usize = 1 << 12;
const STATE_BITS: u32 = 63;
const LEAST_STATE: u64 = 1 << (STATE_BITS - 8);
const STATES_LEN: usize = LANES * size_of::<u64>();
/// The bytes that each first state carries.
const CARRIED: usize = 6;

/// A group of symbols for each lane.
type Round = [[u8; LANES]; GROUP];

/// The bytes of a slice that go through the lanes; `None` if it is too short for any.
pub(super) fn coded_len(len: usize) -> Option<usize> {
    (len > LANES * CARRIED).then(|| (len - LANES * CARRIED).next_multiple_of(size_of::<Round>()))
}

/// For each count, 2^(64 + shift) over it, rounded up, and that shift.
static DIVISORS: ([u64; MAX_COUNT + 1], [u8; MAX_COUNT + 1]) = {
    let (mut reciprocals, mut shifts, mut count) = ([u64::MAX; _], [0; _], 2);
    while count <= MAX_COUNT {
        let shift = (count - 1).ilog2();
        (reciprocals[count], shifts[count]) = ((1u128 << (64 + shift)).div_ceil(count as u128) as u64, shift as u8);
        count += 1;
    }
    (reciprocals, shifts)
};

/// Codes one symbol, with a multiplication in place of the division.
#[derive(Clone, Copy)]
pub(super) struct Step {
    reciprocal: u64,
    shift: u8,
    count: u64,
    others: u64,
    bias: u64,
}

/// Each byte's [`Step`], field by field, so that each is an operand straight from memory.
pub(super) struct Steps {
    reciprocals: [u64; 256],
    shifts: [u8; 256],
    counts: [u64; 256],
    others: [u64; 256],
    biases: [u64; 256],
}

impl Steps {
    pub(super) fn new<const TOTAL_BITS: u32>(shares: &Shares) -> Self {
        let steps = shares.map(Step::new::<TOTAL_BITS>);
        Self {
            reciprocals: steps.each_ref().map(|step| step.reciprocal),
            shifts: steps.each_ref().map(|step| step.shift),
            counts: steps.each_ref().map(|step| step.count),
            others: steps.each_ref().map(|step| step.others),
            biases: steps.each_ref().map(|step| step.bias),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, byte: u8) -> Step {
        let at = usize::from(byte);
        Step {
            reciprocal: self.reciprocals[at],
            shift: self.shifts[at],
            count: self.counts[at],
            others: self.others[at],
            bias: self.biases[at],
        }
    }
}

impl Step {
    #[inline(always)]
    pub(super) fn new<const TOTAL_BITS: u32>(Share { below, count }: Share) -> Self {
        let (at, others) = (usize::from(count), (1 << TOTAL_BITS) - u64::from(count));
        // For a count of 1 the quotient comes out one too small, which the bias makes up for.
        let bias = u64::from(below) + select_unpredictable(count == 1, others, 0);
        Self { reciprocal: DIVISORS.0[at], shift: DIVISORS.1[at], count: count.into(), others, bias }
    }

    /// `state / count * total + state % count + below`.
    #[inline(always)]
    fn apply(&self, state: u64) -> u64 {
        let quotient = ((u128::from(state) * u128::from(self.reciprocal)) >> 64) as u64 >> self.shift;
        state + self.bias + quotient * self.others
    }
}

/// Appends the coded lanes. `step` is given the lane's byte before, 0 at first, and the byte.
#[inline(always)]
pub(super) fn encode<const TOTAL_BITS: u32>(
    bytes: &[u8],
    step: impl Fn(u8, u8) -> Step,
    output: &mut Buffer,
    cpu: Cpu,
) -> Option<()> {
    let (coded, tail) = bytes.split_at(coded_len(bytes.len())?);
    let rounds: &[Round] = coded.as_chunks().0.as_chunks().0;
    let first_states: [u64; LANES] =
        std::array::from_fn(|lane| LEAST_STATE | load_padded(tail, lane * CARRIED) & ((1 << (8 * CARRIED)) - 1));
    let room = output.spare(bytes.len() + STATES_LEN);
    let (states, len) = cpu.run(
        #[inline(always)]
        move || {
            let (mut states, mut len) = (first_states, 0);
            let mut rest = rounds;
            while let [earlier @ .., round] = rest {
                let before = earlier.last().map_or(&[0; LANES], |round| &round[GROUP - 1]);
                let rows = [before, &round[0], &round[1], &round[2], &round[3]];
                // What fills the room is no shorter than the bytes were.
                let window: &mut [u8; STATES_LEN] = room.get_mut(len..)?.first_chunk_mut()?;
                let mut written = 0;
                for lane in (0..LANES).rev() {
                    let mut product = 1;
                    for row in 0..GROUP {
                        product *= step(rows[row][lane], rows[row + 1][lane]).count;
                    }
                    let spilt = bits_to_spill::<TOTAL_BITS>(states[lane], product);
                    window[written..][..8].copy_from_slice(&states[lane].to_le_bytes());
                    written += spilt / 8;
                    states[lane] >>= spilt;
                }
                (rest, len) = (earlier, len + written);
                for row in (0..GROUP).rev() {
                    for (lane, state) in states.iter_mut().enumerate() {
                        *state = step(rows[row][lane], rows[row + 1][lane]).apply(*state);
                    }
                }
            }
            Some((states, len))
        },
    )?;
    output.commit(len);
    output.extend_from_slice(states.map(u64::to_le_bytes).as_flattened());
    Some(())
}

/// The fewest bits, in whole bytes, to shift out of `state` so that it still fits after symbols
/// whose counts have this product.
#[inline(always)]
fn bits_to_spill<const TOTAL_BITS: u32>(state: u64, product: u64) -> usize {
    let bound = product << (STATE_BITS - GROUP as u32 * TOTAL_BITS);
    let (bound_zeros, state_zeros) = (bound.leading_zeros(), state.leading_zeros());
    let reaches = state.wrapping_shl(state_zeros) >= bound.wrapping_shl(bound_zeros);
    (bound_zeros + u32::from(reaches) + 7 - state_zeros) as usize & 56
}

/// What a decoder knows of the frequencies.
pub(super) trait Model {
    /// The byte that owns `slot` after the byte `before`, its count, and which of its slots it is.
    fn look_up(&self, before: u8, slot: usize) -> (u8, u64, u64);
}

#[inline(always)]
pub(super) fn decode<const TOTAL_BITS: u32>(
    input: &[u8],
    model: &impl Model,
    output: &mut [u8],
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let len = coded_len(output.len()).ok_or(DecodeError::WrongLength)?;
    let final_states = input.last_chunk::<STATES_LEN>().ok_or(DecodeError::Truncated)?;
    let final_states: [u64; LANES] = std::array::from_fn(|lane| load_padded(final_states, 8 * lane));
    let (coded, tail) = output.split_at_mut(len);
    let rounds: &mut [Round] = coded.as_chunks_mut().0.as_chunks_mut().0;
    let (states, unread) = cpu
        .run(
            #[inline(always)]
            move || {
                let (mut states, mut before) = (final_states, [0; LANES]);
                let stream_len = input.len().checked_sub(STATES_LEN)?;
                let mut at = stream_len;
                for round in rounds {
                    for row in round {
                        for lane in 0..LANES {
                            let slot = states[lane] as usize % (1 << TOTAL_BITS);
                            let (byte, count, offset) = model.look_up(before[lane], slot);
                            states[lane] = ((states[lane] >> TOTAL_BITS) * count).wrapping_add(offset);
                            (row[lane], before[lane]) = (byte, byte);
                        }
                    }
                    for state in &mut states {
                        let missing_bits = u64::from(state.leading_zeros()).wrapping_sub((64 - STATE_BITS).into()) & 56;
                        at = at.wrapping_sub(missing_bits as usize / 8);
                        if at > stream_len {
                            return None;
                        }
                        let word = u64::from_le_bytes(*input[at..].first_chunk()?);
                        *state = *state << missing_bits | word & ((1 << missing_bits) - 1);
                    }
                }
                Some((states, at))
            },
        )
        .ok_or(DecodeError::Truncated)?;
    if unread > 0 || states.iter().any(|state| state >> (8 * CARRIED) != LEAST_STATE >> (8 * CARRIED)) {
        return Err(DecodeError::Invalid("rANS stream"));
    }
    for (carried, state) in tail.chunks_mut(CARRIED).zip(states) {
        carried.copy_from_slice(&state.to_le_bytes()[..carried.len()]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn the_reciprocal_divides_exactly_for_every_count() {
        let mut rng = Rng::new(1);
        for count in 1..=4096u64 {
            let below = 4096 - count;
            let step = Step::new::<12>(Share { below: below as u16, count: count as u16 });
            let bound = count << (STATE_BITS - 12);
            for state in [1, count, bound - count, bound - 1, 1 + rng.next() % (bound - 1)] {
                assert_eq!(step.apply(state), state / count * 4096 + state % count + below);
            }
        }
    }
}
