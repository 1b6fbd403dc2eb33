//! The bytes that escapes have ruled out, and the coding of one byte among the rest.

use super::trie::Entry;
use crate::codec::DecodeError;
use crate::codec::parts::coder::Coder;

pub(super) struct Exclusion {
    /// All ones for a byte that is still possible, so that it masks a count.
    masks: [u16; 256],
    len: usize,
}

impl Exclusion {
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

    /// The count of `entry`, or 0 if its byte is excluded.
    #[inline(always)]
    pub(super) fn count(&self, entry: &Entry) -> u32 {
        u32::from(entry.count & self.masks[usize::from(entry.byte())])
    }

    /// Excludes `entries`, which include all that were excluded before.
    #[inline(always)]
    pub(super) fn widen<'a>(&mut self, entries: impl Iterator<Item = &'a Entry>) {
        self.len = entries.map(|entry| self.masks[usize::from(entry.byte())] = 0).count();
    }

    /// Codes a byte that no context offered.
    #[cold]
    pub(super) fn code_unseen(&self, byte: u8, coder: &mut Coder) -> Result<u8, DecodeError> {
        let left = || (0..=255).filter(|&byte| self.masks[usize::from(byte)] != 0);
        let total = left().count().max(1) as u32;
        let rank = coder.uniform(left().take_while(|&other| other < byte).count() as u32, total);
        left().nth(rank as usize).ok_or(DecodeError::Invalid("escape from a context that has every byte"))
    }
}

/// The part of a total that one entry owns.
#[derive(Clone, Copy)]
struct Share {
    index: usize,
    below: u32,
    weight: u32,
}

impl Share {
    /// The share of the first entry that `is_it`, which is also told where that share ends.
    #[inline(always)]
    fn find(entries: &[Entry], weight: impl Fn(&Entry) -> u32, is_it: impl Fn(&Entry, u32) -> bool) -> Option<Self> {
        let mut below = 0;
        for (index, entry) in entries.iter().enumerate() {
            let weight = weight(entry);
            if is_it(entry, below + weight) {
                return Some(Self { index, below, weight });
            }
            below += weight;
        }
        None
    }
}

/// Codes `byte` among `entries`, whose weights add up to `total`, or else an escape.
///
/// An encoder must not ask for an escape of weight 0.
#[inline(always)]
pub(super) fn code_among(
    entries: &[Entry],
    weight: impl Fn(&Entry) -> u32,
    (total, escape): (u32, u32),
    byte: u8,
    coder: &mut Coder,
) -> Option<usize> {
    let span = |share: Option<Share>| share.map_or((total, escape), |share| (share.below, share.weight));
    let share;
    match coder {
        Coder::Encoding(encoder) => {
            share = Share::find(entries, weight, |entry, _| entry.byte() == byte).filter(|share| share.weight > 0);
            encoder.encode(span(share).0, span(share).1, total + escape);
        }
        Coder::Decoding(decoder) => {
            let target = decoder.target(total + escape);
            share = Share::find(entries, weight, |_, end| end > target);
            decoder.consume(span(share).0, span(share).1);
        }
    }
    share.map(|share| share.index)
}
