//! The four layouts of `rle`.

use super::Piece;
use super::sink::Sink;
use crate::codec::DecodeError;
use crate::codec::parts::scan::next_run;
use crate::codec::parts::wire::Cursor;

pub(super) trait Style: Send + Sync {
    const SHORTEST_RUN: usize;
    const LONGEST_RUN: usize;
    /// The most literals under one header.
    const MOST_LITERALS: usize;

    #[inline(always)]
    fn shortest_run_of(_byte: u8) -> usize {
        Self::SHORTEST_RUN
    }

    fn put_literal_header(sink: &mut Sink, count: usize);

    fn put_run(sink: &mut Sink, byte: u8, len: usize);

    /// Passes one piece of `input`, which is not empty.
    fn take(input: &mut Cursor) -> Result<Piece, DecodeError>;
}

#[inline(always)]
fn take_literals(input: &mut Cursor, skip: usize, len: usize) -> Result<Piece, DecodeError> {
    input.take(len).map(|_| Piece::Literals { skip, len })
}

/// A signed header h: h + 1 literals follow, or if it is negative, a byte that stands 2 - h times.
pub(super) struct Signed;

impl Style for Signed {
    const SHORTEST_RUN: usize = 3;
    const LONGEST_RUN: usize = 130;
    const MOST_LITERALS: usize = 128;

    #[inline(always)]
    fn put_literal_header(sink: &mut Sink, count: usize) {
        sink.put([(count - 1) as u8]);
    }

    #[inline(always)]
    fn put_run(sink: &mut Sink, byte: u8, len: usize) {
        sink.put([!((len - Self::SHORTEST_RUN) as u8), byte]);
    }

    #[inline(always)]
    fn take(input: &mut Cursor) -> Result<Piece, DecodeError> {
        match input.byte()? {
            header @ ..0x80 => take_literals(input, 1, usize::from(header) + 1),
            header => Ok(Piece::Run { byte: input.byte()?, len: usize::from(!header) + Self::SHORTEST_RUN }),
        }
    }
}

/// A count less one and a byte, always: a literal is a run of one.
pub(super) struct Pair;

impl Style for Pair {
    const SHORTEST_RUN: usize = 2;
    const LONGEST_RUN: usize = 256;
    const MOST_LITERALS: usize = 1;

    #[inline(always)]
    fn put_literal_header(sink: &mut Sink, _: usize) {
        sink.put([0]);
    }

    #[inline(always)]
    fn put_run(sink: &mut Sink, byte: u8, len: usize) {
        sink.put([(len - 1) as u8, byte]);
    }

    #[inline(always)]
    fn take(input: &mut Cursor) -> Result<Piece, DecodeError> {
        input.array().map(|[count, byte]| Piece::Run { byte, len: usize::from(count) + 1 })
    }
}

/// Bytes stand for themselves, and the same one twice is followed by the count of further repeats.
pub(super) struct Double;

impl Style for Double {
    const SHORTEST_RUN: usize = 2;
    const LONGEST_RUN: usize = 257;
    const MOST_LITERALS: usize = usize::MAX;

    #[inline(always)]
    fn put_literal_header(_: &mut Sink, _: usize) {}

    #[inline(always)]
    fn put_run(sink: &mut Sink, byte: u8, len: usize) {
        sink.put([byte, byte, (len - Self::SHORTEST_RUN) as u8]);
    }

    #[inline(always)]
    fn take(input: &mut Cursor) -> Result<Piece, DecodeError> {
        match next_run(input.rest(), 0, Self::SHORTEST_RUN) {
            0 => input.array().map(|[byte, _, more]| Piece::Run { byte, len: usize::from(more) + Self::SHORTEST_RUN }),
            len => take_literals(input, 0, len),
        }
    }
}

/// Hardware data compression, as in tape drives: a control byte holds a kind and a six-bit count.
pub(super) struct Hdc;

impl Hdc {
    const COUNT: u8 = 0x3f;
    const LITERALS: u8 = 0x00;
    const SPACES: u8 = 0x80;
    const RUN: u8 = 0xc0;
}

impl Style for Hdc {
    const SHORTEST_RUN: usize = 2;
    const LONGEST_RUN: usize = Self::COUNT as usize;
    const MOST_LITERALS: usize = Self::COUNT as usize;

    #[inline(always)]
    fn shortest_run_of(byte: u8) -> usize {
        Self::SHORTEST_RUN + usize::from(byte != b' ')
    }

    #[inline(always)]
    fn put_literal_header(sink: &mut Sink, count: usize) {
        sink.put([Self::LITERALS | count as u8]);
    }

    #[inline(always)]
    fn put_run(sink: &mut Sink, byte: u8, len: usize) {
        match byte {
            b' ' => sink.put([Self::SPACES | len as u8]),
            _ => sink.put([Self::RUN | len as u8, byte]),
        }
    }

    #[inline(always)]
    fn take(input: &mut Cursor) -> Result<Piece, DecodeError> {
        let control = input.byte()?;
        match (control & !Self::COUNT, usize::from(control & Self::COUNT)) {
            (Self::LITERALS, len @ 1..) => take_literals(input, 1, len),
            (Self::SPACES, len @ 2..) => Ok(Piece::Run { byte: b' ', len }),
            (Self::RUN, len @ 3..) => Ok(Piece::Run { byte: input.byte()?, len }),
            _ => Err(DecodeError::OutOfRange { what: "control byte", value: control.into() }),
        }
    }
}
