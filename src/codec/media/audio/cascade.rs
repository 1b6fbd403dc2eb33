//! Efforts 2 and 3: filters that both ends learn from the samples.
//!
//! After a fixed pre-emphasis, least squares over the recent past of both channels make a first
//! prediction. Long LMS filters then predict its error, each from the errors that the one before
//! leaves, and a last small regression weighs all of these against each other.

use super::super::model::{
    FRACTION_BITS, ONE, Regression, SamplePrediction, ScaleEstimator, TokenCoder, dot, map_array,
};
use super::super::samples::Samples;
use super::{idle_bits, spans};
use crate::codec::DecodeError;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::mixing::{Simd, with_simd};

const SPAN_LEN: usize = 4096;

/// Each span begins with its idle bits, or with the mark of silence.
const MARK_BITS: u32 = 5;
const SILENT: u32 = 31;

/// The entries of the last regression: opinions, then the target.
const OPINIONS: usize = 8;
const MOST_ERROR: i64 = 1 << 30;

/// The last values of a sequence, oldest first, in one slice.
struct History {
    values: Vec<i32>,
    len: usize,
}

impl History {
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

/// An LMS filter, normalised by the expected error.
struct LongFilter {
    weights: Vec<i32>,
    inputs: History,
    /// The inputs in units of their expected size.
    directions: History,
    rate: i64,
}

impl LongFilter {
    const WEIGHT_BITS: u32 = 28;
    const DIRECTION_BITS: u32 = 6;

    fn new(taps: usize, rate: i64) -> Self {
        Self { weights: vec![0; taps], inputs: History::new(taps), directions: History::new(taps), rate }
    }

    #[inline(always)]
    fn predict(&self) -> i64 {
        dot(&self.weights, self.inputs.last(self.weights.len())) >> Self::WEIGHT_BITS
    }

    #[inline(always)]
    fn learn(&mut self, input: i64, error: i64, scale: i64) {
        let inverse = (1 << (32 + Self::DIRECTION_BITS)) / scale;
        let relative =
            |value: i64, limit: i64| (value.clamp(-limit * scale, limit * scale) * inverse + (1 << 31)) >> 32;
        let gain = (relative(error, 2) * self.rate) as i32;
        let directions = self.directions.last(self.weights.len());
        for (weight, direction) in self.weights.iter_mut().zip(directions) {
            *weight = weight.wrapping_add(direction.wrapping_mul(gain));
        }
        self.inputs.push(input.clamp(-MOST_ERROR, MOST_ERROR) as i32);
        self.directions.push(relative(input, 8) as i32);
    }
}

const MEAN_SHIFTS: [u32; 5] = [2, 4, 5, 7, 9];

/// What is learned of one channel alone.
struct Voice {
    last: i32,
    filters: Vec<LongFilter>,
    referee: Regression,
    spread: ScaleEstimator,
    /// Means of the absolute error at several rates, with 8 more fraction bits.
    means: [i64; 5],
    last_error: i64,
    /// The samples so far. Young means move faster.
    age: u32,
}

struct Pair {
    /// Both channels, pre-emphasised and interleaved.
    history: History,
    regressions: Vec<Regression>,
    voices: Vec<Voice>,
}

impl Pair {
    fn new(channels: usize, effort: u32) -> Self {
        // Order, period and decay of each regression; taps and rate of each long filter.
        let (regressions, filters): (&[_], &[_]) = match effort {
            2 => (&[(32, 128, 2)], &[(256, 32)]),
            _ => (&[(32, 16, 4), (64, 128, 4), (16, 8, 4)], &[(1024, 8), (256, 32), (16, 64)]),
        };
        let voice = |_| Voice {
            last: 0,
            filters: filters.iter().map(|&(taps, rate)| LongFilter::new(taps, rate)).collect(),
            referee: Regression::new(OPINIONS, 1, 64, 4, 4),
            spread: ScaleEstimator::NEW,
            means: [0; 5],
            last_error: 0,
            age: 0,
        };
        let regression = |&(order, period, decay)| Regression::new(order, channels, period, decay, 1);
        Self {
            history: History::new(regressions.iter().map(|&(order, ..)| order).max().unwrap_or(0)),
            regressions: regressions.iter().map(regression).collect(),
            voices: (0..channels).map(voice).collect(),
        }
    }

