//! What the system lets this process use.

use std::fs::read_to_string;
use std::path::Path;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::archive::Resources;

/// All the cores that the process may use, and half of its memory.
pub(crate) fn default_resources() -> Resources {
    Resources { threads: std::thread::available_parallelism().map_or(1, usize::from), memory: available_memory() / 2 }
}

/// The stack that each thread gets, and a little for its guard page and signal stack.
const THREAD_STACK_LEN: u64 = (2 << 20) + (64 << 10);
/// Threads besides the workers: a reader or a writer, four that create files, progress and signals.
const MAX_OTHER_THREADS: u64 = 7;

/// Lowers `resources` to what `ulimit -v` and `ulimit -d` leave. These count what is mapped, whether
/// it is used or not, so the program's own code and the threads' stacks come off first.
pub(crate) fn within_process_limits(resources: Resources) -> Resources {
    let room = |resource, field| Some(getrlimit(resource).current?.saturating_sub(mapped_len(field).unwrap_or(0)));
    let rooms = [room(Resource::As, "VmSize:"), room(Resource::Data, "VmData:")];
    let Some(room) = rooms.into_iter().flatten().min() else { return resources };
    // Stacks get at most a quarter of the room.
    let workers = (room / 4 / THREAD_STACK_LEN).saturating_sub(MAX_OTHER_THREADS);
    let threads = resources.threads.min(usize::try_from(workers).unwrap_or(usize::MAX)).max(1);
    let stacks_len = if threads == 1 { 0 } else { (threads as u64 + MAX_OTHER_THREADS) * THREAD_STACK_LEN };
    Resources { threads, memory: resources.memory.min(room - stacks_len) }
}

/// A size in the process's status, in bytes.
fn mapped_len(field: &str) -> Option<u64> {
    let status = read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(field))?;
    let kibibytes: u64 = value.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes << 10)
}

/// The least of the machine's memory, the control group's limit and the process's own limits.
fn available_memory() -> u64 {
    let machine = nix::sys::sysinfo::sysinfo().ok().map(|info| info.ram_total());
    let own = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    own.into_iter().chain([machine, control_group_memory()]).flatten().min().unwrap_or(u64::MAX)
}

fn control_group_memory() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(':')? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let limit =
            |group: &Path| read_to_string(format!("{root}{}/{file}", group.display())).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
}

/// Each base of a chain stays open.
pub(crate) fn raise_open_file_limit() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}
