//! Deleting and overwriting.

use crate::sandbox::{Sandbox, noise};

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
