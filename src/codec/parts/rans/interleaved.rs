//! The rANS coder: six interleaved states, called *lanes*, that take the bytes in turn and share one stream.
//!
//! A state is one integer. Encoding a symbol that owns the slots `below..below + count` of `total` turns the
//! state `x` into `x / count * total + x % count + below`. The decoder finds the symbol from the slot
//! `x % total`, and undoes the encoder. It so gets the symbols in reverse, which is why the encoder goes from the
//! last to the first. The encoder writes forwards and ends with its final states, and the decoder reads
//! backwards from there. The lanes are independent, so the CPU works on all six at once.
//!
//! Between groups of four symbols, a state lies in `2^55..2^63`. To keep it there, the encoder moves whole low
//! bytes to the stream before each group, without a branch, and the decoder takes them back after it. Once per
//! group is enough because 2^55 is a multiple of the total's fourth power: the group acts as one symbol whose
//! count is the product of the four counts.
//!
//! The encoder's initial states could be any in range, so they carry the slice's last few bytes uncoded.

use std::hint::select_unpredictable;

use crate::codec::parts::bits::{WHOLE_BYTES_MASK, load_padded};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::frequencies::{FrequencyTable, SymbolRange};
use crate::codec::{Buffer, DecodeError};

pub(super) const LANES: usize = 6;
/// The symbols that a lane codes between two renormalisations.
const GROUP_LEN: usize = 4;
/// The largest total that a model may use, and so the largest count.
const MAX_COUNT: usize = 1 << 12;
const STATE_BITS: u32 = 63;
const MIN_STATE: u64 = 1 << (STATE_BITS - 8);
/// The bytes of the final states, which end the stream.
const STATES_LEN: usize = LANES * size_of::<u64>();
/// The bytes of the slice that each initial state carries.
const CARRIED_LEN: usize = 6;

/// One group of symbols for each lane, as rows of one symbol per lane.
type Round = [[u8; LANES]; GROUP_LEN];

/// Returns how many bytes of a slice of `len` are coded, in whole rounds. The initial states carry the rest.
///
/// Returns `None` if the slice is too short to have any coded bytes.
pub(super) fn coded_len(len: usize) -> Option<usize> {
    (len > LANES * CARRIED_LEN).then(|| (len - LANES * CARRIED_LEN).next_multiple_of(size_of::<Round>()))
}

/// For each count, a reciprocal and a shift that replace division by it (Alverson, 1991).
///
/// The reciprocal is 2^(64 + shift) divided by the count, rounded up. For a count of 1 it is `u64::MAX`.
static RECIPROCALS: ([u64; MAX_COUNT + 1], [u8; MAX_COUNT + 1]) = {
    let mut reciprocals = [u64::MAX; _];
    let mut shifts = [0; _];
    let mut count = 2;
    while count <= MAX_COUNT {
        let shift = (count - 1).ilog2();
        reciprocals[count] = (1u128 << (64 + shift)).div_ceil(count as u128) as u64;
        shifts[count] = shift as u8;
        count += 1;
    }
    (reciprocals, shifts)
};

/// The constants that encode one symbol with a multiplication in place of the division.
#[derive(Clone, Copy)]
pub(super) struct SymbolEncoder {
    reciprocal: u64,
    shift: u8,
    count: u64,
    /// The total less the count.
    complement: u64,
    /// The symbol's first slot, plus a correction if its count is 1.
    bias: u64,
}

/// Each byte's [`SymbolEncoder`], with an array for each field, so that a byte indexes any of them directly.
pub(super) struct SymbolEncoders {
    reciprocals: [u64; 256],
    shifts: [u8; 256],
    counts: [u64; 256],
    complements: [u64; 256],
    biases: [u64; 256],
}

impl SymbolEncoders {
    pub(super) fn new<const TOTAL_BITS: u32>(ranges: &FrequencyTable) -> Self {
        let encoders = ranges.map(SymbolEncoder::new::<TOTAL_BITS>);
        Self {
            reciprocals: encoders.each_ref().map(|encoder| encoder.reciprocal),
            shifts: encoders.each_ref().map(|encoder| encoder.shift),
            counts: encoders.each_ref().map(|encoder| encoder.count),
            complements: encoders.each_ref().map(|encoder| encoder.complement),
            biases: encoders.each_ref().map(|encoder| encoder.bias),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, byte: u8) -> SymbolEncoder {
        let at = usize::from(byte);
        SymbolEncoder {
            reciprocal: self.reciprocals[at],
            shift: self.shifts[at],
            count: self.counts[at],
            complement: self.complements[at],
            bias: self.biases[at],
        }
    }
}

impl SymbolEncoder {
    #[inline(always)]
    pub(super) fn new<const TOTAL_BITS: u32>(SymbolRange { below, count }: SymbolRange) -> Self {
        let at = usize::from(count);
        let complement = (1 << TOTAL_BITS) - u64::from(count);
        // For a count of 1 the quotient comes out one too small, which the bias makes up for.
        let bias = u64::from(below) + select_unpredictable(count == 1, complement, 0);
        Self { reciprocal: RECIPROCALS.0[at], shift: RECIPROCALS.1[at], count: count.into(), complement, bias }
    }

