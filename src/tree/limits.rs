//! Fits a run into the limits that `ulimit` sets on the process.
//!
//! A limit on address space lowers the threads and the memory that a run plans with. The soft limit on
//! open files can be raised instead.

use std::fs::read_to_string;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::archive::Resources;

/// The stack that each thread gets, and a little for its guard page and signal stack.
const THREAD_STACK_LEN: u64 = (2 << 20) + (64 << 10);
/// Threads besides the workers: a reader or a writer, four that create files, progress and signals.
const MAX_OTHER_THREADS: u64 = 7;

/// Lowers `resources` to what `ulimit -v` and `ulimit -d` leave. These count what is mapped, whether
/// it is used or not, so the program's own code and the threads' stacks come off first.
pub(crate) fn within_process_limits(resources: Resources) -> Resources {
    let rooms = [room_under(Resource::As, "VmSize:"), room_under(Resource::Data, "VmData:")];
    let Some(room) = rooms.into_iter().flatten().min() else { return resources };
    // Stacks get at most a quarter of the room.
    let workers = (room / 4 / THREAD_STACK_LEN).saturating_sub(MAX_OTHER_THREADS);
    let threads = resources.threads.min(usize::try_from(workers).unwrap_or(usize::MAX)).max(1);
    let stacks_len = if threads == 1 { 0 } else { (threads as u64 + MAX_OTHER_THREADS) * THREAD_STACK_LEN };
    Resources { threads, memory: resources.memory.min(room - stacks_len) }
}

/// The bytes left under the limit on `resource`, whose use /proc reports as `field`. `None` if there is no limit.
fn room_under(resource: Resource, field: &str) -> Option<u64> {
    let limit = getrlimit(resource).current?;
    Some(limit.saturating_sub(mapped_len(field).unwrap_or(0)))
}

/// Reads a size from the process's status in /proc, in bytes.
fn mapped_len(field: &str) -> Option<u64> {
    let status = read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(field))?;
    let kibibytes: u64 = value.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes << 10)
}

/// Raises the limit on open files as far as allowed, because each base of an increment stays open.
pub(crate) fn raise_open_file_limit() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

/// How many more files the process may open.
pub(super) fn spare_descriptors() -> usize {
    /// Without /proc the open files cannot be counted. A run without bases has fewer than this.
    const ASSUMED_OPEN: usize = 16;
    let Some(limit) = getrlimit(Resource::Nofile).current else { return usize::MAX };
    let open = std::fs::read_dir("/proc/self/fd").map_or(ASSUMED_OPEN, Iterator::count);
    usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(open)
}
