//! `rle` replaces a run of one byte with the byte and a count.
//!
//! The encoder scans for runs, and writes each run and each stretch of literals between runs as packets. The
//! four styles in the `styles` module are the textbook layouts for these packets. All share the loops in this
//! file.

mod styles;
mod writer;

use std::marker::PhantomData;

use self::styles::{DoubleStyle, HdcStyle, PairStyle, RleStyle, SignedStyle};
use self::writer::RleWriter;
use crate::bytes::wire::Cursor;
use crate::codec::parts::scan::{next_run, run_end};
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const STYLE: Param = Param::choice("style", &["signed", "pair", "double", "hdc"], "How runs are told from literals");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(1),
    name: "rle",
    family: Family::Run,
    role: Role::Coder,
    about: "Run lengths; for padding, sparse files and flat images",
    suits: DataKind::Runs,
    params: &[STYLE],
    build: |args| {
        let styles = [RleStyleName::Signed, RleStyleName::Pair, RleStyleName::Double, RleStyleName::Hdc];
        Ok(match args.choice(&STYLE, &styles) {
            RleStyleName::Signed => Box::new(Rle::<SignedStyle>(PhantomData)),
            RleStyleName::Pair => Box::new(Rle::<PairStyle>(PhantomData)),
            RleStyleName::Double => Box::new(Rle::<DoubleStyle>(PhantomData)),
            RleStyleName::Hdc => Box::new(Rle::<HdcStyle>(PhantomData)),
        })
    },
};

/// The values of the `style` parameter.
#[derive(Clone, Copy)]
enum RleStyleName {
    Signed,
    Pair,
    Double,
    Hdc,
}

/// The codec for the style `S`.
struct Rle<S>(PhantomData<S>);

impl<S: RleStyle> Codec for Rle<S> {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        // No style writes more than two bytes for each input byte.
        let mut writer = RleWriter::new(output.spare(2 * input.len()));
        // The input before `coded` has been written, and the input before `at` has been searched for runs.
        let mut coded = 0;
        let mut at = 0;
        loop {
            let start = next_run(input, at, S::MIN_RUN);
            let Some(&byte) = input.get(start) else { break };
            at = run_end(input, start, byte);
            if at - start < S::min_run_of(byte) {
                continue;
            }
            put_literals::<S>(&mut writer, &input[coded..], start - coded);
            coded = start;
            // If a long run leaves a remainder too short for a packet, that joins the next literals.
            while at - coded >= S::min_run_of(byte) {
                let len = (at - coded).min(S::MAX_RUN);
                S::put_run(&mut writer, byte, len);
                coded += len;
            }
        }
        put_literals::<S>(&mut writer, &input[coded..], input.len() - coded);
        let len = writer.len();
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        let mut writer = RleWriter::new(output);
        while !input.is_empty() {
            let source = input.rest();
            match S::read_packet(&mut input)? {
                RlePacket::Literals { header_len, len } if len <= writer.room() => {
                    writer.copy(&source[header_len..], len)
                }
                RlePacket::Run { byte, len } if len <= writer.room() => writer.repeat(byte, len),
                _ => return Err(DecodeError::WrongLength),
            }
        }
        if writer.room() == 0 { Ok(()) } else { Err(DecodeError::Truncated) }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}

/// One unit of the coded stream, as the decoder has parsed it.
enum RlePacket {
    /// The packet is a header of `header_len` bytes, followed by `len` bytes to copy.
    Literals { header_len: usize, len: usize },
    /// The packet stands for `len` copies of `byte`.
    Run { byte: u8, len: usize },
}

/// Writes the first `len` bytes of `source` as literals. `source` runs on past them, so that the writer can use
/// moves of a fixed size.
#[inline(always)]
fn put_literals<S: RleStyle>(writer: &mut RleWriter, source: &[u8], len: usize) {
    let mut done = 0;
    while done < len {
        let count = (len - done).min(S::MAX_LITERALS);
        S::put_literal_header(writer, count);
        writer.copy(&source[done..], count);
        done += count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    fn coded<S: RleStyle>(input: &[u8]) -> Vec<u8> {
        round_trip(&Rle::<S>(PhantomData), input, &mut Scratch::new()).unwrap()
    }

    #[test]
    fn each_style_writes_its_own_layout() {
        let input = b"abbcccc  d";
        assert_eq!(coded::<SignedStyle>(input), b"\x02abb\xfec\x02  d");
        assert_eq!(coded::<PairStyle>(input), b"\x00a\x01b\x03c\x01 \x00d");
        assert_eq!(coded::<DoubleStyle>(input), b"abb\x00cc\x02  \x00d");
        assert_eq!(coded::<HdcStyle>(input), b"\x03abb\xc4c\x82\x01d");
    }

    #[test]
    fn what_is_left_of_an_overlong_run_joins_the_literals() {
        let run_then_b = |len| [vec![b'a'; len], vec![b'b']].concat();
        assert_eq!(coded::<SignedStyle>(&run_then_b(132)), b"\x80a\x02aab");
        assert_eq!(coded::<PairStyle>(&run_then_b(257)), b"\xffa\x00a\x00b");
        assert_eq!(coded::<DoubleStyle>(&run_then_b(258)), b"aa\xffab");
        assert_eq!(coded::<HdcStyle>(&run_then_b(65)), b"\xffa\x03aab");
    }

    #[test]
    fn hdc_refuses_unused_control_bytes() {
        for control in [0x00, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc2] {
            let outcome = Rle::<HdcStyle>(PhantomData).decode(&[control, 0], &mut [0; 2], &mut Scratch::new());
            assert_eq!(outcome, Err(DecodeError::OutOfRange { what: "control byte", value: control.into() }));
        }
    }
}
