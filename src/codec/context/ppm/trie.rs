//! The contexts, each with the bytes that have followed it.
//!
//! A context is made only when it occurs for the second time. Until then, the entry that would lead
//! to it points into the data, where its one follower can be read. Every byte of a context is also
//! in the context's suffix.
//!
//! A context is a header cell and then its entries, so that one cache miss fetches both. When it
//! outgrows its cells it moves and leaves its new address behind; links are mended as they are used.

use crate::codec::parts::cpu::prefetch;

pub(super) const MAX_ORDER: usize = 16;

/// The place of a header cell.
pub(super) type ContextId = u32;

/// The empty context. It has room for every byte, and never moves.
pub(super) const ROOT: ContextId = 0;

/// Set in a link that is a position in the data and not a context.
const IN_DATA: u32 = 1 << 31;
const ROOT_CELLS: usize = 2 + 256;
/// The entries whose next contexts are fetched ahead.
const LIKELY_ENTRIES: usize = 2;
const LEN_BITS: u32 = 9;
/// In place of the lengths of a context that has moved. Its link is then the new address.
const MOVED: u16 = u16::MAX;
/// Leaves room in a total for 256 new entries.
const MOST_TOTAL: u16 = 60_000;

/// A cell. A header holds the fields of [`Context`] in the same three places.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    /// The context after this byte.
    link: u32,
    pub(super) count: u16,
    byte: u16,
}

impl Entry {
    #[inline(always)]
    pub(super) fn byte(&self) -> u8 {
        self.byte as u8
    }

    /// In a context's first entry: a bit for each recent promotion, set where the first stayed first.
    #[inline(always)]
    pub(super) fn repeats(&self) -> u8 {
        (self.byte >> 8) as u8
    }
}

#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) entries: &'a [Entry],
    /// The sum of the counts.
    pub(super) total: u16,
    /// The entries, up to 127, that the suffix had when this context last gained one. Reading the
    /// true number would cost a cache miss on every byte.
    pub(super) suffix_len: usize,
    /// This context less its oldest byte.
    suffix: ContextId,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) context: ContextId,
    pub(super) index: usize,
}

impl Place {
    #[inline(always)]
    fn cell(self) -> usize {
        self.context as usize + 1 + self.index
    }
}

pub(super) struct Trie {
    cells: Vec<Entry>,
    max_order: usize,
    /// The number of cells past which another byte may not fit.
    full: usize,
    /// The link of the entries that are added now.
    here: u32,
}

impl Trie {
    /// The most cells that one byte adds.
    fn growth(max_order: usize) -> usize {
        max_order * (512 + 2)
    }

    /// `memory`, or less if `len` bytes cannot fill that.
    pub(super) fn memory(max_order: usize, memory: usize, len: usize) -> usize {
        // A byte adds at most two entries for each order, and an entry takes under four cells.
        let cells = len.saturating_mul(8 * max_order).saturating_add(ROOT_CELLS + Self::growth(max_order));
        cells.saturating_mul(size_of::<Entry>()).min(memory)
    }

    pub(super) fn new(max_order: usize, memory: usize, len: usize) -> Self {
        let room = Self::memory(max_order, memory, len) / size_of::<Entry>();
        let full = room - Self::growth(max_order);
        let mut trie = Self { cells: Vec::with_capacity(room), max_order, full, here: IN_DATA };
        trie.restart();
        trie
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.cells.len() > self.full
    }

    pub(super) fn restart(&mut self) {
        self.cells.clear();
        self.cells.resize(ROOT_CELLS, Entry::default());
    }

    /// Notes that the byte before position `at` is the one being counted.
    #[inline(always)]
    pub(super) fn move_to(&mut self, at: usize) {
        self.here = IN_DATA | at as u32;
    }

    #[inline(always)]
    fn len(&self, id: ContextId) -> usize {
        usize::from(self.cells[id as usize].byte % (1 << LEN_BITS))
    }

