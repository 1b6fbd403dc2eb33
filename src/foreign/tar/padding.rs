//! Tells the padding after a tar's end mark from data that follows the tar.
//!
//! A writer fills its last record of twenty blocks. Most use zeros, but some leave whatever their buffer held, which is
//! the record before. So a header in the padding is stale if it repeats the one that came a record earlier. Any other
//! header starts another tar.

use std::collections::VecDeque;

use super::header::starts_as_tar;
use super::{BLOCK_LEN, RECORD_LEN, is_zeros};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AfterEnd {
    Padding,
    Header,
    OtherData,
}

#[derive(Default)]
pub(super) struct PaddingDetector {
    /// The offset of the current tar, from which its records count.
    tar_start: u64,
    /// The offset and the CRC of each of the latest headers, enough to cover a record.
    headers: VecDeque<(u64, u32)>,
}

impl PaddingDetector {
    pub(super) fn start_tar(&mut self, offset: u64) {
        self.tar_start = offset;
    }

    pub(super) fn remember_header(&mut self, offset: u64, block: &[u8]) {
        if self.headers.len() == RECORD_LEN / BLOCK_LEN {
            self.headers.pop_front();
        }
        self.headers.push_back((offset, crc32fast::hash(block)));
    }

    /// Says what the block at `offset` is, given that the end mark starts at `end_mark`.
    pub(super) fn classify(&self, end_mark: u64, offset: u64, block: &[u8]) -> AfterEnd {
        if is_zeros(block) {
            return AfterEnd::Padding;
        }
        let padded_len = (end_mark - self.tar_start + 2 * BLOCK_LEN as u64).next_multiple_of(RECORD_LEN as u64);
        let is_in_last_record = offset - self.tar_start < padded_len;
        if !starts_as_tar(block) {
            return if is_in_last_record { AfterEnd::Padding } else { AfterEnd::OtherData };
        }
        let earlier = offset.checked_sub(RECORD_LEN as u64).filter(|&earlier| earlier >= self.tar_start);
        let is_repeat = earlier.is_some_and(|earlier| self.headers.contains(&(earlier, crc32fast::hash(block))));
        if is_in_last_record && is_repeat { AfterEnd::Padding } else { AfterEnd::Header }
    }
}
