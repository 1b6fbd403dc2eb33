//! PPM with secondary escape estimation (SEE) and inherited counts, after Shkarin's PPMII (2002).
//!
//! Whether to escape is a binary decision under an adaptive counter. The counter is selected by a few features
//! of the context, such as its number of entries and their mean count, so similar contexts learn together. A
//! byte that is new to a context starts with a count that reflects how likely it was in the shorter context
//! that coded it.
//!
//! Counts do not record which byte came last, yet bytes often repeat in a context. So each context keeps its
//! latest byte first, and another learned decision asks whether that byte comes again, before anything else is
//! coded.
//!
//! All constants here are part of the format.

use super::Estimator;
use super::exclusion::{ExclusionSet, code_among};
use super::trie::{ContextId, ContextTrie, ContextView, EntryPosition, TrieCell};
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::mixing::Counter;

/// One occurrence adds this to a count, in a context with several bytes.
const COUNT_STEP: u16 = 3;
/// A context's counts are halved when one passes this.
const COUNT_LIMIT: u16 = 1500;
/// A deterministic context, which has only one byte, counts in ones up to this. A second byte doubles that count.
const DETERMINISTIC_LIMIT: u16 = 128;
/// A byte that is added to an existing context inherits at most this count.
const MOST_INHERITED: u32 = 5;
/// This is added to a context's total when a new byte inherits a count, so that small contexts give it more.
const INHERITANCE_BIAS: u32 = 6;
/// The byte of a new context starts with at most this count, unless its suffix is deterministic.
const MOST_FIRST_COUNT: u32 = 17;
/// The adaptation rate of an escape counter stops falling after this many bits.
const ESCAPE_LIMIT: u32 = 160;
/// The adaptation rate of a repeat counter stops falling after this many bits.
const REPEAT_LIMIT: u32 = 255;
/// A counter's initial probability weighs as much as this many bits.
const PRIOR_COUNT: u32 = 3;

const CLASSES: usize = 16;
/// An escape counter is selected by the class of a count, the class of a size, and six bits of flags.
const ESCAPE_COUNTERS: usize = CLASSES * CLASSES * 64;

/// Quantises a number to one of 16 classes, which are exact for small numbers and widen as they grow.
static CLASS_OF: [u8; 128] = {
    const STARTS: [usize; CLASSES] = [0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 23, 32, 48, 72, 120];
    let mut classes = [0; 128];
    let mut value = 0;
    let mut class = 0;
    while value < classes.len() {
        if class + 1 < CLASSES && value == STARTS[class + 1] {
            class += 1;
        }
        classes[value] = class as u8;
        value += 1;
    }
    classes
};

/// Entry `n` is 2^16 / (`n` + 1), rounded up. Multiplying by it avoids a division for every byte.
static RECIPROCALS: [u32; 256] = {
    let mut reciprocals = [0; 256];
    let mut at = 0;
    while at < reciprocals.len() {
        reciprocals[at] = (1u32 << 16).div_ceil(at as u32 + 1);
        at += 1;
    }
    reciprocals
};

#[inline(always)]
fn class(value: usize) -> usize {
    usize::from(CLASS_OF[value.min(CLASS_OF.len() - 1)])
}

/// The features of a context that select its escape counter.
struct EscapeFeatures {
    /// The mean count of the bytes on offer.
    count: usize,
    /// The number of bytes on offer or, for a deterministic context, the number in its suffix.
    size: usize,
    /// Up to six more bits, whose meaning depends on the table.
    flags: usize,
}

/// Learns the probability of an escape for each combination of [`EscapeFeatures`].
struct EscapeCounters(Box<[Counter; ESCAPE_COUNTERS]>);

impl EscapeCounters {
    /// Starts the probability at `most`, in units of 2^-16, for the lowest count. It falls with the square of
    /// the count's class, and is halved where that square reaches `knee`.
    fn new(most: u32, knee: u32) -> Self {
        let class = |index| (index / (ESCAPE_COUNTERS / CLASSES)) as u32;
        Self(Box::new(std::array::from_fn(|index| Counter::new(most / (class(index).pow(2) / knee + 1), PRIOR_COUNT))))
    }

    #[inline(always)]
    fn code(&mut self, features: EscapeFeatures, escapes: bool, coder: &mut RangeCoder) -> bool {
        let index = (class(features.count) * CLASSES + class(features.size)) << 6 | features.flags;
        coder.counted_bit(escapes, &mut self.0[index % ESCAPE_COUNTERS], ESCAPE_LIMIT)
    }
}

