//! `wavelet`: the reversible 5/3 transform of Le Gall and Tabatabai, as JPEG 2000 lifts it.
//!
//! Each channel is split into four bands, and the low one again, until little is left of it. Bands
//! are coded from coarse to fine, each value in the context of its neighbours, of the same place in
//! the bands beside and above, and of the channels before.

use super::envelope::{self, SampleCodec};
use super::geometry::{ENDIAN, PAD, PIXEL_BITS, PIXEL_CHANNELS, WIDTH};
use super::plane::{BandCoder, BandModel, Plane, ReferenceBands, earlier_channels};
use super::samples::Samples;
use crate::codec::parts::coder::{Coder, Stream};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{CodecId, Content, DecodeError, Family, Param, Role, Spec};

const LEVELS: Param = Param::range("levels", (1, 8), 5, "How many times the low band is split");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(133),
    name: "wavelet",
    family: Family::Media,
    role: Role::Media,
    about: "The reversible 5/3 wavelet of JPEG 2000, for pictures",
    suits: Content::Image,
    params: &[LEVELS, WIDTH, PIXEL_CHANNELS, PIXEL_BITS, ENDIAN, PAD],
    build: |args| envelope::wrap(args, Wavelet { levels: args.get(&LEVELS) }),
};

/// The high bands of one level: horizontal, vertical and diagonal detail.
const DETAILS: usize = 3;

struct Wavelet {
    levels: u32,
}

impl SampleCodec for Wavelet {
    fn code(&self, samples: &mut Samples, stream: Stream, cpu: Cpu) -> Result<(), DecodeError> {
        let is_source = samples.is_source();
        let mut done: Vec<Vec<Plane>> = Vec::new();
        Coder::over(stream, |coder| {
            let mut band_coder = BandCoder::new(samples.geometry.channels, cpu);
            for plane in Plane::load_all(samples) {
                let mut bands = self.analyse(plane, is_source);
                let mut models = [BandModel::NEW; DETAILS + 1];
                for at in 0..bands.len() {
                    let (before, rest) = bands.split_at_mut(at);
                    let mut references =
                        ReferenceBands { channels: earlier_channels(&done, at), ..ReferenceBands::default() };
                    let kind = at.checked_sub(1).map_or(DETAILS, |detail| detail % DETAILS);
                    if at > 0 {
                        references.siblings = [0, 1].map(|sibling| before[at - kind..].get(sibling));
                        references.parent = before[1..].iter().rev().nth(DETAILS - 1);
                    }
                    band_coder.code(coder, &mut rest[0], references, &mut models[kind], done.len())?;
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
        // All planes, and one of them again while it is split.
        2 * len * size_of::<i32>() + BandCoder::MEMORY
    }
}

impl Wavelet {
    /// The last low band, then the details from coarse to fine. A decoder wants only their sizes.
    fn analyse(&self, mut low: Plane, is_source: bool) -> Vec<Plane> {
        let mut bands = Vec::new();
        for _ in 0..self.levels {
            let (width, height) = (low.width, low.height);
            let mut parts = [0, 1, 2, 3].map(|at| Plane::new((width + 1 - at % 2) / 2, (height + 1 - at / 2) / 2));
            if is_source {
                lift(&mut low, Axis::Down, FORWARD);
                lift(&mut low, Axis::Across, FORWARD);
                pair_up(&mut low, &mut parts, |whole, part| *part = *whole);
            }
            let [next, details @ ..] = parts;
            bands.splice(0..0, details);
            low = next;
        }
        bands.insert(0, low);
        bands
    }
}

fn synthesise(bands: Vec<Plane>) -> Plane {
    let mut bands = bands.into_iter();
    let mut low = bands.next().unwrap_or_default();
    while let [Some(across), Some(down), Some(diagonal)] = [(); DETAILS].map(|()| bands.next()) {
        let mut whole = Plane::new(low.width + across.width, low.height + down.height);
        pair_up(&mut whole, &mut [low, across, down, diagonal], |whole, part| *whole = *part);
        lift(&mut whole, Axis::Across, INVERSE);
        lift(&mut whole, Axis::Down, INVERSE);
        low = whole;
    }
    low
}

/// Visits each value of an interleaved plane with its place in one of the four bands.
fn pair_up(whole: &mut Plane, parts: &mut [Plane; 4], visit: impl Fn(&mut i32, &mut i32)) {
    for (at, part) in parts.iter_mut().enumerate() {
        for y in 0..part.height {
            let values = whole.row_mut(2 * y + at / 2).iter_mut().skip(at % 2).step_by(2);
            values.zip(part.row_mut(y)).for_each(|(whole, part)| visit(whole, part));
        }
    }
}

#[derive(Clone, Copy)]
enum Axis {
    Across,
    Down,
}

/// Adds to every other value a share of its two neighbours.
#[derive(Clone, Copy)]
struct Step {
    first: usize,
    rounding: i32,
    shift: u32,
    sign: i32,
}

const PREDICT: Step = Step { first: 1, rounding: 0, shift: 1, sign: -1 };
const UPDATE: Step = Step { first: 0, rounding: 2, shift: 2, sign: 1 };
const FORWARD: [Step; 2] = [PREDICT, UPDATE];
const INVERSE: [Step; 2] = [Step { sign: -1, ..UPDATE }, Step { sign: 1, ..PREDICT }];

/// Lifts in place: low values end in the even places. Past an edge, the line is mirrored.
fn lift(plane: &mut Plane, axis: Axis, steps: [Step; 2]) {
    // A line's places are `run` values long, and the plane is made of such lines.
    let (len, run) = match axis {
        Axis::Across => (plane.width, 1),
        Axis::Down => (plane.height, plane.width),
    };
    if len < 2 {
        return;
    }
    for line in plane.values.chunks_exact_mut(len * run) {
        for Step { first, rounding, shift, sign } in steps {
            for at in (first..len).step_by(2) {
                let (before, after) = (at.abs_diff(1), if at + 1 < len { at + 1 } else { at - 1 });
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
        let bands = Wavelet { levels: 1 }.analyse(line.clone(), true);
        assert_eq!((&bands[0].values[..], &bands[1].values[..]), (&[9, 19, 13, 17][..], &[-2, -3, 24][..]));
        assert_eq!(synthesise(bands), line);
    }

    #[test]
    fn a_slope_leaves_no_detail() {
        let slope = Plane { width: 9, height: 9, values: (0..81).map(|at| at % 9 * 3 + at / 9 * 5).collect() };
        let bands = Wavelet { levels: 3 }.analyse(slope, true);
        assert_eq!(bands[0].values, [0, 24, 40, 64]);
        assert!(bands[1..].iter().all(|band| band.values.iter().all(|&value| value == 0)));
    }
}
