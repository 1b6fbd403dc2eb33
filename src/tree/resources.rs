//! Finds out how many cores and how much memory a run may use by default.
//!
//! In a container the machine's memory says little, so the limits of the control group and of the process
//! count too. The library uses this without the command line, so it depends on nothing else in `tree`.

use std::fs::read_to_string;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

use crate::archive::Resources;

/// All the cores that the process may use, and half of its memory.
pub(crate) fn default_resources() -> Resources {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    Resources { threads, memory: available_memory() / 2 }
}

/// The least of the machine's memory, the control group's limit and the process's own limits.
fn available_memory() -> u64 {
    let limits = [control_group_memory(), getrlimit(Resource::As).current, getrlimit(Resource::Data).current];
    limits.into_iter().flatten().fold(machine_memory(), u64::min)
}

#[allow(clippy::unnecessary_cast, reason = "the field's type differs between platforms")]
fn machine_memory() -> u64 {
    let info = rustix::system::sysinfo();
    (info.totalram as u64).saturating_mul(info.mem_unit.into())
}

fn control_group_memory() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    groups.lines().filter_map(memory_limit_of_group).min()
}

/// The lowest limit on a group or on any group above it. `line` has the form `id:controllers:path`.
fn memory_limit_of_group(line: &str) -> Option<u64> {
    let (_id, rest) = line.split_once(':')?;
    let (controllers, group) = rest.split_once(':')?;
    // Version 2 of control groups names no controllers, and version 1 has a tree for each.
    let (root, file) = match controllers {
        "" => ("/sys/fs/cgroup", "memory.max"),
        "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
        _ => return None,
    };
    let read_limit = |group: &Path| {
        let text = read_to_string(format!("{root}{}/{file}", group.display())).ok()?;
        text.trim().parse().ok()
    };
    Path::new(group).ancestors().filter_map(read_limit).min()
}
