//! The walk over a picture's rows: predicts, codes and learns, sample by sample.

use super::super::model::{
    FRACTION_BITS, NlmsError, NlmsFilter, NlmsInputs, ONE, SamplePrediction, ScaleEstimator, TokenCoder, bit_len,
    map_array, windows,
};
use super::super::samples::Samples;
use super::MAX_CHANNELS;
use super::least_squares::Experts;
use super::mixed::{Hints, MixedCoder};
use super::predictor::{Around, Predictor, REACH, SPAN};
use crate::codec::parts::coder::Coder;
use crate::codec::parts::mixing::{LANES, Simd};

/// Token tables are apart for the usual, for a flat area, and for a mean at either end of the range.
const SITUATIONS: usize = 4;

/// Bias is learned for each texture (which of six neighbours lie above the prediction) and scale.
const TEXTURES: usize = 64;
const BIAS_SCALES: usize = 8;
const BIAS_SHIFT: u32 = 6;

/// A constant input, through which the filters cancel their own bias.
const BIAS_INPUT: i32 = 4 * ONE as i32;
const NEAR_RATE_SHIFT: u32 = 3;
const ERROR_RATE_SHIFT: u32 = 4;

/// The last rows of one quantity, newest first, with [`REACH`] spare places at both ends.
struct Rows<const N: usize>([Vec<i32>; N]);

impl<const N: usize> Rows<N> {
    fn new(width: usize) -> Self {
        Self([(); N].map(|()| vec![0; width + 2 * REACH]))
    }

    #[inline(always)]
    fn around(&self, x: usize) -> [&[i32; SPAN]; N] {
        windows(&self.0, x)
    }

    /// Starts a new row. Beyond the edges, rows repeat their ends; the new one, the start of the last.
    fn advance(&mut self) {
        let (first, end) = (self.0[0][REACH], self.0[0].len() - REACH);
        let last = self.0[0][end - 1];
        self.0[0][end..].fill(last);
        self.0.rotate_right(1);
        self.0[0][..REACH].fill(first);
    }
}

struct Plane {
    values: Rows<{ REACH + 1 }>,
    /// Signed, with fraction bits.
    errors: Rows<2>,
    /// Absolute errors, smoothed over a wide area.
    unrest: Rows<2>,
    /// Over the nearest ring of each channel, and over the errors nearby.
    near_taps: [NlmsFilter; MAX_CHANNELS],
    error_taps: NlmsFilter,
    biases: Vec<i64>,
    spread: ScaleEstimator,
}

pub(super) struct Scan {
    planes: Vec<Plane>,
    predictor: Predictor,
    highest: i32,
    /// The bits of a sample beyond eight.
    depth_shift: u32,
    row: usize,
    /// The nearest ring of each channel, around the pixel at hand.
    near: [NlmsInputs; MAX_CHANNELS],
    tokens: TokenCoder,
    experts: Option<Experts>,
    mixed: Option<MixedCoder>,
}

impl Scan {
    pub(super) fn memory(len: usize, effort: u32) -> usize {
        const ROWS: usize = 9;
        let rows = ROWS * size_of::<i32>() * MAX_CHANNELS * (len.min(1 << 16) + SPAN);
        let tables = MAX_CHANNELS * (SITUATIONS * TokenCoder::BYTES_PER_CONTEXT + TEXTURES * BIAS_SCALES * 8);
        rows + tables + Experts::memory(len, effort) + if effort > 2 { MixedCoder::memory(len) } else { 0 }
    }

    /// Values run from 0 to `highest`.
    pub(super) fn new(samples: &Samples, predictor: Predictor, effort: u32, highest: i32) -> Self {
        let (width, channels) = (samples.geometry.width, samples.geometry.channels);
        let plane = |_| Plane {
            values: Rows::new(width),
            errors: Rows::new(width),
            unrest: Rows::new(width),
            near_taps: [NlmsFilter::ZERO; MAX_CHANNELS],
            error_taps: NlmsFilter::ZERO,
            biases: vec![0; TEXTURES * BIAS_SCALES],
            spread: ScaleEstimator::NEW,
        };
        Self {
            planes: (0..channels).map(plane).collect(),
            predictor,
            highest,
            row: 0,
            depth_shift: bit_len(highest as u64 >> 8),
            near: [NlmsInputs::ZERO; MAX_CHANNELS],
            tokens: TokenCoder::new(channels * SITUATIONS),
            experts: Experts::new(width, channels, effort),
            mixed: (effort > 2).then(|| MixedCoder::new(width * channels * samples.rows)),
        }
    }

