//! Implements efforts 2 and 3, in which encoder and decoder learn the same filters from the samples so far.
//!
//! A sample's prediction is built in stages, much as in Monkey's Audio and OptimFROG:
//!
//! 1. A fixed pre-emphasis predicts 31/32 of the channel's previous sample.
//! 2. Least squares over the recent past of both channels predict what that leaves.
//! 3. A cascade of long LMS filters predicts the remaining error, each from what the one before leaves.
//! 4. A small regression, the combiner, weighs the filters' outputs and the differences between the fits of stage 2.
//!
//! [`TokenCoder`] codes the sample under that mean and a scale estimated from recent errors. All orders, periods and
//! rates are empirical (see the `media` module).

use super::super::model::{
    FRACTION_BITS, ONE, Regression, SamplePrediction, ScaleEstimator, TokenCoder, dot, map_array,
};
use super::super::samples::Samples;
use super::{spans, wasted_bits};
use crate::codec::DecodeError;
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::{Simd, with_simd};

const SPAN_LEN: usize = 4096;

/// Each span begins with a field of this many bits: its number of wasted bits, or [`SILENT`] if it is all zeros.
const SPAN_HEADER_BITS: u32 = 5;
const SILENT: u32 = 31;

/// The combiner's observations have this many entries. The last is the target, and unused ones are zero.
const COMBINER_ORDER: usize = 8;
const COMBINER_PERIOD: usize = 64;
const COMBINER_DECAY_SHIFT: u32 = 4;
const COMBINER_RIDGE: i64 = 4;

/// Errors and partial predictions are clamped to this, so that they fit in an `i32`.
const MAX_ERROR: i64 = 1 << 30;
/// Errors are clamped to this before two are multiplied.
const MAX_ERROR_FACTOR: i64 = 1 << 26;

/// The pre-emphasis predicts the previous sample, less 2 to the minus this of it.
const PRE_EMPHASIS_SHIFT: u32 = 5;

/// No effort has more least-squares fits than this.
const MAX_REGRESSIONS: usize = 3;
const REGRESSION_RIDGE: i64 = 1;

/// The arguments of [`Regression::new`] that differ between the least-squares fits.
struct RegressionSettings {
    order: usize,
    period: usize,
    decay_shift: u32,
}

/// The length and the learning rate of one LMS filter.
struct LmsSettings {
    taps: usize,
    rate: i64,
}

const EFFORT_2_REGRESSIONS: &[RegressionSettings] = &[RegressionSettings { order: 32, period: 128, decay_shift: 2 }];
const EFFORT_2_FILTERS: &[LmsSettings] = &[LmsSettings { taps: 256, rate: 32 }];

const EFFORT_3_REGRESSIONS: &[RegressionSettings] = &[
    RegressionSettings { order: 32, period: 16, decay_shift: 4 },
    RegressionSettings { order: 64, period: 128, decay_shift: 4 },
    RegressionSettings { order: 16, period: 8, decay_shift: 4 },
];
const EFFORT_3_FILTERS: &[LmsSettings] =
    &[LmsSettings { taps: 1024, rate: 8 }, LmsSettings { taps: 256, rate: 32 }, LmsSettings { taps: 16, rate: 64 }];

/// Keeps at least the last `len` values of a sequence in one slice, oldest first. Old values are dropped a span at a
/// time.
struct SampleHistory {
    values: Vec<i32>,
    len: usize,
}

impl SampleHistory {
    fn new(len: usize) -> Self {
        Self { values: vec![0; len], len }
    }

    #[inline(always)]
    fn push(&mut self, value: i32) {
        if self.values.len() == self.len + SPAN_LEN {
            self.values.drain(..SPAN_LEN);
        }
        self.values.push(value);
    }

    #[inline(always)]
    fn last(&self, len: usize) -> &[i32] {
        &self.values[self.values.len() - len..]
    }
}

/// A least-mean-squares (LMS) filter whose updates are normalised by the expected error.
struct LmsFilter {
    weights: Vec<i32>,
    inputs: SampleHistory,
    /// These are the inputs divided by the expected error at their time. The weights move along them.
    normalised_inputs: SampleHistory,
    rate: i64,
}

impl LmsFilter {
    const WEIGHT_BITS: u32 = 28;
    const NORMALISED_BITS: u32 = 6;
    /// In an update, errors and inputs are clamped to these multiples of the expected error.
    const MAX_RELATIVE_ERROR: i64 = 2;
    const MAX_RELATIVE_INPUT: i64 = 8;

    fn new(taps: usize, rate: i64) -> Self {
        Self {
            weights: vec![0; taps],
            inputs: SampleHistory::new(taps),
            normalised_inputs: SampleHistory::new(taps),
            rate,
        }
    }

