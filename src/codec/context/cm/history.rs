//! Bit histories, one byte each, and the hash table that holds them.
//!
//! A history stands for a count of zeros, a count of ones and the last bit. A new bit discounts the
//! opposite count, so recent bits weigh more. What a history predicts is learned, not computed.

use super::tree::CLUSTER_NODES;
use crate::codec::parts::cpu::prefetch;

/// The most that the greater count reaches, by the lesser count.
const CEILINGS: [u8; 7] = [44, 30, 16, 10, 8, 7, 6];

#[derive(Clone, Copy)]
struct Meaning {
    counts: [u8; 2],
    last: u8,
}

impl Meaning {
    const fn after(self, bit: usize) -> Self {
        let mut same = self.counts[bit] + 1;
        let mut other = match self.counts[1 - bit] {
            few @ 0..=3 => few,
            4..=5 => 4,
            6..=10 => 5,
            _ => 6,
        };
        // Past the ceiling, trade counts for room while keeping their ratio.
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

pub(super) struct Histories {
    pub(super) next: [[u8; 256]; 2],
    meanings: [Meaning; 256],
}

/// Numbered as a breadth-first search meets them, so a higher number has seen more. 0 is empty.
pub(super) static HISTORIES: Histories = {
    let mut all = Histories { next: [[0; 256]; 2], meanings: [Meaning { counts: [0; 2], last: 0 }; 256] };
    let (mut step, mut known) = (0, 1);
    while step < 2 * known {
        let (from, bit) = (step / 2, step % 2);
        let wanted = all.meanings[from].after(bit);
        let mut to = 0;
        while to < known {
            let Meaning { counts, last } = all.meanings[to];
            if counts[0] == wanted.counts[0] && counts[1] == wanted.counts[1] && last == wanted.last {
                break;
            }
            to += 1;
        }
        if to == known {
            all.meanings[to] = wanted;
            known += 1;
        }
        all.next[bit][from] = to as u8;
        step += 1;
    }
    all
};

impl Histories {
    /// The probability of a 1 after `history`, before anything is learned.
    pub(super) fn prior(&self, history: usize) -> u32 {
        let [zeros, ones] = self.meanings[history].counts.map(u32::from);
        ((3 * ones + 1) << 16) / (3 * (zeros + ones) + 2)
    }
}

/// The histories of one cluster in one context, then a check byte.
pub(super) type Slot = [u8; CLUSTER_NODES + 1];

const WAYS: usize = 4;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket([Slot; WAYS]);

pub(super) struct HistoryTable(Vec<Bucket>);

impl HistoryTable {
    pub(super) fn new(bytes: usize) -> Self {
        Self(vec![Bucket::default(); bytes / size_of::<Bucket>()])
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: u64) {
        prefetch(&self.0, scale(hash, self.0.len()));
    }

    /// The slot of `hash` and its place. A new one takes the place of the least used in its bucket.
    #[inline(always)]
    pub(super) fn find(&self, hash: u64) -> (Slot, usize) {
        let (index, check) = (scale(hash, self.0.len()), (hash >> 24) as u8);
        let slots = &self.0[index].0;
        // Hits and misses alternate at random, so nothing here branches.
        let mut best = usize::MAX;
        for (way, slot) in slots.iter().enumerate() {
            let worth = (usize::from(slot[0]) + 1) * WAYS + way;
            best = best.min(std::hint::select_unpredictable(slot[CLUSTER_NODES] == check, way, worth));
        }
        let mut slot = *std::hint::select_unpredictable(best < WAYS, &slots[best % WAYS], &[0; _]);
        slot[CLUSTER_NODES] = check;
        (slot, index * WAYS + best % WAYS)
    }

    #[inline(always)]
    pub(super) fn store(&mut self, place: usize, slot: Slot) {
        self.0[place / WAYS].0[place % WAYS] = slot;
    }
}

/// Maps the high half of `hash` to `0..len`.
#[inline(always)]
pub(super) fn scale(hash: u64, len: usize) -> usize {
    (((hash >> 32) * len as u64) >> 32) as usize
}
