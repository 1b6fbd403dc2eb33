//! This module codes one block of 16 residuals with the cheapest of the options of CCSDS 121.
//!
//! A block starts with the number of its option:
//!
//! - 0 and a zero bit: a run of blocks that are all zeros. A code for the run's length follows in unary.
//! - 0 and a one bit: the "second extension", for very small residuals. Each pair becomes one number in unary.
//! - k + 1: a Rice code. The residuals' high parts follow in unary, and then the low k bits of each.
//! - All ones: the residuals follow uncoded.
//!
//! A number in unary is that many zeros and then a one. Except in a run, the cheapest option never has more
//! unary bits than one load provides. So the decoder finds them all in one word, and refuses a block with more.

use std::ops::{Add, BitXor, Not, Sub};

use crate::codec::parts::bits::{BitWriter, MAX_BITS, window_at};

/// The number of residuals in a block.
pub(super) const BLOCK_LEN: usize = 16;

/// The number of blocks in a segment. A run of zero blocks never crosses the end of a segment.
pub(super) const SEGMENT_BLOCKS: usize = 64;

/// This run code means "to the end of the segment". Runs of 1 to 4 blocks have the codes 0 to 3, and the code
/// of a longer run is its length.
const REST_OF_SEGMENT: usize = 4;

/// The second extension cannot win for a block with a larger sum.
const MAX_SECOND_EXTENSION_SUM: u32 = 14;

/// The number of bits that hold any k of a Rice code.
const SPLIT_FIELD_BITS: u32 = 4;

/// Uncoded residuals are written and read in groups of this many bits.
const RAW_GROUP_BITS: u32 = 32;
const RAW_GROUP_BYTES: usize = RAW_GROUP_BITS as usize / 8;

pub(super) type ResidualBlock<S> = [S; BLOCK_LEN];

/// An unsigned sample or residual, which is a `u8` or a `u16`.
pub(super) trait RiceSample:
    Copy
    + Default
    + Ord
    + Send
    + Sync
    + From<bool>
    + Into<u32>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Not<Output = Self>
    + BitXor<Output = Self>
{
    const BITS: u32 = 8 * size_of::<Self>() as u32;
    /// The width of the field that holds a block's option.
    const OPTION_BITS: u32 = Self::BITS.ilog2();
    /// The number of the option that leaves residuals uncoded.
    const RAW_OPTION: u32 = Self::BITS - 1;
    /// The most low bits that a Rice code can split off.
    const MAX_SPLIT: u32 = Self::RAW_OPTION - 2;

    fn truncate(value: u32) -> Self;

    /// Reads a little-endian sample.
    #[inline(always)]
    fn load(bytes: &[u8]) -> Self {
        Self::truncate(bytes.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte)))
    }

    #[inline(always)]
    fn store(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.into().to_le_bytes()[..size_of::<Self>()]);
    }
}

impl RiceSample for u8 {
    #[inline(always)]
    fn truncate(value: u32) -> Self {
        value as Self
    }
}

impl RiceSample for u16 {
    #[inline(always)]
    fn truncate(value: u32) -> Self {
        value as Self
    }
}

/// The ways to code a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum CodingOption {
    ZeroRun,
    SecondExtension,
    /// A Rice code that splits off this many low bits.
    Split(u32),
    Raw,
}

/// Sums the residuals without their `low_bits`. This is the number of zeros in their unary codes.
#[inline(always)]
fn sum_high_parts<S: RiceSample>(block: &ResidualBlock<S>, low_bits: u32) -> u32 {
    block.iter().map(|&residual| S::truncate(residual.into() >> low_bits).into()).sum()
}

/// Returns the numbers of the second extension: each pair's index when all pairs are listed in order of their
/// sums.
#[inline(always)]
fn pair_numbers<S: RiceSample>(block: &ResidualBlock<S>) -> [u32; BLOCK_LEN / 2] {
    std::array::from_fn(|pair| {
        let first: u32 = block[2 * pair].into();
        let second: u32 = block[2 * pair + 1].into();
        (first + second) * (first + second + 1) / 2 + second
    })
}

