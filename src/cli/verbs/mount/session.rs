//! Mounts the file system, and serves it until it is unmounted or a signal comes.
//!
//! Root mounts with a system call. For other users, `fuser` runs `fusermount3`, which has the right to.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use fuser::{Config, MountOption, Session};

use super::filesystem::ArchiveFilesystem;
use crate::archive::Resources;
use crate::archive::pipeline::{join, spawn};
use crate::cli::args::MountArgs;
use crate::cli::context::RunContext;
use crate::cli::input::paths::label_of;
use crate::cli::problem::Problem;
use crate::cli::text::escape;
use crate::tree::{bytes_of, catch_ending_signals, reason};

const DEVICE: &str = "/dev/fuse";
/// Of the buffer in which a thread takes requests, one huge page is touched.
const MEMORY_PER_THREAD: u64 = 2 << 20;

/// A thread that waits for a block answers nothing else, so there are more of them than workers.
fn thread_count(resources: Resources) -> usize {
    /// The kernel has no more reads than this under way ahead of its readers.
    const MAX_COUNT: usize = 16;
    (2 * resources.threads + 1).min(MAX_COUNT)
}

/// The memory of the threads that take requests.
pub(super) fn memory(resources: Resources) -> u64 {
    thread_count(resources) as u64 * MEMORY_PER_THREAD
}

pub(super) fn check_mountpoint(mountpoint: &Path) -> Result<(), Problem> {
    let problem = match mountpoint.metadata() {
        Ok(status) if status.is_dir() => return Ok(()),
        Ok(_) => Problem::failed(mountpoint, "not a directory")
            .hint("the archive comes first, and then the directory to mount it on"),
        Err(error) => {
            let hint = match error.kind() {
                ErrorKind::NotConnected => "an earlier mount there was killed; 'fusermount3 -u' removes it",
                _ => "the mount point has to be a directory that exists",
            };
            Problem::failed(mountpoint, reason(error)).hint(hint)
        }
    };
    Err(problem.context("cannot mount there"))
}

pub(super) fn serve(filesystem: ArchiveFilesystem, args: &MountArgs, context: &RunContext) -> Result<(), Problem> {
    let mountpoint = &args.mountpoint;
    let failed = |action| move |error| Problem::io(mountpoint, action, error);
    let source = escape(bytes_of(label_of(&args.source)));
    // From here on, a signal must not end the process and leave a dead mount behind.
    let mut signals = catch_ending_signals().map_err(failed("mount"))?;
    let session = Session::new(filesystem, mountpoint, &config(&source, context.resources));
    let mut session = session.map_err(|error| explain_refusal(mountpoint, error))?;
    let mut unmounter = session.unmount_callable();

    // Whatever fails from now on fails for the program that asked for it, and is named.
    context.report.settle_exit();
    let waiting = signals.handle();
    let server = spawn(move || {
        let outcome = session.run();
        waiting.close();
        outcome
    });
    let server = server.map_err(failed("mount"))?;
    context.report.status(|| format!("{source} is mounted on {}; Ctrl-C unmounts it", escape(bytes_of(mountpoint))));
    let outcome = match signals.forever().next() {
        // The server is not waited for, since it goes on for as long as any file is open.
        Some(_) => unmounter.unmount().map_err(failed("unmount")),
        None => join(server).map_err(failed("serve the mount")),
    };
    outcome.inspect_err(|problem| context.report.raise_exit(problem.kind.exit_status()))
}

fn config(source: &str, resources: Resources) -> Config {
    let mut config = Config::default();
    config.n_threads = Some(thread_count(resources));
    config.mount_options = vec![
        MountOption::FSName(source.to_owned()),
        MountOption::Subtype("squash".to_owned()),
        MountOption::RO,
        MountOption::NoSuid,
        MountOption::NoDev,
        MountOption::DefaultPermissions,
    ];
    config
}

/// Says what is missing. The same error number may come from the device, the mount point or `fusermount3`.
fn explain_refusal(mountpoint: &Path, error: io::Error) -> Problem {
    if let Err(error) = File::options().read(true).write(true).open(DEVICE) {
        let hint = match error.kind() {
            ErrorKind::PermissionDenied => "this user needs to read and write it; its usual mode is 666",
            _ => "mounting needs FUSE: try 'modprobe fuse', or give a container '--device /dev/fuse'",
        };
        return Problem::io(Path::new(DEVICE), "open", error).context("cannot mount").hint(hint);
    }
    if error.kind() == ErrorKind::NotFound && mountpoint.exists() {
        return Problem::failed(mountpoint, "cannot mount: fusermount3 is missing")
            .hint("without root's rights, mounting needs that program, which is in the package fuse3");
    }
    Problem::failed(mountpoint, format!("cannot mount: {}", reason(error).trim_end()))
        .hint("a user needs write access to the mount point, and a container needs the capability SYS_ADMIN")
}
