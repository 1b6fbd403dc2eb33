//! Deleting and overwriting.

use crate::sandbox::{NOBODY, Sandbox, is_root, noise};

#[test]
fn rm_removes_what_the_archive_holds_and_nothing_else() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("ln dir/prose.txt dir/second; cp -a dir copy; squash c --rm dir");
    assert_eq!(sandbox.names(""), ["copy", "dir.sq"]);
    sandbox.ok("squash x dir.sq");
    sandbox.assert_same("copy", "dir");
    sandbox.ok("squash c --rm --exclude '*.csv' -o dir/inside.sq dir");
    assert_eq!(sandbox.ok("find dir | sort"), "dir\ndir/inside.sq\ndir/sub\ndir/sub/table.csv\n");
}

#[test]
fn rm_never_follows_a_pipe_or_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "only copy").write("taken.sq", "");
    sandbox.exits(2, "squash c --rm -c file | cat", &["--rm"]);
    sandbox.exits(2, "squash c --rm -o /dev/null file", &["--rm"]);
    sandbox.exits(1, "squash c --rm -o taken.sq file", &["already exists"]);
    sandbox.exits(1, "squash c --rm -o all.sq file absent", &["absent"]);
    sandbox.exits(2, "squash c -k --rm file", &["choose one"]);
    sandbox.exits(2, "squash -k c --rm file", &["choose one"]);
    sandbox.ok("squash c --rm --dry-run file");
    assert_eq!(sandbox.read("file"), b"only copy");
}

#[test]
fn rm_keeps_a_file_that_was_skipped() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir dir; echo 1 >dir/a; echo 2 >dir/secret; chmod 0 dir/secret");
    sandbox.exits(3, "squash c --rm dir", &["dir/secret"]);
    assert_eq!(sandbox.names("dir"), ["secret"]);
}

#[test]
fn rm_keeps_a_file_that_changed() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a.log", "first\n").write("dir/big", noise(1, 30 << 20));
    let writer = "while [ ! -e stop ]; do echo more >>dir/a.log; done & trap 'touch stop; wait' EXIT; sleep 0.05;";
    sandbox.exits(3, &format!("{writer} squash c --rm dir"), &["dir/a.log", "changed"]);
    assert_eq!(sandbox.names("dir"), ["a.log"]);
    assert!(sandbox.read("dir/a.log").starts_with(b"first\n"));
}

#[test]
#[ignore = "needs strace"]
fn rm_comes_after_the_read_back_the_syncs_and_the_naming() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "only copy").ok("strace -f -y -o ../trace squash c --rm file");
    let trace = String::from_utf8(sandbox.read("../trace")).unwrap();
    let mut lines = trace.lines();
    for (call, detail) in [
        (" write(", "\\223SQ"),
        ("pread64(", "\\223SQ"),
        ("fsync(", ""),
        ("linkat(", "file.sq"),
        ("fsync(", "work>"),
        ("unlinkat(", "file"),
    ] {
        assert!(
            lines.any(|line| line.contains(call) && line.contains(detail)),
            "no {call} {detail} in its turn:\n{trace}"
        );
    }
}

#[test]
fn the_output_is_never_the_input() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "only copy").ok("ln file hard; ln -s file soft; squash c -o a.sq file; cp a.sq before");
    for script in [
        "c -f -o file file",
        "c -f -o hard file",
        "c -f -o soft file",
        "c -f -o file <file",
        "c -c file >>file",
        "x -f -o a.sq a.sq",
    ] {
        sandbox.exits(1, &format!("squash {script}"), &["is also an input"]);
    }
    sandbox.ok("mkdir in; cp file in/a.sq; squash c -o in.sq in/a.sq; mv in.sq in/a.sq; cp in/a.sq in/before");
    sandbox.exits(1, "cd in; squash x -f a.sq", &["archive being read"]);
    assert_eq!(sandbox.ok("cmp a.sq before; cmp in/a.sq in/before; cat file"), "only copy");
}

#[test]
fn a_forced_run_that_fails_leaves_the_old_file() {
    let sandbox = Sandbox::new();
    sandbox.write("a.sq", "old archive").exits(1, "squash c -f -o a.sq --from-command 'echo half; false'", &[]);
    sandbox
        .write("big", noise(2, 3 << 20))
        .ok("squash c -1 -c big >whole.sq; head -c 2500000 whole.sq >cut.sq; echo -n old file >big");
    sandbox.exits(4, "squash x -f cut.sq", &[]);
    sandbox.exits(4, "squash x -f -o big cut.sq", &[]);
    assert_eq!((sandbox.read("a.sq"), sandbox.read("big")), (b"old archive".into(), b"old file".into()));
}

#[test]
fn directories_are_merged_and_never_removed() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("squash c dir; echo mine >dir/sub/mine; echo changed >dir/prose.txt; squash x -f dir.sq");
    assert_eq!((sandbox.read("dir/sub/mine").len(), sandbox.read("dir/prose.txt").len() > 100), (5, true));
    sandbox.ok("rm dir/prose.txt; mkdir dir/prose.txt; echo mine >dir/prose.txt/mine");
    sandbox.exits(1, "squash x -f dir.sq", &["dir/prose.txt", "a directory is in its place"]);
    assert!(sandbox.has("dir/prose.txt/mine"));
}

