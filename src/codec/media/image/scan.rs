//! Walks over a picture in raster order, and predicts, codes and learns from each sample.
//!
//! The channels of a pixel are coded in turn, so a later one can use the errors of the earlier ones. Each sample
//! goes through the same steps in the encoder and the decoder:
//!
//! 1. The errors nearby give the scale, which is the expected absolute error.
//! 2. NLMS filters, or a fixed predictor with bias cancellation, give a first prediction.
//! 3. From effort 2 on, [`LeastSquaresBlend`] refines it.
//! 4. [`TokenCoder`], or [`MixingCoder`] at effort 3, codes the sample.
//! 5. Every part that was used learns from the sample.
//!
//! Prediction works on colour-transformed values: a sample less its [`colour_offset`]. The entropy coders work on
//! the samples themselves, which run from 0 to `highest`. All rates, strides and weights here are empirical (see
//! the `media` module).

use super::super::model::{
    FRACTION_BITS, NlmsError, NlmsFilter, NlmsInputs, ONE, SamplePrediction, ScaleEstimator, TokenCoder, bit_len,
    map_array,
};
use super::super::samples::Samples;
use super::MAX_CHANNELS;
use super::least_squares::{CANDIDATES, LeastSquaresBlend};
use super::mixed::{MixingCoder, SampleContext};
use super::neighbours::{Neighbourhood, REACH, RowHistory, SPAN};
use super::predictor::PixelPredictor;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::simd::{LANES, Simd};

/// This is the number of values that [`area_class`] returns.
const AREA_CLASSES: usize = 4;

/// A fixed predictor's bias is learned for each texture, which tells which of six neighbours exceed the prediction,
/// and for each of a few octaves of the scale.
const TEXTURES: usize = 64;
const BIAS_SCALES: usize = 8;
/// A bias moves by 2 to the minus this of each error.
const BIAS_SHIFT: u32 = 6;

/// Through this constant input the NLMS filters cancel their own bias.
const BIAS_INPUT: i32 = 4 * ONE as i32;
/// The NLMS filters learn at rates of about 2 to the minus these.
const GRADIENT_RATE_SHIFT: u32 = 3;
const ERROR_RATE_SHIFT: u32 = 4;

/// To save time, effort 1 trains the filters and the scale estimator on only one diagonal in this many. Columns
/// would not do, since they miss whatever alternates between columns.
const FILTER_LEARNING_STRIDE: usize = 2;
const SCALE_LEARNING_STRIDE: usize = 4;

/// The recent rows and the adaptive state of one channel.
struct ChannelState {
    /// These are the colour-transformed samples.
    values: RowHistory<{ REACH + 1 }>,
    /// These are the signed prediction errors, with fraction bits.
    errors: RowHistory<2>,
    /// These are the absolute errors, smoothed over a wide area.
    activity: RowHistory<2>,
    nlms: NlmsPredictor,
    /// Each [`bias_context`] has the bias of the fixed predictor, with [`BIAS_SHIFT`] more fraction bits.
    biases: Vec<i64>,
    scale_estimator: ScaleEstimator,
}

impl ChannelState {
    fn new(width: usize) -> Self {
        Self {
            values: RowHistory::new(width),
            errors: RowHistory::new(width),
            activity: RowHistory::new(width),
            nlms: NlmsPredictor::ZERO,
            biases: vec![0; TEXTURES * BIAS_SCALES],
            scale_estimator: ScaleEstimator::NEW,
        }
    }

    /// Records the value and the error at column `x`, for the samples that follow.
    #[inline(always)]
    fn record(&mut self, x: usize, value: i32, error: i32, nearby: NeighbourErrors) {
        self.values.set(x, value);
        self.errors.set(x, error);
        // Each of the two neighbours in `nearby.activity` counts 7/16, so a steady error adds up to 8 times its size.
        self.activity.set(x, ((nearby.activity * 7) >> 4) + error.abs());
    }
}

/// The `adaptive` predictor of one channel. It adds the outputs of several filters to the mean of west and north.
struct NlmsPredictor {
    /// There is one filter for the gradients of each channel.
    gradient_filters: [NlmsFilter; MAX_CHANNELS],
    error_filter: NlmsFilter,
}

impl NlmsPredictor {
    const ZERO: Self = Self { gradient_filters: [NlmsFilter::ZERO; MAX_CHANNELS], error_filter: NlmsFilter::ZERO };