    #[inline(always)]
    fn predict(&self) -> i64 {
        dot(&self.weights, self.inputs.last(self.weights.len())) >> Self::WEIGHT_BITS
    }

    /// Learns from the `error` made in predicting `input`, and appends `input` to the history.
    #[inline(always)]
    fn learn(&mut self, input: i64, error: i64, scale: i64) {
        let inverse = (1 << (32 + Self::NORMALISED_BITS)) / scale;
        let relative =
            |value: i64, limit: i64| (value.clamp(-limit * scale, limit * scale) * inverse + (1 << 31)) >> 32;
        let gain = (relative(error, Self::MAX_RELATIVE_ERROR) * self.rate) as i32;
        let normalised_inputs = self.normalised_inputs.last(self.weights.len());
        for (weight, normalised) in self.weights.iter_mut().zip(normalised_inputs) {
            *weight = weight.wrapping_add(normalised.wrapping_mul(gain));
        }
        self.inputs.push(input.clamp(-MAX_ERROR, MAX_ERROR) as i32);
        self.normalised_inputs.push(relative(input, Self::MAX_RELATIVE_INPUT) as i32);
    }
}

/// Each running mean of the absolute error covers about 2 to one of these powers of samples.
const MEAN_SHIFTS: [u32; 5] = [2, 4, 5, 7, 9];
/// The running means have this many more fraction bits than an error.
const MEAN_BITS: u32 = 8;

/// The adaptive state of one channel.
struct ChannelModel {
    last_sample: i32,
    filters: Vec<LmsFilter>,
    combiner: Regression,
    scale_estimator: ScaleEstimator,
    /// These are running means of the absolute error, one for each of [`MEAN_SHIFTS`].
    error_means: [i64; MEAN_SHIFTS.len()],
    last_error: i64,
    /// This counts the samples so far. While they are few, the means move faster.
    sample_count: u32,
}

impl ChannelModel {
    fn new(filters: &[LmsSettings]) -> Self {
        Self {
            last_sample: 0,
            filters: filters.iter().map(|&LmsSettings { taps, rate }| LmsFilter::new(taps, rate)).collect(),
            combiner: Regression::new(COMBINER_ORDER, 1, COMBINER_PERIOD, COMBINER_DECAY_SHIFT, COMBINER_RIDGE),
            scale_estimator: ScaleEstimator::NEW,
            error_means: [0; MEAN_SHIFTS.len()],
            last_error: 0,
            sample_count: 0,
        }
    }

    /// Returns the expected absolute error, given the other channel's last error and its second running mean.
    #[inline(always)]
    fn estimate_scale<S: Simd>(&mut self, simd: S, other_error: i64, other_mean: i64) -> i64 {
        let [fastest, fast, medium, slow, slowest] = map_array(self.error_means, |mean| mean >> MEAN_BITS);
        // Channels tend to have large errors together, so the other's error is rescaled to this one's level.
        let cross = (other_error.min(MAX_ERROR_FACTOR) * fast.min(MAX_ERROR_FACTOR)) / ((other_mean >> MEAN_BITS) + 1);
        let [last, cross] = map_array([self.last_error, cross], |feature| feature.min(MAX_ERROR));
        let features =
            [fastest as i32, fast as i32, medium as i32, slow as i32, slowest as i32, last as i32, cross as i32, 1];
        self.scale_estimator.estimate(simd, features)
    }

    /// Updates everything that [`Self::estimate_scale`] uses with the latest absolute error.
    #[inline(always)]
    fn learn_scale<S: Simd>(&mut self, simd: S, error: i64) {
        self.scale_estimator.learn(simd, error);
        self.sample_count += 1;
        for (mean, shift) in self.error_means.iter_mut().zip(MEAN_SHIFTS) {
            *mean += ((error << MEAN_BITS) - *mean) >> shift.min(self.sample_count.ilog2());
        }
        self.last_error = error;
    }
}

/// The model of two channels that are coded together, or of a last channel alone.
struct ChannelPairModel {
    /// This holds the channels' samples, pre-emphasised and interleaved.
    history: SampleHistory,
    regressions: Vec<Regression>,
    channel_models: Vec<ChannelModel>,
}

impl ChannelPairModel {
    fn new(channels: usize, effort: u32) -> Self {
        let (regressions, filters) = match effort {
            2 => (EFFORT_2_REGRESSIONS, EFFORT_2_FILTERS),
            _ => (EFFORT_3_REGRESSIONS, EFFORT_3_FILTERS),
        };
        let regression = |&RegressionSettings { order, period, decay_shift }| {
            Regression::new(order, channels, period, decay_shift, REGRESSION_RIDGE)
        };
        Self {
            history: SampleHistory::new(regressions.iter().map(|settings| settings.order).max().unwrap_or(0)),
            regressions: regressions.iter().map(regression).collect(),
            channel_models: (0..channels).map(|_| ChannelModel::new(filters)).collect(),
        }
    }

