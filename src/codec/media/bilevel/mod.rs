//! `bilevel` codes black-and-white pictures, such as scans and faxes.
//!
//! At effort 1 (`template`), as in JBIG, the pixels above and to the left of a pixel select an adaptive context of
//! the MQ arithmetic coder. Efforts 2 and 3 (`mixed`) mix the predictions of templates of several sizes. Both run
//! under the same loop (`scan`). `mode=mmr` is the older run-length coding of Group 4 fax.
//!
//! The bits that pad a row to whole bytes count as pixels, so they are restored whatever they hold.

mod fax_codes;
mod mixed;
mod mmr;
mod scan;
mod template;

use self::mixed::TemplateMixer;
use super::envelope::{self, SampleCodec};
use super::geometry::{BILEVEL_WIDTH, EFFORT};
use super::samples::{SampleBytes, Samples};
use crate::codec::parts::coder::{CodedBytes, RangeCoder};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::simd::with_simd;
use crate::codec::{ArgsError, CodecId, DataKind, DecodeError, Family, Param, Role, Spec};

const MODE: Param = Param::choice("mode", &["template", "mmr"], "Pixel templates, or the run coding of Group 4 fax");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(132),
    name: "bilevel",
    family: Family::Media,
    role: Role::Media,
    about: "Pixel templates or fax coding for black-and-white PBM and BMP",
    suits: DataKind::Bilevel,
    params: &[EFFORT, MODE, BILEVEL_WIDTH],
    build: |args| match (args.choice(&MODE, &[BilevelMode::Template, BilevelMode::Mmr]), args.get(&EFFORT)) {
        (BilevelMode::Template, 1) => envelope::wrap(args, Bilevel::Template),
        (BilevelMode::Template, 2) => envelope::wrap(args, Bilevel::FewTemplates),
        (BilevelMode::Template, _) => envelope::wrap(args, Bilevel::ManyTemplates),
        (BilevelMode::Mmr, 1) => envelope::wrap(args, Bilevel::Mmr),
        (BilevelMode::Mmr, _) => Err(ArgsError("mode=mmr has only one effort")),
    },
};

/// The largest `width`, 2^20 pixels, makes a row of this many bytes.
const MAX_ROW_LEN: usize = 1 << 17;

/// The meanings of the `mode` parameter.
#[derive(Clone, Copy)]
enum BilevelMode {
    Template,
    Mmr,
}

/// The coding method that `mode` and `effort` select together.
enum Bilevel {
    Template,
    FewTemplates,
    ManyTemplates,
    Mmr,
}

impl SampleCodec for Bilevel {
    fn code(&self, samples: &mut Samples, stream: CodedBytes, cpu: Cpu) -> Result<(), DecodeError> {
        let row_len = samples.geometry.width;
        let len = row_len * samples.rows;
        match self {
            Self::Template => cpu.run(
                #[inline(always)]
                || template::code(samples, stream),
            ),
            Self::FewTemplates => RangeCoder::over(stream, |coder| {
                with_simd!(cpu, |simd| scan::code(
                    samples,
                    &mut TemplateMixer::<_, 4, 8>::new(coder, simd, mixed::FEW_TEMPLATES, len)
                ))
            }),
            Self::ManyTemplates => RangeCoder::over(stream, |coder| {
                with_simd!(cpu, |simd| scan::code(
                    samples,
                    &mut TemplateMixer::<_, 8, 16>::new(coder, simd, mixed::MANY_TEMPLATES, len)
                ))
            }),
            Self::Mmr => match (&mut samples.bytes, stream) {
                (SampleBytes::Source(bytes), CodedBytes::Output(output)) => {
                    mmr::encode(bytes, row_len, output);
                    Ok(())
                }
                (SampleBytes::Target(bytes), CodedBytes::Input(input)) => mmr::decode(input, bytes, row_len),
                _ => Err(DecodeError::Invalid("direction")),
            },
        }
    }

    fn memory(&self, len: usize) -> usize {
        let row_len = len.min(MAX_ROW_LEN) + 8;
        match self {
            Self::Template => 4 * row_len + template::MEMORY,
            Self::FewTemplates | Self::ManyTemplates => 8 * row_len + mixed::memory(len),
            // There are two lists, each with up to two changes for a pixel and up to twice the capacity it needs.
            Self::Mmr => 2 * 2 * 2 * 8 * row_len * size_of::<usize>(),
        }
    }
}
