//! Standard streams that are closed or non-blocking.

use std::fs::File;
use std::io::{Read, Write};
use std::time::Duration;

use rustix::fs::{OFlags, fcntl_setfl};
use rustix::pipe::{PipeFlags, pipe_with};

use crate::sandbox::{Sandbox, noise};

/// Gives the program time to find its pipe empty or full. A correct one passes after any delay.
const HEAD_START: Duration = Duration::from_millis(100);

fn with_archives() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(1, 2 << 20)).write("list", "f\n");
    sandbox.ok("squash c -1 --recovery 1% f; for format in gz zip; do squash c -1 --format $format f; done");
    sandbox
}

#[test]
fn a_closed_stream_is_an_error_where_it_is_used() {
    let sandbox = with_archives();
    for arguments in
        ["c -c f", "c -c --format zip f", "x -c f.sq", "l f.sq", "t --json f.sq", "c -n f", "--help", "man"]
    {
        sandbox.exits(1, &format!("squash {arguments} >&-"), &[]);
    }
    for arguments in ["c -o new.sq", "c -o new.sq /dev/stdin", "c -o new.sq --exclude-from - f", "x", "t", "analyze"] {
        sandbox.exits(1, &format!("squash {arguments} <&-"), &["cannot read"]);
    }
    sandbox.exits(1, "squash c -o /dev/fd/1 f >&-", &[]);
    assert!(!sandbox.has("new.sq"));
    sandbox.ok("squash c -v -o new.sq f <&- >&- 2>&-; squash x -c new.sq | cmp - f");
}

#[test]
fn a_non_blocking_input_is_waited_for() {
    let sandbox = with_archives();
    for (script, input) in [
        ("squash c -1 | squash x | cmp - f", "f"),
        ("squash c -c --files-from - | squash x | cmp - f", "list"),
        ("squash x -c | cmp - f", "f.sq"),
        ("squash x -c | cmp - f", "f.gz"),
        ("squash x -c | cmp - f", "f.zip"),
        ("squash repair - | cmp - f.sq", "f.sq"),
        ("squash bench -m store - >/dev/null", "f"),
    ] {
        let (reader, writer) = pipe_with(PipeFlags::CLOEXEC).unwrap();
        fcntl_setfl(&reader, OFlags::NONBLOCK).unwrap();
        let mut child = sandbox.command("bash").args(["-o", "pipefail", "-c", script]).stdin(reader).spawn().unwrap();
        std::thread::sleep(HEAD_START);
        File::from(writer).write_all(&sandbox.read(input)).unwrap();
        assert!(child.wait().unwrap().success(), "{script} <{input}");
    }
}

#[test]
fn a_non_blocking_output_is_waited_for() {
    let sandbox = with_archives();
    sandbox.ok("mkdir many; (cd many; seq -f '%0200g' 1000 | xargs touch); squash c many");
    for script in [
        "squash c -1 -c f",
        "squash c -1 -c --format zip f",
        "squash c -1 -c --format tar.gz f",
        "squash x -c f.sq",
        "squash repair -o - f.sq",
        "squash l many.sq",
        "squash c -v -o /dev/null many 2>&1",
    ] {
        let (reader, writer) = pipe_with(PipeFlags::CLOEXEC).unwrap();
        fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
        let mut child = sandbox.command("bash").args(["-c", script]).stdout(writer).spawn().unwrap();
        std::thread::sleep(HEAD_START);
        let mut output = Vec::new();
        File::from(reader).read_to_end(&mut output).unwrap();
        assert!(child.wait().unwrap().success(), "{script}");
        assert!(output == sandbox.run(script).stdout, "{script}");
    }
}
