//! `residual` codes a lossy approximation of a picture or a sound, then the exact difference from it.
//!
//! Each channel is cut into blocks. A lossy base method approximates each block, by a quantised DCT or by the nearest
//! codeword of a codebook. The approximation is computed in integers, so encoder and decoder get the same values and
//! the whole is lossless. The base's numbers and the difference are coded as bands, like those of `wavelet`.

mod dct;
mod vq;

use super::envelope::{self, SampleCodec};
use super::geometry::{DEEP_BITS, ENDIAN, PAD, PIXEL_CHANNELS, RESIDUAL_ID, WIDTH};
use super::plane::{BandCoder, BandModel, Plane, ReferenceBands, earlier_channels};
use super::samples::Samples;
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{DataKind, DecodeError, Family, Param, Role, Spec};

const BASE: Param = Param::choice("base", &["dct", "vq"], "The lossy method");
const STEP: Param = Param::range("step", (1, 4096), 48, "The quantiser's step, for base=dct");
const WORDS: Param = Param::range("words", (2, 256), 16, "The codebook's size, for base=vq");

pub(super) static SPEC: Spec = Spec {
    id: RESIDUAL_ID,
    name: "residual",
    family: Family::Media,
    role: Role::Media,
    about: "A lossy DCT or vector quantiser plus the exact difference, for pictures and sound",
    suits: DataKind::Image,
    params: &[BASE, STEP, WORDS, WIDTH, PIXEL_CHANNELS, DEEP_BITS, ENDIAN, PAD],
    build: |args| match args.choice(&BASE, &[BaseMethod::Dct, BaseMethod::Vq]) {
        BaseMethod::Dct => envelope::wrap(args, Residual(dct::Dct { step: args.get(&STEP).into() })),
        BaseMethod::Vq => envelope::wrap(args, Residual(vq::Vq { words: args.get(&WORDS) as usize })),
    },
};

/// The meanings of the `base` parameter.
#[derive(Clone, Copy)]
enum BaseMethod {
    Dct,
    Vq,
}

/// A lossy method that describes a plane by a list of bands.
trait LossyBase: Send + Sync + 'static {
    /// A square block is this many values wide and high. A block that is one line has the same area.
    const SIDE: usize;

    /// Returns bands of the right sizes, all zero.
    fn empty_bands(&self, grid: &BlockGrid) -> Vec<Plane>;

    /// Fills `bands` with the lossy description of `plane`. Only an encoder calls it.
    fn analyse(&self, plane: &Plane, grid: &BlockGrid, bands: &mut [Plane]);

    /// Reconstructs one block into `values`. It must accept any numbers in `bands`, which may come from a damaged
    /// stream.
    fn approximate(&self, bands: &[Plane], grid: &BlockGrid, block: usize, values: &mut [i32]);
}

/// The division of a plane into blocks, which are numbered row by row.
struct BlockGrid {
    /// A block is `width` by `height` values.
    width: usize,
    height: usize,
    /// The plane is `across` by `down` blocks.
    across: usize,
    down: usize,
}

impl BlockGrid {
    /// Uses square blocks if they fit. Otherwise a block is part of a row if the plane is too low, or else of a
    /// column.
    fn new(plane: &Plane, side: usize) -> Self {
        let (width, height) = if plane.height < side {
            (side * side, 1)
        } else if plane.width < side {
            (1, side * side)
        } else {
            (side, side)
        };
        Self { width, height, across: plane.width.div_ceil(width), down: plane.height.div_ceil(height) }
    }

    fn count(&self) -> usize {
        self.across * self.down
    }

    /// Yields the column and row of each value of a block. Some may lie past the plane's edge.
    fn positions(&self, block: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let width = self.width;
        let left = block % self.across * width;
        let top = block / self.across * self.height;
        (top..top + self.height).flat_map(move |y| (left..left + width).map(move |x| (x, y)))
    }

    /// Copies a block into `values`. Past the plane's edge, the last row and column repeat.
    fn read(&self, plane: &Plane, block: usize, values: &mut [i32]) {
        for (value, (x, y)) in values.iter_mut().zip(self.positions(block)) {
            *value = plane.row(y.min(plane.height - 1))[x.min(plane.width - 1)];
        }
    }
}

struct Residual<B>(B);

impl<B: LossyBase> Residual<B> {
    /// Adds the approximation, clamped to ±`limit`, to `plane` if `sign` is 1, and subtracts it if `sign` is -1.
    fn add_approximation(&self, plane: &mut Plane, bands: &[Plane], limit: i32, sign: i32) {
        let grid = BlockGrid::new(plane, B::SIDE);
        let mut values = vec![0; B::SIDE * B::SIDE];
        for block in 0..grid.count() {
            self.0.approximate(bands, &grid, block, &mut values);
            for (value, (x, y)) in values.iter().zip(grid.positions(block)) {
                if x < plane.width && y < plane.height {
                    plane.row_mut(y)[x] += sign * value.clamp(&-limit, &limit);
                }
            }
        }
    }
}

impl<B: LossyBase> SampleCodec for Residual<B> {
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError> {
        let is_source = samples.is_source();
        let limit = 2 * samples.half_range();
        // Each finished channel has the base's bands, and then the difference.
        let mut done: Vec<Vec<Plane>> = Vec::new();
        RangeCoder::over(stream, |coder| {
            let mut band_coder = BandCoder::new(2 * samples.geometry.channels, cpu);
            for mut plane in Plane::load_all(samples) {
                let grid = BlockGrid::new(&plane, B::SIDE);
                let mut bands = self.0.empty_bands(&grid);
                if is_source {
                    self.0.analyse(&plane, &grid, &mut bands);
                    self.add_approximation(&mut plane, &bands, limit, -1);
                }
                let difference_band = bands.len();
                bands.push(plane);
                let mut model = BandModel::NEW;
                for at in 0..=difference_band {
                    let (before, rest) = bands.split_at_mut(at);
                    let mut references =
                        ReferenceBands { channels: earlier_channels(&done, at), ..ReferenceBands::default() };
                    if at < difference_band {
                        // The siblings are the next lower frequency each way. Band 0, the blocks' means, is never one.
                        references.siblings = [1, grid.width].map(|back| (at > back).then(|| &before[at - back]));
                    }
                    // Band 0, the base's other bands and the difference are unlike, so each starts a new model.
                    if at == 1 || at == difference_band {
                        model = BandModel::NEW;
                    }
                    let context = 2 * done.len() + usize::from(at == difference_band);
                    band_coder.code(coder, &mut rest[0], references, &mut model, context)?;
                }
                done.push(bands);
            }
            Ok(())
        })?;
        if !is_source {
            let restore = |mut bands: Vec<Plane>| {
                let mut plane = bands.pop().unwrap_or_default();
                self.add_approximation(&mut plane, &bands, limit, 1);
                plane
            };
            Plane::store_all(done.into_iter().map(restore).collect(), samples);
        }
        Ok(())
    }

    fn memory(&self, len: usize) -> usize {
        // Padding to whole blocks can make the bands twice as wide and twice as high as the planes.
        (1 + 4) * len * size_of::<i32>() + 2 * BandCoder::MEMORY
    }
}