/// The latest byte's fraction of its context's total is quantised to this many steps.
const FRACTION_STEPS: usize = 32;
/// A repeat counter is selected by that fraction and eight more bits: three for the size of the total, three
/// for the context's own recent repeats, and two for recent hits in any context.
const REPEAT_COUNTERS: usize = FRACTION_STEPS << 8;

/// Learns the probability that a context's latest byte comes again.
struct RepeatCounters(Box<[Counter; REPEAT_COUNTERS]>);

impl RepeatCounters {
    /// Starts each probability at the byte's fraction of the total.
    fn new() -> Self {
        let fraction = |index: usize| ((2 * (index >> 8) + 1) << 15) / FRACTION_STEPS;
        Self(Box::new(std::array::from_fn(|index| Counter::new(fraction(index) as u32, PRIOR_COUNT))))
    }

    #[inline(always)]
    fn code(&mut self, latest: TrieCell, total: u16, hits: usize, byte: u8, coder: &mut RangeCoder) -> bool {
        let fraction = (u32::from(latest.count) * FRACTION_STEPS as u32 / (u32::from(total) + 1)) as usize;
        let weight = (u32::BITS - u32::from(total / 8).leading_zeros()).min(7) as usize;
        let index = fraction << 8 | weight << 5 | usize::from(latest.repeats() & 7) << 2 | hits & 3;
        coder.counted_bit(byte == latest.byte(), &mut self.0[index % REPEAT_COUNTERS], REPEAT_LIMIT)
    }
}

/// The estimator that learns its escape probabilities.
pub(super) struct LearnedEstimator {
    repeats: RepeatCounters,
    /// These counters serve contexts with one byte.
    deterministic: EscapeCounters,
    /// These serve contexts with several bytes, of which none is excluded.
    first_escape: EscapeCounters,
    /// These serve contexts with several bytes, of which some are excluded.
    later_escape: EscapeCounters,
    /// This has one bit for each of the latest bytes, set where the byte was the first that was offered.
    hits: usize,
    last_byte: u8,
}

/// Returns 1 for letters, roughly, and 0 for spaces, digits and punctuation.
#[inline(always)]
fn letter_flag(byte: u8) -> usize {
    usize::from(byte >= 0x40)
}

impl LearnedEstimator {
    pub(super) const MEMORY: usize = (3 * ESCAPE_COUNTERS + REPEAT_COUNTERS) * size_of::<Counter>();

    // These set the initial escape probabilities; see `EscapeCounters::new`.
    const FIRST_ESCAPE_DETERMINISTIC: u32 = 40_000;
    const KNEE_DETERMINISTIC: u32 = 3;
    const FIRST_ESCAPE_SEVERAL: u32 = 50_000;
    const KNEE_SEVERAL: u32 = 8;

    pub(super) fn new() -> Self {
        Self {
            repeats: RepeatCounters::new(),
            deterministic: EscapeCounters::new(Self::FIRST_ESCAPE_DETERMINISTIC, Self::KNEE_DETERMINISTIC),
            first_escape: EscapeCounters::new(Self::FIRST_ESCAPE_SEVERAL, Self::KNEE_SEVERAL),
            later_escape: EscapeCounters::new(Self::FIRST_ESCAPE_SEVERAL, Self::KNEE_SEVERAL),
            hits: 0,
            last_byte: 0,
        }
    }

    /// Codes `byte` or an escape in a context that has one entry.
    #[inline(always)]
    fn code_deterministic(
        &mut self,
        context: ContextView,
        only: TrieCell,
        byte: u8,
        coder: &mut RangeCoder,
    ) -> Option<usize> {
        let flags = (self.hits & 7) << 2 | letter_flag(self.last_byte) << 1 | letter_flag(only.byte());
        let features = EscapeFeatures { count: only.count.into(), size: context.suffix_len, flags };
        let escaped = self.deterministic.code(features, byte != only.byte(), coder);
        if escaped { None } else { Some(0) }
    }

