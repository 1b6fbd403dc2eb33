//! The options that code a block of residuals.
//!
//! A block starts with its option's number: 0 and one more bit for a run of zero blocks or the
//! second extension, k + 1 for k bits split off, all ones for raw. Numbers in unary are zeros and
//! then a one. The cheapest option never has more unary bits than one load brings, so the decoder
//! finds them by counting zeros in one word, and refuses any more.

use std::ops::{Add, BitXor, Not, Sub};

use crate::codec::parts::bits::{BitWriter, MAX_BITS, window_at};

pub(super) const BLOCK_LEN: usize = 16;

/// A run of zero blocks ends with its segment.
pub(super) const SEGMENT_BLOCKS: usize = 64;

/// The code for a run to the end of the segment. Shorter runs' codes are their lengths less 1.
const REST_OF_SEGMENT: usize = 4;

/// The second extension cannot win for a block with a larger sum.
const MAX_PAIRED_SUM: u32 = 14;

pub(super) type Block<S> = [S; BLOCK_LEN];

/// `u8` or `u16`.
pub(super) trait Sample:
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
    const OPTION_BITS: u32 = Self::BITS.ilog2();
    const RAW: u32 = Self::BITS - 1;
    const MAX_SPLIT: u32 = Self::RAW - 2;

    fn truncate(value: u32) -> Self;

    #[inline(always)]
    fn load(bytes: &[u8]) -> Self {
        Self::truncate(bytes.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte)))
    }

    #[inline(always)]
    fn store(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.into().to_le_bytes()[..size_of::<Self>()]);
    }
}

impl Sample for u8 {
    #[inline(always)]
    fn truncate(value: u32) -> Self {
        value as Self
    }
}

