//! The pieces of a block that a level judges one by one.

use std::ops::Range;

use crate::method::Chain;

pub(super) const CHUNK_LEN: usize = 64 << 10;
/// A shorter chunk is not judged: its sample would say too little.
const LEAST_SAMPLED_LEN: usize = 4 << 10;

pub(super) const SPOTS: usize = 4;
pub(super) const SPOT_LEN: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    General,
    /// It does not compress, and is stored.
    Noise,
    /// x86 machine code.
    Code,
    /// Numbers in columns, which this chain, a `delta` and a coder, takes.
    Table(Chain),
}

#[derive(Clone, Debug)]
pub(super) struct Chunk {
    pub(super) range: Range<usize>,
    pub(super) kind: Kind,
}

/// Cuts each range into chunks of [`CHUNK_LEN`]; the last takes what is left over too.
pub(super) fn cut(ranges: &[Range<usize>]) -> Vec<Chunk> {
    let mut chunks = Vec::new();
    for range in ranges {
        let mut start = range.start;
        while start < range.end {
            let end = if range.end - start < 2 * CHUNK_LEN { range.end } else { start + CHUNK_LEN };
            chunks.push(Chunk { range: start..end, kind: Kind::General });
            start = end;
        }
    }
    chunks
}

impl Chunk {
    /// Where the sample's spots start, each well inside the chunk. `None` if the chunk is too short
    /// to judge or has been claimed.
    #[inline(always)]
    pub(super) fn spots(&self) -> Option<[usize; SPOTS]> {
        let step = self.range.len() / SPOTS;
        let is_open = self.kind == Kind::General && self.range.len() >= LEAST_SAMPLED_LEN;
        is_open.then(|| std::array::from_fn(|spot| self.range.start + spot * step + step / 2))
    }
}

/// The longest runs of adjacent, unclaimed chunks that start and end with the same verdict, and
/// hold no more than `longest_gap` chunks in a row without it.
pub(super) fn stretches<T: Copy + PartialEq>(
    chunks: &[Chunk],
    verdicts: &[Option<T>],
    longest_gap: usize,
) -> Vec<(Range<usize>, T)> {
    let (mut stretches, mut first) = (Vec::new(), 0);
    while first < chunks.len() {
        let mut last = first;
        if let Some(verdict) = verdicts[first] {
            for at in first + 1..chunks.len() {
                let follows = chunks[at].kind == Kind::General && chunks[at].range.start == chunks[at - 1].range.end;
                if !follows || at - last > longest_gap + 1 {
                    break;
                }
                last = if verdicts[at] == Some(verdict) { at } else { last };
            }
            stretches.push((first..last + 1, verdict));
        }
        first = last + 1;
    }
    stretches
}

/// The bytes of adjacent chunks.
pub(super) fn span(chunks: &[Chunk]) -> Range<usize> {
    chunks.first().zip(chunks.last()).map_or(0..0, |(first, last)| first.range.start..last.range.end)
}
