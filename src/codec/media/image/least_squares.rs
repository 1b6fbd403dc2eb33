//! Predicts samples with weights fitted by least squares to the pixels nearby, and blends these predictions.
//!
//! Li and Orchard's edge-directed prediction works this way, as does Meyer and Tischer's Glicbawls. Here the
//! weights are found once for each tile, not for each pixel. A tile is a few columns wide, and keeps the
//! moments of its recent rows. On entering a tile, its moments and those of the tiles beside it give the weights for
//! all channels at once. An observation holds differences of neighbours, with the channels interleaved and the
//! nearest first, and ends with the pixel's own samples as targets.
//!
//! A small regression for each channel then weighs the fits against the other predictions. All sizes and rates are
//! empirical (see the `media` module).

use super::super::model::{CholeskySolver, Moments, ONE, Regression, push_weighted};
use super::MAX_CHANNELS;
use super::neighbours::Neighbourhood;
use super::predictor::PixelPredictor;
use crate::codec::parts::simd::LANES;

/// A narrower picture gets no least squares, because it would need a solution for nearly every pixel.
const MIN_PICTURE_WIDTH: usize = 8;
/// Tiles are widened so that a row has at most this many, which bounds the memory.
const MAX_TILES: usize = 512;
const RIDGE: i64 = 8;

const COMBINER_PERIOD: usize = 64;
const COMBINER_DECAY_SHIFT: u32 = 4;

/// The blend has this many candidate predictions: the caller's, those of two fits, and the median predictor's.
pub(super) const CANDIDATES: usize = 4;

/// Says how many neighbours a fit uses, and over how large an area it is trained.
#[derive(Clone, Copy)]
struct FitSettings {
    /// The inputs are this many rings of each channel. One more group of lanes holds a few further inputs, and the
    /// targets.
    rings: usize,
    tile_width: usize,
    /// A tile forgets 2 to the minus this of its moments with each row.
    row_decay_shift: u32,
}

impl FitSettings {
    fn for_effort(effort: u32) -> &'static [Self] {
        match effort {
            1 => &[],
            2 => &[Self { rings: 1, tile_width: 16, row_decay_shift: 3 }],
            _ => &[
                Self { rings: 1, tile_width: 8, row_decay_shift: 2 },
                Self { rings: 2, tile_width: 16, row_decay_shift: 4 },
            ],
        }
    }

    fn order(self, channels: usize) -> usize {
        (self.rings * channels + 1) * LANES
    }

    fn tile_width(self, width: usize) -> usize {
        self.tile_width.max(width.div_ceil(MAX_TILES))
    }
}

/// One least-squares predictor, which is fitted again at each tile.
struct LocalFit {
    settings: FitSettings,
    tile_width: usize,
    tiles: Vec<Moments>,
    /// This sums the tiles to the left of the current one, each counting half as much as the next nearer.
    left_tiles: Moments,
    /// The weights are solved from this sum of the current tile, the tiles to its left, and 3/4 of the next.
    window: Moments,
    solver: CholeskySolver,
    observation: Vec<i32>,
    /// These observations are still to be added to the current tile.
    batch: Vec<i32>,
    /// This is the index of the current tile.
    tile: usize,
}

impl LocalFit {
    fn new(settings: FitSettings, width: usize, channels: usize) -> Self {
        let order = settings.order(channels);
        let tile_width = settings.tile_width(width);
        Self {
            settings,
            tile_width,
            tiles: vec![Moments::new(order); width.div_ceil(tile_width)],
            left_tiles: Moments::new(order),
            window: Moments::new(order),
            solver: CholeskySolver::new(order, channels),
            observation: vec![0; order],
            batch: Vec::new(),
            tile: 0,
        }
    }

    /// Adds the pending observations to the tile just finished, and solves for the weights of `tile`.
    #[inline(always)]
    fn enter_tile(&mut self, tile: usize) {
        let left = &mut self.tiles[self.tile];
        left.add_batch(&mut self.batch, self.settings.row_decay_shift);
        match tile {
            0 => self.left_tiles.merge(left, |_, _| 0),
            _ => self.left_tiles.merge(left, |left_tiles, left| left_tiles.wrapping_add(left) >> 1),
        }
        self.window.merge(&self.tiles[tile], |_, own| own);
        self.window.merge(&self.left_tiles, i64::wrapping_add);
        if let Some(right) = self.tiles.get(tile + 1) {
            self.window.merge(right, |sum, right| sum.wrapping_add(right - (right >> 2)));
        }
        self.solver.solve(&self.window, RIDGE);
        self.tile = tile;
    }
}

