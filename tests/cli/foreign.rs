//! Other tools' formats, both ways.

use crate::sandbox::{Sandbox, corpus, noise, shared};

const STREAMS: [(&str, &str); 5] = [("gz", "gzip"), ("bz2", "bzip2"), ("xz", "xz"), ("zst", "zstd"), ("Z", "compress")];

#[test]
fn a_tree_comes_back_from_each_format_by_content_and_through_a_pipe() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("find dir -exec touch -h -d @1500000000 {} +");
    for extension in ["tar", "tgz", "tar.bz2", "tar.xz", "tar.zst", "tar.Z", "zip"] {
        sandbox.ok(&format!("rm -rf out piped; squash c --verify -o a.{extension} dir; mv a.{extension} disguised.sq"));
        sandbox.ok("squash t disguised.sq; squash x -C out disguised.sq; cat disguised.sq | squash x -C piped; squash diff disguised.sq");
        sandbox.assert_same("dir", "out/dir");
        sandbox.assert_same("dir", "piped/dir");
        assert_eq!(sandbox.ok("squash l disguised.sq"), sandbox.ok("squash c -n dir"));
    }
}

#[test]
fn all_members_of_a_stream_are_decoded_and_damage_is_exit_4() {
    let sandbox = Sandbox::new();
    sandbox.write("in", [corpus("server.log").repeat(8), noise(1, 300_000)].concat());
    for (extension, _) in STREAMS {
        sandbox.ok(&format!("squash c -1 --format {extension} in; squash x -f -C out in.{extension}; cmp in out/in"));
        sandbox.ok(&format!("squash c --format {extension} </dev/null | squash -d | cmp - /dev/null"));
        // A .Z has neither members, nor an end, nor a checksum.
        if extension != "Z" {
            sandbox.ok(&format!("cat in.{extension} in.{extension} | squash -d | cmp - <(cat in in)"));
            sandbox.exits(3, &format!("echo junk | cat in.{extension} - | squash t"), &["follows the end"]);
            let mut stream = sandbox.read(format!("in.{extension}"));
            sandbox.write("cut", &stream[..stream.len() - 1]).exits(4, "squash x cut", &["cut short"]);
            stream[200_000] ^= 1;
            sandbox.write("flipped", stream).exits(4, "squash x flipped", &["damaged at byte"]);
            assert!(!sandbox.has("cut.out") && !sandbox.has("flipped.out"));
        }
    }
}

#[test]
fn raw_and_the_filter_undo_only_the_outer_compression() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("squash c -o a.tar dir; squash c -o b.tgz dir; squash x --raw b.tgz; cmp a.tar b.tar; squash -d <b.tgz | cmp - a.tar");
}

#[test]
fn an_option_that_a_format_cannot_honour_is_a_usage_error() {
    let sandbox = Sandbox::new().with_tree();
    for (options, named) in [
        ("-m lzw -o a.zip dir", "-m"),
        ("--dedup -o a.tgz dir", "--dedup"),
        ("--recovery 5% -o a.zst dir/prose.txt", "--recovery"),
        ("-9 -o a.tar dir", "level"),
        ("-o a.gz dir", ".tar.gz"),
        ("-o a.zip", "named files"),
        ("-o a.7z dir", "does not write"),
    ] {
        sandbox.exits(2, &format!("squash c {options}"), &[named]);
    }
    assert_eq!(sandbox.names(""), ["dir"]);
    sandbox.exits(3, "mkfifo dir/fifo; squash c --rm -o a.zip dir", &["dir/fifo", "cannot hold"]);
    assert_eq!(sandbox.names("dir"), ["fifo"]);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("a", b"\x89LZO\0\r\n").exits(1, "squash x a", &["lzop"]);
    sandbox.write("b", b"Rar!\x1a\x07\x01\0").exits(1, "squash l b", &["rar"]);
}

