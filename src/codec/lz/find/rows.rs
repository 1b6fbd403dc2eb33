//! The thorough match finder keeps the last 16 positions of each hash in a row, like Zstandard's row
//! match finder.
//!
//! A row fills one cache line and is ordered newest first, so its offsets rise. It is prefetched well
//! before it is needed, and unlike a hash chain or a tree it has no links whose loads wait for each
//! other.
//!
//! A common short key soon pushes old positions out of its row, so there can be several tables, for keys
//! of different lengths. A search starts with the longest key. Once a table has a hit, the tables of
//! shorter keys contribute only nearer positions, because a farther match is of use only if it is
//! longer.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{COMPARE_LEN, MULTIPLIER, match_len, short_match_len, table_bits};
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::prefetch;

/// A row has this many slots, which fill one cache line.
const WAYS: usize = 16;

/// A row is prefetched this many positions before it is used.
const PREFETCH_DISTANCE: usize = 16;

/// The number of tables is limited by the bits of a [`CandidateMask`].
const MAX_TABLES: usize = CandidateMask::BITS as usize / WAYS;
/// A set of candidates, with one bit for each slot of each table's row.
type CandidateMask = u128;

/// A search yields at most this many candidates.
pub(crate) const MAX_CANDIDATES: usize = MAX_TABLES * WAYS;

/// When the parser skips a long stretch, only this many positions at each end of it are inserted.
const SKIP_EDGE_LEN: usize = 96;

/// A tag is the 32 bits of the hash from this one up. They lie below the bits that most tables use as an index.
const TAG_SHIFT: u32 = 14;

/// The tagged positions that share a hash, newest first.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct HashRow([u32; WAYS]);

/// The memory of a [`RowMatchFinder`], which is reused from block to block.
#[derive(Default)]
pub(crate) struct RowStore(Vec<HashRow>);

/// The settings that trade the speed of a [`RowMatchFinder`] against the matches that it finds.
#[derive(Clone, Copy)]
pub(crate) struct SearchSettings {
    /// Each table has a key length in bytes and a limit to the bits of its row index. Key lengths rise.
    pub(crate) tables: &'static [(usize, u32)],
    /// This many of the newest slots in a row are tried.
    pub(crate) depth: u32,
    /// A match of this length is taken without looking further.
    pub(crate) nice_len: usize,
}

impl SearchSettings {
    /// Returns the index width of each table, if matches reach back over `span` bytes.
    fn bits(&self, span: usize) -> impl Iterator<Item = u32> {
        self.tables.iter().map(move |&(_, max_bits)| table_bits(span / WAYS, max_bits))
    }

    /// Returns the bytes that all tables take, if matches reach back over `span` bytes.
    pub(crate) fn memory(&self, span: usize) -> usize {
        self.bits(span).map(|bits| size_of::<HashRow>() << bits).sum()
    }
}

/// A hash table of rows, for keys of one length.
struct RowTable<'a> {
    rows: &'a mut [HashRow],
    /// Shifting a hash right by this gives its row's index.
    shift: u32,
    /// This is [`MULTIPLIER`], shifted left so that the bytes after a short key drop out of the product.
    multiplier: u64,
    /// The key has this many bytes after its first eight.
    rest_len: usize,
}

impl<'a> RowTable<'a> {
    fn new(rows: &'a mut [HashRow], key_len: usize) -> Self {
        let shift = 64 - rows.len().ilog2();
        let multiplier = MULTIPLIER << (64 - 8 * key_len.min(8));
        Self { rows, shift, multiplier, rest_len: key_len.saturating_sub(8) }
    }

    #[inline(always)]
    fn hash(&self, input: &[u8], at: usize) -> u64 {
        let mut hash = load_padded(input, at).wrapping_mul(self.multiplier);
        let mut rest = self.rest_len;
        while rest > 0 {
            hash = (hash.rotate_left(32) ^ load_padded(input, at + rest)).wrapping_mul(self.multiplier);
            rest = rest.saturating_sub(8);
        }
        hash
    }

    /// Returns the tagged position and the row of `at`, and prefetches the row of a later position.
    #[inline(always)]
    fn locate(&mut self, input: &[u8], at: usize) -> (u32, &mut [u32; WAYS]) {
        prefetch(self.rows, (self.hash(input, at + PREFETCH_DISTANCE) >> self.shift) as usize);
        let hash = self.hash(input, at);
        let tagged_position = ((hash >> TAG_SHIFT) as u32).wrapping_add(at as u32);
        (tagged_position, &mut self.rows[(hash >> self.shift) as usize].0)
    }

    /// Inserts each of `positions` into its row.
    #[inline(always)]
    fn insert_range(&mut self, input: &[u8], positions: Range<usize>) {
        // A local copy keeps the fields in registers.
        let mut local = RowTable { rows: self.rows, ..*self };
        for at in positions {
            let (tagged_position, row) = local.locate(input, at);
            push_front(row, tagged_position);
        }
    }
}

