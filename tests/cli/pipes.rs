//! Pipes, signals and exit codes.

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{Sandbox, corpus, frames, noise};

#[test]
fn a_closed_pipe_ends_the_program_quietly_by_sigpipe() {
    let sandbox = Sandbox::new();
    sandbox
        .write("big", noise(1, 5 << 20))
        .ok("mkdir many; (cd many; seq -f 'a-rather-long-name-%060g' 3000 | xargs touch); squash c big many");
    for reader in ["x -c big.sq", "l many.sq", "l --json many.sq", "c -c big", "c -c --format gz big"] {
        assert_eq!(sandbox.exits(141, &format!("squash {reader} | head -c1"), &[]).stderr, "");
    }
}

fn through_pipes(sandbox: &Sandbox, method: &str, input: &[u8]) {
    let mut compress =
        sandbox.squash().args(["c", "-m", method]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut extract =
        sandbox.squash().arg("x").stdin(compress.stdout.take().unwrap()).stdout(Stdio::piped()).spawn().unwrap();
    let mut stdin = compress.stdin.take().unwrap();
    let mut output = Vec::new();
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).unwrap());
        extract.stdout.take().unwrap().read_to_end(&mut output).unwrap();
    });
    assert!(
        compress.wait().unwrap().success() && extract.wait().unwrap().success() && output == input,
        "{method} on {} bytes",
        input.len()
    );
}

#[test]
fn short_inputs_pass_through_pipes_with_every_codec() {
    let sandbox = Sandbox::new();
    let input = b"abracadabra, ".repeat(24);
    // Each length meets some codecs here; the codecs' own suite has each meet all.
    for (at, spec) in squash::registry::all().enumerate() {
        for len in [0, 1, 300].into_iter().chain((at % 20..300).step_by(20)) {
            through_pipes(&sandbox, spec.name, &input[..len]);
        }
    }
}

#[test]
fn inputs_around_a_block_pass_through_pipes_with_every_codec() {
    let sandbox = Sandbox::new();
    for spec in squash::registry::all() {
        let block_len = squash::Args::defaults(spec).build().unwrap().block_len();
        // The edge of a block is the archiver's business, so the slow codecs add nothing here.
        if block_len <= 4 << 20 {
            let input: Vec<u8> = corpus("source.c")[..1000].iter().copied().cycle().take(block_len + 1).collect();
            let lens = if spec.name == "lzw" { block_len - 1..=block_len + 1 } else { block_len + 1..=block_len + 1 };
            for len in lens {
                through_pipes(&sandbox, spec.name, &input[..len]);
            }
        }
    }
}

#[test]
fn every_reader_works_without_seeking() {
    let sandbox = Sandbox::new().with_tree();
    sandbox
        .write("dir/big", noise(2, 3 << 20))
        .ok("squash c -1 dir; cat dir.sq | squash t; cat dir.sq | squash x -C out; cat dir.sq | squash diff -");
    sandbox.assert_same("dir", "out/dir");
    assert_eq!(sandbox.ok("cat dir.sq | squash l -v"), sandbox.ok("squash l -v dir.sq"));
}

#[test]
fn a_log_gets_no_progress_even_on_long_work() {
    Sandbox::new().ok("(echo a; sleep 0.6; echo b) | squash c >a.sq");
}

#[test]
fn a_full_disk_is_exit_1_with_its_reason() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.write("big", noise(3, 9 << 20)).ok("squash c dir big");
    for script in [
        "echo x | squash c",
        "squash c -c big",
        "squash x -c dir.sq",
        "squash l dir.sq",
        "squash codecs",
        "squash t --json dir.sq",
    ] {
        sandbox.exits(1, &format!("{script} >/dev/full"), &["No space left on device"]);
    }
    for format in ["gz", "bz2", "xz", "zst", "Z", "tar", "zip"] {
        sandbox.exits(
            1,
            &format!("squash c --format {format} -c dir/prose.txt >/dev/full"),
            &["No space left on device"],
        );
    }
}

#[test]
fn a_write_that_fails_halfway_leaves_nothing_under_a_final_name() {
    let sandbox = Sandbox::new();
    sandbox.write("big", noise(4, 9 << 20)).ok("squash c -o whole.sq big; mkdir out");
    let limit = "trap '' XFSZ; ulimit -f 2000;";
    sandbox.exits(1, &format!("{limit} squash c -o out/a.sq big"), &["a.sq", "File too large"]);
    sandbox.exits(1, &format!("{limit} squash x -C out whole.sq"), &["big", "File too large"]);
    assert_eq!(sandbox.names("out"), [""; 0]);
}

#[test]
fn an_unreadable_file_is_named_and_the_rest_is_archived() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir -p dir/closed; echo 1 >dir/a; echo 2 >dir/secret; echo 3 >dir/z; chmod 0 dir/secret dir/closed");
    sandbox.exits(3, "squash c dir", &["dir/secret", "dir/closed", "Permission denied"]);
    assert_eq!(sandbox.ok("squash x -c dir.sq"), "1\n3\n");
    sandbox.exits(1, "squash c dir/secret", &["dir/secret", "Permission denied"]);
    assert!(!sandbox.has("dir/secret.sq"));
}

