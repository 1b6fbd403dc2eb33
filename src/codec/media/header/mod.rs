//! Parses the headers of sound and image files, as far as is needed to find the samples.
//!
//! The first bytes select the parser. Only encoders use these parsers: what they find is written into the stream, so
//! a parser can change without affecting old archives.

mod bmp;
mod pnm;
mod sound;

use super::Geometry;
use crate::codec::Declined;

/// Says where a file's samples are, and how they are laid out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MediaHeader {
    pub(crate) geometry: Geometry,
    /// The first sample is at this offset in the file.
    pub(crate) start: usize,
    /// The samples take this many bytes. `None` means that they run to the end, as when the file was written to a
    /// pipe.
    pub(crate) len: Option<u64>,
    /// If a palette of greys is not sorted, this gives each index's rank by brightness.
    pub(crate) ranks: Option<Box<[u8; 256]>>,
}

/// The input ends inside the header, so a longer part of the same file might parse.
pub(crate) const CUT_SHORT: Declined = Declined("its header is cut short");

const UNKNOWN: Declined = Declined("it has no WAV, AIFF, PNM or BMP header");
pub(super) const MALFORMED: Declined = Declined("its header makes no sense");

/// A header may state at most this many pixels in a row or a column.
const MAX_SIDE: usize = 1 << 24;

impl MediaHeader {
    /// Parses the header at the start of `bytes`. A header that is returned has rows of at least one byte.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, Declined> {
        let header = match bytes {
            [b'R', b'I', b'F', b'F' | b'X', ..] | [b'R', b'F', b'6', b'4', ..] => sound::wav(bytes),
            [b'F', b'O', b'R', b'M', ..] => sound::aiff(bytes),
            [b'P', b'4'..=b'7', ..] => pnm::parse(bytes),
            [b'B', b'M', ..] => bmp::parse(bytes),
            _ => Err(UNKNOWN),
        }?;
        if header.geometry.row_len() == 0 { Err(MALFORMED) } else { Ok(header) }
    }

    fn of_rows(geometry: Geometry, start: usize, rows: usize) -> Self {
        Self { geometry, start, len: Some(geometry.row_len() as u64 * rows as u64), ranks: None }
    }
}

/// Reads fields at given offsets. A field past the end gives [`CUT_SHORT`].
#[derive(Clone, Copy)]
struct HeaderFields<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> HeaderFields<'a> {
    fn slice(self, at: usize, len: usize) -> Result<&'a [u8], Declined> {
        self.bytes.get(at..).and_then(|rest| rest.get(..len)).ok_or(CUT_SHORT)
    }

    /// Reads an unsigned number of `len` bytes.
    fn number(self, at: usize, len: usize) -> Result<usize, Declined> {
        let bytes = self.slice(at, len)?.iter();
        let push = |number: usize, &byte: &u8| number << 8 | usize::from(byte);
        Ok(if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
    }
}

#[cfg(test)]
mod tests;
