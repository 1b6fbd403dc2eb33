//! Contexts for 16-bit samples in rows, high byte first, such as scans, sensor data and raw sound.
//!
//! Hashed contexts cannot tell that near values are alike. So each sample is first predicted in three ways: by
//! a normalised least-mean-squares (NLMS) filter over its neighbours, by the plane through three of them, and
//! by the mean of two. Each prediction has a *curve*, a table of counters that learns the distribution of its
//! error. The curve is indexed by how far the node's split lies from the prediction and by how wide the node
//! is, both in units of the expected error.
//!
//! All differences wrap at 16 bits, which suits signed and unsigned samples alike.

use super::super::segmentation::{RowFormat, SegmentKind, phase};
use super::super::tree::DecisionNode;
use super::{ContextSet, byte_back, half_octaves};

/// A curve tells apart this many distances from the prediction to a node's split.
const DISTANCES: usize = 128;
/// It also tells apart this many widths of a node, in half octaves.
const WIDTHS: usize = 16;
/// These shifts scale a product with the inverse error, so that the expected error spans 8 steps of distance and
/// 8 units of width.
const DISTANCE_SHIFT: u32 = 18;
const WIDTH_SHIFT: u32 = 17;

/// There is one curve for each prediction.
pub(in super::super) const CURVES: usize = 3;

/// A curve has a counter for each distance and width, for high bytes and for low bytes.
pub(in super::super) const CURVE_CELLS: usize = DISTANCES * WIDTHS * 2;

/// The filter weighs these neighbours, given as rows up and samples to the left.
const TAPS: [(usize, isize); 12] =
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (2, -1), (1, 2), (1, -2), (2, 1), (0, 3), (3, 0)];

/// Each update of the filter corrects 2^-5 of its error.
const STEP_SHIFT: u32 = 5;
/// This is added to the energy of the inputs, so that tiny inputs do not cause large steps.
const LEAST_ENERGY: i64 = 64;
/// Weights stay within ±8.
const MOST_WEIGHT: i64 = 1 << 19;
/// The mean error moves by 2^-2 of the way to each new error.
const MEAN_ERROR_SHIFT: u32 = 2;
/// This is added to the expected error, in sixteenths, which is thus never zero.
const LEAST_EXPECTED_ERROR: i32 = 4;

/// Holds the NLMS filter, and its predictions for the sample that is being coded.
#[derive(Default)]
pub(in super::super) struct SamplePredictor {
    /// The filter's weights, in units of 2^-16.
    weights: [i64; TAPS.len()],
    /// Each neighbour less `base`.
    taps: [i64; TAPS.len()],
    /// The mean of the left and upper neighbours.
    base: i32,
    /// The position of the sample that the predictions are for.
    start: Option<usize>,
    /// The predictions of the filter, of the plane, and of the mean of the left and upper right neighbours.
    predictions: [i32; CURVES],
    /// The filter's mean absolute error, in sixteenths.
    mean_error: i32,
    /// The error to expect of this sample, in sixteenths.
    expected_error: i32,
    /// This is 2^24 over the expected error, so that each decision needs no division.
    inverse_error: i64,
    /// Once the sample's high byte is known, this holds it, times 256.
    high: Option<i32>,
}

/// Reduces a difference to a signed 16-bit number.
#[inline(always)]
fn wrapped(difference: i32) -> i32 {
    i32::from(difference as i16)
}

/// Returns the sample that starts `distance` bytes before the end of `past`.
#[inline(always)]
fn sample(past: &[u8], distance: usize) -> i32 {
    (byte_back(past, distance) << 8 | byte_back(past, distance.wrapping_sub(1))) as i32
}

