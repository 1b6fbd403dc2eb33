//! `bilevel`: black-and-white pictures, such as scans and faxes.
//!
//! As in JBIG, the pixels above and before one select an adaptive state of the MQ coder. Higher
//! efforts mix templates of many sizes. `mode=mmr` is the much older run coding of Group 4 fax.
//! The bits that pad a row count as pixels, so they come back whatever they hold.

mod fax_codes;
mod mixed;
mod mmr;
mod scan;
mod template;

use self::mixed::Mixed;
use super::envelope::{self, SampleCodec};
use super::geometry::{BILEVEL_WIDTH, EFFORT};
use super::samples::{SampleBytes, Samples};
use crate::codec::parts::coder::{Coder, Stream};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::mixing::with_simd;
use crate::codec::{ArgsError, CodecId, Content, DecodeError, Family, Param, Role, Spec};

const MODE: Param = Param::choice("mode", &["template", "mmr"], "Pixel templates, or the run coding of Group 4 fax");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(132),
    name: "bilevel",
    family: Family::Media,
    role: Role::Media,
    about: "Pixel templates or fax coding for black-and-white PBM and BMP",
    suits: Content::Bilevel,
    params: &[EFFORT, MODE, BILEVEL_WIDTH],
    build: |args| match (args.get(&MODE), args.get(&EFFORT)) {
        (0, 1) => envelope::wrap(args, Bilevel::Template),
        (0, 2) => envelope::wrap(args, Bilevel::FewTemplates),
        (0, _) => envelope::wrap(args, Bilevel::ManyTemplates),
        (_, 1) => envelope::wrap(args, Bilevel::Mmr),
        _ => Err(ArgsError("mode=mmr has only one effort")),
    },
};

enum Bilevel {
    Template,
    FewTemplates,
    ManyTemplates,
    Mmr,
}

impl SampleCodec for Bilevel {
    fn code(&self, samples: &mut Samples, stream: Stream, cpu: Cpu) -> Result<(), DecodeError> {
        let row_len = samples.geometry.width;
        let len = row_len * samples.rows;
        match self {
            Self::Template => cpu.run(
                #[inline(always)]
                || template::code(samples, stream),
            ),
            Self::FewTemplates => Coder::over(stream, |coder| {
                with_simd!(cpu, |simd| scan::code(samples, &mut Mixed::<_, 4, 8>::new(coder, simd, mixed::FEW, len)))
            }),
            Self::ManyTemplates => Coder::over(stream, |coder| {
                with_simd!(cpu, |simd| scan::code(samples, &mut Mixed::<_, 8, 16>::new(coder, simd, mixed::MANY, len)))
            }),
            Self::Mmr => match (&mut samples.bytes, stream) {
                (SampleBytes::Source(bytes), Stream::Output(output)) => {
                    mmr::encode(bytes, row_len, output);
                    Ok(())
                }
                (SampleBytes::Target(bytes), Stream::Input(input)) => mmr::decode(input, bytes, row_len),
                _ => Err(DecodeError::Invalid("direction")),
            },
        }
    }

    fn memory(&self, len: usize) -> usize {
        let row_len = len.min(1 << 17) + 8;
        match self {
            Self::Template => 4 * row_len + template::MEMORY,
            Self::FewTemplates | Self::ManyTemplates => 8 * row_len + mixed::memory(len),
            // Two growing lists with up to two changes for each pixel.
            Self::Mmr => 2 * 2 * 2 * 8 * row_len * size_of::<usize>(),
        }
    }
}
