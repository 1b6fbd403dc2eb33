//! Tests of `video` on small clips that are made here.

use super::*;
use crate::codec::parts::cpu::Cpu;
use crate::codec::suite::{Rng, round_trip, samples};
use crate::method::Chain;

fn coded_len(method: &str, input: &[u8]) -> usize {
    let chain: Chain = method.parse().unwrap();
    round_trip(chain.stages()[0].codec(), input, &mut Scratch::new()).expect("declined").len()
}

/// Returns a Y4M file with these header `tags` and `frames`.
fn clip(tags: &str, frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut bytes = format!("YUV4MPEG2 {tags}\n").into_bytes();
    for frame in frames {
        bytes.extend_from_slice(b"FRAME\n");
        bytes.extend(frame);
    }
    bytes
}

/// Returns a grey frame of 64 by 48 pixels, cut out of a smooth random picture at `left` and `top`.
fn view(left: usize, top: usize) -> Vec<u8> {
    const SIDE: usize = 160;
    let noise = Rng::new(1).bytes(SIDE * SIDE);
    let blurred = |at: usize| (0..9).map(|tap| usize::from(noise[at + tap % 3 + tap / 3 * SIDE])).sum::<usize>() / 9;
    (0..64 * 48).map(|at| blurred((top + at / 64) * SIDE + left + at % 64) as u8).collect()
}

#[test]
fn headers_give_the_frame_lengths_that_the_format_defines() {
    for (tags, frame_len) in [
        ("W5 H3", 15 + 2 * 6),
        ("W5 H3 F30000:1001 It A128:117 C420mpeg2 XYSCSS=420MPEG2", 15 + 2 * 6),
        ("C420p10 H3 W5 Im", 2 * (15 + 2 * 6)),
        ("W5 H3 C422", 15 + 2 * 9),
        ("W5 H3 C444p16", 2 * 45),
        ("W5 H3 C411", 15 + 2 * 6),
        ("W5 H3 Cmono", 15),
        ("W5 H3 Cmono12", 30),
        ("W5 H3 C444alpha", 60),
    ] {
        let header = clip(tags, []);
        let (layout, header_len) = y4m::parse_header(&header).unwrap();
        assert_eq!((layout.frame_len(), header_len), (frame_len, header.len()), "{tags}");
    }
    for tags in ["W5", "W0 H3", "W5 H16385", "W5 H3 C410", "W5 H3 C420p17", "Wx H3"] {
        assert!(y4m::parse_header(&clip(tags, [])).is_err(), "{tags}");
    }
}

#[test]
fn every_layout_round_trips_with_extreme_samples() {
    let mut rng = Rng::new(2);
    for colours in ["420", "422p10", "444p16", "411", "mono", "mono16", "444alpha"] {
        for (width, height) in [(1, 1), (2, 35), (17, 17), (33, 2)] {
            let tags = format!("W{width} H{height} C{colours}");
            let len = y4m::parse_header(&clip(&tags, [])).unwrap().0.frame_len();
            let extremes: Vec<u8> = (0..len).map(|_| [0, 0xff][rng.below(2)]).collect();
            coded_len("video", &clip(&tags, [rng.bytes(len), extremes.clone(), extremes, vec![0; len], vec![3; len]]));
        }
    }
}

#[test]
fn a_clip_may_begin_and_end_anywhere() {
    let bytes = samples::of(DataKind::Signal, 2500);
    let mut rng = Rng::new(3);
    for _ in 0..40 {
        let skip = rng.below(2 * (18 * 19 + 2 * 9 * 10));
        coded_len(&format!("video:width=18,height=19,bits=16,skip={skip}"), &bytes[..rng.below(bytes.len())]);
    }
}

#[test]
fn frame_parameters_a_second_header_and_a_trailer_come_back_and_cost_little() {
    let plain = clip("W64 H48 Cmono", [view(0, 0), view(1, 0), view(2, 0)]);
    let first = clip("W64 H48 Cmono", [view(0, 0)]);
    let odd = [&first[..], b"FRAME Itii Xa=b\n", &view(1, 0), &clip("W64 H48 Cmono", [view(2, 0)]), b"end"].concat();
    assert!(coded_len("video", &odd) < coded_len("video", &plain) + 80);
}

