//! `residual`: a lossy version of a picture or a sound, then the exact difference from it.
//!
//! Each channel is cut into blocks, which a base approximates: by a quantised DCT, or by the nearest
//! word of a codebook. What the base decodes to is computed in integers, the same at both ends. The
//! base's numbers and the difference are coded as bands, like those of `wavelet`.

mod dct;
mod vq;

use super::envelope::{self, SampleCodec};
use super::geometry::{DEEP_BITS, ENDIAN, PAD, PIXEL_CHANNELS, WIDTH};
use super::plane::{BandCoder, BandModel, Plane, ReferenceBands, earlier_channels};
use super::samples::Samples;
use crate::codec::parts::coder::{Coder, Stream};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{CodecId, Content, DecodeError, Family, Param, Role, Spec};

const BASE: Param = Param::choice("base", &["dct", "vq"], "The lossy method");
const STEP: Param = Param::range("step", (1, 4096), 48, "The quantiser's step, for base=dct");
const WORDS: Param = Param::range("words", (2, 256), 16, "The codebook's size, for base=vq");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(134),
    name: "residual",
    family: Family::Media,
    role: Role::Media,
    about: "A lossy DCT or vector quantiser plus the exact difference, for pictures and sound",
    suits: Content::Image,
    params: &[BASE, STEP, WORDS, WIDTH, PIXEL_CHANNELS, DEEP_BITS, ENDIAN, PAD],
    build: |args| match args.get(&BASE) {
        0 => envelope::wrap(args, Residual(dct::Dct { step: args.get(&STEP).into() })),
        _ => envelope::wrap(args, Residual(vq::Vq { words: args.get(&WORDS) as usize })),
    },
};

/// A lossy method for one plane.
trait Base: Send + Sync + 'static {
    /// Blocks are this many values wide and high, or this many squared in a row.
    const SIDE: usize;

    /// Bands of the right sizes, all zero.
    fn empty_bands(&self, blocks: &Blocks) -> Vec<Plane>;

    fn analyse(&self, plane: &Plane, blocks: &Blocks, bands: &mut [Plane]);

    /// The values of one block, from any bands of the right sizes.
    fn approximate(&self, bands: &[Plane], blocks: &Blocks, block: usize, values: &mut [i32]);
}

/// A plane's cut into blocks, which are numbered row by row.
struct Blocks {
    width: usize,
    height: usize,
    across: usize,
    down: usize,
}

impl Blocks {
    /// Blocks lie flat in a plane that is lower than a square one, and stand upright in a narrower.
    fn new(plane: &Plane, side: usize) -> Self {
        let (width, height) = match () {
            () if plane.height < side => (side * side, 1),
            () if plane.width < side => (1, side * side),
            () => (side, side),
        };
        Self { width, height, across: plane.width.div_ceil(width), down: plane.height.div_ceil(height) }
    }

    fn count(&self) -> usize {
        self.across * self.down
    }

    /// The column and row of each value of a block; some may lie past the plane's edge.
    fn places(&self, block: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (left, top, width) = (block % self.across * self.width, block / self.across * self.height, self.width);
        (top..top + self.height).flat_map(move |y| (left..left + width).map(move |x| (x, y)))
    }

    /// Past the plane's edge, its last values repeat.
    fn read(&self, plane: &Plane, block: usize, values: &mut [i32]) {
        for (value, (x, y)) in values.iter_mut().zip(self.places(block)) {
            *value = plane.row(y.min(plane.height - 1))[x.min(plane.width - 1)];
        }
    }
}

struct Residual<B>(B);

impl<B: Base> Residual<B> {
    /// Adds the approximation to `plane`, times `sign`.
    fn apply(&self, plane: &mut Plane, bands: &[Plane], limit: i32, sign: i32) {
        let (blocks, mut values) = (Blocks::new(plane, B::SIDE), vec![0; B::SIDE * B::SIDE]);
        for block in 0..blocks.count() {
            self.0.approximate(bands, &blocks, block, &mut values);
            for (value, (x, y)) in values.iter().zip(blocks.places(block)) {
                if x < plane.width && y < plane.height {
                    plane.row_mut(y)[x] += sign * value.clamp(&-limit, &limit);
                }
            }
        }
    }
}

impl<B: Base> SampleCodec for Residual<B> {
    fn code(&self, samples: &mut Samples, stream: Stream, cpu: Cpu) -> Result<(), DecodeError> {
        let (is_source, limit) = (samples.is_source(), 2 * samples.half_range());
        // For each channel, the base's bands and then the difference.
        let mut done: Vec<Vec<Plane>> = Vec::new();
        Coder::over(stream, |coder| {
            let mut band_coder = BandCoder::new(2 * samples.geometry.channels, cpu);
            for mut plane in Plane::load_all(samples) {
                let blocks = Blocks::new(&plane, B::SIDE);
                let mut bands = self.0.empty_bands(&blocks);
                if is_source {
                    self.0.analyse(&plane, &blocks, &mut bands);
                    self.apply(&mut plane, &bands, limit, -1);
                }
                let difference = bands.len();
                bands.push(plane);
                let mut model = BandModel::NEW;
                for at in 0..=difference {
                    let (before, rest) = bands.split_at_mut(at);
                    let mut references =
                        ReferenceBands { channels: earlier_channels(&done, at), ..ReferenceBands::default() };
                    if at < difference {
                        // The next lower frequencies; the blocks' means are no guide.
                        references.siblings = [1, blocks.width].map(|back| (at > back).then(|| &before[at - back]));
                    }
                    if at == 1 || at == difference {
                        model = BandModel::NEW;
                    }
                    band_coder.code(
                        coder,
                        &mut rest[0],
                        references,
                        &mut model,
                        2 * done.len() + usize::from(at == difference),
                    )?;
                }
                done.push(bands);
            }
            Ok(())
        })?;
        if !is_source {
            let restore = |mut bands: Vec<Plane>| {
                let mut plane = bands.pop().unwrap_or_default();
                self.apply(&mut plane, &bands, limit, 1);
                plane
            };
            Plane::store_all(done.into_iter().map(restore).collect(), samples);
        }
        Ok(())
    }

    fn memory(&self, len: usize) -> usize {
        // The planes, and bands that whole blocks make up to twice as large each way.
        (1 + 4) * len * size_of::<i32>() + 2 * BandCoder::MEMORY
    }
}