    /// Codes a row, given as one line for each channel.
    #[inline(always)]
    pub(super) fn code_row<S: Simd>(&mut self, simd: S, coder: &mut Coder, lines: &mut [Vec<i32>]) {
        let has_colour = lines.len() >= 3;
        if has_colour {
            lines.swap(0, 1);
        }
        for x in 0..lines[0].len() {
            match (self.predictor == Predictor::Adaptive, self.experts.is_some() || self.mixed.is_some()) {
                (true, false) => self.code_pixel::<S, true, false>(simd, coder, lines, x),
                (false, false) => self.code_pixel::<S, false, false>(simd, coder, lines, x),
                (_, true) => self.code_pixel::<S, true, true>(simd, coder, lines, x),
            }
            if self.row == 0 {
                // The rows above the first repeat it, and run ahead of it with its last value.
                for Rows([own, above @ ..]) in self.planes.iter_mut().map(|plane| &mut plane.values) {
                    above.iter_mut().for_each(|row| {
                        row[x + REACH..].iter_mut().take(REACH + 2).for_each(|value| *value = own[x + REACH])
                    });
                }
            }
        }
        if has_colour {
            lines.swap(0, 1);
        }
        for plane in &mut self.planes {
            plane.values.advance();
            plane.errors.advance();
            plane.unrest.advance();
        }
        self.row += 1;
    }

    /// The two constants say what may be in use, so that the quick cases get loops of their own.
    #[inline(always)]
    fn code_pixel<S: Simd, const LEARNS: bool, const EFFORT: bool>(
        &mut self,
        simd: S,
        coder: &mut Coder,
        lines: &mut [Vec<i32>],
        x: usize,
    ) {
        let channels = lines.len().min(MAX_CHANNELS);
        let planes = &mut self.planes[..channels];
        let filters = LEARNS && (!EFFORT || self.predictor == Predictor::Adaptive);
        let (mut experts, mut mixed) =
            (self.experts.as_mut().filter(|_| EFFORT), self.mixed.as_mut().filter(|_| EFFORT));
        if LEARNS {
            for (near, plane) in self.near.iter_mut().zip(&*planes) {
                *near = NlmsInputs::new(simd, Around(plane.values.around(x)).ring::<0>());
            }
        }
        if let Some(experts) = &mut experts {
            experts.start_pixel(x, planes.iter().map(|plane| Around(plane.values.around(x))));
        }
        let near = &self.near[..channels];
        // The samples and errors of the channels that this pixel has so far.
        let mut known = [0; MAX_CHANNELS];
        let (mut first_miss, mut last_miss) = (0i32, 0i32);
        for (channel, (line, plane)) in lines.iter_mut().zip(planes).enumerate() {
            let around = Around(plane.values.around(x));
            let nearest = around.nearest();
            let errors = Errors::around(plane, x);
            let scale = match LEARNS {
                true => plane.spread.estimate(simd, errors.clues(near, channel, [first_miss, last_miss])),
                false => errors.plain_scale(),
            };
            let mut bias_at = 0;
            let mut echoes = NlmsInputs::ZERO;
            let first = if filters {
                let Errors { west, north, corner, east, .. } = errors;
                echoes = NlmsInputs::new(simd, [first_miss, last_miss, west, north, corner, east, BIAS_INPUT, 0]);
                let mut mean = i64::from(around.base()) + plane.error_taps.predict(simd, &echoes);
                for (taps, group) in plane.near_taps.iter().zip(near) {
                    mean += taps.predict(simd, group);
                }
                mean
            } else {
                let mean = self.predictor.predict(around, self.depth_shift);
                bias_at = bias_context(around, mean, scale >> self.depth_shift);
                mean + (plane.biases[bias_at] >> BIAS_SHIFT)
            };

            // What the colour transform takes off this sample.
            let offset = match channel {
                1 | 2 if channels >= 3 => (known[0] + known[channel - 1]) >> 1,
                _ => 0,
            };
            let (lowest, highest) = (i64::from(-offset) * ONE, i64::from(self.highest - offset) * ONE);
            let first = first.max(lowest).min(highest);
            let mut opinions = [first; 4];
            let mean = match &mut experts {
                Some(experts) => experts.blend(channel, around, &mut opinions).max(lowest).min(highest),
                None => first,
            };
            let prediction = SamplePrediction { mean: mean - lowest, scale };
            let centre = prediction.centre().0;
            let is_flat = (nearest[0] ^ nearest[1]) | (nearest[1] ^ nearest[2]) | (nearest[1] ^ nearest[3]) == 0;
            let at_end = usize::from(centre == 0) * 2 + usize::from(centre == self.highest) * 3;
            let situation = at_end.max(is_flat.into()) % SITUATIONS;
            let sample = match &mut mixed {
                Some(mixed) => {
                    let means = map_array(opinions, |opinion| opinion - mean);
                    let hints = Hints { channel, situation, means, known, offset, nearest };
                    mixed.code(simd, coder, prediction, &hints, self.highest, line[x])
                }
                None => self.tokens.code(coder, channel * SITUATIONS + situation, prediction, line[x]),
            };
            // Only a damaged stream leads out of range.
            let sample = (sample as u32).min(self.highest as u32) as i32;

            let exact = i64::from(sample - offset) * ONE;
            let error = (exact - mean) as i32;
            // Effort 1 learns from some diagonals only, which is nearly as good.
            if !filters {
                plane.biases[bias_at] += (exact - first).max(-2 * scale).min(2 * scale);
            } else if EFFORT || (x + self.row).is_multiple_of(2) {
                let nlms_error = NlmsError::new(exact - first, scale);
                for (taps, group) in plane.near_taps.iter_mut().zip(near) {
                    taps.learn(simd, group, nlms_error, NEAR_RATE_SHIFT);
                }
                plane.error_taps.learn(simd, &echoes, nlms_error, ERROR_RATE_SHIFT);
            }
            if EFFORT || LEARNS && (x + self.row) % 4 == 1 {
                plane.spread.learn(simd, error.into());
            }
            if let Some(experts) = &mut experts {
                experts.learn(channel, exact, scale);
            }
            plane.values.0[0][x + REACH] = sample - offset;
            plane.errors.0[0][x + REACH] = error;
            plane.unrest.0[0][x + REACH] = ((errors.unrest * 7) >> 4) + error.abs();
            (line[x], known[channel]) = (sample, sample);
            *if channel == 0 { &mut first_miss } else { &mut last_miss } = error;
        }
    }
}

