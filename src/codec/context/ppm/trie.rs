//! The contexts, each with the bytes that have followed it.
//!
//! A context is made only when it occurs for the second time. Until then, the entry that would lead
//! to it points into the data, where its one follower can be read. Every byte of a context is also
//! in the context's suffix.

use crate::codec::parts::cpu::prefetch;

pub(super) const MAX_ORDER: usize = 16;

pub(super) type ContextId = u32;

/// The empty context.
pub(super) const ROOT: ContextId = 0;

/// Set in a link that is a position in the data and not a context.
const IN_DATA: u32 = 1 << 31;
const NO_LIST: u32 = u32::MAX;
/// A context holds this many entries itself, which saves most of them a second cache miss.
const INLINE: usize = 3;
/// Lists have room for 8, 16, ... 256 entries.
const SHORTEST_LIST: usize = 8;
const LIST_SIZES: usize = 6;
const LEN_BITS: u32 = 9;
/// Leaves room in a total for 256 new entries.
const MOST_TOTAL: u16 = 60_000;

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub(super) byte: u8,
    pub(super) count: u16,
    /// The context after this byte.
    link: u32,
}

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Context {
    /// This context less its oldest byte.
    pub(super) suffix: ContextId,
    /// The sum of the counts.
    pub(super) total: u16,
    /// [`Self::len`], under [`Self::suffix_len`].
    lens: u16,
    /// The entries. With more than fit, the first link is the start of their list.
    inline: [Entry; INLINE],
}

impl Context {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        usize::from(self.lens % (1 << LEN_BITS))
    }

    /// The entries, up to 127, that the suffix had when this context last gained one.
    ///
    /// Reading the true number would cost a cache miss on every byte.
    #[inline(always)]
    pub(super) fn suffix_len(&self) -> usize {
        usize::from(self.lens >> LEN_BITS)
    }

    #[inline(always)]
    fn lens(len: usize, suffix: &Self) -> u16 {
        (suffix.len().min(127) << LEN_BITS | len) as u16
    }
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) context: ContextId,
    pub(super) index: usize,
}

pub(super) struct Trie {
    contexts: Vec<Context>,
    lists: Vec<Entry>,
    /// For each size, a chain of lists that were outgrown.
    spare: [u32; LIST_SIZES],
    max_order: usize,
    /// The lengths of `contexts` and `lists` past which another byte may not fit.
    full: (usize, usize),
    /// The link of the entries that are added now.
    here: u32,
}

impl Trie {
    /// The most that one byte adds to `contexts` and to `lists`.
    fn growth(max_order: usize) -> (usize, usize) {
        (max_order, (max_order + 1) * 256)
    }

    /// Half of `memory` each, or all that `len` bytes can fill.
    fn capacities(max_order: usize, memory: usize, len: usize) -> (usize, usize) {
        // With the lists that it has outgrown, a list takes under four times its entries.
        let entries = len.saturating_mul(max_order + 1);
        let (contexts, lists) = Self::growth(max_order);
        (
            entries.saturating_add(contexts + 1).min(memory / 2 / size_of::<Context>()),
            entries.saturating_mul(4).saturating_add(lists).min(memory / 2 / size_of::<Entry>()),
        )
    }

    pub(super) fn memory(max_order: usize, memory: usize, len: usize) -> usize {
        let (contexts, lists) = Self::capacities(max_order, memory, len);
        contexts * size_of::<Context>() + lists * size_of::<Entry>()
    }

    pub(super) fn new(max_order: usize, memory: usize, len: usize) -> Self {
        let (room, growth) = (Self::capacities(max_order, memory, len), Self::growth(max_order));
        let (contexts, lists) = (Vec::with_capacity(room.0), Vec::with_capacity(room.1));
        let full = (room.0 - growth.0, room.1 - growth.1);
        let mut trie = Self { contexts, lists, spare: [NO_LIST; _], max_order, full, here: IN_DATA };
        trie.restart();
        trie
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.contexts.len() > self.full.0 || self.lists.len() > self.full.1
    }

    pub(super) fn restart(&mut self) {
        self.contexts.clear();
        self.contexts.push(Context::default());
        self.lists.clear();
        self.spare = [NO_LIST; _];
    }

    /// Notes that the byte before position `at` is the one being counted.
    #[inline(always)]
    pub(super) fn move_to(&mut self, at: usize) {
        self.here = IN_DATA | at as u32;
    }

    #[inline(always)]
    pub(super) fn context(&self, id: ContextId) -> &Context {
        &self.contexts[id as usize]
    }

    #[inline(always)]
    pub(super) fn entries<'a>(&'a self, context: &'a Context) -> &'a [Entry] {
        let len = context.len();
        if len <= INLINE { &context.inline[..len] } else { &self.lists[context.inline[0].link as usize..][..len] }
    }

