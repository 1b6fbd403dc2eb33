//! What the system lets this process use.

use std::fs::read_to_string;
use std::path::Path;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::archive::Resources;

/// All the cores that the process may use, and half of its memory.
pub(crate) fn default_resources() -> Resources {
    Resources { threads: std::thread::available_parallelism().map_or(1, usize::from), memory: available_memory() / 2 }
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
