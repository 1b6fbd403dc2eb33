//! Byte counts and their entropy.

use std::cmp::Reverse;

pub(crate) type Histogram = [u32; 256];

/// Counts into four tables, so that a run does not wait on one counter.
pub(crate) fn count(bytes: &[u8]) -> Histogram {
    let mut lanes = [[0u32; 256]; 4];
    let (words, tail) = bytes.as_chunks::<8>();
    for word in words {
        for (at, &byte) in word.iter().enumerate() {
            lanes[at % 4][usize::from(byte)] += 1;
        }
    }
    for &byte in tail {
        lanes[0][usize::from(byte)] += 1;
    }
    std::array::from_fn(|byte| lanes.iter().map(|lane| lane[byte]).sum())
}

/// The bytes in use, the most frequent first, and the lower first among equals.
pub(crate) fn ranking(counts: &Histogram) -> Vec<u8> {
    let mut ranking: Vec<u8> = (0..=u8::MAX).filter(|&byte| counts[usize::from(byte)] > 0).collect();
    ranking.sort_by_key(|&byte| Reverse(counts[usize::from(byte)]));
    ranking
}

/// The fraction bits of [`log2`].
pub(crate) const LOG_FRACTION_BITS: u32 = 16;

/// The binary logarithm in fixed point, to about 1/300; that of 0 is 0.
///
/// Encoders decide by it. Floats would let the platform's `log2` change an archive's bytes.
#[inline]
pub(crate) fn log2(value: u32) -> u32 {
    static MANTISSA: [u16; 256] = {
        let mut table = [0; 256];
        let mut at = 0;
        while at < 256 {
            // Each squaring moves one bit of the logarithm in front of the point.
            let (mut power, mut bit) = ((256 + at as u64) << 22, LOG_FRACTION_BITS);
            while bit > 0 {
                bit -= 1;
                power = (power * power) >> 30;
                if power >= 2 << 30 {
                    power >>= 1;
                    table[at] |= 1 << bit;
                }
            }
            at += 1;
        }
        table
    };
    // The conversion is exact, and quicker than counting zeros is on baseline x86-64.
    let float = f64::from(value.max(1)).to_bits();
    (((float >> 52) as u32 - 1023) << LOG_FRACTION_BITS) + u32::from(MANTISSA[usize::from((float >> 44) as u8)])
}

/// About the bits that an ideal order-0 coder spends on symbols with these counts.
pub(crate) fn entropy_bits(counts: &[u32]) -> u64 {
    let weighted = |count: u32| u64::from(count) * u64::from(log2(count));
    let spent: u64 = counts.iter().map(|&count| weighted(count)).sum();
    (weighted(counts.iter().sum()) - spent) >> LOG_FRACTION_BITS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_equal_symbols_take_two_bits_each() {
        assert_eq!(entropy_bits(&count(&b"abcd".repeat(101))), 808);
    }

    #[test]
    fn the_logarithm_is_close_to_the_real_one() {
        for value in [1, 3, 255, 1000, 123_456_789, u32::MAX] {
            let fixed = f64::from(log2(value)) / f64::from(1 << LOG_FRACTION_BITS);
            assert!((fixed - f64::from(value).log2()).abs() < 0.006, "{value}");
        }
    }
}
