//! Damage: noticing it, salvaging around it, and repairing it.

use crate::sandbox::{Sandbox, corpus, frames, noise};

#[test]
fn every_cut_and_every_flipped_bit_is_exit_4_and_says_where() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "to be or not to be, ".repeat(5)).ok("squash c -m lzw file");
    let archive = sandbox.read("file.sq");
    let cuts = (0..archive.len()).map(|len| archive[..len].to_vec());
    let flips = (0..archive.len() * 8).map(|bit| {
        let mut flipped = archive.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    });
    let count = cuts.chain(flips).enumerate().map(|(at, bad)| sandbox.write(format!("bad/{at}.sq"), bad)).count();
    for verb in ["t", "l", "x -C out"] {
        let complaints = sandbox.exits(4, &format!("squash {verb} bad/*"), &[]).stderr;
        for at in 0..count {
            assert!(complaints.contains(&format!("bad/{at}.sq: damaged at byte ")), "{verb} on {at} of {count}");
        }
    }
    assert!(!sandbox.has("out/file"));
}

#[test]
fn a_file_that_is_no_archive_is_told_so() {
    let sandbox = Sandbox::new();
    sandbox.write("text.sq", corpus("prose.txt")).write("zeros.sq", [0; 5000]);
    for script in ["t text.sq", "l text.sq", "x text.sq", "x --salvage text.sq", "x <text.sq", "t zeros.sq"] {
        sandbox.exits(4, &format!("squash {script}"), &["not an archive"]);
    }
}

/// Six files of 700 kB in blocks of 1 MiB.
fn with_six_files(options: &str) -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    for at in 0..6 {
        sandbox.write(format!("dir/{at}"), noise(at, 700_000));
    }
    sandbox.ok(&format!("squash c -m store {options} dir"));
    let archive = sandbox.read("dir.sq");
    (sandbox, archive)
}

fn salvaged(sandbox: &Sandbox, archive: &[u8]) -> String {
    sandbox.write("bad.sq", archive).exits(4, "rm -rf out; squash x --salvage -C out bad.sq", &[]);
    let whole: Vec<_> = sandbox.names("out/dir").into_iter().filter(|name| !name.ends_with(".damaged")).collect();
    for name in &whole {
        sandbox.assert_same(&format!("dir/{name}"), &format!("out/dir/{name}"));
    }
    whole.concat()
}

#[test]
fn a_damaged_file_is_named_and_never_left_under_its_name() {
    let (sandbox, mut archive) = with_six_files("");
    archive[2_500_000] ^= 1;
    sandbox.write("bad.sq", &archive).exits(4, "squash x -C out bad.sq", &["damaged at byte", "squash t"]);
    assert_eq!(sandbox.names("out/dir"), ["0", "1"]);
    let complaints =
        sandbox.exits(4, "squash t bad.sq", &["dir/2", "dir/3", "dir/4", "--salvage", "no recovery record"]).stderr;
    assert!(!complaints.contains("dir/5"));
    assert_eq!(salvaged(&sandbox, &archive), "015");
    assert!(sandbox.read("out/dir/2.damaged").starts_with(&noise(2, 600_000)));
}

#[test]
fn salvage_needs_neither_header_nor_index_nor_end() {
    let (sandbox, archive) = with_six_files("");
    let starts: Vec<_> = frames(&archive).into_iter().map(|(start, _)| start).collect();
    let [.., index, end] = starts[..] else { panic!("too few frames") };
    let zeroed = |range: std::ops::Range<usize>| {
        [&archive[..range.start], &vec![0; range.len()], &archive[range.end..]].concat()
    };
    // The first entries and the first block's header are in the index too.
    for damaged in
        [zeroed(0..starts[1] + 35), zeroed(index..end), archive[..index].to_vec(), archive[12..index].to_vec()]
    {
        assert_eq!(salvaged(&sandbox, &damaged), "012345");
    }
    assert_eq!(salvaged(&sandbox, &zeroed(0..4096)), "2345");
    assert_eq!(salvaged(&sandbox, &archive[..2_300_000]), "01");
    sandbox.exits(4, "cat bad.sq | squash x --salvage -C piped", &["dir/2", "dir/3"]);
    assert!(sandbox.exits(4, "squash l bad.sq", &["cut short"]).text().contains("dir/4"));
}

#[test]
fn salvage_keeps_what_remains_of_a_stream() {
    let sandbox = Sandbox::new();
    let mut archive = sandbox.write("../in", noise(1, 3 << 20)).run("squash c -m store <../in").stdout;
    sandbox.write("headless.sq", &archive[12..]).exits(4, "squash x --salvage headless.sq", &[]);
    assert!(sandbox.read("headless") == noise(1, 3 << 20));
    archive[1_500_000] ^= 1;
    sandbox.write("dump.sq", archive).exits(4, "squash x --salvage dump.sq", &["dump", ".damaged"]);
    assert!(!sandbox.has("dump") && sandbox.read("dump.damaged").ends_with(&noise(1, 3 << 20)[2 << 20..]));
    assert!(sandbox.exits(4, "squash x --salvage -c dump.sq", &[]).stdout == noise(1, 1 << 20));
}

