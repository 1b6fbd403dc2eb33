//! Frequency tables for static models of bytes: counts scaled to sum to a power of two, and their stored form.
//!
//! The stream holds a *level* for each byte, which is about half the square root of its count. Rounding on
//! that scale costs every symbol about the same, a bit or so in all, however frequent it is. The encoder and
//! the decoder both derive the frequencies from the levels, by the same integer steps.
//!
//! Layout: gaps of unused bytes alternate with spans of used ones, and the size of each is in Elias's gamma
//! code. A span's size is followed by its levels, in an exponential Golomb code whose order adapts to the
//! levels before. `docs/format/arithmetic.md` has the details.

use super::bits::{BitReader, BitWriter, WRITE_SLACK};
use super::histogram::Histogram;
use crate::bytes::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// Levels are below `1 << LEVEL_BITS`, as counts have 32 bits.
const LEVEL_BITS: u32 = 16;

/// A bound on the bytes of a stored table: a level and its part of the sizes take under five bytes.
const MAX_TABLE_LEN: usize = 256 * 5;

/// The size of a gap or a span has at most this many bits below its highest.
const MAX_SIZE_WIDTH: u32 = 8;

/// The part of the total that belongs to one byte. Each unit of the total is called a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SymbolRange {
    /// The sum of the counts of all smaller bytes.
    pub(crate) below: u16,
    /// The byte's scaled frequency, which is 0 only if the byte is unused.
    pub(crate) count: u16,
}

impl SymbolRange {
    pub(crate) fn slots(self) -> std::ops::Range<usize> {
        usize::from(self.below)..usize::from(self.below) + usize::from(self.count)
    }
}

/// The range of each byte. The ranges are in order, and together they fill the total.
pub(crate) type FrequencyTable = [SymbolRange; 256];

/// Chooses the order of the exponential Golomb code, which is the number of low bits that are stored raw.
#[derive(Default)]
struct GolombOrder {
    /// Twice a running mean of the levels, in which the latest has half of the weight.
    twice_mean: u32,
}

impl GolombOrder {
    fn get(&self) -> u32 {
        (self.twice_mean / 3 + 1).ilog2()
    }

    fn update(&mut self, level: u32) {
        self.twice_mean = self.twice_mean / 2 + level;
    }
}

/// Appends a table for `counts`, which are not all 0, and returns the counts scaled to a total of
/// `1 << total_bits`. `total_bits` is from 9 to 15.
pub(crate) fn write(counts: &Histogram, total_bits: u32, output: &mut Buffer) -> FrequencyTable {
    let levels = counts.map(|count| count.isqrt().div_ceil(2));
    let mut writer = BitWriter::new(output.spare(MAX_TABLE_LEN + WRITE_SLACK));
    let mut rest = &levels[..];
    let mut order = GolombOrder::default();
    while !rest.is_empty() {
        let gap = rest.iter().take_while(|&&level| level == 0).count();
        writer.put_gamma(gap as u32 + 1);
        rest = &rest[gap..];
        let span_len = rest.iter().take_while(|&&level| level > 0).count();
        let span = &rest[..span_len];
        rest = &rest[span_len..];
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

/// Reads what [`write()`] wrote, and returns the same scaled counts.
pub(crate) fn read(input: &mut Cursor, total_bits: u32) -> Result<FrequencyTable, DecodeError> {
    const INVALID: DecodeError = DecodeError::Invalid("table of frequencies");
    let mut reader = BitReader::new(input.rest());
    let mut levels = [0; 256];
    let mut order = GolombOrder::default();
    let mut at = 0;
    while at < levels.len() {
        reader.refill();
        let gap = reader.take_gamma(MAX_SIZE_WIDTH).ok_or(INVALID)? as usize - 1;
        at += gap;
        let span = if at == levels.len() { 0 } else { reader.take_gamma(MAX_SIZE_WIDTH).ok_or(INVALID)? as usize };
        for level in levels.get_mut(at..at + span).ok_or(INVALID)? {
            reader.refill();
            let high = reader.take_gamma(LEVEL_BITS - order.get()).ok_or(INVALID)? - 1;
            let low = reader.take(order.get()) as u32;
            *level = (high << order.get() | low) + 1;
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

/// Turns levels into ranges that fill `1 << total_bits` exactly. Every byte in use gets at least one slot.
fn scale(levels: &[u32; 256], total_bits: u32) -> FrequencyTable {
    let mut counts = proportional_counts(levels, total_bits);
    correct_sum(&mut counts, 1 << total_bits);
    let mut ranges = [SymbolRange::default(); 256];
    let mut below = 0;
    for (range, count) in ranges.iter_mut().zip(counts) {
        *range = SymbolRange { below: below as u16, count: count as u16 };
        below += count;
    }
    ranges
}

/// Returns rounded counts in proportion to the squared levels. Their sum is close to `1 << total_bits`.
fn proportional_counts(levels: &[u32; 256], total_bits: u32) -> [i32; 256] {
    const FRACTION_BITS: u32 = 46;
    // A weight is a typical count of its level. Level 1 stands for the counts 1 to 8, of which the small
    // ones are the most common, so it gets 2 and not 4.
    let weights = levels.map(|level| 4 * u64::from(level).pow(2) - 2 * u64::from(level == 1));
    let total_weight: u64 = weights.iter().sum();
    // Bytes too rare for one slot get one all the same, and the others share what is left.
    let mut rare_bytes = 0;
    let mut rare_weight = 0;
    for &weight in &weights {
        if weight > 0 && weight << total_bits < total_weight {
            rare_bytes += 1;
            rare_weight += weight;
        }
    }
    let factor = (((1u64 << total_bits) - rare_bytes) << FRACTION_BITS) / (total_weight - rare_weight);
    weights.map(|weight| {
        let rounded = (weight * factor + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS;
        rounded.max(weight.min(1)) as i32
    })
}

/// Adjusts `counts` until they sum to `total`. The largest change first, since that costs the least.
fn correct_sum(counts: &mut [i32; 256], total: i32) {
    /// One pass changes a count by at most 1 plus the count divided by this.
    const STEP_DIVISOR: i32 = 64;
    let mut excess = counts.iter().sum::<i32>() - total;
    let mut threshold = counts.iter().fold(0, |largest, &count| count.max(largest));
    while excess != 0 {
        threshold = (threshold / 2).max(1);
        for count in counts.iter_mut().filter(|count| **count > threshold) {
            let max_step = 1 + *count / STEP_DIVISOR;
            let step = excess.clamp(-max_step, max_step);
            *count -= step;
            excess -= step;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn any_counts_give_writer_and_reader_the_same_ranges_that_fill_the_total() {
        let mut rng = Rng::new(1);
        for trial in 0..600 {
            let least_shift = rng.below(32);
            let spread = 1 + rng.below(33);
            let total_bits = 9 + trial % 7;
            let mut counts: Histogram =
                std::array::from_fn(|_| (rng.next() >> 32 >> least_shift >> rng.below(spread)) as u32);
            counts[rng.below(256)] |= 1 << rng.below(32);
            let mut table = Buffer::new();
            let ranges = write(&counts, total_bits, &mut table);
            assert_eq!(ranges[255].slots().end, 1 << total_bits);
            assert!(counts.iter().zip(ranges).all(|(&count, range)| (count > 0) == (range.count > 0)));
            let mut cursor = Cursor::new(&table);
            assert!(read(&mut cursor, total_bits) == Ok(ranges) && cursor.is_empty());
        }
    }
}
