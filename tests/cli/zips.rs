//! The dialects of zip: methods, names, extra fields, and the ways in which a zip can end.

use std::io::Write;
use std::os::unix::fs::MetadataExt;

use crate::samples::zip::{ZipMember, coded, stored, with_field, zip};
use crate::sandbox::{Sandbox, corpus, is_root, json, noise};

const DOS: u8 = 0;
const UNIX: u8 = 3;

/// A sandbox with `a.zip`.
fn with_zip(members: &[ZipMember]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.zip", zip(members));
    sandbox
}

/// Packs numbers of the given widths, lowest bit first.
fn pack_bits(numbers: &[(u32, u32)]) -> Vec<u8> {
    let bits: Vec<_> =
        numbers.iter().flat_map(|&(number, width)| (0..width).map(move |bit| number >> bit & 1)).collect();
    bits.chunks(8).map(|byte| byte.iter().rev().fold(0, |packed, &bit| packed << 1 | bit as u8)).collect()
}

fn lzma(content: &[u8]) -> Vec<u8> {
    let file = crate::samples::lzma(content);
    // The dictionary is said to be of 4 GiB, which so short a file cannot use.
    [&[9, 20, 5, 0, file[0]][..], &[0xff; 4], &file[13..]].concat()
}

fn ppmd(content: &[u8]) -> Vec<u8> {
    // Order 6 in 1 MiB.
    let mut encoder = ppmd_rust::Ppmd8Encoder::new(vec![5, 0], 6, 1 << 20, ppmd_rust::RestoreMethod::Restart).unwrap();
    encoder.write_all(content).unwrap();
    encoder.finish(true).unwrap()
}

fn members_in_each_method() -> Vec<ZipMember> {
    let text = corpus("prose.txt");
    // "a", "b", "ab", and "aba" before it is complete. Then the leaves are freed, and the codes widened.
    let shrunk = [97, 98, 257, 259, 256, 2, 256, 1].map(|code| (code, 9));
    let shrunk = pack_bits(&[&shrunk[..], &[(257, 10)]].concat());
    // Both codes give each of their symbols 6 bits, which are inverted. "a", "b", and 4 bytes from 2 back.
    let code = [3, 0xf5, 0xf5, 0xf5, 0xf5];
    let tokens = pack_bits(&[(1, 1), (97, 8), (1, 1), (98, 8), (0, 1), (1, 6), (0b111111, 6), (0b101111, 6)]);
    vec![
        coded(1, 0, b"abababaab", shrunk),
        coded(6, 0, b"ababab", [&code[..], &code, &tokens].concat()),
        coded(14, 2, &text, lzma(&text)),
        coded(93, 0, &text, zstd::encode_all(&text[..], 1).unwrap()),
        coded(95, 0, &text, liblzma::encode_all(&text[..], 0).unwrap()),
        coded(98, 0, &text, ppmd(&text)),
    ]
}

#[test]
fn each_method_is_read_and_a_forged_size_is_damage() {
    for member in members_in_each_method() {
        let sandbox = Sandbox::new();
        let mut bytes = zip(std::slice::from_ref(&member));
        sandbox.write("a.zip", &bytes).write("expected", &member.content);
        sandbox.ok(&format!(": {}; squash x --memory 64M -c a.zip | cmp - expected", member.method));
        let size_offset = memchr::memmem::rfind(&bytes, b"PK\x01\x02").unwrap() + 24;
        bytes[size_offset..][..4].fill(0xf0);
        // With that size, LZMA would need its whole dictionary.
        let (code, word) = if member.method == 14 { (1, "--memory") } else { (4, "damaged") };
        sandbox.write("forged.zip", bytes).exits(code, "squash t --memory 64M forged.zip", &[word]);
    }
}

