//! Counts bytes, and estimates their order-0 entropy with a logarithm in fixed point.

use std::cmp::Reverse;

/// The number of times that each byte occurs.
pub(crate) type Histogram = [u32; 256];

/// Counts the bytes. It uses four tables in turn, so that in a run of one byte no increment waits for the last.
pub(crate) fn count(bytes: &[u8]) -> Histogram {
    let mut tables = [[0u32; 256]; 4];
    let (words, tail) = bytes.as_chunks::<8>();
    for word in words {
        for (at, &byte) in word.iter().enumerate() {
            tables[at % 4][usize::from(byte)] += 1;
        }
    }
    for &byte in tail {
        tables[0][usize::from(byte)] += 1;
    }
    std::array::from_fn(|byte| tables.iter().map(|table| table[byte]).sum())
}

/// Returns the bytes in use, the most frequent first, and the lower first among equals.
pub(crate) fn ranking(counts: &Histogram) -> Vec<u8> {
    let mut ranking: Vec<u8> = (0..=u8::MAX).filter(|&byte| counts[usize::from(byte)] > 0).collect();
    ranking.sort_by_key(|&byte| Reverse(counts[usize::from(byte)]));
    ranking
}

/// The fraction bits of [`log2`].
pub(crate) const LOG_FRACTION_BITS: u32 = 16;

/// Returns the binary logarithm in fixed point, to about 1/300. For 0 it returns 0.
///
/// Encoders base decisions on it. With floats, the platform's `log2` could change an archive's bytes.
#[inline]
pub(crate) fn log2(value: u32) -> u32 {
    /// For each `at`, the logarithm of `1 + at / 256`.
    static MANTISSA_LOGS: [u16; 256] = {
        const POINT: u32 = 30;
        let mut table = [0; 256];
        let mut at = 0;
        while at < 256 {
            // Squaring a number doubles its logarithm. If the square reaches 2, the next bit is a 1.
            let mut power = (256 + at as u64) << (POINT - 8);
            let mut bit = LOG_FRACTION_BITS;
            while bit > 0 {
                bit -= 1;
                power = (power * power) >> POINT;
                if power >= 2 << POINT {
                    power >>= 1;
                    table[at] |= 1 << bit;
                }
            }
            at += 1;
        }
        table
    };
    const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    const EXPONENT_BIAS: u32 = 1023;
    // Converting to a float is exact, and on baseline x86-64 it finds the top bit faster than counting zeros.
    let float = f64::from(value.max(1)).to_bits();
    let exponent = (float >> MANTISSA_BITS) as u32 - EXPONENT_BIAS;
    let mantissa_top = (float >> (MANTISSA_BITS - 8)) as u8;
    (exponent << LOG_FRACTION_BITS) + u32::from(MANTISSA_LOGS[usize::from(mantissa_top)])
}

/// Estimates the bits that an ideal order-0 coder spends on symbols with these counts.
pub(crate) fn entropy_bits(counts: &[u32]) -> u64 {
    // The sum of c * log(n / c) over the counts c is n * log(n) less the sum of c * log(c).
    let times_log = |count: u32| u64::from(count) * u64::from(log2(count));
    let symbols_term: u64 = counts.iter().map(|&count| times_log(count)).sum();
    (times_log(counts.iter().sum()) - symbols_term) >> LOG_FRACTION_BITS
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
