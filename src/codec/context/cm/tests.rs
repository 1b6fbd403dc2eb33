//! Tests `cm` on generated data of each kind, and against pinned streams.

use super::classify::ClassifiedChunk;
use super::segmentation::{CHUNK_LEN, RowFormat, SegmentKind};
use super::tree::{DecisionTree, LEAF};
use super::*;
use crate::codec::context::digest;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram;
use crate::codec::parts::range::RangeEncoder;
use crate::codec::suite::{Rng, round_trip, samples};

const MODELS: [&dyn Codec; 2] = [&Cm(Full), &Cm(Light)];

fn coded(codec: &dyn Codec, input: &[u8]) -> Vec<u8> {
    round_trip(codec, input, &mut Scratch::new()).unwrap()
}

fn contents(input: &[u8]) -> Vec<(SegmentKind, RowFormat)> {
    let segmentation = grouping::group(&classify::classify_chunks(input, Cpu::detect()));
    segmentation.segments.iter().map(|segment| (segmentation.kinds[segment.group], segment.format)).collect()
}

/// Rows of 200 samples with two bits of noise, each row near the last, around zero.
fn scan(rows: usize, to_bytes: fn(i16) -> [u8; 2]) -> Vec<u8> {
    let mut rng = Rng::new(1);
    let mut level = 0;
    let profile = [(); 200].map(|()| {
        level += rng.below(101) as i16 - 50;
        level
    });
    (0..rows * 200).flat_map(|at| to_bytes(profile[at % 200] + (at / 200 * 9 + rng.below(4)) as i16)).collect()
}

/// Records of 23 bytes, of which about two change from each to the next.
fn records(count: usize) -> Vec<u8> {
    let mut rng = Rng::new(2);
    let mut record = rng.bytes(23);
    let next = |_| {
        for _ in 0..2 {
            record[rng.below(23)] = rng.next() as u8;
        }
        record.clone()
    };
    (0..count).flat_map(next).collect()
}

#[test]
fn classification_finds_kind_stride_and_byte_order() {
    let format = |stride, odd, swapped| RowFormat { stride, odd, swapped };
    assert_eq!(contents(samples::SOURCE), [(SegmentKind::Text, format(1, false, false))]);
    assert_eq!(contents(&Rng::new(3).bytes(40_000)), [(SegmentKind::Binary, format(1, false, false))]);
    assert_eq!(contents(&records(2000)), [(SegmentKind::Records, format(23, false, false))]);
    assert_eq!(contents(&scan(100, i16::to_le_bytes)), [(SegmentKind::Samples, format(400, false, true))]);
    assert_eq!(contents(&scan(100, i16::to_be_bytes)[1..]), [(SegmentKind::Samples, format(400, true, false))]);
}

#[test]
fn samples_cost_little_more_than_their_noise_at_any_alignment() {
    for codec in MODELS {
        for input in [&scan(60, i16::to_le_bytes)[1..], &scan(60, i16::to_be_bytes)] {
            let bits_per_sample = coded(codec, input).len() as f64 * 16.0 / input.len() as f64;
            assert!(bits_per_sample < 3.5, "{bits_per_sample}");
        }
    }
}

#[test]
fn a_short_last_chunk_round_trips_after_every_kind() {
    for start in [records(800), scan(50, i16::to_le_bytes)] {
        for tail in [1, 2, 127, 128, 129] {
            coded(&Cm(Light), &start[..CHUNK_LEN + tail]);
        }
    }
}

#[test]
fn unlike_texts_get_a_tree_each_only_when_they_are_long() {
    let chunk = |bytes: &[u8]| {
        let counts = histogram::count(&bytes.repeat(CHUNK_LEN / bytes.len()));
        ClassifiedChunk { len: CHUNK_LEN, kind: SegmentKind::Text, format: RowFormat::default(), counts }
    };
    let groups = |each: usize| {
        let chunks: Vec<_> = (0..2 * each).map(|at| chunk(if at < each { b"0123" } else { b"abcd" })).collect();
        grouping::group(&chunks)
            .segments
            .iter()
            .map(|segment| (segment.group, segment.range.len() / CHUNK_LEN))
            .collect::<Vec<_>>()
    };
    assert_eq!(groups(70), [(0, 140)]);
    assert_eq!(groups(300), [(0, 300), (1, 300)]);
}

#[test]
fn prose_takes_under_five_decisions_a_byte() {
    let mut output = Buffer::new();
    let tree = DecisionTree::code(
        &mut RangeCoder::Encoding(RangeEncoder::new(&mut output)),
        &histogram::count(samples::PROSE),
    );
    let mut decisions = 0;
    for &byte in samples::PROSE {
        let mut child = 0;
        while child < LEAF {
            let node = tree.0[usize::from(child)];
            child = node.children[usize::from(byte >= node.split)];
            decisions += 1;
        }
        assert_eq!(child, LEAF | u16::from(byte));
    }
    assert!(decisions < 5 * samples::PROSE.len());
}

#[test]
fn an_edited_copy_costs_little() {
    let original = Rng::new(4).bytes(10_000);
    let mut copy = original.clone();
    for byte in copy.iter_mut().step_by(500) {
        *byte ^= 1;
    }
    for codec in MODELS {
        let len = coded(codec, &[&original[..], &copy].concat()).len();
        assert!(len < 10_700, "{len}");
    }
}

#[test]
fn a_stream_that_is_cut_short_is_refused() {
    for codec in MODELS {
        let stream = coded(codec, &samples::PROSE[..9000]);
        let outcome = codec.decode(&stream[..stream.len() / 2], &mut [0; 9000], &mut Scratch::new());
        assert_eq!(outcome, Err(DecodeError::Truncated));
    }
}

#[test]
fn the_streams_of_every_kind_stay_the_same() {
    let binary: Vec<_> = samples::PROSE[..6000].iter().map(|byte| byte ^ 0x60).collect();
    let inputs = [&samples::LOG[..12_000], &binary, &records(400), &scan(20, i16::to_le_bytes)];
    assert_eq!(inputs.map(|input| contents(input)[0].0), SegmentKind::ALL);
    let streams = MODELS.map(|codec| inputs.map(|input| coded(codec, input)).concat());
    assert_eq!(streams.map(|stream| digest(&stream)), [1_270_104_723, 3_463_954_167]);
}
