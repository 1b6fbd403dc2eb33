//! Holds whole channels as planes of numbers, and entropy-codes the bands that `wavelet` and `residual` make of them.
//!
//! A band is coded in raster order. Two NLMS filters predict each value, from its coded neighbours and from
//! [`ReferenceBands`] that were coded earlier. Nearby errors and the references' magnitudes predict the size of the
//! error, and [`TokenCoder`] codes the value under both predictions. The coder keeps only a few lines of each band,
//! with margins of zeros, so that its inner loop has no special case for edges.

use super::Geometry;
use super::model::{
    FRACTION_BITS, NlmsError, NlmsFilter, NlmsInputs, ONE, SamplePrediction, ScaleEstimator, TokenCoder, windows,
};
use super::samples::Samples;
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::{Simd, with_simd};

/// No transform of 24-bit samples gives a larger value. A decoder clamps to it, so that sums cannot overflow.
const MAX_VALUE: i32 = 1 << 29;
/// Values are clamped to this when they serve as inputs of a prediction.
const MAX_NEIGHBOUR: i32 = 1 << 22;

/// A rectangle of values in row order: one channel, or one band of its transform.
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

    /// Returns a plane for each channel, all zero in a decoder. A single column, as sound is, becomes a row.
    ///
    /// Colours go through JPEG 2000's reversible colour transform, and stereo sound becomes mid and side.
    pub(super) fn load_all(samples: &Samples) -> Vec<Self> {
        let Geometry { width, channels, .. } = samples.geometry;
        let (width, height) = if width == 1 { (samples.rows, 1) } else { (width, samples.rows) };
        let mut planes: Vec<_> = (0..channels).map(|_| Self::new(width, height)).collect();
        if samples.is_source() {
            for (channel, plane) in planes.iter_mut().enumerate() {
                for y in 0..height {
                    samples.load(channel, y, plane.row_mut(y));
                }
            }
            Self::transform_channels(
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
        Self::transform_channels(&mut planes, samples, stereo, |[luma, red, blue]| {
            let green = luma.wrapping_sub(red.wrapping_add(blue) >> 2);
            [red.wrapping_add(green), green, blue.wrapping_add(green)]
        });
        for (channel, plane) in planes.iter().enumerate() {
            for y in 0..plane.height {
                samples.store(channel, y, plane.row(y));
            }
        }
    }

    /// Applies `stereo` to two-channel sound, or `colour` to the first three channels of any input that has them.
    fn transform_channels(
        planes: &mut [Self],
        samples: &Samples,
        stereo: impl Fn([i32; 2]) -> [i32; 2],
        colour: impl Fn([i32; 3]) -> [i32; 3],
    ) {
        match planes {
            [a, b] if samples.geometry.width == 1 => {
                for (a, b) in a.values.iter_mut().zip(&mut b.values) {
                    [*a, *b] = stereo([*a, *b]);
                }
            }
            [a, b, c, ..] => {
                let pixels = a.values.iter_mut().zip(&mut b.values).zip(&mut c.values);
                for ((a, b), c) in pixels {
                    [*a, *b, *c] = colour([*a, *b, *c]);
                }
            }
            _ => {}
        }
    }
}

/// Bands that are already coded and help to predict the current one. Any may be missing or of another size.
#[derive(Clone, Copy, Default)]
pub(super) struct ReferenceBands<'a> {
    /// The same band in the two previous channels predicts values.
    pub(super) channels: [Option<&'a Plane>; 2],
    /// Other bands at the same resolution predict values and magnitudes.
    pub(super) siblings: [Option<&'a Plane>; 2],
    /// The band of the same orientation at half the resolution predicts magnitudes.
    pub(super) parent: Option<&'a Plane>,
}

/// Bands are coded in strips at most this wide, so that the coder's rows stay short.
const STRIP_WIDTH: usize = 1 << 14;
/// A line has this many extra values at each end.
const MARGIN: usize = 2;
/// A window has this many values, and the current column is at index `MARGIN`.
const SPAN: usize = 2 * MARGIN + 1;

/// The two filters learn at rates of about 2 to the minus these empirical values.
const NEIGHBOUR_RATE_SHIFT: u32 = 3;
const CHANNEL_RATE_SHIFT: u32 = 2;
/// The scale estimator learns from one value in this many, which saves time.
const SCALE_LEARNING_STRIDE: usize = 3;

/// Fills `line` with `width` values of row `y` from column `left` on, and margins. What the plane lacks is zero.
fn load_line(line: &mut Vec<i32>, plane: Option<&Plane>, y: Option<usize>, left: usize, width: usize) {
    line.clear();
    if let Some((plane, y)) = plane.zip(y).filter(|(plane, y)| *y < plane.height) {
        line.resize(MARGIN.saturating_sub(left), 0);
        let values = plane.row(y).iter().skip(left.saturating_sub(MARGIN)).take(width + 2 * MARGIN);
        line.extend(values.map(|&value| to_input(value)));
    }
    line.resize(width + 2 * MARGIN, 0);
}

/// Clamps a value and gives it fraction bits, for use as an input of a prediction.
#[inline(always)]
fn to_input(value: i32) -> i32 {
    value.clamp(-MAX_NEIGHBOUR, MAX_NEIGHBOUR) << FRACTION_BITS
}

/// The adaptive state for one kind of band.
#[derive(Clone)]
pub(super) struct BandModel {
    /// The first filter reads the band's own neighbours and its siblings. The second reads earlier channels.
    filters: [NlmsFilter; 2],
    scale_estimator: ScaleEstimator,
}

impl BandModel {
    pub(super) const NEW: Self = Self { filters: [NlmsFilter::ZERO; 2], scale_estimator: ScaleEstimator::NEW };
}

/// Codes each value of a band under a mean and a scale predicted from its neighbours and reference bands.
pub(super) struct BandCoder {
    tokens: TokenCoder,
    cpu: Cpu,
    /// These hold the current row and the two above it, as values and as absolute errors.
    values: [Vec<i32>; 3],
    errors: [Vec<i32>; 3],
    /// These hold the previous channel's rows above, at and below the current row, then the current row of the
    /// channel before that and of both siblings.
    references: [Vec<i32>; 6],
    parent: [Vec<i32>; 1],
}

impl BandCoder {
    pub(super) const MEMORY: usize = 2 << 20;

    pub(super) fn new(contexts: usize, cpu: Cpu) -> Self {
        Self {
            tokens: TokenCoder::new(contexts),
            cpu,
            values: Default::default(),
            errors: Default::default(),
            references: Default::default(),
            parent: Default::default(),
        }
    }

    /// Encodes `band`, or decodes into it. `context` selects the set of token tables.
    pub(super) fn code(
        &mut self,
        coder: &mut RangeCoder,
        band: &mut Plane,
        references: ReferenceBands,
        model: &mut BandModel,
        context: usize,
    ) -> Result<(), DecodeError> {
        for left in (0..band.width).step_by(STRIP_WIDTH) {
            let width = STRIP_WIDTH.min(band.width - left);
            for line in self.values.iter_mut().chain(&mut self.errors) {
                load_line(line, None, None, left, width);
            }
            for y in 0..band.height {
                let [first, second] = references.channels;
                let sources = [(first, y.checked_sub(1)), (first, Some(y)), (first, Some(y + 1))];
                let others = [second, references.siblings[0], references.siblings[1]].map(|plane| (plane, Some(y)));
                for (line, (plane, y)) in self.references.iter_mut().zip(sources.into_iter().chain(others)) {
                    load_line(line, plane, y, left, width);
                }
                load_line(&mut self.parent[0], references.parent, Some(y / 2), left / 2, width / 2 + 1);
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
        coder: &mut RangeCoder,
        row: &mut [i32],
        model: &mut BandModel,
        context: usize,
    ) {
        for (x, value) in row.iter_mut().enumerate() {
            let [own, above, two_above] = windows::<_, SPAN>(&self.values, x);
            let [own_errors, errors_above, errors_two_above] = windows::<_, SPAN>(&self.errors, x);
            let [over, first, under, second, sibling, other_sibling] = windows::<_, SPAN>(&self.references, x);
            let [parent] = windows::<_, SPAN>(&self.parent, x / 2);
            let groups = [
                NlmsInputs::new(
                    simd,
                    [own[1], above[2], above[1], above[3], own[0], two_above[2], sibling[2], other_sibling[2]],
                ),
                NlmsInputs::new(
                    simd,
                    [first[2], first[1], first[3], over[2], under[2], second[2], second[1], second[3]],
                ),
            ];
            let mean = model.filters[0].predict(simd, &groups[0]) + model.filters[1].predict(simd, &groups[1]);
            let mean = mean.clamp(-ONE * i64::from(MAX_VALUE), ONE * i64::from(MAX_VALUE));
            let centre_magnitude = |line: &[i32; SPAN]| line[1].abs() + 2 * line[2].abs() + line[3].abs();
            // The divisors only set each feature's starting weight, since the estimator learns the weights.
            let features = [
                own_errors[1] + errors_above[2],
                errors_above[1] + errors_above[3],
                own_errors[0] + errors_above[0] + errors_above[4] + centre_magnitude(errors_two_above),
                (first[2].abs() + second[2].abs()) / 4,
                (groups[1].magnitude >> 5) as i32,
                (centre_magnitude(sibling) + centre_magnitude(other_sibling)) / 8,
                centre_magnitude(parent) / 16,
                ONE as i32,
            ];
            let scale = model.scale_estimator.estimate(simd, features);
            *value =
                self.tokens.code(coder, context, SamplePrediction { mean, scale }, *value).clamp(-MAX_VALUE, MAX_VALUE);

            let error = i64::from(*value) * ONE - mean;
            if x % SCALE_LEARNING_STRIDE == 0 {
                model.scale_estimator.learn(simd, error);
            }
            let nlms_error = NlmsError::new(error, scale);
            model.filters[0].learn(simd, &groups[0], nlms_error, NEIGHBOUR_RATE_SHIFT);
            model.filters[1].learn(simd, &groups[1], nlms_error, CHANNEL_RATE_SHIFT);
            self.values[0][x + MARGIN] = to_input(*value);
            self.errors[0][x + MARGIN] = error.abs().min(ONE * i64::from(MAX_NEIGHBOUR)) as i32;
        }
    }
}

/// Returns band number `at` of each of the last two channels in `done`, latest first.
pub(super) fn earlier_channels(done: &[Vec<Plane>], at: usize) -> [Option<&Plane>; 2] {
    [1, 2].map(|back| done.len().checked_sub(back).map(|channel| &done[channel][at]))
}
