//! `squash repack`: formats, keys, increments, losses, and the removal of its input.

use std::os::unix::fs::MetadataExt;

use crate::samples::zip::{ZipMember, stored, zip};
use crate::samples::{PASSPHRASE, sevenz};
use crate::sandbox::{Sandbox, json, noise};

fn with_small_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", noise(1, 9000)).write("dir/sub/b", "words\n".repeat(500)).write("dir/empty", "");
    sandbox.ok("ln -s sub/b dir/link; find dir -exec touch -h -d @1500000000 {} +");
    sandbox
}

/// The small tree, with all that only a `.sq` and a tar can hold.
fn with_rich_tree() -> Sandbox {
    let sandbox = with_small_tree();
    sandbox.set_attribute("dir/a", "user.note", b"value");
    sandbox.ok("ln dir/a dir/sub/second; mkfifo dir/fifo; truncate -s 1M dir/sparse; echo end >>dir/sparse");
    sandbox.ok("truncate -s 2M dir/sparse");
    sandbox
}

fn is_encrypted(sandbox: &Sandbox, archive: &str) -> bool {
    json(&sandbox.ok(&format!("squash info -q --json {archive}")))["archives"][0]["encrypted"] == true
}

#[test]
#[ignore = "needs a temporary directory that holds user attributes"]
fn sq_and_tar_carry_everything_both_ways_from_files_and_pipes_without_a_temporary_file() {
    let sandbox = with_rich_tree();
    sandbox.ok("squash c -1 -o a.sq dir; squash c -1 -o a.tgz dir");
    for input in ["a.sq", "a.tgz"] {
        for format in ["sq", "tar"] {
            let from_file = format!("squash repack -f -o b.{format} {input}");
            for command in [from_file, format!("cat {input} | squash repack --format {format} | cat >b.{format}")] {
                sandbox.ok(&format!("rm -rf out; export TMPDIR=/missing; {command}; squash x -C out b.{format}"));
                sandbox.assert_same("dir", "out/dir");
                assert_eq!(sandbox.attribute("out/dir/a", "user.note"), b"value");
                assert!(sandbox.metadata("out/dir/sparse").blocks() < 1000, "{command}");
            }
        }
    }
    sandbox.ok("squash c -o direct.tar dir; cmp b.tar direct.tar");
}

#[test]
#[ignore = "needs a temporary directory that holds user attributes"]
fn what_a_zip_cannot_hold_is_reported_and_hard_links_become_copies() {
    let sandbox = with_rich_tree();
    sandbox.ok("squash c -1 -o a.sq dir; squash c -o a.tar dir");
    for command in ["squash repack --json -f -o b.zip a.sq", "cat a.tar | squash repack --json -f -o b.zip"] {
        let report = json(&sandbox.exits(3, command, &["dir/fifo", "extended attributes", "hard links"]).text());
        let lost: Vec<_> = report["lost"].as_array().unwrap().iter().map(|loss| &loss["what"]).collect();
        assert_eq!(lost, ["xattrs", "group", "hardlink", "holes", "nanoseconds"]);
        assert_eq!(report["verb"], "repack");
        sandbox.ok("rm -rf out; squash x -C out b.zip; diff -r -x fifo dir out/dir");
    }
    sandbox.exits(3, "squash repack --rm -o c.zip a.sq", &["a.sq: not removed"]);
    assert!(sandbox.has("a.sq"));
}

#[test]
fn a_zip_and_a_7z_become_a_tar_whose_directories_can_be_entered() {
    let members = [("d/f", 0o100600, &b"content"[..])];
    let sandbox = Sandbox::new();
    sandbox.write("a.7z", sevenz::archive(&members, &sevenz::content_of(&members).lzma()));
    sandbox.write("a.zip", zip(&[stored("d/", ""), stored("d/f", "content")]));
    for input in ["a.7z", "a.zip"] {
        let script =
            format!("rm -rf d; cat {input} | squash repack --verify -o {input}.tar; squash x {input}.tar; cat d/f");
        assert_eq!(sandbox.ok(&script), "content");
        assert_eq!(sandbox.mode("d"), 0o755);
    }
    assert_eq!([sandbox.mode("a.7z.tar"), sandbox.mode("a.zip.tar")], [0o600, 0o644]);
    let odd = ZipMember { name: b"before\0after".to_vec(), ..stored("", "content") };
    sandbox.write("odd.zip", zip(&[odd])).exits(3, "squash repack -o odd.tar odd.zip", &["cannot hold its name"]);
}

