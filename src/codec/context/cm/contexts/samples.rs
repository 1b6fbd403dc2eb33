//! Contexts for 16-bit samples in rows, high byte first: scans, sensor data, raw sound.
//!
//! Hashed contexts cannot tell that near values are alike. So a few guesses at the sample each have
//! a *curve*: counters indexed by how far the node's split lies from the guess, in units of the
//! recent error. All differences wrap at 16 bits, which suits signed and unsigned samples alike.

use super::super::layout::{Geometry, Kind, phase};
use super::super::tree::Node;
use super::{Contexts, back, half_octaves};

const DISTANCES: usize = 128;
const WIDTHS: usize = 16;

pub(in super::super) const CURVES: usize = 3;

/// The counters in one curve.
pub(in super::super) const CURVE_CELLS: usize = DISTANCES * WIDTHS * 2;

/// The neighbours that the filter weighs, as rows up and samples to the left.
const TAPS: [(usize, isize); 12] =
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (2, -1), (1, 2), (1, -2), (2, 1), (0, 3), (3, 0)];

/// The filter makes up 2^-5 of each error, and less where its inputs are tiny.
const STEP_SHIFT: u32 = 5;
const LEAST_ENERGY: i64 = 64;

/// A normalised least-mean-squares filter, and what it makes of the sample being coded.
#[derive(Default)]
pub(in super::super) struct Sampler {
    /// In units of 2^-16.
    weights: [i64; TAPS.len()],
    /// Each neighbour less `base`.
    taps: [i64; TAPS.len()],
    base: i32,
    /// Where the sample of these guesses starts.
    start: Option<usize>,
    guesses: [i32; CURVES],
    /// The mean error of the first guess, in sixteenths.
    mean_error: i32,
    /// The error to expect of this sample, in sixteenths.
    spread: i32,
    /// 2^24 over `spread`.
    sharpness: i64,
    /// The sample's high byte, in place, once it is known.
    high: Option<i32>,
}

#[inline(always)]
fn wrapped(difference: i32) -> i32 {
    i32::from(difference as i16)
}

#[inline(always)]
fn sample(past: &[u8], distance: usize) -> i32 {
    (back(past, distance) << 8 | back(past, distance.wrapping_sub(1))) as i32
}

impl Sampler {
    #[inline(always)]
    pub(in super::super) fn contexts(&mut self, past: &[u8], geometry: Geometry) -> Contexts {
        let phase = phase(Kind::Samples, geometry, past.len());
        let start = past.len().saturating_sub(phase);
        if Some(start) != self.start {
            self.guess(&past[..start], geometry.stride);
        }
        self.high = (phase == 1).then(|| (back(past, 1) << 8) as i32);
        let high = self.high.unwrap_or(0) as u64;
        let [west, north, north_west, north_east] =
            std::array::from_fn(|tap| u64::from((self.base + self.taps[tap] as i32) as u16));
        let [filtered, plane, _] = self.guesses.map(|guess| u64::from(guess as u16));
        let noise = half_octaves(self.spread as u64) as u64;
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
        Contexts {
            hashed: hashed.map(|context| context << 16 | high),
            // The curves take the place of all but the first.
            direct: [high, 0, 0, 0],
            selectors: [(noise as usize) << 1 | phase, (filtered as usize >> 5).min(255) << 1 | phase],
        }
    }

    /// Learns from the sample that ends `past`, and guesses the next.
    #[inline(always)]
    fn guess(&mut self, past: &[u8], stride: usize) {
        if self.start.is_some_and(|start| start + 2 == past.len()) {
            let error = wrapped(sample(past, 2) - self.guesses[0]);
            self.mean_error += (error.abs() * 16 - self.mean_error) >> 2;
            let energy = self.taps.iter().map(|tap| tap * tap).sum::<i64>() + LEAST_ENERGY;
            let gain = (i64::from(error) << (32 - STEP_SHIFT)) / energy;
            for (weight, tap) in self.weights.iter_mut().zip(self.taps) {
                *weight = (*weight + ((gain * tap + (1 << 15)) >> 16)).clamp(-1 << 19, 1 << 19);
            }
        }
        self.start = Some(past.len());
        let near = TAPS.map(|(up, left)| sample(past, (up * stride).saturating_add_signed(2 * left).max(2)));
        self.base = near[0] + wrapped(near[1] - near[0]) / 2;
        self.taps = near.map(|value| i64::from(wrapped(value - self.base)));
        let sum: i64 = self.weights.iter().zip(self.taps).map(|(weight, tap)| weight * tap).sum();
        let [west, north, north_west, north_east, _, far_north, ..] = self.taps;
        self.guesses = [(sum + (1 << 15)) >> 16, west + north - north_west, (west + north_east) / 2]
            .map(|offset| self.base + offset as i32);
        let roughness = (north - north_west).abs()
            + (north - north_east).abs()
            + (west - north_west).abs()
            + (north - far_north).abs();
        self.spread = (self.mean_error + 2 * roughness as i32) / 2 + 4;
        self.sharpness = i64::from((1 << 24) / self.spread);
    }

    /// The counter of one curve that speaks for `node`.
    #[inline(always)]
    pub(in super::super) fn curve_cell(&self, curve: usize, node: Node) -> usize {
        let (split, width) = (i32::from(node.split), i64::from(node.span) + 1);
        let (split, width) = self.high.map_or((split << 8, width << 8), |high| (high | split, width));
        let distance = (i64::from(2 * wrapped(split - self.guesses[curve]) - 1) * self.sharpness) >> 18;
        let distance = (distance + DISTANCES as i64 / 2).clamp(0, DISTANCES as i64 - 1) as usize;
        let width = half_octaves(((width * self.sharpness) >> 17) as u64 + 1).min(WIDTHS - 1);
        (usize::from(self.high.is_some()) * WIDTHS + width) * DISTANCES + distance
    }

    /// Picks a mixer's weights, out of 512, by a cell of the first curve.
    #[inline(always)]
    pub(in super::super) fn selector(cell: usize) -> usize {
        cell / (CURVE_CELLS / 512)
    }
}
