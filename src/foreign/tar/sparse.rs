//! The map of a sparse file, which says where its data lies between its holes.
//!
//! GNU tar has stored the map in four ways: in the header and the blocks after it, in two forms of pax records, and as
//! text in front of the data. All four are a list of offsets and lengths.

use std::ops::Range;

use super::header::parse_unsigned;
use super::pax::decimal;
use crate::archive::FileShape;

/// The most ranges of data in one file.
const MAX_RANGES: usize = 1 << 22;
/// In GNU's first form, the header has four ranges and a flag that says whether more follow, and then the file's length.
pub(super) const OLD_MAP: Range<usize> = 386..483;
pub(super) const OLD_REAL_SIZE: Range<usize> = 483..495;

/// The offset and the length of each range of data, in turns.
#[derive(Debug, Default)]
pub(super) struct SparseMap(Vec<u64>);

impl SparseMap {
    /// Returns `None` past the limit.
    pub(super) fn push(&mut self, number: u64) -> Option<()> {
        if self.0.len() == 2 * MAX_RANGES {
            return None;
        }
        self.0.push(number);
        Some(())
    }

    /// Takes the numbers of GNU's first form, from the header or a block after it. Returns whether a block follows.
    pub(super) fn push_old_fields(&mut self, bytes: &[u8]) -> Option<bool> {
        let (fields, rest) = bytes.as_chunks::<12>();
        for field in fields.iter().take_while(|field| field[0] != 0) {
            self.push(parse_unsigned(field)?)?;
        }
        Some(*rest.first()? != 0)
    }

    /// Returns the segments of a file of `len` bytes and the length of their data, or `None` if they do not add up.
    pub(super) fn into_segments(self, len: u64) -> Option<(SparseSegments, u64)> {
        let mut numbers = self.0;
        numbers.truncate(numbers.len() / 2 * 2);
        numbers.extend([len, 0]);
        let mut previous_end = 0;
        let mut data_len = 0;
        // Each offset is replaced by the length of the hole before it, so that no second list is needed.
        for [offset, range_len] in numbers.as_chunks_mut().0 {
            let hole_len = offset.checked_sub(previous_end)?;
            previous_end = offset.checked_add(*range_len)?;
            data_len += *range_len;
            *offset = hole_len;
        }
        Some((SparseSegments(numbers.into_iter()), data_len))
    }
}

/// Parses the map in front of the data: the number of ranges, and then their offsets and lengths, a line each.
#[derive(Default)]
pub(super) struct TextMapParser {
    range_count: Option<usize>,
    line: Vec<u8>,
    pub(super) map: SparseMap,
}

impl TextMapParser {
    pub(super) fn is_done(&self) -> bool {
        self.range_count == Some(self.map.0.len() / 2)
    }

    /// Returns `None` if the map is malformed or too long.
    pub(super) fn push_block(&mut self, block: &[u8]) -> Option<()> {
        for &byte in block {
            if self.is_done() {
                break;
            }
            if byte != b'\n' {
                self.line.push(byte);
                continue;
            }
            match self.range_count {
                None => self.range_count = Some(decimal(&self.line).filter(|&count| count <= MAX_RANGES)?),
                Some(_) => self.map.push(decimal(&self.line)?)?,
            }
            self.line.clear();
        }
        Some(())
    }
}

/// Yields the length of each hole and of the data after it. Either may be 0.
pub(super) struct SparseSegments(std::vec::IntoIter<u64>);

impl SparseSegments {
    pub(super) fn shape(&self) -> FileShape {
        let mut shape = FileShape::dense(0);
        for &[hole_len, data_len] in self.0.as_slice().as_chunks().0 {
            shape.add_hole(hole_len);
            shape.add_data(data_len);
        }
        shape
    }
}

impl Iterator for SparseSegments {
    type Item = (u64, u64);

    fn next(&mut self) -> Option<(u64, u64)> {
        self.0.next().zip(self.0.next())
    }
}