/// The errors made around a sample.
#[derive(Clone, Copy)]
struct Errors {
    west: i32,
    north: i32,
    corner: i32,
    east: i32,
    /// Sixteen times their mean size over a wide area.
    unrest: i32,
}

impl Errors {
    #[inline(always)]
    fn around(plane: &Plane, x: usize) -> Self {
        let ([own, above], [unrest_own, unrest_above]) = (plane.errors.around(x), plane.unrest.around(x));
        let unrest = unrest_own[REACH - 1] + unrest_above[REACH + 1];
        Self { west: own[REACH - 1], north: above[REACH], corner: above[REACH - 1], east: above[REACH + 1], unrest }
    }

    #[inline(always)]
    fn plain_scale(self) -> i64 {
        i64::from(self.west.abs() + self.north.abs() + self.unrest / 2) / 10 + 1
    }

    /// `misses` are this pixel's errors in its first channel, and in the latest after that.
    #[inline(always)]
    fn clues(self, near: &[NlmsInputs], channel: usize, misses: [i32; 2]) -> [i32; LANES] {
        let other = near[channel.checked_sub(1).unwrap_or(near.len() - 1)].size as i32;
        let diagonals = (self.corner.abs() + self.east.abs()) >> 1;
        let latest = if channel < 2 { other >> 5 } else { misses[1].abs() };
        let slopes = near[channel].size as i32 >> 4;
        [
            self.west.abs(),
            self.north.abs(),
            diagonals,
            self.unrest >> 3,
            slopes,
            misses[0].abs(),
            latest,
            ONE as i32 / 2,
        ]
    }
}

#[inline(always)]
fn bias_context(around: Around, mean: i64, scale: i64) -> usize {
    let [west, north, corner, east] = around.nearest();
    let mut texture = 0;
    for value in [west, north, corner, east, around.at(-2, 0), around.at(0, 2)] {
        texture = texture << 1 | usize::from(value > (mean >> FRACTION_BITS) as i32);
    }
    texture * BIAS_SCALES + (bit_len(scale as u64 >> 3) as usize).min(BIAS_SCALES - 1)
}