    /// Returns `state / count * total + state % count + below`, rearranged so that it needs only the quotient.
    #[inline(always)]
    fn apply(&self, state: u64) -> u64 {
        let quotient = ((u128::from(state) * u128::from(self.reciprocal)) >> 64) as u64 >> self.shift;
        state + self.bias + quotient * self.complement
    }
}

/// Appends the stream and the final states, or returns `None` if `bytes` are too few or do not shrink.
///
/// `encoder_for` is given the previous byte of the lane, which is 0 at first, and the byte to code.
#[inline(always)]
pub(super) fn encode<const TOTAL_BITS: u32>(
    bytes: &[u8],
    encoder_for: impl Fn(u8, u8) -> SymbolEncoder,
    output: &mut Buffer,
    cpu: Cpu,
) -> Option<()> {
    let (coded, tail) = bytes.split_at(coded_len(bytes.len())?);
    let rounds: &[Round] = coded.as_chunks().0.as_chunks().0;
    let initial_states: [u64; LANES] =
        std::array::from_fn(|lane| MIN_STATE | load_padded(tail, lane * CARRIED_LEN) & ((1 << (8 * CARRIED_LEN)) - 1));
    let room = output.spare(bytes.len() + STATES_LEN);
    let (states, len) = cpu.run(
        #[inline(always)]
        move || {
            let mut states = initial_states;
            let mut len = 0;
            let mut rest = rounds;
            while let [earlier @ .., round] = rest {
                let before = earlier.last().map_or(&[0; LANES], |round| &round[GROUP_LEN - 1]);
                let rows = [before, &round[0], &round[1], &round[2], &round[3]];
                // If the room runs out, the stream is longer than the bytes, and coding is given up.
                let window: &mut [u8; STATES_LEN] = room.get_mut(len..)?.first_chunk_mut()?;
                let mut written = 0;
                for lane in (0..LANES).rev() {
                    let mut product = 1;
                    for row in 0..GROUP_LEN {
                        product *= encoder_for(rows[row][lane], rows[row + 1][lane]).count;
                    }
                    let shift = renormalization_shift::<TOTAL_BITS>(states[lane], product);
                    window[written..][..8].copy_from_slice(&states[lane].to_le_bytes());
                    written += shift / 8;
                    states[lane] >>= shift;
                }
                rest = earlier;
                len += written;
                for row in (0..GROUP_LEN).rev() {
                    for (lane, state) in states.iter_mut().enumerate() {
                        *state = encoder_for(rows[row][lane], rows[row + 1][lane]).apply(*state);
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

/// Returns the fewest bits, in whole bytes, to shift out of `state` so that it still fits [`STATE_BITS`] after
/// symbols whose counts have this product.
#[inline(always)]
fn renormalization_shift<const TOTAL_BITS: u32>(state: u64, product: u64) -> usize {
    // The state must drop below this bound.
    let bound = product << (STATE_BITS - GROUP_LEN as u32 * TOTAL_BITS);
    let bound_zeros = bound.leading_zeros();
    let state_zeros = state.leading_zeros();
    // Shifting the state to the bound's width is enough, unless it is then still no smaller.
    let needs_extra_bit = state.wrapping_shl(state_zeros) >= bound.wrapping_shl(bound_zeros);
    (bound_zeros + u32::from(needs_extra_bit) + 7 - state_zeros) as usize & WHOLE_BYTES_MASK as usize
}

/// The decoder's view of a model, which finds the byte that owns a slot.
pub(super) trait SlotLookup {
    /// Returns the byte that owns `slot` after the byte `before`, its count, and the slot's offset in its range.
    fn look_up(&self, before: u8, slot: usize) -> (u8, u64, u64);
}

/// Fills `output` from what [`encode`] wrote. Fails unless the stream is used up and leaves valid initial states.
#[inline(always)]
pub(super) fn decode<const TOTAL_BITS: u32>(
    input: &[u8],
    model: &impl SlotLookup,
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
                let mut states = final_states;
                let mut before = [0; LANES];
                let stream_len = input.len().checked_sub(STATES_LEN)?;
                let mut at = stream_len;
                for round in rounds {
                    for row in round {
                        for lane in 0..LANES {
                            let slot = states[lane] as usize % (1 << TOTAL_BITS);
                            let (byte, count, offset) = model.look_up(before[lane], slot);
                            states[lane] = ((states[lane] >> TOTAL_BITS) * count).wrapping_add(offset);
                            row[lane] = byte;
                            before[lane] = byte;
                        }
                    }
                    for state in &mut states {
                        let spare_bits = u64::from(state.leading_zeros()).wrapping_sub((64 - STATE_BITS).into());
                        let missing_bits = spare_bits & u64::from(WHOLE_BYTES_MASK);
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
    let is_initial = |state: &u64| state >> (8 * CARRIED_LEN) == MIN_STATE >> (8 * CARRIED_LEN);
    if unread > 0 || !states.iter().all(is_initial) {
        return Err(DecodeError::Invalid("rANS stream"));
    }
    for (carried, state) in tail.chunks_mut(CARRIED_LEN).zip(states) {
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
            let encoder = SymbolEncoder::new::<12>(SymbolRange { below: below as u16, count: count as u16 });
            let bound = count << (STATE_BITS - 12);
            for state in [1, count, bound - count, bound - 1, 1 + rng.next() % (bound - 1)] {
                assert_eq!(encoder.apply(state), state / count * 4096 + state % count + below);
            }
        }
    }
}
