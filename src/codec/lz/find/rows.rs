//! The thorough match finder: rows of the last 16 marks, for keys of several lengths.
//!
//! A row is one cache line, newest first, and is fetched well before it is needed; unlike a chain or
//! a tree it has no link to wait for. A common short key soon pushes old places out of its row, so a
//! search moves on to the table of the next longer key once it has a match of that length.

use super::lanes::{WAYS, within_reach};
use super::{Key, match_len, table_bits};
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::prefetch;

/// How many positions ahead a row is fetched.
const AHEAD: usize = 12;

/// Of a long stretch that was not searched, only this many positions at each end are recorded.
const EDGE: usize = 96;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Row([u32; WAYS]);

/// The memory of a [`Rows`], kept from block to block.
#[derive(Default)]
pub(crate) struct RowStore(Vec<Row>);

/// How hard a [`Rows`] looks.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    /// For each table, by rising key length: that length, and the most bits in a row's index.
    pub(crate) tables: &'static [(usize, u32)],
    /// The candidates tried in each row.
    pub(crate) depth: u32,
    /// A match of this length ends the search.
    pub(crate) enough: usize,
}

impl Search {
    /// The index bits of each table, if matches reach over `span` bytes.
    fn bits(&self, span: usize) -> impl Iterator<Item = u32> {
        self.tables.iter().map(move |&(_, max_bits)| table_bits(span / WAYS, max_bits))
    }

    pub(crate) fn memory(&self, span: usize) -> usize {
        self.bits(span).map(|bits| size_of::<Row>() << bits).sum()
    }
}

struct KeyTable<'a> {
    rows: &'a mut [Row],
    shift: u32,
    key_len: usize,
}

impl KeyTable<'_> {
    #[inline(always)]
    fn key(&self, input: &[u8], at: usize) -> Key {
        let mut word = load_padded(input, at);
        if self.key_len <= 8 {
            return Key::new(word, self.key_len);
        }
        for rest in (1..=self.key_len - 8).rev().step_by(8) {
            word = Key::new(word, 8).0.rotate_left(32) ^ load_padded(input, at + rest);
        }
        Key::new(word, 8)
    }

    /// Records `at`. Returns its mark, and its row as it was before.
    #[inline(always)]
    fn insert(&mut self, input: &[u8], at: usize) -> (u32, Row) {
        prefetch(self.rows, self.key(input, at + AHEAD).index(self.shift));
        let key = self.key(input, at);
        let row = &mut self.rows[key.index(self.shift)];
        let before = *row;
        row.0.copy_within(..WAYS - 1, 1);
        row.0[0] = key.mark(at);
        (key.mark(at), before)
    }
}

/// Finds matches at rising positions of one input.
pub(crate) struct Rows<'a> {
    input: &'a [u8],
    tables: Vec<KeyTable<'a>>,
    search: Search,
    window: usize,
    /// The first position that is not yet recorded.
    next: usize,
}

impl<'a> Rows<'a> {
    /// No offset will be above `window`.
    pub(crate) fn new(store: &'a mut RowStore, input: &'a [u8], search: Search, window: usize) -> Self {
        let span = input.len().min(window);
        let count = search.memory(span) / size_of::<Row>();
        store.0.clear();
        store.0.reserve_exact(count);
        store.0.resize(count, Row::default());
        let mut rest = &mut store.0[..];
        let tables = search.bits(span).zip(search.tables).map(|(bits, &(key_len, _))| {
            let rows;
            (rows, rest) = std::mem::take(&mut rest).split_at_mut(1 << bits);
            KeyTable { rows, shift: 64 - bits, key_len }
        });
        Self { input, tables: tables.collect(), search, window, next: 0 }
    }

    pub(crate) fn enough(&self) -> usize {
        self.search.enough
    }

    /// Calls `found(len, offset)` for ever longer matches at `at`, all longer than `longest` and
    /// none longer than `max_len`. Each call must be for a later position than the last.
    #[inline(always)]
    pub(crate) fn find(&mut self, at: usize, mut longest: usize, max_len: usize, mut found: impl FnMut(usize, usize)) {
        self.record_up_to(at);
        let input = self.input;
        let bounded = &input[..input.len().min(at + max_len)];
        let enough = self.search.enough.min(bounded.len() - at);
        let reach = at.min(self.window) as u32;
        for (rank, table) in self.tables.iter_mut().enumerate() {
            let (mark, Row(row)) = table.insert(input, at);
            let goal = self.search.tables.get(rank + 1).map_or(enough, |&(key_len, _)| key_len.min(enough));
            let mut hits = within_reach(&row, mark, reach) & ((1 << self.search.depth) - 1);
            while hits != 0 && longest < goal {
                let offset = mark.wrapping_sub(row[hits.trailing_zeros() as usize % WAYS]) as usize;
                hits &= hits - 1;
                let len = match_len(bounded, at, offset);
                if len > longest {
                    longest = len;
                    found(len, offset);
                }
            }
        }
        self.next = at + 1;
    }

    #[inline(always)]
    fn record_up_to(&mut self, at: usize) {
        debug_assert!(self.next <= at);
        let head_end = at.min(self.next + EDGE);
        for table in &mut self.tables {
            for positions in [self.next..head_end, head_end.max(at.saturating_sub(EDGE))..at] {
                for at in positions {
                    table.insert(self.input, at);
                }
            }
        }
    }
}
