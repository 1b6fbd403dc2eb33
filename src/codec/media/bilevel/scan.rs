//! Walks over a bilevel picture in raster order, and has a [`PixelModel`] code each pixel.
//!
//! Most of a page is blank, so there is a shortcut, like JBIG's typical prediction but for one byte. If the pixels
//! around a byte are uniform, which means all of one colour, one flag says whether the byte has a pixel of the other
//! colour. If it has, further flags find the first such pixel, and the rest are coded one by one. A blank byte so
//! takes one decision instead of eight. Pixels outside the picture are 0.

use std::ops::Range;

use super::super::model::map_array;
use super::super::samples::{SampleBytes, Samples};
use crate::codec::DecodeError;

/// The uniform area may reach further up than the shortcut needs, further sideways, both or neither.
const EXTENTS: usize = 4;
/// The flag for a whole byte has a context for each colour and extent.
const BYTE_FLAGS: usize = 2 * EXTENTS;
/// The remaining contexts are for the flags that find the first differing pixel, one for each position.
pub(super) const FLAG_CONTEXTS: usize = BYTE_FLAGS + 8;

/// In a row of a [`PixelWindow`], this bit is the pixel straight above the current one.
pub(super) const ABOVE: u32 = 8;

/// The shortcut needs this many uniform rows above the byte.
const UNIFORM_ROWS: usize = 2;
/// In those rows it tests the pixels over the byte, and two more to each side.
const UNIFORM_ABOVE_MASK: u32 = 0x0003_ffc0;
/// In the byte's own row it tests the four pixels before it.
const UNIFORM_BEFORE_MASK: u32 = 0xf;

/// The known pixels around the current one, as one word for each row. Higher bits lie further left.
#[derive(Clone, Copy)]
pub(super) struct PixelWindow<const ROWS: usize> {
    /// Bit 0 is the pixel just before.
    pub(super) before: u32,
    /// The nearest row comes first.
    pub(super) above: [u32; ROWS],
}

/// Codes flags and pixels. `flag` and `pixel` take the bit that an encoder writes, and return the bit coded.
pub(super) trait PixelModel<const ROWS: usize> {
    fn flag(&mut self, context: usize, flag: bool) -> bool;
    fn pixel(&mut self, neighbours: PixelWindow<ROWS>, is_set: bool) -> bool;
    /// Lets a decoder stop early on a damaged stream. It is called after each row, with that row's range of bytes.
    fn check(&mut self, row: Range<usize>) -> Result<(), DecodeError>;
}

/// Encodes or decodes the whole picture with a model that sees `ROWS` rows above.
#[inline(always)]
pub(super) fn code<const ROWS: usize>(
    samples: &mut Samples,
    model: &mut impl PixelModel<ROWS>,
) -> Result<(), DecodeError> {
    // The width of a bilevel picture counts bytes. The highest bit of a byte is its leftmost pixel.
    let row_len = samples.geometry.width;
    // Each entry holds the bytes above one byte of the row, nearest first. A last entry of zeros lies past the edge.
    let mut columns = vec![[0u8; ROWS]; row_len + 1];
    let mut row = vec![0; row_len];
    for start in (0..samples.rows).map(|row_index| row_index * row_len) {
        // An encoder loads the row here, and a decoder stores it below.
        if let SampleBytes::Source(bytes) = samples.bytes {
            row.copy_from_slice(&bytes[start..][..row_len]);
        }
        let mut neighbours = PixelWindow { before: 0, above: columns[0].map(u32::from) };
        for (at, byte) in row.iter_mut().enumerate() {
            for (pixels, &next) in neighbours.above.iter_mut().zip(&columns[at + 1]) {
                *pixels = *pixels << 8 | u32::from(next);
            }
            *byte = code_byte(model, neighbours, *byte);
            neighbours.before = neighbours.before << 8 | u32::from(*byte);
            let column = columns[at];
            columns[at] = std::array::from_fn(|up| if up == 0 { *byte } else { column[up - 1] });
        }
        if let SampleBytes::Target(bytes) = &mut samples.bytes {
            bytes[start..][..row_len].copy_from_slice(&row);
        }
        model.check(start..start + row_len)?;
    }
    Ok(())
}

/// Codes one byte of pixels and returns it. The rows of `neighbours` hold the byte above at bits 8 to 15.
///
/// A decoder's model ignores the bits that it is given, so there the value of `byte` does not matter.
#[inline(always)]
fn code_byte<const ROWS: usize>(model: &mut impl PixelModel<ROWS>, neighbours: PixelWindow<ROWS>, byte: u8) -> u8 {
    // The previous pixel's colour is repeated in all 32 bits.
    let colour = (neighbours.before & 1).wrapping_neg();
    let differing = |rows: &[u32]| rows.iter().fold(0, |any, pixels| any | (pixels ^ colour));
    let (near, far) = neighbours.above.split_at(UNIFORM_ROWS);
    let is_set = |pixel: u32| (byte << pixel) & 0x80 != 0;
    let mut before = neighbours.before;
    let mut settled = 0;
    let differing_nearby = (differing(near) & UNIFORM_ABOVE_MASK) | ((before ^ colour) & UNIFORM_BEFORE_MASK);
    if differing_nearby == 0 {
        let is_tall = differing(far) & UNIFORM_ABOVE_MASK == 0;
        let is_wide = (differing(near) | (before ^ colour)) == 0;
        let extent = usize::from(is_tall) + 2 * usize::from(is_wide);
        let has_other_colour = model.flag(EXTENTS * (colour & 1) as usize + extent, byte != colour as u8);
        if !has_other_colour {
            return colour as u8;
        }
        // If none of the first seven pixels differs, the last must, so it needs no flag.
        let mut run_len = 0;
        while run_len < 7 {
            let differs = model.flag(BYTE_FLAGS + run_len as usize, is_set(run_len) != (colour != 0));
            if differs {
                break;
            }
            run_len += 1;
        }
        // The flags have settled `run_len` pixels of the same colour, and then one of the other.
        before = (before << run_len) | (colour & ((1 << run_len) - 1));
        before = (before << 1) | (!colour & 1);
        settled = run_len + 1;
    }
    for pixel in settled..8 {
        let neighbours = PixelWindow { before, above: map_array(neighbours.above, |pixels| pixels >> (7 - pixel)) };
        let coded = model.pixel(neighbours, is_set(pixel));
        before = before << 1 | u32::from(coded);
    }
    before as u8
}
