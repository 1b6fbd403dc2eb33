//! Splits, joins and checks paths as bytes, which is how archives and Linux both hold them.
//!
//! A path is called clean if it is relative and has no empty or `.` component. The empty path is clean,
//! and names the top directory.

use std::ffi::OsStr;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::LazyLock;

pub(crate) fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub(crate) fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// The directory that holds `path`.
pub(crate) fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// Whether [`proc_path`] works. A chroot often lacks /proc.
pub(super) fn has_proc() -> bool {
    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").is_dir());
    *HAS_PROC
}

/// A path to `name` in an open directory, by way of /proc, for system calls that have no `*at` form.
pub(super) fn proc_path(directory: impl AsFd, name: &[u8]) -> Vec<u8> {
    match directory.as_fd().as_raw_fd() {
        // The working directory is passed as a negative number.
        number if number < 0 => name.to_vec(),
        number => [format!("/proc/self/fd/{number}/").as_bytes(), name].concat(),
    }
}

/// The components of a path, without empty ones and `.`.
pub(crate) fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."))
}

pub(super) fn join<'a>(names: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut path = Vec::new();
    for name in names {
        push(&mut path, name);
    }
    path
}

/// The path without empty components and `.`. Tars may write `./dir/` for what squash calls `dir`.
pub(crate) fn normal_path(path: &[u8]) -> Vec<u8> {
    join(components(path))
}

/// Appends a component, with a `/` before it if one is needed.
pub(super) fn push(path: &mut Vec<u8>, name: &[u8]) {
    if path.last().is_some_and(|&last| last != b'/') {
        path.push(b'/');
    }
    path.extend_from_slice(name);
}

/// The directory and the name of a clean path.
pub(super) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'/', path) {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

/// Cleans a path from an archive. An error says why it must not be restored.
pub(super) fn safe_relative_path(path: &[u8]) -> Result<Vec<u8>, &'static str> {
    let mut clean = Vec::with_capacity(path.len());
    for name in components(path) {
        if name == b".." {
            return Err("its path has '..', and could lead out of the target directory");
        }
        push(&mut clean, name);
    }
    if path.contains(&0) {
        return Err("its path has a NUL byte");
    }
    Ok(clean)
}
