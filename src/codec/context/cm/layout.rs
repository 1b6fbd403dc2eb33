//! How a block is cut into segments, and which of them share statistics.

use std::ops::Range;

use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

pub(super) const MAX_GROUPS: usize = 12;
const MAX_STRIDE: usize = 1 << 16;

/// Every segment but a block's last is a whole number of chunks.
pub(super) const CHUNK_LEN: usize = 16 << 10;

/// A kind of content, which has its own set of contexts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    Binary,
    /// Rows of a fixed length.
    Records,
    /// 16-bit numbers that change slowly.
    Samples,
}

impl Kind {
    pub(super) const ALL: [Self; 4] = [Self::Text, Self::Binary, Self::Records, Self::Samples];
}

/// Where the neighbours of a byte are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Geometry {
    /// Bytes in a record, or in a row of samples.
    pub(super) stride: usize,
    /// Samples start at odd positions of the block.
    pub(super) odd: bool,
    /// Samples have their low byte first, and are coded the other way round.
    pub(super) swapped: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Segment {
    pub(super) range: Range<usize>,
    pub(super) group: usize,
    pub(super) geometry: Geometry,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Layout {
    /// The kind of each group. A group has its own trees, weights and statistics.
    pub(super) kinds: Vec<Kind>,
    pub(super) segments: Vec<Segment>,
}

impl Layout {
    pub(super) fn memory(len: usize) -> usize {
        2 * (len / CHUNK_LEN + 4) * size_of::<Segment>() + MAX_GROUPS * size_of::<[Histogram; 2]>()
    }

    pub(super) fn write(&self, output: &mut Buffer) {
        output.push(self.kinds.len() as u8);
        self.kinds.iter().for_each(|&kind| output.push(kind as u8));
        for Segment { range, group, geometry } in &self.segments {
            put_varint(output, (range.len().div_ceil(CHUNK_LEN) - 1) as u64);
            output.push(*group as u8 | u8::from(geometry.odd) << 6 | u8::from(geometry.swapped) << 7);
            put_varint(output, geometry.stride as u64 - 1);
        }
    }

    pub(super) fn read(cursor: &mut Cursor, len: usize) -> Result<Self, DecodeError> {
        let mut layout = Self::default();
        for _ in 0..cursor.bounded(MAX_GROUPS, "number of groups")? {
            layout.kinds.push(Kind::ALL[cursor.bounded(Kind::ALL.len() - 1, "kind of content")?]);
        }
        let mut start = 0;
        while start < len {
            let chunks = cursor.bounded((len - start - 1) / CHUNK_LEN, "segment length")? + 1;
            let end = len.min(start + chunks * CHUNK_LEN);
            let flags = cursor.byte()?;
            let group = usize::from(flags & 0x3f);
            if group >= layout.kinds.len() {
                return Err(DecodeError::OutOfRange { what: "group", value: group as u64 });
            }
            let stride = cursor.bounded(MAX_STRIDE - 1, "stride")? + 1;
            let geometry = Geometry { stride, odd: flags & 0x40 != 0, swapped: flags & 0x80 != 0 };
            layout.segments.push(Segment { range: start..end, group, geometry });
            start = end;
        }
        Ok(layout)
    }

    /// Puts the high byte of each little-endian sample first; a second call undoes that.
    pub(super) fn swap_samples(&self, data: &mut [u8]) {
        for Segment { range, geometry, .. } in self.segments.iter().filter(|segment| segment.geometry.swapped) {
            let samples = data[range.start + usize::from(geometry.odd)..range.end].as_chunks_mut::<2>().0;
            samples.iter_mut().for_each(|sample| sample.reverse());
        }
    }

    /// How often each group meets each byte, in each [`phase`].
    pub(super) fn counts(&self, data: &[u8]) -> Vec<[Histogram; 2]> {
        let mut counts = vec![[[0; 256]; 2]; self.kinds.len()];
        for Segment { range, group, geometry } in &self.segments {
            for at in range.clone() {
                counts[*group][phase(self.kinds[*group], *geometry, at)][usize::from(data[at])] += 1;
            }
        }
        counts
    }
}

/// 1 for the low byte of a sample, and 0 for every other byte.
#[inline(always)]
pub(super) fn phase(kind: Kind, geometry: Geometry, at: usize) -> usize {
    usize::from(kind == Kind::Samples) & (at ^ usize::from(geometry.odd))
}
