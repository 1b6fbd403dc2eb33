//! The sliding window of `lz77` and `lzss`: its parameters, and the fields that point into it.

use super::find::{RowStore, Rows, Search};
use crate::codec::parts::bits::{BitReader, BitWriter};
use crate::codec::{Args, DecodeError, Param};

const MAX_LOOKAHEAD: u32 = 4096;

const WINDOW: Param = Param::range("window", (1, 1 << 22), 1 << 16, "How many bytes back a match may start");
const LOOKAHEAD: Param = Param::range("lookahead", (1, MAX_LOOKAHEAD), MAX_LOOKAHEAD, "The most bytes in one token");
const EFFORT: Param = Param::range("effort", (1, 9), 3, "How hard to look for matches");

/// The parameters, with this default effort.
pub(super) const fn params(effort: u32) -> [Param; 3] {
    [WINDOW, LOOKAHEAD, Param { default: effort, ..EFFORT }]
}

const ROW_BITS: u32 = 18;

const SEARCHES: [Search; 9] = [
    Search { tables: &[(4, ROW_BITS)], depth: 1, enough: 16 },
    Search { tables: &[(4, ROW_BITS)], depth: 2, enough: 16 },
    Search { tables: &[(4, ROW_BITS)], depth: 4, enough: 24 },
    Search { tables: &[(4, ROW_BITS)], depth: 8, enough: 32 },
    Search { tables: &[(4, ROW_BITS)], depth: 16, enough: 64 },
    Search { tables: &[(4, ROW_BITS), (8, ROW_BITS)], depth: 16, enough: 128 },
    Search { tables: &[(3, ROW_BITS), (5, ROW_BITS), (8, ROW_BITS)], depth: 16, enough: 128 },
    Search { tables: &[(3, ROW_BITS), (5, ROW_BITS), (8, ROW_BITS), (16, ROW_BITS)], depth: 16, enough: 256 },
    Search {
        tables: &[(3, ROW_BITS), (5, ROW_BITS), (8, ROW_BITS), (16, ROW_BITS), (32, ROW_BITS)],
        depth: 16,
        enough: 1024,
    },
];

pub(super) struct Window {
    len: usize,
    pub(super) lookahead: usize,
    search: Search,
}

impl Window {
    pub(super) fn new(args: &Args) -> Self {
        let search = SEARCHES[args.get(&EFFORT) as usize - 1];
        Self { len: args.get(&WINDOW) as usize, lookahead: args.get(&LOOKAHEAD) as usize, search }
    }

    pub(super) fn rows<'a>(&self, store: &'a mut RowStore, input: &'a [u8]) -> Rows<'a> {
        Rows::new(store, input, self.search, self.len)
    }

    /// The width of an offset less one, in a block of `len` bytes.
    pub(super) fn offset_bits(&self, len: usize) -> u32 {
        self.len.min(len).next_power_of_two().ilog2()
    }

    pub(super) fn memory(&self, len: usize) -> usize {
        self.search.memory(self.len.min(len))
    }

    /// Long enough that the window is full most of the time.
    pub(super) fn block_len(&self) -> usize {
        (4 * self.len).max(1 << 20)
    }
}

/// Lengths in the exponential Golomb code of this order. One takes 25 bits at most.
pub(super) struct LengthCode<const ORDER: u32>;

impl<const ORDER: u32> LengthCode<ORDER> {
    #[inline(always)]
    pub(super) fn put(writer: &mut BitWriter, len: usize) {
        let biased = len as u64 + (1 << ORDER);
        let (low_bits, zeros) = (biased.ilog2(), biased.ilog2() - ORDER);
        writer.put(((biased - (1 << low_bits)) << 1 | 1) << zeros, zeros + 1 + low_bits);
    }

    #[inline(always)]
    pub(super) fn take(reader: &mut BitReader) -> Result<usize, DecodeError> {
        let zeros = reader.window().trailing_zeros();
        let low_bits = zeros + ORDER;
        if low_bits > MAX_LOOKAHEAD.ilog2() {
            return Err(reader.check().err().unwrap_or(DecodeError::Invalid("match length")));
        }
        let low = reader.take(zeros + 1 + low_bits) >> (zeros + 1);
        Ok(low as usize + (1 << low_bits) - (1 << ORDER))
    }
}
