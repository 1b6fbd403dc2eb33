//! The pairs that repeat, where they stand, and which is the most frequent.
//!
//! Every occurrence of a pair arises in one round: the one that makes the newer of its symbols. So
//! its places are one slice that never grows, and its count only falls. The queue can therefore be
//! lazy: a pair moves down only when it comes up under a count that it no longer has.

use std::ops::Range;

use super::text::Text;

/// The number of every pair that stood only once.
pub(super) const UNIQUE: u32 = 0;
/// How many places ahead the text is prefetched.
pub(super) const LOOKAHEAD: usize = 8;

#[derive(Clone, Copy, Default)]
struct Pair {
    /// Occurrences that do not overlap.
    count: u32,
    /// Its places end here, and start where those of the pair before it end.
    end: u32,
    next_in_queue: u32,
}

/// A new pair, while its round is counted.
#[derive(Clone, Copy, Default)]
struct Tally {
    places: u32,
    /// First its count, then its number.
    value: u32,
}

pub(super) struct Pairs {
    pairs: Vec<Pair>,
    /// Places where a pair stood when it arose, in order.
    places: Vec<u32>,
    /// The first pair that is queued under each count.
    queue: Vec<u32>,
    tallies: Vec<Tally>,
    tallied_keys: Vec<u32>,
}

impl Pairs {
    pub(super) fn new(text_len: usize) -> Self {
        // Each symbol that goes makes at most two new pairs.
        let places = Vec::with_capacity(3 * text_len);
        Self { pairs: vec![Pair::default()], places, queue: Vec::new(), tallies: Vec::new(), tallied_keys: Vec::new() }
    }

    /// Numbers the new pairs at `fresh`, which ascend. Each cell holds a key below `keys` that
    /// tells its pair from the other new ones.
    pub(super) fn register(&mut self, text: &mut Text, fresh: &[u32], keys: usize) {
        self.tallies.resize(keys.max(self.tallies.len()), Tally::default());
        let mut counted = None;
        for (index, &at) in fresh.iter().enumerate() {
            text.prefetch(fresh.get(index + LOOKAHEAD));
            let key = text[at].pair;
            let overlaps = counted.is_some_and(|before| text[before].pair == key && text.next(before) == at);
            counted = (!overlaps).then_some(at);
            let tally = &mut self.tallies[key as usize];
            if tally.places == 0 {
                self.tallied_keys.push(key);
            }
            *tally = Tally { places: tally.places + 1, value: tally.value + u32::from(!overlaps) };
        }
        let keys = std::mem::take(&mut self.tallied_keys);
        for &key in &keys {
            let Tally { places, value: count } = self.tallies[key as usize];
            self.tallies[key as usize].value = if count > 1 { self.add(count, places) } else { UNIQUE };
        }
        for (index, &at) in fresh.iter().enumerate() {
            text.prefetch(fresh.get(index + LOOKAHEAD));
            let number = self.tallies[text[at].pair as usize].value;
            text[at].pair = number;
            if number != UNIQUE {
                let end = &mut self.pairs[number as usize].end;
                self.places[*end as usize] = at;
                *end += 1;
            }
        }
        self.tallied_keys = keys;
        self.tallied_keys.drain(..).for_each(|key| self.tallies[key as usize] = Tally::default());
    }

    /// Queues a new pair, with room for its places, and returns its number.
    fn add(&mut self, count: u32, places: u32) -> u32 {
        let number = self.pairs.len() as u32;
        self.pairs.push(Pair { count, end: self.places.len() as u32, next_in_queue: UNIQUE });
        self.places.resize(self.places.len() + places as usize, 0);
        self.queue.resize(self.queue.len().max(count as usize + 1), UNIQUE);
        self.enqueue(number);
        number
    }

    fn enqueue(&mut self, number: u32) {
        let pair = &mut self.pairs[number as usize];
        pair.next_in_queue = std::mem::replace(&mut self.queue[pair.count as usize], number);
    }

    /// Takes the most frequent pair out of the queue, if any still repeats.
    pub(super) fn pop(&mut self) -> Option<u32> {
        while let [_, _, .., first] = &mut self.queue[..] {
            let (number, pair) = (*first, self.pairs[*first as usize]);
            *first = pair.next_in_queue;
            if number == UNIQUE {
                self.queue.pop();
            } else if pair.count as usize + 1 == self.queue.len() {
                return Some(number);
            } else {
                self.enqueue(number);
            }
        }
        None
    }

    /// Indices into [`Self::places`]. The pair may be gone from some of them.
    pub(super) fn range_of(&self, number: u32) -> Range<usize> {
        self.pairs[number as usize - 1].end as usize..self.pairs[number as usize].end as usize
    }

    pub(super) fn places(&self) -> &[u32] {
        &self.places
    }

    #[inline(always)]
    pub(super) fn lose_one(&mut self, number: u32) {
        self.pairs[number as usize].count -= 1;
    }
}
