//! Deduplication and increments.

use crate::sandbox::{Sandbox, json, noise};

#[test]
fn repeated_content_is_stored_once_at_any_distance_and_alignment() {
    let sandbox = Sandbox::new();
    let repeated = noise(1, 3_000_000);
    sandbox
        .write("dir/a", &repeated)
        .write("dir/b", noise(2, 6_000_000))
        .write("dir/c", [b"odd", &repeated[..], b"end"].concat());
    sandbox.write("dir/d", noise(3, 5000)).write("dir/e", noise(3, 5000)).ok("squash c -1 --dedup --verify dir");
    assert!(sandbox.metadata("dir.sq").len() < 9_600_000);
    sandbox.ok("squash x -C out dir.sq; squash c -1 --dedup -c dir | squash x -C piped");
    sandbox.assert_same("dir", "out/dir");
    sandbox.assert_same("dir", "piped/dir");
    sandbox.ok("squash x -c --only dir/c dir.sq | cmp - dir/c; cat dir.sq | squash x -c --only dir/c --memory 16M | cmp - dir/c");
    sandbox.ok("cat dir/* | squash c --dedup | tee stream.sq | squash x | cmp - <(cat dir/*)");
    assert!(sandbox.metadata("stream.sq").len() < 9_900_000);
}

/// Monday's archive, made with `options`, and Tuesday's on top of it.
fn two_days(options: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_tree();
    let big = noise(4, 9_000_000);
    sandbox
        .write("dir/big", &big)
        .write("dir/moves", noise(5, 500_000))
        .ok(&format!("squash c {options} -o monday.sq dir; cp monday.sq ../before"));
    sandbox.write("dir/big", [&big[..4_000_000], &[7; 100], &big[4_000_000..]].concat()).write("dir/new", "new");
    sandbox.ok("rm dir/prose.txt; mv dir/moves dir/sub/moved; squash c --base monday.sq --verify -o tuesday.sq dir; cmp monday.sq ../before");
    sandbox
}

#[test]
fn an_increment_stores_only_what_changed_and_restores_exactly_its_day() {
    for options in ["", "--dedup", "-m lzw --reproducible --recovery 1%"] {
        let sandbox = two_days(options);
        assert!(sandbox.metadata("tuesday.sq").len() < 600_000);
        sandbox
            .ok("squash x -C out tuesday.sq; squash t tuesday.sq; squash diff tuesday.sq; cat tuesday.sq | squash t");
        sandbox.assert_same("dir", "out/dir");
        assert_eq!(sandbox.ok("squash l tuesday.sq"), sandbox.ok("squash c --dry-run dir"));
    }
}

#[test]
fn a_missing_or_wrong_base_is_named_before_anything_is_written() {
    let sandbox = two_days("");
    sandbox.ok("mkdir shelf; mv monday.sq shelf/renamed.sq");
    sandbox.exits(1, "squash x -C out tuesday.sq", &["monday.sq", "missing"]);
    sandbox.exits(1, "squash c -o monday.sq dir; squash x -C out tuesday.sq", &["monday.sq", "another archive"]);
    sandbox.exits(1, "squash t tuesday.sq", &["monday.sq"]);
    sandbox.exits(1, "squash c --base tuesday.sq -o wednesday.sq dir", &["monday.sq"]);
    assert!(!sandbox.has("out") && !sandbox.has("wednesday.sq"));
    sandbox.ok(
        "squash l tuesday.sq; squash t --base shelf tuesday.sq; squash x --base shelf/renamed.sq -C out tuesday.sq",
    );
    sandbox.assert_same("dir", "out/dir");
}

#[test]
fn a_base_is_never_replaced() {
    let sandbox = two_days("");
    sandbox.exits(1, "squash c -f --base tuesday.sq -o tuesday.sq dir", &["is also an input"]);
    sandbox.exits(1, "squash c -f --base tuesday.sq -o monday.sq dir", &["is also an input"]);
    sandbox.ok("squash t tuesday.sq");
}

#[test]
fn damage_in_a_base_is_laid_at_its_door() {
    let sandbox = two_days("");
    let mut monday = sandbox.read("monday.sq");
    monday[100_000] ^= 1;
    sandbox.write("monday.sq", monday).exits(4, "squash t tuesday.sq", &["in the base", "monday.sq", "dir/big"]);
}

#[test]
#[ignore = "needs strace"]
fn unchanged_files_are_not_read_unless_rehash_is_given() {
    let sandbox = Sandbox::new().with_tree();
    let opens = |options: &str| {
        sandbox.ok(&format!(
            "strace -f -e openat squash c -f --base a.sq {options} -o b.sq dir 2>&1 | grep -c prose.txt || true"
        ))
    };
    sandbox.ok("squash c -o a.sq dir");
    assert_eq!([opens(""), opens("--rehash")], ["0\n", "1\n"]);
}

#[test]
fn a_change_that_keeps_size_and_mtime_is_seen() {
    let sandbox = Sandbox::new();
    sandbox
        .write("dir/a", "old")
        .ok("touch -d @1000 dir/a; squash c -o a.sq dir; sleep 0.02; echo -n new >dir/a; touch -d @1000 dir/a");
    assert_eq!(sandbox.ok("squash c --base a.sq -o b.sq dir; squash x -c b.sq"), "new");
}

#[test]
fn a_chain_of_a_hundred_works() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("squash c -o 0.sq dir; for day in $(seq 100); do
                    seq $day 999 >dir/$day; echo $day >>dir/log; rm -f dir/$((day - 60))
                    squash c --base $((day - 1)).sq -o $day.sq dir
                done; squash x -C out 100.sq; squash diff 100.sq");
    sandbox.assert_same("dir", "out/dir");
    assert_eq!(json(&sandbox.ok("squash t --json 100.sq"))["archives"][0]["bases"].as_array().unwrap().len(), 100);
}
