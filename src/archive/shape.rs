//! What a tar has to know of a file before its content: the length, and where the holes are.

use std::ops::Range;

use super::Ending;

#[derive(Clone, Debug)]
pub(crate) struct FileShape {
    pub(crate) len: u64,
    /// Where the data lies. The list stops one past [`Self::MAX_RANGES`].
    ranges: Vec<Range<u64>>,
    data_len: u64,
    pub(crate) ending: Ending,
}

impl FileShape {
    /// The map of so many ranges is within the limit on a tar's headers, whatever the offsets.
    pub(crate) const MAX_RANGES: usize = 1 << 20;

    /// A whole file without holes.
    pub(crate) fn dense(len: u64) -> Self {
        let mut shape = Self { len: 0, ranges: Vec::new(), data_len: 0, ending: Ending::Whole };
        shape.add_data(len);
        shape
    }

    pub(crate) fn add_data(&mut self, len: u64) {
        let start = self.len;
        self.len = start.saturating_add(len);
        self.data_len += self.len - start;
        if len == 0 || self.has_too_many_ranges() {
            return;
        }
        match self.ranges.last_mut() {
            Some(last) if last.end == start => last.end = self.len,
            _ => self.ranges.push(start..self.len),
        }
    }

    pub(crate) fn add_hole(&mut self, len: u64) {
        self.len = self.len.saturating_add(len);
    }

    pub(crate) fn has_holes(&self) -> bool {
        self.data_len < self.len
    }

    /// If so, the ranges are incomplete and must not be used.
    pub(crate) fn has_too_many_ranges(&self) -> bool {
        self.ranges.len() > Self::MAX_RANGES
    }

    pub(crate) fn ranges(&self) -> &[Range<u64>] {
        &self.ranges
    }

    pub(crate) fn ranges_if_sparse(&self) -> Option<&[Range<u64>]> {
        self.has_holes().then_some(&self.ranges)
    }
}
