//! Tests the header parsers on small headers that are built here, whole and cut short.

use super::*;

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn wav(chunks: &[(&[u8; 4], &[u8])], data_len: u32) -> Vec<u8> {
    let mut bytes = b"RIFF\0\0\0\0WAVE".to_vec();
    for (name, body) in chunks {
        bytes.extend([&name[..], &words(&[body.len() as u32]), body, &vec![0; body.len() % 2]].concat());
    }
    [&bytes[..], b"data", &words(&[data_len])].concat()
}

fn format(tag: u32, channels: u32, bits: u32) -> Vec<u8> {
    words(&[tag | channels << 16, 48_000, 0, (channels * bits / 8) | bits << 16])
}

fn bmp(info_len: u32, width: u32, height: i32, bits: u32, coding: u32, palette: &[u8]) -> Vec<u8> {
    let start = 14 + info_len + palette.len() as u32;
    let mut bytes =
        [&b"BM"[..], &words(&[0, 0, start, info_len, width, height as u32, 1 | bits << 16, coding])].concat();
    bytes.resize(14 + info_len as usize, 0);
    bytes.extend(palette);
    bytes
}

/// Asserts that the samples follow `bytes`, and that no shorter start of them passes for a header.
#[track_caller]
fn check(bytes: &[u8], geometry: Geometry, len: Option<u64>) {
    assert_eq!(MediaHeader::parse(bytes), Ok(MediaHeader { geometry, start: bytes.len(), len, ranks: None }));
    for cut in 4..bytes.len() {
        let outcome = MediaHeader::parse(&bytes[..cut]).map(|header| header.start);
        assert!(outcome == Err(CUT_SHORT) || outcome == Ok(bytes.len()), "cut at {cut}: {outcome:?}");
    }
}

#[test]
fn wav_samples_are_found_behind_lists_and_odd_chunks() {
    let bytes = wav(&[(b"JUNK", b"odd"), (b"fmt ", &format(1, 2, 16)), (b"LIST", b"INFOdata.")], 400);
    check(&bytes, Geometry::sound(2, 2, false), Some(400));
}

#[test]
fn an_odd_chunk_may_lack_its_padding() {
    let mut bytes = wav(&[(b"JUNK", b"odd"), (b"fmt ", &format(1, 1, 8))], 9);
    bytes.remove(23);
    check(&bytes, Geometry::sound(1, 1, false), Some(9));
}

#[test]
fn extensible_wav_is_judged_by_its_subformat() {
    let extensible = |tag| wav(&[(b"fmt ", &[format(0xfffe, 6, 24), words(&[22, 0x3f, tag, 0, 0, 0])].concat())], 180);
    check(&extensible(1), Geometry::sound(6, 3, false), Some(180));
    assert!(MediaHeader::parse(&extensible(3)).is_err());
}

#[test]
fn lengths_written_to_a_pipe_are_unknown() {
    for placeholder in [0, 0x7fff_f000, u32::MAX] {
        check(&wav(&[(b"fmt ", &format(1, 2, 16))], placeholder), Geometry::sound(2, 2, false), None);
    }
}

#[test]
fn aiff_is_big_endian_unless_it_says_otherwise() {
    let common = b"\0\x02\0\0\0\x0a\0\x10\x40\x0e\xac\x44\0\0\0\0\0\0";
    let sound = b"SSND\0\0\0\x32\0\0\0\x02\0\0\0\0..";
    check(&[&b"FORM\0\0\0\0AIFFCOMM\0\0\0\x12"[..], common, sound].concat(), Geometry::sound(2, 2, true), Some(40));
    let swapped = [&b"FORM\0\0\0\0AIFCCOMM\0\0\0\x16"[..], common, b"sowt", sound].concat();
    check(&swapped, Geometry::sound(2, 2, false), Some(40));
}

#[test]
fn pnm_headers_may_have_comments_anywhere() {
    check(b"P6# a\n#b 9\r 3\t2 #\n255\n", Geometry::picture(3, 3, 1, false), Some(18));
    check(b"P5 3 2 1023# last\n", Geometry::picture(3, 1, 2, true), Some(12));
    check(b"P4\n17 2\n", Geometry::bilevel(17), Some(6));
    let pam = b"P7\nWIDTH 3\nHEIGHT 2\nDEPTH 4\nMAXVAL 255\nTUPLTYPE RGB_ALPHA\nENDHDR\n";
    check(pam, Geometry::picture(3, 4, 1, false), Some(24));
}

#[test]
fn samples_that_look_like_white_space_are_samples() {
    assert_eq!(MediaHeader::parse(b"P5 2 1 255\n\n#").map(|header| header.start), Ok(11));
}

#[test]
fn bmp_rows_are_padded_whichever_way_up() {
    let padded = Geometry { pad: 1, ..Geometry::picture(5, 3, 1, false) };
    check(&bmp(40, 5, 2, 24, 0, &[]), padded, Some(32));
    check(&bmp(40, 5, -2, 24, 0, &[]), padded, Some(32));
    check(&bmp(124, 5, 2, 32, 3, &[]), Geometry::picture(5, 4, 1, false), Some(40));
    check(&bmp(108, 33, 2, 1, 0, &[0; 8]), Geometry::bilevel(64), Some(16));
}

#[test]
fn only_a_palette_of_greys_makes_a_picture() {
    let ranks = |greys: [u8; 3]| {
        let header = MediaHeader::parse(&bmp(40, 4, 1, 8, 0, greys.map(|grey| [grey, grey, grey, 0]).as_flattened()));
        header.unwrap().ranks.map(|ranks| ranks[..3].to_vec())
    };
    assert_eq!(ranks([0, 7, 200]), None);
    assert_eq!(ranks([90, 200, 7]), Some(vec![1, 2, 0]));
    assert!(MediaHeader::parse(&bmp(40, 4, 1, 8, 0, &[1, 2, 3, 0])).is_err());
}

#[test]
fn senseless_headers_are_declined() {
    let sounds = [format(1, 0, 16), format(1, 2, 0), format(1, 2, 32), format(3, 2, 16)];
    let pictures = [bmp(40, 0, 2, 24, 0, &[]), bmp(40, u32::MAX, i32::MIN, 24, 0, &[]), bmp(40, 4, 4, 8, 1, &[])];
    let texts = ["P5 0 1 255\n", "P5 1 1 0\n", "P5 1 1 65536\n", "P6 99999999999999999999 1 255\n", "P5x 1 1 9\n"];
    let sounds = sounds.map(|format| wav(&[(b"fmt ", &format)], 8));
    for bytes in sounds.into_iter().chain(pictures).chain(texts.map(Vec::from)) {
        assert!(MediaHeader::parse(&bytes).is_err_and(|reason| reason != CUT_SHORT), "{bytes:?}");
    }
}