    #[inline(always)]
    pub(super) fn context(&self, id: ContextId) -> Context<'_> {
        let header = self.cells[id as usize];
        let entries = &self.cells[id as usize + 1..][..self.len(id)];
        Context { entries, total: header.count, suffix_len: usize::from(header.byte >> LEN_BITS), suffix: header.link }
    }

    /// The entries of a context, and their total.
    #[inline(always)]
    pub(super) fn counts_mut(&mut self, id: ContextId) -> (&mut [Entry], &mut u16) {
        let len = self.len(id);
        let (header, entries) = self.cells[id as usize..].split_at_mut(1);
        (&mut entries[..len], &mut header[0].count)
    }

    #[inline(always)]
    pub(super) fn entry(&self, place: Place) -> Entry {
        self.cells[place.cell()]
    }

    #[inline(always)]
    pub(super) fn suffix(&mut self, id: ContextId) -> ContextId {
        self.follow(id as usize)
    }

    /// The context that the link in `cell` leads to.
    #[inline(always)]
    fn follow(&mut self, cell: usize) -> ContextId {
        let mut id = self.cells[cell].link;
        while self.cells[id as usize].byte == MOVED {
            id = self.cells[id as usize].link;
            self.cells[cell].link = id;
        }
        id
    }

    /// Asks for the contexts that are likeliest to be needed after one that has entries.
    #[inline(always)]
    pub(super) fn prefetch(&self, context: Context) {
        prefetch(&self.cells, context.suffix as usize);
        for index in 0..LIKELY_ENTRIES {
            self.prefetch_next(context.entries[index.min(context.entries.len() - 1)]);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_next(&self, entry: Entry) {
        let id = std::hint::select_unpredictable(entry.link < IN_DATA, entry.link, ROOT) as usize;
        prefetch(&self.cells, id);
    }

    #[inline(always)]
    pub(super) fn find(&self, context: ContextId, byte: u8) -> Option<Place> {
        let index = self.context(context).entries.iter().position(|entry| entry.byte() == byte)?;
        Some(Place { context, index })
    }

    /// Raises a count. Past `limit`, the context's counts are halved.
    #[inline(always)]
    pub(super) fn raise(&mut self, place: Place, step: u16, limit: u16) {
        let (entries, total) = self.counts_mut(place.context);
        let count = entries[place.index].count + step;
        entries[place.index].count = count;
        *total += step;
        if count > limit || *total > MOST_TOTAL {
            entries.iter_mut().for_each(|entry| entry.count = entry.count.div_ceil(2));
            *total = entries.iter().map(|entry| entry.count).sum();
        }
    }

    /// Moves an entry before a rarer neighbour, and returns its place.
    #[inline(always)]
    pub(super) fn overtake(&mut self, mut place: Place) -> Place {
        let (entries, _) = self.counts_mut(place.context);
        if place.index > 0 && entries[place.index].count > entries[place.index - 1].count {
            entries.swap(place.index - 1, place.index);
            place.index -= 1;
        }
        place
    }

    /// Makes an entry the first of its context and the old first the second, and returns its place.
    #[inline(always)]
    pub(super) fn promote(&mut self, place: Place) -> Place {
        let (entries, _) = self.counts_mut(place.context);
        let (entry, second) = (entries[place.index], place.index.min(1));
        let repeats = entries[0].repeats() << 1 | u8::from(place.index == 0);
        entries[place.index] = entries[second];
        entries[second] = entries[0];
        entries[0] = Entry { byte: u16::from_le_bytes([entry.byte(), repeats]), ..entry };
        Place { index: 0, ..place }
    }

    /// Adds a byte that `id` does not have, with a count of at most 16. The context may move.
    #[inline(always)]
    pub(super) fn add(&mut self, id: ContextId, byte: u8, count: u16) -> Place {
        let (suffix, len, mut start) = (self.suffix(id), self.len(id), id as usize);
        let header = self.header(suffix, self.cells[start].count + count, len + 1);
        if (len + 1).is_power_of_two() && id != ROOT {
            let old = std::mem::replace(&mut start, self.cells.len());
            self.cells.extend_from_within(old..=old + len);
            self.cells.resize(start + 2 * (len + 1), Entry::default());
            self.cells[old] = Entry { link: start as u32, count: 0, byte: MOVED };
        }
        self.cells[start] = header;
        self.cells[start + 1 + len] = Entry { link: self.here, count, byte: byte.into() };
        Place { context: start as u32, index: len }
    }

    #[inline(always)]
    fn header(&self, suffix: ContextId, total: u16, len: usize) -> Entry {
        Entry { link: suffix, count: total, byte: (self.len(suffix).min(127) << LEN_BITS | len) as u16 }
    }

    /// The context, and its order, after the byte at `place` in a context of `order`.
    #[inline(always)]
    pub(super) fn successor(
        &mut self,
        place: Place,
        order: usize,
        data: &[u8],
        first_count: impl Fn(&Self, ContextId, u8) -> u16,
    ) -> (ContextId, usize) {
        let link = self.entry(place).link;
        let next = if link & IN_DATA == 0 {
            self.follow(place.cell())
        } else {
            self.make_successors(place, order, data, first_count)
        };
        (next, self.max_order.min(order + 1))
    }

    /// Makes the context after `place`, and those of its suffixes that are missing too.
    fn make_successors(
        &mut self,
        place: Place,
        order: usize,
        data: &[u8],
        first_count: impl Fn(&Self, ContextId, u8) -> u16,
    ) -> ContextId {
        let (byte, link) = (self.entry(place).byte(), self.entry(place).link);
        let follower = data[(link & !IN_DATA) as usize];
        let (mut waiting, mut count, mut next) = ([0; MAX_ORDER + 1], 0, ROOT);
        let mut shorter = place;
        loop {
            waiting[count] = shorter.cell() as u32;
            count += 1;
            if shorter.context == ROOT {
                break;
            }
            let suffix = self.suffix(shorter.context);
            shorter = self.find(suffix, byte).expect("a suffix has every byte of its context");
            if self.entry(shorter).link & IN_DATA == 0 {
                next = self.follow(shorter.cell());
                break;
            }
        }
        let only = Entry { link: link + 1, count: first_count(self, next, follower), byte: follower.into() };
        for (shortening, &cell) in waiting[..count].iter().enumerate().rev() {
            // At the longest order, the next context is that of the suffix.
            if order - shortening < self.max_order {
                let header = self.header(next, only.count, 1);
                next = self.cells.len() as u32;
                self.cells.extend([header, only]);
            }
            self.cells[cell as usize].link = next;
        }
        next
    }
}
