//! Parses YUV4MPEG2, the stream of raw frames that ffmpeg and the mjpegtools write.
//!
//! A stream is a header line, and then each frame after a line that starts with `FRAME`. Only the width, the height
//! and the colour space matter here. Only encoders parse: the lines are stored as they are, so that the frame rate, the
//! interlacing and any other tags come back unchanged.

use std::ops::Range;

use super::layout::{Chroma, FrameLayout, FramePiece};
use crate::codec::Declined;
use crate::codec::media::header::{CUT_SHORT, MALFORMED};

const STREAM_MAGIC: &[u8] = b"YUV4MPEG2 ";
const FRAME_MAGIC: &[u8] = b"FRAME";

/// A line may be this long, with its newline.
const MAX_LINE_LEN: usize = 4096;

const NOT_Y4M: Declined = Declined("it has no Y4M header");

/// Returns the line at the start of `bytes`, with its newline, if it begins with `magic`.
fn line<'a>(bytes: &'a [u8], magic: &[u8]) -> Result<&'a [u8], Declined> {
    if !bytes.starts_with(magic) {
        return Err(if magic.starts_with(bytes) { CUT_SHORT } else { NOT_Y4M });
    }
    match bytes.iter().take(MAX_LINE_LEN).position(|&byte| byte == b'\n') {
        Some(newline) => Ok(&bytes[..=newline]),
        None if bytes.len() < MAX_LINE_LEN => Err(CUT_SHORT),
        None => Err(MALFORMED),
    }
}

/// Parses the header at the start of `bytes`, and returns the layout of the frames and the header's length.
pub(crate) fn parse_header(bytes: &[u8]) -> Result<(FrameLayout, usize), Declined> {
    let line = line(bytes, STREAM_MAGIC)?;
    let tags = line.split(u8::is_ascii_whitespace);
    let tag = |letter: u8| tags.clone().rev().find_map(|tag| str::from_utf8(tag.strip_prefix(&[letter])?).ok());
    let side = |letter: u8| tag(letter).and_then(|digits| digits.parse().ok()).ok_or(MALFORMED);
    let (chroma, sample_len) =
        colour_space(tag(b'C').unwrap_or("420")).ok_or(Declined("its colour space is unknown"))?;
    let layout = FrameLayout::new(side(b'W')?, side(b'H')?, chroma, sample_len);
    Ok((layout.ok_or(Declined("its frames are empty, or have a side of over 16384 pixels"))?, line.len()))
}

/// Returns the planes and the bytes in a sample for a name such as `420jpeg`, `422p10` or `mono16`.
fn colour_space(name: &str) -> Option<(Chroma, usize)> {
    // The search goes backwards, so that it finds `444alpha` before `444`.
    let mut known = Chroma::ALL.into_iter().zip(Chroma::NAMES).rev();
    let (chroma, suffix) = known.find_map(|(chroma, prefix)| Some((chroma, name.strip_prefix(prefix)?)))?;
    if matches!(suffix, "" | "jpeg" | "mpeg2" | "paldv") {
        return Some((chroma, 1));
    }
    match suffix.strip_prefix('p').unwrap_or(suffix).parse::<u32>().ok()? {
        8 => Some((chroma, 1)),
        9..=16 => Some((chroma, 2)),
        _ => None,
    }
}

/// Returns the length of the `FRAME` line at the start of `bytes`.
pub(crate) fn frame_line_len(bytes: &[u8]) -> Result<usize, Declined> {
    line(bytes, FRAME_MAGIC).map(<[u8]>::len)
}

/// Returns the length of the lines at the start of `bytes`: a header, a `FRAME` line, both or neither.
pub(crate) fn lines_len(bytes: &[u8]) -> usize {
    let header_len = line(bytes, STREAM_MAGIC).map_or(0, <[u8]>::len);
    header_len + frame_line_len(&bytes[header_len..]).unwrap_or(0)
}

/// Cuts `bytes` into frames, each with the lines before it. The first frame lacks its first `skip` bytes.
pub(crate) fn frames(
    bytes: &[u8],
    layout: FrameLayout,
    skip: usize,
) -> impl Iterator<Item = (Range<usize>, FramePiece)> {
    let mut skip = skip;
    let mut at = 0;
    std::iter::from_fn(move || {
        if at == bytes.len() {
            return None;
        }
        let lines = at..at + lines_len(&bytes[at..]);
        at = bytes.len().min(lines.end + layout.frame_len() - skip);
        let piece = FramePiece { range: lines.end..at, skip: std::mem::take(&mut skip) };
        Some((lines, piece))
    })
}
