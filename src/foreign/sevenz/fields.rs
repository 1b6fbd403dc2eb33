//! Reads the kinds of field that a 7z header is made of.

use crate::bytes::DecodeError;
use crate::bytes::wire::Cursor;

/// The bytes that say what comes next in a header.
pub(super) mod tag {
    pub(crate) const END: u8 = 0x00;
    pub(crate) const HEADER: u8 = 0x01;
    pub(crate) const ARCHIVE_PROPERTIES: u8 = 0x02;
    pub(crate) const ADDITIONAL_STREAMS: u8 = 0x03;
    pub(crate) const MAIN_STREAMS: u8 = 0x04;
    pub(crate) const FILES: u8 = 0x05;
    pub(crate) const PACK_INFO: u8 = 0x06;
    pub(crate) const UNPACK_INFO: u8 = 0x07;
    pub(crate) const SUBSTREAMS: u8 = 0x08;
    pub(crate) const SIZES: u8 = 0x09;
    pub(crate) const CRCS: u8 = 0x0a;
    pub(crate) const FOLDERS: u8 = 0x0b;
    pub(crate) const CODER_SIZES: u8 = 0x0c;
    pub(crate) const SUBSTREAM_COUNTS: u8 = 0x0d;
    pub(crate) const EMPTY_STREAM: u8 = 0x0e;
    pub(crate) const EMPTY_FILE: u8 = 0x0f;
    pub(crate) const ANTI: u8 = 0x10;
    pub(crate) const NAMES: u8 = 0x11;
    pub(crate) const MODIFIED: u8 = 0x14;
    pub(crate) const ATTRIBUTES: u8 = 0x15;
    pub(crate) const ENCODED_HEADER: u8 = 0x17;
}

pub(super) enum HeaderError {
    Malformed(DecodeError),
    /// The text names the feature.
    Unsupported(&'static str),
    /// Its lists need at least so many bytes of memory.
    TooLarge(u64),
}

impl From<DecodeError> for HeaderError {
    fn from(error: DecodeError) -> Self {
        Self::Malformed(error)
    }
}

pub(super) fn invalid(what: &'static str) -> HeaderError {
    DecodeError::Invalid(what).into()
}

/// A place in a header, and the memory that its lists have taken so far.
pub(super) struct Fields<'a> {
    pub(super) bytes: Cursor<'a>,
    pub(super) memory: u64,
    memory_limit: u64,
}

impl<'a> Fields<'a> {
    pub(super) fn new(header: &'a [u8], memory_limit: u64) -> Self {
        Self { bytes: Cursor::new(header), memory: header.len() as u64, memory_limit }
    }

    /// Counts the memory of `count` items, before it is taken.
    pub(super) fn reserve<T>(&mut self, count: usize) -> Result<(), HeaderError> {
        self.memory = self.memory.saturating_add((count as u64).saturating_mul(size_of::<T>() as u64));
        if self.memory > self.memory_limit { Err(HeaderError::TooLarge(self.memory)) } else { Ok(()) }
    }

    /// Takes the next byte if it is `tag`.
    pub(super) fn accept(&mut self, tag: u8) -> bool {
        self.bytes.rest().first() == Some(&tag) && self.bytes.byte().is_ok()
    }

    pub(super) fn expect(&mut self, tag: u8) -> Result<(), HeaderError> {
        if self.accept(tag) { Ok(()) } else { Err(invalid("order of fields")) }
    }

    /// The leading ones of the first byte count the bytes that follow, and its other bits are the number's highest.
    pub(super) fn number(&mut self) -> Result<u64, HeaderError> {
        let first = self.bytes.byte()?;
        let len = first.leading_ones() as usize;
        let mut bytes = [0; 8];
        bytes[..len].copy_from_slice(self.bytes.take(len)?);
        if let Some(highest) = bytes.get_mut(len) {
            *highest = first & (0x7f >> len);
        }
        Ok(u64::from_le_bytes(bytes))
    }

    /// A number of at most `max`. `what` names it in the error.
    pub(super) fn bounded(&mut self, max: usize, what: &'static str) -> Result<usize, HeaderError> {
        let value = self.number()?;
        Ok(usize::try_from(value).ok().filter(|&value| value <= max).ok_or(DecodeError::OutOfRange { what, value })?)
    }

    /// A count of items that each take at least a byte of what follows.
    pub(super) fn count(&mut self, what: &'static str) -> Result<usize, HeaderError> {
        self.bounded(self.bytes.rest().len(), what)
    }

    /// A length, and that many bytes.
    pub(super) fn counted(&mut self) -> Result<&'a [u8], HeaderError> {
        let len = self.count("a field's length")?;
        Ok(self.bytes.take(len)?)
    }

    /// Some lists may lie in a stream of their own, though no known writer puts them there.
    pub(super) fn expect_inline(&mut self) -> Result<(), HeaderError> {
        if self.bytes.byte()? == 0 { Ok(()) } else { Err(HeaderError::Unsupported("lists outside its header")) }
    }

    /// One bit for each of `count` items, from the highest bit of a byte down.
    pub(super) fn bits(&mut self, count: usize) -> Result<Vec<bool>, HeaderError> {
        let bytes = self.bytes.take(count.div_ceil(8))?;
        Ok((0..count).map(|index| bytes[index / 8] & (0x80 >> (index % 8)) != 0).collect())
    }

    /// Says which of `count` items have a value: a byte that is set if all have, and otherwise a bit for each.
    pub(super) fn defined(&mut self, count: usize) -> Result<Vec<bool>, HeaderError> {
        if self.bytes.byte()? != 0 { Ok(vec![true; count]) } else { self.bits(count) }
    }

    /// The CRCs of `count` items, if that list comes next.
    pub(super) fn crcs(&mut self, count: usize) -> Result<Vec<Option<u32>>, HeaderError> {
        self.reserve::<Option<u32>>(count)?;
        let mut crcs = vec![None; count];
        if self.accept(tag::CRCS) {
            for (crc, _) in crcs.iter_mut().zip(self.defined(count)?).filter(|(_, is_defined)| *is_defined) {
                *crc = Some(u32::from_le_bytes(self.bytes.array()?));
            }
        }
        Ok(crcs)
    }
}
