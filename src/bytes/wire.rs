//! Writes and reads byte-aligned fields: varints (LEB128), and byte strings with their length in front.
//!
//! The `put_` functions append to a buffer. A [`Cursor`] reads fields back, and returns an error where it would
//! pass the end of its input.

use super::{Buffer, DecodeError};

/// Appends `value` seven bits at a time, low bits first; a set top bit says that more follow.
#[inline]
pub(crate) fn put_varint(output: &mut Buffer, mut value: u64) {
    while value >= 0x80 {
        output.push(value as u8 | 0x80);
        value >>= 7;
    }
    output.push(value as u8);
}

/// Appends a signed value as a varint, by the zigzag mapping: 0, -1, 1, -2 ... become 0, 1, 2, 3 ...
pub(crate) fn put_signed(output: &mut Buffer, value: i64) {
    put_varint(output, ((value << 1) ^ (value >> 63)) as u64);
}

/// Appends the length of `bytes` as a varint, then `bytes`.
pub(crate) fn put_counted(output: &mut Buffer, bytes: &[u8]) {
    put_varint(output, bytes.len() as u64);
    output.extend_from_slice(bytes);
}

/// Reads fields from the front of a slice.
#[derive(Clone, Debug)]
pub(crate) struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// Returns the bytes that have not been read.
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(crate) fn take(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        let (taken, rest) = self.0.split_at_checked(len).ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(taken)
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (taken, rest) = self.0.split_first_chunk().ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(*taken)
    }

    #[inline]
    pub(crate) fn byte(&mut self) -> Result<u8, DecodeError> {
        self.array().map(|[byte]| byte)
    }

    /// Reads what [`put_varint`] wrote.
    #[inline]
    pub(crate) fn varint(&mut self) -> Result<u64, DecodeError> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            // The tenth byte has room for only one bit.
            if byte < 0x80 && (shift < 63 || byte < 2) {
                return Ok(value);
            }
        }
        Err(DecodeError::Invalid("number of over 64 bits"))
    }

    /// Reads what [`put_signed`] wrote.
    pub(crate) fn signed(&mut self) -> Result<i64, DecodeError> {
        self.varint().map(|folded| (folded >> 1) as i64 ^ -((folded & 1) as i64))
    }

    /// Reads a varint of at most `max`. `what` names the field in the error.
    #[inline]
    pub(crate) fn bounded(&mut self, max: usize, what: &'static str) -> Result<usize, DecodeError> {
        let value = self.varint()?;
        match usize::try_from(value) {
            Ok(value) if value <= max => Ok(value),
            _ => Err(DecodeError::OutOfRange { what, value }),
        }
    }

    /// Fails unless all has been read.
    pub(crate) fn expect_end(&self) -> Result<(), DecodeError> {
        if self.is_empty() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }

    /// Reads what [`put_counted`] wrote.
    pub(crate) fn counted(&mut self) -> Result<&'a [u8], DecodeError> {
        let len = self.varint()?;
        self.take(usize::try_from(len).unwrap_or(usize::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_numbers_round_trip() {
        let mut bytes = Buffer::new();
        put_varint(&mut bytes, u64::MAX);
        put_signed(&mut bytes, i64::MIN);
        put_signed(&mut bytes, -1);
        let mut cursor = Cursor::new(&bytes);
        assert_eq!((cursor.varint(), cursor.signed()), (Ok(u64::MAX), Ok(i64::MIN)));
        assert_eq!(cursor.rest(), [1]);
    }

    #[test]
    fn a_number_past_64_bits_is_refused() {
        let bytes = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2];
        assert!(Cursor::new(&bytes).varint().is_err());
    }
}