#[test]
fn an_output_that_is_no_regular_file_is_written_through() {
    let sandbox = Sandbox::new();
    sandbox
        .write("file", "content")
        .ok("chmod 600 file; mkfifo -m 666 fifo; cat fifo >a.sq & squash c -f -o fifo file; wait");
    assert_eq!(sandbox.ok("squash x -o fifo a.sq & cat fifo; wait; stat -c ' %F %a' fifo"), "content fifo 666\n");
    assert_eq!(
        sandbox.ok("ln -s a.sq link; squash c -f -o link file; stat -c %F link; squash t a.sq"),
        "symbolic link\n"
    );
}

#[test]
fn a_private_input_stays_private() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("secret", "key").ok("chmod 600 secret; squash c secret dir; squash c -o piped.sq <secret");
    sandbox.ok(
        "squash x -C out secret.sq piped.sq; squash x -o copy secret.sq; chmod 700 dir/sub; squash c -o closed.sq dir",
    );
    for path in ["secret.sq", "piped.sq", "out/secret", "out/piped", "copy", "closed.sq"] {
        assert_eq!(sandbox.mode(path), 0o600, "{path}");
    }
    assert_eq!(sandbox.mode("dir.sq"), 0o644);
    // While it is being written, through the descriptor, since it has no name yet.
    let watch = "stat -L -c '%F %a' /proc/$PPID/fd/* 2>/dev/null | grep regular >modes || true";
    sandbox.ok(&format!("squash c -o watched.sq --from-command \"{}\"", watch.replace('$', "\\$")));
    assert_eq!(sandbox.read("modes"), b"regular empty file 600\n");
}

#[test]
fn no_list_and_no_other_job_lets_an_output_replace_an_input() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "old").exits(1, "echo a | squash c -f --files-from - -o a", &["is also an input"]);
    sandbox.exits(1, "squash c a; echo -n new >a; squash c -j1 -f --rm a a.sq", &["is also an input"]);
    assert_eq!(sandbox.ok("cat a; squash x -c a.sq.sq | squash x"), "newold");
    sandbox.exits(1, "squash c -f --rm -o all.sq .; touch b; squash c -f --rm -o all.sq .", &["is also an input"]);
    assert_eq!(sandbox.ok("squash l all.sq; ls"), "a\na.sq.sq\nall.sq\nb\n");
}

#[test]
fn a_batch_never_replaces_an_archive_that_it_has_written() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", "only copy").write("dir/b.o", "");
    sandbox.exits(1, "squash c -f --rm --exclude '*.o' dir ./dir/", &["dir.sq", "another path"]);
    assert_eq!(sandbox.ok("squash x -c dir.sq"), "only copy");
    sandbox.write("a", "1").write("b", "2").ok("ln -s both.sq a.sq; ln -s both.sq b.sq");
    sandbox.exits(1, "squash c -j1 -f --rm a b", &["b.sq", "another path"]);
    assert_eq!(sandbox.ok("squash x -c both.sq; cat b"), "12");
}

#[test]
fn another_name_of_the_replaced_archive_is_stored() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", "1").ok("squash c dir; ln dir.sq dir/kept.sq; squash c -f dir");
    assert_eq!(sandbox.ok("squash l dir.sq"), "dir\ndir/a\ndir/kept.sq\n");
}

#[test]
fn an_archive_without_a_regular_file_does_not_empty_the_output() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "mine").ok("ln -s far link; squash c link");
    sandbox.exits(1, "squash x -f -o file link.sq", &["no regular file"]);
    assert_eq!(sandbox.read("file"), b"mine");
}

#[test]
fn rm_keeps_a_file_whose_mode_or_owner_the_format_cannot_hold() {
    let sandbox = Sandbox::new();
    sandbox.write("script", "true").write("dir/mine", "1").write("dir/theirs", "2").ok("chmod 755 script");
    sandbox.exits(3, "squash c --rm --format gz script", &["script: not removed", "mode"]);
    assert_eq!(sandbox.ok("squash x -c script.gz; squash c --rm -o script.zip script; test ! -e script"), "true");
    if is_root() {
        sandbox.ok(&format!("chown {NOBODY} dir/theirs"));
        sandbox.exits(3, "squash c --rm -o a.zip dir", &["dir/theirs: not removed", "owner"]);
        assert_eq!(sandbox.ok("ls dir; squash x -c a.zip; squash c --rm -o a.tar dir; test ! -e dir"), "theirs\n12");
    }
}

#[test]
#[ignore = "needs a temporary directory that holds user attributes"]
fn rm_keeps_a_file_whose_attributes_the_format_cannot_hold() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "content").set_attribute("file", "user.note", b"x");
    for format in ["zip", "xz"] {
        sandbox.exits(3, &format!("squash c --rm --format {format} file"), &["not removed", "extended attributes"]);
    }
    sandbox.ok("squash c --rm --format tar file; test ! -e file");
}

