//! Implements effort 1, which codes each pixel with the MQ arithmetic coder, as JBIG2's generic regions do.
//!
//! The 15 pixels marked `x`, the template, form the number of the adaptive context for the pixel marked `?`.
//!
//! ```text
//!       x x x
//!       x x x
//!     x x x x x
//! x x x x ?
//! ```

use super::super::samples::Samples;
use super::scan::{self, ABOVE, FLAG_CONTEXTS, PixelModel, PixelWindow};
use crate::codec::DecodeError;
use crate::codec::parts::binary::{DecisionContext, DecisionDecoder, DecisionEncoder, Mq};
use crate::codec::parts::coder::CodedBytes;

type MqContext = DecisionContext<Mq>;

const ROWS: usize = 3;
const PATTERNS: usize = 1 << 15;
pub(super) const MEMORY: usize = (PATTERNS + FLAG_CONTEXTS) * size_of::<MqContext>();

/// One trait serves the MQ encoder and decoder, so that the model is written once.
trait MqCoder {
    fn code(&mut self, context: &mut MqContext, bit: bool) -> bool;
    fn check(&self) -> Result<(), DecodeError>;
}

impl MqCoder for DecisionEncoder<'_, Mq> {
    #[inline(always)]
    fn code(&mut self, context: &mut MqContext, bit: bool) -> bool {
        self.encode_skewed(context, bit);
        bit
    }

    fn check(&self) -> Result<(), DecodeError> {
        Ok(())
    }
}

impl MqCoder for DecisionDecoder<'_, Mq> {
    #[inline(always)]
    fn code(&mut self, context: &mut MqContext, _: bool) -> bool {
        self.decode_skewed(context)
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        DecisionDecoder::check(self)
    }
}

/// Has one context for each pattern of the template, followed by those of the flags.
struct TemplateModel<'a, E> {
    coder: E,
    contexts: &'a mut [MqContext],
}

impl<E: MqCoder> PixelModel<ROWS> for TemplateModel<'_, E> {
    #[inline(always)]
    fn flag(&mut self, context: usize, flag: bool) -> bool {
        self.coder.code(&mut self.contexts[PATTERNS + context], flag)
    }

    #[inline(always)]
    fn pixel(&mut self, PixelWindow { before, above }: PixelWindow<ROWS>, is_set: bool) -> bool {
        let centred = |row: u32, pixels: u32| row >> (ABOVE - pixels / 2) & ((1 << pixels) - 1);
        let pattern = before & 0xf | centred(above[0], 5) << 4 | centred(above[1], 3) << 9 | centred(above[2], 3) << 12;
        self.coder.code(&mut self.contexts[pattern as usize], is_set)
    }

    #[inline(always)]
    fn check(&mut self, _: std::ops::Range<usize>) -> Result<(), DecodeError> {
        self.coder.check()
    }
}

#[inline(always)]
pub(super) fn code(samples: &mut Samples, stream: CodedBytes) -> Result<(), DecodeError> {
    let contexts = &mut vec![MqContext::default(); PATTERNS + FLAG_CONTEXTS][..PATTERNS + FLAG_CONTEXTS];
    match stream {
        CodedBytes::Output(output) => {
            let mut model = TemplateModel { coder: DecisionEncoder::<Mq>::new(output), contexts };
            scan::code(samples, &mut model)?;
            model.coder.finish();
            Ok(())
        }
        CodedBytes::Input(input) => {
            let mut model = TemplateModel { coder: DecisionDecoder::<Mq>::new(input), contexts };
            scan::code(samples, &mut model)
        }
    }
}
