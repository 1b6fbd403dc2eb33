//! Stores PPM's contexts, each with the counts of the bytes that have followed it.
//!
//! Each context links to its suffix, which is the context without its oldest byte. Each of its entries links to
//! a successor, the context that follows once that byte is coded. So coding never searches for a context. Every
//! byte of a context is also in the context's suffix.
//!
//! As in Shkarin's PPMII, a context is made only when it occurs for the second time. Until then, the entry that
//! would lead to it points into the data, where its one follower can be read.
//!
//! All contexts lie in one vector of 8-byte cells. A context is a header cell and then its entries, so that one
//! cache miss fetches both. When it outgrows its cells it moves to the end and leaves a forwarding address;
//! links are updated as they are followed. Nothing is freed until the whole trie starts over.

use crate::codec::parts::cpu::prefetch;

pub(super) const MAX_ORDER: usize = 16;

/// A context is identified by the index of its header cell.
pub(super) type ContextId = u32;

/// The empty context. It has room for every byte, and never moves.
pub(super) const ROOT: ContextId = 0;

/// This bit is set in a link that is a position in the data and not a context.
const IN_DATA: u32 = 1 << 31;
/// The root has a header, a spare cell and 256 entries. They count towards filling the trie, so the number is part
/// of the bitstream's definition.
const ROOT_CELLS: usize = 2 + 256;
/// The successors of this many first entries of a context are prefetched.
const LIKELY_ENTRIES: usize = 2;
/// A header keeps its number of entries in this many low bits, and that of its suffix in the bits above.
const LEN_BITS: u32 = 9;
/// The suffix's number of entries is capped at this, to fit in the bits that remain.
const MAX_SUFFIX_LEN: usize = 127;
/// A context that moves takes at most this many cells, and a new context takes a header and one entry.
const MAX_MOVED_CELLS: usize = 512;
const NEW_CONTEXT_CELLS: usize = 2;
/// The header of a context that has moved holds this in place of its lengths, and its link is the new address.
const MOVED: u16 = u16::MAX;
/// Counts are halved when their total passes this, which leaves room in 16 bits for 256 new entries.
const MAX_TOTAL: u16 = 60_000;

/// One cell of the trie, which is either a byte's entry in a context or the context's header.
#[derive(Clone, Copy, Default)]
pub(super) struct TrieCell {
    /// An entry links to its successor, or to a position marked with [`IN_DATA`]. A header links to the suffix.
    link: u32,
    /// This is an entry's count, or a header's total.
    pub(super) count: u16,
    /// An entry has its byte in the low half and [`Self::repeats`] in the high half. A header has its lengths
    /// here; see [`LEN_BITS`].
    packed: u16,
}

impl TrieCell {
    #[inline(always)]
    pub(super) fn byte(&self) -> u8 {
        self.packed as u8
    }

    /// Returns the history that a context's first entry keeps: one bit for each recent call of
    /// [`ContextTrie::move_to_front`], set where the first entry stayed first.
    #[inline(always)]
    pub(super) fn repeats(&self) -> u8 {
        (self.packed >> 8) as u8
    }
}

/// A context's unpacked header, and its entries.
#[derive(Clone, Copy)]
pub(super) struct ContextView<'a> {
    pub(super) entries: &'a [TrieCell],
    /// The sum of the counts.
    pub(super) total: u16,
    /// The entries, up to 127, that the suffix had when this context last gained one. Reading the
    /// true number would cost a cache miss on every byte.
    pub(super) suffix_len: usize,
    /// This context less its oldest byte.
    suffix: ContextId,
}

/// Locates an entry by its context and its index there.
#[derive(Clone, Copy)]
pub(super) struct EntryPosition {
    pub(super) context: ContextId,
    pub(super) index: usize,
}

impl EntryPosition {
    #[inline(always)]
    fn cell(self) -> usize {
        self.context as usize + 1 + self.index
    }
}

/// Holds all contexts of up to `max_order` bytes.
pub(super) struct ContextTrie {
    cells: Vec<TrieCell>,
    max_order: usize,
    /// Once there are more cells than this, the growth from another byte may not fit.
    cell_limit: usize,
    /// New entries get this link, which points just after the byte that is being counted.
    data_link: u32,
}

impl ContextTrie {
    /// Returns the most cells that one byte can add.
    fn max_cells_per_byte(max_order: usize) -> usize {
        max_order * (MAX_MOVED_CELLS + NEW_CONTEXT_CELLS)
    }

