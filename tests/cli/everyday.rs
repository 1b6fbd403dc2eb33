//! The calls in the manual's first table, the naming rules, and the container's promises.

use crate::sandbox::{Sandbox, corpus, frames, noise};

#[test]
fn each_path_gets_an_archive_beside_it_and_stays() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("a.log", corpus("server.log")).ok("squash c -m lzw dir/ a.log");
    assert_eq!(sandbox.names(""), ["a.log", "a.log.sq", "dir", "dir.sq"]);
    assert!(sandbox.metadata("a.log.sq").len() < sandbox.metadata("a.log").len() / 2);
    sandbox.ok("squash x -C made/on/demand dir.sq a.log.sq");
    sandbox.assert_same("dir", "made/on/demand/dir");
    sandbox.assert_same("a.log", "made/on/demand/a.log");
}

#[test]
fn a_path_is_stored_under_its_last_component_and_a_dot_stores_the_content() {
    let sandbox = Sandbox::new().with_tree();
    assert_eq!(sandbox.ok("squash c -c $PWD/dir/sub | squash l"), "sub\nsub/empty\nsub/table.csv\n");
    assert_eq!(sandbox.ok("cd dir/sub; squash c .; squash l ../sub.sq"), "empty\ntable.csv\n");
    assert_eq!(sandbox.ok("cd dir; squash c -c --full-paths ../dir/sub/empty | squash l"), "dir/sub/empty\n");
}

#[test]
fn two_paths_with_one_name_point_to_full_paths() {
    let sandbox = Sandbox::new();
    sandbox.write("a/x", "1").write("b/x", "2").exits(2, "squash c -o all.sq a/x b/x", &["b/x", "--full-paths"]);
    assert!(!sandbox.has("all.sq"));
    assert_eq!(sandbox.ok("squash c --full-paths -o all.sq a/x b/x; squash x -c all.sq"), "12");
}

#[test]
fn a_stream_is_named_after_its_archive() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.ok("echo hello | squash c -o dump.sq; squash l dump.sq; squash x dump.sq; cat dump"),
        "dump\nhello\n"
    );
}

#[test]
fn from_standard_input_one_file_goes_to_standard_output_and_a_tree_to_disk() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("squash c -c dir/prose.txt | squash x | cmp - dir/prose.txt");
    sandbox.ok("squash c -c dir/prose.txt | squash x -C one; squash c -c dir/prose.txt | squash x -o two");
    sandbox.assert_same("dir/prose.txt", "one/prose.txt");
    sandbox.assert_same("dir/prose.txt", "two");
    assert_eq!(sandbox.ok("mkdir out; squash c -c dir | (cd out; squash x)"), "");
    sandbox.assert_same("dir", "out/dir");
}

#[test]
fn an_existing_file_is_replaced_only_with_force() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "old").ok("squash c file; echo -n new >file");
    sandbox.exits(1, "squash c file", &["file.sq", "already exists", "-f"]);
    sandbox.exits(1, "squash x file.sq", &["file", "already exists", "-f"]);
    assert_eq!(sandbox.ok("squash x --skip-existing file.sq; cat file; squash x -f file.sq; cat file"), "newold");
}

#[test]
fn every_level_restores_a_tree_and_the_higher_ones_are_smaller() {
    let sandbox = Sandbox::new().with_tree();
    let sizes = [1, 2, 3, 4, 5, 6, 7, 8, 9].map(|level| {
        sandbox.ok(&format!("squash c -{level} -o {level}.sq dir; squash x -C {level} {level}.sq"));
        sandbox.assert_same("dir", &format!("{level}/dir"));
        sandbox.metadata(&format!("{level}.sq")).len()
    });
    assert!(sizes[0] > sizes[2] && sizes[2] > sizes[5] && sizes[5] > sizes[8], "{sizes:?}");
    sandbox.ok("squash c dir; cmp dir.sq 3.sq");
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_destination() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("dir/big", [corpus("server.log").repeat(30), noise(1, 1 << 20)].concat());
    for options in ["-1", "-1 --dedup --recovery 3%", "--format tar.gz"] {
        sandbox.ok(&format!("squash c {options} -f -j1 -o a dir; squash c {options} -j5 -c dir | cmp - a"));
    }
    sandbox.ok("squash c -1 <dir/big >b; cat dir/big | squash c -1 | cmp - b");
}

#[test]
fn archives_concatenate_for_every_reader() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a", "1")
        .write("b", noise(2, 2_500_000))
        .ok("squash c -1 a b; head -c 700 /dev/zero | cat a.sq - b.sq >all.sq");
    assert_eq!(sandbox.ok("squash t all.sq; squash l all.sq; cat all.sq b.sq | squash l"), "a\nb\na\nb\nb\n");
    sandbox.ok("squash x -C out all.sq; cmp a out/a; cmp b out/b; squash x -c all.sq | cmp - <(cat a b)");
    assert_eq!(sandbox.ok("cat b.sq b.sq >twice.sq; squash l twice.sq"), "b\nb\n");
    assert_eq!(
        sandbox.ok("for part in x y; do echo $part | squash c; done >parts.sq; squash x parts.sq; cat parts"),
        "x\ny\n"
    );
}

