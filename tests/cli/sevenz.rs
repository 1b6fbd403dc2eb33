//! Reading 7z: its coders, its metadata, damage, and forged headers.

use crate::samples::sevenz::{
    Folder, Member, archive, archive_with_coded_header, assemble, bcj2_archive, content_of, number,
};
use crate::samples::zip::{stored, zip};
use crate::sandbox::{Sandbox, corpus, json, noise};

const FILE: u32 = 0o100640;
const LINK: u32 = 0o120777;
const MEMBERS: [Member; 3] = [("d/a", FILE, b"first"), ("d/link", LINK, b"a"), ("d/\u{1f600}", 0o104755, b"third")];

fn with_7z(bytes: Vec<u8>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.7z", bytes);
    sandbox
}

#[test]
fn files_modes_and_links_come_from_a_file_a_pipe_and_a_program() {
    let content = || content_of(&MEMBERS);
    for folder in [content().copy(), content().lzma(), content().lzma2(4), content().ppmd()] {
        let bytes = archive_with_coded_header(&MEMBERS, &folder, Folder::lzma);
        let sandbox = with_7z(bytes.clone());
        sandbox.write("a.exe", [b"MZ7z\xbc\xaf\x27\x1c", &noise(1, 20_000)[..], &bytes].concat());
        for read in ["squash x -f a.7z", "cat a.7z | squash x -f", "squash x -f a.exe"] {
            sandbox.exits(0, &format!("rm -rf d; {read}"), &["setuid"]);
            assert_eq!(sandbox.ok("cat d/link d/\u{1f600}; readlink d/link"), "firstthirda\n");
            assert_eq!([sandbox.mode("d/a"), sandbox.mode("d/\u{1f600}")], [0o640, 0o755]);
        }
        assert_eq!(sandbox.ok("squash x -q -c a.7z --only d/\u{1f600}"), "third");
        let listing = json(&sandbox.ok("squash l -q --json a.7z"));
        assert_eq!(listing["archives"][0]["format"], "7z");
        assert_eq!(listing["items"][1]["target"], "a");
    }
}

#[test]
fn a_coder_may_have_several_inputs() {
    assert_eq!(with_7z(bcj2_archive(b"plain text")).ok("squash x a.7z; cat a"), "plain text");
}

#[test]
fn a_self_extracting_archive_is_not_taken_for_one_that_it_stores() {
    let sevenz_of = |name, content: &[u8]| {
        let members = [(name, FILE, content)];
        archive(&members, &content_of(&members).copy())
    };
    let zip_in_7z = sevenz_of("inner.zip", &zip(&[stored("f", "content")]));
    let sevenz_in_zip = zip(&[stored("inner.7z", sevenz_of("f", b"content"))]);
    for (outer, listing) in [(zip_in_7z, "inner.zip\n"), (sevenz_in_zip, "inner.7z\n")] {
        assert_eq!(Sandbox::new().write("a.exe", [b"MZ", &outer[..]].concat()).ok("squash l a.exe"), listing);
    }
}

#[test]
fn nothing_is_written_outside_the_target() {
    let members = [("../up", FILE, &b"x"[..]), ("link", LINK, b".."), ("link/through", FILE, b"x")];
    let sandbox = with_7z(archive(&members, &content_of(&members).copy()));
    let outcome = sandbox.run("squash x -C out a.7z");
    assert!(outcome.code != 0 && outcome.stderr.contains("../up") && outcome.stderr.contains("link/through"));
    assert_eq!(sandbox.names(""), ["a.7z", "out"]);
}

#[test]
fn segments_of_lzma2_are_decoded_in_order_and_damage_costs_the_rest_of_the_folder() {
    let contents = [1, 2, 3, 4].map(|seed| [noise(seed, 70_000), noise(seed, 1000).repeat(1100)].concat());
    let members: Vec<Member> =
        ["a", "b", "c", "d"].into_iter().zip(&contents).map(|(name, content)| (name, FILE, &content[..])).collect();
    let mut folder = content_of(&members).lzma2(1_100_000);
    let sandbox = with_7z(archive(&members, &folder));
    for options in ["-j1", "-j2", "-j5", "-j5 --memory 1M"] {
        assert!(sandbox.exits(0, &format!("squash x -c {options} a.7z"), &[]).stdout == contents.concat(), "{options}");
    }
    folder.packed.truncate(folder.packed.len() * 5 / 8);
    sandbox.write("a.7z", archive(&members, &folder));
    for threads in [1, 3] {
        sandbox.exits(
            4,
            &format!("squash t -j{threads} a.7z"),
            &["c: lost", "d: lost", "2 files are affected, 2 intact"],
        );
    }
}

