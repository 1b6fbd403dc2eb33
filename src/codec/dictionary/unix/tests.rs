//! These tests check `.Z` streams against known bytes, against damage, and against `compress` and
//! `gzip`.

use std::io::Write;
use std::process::{Command, Stdio};

use super::*;
use crate::codec::Buffer;
use crate::codec::suite::{Rng, samples};

fn headers() -> impl Iterator<Item = Header> {
    BITS.flat_map(|bits| [true, false].map(|block_mode| Header::new(bits, block_mode).unwrap()))
}

fn encode(header: Header, input: &[u8], piece_len: usize) -> Vec<u8> {
    let mut output = Buffer::new();
    let mut encoder = Encoder::new(header, &mut output);
    for piece in input.chunks(piece_len) {
        encoder.encode(piece, &mut output);
    }
    encoder.finish(&mut output);
    output.to_vec()
}

fn decode(stream: &[u8], piece_len: usize) -> Result<Vec<u8>, DecodeError> {
    let mut decoder = Decoder::default();
    let mut output = Buffer::new();
    for mut piece in stream.chunks(piece_len) {
        while !piece.is_empty() {
            let before = output.len();
            let used = decoder.decode(piece, &mut output)?;
            piece = &piece[used..];
            assert!(output.len() - before < 1 << 20);
        }
    }
    decoder.finish(&mut output).map(|()| output.to_vec())
}

/// Runs a program with `input` as its standard input, and returns its standard output.
fn filter(command: &[&str], input: &[u8]) -> Vec<u8> {
    let mut child =
        Command::new(command[0]).args(&command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    assert!(output.status.success(), "{command:?} failed");
    output.stdout
}

#[test]
fn a_short_stream_has_nine_bit_codes() {
    assert_eq!(encode(Header::default(), b"", 1), [0x1f, 0x9d, 0x90]);
    assert_eq!(encode(Header::default(), b"aaa", 1), [0x1f, 0x9d, 0x90, 0x61, 0x02, 0x02]);
    assert_eq!(encode(Header::new(12, false).unwrap(), b"aaa", 1), [0x1f, 0x9d, 0x0c, 0x61, 0x00, 0x02]);
}

#[test]
fn every_width_and_mode_round_trips_however_it_is_cut_up() {
    let input = samples::mixed(400_000);
    for header in headers() {
        let stream = encode(header, &input, usize::MAX);
        assert!(stream == encode(header, &input, 7), "{header:?}");
        for piece_len in [5, 1000] {
            assert!(decode(&stream, piece_len).unwrap() == input, "{header:?}");
        }
    }
}

#[test]
fn a_stream_may_end_anywhere_around_a_change_of_width() {
    let noise = Rng::new(1).bytes(280);
    for header in headers().take(4) {
        for len in 245..noise.len() {
            assert_eq!(decode(&encode(header, &noise[..len], 64), 64).unwrap(), noise[..len]);
        }
    }
}

#[test]
fn a_long_run_comes_out_in_bounded_pieces() {
    let zeros = vec![0; 5 << 20];
    assert!(decode(&encode(Header::default(), &zeros, usize::MAX), usize::MAX).unwrap() == zeros);
}

#[test]
fn bad_streams_are_refused() {
    let error = |stream: &[u8]| decode(stream, 99).unwrap_err();
    assert_eq!(error(&MAGIC), DecodeError::Truncated);
    assert_eq!(error(&[0x1f, 0x8b, 0x90]), DecodeError::Invalid("magic number"));
    assert_eq!(error(&[0x1f, 0x9d, 0x91]), DecodeError::OutOfRange { what: "code width", value: 17 });
    assert_eq!(error(&[0x1f, 0x9d, 0x90, 0x01, 0x01]), DecodeError::OutOfRange { what: "code", value: 257 });
    assert_eq!(error(&[0x1f, 0x9d, 0x90, 0x61]), DecodeError::Truncated);
}

#[test]
fn damage_leaves_what_comes_before_it() {
    let input = samples::mixed(6000);
    let mut rng = Rng::new(2);
    for header in headers().take(6) {
        let stream = encode(header, &input, usize::MAX);
        for _ in 0..40 {
            let mut damaged = stream.clone();
            let at = 1000 + rng.below(stream.len() - 1000);
            damaged[at] = rng.next() as u8;
            assert!(decode(&damaged, 500).map_or(true, |output| output.starts_with(&input[..400])));
            assert!(decode(&stream[..at], 500).map_or(true, |output| input.starts_with(&output)));
        }
    }
}

#[test]
#[ignore = "needs ../shared/formats and sha256sum"]
fn files_from_other_tools_decode() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/formats/compress");
    let expected = std::fs::read_to_string(folder.join("EXPECTED.tsv")).unwrap();
    assert!(expected.lines().count() > 1);
    for line in expected.lines().skip(1) {
        let fields: Vec<_> = line.split('\t').collect();
        let content = decode(&std::fs::read(folder.join(fields[0])).unwrap(), 4096).unwrap();
        assert!(filter(&["sha256sum"], &content).starts_with(fields[2].as_bytes()), "{}", fields[0]);
    }
}

#[test]
#[ignore = "needs compress and gzip"]
fn compress_and_gzip_read_our_streams() {
    let input = samples::mixed(1 << 20);
    for header in headers() {
        let stream = encode(header, &input, usize::MAX);
        for program in ["compress", "gzip"] {
            assert!(filter(&[program, "-dc"], &stream) == input, "{program}, {header:?}");
        }
    }
}

#[test]
#[ignore = "needs compress"]
fn we_read_the_streams_of_compress() {
    let input = samples::mixed(1 << 20);
    // ncompress cannot read back its own 9-bit streams.
    for bits in BITS.skip(1) {
        let stream = filter(&["compress", "-cf", &format!("-b{bits}")], &input);
        assert!(decode(&stream, 4096).unwrap() == input, "{bits} bits");
    }
}
