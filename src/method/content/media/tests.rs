//! Tests which regions are found for images and sound, and which of them the trials keep.

use std::ops::Range;

use super::*;
use crate::codec::suite::{Rng, samples};
use crate::codec::{Buffer, DataKind, Release};
use crate::method::{ContentDetector, Level, Regions, Workspace, encode_block};

fn level(number: u8) -> Method {
    Method::Level(Level::new(number).unwrap())
}

fn proposed(regions: Regions) -> Vec<Region> {
    regions.by_kind.into_iter().flat_map(|(_, regions)| regions).collect()
}

fn named(chain: &str) -> Method {
    Method::Chain(chain.parse().unwrap())
}

/// The regions of `files` in blocks of `block_len`, placed in the whole input, with their chains.
fn found(method: &Method, files: &[&[u8]], block_len: usize) -> Vec<(Range<usize>, String)> {
    let input = files.concat();
    let mut detector = ContentDetector::new(method);
    let mut regions = Vec::new();
    let starts: Vec<usize> = (0..files.len()).map(|count| files[..count].concat().len()).collect();
    for (block, base) in input.chunks(block_len).zip((0..).step_by(block_len)) {
        let mut own: Vec<_> =
            starts.iter().filter_map(|start| start.checked_sub(base)).filter(|&at| at < block.len()).collect();
        own.extend((base + block.len() == input.len()).then_some(block.len()));
        for Region { range, chain } in proposed(detector.scan(block, &own)) {
            regions.push((base + range.start..base + range.end, chain.to_string()));
        }
    }
    regions
}

fn ranges(method: &Method, files: &[&[u8]], block_len: usize) -> Vec<(usize, usize)> {
    found(method, files, block_len).into_iter().map(|(range, _)| (range.start, range.end)).collect()
}

/// The codecs that a level ends up with for `files` in one block.
fn chosen(number: u8, files: &[Vec<u8>]) -> String {
    let method = level(number);
    let block = files.concat();
    let starts: Vec<usize> = (0..=files.len()).map(|count| files[..count].iter().map(Vec::len).sum()).collect();
    let regions = ContentDetector::new(&method).scan(&block, &starts);
    assert_eq!(regions.by_kind[0].1.len(), files.len());
    let outline = encode_block(&method, &block, &regions, &mut Buffer::new(), &mut Workspace::default()).outline;
    outline.unwrap().chains().map(|(chain, _)| format!("{chain} ")).collect()
}

/// A header of 13 bytes, and rows of 100.
fn pgm(rows: usize) -> Vec<u8> {
    [format!("P5 100 {rows} 99\n").as_bytes(), &samples::of(DataKind::Signal, 100 * rows)].concat()
}

fn tar_member(content: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; tar::RECORD_LEN];
    bytes[124..135].copy_from_slice(format!("{:011o}", content.len()).as_bytes());
    bytes[257..262].copy_from_slice(b"ustar");
    bytes.extend(content);
    bytes.resize(bytes.len().next_multiple_of(tar::RECORD_LEN), 0);
    bytes
}

#[test]
fn levels_take_the_kinds_that_their_speed_allows_among_other_files() {
    let [sound, picture, page] =
        [DataKind::Audio, DataKind::Image, DataKind::Bilevel].map(|kind| samples::of(kind, 4800));
    for number in 1..=9 {
        let regions = found(&level(number), &[samples::PROSE, &sound, b"", &picture, &page, b"P6"], 1 << 20);
        let names: Vec<_> = regions.iter().filter_map(|(_, chain)| chain.split(':').next()).collect();
        let expected: &[&str] = match number {
            1..=3 => &[],
            4 => &["audio", "bilevel"],
            _ => &["audio", "image", "bilevel"],
        };
        assert_eq!(names, expected);
    }
}

#[test]
fn geometry_carries_across_blocks_in_whole_rows() {
    let regions = found(&named("image:effort=2+store"), &[&pgm(50), b"after"], 2048);
    let chain = || "image:effort=2,width=100+store".to_owned();
    assert_eq!(regions, [(13..2013, chain()), (2113..4013, chain()), (4113..5013, chain())]);
}