#[test]
fn a_stream_stays_a_stream_gets_a_name_in_a_tar_and_is_not_wrapped_if_it_is_a_tar() {
    let sandbox = with_small_tree();
    sandbox.write("in", noise(1, 700_000)).ok("squash c -1 -o data.gz in; squash c -o a.tar dir");
    sandbox.ok("squash repack -1 -o b.sq data.gz; squash x <b.sq | cmp - in; squash repack -c --format zst b.sq | squash -d | cmp - in");
    assert_eq!(sandbox.ok("TMPDIR=/missing squash repack --memory 8M -o b.tar data.gz; squash l b.tar"), "data\n");
    // So little memory sends most of the stream through a temporary file.
    sandbox.ok("cat data.gz | squash repack --memory 8M --verify -o c.tar; squash x -c c.tar --only stdin | cmp - in");
    sandbox.ok("squash -1 <a.tar >a.tar.sq; squash repack -o d.tar a.tar.sq; cmp a.tar d.tar");
    sandbox.ok("squash repack --verify -o d.tgz a.tar.sq; squash repack --raw -c --format tar.zst d.tgz | squash -d | cmp - a.tar");
    sandbox.exits(2, "squash repack -o e.gz a.tar", &["one regular file"]);
    assert!(!sandbox.has("e.gz"));
}

#[test]
fn joined_archives_of_single_files_become_one() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").write("b", "2").ok("squash c a b; cat a.sq b.sq >both.sq");
    assert_eq!(sandbox.ok("squash repack -o one.sq both.sq; squash l one.sq"), "a\nb\n");
    sandbox.exits(1, "cat both.sq | squash repack -o piped.sq", &["from a file"]);
}

#[test]
fn an_excluded_file_leaves_its_content_to_its_hard_links() {
    let sandbox = with_small_tree();
    sandbox.ok("ln dir/a dir/y; ln dir/a dir/z; squash c -o a.tar dir");
    let listed = sandbox.ok("squash repack -n --exclude a --exclude sub a.tar");
    assert_eq!(listed, "dir\ndir/empty\ndir/link\ndir/y\ndir/z\n");
    sandbox.ok("squash repack --exclude a --exclude sub -o b.sq a.tar; squash x -C out b.sq; cmp dir/a out/dir/z");
    assert_eq!(sandbox.names("out/dir"), ["empty", "link", "y", "z"]);
    assert_eq!(sandbox.metadata("out/dir/y").nlink(), 2);
    sandbox.exits(1, "squash repack --exclude '*' -o c.sq a.tar", &["leave nothing"]);
}

#[test]
fn an_increment_becomes_whole_and_never_replaces_its_base() {
    let sandbox = with_small_tree();
    sandbox.ok("mkdir far; squash c -1 -o one.sq dir; echo new >dir/new; squash c -1 --base one.sq -o two.sq dir");
    let base = sandbox.read("one.sq");
    for script in
        ["-f -o one.sq two.sq", "-f -o two.sq two.sq", "-c two.sq >>one.sq", "-f --catalog one.sq -o x.sq two.sq"]
    {
        sandbox.exits(1, &format!("squash repack {script}"), &["is also an input"]);
    }
    assert!(sandbox.read("one.sq") == base);
    sandbox.exits(1, "mv one.sq far; squash repack -o whole.sq two.sq", &["missing", "--input-base"]);
    sandbox.ok("touch -d @1600000000 two.sq; squash repack --input-base far --recovery 5% -o whole.sq two.sq");
    sandbox.ok("rm -r far; squash x -C out whole.sq");
    sandbox.assert_same("dir", "out/dir");
    assert_eq!(sandbox.metadata("whole.sq").mtime(), 1_600_000_000);
    sandbox.exits(0, "squash repack -o bare.sq whole.sq", &["has parity"]);
}

