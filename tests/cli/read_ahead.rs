//! With more than one thread, a tree is read ahead of the packer. Nothing but the time may show that.

use crate::sandbox::{Sandbox, noise};

/// Writes a tree of several megabytes, with files on both sides of every limit on reading ahead.
fn write_mixed_tree(sandbox: &Sandbox) {
    for index in 0..600 {
        sandbox.write(format!("dir/small/{}/{index}", index % 40), noise(index, index as usize * 29));
    }
    for index in 0..100 {
        sandbox.write(format!("dir/empty/{index}"), "");
    }
    for len in [(128 << 10) - 1, 128 << 10, (128 << 10) + 1, 1 << 20] {
        sandbox.write(format!("dir/large/{len}"), noise(len as u64, len));
    }
    sandbox.ok("cd dir; echo linked >a; ln a z; ln -s a link; mkfifo fifo; truncate -s 100K sparse; echo end >>sparse");
}

#[test]
fn the_archive_is_the_same_with_and_without_reading_ahead() {
    let sandbox = Sandbox::new();
    write_mixed_tree(&sandbox);
    for (name, options) in [("a.sq", ""), ("b.sq", "--dedup"), ("c.tar", "")] {
        sandbox.ok(&format!("squash c -j1 {options} -o one-{name} dir; squash c -j4 {options} -o four-{name} dir"));
        assert!(sandbox.read(format!("one-{name}")) == sandbox.read(format!("four-{name}")), "{name}");
    }
    sandbox.ok("squash x -j4 -C out four-a.sq");
    sandbox.assert_same("dir", "out/dir");
}

#[test]
fn notices_keep_their_order() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir -p dir/c; cd dir; echo 1 >a; ln -s nowhere b; ln -s . d; echo 2 >e; echo 3 >f; chmod 0 a c e");
    let notices = |threads: u32| {
        let script = format!("squash c --follow -j{threads} -o {threads}.sq dir");
        let stderr = sandbox.exits(3, &script, &["dir/a", "dir/b", "dir/c", "dir/d", "dir/e"]).stderr;
        stderr.lines().filter(|line| line.contains("dir/")).map(str::to_owned).collect::<Vec<_>>()
    };
    assert_eq!(notices(1), notices(4));
}

#[test]
fn files_that_wait_open_fit_a_low_limit_on_descriptors() {
    let sandbox = Sandbox::new();
    // Empty files are handed over open. The large file keeps the packer busy while they queue up.
    for directory in ["one", "two"] {
        sandbox.write(format!("{directory}/a"), noise(1, 4 << 20));
        for index in 0..300 {
            sandbox.write(format!("{directory}/b/c/d/e/f/g/h/i/j/k/{index}"), "");
        }
    }
    for limit in [32, 64] {
        sandbox.ok(&format!("ulimit -n {limit}; squash c -f -j4 one; squash c -f -j4 -o both.sq one two"));
    }
    sandbox.ok("ulimit -n 64; squash x -j4 -C out both.sq");
    sandbox.assert_same("two", "out/two");
}

#[test]
fn a_failing_output_stops_the_walk() {
    let sandbox = Sandbox::new();
    for index in 0..300 {
        sandbox.write(format!("dir/{index}"), noise(index, 100_000));
    }
    sandbox.exits(1, "timeout 60 squash c -j2 --format tar -c dir >/dev/full", &["No space left"]);
}

#[test]
fn a_collision_is_reported_from_the_reading_thread() {
    let sandbox = Sandbox::new();
    sandbox.write("one/file", "1").write("two/file", "2");
    sandbox.exits(2, "squash c -j2 -o a.sq one/file two/file", &["same name"]);
    assert!(!sandbox.has("a.sq"));
}

#[test]
#[ignore = "needs strace"]
fn only_a_tree_with_several_threads_starts_a_reader() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/file", "content");
    let starts_thread = |arguments: &str| {
        // Replacing a named output would start the thread that handles signals.
        let trace = sandbox.ok(&format!("strace -f -o ../trace squash c -c {arguments} >a.sq; cat ../trace"));
        trace.contains("CLONE_THREAD")
    };
    assert!(starts_thread("-j2 dir"));
    assert!(!starts_thread("-j1 dir"));
    assert!(!starts_thread("-j2 dir/file"));
}
