//! The copy list of a block, which says how its content is made of literals.

use std::ops::Range;

/// The most copies in a list.
pub(super) const MAX_COPIES: usize = 1 << 19;

/// A block that copies take from. Its length and checksum make sure that a reader has the right one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) struct CopySource {
    pub(in crate::archive) block: u32,
    pub(in crate::archive) literal_len: u32,
    pub(in crate::archive) literal_crc: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct FarCopy {
    /// Where it starts in the block's content.
    pub(super) at: u32,
    pub(super) len: u32,
    /// The block's own literals that come before it.
    pub(super) literals_before: u32,
    /// An index into the list's sources, and an offset in the literals of that block.
    pub(super) source: u32,
    pub(super) offset: u32,
}

impl FarCopy {
    pub(super) fn end(&self) -> u32 {
        self.at + self.len
    }
}

/// Whose literals a part of the content is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) enum Origin {
    /// The block's own, at the place where they first occur.
    Literals,
    Copy(CopySource),
}

/// The copies are in order, do not overlap, and lie within the content and within their sources.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::archive) struct CopyList {
    pub(in crate::archive) content_len: u32,
    /// The checksum of the whole content, taken before any repeat was removed.
    pub(in crate::archive) content_crc: u32,
    pub(super) sources: Vec<CopySource>,
    pub(super) copies: Vec<FarCopy>,
}

impl CopyList {
    /// The bytes of content that no copy covers, and that the block's data frame has to hold.
    pub(in crate::archive) fn literal_len(&self) -> u32 {
        self.copies.last().map_or(self.content_len, |last| last.literals_before + self.content_len - last.end())
    }

    /// The literals of all the blocks that the content draws on, the block's own included.
    pub(in crate::archive) fn source_len(&self) -> u64 {
        let others: u64 = self.sources.iter().map(|source| u64::from(source.literal_len)).sum();
        others + u64::from(self.literal_len())
    }

    /// About the memory that the list takes.
    pub(in crate::archive) fn memory(&self) -> usize {
        size_of_val(&self.copies[..]) + size_of_val(&self.sources[..])
    }

    /// The ranges of literals that make up `range` of the content, in order.
    pub(in crate::archive) fn resolve(&self, range: Range<u32>) -> impl Iterator<Item = (Origin, Range<u32>)> {
        let mut next_copy = self.copies.partition_point(|copy| copy.end() <= range.start);
        let mut at = range.start;
        std::iter::from_fn(move || {
            if at >= range.end {
                return None;
            }
            let (origin, start, available_len) = match self.copies.get(next_copy) {
                Some(copy) if copy.at <= at => {
                    next_copy += 1;
                    (Origin::Copy(self.sources[copy.source as usize]), copy.offset + at - copy.at, copy.end() - at)
                }
                Some(copy) => (Origin::Literals, copy.literals_before - (copy.at - at), copy.at - at),
                None => (Origin::Literals, self.literal_len() - (self.content_len - at), self.content_len - at),
            };
            let len = available_len.min(range.end - at);
            at += len;
            Some((origin, start..start + len))
        })
    }
}
