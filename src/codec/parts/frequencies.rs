//! A static model of bytes: frequencies that sum to a power of two, and their form in the stream.
//!
//! What is stored is about half the square root of each count, its level: rounding there costs
//! every symbol the same bit or so. Both ends scale the squared levels by the same integer steps.
//!
//! Layout: gaps of unused bytes and spans of used ones in turn, their sizes in Elias's gamma code,
//! each span with its levels in an exponential Golomb code whose order follows the levels before.

use super::bits::{BitReader, BitWriter, WRITE_SLACK};
use super::histogram::Histogram;
use super::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// Levels are below `1 << LEVEL_BITS`, as counts have 32 bits.
const LEVEL_BITS: u32 = 16;
const MAX_TABLE_LEN: usize = 256 * 5;

/// The share of the total that one byte owns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Share {
    pub(crate) below: u16,
    pub(crate) count: u16,
}

impl Share {
    pub(crate) fn slots(self) -> std::ops::Range<usize> {
        usize::from(self.below)..usize::from(self.below) + usize::from(self.count)
    }
}

/// Together they fill the total.
pub(crate) type Shares = [Share; 256];

/// The order of the code for the next level.
#[derive(Default)]
struct Order {
    twice_mean: u32,
}

impl Order {
    fn get(&self) -> u32 {
        (self.twice_mean / 3 + 1).ilog2()
    }

    fn update(&mut self, level: u32) {
        self.twice_mean = self.twice_mean / 2 + level;
    }
}

/// Appends `counts`, not all 0, and returns their shares of `1 << total_bits`, from 9 to 15 bits.
pub(crate) fn write(counts: &Histogram, total_bits: u32, output: &mut Buffer) -> Shares {
    let levels = counts.map(|count| count.isqrt().div_ceil(2));
    let mut writer = BitWriter::new(output.spare(MAX_TABLE_LEN + WRITE_SLACK));
    let (mut rest, mut order) = (&levels[..], Order::default());
    while !rest.is_empty() {
        let gap = rest.iter().take_while(|&&level| level == 0).count();
        writer.put_gamma(gap as u32 + 1);
        let span;
        (span, rest) = rest[gap..].split_at(rest[gap..].iter().take_while(|&&level| level > 0).count());
        if !span.is_empty() {
            writer.put_gamma(span.len() as u32);
        }
        writer.flush();
        for &level in span {
            writer.put_gamma(((level - 1) >> order.get()) + 1);
            writer.write(u64::from(level - 1) & ((1 << order.get()) - 1), order.get());
            order.update(level);
        }
    }
    let len = writer.finish();
    output.commit(len);
    scale(&levels, total_bits)
}

/// Reads what [`write`] wrote, and returns the same shares.
pub(crate) fn read(input: &mut Cursor, total_bits: u32) -> Result<Shares, DecodeError> {
    const INVALID: DecodeError = DecodeError::Invalid("table of frequencies");
    let mut reader = BitReader::new(input.rest());
    let (mut levels, mut at, mut order) = ([0; 256], 0, Order::default());
    while at < levels.len() {
        reader.refill();
        at += reader.take_gamma(8).ok_or(INVALID)? as usize - 1;
        let span = if at == levels.len() { 0 } else { reader.take_gamma(8).ok_or(INVALID)? as usize };
        for level in levels.get_mut(at..at + span).ok_or(INVALID)? {
            reader.refill();
            let high = reader.take_gamma(LEVEL_BITS - order.get()).ok_or(INVALID)? - 1;
            *level = (high << order.get() | reader.take(order.get()) as u32) + 1;
            if *level >> LEVEL_BITS > 0 {
                return Err(INVALID);
            }
            order.update(*level);
        }
        at += span;
    }
    if levels == [0; 256] {
        return Err(INVALID);
    }
    input.take(reader.bits_read().div_ceil(8))?;
    Ok(scale(&levels, total_bits))
}

fn scale(levels: &[u32; 256], total_bits: u32) -> Shares {
    const FRACTION_BITS: u32 = 46;
    // A typical count of this level; of those of the first, 1 to 8, the small ones are most common.
    let weights = levels.map(|level| 4 * u64::from(level).pow(2) - 2 * u64::from(level == 1));
    let (total, weight) = (1u64 << total_bits, weights.iter().sum::<u64>());
    // Bytes too rare for one slot get one all the same, and the others share what is left.
    let is_rare = |&&own: &&u64| own > 0 && own << total_bits < weight;
    let (rare, rare_weight) = weights.iter().filter(is_rare).fold((0, 0), |(rare, sum), own| (rare + 1, sum + own));
    let factor = ((total - rare) << FRACTION_BITS) / (weight - rare_weight);
    let rounded = |own: u64| (own * factor + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS;
    let mut counts = weights.map(|own| rounded(own).max(own.min(1)) as i32);
    // What rounding left over is spread in steps of a 64th, starting with the largest counts.
    let mut excess = counts.iter().sum::<i32>() - total as i32;
    let mut least = counts.iter().fold(0, |most, &count| count.max(most));
    while excess != 0 {
        least = (least / 2).max(1);
        for count in counts.iter_mut().filter(|count| **count > least) {
            let step = excess.clamp(-1 - *count / 64, 1 + *count / 64);
            (*count, excess) = (*count - step, excess - step);
        }
    }
    let mut below = 0;
    counts.map(|count| {
        below += count;
        Share { below: (below - count) as u16, count: count as u16 }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn any_counts_give_both_ends_the_same_shares_that_fill_the_total() {
        let mut rng = Rng::new(1);
        for trial in 0..600 {
            let (least_shift, spread, total_bits) = (rng.below(32), 1 + rng.below(33), 9 + trial % 7);
            let mut counts: Histogram =
                std::array::from_fn(|_| (rng.next() >> 32 >> least_shift >> rng.below(spread)) as u32);
            counts[rng.below(256)] |= 1 << rng.below(32);
            let mut table = Buffer::new();
            let shares = write(&counts, total_bits, &mut table);
            assert_eq!(shares[255].slots().end, 1 << total_bits);
            assert!(counts.iter().zip(shares).all(|(&count, share)| (count > 0) == (share.count > 0)));
            let mut cursor = Cursor::new(&table);
            assert!(read(&mut cursor, total_bits) == Ok(shares) && cursor.is_empty());
        }
    }
}