    /// Codes `byte` or an escape in a context that has several entries, in up to three steps: whether the
    /// latest byte repeats, whether to escape, and which of the other bytes it is.
    #[inline(always)]
    fn code_several(
        &mut self,
        context: ContextView,
        exclusion: &ExclusionSet,
        byte: u8,
        coder: &mut RangeCoder,
    ) -> Option<usize> {
        let entries = context.entries;
        if exclusion.len() == 0 {
            let repeated = self.repeats.code(entries[0], context.total, self.hits, byte, coder);
            if repeated {
                return Some(0);
            }
        }
        // If nothing was excluded, the latest byte has just been ruled out.
        let offered = entries.len() - exclusion.len().max(1);
        // An escape is likelier if the suffix has many bytes that this context lacks.
        let only_in_suffix = class(context.suffix_len.saturating_sub(entries.len())).div_ceil(2).min(7);
        let features = |total: u32, flags: usize| EscapeFeatures {
            count: ((total * RECIPROCALS[offered - 1]) >> 16) as usize,
            size: offered,
            flags: only_in_suffix << 3 | flags << 1 | letter_flag(self.last_byte),
        };
        let is_new = coder.is_encoding() && entries.iter().all(|entry| entry.byte() != byte);
        if exclusion.len() == 0 {
            let total = u32::from(context.total - entries[0].count);
            let escaped = self.first_escape.code(features(total, self.hits & 3), is_new, coder);
            if escaped {
                return None;
            }
            if offered == 1 {
                return Some(1);
            }
            code_among(&entries[1..], |entry| entry.count.into(), total, 0, byte, coder).map(|index| index + 1)
        } else {
            let total = entries.iter().map(|entry| exclusion.count(entry)).sum();
            let flags = usize::from(exclusion.len() > offered) << 1 | usize::from(2 * total < context.total.into());
            let escaped = self.later_escape.code(features(total, flags), is_new, coder);
            if escaped {
                return None;
            }
            code_among(entries, |entry| exclusion.count(entry), total, 0, byte, coder)
        }
    }
}

impl Estimator for LearnedEstimator {
    #[inline(always)]
    fn code(
        &mut self,
        trie: &ContextTrie,
        id: ContextId,
        exclusion: &mut ExclusionSet,
        byte: u8,
        coder: &mut RangeCoder,
    ) -> Option<usize> {
        let context = trie.context(id);
        if context.entries.len() == exclusion.len() {
            return None;
        }
        let entries = context.entries;
        trie.prefetch(context);
        let index = match entries {
            [only] => self.code_deterministic(context, *only, byte, coder),
            _ => self.code_several(context, exclusion, byte, coder),
        };
        match index {
            Some(index) => trie.prefetch_successor(entries[index]),
            None => exclusion.exclude(entries.iter()),
        }
        index
    }

    #[inline(always)]
    fn learn(
        &mut self,
        trie: &mut ContextTrie,
        escaped: &[ContextId],
        found: Option<EntryPosition>,
        byte: u8,
    ) -> Option<(EntryPosition, usize)> {
        let is_hit = escaped.is_empty() & found.is_some_and(|position| position.index == 0);
        self.hits = self.hits << 1 | usize::from(is_hit);
        self.last_byte = byte;
        let Some(position) = found else {
            for &context in escaped {
                trie.add(context, byte, 1);
            }
            return None;
        };
        let context = trie.context(position.context);
        let count = trie.entry(position).count;
        let is_deterministic = context.entries.len() == 1;
        let others = u32::from(context.total - count);
        for &id in escaped.iter().rev() {
            if let ([only], total) = trie.counts_mut(id) {
                only.count *= 2;
                *total = only.count;
            }
            let total = u32::from(trie.context(id).total);
            let inherited = 2 * u32::from(count) * (total + INHERITANCE_BIAS) / (others + total + 1);
            let added = trie.add(id, byte, (inherited + 1).min(MOST_INHERITED) as u16);
            trie.move_to_front(added);
        }
        let step = if is_deterministic { u16::from(count < DETERMINISTIC_LIMIT) } else { COUNT_STEP };
        trie.add_to_count(position, step, COUNT_LIMIT);
        let position = trie.move_to_front(position);
        Some((position, escaped.len()))
    }

    /// Returns about twice the odds of `byte` in the suffix, or its count there if the suffix is deterministic.
    #[inline(always)]
    fn first_count(trie: &ContextTrie, suffix: ContextId, byte: u8) -> u16 {
        let context = trie.context(suffix);
        let count = trie.find(suffix, byte).map_or(1, |position| trie.entry(position).count);
        if context.entries.len() == 1 {
            return count;
        }
        let others = u32::from(context.total.saturating_sub(count));
        (1 + 2 * u32::from(count) / (others + u32::from(COUNT_STEP))).min(MOST_FIRST_COUNT) as u16
    }
}