#[test]
fn a_model_or_a_window_that_does_not_fit_in_memory_is_refused() {
    let zstd_of_2_gib = b"\x28\xb5\x2f\xfd\x00\xa8\x09\x00\x00x".to_vec();
    let ppmd_of_256_mib = vec![0xf5, 0x0f, 0, 0, 0, 0];
    for member in [coded(93, 0, b"x", zstd_of_2_gib), coded(98, 0, b"x", ppmd_of_256_mib)] {
        with_zip(&[member]).exits(1, "squash t --memory 64M a.zip", &["--memory"]);
    }
}

#[test]
fn a_member_that_is_not_read_is_named_and_the_others_are_extracted() {
    for (method, flags, word) in [(97, 0, "WavPack"), (777, 0, "method 777"), (8, 1, "encrypted"), (99, 1, "encrypted")]
    {
        let sandbox = with_zip(&[coded(method, flags, b"content", noise(1, 30)), stored("g", "plain")]);
        assert_eq!(sandbox.ok("squash l a.zip"), "f\ng\n");
        for script in ["squash t a.zip", "squash x -C out a.zip", "squash x --salvage -C salvaged a.zip"] {
            assert!(!sandbox.exits(1, script, &[word, "\"f\""]).stderr.contains("damaged"));
        }
        assert_eq!(sandbox.names("out"), ["g"]);
    }
}

#[test]
fn every_part_of_a_split_zip_is_named() {
    let whole = zip(&[stored("f", noise(1, 3000))]);
    let mut last = whole[2000..].to_vec();
    let end = last.len() - 22;
    last[end + 4] = 2;
    last[end + 6] = 2;
    last[end + 16..][..4].copy_from_slice(&1031u32.to_le_bytes());
    let first = [b"PK\x07\x08", &whole[..1000]].concat();
    for (name, part) in
        [("first", &first[..]), ("a.z02", &whole[1000..2000]), ("last", &last), ("a.zip.001", &whole[..99])]
    {
        Sandbox::new().write(name, part).exits(1, &format!("squash t {name}"), &["split zip"]);
    }
}

#[test]
fn a_wrapped_count_and_long_padding_are_read() {
    let members: Vec<_> = (0..65_540).map(|number| stored(number.to_string(), "")).collect();
    assert_eq!(with_zip(&members).ok("squash l a.zip | wc -l"), "65540\n");
    let sandbox = with_zip(&[stored("f", "content")]);
    sandbox.ok("echo '#!/bin/sh' | cat - a.zip >program; truncate -s 300K a.zip program");
    assert_eq!(sandbox.ok("squash x -c a.zip; squash x -c program"), "contentcontent");
}

#[test]
fn a_backslash_in_a_character_is_no_separator() {
    // Names in Shift-JIS, of which the first two end in 0x5C.
    let sandbox =
        with_zip(&[stored(b"\x97\x5c\x92\xe8\x95\x5c", "1"), stored(b"d\\\x95\x5c", "2"), stored(b"\x95\x5c.c", "3")]);
    sandbox.exits(0, "squash x -C guessed a.zip", &["--name-encoding"]);
    assert_eq!(
        sandbox.ok("find guessed -type f -exec cat {} + | wc -c; find guessed -type d"),
        "3\nguessed\nguessed/d\n"
    );
    assert_eq!(sandbox.ok("squash l --name-encoding shift_jis a.zip"), "予定表\nd/表\n表.c\n");
    let western = with_zip(&[stored(b"Men\x81\\Gr\x94\xe1e", ""), stored("a\\", "content")]);
    assert_eq!(western.ok("squash l a.zip | head -1; squash x -c a.zip"), "Menü/Größe\ncontent");
}

#[test]
fn a_unicode_name_counts_unless_it_is_stale_or_empty() {
    let crc = |name: &str| crc32fast::hash(name.as_bytes()).to_le_bytes();
    let sandbox = with_zip(&[
        with_field("a", 0x7075, &[&[1], &crc("a"), "ä".as_bytes()]),
        with_field("b", 0x7075, &[&[1], &crc("old"), b"stale"]),
        with_field("c", 0x7075, &[&[1], &crc("c")]),
    ]);
    assert_eq!(sandbox.ok("squash l a.zip"), "ä\nb\nc\n");
}