#[test]
fn typed_geometry_stays_aligned_from_each_file_s_start() {
    let expected = [(0, 996), (1002, 1500), (1501, 1999), (2005, 2101)];
    assert_eq!(ranges(&named("audio:bits=24"), &[&[0; 1501], &[0; 600]], 1000), expected);
}

#[test]
fn a_header_may_cross_a_block_s_edge_anywhere() {
    for file in [pgm(20), samples::of(DataKind::Audio, 2000)] {
        for before in 4096 - 50..4096 {
            let regions = ranges(&level(5), &[&vec![0; before], &file], 4096);
            assert!(matches!(regions[..], [(start, end)] if end == before + file.len() && end - start >= 1900));
        }
    }
}

#[test]
fn members_of_a_tar_file_are_found_wherever_blocks_end() {
    let tar = [&samples::PROSE[..700], &pgm(30), b"", &pgm(20)[..1500], &pgm(20)].map(tar_member).concat();
    assert_eq!(ranges(&level(5), &[&tar], 1 << 20), [(2061, 5061), (6157, 7557), (8205, 10205)]);
    for block_len in [200, 511, 777] {
        let last_row = (8205..10205).step_by(100).rfind(|row| row / block_len == (row + 99) / block_len);
        assert_eq!(ranges(&named("image"), &[&tar], block_len).last().map(|last| last.1 - 100), last_row);
    }
}

#[test]
fn pictures_may_follow_one_another_in_a_stream() {
    assert_eq!(ranges(&level(5), &[&pgm(20).repeat(2)], 1 << 20), [(13, 2013), (2026, 4026)]);
}

#[test]
fn a_file_cut_short_keeps_to_its_own_bytes_and_a_named_codec_leaves_it() {
    let files = [&pgm(50)[..2050], samples::PROSE];
    assert_eq!(ranges(&level(5), &files, 1 << 20), [(13, 2013)]);
    assert_eq!(ranges(&named("image"), &files, 1 << 20), []);
}

#[test]
fn a_level_leaves_tiny_files_to_its_general_method() {
    assert_eq!(ranges(&level(9), &[&pgm(10)], 1 << 20), []);
    assert_eq!(ranges(&named("image"), &[&pgm(10)], 1 << 20), [(13, 1013)]);
}

#[test]
fn damaged_headers_give_regions_in_order_and_within_the_input() {
    let mut rng = Rng::new(1);
    let files = [samples::of(DataKind::Audio, 1500), pgm(15), tar_member(&pgm(15)).repeat(2)];
    for trial in 0..3000 {
        let mut file = files[trial % 3].clone();
        for _ in 0..2 {
            file[rng.below(44) + if trial % 3 == 2 { 100 } else { 0 }] = [0, b'7', 0x80, 0xff][rng.below(4)];
        }
        let mut end = 0;
        for region in ranges(&named("residual"), &[&file, &file], 300 + rng.below(3000)) {
            assert!(end <= region.0 && region.0 < region.1 && region.1 <= 2 * file.len());
            end = region.1;
        }
    }
}

#[test]
fn levels_keep_photos_and_give_back_what_repeats() {
    let photo = samples::of(DataKind::Image, 90_000);
    let tiles = [&b"P5 512 512 255\n"[..], &Rng::new(1).bytes(512 * 32).repeat(16)].concat();
    for number in [5, 8] {
        assert!(chosen(number, std::slice::from_ref(&photo)).contains("image"));
        assert!(!chosen(number, std::slice::from_ref(&tiles)).contains("image"));
        assert!(!chosen(number, &vec![samples::of(DataKind::Audio, 4000); 20]).contains("audio"));
    }
}

/// A clip of five grey frames of 64 by 64 pixels. Its header has 30 bytes, and the line before each frame 6.
fn clip() -> Vec<u8> {
    samples::of(DataKind::Video, 5 * 64 * 64)
}

/// The region of `video` for the frames of [`clip`], the first of which lacks `skip` bytes.
fn frames(range: Range<usize>, skip: usize) -> (Range<usize>, String) {
    let skip = if skip > 0 { format!(",skip={skip}") } else { String::new() };
    (range, format!("video:width=64,height=64,chroma=mono{skip}"))
}

