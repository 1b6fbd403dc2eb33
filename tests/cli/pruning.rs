//! `squash prune`.

use crate::nightly::archive;
use crate::sandbox::{Sandbox, corpus, json, noise};

impl Sandbox {
    /// The paths of the files of remains in `b`.
    pub fn remains(&self) -> Vec<String> {
        self.names("b").iter().filter(|name| name.ends_with(".remains")).map(|name| format!("b/{name}")).collect()
    }

    pub fn total_len(&self, directory: &str) -> u64 {
        self.names(directory).iter().map(|name| self.metadata(&format!("{directory}/{name}")).len()).sum()
    }

    /// Runs a prune that has to fail with `code`, say `words`, and change nothing.
    #[track_caller]
    fn assert_refused(&self, code: i32, arguments: &str, words: &[&str]) {
        let listing = || self.ok("ls -li --full-time b");
        let before = listing();
        self.exits(code, &format!("squash prune {arguments}"), words);
        assert_eq!(listing(), before);
    }
}

#[test]
fn kept_and_unnamed_archives_are_untouched_and_still_restore_and_serve_as_bases() {
    for options in ["--base b", "--base PREVIOUS --compatible 1.0 -m lzw"] {
        let sandbox = Sandbox::new().with_days(6, options);
        let before = sandbox.snapshot("b");
        sandbox.ok("squash prune --keep-last 1 b/www-00[12456].sq");
        let after = sandbox.snapshot("b");
        assert_eq!((after.len(), sandbox.remains().len()), (4, 1));
        assert!(["www-003.sq", "www-006.sq"].map(std::path::Path::new).iter().all(|&name| after[name] == before[name]));
        sandbox.write("www/long", [b"moved", &sandbox.read("www/long")[..]].concat());
        sandbox.back_up(7, "--base b --verify").back_up(8, "--base b/www-006.sq").assert_restores([3, 6, 7, 8]);
        // The chunks in the remains are found again.
        assert!([7, 8].iter().all(|&day| sandbox.metadata(&archive(day)).len() < 200_000));
    }
}

#[test]
fn what_remains_is_about_as_small_as_a_fresh_chain() {
    let sandbox = Sandbox::new();
    // The text shrinks to almost nothing, so that the noise is a small share of the content and most of the archive.
    sandbox.write("www/text", corpus("prose.txt")[..3000].repeat(700)).write("www/sound.wav", corpus("sound.wav"));
    sandbox.write("www/noise", noise(1, 100_000)).back_up(1, "-4").ok("rm www/noise");
    sandbox
        .back_up(2, "-4 --base b")
        .ok("squash prune --keep-last 1 b/*; mkdir fresh; squash c -4 --dedup -o fresh/2.sq www");
    assert!(sandbox.total_len("b") * 100 < sandbox.total_len("fresh") * 105);
    sandbox.assert_restores([2]);
}

#[test]
fn a_large_archive_with_little_waste_is_only_renamed() {
    let sandbox = Sandbox::new();
    sandbox.write("www/big", noise(1, 1_500_000)).write("www/small", "1").back_up(1, "-1 --base b");
    sandbox.write("www/small", "2").back_up(2, "--base b");
    let first = sandbox.read(archive(1));
    sandbox.ok("squash prune --keep-last 1 b/*.sq");
    assert!(sandbox.read(&sandbox.remains()[0]) == first);
    sandbox.back_up(3, "--base b").assert_restores([2, 3]);
    assert_eq!(sandbox.bases_of(&archive(3))[0], "www-001.sq");
    sandbox.ok("rm www/big");
    sandbox.back_up(4, "--base b").ok("squash prune --keep-last 1 b/*.sq");
    assert!(sandbox.total_len("b") < 1000);
}

#[test]
fn a_dry_run_says_what_stays_and_why_and_changes_nothing() {
    let sandbox = Sandbox::new().with_days(4, "--base b");
    sandbox.ok("touch -d '2029-12-31 23:30 UTC' b/www-001.sq; cp -a b before");
    let shown = sandbox.ok("squash prune -n --keep-daily 1 --keep-monthly 5 b/*.sq; diff -r b before");
    let expected = "keep   2029-12-31 23:30 b/www-001.sq (monthly)
remove 2030-01-02 03:00 b/www-002.sq
remove 2030-01-03 03:00 b/www-003.sq
keep   2030-01-04 03:00 b/www-004.sq (daily, monthly)
would remove 2 archives, keep 2, and free about ";
    assert!(shown.starts_with(expected), "{shown}");
    let report =
        |options| json(&sandbox.ok(&format!("TZ=CET-1 squash prune --json {options} --keep-monthly 5 b/*.sq")));
    let [forecast, outcome] = ["-n", ""].map(report);
    assert_eq!((&forecast["items"], &forecast["expired"]), (&outcome["items"], &3.into()));
    let freed_len = sandbox.total_len("before") - sandbox.total_len("b");
    assert_eq!(outcome["freed_bytes"], freed_len);
    assert!(forecast["freed_bytes"].as_u64().unwrap().abs_diff(freed_len) < freed_len / 20);
}