#[test]
fn a_file_that_fails_its_crc_is_named_and_the_next_is_salvaged() {
    let members = [("a", FILE, &b"first"[..]), ("b", FILE, b"second")];
    let mut bytes = archive(&members, &content_of(&members).copy());
    let sandbox = with_7z(bytes[..bytes.len() - 1].to_vec());
    sandbox.exits(4, "squash l a.7z", &["cut short"]);
    sandbox.exits(1, "cp a.7z a.7z.001; squash l a.7z.001", &["split 7z"]);
    bytes[32] ^= 1;
    sandbox.write("a.7z", &bytes).exits(4, "squash x -C out a.7z", &["checksum"]);
    assert!(!sandbox.has("out/a"));
    sandbox.exits(4, "squash x --salvage -C saved a.7z", &["a: lost"]);
    assert_eq!(sandbox.read("saved/b"), b"second");
    *bytes.last_mut().unwrap() ^= 1;
    sandbox.write("a.7z", bytes).exits(4, "squash l a.7z", &["header fails"]);
}

#[test]
fn forged_dictionaries_counts_and_costs_are_refused_at_once() {
    let members = [("a", FILE, &b"content"[..])];
    let forged = |id: &'static [u8], properties: &[u8]| {
        let mut folder = content_of(&members).then(id, properties, <[u8]>::to_vec);
        folder.coders[0].len = 1 << 40;
        archive(&members, &folder)
    };
    let huge = number(1 << 60);
    let long_header = archive_with_coded_header(&members, &content_of(&members).copy(), |header| {
        let mut header = header.copy();
        header.coders[0].len = 1 << 40;
        header
    });
    let coder_that_feeds_itself = [1, 4, 6, 0, 1, 9, 0, 0, 7, 0x0b, 1, 0, 3, 1, 0, 1, 0, 1, 0, 0, 1, 1, 1];
    for (bytes, code, word) in [
        (forged(&[0x21], &[40]), 1, "--memory"),
        (forged(&[3, 1, 1], b"\x5d\0\0\0\x40"), 1, "--memory"),
        (forged(&[3, 4, 1], b"\x06\0\0\0\x40"), 1, "--memory"),
        (forged(&[6, 0xf1, 7, 1], &[40]), 1, "rounds"),
        (forged(&[4, 0xf7, 0x11, 2], &[]), 1, "brotli"),
        (forged(&[0x21], &[41]), 4, "malformed"),
        (forged(&[0], &[]), 4, "stated size"),
        (long_header, 1, "--memory"),
        (assemble(&[], &[&[1, 5], &huge[..], &[0, 0]].concat()), 4, "count of files"),
        (assemble(&[], &[&[1, 5], &number(4_000_000)[..], &vec![0; 500_000]].concat()), 1, "--memory"),
        (assemble(&[], &[&[1, 4, 6, 0], &huge[..], &[0, 0]].concat()), 4, "count of packed streams"),
        (assemble(&[], &[&[1, 4, 7, 0x0b], &huge[..], &[0, 0]].concat()), 4, "count of folders"),
        (assemble(&[], &coder_that_feeds_itself), 4, "connection of coders"),
    ] {
        with_7z(bytes).exits(code, "squash t -q --memory 64M --passphrase-file <(echo x) a.7z", &[word]);
    }
}

#[test]
#[ignore = "needs 7zz"]
fn what_7_zip_writes_is_restored() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("dir/code", corpus("code.bin")).write("dir/arm", corpus("arm64.bin")).write("dir/caf\u{e9}", "text");
    sandbox.ok("chmod 751 dir/code; echo bytes >dir/$'\\xff'; find dir -exec touch -h -d @1500000000.1234567 {} +");
    let methods = [
        "-mx0",
        "-mx1",
        "-ms=off -mhc=off",
        "-m0=LZMA",
        "-m0=LZMA:lc=8:lp=2:eos",
        "-m0=PPMd",
        "-m0=BZip2",
        "-m0=Deflate",
        "-m0=Deflate64",
    ];
    let filters = ["BCJ", "BCJ2", "ARM", "ARMT", "ARM64", "PPC", "SPARC", "IA64", "Delta:4", "Swap4"]
        .map(|name| format!("-mf={name}"));
    for options in methods.into_iter().chain(filters.iter().map(String::as_str)) {
        sandbox.ok(&format!("rm -rf a.7z out; LC_ALL=C.UTF-8 7zz a -snl {options} a.7z dir; squash x -C out a.7z"));
        sandbox.assert_same("dir", "out/dir");
    }
    sandbox.ok("squash diff a.7z; 7zz a -snl -si b.7z <dir/code; squash x -c b.7z | cmp - dir/code");
    sandbox.ok("7zz a -snl empty.7z dir -x'!*'; squash l empty.7z | cmp - /dev/null");
}
