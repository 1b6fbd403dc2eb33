//! PPM's exclusions: the set of bytes that escapes have ruled out, and the coding of one byte among the rest.
//!
//! After an escape, the byte cannot be any that the longer context offered, so shorter contexts count those as
//! 0. The set is an array of masks, so that summing the remaining counts needs no branch.

use super::trie::TrieCell;
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;

/// The bytes that are ruled out while one byte is being coded.
pub(super) struct ExclusionSet {
    /// The mask of a byte is all ones while it is possible, and 0 once it is excluded.
    masks: [u16; 256],
    /// The number of excluded bytes.
    len: usize,
}

impl ExclusionSet {
    pub(super) fn new() -> Self {
        Self { masks: [u16::MAX; 256], len: 0 }
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        if self.len > 0 {
            *self = Self::new();
        }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Returns the count of `entry`, or 0 if its byte is excluded.
    #[inline(always)]
    pub(super) fn count(&self, entry: &TrieCell) -> u32 {
        u32::from(entry.count & self.masks[usize::from(entry.byte())])
    }

    /// Excludes `entries`, which must include all the bytes that were excluded before.
    #[inline(always)]
    pub(super) fn exclude<'a>(&mut self, entries: impl Iterator<Item = &'a TrieCell>) {
        let mut len = 0;
        for entry in entries {
            self.masks[usize::from(entry.byte())] = 0;
            len += 1;
        }
        self.len = len;
    }

    /// Codes a byte that no context offered. All bytes that are not excluded are equally likely.
    #[cold]
    pub(super) fn code_unseen(&self, byte: u8, coder: &mut RangeCoder) -> Result<u8, DecodeError> {
        let left = || (0..=255).filter(|&byte| self.masks[usize::from(byte)] != 0);
        let total = left().count().max(1) as u32;
        let rank = coder.uniform(left().take_while(|&other| other < byte).count() as u32, total);
        left().nth(rank as usize).ok_or(DecodeError::Invalid("escape from a context that has every byte"))
    }
}

/// The interval of the range coder's total that one entry takes.
#[derive(Clone, Copy)]
struct SymbolInterval {
    index: usize,
    /// The sum of the weights of the entries before it.
    below: u32,
    weight: u32,
}

impl SymbolInterval {
    /// Returns the interval of the first entry for which `is_wanted` holds, given the entry and the end of its
    /// interval.
    #[inline(always)]
    fn find(
        entries: &[TrieCell],
        weight: impl Fn(&TrieCell) -> u32,
        is_wanted: impl Fn(&TrieCell, u32) -> bool,
    ) -> Option<Self> {
        let mut below = 0;
        for (index, entry) in entries.iter().enumerate() {
            let weight = weight(entry);
            if is_wanted(entry, below + weight) {
                return Some(Self { index, below, weight });
            }
            below += weight;
        }
        None
    }
}

/// Codes `byte` among `entries`, whose weights add up to `total`, and returns its index. If it has no weight
/// there, this codes an escape of weight `escape` and returns `None`.
///
/// An encoder must not ask for an escape of weight 0.
#[inline(always)]
pub(super) fn code_among(
    entries: &[TrieCell],
    weight: impl Fn(&TrieCell) -> u32,
    total: u32,
    escape: u32,
    byte: u8,
    coder: &mut RangeCoder,
) -> Option<usize> {
    let bounds = |interval: Option<SymbolInterval>| {
        interval.map_or((total, escape), |interval| (interval.below, interval.weight))
    };
    let interval;
    match coder {
        RangeCoder::Encoding(encoder) => {
            interval = SymbolInterval::find(entries, weight, |entry, _| entry.byte() == byte)
                .filter(|interval| interval.weight > 0);
            let (start, width) = bounds(interval);
            encoder.encode(start, width, total + escape);
        }
        RangeCoder::Decoding(decoder) => {
            let target = decoder.target(total + escape);
            interval = SymbolInterval::find(entries, weight, |_, end| end > target);
            let (start, width) = bounds(interval);
            decoder.consume(start, width);
        }
    }
    interval.map(|interval| interval.index)
}
