//! Byte-aligned fields: LEB128 numbers, and a cursor that cannot read past its end.

use crate::codec::{Buffer, DecodeError};

/// Appends `value` seven bits at a time, low bits first; a set top bit says that more follow.
#[inline]
pub(crate) fn put_varint(output: &mut Buffer, mut value: u64) {
    while value >= 0x80 {
        output.push(value as u8 | 0x80);
        value >>= 7;
    }
    output.push(value as u8);
}

/// Appends a signed value as the varint of 0, -1, 1, -2 ... numbered from 0.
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

    /// What has not been read.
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

    #[inline]
    pub(crate) fn varint(&mut self) -> Result<u64, DecodeError> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && (shift < 63 || byte < 2) {
                return Ok(value);
            }
        }
        Err(DecodeError::Invalid("number of over 64 bits"))
    }

    pub(crate) fn signed(&mut self) -> Result<i64, DecodeError> {
        self.varint().map(|folded| (folded >> 1) as i64 ^ -((folded & 1) as i64))
    }

    /// A varint of at most `max`; `what` names it in the error.
    #[inline]
    pub(crate) fn bounded(&mut self, max: usize, what: &'static str) -> Result<usize, DecodeError> {
        let value = self.varint()?;
        (usize::try_from(value).ok().filter(|&value| value <= max)).ok_or(DecodeError::OutOfRange { what, value })
    }

    /// Fails unless all has been read.
    pub(crate) fn expect_end(&self) -> Result<(), DecodeError> {
        if self.is_empty() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }

    /// What [`put_counted`] wrote.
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