    /// The entries of a context, and their total.
    #[inline(always)]
    pub(super) fn counts_mut(&mut self, id: ContextId) -> (&mut [Entry], &mut u16) {
        let len = self.context(id).len();
        let Context { total, inline, .. } = &mut self.contexts[id as usize];
        (if len <= INLINE { &mut inline[..len] } else { &mut self.lists[inline[0].link as usize..][..len] }, total)
    }

    #[inline(always)]
    pub(super) fn entry(&self, place: Place) -> Entry {
        self.entries(self.context(place.context))[place.index]
    }

    /// Asks for the contexts that are likeliest to be needed after this one.
    #[inline(always)]
    pub(super) fn prefetch(&self, context: &Context, entries: &[Entry]) {
        prefetch(&self.contexts, context.suffix as usize);
        for index in 0..INLINE {
            self.prefetch_next(entries[index.min(entries.len() - 1)]);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_next(&self, entry: Entry) {
        prefetch(&self.contexts, std::hint::select_unpredictable(entry.link < IN_DATA, entry.link, ROOT) as usize);
    }

    #[inline(always)]
    pub(super) fn find(&self, context: ContextId, byte: u8) -> Option<Place> {
        let index = self.entries(self.context(context)).iter().position(|entry| entry.byte == byte)?;
        Some(Place { context, index })
    }

    /// Raises a count, and returns its entry's place: frequent entries move forward.
    ///
    /// Past `limit`, the context's counts are halved.
    #[inline(always)]
    pub(super) fn raise(&mut self, mut place: Place, step: u16, limit: u16) -> Place {
        let (entries, total) = self.counts_mut(place.context);
        let count = entries[place.index].count + step;
        entries[place.index].count = count;
        *total += step;
        if place.index > 0 && count > entries[place.index - 1].count {
            entries.swap(place.index - 1, place.index);
            place.index -= 1;
        }
        if count > limit || *total > MOST_TOTAL {
            entries.iter_mut().for_each(|entry| entry.count = entry.count.div_ceil(2));
            *total = entries.iter().map(|entry| entry.count).sum();
        }
        place
    }

    /// Adds a byte that `id` does not have, with a count of at most 16.
    #[inline(always)]
    pub(super) fn add(&mut self, id: ContextId, byte: u8, count: u16) {
        let entry = Entry { byte, count, link: self.here };
        let context = self.context(id);
        let (len, lens) = (context.len(), Context::lens(context.len() + 1, self.context(context.suffix)));
        if len == INLINE || (len >= SHORTEST_LIST && len.is_power_of_two()) {
            self.grow(id);
        }
        self.contexts[id as usize].lens = lens;
        let (entries, total) = self.counts_mut(id);
        entries[len] = entry;
        *total += count;
    }

    /// Moves the entries of a context to a list with more room.
    fn grow(&mut self, id: ContextId) {
        let context = &mut self.contexts[id as usize];
        let (len, old) = (context.len(), context.inline[0].link as usize);
        let room = SHORTEST_LIST.max(2 * len);
        let size = (room / SHORTEST_LIST).trailing_zeros() as usize;
        let new = match self.spare[size] {
            NO_LIST => {
                self.lists.resize(self.lists.len() + room, Entry::default());
                self.lists.len() - room
            }
            spare => {
                self.spare[size] = self.lists[spare as usize].link;
                spare as usize
            }
        };
        if len == INLINE {
            self.lists[new..][..INLINE].copy_from_slice(&context.inline);
        } else {
            self.lists.copy_within(old..old + len, new);
            self.lists[old].link = std::mem::replace(&mut self.spare[size - 1], old as u32);
        }
        context.inline[0].link = new as u32;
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
        let next = if link & IN_DATA == 0 { link } else { self.make_successors(place, order, data, first_count) };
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
        let Entry { byte, link, .. } = self.entry(place);
        let follower = data[(link & !IN_DATA) as usize];
        let (mut waiting, mut count, mut next) = ([place; MAX_ORDER + 1], 1, ROOT);
        while waiting[count - 1].context != ROOT {
            let suffix = self.context(waiting[count - 1].context).suffix;
            let shorter = self.find(suffix, byte).expect("a suffix has every byte of its context");
            if self.entry(shorter).link & IN_DATA == 0 {
                next = self.entry(shorter).link;
                break;
            }
            waiting[count] = shorter;
            count += 1;
        }
        let head = Entry { byte: follower, count: first_count(self, next, follower), link: link + 1 };
        for (shortening, place) in waiting[..count].iter().enumerate().rev() {
            // At the longest order, the next context is that of the suffix.
            if order - shortening < self.max_order {
                let lens = Context::lens(1, self.context(next));
                self.contexts.push(Context { suffix: next, total: head.count, lens, inline: [head; _] });
                next = self.contexts.len() as u32 - 1;
            }
            self.counts_mut(place.context).0[place.index].link = next;
        }
        next
    }
}
