//! Each of the four styles of `rle` is one way to tell runs from literals in the coded bytes.
//!
//! A style is a type that implements [`RleStyle`], so that the loops of the codec are compiled once for each.

use super::RlePacket;
use super::writer::RleWriter;
use crate::bytes::wire::Cursor;
use crate::codec::DecodeError;
use crate::codec::parts::scan::next_run;

/// The byte layout of runs and literals.
pub(super) trait RleStyle: Send + Sync {
    /// No shorter run is coded as a run.
    const MIN_RUN: usize;
    /// A longer run is split into several.
    const MAX_RUN: usize;
    /// At most this many literals follow one header.
    const MAX_LITERALS: usize;

    /// Returns the shortest run of this byte that can be coded, which is never less than `MIN_RUN`.
    #[inline(always)]
    fn min_run_of(_byte: u8) -> usize {
        Self::MIN_RUN
    }

    /// Writes whatever comes before `count` literals.
    fn put_literal_header(writer: &mut RleWriter, count: usize);

    fn put_run(writer: &mut RleWriter, byte: u8, len: usize);

    /// Reads one packet from `input`, which is not empty, and moves past it.
    fn read_packet(input: &mut Cursor) -> Result<RlePacket, DecodeError>;
}

/// Moves past `len` literals, whose header of `header_len` bytes has already been read.
#[inline(always)]
fn take_literals(input: &mut Cursor, header_len: usize, len: usize) -> Result<RlePacket, DecodeError> {
    input.take(len)?;
    Ok(RlePacket::Literals { header_len, len })
}

/// Each packet starts with a signed byte h. If h is 0 or more, h + 1 literals follow. Otherwise one byte
/// follows, which is repeated 2 - h times.
pub(super) struct SignedStyle;

impl RleStyle for SignedStyle {
    const MIN_RUN: usize = 3;
    const MAX_RUN: usize = 130;
    const MAX_LITERALS: usize = 128;

    #[inline(always)]
    fn put_literal_header(writer: &mut RleWriter, count: usize) {
        writer.put([(count - 1) as u8]);
    }

    #[inline(always)]
    fn put_run(writer: &mut RleWriter, byte: u8, len: usize) {
        writer.put([!((len - Self::MIN_RUN) as u8), byte]);
    }

    #[inline(always)]
    fn read_packet(input: &mut Cursor) -> Result<RlePacket, DecodeError> {
        match input.byte()? {
            header @ ..0x80 => take_literals(input, 1, usize::from(header) + 1),
            header => Ok(RlePacket::Run { byte: input.byte()?, len: usize::from(!header) + Self::MIN_RUN }),
        }
    }
}

/// Each packet is a count, less one, and a byte. A literal is a run of length one.
pub(super) struct PairStyle;

impl RleStyle for PairStyle {
    const MIN_RUN: usize = 2;
    const MAX_RUN: usize = 256;
    const MAX_LITERALS: usize = 1;

    #[inline(always)]
    fn put_literal_header(writer: &mut RleWriter, _: usize) {
        writer.put([0]);
    }

    #[inline(always)]
    fn put_run(writer: &mut RleWriter, byte: u8, len: usize) {
        writer.put([(len - 1) as u8, byte]);
    }

    #[inline(always)]
    fn read_packet(input: &mut Cursor) -> Result<RlePacket, DecodeError> {
        input.array().map(|[count, byte]| RlePacket::Run { byte, len: usize::from(count) + 1 })
    }
}

/// Bytes stand for themselves, but two equal bytes are followed by the number of further repeats.
pub(super) struct DoubleStyle;

impl RleStyle for DoubleStyle {
    const MIN_RUN: usize = 2;
    const MAX_RUN: usize = 257;
    const MAX_LITERALS: usize = usize::MAX;

    #[inline(always)]
    fn put_literal_header(_: &mut RleWriter, _: usize) {}

    #[inline(always)]
    fn put_run(writer: &mut RleWriter, byte: u8, len: usize) {
        writer.put([byte, byte, (len - Self::MIN_RUN) as u8]);
    }

    #[inline(always)]
    fn read_packet(input: &mut Cursor) -> Result<RlePacket, DecodeError> {
        match next_run(input.rest(), 0, Self::MIN_RUN) {
            0 => input.array().map(|[byte, _, more]| RlePacket::Run { byte, len: usize::from(more) + Self::MIN_RUN }),
            len => take_literals(input, 0, len),
        }
    }
}

/// This is the "hardware data compression" of tape drives. Each packet starts with a control byte, which holds
/// its kind in the top two bits and a count in the other six. A run of spaces needs only that byte.
pub(super) struct HdcStyle;

impl HdcStyle {
    const COUNT_MASK: u8 = 0x3f;
    const LITERALS: u8 = 0x00;
    const SPACES: u8 = 0x80;
    const RUN: u8 = 0xc0;
}

impl RleStyle for HdcStyle {
    const MIN_RUN: usize = 2;
    const MAX_RUN: usize = Self::COUNT_MASK as usize;
    const MAX_LITERALS: usize = Self::COUNT_MASK as usize;

    #[inline(always)]
    fn min_run_of(byte: u8) -> usize {
        Self::MIN_RUN + usize::from(byte != b' ')
    }

    #[inline(always)]
    fn put_literal_header(writer: &mut RleWriter, count: usize) {
        writer.put([Self::LITERALS | count as u8]);
    }

    #[inline(always)]
    fn put_run(writer: &mut RleWriter, byte: u8, len: usize) {
        match byte {
            b' ' => writer.put([Self::SPACES | len as u8]),
            _ => writer.put([Self::RUN | len as u8, byte]),
        }
    }

    #[inline(always)]
    fn read_packet(input: &mut Cursor) -> Result<RlePacket, DecodeError> {
        let control = input.byte()?;
        match (control & !Self::COUNT_MASK, usize::from(control & Self::COUNT_MASK)) {
            (Self::LITERALS, len @ 1..) => take_literals(input, 1, len),
            (Self::SPACES, len @ 2..) => Ok(RlePacket::Run { byte: b' ', len }),
            (Self::RUN, len @ 3..) => Ok(RlePacket::Run { byte: input.byte()?, len }),
            _ => Err(DecodeError::OutOfRange { what: "control byte", value: control.into() }),
        }
    }
}
