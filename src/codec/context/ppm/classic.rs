//! PPM's classic escape methods, which compute the escape's probability from a context's counts by a fixed
//! rule.
//!
//! Methods A and B are Cleary and Witten's, C is Moffat's and D is Howard's. One step of the range coder codes
//! either a byte or the escape.

use super::Estimator;
use super::exclusion::{ExclusionSet, code_among};
use super::trie::{ContextId, ContextTrie, EntryPosition, TrieCell};
use crate::codec::parts::coder::RangeCoder;

/// Counts are halved when one passes this.
const COUNT_LIMIT: u16 = 30_000;

/// The methods differ in the weights that they give to the escape and to each byte.
#[derive(Clone, Copy, Debug)]
pub(super) enum ClassicEstimator {
    /// The escape counts 1.
    A,
    /// The escape takes 1 from each byte's count, so a byte can be coded only after it has occurred twice.
    B,
    /// The escape counts 1 for each distinct byte.
    C,
    /// The escape takes a half from each byte's count. All weights are doubled to keep them whole.
    D,
}

impl ClassicEstimator {
    /// Returns the weight of a byte with this `count`.
    #[inline(always)]
    fn weight(self, count: u32) -> u32 {
        match self {
            Self::A | Self::C => count,
            Self::B => count.saturating_sub(1),
            Self::D => (2 * count).saturating_sub(1),
        }
    }
}

/// Counts one occurrence of an entry, and returns its position, which may have changed.
#[inline(always)]
fn count_occurrence(trie: &mut ContextTrie, position: EntryPosition) -> EntryPosition {
    trie.add_to_count(position, 1, COUNT_LIMIT);
    trie.swap_if_more_frequent(position)
}

impl Estimator for ClassicEstimator {
    #[inline(always)]
    fn code(
        &mut self,
        trie: &ContextTrie,
        context: ContextId,
        exclusion: &mut ExclusionSet,
        byte: u8,
        coder: &mut RangeCoder,
    ) -> Option<usize> {
        let entries = trie.context(context).entries;
        let weight = |entry: &TrieCell| self.weight(exclusion.count(entry));
        let total = entries.iter().map(weight).sum();
        if total == 0 {
            return None;
        }
        let escape = if matches!(self, Self::A) { 1 } else { entries.len() as u32 };
        let index = code_among(entries, weight, total, escape, byte, coder);
        if index.is_none() {
            exclusion.exclude(entries.iter().filter(|entry| self.weight(entry.count.into()) > 0));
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
        let mut longest = None;
        if let Some(position) = found {
            let position = count_occurrence(trie, position);
            longest = Some((position, escaped.len()));
        }
        for (escapes, &context) in escaped.iter().enumerate().rev() {
            // Only rule B escapes from a context that has the byte.
            let existing = if matches!(self, Self::B) { trie.find(context, byte) } else { None };
            if let Some(position) = existing {
                let position = count_occurrence(trie, position);
                longest = Some((position, escapes));
            } else {
                trie.add(context, byte, 1);
            }
        }
        longest
    }

    fn first_count(_: &ContextTrie, _: ContextId, _: u8) -> u16 {
        1
    }
}
