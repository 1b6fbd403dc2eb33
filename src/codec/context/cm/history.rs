//! Bit histories of one byte each, as in PAQ, and the hash table that holds them.
//!
//! A history is a state that stands for a count of zeros, a count of ones and the last bit. A new bit discounts
//! the opposite count, so recent bits weigh more. The counts are bounded so that all states fit in a byte. The
//! probability that a history predicts is not computed from its counts, but learned in `predictor`.
//!
//! The table is four-way set-associative, with one bucket in each cache line. A slot holds the histories of one
//! cluster of the tree, and a check byte from the hash. Collisions that pass the check only worsen the
//! predictions.

use super::tree::CLUSTER_NODES;
use crate::codec::parts::cpu::prefetch;

/// `CEILINGS[n]` is the most that the greater count can be while the lesser count is `n`.
const CEILINGS: [u8; 7] = [44, 30, 16, 10, 8, 7, 6];

/// The counts of zeros and of ones, and the last bit, for which a history stands.
#[derive(Clone, Copy)]
struct BitHistory {
    counts: [u8; 2],
    last: u8,
}

impl BitHistory {
    /// Returns the history after one more `bit`.
    const fn after(self, bit: usize) -> Self {
        let mut same = self.counts[bit] + 1;
        let mut other = match self.counts[1 - bit] {
            few @ 0..=3 => few,
            4..=5 => 4,
            6..=10 => 5,
            _ => 6,
        };
        // If the counts pass the ceiling, reduce both while keeping their ratio.
        while same > CEILINGS[if same < other { same } else { other } as usize] {
            if other > 1 {
                same = ((same as u32 * (other as u32 - 1)).div_ceil(other as u32)) as u8;
                other -= 1;
            } else {
                same -= 1;
            }
        }
        Self { counts: if bit == 0 { [same, other] } else { [other, same] }, last: bit as u8 }
    }
}

/// The state machine of the bit histories.
pub(super) struct HistoryMachine {
    /// `next[bit][history]` is the history after `bit`.
    pub(super) next: [[u8; 256]; 2],
    states: [BitHistory; 256],
}

/// Histories are numbered in breadth-first order from the empty one, 0, so a higher number has seen more bits.
pub(super) static HISTORIES: HistoryMachine = {
    let mut all = HistoryMachine { next: [[0; 256]; 2], states: [BitHistory { counts: [0; 2], last: 0 }; 256] };
    let mut step = 0;
    let mut known = 1;
    while step < 2 * known {
        let from = step / 2;
        let bit = step % 2;
        let wanted = all.states[from].after(bit);
        let mut to = 0;
        while to < known {
            let BitHistory { counts, last } = all.states[to];
            if counts[0] == wanted.counts[0] && counts[1] == wanted.counts[1] && last == wanted.last {
                break;
            }
            to += 1;
        }
        if to == known {
            all.states[to] = wanted;
            known += 1;
        }
        all.next[bit][from] = to as u8;
        step += 1;
    }
    all
};

impl HistoryMachine {
    /// Returns the probability of a 1 after `history`, in units of 2^-16, before anything is learned.
    pub(super) fn prior(&self, history: usize) -> u32 {
        let [zeros, ones] = self.states[history].counts.map(u32::from);
        ((3 * ones + 1) << 16) / (3 * (zeros + ones) + 2)
    }
}

/// A slot holds the histories of one cluster in one context, and then a check byte.
pub(super) type HistorySlot = [u8; CLUSTER_NODES + 1];

const WAYS: usize = 4;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct HistoryBucket([HistorySlot; WAYS]);

/// Maps the hash of a context and a cluster to its slot.
pub(super) struct HistoryTable(Vec<HistoryBucket>);

impl HistoryTable {
    pub(super) fn new(bytes: usize) -> Self {
        Self(vec![HistoryBucket::default(); bytes / size_of::<HistoryBucket>()])
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u64) {
        prefetch(&self.0, hash_to_index(hash, self.0.len()));
    }

    /// Returns a copy of the slot of `hash`, and the index at which to store it again. If there is none, an
    /// empty slot takes the index of the one in its bucket whose first history has seen least.
    #[inline(always)]
    pub(super) fn find(&self, hash: u64) -> (HistorySlot, usize) {
        let index = hash_to_index(hash, self.0.len());
        let check = (hash >> 24) as u8;
        let slots = &self.0[index].0;
        // Hits and misses alternate at random, so nothing here branches. A hit scores below `WAYS`, and any
        // other slot above; the score modulo `WAYS` is the way.
        let mut best = usize::MAX;
        for (way, slot) in slots.iter().enumerate() {
            let miss_score = (usize::from(slot[0]) + 1) * WAYS + way;
            best = best.min(std::hint::select_unpredictable(slot[CLUSTER_NODES] == check, way, miss_score));
        }
        let mut slot = *std::hint::select_unpredictable(best < WAYS, &slots[best % WAYS], &[0; _]);
        slot[CLUSTER_NODES] = check;
        (slot, index * WAYS + best % WAYS)
    }

    #[inline(always)]
    pub(super) fn store(&mut self, index: usize, slot: HistorySlot) {
        self.0[index / WAYS].0[index % WAYS] = slot;
    }
}

/// Maps the high half of `hash` to `0..len`.
#[inline(always)]
pub(super) fn hash_to_index(hash: u64, len: usize) -> usize {
    (((hash >> 32) * len as u64) >> 32) as usize
}