#[test]
fn without_a_rule_or_with_a_wrong_name_nothing_is_removed() {
    let sandbox = Sandbox::new().with_days(2, "--base b");
    sandbox.assert_refused(2, "b/*.sq", &["no rule"]);
    sandbox.assert_refused(2, "--keep-daily 0 b/*.sq", &["no rule"]);
    sandbox.assert_refused(1, "--keep-last 1 b/*.sq b/missing.sq", &["missing.sq", "nothing was removed"]);
    sandbox.assert_refused(1, "--keep-last 1 b", &["not a regular file"]);
    // What a failed run has left must not count as the newest backup.
    sandbox.write(archive(3), "").assert_refused(4, "--keep-last 1 b/*.sq", &["www-003.sq", "nothing was removed"]);
}

#[test]
fn nothing_is_removed_beside_a_file_that_cannot_be_read() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir b www; seq 9999 >www/a; for day in 1 2 3; do seq $day >www/b
                squash c -q --base b -o b/www-$day.sq www; touch -d @$day b/www-$day.sq; done; mv b/www-3.sq whole");
    let arguments = "--keep-last 1 b/www-*.sq";
    sandbox.ok("head -c -20 whole >b/no-extension");
    sandbox.assert_refused(4, arguments, &["no-extension", "might depend"]);
    sandbox.ok("cp whole b/no-extension; chmod 0 b/no-extension");
    sandbox.assert_refused(1, arguments, &["no-extension", "Permission denied"]);
    sandbox.ok("rm -f b/no-extension; echo this is no archive >b/other.sq");
    sandbox.assert_refused(4, arguments, &["other.sq"]);
    sandbox
        .ok(&format!("mv b/other.sq b/notes; cat whole whole >b/joined; squash prune {arguments}; squash t b/joined"));
}

#[test]
fn parity_and_the_mode_stay_and_damaged_remains_can_be_repaired() {
    let sandbox = Sandbox::new().with_days(3, "--base b --recovery 5%");
    sandbox.ok("chmod 640 b/*; squash prune --keep-last 1 b/*");
    let remains = &sandbox.remains()[0];
    assert_eq!(sandbox.mode(remains), 0o640);
    sandbox.damage(remains, 50_000).exits(4, "squash t b/www-003.sq", &[&remains[2..]]);
    sandbox.exits(4, "squash x --salvage -C salvaged b/www-003.sq", &["recovery record"]);
    sandbox.assert_same("copies/3", "salvaged/www");
    sandbox.ok(&format!("squash repair {remains}; squash t b/www-003.sq; squash prune --keep-last 1 b/*"));
    assert!(!sandbox.has(remains) && sandbox.remains().len() == 1);
    sandbox.assert_restores([3]);
}

#[test]
fn damage_at_either_end_of_remains_costs_no_file() {
    for options in ["--base b", "--base b --recovery 5%"] {
        let sandbox = Sandbox::new().with_days(3, options);
        sandbox.ok("squash prune --keep-last 1 b/*");
        let remains = &sandbox.remains()[0];
        // These lie in the archive's header and in the end frame.
        for offset in [5, sandbox.read(remains).len() - 1] {
            sandbox.damage(remains, offset);
            sandbox.exits(4, &format!("squash x --salvage -C at-{offset} b/www-003.sq"), &[]);
            sandbox.assert_same("copies/3", &format!("at-{offset}/www"));
            sandbox.damage(remains, offset);
        }
    }
}

#[test]
fn a_repaired_archive_keeps_its_day() {
    let sandbox = Sandbox::new().with_days(2, "--recovery 5%");
    sandbox.damage(&archive(1), 5000).ok("squash repair -o mended.sq b/www-001.sq; mv mended.sq b/www-001.sq");
    sandbox.ok("squash prune --keep-last 1 b/*");
    assert_eq!(sandbox.names("b"), ["www-002.sq"]);
}

#[test]
fn encryption_stays_for_all_recipients_and_no_others() {
    let sandbox = Sandbox::new();
    sandbox.ok("for name in one two; do squash keygen -o $name.key >$name.pub; done");
    let sandbox = sandbox.with_days(3, "--base b --recipients-file one.pub --recipients-file two.pub -i one.key");
    sandbox.exits(1, "squash c --base b --recipients-file one.pub -o new.sq www", &["catalog"]);
    sandbox.write("www/later", "only for one").back_up(4, "--base b --recipients-file one.pub -i one.key");
    sandbox.back_up(5, "--base b --recipients-file one.pub -i one.key");
    sandbox.assert_refused(1, "--keep-last 1 b/*", &["nothing was removed", "-i"]);
    sandbox.ok("squash prune -i one.key --keep-last 1 b/www-00[1245].sq");
    sandbox.assert_restores_with("-i one.key", [3, 5]);
    sandbox.assert_restores_with("-i two.key", [3]);
    let opens = |path: &String| sandbox.run(&format!("squash l -i two.key {path}")).code == 0;
    let (for_both, for_one): (Vec<_>, Vec<_>) = sandbox.remains().into_iter().partition(opens);
    assert_eq!((for_both.len(), for_one.len()), (1, 1));
    let facts = json(&sandbox.ok(&format!("squash info -q --json {}", for_both[0])));
    assert_eq!(facts["archives"][0]["recipients"], 2);
}