#[test]
fn a_file_that_vanishes_is_named_and_the_rest_is_archived() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", noise(5, 8 << 20)).write("dir/b", "gone").write("dir/c", "here");
    // While its output is held up, the writer is still within the first file.
    sandbox.exits(3, "squash c -1 -j1 -c dir | (head -c 12; rm dir/b; cat) >dir.sq", &["dir/b", "No such file"]);
    assert_eq!(sandbox.ok("squash l dir.sq"), "dir\ndir/a\ndir/c\n");
}

#[test]
fn a_missing_path_or_an_idle_pattern_is_exit_1() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.exits(1, "squash c -o all.sq dir absent", &["absent", "No such file"]);
    assert!(!sandbox.has("all.sq"));
    assert_eq!(sandbox.exits(1, "squash c -c dir absent", &["absent"]).stdout, b"");
    sandbox.exits(
        1,
        "squash c dir; squash x -C out --only dir/sub --only '*.png' dir.sq",
        &["*.png", "matches nothing"],
    );
    sandbox.exits(1, "squash l --only nothing dir.sq", &["matches nothing"]);
}

#[test]
fn an_archive_cut_at_the_edge_of_a_frame_is_exit_4() {
    let sandbox = Sandbox::new();
    let archive = sandbox.write("in", noise(6, 3 << 20)).run("squash c -1 <in").stdout;
    for (edge, _) in frames(&archive) {
        sandbox.write("cut.sq", &archive[..edge]);
        for reader in
            ["squash t cut.sq", "cat cut.sq | squash x", "squash l cut.sq", "squash x cut.sq", "squash x -o cut cut.sq"]
        {
            sandbox.exits(4, reader, &[&format!("byte {edge}"), "cut short"]);
        }
        assert!(!sandbox.has("cut"));
    }
}

#[test]
fn a_signal_ends_the_program_and_leaves_nothing() {
    let sandbox = Sandbox::new();
    let archive = sandbox.write("../in", noise(7, 6 << 20)).run("squash c -1 -c ../in").stdout;
    for signal in [Signal::INT, Signal::TERM, Signal::HUP, Signal::KILL] {
        for arguments in [["c", "-1", "-o", "a.sq"], ["x", "-q", "-C", "."]] {
            let mut child = sandbox.squash().args(arguments).stdin(Stdio::piped()).spawn().unwrap();
            // More than a pipe holds, so the program is well under way when this returns.
            child.stdin.as_ref().unwrap().write_all(&archive[..5 << 20]).unwrap();
            let stdin = child.stdin.take();
            kill_process(Pid::from_child(&child), signal).unwrap();
            // A test runner may have passed on "ignore" for a signal, which the program respects.
            let is_ignored = ignored_signals() >> (signal.as_raw() - 1) & 1 == 1;
            if is_ignored {
                child.kill().unwrap();
            }
            let expected = if is_ignored { Signal::KILL } else { signal };
            assert_eq!(child.wait().unwrap().signal(), Some(expected.as_raw()));
            drop(stdin);
            assert_eq!(sandbox.names(""), [""; 0]);
        }
    }
}

fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok()).unwrap()
}

#[test]
fn a_command_that_fails_halfway_publishes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.exits(1, "squash c --from-command 'head -c 9000000 /dev/urandom; exit 7' -o a.sq", &["failed", "7"]);
    sandbox.exits(1, "squash c --from-command 'false | cat' -o a.sq", &["failed"]);
    assert_eq!(sandbox.names(""), [""; 0]);
    for format in ["sq", "gz", "bz2", "xz", "zst"] {
        sandbox.exits(
            1,
            &format!("squash c -1 --format {format} --from-command 'seq 900000; false' >piped"),
            &["failed"],
        );
        sandbox.exits(4, "squash t piped", &[]);
    }
    assert_eq!(sandbox.ok("squash c --from-command 'echo dump' -o a.sq; squash x -c a.sq"), "dump\n");
}

#[test]
fn a_descriptor_is_read_as_a_stream() {
    assert_eq!(Sandbox::new().ok("squash c -o a.sq <(echo dump); squash x -c a.sq"), "dump\n");
}

#[test]
fn in_a_batch_one_failure_does_not_stop_the_others_and_the_worst_counts() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "1").write("z", "2").exits(1, "squash c a absent z", &["absent"]);
    sandbox.write("bad.sq", "nonsense").exits(
        4,
        "squash x -C out a.sq absent.sq bad.sq z.sq",
        &["absent.sq", "bad.sq"],
    );
    assert_eq!(sandbox.names("out"), ["a", "z"]);
    assert_eq!(
        sandbox.ok("mkdir many; cd many; seq 300 | split -l1 -a3; squash c *; squash x -c *.sq | wc -l"),
        "300\n"
    );
}

#[test]
fn a_blank_command_makes_no_empty_backup() {
    let sandbox = Sandbox::new();
    sandbox.write("a.sq", "last night's").exits(2, "squash c -f --from-command \"$unset \" -o a.sq", &["no command"]);
    assert_eq!(sandbox.read("a.sq"), b"last night's");
}
