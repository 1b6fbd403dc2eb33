//! Adaptive probability counters that are read and updated eight at a time, and the hash table of the direct
//! lanes.
//!
//! A counter is an `i32`. Its high 22 bits are the probability of a 1, less a half, as a signed number. Its low
//! 10 bits count the bits seen, and the adaptation rate falls as they rise. Zeroed memory is thus a counter at
//! even odds that has seen nothing.

use super::history::hash_to_index;
use super::tree::CLUSTER_NODES;
use crate::codec::parts::cpu::prefetch;
use crate::codec::parts::simd::{LANES, Simd};

const COUNT_MASK: i32 = 1023;

/// Packs a counter from a probability in units of 2^-16 and a count.
pub(super) const fn counter(probability: u32, count: i32) -> i32 {
    (probability as i32 - (1 << 15)) << 16 | count
}

/// Returns the two mixer inputs of each counter: its logit to base 2, and its probability's distance from a
/// half.
#[inline(always)]
pub(super) fn inputs<S: Simd>(simd: S, counters: &[i32; LANES]) -> [[i32; LANES]; 2] {
    let offset = simd.shift_right::<16>(simd.load(counters));
    let ones = simd.log2(simd.add(simd.splat((1 << 15) + 1), offset));
    let zeros = simd.log2(simd.sub(simd.splat(1 << 15), offset));
    [simd.store(simd.shift_right::<15>(simd.sub(ones, zeros))), simd.store(simd.shift_right::<5>(offset))]
}

/// Moves each counter toward `bit` by about 1 / (count + 2), rounded to a power of two, and raises its count up
/// to its limit.
#[inline(always)]
pub(super) fn updated<S: Simd>(simd: S, counters: &[i32; LANES], limits: &[i32; LANES], bit: bool) -> [i32; LANES] {
    // The target and the counters are halved, so that their difference fits in 32 bits. The target stops short
    // of certainty, so that rounding cannot overflow.
    const TARGET: i32 = (1 << 30) - 2048;
    let counters = simd.load(counters);
    let counts = simd.and(counters, simd.splat(COUNT_MASK));
    let spans = simd.add(simd.add(counts, simd.shift_right::<1>(counts)), simd.splat(3));
    let shifts = simd.sub(simd.shift_right::<23>(simd.log2(spans)), simd.splat(1));
    let target = simd.splat(std::hint::select_unpredictable(bit, TARGET, -TARGET));
    let steps = simd.shift_right_each(simd.sub(target, simd.shift_right::<1>(counters)), shifts);
    let moved = simd.and(simd.add(counters, steps), simd.splat(!COUNT_MASK));
    simd.store(simd.add(moved, simd.min(simd.add(counts, simd.splat(1)), simd.load(limits))))
}

const LINE_LEN: usize = CLUSTER_NODES + 1;

/// One cache line holds the counters of one cluster in one context, and then a check value from the context's
/// hash.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct CounterLine([i32; LINE_LEN]);

/// Holds counters for contexts that recur often enough to be worth an exact probability.
pub(super) struct CounterTable {
    lines: Vec<CounterLine>,
    hashed_lines: usize,
}

impl CounterTable {
    /// The first `reserved` counters are addressed directly, and `bytes` more by hash.
    pub(super) fn new(reserved: usize, bytes: usize) -> Self {
        let hashed_lines = bytes / size_of::<CounterLine>();
        Self { lines: vec![CounterLine::default(); reserved.div_ceil(LINE_LEN) + hashed_lines], hashed_lines }
    }

    #[inline(always)]
    fn line(&self, hash: u64) -> usize {
        self.lines.len() - 1 - hash_to_index(hash, self.hashed_lines)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u64) {
        prefetch(&self.lines, self.line(hash));
    }

    /// Returns the index of the first counter of `hash`. If the line belonged to another context, it is reset.
    #[inline(always)]
    pub(super) fn find(&mut self, hash: u64) -> usize {
        let index = self.line(hash);
        let check = (hash >> 16) as i32;
        let line = &mut self.lines[index];
        if line.0[CLUSTER_NODES] != check {
            *line = CounterLine::default();
            line.0[CLUSTER_NODES] = check;
        }
        index * LINE_LEN
    }

    #[inline(always)]
    pub(super) fn at(&mut self, index: usize) -> &mut i32 {
        &mut self.lines[index / LINE_LEN].0[index % LINE_LEN]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::cpu::Cpu;
    use crate::codec::parts::simd::{Portable, with_simd};
    use crate::codec::suite::Rng;

    #[test]
    fn simd_and_portable_counters_agree() {
        let mut rng = Rng::new(1);
        for turn in 0..2000 {
            let counters = [(); LANES].map(|()| rng.next() as i32 >> rng.below(2));
            let limits = [255; LANES];
            let bit = turn % 2 == 0;
            let fastest =
                with_simd!(Cpu::detect(), |simd| (inputs(simd, &counters), updated(simd, &counters, &limits, bit)));
            assert_eq!(fastest, (inputs(Portable, &counters), updated(Portable, &counters, &limits, bit)));
        }
    }

    #[test]
    fn long_runs_bring_counters_near_certainty_and_never_past_it() {
        let mut counters = [0; LANES];
        let limits = [0, 1, 2, 7, 30, 255, 500, 1023];
        for (bit, sign) in [(true, 1), (false, -1)] {
            for turn in 0..20_000 {
                counters = updated(Portable, &counters, &limits, bit);
                let [logits, _] = inputs(Portable, &counters);
                assert!(
                    turn < 15_000 || logits.iter().all(|logit| (2900..=4096).contains(&(logit * sign))),
                    "{logits:?}"
                );
            }
        }
    }
}