impl Sample for u16 {
    #[inline(always)]
    fn truncate(value: u32) -> Self {
        value as Self
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Choice {
    Zero,
    Paired,
    /// Unary, above so many low bits.
    Split(u32),
    Raw,
}

#[inline(always)]
fn sum_above<S: Sample>(block: &Block<S>, low_bits: u32) -> u32 {
    block.iter().map(|&residual| S::truncate(residual.into() >> low_bits).into()).sum()
}

/// The numbers of the second extension: each pair's place when pairs are listed by their sums.
#[inline(always)]
fn paired<S: Sample>(block: &Block<S>) -> [u32; BLOCK_LEN / 2] {
    std::array::from_fn(|pair| {
        let (first, second): (u32, u32) = (block[2 * pair].into(), block[2 * pair + 1].into());
        (first + second) * (first + second + 1) / 2 + second
    })
}

#[inline(always)]
fn choose<S: Sample>(block: &Block<S>) -> Choice {
    const LEN: u32 = BLOCK_LEN as u32;
    let sum = sum_above(block, 0);
    if sum == 0 {
        return Choice::Zero;
    }
    if sum <= MAX_PAIRED_SUM && 1 + LEN / 2 + paired(block).iter().sum::<u32>() < LEN + sum {
        return Choice::Paired;
    }
    // The best split is the bits of the mean, or one or two fewer.
    let most = (u32::BITS - ((sum - 1) / LEN).leading_zeros()).clamp(2, S::MAX_SPLIT);
    let mut best = u32::MAX;
    for split in [most - 2, most - 1, most] {
        best = best.min((sum_above(block, split) + LEN * (split + 1)) << 4 | split);
    }
    if best >> 4 < LEN * S::BITS { Choice::Split(best & 15) } else { Choice::Raw }
}

/// Codes the first of the segment's remaining `blocks`, or a run of them. Returns how many.
#[inline(always)]
pub(super) fn write<S: Sample>(blocks: &[Block<S>], writer: &mut BitWriter) -> usize {
    let block = &blocks[0];
    match choose(block) {
        Choice::Zero => {
            let run = blocks.iter().take_while(|&other| other == block).count();
            let code = match run {
                ..=REST_OF_SEGMENT => run - 1,
                _ if run == blocks.len() => REST_OF_SEGMENT,
                _ => run,
            } as u32;
            writer.write(0, S::OPTION_BITS + 1 + code / 2);
            writer.write(1 << code.div_ceil(2), code.div_ceil(2) + 1);
            return run;
        }
        Choice::Paired => {
            writer.put(1 << S::OPTION_BITS, S::OPTION_BITS + 1);
            write_unary(paired(block), writer);
        }
        Choice::Split(split) => {
            writer.put((split + 1).into(), S::OPTION_BITS);
            write_unary(block.map(|residual| residual.into() >> split), writer);
            write_low_bits(block, split, writer);
        }
        Choice::Raw => {
            writer.write(S::RAW.into(), S::OPTION_BITS);
            for few in block.chunks_exact(4 / size_of::<S>()) {
                writer.write(few.iter().rfold(0, |word, &next| word << S::BITS | u64::from(next.into())), 32);
            }
        }
    }
    1
}

#[inline(always)]
fn write_unary<const N: usize>(numbers: [u32; N], writer: &mut BitWriter) {
    let (mut word, mut len) = (0, 0);
    for number in numbers {
        word |= 1 << (len + number);
        len += number + 1;
    }
    writer.write(word, len);
}

/// As many samples as fill a word; their low bits fit between two flushes.
const fn per_word<S>() -> usize {
    size_of::<u64>() / size_of::<S>()
}

#[inline(always)]
fn write_low_bits<S: Sample>(block: &Block<S>, split: u32, writer: &mut BitWriter) {
    for few in block.chunks_exact(per_word::<S>()) {
        let mut word = few.iter().rfold(0, |word, &next| word << S::BITS | u64::from(next.into()));
        // Neighbouring fields are joined in pairs, all at once, until one is left.
        let (mut lane, mut width) = (S::BITS, split);
        while lane < u64::BITS {
            let mask = field_mask(2 * lane, width);
            word = word & mask | (word >> lane & mask) << width;
            (lane, width) = (2 * lane, 2 * width);
        }
        writer.write(word, width);
    }
}

/// The low `width` bits of every lane of a word.
#[inline(always)]
fn field_mask(lane: u32, width: u32) -> u64 {
    let lowest = u64::MAX / (u64::MAX >> (u64::BITS - lane));
    (lowest << width) - lowest
}

pub(super) struct Decoded {
    /// The blocks filled.
    pub(super) count: usize,
    /// The bit after them.
    pub(super) end: usize,
}

/// Fills the first of the segment's remaining `blocks`, or a run of them, from the bit `at`.
#[inline(always)]
pub(super) fn read<S: Sample>(input: &[u8], at: usize, blocks: &mut [Block<S>]) -> Option<Decoded> {
    let window = window_at(input, at) & ((1 << MAX_BITS) - 1);
    let (option, window) = (window as u32 % S::BITS, window >> S::OPTION_BITS);
    let (mut at, block) = (at + S::OPTION_BITS as usize, &mut blocks[0]);
    match option {
        0 if window & 1 == 0 => return read_run(input, at + 1, blocks),
        0 => {
            let mut numbers = [0u8; BLOCK_LEN / 2];
            at += 1 + read_unary(window >> 1, &mut numbers)?;
            for (pair, number) in block.as_chunks_mut().0.iter_mut().zip(numbers) {
                *pair = PAIRS.get(usize::from(number))?.map(|residual| S::truncate(residual.into()));
            }
        }
        _ if option == S::RAW => {
            for few in block.chunks_exact_mut(4 / size_of::<S>()) {
                spread(window_at(input, at), few);
                at += 32;
            }
        }
        _ => {
            let (split, mut high) = (option - 1, Block::<S>::default());
            at += read_unary(window, &mut high)?;
            for few in block.chunks_exact_mut(per_word::<S>()) {
                spread(part_fields::<S>(window_at(input, at), split), few);
                at += per_word::<S>() * split as usize;
            }
            for (residual, high) in block.iter_mut().zip(high) {
                *residual = *residual ^ S::truncate(high.into() << split);
            }
        }
    }
    Some(Decoded { count: 1, end: at })
}

/// The pairs of the second extension, as far as one word of unary reaches.
static PAIRS: [[u8; 2]; MAX_BITS as usize] = {
    let (mut pairs, mut at) = ([[0; 2]; _], 1);
    while at < pairs.len() {
        let [first, second] = pairs[at - 1];
        pairs[at] = if first == 0 { [second + 1, 0] } else { [first - 1, second + 1] };
        at += 1;
    }
    pairs
};

#[inline(always)]
fn read_run<S: Sample>(input: &[u8], at: usize, blocks: &mut [Block<S>]) -> Option<Decoded> {
    let near = window_at(input, at).trailing_zeros().min(MAX_BITS) as usize;
    let code = near + window_at(input, at + near).trailing_zeros() as usize;
    let count = match code {
        ..REST_OF_SEGMENT => code + 1,
        REST_OF_SEGMENT => blocks.len(),
        _ => code,
    };
    blocks.get_mut(..count).filter(|_| code < SEGMENT_BLOCKS)?.fill(Block::default());
    Some(Decoded { count, end: at + code + 1 })
}

/// Returns the bits taken; `None` if the word has too few ones.
#[inline(always)]
fn read_unary<S: Sample, const N: usize>(mut word: u64, numbers: &mut [S; N]) -> Option<usize> {
    let mut len = 0;
    for number in numbers {
        let one = word.trailing_zeros();
        (*number, len) = (S::truncate(one.wrapping_sub(len)), one + 1);
        word &= word.wrapping_sub(1);
    }
    (len <= MAX_BITS).then_some(len as usize)
}

/// Undoes the joining of [`write_low_bits`].
#[inline(always)]
fn part_fields<S: Sample>(mut word: u64, split: u32) -> u64 {
    let (mut lane, mut width) = (u64::BITS, split * per_word::<S>() as u32);
    while lane > S::BITS {
        width /= 2;
        let mask = field_mask(lane, width);
        lane /= 2;
        word = word & mask | (word >> width & mask) << lane;
    }
    word
}

#[inline(always)]
fn spread<S: Sample>(word: u64, samples: &mut [S]) {
    for (at, sample) in (0..).zip(samples) {
        *sample = S::truncate((word >> (at * S::BITS)) as u32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    /// Asserts that the blocks come back from one code, and returns its bits.
    fn coded_bits<S: Sample>(blocks: &[Block<S>], count: usize) -> u32 {
        let mut bytes = [0; 64];
        let mut writer = BitWriter::new(&mut bytes);
        assert_eq!(write(blocks, &mut writer), count);
        let (bits, mut back) = (writer.bit_len(), vec![[S::from(true); BLOCK_LEN]; blocks.len()]);
        let decoded = read(&bytes, 0, &mut back).unwrap();
        assert!((decoded.count, decoded.end) == (count, bits) && back[..count] == blocks[..count]);
        bits as u32
    }

    fn assert_cheapest<S: Sample>(rng: &mut Rng) -> Choice {
        let (bits, spread) = (1 + rng.below(S::BITS as usize), 1 + rng.below(6));
        let mut block: Block<S> =
            std::array::from_fn(|_| S::truncate((rng.below(1 << bits) >> rng.below(spread)) as u32));
        block[rng.below(BLOCK_LEN)] = S::truncate(1 << rng.below(bits + 3).min(S::BITS as usize - 1));
        let splits = (0..=S::MAX_SPLIT).map(|split| sum_above(&block, split) + 16 * (split + 1));
        let pairs = (sum_above(&block, 0) < 1000).then(|| 9 + paired(&block).iter().sum::<u32>());
        let cheapest = splits.chain(pairs).fold(16 * S::BITS, u32::min);
        assert_eq!(coded_bits(&[block], 1), S::OPTION_BITS + cheapest);
        choose(&block)
    }

    #[test]
    fn each_block_takes_the_cheapest_of_all_options() {
        let mut rng = Rng::new(1);
        let narrow: Vec<_> = (0..5000).map(|_| assert_cheapest::<u8>(&mut rng)).collect();
        let wide: Vec<_> = (0..5000).map(|_| assert_cheapest::<u16>(&mut rng)).collect();
        for (chosen, most) in [(narrow, 5), (wide, 13)] {
            let mut options = (0..=most).map(Choice::Split).chain([Choice::Paired, Choice::Raw]);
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
