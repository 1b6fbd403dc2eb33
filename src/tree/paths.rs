//! Paths as bytes: how they are stored, and which stored ones are safe to restore.

use std::borrow::Cow;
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

/// Whether [`path_through`] works. A chroot often lacks /proc.
pub(super) fn has_proc() -> bool {
    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").is_dir());
    *HAS_PROC
}

/// A path to `name` in an open directory, for the calls that take no directory.
pub(super) fn path_through(directory: impl AsFd, name: &[u8]) -> Vec<u8> {
    match directory.as_fd().as_raw_fd() {
        number if number < 0 => name.to_vec(),
        number => [format!("/proc/self/fd/{number}/").as_bytes(), name].concat(),
    }
}

/// The components of a path, without empty ones and `.`.
pub(super) fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."))
}

pub(super) fn join<'a>(names: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    names.fold(Vec::new(), |mut path, name| {
        push(&mut path, name);
        path
    })
}

pub(super) fn push(path: &mut Vec<u8>, name: &[u8]) {
    if path.last().is_some_and(|&last| last != b'/') {
        path.push(b'/');
    }
    path.extend_from_slice(name);
}

/// The directory and the name of a clean path.
pub(super) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'/', path) {
        Some(at) => (&path[..at], &path[at + 1..]),
        None => (&[], path),
    }
}

/// A stored path as a clean relative one; an error says why it must not be restored.
pub(super) fn confine(path: &[u8]) -> Result<Vec<u8>, &'static str> {
    if components(path).any(|name| name == b"..") {
        return Err("its path has '..', and could lead out of the target directory");
    }
    if path.contains(&0) {
        return Err("its path has a NUL byte");
    }
    Ok(join(components(path)))
}

/// A short stand-in for `bytes`, for sets with a member for each of a million files.
pub(super) fn digest(bytes: &[u8]) -> [u8; 16] {
    let hash = blake3::hash(bytes);
    std::array::from_fn(|at| hash.as_bytes()[at])
}

/// In a path from [`path_within`], this separates the directory from the path that the user typed.
const DIRECTORY_END: &[u8] = b"/./";

/// The path of `typed` if that is relative to `directory`, for [`Naming::WithinDirectory`].
pub(crate) fn path_within<'a>(directory: Option<&Path>, typed: &'a [u8]) -> Cow<'a, [u8]> {
    // An empty path names nothing, and must not become the directory itself.
    let Some(directory) = directory.filter(|_| !typed.is_empty()) else { return Cow::Borrowed(typed) };
    let start = if typed.starts_with(b"/") { &[] } else { bytes_of(directory) };
    // The typed part loses its `.` components, so that the separator is the last of its kind.
    let mut path = [start, DIRECTORY_END, &join(components(typed))].concat();
    if typed.ends_with(b"/") || typed.ends_with(b"/.") {
        push(&mut path, b"");
    }
    Cow::Owned(path)
}

/// Under which path a named input is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    LastComponent,
    /// As given, less any leading `/` and all up to the last `..`.
    Full,
    /// The same, for paths from [`path_within`]. The directory is not stored.
    WithinDirectory,
}

impl Naming {
    /// The part of `path` that the user typed as an input's path.
    pub(super) fn typed(self, path: &[u8]) -> &[u8] {
        if self != Self::WithinDirectory {
            return path;
        }
        memchr::memmem::rfind(path, DIRECTORY_END).map_or(path, |start| &path[start + DIRECTORY_END.len()..])
    }

    /// Empty for a directory whose content is stored without it.
    pub(crate) fn stored(self, path: &[u8]) -> Vec<u8> {
        let mut names: Vec<_> = components(self.typed(path)).rev().take_while(|&name| name != b"..").collect();
        if self == Self::LastComponent {
            let is_contents = path.rsplit(|&byte| byte == b'/').find(|name| !name.is_empty()) == Some(b".");
            names.truncate(usize::from(!is_contents));
        }
        join(names.into_iter().rev())
    }
}

/// Many paths in one allocation.
#[derive(Clone, Debug, Default)]
pub(crate) struct PathList {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl PathList {
    pub(crate) fn push(&mut self, path: &[u8]) {
        self.bytes.extend_from_slice(path);
        self.ends.push(self.bytes.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, at: usize) -> &[u8] {
        &self.bytes[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// The places of the paths in byte order; equal ones stay as they came.
    pub(super) fn order(&self) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.len() as u32).collect();
        order.sort_by_key(|&at| self.get(at as usize));
        order
    }
}

impl<'a> FromIterator<&'a [u8]> for PathList {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(paths: I) -> Self {
        let mut list = Self::default();
        paths.into_iter().for_each(|path| list.push(path));
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inputs_are_stored_under_their_last_component_or_as_given() {
        for (given, last, full) in [
            ("/srv/www/", "www", "srv/www"),
            (".", "", ""),
            ("dir/.", "", "dir"),
            ("../../a/./b", "b", "a/b"),
            ("a/../b", "b", "b"),
            ("..", "", ""),
            ("/", "", ""),
        ] {
            assert_eq!(Naming::LastComponent.stored(given.as_bytes()), last.as_bytes(), "{given}");
            assert_eq!(Naming::Full.stored(given.as_bytes()), full.as_bytes(), "{given}");
        }
    }
}
