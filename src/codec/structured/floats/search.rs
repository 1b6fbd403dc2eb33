//! Chooses how a segment is coded as series: its channels, and the scale and the predictor of each.
//!
//! A [`Survey`] says which predictors are worth a try. They are compared by what a sample of the series would cost.

use super::fit;
use super::float::{Channel, FloatType, Scale};
use super::predictor::Predictor;
use super::series::{SeriesPlan, max_dropped_bits};
use super::survey::{Survey, find_row_len, guess_16_bit_type, scattered};
use super::symbols::{self, ESCAPE};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram;

/// A shorter series gets no predictor.
const MIN_PREDICTED_COUNT: usize = 64;

/// Predictors are compared on about this many values.
const SAMPLE_LEN: usize = 256;
/// A short series gets a shorter sample, or the search would take many times as long as the coding.
const MIN_VALUES_PER_SAMPLE: usize = 16;
/// The top exponent lies this far above those of all but the largest few values of the sample.
const EXPONENT_HEADROOM: u32 = 4;
const MAX_ORDER: usize = 6;

/// The quick search looks for rows in one segment of this many, and keeps their length in between.
const SEGMENTS_PER_ROW_SEARCH: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SearchDepth {
    /// Only sparse and smooth segments get a plan, with a predictor from a fixed set.
    Quick,
    /// Every segment gets a plan, and predictors are also fitted to the data.
    Thorough,
}

pub(super) struct SeriesSearch {
    depth: SearchDepth,
    cpu: Cpu,
    /// The length of the rows in the last smooth segment, if they helped there.
    row_len: Option<usize>,
    smooth_segments: usize,
}

impl SeriesSearch {
    pub(super) fn new(depth: SearchDepth, cpu: Cpu) -> Self {
        Self { depth, cpu, row_len: None, smooth_segments: 0 }
    }

    /// Returns a plan for each channel of `values`, or `None` if a series is not worth a try.
    pub(super) fn plan(&mut self, data: &[u8], values: Channel) -> Option<Vec<SeriesPlan>> {
        let survey = self.cpu.run(
            #[inline(always)]
            || Survey::of(data, values),
        );
        if self.depth == SearchDepth::Quick && !survey.is_sparse && survey.smooth_channels.is_none() {
            return None;
        }
        let channels = survey.smooth_channels.unwrap_or(1);
        let mut row_lens = Vec::new();
        if survey.smooth_channels.is_some() {
            row_lens.extend(self.row_len);
            if self.depth == SearchDepth::Thorough || self.smooth_segments.is_multiple_of(SEGMENTS_PER_ROW_SEARCH) {
                let found = find_row_len(data, values.deinterleaved(0, channels), self.cpu);
                row_lens.extend(found.filter(|_| found != self.row_len));
            }
            self.smooth_segments += 1;
            self.row_len = None;
        }
        let types: &[_] = match values.float {
            FloatType::F32 | FloatType::F64 => &[values.float],
            _ if survey.smooth_channels.is_some() => &[FloatType::F16, FloatType::Bf16],
            _ => &[guess_16_bit_type(data, values)],
        };
        let candidates = types.iter().map(|&float| {
            let values = Channel { float, ..values };
            let plan = |index| self.plan_series(data, values.deinterleaved(index, channels), survey, &row_lens);
            (0..channels).map(plan).collect::<Vec<_>>()
        });
        let best = candidates.min_by_key(|choices| choices.iter().map(|choice| choice.cost).sum::<u64>())?;
        Some(best.into_iter().map(|choice| choice.plan).collect())
    }

    fn plan_series(&mut self, data: &[u8], channel: Channel, survey: Survey, row_lens: &[usize]) -> Choice {
        let plan = SeriesPlan { channel, scale: choose_scale(data, channel), predictor: Predictor::default() };
        let mut best = Choice { cost: sample_cost(data, &plan), plan };
        if channel.count < MIN_PREDICTED_COUNT {
            return best;
        }
        if survey.smooth_channels.is_some() || self.depth == SearchDepth::Thorough {
            best.consider(data, Predictor::mean(&[1, 2, 3, 4]));
        }
        if survey.smooth_channels.is_none() {
            return best;
        }
        best.consider(data, Predictor::differences(1, 0, 0));
        for order in 2..=MAX_ORDER {
            if !best.consider(data, Predictor::differences(order, 0, 0)) {
                break;
            }
        }
        for &row_len in row_lens {
            let mut is_better = best.consider(data, Predictor::mean(&[1, row_len]));
            for (order, row_order) in [(0, 1), (1, 1), (2, 1), (1, 2), (2, 2)] {
                is_better |= best.consider(data, Predictor::differences(order, row_order, row_len));
            }
            if is_better {
                self.row_len = Some(row_len);
            }
        }
        if self.depth == SearchDepth::Thorough {
            for row_len in std::iter::once(None).chain(row_lens.iter().copied().map(Some)) {
                if let Some(fitted) = fit::least_squares(data, channel, best.plan.scale, row_len) {
                    best.consider(data, fitted);
                }
            }
        }
        best
    }
}

