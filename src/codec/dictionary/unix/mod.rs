//! The `.Z` format of Unix `compress`: LZW with codes of whole bits, as a stream of any length.
//!
//! After a header of three bytes, codes come in groups of eight, lowest bit first, so a group has
//! as many bytes as a code has bits. The traps: when the width changes or the dictionary is
//! emptied, the rest of the group is padding; and there is neither a length nor a checksum.

mod decoder;
mod encoder;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

pub(crate) use self::decoder::Decoder;
pub(crate) use self::encoder::Encoder;
use super::growing::Scheme;
use super::lzw::Lzw;
use crate::codec::DecodeError;

pub(crate) const MAGIC: [u8; 2] = [0x1f, 0x9d];
/// What the widest code may be.
pub(crate) const BITS: RangeInclusive<u32> = 9..=16;

const HEADER_LEN: usize = 3;
const BLOCK_MODE: u8 = 0x80;
const GROUP: u32 = 8;

/// What a stream says about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    bits: u32,
    /// Whether code 256 empties the dictionary. Only `compress` 2.0 and older lack it.
    block_mode: bool,
}

impl Header {
    /// `None` if `bits` is not in [`BITS`].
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
        Lzw::CLEAR + u32::from(self.block_mode)
    }

    fn is_clear(self, code: u32) -> bool {
        code == Lzw::CLEAR && self.block_mode
    }
}

/// What `compress` writes unless told otherwise.
impl Default for Header {
    fn default() -> Self {
        Self { bits: *BITS.end(), block_mode: true }
    }
}

/// The width of the next code, which both ends work out from the codes before it.
#[derive(Clone, Copy)]
struct Width {
    header: Header,
    bits: u32,
    /// The codes in use, and the one that is yet to get its last byte.
    count: u32,
}

impl Width {
    fn new(header: Header) -> Self {
        Self { header, bits: *BITS.start(), count: header.first_phrase() }
    }

    /// Passes `code`, and says whether it ends its group.
    #[inline(always)]
    fn pass(&mut self, code: u32) -> bool {
        if self.header.is_clear(code) {
            *self = Self::new(self.header);
            return true;
        }
        self.count = (self.count + 1).min((1 << self.header.bits) + 1);
        // Readers have always widened once before they look at the limit, even if that is 9.
        let widens = self.count > 1 << self.bits && self.bits < self.header.bits.max(BITS.start() + 1);
        self.bits += u32::from(widens);
        widens
    }
}
