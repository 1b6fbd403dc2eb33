//! Parses the headers of the binary netpbm formats: PBM (`P4`), PGM (`P5`), PPM (`P6`) and PAM (`P7`).
//!
//! A header is text: words separated by white space, with comments from `#` to the end of the line. The samples start
//! after the one separator that follows the last word.

use super::{CUT_SHORT, Geometry, MALFORMED, MAX_SIDE, MediaHeader};
use crate::codec::Declined;

/// This bounds the time taken, because content detection parses headers on the thread that reads the input.
const MAX_HEADER_LEN: usize = 1 << 16;

pub(super) fn parse(bytes: &[u8]) -> Result<MediaHeader, Declined> {
    let mut words = PnmTokenizer { bytes: &bytes[..bytes.len().min(MAX_HEADER_LEN)], at: 0 };
    let mut width = 0;
    let mut height = 0;
    let mut channels = 0;
    let mut max_value = 0;
    match words.next()? {
        b"P4" => {
            width = words.number()?;
            height = words.number()?;
            return Ok(MediaHeader::of_rows(Geometry::bilevel(width), words.at, height));
        }
        magic @ (b"P5" | b"P6") => {
            channels = if magic == b"P5" { 1 } else { 3 };
            width = words.number()?;
            height = words.number()?;
            max_value = words.number()?;
        }
        b"P7" => loop {
            match words.next()? {
                b"WIDTH" => width = words.number()?,
                b"HEIGHT" => height = words.number()?,
                b"DEPTH" => channels = words.number()?,
                b"MAXVAL" => max_value = words.number()?,
                b"ENDHDR" => break,
                _ => {}
            }
        },
        _ => return Err(MALFORMED),
    }
    if !(1..=0xffff).contains(&max_value) || channels > 4 {
        return Err(MALFORMED);
    }
    let sample_len = if max_value > 0xff { 2 } else { 1 };
    Ok(MediaHeader::of_rows(Geometry::picture(width, channels, sample_len, true), words.at, height))
}

/// Splits a header into words. `at` is the offset of the first byte not yet consumed.
struct PnmTokenizer<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> PnmTokenizer<'a> {
    /// Returns the next word, and consumes one separator after it: a white-space byte, or a comment with its line
    /// end.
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