#[test]
fn nightly_tars_become_a_chain_that_backups_go_on_with() {
    let sandbox = with_small_tree();
    sandbox.ok("mkdir backups; squash c -o 1.tar dir; echo new >dir/new; squash c -o 2.tar dir");
    sandbox.exits(0, "squash repack --base backups -o backups/www-1.sq 1.tar", &["starts a chain"]);
    sandbox.exits(0, "squash repack --rm --base backups -o backups/www-2.sq 2.tar", &["increment on backups/www-1.sq"]);
    assert!(sandbox.metadata("backups/www-2.sq").len() < 3000 && !sandbox.has("2.tar"));
    sandbox.exits(0, "squash c --base backups -o backups/www-3.sq dir", &["an increment on"]);
    sandbox.ok("squash diff backups/www-2.sq; squash diff backups/www-3.sq");
}

#[test]
fn rm_keeps_an_archive_that_another_needs() {
    let sandbox = with_small_tree();
    sandbox.ok("squash c -1 -o one.sq dir; squash c -1 --base one.sq -o two.sq dir; mkdir new");
    sandbox.exits(3, "squash repack --rm -o new/one.sq one.sq", &["not removed", "two.sq is an increment"]);
    sandbox.ok("squash repack --rm -o new/two.sq two.sq");
    sandbox.exits(3, "squash repack --rm --base one.sq -o new/three.sq one.sq", &["base of the new archive"]);
    sandbox.exits(3, "squash repack --rm --exclude a -o new/four.sq one.sq", &["does not hold all"]);
    sandbox.ok("squash repack --rm -o five.sq one.sq; squash diff five.sq");
    assert_eq!(sandbox.names(""), ["dir", "five.sq", "new"]);
}

#[test]
fn rm_keeps_what_a_catalog_or_a_joined_increment_needs() {
    let sandbox = with_small_tree();
    sandbox.ok("mkdir b; squash c -1 --catalog b/catalog -o b/one.sq dir");
    sandbox.exits(3, "squash repack --rm -o first.sq b/one.sq", &["not removed", "catalog"]);
    sandbox.ok("rm b/catalog; squash c -1 --base b/one.sq -o two.sq dir; squash keygen -o key >key.pub");
    sandbox.ok("squash c -1 --recipients-file key.pub -o secret.sq dir; cat two.sq secret.sq >b/joined.sq");
    sandbox.exits(3, "squash repack --rm -o second.sq b/one.sq", &["not removed", "joined.sq is an increment"]);
    assert!(sandbox.has("b/one.sq"));
}

#[test]
fn rm_keeps_a_file_that_holds_more_than_its_zip() {
    let sandbox = Sandbox::new();
    sandbox
        .write("file", "content")
        .ok("squash c -o a.zip file; cat a.zip file >after.zip; cat file a.zip >before.zip");
    for name in ["after.zip", "before.zip"] {
        sandbox.exits(3, &format!("squash repack --rm -o {name}.sq {name}"), &["does not hold all"]);
        assert!(sandbox.has(name));
    }
    sandbox.ok("squash repack --rm -o a.sq a.zip");
    assert!(!sandbox.has("a.zip"));
}

