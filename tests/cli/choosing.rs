//! Choosing what goes in, and what comes out.

use crate::sandbox::{Sandbox, frames, noise};

#[test]
fn excluded_files_are_left_out_and_a_dry_run_says_the_same() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("skip.txt", "\u{feff}hollow/\r\n\r\nlink \r\n");
    let options = "--exclude '*.csv' --exclude-from skip.txt dir";
    let expected = "dir\ndir/prose.txt\ndir/sub\ndir/sub/empty\n";
    assert_eq!(sandbox.ok(&format!("squash c --dry-run {options}; test ! -e dir.sq")), expected);
    assert_eq!(sandbox.ok(&format!("squash c {options}; squash l dir.sq")), expected);
}

#[test]
fn listed_paths_are_stored_in_full_and_once() {
    let sandbox = Sandbox::new().with_tree();
    let expected = sandbox.ok("squash c -c dir | squash l | sort");
    for list in ["find dir", "find dir -depth", "(find ./dir; echo dir/sub/; echo dir)"] {
        assert_eq!(sandbox.ok(&format!("{list} | squash c --files-from - -c | squash l | sort")), expected);
    }
    assert_eq!(
        sandbox.ok("find dir -name '*.csv' -print0 | squash c --files-from - -0 -c | squash l"),
        "dir/sub/table.csv\n"
    );
    assert_eq!(
        sandbox.ok("touch 'blank '; printf 'dir/link \\nblank \\n' | squash c -n --files-from -"),
        "dir/link\nblank \n"
    );
    sandbox.exits(1, "printf 'caf\\xe9' | squash c -n --files-from -", &["not UTF-8"]);
    sandbox.exits(1, "echo absent | squash c --files-from - -o a.sq", &["absent"]);
    sandbox.exits(1, "true | squash c --files-from - -o a.sq", &["names no path"]);
    assert!(!sandbox.has("a.sq"));
}

#[test]
fn other_file_systems_are_not_entered_on_request() {
    let sandbox = Sandbox::new();
    let listing =
        sandbox.ok("mkdir dir; ln -s /proc/sys/fs dir/other; squash c --follow --one-file-system --dry-run dir");
    assert_eq!(listing, "dir\ndir/other\n");
}

#[test]
fn only_takes_what_matches_and_strip_drops_leading_components() {
    let sandbox = Sandbox::new().with_tree();
    assert_eq!(
        sandbox.ok("squash c dir; squash l --only dir/sub --only '*.txt' dir.sq | xargs"),
        "dir/prose.txt dir/sub dir/sub/empty dir/sub/table.csv\n"
    );
    sandbox.ok("squash x -C out --only dir/sub --strip-components 1 dir.sq");
    assert_eq!(sandbox.names("out"), ["sub"]);
    sandbox.assert_same("dir/sub", "out/sub");
    sandbox.ok("cat dir.sq | squash x -c --only '*/table.csv' | cmp - dir/sub/table.csv");
}

#[test]
fn listing_and_taking_one_file_read_only_the_blocks_that_they_need() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/big", noise(1, 5 << 20)).write("dir/small", "wanted").ok("squash c -1 dir");
    let mut archive = sandbox.read("dir.sq");
    let last_block = frames(&archive).into_iter().rfind(|&(_, kind)| kind == 2).unwrap().0;
    // Only a reader that goes by the index gets past this.
    archive[12..last_block].fill(0xff);
    assert_eq!(
        sandbox.write("dir.sq", archive).ok("squash l dir.sq; squash x -c --only dir/small dir.sq"),
        "dir\ndir/big\ndir/small\nwanted"
    );
    sandbox.exits(4, "squash x -c --only dir/big dir.sq", &["checksum"]);
}

#[test]
fn max_output_stops_an_archive_that_holds_more() {
    let sandbox = Sandbox::new();
    sandbox.ok("head -c 20M /dev/zero | squash c -o bomb.sq; truncate -s 1T hole; squash c hole; mkdir out");
    for script in ["-C out bomb.sq", "-o out/file bomb.sq", "-c hole.sq"] {
        assert_eq!(sandbox.exits(1, &format!("squash x --max-output 10m {script}"), &["--max-output"]).stdout, b"");
    }
    assert_eq!(sandbox.names("out"), [""; 0]);
    sandbox.ok("squash x --max-output 20MiB bomb.sq");
}

#[test]
fn diff_names_what_changed_vanished_or_is_new() {
    let sandbox = Sandbox::new().with_tree();
    assert_eq!(sandbox.ok("squash c --verify --sync dir; squash diff dir.sq"), "");
    sandbox.ok("cd dir; touch -r prose.txt ../time; printf X | dd of=prose.txt conv=notrunc status=none; touch -r ../time prose.txt");
    sandbox.ok("cd dir; rm sub/empty; chmod 600 sub/table.csv; mkdir -p fresh/deep; rmdir hollow; touch hollow");
    let expected = "changed  dir/hollow (type)\nchanged  dir/prose.txt (content)\nvanished dir/sub/empty\n\
                    changed  dir/sub/table.csv (mode)\nnew      dir/fresh\n";
    assert_eq!(sandbox.exits(5, "squash diff dir.sq", &[]).text(), expected);
    assert_eq!(
        sandbox.exits(5, "cd dir; squash c -o a.sq .; touch top; squash diff a.sq", &[]).text(),
        "new      top\n"
    );
}

#[test]
fn an_exclusion_does_not_match_above_the_stored_path_and_never_empties_an_archive() {
    let sandbox = Sandbox::new().with_tree();
    let listing = sandbox.ok(
        "cd dir; squash c -n --exclude '.*' --exclude 'w*' --exclude \"$PWD/sub/empty\" ../dir/sub/table.csv $PWD/sub",
    );
    assert_eq!(listing, "table.csv\nsub\nsub/table.csv\n");
    sandbox.exits(1, "squash c --exclude 'd*' dir", &["an exclusion matches it", "nothing to store"]);
    assert!(!sandbox.has("dir.sq"));
}

#[test]
fn what_could_not_come_out_as_asked_is_an_error() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.exits(1, "ln -s dir l; squash c --full-paths -o a.sq l l/prose.txt", &["l/prose.txt", "--follow"]);
    sandbox.exits(1, "squash c dir; squash x --strip-components 5 dir.sq", &["leaves nothing"]);
    sandbox.exits(1, "echo file | squash c | cat - dir.sq >both.sq; squash x <both.sq", &["a tree follows"]);
}