/// The least-squares fits of one effort, and the regressions that blend them with other predictions.
pub(super) struct LeastSquaresBlend {
    fits: Vec<LocalFit>,
    /// Each channel has a regression that predicts the error of `fit_mean` from `deviations`.
    combiners: Vec<Regression>,
    /// These are the current sample's candidates less `fit_mean`. The last entry is the target.
    deviations: [i32; LANES],
    /// This is the mean of the two fits. At effort 2, the caller's prediction stands in for the second.
    fit_mean: i64,
    /// The fits predict a sample's difference from this.
    base: i32,
    /// This sums the scales of the pixel's channels so far.
    total_scale: i64,
}

impl LeastSquaresBlend {
    pub(super) fn memory(len: usize, effort: u32) -> usize {
        /// This covers a fit's solver and batch, and its share of the combiners.
        const FIXED_MEMORY: usize = 1 << 18;
        let bytes = |settings: &FitSettings| {
            let moments =
                (len.div_ceil(settings.tile_width).min(MAX_TILES) + 4) * Moments::bytes(settings.order(MAX_CHANNELS));
            moments + FIXED_MEMORY
        };
        FitSettings::for_effort(effort).iter().map(bytes).sum()
    }

    /// Returns `None` at effort 1, and for a picture narrower than [`MIN_PICTURE_WIDTH`].
    pub(super) fn new(width: usize, channels: usize, effort: u32) -> Option<Self> {
        (effort > 1 && width >= MIN_PICTURE_WIDTH).then(|| Self {
            fits: FitSettings::for_effort(effort)
                .iter()
                .map(|&settings| LocalFit::new(settings, width, channels))
                .collect(),
            combiners: (0..channels)
                .map(|_| Regression::new(LANES, 1, COMBINER_PERIOD, COMBINER_DECAY_SHIFT, RIDGE))
                .collect(),
            deviations: [0; LANES],
            fit_mean: 0,
            base: 0,
            total_scale: 0,
        })
    }

    /// Gathers the inputs for the pixel at column `x` from each channel's neighbourhood.
    #[inline(always)]
    pub(super) fn start_pixel<'a>(&mut self, x: usize, neighbourhoods: impl Iterator<Item = Neighbourhood<'a>>) {
        let channels = self.combiners.len();
        let mut interleaved = [0; 3 * LANES * MAX_CHANNELS];
        for (channel, around) in neighbourhoods.enumerate() {
            let rings = [around.ring::<0>(), around.ring::<1>(), around.ring::<2>()];
            for (rank, &difference) in rings.as_flattened().iter().enumerate() {
                interleaved[rank * channels + channel] = difference;
            }
        }
        for fit in &mut self.fits {
            if x.is_multiple_of(fit.tile_width) {
                fit.enter_tile(x / fit.tile_width);
            }
            let order = fit.observation.len();
            fit.observation.copy_from_slice(&interleaved[..order]);
        }
        self.total_scale = 0;
    }

    /// Returns the blended prediction of a sample. `candidates` comes filled with the caller's own prediction, and
    /// all but its first entry may be replaced by the others.
    #[inline(always)]
    pub(super) fn blend(&mut self, channel: usize, around: Neighbourhood, candidates: &mut [i64; CANDIDATES]) -> i64 {
        const MAX_CORRECTION: i64 = 1 << 22;
        self.base = around.base();
        for (candidate, fit) in candidates[1..].iter_mut().zip(&self.fits) {
            let correction = fit.solver.predict(channel, &fit.observation, 0);
            *candidate = i64::from(self.base) + correction.clamp(-MAX_CORRECTION, MAX_CORRECTION);
        }
        candidates[3] = PixelPredictor::Median.predict(around, 0);
        self.fit_mean = (candidates[1] + candidates[2]) >> 1;
        let others = [candidates[0], candidates[1], candidates[3], self.base.into()];
        for (deviation, candidate) in self.deviations.iter_mut().zip(others) {
            *deviation = (candidate - self.fit_mean) as i32;
        }
        self.fit_mean + self.combiners[channel].solver.predict(0, &self.deviations, 0)
    }

    /// Learns from the sample last predicted by [`Self::blend`]. `actual` has fraction bits.
    #[inline(always)]
    pub(super) fn learn(&mut self, channel: usize, actual: i64, scale: i64) {
        let channels = self.combiners.len();
        self.deviations[LANES - 1] = (actual - self.fit_mean) as i32;
        let scale = scale + ONE / 4;
        self.combiners[channel].learn(&self.deviations, scale);
        self.total_scale += scale;
        for fit in &mut self.fits {
            let target = fit.observation.len() - channels + channel;
            fit.observation[target] = actual as i32 - self.base;
            if channel + 1 == channels {
                push_weighted(&mut fit.batch, &fit.observation, self.total_scale / channels as i64);
            }
        }
    }
}