/// Returns the option that codes `block` in the fewest bits.
#[inline(always)]
fn cheapest_option<S: RiceSample>(block: &ResidualBlock<S>) -> CodingOption {
    const LEN: u32 = BLOCK_LEN as u32;
    let sum = sum_high_parts(block, 0);
    if sum == 0 {
        return CodingOption::ZeroRun;
    }
    // This compares the bits of the second extension with those of the Rice code for k = 0.
    if sum <= MAX_SECOND_EXTENSION_SUM && 1 + LEN / 2 + pair_numbers(block).iter().sum::<u32>() < LEN + sum {
        return CodingOption::SecondExtension;
    }
    // The best k is the bit length of the mean residual, or one or two less.
    let most = (u32::BITS - ((sum - 1) / LEN).leading_zeros()).clamp(2, S::MAX_SPLIT);
    // A cost and its k share one word, so that `min` picks both without a branch.
    let mut best = u32::MAX;
    for split in [most - 2, most - 1, most] {
        let cost = sum_high_parts(block, split) + LEN * (split + 1);
        best = best.min(cost << SPLIT_FIELD_BITS | split);
    }
    let best_cost = best >> SPLIT_FIELD_BITS;
    let best_split = best & ((1 << SPLIT_FIELD_BITS) - 1);
    if best_cost < LEN * S::BITS { CodingOption::Split(best_split) } else { CodingOption::Raw }
}

/// Codes the first of `blocks`, which are the rest of a segment, or a run of zero blocks that starts there.
/// Returns the number of blocks coded.
#[inline(always)]
pub(super) fn write<S: RiceSample>(blocks: &[ResidualBlock<S>], writer: &mut BitWriter) -> usize {
    let block = &blocks[0];
    match cheapest_option(block) {
        CodingOption::ZeroRun => {
            let run = blocks.iter().take_while(|&other| other == block).count();
            let code = match run {
                ..=REST_OF_SEGMENT => run - 1,
                _ if run == blocks.len() => REST_OF_SEGMENT,
                _ => run,
            } as u32;
            // The option and the unary code may be too long for one write, so each write takes half of the
            // zeros.
            writer.write(0, S::OPTION_BITS + 1 + code / 2);
            writer.write(1 << code.div_ceil(2), code.div_ceil(2) + 1);
            return run;
        }
        CodingOption::SecondExtension => {
            writer.put(1 << S::OPTION_BITS, S::OPTION_BITS + 1);
            write_unary(pair_numbers(block), writer);
        }
        CodingOption::Split(split) => {
            writer.put((split + 1).into(), S::OPTION_BITS);
            write_unary(block.map(|residual| residual.into() >> split), writer);
            write_low_bits(block, split, writer);
        }
        CodingOption::Raw => {
            writer.write(S::RAW_OPTION.into(), S::OPTION_BITS);
            for group in block.chunks_exact(RAW_GROUP_BYTES / size_of::<S>()) {
                writer.write(to_lanes(group), RAW_GROUP_BITS);
            }
        }
    }
    1
}

/// Writes the numbers in unary. Together they must fit in one write.
#[inline(always)]
fn write_unary<const N: usize>(numbers: [u32; N], writer: &mut BitWriter) {
    let mut word = 0;
    let mut len = 0;
    for number in numbers {
        word |= 1 << (len + number);
        len += number + 1;
    }
    writer.write(word, len);
}

/// Returns how many samples fill a 64-bit word. Their low bits always fit in one write.
const fn samples_per_word<S>() -> usize {
    size_of::<u64>() / size_of::<S>()
}

/// Writes the low `split` bits of each residual.
#[inline(always)]
fn write_low_bits<S: RiceSample>(block: &ResidualBlock<S>, split: u32, writer: &mut BitWriter) {
    for group in block.chunks_exact(samples_per_word::<S>()) {
        let mut word = to_lanes(group);
        // Each step packs the fields of every two neighbouring lanes together, until one field is left.
        let mut lane = S::BITS;
        let mut width = split;
        while lane < u64::BITS {
            let mask = field_mask(2 * lane, width);
            word = word & mask | (word >> lane & mask) << width;
            lane *= 2;
            width *= 2;
        }
        writer.write(word, width);
    }
}