#[test]
fn repair_rebuilds_the_archive_byte_for_byte() {
    let (sandbox, archive) = with_six_files("--recovery 5%");
    let len = archive.len();
    let share = archive.len() / 25;
    let zeroed = |ranges: Vec<(usize, usize)>| {
        let mut damaged = archive.clone();
        for (start, count) in ranges {
            damaged[start..len.min(start + count)].fill(0);
        }
        damaged
    };
    let first_parity = frames(&archive).into_iter().find(|&(_, kind)| kind == 0x83).unwrap().0;
    for damaged in [
        zeroed(vec![(0, share)]),
        zeroed(vec![(len / 2, share)]),
        zeroed(vec![(first_parity - share / 2, share)]),
        zeroed(vec![(0, share / 2), (len - share / 2, share)]),
        zeroed((0..len).step_by(512 * 27).map(|start| (start, 512)).collect()),
        zeroed((0..len).step_by(4096 * 25).map(|start| (start, 4096)).collect()),
        archive[..len - share].to_vec(),
        archive[..first_parity].to_vec(),
    ] {
        sandbox.write("bad.sq", &damaged).exits(4, "squash t bad.sq", &["'squash repair' can rebuild"]);
        sandbox.ok("squash repair -f bad.sq; cmp bad.repaired.sq dir.sq");
        assert!(sandbox.read("bad.sq") == damaged);
    }
    sandbox.ok("cat dir.sq bad.sq | squash repair - | cmp - <(cat dir.sq dir.sq)");
    sandbox.write("worse.sq", zeroed(vec![(len / 2, 2 * share)])).exits(
        4,
        "squash t worse.sq",
        &["too much", "--salvage"],
    );
    sandbox.exits(4, "squash repair worse.sq", &["more damage", "--salvage"]);
    sandbox.exits(1, "squash repair -f -o bad.sq bad.sq", &["is also an input"]);
    assert!(!sandbox.has("worse.repaired.sq"));
}

#[test]
fn each_group_of_a_long_pipe_has_its_own_parity() {
    let sandbox = Sandbox::new();
    let mut archive = sandbox.write("in", noise(9, 75 << 20)).run("cat in | squash c -m store --recovery 2%").stdout;
    assert!(archive.len() < (75 << 20) / 100 * 103);
    sandbox.write("whole.sq", &archive);
    archive[30 << 20..31 << 20].fill(1);
    archive[70 << 20..][..150_000].fill(2);
    sandbox.write("bad.sq", archive).ok("squash repair -o mended.sq bad.sq; cmp mended.sq whole.sq");
}

#[test]
fn repair_without_a_recovery_record_points_to_salvage() {
    let (sandbox, mut archive) = with_six_files("");
    archive[100_000] ^= 1;
    sandbox.write("bad.sq", archive).exits(4, "squash repair bad.sq", &["no recovery record", "--salvage"]);
}

#[test]
fn repair_never_calls_an_archive_whole_that_has_lost_its_last_frames() {
    for options in ["", "--recovery 5%"] {
        let (sandbox, archive) = with_six_files(options);
        let last_entries = frames(&archive).into_iter().rfind(|&(_, kind)| kind == 1).unwrap().0;
        sandbox.write("bad.sq", [&archive[..last_entries], &archive[archive.len() - 47..]].concat());
        sandbox.exits(4, "squash repair bad.sq", &["cannot repair"]);
    }
}

#[test]
fn repair_finds_the_next_archive_behind_parity_of_the_wrong_length() {
    let sandbox = Sandbox::new();
    sandbox
        .write("f", noise(1, 300_000))
        .ok("echo g >g; squash c --recovery 5% f; squash c g; echo tiny | squash c --recovery 5% >tiny.sq");
    for first in ["f.sq", "tiny.sq"] {
        for damage in ["head -c -4000 $a", "head -c -900 $a; yes | head -c 700 || true; tail -c 900 $a"] {
            sandbox.ok(&format!(
                "a={first}; ({damage}; cat g.sq) >bad.sq; squash repair -o - bad.sq | cmp - <(cat $a g.sq)"
            ));
        }
    }
}

#[test]
fn a_stream_that_lacks_only_the_end_of_its_parity_is_salvaged_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("in", noise(2, 300_000)).exits(
        4,
        "squash c --recovery 5% <in | head -c -100 >a.sq; squash x --salvage a.sq",
        &[],
    );
    assert!(sandbox.read("a") == noise(2, 300_000));
}

