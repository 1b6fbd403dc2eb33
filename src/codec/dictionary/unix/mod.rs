//! Reads and writes the `.Z` format of Unix `compress`, which is LZW with codes of whole bits, as a
//! stream of any length.
//!
//! After a header of three bytes, codes come in groups of eight, lowest bit first, so a group has as
//! many bytes as a code has bits. When the width changes or the dictionary is reset, the rest of the
//! group is padding. The stream has neither a length nor a checksum, so most damage goes unnoticed.

mod decoder;
mod encoder;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

pub(crate) use self::decoder::Decoder;
pub(crate) use self::encoder::Encoder;
use super::adaptive::DictionaryVariant;
use super::lzw::LzwVariant;
use crate::codec::DecodeError;

pub(crate) const MAGIC: [u8; 2] = [0x1f, 0x9d];
/// The width of the widest code must lie in this range.
pub(crate) const BITS: RangeInclusive<u32> = 9..=16;

const HEADER_LEN: usize = 3;
/// This bit of the header's third byte is set in block mode. The other bits hold the widest code's
/// width.
const BLOCK_MODE: u8 = 0x80;
/// A group has this many codes.
const CODES_PER_GROUP: u32 = 8;

/// The settings that a stream declares in its first three bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    /// The dictionary holds up to 2^`bits` codes.
    bits: u32,
    /// In block mode, code 256 resets the dictionary. Only `compress` 2.0 and older lack it.
    block_mode: bool,
}

impl Header {
    /// Returns `None` if `bits` is not in [`BITS`].
    pub(crate) fn new(bits: u32, block_mode: bool) -> Option<Self> {
        BITS.contains(&bits).then_some(Self { bits, block_mode })
    }

    fn read([first, second, flags]: [u8; HEADER_LEN]) -> Result<Self, DecodeError> {
        if [first, second] != MAGIC {
            return Err(DecodeError::Invalid("magic number"));
        }
        let bits = flags & !BLOCK_MODE;
        Self::new(bits.into(), flags & BLOCK_MODE != 0)
            .ok_or(DecodeError::OutOfRange { what: "code width", value: bits.into() })
    }

    fn bytes(self) -> [u8; HEADER_LEN] {
        [MAGIC[0], MAGIC[1], self.bits as u8 | if self.block_mode { BLOCK_MODE } else { 0 }]
    }

    fn first_phrase(self) -> u32 {
        LzwVariant::CLEAR + u32::from(self.block_mode)
    }

    fn is_clear(self, code: u32) -> bool {
        code == LzwVariant::CLEAR && self.block_mode
    }
}

/// The default is what `compress` writes unless it is told otherwise.
impl Default for Header {
    fn default() -> Self {
        Self { bits: *BITS.end(), block_mode: true }
    }
}

/// The width of the next code, which both ends work out from the codes before it.
#[derive(Clone, Copy)]
struct CodeWidth {
    header: Header,
    bits: u32,
    /// This counts the codes in use, including the one whose phrase still lacks its last byte.
    count: u32,
}

impl CodeWidth {
    fn new(header: Header) -> Self {
        Self { header, bits: *BITS.start(), count: header.first_phrase() }
    }

    /// Updates the width after `code`, and returns whether the rest of the group is padding.
    #[inline(always)]
    fn advance(&mut self, code: u32) -> bool {
        if self.header.is_clear(code) {
            *self = Self::new(self.header);
            return true;
        }
        self.count = (self.count + 1).min((1 << self.header.bits) + 1);
        // `compress` and `gzip` widen to 10 bits even if the header sets a limit of 9.
        let widens = self.count > 1 << self.bits && self.bits < self.header.bits.max(BITS.start() + 1);
        self.bits += u32::from(widens);
        widens
    }
}
