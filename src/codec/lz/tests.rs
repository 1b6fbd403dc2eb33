//! These tests cover what the shared suite does not: streams known to the byte, exact errors, and long
//! inputs.

use super::find::RowStore;
use super::parse::{LazyParser, parse_in_chunks};
use super::window::SlidingWindow;
use super::{lz77, lzb, lzh, lzss};
use crate::codec::parts::cpu::Cpu;
use crate::codec::suite::{Rng, round_trip, samples};
use crate::codec::{Args, DecodeError, Scratch, Spec};

fn decode(spec: &'static Spec, coded: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let mut output = vec![0; len];
    Args::defaults(spec).build().unwrap().decode(coded, &mut output, &mut Scratch::new()).map(|()| output)
}

fn coded_len(args: Args, input: &[u8]) -> usize {
    round_trip(&*args.build().unwrap(), input, &mut Scratch::new()).unwrap().len()
}

fn at_effort(spec: &'static Spec, effort: u32) -> Args {
    Args::defaults(spec).with("effort", effort).unwrap()
}

fn bad_offset(value: u64) -> Result<Vec<u8>, DecodeError> {
    Err(DecodeError::OutOfRange { what: "match offset", value })
}

/// Every example in `docs/format/lz.md` stands for this text.
const EXAMPLE: &[u8] = b"abcabcabc!";

#[test]
fn the_documented_lzb_stream_decodes_and_its_faults_are_named() {
    let stream = |offset| [1, 0x13, 2, offset, 0, 0, 4, b'a', b'b', b'c', b'!'];
    assert_eq!(decode(&lzb::SPEC, &stream(3), 10).unwrap(), EXAMPLE);
    assert_eq!(decode(&lzb::SPEC, &stream(4), 10), bad_offset(4));
    assert_eq!(decode(&lzb::SPEC, &stream(0), 10), bad_offset(0));
    assert_eq!(decode(&lzb::SPEC, &stream(3), 9), Err(DecodeError::WrongLength));
    assert_eq!(decode(&lzb::SPEC, &stream(3), 11), Err(DecodeError::WrongLength));
    assert_eq!(decode(&lzb::SPEC, &stream(3)[..10], 10), Err(DecodeError::Truncated));
}

#[test]
fn the_documented_lzh_stream_decodes_and_its_faults_are_named() {
    let stream = |token, offset_symbol| {
        let literals = [4, 6, 1, 0, b'a', b'b', b'c', b'!'];
        let tokens = [1, 3, 1, 1, token];
        [&literals[..], &tokens, &[0, 1, 3, 1, 1, 0], &[0, 0], &[0, 1, 3, 1, 1, offset_symbol]].concat()
    };
    assert_eq!(decode(&lzh::SPEC, &stream(0xd3, 2), 10).unwrap(), EXAMPLE);
    assert_eq!(decode(&lzh::SPEC, &stream(0xd3, 3), 10), bad_offset(4));
    assert_eq!(decode(&lzh::SPEC, &stream(0xd3, 8), 10), Err(DecodeError::Invalid("number of raw bits")));
    assert_eq!(decode(&lzh::SPEC, &stream(0x13, 2), 10), Err(DecodeError::Invalid("count of numbers")));
    assert_eq!(decode(&lzh::SPEC, &stream(0xd3, 2), 9), Err(DecodeError::WrongLength));
    assert_eq!(decode(&lzh::SPEC, &stream(0xd3, 2), 11), Err(DecodeError::Truncated));
}

#[test]
fn the_documented_textbook_streams_are_what_the_encoders_write() {
    let encode = |spec| round_trip(&*Args::defaults(spec).build().unwrap(), EXAMPLE, &mut Scratch::new()).unwrap();
    assert_eq!(encode(&lz77::SPEC), [0xc3, 0x8a, 0x1d, 0xe3, 0x12, 0x02]);
    assert_eq!(encode(&lzss::SPEC), [4, b'a', b'b', b'c', b'!', 0x78, 0x01]);
}

