//! Finds the record length of samples and binary tables.
//!
//! In such data, a byte is close in value to the byte one record before it. For each period from 1
//! to 32, the absolute differences at that distance are summed over the probes of a span. The
//! period is the shortest one whose sum is near the smallest.

use super::span::{PROBE_LEN, PROBES, Span};
use crate::codec::parts::cpu::Cpu;

/// The longest record, in bytes.
pub(super) const MAX_PERIOD: usize = 32;
/// Larger differences count as this much, since all of them mean that the bytes are unrelated.
const MAX_DIFFERENCE: u8 = 32;
/// Multiples of the period score about as well as the period itself. So sums count as equal if they
/// differ by no more than the spread of all sums divided by this.
const TIE_DIVISOR: usize = 16;
/// The data has a period only if the smallest sum is below this share of the largest.
const MAX_BEST_SUM_PERCENT: usize = 80;

/// The period of `span`. Returns `None` if it has none, is text, is too short or has been claimed.
pub(super) fn find_period(block: &[u8], span: &Span, cpu: Cpu) -> Option<usize> {
    let probes = span.probes()?;
    cpu.run(
        #[inline(always)]
        || period_of_probes(block, probes),
    )
}

#[inline(always)]
fn period_of_probes(block: &[u8], probes: [usize; PROBES]) -> Option<usize> {
    // The sum for a period stands at the index `period - 1`.
    let mut sums = [0; MAX_PERIOD];
    let mut has_binary_probe = false;
    for probe in probes {
        let window = block[probe - MAX_PERIOD..].first_chunk::<{ MAX_PERIOD + PROBE_LEN }>()?;
        // Unlike `any`, this fold has no early exit, so it is vectorised.
        let is_binary = window.iter().fold(false, |found, &byte| found | !(b'\t'..=b'~').contains(&byte));
        if !is_binary {
            continue;
        }
        has_binary_probe = true;
        for (index, sum) in sums.iter_mut().enumerate() {
            let earlier = &window[MAX_PERIOD - 1 - index..][..PROBE_LEN];
            let pairs = window[MAX_PERIOD..].iter().zip(earlier);
            let differences =
                pairs.map(|(&byte, &before)| (byte.wrapping_sub(before) as i8).unsigned_abs().min(MAX_DIFFERENCE));
            *sum += usize::from(differences.map(u16::from).sum::<u16>());
        }
    }
    let smallest = *sums.iter().min()?;
    let largest = *sums.iter().max()?;
    let tolerance = (largest - smallest) / TIE_DIVISOR;
    let period = 1 + sums.iter().position(|&sum| sum <= smallest + tolerance)?;
    let stands_out = 100 * smallest < MAX_BEST_SUM_PERCENT * largest;
    (has_binary_probe && stands_out).then_some(period)
}
