//! WAV (plain, extensible, RIFX and RF64) and AIFF (plain and uncompressed AIFF-C).

use super::{CUT_SHORT, Fields, Geometry, Header, MALFORMED, UNKNOWN};
use crate::codec::Declined;

const NOT_PCM: Declined = Declined("its samples are not PCM of 8, 16 or 24 bits");

const FIRST_CHUNK: usize = 12;
/// Bounds the walk, which the scout makes on the reading thread.
const MAX_CHUNKS: usize = 256;

const WAVE_PCM: usize = 1;
const WAVE_EXTENSIBLE: usize = 0xfffe;

/// Writers that cannot seek leave a length of zero, or one from here up.
const LEAST_PLACEHOLDER: usize = 0x7e00_0000;

pub(super) fn wav(bytes: &[u8]) -> Result<Header, Declined> {
    let fields = Fields { bytes, big_endian: bytes.starts_with(b"RIFX") };
    if fields.slice(8, 4)? != b"WAVE" {
        return Err(UNKNOWN);
    }
    let (format, _) = find_chunk(fields, b"fmt ")?;
    let tag = match fields.number(format, 2)? {
        WAVE_EXTENSIBLE => fields.number(format + 24, 2)?,
        tag => tag,
    };
    let (channels, frame_len) = (fields.number(format + 2, 2)?, fields.number(format + 12, 2)?);
    let sample_len = fields.number(format + 14, 2)?.div_ceil(8);
    if tag != WAVE_PCM {
        return Err(NOT_PCM);
    }
    if frame_len != channels * sample_len {
        return Err(MALFORMED);
    }
    let (start, len) = find_chunk(fields, b"data")?;
    header(Geometry::sound(channels, sample_len, fields.big_endian), start, len)
}

pub(super) fn aiff(bytes: &[u8]) -> Result<Header, Declined> {
    let fields = Fields { bytes, big_endian: true };
    let names_coding = match fields.slice(8, 4)? {
        b"AIFF" => false,
        b"AIFC" => true,
        _ => return Err(UNKNOWN),
    };
    let (common, _) = find_chunk(fields, b"COMM")?;
    let big_endian = match if names_coding { fields.slice(common + 18, 4)? } else { b"NONE" } {
        b"NONE" | b"twos" | b"in24" | b"raw " => true,
        b"sowt" => false,
        _ => return Err(NOT_PCM),
    };
    let geometry = Geometry::sound(fields.number(common, 2)?, fields.number(common + 6, 2)?.div_ceil(8), big_endian);
    let (sound, len) = find_chunk(fields, b"SSND")?;
    let skipped = fields.number(sound, 4)?.saturating_add(8);
    header(geometry, sound.saturating_add(skipped), len.saturating_sub(skipped))
}

fn header(geometry: Geometry, start: usize, len: usize) -> Result<Header, Declined> {
    if geometry.sample_len > 3 {
        return Err(NOT_PCM);
    }
    Ok(Header { geometry, start, len: (1..LEAST_PLACEHOLDER).contains(&len).then_some(len as u64), ranks: None })
}

/// The start and the stated length of the body of the first chunk called `name`.
fn find_chunk(fields: Fields, name: &[u8; 4]) -> Result<(usize, usize), Declined> {
    let mut at = FIRST_CHUNK;
    for _ in 0..MAX_CHUNKS {
        let (found, len) = (fields.slice(at, 4)?, fields.number(at + 4, 4)?);
        if found == name {
            return Ok((at + 8, len));
        }
        at = (at + 8).saturating_add(len);
        // A chunk of odd length is padded by a zero, which some writers forget.
        at += usize::from(*fields.bytes.get(at).ok_or(CUT_SHORT)? == 0 && len % 2 == 1);
    }
    Err(MALFORMED)
}