#[test]
#[ignore = "needs GNU tar, gzip, bzip2, xz, zstd, ncompress and unzip"]
fn the_reference_tools_read_what_is_written_and_the_reverse() {
    let sandbox = Sandbox::new().with_tree();
    sandbox
        .write("in", [corpus("server.log").repeat(12), noise(2, 100_000)].concat())
        .write(format!("dir/{}", "é".repeat(120)), "long");
    sandbox
        .ok("ln dir/prose.txt dir/second; truncate -s 3M dir/sparse; echo end >>dir/sparse; truncate -s 4M dir/sparse");
    for (extension, tool) in STREAMS {
        for level in ["-1", "", "-9"] {
            sandbox.ok(&format!("squash c {level} --format {extension} <in | {tool} -dc | cmp - in"));
        }
        sandbox.ok(&format!("{tool} -c <in | squash x | cmp - in; rm -rf out; mkdir out; squash c --format tar.{extension} dir; tar -C out -xpf dir.tar.{extension}"));
        sandbox.assert_same("dir", "out/dir");
    }
    for form in ["gnu", "pax --sparse-version=0.0", "pax --sparse-version=0.1", "pax"] {
        sandbox.ok(&format!("rm -r out; tar -S --format={form} -cf - dir | squash x -C out; diff -r dir out/dir"));
    }
    sandbox.ok(
        "rm -r out; squash c -o a.zip dir; LC_ALL=C.UTF-8 unzip -q -d out a.zip; diff -r --no-dereference dir out/dir",
    );
}

#[test]
#[ignore = "needs GNU tar, sort and logrotate"]
fn other_programs_can_use_it_as_their_filter() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("mkdir one two; tar -I squash -cf a dir; tar -I squash -xf a -C one; tar -I 'squash -7' -cf b dir; tar -I 'squash -7' -xf b -C two; diff -r dir one/dir; diff -r dir two/dir");
    sandbox.ok("seq 200000 | sort -S 1M -T . --compress-program=squash | cmp - <(seq 200000 | sort)");
    let rules = format!(
        "{} {{\nrotate 1\ncompress\ncompresscmd {}\ncompressext .sq\n}}\n",
        sandbox.path("a.log").display(),
        sandbox.path("../bin/squash").display()
    );
    assert_eq!(
        sandbox
            .write("rules", rules)
            .ok("echo line >a.log; chmod 644 rules; chmod 755 .; logrotate -f -s state rules; squash x -c a.log.1.sq"),
        "line\n"
    );
}

#[test]
#[ignore = "needs zip and 7zz"]
fn deflate64_is_extracted_and_encryption_is_named() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("7zz a -tzip -mm=Deflate64 a.zip dir/prose.txt; squash x -c a.zip | cmp - dir/prose.txt");
    sandbox.exits(1, "zip -q -P secret b.zip dir/prose.txt; squash x -C out b.zip", &["encrypted", "passphrase"]);
}

fn shared_files(folder: &str) -> impl Iterator<Item = String> {
    let files = std::fs::read_dir(shared("formats").join(folder)).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| !path.ends_with("EXPECTED.tsv")).map(|path| path.display().to_string())
}

#[test]
#[ignore = "needs ../shared"]
fn other_tools_streams_give_their_known_bytes() {
    for folder in ["compress", "gzip", "bzip2"] {
        let expected = std::fs::read_to_string(shared("formats").join(folder).join("EXPECTED.tsv")).unwrap();
        for file in shared_files(folder) {
            let outcome = Sandbox::new().run(&format!("squash -d <'{file}' | sha256sum"));
            let row = expected.lines().find(|row| file.ends_with(row.split('\t').next().unwrap())).unwrap();
            assert!(row.contains(&outcome.text()[..64]), "{file}");
            assert_eq!(outcome.code, if file.contains("_2.t") { 3 } else { 0 }, "{file}: {}", outcome.stderr);
        }
    }
}

