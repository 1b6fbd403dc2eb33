//! The escape rules of the textbooks, on plain counts.

use super::Estimator;
use super::exclusion::{Exclusion, code_among};
use super::trie::{ContextId, Entry, Place, Trie};
use crate::codec::parts::coder::Coder;

/// Counts are halved when one passes this.
const COUNT_LIMIT: u16 = 30_000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Classic {
    /// The escape counts 1.
    A,
    /// The escape takes 1 from each byte's count, so a byte is on offer from its second time.
    B,
    /// The escape counts 1 for each distinct byte.
    C,
    /// The escape takes a half from each byte's count.
    D,
}

impl Classic {
    #[inline(always)]
    fn weight(self, count: u32) -> u32 {
        match self {
            Self::A | Self::C => count,
            Self::B => count.saturating_sub(1),
            Self::D => (2 * count).saturating_sub(1),
        }
    }
}

#[inline(always)]
fn count(trie: &mut Trie, place: Place) -> Place {
    trie.raise(place, 1, COUNT_LIMIT);
    trie.overtake(place)
}

impl Estimator for Classic {
    #[inline(always)]
    fn code(
        &mut self,
        trie: &Trie,
        context: ContextId,
        exclusion: &mut Exclusion,
        byte: u8,
        coder: &mut Coder,
    ) -> Option<usize> {
        let entries = trie.context(context).entries;
        let weight = |entry: &Entry| self.weight(exclusion.count(entry));
        let total = entries.iter().map(weight).sum();
        if total == 0 {
            return None;
        }
        let escape = if matches!(self, Self::A) { 1 } else { entries.len() as u32 };
        let index = code_among(entries, weight, (total, escape), byte, coder);
        if index.is_none() {
            exclusion.widen(entries.iter().filter(|entry| self.weight(entry.count.into()) > 0));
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
        let mut longest = found.map(|place| (count(trie, place), escaped.len()));
        for (escapes, &context) in escaped.iter().enumerate().rev() {
            // Only rule B escapes from a context that has the byte.
            match matches!(self, Self::B).then(|| trie.find(context, byte)).flatten() {
                Some(place) => longest = Some((count(trie, place), escapes)),
                None => _ = trie.add(context, byte, 1),
            }
        }
        longest
    }

    fn first_count(_: &Trie, _: ContextId, _: u8) -> u16 {
        1
    }
}