#[test]
fn times_and_owners_come_from_extra_fields() {
    let time = 1_500_000_001u32.to_le_bytes();
    let windows_time = ((1_500_000_001 + 11_644_473_600u64) * 10_000_000).to_le_bytes();
    let sandbox = with_zip(&[
        with_field("a", 0x5855, &[&[0; 4], &time, &[71, 0, 72, 0]]),
        with_field("b", 0x000d, &[&[0; 4], &time, &[71, 0, 72, 0]]),
        with_field("c", 0x7875, &[&[1, 4, 71, 0, 0, 0, 2, 72, 0]]),
        with_field("d", 0x7855, &[&[71, 0, 72, 0]]),
        with_field("e", 0x000a, &[&[0, 0, 0, 0, 1, 0, 24, 0], &windows_time, &[0; 16]]),
        with_field("f", 0x5455, &[&[1], &(-5i32).to_le_bytes()]),
    ]);
    assert_eq!(
        sandbox.ok("squash x a.zip; stat -c %Y a b e f c | xargs"),
        "1500000001 1500000001 1500000001 -5 315532800\n"
    );
    let listing = json(&sandbox.ok("squash l --json a.zip"));
    for item in &listing["items"].as_array().unwrap()[..4] {
        assert_eq!([&item["uid"], &item["gid"]], [71, 72]);
    }
    assert_eq!(sandbox.metadata("c").uid() == 71, is_root());
}

#[test]
fn modes_come_from_the_attributes_of_each_host() {
    let member = |name, host, attributes| ZipMember { host, attributes, ..stored(name, "darwin") };
    let sandbox = with_zip(&[
        member("darwin", 19, 0o100750 << 16),
        member("link", 19, 0o120777 << 16),
        member("read-only", DOS, 0x21),
        member("windows", DOS, 0o100666 << 16),
        member("setuid", UNIX, 0o104755 << 16),
    ]);
    sandbox.exits(0, "umask 027; squash x a.zip", &["setuid"]);
    assert_eq!(
        sandbox.ok("readlink link; stat -c %a darwin read-only windows setuid | xargs"),
        "darwin\n750 440 640 755\n"
    );
}

#[test]
fn only_deflated_members_are_written_with_a_descriptor() {
    let sandbox = Sandbox::new().with_tree();
    let bytes = sandbox.run("squash c --format zip -c dir").stdout;
    let mut archive = ::zip::ZipArchive::new(std::io::Cursor::new(bytes)).unwrap();
    assert_eq!(archive.len(), 7);
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).unwrap();
        assert_eq!(member.flags().as_u16() & 8 != 0, member.compression() == ::zip::CompressionMethod::Deflated);
        std::io::copy(&mut member, &mut std::io::sink()).unwrap();
    }
}

#[test]
#[ignore = "needs jar"]
fn java_reads_a_written_zip_as_a_stream() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("truncate -s 3100M dir/large");
    assert_eq!(sandbox.ok("squash c -1 --format zip -c dir | jar t | wc -l"), "8\n");
}

#[test]
#[ignore = "needs 7zz and zip"]
fn the_methods_and_split_zips_of_other_tools_are_known() {
    let sandbox = Sandbox::new();
    sandbox.write("f", [corpus("server.log"), noise(1, 150_000)].concat());
    for method in ["LZMA", "LZMA:eos=off", "XZ", "PPMd", "BZip2"] {
        sandbox.ok(&format!("rm -f a.zip; 7zz a -tzip -mm={method} a.zip f; squash x -c a.zip | cmp - f"));
    }
    sandbox.ok("zip -q -s 64k parts.zip f");
    for part in ["z01", "z02", "zip"] {
        sandbox.exits(1, &format!("squash t parts.{part}"), &["split zip"]);
    }
}