#[test]
fn an_encrypted_archive_keeps_its_keys_unless_told_otherwise() {
    let sandbox = with_small_tree();
    sandbox.ok("for name in a b c; do squash keygen -o $name.key >$name.pub; done; cat a.pub b.pub >both.pub");
    sandbox.ok("squash c -1 --recipients-file both.pub -o old.sq dir; squash c -1 -o plain.sq dir");
    sandbox.exits(1, "squash repack -o new.sq old.sq", &["encrypted"]);
    sandbox.ok("cat old.sq | SQUASH_IDENTITY=a.key squash repack --verify -o same.sq; squash diff -i b.key same.sq");
    sandbox.ok("squash repack -i a.key --recipients-file c.pub -o new.sq old.sq; squash diff -i c.key new.sq");
    sandbox.exits(1, "squash l -i a.key new.sq", &["wrong key"]);
    for options in ["-o a.tar", "--compatible 1.0 -o a.sq", "--reproducible -o a.sq"] {
        sandbox.exits(2, &format!("squash repack -i a.key {options} old.sq"), &["--decrypt"]);
    }
    sandbox.ok("squash repack -i a.key --decrypt -o open.sq old.sq; squash diff open.sq");
    assert!(is_encrypted(&sandbox, "same.sq") && !is_encrypted(&sandbox, "open.sq"));
    assert_eq!(sandbox.mode("open.sq"), 0o600);
    sandbox.exits(2, "squash repack -i a.key -o a.sq plain.sq", &["-i only reads"]);
    sandbox.exits(1, "cat plain.sq old.sq | SQUASH_IDENTITY=a.key squash repack -o a.sq", &["encrypted"]);
    sandbox.exits(1, "squash repack -f -i a.key -o a.key old.sq", &["is also an input"]);
}

#[test]
#[ignore = "each passphrase of a .sq costs a second"]
fn a_passphrase_is_kept_or_changed() {
    let sandbox = Sandbox::new();
    sandbox
        .write("old", PASSPHRASE)
        .write("new", "another")
        .write("a.zip", zip(&[stored("f", "words").under_aes(PASSPHRASE)]));
    sandbox.exits(1, "squash repack -o a.sq a.zip", &["passphrase"]);
    sandbox.exits(2, "squash repack --passphrase-file old -o a.tar a.zip", &["--decrypt"]);
    sandbox.ok("squash repack --passphrase-file old -o a.sq a.zip");
    sandbox.ok("squash repack --passphrase-file old --new-passphrase-file new -o b.sq a.zip");
    assert!(is_encrypted(&sandbox, "a.sq"));
    assert_eq!(sandbox.ok("squash x -c --passphrase-file new b.sq"), "words");
}

#[test]
fn damaged_input_leaves_no_output_that_looks_whole() {
    let sandbox = with_small_tree();
    for input in ["a.sq", "a.tgz", "a.zip"] {
        sandbox.ok(&format!("squash c -1 -o {input} dir"));
        let mut bytes = sandbox.read(input);
        bytes[4000] ^= 1;
        sandbox.write(input, bytes);
        for format in ["sq", "tar.gz", "zip"] {
            sandbox.exits(4, &format!("squash repack --rm -o b.{format} {input}"), &["damaged"]);
            sandbox.exits(4, &format!("cat {input} | squash repack --format {format} >piped"), &["damaged"]);
            sandbox.exits(4, "squash t piped", &[]);
        }
    }
    assert_eq!(sandbox.names(""), ["a.sq", "a.tgz", "a.zip", "dir", "piped"]);
    // A tar must not be filled up to a length that the input only claims.
    let members = [("f", 0o100644, &b"short"[..])];
    let mut folder = sevenz::content_of(&members).copy();
    folder.coders[0].len = 1 << 60;
    sandbox.write("a.7z", sevenz::archive(&members, &folder)).exits(
        4,
        "squash repack --format tar -c a.7z >/dev/null",
        &[],
    );
}

#[test]
fn options_that_make_no_sense_are_refused() {
    let sandbox = with_small_tree();
    sandbox.ok("squash c -o a.tar dir; ln -s a.tar link");
    for (arguments, named) in [
        ("--follow -o b.sq a.tar", "--follow"),
        ("-C dir -o b.sq a.tar", "-C"),
        ("--from-command true -o b.sq", "--from-command"),
        ("--dedup -o b.zip a.tar", "--dedup"),
        ("-o b.7z a.tar", "does not write"),
        ("a.tar", "-o OUT"),
        ("a.tar b.sq", "one archive"),
        ("--rm -o b.sq <a.tar", "--rm"),
        ("--rm -o b.sq link", "--rm"),
        ("--rm -c a.tar", "--rm"),
        ("--rm -k -o b.sq a.tar", "-k"),
    ] {
        sandbox.exits(2, &format!("squash repack {arguments}"), &[named]);
    }
    assert_eq!(sandbox.names(""), ["a.tar", "dir", "link"]);
}
