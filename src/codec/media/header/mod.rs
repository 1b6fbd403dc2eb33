//! Reads the headers of sound and image files, as far as needed to find the samples.
//!
//! No decoder depends on these parsers: what they find is written down in the archive.

mod bmp;
mod pnm;
mod sound;

use super::Geometry;
use crate::codec::Declined;

/// Where a file's samples are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) geometry: Geometry,
    pub(crate) start: usize,
    /// The bytes of samples; `None` if they run to the end, as when the writer had a pipe.
    pub(crate) len: Option<u64>,
    /// For a palette of greys out of order, each index's rank by brightness.
    pub(crate) ranks: Option<Box<[u8; 256]>>,
}

/// More bytes might make a header of these.
pub(crate) const CUT_SHORT: Declined = Declined("its header is cut short");

const UNKNOWN: Declined = Declined("it has no WAV, AIFF, PNM or BMP header");
const MALFORMED: Declined = Declined("its header makes no sense");

/// The most pixels in a row or a column that a header may state.
const MAX_SIDE: usize = 1 << 24;

impl Header {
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

/// Unsigned fields at fixed places.
#[derive(Clone, Copy)]
struct Fields<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Fields<'a> {
    fn slice(self, at: usize, len: usize) -> Result<&'a [u8], Declined> {
        self.bytes.get(at..).and_then(|rest| rest.get(..len)).ok_or(CUT_SHORT)
    }

    fn number(self, at: usize, len: usize) -> Result<usize, Declined> {
        let bytes = self.slice(at, len)?.iter();
        let push = |number: usize, &byte: &u8| number << 8 | usize::from(byte);
        Ok(if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
    }
}

#[cfg(test)]
mod tests;
