//! `image`: grey and colour pictures, each sample predicted from those above and to the left.
//!
//! Colours become green, red less green, and blue less the mean of both. A fixed predictor is
//! followed by bias cancellation, as in JPEG-LS and CALIC; the default one is an LMS filter over
//! the neighbours in all channels. Effort 2 blends in least squares fitted to the surroundings, and
//! effort 3 adds a wider fit and codes each sample as yes-or-no questions under the mixer.

mod least_squares;
mod mixed;
mod predictor;
mod scan;
mod value_map;

use self::predictor::Predictor;
use self::scan::Scan;
use self::value_map::Levels;
use super::envelope::{self, SampleCodec};
use super::geometry::{EFFORT, ENDIAN, PAD, PIXEL_BITS, PIXEL_CHANNELS, WIDTH};
use super::samples::Samples;
use crate::codec::parts::coder::{Coder, Stream};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::mixing::with_simd;
use crate::codec::{CodecId, Content, DecodeError, Family, Param, Role, Spec};

const PREDICTOR: Param = Param::choice("predictor", Predictor::NAMES, "How a sample follows from its neighbours");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(131),
    name: "image",
    family: Family::Media,
    role: Role::Media,
    about: "Prediction and context coding of pictures in PGM, PPM, PAM and BMP",
    suits: Content::Image,
    params: &[EFFORT, PREDICTOR, WIDTH, PIXEL_CHANNELS, PIXEL_BITS, ENDIAN, PAD],
    build: |args| {
        let predictor = Predictor::ALL[args.get(&PREDICTOR) as usize];
        envelope::wrap(args, Image { effort: args.get(&EFFORT), predictor })
    },
};

const MAX_CHANNELS: usize = 4;

struct Image {
    effort: u32,
    predictor: Predictor,
}

impl SampleCodec for Image {
    fn code(&self, samples: &mut Samples, stream: Stream, cpu: Cpu) -> Result<(), DecodeError> {
        Coder::over(stream, |coder| {
            let levels = Levels::code(samples, coder)?;
            let mut scan = Scan::new(samples, self.predictor, self.effort, levels.highest());
            let mut lines = vec![vec![0; samples.geometry.width]; samples.geometry.channels];
            let row_len = samples.geometry.row_len();
            for row in 0..samples.rows {
                lines.iter_mut().enumerate().for_each(|(channel, line)| levels.load(samples, channel, row, line));
                with_simd!(cpu, |simd| scan.code_row(simd, coder, &mut lines));
                coder.checkpoint(row * row_len..(row + 1) * row_len)?;
                lines.iter_mut().enumerate().for_each(|(channel, line)| levels.store(samples, channel, row, line));
            }
            Ok(())
        })
    }

    fn memory(&self, len: usize) -> usize {
        Levels::MEMORY + Scan::memory(len, self.effort)
    }
}
