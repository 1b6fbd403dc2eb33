//! Four rANS states, each on a quarter of the bytes, that share one stream.
//!
//! A state has 63 bits, so it is renormalised only once for a group of four symbols, by whole bytes
//! and without a branch. That is exact because the least state is a multiple of the total's fourth
//! power: the group acts as one symbol whose count is the product of theirs.
//!
//! The encoder goes from the last group to the first and writes forwards; the decoder starts from
//! the final states at the stream's end. The first states carry the last 9 to 24 bytes for free.

use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::frequencies::Share;
use crate::codec::{Buffer, DecodeError};

const LANES: usize = 4;
const GROUP: usize = 4;
const STATE_BITS: u32 = 63;
const LEAST_STATE: u64 = 1 << (STATE_BITS - 8);
const STATES_LEN: usize = LANES * size_of::<u64>();
/// The bytes that each first state carries.
const CARRIED: usize = 6;

/// The bytes in each lane of a slice; `None` if it is too short to have lanes.
pub(super) fn lane_len(len: usize) -> Option<usize> {
    let rounds = len.checked_sub(LANES * CARRIED)?.div_ceil(LANES * GROUP);
    (rounds > 0).then_some(rounds * GROUP)
}

/// The lanes of a slice.
pub(super) fn split(bytes: &[u8]) -> Option<[&[u8]; LANES]> {
    let len = lane_len(bytes.len())?;
    Some(std::array::from_fn(|lane| &bytes[lane * len..][..len]))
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

/// Appends the coded lanes. `step` is given the byte before, 0 at a lane's start, and the byte.
#[inline(always)]
pub(super) fn encode<'a, const TOTAL_BITS: u32>(
    bytes: &[u8],
    step: impl Fn(u8, u8) -> &'a Step,
    output: &mut Buffer,
    cpu: Cpu,
) -> Option<()> {
    let lanes = split(bytes)?;
    let tail = &bytes[LANES * lanes[0].len()..];
    let first_states: [u64; LANES] =
        std::array::from_fn(|lane| LEAST_STATE | load_padded(tail, lane * CARRIED) & ((1 << (8 * CARRIED)) - 1));
    let room = output.spare(bytes.len() + STATES_LEN);
    let (states, len) = cpu.run(
        #[inline(always)]
        move || {
            let (mut states, mut len) = (first_states, 0);
            let lanes = lanes.map(|lane| lane.as_chunks::<GROUP>().0);
            for round in (0..lanes[0].len()).rev() {
                // What fills the room is no shorter than the bytes were.
                let window: &mut [u8; STATES_LEN] = room.get_mut(len..)?.first_chunk_mut()?;
                let mut written = 0;
                for lane in (0..LANES).rev() {
                    let [a, b, c, d] = lanes[lane][round];
                    let before = lanes[lane].get(round.wrapping_sub(1)).map_or(0, |group| group[GROUP - 1]);
                    let steps = [step(c, d), step(b, c), step(a, b), step(before, a)];
                    let spilt = bytes_to_spill::<TOTAL_BITS>(states[lane], &steps);
                    window[written..][..8].copy_from_slice(&states[lane].to_le_bytes());
                    written += spilt;
                    states[lane] = steps.iter().fold(states[lane] >> (8 * spilt), |state, step| step.apply(state));
                }
                len += written;
            }
            Some((states, len))
        },
    )?;
    output.commit(len);
    output.extend_from_slice(states.map(u64::to_le_bytes).as_flattened());
    Some(())
}

/// The fewest bytes to shift out of `state` so that it still has [`STATE_BITS`] after `steps`.
#[inline(always)]
fn bytes_to_spill<const TOTAL_BITS: u32>(state: u64, steps: &[&Step; GROUP]) -> usize {
    let product: u64 = steps.iter().map(|step| u64::from(step.count)).product();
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
    let len = lane_len(output.len()).ok_or(DecodeError::WrongLength)?;
    let (stream, final_states) = input.split_last_chunk::<STATES_LEN>().ok_or(DecodeError::Truncated)?;
    let final_states: [u64; LANES] = std::array::from_fn(|lane| load_padded(final_states, 8 * lane));
    let (lanes, tail) = output.split_at_mut(LANES * len);
    let mut lanes = lanes.as_chunks_mut::<GROUP>().0.chunks_exact_mut(len / GROUP);
    let lanes: [_; LANES] = std::array::from_fn(|_| lanes.next().unwrap_or_default());
    let (states, unread) = cpu
        .run(
            #[inline(always)]
            move || {
                let (mut states, mut before, mut at) = (final_states, [0; LANES], stream.len());
                let [a, b, c, d] = lanes;
                for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
                    let mut groups = [a, b, c, d];
                    for step in 0..GROUP {
                        for (lane, group) in groups.iter_mut().enumerate() {
                            let slot = states[lane] as usize % (1 << TOTAL_BITS);
                            let (byte, count, offset) = model.look_up(before[lane], slot);
                            states[lane] = ((states[lane] >> TOTAL_BITS) * count).wrapping_add(offset);
                            (group[step], before[lane]) = (byte, byte);
                        }
                    }
                    for state in &mut states {
                        let missing_bits = state.leading_zeros().wrapping_sub(64 - STATE_BITS) & 56;
                        at = at.checked_sub(missing_bits as usize / 8)?;
                        let word = u64::from_le_bytes(*input.get(at..)?.first_chunk()?);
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