#[test]
fn zeros_after_the_end_are_ignored_and_other_bytes_are_named() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo hello | squash c >a.sq; head -c 10000 /dev/zero >>a.sq; squash t a.sq; echo junk >>a.sq");
    assert_eq!(sandbox.exits(3, "squash x -c a.sq", &["follows the end"]).stdout, b"hello\n");
    sandbox.exits(3, "cat a.sq | squash t", &["follows the end"]);
}

#[test]
fn the_container_costs_little() {
    let sandbox = Sandbox::new();
    for len in [0, 1, 200] {
        assert!(sandbox.write("in", noise(3, len)).run("squash c <in").stdout.len() <= len + 96);
    }
    assert!(sandbox.write("in", noise(4, 20_000_000)).run("squash c -1 <in").stdout.len() <= 20_002_000);
}

/// Sets a byte of the header at `start`, whose check follows its first `len` bytes.
fn forge(archive: &[u8], (start, len): (usize, usize), at: usize, byte: u8) -> Vec<u8> {
    let mut forged = archive.to_vec();
    forged[start + at] = byte;
    let check = crc32fast::hash(&forged[start..start + len]);
    forged[start + len..][..4].copy_from_slice(&check.to_le_bytes());
    forged
}

#[test]
fn what_a_later_version_may_write_is_not_called_damage() {
    let sandbox = Sandbox::new();
    let archive = sandbox.run("echo hello | squash c").stdout;
    let header = (0, 8);
    let frame = (frames(&archive)[0].0, 31);
    for (place, at, byte) in [(header, 4, 2), (header, 5, 0x08), (frame, 4, 0x40), (frame, 5, 0x08)] {
        sandbox.write("new.sq", forge(&archive, place, at, byte)).exits(
            1,
            "squash t new.sq",
            &["needs a newer squash"],
        );
    }
}

#[test]
fn too_little_memory_is_refused_at_once_and_names_the_flag() {
    let sandbox = Sandbox::new();
    sandbox.write("in", corpus("prose.txt").repeat(30));
    sandbox.exits(1, "squash c -9 --memory 16M in", &["MiB of memory", "--memory"]);
    assert!(!sandbox.has("in.sq"));
    sandbox.ok("squash c -m bwt in");
    sandbox.exits(1, "squash x -c --memory 8M in.sq", &["--memory"]);
    sandbox.ok("squash c -1 -j64 --memory 12M -c in | squash x -j64 --memory 12m | cmp - in");
}

#[test]
fn a_mistyped_method_gets_the_nearest_valid_one() {
    let sandbox = Sandbox::new();
    for (method, advice) in [
        ("lwz", "'lzw'"),
        ("lzw:bist=12", "'bits'"),
        ("lzw:bits=99", "'bits=20'"),
        ("rle:style=pairs", "'style=pair'"),
        ("lzw+", "no codec"),
        ("rle+rle+rle+rle+rle+rle+rle+rle+rle", "limit is 8"),
    ] {
        sandbox.exits(2, &format!("squash c -m {method}"), &[advice]);
    }
}

#[test]
fn a_transform_gets_a_tail_unless_it_is_stored_bare() {
    let sandbox = Sandbox::new();
    sandbox.write("in", corpus("prose.txt"));
    let size = |method: &str| {
        sandbox.run(&format!("squash c -m {method} <in | tee a.sq; squash x <a.sq | cmp - in")).stdout.len()
    };
    assert!(size("bwt") < 30_000 && size("bwt+mtf") < 30_000 && size("bwt+mtf+rle+huffman") < 30_000);
    assert!(size("bwt+store") > 110_000);
}

#[test]
fn other_tools_habits_work_or_get_a_hint() {
    let sandbox = Sandbox::new().with_tree();
    sandbox
        .ok("squash cf a.sq dir; squash xf a.sq -C one; squash c -k -r -f -o a.sq dir; squash -xf a.sq -C two dir/sub");
    sandbox.assert_same("dir", "one/dir");
    assert_eq!(sandbox.names("two/dir"), ["sub"]);
    assert_eq!(sandbox.ok("squash tf a.sq"), sandbox.ok("squash list a.sq"));
    sandbox.exits(2, "squash dir/prose.txt", &["squash c dir/prose.txt"]);
    sandbox.exits(2, "squash -d a.sq", &["squash x a.sq"]);
    sandbox.exits(2, "squash -l a.sq", &["squash l ARCHIVE"]);
    sandbox.exits(2, "squash anaylze", &["squash analyze"]);
    sandbox.ok("squash -7 <dir/prose.txt | squash -7 -d | cmp - dir/prose.txt");
}