#[test]
fn a_compressed_stream_carries_the_time_of_its_file() {
    let sandbox = Sandbox::new();
    sandbox.write("log", "line").ok("touch -d @1000 log; squash c --rm --format Z log");
    assert_eq!(sandbox.ok("squash x log.Z; stat -c %Y log.Z log"), "1000\n1000\n");
}

#[test]
#[ignore = "needs strace"]
fn rm_reads_what_a_base_seems_to_hold_and_syncs_that_base() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "only copy").ok("squash c -o base.sq file");
    let trace = sandbox.ok("strace -f -y -o ../trace squash c --rm --base base.sq file; cat ../trace");
    let has = |call: &str, detail: &str| trace.lines().any(|line| line.contains(call) && line.contains(detail));
    assert!(has("fsync(", "base.sq>") && has("pread64(", "/file>"), "{trace}");
}

#[test]
fn rm_never_replaces_the_only_copy_of_a_file() {
    for archive in ["d.sq", "d.tgz", "d.zip"] {
        let sandbox = Sandbox::new();
        // This is what an interrupted run leaves.
        sandbox.write("d/a", "1").write("d/b", "2").ok(&format!("squash c -o {archive} d; rm d/a"));
        let plain = sandbox.exits(1, &format!("squash c --rm -o {archive} d"), &["already exists", "-o"]);
        assert!(!plain.stderr.contains("-f"), "{}", plain.stderr);
        let forced = format!("squash c --rm -f -o {archive} d");
        sandbox.exits(1, &forced, &["d/a", "would be lost"]);
        sandbox.write("d/a", "another").exits(1, &forced, &["d/a", "would be lost"]);
        assert_eq!(sandbox.ok(&format!("squash x -c {archive}; cat d/b")), "122");
        sandbox.write("d/a", "1").write("d/c", "3").ok(&forced);
        assert_eq!(sandbox.ok(&format!("test ! -e d; squash x -c {archive}")), "123");
    }
}

#[test]
fn rm_replaces_what_is_no_archive_but_not_a_damaged_one() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").ok("squash c -c a | head -c -9 >cut.sq; touch empty");
    sandbox.exits(1, "squash c --rm -f -o cut.sq a", &["cannot be checked"]);
    assert_eq!(sandbox.ok("squash c --rm -f -o empty a; squash x -c empty"), "1");
}

#[test]
fn runs_with_rm_at_the_same_time_lose_no_file() {
    for (prepare, outputs) in [("", "a.sq a.sq a.sq"), ("touch a.sq;", "a.sq a.sq a.sq"), ("", "a.sq b.sq c.sq")] {
        let sandbox = Sandbox::new();
        sandbox.ok("mkdir d; (cd d; seq 600 | xargs touch)");
        sandbox
            .run(&format!("{prepare} for name in {outputs}; do squash c -f --rm -o $name d & sleep 0.01; done; wait"));
        let survivors = "(squash l *.sq; find . -path './d/*' -printf '%P\\n') | grep ^d/ | sort -u | wc -l";
        assert_eq!(sandbox.ok(survivors), "600\n");
    }
}

#[test]
fn rm_does_not_replace_an_archive_that_another_run_has_locked() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").write("a.sq", "");
    let held = std::fs::File::open(sandbox.path("a.sq")).unwrap();
    held.lock().unwrap();
    sandbox.exits(1, "squash c -f --rm a", &["already exists"]);
    assert!(sandbox.has("a"));
}

#[test]
fn a_failed_removal_after_a_good_archive_is_exit_3() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir -p d/fixed; echo 1 >d/a; echo 2 >d/fixed/b; chmod 555 d/fixed");
    sandbox.exits(3, "squash c --rm d", &["d/fixed/b", "cannot remove"]);
    assert_eq!(sandbox.ok("squash x -c d.sq; find d -type f"), "1\n2\nd/fixed/b\n");
}

#[test]
#[ignore = "needs setfacl, and a temporary directory that holds ACLs"]
fn no_acl_gives_an_output_more_readers_than_its_input_had() {
    let sandbox = Sandbox::new();
    sandbox.write("f", "secret").write("public", "").ok("chmod 640 f; chmod 644 public; squash c --recovery 5% f");
    sandbox.ok(&format!("mkdir drop; setfacl -d -m u:{NOBODY}:r drop"));
    for script in ["c -o drop/out f", "c -o drop/out <f", "x -o drop/out f.sq", "repair -o drop/out f.sq"] {
        assert_eq!(sandbox.ok(&format!("squash {script} -f; getfacl -s drop/out; stat -c %a drop/out")), "640\n");
    }
    assert!(sandbox.ok("squash c -o drop/public.sq public; getfacl -n drop/public.sq").contains(&NOBODY.to_string()));
    // The mode of these shows the ACL's mask, and their group has no rights.
    sandbox.ok(&format!("setfacl -m g::-,u:{NOBODY}:r f f.sq; squash c -o acl.sq f"));
    for script in ["c -o out <f", "x -o out acl.sq", "repair -o out f.sq"] {
        assert_eq!(sandbox.ok(&format!("squash {script} -f; stat -c %a out")), "600\n", "{script}");
    }
}
