//! Holds the fixed prefix codes of ITU-T T.4 and T.6, for the runs of each colour and for the coding modes.
//!
//! A run is coded as make-up codes for multiples of 64 pixels, then one terminating code for the rest. In the tables
//! here, a code is written with its first bit highest, after a leading 1 that marks its length: 0x17 is `0111`.

use crate::codec::DecodeError;
use crate::codec::parts::bits::{BitReader, BitWriter};

/// Each colour has this many codes: the terminating codes for runs of 0 to 63, and then the make-up codes.
const RUN_CODES: usize = 104;
/// This many codes differ between the colours. The make-up codes past 1728 pixels are shared.
const OWN_CODES: usize = 91;
const TERMINATING_CODES: usize = 64;
const MAX_MAKE_UP_LEN: usize = 2560;

const WHITE: [u16; OWN_CODES] = [
    0x135, 0x47, 0x17, 0x18, 0x1b, 0x1c, 0x1e, 0x1f, 0x33, 0x34, 0x27, 0x28, 0x48, 0x43, 0x74, 0x75, 0x6a, 0x6b, 0xa7,
    0x8c, 0x88, 0x97, 0x83, 0x84, 0xa8, 0xab, 0x93, 0xa4, 0x98, 0x102, 0x103, 0x11a, 0x11b, 0x112, 0x113, 0x114, 0x115,
    0x116, 0x117, 0x128, 0x129, 0x12a, 0x12b, 0x12c, 0x12d, 0x104, 0x105, 0x10a, 0x10b, 0x152, 0x153, 0x154, 0x155,
    0x124, 0x125, 0x158, 0x159, 0x15a, 0x15b, 0x14a, 0x14b, 0x132, 0x133, 0x134, 0x3b, 0x32, 0x57, 0xb7, 0x136, 0x137,
    0x164, 0x165, 0x168, 0x167, 0x2cc, 0x2cd, 0x2d2, 0x2d3, 0x2d4, 0x2d5, 0x2d6, 0x2d7, 0x2d8, 0x2d9, 0x2da, 0x2db,
    0x298, 0x299, 0x29a, 0x58, 0x29b,
];
const BLACK: [u16; OWN_CODES] = [
    0x437, 0xa, 0x7, 0x6, 0xb, 0x13, 0x12, 0x23, 0x45, 0x44, 0x84, 0x85, 0x87, 0x104, 0x107, 0x218, 0x417, 0x418,
    0x408, 0x867, 0x868, 0x86c, 0x837, 0x828, 0x817, 0x818, 0x10ca, 0x10cb, 0x10cc, 0x10cd, 0x1068, 0x1069, 0x106a,
    0x106b, 0x10d2, 0x10d3, 0x10d4, 0x10d5, 0x10d6, 0x10d7, 0x106c, 0x106d, 0x10da, 0x10db, 0x1054, 0x1055, 0x1056,
    0x1057, 0x1064, 0x1065, 0x1052, 0x1053, 0x1024, 0x1037, 0x1038, 0x1027, 0x1028, 0x1058, 0x1059, 0x102b, 0x102c,
    0x105a, 0x1066, 0x1067, 0x40f, 0x10c8, 0x10c9, 0x105b, 0x1033, 0x1034, 0x1035, 0x206c, 0x206d, 0x204a, 0x204b,
    0x204c, 0x204d, 0x2072, 0x2073, 0x2074, 0x2075, 0x2076, 0x2077, 0x2052, 0x2053, 0x2054, 0x2055, 0x205a, 0x205b,
    0x2064, 0x2065,
];
const SHARED: [u16; RUN_CODES - OWN_CODES] =
    [0x808, 0x80c, 0x80d, 0x1012, 0x1013, 0x1014, 0x1015, 0x1016, 0x1017, 0x101c, 0x101d, 0x101e, 0x101f];

/// These are the vertical modes from three left to three right, then the pass and horizontal modes.
const MODE_CODES: [u16; 9] = [0x82, 0x42, 0xa, 0x3, 0xb, 0x43, 0x83, 0x11, 0x9];
/// A vertical mode moves a change by at most this many pixels. Its symbol is the offset plus this.
pub(super) const MAX_VERTICAL_OFFSET: usize = 3;
pub(super) const PASS: usize = 7;
pub(super) const HORIZONTAL: usize = 8;

pub(super) static MODES: FaxCodeTable<9, { 1 << 7 }> = FaxCodeTable::new(&MODE_CODES, &[]);
/// The table for white runs comes first, then that for black ones.
static RUNS: [FaxCodeTable<RUN_CODES, { 1 << 13 }>; 2] =
    [FaxCodeTable::new(&WHITE, &SHARED), FaxCodeTable::new(&BLACK, &SHARED)];

/// A prefix code that decodes by one look-up. `WINDOWS` is 2 to the power of the longest code's length.
pub(super) struct FaxCodeTable<const SYMBOLS: usize, const WINDOWS: usize> {
    /// Each symbol has its bits, with the first lowest, and their count.
    codes: [(u16, u8); SYMBOLS],
    /// This gives the symbol whose code begins each window of bits, or `u8::MAX` if there is none.
    symbols: [u8; WINDOWS],
}

impl<const SYMBOLS: usize, const WINDOWS: usize> FaxCodeTable<SYMBOLS, WINDOWS> {
    const fn new(first: &[u16], rest: &[u16]) -> Self {
        let mut table = Self { codes: [(0, 0); SYMBOLS], symbols: [u8::MAX; WINDOWS] };
        let mut symbol = 0;
        while symbol < SYMBOLS {
            let marked = if symbol < first.len() { first[symbol] } else { rest[symbol - first.len()] };
            let len = marked.ilog2();
            let mut window = (marked.reverse_bits() >> (u16::BITS - len)) as usize;
            table.codes[symbol] = (window as u16, len as u8);
            while window < WINDOWS {
                assert!(table.symbols[window] == u8::MAX, "one code begins another");
                table.symbols[window] = symbol as u8;
                window += 1 << len;
            }
            symbol += 1;
        }
        table
    }

    #[inline(always)]
    pub(super) fn write(&self, writer: &mut BitWriter, symbol: usize) {
        let (bits, len) = self.codes[symbol];
        writer.write(bits.into(), len.into());
    }

    #[inline(always)]
    pub(super) fn read(&self, reader: &mut BitReader) -> Result<usize, DecodeError> {
        reader.refill();
        let symbol = usize::from(self.symbols[reader.window() as usize % WINDOWS]);
        let &(_, len) = self.codes.get(symbol).ok_or(DecodeError::Invalid("fax code"))?;
        reader.consume(len.into());
        Ok(symbol)
    }
}

pub(super) fn write_run(writer: &mut BitWriter, colour: usize, mut len: usize) {
    while len >= TERMINATING_CODES {
        let multiple = len.min(MAX_MAKE_UP_LEN) / TERMINATING_CODES;
        RUNS[colour].write(writer, TERMINATING_CODES - 1 + multiple);
        len -= multiple * TERMINATING_CODES;
    }
    RUNS[colour].write(writer, len);
}

pub(super) fn read_run(reader: &mut BitReader, colour: usize) -> Result<usize, DecodeError> {
    let mut len = 0usize;
    loop {
        match RUNS[colour].read(reader)? {
            last @ ..TERMINATING_CODES => return Ok(len.saturating_add(last)),
            symbol => len = len.saturating_add((symbol + 1 - TERMINATING_CODES) * TERMINATING_CODES),
        }
    }
}
