//! Predictors fitted by least squares to the pixels around, and their blend.
//!
//! The picture is cut into columns of tiles. Each tile keeps the moments of its last rows; at a
//! tile's start, its moments and those of its neighbours give the weights for all channels at once.

use super::super::model::{CholeskySolver, Moments, ONE, Regression, push_weighted};
use super::MAX_CHANNELS;
use super::predictor::{Around, Predictor};
use crate::codec::parts::mixing::LANES;

const LEAST_TILE_WIDTH: usize = 8;
const MOST_TILES: usize = 512;
const RIDGE: i64 = 8;

/// How one expert looks at the picture.
#[derive(Clone, Copy)]
struct Outlook {
    /// Rings of neighbours in each channel. One more group of lanes holds the targets and a few others.
    rings: usize,
    tile_width: usize,
    /// The past fades by 2^-this from row to row.
    row_shift: u32,
}

impl Outlook {
    fn of(effort: u32) -> &'static [Self] {
        match effort {
            1 => &[],
            2 => &[Self { rings: 1, tile_width: 16, row_shift: 3 }],
            _ => &[Self { rings: 1, tile_width: 8, row_shift: 2 }, Self { rings: 2, tile_width: 16, row_shift: 4 }],
        }
    }

    fn order(self, channels: usize) -> usize {
        (self.rings * channels + 1) * LANES
    }

    fn tile_width(self, width: usize) -> usize {
        self.tile_width.max(width.div_ceil(MOST_TILES))
    }
}

struct Expert {
    outlook: Outlook,
    tile_width: usize,
    tiles: Vec<Moments>,
    /// The tiles left of the current one, fading with distance.
    behind: Moments,
    window: Moments,
    solver: CholeskySolver,
    observation: Vec<i32>,
    batch: Vec<i32>,
    /// The tile that `batch` comes from.
    tile: usize,
}

impl Expert {
    fn new(outlook: Outlook, width: usize, channels: usize) -> Self {
        let (order, tile_width) = (outlook.order(channels), outlook.tile_width(width));
        Self {
            outlook,
            tile_width,
            tiles: vec![Moments::new(order); width.div_ceil(tile_width)],
            behind: Moments::new(order),
            window: Moments::new(order),
            solver: CholeskySolver::new(order, channels),
            observation: vec![0; order],
            batch: Vec::new(),
            tile: 0,
        }
    }

    #[inline(always)]
    fn enter(&mut self, tile: usize) {
        let left = &mut self.tiles[self.tile];
        left.absorb(&mut self.batch, self.outlook.row_shift);
        match tile {
            0 => self.behind.merge(left, |_, _| 0),
            _ => self.behind.merge(left, |behind, left| behind.wrapping_add(left) >> 1),
        }
        self.window.merge(&self.tiles[tile], |_, own| own);
        self.window.merge(&self.behind, i64::wrapping_add);
        if let Some(right) = self.tiles.get(tile + 1) {
            self.window.merge(right, |sum, right| sum.wrapping_add(right - (right >> 2)));
        }
        self.solver.solve(&self.window, RIDGE);
        self.tile = tile;
    }
}

pub(super) struct Experts {
    experts: Vec<Expert>,
    /// For each channel, weighs the opinions against each other.
    referees: Vec<Regression>,
    /// Of the sample at hand: the opinions less the consensus, then room for the truth.
    dissent: [i32; LANES],
    consensus: i64,
    base: i32,
    total_scale: i64,
}

impl Experts {
    pub(super) fn memory(len: usize, effort: u32) -> usize {
        let bytes = |outlook: &Outlook| {
            let moments =
                (len.div_ceil(outlook.tile_width).min(MOST_TILES) + 4) * Moments::bytes(outlook.order(MAX_CHANNELS));
            moments + (1 << 18)
        };
        Outlook::of(effort).iter().map(bytes).sum()
    }

    /// `None` at effort 1, and for a picture so narrow that nearly each pixel would be solved for.
    pub(super) fn new(width: usize, channels: usize, effort: u32) -> Option<Self> {
        (effort > 1 && width >= LEAST_TILE_WIDTH).then(|| Self {
            experts: Outlook::of(effort).iter().map(|&outlook| Expert::new(outlook, width, channels)).collect(),
            referees: (0..channels).map(|_| Regression::new(LANES, 1, 64, 4, RIDGE)).collect(),
            dissent: [0; LANES],
            consensus: 0,
            base: 0,
            total_scale: 0,
        })
    }

    #[inline(always)]
    pub(super) fn start_pixel<'a>(&mut self, x: usize, planes: impl Iterator<Item = Around<'a>>) {
        let channels = self.referees.len();
        let mut interleaved = [0; 3 * LANES * MAX_CHANNELS];
        for (channel, around) in planes.enumerate() {
            let rings = [around.ring::<0>(), around.ring::<1>(), around.ring::<2>()];
            for (rank, &difference) in rings.as_flattened().iter().enumerate() {
                interleaved[rank * channels + channel] = difference;
            }
        }
        for expert in &mut self.experts {
            if x.is_multiple_of(expert.tile_width) {
                expert.enter(x / expert.tile_width);
            }
            let order = expert.observation.len();
            expert.observation.copy_from_slice(&interleaved[..order]);
        }
        self.total_scale = 0;
    }

    /// The best mean for a sample. `opinions` brings one, and gets the experts' after it.
    #[inline(always)]
    pub(super) fn blend(&mut self, channel: usize, around: Around, opinions: &mut [i64; 4]) -> i64 {
        const MOST_CORRECTION: i64 = 1 << 22;
        self.base = around.base();
        for (opinion, expert) in opinions[1..].iter_mut().zip(&self.experts) {
            let correction = expert.solver.predict(channel, &expert.observation, 0);
            *opinion = i64::from(self.base) + correction.clamp(-MOST_CORRECTION, MOST_CORRECTION);
        }
        opinions[3] = Predictor::Median.predict(around, 0);
        self.consensus = (opinions[1] + opinions[2]) >> 1;
        let others = [opinions[0], opinions[1], opinions[3], self.base.into()];
        for (dissent, opinion) in self.dissent.iter_mut().zip(others) {
            *dissent = (opinion - self.consensus) as i32;
        }
        self.consensus + self.referees[channel].solver.predict(0, &self.dissent, 0)
    }

    /// Follows [`Self::blend`] with the sample, which has fraction bits.
    #[inline(always)]
    pub(super) fn learn(&mut self, channel: usize, exact: i64, scale: i64) {
        let channels = self.referees.len();
        self.dissent[LANES - 1] = (exact - self.consensus) as i32;
        let scale = scale + ONE / 4;
        self.referees[channel].learn(&self.dissent, scale);
        self.total_scale += scale;
        for expert in &mut self.experts {
            let target = expert.observation.len() - channels + channel;
            expert.observation[target] = exact as i32 - self.base;
            if channel + 1 == channels {
                push_weighted(&mut expert.batch, &expert.observation, self.total_scale / channels as i64);
            }
        }
    }
}