#[test]
fn an_archive_whose_content_is_damaged_is_kept_for_repair_and_the_rest_is_pruned() {
    let sandbox = Sandbox::new().with_days(4, "--base b");
    sandbox.damage(&archive(2), 1000);
    let damaged = sandbox.read(archive(2));
    sandbox.exits(4, "squash prune --keep-last 1 b/*.sq", &["left as it is"]);
    let remains = sandbox.remains();
    assert!(remains.len() == 2 && remains.iter().any(|path| sandbox.read(path) == damaged));
}

#[test]
fn a_full_disk_loses_nothing_and_the_next_run_finishes() {
    let sandbox = Sandbox::new().with_days(4, "--base b");
    sandbox.exits(1, "trap '' XFSZ; ulimit -f 100; squash prune --keep-last 2 b/*.sq", &["File too large"]);
    sandbox.assert_restores([3, 4]);
    sandbox.ok("squash prune --keep-last 2 b/*.sq");
    assert_eq!(sandbox.names("b").len(), 3);
    sandbox.assert_restores([3, 4]);
}

#[test]
#[ignore = "needs strace"]
fn a_kill_at_any_step_loses_nothing_and_the_next_run_finishes() {
    let sandbox = Sandbox::new().with_days(5, "--base b");
    sandbox.ok("squash prune --keep-last 4 b/*.sq; mv b before");
    let mut kill_count = 0;
    for calls in ["/^rename", "/^unlink", "/^link", "write"] {
        for nth in 1.. {
            let inject = format!("strace -f -o /dev/null -e inject={calls}:signal=KILL:when={nth}");
            if sandbox.run(&format!("rm -rf b; cp -a before b; {inject} squash prune --keep-last 2 b/*.sq")).code == 0 {
                break;
            }
            kill_count += 1;
            sandbox.assert_restores((2..=5).filter(|&day| day > 3 || sandbox.has(archive(day))));
            sandbox.ok("squash prune --keep-last 2 b/*.sq");
            assert_eq!(sandbox.names("b").len(), 3);
            sandbox.assert_restores([4, 5]);
        }
    }
    assert!(kill_count >= 7, "{kill_count}");
}

#[test]
fn a_backup_that_is_running_keeps_its_bases() {
    let sandbox = Sandbox::new();
    sandbox.write("old", noise(1, 100_000)).write("new", noise(2, 100_000));
    sandbox.ok("mkdir b; squash c -o b/1.sq <old; touch -d @1 b/1.sq; squash c -o b/2.sq <new; mkfifo started go");
    let script = "squash c --base b/1.sq -o b/late.sq --from-command 'echo >started; cat go old' &
                  cat started; squash prune --keep-last 1 b/[12].sq; : >go; wait $!";
    sandbox.exits(0, script, &["b/1.sq", "a backup is using it"]);
    sandbox.ok("squash prune --keep-last 1 b/[12].sq; squash x -c b/late.sq | cmp - old");
    assert!(!sandbox.has("b/1.sq") && sandbox.metadata("b/late.sq").len() < 1000);
}

#[test]
fn two_runs_do_not_work_on_one_directory() {
    let sandbox = Sandbox::new().with_days(2, "--base b");
    let directory = std::fs::File::open(sandbox.path("b")).unwrap();
    directory.lock().unwrap();
    sandbox.assert_refused(1, "--keep-last 1 b/*.sq", &["another process"]);
}

#[test]
fn a_linked_archive_stays_and_an_unnamed_copy_is_not_relied_on() {
    let sandbox = Sandbox::new().with_days(3, "--base b");
    sandbox.ok(
        "ln -s www-002.sq b/favourite; cp b/www-001.sq b/copy.sq; squash prune --keep-last 1 b/www-*; rm b/copy.sq",
    );
    assert!(!sandbox.has(archive(1)));
    sandbox.assert_restores([2, 3]);
}

#[test]
fn the_remains_of_other_archives_are_left_alone() {
    let sandbox = Sandbox::new().with_days(2, "--base b");
    sandbox
        .ok("squash prune --keep-last 1 b/*; mv b/www-002.sq .; echo | squash c -o b/db-1.sq; cp b/db-1.sq b/db-2.sq");
    sandbox.ok("squash prune --keep-last 1 b/db-*; mv www-002.sq b");
    sandbox.assert_restores([2]);
}

#[test]
fn an_expired_archive_that_comes_back_names_what_it_has_lost() {
    let sandbox = Sandbox::new().with_days(2, "--base b");
    sandbox.ok("rm www/kept-1");
    sandbox.back_up(3, "--base b").ok("cp b/www-002.sq .; squash prune --keep-last 1 b/*");
    sandbox.exits(4, "squash t --base b www-002.sq", &["www-001.sq that has been pruned", "www/kept-1: lost"]);
}
