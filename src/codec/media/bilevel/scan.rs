//! The walk over a bilevel picture, for any model of its pixels.
//!
//! Where all around a byte is of one colour, one flag says whether the byte is too; if it is not,
//! further flags find its first other pixel. Most of a page so takes an eighth of the decisions.

use std::ops::Range;

use super::super::model::map_array;
use super::super::samples::{SampleBytes, Samples};
use crate::codec::DecodeError;

/// Flags are by colour and by how far the calm reaches; then one for each place of a first pixel.
pub(super) const FLAGS: usize = 8 + 8;

/// In a row of a [`View`], the pixel straight above.
pub(super) const ABOVE: u32 = 8;

/// The rows above that must be calm, and their pixels: those over the byte and two to each side.
const CALM_ROWS: usize = 2;
const CALM_SPAN: u32 = 0x0003_ffc0;
const CALM_BEFORE: u32 = 0xf;

/// The pixels around one. Higher bits lie further left.
#[derive(Clone, Copy)]
pub(super) struct View<const ROWS: usize> {
    /// Bit 0 is the pixel just before.
    pub(super) before: u32,
    /// Nearest first.
    pub(super) above: [u32; ROWS],
}

/// Each method takes what an encoder writes, and returns that or what a decoder read.
pub(super) trait PixelModel<const ROWS: usize> {
    fn flag(&mut self, context: usize, flag: bool) -> bool;
    fn pixel(&mut self, view: View<ROWS>, is_set: bool) -> bool;
    /// Called after each row, with the bytes that it took.
    fn check(&mut self, row: Range<usize>) -> Result<(), DecodeError>;
}

#[inline(always)]
pub(super) fn code<const ROWS: usize>(
    samples: &mut Samples,
    model: &mut impl PixelModel<ROWS>,
) -> Result<(), DecodeError> {
    let row_len = samples.geometry.width;
    // For each byte of a row and one past its end, the bytes above it.
    let mut columns = vec![[0u8; ROWS]; row_len + 1];
    let mut row = vec![0; row_len];
    for start in (0..samples.rows).map(|row| row * row_len) {
        if let SampleBytes::Source(bytes) = samples.bytes {
            row.copy_from_slice(&bytes[start..][..row_len]);
        }
        let mut view = View { before: 0, above: columns[0].map(u32::from) };
        for (at, byte) in row.iter_mut().enumerate() {
            for (line, &next) in view.above.iter_mut().zip(&columns[at + 1]) {
                *line = *line << 8 | u32::from(next);
            }
            *byte = code_byte(model, view, *byte);
            view.before = view.before << 8 | u32::from(*byte);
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

/// The rows of `view` hold the byte above at bits 8 to 15.
#[inline(always)]
fn code_byte<const ROWS: usize>(model: &mut impl PixelModel<ROWS>, view: View<ROWS>, byte: u8) -> u8 {
    let colour = (view.before & 1).wrapping_neg();
    let unlike = |lines: &[u32]| lines.iter().fold(0, |any, line| any | (line ^ colour));
    let (near, far) = view.above.split_at(CALM_ROWS);
    let is_set = |pixel: u32| byte << pixel & 0x80 != 0;
    let (mut before, mut first) = (view.before, 0);
    if unlike(near) & CALM_SPAN | (before ^ colour) & CALM_BEFORE == 0 {
        let reach = usize::from(unlike(far) & CALM_SPAN == 0) + 2 * usize::from(unlike(near) | (before ^ colour) == 0);
        if !model.flag(4 * (colour & 1) as usize + reach, byte != colour as u8) {
            return colour as u8;
        }
        while first < 7 && !model.flag(8 + first as usize, is_set(first) != (colour != 0)) {
            first += 1;
        }
        before = (before << first | colour & ((1 << first) - 1)) << 1 | !colour & 1;
        first += 1;
    }
    for pixel in first..8 {
        let view = View { before, above: map_array(view.above, |line| line >> (7 - pixel)) };
        before = before << 1 | u32::from(model.pixel(view, is_set(pixel)));
    }
    before as u8
}
