//! Describes how a block is cut into segments, and which of them share statistics.
//!
//! A segment is a run of chunks with one row format. It belongs to a group, and each group has one kind of
//! data. The encoder writes this description before the range-coded stream; `docs/format/context.md` gives its
//! bytes.

use std::ops::Range;

use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::histogram::Histogram;
use crate::codec::{Buffer, DecodeError};

pub(super) const MAX_GROUPS: usize = 12;
const MAX_STRIDE: usize = 1 << 16;

// These are the fields of the byte that holds a segment's group and flags.
const GROUP_MASK: u8 = 0x3f;
const ODD_BIT: u32 = 6;
const SWAPPED_BIT: u32 = 7;

/// Every segment but a block's last is a whole number of chunks.
pub(super) const CHUNK_LEN: usize = 16 << 10;

/// Each kind of data has its own set of contexts. The discriminants are stored in the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SegmentKind {
    Text,
    Binary,
    /// The data is rows of a fixed length.
    Records,
    /// The data is 16-bit numbers that change slowly.
    Samples,
}

impl SegmentKind {
    pub(super) const ALL: [Self; 4] = [Self::Text, Self::Binary, Self::Records, Self::Samples];
}

/// Says how records or samples are arranged, and thus where a byte's neighbours are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct RowFormat {
    /// A record, or a row of samples, has this many bytes.
    pub(super) stride: usize,
    /// Samples start at odd positions of the block.
    pub(super) odd: bool,
    /// Samples have their low byte first, and are coded the other way round.
    pub(super) swapped: bool,
}

/// A range of the block that has one group and one row format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct BlockSegment {
    pub(super) range: Range<usize>,
    pub(super) group: usize,
    pub(super) format: RowFormat,
}

/// Lists a block's groups, and the segments that cover it in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Segmentation {
    /// The kind of each group. A group has its own trees, weights and statistics.
    pub(super) kinds: Vec<SegmentKind>,
    pub(super) segments: Vec<BlockSegment>,
}

impl Segmentation {
    pub(super) fn memory(len: usize) -> usize {
        2 * (len / CHUNK_LEN + 4) * size_of::<BlockSegment>() + MAX_GROUPS * size_of::<[Histogram; 2]>()
    }

    pub(super) fn write(&self, output: &mut Buffer) {
        output.push(self.kinds.len() as u8);
        for &kind in &self.kinds {
            output.push(kind as u8);
        }
        for BlockSegment { range, group, format } in &self.segments {
            put_varint(output, (range.len().div_ceil(CHUNK_LEN) - 1) as u64);
            output.push(*group as u8 | u8::from(format.odd) << ODD_BIT | u8::from(format.swapped) << SWAPPED_BIT);
            put_varint(output, format.stride as u64 - 1);
        }
    }

    /// Reads the segmentation of a block of `len` bytes, and checks every field.
    pub(super) fn read(cursor: &mut Cursor, len: usize) -> Result<Self, DecodeError> {
        let mut segmentation = Self::default();
        for _ in 0..cursor.bounded(MAX_GROUPS, "number of groups")? {
            segmentation.kinds.push(SegmentKind::ALL[cursor.bounded(SegmentKind::ALL.len() - 1, "kind of content")?]);
        }
        let mut start = 0;
        while start < len {
            let chunks = cursor.bounded((len - start - 1) / CHUNK_LEN, "segment length")? + 1;
            let end = len.min(start + chunks * CHUNK_LEN);
            let flags = cursor.byte()?;
            let group = usize::from(flags & GROUP_MASK);
            if group >= segmentation.kinds.len() {
                return Err(DecodeError::OutOfRange { what: "group", value: group as u64 });
            }
            let stride = cursor.bounded(MAX_STRIDE - 1, "stride")? + 1;
            let format =
                RowFormat { stride, odd: flags & (1 << ODD_BIT) != 0, swapped: flags & (1 << SWAPPED_BIT) != 0 };
            segmentation.segments.push(BlockSegment { range: start..end, group, format });
            start = end;
        }
        Ok(segmentation)
    }

    /// Puts the high byte of each little-endian sample first; a second call undoes that.
    pub(super) fn swap_samples(&self, data: &mut [u8]) {
        for BlockSegment { range, format, .. } in self.segments.iter().filter(|segment| segment.format.swapped) {
            let samples = data[range.start + usize::from(format.odd)..range.end].as_chunks_mut::<2>().0;
            for sample in samples {
                sample.reverse();
            }
        }
    }

    /// Counts the bytes of each group, in each [`phase`].
    pub(super) fn counts(&self, data: &[u8]) -> Vec<[Histogram; 2]> {
        let mut counts = vec![[[0; 256]; 2]; self.kinds.len()];
        for BlockSegment { range, group, format } in &self.segments {
            for at in range.clone() {
                counts[*group][phase(self.kinds[*group], *format, at)][usize::from(data[at])] += 1;
            }
        }
        counts
    }
}

/// Returns the phase of the byte at `at`, which is 1 for the low byte of a sample and 0 for every other byte.
#[inline(always)]
pub(super) fn phase(kind: SegmentKind, format: RowFormat, at: usize) -> usize {
    usize::from(kind == SegmentKind::Samples) & (at ^ usize::from(format.odd))
}
