//! The compressed streams that are only read: lz4, lzip and `.lzma`.

use crate::samples::{lz4, lzip, lzma};
use crate::sandbox::{Sandbox, corpus, json, noise};

type Compress = fn(&[u8]) -> Vec<u8>;
const FORMATS: [(&str, Compress); 3] = [("lz4", lz4::frame), ("lz", lzip), ("lzma", lzma)];

#[test]
fn members_are_joined_and_a_tar_inside_is_extracted() {
    let sandbox = Sandbox::new().with_tree();
    let content = [corpus("server.log"), noise(1, 150_000)].concat();
    sandbox.write("in", &content).ok("squash c -o a.tar dir");
    for (extension, compress) in FORMATS {
        sandbox.write(format!("a.{extension}"), [compress(&content), compress(b""), compress(&content)].concat());
        sandbox.ok(&format!("squash x -f a.{extension}; cmp a <(cat in in); cat a.{extension} | squash -d | cmp - a"));
        sandbox.write("disguised", compress(&sandbox.read("a.tar"))).ok("rm -rf out; cat disguised | squash x -C out");
        sandbox.assert_same("dir", "out/dir");
        assert_eq!(json(&sandbox.ok("squash l --json disguised"))["archives"][0]["format"], format!("tar.{extension}"));
        sandbox.exits(2, &format!("squash c -o b.tar.{extension} dir"), &["does not write"]);
        sandbox.exits(2, &format!("squash c --format {extension} in"), &["squash writes"]);
    }
}

#[test]
fn damage_is_exit_4_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    for (extension, compress) in FORMATS {
        let mut stream = compress(&corpus("prose.txt"));
        sandbox.write("cut", &stream[..stream.len() - 3]).exits(4, "squash x cut", &["cut short"]);
        sandbox.write("long", [&stream[..], b"junk"].concat()).exits(3, "squash t long", &["follows the end"]);
        stream[1000] ^= 0x10;
        sandbox.write("flipped", stream).exits(4, "squash x flipped", &["damaged at byte"]);
        assert!(!sandbox.has("cut.out") && !sandbox.has("flipped.out"), "{extension}");
    }
}

#[test]
fn legacy_and_skippable_frames_of_lz4_may_stand_anywhere() {
    let frames =
        [lz4::skippable_frame(20_000), lz4::legacy_frame(b"one "), lz4::skippable_frame(0), lz4::frame(b"two ")];
    // Linux's build ends a legacy frame with the length of its content.
    let file = [&frames.concat()[..], &lz4::legacy_frame(b"three"), &5u32.to_le_bytes()].concat();
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.write("a", &file).ok("squash x -c a; cat a | squash x"), "one two three".repeat(2));
    sandbox.write("cut", &file[..file.len() - 6]).exits(4, "squash t cut", &["cut short"]);
}

#[test]
fn a_dictionary_that_does_not_fit_in_memory_is_refused() {
    let mut lzma = lzma(b"content");
    lzma[1..5].copy_from_slice(&(1u32 << 30).to_le_bytes());
    let mut lzip = lzip(b"content");
    lzip[5] = 29;
    for file in [lzma, lzip, lz4::legacy_frame(b"content")] {
        Sandbox::new().write("a", file).exits(1, "squash t --memory 12M a", &["--memory"]);
    }
}

#[test]
#[ignore = "needs lz4, lzip and xz"]
fn what_the_formats_own_tools_write_is_read() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("in", [corpus("server.log").repeat(3), noise(1, 150_000), corpus("prose.txt")].concat());
    let lz4 = ["lz4", "lz4 -q -9 -B4 -BD", "lz4 -q -B5 -BX --content-size", "lz4 --no-frame-crc", "lz4 -l"];
    for tool in
        lz4.into_iter().chain(["lzip -0", "lzip -0 -b 100k", "xz -F lzma -0", "xz -F lzma --lzma1=preset=0,lc=0,pb=0"])
    {
        sandbox.ok(&format!("{tool} -c in >a; squash x -c a | cmp - in; cat a a | squash x | cmp - <(cat in in)"));
        sandbox.ok(&format!("{tool} -c </dev/null | squash x | cmp - /dev/null"));
        sandbox.ok(&format!("rm -rf out; tar -c dir | {tool} -c | squash x -C out; diff -r dir out/dir"));
    }
}
