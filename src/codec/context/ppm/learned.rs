//! Escapes that are learned, and counts that are inherited, after Shkarin's PPMII (2002).
//!
//! Whether to escape is a binary decision under an adaptive counter, which all contexts of a like
//! shape share. A byte that is new to a context starts with a count that reflects how likely it was
//! in the shorter context that coded it.
//!
//! Counts know nothing of order, yet most data comes in streaks. So a context keeps its latest byte
//! first, and another learned decision asks for that byte before anything else.

use super::Estimator;
use super::exclusion::{Exclusion, code_among};
use super::trie::{Context, ContextId, Entry, Place, Trie};
use crate::codec::parts::coder::Coder;
use crate::codec::parts::mixing::Counter;

/// What one occurrence adds to a count, and the count past which a context's counts are halved.
const STEP: u16 = 3;
const COUNT_LIMIT: u16 = 1500;
/// A context with one byte counts in ones, up to this. A second byte doubles that count.
const LONE_LIMIT: u16 = 128;
const MOST_INHERITED: u32 = 5;
const MOST_FIRST_COUNT: u32 = 17;
/// The bits seen at which an escape counter settles.
const ESCAPE_LIMIT: u32 = 160;
const REPEAT_LIMIT: u32 = 255;

const CLASSES: usize = 16;
/// A shape is two classes, the first of them that of a count, and six more bits.
const SHAPES: usize = CLASSES * CLASSES * 64;

/// Small numbers exactly, and larger ones ever more coarsely.
static CLASS: [u8; 128] = {
    const STARTS: [usize; CLASSES] = [0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 48, 72, 120];
    let (mut classes, mut value, mut class) = ([0; 128], 0, 0);
    while value < classes.len() {
        if class + 1 < CLASSES && value == STARTS[class + 1] {
            class += 1;
        }
        classes[value] = class as u8;
        value += 1;
    }
    classes
};

/// 2^16 over 1 to 256, rounded up: a division here would delay every byte.
static RECIPROCALS: [u32; 256] = {
    let (mut reciprocals, mut at) = ([0; 256], 0);
    while at < reciprocals.len() {
        reciprocals[at] = (1u32 << 16).div_ceil(at as u32 + 1);
        at += 1;
    }
    reciprocals
};

#[inline(always)]
fn class(value: usize) -> usize {
    usize::from(CLASS[value.min(CLASS.len() - 1)])
}

/// The chance of an escape, by the shape of a context.
struct Escapes(Box<[Counter; SHAPES]>);

impl Escapes {
    /// Starts from `most`, which falls with the square of the count's class, halving at `knee`.
    fn new(most: u32, knee: u32) -> Self {
        let class = |shape| (shape / (SHAPES / CLASSES)) as u32;
        Self(Box::new(std::array::from_fn(|shape| Counter::new(most / (class(shape).pow(2) / knee + 1), 3))))
    }

    #[inline(always)]
    fn code(&mut self, (count, size, flags): (usize, usize, usize), escapes: bool, coder: &mut Coder) -> bool {
        let shape = (class(count) * CLASSES + class(size)) << 6 | flags;
        coder.counted_bit(escapes, &mut self.0[shape % SHAPES], ESCAPE_LIMIT)
    }
}

const SHARES: usize = 32;
/// A share of the total, and eight more bits.
const REPEAT_SHAPES: usize = SHARES << 8;

/// The chance that a context's latest byte comes again.
struct Repeats(Box<[Counter; REPEAT_SHAPES]>);

impl Repeats {
    /// Starts from the byte's share.
    fn new() -> Self {
        let share = |shape: usize| ((2 * (shape >> 8) + 1) << 15) / SHARES;
        Self(Box::new(std::array::from_fn(|shape| Counter::new(share(shape) as u32, 3))))
    }

    #[inline(always)]
    fn code(&mut self, latest: Entry, total: u16, hits: usize, byte: u8, coder: &mut Coder) -> bool {
        let share = (u32::from(latest.count) * SHARES as u32 / (u32::from(total) + 1)) as usize;
        let weight = (u32::BITS - u32::from(total / 8).leading_zeros()).min(7) as usize;
        let shape = share << 8 | weight << 5 | usize::from(latest.repeats() & 7) << 2 | hits & 3;
        coder.counted_bit(byte == latest.byte(), &mut self.0[shape % REPEAT_SHAPES], REPEAT_LIMIT)
    }
}

pub(super) struct Learned {
    repeats: Repeats,
    /// For a context with one byte, with several, and with several after an escape.
    lone: Escapes,
    several: Escapes,
    later: Escapes,
    /// One bit for each of the latest bytes, set where it was the first on offer.
    hits: usize,
    last_byte: u8,
}

/// Tells letters, roughly, from spaces, digits and punctuation.
#[inline(always)]
fn is_high(byte: u8) -> usize {
    usize::from(byte >= 0x40)
}