    /// Codes one sample of each channel. Samples lie within ±`limit`.
    #[inline(always)]
    fn code<S: Simd>(
        &mut self,
        simd: S,
        coder: &mut RangeCoder,
        tokens: &mut TokenCoder,
        values: &mut [i32],
        limit: i32,
    ) {
        let channels = values.len();
        // The new samples are the regressions' targets. Their entries are filled in as they become known.
        for _ in 0..channels {
            self.history.push(0);
        }
        let mut total_scale = 0;
        for (channel, value) in values.iter_mut().enumerate() {
            let other = &self.channel_models[channels - 1 - channel];
            let other_error = other.last_error;
            let other_mean = other.error_means[1];
            let model = &mut self.channel_models[channel];
            let pre_emphasis = model.last_sample - (model.last_sample >> PRE_EMPHASIS_SHIFT);

            let mut fits = [0; MAX_REGRESSIONS];
            for (fit, regression) in fits.iter_mut().zip(&self.regressions) {
                let window = self.history.last(regression.order());
                *fit = regression.solver.predict(channel, window, FRACTION_BITS).clamp(-MAX_ERROR, MAX_ERROR);
            }
            let fits = &fits[..self.regressions.len()];
            // This is the only fit at effort 2, and the mean of the first two at effort 3.
            let main_fit = fits.iter().take(2).sum::<i64>() >> (fits.len() / 2);
            let mut corrections = [0; COMBINER_ORDER];
            for (correction, filter) in corrections.iter_mut().zip(&model.filters) {
                *correction = filter.predict() as i32;
            }
            for (correction, fit) in corrections[model.filters.len()..].iter_mut().zip(&fits[1..]) {
                *correction = (fit - main_fit) as i32;
            }
            let base = i64::from(pre_emphasis) * ONE + main_fit;
            let bound = i64::from(limit) * ONE;
            let mean = (base + model.combiner.solver.predict(0, &corrections, 0)).clamp(-bound, bound);
            let scale = model.estimate_scale(simd, other_error, other_mean);

            *value = tokens.code(coder, channel, SamplePrediction { mean, scale }, *value).clamp(-limit, limit);

            model.learn_scale(simd, (i64::from(*value) * ONE - mean).abs());
            let mut remainder = i64::from(*value) * ONE - base;
            corrections[COMBINER_ORDER - 1] = remainder as i32;
            // Learning divides by the scale, so the margin keeps near-silence from getting a huge weight.
            let scale = scale + ONE / 4;
            model.combiner.learn(&corrections, scale);
            for (filter, &correction) in model.filters.iter_mut().zip(&corrections) {
                filter.learn(remainder, remainder - i64::from(correction), scale);
                remainder -= i64::from(correction);
            }
            model.last_sample = *value;
            total_scale += scale;
            let at = self.history.values.len() - channels + channel;
            self.history.values[at] = *value - pre_emphasis;
        }
        for regression in &mut self.regressions {
            regression.learn(self.history.last(regression.order()), total_scale >> (FRACTION_BITS + 1));
        }
    }
}

/// Encodes or decodes the listed channels, two at a time.
pub(super) fn code(
    samples: &mut Samples,
    channels: &[usize],
    coder: &mut RangeCoder,
    effort: u32,
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let mut tokens = TokenCoder::new(2);
    let limit = samples.half_range();
    let mut signals = [(); 2].map(|()| vec![0; SPAN_LEN]);
    for channels in channels.chunks(2) {
        let mut pair = ChannelPairModel::new(channels.len(), effort);
        let signals = &mut signals[..channels.len()];
        for rows in spans(samples, SPAN_LEN) {
            for (signal, &channel) in signals.iter_mut().zip(channels) {
                signal.resize(rows.len(), 0);
                samples.load(channel, rows.start, signal);
            }
            let wasted = signals.iter().filter_map(|signal| wasted_bits(signal)).min();
            match coder.raw(wasted.unwrap_or(SILENT), SPAN_HEADER_BITS) {
                SILENT => {
                    for signal in signals.iter_mut() {
                        signal.fill(0);
                    }
                }
                wasted => with_simd!(cpu, |simd| {
                    for at in 0..rows.len() {
                        let mut values = [0; 2];
                        for (value, signal) in values.iter_mut().zip(&*signals) {
                            *value = signal[at] >> wasted;
                        }
                        pair.code(simd, coder, &mut tokens, &mut values[..signals.len()], limit);
                        for (value, signal) in values.iter().zip(&mut *signals) {
                            signal[at] = value << wasted;
                        }
                    }
                }),
            }
            coder.check()?;
            for (signal, &channel) in signals.iter().zip(channels) {
                samples.store(channel, rows.start, signal);
            }
        }
    }
    Ok(())
}
