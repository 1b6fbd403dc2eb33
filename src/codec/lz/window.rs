//! The sliding window that `lz77` and `lzss` share.
//!
//! This module holds their parameters, the search settings for each effort, and the coding of a match:
//! its offset has a fixed width that follows from the window, and its length is in an exponential Golomb
//! code.

use super::find::{RowMatchFinder, RowStore, SearchSettings};
use crate::codec::parts::bits::{BitReader, BitWriter};
use crate::codec::{Args, DecodeError, Param};

const MAX_LOOKAHEAD: u32 = 4096;

const WINDOW: Param = Param::range("window", (1, 1 << 22), 1 << 16, "How many bytes back a match may start");
const LOOKAHEAD: Param = Param::range("lookahead", (1, MAX_LOOKAHEAD), MAX_LOOKAHEAD, "The most bytes in one token");
const EFFORT: Param = Param::range("effort", (1, 9), 3, "How hard to look for matches");

/// Returns the parameters of a codec whose default effort is `effort`.
pub(super) const fn params(effort: u32) -> [Param; 3] {
    [WINDOW, LOOKAHEAD, Param { default: effort, ..EFFORT }]
}

/// A row's index has at most this many bits in every table.
const ROW_BITS: u32 = 18;

/// These are the settings of the match finder for efforts 1 to 9.
const SEARCHES: [SearchSettings; 9] = [
    SearchSettings { tables: &[(4, ROW_BITS)], depth: 1, nice_len: 16 },
    SearchSettings { tables: &[(4, ROW_BITS)], depth: 2, nice_len: 16 },
    SearchSettings { tables: &[(4, ROW_BITS)], depth: 4, nice_len: 24 },
    SearchSettings { tables: &[(4, ROW_BITS)], depth: 8, nice_len: 32 },
    SearchSettings { tables: &[(4, ROW_BITS)], depth: 16, nice_len: 64 },
    SearchSettings { tables: &[(4, ROW_BITS), (8, ROW_BITS)], depth: 16, nice_len: 128 },
    SearchSettings { tables: &[(3, ROW_BITS), (5, ROW_BITS), (8, ROW_BITS)], depth: 16, nice_len: 128 },
    SearchSettings { tables: &[(3, ROW_BITS), (5, ROW_BITS), (8, ROW_BITS), (16, ROW_BITS)], depth: 16, nice_len: 256 },
    SearchSettings {
        tables: &[(3, ROW_BITS), (5, ROW_BITS), (8, ROW_BITS), (16, ROW_BITS), (32, ROW_BITS)],
        depth: 16,
        nice_len: 1024,
    },
];

/// The parameters of one `lz77` or `lzss` codec.
pub(super) struct SlidingWindow {
    /// No offset is greater than this.
    len: usize,
    /// No token stands for more bytes than this.
    pub(super) lookahead: usize,
    search: SearchSettings,
}

impl SlidingWindow {
    pub(super) fn new(args: &Args) -> Self {
        let search = SEARCHES[args.get(&EFFORT) as usize - 1];
        Self { len: args.get(&WINDOW) as usize, lookahead: args.get(&LOOKAHEAD) as usize, search }
    }

    /// Returns a match finder for `input` that stays inside the window.
    pub(super) fn finder<'a>(&self, store: &'a mut RowStore, input: &'a [u8]) -> RowMatchFinder<'a> {
        RowMatchFinder::new(store, input, self.search, self.len)
    }

    /// Returns the width of the field that holds an offset less one, in a block of `len` bytes.
    pub(super) fn offset_bits(&self, len: usize) -> u32 {
        self.len.min(len).next_power_of_two().ilog2()
    }

    /// Returns the memory that the match finder takes for a block of `len` bytes.
    pub(super) fn memory(&self, len: usize) -> usize {
        self.search.memory(self.len.min(len))
    }

    /// Returns a block length at which the window is full most of the time.
    pub(super) fn block_len(&self) -> usize {
        (4 * self.len).max(1 << 20)
    }
}

/// The exponential Golomb code of order `ORDER`, for match lengths. A code takes 25 bits at most.
///
/// It writes `len + 2^ORDER` as a zero for each bit that this has beyond `ORDER + 1`, then its leading
/// one, and then its low bits.
pub(super) struct ExpGolombCode<const ORDER: u32>;

impl<const ORDER: u32> ExpGolombCode<ORDER> {
    /// Adds the code of `len`. The caller must flush the writer.
    #[inline(always)]
    pub(super) fn put(writer: &mut BitWriter, len: usize) {
        let biased = len as u64 + (1 << ORDER);
        let low_bits = biased.ilog2();
        let zeros = low_bits - ORDER;
        let low = biased - (1 << low_bits);
        writer.put((low << 1 | 1) << zeros, zeros + 1 + low_bits);
    }

    /// Reads a length. The caller must have refilled the reader.
    #[inline(always)]
    pub(super) fn take(reader: &mut BitReader) -> Result<usize, DecodeError> {
        let zeros = reader.window().trailing_zeros();
        let low_bits = zeros + ORDER;
        if low_bits > MAX_LOOKAHEAD.ilog2() {
            // A truncated stream reads as zeros, so rule that out first.
            reader.check()?;
            return Err(DecodeError::Invalid("match length"));
        }
        let low = reader.take(zeros + 1 + low_bits) >> (zeros + 1);
        Ok(low as usize + (1 << low_bits) - (1 << ORDER))
    }
}
