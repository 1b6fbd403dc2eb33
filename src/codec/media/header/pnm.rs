//! The binary forms of netpbm: PBM, PGM, PPM and PAM.

use super::{CUT_SHORT, Geometry, Header, MALFORMED, MAX_SIDE};
use crate::codec::Declined;

/// Bounds the search, which the scout makes on the reading thread.
const MAX_HEADER_LEN: usize = 1 << 16;

pub(super) fn parse(bytes: &[u8]) -> Result<Header, Declined> {
    let mut words = Words { bytes: &bytes[..bytes.len().min(MAX_HEADER_LEN)], at: 0 };
    let (mut width, mut height, mut channels, mut brightest) = (0, 0, 0, 0);
    match words.next()? {
        b"P4" => {
            (width, height) = (words.number()?, words.number()?);
            return Ok(Header::of_rows(Geometry::bilevel(width), words.at, height));
        }
        magic @ (b"P5" | b"P6") => {
            channels = if magic == b"P5" { 1 } else { 3 };
            (width, height, brightest) = (words.number()?, words.number()?, words.number()?);
        }
        b"P7" => loop {
            match words.next()? {
                b"WIDTH" => width = words.number()?,
                b"HEIGHT" => height = words.number()?,
                b"DEPTH" => channels = words.number()?,
                b"MAXVAL" => brightest = words.number()?,
                b"ENDHDR" => break,
                _ => {}
            }
        },
        _ => return Err(MALFORMED),
    }
    if !(1..=0xffff).contains(&brightest) || channels > 4 {
        return Err(MALFORMED);
    }
    let sample_len = if brightest > 0xff { 2 } else { 1 };
    Ok(Header::of_rows(Geometry::picture(width, channels, sample_len, true), words.at, height))
}

struct Words<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Words<'a> {
    /// Passes a word and the one separator after it: a white byte, or a comment to its line's end.
    fn next(&mut self) -> Result<&'a [u8], Declined> {
        loop {
            let rest = &self.bytes[self.at..];
            let len = rest.iter().position(|&byte| byte.is_ascii_whitespace() || byte == b'#').ok_or(CUT_SHORT)?;
            let comment_len = match rest[len] {
                b'#' => rest[len..].iter().position(|byte| b"\n\r".contains(byte)).ok_or(CUT_SHORT)?,
                _ => 0,
            };
            self.at += len + comment_len + 1;
            if len > 0 {
                return Ok(&rest[..len]);
            }
        }
    }

    fn number(&mut self) -> Result<usize, Declined> {
        let number = str::from_utf8(self.next()?).ok().and_then(|word| word.parse().ok());
        number.filter(|&number| number <= MAX_SIDE).ok_or(MALFORMED)
    }
}