    #[inline(always)]
    fn predict<S: Simd>(&self, simd: S, base: i32, gradients: &[NlmsInputs], errors: &NlmsInputs) -> i64 {
        let mut mean = i64::from(base) + self.error_filter.predict(simd, errors);
        for (filter, inputs) in self.gradient_filters.iter().zip(gradients) {
            mean += filter.predict(simd, inputs);
        }
        mean
    }

    #[inline(always)]
    fn learn<S: Simd>(&mut self, simd: S, gradients: &[NlmsInputs], errors: &NlmsInputs, error: NlmsError) {
        for (filter, inputs) in self.gradient_filters.iter_mut().zip(gradients) {
            filter.learn(simd, inputs, error, GRADIENT_RATE_SHIFT);
        }
        self.error_filter.learn(simd, errors, error, ERROR_RATE_SHIFT);
    }
}

/// Encodes or decodes the rows of one picture, from the top down.
pub(super) struct RowCoder {
    channels: Vec<ChannelState>,
    predictor: PixelPredictor,
    highest: i32,
    /// A sample has this many bits beyond eight.
    depth_shift: u32,
    row: usize,
    /// Each channel has the differences between the current pixel's nearest neighbours.
    gradients: [NlmsInputs; MAX_CHANNELS],
    tokens: TokenCoder,
    least_squares: Option<LeastSquaresBlend>,
    mixing: Option<MixingCoder>,
}

impl RowCoder {
    /// Returns the most memory needed for `len` bytes of samples.
    pub(super) fn memory(len: usize, effort: u32) -> usize {
        /// A channel has eight rows of history, and the line being coded.
        const ROWS: usize = 9;
        const MAX_WIDTH: usize = 1 << 16;
        let rows = ROWS * size_of::<i32>() * MAX_CHANNELS * (len.min(MAX_WIDTH) + SPAN);
        let biases = TEXTURES * BIAS_SCALES * size_of::<i64>();
        let tables = MAX_CHANNELS * (AREA_CLASSES * TokenCoder::BYTES_PER_CONTEXT + biases);
        let mixing = if effort > 2 { MixingCoder::memory(len) } else { 0 };
        rows + tables + LeastSquaresBlend::memory(len, effort) + mixing
    }

    /// Prepares for samples that run from 0 to `highest`.
    pub(super) fn new(samples: &Samples, predictor: PixelPredictor, effort: u32, highest: i32) -> Self {
        let width = samples.geometry.width;
        let channels = samples.geometry.channels;
        Self {
            channels: (0..channels).map(|_| ChannelState::new(width)).collect(),
            predictor,
            highest,
            row: 0,
            depth_shift: bit_len(highest as u64 >> 8),
            gradients: [NlmsInputs::ZERO; MAX_CHANNELS],
            tokens: TokenCoder::new(channels * AREA_CLASSES),
            least_squares: LeastSquaresBlend::new(width, channels, effort),
            mixing: (effort > 2).then(|| MixingCoder::new(width * channels * samples.rows)),
        }
    }

    /// Codes the next row, given as one line for each channel. A decoder fills the lines in.
    #[inline(always)]
    pub(super) fn code_row<S: Simd>(&mut self, simd: S, coder: &mut RangeCoder, lines: &mut [Vec<i32>]) {
        // Green is coded first, because the other colours are predicted relative to it.
        let has_colour = lines.len() >= 3;
        if has_colour {
            lines.swap(0, 1);
        }
        for x in 0..lines[0].len() {
            let is_adaptive = self.predictor == PixelPredictor::Adaptive;
            let is_high_effort = self.least_squares.is_some() || self.mixing.is_some();
            match (is_adaptive, is_high_effort) {
                (true, false) => self.code_pixel::<S, true, false>(simd, coder, lines, x),
                (false, false) => self.code_pixel::<S, false, false>(simd, coder, lines, x),
                (_, true) => self.code_pixel::<S, true, true>(simd, coder, lines, x),
            }
            if self.row == 0 {
                for state in &mut self.channels {
                    state.values.copy_upwards(x);
                }
            }
        }
        if has_colour {
            lines.swap(0, 1);
        }
        for state in &mut self.channels {
            state.values.advance();
            state.errors.advance();
            state.activity.advance();
        }
        self.row += 1;
    }

