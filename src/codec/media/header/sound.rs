//! Parses the headers of WAV (plain, extensible, RIFX and RF64) and AIFF (plain and uncompressed AIFF-C).
//!
//! Both formats are a list of chunks, each with a four-letter name and a length. One chunk describes the samples
//! (`fmt ` or `COMM`), and another holds them (`data` or `SSND`).

use super::{CUT_SHORT, Geometry, HeaderFields, MALFORMED, MediaHeader, UNKNOWN};
use crate::codec::Declined;

const NOT_PCM: Declined = Declined("its samples are not PCM of 8, 16 or 24 bits");

/// The form type, such as `WAVE`, and the first chunk are at these offsets in the file.
const FORM_TYPE_AT: usize = 8;
const FIRST_CHUNK_AT: usize = 12;
const CHUNK_HEADER_LEN: usize = 8;
/// This bounds the time taken, because content detection parses headers on the thread that reads the input.
const MAX_CHUNKS: usize = 256;

/// These are offsets in the body of WAV's `fmt ` chunk, which starts with the format tag.
const WAVE_CHANNELS_AT: usize = 2;
const WAVE_BLOCK_ALIGN_AT: usize = 12;
const WAVE_BITS_AT: usize = 14;
const WAVE_SUBFORMAT_AT: usize = 24;

/// These are offsets in the body of AIFF's `COMM` chunk, which starts with the channel count.
const AIFF_BITS_AT: usize = 6;
const AIFF_COMPRESSION_AT: usize = 18;
/// The body of the `SSND` chunk starts with an offset to the samples and a block size.
const AIFF_SOUND_FIELDS_LEN: usize = 8;

const WAVE_PCM: usize = 1;
const WAVE_EXTENSIBLE: usize = 0xfffe;

/// A program that writes to a pipe cannot go back to fill in the length. It leaves zero, or a value from here up.
const MIN_PLACEHOLDER_LEN: usize = 0x7e00_0000;

pub(super) fn wav(bytes: &[u8]) -> Result<MediaHeader, Declined> {
    let fields = HeaderFields { bytes, big_endian: bytes.starts_with(b"RIFX") };
    if fields.slice(FORM_TYPE_AT, 4)? != b"WAVE" {
        return Err(UNKNOWN);
    }
    let (format, _) = find_chunk(fields, b"fmt ")?;
    let tag = match fields.number(format, 2)? {
        WAVE_EXTENSIBLE => fields.number(format + WAVE_SUBFORMAT_AT, 2)?,
        tag => tag,
    };
    let channels = fields.number(format + WAVE_CHANNELS_AT, 2)?;
    let frame_len = fields.number(format + WAVE_BLOCK_ALIGN_AT, 2)?;
    let sample_len = fields.number(format + WAVE_BITS_AT, 2)?.div_ceil(8);
    if tag != WAVE_PCM {
        return Err(NOT_PCM);
    }
    if frame_len != channels * sample_len {
        return Err(MALFORMED);
    }
    let (start, len) = find_chunk(fields, b"data")?;
    pcm_header(Geometry::sound(channels, sample_len, fields.big_endian), start, len)
}

pub(super) fn aiff(bytes: &[u8]) -> Result<MediaHeader, Declined> {
    let fields = HeaderFields { bytes, big_endian: true };
    let is_aifc = match fields.slice(FORM_TYPE_AT, 4)? {
        b"AIFF" => false,
        b"AIFC" => true,
        _ => return Err(UNKNOWN),
    };
    let (common, _) = find_chunk(fields, b"COMM")?;
    let compression = if is_aifc { fields.slice(common + AIFF_COMPRESSION_AT, 4)? } else { b"NONE" };
    let big_endian = match compression {
        b"NONE" | b"twos" | b"in24" | b"raw " => true,
        b"sowt" => false,
        _ => return Err(NOT_PCM),
    };
    let channels = fields.number(common, 2)?;
    let sample_len = fields.number(common + AIFF_BITS_AT, 2)?.div_ceil(8);
    let geometry = Geometry::sound(channels, sample_len, big_endian);
    let (sound, len) = find_chunk(fields, b"SSND")?;
    let skipped = fields.number(sound, 4)?.saturating_add(AIFF_SOUND_FIELDS_LEN);
    pcm_header(geometry, sound.saturating_add(skipped), len.saturating_sub(skipped))
}

fn pcm_header(geometry: Geometry, start: usize, len: usize) -> Result<MediaHeader, Declined> {
    if geometry.sample_len > 3 {
        return Err(NOT_PCM);
    }
    Ok(MediaHeader { geometry, start, len: (1..MIN_PLACEHOLDER_LEN).contains(&len).then_some(len as u64), ranks: None })
}

/// Returns the start and the stated length of the body of the first chunk called `name`.
fn find_chunk(fields: HeaderFields, name: &[u8; 4]) -> Result<(usize, usize), Declined> {
    let mut at = FIRST_CHUNK_AT;
    for _ in 0..MAX_CHUNKS {
        let found = fields.slice(at, 4)?;
        let len = fields.number(at + 4, 4)?;
        if found == name {
            return Ok((at + CHUNK_HEADER_LEN, len));
        }
        at = (at + CHUNK_HEADER_LEN).saturating_add(len);
        // A chunk of odd length is padded by a zero, which some writers forget.
        at += usize::from(*fields.bytes.get(at).ok_or(CUT_SHORT)? == 0 && len % 2 == 1);
    }
    Err(MALFORMED)
}