impl Learned {
    pub(super) const MEMORY: usize = (3 * SHAPES + REPEAT_SHAPES) * size_of::<Counter>();

    pub(super) fn new() -> Self {
        let (lone, several, later) = (Escapes::new(40_000, 3), Escapes::new(50_000, 8), Escapes::new(50_000, 8));
        Self { repeats: Repeats::new(), lone, several, later, hits: 0, last_byte: 0 }
    }

    #[inline(always)]
    fn code_lone(&mut self, context: Context, only: Entry, byte: u8, coder: &mut Coder) -> Option<usize> {
        let flags = (self.hits & 7) << 2 | is_high(self.last_byte) << 1 | is_high(only.byte());
        (!self.lone.code((only.count.into(), context.suffix_len, flags), byte != only.byte(), coder)).then_some(0)
    }

    #[inline(always)]
    fn code_several(&mut self, context: Context, exclusion: &Exclusion, byte: u8, coder: &mut Coder) -> Option<usize> {
        let entries = context.entries;
        if exclusion.len() == 0 && self.repeats.code(entries[0], context.total, self.hits, byte, coder) {
            return Some(0);
        }
        let offered = entries.len() - exclusion.len().max(1);
        let beyond = class(context.suffix_len.saturating_sub(entries.len())).div_ceil(2).min(7);
        let shape = |total: u32, flags: usize| {
            (
                ((total * RECIPROCALS[offered - 1]) >> 16) as usize,
                offered,
                beyond << 3 | flags << 1 | is_high(self.last_byte),
            )
        };
        let is_new = coder.is_encoding() && entries.iter().all(|entry| entry.byte() != byte);
        if exclusion.len() == 0 {
            let total = u32::from(context.total - entries[0].count);
            if self.several.code(shape(total, self.hits & 3), is_new, coder) {
                return None;
            }
            if offered == 1 {
                return Some(1);
            }
            code_among(&entries[1..], |entry| entry.count.into(), (total, 0), byte, coder).map(|index| index + 1)
        } else {
            let total = entries.iter().map(|entry| exclusion.count(entry)).sum();
            let flags = usize::from(exclusion.len() > offered) << 1 | usize::from(2 * total < context.total.into());
            if self.later.code(shape(total, flags), is_new, coder) {
                return None;
            }
            code_among(entries, |entry| exclusion.count(entry), (total, 0), byte, coder)
        }
    }
}

impl Estimator for Learned {
    #[inline(always)]
    fn code(
        &mut self,
        trie: &Trie,
        id: ContextId,
        exclusion: &mut Exclusion,
        byte: u8,
        coder: &mut Coder,
    ) -> Option<usize> {
        let context = trie.context(id);
        if context.entries.len() == exclusion.len() {
            return None;
        }
        let entries = context.entries;
        trie.prefetch(context);
        let index = match entries {
            [only] => self.code_lone(context, *only, byte, coder),
            _ => self.code_several(context, exclusion, byte, coder),
        };
        match index {
            Some(index) => trie.prefetch_next(entries[index]),
            None => exclusion.widen(entries.iter()),
        }
        index
    }

    #[inline(always)]
    fn learn(
        &mut self,
        trie: &mut Trie,
        escaped: &[ContextId],
        found: Option<Place>,
        byte: u8,
    ) -> Option<(Place, usize)> {
        let is_hit = escaped.is_empty() & found.is_some_and(|place| place.index == 0);
        (self.hits, self.last_byte) = (self.hits << 1 | usize::from(is_hit), byte);
        let Some(place) = found else {
            escaped.iter().for_each(|&context| _ = trie.add(context, byte, 1));
            return None;
        };
        let (context, count) = (trie.context(place.context), trie.entry(place).count);
        let (is_lone, others) = (context.entries.len() == 1, u32::from(context.total - count));
        for &id in escaped.iter().rev() {
            if let ([only], total) = trie.counts_mut(id) {
                only.count *= 2;
                *total = only.count;
            }
            let total = u32::from(trie.context(id).total);
            let inherited = 2 * u32::from(count) * (total + 6) / (others + total + 1);
            let added = trie.add(id, byte, (inherited + 1).min(MOST_INHERITED) as u16);
            trie.promote(added);
        }
        let step = if is_lone { u16::from(count < LONE_LIMIT) } else { STEP };
        trie.raise(place, step, COUNT_LIMIT);
        Some((trie.promote(place), escaped.len()))
    }

    /// The odds of `byte` in the suffix, doubled.
    #[inline(always)]
    fn first_count(trie: &Trie, suffix: ContextId, byte: u8) -> u16 {
        let context = trie.context(suffix);
        let count = trie.find(suffix, byte).map_or(1, |place| trie.entry(place).count);
        if context.entries.len() == 1 {
            return count;
        }
        let others = u32::from(context.total.saturating_sub(count));
        (1 + 2 * u32::from(count) / (others + u32::from(STEP))).min(MOST_FIRST_COUNT) as u16
    }
}