    /// Codes all channels of the pixel at column `x`, in the steps that the module lists.
    ///
    /// The constants compile the unused steps out of the quick cases. `LEARNED_SCALE` is false only for a fixed
    /// predictor without `HIGH_EFFORT`, which says that least squares or the mixing coder is in use.
    #[inline(always)]
    fn code_pixel<S: Simd, const LEARNED_SCALE: bool, const HIGH_EFFORT: bool>(
        &mut self,
        simd: S,
        coder: &mut RangeCoder,
        lines: &mut [Vec<i32>],
        x: usize,
    ) {
        let channels = lines.len().min(MAX_CHANNELS);
        let states = &mut self.channels[..channels];
        let uses_nlms = LEARNED_SCALE && (!HIGH_EFFORT || self.predictor == PixelPredictor::Adaptive);
        let mut least_squares = self.least_squares.as_mut().filter(|_| HIGH_EFFORT);
        let mut mixing = self.mixing.as_mut().filter(|_| HIGH_EFFORT);
        if LEARNED_SCALE {
            for (gradients, state) in self.gradients.iter_mut().zip(&*states) {
                *gradients = NlmsInputs::new(simd, Neighbourhood(state.values.around(x)).ring::<0>());
            }
        }
        if let Some(least_squares) = &mut least_squares {
            least_squares.start_pixel(x, states.iter().map(|state| Neighbourhood(state.values.around(x))));
        }
        let gradients = &self.gradients[..channels];
        let mut known_samples = [0; MAX_CHANNELS];
        let mut pixel_errors = PixelErrors { first: 0, latest: 0 };
        for (channel, (line, state)) in lines.iter_mut().zip(states).enumerate() {
            let around = Neighbourhood(state.values.around(x));
            let nearest = around.nearest();
            let nearby = NeighbourErrors::around(state, x);

            // Step 1 estimates the scale.
            let scale = if LEARNED_SCALE {
                state.scale_estimator.estimate(simd, nearby.scale_features(gradients, channel, pixel_errors))
            } else {
                nearby.fixed_scale()
            };

            // Step 2 makes the first prediction. Each branch keeps what it needs for learning.
            let mut bias_index = 0;
            let mut error_inputs = NlmsInputs::ZERO;
            let first_mean = if uses_nlms {
                error_inputs = NlmsInputs::new(simd, nearby.filter_inputs(pixel_errors));
                state.nlms.predict(simd, around.base(), gradients, &error_inputs)
            } else {
                let mean = self.predictor.predict(around, self.depth_shift);
                bias_index = bias_context(around, mean, scale >> self.depth_shift);
                mean + (state.biases[bias_index] >> BIAS_SHIFT)
            };
            let offset = colour_offset(&known_samples, channel, channels);
            let min_mean = i64::from(-offset) * ONE;
            let max_mean = i64::from(self.highest - offset) * ONE;
            let first_mean = first_mean.max(min_mean).min(max_mean);

            // Step 3 refines it.
            let mut candidates = [first_mean; CANDIDATES];
            let mean = match &mut least_squares {
                Some(least_squares) => {
                    least_squares.blend(channel, around, &mut candidates).max(min_mean).min(max_mean)
                }
                None => first_mean,
            };

            // Step 4 codes the sample. Subtracting `min_mean` undoes the colour transform.
            let prediction = SamplePrediction { mean: mean - min_mean, scale };
            let area_class = area_class(nearest, prediction, self.highest);
            let sample = match &mut mixing {
                Some(mixing) => {
                    let means = map_array(candidates, |candidate| candidate - mean);
                    let context = SampleContext { channel, area_class, means, known_samples, offset, nearest };
                    mixing.code(simd, coder, prediction, &context, self.highest, line[x])
                }
                None => self.tokens.code(coder, channel * AREA_CLASSES + area_class, prediction, line[x]),
            };
            // Only a damaged stream can give a sample that is out of range.
            let sample = (sample as u32).min(self.highest as u32) as i32;

            // Step 5 learns from it.
            let actual = i64::from(sample - offset) * ONE;
            let error = (actual - mean) as i32;
            if !uses_nlms {
                state.biases[bias_index] += (actual - first_mean).max(-2 * scale).min(2 * scale);
            } else if HIGH_EFFORT || (x + self.row).is_multiple_of(FILTER_LEARNING_STRIDE) {
                state.nlms.learn(simd, gradients, &error_inputs, NlmsError::new(actual - first_mean, scale));
            }
            if HIGH_EFFORT || (LEARNED_SCALE && (x + self.row) % SCALE_LEARNING_STRIDE == 1) {
                state.scale_estimator.learn(simd, error.into());
            }
            if let Some(least_squares) = &mut least_squares {
                least_squares.learn(channel, actual, scale);
            }
            state.record(x, sample - offset, error, nearby);
            line[x] = sample;
            known_samples[channel] = sample;
            if channel == 0 {
                pixel_errors.first = error;
            } else {
                pixel_errors.latest = error;
            }
        }
    }
}