/// The stream is worked out from `docs/format/lz.md`. The input has 124 bytes, so an offset takes 7 bits.
///
/// | token | bits, in the order read |
/// |---|---|
/// | 17 literals | 17 times `0` |
/// | length 5, offset 17 | `1`, `1 01`, `0000100` |
/// | a literal | `0` |
/// | length 100, offset 1 | `1`, `00001 101001`, `0000000` |
/// | a literal | `0` |
#[test]
fn lzss_gives_the_known_stream_for_a_long_run_and_an_overlapping_match() {
    let input = [&b"abcdefghijklmnopqabcde"[..], &[b'-'; 101], b"!"].concat();
    let literals = b"abcdefghijklmnopq-!";
    let bits = [0x00, 0x00, 0x16, 0x22, 0x2c, 0x01, 0x00];
    let stream = [&[19][..], literals, &bits].concat();
    assert_eq!(decode(&lzss::SPEC, &stream, input.len()).unwrap(), input);
    let codec = Args::defaults(&lzss::SPEC).build().unwrap();
    assert_eq!(round_trip(&*codec, &input, &mut Scratch::new()).unwrap(), stream);
}

#[test]
fn more_effort_never_costs_lzh_size_on_text() {
    let input = [samples::PROSE, samples::SOURCE, samples::LOG].concat();
    let lens: Vec<_> = (1..=9).map(|effort| coded_len(at_effort(&lzh::SPEC, effort), &input)).collect();
    assert!(lens.windows(2).all(|pair| pair[1] <= pair[0] + pair[0] / 200), "{lens:?}");
    assert!(lens[8] < lens[0] / 10 * 9, "{lens:?}");
}

#[test]
fn every_effort_takes_inputs_full_of_short_matches() {
    let mut rng = Rng::new(1);
    for alphabet in [2, 5, 12, 40] {
        let input: Vec<u8> = (0..40_000).map(|_| rng.below(alphabet) as u8).collect();
        for spec in [&lzh::SPEC, &lz77::SPEC, &lzss::SPEC] {
            for effort in 1..=9 {
                assert!(coded_len(at_effort(spec, effort), &input) < input.len() / 8 * 9);
            }
        }
    }
}

#[test]
fn lzh_fills_sections_with_literals_or_with_tokens_and_matches_across_them() {
    let mut rng = Rng::new(2);
    let noise = rng.bytes(600_000);
    let words = rng.bytes(6 * 500);
    let random_words: Vec<u8> = (0..140_000).flat_map(|_| words.as_chunks::<6>().0[rng.below(500)]).collect();
    let input = [&noise[..], &random_words, &noise].concat();
    for effort in [1, 2] {
        coded_len(at_effort(&lzh::SPEC, effort), &input);
    }
    for effort in [4, 7] {
        assert!(coded_len(at_effort(&lzh::SPEC, effort), &input) < noise.len() + random_words.len() / 2);
    }
}

#[test]
fn a_repeat_beyond_the_reach_of_lzb_round_trips() {
    let noise = Rng::new(3).bytes(100_000);
    let input = [&noise[..], &vec![0; 1 << 24], &noise].concat();
    assert!(coded_len(Args::defaults(&lzb::SPEC), &input) < 2 * noise.len() + 5000);
}

#[test]
fn matches_fill_the_window_and_the_lookahead_and_stay_inside_them() {
    let window =
        SlidingWindow::new(&Args::defaults(&lzss::SPEC).with("window", 300).unwrap().with("lookahead", 18).unwrap());
    let input = samples::SOURCE;
    let mut store = RowStore::default();
    let mut max_offset = 0;
    let mut max_len = 0;
    let parser = LazyParser::<0>::new(window.finder(&mut store, input), window.lookahead);
    parse_in_chunks(parser, input, Cpu::detect(), |_, matches| {
        for found in matches {
            max_offset = max_offset.max(found.offset());
            max_len = max_len.max(found.len());
        }
    });
    assert_eq!(max_offset, 300);
    assert_eq!(max_len, 18);
}
