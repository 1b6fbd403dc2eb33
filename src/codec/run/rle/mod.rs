//! `rle`: a run of one byte becomes the byte and a count.
//!
//! One scanner cuts the input into runs and the literals between them. The four styles, in
//! `styles.rs`, are the textbook ways of telling the two apart in the stream.

mod sink;
mod styles;

use std::marker::PhantomData;

use self::sink::Sink;
use self::styles::{Double, Hdc, Pair, Signed, Style};
use crate::codec::parts::scan::{next_run, run_end};
use crate::codec::parts::wire::Cursor;
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const STYLE: Param = Param::choice("style", &["signed", "pair", "double", "hdc"], "How runs are told from literals");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(1),
    name: "rle",
    family: Family::Run,
    role: Role::Coder,
    about: "Run lengths; for padding, sparse files and flat images",
    suits: Content::Runs,
    params: &[STYLE],
    build: |args| {
        Ok(match args.get(&STYLE) {
            0 => Box::new(Rle::<Signed>(PhantomData)),
            1 => Box::new(Rle::<Pair>(PhantomData)),
            2 => Box::new(Rle::<Double>(PhantomData)),
            _ => Box::new(Rle::<Hdc>(PhantomData)),
        })
    },
};

struct Rle<S>(PhantomData<S>);

impl<S: Style> Codec for Rle<S> {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        // No style spends more than two bytes on one.
        let mut sink = Sink::new(output.spare(2 * input.len()));
        let (mut coded, mut at) = (0, 0);
        loop {
            let start = next_run(input, at, S::SHORTEST_RUN);
            let Some(&byte) = input.get(start) else { break };
            at = run_end(input, start, byte);
            if at - start < S::shortest_run_of(byte) {
                continue;
            }
            put_literals::<S>(&mut sink, &input[coded..], start - coded);
            coded = start;
            while at - coded >= S::shortest_run_of(byte) {
                let len = (at - coded).min(S::LONGEST_RUN);
                S::put_run(&mut sink, byte, len);
                coded += len;
            }
        }
        put_literals::<S>(&mut sink, &input[coded..], input.len() - coded);
        let len = sink.len();
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let (mut input, mut sink) = (Cursor::new(input), Sink::new(output));
        while !input.is_empty() {
            let source = input.rest();
            match S::take(&mut input)? {
                Piece::Literals { skip, len } if len <= sink.room() => sink.copy(&source[skip..], len),
                Piece::Run { byte, len } if len <= sink.room() => sink.repeat(byte, len),
                _ => return Err(DecodeError::WrongLength),
            }
        }
        if sink.room() == 0 { Ok(()) } else { Err(DecodeError::Truncated) }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::default()
    }
}

/// What one step of a stream stands for.
enum Piece {
    /// The `len` bytes that follow a header of `skip`.
    Literals {
        skip: usize,
        len: usize,
    },
    Run {
        byte: u8,
        len: usize,
    },
}

/// Codes the first `len` bytes of `source` as they are.
#[inline(always)]
fn put_literals<S: Style>(sink: &mut Sink, source: &[u8], len: usize) {
    let mut done = 0;
    while done < len {
        let count = (len - done).min(S::MOST_LITERALS);
        S::put_literal_header(sink, count);
        sink.copy(&source[done..], count);
        done += count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::round_trip;

    fn coded<S: Style>(input: &[u8]) -> Vec<u8> {
        round_trip(&Rle::<S>(PhantomData), input, &mut Scratch::new()).unwrap()
    }

    #[test]
    fn each_style_writes_its_own_layout() {
        let input = b"abbcccc  d";
        assert_eq!(coded::<Signed>(input), b"\x02abb\xfec\x02  d");
        assert_eq!(coded::<Pair>(input), b"\x00a\x01b\x03c\x01 \x00d");
        assert_eq!(coded::<Double>(input), b"abb\x00cc\x02  \x00d");
        assert_eq!(coded::<Hdc>(input), b"\x03abb\xc4c\x82\x01d");
    }

    #[test]
    fn what_is_left_of_an_overlong_run_joins_the_literals() {
        let run_then_b = |len| [vec![b'a'; len], vec![b'b']].concat();
        assert_eq!(coded::<Signed>(&run_then_b(132)), b"\x80a\x02aab");
        assert_eq!(coded::<Pair>(&run_then_b(257)), b"\xffa\x00a\x00b");
        assert_eq!(coded::<Double>(&run_then_b(258)), b"aa\xffab");
        assert_eq!(coded::<Hdc>(&run_then_b(65)), b"\xffa\x03aab");
    }

    #[test]
    fn hdc_refuses_unused_control_bytes() {
        for control in [0x00, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc2] {
            let outcome = Rle::<Hdc>(PhantomData).decode(&[control, 0], &mut [0; 2], &mut Scratch::new());
            assert_eq!(outcome, Err(DecodeError::OutOfRange { what: "control byte", value: control.into() }));
        }
    }
}
