//! `wavelet` codes pictures with the reversible 5/3 wavelet of Le Gall and Tabatabai, in JPEG 2000's lifting form.
//!
//! One level splits a plane into a low band of half the width and height, and three detail bands. The next level
//! splits the low band again. Each lifting step changes every other value by a rounded function of the values between
//! them, which it leaves alone, so the step can be undone exactly in integers.
//!
//! [`BandCoder`] codes the bands from coarse to fine. It predicts each value from its neighbours, and from the same
//! position in the sibling bands, the parent band and the earlier channels.

use super::envelope::{self, SampleCodec};
use super::geometry::{ENDIAN, PAD, PIXEL_BITS, PIXEL_CHANNELS, WIDTH};
use super::plane::{BandCoder, BandModel, Plane, ReferenceBands, earlier_channels};
use super::samples::Samples;
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{CodecId, DataKind, DecodeError, Family, Param, Role, Spec};

pub(super) const LEVELS: Param = Param::range("levels", (1, 8), 5, "How many times the low band is split");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(133),
    name: "wavelet",
    family: Family::Media,
    role: Role::Media,
    about: "The reversible 5/3 wavelet of JPEG 2000, for pictures",
    suits: DataKind::Image,
    params: &[LEVELS, WIDTH, PIXEL_CHANNELS, PIXEL_BITS, ENDIAN, PAD],
    build: |args| envelope::wrap(args, Wavelet { levels: args.get(&LEVELS) }),
};

/// Each level has this many detail bands: horizontal, vertical and diagonal.
pub(super) const DETAIL_BANDS: usize = 3;

struct Wavelet {
    levels: u32,
}

impl SampleCodec for Wavelet {
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError> {
        let is_source = samples.is_source();
        let mut done: Vec<Vec<Plane>> = Vec::new();
        RangeCoder::over(stream, |coder| {
            let mut band_coder = BandCoder::new(samples.geometry.channels, cpu);
            for plane in Plane::load_all(samples) {
                let mut bands = analyse(plane, self.levels, is_source);
                let mut models = [BandModel::NEW; DETAIL_BANDS + 1];
                for at in 0..bands.len() {
                    let (before, rest) = bands.split_at_mut(at);
                    let mut references =
                        ReferenceBands { channels: earlier_channels(&done, at), ..ReferenceBands::default() };
                    // Detail bands of one orientation share a model. The low band, which comes first, has the last.
                    let orientation = at.checked_sub(1).map_or(DETAIL_BANDS, |detail| detail % DETAIL_BANDS);
                    if at > 0 {
                        references.siblings = [0, 1].map(|sibling| before[at - orientation..].get(sibling));
                        references.parent = before[1..].iter().rev().nth(DETAIL_BANDS - 1);
                    }
                    band_coder.code(coder, &mut rest[0], references, &mut models[orientation], done.len())?;
                }
                done.push(bands);
            }
            Ok(())
        })?;
        if !is_source {
            Plane::store_all(done.into_iter().map(synthesise).collect(), samples);
        }
        Ok(())
    }

    fn memory(&self, len: usize) -> usize {
        // All planes are held at once, and one of them twice while it is split.
        2 * len * size_of::<i32>() + BandCoder::MEMORY
    }
}

/// Returns the last low band, then the details from coarse to fine. A decoder gets zeros of the right sizes.
pub(super) fn analyse(mut low: Plane, levels: u32, is_source: bool) -> Vec<Plane> {
    let mut bands = Vec::new();
    for _ in 0..levels {
        if is_source {
            lift(&mut low, LiftingAxis::Down, FORWARD);
            lift(&mut low, LiftingAxis::Across, FORWARD);
        }
        let [next, details @ ..] = deinterleave(low);
        bands.splice(0..0, details);
        low = next;
    }
    bands.insert(0, low);
    bands
}

/// Undoes [`analyse`].
pub(super) fn synthesise(bands: Vec<Plane>) -> Plane {
    let mut bands = bands.into_iter();
    let mut low = bands.next().unwrap_or_default();
    while let [Some(across), Some(down), Some(diagonal)] = [(); DETAIL_BANDS].map(|()| bands.next()) {
        low = interleave([low, across, down, diagonal]);
        lift(&mut low, LiftingAxis::Across, INVERSE);
        lift(&mut low, LiftingAxis::Down, INVERSE);
    }
    low
}

