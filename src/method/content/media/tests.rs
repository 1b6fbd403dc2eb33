//! Tests which regions are found for images and sound, and which of them the trials keep.

use std::ops::Range;

use super::*;
use crate::codec::suite::{Rng, samples};
use crate::codec::{Buffer, DataKind};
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
