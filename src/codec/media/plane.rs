//! Whole planes of numbers for the transform codecs, and the context coder of their bands.

use super::Geometry;
use super::model::{
    FRACTION_BITS, NlmsError, NlmsFilter, NlmsInputs, ONE, SamplePrediction, ScaleEstimator, TokenCoder, windows,
};
use super::samples::Samples;
use crate::codec::DecodeError;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::mixing::{Simd, with_simd};

/// No transform of 24-bit samples gives more. A decoder clips to it, so that sums cannot overflow.
const MOST_VALUE: i32 = 1 << 29;
/// Neighbours count as no more than this.
const MOST_NEIGHBOUR: i32 = 1 << 22;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Plane {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) values: Vec<i32>,
}

impl Plane {
    pub(super) fn new(width: usize, height: usize) -> Self {
        Self { width, height, values: vec![0; width * height] }
    }

    pub(super) fn row(&self, y: usize) -> &[i32] {
        &self.values[y * self.width..][..self.width]
    }

    pub(super) fn row_mut(&mut self, y: usize) -> &mut [i32] {
        &mut self.values[y * self.width..][..self.width]
    }

    /// A plane for each channel, all zero in a decoder. A single column, as sound is, becomes a row.
    ///
    /// Colours go through JPEG 2000's reversible transform, and two channels become mid and side.
    pub(super) fn load_all(samples: &Samples) -> Vec<Self> {
        let Geometry { width, channels, .. } = samples.geometry;
        let (width, height) = if width == 1 { (samples.rows, 1) } else { (width, samples.rows) };
        let mut planes: Vec<_> = (0..channels).map(|_| Self::new(width, height)).collect();
        if samples.is_source() {
            for (channel, plane) in planes.iter_mut().enumerate() {
                (0..height).for_each(|y| samples.load(channel, y, plane.row_mut(y)));
            }
            Self::map_colours(
                &mut planes,
                samples,
                |[a, b]| [b + ((a - b) >> 1), a - b],
                |[red, green, blue]| [(red + 2 * green + blue) >> 2, red - green, blue - green],
            );
        }
        planes
    }

    /// In a decoder, undoes [`Self::load_all`].
    pub(super) fn store_all(mut planes: Vec<Self>, samples: &mut Samples) {
        let stereo = |[mid, side]: [i32; 2]| {
            let right = mid.wrapping_sub(side >> 1);
            [right.wrapping_add(side), right]
        };
        Self::map_colours(&mut planes, samples, stereo, |[luma, red, blue]| {
            let green = luma.wrapping_sub(red.wrapping_add(blue) >> 2);
            [red.wrapping_add(green), green, blue.wrapping_add(green)]
        });
        for (channel, plane) in planes.iter().enumerate() {
            (0..plane.height).for_each(|y| samples.store(channel, y, plane.row(y)));
        }
    }

    fn map_colours(
        planes: &mut [Self],
        samples: &Samples,
        stereo: impl Fn([i32; 2]) -> [i32; 2],
        colour: impl Fn([i32; 3]) -> [i32; 3],
    ) {
        match planes {
            [a, b] if samples.geometry.width == 1 => {
                a.values.iter_mut().zip(&mut b.values).for_each(|(a, b)| [*a, *b] = stereo([*a, *b]));
            }
            [a, b, c, ..] => {
                let pixels = a.values.iter_mut().zip(&mut b.values).zip(&mut c.values);
                pixels.for_each(|((a, b), c)| [*a, *b, *c] = colour([*a, *b, *c]));
            }
            _ => {}
        }
    }
}