#[test]
fn repair_never_calls_the_remains_of_a_later_archive_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").ok("squash c --recovery 5% a");
    for rest in ["head -c 5 a.sq", "head -c 30 a.sq", "seq 100; cat a.sq"] {
        sandbox.exits(4, &format!("(cat a.sq; {rest}) >bad.sq; squash t bad.sq"), &["too much"]);
        sandbox.exits(4, "squash repair bad.sq", &["cannot repair"]);
    }
    sandbox.exits(3, "(cat a.sq; seq 100) >junk.sq; squash repair junk.sq", &["follows the end"]);
    sandbox.ok("cmp junk.sq junk.repaired.sq; head -c 99 /dev/zero | cat a.sq - a.sq | squash repair - | squash t");
}

#[test]
fn a_reader_that_lacks_room_does_not_call_an_intact_archive_damaged() {
    let (sandbox, _) = with_six_files("--dedup");
    for script in ["cat dir.sq | TMPDIR=absent squash t", "cat dir.sq | (trap '' XFSZ; ulimit -f 1500; squash t)"] {
        assert!(!sandbox.exits(1, script, &["temporary file"]).stderr.contains("lost"));
    }
}

#[test]
fn damage_that_takes_all_names_is_not_summed_up_as_no_loss() {
    let sandbox = Sandbox::new();
    sandbox.write("s/a", corpus("prose.txt")).ok("squash c s; echo 1 >whole; squash c whole");
    let mut archive = sandbox.read("s.sq");
    archive[..512].fill(0);
    sandbox.write("s.sq", archive).ok("cat whole.sq s.sq >both.sq");
    for name in ["s.sq", "both.sq"] {
        sandbox.exits(4, &format!("squash t {name}"), &["may be missing", "not counting"]);
    }
}

#[test]
fn parity_keeps_to_the_memory_limit_or_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(3, 20 << 20)).ok("squash c -m store --recovery 5% -o a.sq f");
    let mut archive = sandbox.read("a.sq");
    archive[1 << 20..][..100_000].fill(0);
    sandbox.write("bad.sq", archive).exits(1, "squash repair --memory 24M bad.sq", &["MiB of memory"]);
    sandbox.exits(4, "squash t --memory 24M bad.sq", &["has a recovery record", "--memory"]);
    sandbox.ok("squash repair --memory 56M bad.sq; cmp a.sq bad.repaired.sq");
    for limit in [40_000, 70_000, 160_000] {
        for (verb, success) in [
            ("t bad.sq", 4),
            ("repair -f bad.sq", 0),
            ("c -f --recovery 5% -o b.sq f", 0),
            ("c -f --memory 4G -o b.sq f", 0),
            ("x -f -C out a.sq", 0),
        ] {
            let outcome = sandbox.run(&format!("ulimit -v {limit}; squash {verb} -j64"));
            let is_refused = outcome.code == 1 && outcome.stderr.contains("MiB of memory") && limit < 160_000;
            assert!(outcome.code == success || is_refused, "{verb} in {limit}: {}", outcome.stderr);
        }
    }
}

#[test]
fn salvage_loses_nothing_that_the_parity_can_mend() {
    let (sandbox, archive) = with_six_files("--recovery 5%");
    for start in [0, 2_500_000] {
        let mut damaged = archive.clone();
        damaged[start..][..50_000].fill(0);
        assert_eq!(salvaged(&sandbox, &damaged), "012345");
    }
    sandbox.exits(4, "cat bad.sq | squash x --salvage -C piped", &["recovery record"]);
    sandbox.assert_same("dir", "piped/dir");
    sandbox.ok("squash c -o outer.tar bad.sq; squash x --salvage -c outer.tar | cmp - bad.sq");
    sandbox.ok("squash x --salvage -C intact dir.sq");
}

#[test]
fn an_index_of_several_pages_passes_the_test() {
    use std::os::unix::ffi::OsStringExt;

    let sandbox = Sandbox::new();
    sandbox.write("d/file", noise(0, 300_000));
    // Targets that do not compress fill the index's pages.
    for at in 0..3000 {
        let target = noise(at, 3500).into_iter().map(|byte| byte.max(1)).collect();
        std::os::unix::fs::symlink(std::ffi::OsString::from_vec(target), sandbox.path(format!("d/{at}"))).unwrap();
    }
    sandbox.ok("squash c -1 --dedup --recovery 1% d; squash t d.sq; cat d.sq d.sq | squash t");
    assert!(frames(&sandbox.read("d.sq")).iter().filter(|&&(_, kind)| kind == 0x81).count() > 1);
}
