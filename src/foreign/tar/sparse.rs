//! Where a file's data lies between its holes.

/// The most ranges of data in one file.
const MAX_RANGES: usize = 1 << 22;

/// The offset and the length of each range of data, in turns.
#[derive(Debug, Default)]
pub(super) struct SparseMap(Vec<u64>);

impl SparseMap {
    /// Whether a map may have so many ranges.
    pub(super) fn allows(count: u64) -> bool {
        count <= MAX_RANGES as u64
    }

    /// `None` past the limit.
    pub(super) fn push(&mut self, number: u64) -> Option<()> {
        (self.0.len() < 2 * MAX_RANGES).then(|| self.0.push(number))
    }

    pub(super) fn ranges(&self) -> u64 {
        self.0.len() as u64 / 2
    }

    /// The stretches of a file of `len` bytes, and the data in them; `None` if they do not add up.
    pub(super) fn into_stretches(self, len: u64) -> Option<(Stretches, u64)> {
        let mut numbers = self.0;
        numbers.truncate(numbers.len() / 2 * 2);
        numbers.extend([len, 0]);
        let (mut at, mut data_len) = (0, 0);
        for [offset, range_len] in numbers.as_chunks_mut().0 {
            (*offset, at) = (offset.checked_sub(at)?, offset.checked_add(*range_len)?);
            data_len += *range_len;
        }
        Some((Stretches(numbers.into_iter()), data_len))
    }
}

/// Gives the length of a hole and of the data after it, again and again. Either may be 0.
pub(super) struct Stretches(std::vec::IntoIter<u64>);

impl Iterator for Stretches {
    type Item = (u64, u64);

    fn next(&mut self) -> Option<(u64, u64)> {
        self.0.next().zip(self.0.next())
    }
}
