//! Six rANS states that take the bytes in turn and share one stream.
//!
//! A state has 63 bits, so it is renormalised only once for a group of four symbols, by whole bytes
//! and without a branch. That is exact because the least state is a multiple of the total's fourth
//! power: the group acts as one symbol whose count is the product of theirs.
//!
//! The encoder goes from the last group to the first and writes forwards; the decoder starts from
//! the final states at the stream's end. The first states carry the last few bytes for free.

use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::frequencies::Share;
use crate::codec::{Buffer, DecodeError};

pub(super) const LANES: usize = 6;
const GROUP: usize = 4;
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

/// Codes one symbol, with a multiplication in place of the division (Alverson, 1991).
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    reciprocal: u64,
    shift: u16,
    count: u16,
    others: u16,
    bias: u16,
}

impl Step {
    pub(super) fn new<const TOTAL_BITS: u32>(Share { below, count }: Share) -> Self {
        let others = (1 << TOTAL_BITS) - count;
        if count < 2 {
            // The quotient comes out one too small, which the bias makes up for.
            return Self { reciprocal: u64::MAX, shift: 0, count, others, bias: below + others };
        }
        let shift = (count - 1).ilog2();
        let reciprocal = (1u128 << (64 + shift)).div_ceil(count.into()) as u64;
        Self { reciprocal, shift: shift as u16, count, others, bias: below }
    }

    /// `state / count * total + state % count + below`.
    #[inline(always)]
    fn apply(&self, state: u64) -> u64 {
        let quotient = ((u128::from(state) * u128::from(self.reciprocal)) >> 64) as u64 >> self.shift;
        state + u64::from(self.bias) + quotient * u64::from(self.others)
    }
}

/// Appends the coded lanes. `step` is given the lane's byte before, 0 at first, and the byte.
#[inline(always)]
pub(super) fn encode<'a, const TOTAL_BITS: u32>(
    bytes: &[u8],
    step: impl Fn(u8, u8) -> &'a Step,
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
            for (at, round) in rounds.iter().enumerate().rev() {
                let before = rounds.get(at.wrapping_sub(1)).map_or(&[0; LANES], |earlier| &earlier[GROUP - 1]);
                let step = |row: usize, lane: usize| {
                    step(if row == 0 { before } else { &round[row - 1] }[lane], round[row][lane])
                };
                for lane in (0..LANES).rev() {
                    let product = (0..GROUP).map(|row| u64::from(step(row, lane).count)).product();
                    let spilt = bytes_to_spill::<TOTAL_BITS>(states[lane], product);
                    // What fills the room is no shorter than the bytes were.
                    room.get_mut(len..len + 8)?.copy_from_slice(&states[lane].to_le_bytes());
                    len += spilt;
                    states[lane] >>= 8 * spilt;
                }
                for row in (0..GROUP).rev() {
                    for (lane, state) in states.iter_mut().enumerate() {
                        *state = step(row, lane).apply(*state);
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

/// The fewest bytes to shift out of `state` so that it still has [`STATE_BITS`] after symbols whose
/// counts have this product.
#[inline(always)]
fn bytes_to_spill<const TOTAL_BITS: u32>(state: u64, product: u64) -> usize {
    let bound = product << (STATE_BITS - GROUP as u32 * TOTAL_BITS);
    let (bound_zeros, state_zeros) = (bound.leading_zeros(), state.leading_zeros());
    let reaches = state.wrapping_shl(state_zeros) >= bound.wrapping_shl(bound_zeros);
    (bound_zeros + u32::from(reaches) + 7 - state_zeros) as usize / 8 % 8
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