#[test]
fn a_clip_goes_on_in_later_blocks_from_wherever_they_begin() {
    let expected = [frames(36..8000, 0), frames(8000..16000, 3862), frames(16000..20540, 3658)];
    for method in [named("video"), level(4), level(9)] {
        assert_eq!(found(&method, &[&clip(), b"after"], 8000), expected);
    }
    assert_eq!(found(&level(3), &[&clip()], 8000), []);
    assert_eq!(found(&Method::Level(Level::new(9).unwrap().limited_to(Release::V1_0)), &[&clip()], 8000), []);
}

#[test]
fn every_sample_of_a_clip_is_found_wherever_blocks_end() {
    let clip = clip();
    let is_sample = |at: usize| at >= 30 && (at - 30) % (6 + 4096) >= 6;
    for block_len in (1..40).chain(4130..4140) {
        let regions = ranges(&named("video"), &[&clip[..9000]], block_len);
        let found_count: usize =
            regions.iter().map(|&(start, end)| (start..end).filter(|&at| is_sample(at)).count()).sum();
        assert_eq!(found_count, 9000 - 30 - 3 * 6, "{block_len}");
        assert!(regions.iter().all(|&(start, _)| is_sample(start)), "{block_len}");
    }
}

#[test]
fn clips_are_found_in_a_tar_file_and_end_at_a_cut_or_a_trailer() {
    let trailed = [&clip()[..], &samples::PROSE[..400]].concat();
    let tar = [&clip()[..6000], &trailed, &pgm(20)].map(tar_member).concat();
    assert_eq!(ranges(&level(5), &[&tar], 1 << 20), [(548, 6512), (7204, 27708), (28685, 30685)]);
}

#[test]
fn headerless_frames_start_afresh_in_each_file() {
    let regions = found(&named("video:width=64,height=64,chroma=mono,skip=96"), &[&[0; 5000], &[0; 3000]], 6000);
    assert_eq!(regions, [frames(0..5000, 96), frames(5000..6000, 96), frames(6000..8000, 1096)]);
}

/// A clip of grey frames of 512 by 128 pixels, each the bytes of `picture` from one of the `offsets` on.
fn wide_clip(picture: &[u8], offsets: impl Iterator<Item = usize>) -> Vec<u8> {
    let frames = offsets.flat_map(|offset| [b"FRAME\n", &picture[offset..][..512 * 128]]);
    [&b"YUV4MPEG2 W512 H128 Cmono\n"[..]].into_iter().chain(frames).collect::<Vec<_>>().concat()
}

#[test]
fn frames_that_mostly_repeat_earlier_blocks_are_left_to_far_repeats() {
    const FRAME_LEN: usize = 6 + 512 * 128;
    let picture = Rng::new(1).bytes(12 * 512 * 128);
    let blocks_of_four = |clip: &[u8]| ranges(&level(5), &[clip], 26 + 4 * FRAME_LEN);
    let moving = wide_clip(&picture, (0..12).map(|frame| frame * 512 * 128));
    assert_eq!(blocks_of_four(&moving).len(), 3);
    let scrolling = wide_clip(&picture, (0..12).map(|frame| frame * 512 * 2));
    assert_eq!(blocks_of_four(&scrolling).len(), 1);
    let looped = wide_clip(&picture, (0..12).map(|frame| frame % 6 * 512 * 128));
    assert!(matches!(blocks_of_four(&looped)[..], [_, (_, end)] if end == 26 + 6 * FRAME_LEN));
}

#[test]
fn level_4_codes_no_longer_run_of_frames_than_level_5_can() {
    let clip = wide_clip(&[0; 512 * 128], (0..170).map(|_| 0));
    let regions = found(&level(4), &[&clip[..clip.len() - 1000]], 12 << 20);
    assert!(
        matches!(&regions[..], [(first, _), (second, chain)] if first.end == second.start && chain.ends_with("skip=65039"))
    );
    assert_eq!(found(&level(7), &[&clip], 12 << 20).len(), 1);
}

#[test]
fn levels_keep_filmed_clips_join_copies_and_give_back_drawn_ones() {
    let tiles = wide_clip(&Rng::new(1).bytes(700).repeat(100), (0..2).map(|frame| frame * 311));
    for number in [4, 7] {
        assert_eq!(chosen(number, &[clip(), clip()]).matches("video").count(), 1);
        assert!(!chosen(number, std::slice::from_ref(&tiles)).contains("video"));
    }
}