    /// Codes one sample of each channel. Samples lie within ±`limit`.
    #[inline(always)]
    fn code<S: Simd>(&mut self, simd: S, coder: &mut Coder, tokens: &mut TokenCoder, values: &mut [i32], limit: i32) {
        values.iter().for_each(|_| self.history.push(0));
        let (channels, mut total_scale) = (values.len(), 0);
        for (channel, value) in values.iter_mut().enumerate() {
            let other = &self.voices[channels - 1 - channel];
            let (other_error, other_mean) = (other.last_error, other.means[1]);
            let voice = &mut self.voices[channel];
            let carried = voice.last - (voice.last >> 5);

            let mut firsts = [0; 3];
            for (first, regression) in firsts.iter_mut().zip(&self.regressions) {
                let window = self.history.last(regression.order());
                *first = regression.solver.predict(channel, window, FRACTION_BITS).clamp(-MOST_ERROR, MOST_ERROR);
            }
            let firsts = &firsts[..self.regressions.len()];
            let first = firsts.iter().take(2).sum::<i64>() >> (firsts.len() / 2);
            let mut opinions = [0; OPINIONS];
            for (opinion, filter) in opinions.iter_mut().zip(&voice.filters) {
                *opinion = filter.predict() as i32;
            }
            for (opinion, other) in opinions[voice.filters.len()..].iter_mut().zip(&firsts[1..]) {
                *opinion = (other - first) as i32;
            }
            let base = i64::from(carried) * ONE + first;
            let bound = i64::from(limit) * ONE;
            let mean = (base + voice.referee.solver.predict(0, &opinions, 0)).clamp(-bound, bound);

            let [a, b, c, d, e] = map_array(voice.means, |mean| mean >> 8);
            let echo = (other_error.min(1 << 26) * b.min(1 << 26)) / ((other_mean >> 8) + 1);
            let [last, echo] = map_array([voice.last_error, echo], |clue| clue.min(MOST_ERROR));
            let scale = voice
                .spread
                .estimate(simd, [a as i32, b as i32, c as i32, d as i32, e as i32, last as i32, echo as i32, 1]);
            *value = tokens.code(coder, channel, SamplePrediction { mean, scale }, *value).clamp(-limit, limit);

            let error = (i64::from(*value) * ONE - mean).abs();
            voice.spread.learn(simd, error);
            voice.age += 1;
            for (mean, shift) in voice.means.iter_mut().zip(MEAN_SHIFTS) {
                *mean += ((error << 8) - *mean) >> shift.min(voice.age.ilog2());
            }
            let mut left = i64::from(*value) * ONE - base;
            opinions[OPINIONS - 1] = left as i32;
            let scale = scale + ONE / 4;
            voice.referee.learn(&opinions, scale);
            for (filter, &opinion) in voice.filters.iter_mut().zip(&opinions) {
                filter.learn(left, left - i64::from(opinion), scale);
                left -= i64::from(opinion);
            }
            (voice.last, voice.last_error) = (*value, error);
            total_scale += scale;
            let at = self.history.values.len() - channels + channel;
            self.history.values[at] = *value - carried;
        }
        for regression in &mut self.regressions {
            regression.learn(self.history.last(regression.order()), total_scale >> (FRACTION_BITS + 1));
        }
    }
}

pub(super) fn code(
    samples: &mut Samples,
    channels: &[usize],
    coder: &mut Coder,
    effort: u32,
    cpu: Cpu,
) -> Result<(), DecodeError> {
    let (mut tokens, limit) = (TokenCoder::new(2), samples.half_range());
    let mut signals = [(); 2].map(|()| vec![0; SPAN_LEN]);
    for channels in channels.chunks(2) {
        let mut pair = Pair::new(channels.len(), effort);
        let signals = &mut signals[..channels.len()];
        for rows in spans(samples, SPAN_LEN) {
            for (signal, &channel) in signals.iter_mut().zip(channels) {
                signal.resize(rows.len(), 0);
                samples.load(channel, rows.start, signal);
            }
            let idle = signals.iter().filter_map(|signal| idle_bits(signal)).min();
            match coder.raw(idle.unwrap_or(SILENT), MARK_BITS) {
                SILENT => signals.iter_mut().for_each(|signal| signal.fill(0)),
                idle => with_simd!(cpu, |simd| {
                    for at in 0..rows.len() {
                        let mut values = [0; 2];
                        values.iter_mut().zip(&*signals).for_each(|(value, signal)| *value = signal[at] >> idle);
                        pair.code(simd, coder, &mut tokens, &mut values[..signals.len()], limit);
                        values.iter().zip(&mut *signals).for_each(|(value, signal)| signal[at] = value << idle);
                    }
                }),
            }
            coder.check()?;
            signals.iter().zip(channels).for_each(|(signal, &channel)| samples.store(channel, rows.start, signal));
        }
    }
    Ok(())
}