/// Returns a mask of the low `width` bits in every lane of `lane` bits.
#[inline(always)]
fn field_mask(lane: u32, width: u32) -> u64 {
    let lowest = u64::MAX / (u64::MAX >> (u64::BITS - lane));
    (lowest << width) - lowest
}

/// What one call of [`read`] has decoded.
pub(super) struct BlocksRead {
    /// The number of blocks filled.
    pub(super) count: usize,
    /// The position in the input of the first bit after them.
    pub(super) end_bit: usize,
}

/// Decodes the code at bit `at` into the first of `blocks`, which are the rest of a segment, or into a run of
/// them. Returns `None` if the code is invalid.
#[inline(always)]
pub(super) fn read<S: RiceSample>(input: &[u8], at: usize, blocks: &mut [ResidualBlock<S>]) -> Option<BlocksRead> {
    let window = window_at(input, at) & ((1 << MAX_BITS) - 1);
    let option = window as u32 % S::BITS;
    let window = window >> S::OPTION_BITS;
    let mut at = at + S::OPTION_BITS as usize;
    let block = &mut blocks[0];
    match option {
        0 if window & 1 == 0 => return read_run(input, at + 1, blocks),
        0 => {
            let mut numbers = [0u8; BLOCK_LEN / 2];
            let unary_bits = read_unary(window >> 1, &mut numbers)?;
            at += 1 + unary_bits;
            for (pair, number) in block.as_chunks_mut().0.iter_mut().zip(numbers) {
                *pair = PAIRS.get(usize::from(number))?.map(|residual| S::truncate(residual.into()));
            }
        }
        _ if option == S::RAW_OPTION => {
            for group in block.chunks_exact_mut(RAW_GROUP_BYTES / size_of::<S>()) {
                from_lanes(window_at(input, at), group);
                at += RAW_GROUP_BITS as usize;
            }
        }
        _ => {
            let split = option - 1;
            let mut high = ResidualBlock::<S>::default();
            let unary_bits = read_unary(window, &mut high)?;
            at += unary_bits;
            for group in block.chunks_exact_mut(samples_per_word::<S>()) {
                from_lanes(unpack_fields::<S>(window_at(input, at), split), group);
                at += samples_per_word::<S>() * split as usize;
            }
            for (residual, high) in block.iter_mut().zip(high) {
                *residual = *residual ^ S::truncate(high.into() << split);
            }
        }
    }
    Some(BlocksRead { count: 1, end_bit: at })
}

/// The pair that each number of the second extension stands for. One word of unary cannot hold a larger number.
static PAIRS: [[u8; 2]; MAX_BITS as usize] = {
    let mut pairs = [[0; 2]; _];
    let mut at = 1;
    while at < pairs.len() {
        let [first, second] = pairs[at - 1];
        pairs[at] = if first == 0 { [second + 1, 0] } else { [first - 1, second + 1] };
        at += 1;
    }
    pairs
};

/// Decodes a run of zero blocks whose length code starts at bit `at`.
#[inline(always)]
fn read_run<S: RiceSample>(input: &[u8], at: usize, blocks: &mut [ResidualBlock<S>]) -> Option<BlocksRead> {
    // The unary code may be longer than one load.
    let first_zeros = window_at(input, at).trailing_zeros().min(MAX_BITS) as usize;
    let code = first_zeros + window_at(input, at + first_zeros).trailing_zeros() as usize;
    let count = match code {
        ..REST_OF_SEGMENT => code + 1,
        REST_OF_SEGMENT => blocks.len(),
        _ => code,
    };
    if code >= SEGMENT_BLOCKS {
        return None;
    }
    blocks.get_mut(..count)?.fill(ResidualBlock::default());
    Some(BlocksRead { count, end_bit: at + code + 1 })
}

/// Fills `numbers` from the unary codes in `word`. Returns their length in bits, or `None` if `word` has too
/// few ones.
#[inline(always)]
fn read_unary<S: RiceSample, const N: usize>(mut word: u64, numbers: &mut [S; N]) -> Option<usize> {
    let mut len = 0;
    for number in numbers {
        let one = word.trailing_zeros();
        *number = S::truncate(one.wrapping_sub(len));
        len = one + 1;
        word &= word.wrapping_sub(1);
    }
    (len <= MAX_BITS).then_some(len as usize)
}

