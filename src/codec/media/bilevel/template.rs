//! Effort 1: one template of 15 pixels on the MQ coder.
//!
//! ```text
//!       x x x
//!       x x x
//!     x x x x x
//! x x x x ?
//! ```

use super::super::samples::Samples;
use super::scan::{self, ABOVE, FLAGS, PixelModel, View};
use crate::codec::DecodeError;
use crate::codec::parts::binary::{self, BitDecoder, BitEncoder, Mq};
use crate::codec::parts::coder::Stream;

type Context = binary::Context<Mq>;

const ROWS: usize = 3;
const PATTERNS: usize = 1 << 15;
pub(super) const MEMORY: usize = (PATTERNS + FLAGS) * size_of::<Context>();

/// An end of the MQ coder.
trait End {
    fn code(&mut self, context: &mut Context, bit: bool) -> bool;
    fn check(&self) -> Result<(), DecodeError>;
}

impl End for BitEncoder<'_, Mq> {
    #[inline(always)]
    fn code(&mut self, context: &mut Context, bit: bool) -> bool {
        self.encode_skewed(context, bit);
        bit
    }

    fn check(&self) -> Result<(), DecodeError> {
        Ok(())
    }
}

impl End for BitDecoder<'_, Mq> {
    #[inline(always)]
    fn code(&mut self, context: &mut Context, _: bool) -> bool {
        self.decode_skewed(context)
    }

    #[inline(always)]
    fn check(&self) -> Result<(), DecodeError> {
        BitDecoder::check(self)
    }
}

struct Template<'a, E> {
    end: E,
    contexts: &'a mut [Context],
}

impl<E: End> PixelModel<ROWS> for Template<'_, E> {
    #[inline(always)]
    fn flag(&mut self, context: usize, flag: bool) -> bool {
        self.end.code(&mut self.contexts[PATTERNS + context], flag)
    }

    #[inline(always)]
    fn pixel(&mut self, View { before, above }: View<ROWS>, is_set: bool) -> bool {
        let centred = |row: u32, pixels: u32| row >> (ABOVE - pixels / 2) & ((1 << pixels) - 1);
        let pattern = before & 0xf | centred(above[0], 5) << 4 | centred(above[1], 3) << 9 | centred(above[2], 3) << 12;
        self.end.code(&mut self.contexts[pattern as usize], is_set)
    }

    #[inline(always)]
    fn check(&mut self, _: std::ops::Range<usize>) -> Result<(), DecodeError> {
        self.end.check()
    }
}

#[inline(always)]
pub(super) fn code(samples: &mut Samples, stream: Stream) -> Result<(), DecodeError> {
    let contexts = &mut vec![Context::default(); PATTERNS + FLAGS][..PATTERNS + FLAGS];
    match stream {
        Stream::Output(output) => {
            let mut model = Template { end: BitEncoder::<Mq>::new(output), contexts };
            scan::code(samples, &mut model)?;
            model.end.finish();
            Ok(())
        }
        Stream::Input(input) => scan::code(samples, &mut Template { end: BitDecoder::<Mq>::new(input), contexts }),
    }
}