/// Returns a mask whose bit `n` says whether `tagged_position - row[n]` is from 1 to `max_offset`.
/// Written as a fold, it compiles to vector code.
#[inline(always)]
fn mask_of_valid_offsets(row: &[u32; WAYS], tagged_position: u32, max_offset: u32) -> u32 {
    row.iter()
        .rev()
        .fold(0, |bits, &old| bits << 1 | u32::from(tagged_position.wrapping_sub(old).wrapping_sub(1) < max_offset))
}

#[inline(always)]
fn push_front(row: &mut [u32; WAYS], tagged_position: u32) {
    row.copy_within(..WAYS - 1, 1);
    row[0] = tagged_position;
}

/// Finds matches at rising positions of one input.
pub(crate) struct RowMatchFinder<'a> {
    input: &'a [u8],
    tables: Vec<RowTable<'a>>,
    search: SearchSettings,
    window: usize,
    /// This is the first position that has been neither inserted nor skipped.
    next: usize,
    /// For each table, these are the offsets in the row that was searched last.
    offsets: [[u32; WAYS]; MAX_TABLES],
}

impl<'a> RowMatchFinder<'a> {
    /// Starts a search of `input` with empty tables. No offset will be above `window`.
    pub(crate) fn new(store: &'a mut RowStore, input: &'a [u8], search: SearchSettings, window: usize) -> Self {
        Self::sized_for(input.len().min(window), store, input, search, window)
    }

    /// Works as [`Self::new`], with the tables that `span` bytes would get. A shorter span saves memory, at the
    /// cost of forgetting positions sooner.
    pub(crate) fn sized_for(
        span: usize,
        store: &'a mut RowStore,
        input: &'a [u8],
        search: SearchSettings,
        window: usize,
    ) -> Self {
        let count = search.memory(span) / size_of::<HashRow>();
        store.0.clear();
        store.0.reserve_exact(count);
        store.0.resize(count, HashRow::default());
        let mut rest = &mut store.0[..];
        let mut tables = Vec::with_capacity(search.tables.len());
        for (bits, &(key_len, _)) in search.bits(span).zip(search.tables) {
            let (rows, after) = rest.split_at_mut(1 << bits);
            tables.push(RowTable::new(rows, key_len));
            rest = after;
        }
        Self { input, tables, search, window, next: 0, offsets: [[0; WAYS]; MAX_TABLES] }
    }

    pub(crate) fn nice_len(&self) -> usize {
        self.search.nice_len
    }

    /// Calls `found(len, offset)` for each candidate at `at`, nearest first. `at` must rise from call to
    /// call.
    ///
    /// No length is above `max_len`. A candidate that cannot be longer than an earlier one may be left
    /// out.
    ///
    /// Keep branches out of `found`: without them, the candidates' cache misses overlap.
    #[inline(always)]
    pub(crate) fn find(&mut self, at: usize, max_len: usize, mut found: impl FnMut(usize, usize)) {
        let input = self.input;
        let mut hits = self.collect_candidates(at);
        let bounded = &input[..input.len().min(at + max_len)];
        let mut longest = 0;
        while hits != 0 {
            let offset = self.offsets.as_flattened()[hits.trailing_zeros() as usize] as usize;
            hits &= hits - 1;
            let mut len =
                if at + COMPARE_LEN <= bounded.len() { short_match_len(bounded, at, offset) } else { COMPARE_LEN };
            if len == COMPARE_LEN {
                // To beat the longest match so far, this one must agree at the byte where that one ended.
                if bounded.get(at + longest).is_none_or(|&byte| byte != bounded[at + longest - offset]) {
                    continue;
                }
                len = match_len(bounded, at, offset);
                longest = longest.max(len);
                if len >= self.search.nice_len {
                    hits = 0;
                }
            }
            found(len, offset);
        }
    }

    /// Inserts the positions up to and including `at`, and returns which of `self.offsets` to try there.
    #[inline(always)]
    fn collect_candidates(&mut self, at: usize) -> CandidateMask {
        debug_assert!(self.next <= at);
        let mut next = std::mem::replace(&mut self.next, at + 1);
        if at - next > 2 * SKIP_EDGE_LEN {
            for table in &mut self.tables {
                table.insert_range(self.input, next..next + SKIP_EDGE_LEN);
            }
            next = at - SKIP_EDGE_LEN;
        }
        let mut all_hits = 0;
        let mut max_offset = at.min(self.window) as u32;
        for (table, offsets) in self.tables.iter_mut().zip(&mut self.offsets).rev() {
            table.insert_range(self.input, next..at);
            let (tagged_position, row) = table.locate(self.input, at);
            *offsets = std::array::from_fn(|way| tagged_position.wrapping_sub(row[way]));
            let hits = mask_of_valid_offsets(row, tagged_position, max_offset) & ((1 << self.search.depth) - 1);
            push_front(row, tagged_position);
            let nearest = offsets[hits.trailing_zeros() as usize % WAYS];
            max_offset = select_unpredictable(hits == 0, max_offset, nearest.wrapping_sub(1));
            all_hits = all_hits << WAYS | CandidateMask::from(hits);
        }
        all_hits
    }
}