/// Moves each field of `split` bits into a lane as wide as a sample. This undoes the packing in
/// [`write_low_bits`].
#[inline(always)]
fn unpack_fields<S: RiceSample>(mut word: u64, split: u32) -> u64 {
    let mut lane = u64::BITS;
    let mut width = split * samples_per_word::<S>() as u32;
    while lane > S::BITS {
        width /= 2;
        let mask = field_mask(lane, width);
        lane /= 2;
        word = word & mask | (word >> width & mask) << lane;
    }
    word
}

/// Puts `samples` side by side in one word, with the first in the lowest lane.
#[inline(always)]
fn to_lanes<S: RiceSample>(samples: &[S]) -> u64 {
    samples.iter().rfold(0, |word, &next| word << S::BITS | u64::from(next.into()))
}

/// Fills `samples` from the lanes of `word`. This is the inverse of [`to_lanes`].
#[inline(always)]
fn from_lanes<S: RiceSample>(word: u64, samples: &mut [S]) {
    for (at, sample) in (0..).zip(samples) {
        *sample = S::truncate((word >> (at * S::BITS)) as u32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    /// Asserts that the blocks come back from one code, and returns its bits.
    fn coded_bits<S: RiceSample>(blocks: &[ResidualBlock<S>], count: usize) -> u32 {
        let mut bytes = [0; 64];
        let mut writer = BitWriter::new(&mut bytes);
        assert_eq!(write(blocks, &mut writer), count);
        let bits = writer.bit_len();
        let mut back = vec![[S::from(true); BLOCK_LEN]; blocks.len()];
        let decoded = read(&bytes, 0, &mut back).unwrap();
        assert!((decoded.count, decoded.end_bit) == (count, bits) && back[..count] == blocks[..count]);
        bits as u32
    }

    fn assert_cheapest<S: RiceSample>(rng: &mut Rng) -> CodingOption {
        let bits = 1 + rng.below(S::BITS as usize);
        let spread = 1 + rng.below(6);
        let mut block: ResidualBlock<S> =
            std::array::from_fn(|_| S::truncate((rng.below(1 << bits) >> rng.below(spread)) as u32));
        block[rng.below(BLOCK_LEN)] = S::truncate(1 << rng.below(bits + 3).min(S::BITS as usize - 1));
        let splits = (0..=S::MAX_SPLIT).map(|split| sum_high_parts(&block, split) + 16 * (split + 1));
        let pairs = (sum_high_parts(&block, 0) < 1000).then(|| 9 + pair_numbers(&block).iter().sum::<u32>());
        let cheapest = splits.chain(pairs).fold(16 * S::BITS, u32::min);
        assert_eq!(coded_bits(&[block], 1), S::OPTION_BITS + cheapest);
        cheapest_option(&block)
    }

    #[test]
    fn each_block_takes_the_cheapest_of_all_options() {
        let mut rng = Rng::new(1);
        let narrow: Vec<_> = (0..5000).map(|_| assert_cheapest::<u8>(&mut rng)).collect();
        let wide: Vec<_> = (0..5000).map(|_| assert_cheapest::<u16>(&mut rng)).collect();
        for (chosen, most) in [(narrow, 5), (wide, 13)] {
            let mut options =
                (0..=most).map(CodingOption::Split).chain([CodingOption::SecondExtension, CodingOption::Raw]);
            assert!(options.all(|option| chosen.contains(&option)));
        }
    }

    #[test]
    fn runs_of_zero_blocks_take_the_codes_of_the_standard() {
        for (run, unary_bits) in [(1, 1), (4, 4), (5, 6), (63, 64), (64, 5)] {
            let mut blocks = [[1u8; BLOCK_LEN]; SEGMENT_BLOCKS];
            blocks[..run].fill([0; BLOCK_LEN]);
            assert_eq!(coded_bits(&blocks, run), 4 + unary_bits);
        }
    }
}