/// Sorts the values of a plane into four, by whether their column and their row are odd.
pub(super) fn deinterleave(mut whole: Plane) -> [Plane; 4] {
    let Plane { width, height, .. } = whole;
    let mut parts = [0, 1, 2, 3].map(|at| Plane::new((width + 1 - at % 2) / 2, (height + 1 - at / 2) / 2));
    zip_with_bands(&mut whole, &mut parts, |whole, part| *part = *whole);
    parts
}

/// Undoes [`deinterleave`].
pub(super) fn interleave(mut parts: [Plane; 4]) -> Plane {
    let mut whole = Plane::new(parts[0].width + parts[1].width, parts[0].height + parts[2].height);
    zip_with_bands(&mut whole, &mut parts, |whole, part| *whole = *part);
    whole
}

/// Calls `visit` with each value of an interleaved plane and its counterpart in one of the four bands.
fn zip_with_bands(whole: &mut Plane, parts: &mut [Plane; 4], visit: impl Fn(&mut i32, &mut i32)) {
    for (at, part) in parts.iter_mut().enumerate() {
        for y in 0..part.height {
            let values = whole.row_mut(2 * y + at / 2).iter_mut().skip(at % 2).step_by(2);
            for (whole, part) in values.zip(part.row_mut(y)) {
                visit(whole, part);
            }
        }
    }
}

#[derive(Clone, Copy)]
enum LiftingAxis {
    Across,
    Down,
}

/// A lifting step adds `sign * ((left + right + rounding) >> shift)` to every other value, from index `first` on.
#[derive(Clone, Copy)]
struct LiftingStep {
    first: usize,
    rounding: i32,
    shift: u32,
    sign: i32,
}

/// This step turns each odd value into its difference from the mean of its neighbours.
const PREDICT: LiftingStep = LiftingStep { first: 1, rounding: 0, shift: 1, sign: -1 };
/// This step adds a quarter of the neighbouring differences to each even value, which low-pass filters it.
const UPDATE: LiftingStep = LiftingStep { first: 0, rounding: 2, shift: 2, sign: 1 };
const FORWARD: [LiftingStep; 2] = [PREDICT, UPDATE];
const INVERSE: [LiftingStep; 2] = [LiftingStep { sign: -1, ..UPDATE }, LiftingStep { sign: 1, ..PREDICT }];

/// Lifts in place, leaving the low band at even indices. Past an edge, the line is mirrored.
fn lift(plane: &mut Plane, axis: LiftingAxis, steps: [LiftingStep; 2]) {
    // A line has `len` elements of `run` values each. Going down, an element is a whole row, so that all
    // columns are lifted together and memory is read in order.
    let (len, run) = match axis {
        LiftingAxis::Across => (plane.width, 1),
        LiftingAxis::Down => (plane.height, plane.width),
    };
    if len < 2 {
        return;
    }
    for line in plane.values.chunks_exact_mut(len * run) {
        for LiftingStep { first, rounding, shift, sign } in steps {
            for at in (first..len).step_by(2) {
                let before = at.abs_diff(1);
                let after = if at + 1 < len { at + 1 } else { at - 1 };
                for offset in 0..run {
                    let sum = line[before * run + offset].wrapping_add(line[after * run + offset]);
                    let value = &mut line[at * run + offset];
                    *value = value.wrapping_add((sum.wrapping_add(rounding) >> shift) * sign);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lifting_follows_the_formulas_of_jpeg_2000() {
        let line = Plane { width: 7, height: 1, values: vec![10, 13, 20, 11, 8, 30, 5] };
        let bands = analyse(line.clone(), 1, true);
        assert_eq!((&bands[0].values[..], &bands[1].values[..]), (&[9, 19, 13, 17][..], &[-2, -3, 24][..]));
        assert_eq!(synthesise(bands), line);
    }

    #[test]
    fn a_slope_leaves_no_detail() {
        let slope = Plane { width: 9, height: 9, values: (0..81).map(|at| at % 9 * 3 + at / 9 * 5).collect() };
        let bands = analyse(slope, 3, true);
        assert_eq!(bands[0].values, [0, 24, 40, 64]);
        assert!(bands[1..].iter().all(|band| band.values.iter().all(|&value| value == 0)));
    }
}
