//! This module tracks the pairs that repeat, where they occur, and which of them is the most frequent.
//!
//! All occurrences of a pair arise in the same round: the one that creates the newer of its two symbols. So the
//! list of its positions is a slice that never grows, and its count can only fall.
//!
//! The priority queue is an array of buckets, one for each count, and each bucket is a linked list of pairs. It
//! is updated lazily. A pair whose count falls stays in its bucket, and moves down only when it reaches the
//! front.

use std::ops::Range;

use super::sequence::SymbolSequence;

/// All pairs that occurred only once share this number. It also ends the linked list of a bucket.
pub(super) const UNIQUE: u32 = 0;
/// A loop over positions prefetches the cell that it will need this many steps later.
pub(super) const PREFETCH_DISTANCE: usize = 8;

/// A pair that repeated when it arose. Its number is its index in `PairQueue::pairs`.
#[derive(Clone, Copy, Default)]
struct RepeatedPair {
    /// The number of occurrences that remain, without counting overlaps.
    count: u32,
    /// Where its slice of `PairQueue::positions` ends. The slice starts where that of the previous pair ends.
    end: u32,
    next_in_bucket: u32,
}

/// The counts for a new pair, while it is being registered.
#[derive(Clone, Copy, Default)]
struct NewPair {
    /// The number of occurrences, including those that overlap.
    positions: u32,
    /// This is first the count without overlaps, and then the number that the pair is given.
    count_or_number: u32,
}

/// The repeated pairs with their positions, in a priority queue by count.
pub(super) struct PairQueue {
    pairs: Vec<RepeatedPair>,
    /// For each pair in turn, these are the ascending positions at which it occurred when it arose.
    positions: Vec<u32>,
    /// For each count, this is the first pair in its bucket.
    buckets: Vec<u32>,
    /// This is indexed by key, and is all zeros between calls of [`Self::register`].
    new_pairs: Vec<NewPair>,
    /// The keys whose entries in `new_pairs` are in use.
    new_keys: Vec<u32>,
}

impl PairQueue {
    pub(super) fn new(sequence_len: usize) -> Self {
        // The input has one pair for each symbol, and each symbol that is removed makes at most two new ones.
        let positions = Vec::with_capacity(3 * sequence_len);
        Self {
            pairs: vec![RepeatedPair::default()],
            positions,
            buckets: Vec::new(),
            new_pairs: Vec::new(),
            new_keys: Vec::new(),
        }
    }

    /// Counts the new pairs at the ascending positions `fresh`, and queues those that repeat.
    ///
    /// On entry, each of these cells holds a key below `key_limit` that tells its pair from the other new ones. On
    /// return it holds the pair's number.
    pub(super) fn register(&mut self, sequence: &mut SymbolSequence, new_positions: &[u32], key_limit: usize) {
        self.new_pairs.resize(key_limit.max(self.new_pairs.len()), NewPair::default());
        self.count_new_pairs(sequence, new_positions);
        let mut keys = std::mem::take(&mut self.new_keys);
        for &key in &keys {
            let NewPair { positions, count_or_number: count } = self.new_pairs[key as usize];
            let number = if count > 1 { self.add(count, positions) } else { UNIQUE };
            self.new_pairs[key as usize].count_or_number = number;
        }
        self.record_positions(sequence, new_positions);
        for key in keys.drain(..) {
            self.new_pairs[key as usize] = NewPair::default();
        }
        self.new_keys = keys;
    }

    /// Counts the occurrences of each key, with and without overlaps.
    #[inline(always)]
    fn count_new_pairs(&mut self, sequence: &SymbolSequence, new_positions: &[u32]) {
        // This is the previous position, if its occurrence was counted.
        let mut counted = None;
        for (index, &at) in new_positions.iter().enumerate() {
            sequence.prefetch(new_positions.get(index + PREFETCH_DISTANCE));
            let key = sequence[at].pair;
            let overlaps = counted.is_some_and(|before| sequence[before].pair == key && sequence.next(before) == at);
            counted = (!overlaps).then_some(at);
            let new_pair = &mut self.new_pairs[key as usize];
            if new_pair.positions == 0 {
                self.new_keys.push(key);
            }
            new_pair.positions += 1;
            new_pair.count_or_number += u32::from(!overlaps);
        }
    }

    /// Replaces each cell's key with its pair's number, and adds the cell's position to that pair's slice.
    #[inline(always)]
    fn record_positions(&mut self, sequence: &mut SymbolSequence, new_positions: &[u32]) {
        for (index, &at) in new_positions.iter().enumerate() {
            sequence.prefetch(new_positions.get(index + PREFETCH_DISTANCE));
            let number = self.new_pairs[sequence[at].pair as usize].count_or_number;
            sequence[at].pair = number;
            if number != UNIQUE {
                let end = &mut self.pairs[number as usize].end;
                self.positions[*end as usize] = at;
                *end += 1;
            }
        }
    }

    /// Queues a new pair, reserves room for its positions, and returns its number. Its slice starts out empty.
    fn add(&mut self, count: u32, positions: u32) -> u32 {
        let number = self.pairs.len() as u32;
        self.pairs.push(RepeatedPair { count, end: self.positions.len() as u32, next_in_bucket: UNIQUE });
        self.positions.resize(self.positions.len() + positions as usize, 0);
        self.buckets.resize(self.buckets.len().max(count as usize + 1), UNIQUE);
        self.enqueue(number);
        number
    }

    fn enqueue(&mut self, number: u32) {
        let pair = &mut self.pairs[number as usize];
        let first = &mut self.buckets[pair.count as usize];
        pair.next_in_bucket = *first;
        *first = number;
    }

    /// Takes the most frequent pair out of the queue, if any still repeats.
    pub(super) fn pop(&mut self) -> Option<u32> {
        // The pattern takes the highest bucket, unless only those for the counts 0 and 1 are left.
        while let [_, _, .., first] = &mut self.buckets[..] {
            let number = *first;
            let pair = self.pairs[*first as usize];
            *first = pair.next_in_bucket;
            if number == UNIQUE {
                self.buckets.pop();
            } else if pair.count as usize + 1 == self.buckets.len() {
                return Some(number);
            } else {
                self.enqueue(number);
            }
        }
        None
    }

    /// Returns the pair's range in [`Self::positions`]. The pair may since have gone from some of these
    /// positions.
    pub(super) fn range_of(&self, number: u32) -> Range<usize> {
        self.pairs[number as usize - 1].end as usize..self.pairs[number as usize].end as usize
    }

    pub(super) fn positions(&self) -> &[u32] {
        &self.positions
    }

    /// Notes that the pair has lost an occurrence.
    #[inline(always)]
    pub(super) fn decrement(&mut self, number: u32) {
        self.pairs[number as usize].count -= 1;
    }
}