impl SamplePredictor {
    /// Returns the contexts of the byte after `past`, and makes new predictions if it belongs to a new sample.
    #[inline(always)]
    pub(in super::super) fn contexts(&mut self, past: &[u8], format: RowFormat) -> ContextSet {
        let phase = phase(SegmentKind::Samples, format, past.len());
        let start = past.len().saturating_sub(phase);
        if Some(start) != self.start {
            self.predict(&past[..start], format.stride);
        }
        self.high = (phase == 1).then(|| (byte_back(past, 1) << 8) as i32);
        let high = self.high.unwrap_or(0) as u64;
        let [west, north, north_west, north_east] =
            std::array::from_fn(|tap| u64::from((self.base + self.taps[tap] as i32) as u16));
        let [filtered, plane, _] = self.predictions.map(|prediction| u64::from(prediction as u16));
        let noise = half_octaves(self.expected_error as u64) as u64;
        let hashed = [
            filtered >> 2,
            west,
            north,
            (filtered >> 5) << 8 | noise,
            0,
            west << 16 | north,
            west << 32 | north << 16 | north_west,
            plane,
            (north >> 3) << 32 | (north_east >> 3) << 16 | west >> 3,
            filtered,
        ];
        ContextSet {
            hashed: hashed.map(|context| context << 16 | high),
            // The curves take the place of all but the first.
            direct: [high, 0, 0, 0],
            selectors: [(noise as usize) << 1 | phase, (filtered as usize >> 5).min(255) << 1 | phase],
        }
    }

    /// Trains the filter on the sample that ends `past`, if that was predicted, and predicts the next.
    #[inline(always)]
    fn predict(&mut self, past: &[u8], stride: usize) {
        if self.start.is_some_and(|start| start + 2 == past.len()) {
            let error = wrapped(sample(past, 2) - self.predictions[0]);
            self.mean_error += (error.abs() * 16 - self.mean_error) >> MEAN_ERROR_SHIFT;
            let energy = self.taps.iter().map(|tap| tap * tap).sum::<i64>() + LEAST_ENERGY;
            let gain = (i64::from(error) << (32 - STEP_SHIFT)) / energy;
            for (weight, tap) in self.weights.iter_mut().zip(self.taps) {
                *weight = (*weight + ((gain * tap + (1 << 15)) >> 16)).clamp(-MOST_WEIGHT, MOST_WEIGHT);
            }
        }
        self.start = Some(past.len());
        let neighbours = TAPS.map(|(up, left)| sample(past, (up * stride).saturating_add_signed(2 * left).max(2)));
        self.base = neighbours[0] + wrapped(neighbours[1] - neighbours[0]) / 2;
        self.taps = neighbours.map(|value| i64::from(wrapped(value - self.base)));
        let sum: i64 = self.weights.iter().zip(self.taps).map(|(weight, tap)| weight * tap).sum();
        let [west, north, north_west, north_east, _, far_north, ..] = self.taps;
        self.predictions = [(sum + (1 << 15)) >> 16, west + north - north_west, (west + north_east) / 2]
            .map(|offset| self.base + offset as i32);
        let roughness = (north - north_west).abs()
            + (north - north_east).abs()
            + (west - north_west).abs()
            + (north - far_north).abs();
        self.expected_error = (self.mean_error + 2 * roughness as i32) / 2 + LEAST_EXPECTED_ERROR;
        self.inverse_error = i64::from((1 << 24) / self.expected_error);
    }

    /// Returns the index of the counter in `curve` that predicts the decision at `node`.
    #[inline(always)]
    pub(in super::super) fn curve_cell(&self, curve: usize, node: DecisionNode) -> usize {
        let split = i32::from(node.split);
        let width = i64::from(node.span) + 1;
        let (split, width) = self.high.map_or((split << 8, width << 8), |high| (high | split, width));
        // The boundary between the branches lies half a step below the split, so the difference is doubled.
        let distance =
            (i64::from(2 * wrapped(split - self.predictions[curve]) - 1) * self.inverse_error) >> DISTANCE_SHIFT;
        let distance = (distance + DISTANCES as i64 / 2).clamp(0, DISTANCES as i64 - 1) as usize;
        let width = half_octaves(((width * self.inverse_error) >> WIDTH_SHIFT) as u64 + 1).min(WIDTHS - 1);
        (usize::from(self.high.is_some()) * WIDTHS + width) * DISTANCES + distance
    }

    /// Picks a mixer's weights, out of 512, by a cell of the first curve.
    #[inline(always)]
    pub(in super::super) fn selector(cell: usize) -> usize {
        cell / (CURVE_CELLS / 512)
    }
}