/// The errors made in the current pixel so far. Each is 0 until its channel is coded.
#[derive(Clone, Copy)]
struct PixelErrors {
    first: i32,
    /// This is the error of the latest channel other than the first.
    latest: i32,
}

/// The errors made around a sample in its own channel.
#[derive(Clone, Copy)]
struct NeighbourErrors {
    west: i32,
    north: i32,
    north_west: i32,
    north_east: i32,
    /// This is sixteen times the mean absolute error over a wide area.
    activity: i32,
}

impl NeighbourErrors {
    #[inline(always)]
    fn around(state: &ChannelState, x: usize) -> Self {
        let [own, above] = state.errors.around(x);
        let [activity_own, activity_above] = state.activity.around(x);
        Self {
            west: own[REACH - 1],
            north: above[REACH],
            north_west: above[REACH - 1],
            north_east: above[REACH + 1],
            activity: activity_own[REACH - 1] + activity_above[REACH + 1],
        }
    }

    /// Returns a scale without learning: the mean of west, north and the wide area, weighted 1, 1 and 8.
    #[inline(always)]
    fn fixed_scale(self) -> i64 {
        i64::from(self.west.abs() + self.north.abs() + self.activity / 2) / 10 + 1
    }

    /// Returns the inputs of [`NlmsPredictor`]'s error filter.
    #[inline(always)]
    fn filter_inputs(self, pixel: PixelErrors) -> [i32; LANES] {
        [pixel.first, pixel.latest, self.west, self.north, self.north_west, self.north_east, BIAS_INPUT, 0]
    }

    /// Returns the inputs of the scale estimator. The shifts only set each feature's starting weight.
    #[inline(always)]
    fn scale_features(self, gradients: &[NlmsInputs], channel: usize, pixel: PixelErrors) -> [i32; LANES] {
        let previous_channel = channel.checked_sub(1).unwrap_or(gradients.len() - 1);
        let previous_gradient = gradients[previous_channel].magnitude as i32;
        let diagonals = (self.north_west.abs() + self.north_east.abs()) >> 1;
        // The first two channels have no `pixel.latest` yet, so another channel's gradients take its place.
        let other_channel = if channel < 2 { previous_gradient >> 5 } else { pixel.latest.abs() };
        let own_gradient = gradients[channel].magnitude as i32 >> 4;
        [
            self.west.abs(),
            self.north.abs(),
            diagonals,
            self.activity >> 3,
            own_gradient,
            pixel.first.abs(),
            other_channel,
            ONE as i32 / 2,
        ]
    }
}

/// Returns what the colour transform subtracts from a sample: green from the second channel coded, and the mean of
/// the first two from the third.
#[inline(always)]
fn colour_offset(known_samples: &[i32; MAX_CHANNELS], channel: usize, channels: usize) -> i32 {
    match channel {
        1 | 2 if channels >= 3 => (known_samples[0] + known_samples[channel - 1]) >> 1,
        _ => 0,
    }
}

/// Tells apart, without a branch, the areas in which errors have a distribution of their own.
///
/// The class is 2 if the prediction is 0, and 3 if it is `highest`, since errors then have only one sign. Otherwise
/// it is 1 if the four nearest neighbours are equal, and 0 if not.
#[inline(always)]
fn area_class(nearest: [i32; 4], prediction: SamplePrediction, highest: i32) -> usize {
    let (centre, _) = prediction.centre();
    let [west, north, north_west, north_east] = nearest;
    let is_flat = (west ^ north) | (north ^ north_west) | (north ^ north_east) == 0;
    let clipped_class = usize::from(centre == 0) * 2 + usize::from(centre == highest) * 3;
    // If `highest` is 0, both ends apply, and the remainder keeps the class in range.
    clipped_class.max(is_flat.into()) % AREA_CLASSES
}

/// Returns the context for bias cancellation, which is made of texture and scale as in CALIC.
#[inline(always)]
fn bias_context(around: Neighbourhood, mean: i64, scale: i64) -> usize {
    let [west, north, north_west, north_east] = around.nearest();
    let mut texture = 0;
    for value in [west, north, north_west, north_east, around.at(-2, 0), around.at(0, 2)] {
        texture = texture << 1 | usize::from(value > (mean >> FRACTION_BITS) as i32);
    }
    texture * BIAS_SCALES + (bit_len(scale as u64 >> 3) as usize).min(BIAS_SCALES - 1)
}