/// Bands, coded before, that tell about one. Any may be missing or of another size.
#[derive(Clone, Copy, Default)]
pub(super) struct ReferenceBands<'a> {
    /// The same band of earlier channels, which predicts values.
    pub(super) channels: [Option<&'a Plane>; 2],
    /// Bands at the same resolution, and one at half of it, which predict magnitudes.
    pub(super) siblings: [Option<&'a Plane>; 2],
    pub(super) parent: Option<&'a Plane>,
}

/// Bands are coded in strips at most this wide, so that the coder's rows stay short.
const STRIP_WIDTH: usize = 1 << 14;
const MARGIN: usize = 2;
const SPAN: usize = 2 * MARGIN + 1;

/// Copies a stretch of a row, with margins; zeros stand for what the plane lacks.
fn fetch(line: &mut Vec<i32>, plane: Option<&Plane>, y: Option<usize>, left: usize, width: usize) {
    line.clear();
    if let Some((plane, y)) = plane.zip(y).filter(|(plane, y)| *y < plane.height) {
        line.resize(MARGIN.saturating_sub(left), 0);
        let values = plane.row(y).iter().skip(left.saturating_sub(MARGIN)).take(width + 2 * MARGIN);
        line.extend(values.map(|&value| neighbour(value)));
    }
    line.resize(width + 2 * MARGIN, 0);
}

#[inline(always)]
fn neighbour(value: i32) -> i32 {
    value.clamp(-MOST_NEIGHBOUR, MOST_NEIGHBOUR) << FRACTION_BITS
}

/// What is learned about one kind of band.
#[derive(Clone)]
pub(super) struct BandModel {
    taps: [NlmsFilter; 2],
    spread: ScaleEstimator,
}

impl BandModel {
    pub(super) const NEW: Self = Self { taps: [NlmsFilter::ZERO; 2], spread: ScaleEstimator::NEW };
}

/// Codes each value of a band against a mean and a scale that its neighbours and guides suggest.
pub(super) struct BandCoder {
    tokens: TokenCoder,
    cpu: Cpu,
    /// The band's row and the two above, as values and as absolute errors.
    values: [Vec<i32>; 3],
    errors: [Vec<i32>; 3],
    /// The rows above, at and below, in the first channel guide; then the second's row, and the siblings'.
    references: [Vec<i32>; 6],
    parent: [Vec<i32>; 1],
}

impl BandCoder {
    pub(super) const MEMORY: usize = 2 << 20;

    pub(super) fn new(contexts: usize, cpu: Cpu) -> Self {
        let (values, errors, references, parent) = Default::default();
        Self { tokens: TokenCoder::new(contexts), cpu, values, errors, references, parent }
    }

    pub(super) fn code(
        &mut self,
        coder: &mut Coder,
        band: &mut Plane,
        references: ReferenceBands,
        model: &mut BandModel,
        context: usize,
    ) -> Result<(), DecodeError> {
        for left in (0..band.width).step_by(STRIP_WIDTH) {
            let width = STRIP_WIDTH.min(band.width - left);
            self.values.iter_mut().chain(&mut self.errors).for_each(|line| fetch(line, None, None, left, width));
            for y in 0..band.height {
                let [first, second] = references.channels;
                let sources = [(first, y.checked_sub(1)), (first, Some(y)), (first, Some(y + 1))];
                let others = [second, references.siblings[0], references.siblings[1]].map(|plane| (plane, Some(y)));
                for (line, (plane, y)) in self.references.iter_mut().zip(sources.into_iter().chain(others)) {
                    fetch(line, plane, y, left, width);
                }
                fetch(&mut self.parent[0], references.parent, Some(y / 2), left / 2, width / 2 + 1);
                self.values.rotate_right(1);
                self.errors.rotate_right(1);
                let row = &mut band.row_mut(y)[left..left + width];
                with_simd!(self.cpu, |simd| self.code_row(simd, coder, row, model, context));
                coder.check()?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn code_row<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut Coder,
        row: &mut [i32],
        model: &mut BandModel,
        context: usize,
    ) {
        for (x, value) in row.iter_mut().enumerate() {
            let [own, above, higher] = windows::<_, SPAN>(&self.values, x);
            let [own_errors, errors_above, errors_higher] = windows::<_, SPAN>(&self.errors, x);
            let [over, first, under, second, sibling, cousin] = windows::<_, SPAN>(&self.references, x);
            let [parent] = windows::<_, SPAN>(&self.parent, x / 2);
            let groups = [
                NlmsInputs::new(simd, [own[1], above[2], above[1], above[3], own[0], higher[2], sibling[2], cousin[2]]),
                NlmsInputs::new(
                    simd,
                    [first[2], first[1], first[3], over[2], under[2], second[2], second[1], second[3]],
                ),
            ];
            let mean = model.taps[0].predict(simd, &groups[0]) + model.taps[1].predict(simd, &groups[1]);
            let mean = mean.clamp(-ONE * i64::from(MOST_VALUE), ONE * i64::from(MOST_VALUE));
            let triple = |line: &[i32; SPAN]| line[1].abs() + 2 * line[2].abs() + line[3].abs();
            let clues = [
                own_errors[1] + errors_above[2],
                errors_above[1] + errors_above[3],
                own_errors[0] + errors_above[0] + errors_above[4] + triple(errors_higher),
                (first[2].abs() + second[2].abs()) / 4,
                (groups[1].size >> 5) as i32,
                (triple(sibling) + triple(cousin)) / 8,
                triple(parent) / 16,
                ONE as i32,
            ];
            let scale = model.spread.estimate(simd, clues);
            *value = self
                .tokens
                .code(coder, context, SamplePrediction { mean, scale }, *value)
                .clamp(-MOST_VALUE, MOST_VALUE);

            let error = i64::from(*value) * ONE - mean;
            if x % 3 == 0 {
                model.spread.learn(simd, error);
            }
            let nlms_error = NlmsError::new(error, scale);
            model.taps[0].learn(simd, &groups[0], nlms_error, 3);
            model.taps[1].learn(simd, &groups[1], nlms_error, 2);
            self.values[0][x + MARGIN] = neighbour(*value);
            self.errors[0][x + MARGIN] = error.abs().min(ONE * i64::from(MOST_NEIGHBOUR)) as i32;
        }
    }
}

/// The band at `at` in each of the last two channels of `done`, latest first.
pub(super) fn earlier_channels(done: &[Vec<Plane>], at: usize) -> [Option<&Plane>; 2] {
    [1, 2].map(|back| done.len().checked_sub(back).map(|channel| &done[channel][at]))
}