    /// Returns the bytes to allocate: `memory`, or less if `len` bytes of input cannot fill that.
    pub(super) fn memory(max_order: usize, memory: usize, len: usize) -> usize {
        // A byte adds at most two entries for each order, and an entry takes under four cells.
        let cells = len.saturating_mul(8 * max_order).saturating_add(ROOT_CELLS + Self::max_cells_per_byte(max_order));
        cells.saturating_mul(size_of::<TrieCell>()).min(memory)
    }

    pub(super) fn new(max_order: usize, memory: usize, len: usize) -> Self {
        let room = Self::memory(max_order, memory, len) / size_of::<TrieCell>();
        let cell_limit = room - Self::max_cells_per_byte(max_order);
        let mut trie = Self { cells: Vec::with_capacity(room), max_order, cell_limit, data_link: IN_DATA };
        trie.restart();
        trie
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.cells.len() > self.cell_limit
    }

    /// Drops every context, and leaves an empty root.
    pub(super) fn restart(&mut self) {
        self.cells.clear();
        self.cells.resize(ROOT_CELLS, TrieCell::default());
    }

    /// Notes that the byte before position `at` is the one being counted.
    #[inline(always)]
    pub(super) fn set_position(&mut self, at: usize) {
        self.data_link = IN_DATA | at as u32;
    }

    /// Returns the number of entries of a context.
    #[inline(always)]
    fn len(&self, id: ContextId) -> usize {
        usize::from(self.cells[id as usize].packed % (1 << LEN_BITS))
    }

