//! The thorough match finder: rows of the last 16 marks, for keys of several lengths.
//!
//! A row is one cache line, newest first, and is fetched well before it is needed; unlike a chain or
//! a tree it has no link to wait for. A common short key soon pushes old places out of its row, which
//! is what the longer keys are for. Where a longer key hits, a shorter one adds only nearer places.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{MULTIPLIER, SPAN, match_len, short_match_len, table_bits};
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::prefetch;

/// The slots in a row: one cache line.
const WAYS: usize = 16;

/// How many positions ahead a row is fetched.
const AHEAD: usize = 16;

/// A search keeps one bit for each slot of each table in a word.
const MAX_TABLES: usize = Hits::BITS as usize / WAYS;
type Hits = u128;

/// The most candidates at one position.
pub(crate) const MAX_CANDIDATES: usize = MAX_TABLES * WAYS;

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
    /// A match of this length is taken without looking further.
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

/// The rows for keys of one length.
struct KeyTable<'a> {
    rows: &'a mut [Row],
    shift: u32,
    /// Shifted so far that the bytes after a short key drop out of the product.
    multiplier: u64,
    /// The bytes of the key after its first eight.
    rest_len: usize,
}

impl<'a> KeyTable<'a> {
    fn new(rows: &'a mut [Row], key_len: usize) -> Self {
        let (shift, multiplier) = (64 - rows.len().ilog2(), MULTIPLIER << (64 - 8 * key_len.min(8)));
        Self { rows, shift, multiplier, rest_len: key_len.saturating_sub(8) }
    }

    #[inline(always)]
    fn hash(&self, input: &[u8], at: usize) -> u64 {
        let (mut hash, mut rest) = (load_padded(input, at).wrapping_mul(self.multiplier), self.rest_len);
        while rest > 0 {
            hash = (hash.rotate_left(32) ^ load_padded(input, at + rest)).wrapping_mul(self.multiplier);
            rest = rest.saturating_sub(8);
        }
        hash
    }

    /// The mark and the row of `at`.
    #[inline(always)]
    fn locate(&mut self, input: &[u8], at: usize) -> (u32, &mut [u32; WAYS]) {
        prefetch(self.rows, (self.hash(input, at + AHEAD) >> self.shift) as usize);
        let hash = self.hash(input, at);
        // The mark takes the bits below those that most tables use as an index.
        (((hash >> 14) as u32).wrapping_add(at as u32), &mut self.rows[(hash >> self.shift) as usize].0)
    }

    #[inline(always)]
    fn record(&mut self, input: &[u8], positions: Range<usize>) {
        let mut local = KeyTable { rows: self.rows, ..*self };
        for at in positions {
            let (mark, row) = local.locate(input, at);
            push_front(row, mark);
        }
    }
}

/// Bit `n` says whether `mark - row[n]` is from 1 to `reach`. In this form it compiles to vector code.
#[inline(always)]
fn within_reach(row: &[u32; WAYS], mark: u32, reach: u32) -> u32 {
    row.iter().rev().fold(0, |bits, &old| bits << 1 | u32::from(mark.wrapping_sub(old).wrapping_sub(1) < reach))
}

#[inline(always)]
fn push_front(row: &mut [u32; WAYS], mark: u32) {
    row.copy_within(..WAYS - 1, 1);
    row[0] = mark;
}

/// Finds matches at rising positions of one input.
pub(crate) struct Rows<'a> {
    input: &'a [u8],
    tables: Vec<KeyTable<'a>>,
    search: Search,
    window: usize,
    /// The first position that is not yet recorded.
    next: usize,
    /// By table: the offsets in the row last searched.
    offsets: [[u32; WAYS]; MAX_TABLES],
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
            KeyTable::new(rows, key_len)
        });
        Self { input, tables: tables.collect(), search, window, next: 0, offsets: [[0; WAYS]; MAX_TABLES] }
    }

    pub(crate) fn enough(&self) -> usize {
        self.search.enough
    }

    /// Calls `found(len, offset)` for each candidate at `at`, nearest first. No length is above
    /// `max_len`, and one that is no record may be understated. Calls go to ever later positions.
    ///
    /// Keep branches out of `found`: without them, the candidates' cache misses overlap.
    #[inline(always)]
    pub(crate) fn find(&mut self, at: usize, max_len: usize, mut found: impl FnMut(usize, usize)) {
        let (input, mut hits) = (self.input, self.gather(at));
        let bounded = &input[..input.len().min(at + max_len)];
        let mut longest = 0;
        while hits != 0 {
            let offset = self.offsets.as_flattened()[hits.trailing_zeros() as usize] as usize;
            hits &= hits - 1;
            let mut len = if at + SPAN <= bounded.len() { short_match_len(bounded, at, offset) } else { SPAN };
            if len == SPAN {
                if bounded.get(at + longest).is_none_or(|&byte| byte != bounded[at + longest - offset]) {
                    continue;
                }
                len = match_len(bounded, at, offset);
                longest = longest.max(len);
                if len >= self.search.enough {
                    hits = 0;
                }
            }
            found(len, offset);
        }
    }

    /// Records all positions up to and with `at`, and returns which of `self.offsets` to try there.
    #[inline(always)]
    fn gather(&mut self, at: usize) -> Hits {
        debug_assert!(self.next <= at);
        let mut next = std::mem::replace(&mut self.next, at + 1);
        if at - next > 2 * EDGE {
            self.tables.iter_mut().for_each(|table| table.record(self.input, next..next + EDGE));
            next = at - EDGE;
        }
        let (mut all_hits, mut reach) = (0, at.min(self.window) as u32);
        for (table, offsets) in self.tables.iter_mut().zip(&mut self.offsets).rev() {
            table.record(self.input, next..at);
            let (mark, row) = table.locate(self.input, at);
            *offsets = std::array::from_fn(|way| mark.wrapping_sub(row[way]));
            let hits = within_reach(row, mark, reach) & ((1 << self.search.depth) - 1);
            push_front(row, mark);
            let nearest = offsets[hits.trailing_zeros() as usize % WAYS];
            reach = select_unpredictable(hits == 0, reach, nearest.wrapping_sub(1));
            all_hits = all_hits << WAYS | Hits::from(hits);
        }
        all_hits
    }
}
