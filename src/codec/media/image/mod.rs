//! `image` codes grey and colour pictures by predicting each sample from those above and to the left.
//!
//! `value_map` first closes any gaps in the set of values used. `scan` then walks over the pixels, with colours
//! transformed to green, red less green, and blue less the mean of both. The default predictor is a set of NLMS
//! filters over the neighbours in all channels. A fixed one (`predictor`) is followed by bias cancellation, as in
//! JPEG-LS and CALIC. Effort 2 blends in a predictor fitted to the surroundings (`least_squares`). Effort 3 adds a
//! second fit, and codes each sample as binary decisions under context mixing (`mixed`).

mod least_squares;
mod mixed;
mod neighbours;
mod predictor;
mod scan;
mod value_map;

use self::predictor::PixelPredictor;
use self::scan::RowCoder;
use self::value_map::ValueMap;
use super::envelope::{self, SampleCodec};
use super::geometry::{EFFORT, ENDIAN, PAD, PIXEL_BITS, PIXEL_CHANNELS, WIDTH};
use super::samples::Samples;
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::with_simd;
use crate::codec::{CodecId, DataKind, DecodeError, Family, Param, Role, Spec};

const PREDICTOR: Param = Param::choice("predictor", PixelPredictor::NAMES, "How a sample follows from its neighbours");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(131),
    name: "image",
    family: Family::Media,
    role: Role::Media,
    about: "Prediction and context coding of pictures in PGM, PPM, PAM and BMP",
    suits: DataKind::Image,
    params: &[EFFORT, PREDICTOR, WIDTH, PIXEL_CHANNELS, PIXEL_BITS, ENDIAN, PAD],
    build: |args| {
        let predictor = args.choice(&PREDICTOR, &PixelPredictor::ALL);
        envelope::wrap(args, Image { effort: args.get(&EFFORT), predictor })
    },
};

const MAX_CHANNELS: usize = 4;

struct Image {
    effort: u32,
    predictor: PixelPredictor,
}

impl SampleCodec for Image {
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError> {
        RangeCoder::over(stream, |coder| {
            let value_map = ValueMap::code(samples, coder)?;
            let mut row_coder = RowCoder::new(samples, self.predictor, self.effort, value_map.highest());
            let mut lines = vec![vec![0; samples.geometry.width]; samples.geometry.channels];
            let row_len = samples.geometry.row_len();
            for row in 0..samples.rows {
                for (channel, line) in lines.iter_mut().enumerate() {
                    value_map.load(samples, channel, row, line);
                }
                with_simd!(cpu, |simd| row_coder.code_row(simd, coder, &mut lines));
                coder.checkpoint(row * row_len..(row + 1) * row_len)?;
                for (channel, line) in lines.iter_mut().enumerate() {
                    value_map.store(samples, channel, row, line);
                }
            }
            Ok(())
        })
    }

    fn memory(&self, len: usize) -> usize {
        ValueMap::MEMORY + RowCoder::memory(len, self.effort)
    }
}