/// The best plan so far for a series, and its cost on the sample.
struct Choice {
    plan: SeriesPlan,
    cost: u64,
}

impl Choice {
    /// Takes `predictor` if it costs less, and says whether it did.
    fn consider(&mut self, data: &[u8], predictor: Predictor) -> bool {
        /// About what a tap takes in the stream.
        const TAP_BITS: usize = 40;
        let count = self.plan.channel.count;
        if predictor.reach() > count {
            return false;
        }
        let header_cost = predictor.taps.len() * TAP_BITS * sample_indices(count).len() / count;
        let plan = SeriesPlan { predictor, ..self.plan };
        let cost = sample_cost(data, &plan) + header_cost as u64;
        let is_better = cost < self.cost;
        if is_better {
            *self = Self { plan, cost };
        }
        is_better
    }
}

fn sample_indices(count: usize) -> impl ExactSizeIterator<Item = usize> {
    let len = (count / MIN_VALUES_PER_SAMPLE).clamp(count.min(MIN_PREDICTED_COUNT), SAMPLE_LEN);
    (0..len).map(move |sample| scattered(sample, count))
}

fn choose_scale(data: &[u8], channel: Channel) -> Scale {
    let float = channel.float;
    let mut used_bits = 0;
    for index in 0..channel.count {
        used_bits |= channel.get(data, index);
        if used_bits & 1 == 1 {
            break;
        }
    }
    // Zeros, infinities, NaNs and a repeated marker for missing data say nothing about the range.
    let mut exponents = Vec::with_capacity(SAMPLE_LEN);
    for index in sample_indices(channel.count) {
        let value = channel.get(data, index);
        let magnitude = value & (float.sign_bit() - 1);
        let exponent = (magnitude >> float.mantissa_bits()) as u32;
        if magnitude != 0 && exponent <= float.max_exponent() && value != channel.get_before(data, index, 1) {
            exponents.push(exponent);
        }
    }
    let top_exponent = if exponents.is_empty() {
        // This leaves room for values of up to 65,536.
        float.max_exponent() / 2 + 16
    } else {
        let place = exponents.len() - 1 - exponents.len() / 32;
        *exponents.select_nth_unstable(place).1 + EXPONENT_HEADROOM
    };
    let dropped_bits = used_bits.trailing_zeros().min(max_dropped_bits(float));
    Scale::new(float, dropped_bits, top_exponent.min(float.max_exponent()))
}

/// Estimates the bits that the sample of a series takes.
fn sample_cost(data: &[u8], plan: &SeriesPlan) -> u64 {
    let SeriesPlan { channel, scale, ref predictor } = *plan;
    let mut counts = [0; 256];
    let mut signs = [0; 2];
    let mut raw_bits = 0;
    for index in sample_indices(channel.count) {
        let value = channel.get(data, index);
        let previous = channel.get_before(data, index, 1);
        let parts = if predictor.taps.is_empty() {
            symbols::split_value(value, previous, scale)
        } else {
            let prediction = predictor.predict(|lag| scale.fixed(channel.get_before(data, index, lag)));
            symbols::split_error(value, previous, prediction, scale)
        };
        counts[usize::from(parts.symbol)] += 1;
        signs[usize::from(parts.is_negative)] += u32::from(parts.symbol >= ESCAPE);
        raw_bits += u64::from(parts.raw_len);
    }
    // A sample understates the entropy by about a bit for each symbol that it holds.
    let distinct = counts.iter().filter(|&&count| count > 0).count() as u64;
    raw_bits + histogram::entropy_bits(&counts) + histogram::entropy_bits(&signs) + distinct
}