    #[inline(always)]
    pub(super) fn context(&self, id: ContextId) -> ContextView<'_> {
        let header = self.cells[id as usize];
        let entries = &self.cells[id as usize + 1..][..self.len(id)];
        ContextView {
            entries,
            total: header.count,
            suffix_len: usize::from(header.packed >> LEN_BITS),
            suffix: header.link,
        }
    }

    /// Returns the entries of a context and their total, which the caller must keep in step.
    #[inline(always)]
    pub(super) fn counts_mut(&mut self, id: ContextId) -> (&mut [TrieCell], &mut u16) {
        let len = self.len(id);
        let (header, entries) = self.cells[id as usize..].split_at_mut(1);
        (&mut entries[..len], &mut header[0].count)
    }

    #[inline(always)]
    pub(super) fn entry(&self, position: EntryPosition) -> TrieCell {
        self.cells[position.cell()]
    }

    /// Returns the context less its oldest byte. The root is its own suffix.
    #[inline(always)]
    pub(super) fn suffix(&mut self, id: ContextId) -> ContextId {
        self.follow(id as usize)
    }

    /// Returns the context that the link in `cell` leads to, and updates the link if that context has moved.
    #[inline(always)]
    fn follow(&mut self, cell: usize) -> ContextId {
        let mut id = self.cells[cell].link;
        while self.cells[id as usize].packed == MOVED {
            id = self.cells[id as usize].link;
            self.cells[cell].link = id;
        }
        id
    }

    /// Prefetches the suffix and the likeliest successors of `context`, which must have an entry.
    #[inline(always)]
    pub(super) fn prefetch(&self, context: ContextView) {
        prefetch(&self.cells, context.suffix as usize);
        for index in 0..LIKELY_ENTRIES {
            self.prefetch_successor(context.entries[index.min(context.entries.len() - 1)]);
        }
    }

    /// Prefetches the successor of `entry`, if it exists yet.
    #[inline(always)]
    pub(super) fn prefetch_successor(&self, entry: TrieCell) {
        let id = std::hint::select_unpredictable(entry.link < IN_DATA, entry.link, ROOT) as usize;
        prefetch(&self.cells, id);
    }

    #[inline(always)]
    pub(super) fn find(&self, context: ContextId, byte: u8) -> Option<EntryPosition> {
        let index = self.context(context).entries.iter().position(|entry| entry.byte() == byte)?;
        Some(EntryPosition { context, index })
    }

    /// Adds `step` to a count. If the count passes `limit`, or the total grows too large, the context's counts
    /// are halved.
    #[inline(always)]
    pub(super) fn add_to_count(&mut self, position: EntryPosition, step: u16, limit: u16) {
        let (entries, total) = self.counts_mut(position.context);
        let count = entries[position.index].count + step;
        entries[position.index].count = count;
        *total += step;
        if count > limit || *total > MAX_TOTAL {
            for entry in entries.iter_mut() {
                entry.count = entry.count.div_ceil(2);
            }
            *total = entries.iter().map(|entry| entry.count).sum();
        }
    }

    /// Swaps an entry with the one before it if that has a lower count, and returns its new position. This
    /// keeps frequent bytes near the front.
    #[inline(always)]
    pub(super) fn swap_if_more_frequent(&mut self, mut position: EntryPosition) -> EntryPosition {
        let (entries, _) = self.counts_mut(position.context);
        if position.index > 0 && entries[position.index].count > entries[position.index - 1].count {
            entries.swap(position.index - 1, position.index);
            position.index -= 1;
        }
        position
    }

    /// Makes an entry the first of its context and the old first the second, and returns its new position.
    #[inline(always)]
    pub(super) fn move_to_front(&mut self, position: EntryPosition) -> EntryPosition {
        let (entries, _) = self.counts_mut(position.context);
        let entry = entries[position.index];
        let second = position.index.min(1);
        let repeats = entries[0].repeats() << 1 | u8::from(position.index == 0);
        entries[position.index] = entries[second];
        entries[second] = entries[0];
        entries[0] = TrieCell { packed: u16::from_le_bytes([entry.byte(), repeats]), ..entry };
        EntryPosition { index: 0, ..position }
    }

    /// Adds a byte that `id` does not have, with a count of at most 16. The context may move.
    #[inline(always)]
    pub(super) fn add(&mut self, id: ContextId, byte: u8, count: u16) -> EntryPosition {
        let suffix = self.suffix(id);
        let len = self.len(id);
        let mut start = id as usize;
        let header = self.header(suffix, self.cells[start].count + count, len + 1);
        // The header and the entries fill a power of two of cells, so the context is full and moves to twice
        // the room.
        if (len + 1).is_power_of_two() && id != ROOT {
            let old = start;
            start = self.cells.len();
            self.cells.extend_from_within(old..=old + len);
            self.cells.resize(start + 2 * (len + 1), TrieCell::default());
            self.cells[old] = TrieCell { link: start as u32, count: 0, packed: MOVED };
        }
        self.cells[start] = header;
        self.cells[start + 1 + len] = TrieCell { link: self.data_link, count, packed: byte.into() };
        EntryPosition { context: start as u32, index: len }
    }

    /// Packs a header cell.
    #[inline(always)]
    fn header(&self, suffix: ContextId, total: u16, len: usize) -> TrieCell {
        let suffix_len = self.len(suffix).min(MAX_SUFFIX_LEN);
        TrieCell { link: suffix, count: total, packed: (suffix_len << LEN_BITS | len) as u16 }
    }

    /// Returns the context that follows the byte at `position`, and its order, creating it if need be. `order` is
    /// that of the context of `position`. `first_count` gives a new context's one byte its count, from the longest
    /// suffix that exists and that byte.
    #[inline(always)]
    pub(super) fn successor(
        &mut self,
        position: EntryPosition,
        order: usize,
        data: &[u8],
        first_count: impl Fn(&Self, ContextId, u8) -> u16,
    ) -> (ContextId, usize) {
        let link = self.entry(position).link;
        let next = if link & IN_DATA == 0 {
            self.follow(position.cell())
        } else {
            self.make_successors(position, order, data, first_count)
        };
        (next, self.max_order.min(order + 1))
    }

    /// Creates the successor of `position`, and those of its suffixes that are missing too.
    fn make_successors(
        &mut self,
        position: EntryPosition,
        order: usize,
        data: &[u8],
        first_count: impl Fn(&Self, ContextId, u8) -> u16,
    ) -> ContextId {
        let byte = self.entry(position).byte();
        let link = self.entry(position).link;
        // This byte came next on the one earlier occurrence, so it is the one entry of each new context.
        let follower = data[(link & !IN_DATA) as usize];
        // Walk down the suffixes, collecting the entries for this byte that have no successor yet.
        let mut pending_cells = [0; MAX_ORDER + 1];
        let mut pending_len = 0;
        let mut next = ROOT;
        let mut shorter = position;
        loop {
            pending_cells[pending_len] = shorter.cell() as u32;
            pending_len += 1;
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
        // Create the missing contexts from the shortest up, so that each is the suffix of the next.
        let sole_entry = TrieCell { link: link + 1, count: first_count(self, next, follower), packed: follower.into() };
        for (orders_down, &cell) in pending_cells[..pending_len].iter().enumerate().rev() {
            // At the longest order, the next context is that of the suffix.
            if order - orders_down < self.max_order {
                let header = self.header(next, sole_entry.count, 1);
                next = self.cells.len() as u32;
                self.cells.extend([header, sole_entry]);
            }
            self.cells[cell as usize].link = next;
        }
        next
    }
}