#[test]
#[ignore = "needs ../shared, GNU tar and unzip"]
fn other_tools_archives_give_the_same_names_and_bytes_as_their_own_tools() {
    let tars = ["tar", "compress", "gzip", "bzip2"].into_iter().flat_map(shared_files);
    let tars = tars.filter(|file| [".tar", ".tgz", ".tbz"].iter().any(|part| file.contains(part)));
    // The reference tools fail on these, or cannot be told their code page. They have tests of their own.
    let has_reference =
        |file: &String| !["sparse-formats", "msdos", "cp866", "7zip-test"].iter().any(|name| file.contains(name));
    let references = tars.filter(has_reference).map(|file| (format!("tar -C theirs -xf '{file}'"), file));
    let zips = shared_files("zip").filter(has_reference);
    for (reference, file) in
        references.chain(zips.map(|file| (format!("LC_ALL=C.UTF-8 unzip -d theirs '{file}'"), file)))
    {
        let sandbox = Sandbox::new();
        sandbox.run(&format!("mkdir theirs; {reference}"));
        let outcome = sandbox.run(&format!("squash x -C ours '{file}'"));
        // Two have bytes after their last member, and one has attributes that only SELinux takes.
        let may_warn = ["gzip_2", "bzip2_2", "xattrs"].iter().any(|name| file.contains(name));
        assert!(outcome.code == 0 || outcome.code == 3 && may_warn, "{file}: {}", outcome.stderr);
        sandbox.exits(0, &format!(": {file}; chmod -R u+rX .; diff -r --no-dereference theirs ours"), &[]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn all_four_sparse_forms_give_the_same_file() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("squash x '{}'", shared("formats/tar/go-sparse-formats.tar").display()));
    let sums = sandbox.ok("md5sum sparse-* | cut -c-32 | uniq -c");
    assert_eq!(sums.trim(), "4 6f53234398c2449fe67c1812d993012f");
}

#[test]
#[ignore = "needs ../shared"]
fn a_zip_from_windows_gets_folders_usual_modes_and_its_code_page() {
    let sandbox = Sandbox::new();
    let zips = shared("formats/zip").display().to_string();
    assert_eq!(
        sandbox.ok(&format!("squash x '{zips}/libarchive-compat_zip_8.zip'; stat -c '%a %n' * */*")),
        "755 arc\n644 arc/test\n"
    );
    assert_eq!(
        sandbox.ok(&format!("squash x -C dos '{zips}/libarchive-zip_msdos.zip'; cd dos; ls -p | xargs")),
        "abc def/ ghi/ jkl/ mno/\n"
    );
    assert_eq!(
        sandbox.ok(&format!("squash l --name-encoding cp866 '{zips}/libarchive-zip_filename_cp866.zip'")),
        "ПРИВЕТ\nпривет\n"
    );
    assert_eq!(
        sandbox.ok(&format!("squash l '{zips}/commons-utf8-7zip-test.zip'")),
        "ascii.txt\nÖlfässer.txt\n€_for_Dollar.txt\n"
    );
}

#[test]
fn a_damaged_member_of_a_zip_is_named_and_the_others_are_salvaged() {
    let sandbox = Sandbox::new();
    sandbox.write("a", noise(1, 5000)).write("b", "intact").ok("squash c -o all.zip a b");
    let mut zip = sandbox.read("all.zip");
    zip[2000] ^= 1;
    sandbox.write("all.zip", zip).exits(4, "squash t all.zip", &["a: lost", "--salvage"]);
    sandbox.exits(4, "squash x --salvage -C out all.zip", &["a: lost"]);
    assert!(sandbox.read("out/b") == b"intact" && !sandbox.has("out/a"));
}

#[test]
fn only_its_name_makes_compressed_zeros_an_empty_tar() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.ok("mkdir e; squash c --verify -o e.tgz e/.; squash l e.tgz; cp e.tgz z.gz; squash x -c z.gz | wc -c"),
        "10240\n"
    );
}

fn find(bytes: &[u8], magic: &[u8], skipped: usize) -> usize {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(magic)).nth(skipped).unwrap()
}

#[test]
fn salvage_goes_past_a_damaged_header_in_a_zip() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").write("b", "2").write("c", "3").ok("squash c -o all.zip a b c");
    let mut zip = sandbox.read("all.zip");
    let second = find(&zip, b"PK\x03\x04", 1);
    zip[second] ^= 1;
    sandbox.write("all.zip", zip).exits(
        4,
        "squash x --salvage -C out all.zip",
        &["b: lost", &format!("byte {second}")],
    );
    assert_eq!(sandbox.names("out"), ["a", "c"]);
}

#[test]
fn a_zip_inside_a_broken_archive_does_not_pass_for_it() {
    let sandbox = Sandbox::new();
    sandbox.write("inner", noise(1, 2000)).write("z", noise(2, 5000)).ok("squash c -o inner.zip inner");
    // As a zip starts that has stored the inner one and is cut short after it.
    sandbox.exits(4, "(head -c 40 inner.zip; cat inner.zip z) >cut.zip; squash t cut.zip", &["no directory"]);
    let mut tar = sandbox.run("squash c --format tar -c z inner.zip").stdout;
    tar[0] ^= 1;
    sandbox.write("bad.tar", tar).exits(3, "squash t bad.tar", &["around a zip"]);
    sandbox.ok("echo '#!/bin/sh' | cat - z inner.zip z >program; squash x -c program | cmp - inner");
}

#[test]
fn a_zip_that_counts_too_few_entries_is_damaged() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").write("b", "2").ok("squash c -o all.zip a b");
    let mut zip = sandbox.read("all.zip");
    let end = find(&zip, b"PK\x05\x06", 0);
    for count in [0, 1] {
        zip[end + 8] = count;
        zip[end + 10] = count;
        sandbox.write("few.zip", &zip).exits(4, "squash x -C out few.zip", &["directory"]);
    }
}