#[test]
fn a_moved_picture_costs_little_more_than_its_new_edges() {
    let still = coded_len("video", &clip("W64 H48 Cmono", [view(20, 20)]));
    for (left, top) in [(22, 20), (20, 18), (19, 22)] {
        let moved = coded_len("video", &clip("W64 H48 Cmono", [view(20, 20), view(left, top)]));
        assert!(moved - still < still / 3, "{moved} against {still}");
    }
}

#[test]
fn a_frame_that_repeats_an_earlier_one_is_free() {
    let frames = [view(0, 0), view(90, 90)];
    let once = coded_len("video", &clip("W64 H48 Cmono", frames.clone()));
    assert!(coded_len("video", &clip("W64 H48 Cmono", frames.into_iter().cycle().take(10))) < once + 30);
}

#[test]
fn unused_bits_cost_nothing_and_a_stray_sample_costs_only_in_its_frame() {
    let deep =
        |shift: u32, frame: Vec<u8>| frame.iter().flat_map(|&byte| (u16::from(byte) << shift).to_le_bytes()).collect();
    let frames = [view(0, 0), view(50, 0), view(0, 50)];
    let shallow = coded_len("video", &clip("W64 H48 Cmono", frames.clone()));
    for shift in [0, 2, 8] {
        let mut file = clip("W64 H48 Cmono10", frames.clone().map(|frame| deep(shift, frame)));
        assert!(coded_len("video", &file) < shallow + 20);
        *file.last_mut().unwrap() = 0xff;
        assert!(coded_len("video", &file) < shallow + shallow / 4);
    }
}

#[test]
fn the_longest_motion_is_followed_down_a_plane_taller_than_the_ring() {
    const ROWS: usize = 400;
    // Rows that change slowly lead the search downhill to the match.
    let picture = samples::of(DataKind::Signal, ROWS + 48);
    let noise = Rng::new(5).bytes(16 * (ROWS + 48));
    let frame = |top: usize| (16 * top..16 * (top + ROWS)).map(|at| picture[at / 16] + noise[at] / 16).collect();
    let still = coded_len("video", &clip("W16 H400 Cmono", [frame(0)]));
    for tops in [[0, 48], [48, 0]] {
        let moved = coded_len("video", &clip("W16 H400 Cmono", tops.map(frame)));
        assert!(moved < 2 * still, "{moved} against {still}");
    }
}

#[test]
fn numbers_of_every_size_round_trip_across_segments() {
    let code = |stream: CodedBytes| {
        NumberCoder::over(stream, usize::MAX, Cpu::detect(), |coder| {
            for step in 0..(1 << 17) + 9000 {
                let expected: [i16; LANES_I16] = std::array::from_fn(|lane| ((step as u16) >> lane) as i16);
                let mut numbers = if coder.is_encoding() { expected } else { [0; LANES_I16] };
                coder.lanes(u16::MAX, std::array::from_fn(|lane| 8 * lane as i16), &mut numbers);
                assert_eq!(numbers, expected);
                coder.checkpoint()?;
            }
            Ok(())
        })
    };
    let mut coded = Buffer::new();
    assert_eq!(code(CodedBytes::Output(&mut coded)), Ok(()));
    assert_eq!(code(CodedBytes::Input(&coded)), Ok(()));
}

#[test]
fn other_files_are_declined_and_incomplete_layouts_refused() {
    let codec = Args::defaults(&SPEC).build().unwrap();
    let declined = |input: &[u8]| codec.encode(input, &mut Buffer::new(), &mut Scratch::new()).unwrap_err().0;
    assert_eq!(declined(samples::PROSE), "it has no Y4M header");
    assert_eq!(declined(&[&clip("W8 H8", [vec![0; 96]]), samples::PROSE].concat()), "most of it is not frames");
    for method in ["video:width=8", "video:chroma=444", "video:skip=1", "video:width=2,height=2,skip=6"] {
        assert!(method.parse::<Chain>().is_err(), "{method}");
    }
}
